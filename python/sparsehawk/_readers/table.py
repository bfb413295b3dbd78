"""Delimited text as a table of trimmed cells that remember their lines."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar

import polars as pl

from sparsehawk._checks import Floats
from sparsehawk._readers import text as _text

_SEPARATORS = "\t;|, "
"""In order of preference: a file of semicolons may well have commas and spaces in its cells."""

UNSPLIT = "\0"
"""A separator that no text holds, for a file of one column."""

_PADDING = " \t\u00a0\u202f\u200b\ufeff"

_COMMENT = r"^([#%]|//)"

_PREAMBLE = 100
"""The header, or the first row of data, comes within this many rows."""


def simplified(name: str) -> str:
    """A column name without its case, punctuation or bracketed unit."""
    return re.sub(r"\(.*\)|\[.*\]|[\W_]", "", name.casefold())


@dataclass(frozen=True)
class Table:
    """The rows that are not blank. `rows` has a `line` and a list of `cells` for each."""

    path: Path
    rows: pl.DataFrame
    separator: str

    row_word: ClassVar[str] = "line"

    @classmethod
    def parse(cls, path: Path, text: str, separator: str | None) -> Table:
        text = _text.tidy(text)
        if declared := re.match(r'"?sep=(.)"?\n', text):  # as spreadsheets write it
            separator, text = separator or declared[1], text[declared.end() - 1 :]
        separator = separator or _find_separator(path, text)
        rows = _split(path, text, separator)
        rows = rows.with_columns(pl.col("cells").list.eval(pl.element().str.strip_chars(_PADDING)))
        rows = rows.filter(pl.col("cells").list.join("") != "")
        if rows.is_empty():
            raise ValueError(f"{path} must hold a table, got an empty file")
        return cls(path, rows, separator)

    def __len__(self) -> int:
        return len(self.rows)

    def head(self) -> list[list[str]]:
        """The first rows, without the empty cells at their ends."""
        return [_trimmed(row) for row in self.rows["cells"].head(_PREAMBLE).to_list()]

    def after(self, count: int) -> Table:
        return replace(self, rows=self.rows[count:])

    def width(self) -> int:
        """The usual number of cells in the first rows, comments apart."""
        head = [row for row in self.head() if not re.match(_COMMENT, row[0])] or self.head()
        return Counter(len(row) for row in reversed(head)).most_common(1)[0][0]

    def without_titles(self) -> Table:
        """Skips the lines of prose at the top, which are not split into cells."""
        width = self.width()
        for count, row in enumerate(self.head()):
            if not (len(row) == 1 < width and re.search(r"[^\W\d].* ", row[0])):
                return self.after(count)
        return self

    def without_comments(self, comments: bool | None) -> Table:
        """Drops the rows that begin with `#` or `%`, unless that could be part of a label."""
        first = self.column(0)
        marked = first.str.contains(_COMMENT)
        if comments is False or not marked.any():
            return self
        if comments is None:
            whole = self.column(self.width() - 1) != ""
            if self.separator != " ":
                whole |= self.column(1) != ""
            # A spreadsheet fills a cell with # when its value does not fit.
            doubtful = first.str.contains(r"^([#%][^#%\s]|#{3,}$)") & whole
            expected = "a comment or a row (pass comments=True or False to say which)"
            self.require(~doubtful, first, expected)
        if marked.all():
            raise ValueError(f"{self.path} must hold a table, got only comments")
        return replace(self, rows=self.rows.filter(~marked))

    def without_copies_of(self, header: list[str]) -> Table:
        """Drops the header where it is repeated, as in files that were joined."""
        same = pl.col("cells").list.head(len(header)).list.join("\n") == "\n".join(header)
        return replace(self, rows=self.rows.filter(~same))

    def column(self, index: int) -> pl.Series:
        return self.rows["cells"].list.get(index, null_on_oob=True).fill_null("")

    def require(self, holds: pl.Series, cells: pl.Series, expected: str) -> None:
        """Reports the first row in which `holds` is not true."""
        if len(wrong := (~holds.fill_null(False)).arg_true()):
            found = repr(cells[wrong[0]]) if cells[wrong[0]] else "an empty cell"
            line = self.rows["line"][wrong[0]]
            raise ValueError(
                f"{self.row_word} {line} of {self.path}: expected {expected}, got {found}"
            )

    def require_width(self, width: int) -> None:
        """Refuses cells beyond the last column, which mean that a row was split wrongly."""
        extra = self.rows["cells"].list.slice(width)
        self.require(extra.list.join("") == "", extra.list.join(self.separator), "no more cells")
        if self.separator == " ":  # where a missing cell moves the later ones into other columns
            lengths = self.rows["cells"].list.len()
            self.require(lengths >= width, lengths.cast(pl.String), f"{width} cells")

    def numbers(self, cells: pl.Series, what: str, decimal: str | None) -> Floats:
        """The finite numbers in `cells`, written with a decimal point or a decimal comma."""
        if decimal != "," and (values := cells.cast(pl.Float64, strict=False)).is_finite().all(
            ignore_nulls=False
        ):
            return values.to_numpy()
        plain = cells.str.replace("\u2212", "-", literal=True)
        if decimal is None:
            # Only a comma before exactly three digits can be a thousands separator.
            commas = plain.filter(plain.str.contains(",", literal=True))
            if commas.str.contains(r"^[-+]?[1-9]\d{0,2},\d{3}$").all():
                expected = f'{what} (pass decimal="," or "." to say what its comma means)'
                self.require(~plain.str.contains(",", literal=True), cells, expected)
            grouped = commas.str.contains(r",\d{3}[,.]").any()
            decimal = "," if len(commas) and not grouped else "."
            if decimal == ",":
                expected = f'{what} (pass decimal="," if its point separates thousands)'
                self.require(~plain.str.contains(r"^[^,]*\.[^,]*$"), cells, expected)
        group = "." if decimal == "," else ","
        thousands = rf"^[-+]?[1-9]\d{{0,2}}([{group} '\u00a0\u202f]\d{{3}})+([{decimal}]\d*)?$"
        if (has_groups := plain.str.contains(thousands)).any():
            plain = plain.str.replace_all(rf"[{group} '\u00a0\u202f]", "").zip_with(
                has_groups, plain
            )
        values = plain.str.replace(decimal, ".", literal=True).cast(pl.Float64, strict=False)
        self.require(values.is_finite() & ~plain.str.contains(group, literal=True), cells, what)
        return values.to_numpy()


def is_numeric(cells: pl.Series) -> pl.Series:
    return cells.str.contains(r"^[-+\u2212]?[.,]?\d[\d.,]*([eE][-+]?\d+)?$")


def whole_numbers(cells: pl.Series) -> pl.Series:
    """Each cell as an integer of at least 0 and at most 18 digits, or else null."""
    # Whole numbers may have been saved as floats, but a leading zero makes a label.
    digits = cells.str.extract(r"^(0|[1-9]\d{0,17})(?:\.0*|,0{1,2})?$").cast(pl.Int64, strict=False)
    if not digits.has_nulls():
        return digits
    floats = cells.str.extract(r"^(\d\.\d+[eE]\+0\d)$").cast(pl.Float64, strict=False)
    return digits.fill_null(floats.set(floats != floats.floor(), None).cast(pl.Int64))


def _trimmed(row: list[str]) -> list[str]:
    end = len(row)
    while end and not row[end - 1].strip(_PADDING):
        end -= 1
    return row[:end]


def _reader(text: str, separator: str, *, strict: bool) -> Iterable[list[str]]:
    if separator == " ":
        text = text.replace("\t", " ")
    elif separator != "\t":
        text = re.sub(rf'" +(?=[{re.escape(separator)}\n])', '"', text)
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=strict)


def _has_decimal_commas(line: str) -> bool:
    """Whether it has another separator, and commas only as a number has them."""
    cells = re.split(r"[;|\t]", line)
    return len(cells) > 1 and all(
        "," not in cell or re.fullmatch(r"\s*[-+]?[\d.]+,\d+([eE][-+]?\d+)?\s*", cell)
        for cell in cells
    )


def _find_separator(path: Path, text: str) -> str:
    """The separator that splits most of the first lines into the same number of cells."""
    lines = [line for line in text[:200_000].split("\n")[: 2 * _PREAMBLE] if line.strip()]
    sample = "\n".join(line[:100_000] for line in lines if not line.startswith(("#", "%")))

    def agreement(separator: str) -> float:
        split = list(_reader(sample, separator, strict=False))
        if separator == ",":
            split = [row for row in split if not _has_decimal_commas(",".join(row))]
        # Empty cells at the end may be padding, or a last column that is often empty.
        widths = Counter(len(_trimmed(row)) for row in split)
        widths |= Counter(len(row) for row in split if len(_trimmed(row)) > 1)
        rows = max((count for width, count in widths.items() if width > 1), default=0)
        # Spaces also split titles and padded cells, so they must do clearly better.
        return rows / 2 if separator == " " else rows

    try:
        best = max(_SEPARATORS, key=agreement)
        rows = list(_reader(sample, best, strict=False))
    except csv.Error:
        return ","
    if best == " " and 2 * sum(len(_trimmed(row)) == 1 for row in rows) > len(rows):
        return UNSPLIT
    spaced = all(any(" " in cell.strip() for cell in row) for row in rows)
    edges = all(
        re.fullmatch(r"\s*\S*[^\s,;|]\s+\S+\s+[-\d.,]+\s*", line) for line in sample.split("\n")
    )
    if best != " " and spaced and edges and '"' not in sample:
        raise ValueError(
            f"the lines of {path} could be split at {best!r} or at spaces. Pass separator={best!r} "
            "or separator=' '"
        )
    return best


def _split(path: Path, text: str, separator: str) -> pl.DataFrame:
    if '"' not in text:
        lines: pl.Series = pl.Series("cells", [text]).str.split("\n")[0]
        cells = lines.str.extract_all(r"\S+") if separator == " " else lines.str.split(separator)
        return cells.alias("cells").to_frame().with_row_index("line", offset=1)
    if separator == " ":
        text = re.sub(r"(?m)^[ \t]+|[ \t]+$", "", text)
    reader, starts, rows = _reader(text, separator, strict=True), [1], []
    try:
        for row in reader:
            rows.append(UNSPLIT.join(row))  # polars takes strings far faster than lists
            starts.append(reader.line_num + 1)  # type: ignore[attr-defined]
    except csv.Error as error:
        raise ValueError(f"line {starts[-1]} of {path}: a quote is misplaced ({error})") from None
    cells = pl.Series(rows, dtype=pl.String).str.split(UNSPLIT)
    return pl.DataFrame({"line": starts[:-1], "cells": cells})
