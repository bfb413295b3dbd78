"""Ogata's tests of a model, on the rescaled times of each node."""

import functools
from typing import Any

import numpy as np
import polars as pl

from sparsehawk._base import caller, checks
from sparsehawk._base.checks import Floats, Seed, shown
from sparsehawk._inference import magnitudes, rounding, scores, scoring
from sparsehawk._inference.bootstrap import repeat, simulate_like
from sparsehawk._inference.fitting import fit_sample
from sparsehawk._inference.result import Fit
from sparsehawk._inference.sample import Sample
from sparsehawk._models.hawkes.model import Hawkes
from sparsehawk._network.rate import Rate

_LAGS = 9

_FEWEST_FOR_LAGS = 20
"""With fewer gaps, the chi-squared law of the Ljung-Box statistic does not hold."""

_TESTS = ("exponential", "uniform", "autocorrelation")


def goodness_of_fit(
    model: Hawkes | Fit,
    events: Any,
    end: float | None = None,
    *,
    start: float | None = None,
    windows: Any = None,
    replicates: int | None = None,
    completeness: Rate | None = None,
    resolution: float | None = None,
    bootstrap: int | None = None,
    seed: Seed = 0,
    threads: int | None = None,
    progress: bool | None = None,
) -> pl.DataFrame:
    """Tests that each node's rescaled events are a Poisson process of rate 1.

    A small p-value rejects the model. The windows and trials of a node are joined end to end.

    Parameters
    ----------
    model
        A model, or the result of `fit`.
    events, end, start, windows, replicates, completeness
        As in `log_likelihood`.
    resolution
        The step to which the times were rounded down. The tests are then of exact times that are
        drawn from the model, given the rounded ones.
    bootstrap
        A fit to these same events makes the p-values too high. Pass the `Fit` and a number of runs,
        such as 200, to calibrate them: each run simulates such a record, and fits and tests that.
    seed
        That of the draws and the runs.
    threads, progress
        As in `simulate`.

    Returns
    -------
    A frame of `node`, `test`, `statistic` and `p_value`, and `label` if the nodes have labels. Each
    node has three rows, whose values are null if it has too few events:

    - `"exponential"`: Kolmogorov-Smirnov, that the gaps are exponential with mean 1;
    - `"uniform"`: Kolmogorov-Smirnov, that the times are uniform up to the end;
    - `"autocorrelation"`: Ljung-Box, that gaps are independent at lags 1 to 9. It needs 20 events.
    """
    fit, model = (model, model.model) if isinstance(model, Fit) else (None, model)
    given = Sample.read(model, events, start, end, replicates, windows)
    resolution, seed = rounding.checked(resolution), checks.seed(seed)
    if resolution is None:
        rounding.warn_of_ties(model, given)

    def test(model: Hawkes, sample: Sample, seed: int, threads: int | None) -> tuple[Any, Any]:
        sample = magnitudes.detected(sample, model, completeness)
        sample = scores.with_exact_times(model, sample, resolution, seed, threads)[0]
        return _statistics(model.n_nodes, rescaled_gaps(model, sample, threads))

    statistic, p_value = test(model, given, seed, threads)
    if bootstrap is not None:
        if fit is None:
            raise TypeError(
                "model must be the result of fit for a bootstrap, which repeats that fit, got "
                f"{shown(model)}"
            )
        count, options = checks.integer("bootstrap", bootstrap, least=1), fit._options
        given.require_events()

        def run(seeds: np.random.SeedSequence) -> tuple[int, Any]:
            generator = np.random.default_rng(seeds)
            sample = simulate_like(fit.model, given, completeness, resolution, generator)
            if sample is None or not sample.scored.any():
                return 0, None
            key = checks.seed(generator)
            again = fit_sample(fit.model, sample, options, 1, completeness, resolution, key)
            return len(sample.scored), test(again.model, sample, key, 1)[1]

        runs = repeat(run, count, seed, threads, progress, functools.partial(_give_up, count))
        p_value = _calibrated(p_value, runs, count)

    node = np.repeat(np.arange(model.n_nodes), len(_TESTS))
    columns = {
        "node": node,
        "test": pl.Series(_TESTS).gather(np.tile(np.arange(len(_TESTS)), model.n_nodes)),
        "statistic": pl.Series(statistic.ravel(), nan_to_null=True),
        "p_value": pl.Series(p_value.ravel(), nan_to_null=True),
    }
    return pl.DataFrame(
        columns | ({"label": model._labels.series.gather(node)} if model._labels else {})
    )


def _give_up(count: int, failed: int, done: int) -> None:
    """Refuses a model once more than half of all runs have failed, or clearly will."""
    if 2 * failed > count or 2 * failed - done > 3 * done**0.5:
        raise ValueError(
            f"model must be stable for a bootstrap, got one for which {failed} of {done} runs ran "
            "away or had no event. Under a link, a refractory time bounds its rates"
        )


def _calibrated(p_value: Floats, runs: list[Floats], count: int) -> Floats:
    """The rank of each among those of the runs. Unlike statistics, they allow for the counts."""
    if len(runs) < count:
        caller.warn(
            f"{count - len(runs)} of {count} runs of the fitted model ran away or had no event, "
            "and are left out"
        )
    ranks = (1 + (np.array(runs) <= p_value).sum(axis=0)) / (1 + np.isfinite(runs).sum(axis=0))
    return np.where(np.isnan(p_value), np.nan, ranks)


def _statistics(n_nodes: int, gaps: pl.DataFrame) -> tuple[Any, Any]:
    """With their p-values, by node and test."""
    from scipy import stats

    times = gaps.with_columns(gap=1 - (-pl.col("gap")).exp())
    found = times.group_by("node").agg(
        pl.len().alias("n"),
        _kolmogorov(pl.col("gap")).alias(_TESTS[0]),
        _kolmogorov(pl.col("place").fill_nan(0.0)).alias(_TESTS[1]),
        _ljung_box(pl.col("gap")).alias(_TESTS[2]),
    )
    nodes = pl.DataFrame({"node": np.arange(n_nodes)})
    found = nodes.join(found, on="node", how="left", maintain_order="left")
    statistic, n = found.select(_TESTS).to_numpy(), found["n"].fill_null(0).to_numpy()
    statistic = np.where(n[:, None] >= [1, 1, _FEWEST_FOR_LAGS], statistic, np.nan)
    p_value, active = np.full(statistic.shape, np.nan), n > 0
    p_value[active, :2] = stats.kstwo.sf(statistic[active, :2], n[active, None])
    p_value[:, 2] = stats.chi2.sf(statistic[:, 2], _LAGS)
    return statistic, p_value


def rescaled_gaps(model: Hawkes, sample: Sample, threads: int | None = None) -> pl.DataFrame:
    """For each event, with the trials joined end to end: its `node`, its rescaled `gap`, and its
    `place` as a share of the whole compensator."""
    active, scored = sample.active, sample.scored
    rescaled, totals = scoring.rescale(model, sample, threads)
    ends = np.c_[np.zeros(len(active)), totals.cumsum(axis=1)]
    node, trial = sample.events.node[scored], sample.events.trial
    row = np.searchsorted(active, node)
    before = ends[row, 0 if trial is None else trial[scored]]
    times = pl.DataFrame(
        {"node": node, "rescaled": before + rescaled[scored], "total": ends[row, -1]}
    )
    gap = pl.col("rescaled").diff().fill_null(pl.col("rescaled")).over("node")
    return times.select("node", gap=gap, place=pl.col("rescaled") / pl.col("total"))


def _kolmogorov(uniform: pl.Expr) -> pl.Expr:
    above = (pl.int_range(pl.len()) + 1) / pl.len() - uniform.sort()
    return pl.max_horizontal(above.max(), 1 / pl.len() - above.min())


def _ljung_box(values: pl.Expr) -> pl.Expr:
    centred, n = values - values.mean(), pl.len().cast(pl.Float64)
    terms = [(centred * centred.shift(lag)).sum() ** 2 / (n - lag) for lag in range(1, _LAGS + 1)]
    return n * (n + 2) * pl.sum_horizontal(terms) / (centred**2).sum() ** 2
