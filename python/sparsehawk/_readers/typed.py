"""Frames as tables: those of Parquet and NumPy, and the edges or events of structured text."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar, Self

import polars as pl

from sparsehawk._readers.splitting import PREAMBLE
from sparsehawk._readers.table import Table


@dataclass(frozen=True)
class TypedTable(Table):
    """A frame as a table without its header. A column becomes text only when it is asked for."""

    frame: pl.DataFrame
    decimal: str | None = None
    """The mark with which floats are then written, as the caller will read them by it."""

    row_word: ClassVar[str] = "row"

    @classmethod
    def of(cls, path: Path, frame: pl.DataFrame, decimal: str | None = None) -> Self:
        return cls(path, pl.select(line=pl.int_range(1, len(frame) + 1)), "", frame, decimal)

    def head(self) -> list[list[str]]:
        start = self.frame.head(PREAMBLE)
        return [list(row) for row in zip(*map(_as_text, start), strict=True)]

    def column(self, index: int) -> pl.Series:
        column = self.frame.to_series(index)
        cells = _as_text(column)
        commas = self.decimal == "," and column.dtype.is_numeric()
        return cells.str.replace(".", ",", literal=True) if commas else cells

    def without(self, rows: list[int]) -> Self:
        kept = ~pl.int_range(len(self), eager=True).is_in(rows)
        return replace(self, rows=self.rows.filter(kept), frame=self.frame.filter(kept))

    def _has_lost_digits(self, index: int, cells: pl.Series) -> pl.Series:
        lost, column = super()._has_lost_digits(index, cells), self.frame.to_series(index)
        return lost | (column.abs() >= 2**24) if column.dtype == pl.Float32 else lost

    def lengths(self) -> pl.Series:
        return pl.repeat(self.frame.width, len(self), eager=True)

    def require_width(self, width: int) -> None:
        """Every row of a frame has the same width."""


class Records(TypedTable):
    """Elements of a text, each known by the line on which it begins."""

    row_word = "line"

    @classmethod
    def at(cls, path: Path, lines: list[int] | pl.Series, frame: pl.DataFrame) -> Self:
        return cls(path, pl.DataFrame({"line": pl.Series(lines, dtype=pl.Int64)}), "", frame)


def as_matrix(path: Path, frame: pl.DataFrame) -> Table:
    """A frame as the cells of a matrix with names along both sides."""
    sides = [column for column in frame if not column.dtype.is_numeric()]
    values = [column for column in frame if column.dtype.is_numeric()]
    if len(sides) > 1 or len(values) != len(frame) or not values:
        raise ValueError(
            f"{path} must hold a square matrix, got {len(frame)} rows, {len(values)} columns of "
            f"numbers and {len(sides)} others"
        )
    names = [column.name for column in values]
    cells = [_as_text(column) for column in [*(sides or [pl.Series(names)]), *values]]
    body = pl.select(pl.concat_list(cells)).to_series()
    rows = pl.concat([pl.Series([["", *names]]), body]).alias("cells")
    return Table(path, rows.to_frame().with_row_index("line"), "")


def _as_text(column: pl.Series) -> pl.Series:
    if column.dtype.is_nested():  # which no reader can use, so it counts as empty
        column = pl.repeat("", len(column), eager=True)
    elif column.dtype == pl.Binary:
        cells = [(cell or b"").decode(errors="backslashreplace") for cell in column]
        column = pl.Series(cells, dtype=pl.String)
    elif column.dtype == pl.Time:
        column = column.dt.to_string("%H:%M:%S%.f")
    elif column.dtype == pl.Duration:
        column = column.dt.total_nanoseconds() / 1e9
    return column.cast(pl.String).str.strip_chars().fill_null("")
