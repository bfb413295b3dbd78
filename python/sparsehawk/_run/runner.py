"""The core's run, and the bookkeeping of which events the caller has received."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Protocol, TypeAlias

import polars as pl
from numpy.typing import NDArray

from sparsehawk._base import _core, caller, checks, frames, memory
from sparsehawk._base import nodes as _nodes
from sparsehawk._base.errors import (
    ExplosionError,
    SparsehawkError,
    StoppedEarlyWarning,
    TooLargeError,
)
from sparsehawk._base.events import History
from sparsehawk._models.model import Model
from sparsehawk._run import potentials
from sparsehawk._run.counting import Tally
from sparsehawk._run.progress import Progress
from sparsehawk._run.settings import Settings

Columns: TypeAlias = dict[str, NDArray[Any]]
"""The saved state of a run, by `table.column`."""

_STREAM_INSTEAD = (
    "Use Simulation(model).write(directory, until) or .count(until, bin_width), which keep no "
    "events in memory, or pass record or max_events."
)

_FEWER_AT_ONCE = (
    "A Simulation keeps them all, so that it can go on. Pass fewer replicates, or use simulate or "
    "distributed.simulate, which keep only those at work."
)

_PILOT_EVENTS, _PILOT_PAUSES = 200_000, 10

_SURELY_FITS = 10_000
"""For so few events, checking that they fit would take a good part of the run."""

_PAUSE_MILLISECONDS = 100
"""The core hands back control this often, for Ctrl-C and the progress bar."""


class Crew(Protocol):
    """The other ranks of a run, which hold most of its state."""

    memory: float
    """The bytes that this rank may use."""

    def lead(self, core: Any) -> Any:
        """The core's model, for a run that the others follow."""

    def gather(self, state: Columns) -> dict[str, Any]:
        """This rank's saved state with that of the others, to be written at once."""

    def scatter(self, state: dict[str, Any]) -> Columns:
        """Loads the others' shares of a stored state, and returns that of this rank."""


class Runner:
    """Every event is in the core until `handing_over` has passed it on for good."""

    def __init__(
        self,
        model: Model,
        settings: Settings,
        history: History | None = None,
        state: Columns | None = None,
        crew: Crew | None = None,
    ) -> None:
        self.model, self.settings, self.history, self.crew = model, settings, history, crew
        self.returned = settings.start
        """The caller has all events up to this time."""
        self.tally: Tally | None = None
        """The counts of a call to `count` that has not finished."""
        self.identity: str | None = None
        self._may_go_on = True

        _require_stable(model, settings, settings.start)
        limit = crew.memory if crew else memory.limit()
        core, options = core_arguments(model, settings, history, limit)
        core = crew.lead(core) if crew else core
        if state is None:
            self.run = _core.Run(core, options)
        else:
            self.run = _core.Run.load(core, options, state)

    def check_until(self, name: str, until: float) -> float:
        until = checks.finite(name, until)
        if until < self.returned:
            what = "start" if self.returned == self.settings.start else "the time reached"
            raise ValueError(f"{name} must be at or after {what}, {self.returned}, got {until}")
        _require_stable(self.model, self.settings, until)
        potentials.require_room(self.settings, until)
        return until

    def end_at(self, end: float) -> None:
        """Promises that the run will not go past `end`, nor on after an error."""
        self.run.end_at(end)
        self._may_go_on = False

    def advance(self, until: float) -> None:
        """Simulates up to `until`, leaving the events in the core."""
        with Progress(self.settings.progress) as progress:
            while not self._step(until, checks.LARGEST_INTEGER, progress, until):
                pass

    def collect(self, until: float, *, warn: bool = True) -> pl.DataFrame:
        """Simulates up to `until`, and hands over the events."""
        self._require_room(until)
        self.advance(until)
        frames.require_rows(self.run.waiting, f"{self.run.waiting:,} events", _STREAM_INSTEAD)
        with self.handing_over(until) as batch:
            if warn:
                self.warn_if_cut_short(until)
            return self.frame(batch)

    def _require_room(self, until: float) -> None:
        """Refuses a result that cannot fit."""
        settings = self.settings
        # Replicates are joined into one frame, which holds each event twice for a moment.
        size = self.model._event_bytes(settings.ancestry)
        size *= 1 if settings.replicates is None else 2
        copies, cap = settings.replicates or 1, settings.max_events
        limit = memory.limit() / size / copies
        if cap is None or cap > limit:
            count = self.model._fewest_events(self.returned, until, settings.record, limit)
            if count > limit and self.model._count_is_a_guess:
                count = min(count, self._pilot_rate(until) * (until - self.returned))
            count = copies * min(count, cap or count)
            if count > _SURELY_FITS:
                memory.require(count * size, f"{count:.3g} events or more", _STREAM_INSTEAD)
                frames.require_rows(count, f"{count:.3g} events or more", _STREAM_INSTEAD)

    def _pilot_rate(self, until: float) -> float:
        """The total rate at the beginning of one replicate, which is run for a moment."""
        changes: Any = {"replicates": None, "record": range(0), "burn_in": 0.0, "ancestry": False}
        settings = replace(self.settings, max_events=_PILOT_EVENTS, **changes)
        try:
            run = Runner(self.model, settings).run
            any(run.advance(until, _PAUSE_MILLISECONDS, 1) for _ in range(_PILOT_PAUSES))
        except SparsehawkError:
            return math.inf
        length = run.time - settings.start
        return (run.stats[0] + 1) / length if length > 0 else math.inf

    def batches(self, until: float, size: int, seconds: float = math.inf) -> Iterator[float]:
        """Simulates up to `until`, yielding times up to which the caller must take the events.

        Each batch has about `size` events, or took about `seconds`. The last time is `until`.
        """
        length = math.inf
        with Progress(self.settings.progress) as progress:
            while True:
                goal = min(until, max(self.returned + length, math.nextafter(self.returned, until)))
                full, deadline = self.run.waiting + size, time.monotonic() + seconds
                share, length = self.run.progress(goal), 2 * (goal - self.returned)
                while not (done := self._step(goal, full, progress, until)):
                    if self.run.waiting >= full or time.monotonic() > deadline:
                        # Replicates run one after another, so only a nearer goal gets all there.
                        length *= max(min(self.run.progress(goal) - share, 0.5), 1e-9) / 3
                        break
                if self.settings.replicates in (None, 1):
                    length = math.inf
                elif done and self.run.waiting > full - size / 2:
                    length /= 2
                reached = min(self.run.frontier, goal)
                if reached > self.returned or reached == until:
                    yield reached
                if reached == until:
                    return

    def _step(self, goal: float, at_events: int, progress: Progress, until: float) -> bool:
        try:
            done = self.run.advance(goal, _PAUSE_MILLISECONDS, at_events)
        except ExplosionError as error:
            # The core goes by the growth so far, and loses nothing by the alarm.
            if "grown exponentially" in str(error) and not self.model._may_run_away:
                return False
            # The error gets a copy, so that a simulation which goes on has lost nothing.
            taken: list[_core.Batch] = []
            try:
                self.run.take(goal, taken)
                error.events = self.frame(taken[0])
            finally:
                if self._may_go_on and taken:
                    self.run.put_back(taken[0])
            raise
        except TooLargeError as error:
            advice = self.model._memory_advice(self.settings.method)
            advice = _STREAM_INSTEAD if "events" in str(error) else advice
            advice = _FEWER_AT_ONCE if "replicates at once" in str(error) else advice
            raise TooLargeError(f"{error}. {advice}".strip()) from None
        if progress.visible:
            progress.show(self.run.progress(until), self.run.stats[0])
        return done

    @contextlib.contextmanager
    def handing_over(self, until: float) -> Iterator[_core.Batch]:
        """The events up to `until`. If the block fails or is interrupted, the core keeps them."""
        taken: list[_core.Batch] = []
        before = self.returned
        try:
            self.run.take(until, taken)
            yield taken[0]
            self.returned = until
        except BaseException:
            self.returned = before
            if taken:
                self.run.put_back(taken[0])
            raise

    def discard(self, until: float) -> None:
        """Lets go of the events up to `until`: of all or of none, whenever Ctrl-C strikes."""
        try:
            self.returned = until
            self.run.discard(until)
        except BaseException:
            self.run.discard(self.returned)
            raise

    def frame(self, batch: _core.Batch) -> pl.DataFrame:
        model, ancestry = self.model, self.settings.ancestry
        replicated = self.settings.replicates is not None
        return frames.build(
            batch, model._labels, ancestry, model._is_marked, replicated, model._populations
        )

    def warn_if_cut_short(self, until: float) -> None:
        if self.settings.max_events is not None and self.run.cut_short and self.run.time < until:
            which = "the run"
            if self.settings.replicates is not None:
                which = (
                    f"{self.run.cut_short} of {self.settings.replicates} replicates, the earliest"
                )
            if self.run.time < self.settings.start:
                which += " during the burn-in,"
            message = (
                f"max_events={self.settings.max_events} stopped {which} at time "
                f"{self.run.time:.12g}, before {until:.12g}"
            )
            caller.warn(StoppedEarlyWarning(message))


def core_arguments(
    model: Model, settings: Settings, history: History | None, limit: float
) -> tuple[Any, dict[str, Any]]:
    """The core's model and options, for a run within `limit` bytes."""
    options = vars(settings) | {
        "history": history and tuple(history),
        "replicates": settings.replicates or 1,
        "limit_burn_in": settings.burn_in > 0 and model._is_unstable(),
        "record": None if settings.record is None else _nodes.to_core(settings.record),
        "memory": limit,
    }
    if settings.probe is None:
        return model._core, options
    return model._core_with_probes(settings.probe, settings.probe_step), options


def runner_ending_at(
    end: float, model: Model, settings: Settings, history: History | None = None
) -> Runner:
    """A run that will not go past `end`, which saves time and memory."""
    end = checks.finite("end", end)
    first = settings.start - settings.burn_in
    first = history.time.min(initial=first) if history else first
    if (cut := model._cut_to(end - first, settings.method)) is not model:
        # It is the whole model that must be stable within the run.
        _require_stable(model, settings, end)
        most = checks.LARGEST_INTEGER if settings.max_events is None else settings.max_events
        model, settings = cut, replace(settings, max_events=most)
    runner = Runner(model, settings, history)
    runner.end_at(runner.check_until("end", end))
    return runner


def _require_stable(model: Model, settings: Settings, until: float) -> None:
    if settings.max_events is None:
        model._require_stable(until - settings.start + settings.burn_in)
