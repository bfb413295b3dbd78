"""The windows in which events are scored, from a table or an NWB file."""

import datetime
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import polars as pl

from sparsehawk._base import checks, forks
from sparsehawk._base.atomic import as_path
from sparsehawk._base.checks import shown
from sparsehawk._readers import (
    columns,
    dates,
    event_names,
    event_nodes,
    faults,
    hdf5,
    nwb,
    recordings,
    sources,
    text,
    times,
)
from sparsehawk._readers.columns import Column, spellings
from sparsehawk._readers.table import Table
from sparsehawk._readers.typed import TypedTable


def _with_units(words: str) -> set[str]:
    stems = spellings(words, "s", "time", "times", "date") | {f"t{word}" for word in words.split()}
    return spellings(" ".join(stems), "utc", *times.UNITS, *(f"in{unit}" for unit in times.UNITS))


_NAMES = {
    "start": _with_units("start begin onset from"),
    "end": _with_units("end stop offset to"),
    "replicate": event_names.ROLES["replicate"][0],
}
_DURATION = _with_units("duration")


def read_windows(
    path: str | os.PathLike[str],
    *,
    start: Column = None,
    end: Column = None,
    replicate: Column | Literal[False] = None,
    intervals: str | None = None,
    select: object = None,
    node: str | None = None,
    unit: str | None = None,
    origin: str | datetime.date | float | None = None,
    day_first: bool | None = None,
    header: bool | None = None,
    comments: bool | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    sheet: str | int | None = None,
    skip_bad_rows: bool = False,
) -> pl.DataFrame:
    """Reads the stretches of time to score, from a table or an NWB file, for `windows=`.

    Parameters
    ----------
    start, end
        Columns of a table, by name or by position from 0; by default they are found under their
        usual names. A `duration` may stand for the end.
    replicate
        The column of trials, or `False` for none. For NWB, a table such as `"trials"`, whose rows
        become replicates with clocks of their own, as in `read_events`.
    intervals
        For NWB, a table such as `"trials"` or `"epochs"`, on the session's clock. By default the
        units' `"obs_intervals"`, or the trials if there are none.
    select, node
        For NWB, the units that will be read, as in `read_events`.
    unit, origin, day_first, header, comments, separator, encoding, decimal, sheet, skip_bad_rows
        As in `read_events`, and give both the same `unit` and `origin`. Dates need an `origin`.

    Returns
    -------
    A frame with `start`, `end` and, for trials, `replicate`, in order. Trials that have names keep
    them: pass the frame to `read_events` as `windows`, so that the events do too.

    Notes
    -----
    Windows are the same for all nodes. Those of NWB hold only time in which every selected unit
    was observed, with a warning if the units differ, and none of the file's `invalid_times`.
    """
    wanted = {"start": start, "end": end, "replicate": replicate}
    flags = {"day_first": day_first, "header": header, "comments": comments}
    columns.check_options(separator, encoding, decimal, skip_bad_rows=skip_bad_rows, **flags)
    clock = times.Clock(times.checked_unit(unit), origin, day_first, decimal)
    file = as_path("path", path)
    forks.require_polars("read_windows")
    if file.is_dir() and not any(file.glob("*.parquet")):
        raise ValueError(f"path must be a table or an NWB file, got the folder {str(file)!r}")
    stored = None if hdf5.is_hdf5(file) else sources.unpack(file)
    if stored is None or (isinstance(stored, bytes) and stored.startswith(hdf5.SIGNATURE)):
        textual = {"separator": separator, "encoding": encoding, "decimal": decimal}
        columns.refuse("an NWB file", start=start, end=end, **flags, **textual)
        with hdf5.opened(file, stored) as opened:
            if not nwb.is_nwb(opened):
                raise ValueError(f"{file} must be a table or NWB, got another kind of HDF5 file")
            session = nwb.Session.of(opened, sheet, node, recordings.listed(select), skip_bad_rows)
            found = session.windows(intervals, None if replicate is False else replicate, origin)
        if "replicate" in found and isinstance(origin, str):
            clock = replace(clock, origin=None)
        return _in_order(
            found.with_columns(
                clock.from_numbers(found[name], "s")[0].alias(name) for name in ("start", "end")
            )
        )
    columns.refuse("a table", intervals=intervals, select=select, node=node)
    content = sources.interpret(file, stored, encoding, decimal, sheet)
    table, names = _as_table(file, content, wanted, header, comments, separator, decimal)
    return _in_order(faults.screened(table, _Reader(names, wanted, clock).read, skip_bad_rows))


def _in_order(windows: pl.DataFrame) -> pl.DataFrame:
    return windows.sort([name for name in ("replicate", "start", "end") if name in windows])


def _as_table(
    file: Path,
    content: sources.Content,
    wanted: dict[str, Any],
    header: bool | None,
    comments: bool | None,
    separator: str | None,
    decimal: str | None,
) -> tuple[Table, list[str] | None]:
    if isinstance(content, pl.DataFrame):
        return TypedTable.of(file, content, decimal), content.columns
    if isinstance(content, np.ndarray):
        return TypedTable.of(file, sources.as_frame(file, content), decimal), None
    if isinstance(content, str):
        if (kind := text.format_of(content)) != "delimited text":
            raise ValueError(f"{file} must be a table or NWB, got {kind}")
        content = Table.parse(file, content, separator, comments)
    for count, row in enumerate(content.head() if header is not False else []):
        names = row[1:] if row[0] in ("#", "%") else row
        if dates.is_value(pl.Series(row)).sum() > 1 and not row[0].startswith(("#", "%")):
            break
        ends = columns.matches(names, wanted["end"], _NAMES["end"] | _DURATION)
        if columns.matches(names, wanted["start"], _NAMES["start"]) and ends:
            table = content.after(count + 1).without_copies_of(row)
            return table.without_comments(comments, headed=True).with_notes_of(
                content, names
            ), names
    table = content.without_comments(comments).without_titles()
    first = table.head()[0]
    headed = not dates.is_value(pl.Series(first)).any() if header is None else header
    data, heading = (table.after(1), first) if headed else (table, None)
    return data.with_notes_of(content, heading), heading


@dataclass(frozen=True)
class _Reader:
    names: list[str] | None
    wanted: dict[str, Any]
    clock: times.Clock

    def read(self, table: Table) -> pl.DataFrame:
        if not len(table):
            raise ValueError(f"{table.path} must hold a window, got no rows")
        width = len(self.names) if self.names else max(len(table.head()[0]), table.width())
        table.require_width(width)
        found = self._find(table, width)
        names = self.names or [""] * width
        first, last = (names[found[role]] for role in ("start", "end"))
        start, axis = self.clock.read(table, [found["start"]], [first])
        if axis.zero is not None and self.clock.origin is None:
            raise ValueError(
                f"origin must be the date that is time 0 for the events, as {table.path} has "
                "dates, got None. Pass the same to read_events"
            )
        if columns.matches([last], None, _DURATION):
            span = table.numbers(table.column(found["end"]), "a duration", self.clock.decimal)
            stated = times.unit_of(last) or (None if axis.zero else times.unit_of(first))
            if (stated is None) != (axis.zero is None and times.unit_of(first) is None):
                raise ValueError(_mixed(table, first, last))
            end = start + pl.Series(
                times.converted(span, stated or "s", axis.unit or "s") if stated else span
            )
        else:
            end, other = self.clock.read(table, [found["end"]], [last])
            one_stated = (times.unit_of(first) is None) != (times.unit_of(last) is None)
            if other.unit != axis.unit or (other.zero is None) != (axis.zero is None) or one_stated:
                raise ValueError(_mixed(table, first, last))
        cells = table.column(found["end"])
        table.require((end > start) & end.is_finite(), cells, "an end after the start")
        result = pl.DataFrame({"start": start, "end": end})
        if "replicate" in found:
            ids = columns.ids(table, [found["replicate"]], "a replicate")
            result = result.with_columns(event_nodes.read_replicates(table, ids, keep_names=True))
        return _without_overlap(table, result, table.column(found["start"]))

    def _find(self, table: Table, width: int) -> dict[str, int]:
        names, found = self.names or [], dict[str, int]()
        for role, given in sorted(self.wanted.items(), key=lambda item: item[1] is None):
            if given is False and role == "replicate":
                continue
            if given is None and not names:
                if width > 2 and (role != "replicate" or len(found) < width):
                    raise ValueError(
                        f"{table.path} has {width} columns and no header. Pass their positions as "
                        "start=..., end=... and replicate=..., or replicate=False"
                    )
                matches = (
                    []
                    if role == "replicate"
                    else [k for k in range(width) if k not in found.values()][:1]
                )
            elif given is None or isinstance(given, str):
                matches = columns.matches(names, given, _NAMES[role])
                if not matches and given is None and role == "end":
                    matches = columns.matches(names, None, _DURATION)
            else:
                matches = [k for k in [checks.integer(role, given)] if k < width]
            matches = [index for index in matches if index not in found.values()]
            if len(matches) == 1:
                found[role] = matches[0]
            elif matches or given is not None or role != "replicate":
                listing = f"the columns {names[:30]!s:.1000}" if names else f"{width} columns"
                raise ValueError(
                    f"{role} must pick one column by name or position, got {shown(given)}, and "
                    f"{table.path} has {listing}. Pass {role}=..."
                )
        return found


def _mixed(table: Table, first: str, last: str) -> str:
    return (
        f"the columns {first!r} and {last!r} of {table.path} must be in one unit, or both state "
        "theirs, as start_s and end_s do, got two that may differ"
    )


def _without_overlap(table: Table, windows: pl.DataFrame, cells: pl.Series) -> pl.DataFrame:
    """Refuses windows that overlap by more than the rounding of a start plus a duration."""
    trial = "replicate" if "replicate" in windows else pl.lit(0)
    ordered = _in_order(windows.with_row_index())
    following = pl.col("start").shift(-1).over(trial).fill_null(np.inf)
    apart = pl.col("end") - following <= 4 * np.finfo(float).eps * pl.col("end").abs()
    checked = ordered.with_columns(apart=apart, end=pl.min_horizontal("end", following))
    checked = checked.sort("index")
    expected = "a window that ends before the next of its replicate starts (merge the two)"
    table.settle(checked["apart"], cells, expected)
    return checked.drop("index", "apart")
