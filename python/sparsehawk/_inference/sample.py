"""Observed events with the window in which they are scored."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from sparsehawk._base import _core, checks, forks, memory
from sparsehawk._base import events as _events
from sparsehawk._base.checks import Integers
from sparsehawk._base.events import Events
from sparsehawk._models.hawkes.events import read as read_for_model
from sparsehawk._models.hawkes.model import Hawkes, require_hawkes

_WINDOWS = 8


@dataclass(frozen=True)
class Sample:
    """The events up to `end`. Those before `start` excite, but are not scored."""

    events: Events
    start: float
    end: float
    empty_trials: int = 0

    @classmethod
    def read(
        cls, model: Hawkes, events: Any, start: float, end: float, replicates: int | None = None
    ) -> Sample:
        require_hawkes(model)
        start, end = checks.finite("start", start), checks.finite("end", end)
        if end < start:
            raise ValueError(f"end must be at or after start, {start}, got {end}")
        given = read_for_model("events", events, model)
        empty_trials = _events.count_empty_trials(given, replicates)
        return cls(given.where(given.time <= end), start, end, empty_trials)

    @property
    def n_trials(self) -> int:
        return len(self.events.ends) + self.empty_trials

    @property
    def duration(self) -> float:
        """The time that is scored, over all trials."""
        return (self.end - self.start) * self.n_trials

    @property
    def scored(self) -> Any:
        return self.events.time >= self.start

    @property
    def active(self) -> Integers:
        """The nodes that have a scored event."""
        forks.require_polars("rescaling events")
        return pl.Series(self.events.node[self.scored]).unique().sort().to_numpy()

    def excerpt(self, count: int) -> Sample:
        """About `count` scored events from all over the record, or all if there are not many
        more."""
        events, share = self.events, count / max(int(self.scored.sum()), 1)
        if share > 0.4:
            return self
        trial, trials = (
            np.zeros(len(events.time), np.int64) if events.trial is None else events.trial,
            self.n_trials,
        )
        # Some of the trials are taken, and some windows of each, which become trials of their own.
        chosen = np.unique(
            np.linspace(0, trials - 1, max(round(share * trials), min(trials, _WINDOWS))).astype(
                int
            )
        )
        windows = math.ceil(_WINDOWS / len(chosen))
        length = (self.end - self.start) * min(share * trials / len(chosen), 1) / windows
        starts = np.linspace(self.start, self.end - length, windows)
        rows, origins = [], []
        for first, stop in np.asarray(np.searchsorted(trial, np.c_[chosen, chosen + 1])).tolist():
            for start in starts:
                low, high = np.searchsorted(
                    events.time[first:stop], [start - length / 2, start + length]
                )
                rows.append(np.arange(first + low, first + high))
                origins.append(start)
        sizes = list(map(len, rows))
        part = events.where(np.concatenate(rows))
        numbers = np.arange(len(rows))
        part = replace(
            part,
            time=part.time - np.repeat(origins, sizes),
            trial=np.repeat(numbers, sizes),
            trials=pl.Series(numbers),
        )
        return Sample(part, 0.0, length) if (part.time >= 0).any() else self

    def index(
        self, model: Hawkes, threads: int | None = None, *, reused: bool = False
    ) -> _core.Observed:
        events = self.events
        columns = {"time": events.time, "node": events.node, "mark": events.mark}
        trials = [*events.ends.tolist(), *[len(events.time)] * self.empty_trials]
        sample = {**columns, "trials": trials, "start": self.start, "end": self.end}
        return _core.Observed(model._core, sample, checks.threads(threads), memory.limit(), reused)
