"""Ogata's tests of a model, on the rescaled times of each node."""

from typing import Any

import numpy as np
import polars as pl

from sparsehawk._base import nodes as _nodes
from sparsehawk._inference.sample import Sample
from sparsehawk._models.hawkes.model import Hawkes

_LAGS = 9

_FEWEST_FOR_LAGS = 20
"""With fewer gaps, the chi-squared law of the Ljung-Box statistic does not hold."""

_TESTS = ("exponential", "uniform", "autocorrelation")


def goodness_of_fit(
    model: Hawkes, events: Any, end: float, *, start: float = 0.0, replicates: int | None = None
) -> pl.DataFrame:
    """Tests that each node's rescaled events are a Poisson process of rate 1.

    A small p-value rejects the model. If it was fitted to these events, they err on the high side.
    The trials of a node are joined end to end. The arguments are those of `log_likelihood`.

    Returns
    -------
    A frame of `node`, `test`, `statistic` and `p_value`, and `label` if the nodes have labels. Each
    node has three rows, whose values are null if it has too few events:

    - `"exponential"`: Kolmogorov-Smirnov, that the gaps are exponential with mean 1;
    - `"uniform"`: Kolmogorov-Smirnov, that the times are uniform up to the end;
    - `"autocorrelation"`: Ljung-Box, that gaps are independent at lags 1 to 9. It needs 20 events.
    """
    from scipy import stats

    sample = Sample.read(model, events, start, end, replicates)
    times = rescaled_gaps(model, sample).with_columns(gap=1 - (-pl.col("gap")).exp())
    found = times.group_by("node").agg(
        pl.len().alias("n"),
        _kolmogorov(pl.col("gap")).alias(_TESTS[0]),
        _kolmogorov(pl.col("place").fill_nan(0.0)).alias(_TESTS[1]),
        _ljung_box(pl.col("gap")).alias(_TESTS[2]),
    )
    nodes = pl.DataFrame({"node": np.arange(model.n_nodes)})
    found = nodes.join(found, on="node", how="left", maintain_order="left")
    statistic, n = found.select(_TESTS).to_numpy(), found["n"].fill_null(0).to_numpy()
    statistic = np.where(n[:, None] >= [1, 1, _FEWEST_FOR_LAGS], statistic, np.nan)
    p_value, active = np.full(statistic.shape, np.nan), n > 0
    p_value[active, :2] = stats.kstwo.sf(statistic[active, :2], n[active, None])
    p_value[:, 2] = stats.chi2.sf(statistic[:, 2], _LAGS)

    node = np.repeat(nodes["node"].to_numpy(), len(_TESTS))
    columns = {
        "node": node,
        "test": pl.Series(_TESTS).gather(np.tile(np.arange(len(_TESTS)), model.n_nodes)),
        "statistic": pl.Series(statistic.ravel(), nan_to_null=True),
        "p_value": pl.Series(p_value.ravel(), nan_to_null=True),
    }
    return pl.DataFrame(
        columns | ({"label": model._labels.series.gather(node)} if model._labels else {})
    )


def rescaled_gaps(model: Hawkes, sample: Sample) -> pl.DataFrame:
    """For each event, with the trials joined end to end: its `node`, its rescaled `gap`, and its
    `place` as a share of the whole compensator."""
    active, scored = sample.active, sample.scored
    rescaled, totals = sample.index(model).rescale(model._core, _nodes.to_core(active))
    totals = totals.reshape(len(active), sample.n_trials)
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
