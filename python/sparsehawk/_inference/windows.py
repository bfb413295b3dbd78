"""The stretches of time in which events are scored."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import polars as pl

from sparsehawk._base import checks, frames, memory
from sparsehawk._base.checks import Floats, Integers, shown
from sparsehawk._base.events import finite


class Windows(NamedTuple):
    """By trial and then in order. They hold both their ends, and may touch but not overlap."""

    trial: Integers
    start: Floats
    end: Floats
    share: Floats
    """That of the events in each which are detected."""

    @classmethod
    def of(cls, trial: Any, start: Any, end: Any, share: Any = 1.0) -> Windows:
        trial, *rest = np.broadcast_arrays(np.atleast_1d(trial), start, end, share)
        return cls(np.array(trial, np.int64), *(np.array(each, float) for each in rest))

    def where(self, kept: Any) -> Windows:
        return Windows(self.trial[kept], self.start[kept], self.end[kept], self.share[kept])

    def repeated(self, n_trials: int) -> Windows:
        """Those of one trial, for each of so many."""
        count = len(self.trial)
        memory.require(200.0 * count * n_trials, f"{count} windows in {n_trials} replicates")
        rows = np.tile(np.arange(count), n_trials)
        return self.where(rows)._replace(trial=np.repeat(np.arange(n_trials), count))

    @property
    def lengths(self) -> Floats:
        return self.end - self.start

    def latest(self, trial: Any, time: Floats) -> Any:
        """For each time, the last window to have opened in its trial or an earlier one, or -1."""
        if len(self.trial) == 1 and not np.ndim(trial) and trial == self.trial[0]:
            return (time >= self.start[0]).astype(np.int64) - 1
        return np.searchsorted(_key(self.trial, self.start), _key(trial, time), side="right") - 1

    def holding(self, trial: Any, time: Floats) -> Integers:
        """The window that holds each time, or -1."""
        if not len(self.trial):
            return np.full(len(time), -1)
        found = self.latest(trial, time)
        return np.where((self.trial[found] == trial) & (time <= self.end[found]), found, -1)

    def overlap(self, other: Windows) -> tuple[Windows, Integers]:
        """The stretches that lie in both, and the row of `other` that each lies in."""
        first = np.searchsorted(_key(other.trial, other.end), _key(self.trial, self.start), "right")
        stop = np.searchsorted(_key(other.trial, other.start), _key(self.trial, self.end))
        counts = np.maximum(stop - first, 0)
        ours = np.repeat(np.arange(len(counts)), counts)
        theirs = first[ours] + np.arange(len(ours)) - (np.cumsum(counts) - counts)[ours]
        both = Windows(
            self.trial[ours],
            np.maximum(self.start[ours], other.start[theirs]),
            np.minimum(self.end[ours], other.end[theirs]),
            self.share[ours] * other.share[theirs],
        )
        return both, theirs

    def between(self, first: Floats, last: Floats) -> Windows:
        """With the windows laid end to end, the parts from each of `first` to its `last`."""
        ends = np.cumsum(self.lengths)
        begins = np.r_[0, ends[:-1]]
        parts, rows = Windows.of(0, first, last).overlap(Windows.of(0, begins, ends))
        whole = self.where(rows)

        def time(joined: Floats) -> Floats:
            within = np.minimum(whole.start + (joined - begins[rows]), whole.end)
            return np.where(joined >= ends[rows], whole.end, within)

        return whole._replace(start=time(parts.start), end=time(parts.end))


def _key(trial: Any, time: Floats) -> Any:
    """NumPy orders complex numbers by their real parts, and then by their imaginary ones."""
    key = np.empty(len(time), complex)
    key.real, key.imag = trial, time
    return key


def read(given: Any) -> tuple[Floats, Floats, pl.Series | None]:
    """The starts, the ends and any replicates of what was passed as `windows`."""
    replicate = None
    if frames.is_frame(given):
        frame = frames.as_polars("windows", given)
        frames.require_columns("windows", frame, "start", "end")
        start, end = (finite(f"the {name}s of windows", frame[name]) for name in ("start", "end"))
        if "replicate" in frame.columns and (replicate := frame["replicate"]).has_nulls():
            raise ValueError(
                "the replicate column of windows must have no missing values, got some"
            )
    else:
        pairs = checks.floats("windows", given, ndim=None)
        if pairs.size and (pairs.ndim != 2 or pairs.shape[1] != 2 or not np.isfinite(pairs).all()):
            raise ValueError(
                "windows must be a list of finite (start, end) pairs, or a frame with those "
                f"columns, got {shown(given)}"
            )
        start, end = pairs.reshape(-1, 2).T
    if not len(start):
        raise ValueError("windows must be at least one, got none")
    if (wrong := np.flatnonzero(end < start)).size:
        raise ValueError(
            f"windows must end at or after their starts, got ({start[wrong[0]]}, {end[wrong[0]]}) "
            f"in row {wrong[0]}"
        )
    return start, end, replicate


def in_order(trial: Any, start: Floats, end: Floats, advice: str = "") -> Windows:
    windows = Windows.of(trial, start, end)
    windows = windows.where(np.lexsort((windows.end, windows.start, windows.trial)))
    trial, start, end, _ = windows
    excess = np.where(trial[1:] == trial[:-1], end[:-1] - start[1:], 0)
    # Ends that were worked out as start + length may pass the next start by a rounding.
    if (wrong := np.flatnonzero(excess > 4 * np.spacing(abs(end[:-1])))).size:
        first, second = ((float(start[row]), float(end[row])) for row in wrong[0] + np.arange(2))
        raise ValueError(f"windows must not overlap, got {first} and {second}{advice}")
    end[:-1] = np.where(excess > 0, start[1:], end[:-1])
    return windows
