"""Running a model."""

import functools
import secrets
import warnings
from collections.abc import Iterator
from typing import Any

import polars as pl

from sparsehawk import _checks, _core, _estimate, _frames, _memory, _nodes
from sparsehawk._checks import Seed, shown
from sparsehawk._errors import ExplosionError, StoppedEarlyWarning, TooLargeError
from sparsehawk._hawkes import Hawkes
from sparsehawk._progress import Progress

_METHODS = ("auto", "branching", "local-graph", "full-scan")

_PAUSE_MILLISECONDS = 100
"""The core hands back control this often, for Ctrl-C and the progress bar."""

_STREAM_INSTEAD = (
    "Use Simulation(model).write(directory, until) or .count(until, bin_width), which keep no "
    "events in memory, or pass record or max_events."
)

_available_threads = functools.cache(_core.available_threads)


class Simulation:
    """A run that goes on from where it stopped. How it is cut has no effect on its events.

    The arguments are those of `simulate`. `max_events` counts over the whole run.
    """

    def __init__(
        self,
        model: Hawkes,
        *,
        start: float = 0.0,
        seed: "Seed | None" = None,
        method: str = "auto",
        history: Any = None,
        burn_in: float = 0.0,
        replicates: int | None = None,
        max_events: int | None = None,
        record: Any = None,
        ancestry: bool = True,
        threads: int | None = None,
        progress: bool | None = None,
        queue: str = "auto",
    ) -> None:
        if not isinstance(model, Hawkes):
            raise TypeError(f"model must be a Hawkes or Poisson model, got {shown(model)}")
        if replicates is not None:
            replicates = _checks.integer("replicates", replicates, least=1)
        if max_events is not None:
            max_events = _checks.integer("max_events", max_events)
        if record is not None:
            record = _nodes.select("record", record, model.n_nodes, model._labels)
        if history is not None:
            history = _frames.read("history", history, model.n_nodes, model._labels)
        cores = _available_threads()
        threads = cores if threads is None else _checks.integer("threads", threads, least=1)
        self._model = model
        self._record = record
        self._replicates = replicates
        self._progress = None if progress is None else _checks.flag("progress", progress)
        self._options: dict[str, Any] = {
            "seed": secrets.randbits(63) if seed is None else _checks.seed(seed),
            "method": _choose_method(model, method),
            "queue": _checks.choice("queue", queue, ("auto", "btree")),
            "start": _checks.finite("start", start),
            "burn_in": _checks.number("burn_in", burn_in),
            "max_events": max_events,
            "ancestry": _checks.flag("ancestry", ancestry),
        }
        self._returned: float = self._options["start"]
        needs_check = max_events is None or burn_in > 0
        unstable = needs_check and model._is_unstable()
        if unstable and max_events is None:
            raise model._unstable(", or pass max_events to run it anyway")
        self._run = _core.Run(
            model._core,
            {
                **self._options,
                "history": history and tuple(history),
                "replicates": replicates or 1,
                "limit_burn_in": unstable,
                "record": None if record is None else _nodes.to_core(record),
                "threads": min(threads, max(cores, 16)),
                "memory": _memory.limit(),
            },
        )

    @property
    def model(self) -> Hawkes:
        """The model that is being run."""
        return self._model

    @property
    def seed(self) -> int:
        """The seed that replays this run, whatever kind was given."""
        return int(self._options["seed"])

    @property
    def method(self) -> str:
        """The method in use; never `"auto"`."""
        return str(self._options["method"])

    @property
    def time(self) -> float:
        """The time up to which every replicate has been simulated."""
        return max(self._run.time, self._returned)

    @property
    def stats(self) -> dict[str, int]:
        """Counts over all replicates.

        `events` since the start, recorded or not; `candidates` that were accepted or rejected; and
        `updates` of a node's input or next candidate. The last two include the burn-in.
        """
        return dict(zip(("events", "candidates", "updates"), self._run.stats, strict=True))

    def run(self, until: float) -> pl.DataFrame:
        """Goes on to `until`, and returns the events up to then that have not been returned.

        If Ctrl-C interrupts it, no event is lost: the next call returns them too.
        """
        return self._collect(self._check_until("until", until))

    def _check_until(self, name: str, until: float) -> float:
        until = _checks.finite(name, until)
        if until < self._returned:
            what = "start" if self._returned == self._options["start"] else "the time reached"
            raise ValueError(f"{name} must be at or after {what}, {self._returned}, got {until}")
        return until

    def _collect(self, until: float) -> pl.DataFrame:
        self._make_room(until)
        try:
            for _ in self._steps(until, _checks.LARGEST_INTEGER):
                pass
        except ExplosionError as error:
            error.events = self._take(until)
            self._returned = min(self.time, until)
            raise
        events = self._take(until)
        self._finish(until, stacklevel=4)
        return events

    def _make_room(self, until: float) -> None:
        """Refuses a result that cannot fit."""
        # Replicates are joined into one frame, which holds each event twice for a moment.
        size = (32 if self._options["ancestry"] else 24) * (1 if self._replicates is None else 2)
        copies, cap = self._replicates or 1, self._options["max_events"]
        limit = _memory.limit() / size / copies
        if cap is None or cap > limit:
            count = _estimate.fewest_events(self._model, self._returned, until, self._record, limit)
            count = copies * min(count, cap or count)
            _memory.require(count * size, f"{count:.3g} events or more", _STREAM_INSTEAD)

    def _steps(self, until: float, batch: int) -> Iterator[None]:
        """Advances to `until`, pausing every moment and whenever `batch` events are waiting."""
        progress, done = Progress(self._progress), False
        try:
            while not done:
                done = self._run.advance(until, _PAUSE_MILLISECONDS, batch)
                if progress.visible:
                    progress.show(self._run.progress(until), self._run.stats[0])
                yield
        except TooLargeError as error:
            linear = self._model._core.is_linear and self.method != "branching"
            advice = 'method="branching" stores nothing per node.' if linear else ""
            advice = _STREAM_INSTEAD if "events" in str(error) else advice
            raise TooLargeError(f"{error}. {advice}".strip()) from None
        finally:
            progress.close()

    def _take(self, until: float) -> pl.DataFrame:
        labels, replicated = self._model._labels, self._replicates is not None
        return _frames.build(self._run.take(until), labels, self._options["ancestry"], replicated)

    def _finish(self, until: float, stacklevel: int) -> None:
        """Notes that all events up to `until` are with the caller, and warns if it ended sooner."""
        reached = self._run.time
        self._returned = max(self._returned, min(reached, until))
        if stopped := self._run.cut_short if reached < until else 0:
            which = "the run"
            if self._replicates is not None:
                which = f"{stopped} of {self._replicates} replicates, the earliest"
            message = (
                f"max_events={self._options['max_events']} stopped {which} at time "
                f"{reached:.12g}, before {until:.12g}"
            )
            warnings.warn(StoppedEarlyWarning(message), stacklevel=stacklevel)

    def __repr__(self) -> str:
        return f"<Simulation at time {self.time:g}, method={self.method!r}, seed={self.seed}>"


def simulate(
    model: Hawkes,
    end: float,
    *,
    start: float = 0.0,
    seed: "Seed | None" = None,
    method: str = "auto",
    history: Any = None,
    burn_in: float = 0.0,
    replicates: int | None = None,
    max_events: int | None = None,
    record: Any = None,
    ancestry: bool = True,
    threads: int | None = None,
    progress: bool | None = None,
    queue: str = "auto",
) -> pl.DataFrame:
    """Simulates `model` exactly on (start, end].

    Parameters
    ----------
    model
        A `Hawkes` or `Poisson` model.
    end, start
        The window of time.
    seed
        An integer, `SeedSequence` or `Generator`; fresh entropy by default.
    method
        `"branching"`, `"local-graph"` or `"full-scan"`. `"auto"` takes the fastest for the model.
    history
        Events at or before `start`, which act on the run and can be parents: a frame, an array of
        times, or a list of such arrays by node. New ids follow theirs.
    burn_in
        A time to simulate before `start`. Its events are not returned, and have negative ids.
    replicates
        The number of independent runs, told apart by a `replicate` column.
    max_events
        Stops each replicate after this many events, recorded or not, with a `StoppedEarlyWarning`.
    record
        The nodes whose events are returned: a range, node numbers, labels or a Boolean mask. Ids
        are those of the full run.
    ancestry
        Whether to return the `parent` column.
    threads
        The most threads to use; all cores by default. It has no effect on the events.
    progress
        Whether to show a progress bar. By default a long run does, on a terminal or in a notebook.
    queue
        `"btree"` makes `"local-graph"` keep its candidates and intensities in the paper's
        scheduler instead of in arrays, which are faster. The events are the same.

    Returns
    -------
    A frame of `id`, `time`, `node` and `parent` (null for a background event) in time order, with
    `label` if the nodes have labels and `replicate` if `replicates` is given.

    Raises
    ------
    UnstableError
        If a linear model has a spectral radius of 1 or more and there is no `max_events`.
    ExplosionError
        If activity runs away. It holds the events so far.
    TooLargeError
        If the result cannot fit in memory.
    """
    simulation = Simulation(
        model,
        start=start,
        seed=seed,
        method=method,
        history=history,
        burn_in=burn_in,
        replicates=replicates,
        max_events=max_events,
        record=record,
        ancestry=ancestry,
        threads=threads,
        progress=progress,
        queue=queue,
    )
    end = simulation._check_until("end", end)
    simulation._run.end_at(end)
    return simulation._collect(end)


def _choose_method(model: Hawkes, method: str) -> str:
    if _checks.choice("method", method, _METHODS) == "auto":
        return "branching" if model._core.is_linear else "local-graph"
    return method
