"""A sheet of an .xlsx workbook as a table, through openpyxl."""

import datetime
import io
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

import polars as pl

from sparsehawk._base import caller, checks, extras
from sparsehawk._base.checks import shown
from sparsehawk._base.errors import TooLargeError
from sparsehawk._readers import packing, text
from sparsehawk._readers.splitting import UNSPLIT
from sparsehawk._readers.table import Table

_MOST_ROWS = 2**20

_UNSAVED = re.compile(rb'<c r="(\w++)"(?: s="\d++")?><f>[^<]*+</f>(?:<v ?/>|<v></v>)?</c>')

_EXACT = 10**15
"""A spreadsheet keeps 15 digits of a number."""


def read(path: Path, data: bytes, sheet: object, decimal: str | None) -> Table:
    openpyxl = extras.require("openpyxl", "xlsx", f"reading {path}")
    wanted = sheet if isinstance(sheet, str | None) else checks.integer("sheet", sheet)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            pages = {
                page.title: _rows(path, page, decimal)
                for index, page in enumerate(book.worksheets)
                if wanted in (index, page.title)
                or (wanted is None and page.sheet_state == "visible")
            }
            unsaved = _formula_without_value(data)
    except TooLargeError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parts raise
        raise ValueError(f"{path} is a damaged spreadsheet: {error!r}") from None
    filled = [rows for rows in pages.values() if rows] or list(pages.values())[:1]
    filled = [rows for rows in filled if not _is_prose(rows)] or filled
    if len(filled) != 1:
        raise ValueError(
            f"sheet must pick one sheet by name or position, got {shown(sheet)}, and {path} has "
            f"{[page.title for page in book.worksheets][:30]}. Pass sheet=..."
        )
    # A workbook does not store the empty cells at the end of a row.
    gaps = max((line.count(UNSPLIT) for line in filled[0].values()), default=0)
    packing.require_memory(path, len(filled[0]) * gaps)
    lines = [line + UNSPLIT * (gaps - line.count(UNSPLIT)) for line in filled[0].values()]
    cells = pl.Series(lines, dtype=pl.String).str.split(UNSPLIT)
    rows = pl.DataFrame({"line": pl.Series(list(filled[0]), dtype=pl.Int64), "cells": cells})
    if unsaved:
        caller.warn(
            f"{path} has formulas with no saved value, as in cell {unsaved} of a sheet, and those "
            "are read as empty. Open and save it in a spreadsheet"
        )
    return Sheet.of_rows(path, rows, "")


class Sheet(Table):
    row_word = "row"


def _formula_without_value(data: bytes) -> str | None:
    """The place of one, as libraries write them. openpyxl gives it as an empty cell."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for name in archive.namelist():
            if name.startswith("xl/worksheets/") and (found := _UNSAVED.search(archive.read(name))):
                return found[1].decode()
    return None


def _is_prose(rows: dict[int, str]) -> bool:
    """Whether a sheet has only one column, of words, as notes on the others do."""
    lines = (line.lstrip(UNSPLIT) for line in rows.values())
    return all(UNSPLIT not in line and line[:1].isalpha() for line in lines)


def _rows(path: Path, page: Any, decimal: str | None) -> dict[int, str]:
    page.reset_dimensions()  # some writers declare too few rows, and the rest would be lost
    rows, size = {}, 0
    for number, row in enumerate(page.iter_rows(values_only=True), 1):
        if number > _MOST_ROWS:
            raise ValueError(f"a sheet has at most {_MOST_ROWS:,} rows")
        if row and (line := UNSPLIT.join(_spelled(c, decimal) for c in row).rstrip(UNSPLIT)):
            rows[number], size = text.tidy(line), size + len(line)
            packing.require_memory(path, size)
    return rows


def _spelled(cell: object, decimal: str | None) -> str:
    if cell is None:
        return ""
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        exact = abs(cell) < _EXACT or (isinstance(cell, int) and float(cell) != cell)
        return (repr(cell) if exact else f"{cell:.16e}").replace(".", decimal or ".")
    if isinstance(cell, datetime.timedelta) and cell >= datetime.timedelta(0):
        hours, rest = divmod(cell, datetime.timedelta(hours=1))
        return f"{hours}:{str(rest)[2:]}"
    return str(cell)
