"""Observed events with the window in which they are scored."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from sparsehawk import _checks, _core, _events, _memory
from sparsehawk._checks import Integers
from sparsehawk._events import Events
from sparsehawk._hawkes import Hawkes, require_hawkes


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
        start, end = _checks.finite("start", start), _checks.finite("end", end)
        if end < start:
            raise ValueError(f"end must be at or after start, {start}, got {end}")
        given = _events.read("events", events, model)
        empty_trials = _count_empty_trials(given, replicates)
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
        return pl.Series(self.events.node[self.scored]).unique().sort().to_numpy()

    def head(self, count: int) -> Sample:
        """About the first `count` scored events, as a shorter window of every trial."""
        times = self.events.time[self.scored]
        end = float(np.partition(times, count)[count]) if len(times) > 2 * count else self.end
        if end in (self.start, self.end):
            return self
        return replace(self, events=self.events.where(self.events.time <= end), end=end)

    def index(
        self, model: Hawkes, threads: int | None = None, *, reused: bool = False
    ) -> _core.Observed:
        events = self.events
        columns = {"time": events.time, "node": events.node, "mark": events.mark}
        trials = [*events.ends.tolist(), *[len(events.time)] * self.empty_trials]
        sample = {**columns, "trials": trials, "start": self.start, "end": self.end}
        return _core.Observed(
            model._core, sample, _checks.threads(threads), _memory.limit(), reused
        )


def _count_empty_trials(events: Events, replicates: int | None) -> int:
    """A trial with no event has no row, so only the caller can know of it."""
    sizes, trials = np.diff(events.ends, prepend=0), events.trials
    if replicates is not None:
        return _checks.integer("replicates", replicates, least=len(sizes)) - len(sizes)
    numbered = trials is not None and trials.dtype.is_integer() and len(trials) >= 5
    if (
        numbered
        and trials is not None
        and sizes.min() <= 5
        and trials[-1] - trials[0] >= len(trials)
    ):
        warnings.warn(
            f"events has {len(trials)} replicates, numbered from {trials[0]} to {trials[-1]}. If "
            "the others had no events, pass the number of all as replicates, or rates will seem "
            "too high",
            stacklevel=4,
        )
    return 0
