"""Times that are read as numbers, though they look like dates or have been rounded."""

import polars as pl

from sparsehawk._readers import numerals
from sparsehawk._readers.table import Table

_MONTH = r"^(19|20)\d\d\.?(0[1-9]|1[0-2])"
_COMPACT = _MONTH + r"(0[1-9]|[12]\d|3[01])([0-2]\d[0-5]\d([0-5]\d(\.\d*)?)?)?$"


def remark_on_dates(table: Table, index: int, time: pl.Series, name: str, quakes: bool) -> None:
    """Of dates without punctuation, and of those whose format a spreadsheet has lost."""
    if not len(time):
        return
    dated, cells = "date" in name.casefold(), table.column(index)
    start = f"the column {name or index!r} of {table.path} has numbers such as {cells[0]}"
    if (dated or quakes) and time.is_between(25_569, 54_789).all():  # 1970 to 2050
        table.remark(
            f"{start}, which may be a spreadsheet's dates, in days since 1899. Format them as "
            "dates, or pass the number that is time 0 as origin=..."
        )
    form = f"{_COMPACT}|{_MONTH}$" if dated else _COMPACT
    if cells.head(100).str.contains(form).all() and cells.str.contains(form).all():
        table.remark(
            f"{start}, which may be dates, and are read as plain numbers. Write them as in "
            "2019-07-04 17:02:55, or pass the number that is time 0 as origin=..."
        )


def remark_on_rounding(table: Table, index: int, time: pl.Series) -> None:
    """Of times such as 1.60946E+12, if some have become equal."""
    if not len(time) or time.abs().max() < 1e5:  # type: ignore[operator]
        return
    cells = table.column(index)
    if (cut := numerals.is_abridged(cells)).any() and cells.filter(cut).is_duplicated().any():
        first = cut.arg_max() or 0
        table.remark(
            f"{table.row_word} {table.rows['line'][first]} of {table.path}: times such as "
            f"{cells[first]!r} have lost digits, as when a spreadsheet saves what it shows, and "
            "some are now equal. Export them again, in full"
        )
