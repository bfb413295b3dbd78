"""How well a fit finds the parameters that the events were simulated with."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import polars as pl

from sparsehawk._base import caller, checks, forks
from sparsehawk._base.checks import Seed
from sparsehawk._base.errors import ConvergenceWarning
from sparsehawk._inference.bootstrap import repeat
from sparsehawk._inference.fitting import fit_sample
from sparsehawk._inference.parameters import Layout
from sparsehawk._inference.sample import Sample
from sparsehawk._inference.scales import Scales
from sparsehawk._inference.solving import Options
from sparsehawk._models.hawkes.model import Hawkes, require_hawkes
from sparsehawk._run.simulation import simulate


def parameter_recovery(
    model: Hawkes,
    end: float,
    *,
    start: float = 0.0,
    replicates: int = 100,
    seed: Seed | None = None,
    level: float = 0.95,
    fixed: Iterable[str] = (),
    penalty: float = 0.0,
    ridge: float = 0.0,
    shared: Iterable[str] = (),
    threads: int | None = None,
    progress: bool | None = None,
) -> pl.DataFrame:
    """Simulates `model` many times, and fits it to each run.

    Parameters
    ----------
    replicates
        The number of runs, which are fitted in parallel.
    level
        That of the intervals, which reach so many of each fit's own standard errors to either side.
    end, start, seed, threads, progress
        As in `simulate`.
    fixed, penalty, ridge, shared
        As in `fit`.

    Returns
    -------
    A row for each parameter that is not fixed: `name`, `true`, the `mean` of the estimates, their
    `bias` and their standard deviation `spread`, the median reported `std_error`, the `coverage` of
    the reported intervals, and the number of `fits` behind these. An estimate with no standard
    error covers only if it equals the true value, and the coverage is null if none has one. Runs
    that have no event or whose fit does not converge are left out, with a `ConvergenceWarning`.
    Where covariates stand for the baseline, their true weights include it, as the fitted ones do.
    """
    from scipy import stats

    require_hawkes(model)
    forks.require_polars("parameter_recovery")
    replicates = checks.integer("replicates", replicates, least=2)
    if not 0 < (level := checks.number("level", level)) < 1:
        raise ValueError(f"level must be between 0 and 1, got {level}")
    options = Options.checked(fixed, (), shared, penalty, ridge)
    layout = Layout(model, options.shared)
    free, true = ~layout.mask(options.fixed), layout.given
    if model.covariates and not options.ridge:
        empty = Sample.read(model, pl.DataFrame(schema={"time": pl.Float64}), start, end)
        if empty.duration:
            true = Scales(layout, empty, 0).as_fitted(true, ~free)

    def run(seed: np.random.SeedSequence) -> tuple[int, Any]:
        events = simulate(
            model, end, start=start, seed=seed, ancestry=False, threads=1, progress=False
        )
        if events.is_empty():
            return 0, None
        found = fit_sample(model, Sample.read(model, events, start, end), options, 1)
        return len(events), found.parameters.drop("name").to_numpy() if found.converged else None

    results = repeat(run, replicates, seed, threads, progress)
    account = f"{replicates - len(results)} of {replicates} runs had no event or no converged fit"
    if len(results) < 2:
        raise ValueError(
            f"end must be late enough for the model to be fitted, got {end}: {account}"
        )
    if len(results) < replicates:
        caller.warn(ConvergenceWarning(f"{account}, and are left out"))

    estimates, errors = np.transpose(results, (2, 0, 1))
    reach = stats.norm.isf((1 - level) / 2) * np.nan_to_num(errors, posinf=np.inf)
    covered = (np.abs(estimates - true) <= reach).mean(axis=0)
    columns = {
        "name": layout.names(),
        "true": true,
        "mean": estimates.mean(axis=0),
        "bias": estimates.mean(axis=0) - true,
        "spread": estimates.std(axis=0, ddof=1),
        "std_error": pl.Series(errors.T)
        .arr.to_list()
        .list.eval(pl.element().drop_nans())
        .list.median(),
        "coverage": pl.Series(
            np.where(np.isnan(errors).all(axis=0), np.nan, covered), nan_to_null=True
        ),
        "fits": np.full(len(free), len(results)),
    }
    return pl.DataFrame(columns).filter(free)
