"""Graphs from edge lists and adjacency matrices."""

import os
import unicodedata
import warnings
from typing import Literal, TypeAlias

import numpy as np
import polars as pl

from sparsehawk import _checks
from sparsehawk._checks import shown
from sparsehawk._files.atomic import as_path
from sparsehawk._files.table import Table, is_numeric, simplified
from sparsehawk._graph import Graph

Column: TypeAlias = str | int | None


def _spellings(*words: str) -> set[str]:
    endings = ("", "s", "id", "node", "nodeid", "neuron", "cell", "name", "rootid", "ptrootid")
    return {word + ending for word in words for ending in endings} | {f"bodyid{w}" for w in words}


_NAMES = {
    "source": _spellings("source", "src", "from", "pre", "presynaptic", "origin", "sender"),
    "target": _spellings(
        "target", "tgt", "dst", "to", "post", "postsynaptic", "destination", "receiver"
    ),
    "weight": {
        "weight",
        "weights",
        "w",
        "strength",
        "count",
        "synapses",
        "syncount",
        "synapsecount",
    },
}


def read_graph(
    path: str | os.PathLike[str],
    *,
    source: Column = None,
    target: Column = None,
    weight: Column | Literal[False] = None,
    rows: Literal["source", "target"] | None = None,
    header: bool | None = None,
    labels: bool | None = None,
    comments: bool | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
) -> Graph:
    """Reads an edge list, or an adjacency matrix, from delimited text, which may be gzipped.

    The separator, encoding and header are detected, and cells are trimmed. Repeated pairs add their
    weights. Whatever is ambiguous raises an error that names the argument to settle it.

    Parameters
    ----------
    source, target, weight
        Columns, by name or by position from 0. By default they are found under their usual names
        (such as pre, post and synapses), or are the first three if there is no header.
        `weight=False` gives every edge weight 1.
    rows
        Reads a matrix instead, whose rows are the `"source"` or the `"target"` of the edges.
    header
        Whether the first row names the columns.
    labels
        Whether nodes are labels rather than node numbers. By default they are numbers if all are
        plain integers of at least 0.
    comments
        Whether rows that begin with `#` or `%` are comments, rather than labels that begin so.
    separator
        The character between cells. A space stands for any run of white space.
    encoding
        The encoding of a file that is not Unicode.
    decimal
        The decimal mark, `"."` or `","`.
    """
    header = None if header is None else _checks.flag("header", header)
    labels = None if labels is None else _checks.flag("labels", labels)
    if decimal is not None:
        _checks.choice("decimal", decimal, (".", ","))
    comments = None if comments is None else _checks.flag("comments", comments)
    if separator is not None and not (
        isinstance(separator, str) and len(separator) == 1 and separator not in '"\r\n'
    ):
        raise ValueError(f"separator must be one character, got {shown(separator)}")
    table = Table.read(as_path("path", path), encoding, separator)
    wanted = {"source": source, "target": target, "weight": weight}
    if rows is not None:
        if given := [f"{name}={value!r}" for name, value in wanted.items() if value is not None]:
            raise ValueError(f"a matrix (rows={rows!r}) has no columns to name, got {given[0]}")
        return _read_matrix(
            table.without_comments(comments).without_titles(), rows, header, labels, decimal
        )

    table, names = _split_header(table, wanted, header, comments)
    if not len(table):
        raise ValueError(f"{path} must hold at least one edge, got only the header {names}")
    width = len(names) if names else len(table.head()[0])
    columns = _find_columns(table, names, width, wanted)
    table.require_width(width)
    ends = [table.column(columns[end]) for end in ("source", "target")]
    for end, cells in zip(("source", "target"), ends, strict=True):
        table.require(cells != "", cells, f"a {end} node")
    weights = None
    if "weight" in columns:
        weights = table.numbers(table.column(columns["weight"]), "a weight", decimal)
    graph = Graph.from_edges(*_as_nodes(table, ends, labels), weights)
    _warn_of_lookalikes(table, graph.labels or ())
    return graph


def _warn_of_lookalikes(table: Table, labels: tuple[str, ...]) -> None:
    seen: dict[str, str] = {}
    for label in labels:
        if (
            other := seen.setdefault(unicodedata.normalize("NFKC", label).casefold(), label)
        ) != label:
            message = f"{table.path} has both {other!r} and {label!r}, which are read as two nodes"
            return warnings.warn(message, stacklevel=3)


def _matches(names: list[str], role: str, wanted: Column) -> list[int]:
    """The columns that could be the one for `role`."""
    if wanted in names:
        return [index for index, name in enumerate(names) if name == wanted]
    accepted = {simplified(wanted)} if isinstance(wanted, str) else _NAMES[role]
    return [index for index, name in enumerate(names) if simplified(name) in accepted]


def _split_header(
    table: Table, wanted: dict[str, Column], header: bool | None, comments: bool | None
) -> tuple[Table, list[str] | None]:
    """The rows of data, and the names of the columns if they have any."""
    width = table.width()
    for count, row in enumerate(table.head() if header is not False else []):
        names = row[1:] if row[0] in ("#", "%") else row
        if all(_matches(names, end, wanted[end]) for end in ("source", "target")):
            return table.after(count + 1).without_copies_of(row).without_comments(comments), names
        if len(row) >= width > 1 and not row[0].startswith(("#", "%")):
            break  # it may be an edge, so no later row can be the header
    table = table.without_comments(comments).without_titles()
    first = table.head()[0]
    if header is None and len(table) > 1:
        below = [table.after(1).column(index) for index in range(len(first))]
        numeric = is_numeric(pl.Series(first))
        header = any(is_numeric(cells).all() and not numeric[i] for i, cells in enumerate(below))
        known = any(cell in cells for cell in first[:2] for cells in below[:2])
        named = any(isinstance(column, str) for column in wanted.values())
        # pandas heads unnamed columns 0, 1, 2, which stands out only beside fractional weights.
        numbered = first == ["0", "1", "2"] and below[2].str.contains(r"[.,]").all()
        if numbered or not (header or known or named or numeric.any()):
            raise ValueError(
                f"the first row of {table.path}, {first}, could be a header or an edge. Pass "
                "header=False, or header=True with the columns as source=... and target=..."
            )
        header = header or named
    return (table.after(1), first) if header else (table, None)


def _find_columns(
    table: Table, names: list[str] | None, width: int, wanted: dict[str, Column]
) -> dict[str, int]:
    listing = (
        f"{table.path} has the columns {shown(names)}" if names else f"{table.path} has no header"
    )
    matrix = '; for an adjacency matrix, pass rows="source" or rows="target"'
    if names is None and wanted["source"] is None and wanted["target"] is None:
        if not 2 <= width <= 3 and (width < 2 or wanted["weight"] is None):
            raise ValueError(
                f"{listing} and {width} cells in its first row. An edge list has 2 or 3; if it has "
                f"more, pass the positions of source, target and weight{matrix}"
            )
        if len(table) == width and all(is_numeric(table.column(i)).all() for i in range(width)):
            raise ValueError(f"{listing} and is square. For an edge list pass source=0{matrix}")
    columns: dict[str, int] = {}
    for position, (role, column) in enumerate(wanted.items()):
        if column is False and role == "weight":
            continue
        if column is not None and not isinstance(column, str):
            found = [index for index in [_checks.integer(role, column)] if index < width]
        elif names:
            found = _matches(names, role, column)
        else:
            found = [position] if column is None and position < width else []
        if role == "weight" and column is None:
            others = [index for index in range(width) if index not in columns.values()]
            if not found and not any(_holds_quantities(table, names, index) for index in others):
                continue
        if len(found) != 1 or found[0] in columns.values():
            none = ", or weight=False for none" if role == "weight" else matrix
            raise ValueError(
                f"{role} must pick one column by name or position, got {column!r}, and {listing}. "
                f"Pass {role}=...{none}"
            )
        columns[role] = found[0]
    return columns


def _holds_quantities(table: Table, names: list[str] | None, index: int) -> bool:
    """Whether a column might be meant as the weights. Row numbers have no name."""
    if names and simplified(names[index]) in ("", "id", "index", "unnamed0"):
        return False
    return bool(is_numeric(table.column(index).head(100)).any())


def _as_nodes(
    table: Table, ends: list[pl.Series], labels: bool | None
) -> tuple[pl.Series, pl.Series]:
    """Both columns as node numbers, or else as they are."""
    # Whole numbers may have been saved as floats, but a leading zero makes a label.
    whole = r"^((0|[1-9]\d{0,9})(\.0*)?|\d\.\d+e\+0\d)$"
    values = [cells.cast(pl.Float64, strict=False) for cells in ends]
    holds = [e.str.contains(whole) & (v == v.floor()) for e, v in zip(ends, values, strict=True)]
    if labels or (labels is None and not all(each.fill_null(False).all() for each in holds)):
        return ends[0], ends[1]
    for cells, each in zip(ends, holds, strict=True):
        table.require(each, cells, "a node number")
    numbers = pl.concat(values).cast(pl.Int64)
    highest = int(numbers.to_numpy().max())
    if labels is None and highest > 10_000 and highest > 10 * numbers.n_unique():
        raise ValueError(
            f"{table.path} names only {numbers.n_unique()} nodes, with numbers up to {highest}. "
            f"Pass labels=True if they are identifiers, or labels=False for {highest + 1} nodes"
        )
    return numbers[: len(table)], numbers[len(table) :]


def _read_matrix(
    table: Table,
    rows: Literal["source", "target"],
    header: bool | None,
    labels: bool | None,
    decimal: str | None,
) -> Graph:
    """A square of numbers, in which an empty cell is 0, with or without names along both sides."""
    first, names = table.head()[0], None
    if header is None:
        header = labels or not first[0] or not is_numeric(pl.Series([c for c in first if c])).all()
    if header:
        table = table.after(1)
        names = first[1:] if len(first) > len(table) else first
        if sorted(names) != sorted(table.column(0)):
            raise ValueError(
                f"{table.path} must name the same nodes across its first row and down its first "
                f"column, got {shown(names)} and {shown(table.column(0).to_list())}"
            )
    size, margin = len(table), int(names is not None)
    table.require_width(size + margin)
    lengths = table.rows["cells"].list.len()
    table.require(lengths >= size + margin, lengths.cast(pl.String), f"{size + margin} cells")
    cells = table.rows.select("line", pl.col("cells").list.slice(margin, size)).explode("cells")
    entries = cells["cells"].replace("", "0")
    matrix = Table(table.path, cells, "").numbers(entries, "a weight", decimal).reshape(size, size)
    if names:
        row_of = {name: row for row, name in enumerate(table.column(0))}
        matrix = matrix[np.array([row_of[name] for name in names])]
        if not labels and names == [str(node) for node in range(size)]:
            names = None
    return Graph.from_matrix(matrix, rows=rows, labels=names)
