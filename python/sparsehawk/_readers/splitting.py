"""From delimited text to cells: finding the separator, and honouring quotes."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

import polars as pl

_SEPARATORS = "\t;|, "
"""In order of preference: a file of semicolons may well have commas and spaces in its cells."""

UNSPLIT = "\0"
"""A separator that no text holds, for a file of one column."""

PADDING = " \t\u00a0\u202f\u200b\ufeff"

COMMENT = r"^([#%]|//)"

PREAMBLE = 100
"""The header, or the first row of data, comes within this many rows."""


def trimmed(row: list[str]) -> list[str]:
    end = len(row)
    while end and not row[end - 1].strip(PADDING):
        end -= 1
    return row[:end]


def _lines(text: str, separator: str) -> Iterable[str]:
    if separator == " ":
        text = text.replace("\t", " ")
    elif separator != "\t":
        text = re.sub(rf'" +(?=[{re.escape(separator)}\n])', '"', text)
    return io.StringIO(text)


def _reader(lines: Iterable[str], separator: str, *, strict: bool) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _is_comment(line: str) -> bool:
    return line.lstrip(PADDING).startswith(("#", "%", "//"))


def _has_decimal_commas(line: str) -> bool:
    """Whether it has another separator, and commas only as a number has them."""
    cells = re.split(r"[;|\t]", line)
    return len(cells) > 1 and all(
        "," not in cell or re.fullmatch(r"[-+]?[\d.]+,\d+([eE][-+]?\d+)?", cell.strip())
        for cell in cells
    )


def find_separator(path: Path, text: str) -> str:
    """The separator that splits most of the first lines into the same number of cells."""
    lines = [line[:100_000] for line in text[:200_000].split("\n")[: 2 * PREAMBLE] if line.strip()]
    # A table with no rows may still have a header, as its last comment.
    sample = "\n".join([line for line in lines if not _is_comment(line)] or lines[-1:])

    def agreement(separator: str) -> float:
        split = list(_reader(_lines(sample, separator), separator, strict=False))
        if separator == ",":
            split = [row for row in split if not _has_decimal_commas(",".join(row))]
        # Empty cells at the end may be padding, or a last column that is often empty.
        widths = Counter(len(trimmed(row)) for row in split)
        widths |= Counter(len(row) for row in split if len(trimmed(row)) > 1)
        rows = max((count for width, count in widths.items() if width > 1), default=0)
        # Spaces also split titles and padded cells, so they must do clearly better.
        return rows / 2 if separator == " " else rows

    try:
        best = max(_SEPARATORS, key=agreement)
        rows = list(_reader(_lines(sample, best), best, strict=False))
    except csv.Error:
        return ","
    if best == " " and 2 * sum(len(trimmed(row)) == 1 for row in rows) > len(rows):
        return UNSPLIT
    spaced = all(any(" " in cell.strip() for cell in row) for row in rows)
    if best != " " and spaced and '"' not in sample and all(map(_is_edge, sample.split("\n"))):
        raise ValueError(
            f"the lines of {path} could be split at {best!r} or at spaces. Pass separator={best!r} "
            "or separator=' '"
        )
    return best


def _is_edge(line: str) -> bool:
    """Whether spaces split it into two nodes and a number."""
    words = line.split()
    return len(words) == 3 and words[0][-1] not in ",;|" and not re.search(r"[^-\d.,]", words[2])


def split(path: Path, text: str, separator: str, comments: bool | None) -> pl.DataFrame:
    """A `line` and a list of `cells` for each row. A quote in a comment ends with its line."""
    if '"' not in text:
        lines: pl.Series = pl.Series("cells", [text]).str.split("\n")[0]
        cells = lines.str.extract_all(r"\S+") if separator == " " else lines.str.split(separator)
        return cells.alias("cells").to_frame().with_row_index("line", offset=1)
    if separator == " ":
        text = "\n".join(line.strip(" \t") for line in text.split("\n"))
    starts: list[int] = []
    rows: list[str] = []

    def feed() -> Iterator[str]:
        for number, line in enumerate(_lines(text, separator), 1):
            if len(starts) == len(rows):  # the reader is not inside a quoted cell
                starts.append(number)
                if comments is not False and '"' in line and _is_comment(line):
                    line = _closed(line, separator)
            yield line

    try:
        for row in _reader(feed(), separator, strict=True):
            rows.append(UNSPLIT.join(row))  # polars takes strings far faster than lists
    except csv.Error as error:
        raise ValueError(f"line {starts[-1]} of {path}: a quote is misplaced ({error})") from None
    cells = pl.Series(rows, dtype=pl.String).str.split(UNSPLIT)
    return pl.DataFrame({"line": starts, "cells": cells})


def _closed(comment: str, separator: str) -> str:
    """With its quotes if they enclose cells, as in a header, and else without."""
    try:
        next(_reader([comment], separator, strict=True))
    except csv.Error:
        return comment.replace('"', "")
    return comment
