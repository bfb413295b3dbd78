"""Graphs from files, and from edge lists in particular."""

import os
from typing import Literal

import numpy as np
import polars as pl

from sparsehawk import _checks
from sparsehawk._checks import shown
from sparsehawk._files.atomic import as_path
from sparsehawk._graph import Graph
from sparsehawk._readers import columns as _columns
from sparsehawk._readers import graphml, matrices, parquet, text
from sparsehawk._readers.columns import Column
from sparsehawk._readers.table import Table, is_numeric, simplified, whole_numbers


def _spellings(*words: str) -> set[str]:
    endings = ("", "s", "id", "node", "nodeid", "neuron", "cell", "name", "rootid", "ptrootid")
    return {word + ending for word in words for ending in endings} | {f"bodyid{w}" for w in words}


_NAMES = {
    "source": _spellings("source", "src", "from", "pre", "presynaptic", "origin", "sender"),
    "target": _spellings(
        "target", "tgt", "dst", "to", "post", "postsynaptic", "destination", "receiver"
    ),
    "weight": _columns.WEIGHT_NAMES,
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
    """Reads an edge list or adjacency matrix (text or Parquet), Matrix Market or GraphML.

    The format, gzip, separator, encoding and header are detected, and cells are trimmed. Repeated
    pairs add their weights. Whatever is ambiguous raises an error that names the argument to settle
    it, and a bad cell is reported with its line.

    Parameters
    ----------
    source, target, weight
        Columns, by name or by position from 0. By default they are found under their usual names
        (such as pre, post and synapses), or are the first three if there is no header.
        `weight=False` gives every edge weight 1. In GraphML, `weight` names an edge attribute.
    rows
        Whether the rows of a matrix are the `"source"` or the `"target"` of the edges. Every matrix
        needs it, except a Matrix Market file that is declared symmetric.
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
    _columns.check_options(
        separator, encoding, decimal, header=header, labels=labels, comments=comments
    )
    if rows is not None:
        _checks.choice("rows", rows, ("source", "target"))
    file = as_path("path", path)
    wanted = {"source": source, "target": target, "weight": weight}
    content = parquet.frame_or_bytes(file)
    if isinstance(content, pl.DataFrame):
        if rows is not None:
            _columns.refuse("a matrix", **wanted)
            return matrices.from_table(parquet.as_matrix(file, content), rows, True, labels, None)
        table: Table = parquet.TypedTable.of(file, content)
        return _read_edges(table, content.columns, wanted, labels, decimal)

    decoded = text.decode(file, content, encoding)
    if text.is_xml(decoded):
        _columns.refuse("GraphML", source=source, target=target, rows=rows)
        return graphml.read(file, decoded, weight, labels, decimal)
    if text.is_matrix_market(decoded):
        _columns.refuse("Matrix Market", **wanted)
        return matrices.from_matrix_market(file, decoded, rows, labels, decimal)
    table = Table.parse(file, decoded, separator)
    if rows is not None:
        _columns.refuse(f"a matrix (rows={rows!r})", **wanted)
        table = table.without_comments(comments).without_titles()
        return matrices.from_table(table, rows, header, labels, decimal)
    return _read_edges(*_split_header(table, wanted, header, comments), wanted, labels, decimal)


def _read_edges(
    table: Table,
    names: list[str] | None,
    wanted: dict[str, Column],
    labels: bool | None,
    decimal: str | None,
) -> Graph:
    if not len(table):
        raise ValueError(f"{table.path} must hold at least one edge, got only the header {names}")
    width = len(names) if names else len(table.head()[0])
    columns = _find_columns(table, names, width, wanted)
    table.require_width(width)
    ends = [table.column(columns[end]) for end in ("source", "target")]
    for end, cells in zip(("source", "target"), ends, strict=True):
        table.require(cells != "", cells, f"a {end} node")
    weights = None
    if "weight" in columns:
        weights = table.numbers(table.column(columns["weight"]), "a weight", decimal)
    sources, targets, nodes = _as_nodes(table, ends, labels)
    for index in _columns.matches(names or [], None, ["type"]):  # as Gephi writes it
        back = (table.column(index).str.to_lowercase() == "undirected") & (sources != targets)
        sources, targets = (
            pl.concat([sources, targets.filter(back)]),
            pl.concat([targets, sources.filter(back)]),
        )
        weights = None if weights is None else np.r_[weights, weights[back.to_numpy()]]
        break
    graph = Graph.from_edges(sources, targets, weights, nodes=nodes)
    _columns.warn_of_lookalikes(table.path, graph.labels or ())
    return graph


def _matches(names: list[str], role: str, wanted: Column) -> list[int]:
    """The columns that could be the one for `role`."""
    return _columns.matches(names, wanted, _NAMES[role])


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
            if "" in row[:2] and not is_numeric(pl.Series(row)).any():
                continue  # names of groups of columns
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
) -> tuple[pl.Series, pl.Series, range | None]:
    """Both columns as node numbers or else as they are, and the labels of numbered nodes."""
    if labels:
        return ends[0], ends[1], None
    values = [whole_numbers(cells) for cells in ends]
    holds = [(each < 10**10).fill_null(False) for each in values]
    if labels is None and not all(each.all() for each in holds):
        return ends[0], ends[1], None
    for cells, each in zip(ends, holds, strict=True):
        table.require(each, cells, "a node number")
    numbers = pl.concat(values)
    highest = int(numbers.to_numpy().max())
    if labels is None and highest > 10_000 and highest > 10 * numbers.n_unique():
        raise ValueError(
            f"{table.path} names only {numbers.n_unique()} nodes, with numbers up to {highest}. "
            f"Pass labels=True if they are identifiers, or labels=False for {highest + 1} nodes"
        )
    # `read_events` numbers units 1 to n from 0, so such a graph must meet them by label.
    from_one = labels is None and not (numbers == 0).any()
    return values[0], values[1], range(highest + 1) if from_one else None
