"""Observed events with the windows in which they are scored."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from sparsehawk._base import _core, caller, checks, forks, memory
from sparsehawk._base.checks import Floats, Integers, shown
from sparsehawk._base.events import Events
from sparsehawk._inference import trials
from sparsehawk._inference.windows import Windows
from sparsehawk._models.hawkes.events import read as read_for_model
from sparsehawk._models.hawkes.model import Hawkes, require_hawkes
from sparsehawk._network.rate import Rate

_PIECES = 8
"""An excerpt is taken from this many places."""


@dataclass(frozen=True)
class Sample:
    """The events up to the last window. All excite, but only those in windows can be scored."""

    events: Events
    windows: Windows
    scored: Any

    @classmethod
    def read(
        cls,
        model: Hawkes,
        events: Any,
        start: float | None,
        end: float | None,
        replicates: int | None = None,
        windows: Any = None,
    ) -> Sample:
        require_hawkes(model)
        if windows is not None and (start, end) != (None, None):
            raise ValueError(
                f"windows takes the place of start and end, got start={start} and end={end} as well"
            )
        if windows is None and end is None:
            raise TypeError("end must be the time at which the record ends, or windows given")
        given = windows
        if windows is None:
            first, last = (
                checks.finite("start", 0 if start is None else start),
                checks.finite("end", end),
            )
            if last < first:
                raise ValueError(f"end must be at or after start, {first}, got {last}")
            given = [(first, last)]
        events, given = trials.with_replicates(events, given)
        found, parts = trials.join(
            read_for_model("events", events, model), given, trials.count(replicates)
        )
        trials.warn_of_other_clocks(found, parts)
        found = found.where(found.time <= parts.end.max())
        sample = cls(found, parts, np.ones(len(found.time), bool)).within(parts)
        if start is None and windows is None:
            sample._warn_of_late_start(model)
        return sample

    def within(self, windows: Windows) -> Sample:
        """The same, scored only in some parts of its windows."""
        held = windows.holding(self.trial, self.events.time) >= 0
        return Sample(self.events, windows, self.scored & held)

    def _warn_of_late_start(self, model: Hawkes) -> None:
        time, inputs = self.events.time, [model.baseline, *(drive.rate for drive in model.drives)]
        if len(time) < 10:
            return
        # An input that varies may explain a silence, though hardly one of nearly all the record.
        varies = model.covariates or any(isinstance(each, Rate) for each in inputs)
        first, least = float(time.min()), (0.99 if varies else 0.05) * self.end
        if first > least and len(time) * math.log1p(-min(first / self.end, 0.999)) < -20:
            longest = np.diff(np.sort(time)).max()
            if first > 5 * longest:
                caller.warn(
                    f"start is 0 by default, but the first event is at {first:.10g}, and the "
                    "silence until then counts as observed. Pass the start of the record, or "
                    "start=0 if that is it"
                )

    @property
    def trial(self) -> Any:
        """That of each event, or 0 for all."""
        return 0 if self.events.trial is None else self.events.trial

    @property
    def n_trials(self) -> int:
        return len(self.events.ends)

    @functools.cached_property
    def start(self) -> float:
        return float(self.windows.start.min())

    @functools.cached_property
    def end(self) -> float:
        return float(self.windows.end.max())

    @functools.cached_property
    def duration(self) -> float:
        """The time that is scored, over all trials."""
        return float(self.windows.lengths @ self.windows.share)

    @functools.cached_property
    def log_detection(self) -> float:
        """The part of the log-likelihood that is the chance of the scored events to be seen."""
        if (self.windows.share == 1).all():
            return 0.0
        rows = self.windows.holding(self.trial, self.events.time)[self.scored]
        return float(np.log(self.windows.share[rows]).sum())

    @property
    def active(self) -> Integers:
        """The nodes that have a scored event."""
        forks.require_polars("rescaling events")
        return pl.Series(self.events.node[self.scored]).unique().sort().to_numpy()

    def require_events(self) -> None:
        if not self.duration:
            raise ValueError(f"end must be after start, {self.start}, for a fit, got {self.end}")
        if not self.scored.any():
            where = f"[{self.start}, {self.end}]"
            if len(self.windows.trial) > self.n_trials or np.ptp(self.windows.lengths):
                where = f"the windows, {shown(np.c_[self.windows[1:3]][:3].tolist())}"
            elif np.ptp(self.windows.start):
                where = "the windows of their own replicates"
            raise ValueError(f"events must have a time within {where}, got none")

    def evenly_spread(self, count: int) -> tuple[Integers, Floats]:
        """Windows, and a time in each: all over the record, and in step with no period."""
        places = np.sort(np.arange(1, count + 1) * (math.sqrt(5) - 1) / 2 % 1)
        ends = np.cumsum(self.windows.lengths)
        rows = np.searchsorted(ends, places * ends[-1])
        return rows, self.windows.end[rows] - (ends[rows] - places * ends[-1])

    def excerpt(self, count: int) -> Sample:
        """About `count` scored events from all over the record, or all if there are not many
        more."""
        share = count / max(int(self.scored.sum()), 1)
        if share > 0.4:
            return self
        total = float(self.windows.lengths.sum())
        length = share * total / _PIECES
        firsts = np.linspace(0, total - length, _PIECES)
        windows = self.windows.between(firsts, firsts + length)
        # The events for half as long again before each piece are its history.
        time, trial = self.events.time, self.trial
        coming = np.minimum(windows.latest(trial, time) + 1, len(windows.trial) - 1)
        waits = windows.start[coming] - time
        is_past = (windows.trial[coming] == trial) & (waits > 0) & (waits < length / 2)
        kept = is_past | (windows.holding(trial, time) >= 0)
        scored = self.scored[kept]
        part = replace(self, events=self.events.where(kept), scored=scored).within(windows)
        return part if part.scored.any() and part.duration else self

    def index(
        self, model: Hawkes, threads: int | None = None, *, reused: bool = False
    ) -> _core.Observed:
        events = self.events
        sample = {
            **{"time": events.time, "node": events.node, "mark": events.mark},
            **{"trials": events.ends.tolist(), "start": self.start, "end": self.end},
            **{"windows": tuple(self.windows), "scored": self.scored},
        }
        core = model._scored_core
        return _core.Observed(core, sample, checks.threads(threads), memory.limit(), reused)
