"""The `time` of events, from numbers or from dates in one or more columns."""

import datetime
import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from sparsehawk import _checks
from sparsehawk._checks import shown
from sparsehawk._readers import dates
from sparsehawk._readers.table import Table, is_numeric, whole_numbers

NANOSECONDS = {"ns": 1.0, "us": 1e3, "ms": 1e6, "s": 1e9, "min": 60e9, "h": 3600e9}
NANOSECONDS |= {"d": 86_400e9, "w": 604_800e9, "y": 31_557_600e9}

_WORDS = {
    "ns": "nanosecond",
    "us": "microsecond usec \u03bcs",
    "ms": "millisecond msec",
    "s": "second sec",
    "min": "minute min",
    "h": "hour hr",
    "d": "day",
    "w": "week",
    "y": "year yr",
}
UNITS = {unit: unit for unit in NANOSECONDS} | {
    word + plural: unit for unit in _WORDS for word in _WORDS[unit].split() for plural in ("", "s")
}


def unit_of(name: str) -> str | None:
    """The unit with which a column's name ends, as in `time_ms` or `Time (s)`."""
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())
    if len(words) == 1 and words[0] in ("t", "w", "y", "d"):
        return None
    return UNITS.get(words[-1]) if words else None


@dataclass(frozen=True)
class Clock:
    """How the caller wants times to be counted."""

    unit: str | None
    origin: object
    day_first: bool | None
    decimal: str | None

    def read(self, table: Table, indices: list[int], name: str) -> pl.Series:
        """The times in the columns `indices`, the first of which is called `name`."""
        if not len(table):
            return pl.Series("time", [], pl.Float64)
        cells = joined(table, indices)
        sample = cells.head(100)
        compact = "date" in name.casefold() and sample.str.contains(r"^\d{8}(\d{6}|$)").all()
        if (
            (len(indices) > 1 and not dates.is_clock(sample).all())
            or compact
            or dates.is_date(sample).sum() > is_numeric(sample).sum()
        ):
            return self._from_dates(table, cells)
        if dates.is_clock(sample).all():
            expected = "a date too (pass time=(date, time), or unit=... to count from 00:00)"
            table.require(pl.Series([self.unit is not None]), cells, expected)
            instants = dates.parse("1970-01-01 " + cells, None, table.require)
            return self.from_numbers(instants.seconds + instants.nanoseconds / 1e9, "s")
        expected = "a time"
        if sample.str.contains(r"\d[-/:]\d").all():
            expected = dates.EXAMPLE
        values = pl.Series(table.numbers(cells, expected, self.decimal))
        if self.unit is not None and unit_of(name) is None:
            expected = (
                f"a date to turn into unit={self.unit!r} (for a number such as Unix time, name "
                "its unit in the header, as in time_s, or leave unit out)"
            )
            plain = (values < 1e8).any() and "date" not in name.casefold()
            table.require(pl.Series([plain]), cells, expected)
        return self.from_numbers(values, unit_of(name))

    def from_numbers(self, values: pl.Series, stated: str | None) -> pl.Series:
        """Numbers, converted only if the file has `stated` their unit."""
        if self.unit and stated and stated != self.unit:
            values = pl.Series(values.to_numpy() * NANOSECONDS[stated] / NANOSECONDS[self.unit])
        if self.origin is not None:
            if not _checks.is_number(self.origin):
                raise ValueError(
                    f"origin must be a number, as the times are numbers, got {shown(self.origin)}"
                )
            values = values - _checks.finite("origin", self.origin)
        return values.alias("time")

    def _from_dates(self, table: Table, cells: pl.Series) -> pl.Series:
        instants = dates.parse(cells, self.day_first, table.require)
        seconds, nanoseconds = instants.seconds.to_numpy(), instants.nanoseconds.to_numpy()
        if self.origin is None:
            zero = seconds.min(), nanoseconds[seconds == seconds.min()].min()
        else:
            origin = self._read_origin()
            offsets = pl.concat([origin.offset, instants.offset])
            if offsets.has_nulls() and (offsets != 0).any():
                raise ValueError(
                    f"origin must have a time zone if and only if the dates of {table.path} do, "
                    f"got {str(self.origin)!r} beside {cells[0]!r}"
                )
            zero = origin.seconds[0], origin.nanoseconds[0]
        elapsed = (seconds - zero[0]) * 1e9 + (nanoseconds - zero[1])
        return pl.Series("time", elapsed / NANOSECONDS[self.unit or "d"])

    def _read_origin(self) -> dates.Instants:
        if not isinstance(self.origin, str | datetime.date | np.datetime64):
            raise TypeError(f"origin must be a date, as the times are, got {shown(self.origin)}")

        def require(holds: pl.Series, cells: pl.Series, expected: str) -> None:
            if not holds.fill_null(False).all():
                raise ValueError(f"origin must be {expected}, got {cells[0]!r}")

        return dates.parse(pl.Series([str(self.origin).strip()]), self.day_first, require)


def joined(table: Table, indices: list[int]) -> pl.Series:
    """One cell from a date or a year, month and day, then a time of day or its parts, then any
    AM or PM and time zone."""
    parts = [table.column(index) for index in indices]
    if len(parts) == 1:
        return parts[0]
    if parts[-1].head(100).str.contains(r"^[-+A-Za-z]").any():
        return joined(table, indices[:-1]) + " " + parts[-1]
    for cells in parts:
        table.require(cells != "", cells, "a part of a date")
    count = 1 if len(parts) == 2 or dates.is_date(parts[0].head(100)).any() else 3
    if count == 1:  # A spreadsheet gives a date the time 00:00:00.
        parts[0] = parts[0].str.replace(r"[T ]00:00(:00(\.0*)?)?$", "")
    if len(parts) > 2:
        parts = [whole_numbers(cells).cast(pl.String).fill_null(cells) for cells in parts]
    if count == 3:
        table.require(parts[0].str.contains(r"^\d{4}$"), parts[0], "a year of four digits")
    marks = ["", "-", "-"][:count] + [" "] + [":"] * len(parts)
    stamp = parts[0]
    for mark, cells in zip(marks[1:], parts[1:], strict=False):
        stamp = stamp + mark + cells
    if len(parts) == count + 1 == 4:  # an hour alone
        stamp = stamp.str.replace(r"^(\S+ \d{1,2})$", "${1}:00")
    return stamp
