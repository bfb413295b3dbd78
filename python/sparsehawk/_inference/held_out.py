"""How well a fit predicts the events that it has not seen."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from sparsehawk._base import caller, checks
from sparsehawk._base.errors import ConvergenceWarning
from sparsehawk._inference import magnitudes, rounding, scoring
from sparsehawk._inference.fitting import fit_sample
from sparsehawk._inference.sample import Sample
from sparsehawk._inference.solving import Options
from sparsehawk._inference.windows import Windows
from sparsehawk._models.hawkes.model import Hawkes
from sparsehawk._network.rate import Rate


def cross_validate(
    model: Hawkes,
    events: Any,
    end: float | None = None,
    *,
    start: float | None = None,
    windows: Any = None,
    replicates: int | None = None,
    completeness: Rate | None = None,
    folds: int = 5,
    penalty: ArrayLike = 0.0,
    ridge: ArrayLike = 0.0,
    fixed: Iterable[str] = (),
    free: Iterable[str] = (),
    shared: Iterable[str] = (),
    threads: int | None = None,
) -> pl.DataFrame:
    """The likelihood of each part of the record, under a fit to the other parts.

    Events that are held out of a fit still excite in it.

    Parameters
    ----------
    folds
        The number of parts. Trials, or else windows, are dealt out in turn if there are as many.
        Otherwise the time is cut into parts of one length.
    penalty, ridge
        One value or several. Every pair is tried, scaled by the share of the time that is fitted.
    events, end, start, windows, replicates, completeness, fixed, free, shared, threads
        As in `fit`.

    Returns
    -------
    A row for each `penalty` and `ridge`, the best first: the held-out `log_likelihood` of all
    folds, the `std_error` of its difference from the best, and whether every fit `converged`.
    """
    sample = Sample.read(model, events, start, end, replicates, windows)
    sample.require_events()
    folds = checks.integer("folds", folds, least=2)
    if folds > sample.scored.sum():
        raise ValueError(f"folds must be at most the {sample.scored.sum()} events, got {folds}")
    base = Options.checked(fixed, free, shared)
    pairs = list(itertools.product(_values("penalty", penalty), _values("ridge", ridge)))
    parts, fold = _cut(sample, folds)
    of_event = fold[parts.holding(sample.trial, sample.events.time)]
    scores, converged = np.zeros((len(pairs), folds)), np.ones(len(pairs), bool)
    for held in range(folds):
        seen = Sample(sample.events, parts.where(fold != held), sample.scored & (of_event != held))
        rest = Sample(sample.events, parts.where(fold == held), sample.scored & (of_event == held))
        share = seen.duration / sample.duration
        for row, (lasso, squares) in enumerate(pairs):
            options = base._replace(penalty=share * lasso, ridge=share * squares)
            found = fit_sample(model, seen, options, threads, completeness)
            tested = magnitudes.detected(rest, found.model, completeness)
            scores[row, held] = scoring.log_likelihood(found.model, tested, threads)
            converged[row] &= found.converged
    rounding.warn_of_ties(found.model, sample, " to fit (cross_validate takes none)")
    if not converged.all():
        message = f"{(~converged).sum()} of {len(pairs)} settings had a fit that did not converge"
        caller.warn(ConvergenceWarning(message))
    if scores.sum(axis=1).max() == -np.inf:
        caller.warn(
            "under every setting some held-out event is impossible, so none is the best. Leave out "
            'the nodes that fire in only one fold, or pass shared=["baseline"]'
        )
    with np.errstate(invalid="ignore", over="ignore"):
        losses = scores - scores[scores.sum(axis=1).argmax()]
        errors = losses.std(axis=1, ddof=1) * np.sqrt(folds)
    table = pl.DataFrame(pairs, ["penalty", "ridge"], orient="row").with_columns(
        log_likelihood=scores.sum(axis=1),
        std_error=pl.Series(errors, nan_to_null=True),
        converged=converged,
    )
    return table.sort("log_likelihood", descending=True, maintain_order=True)


def _values(name: str, given: Any) -> list[float]:
    values = checks.floats(name, [given] if checks.is_number(given) else given)
    if not len(values):
        raise ValueError(f"{name} must be one value or several, got none")
    return [checks.non_negative(name, value) for value in values.tolist()]


def _cut(sample: Sample, folds: int) -> tuple[Windows, Any]:
    """Windows that make up those of the sample, and the fold of each."""
    windows = sample.windows.where(sample.windows.lengths > 0)
    trials, number = np.unique(windows.trial, return_inverse=True)
    if len(trials) >= folds:
        return windows, number % folds
    if len(number) >= folds:
        return windows, np.arange(len(number)) % folds
    edges = np.linspace(0, np.cumsum(windows.lengths)[-1], folds + 1)
    parts = windows.between(edges[:-1], edges[1:])
    middles = np.cumsum(parts.lengths) - parts.lengths / 2
    return parts, np.minimum(np.searchsorted(edges, middles) - 1, folds - 1).clip(0)
