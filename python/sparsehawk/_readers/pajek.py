"""Graphs from Pajek's .net files.

Not left to NetworkX, which takes the arcs for edges, or the edges for arcs, where a file has both.
"""

import re
from dataclasses import replace
from pathlib import Path

import polars as pl

from sparsehawk._base import memory
from sparsehawk._network.graph import Graph
from sparsehawk._readers import edges
from sparsehawk._readers.numerals import whole_numbers
from sparsehawk._readers.table import Table
from sparsehawk._readers.typed import Records

_SECTIONS = ("*network", "*vertices", "*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")

_DRAWING = {"w", "c", "p", "s", "a", "ap", "l", "lp", "lr", "lphi", "lc", "la", "fos", "font"}
_DRAWING |= {"h1", "h2", "a1", "a2", "k1", "k2"}


def read(path: Path, text: str, options: edges.Options) -> Graph:
    table = Table.parse(path, text, " ", True).without_comments(True)
    table = replace(table, rows=table.rows.filter(~table.column(0).str.starts_with("/*")))
    first = table.column(0).str.to_lowercase()
    heads = first.str.starts_with("*")
    table.settle(~heads | first.is_in(_SECTIONS), first, f"one of {', '.join(_SECTIONS)} (Pajek)")
    section = first.set(~heads, None).forward_fill()
    known = heads | (section != "*network")
    table.settle(known, first, "a section of Pajek, such as *Vertices")

    def part(*names: str) -> Table:
        return replace(table, rows=table.rows.filter(section.is_in(names) & ~heads))

    declared = replace(table, rows=table.rows.filter(first == "*vertices"))
    sizes = whole_numbers(declared.column(1))
    if len(sizes) != 1 or not sizes[0]:
        raise ValueError(
            f"{path} must hold one Pajek network, with *Vertices and their number, got "
            f"{declared.head()[:3]}"
        )
    if (first == "*matrix").sum() > 1 or ((first == "*matrix").any() and declared.column(2)[0]):
        raise ValueError(f"{path} must hold at most one *Matrix, and a square one. Save it as arcs")
    names = _name_nodes(part("*vertices"), sizes[0], options.labels)
    lines: list[int] = []
    found: list[tuple[str, str, bool]] = []
    data: list[dict[str, str]] = []
    for name in _SECTIONS[2:]:
        for number, (line, cells) in enumerate((rows := part(name)).rows.iter_rows(), 1):
            if name == "*matrix":
                if number == 1:
                    _require_square(rows, sizes[0])
                pairs = [(str(number), str(k), {"weight": w}) for k, w in enumerate(cells, 1)]
                pairs = [pair for pair in pairs if pair[2]["weight"].strip("0.,")]
            elif name.endswith("list"):
                pairs = [(cells[0], target, {}) for target in cells[1:]]
            else:
                pairs = [(cells[0], "".join(cells[1:2]), _attributes(cells[2:], options))]
            lines += [line] * len(pairs)
            found += [(source, target, "edges" not in name) for source, target, _ in pairs]
            data += [values for *_, values in pairs]
    attributes = list(dict.fromkeys(key for values in data for key in values))
    source, target, directed = ([edge[index] for edge in found] for index in range(3))
    frame = edges.frame_of(source, target, directed, edges.spread(path, data, attributes))
    numeric = {
        name
        for name, cells in zip(attributes, frame.get_columns()[3:], strict=True)
        if edges.holds_quantities(name, cells.drop_nulls())
    }
    records = Records.at(path, lines, frame)
    return edges.Network(sizes[0], names, records, attributes, numeric).graph(options)


def _require_square(rows: Table, size: int) -> None:
    lengths = rows.lengths()
    rows.settle(lengths == size, lengths.cast(pl.String), f"{size} cells")
    if len(rows) != size:
        raise ValueError(f"the *Matrix of {rows.path} must have {size} rows, got {len(rows)}")


def _attributes(cells: list[str], options: edges.Options) -> dict[str, str]:
    """A weight, then pairs of a name and a value. Most are for drawing, as the width `w` is."""
    weighted = bool(cells) and (len(cells) % 2 == 1 or not cells[0][:1].isalpha())
    names, values = cells[weighted::2], cells[weighted + 1 :: 2]
    named = {}
    if names and re.fullmatch(r"[\d.,]+([eE][-+]?\d+)?", names[0]):
        named = {"column 4": names[0]}
    else:
        for index, name in enumerate(names):
            asked = name in (options.weight, options.delay)
            if asked or (name[:1].isalpha() and name.casefold() not in _DRAWING):
                named[name] = "".join(values[index : index + 1])
    return ({"weight": cells[0]} if weighted else {}) | named


def _name_nodes(vertices: Table, size: int, labels: bool | None) -> pl.Series | None:
    cells, given = vertices.column(0), vertices.column(1)
    numbers = whole_numbers(cells)
    fresh = numbers.is_between(1, size) & numbers.is_first_distinct()
    vertices.settle(fresh, cells, f"a new vertex from 1 to {size}")
    if labels is False or not (labels or (given != "").any()):
        return None
    memory.require(200.0 * size, f"the {size} labels of {vertices.path}", "Pass labels=False.")
    names = pl.int_range(1, size + 1, eager=True).cast(pl.String)
    names.scatter(numbers.filter(given != "") - 1, given.filter(given != ""))
    if not labels and names.equals(pl.int_range(size, eager=True).cast(pl.String)):
        return None
    expected = "a label of its own (pass labels=False to go by number)"
    vertices.settle(names.is_unique().gather(numbers - 1), given, expected)
    return names
