"""Many futures of one history."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from sparsehawk._base import checks
from sparsehawk._base.checks import Seed
from sparsehawk._base.errors import StoppedEarlyWarning
from sparsehawk._models.hawkes.events import read_history
from sparsehawk._models.hawkes.model import Hawkes, require_hawkes
from sparsehawk._run.runner import runner_ending_at
from sparsehawk._run.settings import Settings

_BUDGET = 10_000_000
"""About the most events that the paths of a supercritical model are followed for, in all."""


@dataclass(frozen=True, eq=False)
class Forecast:
    """The result of `forecast`.

    Attributes
    ----------
    counts
        A row for each `path`, with the number of its `events` and of those that are `background`.
        If any path was stopped, a column `stopped` marks those whose counts are only lower bounds.
    events
        The events of all paths, as `simulate` gives them. `replicate` is the path.
    start, end, seed
        The window, and the seed that replays the forecast.
    stopped, max_events
        The number of paths that were stopped before the end, and after how many events.
    """

    counts: pl.DataFrame
    events: pl.DataFrame
    start: float
    end: float
    seed: int
    stopped: int
    max_events: int | None

    def _stopped(self) -> Any:
        return (
            self.counts["stopped"].to_numpy() if self.stopped else np.zeros(len(self.counts), bool)
        )

    @property
    def mean(self) -> float:
        """The mean number of events in a path, which is unknown (NaN) if any was stopped."""
        return math.nan if self.stopped else float(self.counts["events"].to_numpy().mean())

    @property
    def background_share(self) -> float:
        """The share of all events that have no parent; NaN if a path was stopped or all are
        empty."""
        known = len(self.events) and not self.stopped
        return float(self.counts["background"].sum()) / len(self.events) if known else math.nan

    def quantiles(self, q: ArrayLike = (0.025, 0.5, 0.975)) -> Any:
        """The number of events that a share `q` of the paths do not exceed, for one `q` or several.

        It is infinite where it falls among the stopped paths, and so is above `max_events`.
        """
        shares = checks.floats("q", q, ndim=None)
        if not ((shares >= 0) & (shares <= 1)).all():
            raise ValueError(f"q must be between 0 and 1, got {checks.shown(q)}")
        counts = np.where(self._stopped(), np.inf, self.counts["events"].to_numpy())
        result = np.quantile(counts, shares, method="inverted_cdf")
        return result if shares.ndim else float(result)

    def probability_above(self, mark: float) -> float:
        """The share of paths with an event whose mark is at least `mark`.

        If a stopped path has had none yet, this is a lower bound, and a warning gives the upper.
        """
        mark = checks.finite("mark", mark)
        if "mark" not in self.events.columns:
            raise ValueError(f"mark needs a model with marks, such as ETAS, got mark={mark}")
        reached = np.zeros(len(self.counts), bool)
        reached[self.events["replicate"].filter(self.events["mark"] >= mark).to_numpy()] = True
        if (unknown := self._stopped() & ~reached).any():
            message = (
                f"{unknown.sum()} paths were stopped before a mark of {mark:g}, so the probability "
                f"is between {reached.mean():.4g} and {(reached | unknown).mean():.4g}"
            )
            warnings.warn(StoppedEarlyWarning(message), stacklevel=2)
        return float(reached.mean())

    def __repr__(self) -> str:
        low, median, high = (
            f"{count:,.0f}" if count < math.inf else "untold" for count in self.quantiles()
        )
        stopped = f"; {self.stopped:,} paths stopped" if self.stopped else ""
        return (
            f"<Forecast of ({self.start:g}, {self.end:g}] over {len(self.counts):,} paths: median "
            f"{median} events, 95% from {low} to {high}{stopped}>"
        )


def forecast(
    model: Hawkes,
    history: Any,
    start: float,
    end: float,
    *,
    paths: int = 10_000,
    seed: Seed | None = None,
    max_events: int | None = None,
    method: str = "auto",
    threads: int | None = None,
    progress: bool | None = None,
) -> Forecast:
    """Simulates (start, end] many times, given the events up to `start`.

    The parameters are taken as known: their own uncertainty does not widen the forecast.

    Parameters
    ----------
    history
        Events as in `simulate`, or `None`. Those after `start` are ignored.
    paths
        The number of futures.
    max_events
        Stops each path after so many events. By default no path is stopped, unless the model could
        run away within the window: then they are followed for about ten million events in
        all. Stopped paths stay in the result, marked as such.
    seed, method, threads, progress
        As in `simulate`.

    Warns
    -----
    StoppedEarlyWarning
        If any path was stopped.
    """
    require_hawkes(model)
    start, end = checks.finite("start", start), checks.finite("end", end)
    paths = checks.integer("paths", paths, least=1)
    past = None if history is None else read_history(history, model, through=start)
    supercritical = model._core.is_linear and model._offspring_within(end - start).is_critical
    limit = None if max_events is None else checks.integer("max_events", max_events)
    if limit is None and (supercritical or model._may_run_away):
        limit = max(_BUDGET // paths // 4, 100)
    settings = Settings.checked(
        model,
        start=start,
        seed=seed,
        method=method,
        replicates=paths,
        record=None,
        threads=threads,
        progress=progress,
    )
    while True:
        # A limit that is never met lets a model run that is supercritical only beyond the window.
        most = checks.LARGEST_INTEGER if limit is None else limit
        runner = runner_ending_at(
            end, model, replace(settings, max_events=most, outlast_explosions=True), past
        )
        events, stopped = runner.collect(end, warn=False), np.array(runner.run.stopped)
        if limit is None or max_events is not None or not stopped.any():
            break
        # A path is the same however far it is followed, so the few that ran away can have more.
        if (more := (_BUDGET - len(events)) // int(stopped.sum())) < 2 * limit:
            break
        limit += more

    path = events["replicate"].to_numpy()
    background = np.bincount(path[events["parent"].is_null().to_numpy()], minlength=paths)
    counts = pl.DataFrame(
        {
            "path": np.arange(paths),
            "events": np.bincount(path, minlength=paths),
            "background": background,
        }
    )
    if stopped.any():
        counts = counts.with_columns(stopped=stopped)
        after = "" if limit is None else f" after {limit:,} events, or as their rate overflowed"
        _warn(
            model,
            end - start,
            supercritical,
            f"{stopped.sum():,} of {paths:,} paths were stopped{after}",
        )
    return Forecast(counts, events, start, end, settings.seed, int(stopped.sum()), limit)


def _warn(model: Hawkes, length: float, supercritical: bool, what: str) -> None:
    cause = advice = ""
    if supercritical:
        ratio = model._offspring_within(length).radius
        cause = f"the model is supercritical (branching ratio {ratio:.3g} within the window), and "
    if model._core.mean_gain == math.inf:
        advice = " Marks with no maximum make the branching ratio infinite: give them one."
    message = (
        f"{cause}{what}. Their counts are lower bounds, marked in counts['stopped']; the mean is "
        f"unknown, and quantiles among them are infinite.{advice}"
    )
    warnings.warn(StoppedEarlyWarning(message), stacklevel=3)
