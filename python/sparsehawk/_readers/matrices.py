"""Graphs from adjacency matrices: squares of cells, and Matrix Market files."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import polars as pl

from sparsehawk._base import caller, memory
from sparsehawk._base.checks import Integers, shown
from sparsehawk._network.graph import Graph
from sparsehawk._readers.numerals import has_lost_digits, is_numeric, whole_numbers
from sparsehawk._readers.table import Table

_BANNER = re.compile(
    r"%%?matrixmarket matrix (coordinate|array) (real|double|integer|unsigned-integer|pattern) "
    r"(general|symmetric|skew-symmetric)"
)


def from_table(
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
    side = None
    if header:
        table = table.after(1)
        across = first[1:] if len(first) > len(table) else first
        names, side = _match_sides(table, across)
    size, margin = len(table), int(side is not None)
    table.require_width(size + margin)
    lengths = table.lengths()
    table.require(lengths >= size + margin, lengths.cast(pl.String), f"{size + margin} cells")
    cells = table.rows.select("line", pl.col("cells").list.slice(margin, size)).explode("cells")
    entries = cells["cells"].replace("", "0")
    matrix = replace(table, rows=cells).numbers(entries, "a weight", decimal).reshape(size, size)
    for fault in table.doubts:
        caller.warn(fault.message)
    if names:
        listed = pl.Series(names, dtype=pl.String)
        if (lost := listed.filter(has_lost_digits(listed))).len():
            raise ValueError(
                f"{table.path} must name nodes by ids whose digits are not lost to rounding, got "
                f"{lost[0]!r}. Export the ids again, as text"
            )
        row_of = {name: row for row, name in enumerate(side or names)}
        if not labels and set(names) == {str(node) for node in range(size)}:
            matrix, names = matrix[:, np.argsort([int(name) for name in names])], None
        matrix = matrix[[row_of[name] for name in names or map(str, range(size))]]
    return Graph.from_matrix(matrix, rows=rows, labels=names)


def from_array(
    path: Path, array: Any, rows: Literal["source", "target"], labels: bool | None
) -> Graph:
    if array.dtype.kind not in "biuf" or not 0 < array.shape[0] == array.shape[1]:
        raise ValueError(
            f"{path} must hold a square matrix of real numbers, got {array.dtype} of shape "
            f"{array.shape}"
        )
    return Graph.from_matrix(array, rows=rows, labels=range(len(array)) if labels else None)


def _match_sides(table: Table, across: list[str]) -> tuple[list[str], list[str] | None]:
    """The names of the columns, and of the rows unless they have none and follow that order."""
    down = table.column(0).to_list()
    spelling = {name.casefold(): name for name in down}
    if sorted(across) != sorted(down) and len(spelling) == len(down):
        across = [spelling.get(name.casefold(), name) for name in across]
    if across and sorted(across) == sorted(down):
        return across, down
    if 0 < len(across) == len(table) == table.width() and is_numeric(table.column(0)).all():
        return across, None
    raise ValueError(
        f"{table.path} must name the same nodes across its first row and down its first column, "
        f"got {shown(across)} and {shown(down)}"
    )


def from_matrix_market(
    path: Path, text: str, rows: str | None, labels: bool | None, decimal: str | None
) -> Graph:
    """Not left to SciPy, whose reader ignores what follows a number and so takes `1,5` for 1."""
    table = Table.parse(path, text, " ", True)
    banner = " ".join(table.head()[0])
    if not (form := _BANNER.fullmatch(banner.lower())) or form.group(1, 2) == ("array", "pattern"):
        raise ValueError(f"{path} must hold a Matrix Market matrix of real numbers, got {banner!r}")
    layout, field, symmetry = form.groups()
    if rows is None and symmetry != "symmetric":
        raise ValueError(
            f"{path} is a matrix, and does not say which way its edges point. Pass "
            'rows="source" if entry (i, j) is the edge from i to j, or else rows="target"'
        )
    table = table.without_comments(True)
    size, count = _read_size(table, layout, symmetry)
    table = table.after(1)
    if len(table) != count:
        raise ValueError(f"{path} must hold the {count} entries it declares, got {len(table)}")
    width = 2 * (layout == "coordinate") + (field != "pattern")
    table.require_width(width)
    weights = np.ones(count)
    if field != "pattern":
        weights = table.numbers(table.column(width - 1), "a weight", decimal)
    if layout == "coordinate":
        row, column = _read_indices(table, 0, size), _read_indices(table, 1, size)
    elif symmetry == "general":
        column, row = np.divmod(np.arange(count), size)
    else:
        column, row = np.triu_indices(size, int(symmetry == "skew-symmetric"))
    if symmetry != "general":
        if (row > column).any():
            expected = f"an entry on or below the diagonal, as the matrix is {symmetry}"
            table.require(pl.Series(row >= column), table.rows["cells"].list.join(" "), expected)
        off, sign = row != column, 1 if symmetry == "symmetric" else -1
        row, column = np.append(row, column[off]), np.append(column, row[off])
        weights = np.append(weights, sign * weights[off])
    source, target = (column, row) if rows == "target" else (row, column)
    kept, first = weights != 0, int(bool(labels))
    if labels:
        memory.require(200.0 * size, f"the {size} labels of {path}", "Pass labels=False.")
    nodes = range(1, size + 1) if labels else size
    return Graph.from_edges(source[kept] + first, target[kept] + first, weights[kept], nodes=nodes)


def _read_size(table: Table, layout: str, symmetry: str) -> tuple[int, int]:
    """The number of nodes, and of entries."""
    cells = table.head()[0]
    sizes = whole_numbers(pl.Series(cells)).to_list()
    if None in sizes or len(sizes) != 2 + (layout == "coordinate") or not 0 < sizes[0] == sizes[1]:
        raise ValueError(
            f"line {table.rows['line'][0]} of {table.path}: expected the size of a square matrix, "
            f"got {' '.join(cells)!r}"
        )
    size = sizes[0]
    if layout == "coordinate":
        return size, sizes[2]
    if symmetry == "general":
        return size, size * size
    return size, size * (size + (1 if symmetry == "symmetric" else -1)) // 2


def _read_indices(table: Table, index: int, size: int) -> Integers:
    cells = table.column(index)
    values = whole_numbers(cells)
    table.require(values.is_between(1, size), cells, f"an index from 1 to {size}")
    return (values - 1).to_numpy()
