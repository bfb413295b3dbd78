"""Many futures of one history."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from sparsehawk._base import caller, checks, memory
from sparsehawk._base.checks import Floats, Integers, Seed, shown
from sparsehawk._base.errors import StoppedEarlyWarning, UnstableError
from sparsehawk._base.events import History
from sparsehawk._inference import cascades, magnitudes, thresholds
from sparsehawk._inference.draws import models as draw_models
from sparsehawk._inference.parameters import Layout
from sparsehawk._inference.paths import Paths, first_paths, is_supercritical
from sparsehawk._inference.result import Fit
from sparsehawk._models.hawkes.events import read_history
from sparsehawk._models.hawkes.magnitudes import lowered
from sparsehawk._models.hawkes.model import Hawkes, require_hawkes
from sparsehawk._run.settings import Settings

_BUDGET = 10_000_000
"""About the most events that the paths of a supercritical model are followed for, in all."""

_DRAWS = 1000
"""With this many, chance moves the share of paths outside a 90% interval by under a point."""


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
    model
        The model that was given, or that of the `Fit`.
    models
        Those that the paths follow: that one, or those drawn from the `Fit`. Then `counts` has the
        columns `draw`, which is a path's place in `models`, and `supercritical`.
    """

    counts: pl.DataFrame
    events: pl.DataFrame
    start: float
    end: float
    seed: int
    stopped: int
    max_events: int | None
    model: Hawkes
    models: tuple[Hawkes, ...]
    _past: History | None = field(repr=False)
    _fit: Fit | None = field(repr=False)

    def _by_path(self, by_model: Any) -> Any:
        sizes: Integers = np.diff(first_paths(len(self.counts), len(self.models)))
        return np.repeat(by_model, sizes, axis=0)

    def _stopped(self) -> Any:
        return (
            self.counts["stopped"].to_numpy() if self.stopped else np.zeros(len(self.counts), bool)
        )

    @functools.cached_property
    def parameters(self) -> pl.DataFrame:
        """A row for each `path`, with a column for each parameter as `Fit.parameters` names it."""
        fit, paths = self._fit, len(self.counts)
        shared = () if fit is None else fit._options.shared
        memory.require(100.0 * self.model.n_nodes, f"parameters of {self.model.n_nodes} nodes")
        names = Layout(self.model, shared).names().to_list()
        what = f"{len(names):,} parameters for each of {paths:,} paths"
        memory.require(24.0 * len(names) * paths, what, "Read them from models instead.")
        values = np.array([Layout(model, shared).given for model in self.models])
        if magnitudes.law_of(self.model):
            laws: Any = map(magnitudes.law_of, self.models)
            names, values = [*names, "b"], np.c_[values, [law.b for law in laws]]
        columns = dict(zip(names, self._by_path(values).T, strict=True))
        if "path" in columns:
            raise ValueError("parameters has a column 'path', so no covariate may have that name")
        kept = names if fit is None else fit.parameters["name"]
        return pl.DataFrame({"path": self.counts["path"], **{name: columns[name] for name in kept}})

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

        It is infinite where stopped paths leave it unknown, and so is above `max_events`.
        """
        shares = checks.floats("q", q, ndim=None)
        if not ((shares >= 0) & (shares <= 1)).all():
            raise ValueError(f"q must be between 0 and 1, got {checks.shown(q)}")
        counts = np.where(self._stopped(), np.inf, self.counts["events"].to_numpy())
        result = np.quantile(counts, shares, method="inverted_cdf")
        if self.stopped and self.max_events is not None:
            result = np.where(result > self.max_events, np.inf, result)
        return result if shares.ndim else float(result)

    def probability_above(self, mark: float) -> float:
        """The share of paths with an event whose mark is at least `mark`.

        Marks that agree to the precision of a 32-bit float count as equal. Below the least
        magnitude that the model simulates, the Gutenberg-Richter law is carried on: smaller events
        come in proportion to the intensity, and trigger nothing of their own.

        If a stopped path has had none yet, this is a lower bound, and a warning gives the upper.
        """
        mark = checks.finite("mark", mark)
        if "mark" not in self.events.columns:
            raise ValueError(f"mark needs a model with marks, such as ETAS, got mark={mark}")
        least = lowered(mark, is_magnitude=magnitudes.law_of(self.model) is not None)
        window = self._past, self.start, self.end
        chances = self._by_path([thresholds.chance_if_empty(m, *window, mark) for m in self.models])
        chances[self.events["replicate"].filter(self.events["mark"] >= least).to_numpy()] = 1.0
        if (unknown := self._stopped() & (chances < 1)).any():
            message = (
                f"{unknown.sum()} paths were stopped before a mark of {mark:g}, so the probability "
                f"is between {chances.mean():.4g} and {np.maximum(chances, unknown).mean():.4g}"
            )
            caller.warn(StoppedEarlyWarning(message))
        return float(chances.mean())

    def final_size(
        self, *, background: bool = True, by: Literal["node", "path"] | None = None
    ) -> Any:
        """The expected number of events over all time: the history, and all that follow `start`.

        It is a formula for linear models, so neither `end` nor the simulated events enter it. Where
        it is infinite, a warning says why.

        Parameters
        ----------
        background
            Whether to count the background after `start`, with its descendants. Without it, the
            cascade is the history and its descendants.
        by
            `"node"` gives an array by node. `"path"` gives one by path, each under its own
            parameters; otherwise those of a `Fit` are its estimates.

        Raises
        ------
        UnstableError
            If it is infinite and was asked for by node.
        """
        background = checks.flag("background", background)
        by = by if by is None else checks.choice("by", by, ("node", "path"))  # type: ignore[assignment]
        totals, reasons = [], []
        for model in self.models if by == "path" else [self.model]:
            try:
                sizes: Floats = cascades.final_sizes(model, self._past, self.start, background)
            except cascades.Endless as reason:
                if by == "node":
                    raise UnstableError(f"the expected final size is infinite: {reason}") from None
                sizes = np.array([math.inf])
                reasons.append(reason)
            totals.append(float(sizes.sum()))
        if reasons:
            some = f" under {len(reasons):,} of {len(totals):,} drawn models. In the first"
            some = f"{some}," if len(totals) > 1 else ":"
            caller.warn(f"the expected final size is infinite{some} {reasons[0]}")
        return self._by_path(totals) if by == "path" else sizes if by == "node" else totals[0]

    def __repr__(self) -> str:
        low, median, high = (
            f"{count:,.0f}" if count < math.inf else "untold" for count in self.quantiles()
        )
        stopped = f"; {self.stopped:,} paths stopped" if self.stopped else ""
        return (
            f"<Forecast of ({self.start:.12g}, {self.end:.12g}] over {len(self.counts):,} "
            f"paths: median {median} events, 95% from {low} to {high}{stopped}>"
        )


def forecast(
    model: Hawkes | Fit,
    history: Any,
    start: float,
    end: float,
    *,
    paths: int = 10_000,
    draws: int | None = None,
    seed: Seed | None = None,
    max_events: int | None = None,
    method: str = "auto",
    threads: int | None = None,
    progress: bool | None = None,
) -> Forecast:
    """Simulates (start, end] many times, given the events up to `start`.

    Parameters
    ----------
    model
        Given a `Fit`, paths follow models drawn from the law of its estimates, whose uncertainty
        thus widens the forecast. Given a model, its parameters are taken as known.
    history
        Events as in `simulate`, or `None`. Those after `start` are ignored.
    paths
        The number of futures.
    draws
        The number of models to draw from a `Fit`, which share the paths evenly: 1,000 by default,
        or one for each path if those are fewer. Each reads the history anew.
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
    fit, model = (model, model.model) if isinstance(model, Fit) else (None, model)
    require_hawkes(model)
    start, end = checks.finite("start", start), checks.finite("end", end)
    paths = checks.integer("paths", paths, least=1)
    past = None if history is None else read_history(history, model, through=start)
    limit = None if max_events is None else checks.integer("max_events", max_events)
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
    models = _models(model, fit, draws, paths, settings.seed)
    supercritical = np.array([is_supercritical(each, end - start) for each in models])
    run = Paths(models, past, end, settings)
    limit = run.follow(supercritical | [each._may_run_away for each in models], limit, _BUDGET)
    events, stopped = pl.concat(run.frames), run.stopped

    path = events["replicate"].to_numpy()
    background = np.bincount(path[events["parent"].is_null().to_numpy()], minlength=paths)
    counts = pl.DataFrame(
        {
            "path": np.arange(paths),
            "events": np.bincount(path, minlength=paths),
            "background": background,
        }
    )
    sizes = np.diff(run.firsts)
    if fit is not None:
        draw = np.repeat(np.arange(len(models)), sizes)
        counts = counts.with_columns(draw=draw, supercritical=supercritical[draw])
    if stopped.any():
        counts = counts.with_columns(stopped=stopped)
        after = "" if limit is None else f" after {limit:,} events, or as their rate overflowed"
        what = f"{stopped.sum():,} of {paths:,} paths were stopped{after}"
        _warn(models, end - start, int(supercritical.sum()), what)
    return Forecast(
        counts,
        events,
        start,
        end,
        settings.seed,
        int(stopped.sum()),
        limit,
        model,
        models,
        past,
        fit,
    )


def _models(
    model: Hawkes, fit: Fit | None, draws: int | None, paths: int, seed: int
) -> tuple[Hawkes, ...]:
    if fit is None and draws is not None:
        raise ValueError(f"draws needs a Fit in place of the model, got draws={shown(draws)}")
    if fit is None:
        return (model,)
    count = min(paths, _DRAWS) if draws is None else checks.integer("draws", draws, least=1)
    if count > paths:
        raise ValueError(f"draws must be at most paths, {paths}, got {count}")
    return tuple(draw_models(fit, count, seed))


def _warn(models: tuple[Hawkes, ...], length: float, supercritical: int, what: str) -> None:
    cause = advice = ""
    if supercritical and len(models) > 1:
        cause = f"{supercritical:,} of {len(models):,} drawn models are supercritical, and "
    elif supercritical:
        ratio = models[0]._offspring_within(length).radius
        cause = f"the model is supercritical (branching ratio {ratio:.3g} within the window), and "
    if any(model._core.mean_gain == math.inf for model in models):
        advice = " Marks with no maximum make the branching ratio infinite: give them one."
    message = (
        f"{cause}{what}. Their counts are lower bounds, marked in counts['stopped']; the mean is "
        f"unknown, and quantiles among them are infinite.{advice}"
    )
    caller.warn(StoppedEarlyWarning(message))
