"""Which pairs of nodes are connected, by Wald's test of all the weights between them."""

from __future__ import annotations

import numpy as np
import polars as pl

from sparsehawk._base.checks import Floats
from sparsehawk._inference.objective import Objective
from sparsehawk._inference.parameters import Layout
from sparsehawk._inference.spread import Spread

_FEW = 3.0
"""A silence in which about so many events were due is too likely to be worth weighing."""


def silences(objective: Objective, values: Floats) -> dict[int, float]:
    """Wald's test is blind to weights of minus infinity. For one such of each pair, this gives the
    events that would have been due where they act, were the pair not connected."""
    layout, counts = objective.layout, objective.scales.counts
    if objective.regression is None or not objective.endless.any():
        return {}
    sources, spans = np.full(len(values), -1), np.zeros(len(values))
    for wires, (_, kernel, _) in zip(layout.wires, layout.model.couplings, strict=True):
        if wires.weight.is_array:
            sources[wires.weight.place] = wires.source
            spans[wires.weight.place] = objective.scales.fired[wires.source] * kernel.support
    due = spans * counts[layout.owner] / objective.sample.duration
    pairs = np.where(sources < 0, -1, layout.owner * len(counts) + sources)
    entries, found = np.flatnonzero(objective.endless & (due > _FEW)), dict[int, float]()
    entries = entries[np.unique(pairs[entries], return_index=True)[1]]
    while len(entries):
        # One sweep serves a pair into each target.
        targets, firsts = np.unique(layout.owner[entries], return_index=True)
        cut = np.isin(pairs, pairs[entries[firsts]])
        silent, plain = (
            objective.regression.score(np.where(each, 0, values)).nodes[targets]
            for each in (cut & ~objective.endless, cut)
        )
        found |= dict(zip(entries[firsts].tolist(), (silent - plain).tolist(), strict=True))
        entries = np.delete(entries, firsts)
    return found


def table(layout: Layout, values: Floats, spread: Spread, due: dict[int, float]) -> pl.DataFrame:
    from scipy import stats

    parts = [
        (wires.target, wires.source, np.arange(len(values))[wires.weight.place], kernel.cdf(np.inf))
        for wires, kernel in zip(layout.wires, layout.kernels(values), strict=True)
        if wires.weight.is_array
    ]
    if not parts:
        raise ValueError("fit must have a weight for each edge of a stored graph, got none")
    target, source, entries = (np.concatenate([part[k] for part in parts]) for k in range(3))
    areas = np.concatenate([np.full(len(part[0]), part[3]) for part in parts])
    order = np.lexsort((source, target))
    rows = []
    for into in np.split(order, np.flatnonzero(np.diff(target[order])) + 1) if len(order) else ():
        covariance = spread.covariance(entries[into])
        for pair in np.split(np.arange(len(into)), np.flatnonzero(np.diff(source[into])) + 1):
            own, matrix = into[pair], covariance[np.ix_(pair, pair)]
            weights, variances = values[entries[own]], np.diag(matrix)
            tested = (variances > 0) & np.isfinite(variances)
            sure, kept = matrix[np.ix_(tested, tested)], weights[tested]
            statistic = kept @ np.linalg.lstsq(sure, kept)[0] if tested.any() else 0.0
            variance = areas[own][tested] @ sure @ areas[own][tested] or np.nan
            error = np.inf if np.isinf(variances).any() else np.sqrt(abs(variance))
            effect, freedom = areas[own] @ weights, tested.sum()
            for events in (due[entry] for entry in entries[own].tolist() if entry in due):
                # None comes with the chance exp(-events), which is doubled for a two-sided test.
                statistic, freedom = statistic + 2 * max(events - np.log(2), 0), freedom + 2
            rows.append((source[own[0]], target[own[0]], effect, error, statistic, freedom))
    sources, targets, effects, errors, statistics, counts = np.reshape(rows, (-1, 6)).T
    ends, labels = (
        {"source": sources.astype(int), "target": targets.astype(int)},
        layout.model._labels,
    )
    columns = {
        **{name: labels.series.gather(end) if labels else end for name, end in ends.items()},
        "effect": effects,
        "std_error": pl.Series(errors, nan_to_null=True),
        "p_value": pl.Series(stats.chi2.sf(statistics, counts), nan_to_null=True),
    }
    return pl.DataFrame(columns).sort("source", "target")
