"""Dates and times of day, in their usual spellings, as instants."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import polars as pl

from sparsehawk._readers.numerals import is_numeric

Require: TypeAlias = Callable[[pl.Series, pl.Series, str], None]
"""Reports the first cell for which a condition fails, and what was expected of it."""

EXAMPLE = "a date such as 2019-07-04 17:02:55.3+00:00"

HALF_OF_DAY = r"(?i)^[ap]\.?m\.?$"

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    name[:length]: str(number)
    for number, name in enumerate(_MONTHS.split(), start=1)
    for length in (3, 4, 9)
}

_CLOCK = (
    r"(?<hour>\d{1,2}):(?<minute>\d{1,2})(?::(?<second>\d{1,2})(?:[.,](?<fraction>\d+))?)?"
    r"\s*(?:(?<half>[ap])\.?m\.?)?"
)
_ZONE = r"(?<zone>(?:z|utc?|gmt)?(?:\s*(?<sign>[-+])(?<ahead>\d\d?):?(?<more>\d\d)?)?)"
_STAMP = (
    r"^(?<a>\d{1,4}|[a-z]{3,9})[-/., ]+(?<b>\d{1,2}|[a-z]{3,9})[-/., ]+(?<c>\d{1,4})"
    rf"(?:(?:t|[_, ]+(?:at )?){_CLOCK}\s*{_ZONE})?$"
)

_REWRITES = {
    r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[., ]+": "",
    r"(\d)(?:st|nd|rd|th)\b": "${1}",
    r"^([a-z]{3} +\d+) ([\d:.]+(?: utc| gmt)?) (\d{4})$": "${1} ${3} ${2}",
    r"^(\d{4})(\d\d)(\d\d)[t_ ]?(\d\d)(\d\d)(\d\d)": "${1}-${2}-${3} ${4}:${5}:${6}",
    r"^(\d{4})(\d\d)(\d\d)($|[t ])": "${1}-${2}-${3}${4}",
}
"""Weekdays, ordinals, the order of C's `ctime`, and ISO 8601 without punctuation."""


class Instants(NamedTuple):
    """In two parts, as one integer cannot hold both centuries and nanoseconds."""

    seconds: pl.Series
    nanoseconds: pl.Series
    offset: pl.Series
    """The seconds by which the cell's time zone is ahead of UTC; null if it names none."""


def is_date(cells: pl.Series) -> pl.Series:
    """Whether each has the shape of a date, and is not just a number."""
    return _fields(cells)["a"].is_not_null() & ~cells.str.contains(r"^[\d,]*\.?\d*$")


def is_clock(cells: pl.Series) -> pl.Series:
    return cells.str.to_lowercase().str.contains(rf"^{_CLOCK}\s*{_ZONE}$")


def is_value(cells: pl.Series) -> pl.Series:
    """Whether each could be a time of any kind, and so is no heading."""
    return is_numeric(cells) | is_date(cells) | is_clock(cells)


def parse(cells: pl.Series, day_first: bool | None, require: Require, settle: Require) -> Instants:
    """The instants since 1970. A cell without a time zone is taken to be in UTC.

    `require` reports what is wrong, and `settle` what is only ambiguous.
    """
    fields = _fields(cells)
    require(fields["a"].is_not_null(), cells, EXAMPLE)
    days = _days(fields, cells, day_first, require, settle)
    hour, minute, second, ahead, more = (
        pl.col(name).cast(pl.Int64, strict=False).fill_null(0)
        for name in ("hour", "minute", "second", "ahead", "more")
    )
    half = pl.col("half")
    hours = pl.when(half.is_null()).then(hour).otherwise(hour % 12 + 12 * (half == "p"))
    clock = 3600 * hours + 60 * minute + second
    sign = pl.when(pl.col("sign") == "-").then(-1).otherwise(1)
    parsed = fields.select(
        clock=clock,
        nanoseconds=pl.col("fraction").fill_null("").str.pad_end(9, "0").str.head(9).cast(pl.Int64),
        offset=pl.when(pl.col("zone") != "").then(sign * (3600 * ahead + 60 * more)),
        # Second 60 is a leap second, or 59.96 rounded.
        valid=(clock <= 86_400)
        & (minute < 60)
        & (second <= 60)
        & (half.is_null() | (hour <= 12))
        & (ahead <= 14)
        & (more < 60),
    )
    require(parsed["valid"], cells, "a time of day that exists")
    offset = parsed["offset"]
    if (offset != 0).any():
        require(offset.is_not_null(), cells, "a time zone, as other rows have one")
    seconds = 86_400 * days + parsed["clock"] - offset.fill_null(0)
    return Instants(seconds, parsed["nanoseconds"], offset)


def from_decimal_years(years: pl.Series) -> Instants:
    """A fraction is that share of its own year, be it of 365 days or 366."""
    whole = years.floor().cast(pl.Int64).to_numpy()
    first, last = ((whole + k - 1970).astype("M8[Y]").astype("M8[s]").astype(int) for k in (0, 1))
    # A double holds a year to some microseconds.
    seconds, micro = divmod(((years.to_numpy() - whole) * (last - first) * 1e6).round(), 1e6)
    return Instants(
        pl.Series(first + seconds.astype(int)),
        pl.Series(1000 * micro.astype(int)),
        pl.repeat(None, len(years), dtype=pl.Int64, eager=True),
    )


def _fields(cells: pl.Series) -> pl.DataFrame:
    plain = cells.str.to_lowercase().str.replace_all("\u202f", " ", literal=True)
    for pattern, replacement in _REWRITES.items():
        plain = plain.str.replace(pattern, replacement)
    # Only ASCII digits can be converted.
    return plain.str.extract_groups(_STAMP.replace(r"\d", "[0-9]")).struct.unnest()


def _days(
    fields: pl.DataFrame,
    cells: pl.Series,
    day_first: bool | None,
    require: Require,
    settle: Require,
) -> pl.Series:
    a, b, c = (fields[name].replace(_MONTH_NUMBERS).cast(pl.Int64, strict=False) for name in "abc")
    a_named, b_named = (fields[name].str.contains("^[a-z]") for name in "ab")
    year_first = (fields["a"].str.len_chars() >= 3) & ~a_named
    short = ~year_first & (fields["c"].str.len_chars() <= 2)
    in_figures = ~(year_first | a_named | b_named)
    if day_first is None:
        advice = "pass day_first=True for day/month/year, or False for month/day/year"
        # A year of two digits could also come first, so no value above 12 settles the order.
        settle(~(short & in_figures), cells, f"a year of four digits ({advice})")
        telling = (in_figures & ((a > 12) != (b > 12)) & (a <= 31) & (b <= 31)).arg_true()
        if telling.is_empty():
            settle(~in_figures | (a == b), cells, f"a date with one reading ({advice})")
        day_first = bool(len(telling) and a[telling[0]] > 12)
        month, day = (b, a) if day_first else (a, b)
        expected = f"a date with the {'day' if day_first else 'month'} first, as earlier ones have"
        settle(~(in_figures & month.is_between(13, 31) & (day <= 12)), cells, expected)
    day_leads = b_named | (in_figures & day_first)
    year = a.zip_with(year_first, c.zip_with(~short, 1969 + (c + 31) % 100))
    month = b.zip_with(year_first | day_leads, a)
    day = c.zip_with(year_first, a.zip_with(day_leads, b))
    spelled = pl.select(pl.concat_str(year.cast(pl.String).str.zfill(4), month, day, separator="-"))
    days = spelled.to_series().str.to_date("%Y-%m-%d", strict=False)
    order = f", with the {'day' if day_first else 'month'} first" if in_figures.any() else ""
    require(days.is_not_null(), cells, f"a date that exists{order}")
    return days.cast(pl.Int64)
