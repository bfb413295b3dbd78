"""Maximum likelihood."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from sparsehawk._base import caller, checks
from sparsehawk._base.checks import Seed
from sparsehawk._base.errors import ConvergenceWarning
from sparsehawk._inference import b_value, imputation, magnitudes, result, rounding, solving
from sparsehawk._inference.result import Fit
from sparsehawk._inference.sample import Sample
from sparsehawk._inference.solving import Options
from sparsehawk._models.hawkes.model import Hawkes
from sparsehawk._network.rate import Rate


def fit(
    model: Hawkes,
    events: Any,
    end: float | None = None,
    *,
    start: float | None = None,
    windows: Any = None,
    replicates: int | None = None,
    completeness: Rate | None = None,
    resolution: float | None = None,
    fixed: Iterable[str] = (),
    free: Iterable[str] = (),
    shared: Iterable[str] = (),
    penalty: float = 0.0,
    ridge: float = 0.0,
    max_iterations: int = 2000,
    seed: Seed = 0,
    threads: int | None = None,
) -> Fit:
    """Fits the baselines, the weights, the kernels and `alpha` by maximum likelihood.

    On a stored graph every edge has a weight of its own, and every node a baseline and a weight for
    each covariate. A procedural graph has one weight, and what is given as one number stays one.
    Delays, drives, links, tabulated kernels and the distribution of marks are held as given.

    Parameters
    ----------
    model
        The form of the model. Its values are one first guess among others taken from the events.
    events, end, start, windows, replicates, completeness
        As in `log_likelihood`.
    resolution
        The step to which the times were rounded down. The exact ones are then drawn and fitted
        many times, and the errors include what the rounding has lost.
    fixed
        The parameters to hold at their values in `model`: by argument (`"rate"`), by coupling
        (`"rate_1"`), by covariate, or one by one as `Fit.parameters` names them (`"weight[3->7]"`).
    free
        `"b"` estimates the b-value of Gutenberg-Richter magnitudes too.
    shared
        `"baseline"` fits one baseline for all nodes, the name of a covariate one weight for all,
        and `"weight"` one factor on the weights of each stored graph.
    penalty
        The lasso: the log-likelihood is lowered by this times the sum of the couplings' absolute
        weights, which sets weak ones to exactly 0.
    ridge
        It is lowered by half of this times the sum of the squared weights, of covariates too.
    max_iterations
        The most steps to take.
    seed
        That of the draws which a `resolution` needs.
    threads
        The most threads to use; all cores by default. It has no effect on the result.

    Warns
    -----
    ConvergenceWarning
        If the fit has not converged.
    """
    sample = Sample.read(model, events, start, end, replicates, windows)
    options = Options.checked(fixed, free, shared, penalty, ridge, max_iterations)
    resolution = rounding.checked(resolution)
    found = fit_sample(model, sample, options, threads, completeness, resolution, checks.seed(seed))
    b_value.warn_of_law(sample, model, completeness, "b" in options.free)
    if not resolution:
        rounding.warn_of_ties(found.model, sample)
    if not found.converged:
        caller.warn(ConvergenceWarning(f"the fit has not converged: {found.message}"))
    return found


def fit_sample(
    model: Hawkes,
    sample: Sample,
    options: Options,
    threads: int | None,
    completeness: Rate | None = None,
    resolution: float | None = None,
    seed: int = 0,
) -> Fit:
    sample.require_events()
    law, b = magnitudes.law_of(model), None
    if law and law.minimum is None and len(sample.events.mark):
        # The fitted rates are those of events from this magnitude on, so it must simulate those.
        model = magnitudes.with_law(model, minimum=float(sample.events.mark.min()))
    if "b" in options.free:
        model, b = b_value.estimate_b(sample, model, completeness)
    sample = magnitudes.detected(sample, model, completeness)
    if resolution:
        generator = np.random.default_rng(seed)
        times = rounding.Unrounded(model, sample, resolution, generator, threads)
        estimate = imputation.solve(model, times, options, threads, generator)
    else:
        objective = solving.objective_for(model, sample, options, threads)
        estimate = solving.solve(objective, options.max_iterations)
    return result.report(estimate, options, b, resolution)
