"""The units table of an NWB file, and the times in which its units were observed.

NWB keeps every time in seconds on one clock. A column with a list in each row is one array, with
the place where each row ends in another, `<column>_index`.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from sparsehawk._base import caller, checks, memory
from sparsehawk._base.checks import Floats, Integers, shown
from sparsehawk._readers import faults, intervals
from sparsehawk._readers.hdf5 import File
from sparsehawk._readers.recording import (
    RESERVED,
    Recording,
    as_categories,
    chosen,
    finite,
    whole,
)
from sparsehawk._readers.table import Table
from sparsehawk._readers.typed import TypedTable

OBSERVED = "obs_intervals"
_INVALID = "invalid_times"

_QUALITIES = ("quality", "cluster_group", "KSLabel", "ks_label")
"""The schema has no column for a sorter's verdict. These are what converters call it."""

_CHOOSE = "Pass select=... to read units that were observed together"


def is_nwb(file: File) -> bool:
    return file.attribute("/", "neurodata_type") == "NWBFile" or file.is_group("/units")


@dataclass(frozen=True)
class Session:
    """A file with the table and the rows of its units that were asked for."""

    file: File
    table: str | None
    units: pl.DataFrame
    """All rows of the table."""
    select: object
    skip_bad_rows: bool

    @classmethod
    def of(
        cls, file: File, sheet: object, node: object, select: object, skip_bad_rows: bool
    ) -> Session:
        table = _find_units(file, sheet)
        units = pl.DataFrame(schema={"label": pl.String})
        return cls(
            file, table, _read_units(file, table, node) if table else units, select, skip_bad_rows
        )

    def spikes(self, replicate: object, origin: object, *, gaps: bool) -> Recording:
        """On the session's clock, or cut into the rows of the table `replicate`.

        The intervals of a whole session are read only to look for `gaps`.
        """
        path = self.file.path
        if self.table is None or not self.file.is_array(f"{self.table}/spike_times"):
            raise ValueError(f"{path} must have a units table with spike_times, got none")
        time, ends = self._ragged("spike_times")
        source = np.repeat(np.arange(len(ends)), np.diff(ends, prepend=0))
        time = finite(f"{self.table}/spike_times of {path}", time)
        spikes = Recording(path, time, "s", source, self.units).selected(self.select)
        if replicate is not None:
            return _cut(spikes, self._trials(replicate, origin))
        return replace(spikes, unseen=self._unseen(spikes.time)) if gaps else spikes

    def _unseen(self, time: Floats) -> str | None:
        stated = list(self._observations().values())
        if not all(np.array_equal(each, stated[0]) for each in stated):
            return "units that were observed at different times"
        record = stated[0] if stated else np.array([[0.0, time.max(initial=0.0)]])
        windows = intervals.as_windows(intervals.common([record, self._valid()]))
        return intervals.unseen(pl.DataFrame({"time": time}), windows)

    def windows(self, name: object, replicate: object, origin: object) -> pl.DataFrame:
        """In seconds: the table `name` on the session's clock, or that of `replicate` by trial."""
        if replicate is not None:
            if name not in (None, replicate):
                raise ValueError(f"intervals must be None with replicate=..., got {shown(name)}")
            return self._trials(replicate, origin).windows()
        has_own = bool(self._observations())
        if name is None and not has_own and "trials" not in self._tables():
            raise ValueError(
                f"{self.file.path} must have observation intervals or trials, got neither. Its "
                f"tables for intervals=... are {self._tables()}"
            )
        if name == OBSERVED and not has_own:
            raise ValueError(f"the units of {self.file.path} must have {OBSERVED}, got none")
        if name == OBSERVED or (name is None and has_own):
            return intervals.as_windows(self._require_some(self._usable(), OBSERVED))
        name = checks.choice("intervals", "trials" if name is None else name, self._tables())
        spans = intervals.covered(self._rows(name)[0][:, :2])
        if name == _INVALID:
            return intervals.as_windows(spans)
        kept = self._require_some(intervals.common([spans, self._usable()]), name)
        self._remark_on_loss(name, intervals.length(spans), intervals.length(kept))
        return intervals.as_windows(kept)

    def _tables(self) -> list[str]:
        return self.file.members("/intervals")

    def _ragged(self, column: str, *row: int) -> tuple[NDArray[Any], Integers]:
        name, count = f"{self.table}/{column}", len(self.units)
        values = self.file.numbers(name, *row)
        if len(values) == count and not self.file.is_array(f"{name}_index"):
            return values, np.arange(1, count + 1)
        ends = whole(f"{name}_index of {self.file.path}", self.file.numbers(f"{name}_index"))
        steps = np.diff(ends, prepend=0)
        if len(ends) != count or (steps < 0).any() or ends.max(initial=0) != len(values):
            raise ValueError(
                f"{name}_index of {self.file.path} must rise to {len(values):,} in a step for each "
                f"of {count:,} units, got {shown(ends.tolist())}"
            )
        return values, ends

    def _observations(self) -> dict[str, Floats]:
        """Those of each selected unit. Empty if the file states none."""
        kept = np.flatnonzero(chosen(self.file.path, self.units, self.select))
        if self.table is None or not self.file.is_array(f"{self.table}/{OBSERVED}"):
            return {}
        spans, ends = self._ragged(OBSERVED, 2)
        if not len(spans):
            return {}
        by_unit, found = np.split(spans.astype(np.float64), ends[:-1]), {}
        for row in kept.tolist():
            name = f"unit {self.units['label'][row]}"
            own = intervals.checked(f"the {OBSERVED} of {name} in {self.file.path}", by_unit[row])
            found[name] = intervals.covered(own)
        return found

    def _valid(self) -> Floats:
        if _INVALID not in self._tables():
            return intervals.ALWAYS
        return intervals.outside(self._rows(_INVALID)[0][:, :2])

    def _usable(self) -> Floats:
        """The time in which every selected unit was observed, and which is not marked invalid."""
        if not (stated := self._observations()):
            return self._valid()
        spans = intervals.shared(f"the units of {self.file.path}", stated, _CHOOSE)
        return intervals.common([spans, self._valid()])

    def _rows(self, name: str, origin: str = "start_time") -> tuple[Floats, Integers]:
        """The start, the end and the column `origin` of each row of a table, and its id."""
        group, path = f"/intervals/{name}", self.file.path
        if origin != "start_time" and not self.file.is_array(f"{group}/{origin}"):
            raise ValueError(
                f"origin must be a column of {group} in {path}, {self.file.members(group)[:30]}, "
                f"got {origin!r}"
            )
        keys = ("start_time", "stop_time", origin)
        found = [self.file.numbers(f"{group}/{key}").astype(np.float64) for key in keys]
        ids = whole(f"{group}/id of {path}", self.file.numbers(f"{group}/id"), signed=True)
        if {len(each) for each in found} != {len(ids)} or self.file.is_array(
            f"{group}/{origin}_index"
        ):
            raise ValueError(
                f"{group} of {path} must have one value of each of {keys} in its {len(ids):,} "
                f"rows, got {[len(each) for each in found]} values"
            )

        def read(table: Table) -> tuple[Floats, Integers]:
            rows = table.rows["line"].to_numpy() - 1
            values = np.column_stack(found)[rows]
            for index, key in enumerate(keys):
                holds = pl.Series(np.isfinite(values[:, index]))
                table.require(holds, table.column(index), f"a {key} in {group}")
            in_order = pl.Series(values[:, 0] <= values[:, 1])
            table.require(in_order, table.column(1), f"a stop_time after the start in {group}")
            return values, ids[rows]

        frame = pl.DataFrame({str(index): each for index, each in enumerate(found)})
        return faults.screened(TypedTable.of(path, frame), read, self.skip_bad_rows)

    def _trials(self, replicate: object, origin: object) -> _Trials:
        if not isinstance(replicate, str) or replicate not in self._tables():
            raise ValueError(
                f"replicate must be a table of intervals in {self.file.path}, one of "
                f"{self._tables()}, got {shown(replicate)}"
            )
        rows, ids = self._rows(replicate, origin if isinstance(origin, str) else "start_time")
        if len(np.unique(ids)) < len(ids):
            raise ValueError(
                f"the ids of {replicate} in {self.file.path} must be distinct, got "
                f"{shown(ids.tolist())}"
            )
        if (twice := intervals.length(intervals.covered(rows[:, :2], 2))) > 1e-6:
            caller.warn(
                f"the {replicate} of {self.file.path} overlap for {twice:g} s, whose spikes count "
                "in each of their replicates"
            )
        usable, parts = self._usable(), []
        for start, end, _ in rows:
            near = usable[
                usable[:, 1].searchsorted(start, "right") : usable[:, 0].searchsorted(end)
            ]
            parts.append(near.clip(start, end) if start < end else near[:0])
        kept = self._require_some(np.vstack([np.empty((0, 2)), *parts]), replicate)
        self._remark_on_loss(replicate, intervals.length(rows), intervals.length(kept))
        seen = np.array([len(each) > 0 for each in parts])
        return _Trials(ids[seen], rows[seen], [each for each in parts if len(each)])

    def _require_some(self, spans: Floats, name: str) -> Floats:
        if not len(spans):
            raise ValueError(
                f"the {name} of {self.file.path} must hold some time that is valid and in which "
                "the units were observed, got none"
            )
        return spans

    def _remark_on_loss(self, name: str, before: float, after: float) -> None:
        if after < (1 - 1e-9) * before:
            caller.warn(
                f"{before - after:g} s of the {before:g} s of {name} in {self.file.path} are in no "
                f"window, as they are among its {_INVALID} or outside the units' {OBSERVED}"
            )


@dataclass(frozen=True)
class _Trials:
    ids: Integers
    rows: Floats
    """The start, the end and time 0 of each."""
    parts: list[Floats]
    """What can be scored of each."""

    def windows(self) -> pl.DataFrame:
        spans = (part - zero for part, zero in zip(self.parts, self.rows[:, 2], strict=True))
        return intervals.as_windows(dict(zip(self.ids.tolist(), spans, strict=True)))


def _cut(spikes: Recording, trials: _Trials) -> Recording:
    """A spike on the border of two trials is in the later."""
    order = np.argsort(spikes.time, kind="stable")
    time, (start, end, zero) = spikes.time[order], trials.rows.T
    first = time.searchsorted(start)
    stop = np.where(np.isin(end, start), time.searchsorted(end), time.searchsorted(end, "right"))
    counts = stop - first
    memory.require(64.0 * counts.sum(), f"the trials of {spikes.path}", "Select fewer units.")
    rows = np.arange(counts.sum()) + np.repeat(stop - counts.cumsum(), counts)
    time, replicate = time[rows] - np.repeat(zero, counts), np.repeat(trials.ids, counts)
    events = pl.DataFrame({"time": time, "replicate": replicate})
    unseen, source = intervals.unseen(events, trials.windows()), spikes.source[order[rows]]
    return replace(spikes, time=time, source=source, replicate=replicate, unseen=unseen)


def _find_units(file: File, sheet: object) -> str | None:
    """The main table of units, or else one among the results of processing."""
    if sheet is None and file.is_group("/units"):
        return "/units"
    modules = [f"/processing/{name}" for name in file.members("/processing")]
    inner = [f"{each}/{name}" for each in [*modules, "/analysis"] for name in file.members(each)]
    tables = [name for name in ["/units", *inner] if file.is_array(f"{name}/spike_times")]
    if sheet is None and len(tables) <= 1:
        return tables[0] if tables else None
    found = [name for name in tables if name == f"/{str(sheet).strip('/')}"]
    found = found or [name for name in tables if name.endswith(f"/{sheet}")]
    if len(found) != 1:
        raise ValueError(
            f"sheet must pick one table of units in {file.path}, of {tables}, got {shown(sheet)}"
        )
    return found[0]


def _read_units(file: File, table: str, node: object) -> pl.DataFrame:
    """A `label` for each row, any `group`, and every column that has one plain value in each."""
    ids = whole(f"{table}/id of {file.path}", file.numbers(f"{table}/id"), signed=True)
    names, found = file.members(table), {"id": pl.Series(ids)}
    for name in names:
        ragged = f"{name}_index" in names or name.removesuffix("_index") in set(names) - {name}
        if name not in ("id", "spike_times") and not ragged:
            values = file.column(f"{table}/{name}")
            if values is not None and len(values) == len(ids):
                found[name] = pl.Series(values)
    key = checks.choice("node", "id" if node is None else node, found)
    label = found[key].cast(pl.String)
    if label.is_duplicated().any():
        repeated = label.filter(label.is_duplicated())[0]
        if node is not None:
            raise ValueError(
                f"node must be a column that tells the units of {file.path} apart, got {key!r}, "
                f"which has {repeated!r} more than once"
            )
        caller.warn(
            f"{file.path} has more than one unit with the id {repeated}, so all are labelled by "
            "their rows, from 0. Pass a column that names them as node=..."
        )
        label = pl.Series(np.arange(len(ids))).cast(pl.String)
    columns = [label.alias("label")]
    for name in _QUALITIES:
        if name in found and found[name].dtype == pl.String:
            columns.append(as_categories("group", found[name]))
            break
    own = {f"nwb_{name}" if name in RESERVED else name: found[name] for name in found}
    return pl.DataFrame(columns).with_columns(each.alias(name) for name, each in own.items())
