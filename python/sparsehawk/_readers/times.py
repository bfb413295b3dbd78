"""The `time` of events, from numbers or from dates in one or more columns."""

import datetime
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from sparsehawk._base import caller, checks
from sparsehawk._base.checks import shown
from sparsehawk._readers import dates, zones
from sparsehawk._readers.numerals import is_numeric, whole_numbers
from sparsehawk._readers.table import Table, simplified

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


DECIMAL_YEARS = {"decimalyear", "decyear", "dyear", "yeardecimal", "yeardec", "fractionalyear"}


def unit_of(name: str) -> str | None:
    """The unit with which a column's name ends, as in `time_ms` or `Time (s)`."""
    if simplified(name) in DECIMAL_YEARS:
        return "y"
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())
    if len(words) == 1 and words[0] in ("t", "w", "y", "d"):
        return None
    return UNITS.get(words[-1]) if words else None


def checked_unit(unit: object) -> str | None:
    if unit is None:
        return None
    return checks.choice(
        "unit", UNITS.get(unit, unit) if isinstance(unit, str) else unit, NANOSECONDS
    )


def converted(values: Any, unit: str, to: str) -> Any:
    if unit == to:
        return values
    with np.errstate(over="ignore"):
        result = values * NANOSECONDS[unit] / NANOSECONDS[to]
    if not np.isfinite(result).all():
        raise ValueError(f"times must be finite in {to}, got {np.abs(values).max()} {unit}")
    return result


@dataclass(frozen=True)
class Axis:
    """What the times that were read stand for."""

    unit: str | None
    zero: tuple[int, int] | None = None
    """For dates, the seconds and nanoseconds from 1970 to time 0."""
    offsets: frozenset[int | None] = frozenset()
    """Those of the dates' time zones; None for a date that names none."""
    zone: int | str | None = None
    """That which the header gives to such a date."""
    heading: str = ""
    notes: tuple[str, ...] = ()
    """The file's titles and comments. A zone in one need not be that of its dates."""

    def instant(self, name: str, date: object, day_first: bool | None) -> tuple[int, int]:
        """The argument `name`, which must be clear of its time zone beside the file's dates."""
        if not isinstance(date, str | datetime.date | np.datetime64):
            raise TypeError(f"{name} must be a date, as the times are, got {shown(date)}")

        def require(holds: pl.Series, cells: pl.Series, expected: str) -> None:
            if not holds.fill_null(False).all():
                raise ValueError(f"{name} must be {expected}, got {cells[0]!r}")

        spelled = str(date).strip()
        seconds, nanoseconds, offset = (
            part[0] for part in dates.parse(pl.Series([spelled]), day_first, require, require)
        )
        if isinstance(self.zone, int):
            return seconds - self.zone * (offset is None), nanoseconds
        if self.zone and offset is not None:
            raise ValueError(
                f"{name} must be a local date with no time zone, as the file's are in "
                f"{self.zone}, whose offset from UTC is not certain, got {spelled!r}"
            )
        if None in (offsets := self.offsets | {offset}) and offsets - {None, 0}:
            raise ValueError(
                f"{name} must have a time zone if and only if the file's dates do, got {spelled!r}"
            )
        if None in self.offsets and offset is not None and not zones.says_utc(self.heading):
            doubtful = zones.may_name_one(self.heading)
            if under := self.heading[:200] if doubtful else zones.note_of_one(self.notes):
                caller.warn(
                    f"the dates under {under!r} are taken to be in UTC, as {name} is. If they are "
                    f"local, pass {name} with no time zone, or head them as in 'Time (UTC+9)'"
                )
        return seconds, nanoseconds

    def since_zero(self, seconds: Any, nanoseconds: Any) -> Any:
        zero = self.zero or (0, 0)
        return ((seconds - zero[0]) * 1e9 + (nanoseconds - zero[1])) / NANOSECONDS[self.unit or "d"]

    @property
    def origin(self) -> str | None:
        """Time 0, as the argument `origin` takes it."""
        if self.zero is None:
            return None
        fraction = f".{self.zero[1]:09}".rstrip("0.")
        zoned = isinstance(self.zone, int) or bool(self.offsets - {None})
        return f"{np.datetime64(self.zero[0], 's')}{fraction}{'Z' * zoned}"


@dataclass(frozen=True)
class Clock:
    """How the caller wants times to be counted."""

    unit: str | None
    origin: object
    day_first: bool | None
    decimal: str | None
    date_unit: str = "d"
    """What dates become if there is no `unit`."""

    def read(self, table: Table, indices: list[int], names: list[str]) -> tuple[pl.Series, Axis]:
        """The times in the columns `indices`, which are called `names`."""
        name, heading = names[0], " ".join(names)
        dated = self.origin is not None and not checks.is_number(self.origin)
        if not len(table):
            none = pl.Series("time", [], pl.Int64)
            if dated:
                return self._from_instants(dates.Instants(none, none, none), heading, table.notes)
            return none.cast(pl.Float64), Axis(self.unit)
        cells = joined(table, indices)
        sample = cells.head(100)
        compact = "date" in name.casefold() or simplified(name) == "yyyymmdd"
        compact = compact and bool(sample.str.contains(r"^\d{8}(\d{6}|$)").all())
        is_date, is_clock = dates.is_date(sample), dates.is_clock(sample)
        clocks = 2 * is_clock.sum() > len(sample)
        if (
            (len(indices) > 1 and not clocks)
            or compact
            or is_date.sum() > (is_numeric(sample) & ~is_date).sum()
        ):
            day_first = _stated_order(name) if self.day_first is None else self.day_first
            instants = dates.parse(cells, day_first, table.require, table.settle)
            return self._from_instants(instants, heading, table.notes)
        if clocks:
            expected = "a date too (pass time=(date, time), or unit=... to count from 00:00)"
            table.settle(pl.Series([self.unit is not None]), cells, expected)
            table.require(dates.is_clock(cells), cells, "a time of day")
            instants = dates.parse("1970-01-01 " + cells, None, table.require, table.settle)
            return self.from_numbers(instants.seconds + instants.nanoseconds / 1e9, "s")
        expected = "a time"
        if sample.str.contains(r"\d[-/:]\d").all():
            expected = dates.EXAMPLE
        values = pl.Series(table.numbers(cells, expected, self.decimal))
        if dated and simplified(name) in DECIMAL_YEARS | {"year", "yr"}:
            table.require(values.abs() < 10_000, cells, "a year")
            return self._from_instants(dates.from_decimal_years(values), heading, table.notes)
        if self.unit is not None and unit_of(name) is None:
            expected = (
                f"a date to turn into unit={self.unit!r} (for a number such as Unix time, name "
                "its unit in the header, as in time_s, or leave unit out)"
            )
            plain = (values < 1e8).any() and "date" not in name.casefold()
            table.settle(pl.Series([plain]), cells, expected)
        return self.from_numbers(values, unit_of(name))

    def from_numbers(self, values: pl.Series, stated: str | None) -> tuple[pl.Series, Axis]:
        """Numbers, converted only if the file has `stated` their unit."""
        if self.unit and stated:
            values = pl.Series(converted(values.to_numpy(), stated, self.unit))
        if self.origin is not None:
            if not checks.is_number(self.origin):
                raise ValueError(
                    f"origin must be a number, as the times are numbers, got {shown(self.origin)}"
                )
            values = values - checks.finite("origin", self.origin)
        return values.alias("time"), Axis(self.unit or stated)

    def _from_instants(
        self, instants: dates.Instants, heading: str, notes: tuple[str, ...]
    ) -> tuple[pl.Series, Axis]:
        seconds, nanoseconds = instants.seconds.to_numpy(), instants.nanoseconds.to_numpy()
        unzoned = instants.offset.is_null()
        zone = zones.of_heading(heading) if unzoned.any() else None
        if isinstance(zone, int):
            seconds = seconds - zone * unzoned.to_numpy()
        offsets = frozenset(instants.offset.unique())
        axis = Axis(self.unit or self.date_unit, None, offsets, zone, heading, notes)
        if self.origin is None:
            zero = int(seconds.min()), int(nanoseconds[seconds == seconds.min()].min())
        else:
            zero = axis.instant("origin", self.origin, self.day_first)
        axis = replace(axis, zero=zero)
        return pl.Series("time", axis.since_zero(seconds, nanoseconds)), axis


def _stated_order(name: str) -> bool | None:
    """Whether a heading such as `Date (dd/mm/yyyy)` puts the day first."""
    found = re.search(r"(?<![a-z/.-])(dd\W?mm|mm\W?dd)\W?yy", name.casefold())
    return found[1].startswith("d") if found else None


def _years(table: Table, cells: pl.Series) -> pl.Series:
    """With four digits. Two could leave out the century, unless others are as ancient."""
    years = cells.cast(pl.Int64, strict=False)
    ancient = cells.str.contains(r"^\d{1,3}$") & years.is_between(200, 999).any()
    table.require(cells.str.contains(r"^\d{4}$") | ancient, cells, "a year of four digits")
    amid = ancient & (years.shift(1) >= 1000) & (years.shift(-1) >= 1000)
    table.doubt(~amid.fill_null(False), cells, "a year of four digits, like those around it")
    return cells.str.zfill(4)


def joined(table: Table, indices: list[int]) -> pl.Series:
    """One cell from a date or a year, month and day, then a time of day or its parts, then any
    AM or PM and time zone."""
    parts = [table.column(index) for index in indices]
    if len(parts) == 1:
        return parts[0]
    if 2 * (last := parts[-1].head(100)).str.contains(r"^[-+A-Za-z]").sum() > (last != "").sum():
        return joined(table, indices[:-1]) + " " + parts[-1]
    for cells in parts:
        table.require(cells != "", cells, "a part of a date")
    count = 1 if len(parts) == 2 or dates.is_date(parts[0].head(100)).any() else 3
    if count == 1:  # A spreadsheet gives a date the time 00:00:00.
        parts[0] = parts[0].str.replace(r"[T ]00:00(:00(\.0*)?)?$", "")
    if len(parts) > 2:
        parts = [whole_numbers(cells).cast(pl.String).fill_null(cells) for cells in parts]
    if count == 3:
        parts[0] = _years(table, parts[0])
    marks = ["", "-", "-"][:count] + [" "] + [":"] * len(parts)
    stamp = parts[0]
    for mark, cells in zip(marks[1:], parts[1:], strict=False):
        stamp = stamp + mark + cells
    if len(parts) == count + 1 == 4:  # an hour alone
        stamp = stamp.str.replace(r"^(\S+ \d{1,2})$", "${1}:00")
    return stamp
