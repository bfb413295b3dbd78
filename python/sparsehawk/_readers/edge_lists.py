"""Lists of edges in tables: where they begin, and which column holds what."""

import itertools
from typing import Any

import polars as pl

from sparsehawk._base import caller, checks
from sparsehawk._base.checks import shown
from sparsehawk._network.graph import Graph
from sparsehawk._readers import columns as _columns
from sparsehawk._readers import edges, faults
from sparsehawk._readers.columns import Column
from sparsehawk._readers.numerals import is_numeric, whole_numbers
from sparsehawk._readers.table import Table, simplified
from sparsehawk._readers.typed import TypedTable


def _spellings(*words: str) -> set[str]:
    endings = ("", "s", "id", "node", "nodeid", "neuron", "cell", "name", "rootid", "ptrootid")
    return {word + ending for word in words for ending in endings} | {f"bodyid{w}" for w in words}


_SIDES = {
    "source": ("source", "src", "from", "pre", "presynaptic", "origin", "sender"),
    "target": ("target", "tgt", "dst", "to", "post", "postsynaptic", "destination", "receiver"),
}

_NAMES = {end: _spellings(*words) for end, words in _SIDES.items()}
_NAMES |= {"delay": edges.DELAY_NAMES, "weight": edges.WEIGHT_NAMES}

_POPULATIONS = {
    end: {word + ending for word in words for ending in ("population", "pop", "nodepopulation")}
    for end, words in _SIDES.items()
}

_OPPOSITES = [*itertools.product(*_SIDES.values()), ("1", "2")]

_DIRECTIONS = {name: ["undirected"] for name in ("type", "edgetype", "direction")}
_DIRECTIONS |= {"directed": ["undirected", "false", "no", "0"]}
"""What a column of each name has for an edge that runs both ways."""

_WIDEST = 100
_FOR_A_MATRIX = '; for an adjacency matrix, pass rows="source" or rows="target"'


def read(
    table: Table, names: list[str] | None, wanted: dict[str, Any], options: edges.Options
) -> Graph:
    if not len(table):
        raise ValueError(f"{table.path} must hold at least one edge, got only the header {names}")
    return faults.screened(table, lambda rows: _read(rows, names, wanted, options), options.skip)


def question_edge_index(table: TypedTable, options: edges.Options) -> None:
    """An array with two rows of node numbers may have a column for each edge, as PyG keeps them.

    With three columns it is also a sound list of two weighted edges, and is read as that.
    """
    width = table.frame.width
    if len(table) != 2 or any(whole_numbers(table.column(i)).has_nulls() for i in range(width)):
        return
    advice = (
        "If each column is an edge, as in an edge_index, save it transposed. If each row is one, "
        "pass source=0 and target=1"
    )
    if width == 2:
        raise ValueError(f"{table.path} is square. {advice}{_FOR_A_MATRIX}")
    message = f"{table.path} has two rows of {width} whole numbers. {advice}"
    if width > 3 and options.weight is options.delay is None:
        raise ValueError(message)
    if width > 2 and (options.weight is None or options.weight is False):
        caller.warn(f"{message}, which is how it is read")


def _read(
    table: Table, names: list[str] | None, wanted: dict[str, Any], options: edges.Options
) -> Graph:
    width = len(names) if names else max(len(table.head()[0]), table.width())
    found = _find_columns(table, names, width, wanted)
    table.require_width(width)
    if names and wanted["source"] is None and wanted["target"] is None:
        found |= _with_populations(table, names, found)
        _remark_on_groups(table, names, found)
    ends = [_columns.ids(table, found[end], f"a {end} node") for end in _SIDES]
    values = {
        role: read(
            table, table.column(found[role][0]), names[found[role][0]] if names else "", options
        )
        for role, read in (("weight", edges.read_weights), ("delay", edges.read_delays))
        if role in found
    }
    if "delay" not in found:
        unused = [index for index in range(width) if not any(index in i for i in found.values())]
        groups = _columns.matches(names or [], None, set().union(*_POPULATIONS.values()))
        strays = {names[i] if names else i: table.column(i) for i in unused if i not in groups}
        edges.remark_on_unused(table, strays, options)
    sources, targets, nodes = _as_nodes(table, ends, options.labels)
    undirected = _undirected(table, names or [], found)
    graph = edges.build(
        (sources, targets), undirected, values.get("weight"), values.get("delay"), nodes
    )
    _columns.warn_of_lookalikes(table, graph.labels or ())
    return graph


def _undirected(table: Table, names: list[str], found: dict[str, list[int]]) -> pl.Series | None:
    """Which edges run both ways, if a column says so, as Gephi's `Type` does."""
    said = None
    for index in _columns.matches(names, None, _DIRECTIONS):
        if not any(index in indices for indices in found.values()):
            cells = table.column(index).str.to_lowercase()
            both = cells.is_in(_DIRECTIONS[simplified(names[index])])
            said = both if said is None else said | both
    return said


def _remark_on_groups(table: Table, names: list[str], found: dict[str, list[int]]) -> None:
    """Names columns of text, such as `pre_area` and `post_area`, that tell apart equal nodes."""
    used = {index for indices in found.values() for index in indices}
    free = {simplified(name): i for i, name in enumerate(names[:_WIDEST]) if i not in used}
    pairs = [(free[name], free[name]) for name in ("population", "pop") if name in free]
    for name, index in free.items():
        others = [name.replace(a, b, 1) for a, b in _OPPOSITES if a in name]
        pairs += [(index, free[other]) for other in others if other in free]
    for pair in pairs:
        groups = pl.concat([table.column(index) for index in pair])
        # Numbers are named with those that could be delays, and what rarely repeats is no group.
        measured = is_numeric(groups.head(100)).any() and pair[0] != pair[1]
        if measured or groups.n_unique() > max(len(groups) / 4, 10):
            continue
        parts = zip(found["source"], found["target"], strict=True)
        if _columns.splits([pl.concat(map(table.column, part)) for part in parts], groups):
            source, target = (names[found[end][-1]] for end in _SIDES)
            use = f"source={names[pair[0]], source} and target={names[pair[1]], target}"
            return table.remark(
                f"{table.path} has the same node under more than one {names[pair[0]]!r}, and that "
                f"is read as one node. If they differ, pass {use}; if not, source={source!r}"
            )
    return None


def _with_populations(
    table: Table, names: list[str], found: dict[str, list[int]]
) -> dict[str, list[int]]:
    """The columns of both ends, if each population numbers its nodes anew."""
    groups = {end: _columns.matches(names, None, _POPULATIONS[end])[:1] for end in _SIDES}
    given = [end for end in _SIDES if groups[end]]
    if not given:
        return {}
    nodes, populations = (
        pl.concat([table.column(each[end][0]) for end in given]) for each in (found, groups)
    )
    if not _columns.splits([nodes], populations):
        return {}
    if len(given) == 1:
        raise ValueError(
            f"{table.path} has the same node under more than one {names[groups[given[0]][0]]!r}, "
            "and no population for the other end. Add that column, or pass source=... and "
            "target=... to do without"
        )
    return {end: groups[end] + found[end] for end in _SIDES}


def _matches(names: list[str], role: str, wanted: object) -> list[int]:
    """The columns that could be the one for `role`."""
    return _columns.matches(names, wanted, _NAMES[role])


def split_header(
    table: Table, wanted: dict[str, Column], header: bool | None, comments: bool | None
) -> tuple[Table, list[str] | None]:
    """The rows of data, and the names of the columns if they have any."""
    width = table.width()
    for count, row in enumerate(table.head() if header is not False else []):
        names = row[1:] if row[0] in ("#", "%") else row
        if all(_matches(names, end, _columns.listed(wanted[end])[-1]) for end in _SIDES):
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
        named = any(
            isinstance(each, str) for given in wanted.values() for each in _columns.listed(given)
        )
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
) -> dict[str, list[int]]:
    listing = (
        f"{table.path} has the columns {shown(names)}" if names else f"{table.path} has no header"
    )
    if names is None and wanted["source"] is None and wanted["target"] is None:
        if not 2 <= width <= 3 and (width < 2 or wanted["weight"] is wanted["delay"] is None):
            raise ValueError(
                f"{listing} and {width} cells in its first row. An edge list has 2 or 3; if it has "
                f"more, pass the positions of source, target and weight{_FOR_A_MATRIX}"
            )
        if len(table) == width and all(is_numeric(table.column(i)).all() for i in range(width)):
            raise ValueError(
                f"{listing} and is square. For an edge list pass source=0{_FOR_A_MATRIX}"
            )
    columns: dict[str, list[int]] = {}
    for role, given in wanted.items():
        if given is False and role not in _SIDES:
            continue
        for column in _columns.listed(given) if role in _SIDES else [given]:
            taken = {index for indices in columns.values() for index in indices}
            if column is not None and not isinstance(column, str):
                found = [index for index in [checks.integer(role, column)] if index < width]
            elif names:
                found = _matches(names, role, column)
            else:
                position = {"source": 0, "target": 1, "weight": 2}.get(role, width)
                found = [position] if column is None and position < width else []
            if role not in _SIDES and column is None:
                found = [index for index in found if index not in taken]
                if role == "delay" and names and wanted["weight"] not in (None, False):
                    weights = [wanted["weight"], *_matches(names, "weight", wanted["weight"])]
                    found = [index for index in found if index not in weights]
                if not found and (
                    role == "delay" or not _has_quantities(table, names, width, taken)
                ):
                    continue
            shared = role == "target" and column != _columns.listed(given)[-1]  # a population
            if len(found) != 1 or (found[0] in taken and not shared):
                none = _FOR_A_MATRIX if role in _SIDES else f", or {role}=False for none"
                raise ValueError(
                    f"{role} must pick one column by name or position, got {column!r}, and "
                    f"{listing}. Pass {role}=...{none}"
                )
            columns.setdefault(role, []).append(found[0])
    return columns


def _has_quantities(table: Table, names: list[str] | None, width: int, taken: set[int]) -> bool:
    """Whether a column that is left might be meant as the weights."""
    known = edges.DELAY_NAMES.union(*_POPULATIONS.values())
    left = set(range(width)) - taken - set(_columns.matches(names or [], None, known))
    return any(edges.holds_quantities(names[i] if names else None, table.column(i)) for i in left)


def _as_nodes(
    table: Table, ends: list[pl.Series], labels: bool | None
) -> tuple[pl.Series, pl.Series, range | None]:
    """Both columns as node numbers or else as they are, and the labels of numbered nodes."""
    if labels:
        return ends[0], ends[1], None
    values = [whole_numbers(cells) for cells in ends]
    holds = [(each < 10**10).fill_null(False) for each in values]
    if labels is None and not all(each.all() for each in holds):
        _doubt_names(table, ends)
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


def _doubt_names(table: Table, ends: list[pl.Series]) -> None:
    """One `NA` among node numbers would become a node, and turn the others into labels."""
    digits = [cells.str.contains(r"^\d+([.,]0*)?$") for cells in ends]
    if sum(each.sum() for each in digits) > len(table):
        for cells, holds in zip(ends, digits, strict=True):
            table.doubt(holds, cells, "a node number (pass labels=True for labels)")
