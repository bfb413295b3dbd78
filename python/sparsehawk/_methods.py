"""Which method runs a model."""

import math
from typing import Any

import numpy as np

from sparsehawk import _checks, _estimate, kernels, links
from sparsehawk._checks import Floats
from sparsehawk._hawkes import Hawkes
from sparsehawk._model import Model
from sparsehawk._rate import Rate

METHODS = ("auto", "branching", "hazards", "local-graph", "full-scan")
JUMP_METHODS = (
    *("auto", "local-graph", "full-scan", "first-reaction", "sorting-direct", "rejection-direct"),
    *("composition-rejection", "rssa", "rssa-cr", "inverse", "chv", "tau-leap"),
)

# Rough costs in nanoseconds. Only their ratios matter.
_REDRAW = 250.0
_CANDIDATE = 200.0
_SYNAPSE = 5.0
_EDGE_TEST = 50.0

_STIFF = 10.0
"""Beyond this stiffness, RSSA's bounds are mostly far above the rates."""

_FEW_REACTIONS = 48
"""Up to so many, the core works all rates out at once with vector instructions."""

_FEW_JUMPS = 64
"""Up to so many, a linear search is faster than picking among groups."""


def choose(model: Model, method: str) -> str:
    own = METHODS if isinstance(model, Hawkes) else JUMP_METHODS
    # The core says why a method for the other kind of model cannot run this one.
    if not isinstance(method, str) or method not in (*METHODS, *JUMP_METHODS):
        _checks.choice("method", method, own)
    if method != "auto":
        return method
    return _for_hawkes(model) if isinstance(model, Hawkes) else _for_jumps(model)


def _for_jumps(process: Any) -> str:
    if process._core.varies:
        return "local-graph"
    count, stiffness = process._core.counted_reactions or math.inf, process._core.stiffness
    bracketed = stiffness is not None and stiffness < _STIFF
    plentiful = sum(process.state.values()) >= 100 * len(process.state)
    if count <= _FEW_REACTIONS and not (count > 8 and bracketed and plentiful):
        return "full-scan"
    if bracketed:
        return "rssa"
    return "sorting-direct" if process.n_nodes <= _FEW_JUMPS else "composition-rejection"


def _for_hawkes(model: Hawkes) -> str:
    floor = model._core.floor
    if model._core.is_linear:
        return "hazards" if _has_boundless_families(model) else "branching"
    if floor is not None and not _has_boundless_families(model) and _thinning_pays(model, floor):
        return "branching"
    return "local-graph"


def _has_boundless_families(model: Hawkes) -> bool:
    """Whether drawing all of an event's offspring at once could be far too many."""
    unscaled = any(isinstance(kernel, kernels._OmoriLaw) for _, kernel, _ in model.couplings)
    return unscaled or model._core.mean_gain == math.inf


def _thinning_pays(model: Hawkes, floor: float) -> bool:
    """Whether rejected candidates cost less than redrawing every target of every event."""
    n_nodes = model.n_nodes
    levels = [(_typical(model.baseline), 1.0)]
    levels += [(_typical(rate), len(nodes) / n_nodes) for rate, nodes in model.drives]
    positive = sum(max(level, 0) * share for level, share in levels)
    # A drive that silences some nodes says little about the others.
    baseline = levels[0][0] + sum(max(level, -positive) * share for level, share in levels[1:])
    background = floor + positive
    rate = _estimate.mean_field_rate(model, baseline)
    if not rate:
        return not background

    local, thinned = _REDRAW, _CANDIDATE * background / rate
    for graph, kernel, weight in model.couplings:
        degree = graph._expected_edges / n_nodes
        taps = len(kernel.edges) if isinstance(kernel, kernels.Piecewise) else 2
        local += _REDRAW * degree
        thinned += _SYNAPSE * degree * taps
        thinned += _CANDIDATE * max(weight * graph._total_weight, 0) / n_nodes
        # Events drawn at the floor look for their parent among all recent events.
        at_floor = 1.0 if isinstance(model.link, links.Sigmoid) else floor / (floor + rate)
        thinned += _EDGE_TEST * at_floor * n_nodes * rate * min(kernel._core.mean, 1e100)
        if not isinstance(kernel, kernels.Box | kernels.Piecewise | kernels.Exponential):
            # Each recent event is added up anew: those of the network, or those of the target.
            recent = rate * min(kernel._core.horizon, 1e4 / (rate * n_nodes))
            thinned += _EDGE_TEST * n_nodes * recent * max(background / rate, 1)
            local += _EDGE_TEST * (1 + degree) * degree * recent
        if isinstance(kernel, kernels.Exponential):  # every sum is rescaled now and then
            thinned += min(n_nodes, kernel.rate / (250 * rate))
    return thinned < local or not math.isfinite(thinned)


def _typical(rate: Rate | Floats | float) -> float:
    """The level of an input where and when it is active."""
    if isinstance(rate, Rate):
        return rate._upper if rate._function else float(rate.values.max())
    return float(np.maximum(rate, 0).mean() or np.max(rate))
