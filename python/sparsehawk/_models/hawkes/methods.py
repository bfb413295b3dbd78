"""Which method is fastest for a Hawkes model."""

import math
from typing import NamedTuple

import numpy as np

from sparsehawk._base.checks import Floats
from sparsehawk._base.nodes import Selection
from sparsehawk._models.hawkes.levels import Levels
from sparsehawk._models.hawkes.network import Network
from sparsehawk._network import kernels, links
from sparsehawk._network.rate import Rate

# Rough costs in nanoseconds. Only their ratios matter.
_REDRAW = 200.0
_CANDIDATE = 170.0
_SYNAPSE = 1.0
_EDGE_TEST = 40.0
_SENDER = 15.0

_RIVALS = ("branching", "ceilings", "local-graph")
"""The methods for a nonlinear model, in the order of their costs. A tie goes to the first."""

_MOST_STAGES = 8
"""A gamma kernel of whole shape up to this one is summed as a chain of exponentials."""

_DATE = 1e8
"""A table that begins this late is in dates, and its run will not start at 0."""


def fastest(model: Network) -> str:
    if model._core.is_linear:
        return "hazards" if _has_boundless_families(model) else "branching"
    able = np.array(
        [
            model._core.floor is not None and not _has_boundless_families(model),
            all(_additions(kernel) for _, kernel, _ in model.couplings),
            True,
        ]
    )
    costs = np.nan_to_num(_mean_costs(model))
    return _RIVALS[np.flatnonzero(able)[costs[able].argmin()]]


def _has_boundless_families(model: Network) -> bool:
    """Whether drawing all of an event's offspring at once could be far too many."""
    unscaled = any(isinstance(kernel, kernels._OmoriLaw) for _, kernel, _ in model.couplings)
    return unscaled or model._core.mean_gain == math.inf


def _additions(kernel: kernels.Kernel) -> int:
    """Those that a synapse makes to running sums, or 0 if the kernel has no such sum."""
    match kernel:
        case kernels.Exponential():
            return 1
        case kernels.Box():
            return 2
        case kernels.Piecewise():
            return len(kernel.edges)
        case kernels.Gamma() if kernel.shape in range(1, _MOST_STAGES + 1):
            return int(kernel.shape)
    return 0


def _mean_costs(model: Network) -> Floats:
    """Those of the rivals, averaged over the swings of the inputs."""
    inputs: list[tuple[Rate | float, Selection]] = list(model.drives)
    baseline = model.baseline
    if isinstance(baseline, Rate):
        inputs, baseline = [(baseline, range(model.n_nodes)), *inputs], 0.0
    swings = [(_Swing.of(rate), nodes) for rate, nodes in inputs]
    shares = [swing.share for swing, _ in swings if swing.low < swing.high]
    highs = [(swing.high, nodes) for swing, nodes in swings]
    costs = max(shares, default=1.0) * _costs(model, baseline, highs)
    if shares:
        lows = [(swing.low, nodes) for swing, nodes in swings]
        costs += (1 - min(shares)) * _costs(model, baseline, lows)
    return costs


def _costs(
    model: Network, baseline: float | Floats, drives: list[tuple[float, Selection]]
) -> Floats:
    """Those of the rivals, per node and unit of time, at constant inputs."""
    n_nodes, floor = model.n_nodes, model._core.floor or 0.0
    # Branching draws candidates from every positive part, though negative ones may cancel them.
    background = floor + float(np.maximum(baseline, 0).mean())
    background += sum(max(level, 0) * len(nodes) / n_nodes for level, nodes in drives)
    rate = Levels.of(n_nodes, baseline, drives).rate(model)
    if not rate:
        return np.array([_CANDIDATE * background, 0.0, 0.0])

    branching, ceilings, local = _CANDIDATE * background / rate, 4 * _REDRAW, _REDRAW
    exciting, slowest = 0.0, 0.0
    for graph, kernel, weight in model.couplings:
        degree, additions = graph._expected_edges / n_nodes, _additions(kernel)
        offspring = max(weight * graph._total_weight, 0) * model._core.mean_gain / n_nodes
        branching += _SYNAPSE * degree * additions + _CANDIDATE * offspring
        ceilings += 1.6 * _SYNAPSE * degree * additions
        local += _REDRAW * degree
        if offspring > 0:
            exciting, slowest = exciting + degree, max(slowest, min(kernel._core.mean, 1e100))
        if not isinstance(kernel, kernels.Box | kernels.Piecewise | kernels.Exponential):
            # Each recent event is added up anew: those of the network, or those of the target.
            recent = rate * min(kernel._core.horizon, 1e4 / (rate * n_nodes))
            branching += _EDGE_TEST * n_nodes * recent * max(background / rate, 1) * (not additions)
            local += _EDGE_TEST * (1 + degree) * degree * recent
        if isinstance(kernel, kernels.Exponential):  # every sum is rescaled now and then
            rescaling = min(n_nodes, kernel.rate / (250 * rate))
            branching, ceilings = branching + rescaling, ceilings + rescaling
    if exciting:
        # A parent is sought among the recent events of all nodes, or by trying some at random.
        search = _EDGE_TEST * n_nodes * min(rate * slowest, 1 / exciting)
        at_floor = 1.0 if isinstance(model.link, links.Sigmoid) else floor / (floor + rate)
        branching += at_floor * search
        ceilings += min(search, _SENDER * exciting)
    return np.array([branching * rate, ceilings * rate, local * rate])


class _Swing(NamedTuple):
    """An input as two levels with the same mean: `high` for a `share` of the time, or `low`."""

    low: float
    high: float
    share: float = 1.0

    @classmethod
    def of(cls, rate: Rate | float) -> "_Swing":
        if not isinstance(rate, Rate):
            return cls(rate, rate)
        if rate._function:
            return cls(rate._upper, rate._upper)
        times, high = rate.times, float(rate.values.max())
        if max(abs(times[0]), abs(times[-1]), rate.period or 0) > 1e100:
            return cls(high, high)
        first = 0.0 if 0 < times[0] < _DATE else times[0]
        if rate.period is None:
            # The length of the run is not known, so the last value holds as long as all before it.
            times = np.concatenate([[first], times, [2 * times[-1] - first]])
        else:
            times = np.append(times, times[0] + rate.period)
        lengths = np.diff(times)
        levels = rate((times[:-1] + lengths / 2)[lengths > 0])
        if (low := float(levels.min(initial=high))) >= high:
            return cls(high, high)
        mean = float(np.average(levels, weights=lengths[lengths > 0]))
        return cls(low, high, min(max((mean - low) / (high - low), 1e-12), 1 - 1e-12))
