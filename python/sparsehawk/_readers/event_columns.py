"""Where a table of events begins, and which of its columns holds what."""

from typing import Any, TypeAlias

import numpy as np
import polars as pl

from sparsehawk._base import checks
from sparsehawk._readers import columns, dates, zones
from sparsehawk._readers import event_names as _names
from sparsehawk._readers.numerals import is_numeric, whole_numbers
from sparsehawk._readers.table import Table, simplified

Wanted: TypeAlias = dict[str, Any]
"""The arguments `time`, `node`, `mark` and `replicate`."""

Found: TypeAlias = dict[str, list[int]]
"""The positions of the columns for each of those that the table has."""


_WIDEST_GUESSED = 100


def split_header(
    table: Table, wanted: Wanted, header: bool | None, comments: bool | None
) -> tuple[Table, list[str] | None]:
    """The rows of data, and the names of the columns if they have any."""
    data, names = _split(table, wanted, header, comments)
    return data.with_notes_of(table, names), names


def _split(
    table: Table, wanted: Wanted, header: bool | None, comments: bool | None
) -> tuple[Table, list[str] | None]:
    if header is not False and (found := _find_header(table, wanted)):
        count, names = found
        head, index = table.head(), _time_column(names, wanted) or 0
        for line, row in zip(table.rows["line"], head[:count], strict=False):
            if (
                len(row) == len(names)
                and not _is_note(row)
                and dates.is_value(pl.Series(row))[index]
            ):
                raise ValueError(
                    f"line {line} of {table.path}: expected a title above the header, got {row}, "
                    "which could be an event. Move it, or begin it with #"
                )
        table = table.after(count + 1).without_copies_of(head[count])
        return table.without_comments(comments, headed=True), names
    table = table.without_comments(comments).without_titles()
    width = table.width()
    while not header and len(table) > 1 and _is_title(table, table.head()[0], width):
        table = table.after(1)
    first = table.head()[0]
    if header is None:
        cells = pl.Series(first)
        header = not (
            dates.is_value(cells) | cells.str.contains(r"(?i)^(n/?a|nan|null|-?inf)$")
        ).any()
    return (table.after(1), first) if header else (table, None)


def _find_header(table: Table, wanted: Wanted) -> tuple[int, list[str]] | None:
    """The row that names the most columns, and the last such, before the first event."""
    found, most, width = None, 0, table.width()
    for count, row in enumerate(table.head()):
        commented = row[0].startswith(("#", "%"))
        names = row[1:] if row[0] in ("#", "%") else row
        values = dates.is_value(pl.Series(row))
        if values.any():
            index = _time_column(found[1], wanted) if found else 0
            timed = index is not None and index < len(row) and values[index]
            if timed and not _is_note(row) and len(row) >= width:
                break
        elif _time_column(names, wanted) is not None:
            known = sum(bool(_named(names, role, wanted[role])) for role in _names.ROLES)
            known += bool(columns.matches(names, None, _names.LAST_RESORT))
            if known == 1 and len(row) > 1 and _is_title(table, row, width):
                continue
            # A comment may well mention time, so one known word does not make it the header.
            if known >= most and (not commented or known > 1 or len(names) == 1 == width):
                found, most = (count, names), 0 if commented else known
    return found


def _is_title(table: Table, row: list[str], width: int) -> bool:
    """Whether it is words, too few or too many to head the columns."""
    misfit = len(row) == 1 < width or (table.separator == " " and len(row) > 2 * width)
    return misfit and not pl.Series(row).str.contains(r"^[-+.]?\d").any()


def _is_note(row: list[str]) -> bool:
    return row[0].startswith(("#", "%")) or row[0].endswith(":")


def _time_column(names: list[str], wanted: Wanted) -> int | None:
    """Where these names would put the time, or its first part."""
    given = next(
        (column for column in columns.listed(wanted["time"]) if isinstance(column, str)), None
    )
    if matches := _named(names, "time", given):
        return matches[0]
    calendar = _leading(names, _names.CALENDAR)
    others = calendar if len(calendar) == 3 else columns.matches(names, None, _names.LAST_RESORT)
    return others[0] if given is None and others else None


def _named(names: list[str], role: str, column: object) -> list[int]:
    return next(
        filter(None, (columns.matches(names, column, usual) for usual in _names.ROLES[role])), []
    )


def _leading(names: list[str], parts: list[set[str]]) -> list[int]:
    """The columns of `parts`, up to the first that is not there exactly once."""
    found = []
    for usual in parts:
        if len(matches := columns.matches(names, None, usual)) != 1:
            break
        found += matches
    return found


def find(table: Table, names: list[str] | None, wanted: Wanted, decimal: str | None) -> Found:
    width = len(names) if names else max(len(table.head()[0]), table.width())
    table.require_width(width)
    listing = (
        f"has the columns {names[:30]!s:.1000}" if names else f"has {width} columns and no header"
    )

    def one(role: str, column: object, matches: list[int]) -> int:
        if len(matches) != 1:
            none = "" if role == "time" else f", or {role}=False for none"
            raise ValueError(
                f"{role} must pick one column by name or position, got {column!r}, and "
                f"{table.path} {listing}. Pass {role}=...{none}"
            )
        return matches[0]

    found: Found = {}
    for role, given in wanted.items():
        if given is None or (given is False and role != "time"):
            continue
        for column in [given] if role == "mark" else columns.listed(given):
            if isinstance(column, str):
                matches = columns.matches(names or [], column, ())
            else:
                matches = [index for index in [checks.integer(role, column)] if index < width]
            taken = _taken(found)
            free = [index for index in matches if index not in taken]
            found.setdefault(role, []).append(one(role, column, free))
    if not names:
        found = _by_content(table, width, wanted, found)
        return found | {"time": found["time"] + _qualifiers(table, [""] * width, found)}
    taken = _taken(found)
    titles, names = names, ["?" if index in taken else name for index, name in enumerate(names)]
    if "time" not in found:
        matches = _named(names, "time", None)
        if not matches and len(calendar := _leading(names, _names.CALENDAR)) == 3:
            found["time"] = calendar + _time_of_day(table, names, calendar)
        else:
            matches = matches or columns.matches(names, None, _names.LAST_RESORT)
            found["time"] = _completed(table, names, one("time", None, matches), decimal)
    timed = [titles[i] if i in found["time"] else name for i, name in enumerate(names)]
    found["time"] += _qualifiers(table, timed, found)
    for role in ("node", "mark", "replicate"):
        if wanted[role] is None and (matches := _named(names, role, None)):
            found[role] = [one(role, None, matches)]
    if wanted["node"] is None and "node" in found:
        found["node"] = _with_population(table, names, found["node"][0])
        _require_one_numbering(table, names, found["node"])
    return found


def _qualifiers(table: Table, names: list[str], found: Found) -> list[int]:
    """The columns of AM or PM and of the time zone, which complete a time of day."""
    if not len(table) or not (
        len(found["time"]) > 3 or _sample(table, found["time"][-1]).str.contains(":").any()
    ):
        return []
    others = [i for i in range(len(names)) if i not in found["time"]]
    halves = [i for i in others if _is_half_of_day(table, i)]
    heading = " ".join(names[i] for i in found["time"])
    zoned = _sample(table, found["time"][-1]).str.contains(r"(?i):\d.*(z|utc|gmt|[-+][\d:]+)$")
    if zones.says_utc(heading) or zoned.all():  # then the column only says where it happened
        return halves
    named = [i for i in others if simplified(names[i]) in _names.ZONE]
    return halves + (named or [i for i in others if _is_offset(table, i, names[i])][:1])


def _is_offset(table: Table, index: int, name: str) -> bool:
    offsets = _sample(table, index).str.contains(r"^((UTC|GMT) ?[-+][\d:]+|[-+]\d\d:?\d\d)$")
    return simplified(name) in ("zone", "offset") and bool(offsets.all())


def _is_half_of_day(table: Table, index: int) -> bool:
    return bool(_sample(table, index).str.contains(dates.HALF_OF_DAY).all())


def _with_population(table: Table, names: list[str], node: int) -> list[int]:
    """The column `node`, after that of populations if each numbers its nodes anew, as in SONATA."""
    groups = columns.matches(names, None, _names.POPULATIONS)
    return [*(i for i in groups if columns.splits([table.column(node)], table.column(i))), node]


def _require_one_numbering(table: Table, names: list[str], node: list[int]) -> None:
    """Refuses units that are numbered anew on each electrode."""
    unit = names[node[-1]]
    for index in columns.matches(names, None, _names.SITES):
        if columns.splits([table.column(i) for i in node], table.column(index)):
            raise ValueError(
                f"{table.path} has the same {unit!r} under more than one {names[index]!r}. Pass "
                f"node={unit!r} if that is one node, or node={names[index], unit} if not"
            )


def _taken(found: Found) -> set[int]:
    return {index for indices in found.values() for index in indices}


def _sample(table: Table, index: int) -> pl.Series:
    return table.column(index).head(100)


def _time_of_day(table: Table, names: list[str], date: list[int]) -> list[int]:
    """The columns that give the time within a date."""
    clocks = [i for i in range(len(names)) if dates.is_clock(_sample(table, i)).any()]
    parts = _leading(names, _names.CLOCK)
    stray = [
        i for usual in _names.CLOCK for i in columns.matches(names, None, usual) if i not in parts
    ]
    if len(clocks) > 1 or (not clocks and (stray or len(date) == len(parts) == 1)):
        raise ValueError(
            f"it is unclear which of the columns {names[:30]} of {table.path} give the time of "
            "day. Pass time=(date, time), or time=(year, month, day, hour, minute, second)"
        )
    return clocks or parts


def _completed(table: Table, names: list[str], index: int, decimal: str | None) -> list[int]:
    """The column `index`, with those that hold the other half of its date and time."""
    sample = _sample(table, index)
    if simplified(names[index]) in _names.ANY_DATE or dates.is_date(sample).any():
        timed = sample.str.contains(":") & ~sample.str.contains(r"[T ]00:00(:00(\.0*)?)?$")
        return [index] if timed.any() else [index, *_time_of_day(table, names, [index])]
    date = columns.matches(names, None, _names.DATE)
    if not date and len(calendar := _leading(names, _names.CALENDAR)) == 3:
        date = calendar
    elif dates.is_clock(sample).any():
        date = date or [i for i in range(len(names)) if dates.is_date(_sample(table, i)).any()]
        date = date if len(date) == 1 else []
    if dates.is_clock(sample).any():
        return [*date, index]
    if date and len(table):
        day = pl.select(pl.concat_str([table.column(i) for i in date], separator="-")).to_series()
        numbers = pl.Series(table.numbers(table.column(index), "a time", decimal))
        if not _apart(day, numbers) or sample.str.contains(r"^0\d{3}(\d\d)?(\.|$)").any():
            raise ValueError(
                f"the numbers in the column {names[index]!r} of {table.path} may start again "
                f"on each date. Pass time={names[index]!r} to take them as they are, or write "
                "times of day as 17:02:55"
            )
    return [index]


def _apart(groups: pl.Series, time: pl.Series) -> bool:
    """Whether each group has a stretch of time to itself."""
    frame = pl.DataFrame({"group": groups, "time": time})
    spans = frame.group_by("group").agg(first=pl.min("time"), last=pl.max("time"))
    spans = spans.sort("first", "last")
    return bool((spans["first"] >= spans["last"].shift()).all())


def require_restarts(table: Table, name: str, trials: pl.Series, time: pl.Series) -> None:
    """Refuses trials that share one clock, as each replicate is scored from the same start."""
    if len(trials) >= 3 * trials.n_unique() > 3 and _apart(trials, time):
        raise ValueError(
            f"the times of {table.path} run on from one {name!r} to the next. Pass replicate=False "
            f"for one record, or replicate={name!r} for independent records"
        )


def _by_content(table: Table, width: int, wanted: Wanted, found: Found) -> Found:
    """Without a header: times are dates or fractions, nodes whole numbers or text."""
    if width > _WIDEST_GUESSED and "time" not in found and None in (wanted["node"], wanted["mark"]):
        raise ValueError(
            f"{table.path} has no header and {width} columns. It must have a row for each event: "
            "pass the positions of its columns as time=..., node=... and mark=..."
        )
    free = [i for i in range(width) if i not in _taken(found) and not _is_half_of_day(table, i)]
    cells = {index: table.column(index) for index in free}
    if table.separator == ",":
        for column in cells.values():
            expected = "one value (pass separator=... if the commas are decimal marks)"
            table.settle(~column.str.contains(r"^\d+([;|\t]| +\d)"), column, expected)
    dated = [i for i in cells if dates.is_date(cells[i].head(100)).any()]
    clocks = [i for i in cells if dates.is_clock(cells[i].head(100)).any()]
    numeric = [i for i in cells if 2 * is_numeric(cells[i]).sum() > len(table)]
    fractional = [
        i
        for i in numeric
        if (cells[i].str.contains(r"[.,]") & whole_numbers(cells[i]).is_null()).any()
    ]
    if "time" not in found:
        if len(dated) == 1 and len(clocks) <= 1:
            found["time"] = dated + clocks
        elif len(cells) == 1 or (len(numeric) == 1 and not dated + clocks):
            found["time"] = numeric or list(cells)
        elif fractional and not dated + clocks and _is_time(cells, fractional):
            found["time"] = fractional[:1]
    rest = [i for i in cells if i not in _taken(found)]
    guessed = {
        "node": [i for i in rest if i not in fractional],
        "mark": [i for i in rest if i in fractional],
    }
    if wanted["time"] is not None:  # then the caller names every column that is wanted
        guessed = guessed if len(rest) == 1 else {}
    guessed = {role: each for role, each in guessed.items() if each and wanted[role] is None}
    if "time" not in found or any(len(each) > 1 for each in guessed.values()):
        comma = ', or separator=";" if it is one column with decimal commas'
        raise ValueError(
            f"{table.path} has no header, and its first row, {table.head()[0][:30]}, does not show "
            "which column is which. Pass their positions as time=..., node=... and mark=..."
            + comma
            * (width == 2 and table.separator == ",")
        )
    return found | guessed


def _is_time(cells: dict[int, pl.Series], fractional: list[int]) -> bool:
    """Whether the first column of fractions is clearly the times rather than the marks."""

    def in_order(index: int, within: pl.Series | None = None) -> bool:
        values = cells[index].str.replace(",", ".").cast(pl.Float64, strict=False).to_numpy()
        steps = np.diff(values)
        steps = steps if within is None else steps[(within == within.shift())[1:].to_numpy()]
        return not ((steps > 0).any() and (steps < 0).any())

    first, leading = fractional[0], min(cells)
    if len(fractional) > 1:
        return first == leading and in_order(first) and not any(map(in_order, fractional[1:]))
    nodes = cells[leading]
    repeats = 2 * nodes.n_unique() <= len(nodes) or not in_order(leading)
    return first == leading or (repeats and in_order(first, nodes))
