"""The expected final size of a cascade of a linear model, given its history.

With x the direct offspring that the history and the background have still to give each node, and M
the mean offspring matrix, the events to come are x + Mx + MMx + ...
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from sparsehawk._base import nodes as _nodes
from sparsehawk._base.checks import Floats
from sparsehawk._base.events import History
from sparsehawk._models.hawkes.model import Hawkes
from sparsehawk._models.hawkes.offspring import Offspring
from sparsehawk._network.graph import Graph
from sparsehawk._network.rate import Rate

_WITHOUT = "Pass background=False to count only the history and its descendants"


class Endless(Exception):
    """The expected size is infinite, for the reason given."""


def final_sizes(model: Hawkes, past: History | None, start: float, background: bool) -> Floats:
    """By node, the events of `past` and those expected after `start`. Raises `Endless`."""
    if not model._core.is_linear:
        raise ValueError(
            f"final_size has a formula only for linear models, got link={model.link}, "
            f"refractory={model.refractory}, reset={model.reset}. Forecast to a late end instead"
        )
    model = model._plain
    model._offspring.require_walkable("final_size")
    first = _background(model, start) if background else np.zeros(model.n_nodes)
    if past is None or not len(past.time):
        return _with_descendants(model, first)
    first += _offspring_to_come(model, past, start)
    return np.bincount(past.node, minlength=model.n_nodes) + _with_descendants(model, first)


def _background(model: Hawkes, start: float) -> Floats:
    counts = np.zeros(model.n_nodes)
    for rate, nodes in ((model.baseline, range(model.n_nodes)), *model.drives):
        if len(nodes):
            counts[_nodes.as_index(nodes)] += _mass_after(rate, start)
    return counts


def _mass_after(rate: Rate | float | Floats, start: float) -> float:
    if isinstance(rate, Rate) and rate._function:
        raise ValueError(
            f"final_size cannot tell whether the background ends, got {rate}. Tabulate it with "
            f"Rate(times, values). {_WITHOUT}"
        )
    lasting = rate
    if isinstance(rate, Rate):
        lasting = rate.values if rate.period else rate.values[-1]
    if np.any(lasting):  # type: ignore[arg-type]
        raise Endless(f"the background never ends. {_WITHOUT}")
    if not isinstance(rate, Rate) or start >= rate.times[-1]:
        return 0.0
    return rate._core.mass(start, float(rate.times[-1])) or 0.0


def _offspring_to_come(model: Hawkes, past: History, start: float) -> Floats:
    gains = np.ones(len(past.time))
    if model.marks and len(past.mark):
        _, alpha, reference = model.marks
        gains = past.mark if alpha is None else np.exp(alpha * (past.mark - reference))
    counts = np.zeros(model.n_nodes)
    for graph, kernel, weight in model.couplings:
        is_endless = kernel._core.mass == math.inf
        left = 1.0 if is_endless else (kernel._core.mass - kernel.cdf(start - past.time)).clip(0)
        by_source: Any = np.bincount(past.node, gains * left, model.n_nodes)
        children = weight * graph._spread(by_source)
        if is_endless and children.any():
            raise Endless("at p <= 1 every event has infinitely many offspring")
        counts += children
    return counts


def _with_descendants(model: Hawkes, first: Floats) -> Floats:
    if not first.any():
        return first
    offspring = model._offspring
    if offspring.is_critical:
        offspring = _within_reach(offspring, first > 0)
    if not offspring.is_critical:
        return offspring.total_progeny(first)
    if model._core.mean_gain == math.inf:
        raise Endless("the marks' mean factor on offspring is infinite. Give them a maximum")
    raise Endless(f"the branching ratio is {offspring.describe_radius()}, which is not below 1")


def _within_reach(offspring: Offspring, reached: np.ndarray) -> Offspring:
    """The offspring of the nodes that those `reached` lead to. The rest may be supercritical."""
    from scipy import sparse
    from scipy.sparse import csgraph

    if reached.all() or not offspring._is_listable():
        return offspring
    size, parts = len(reached), []
    for graph, weight in offspring._couplings:
        edges = graph._edge_arrays()
        parts.append(([column[edges[2] != 0] for column in edges], weight))
    # One more node leads to all that are reached at first.
    seeds = np.flatnonzero(reached)
    source = np.concatenate([np.full(len(seeds), size), *(edges[0] for edges, _ in parts)])
    target = np.concatenate([seeds, *(edges[1] for edges, _ in parts)])
    links = sparse.csr_array((np.ones(len(source)), (source, target)), shape=(size + 1,) * 2)
    found = np.zeros(size + 1, bool)
    found[csgraph.breadth_first_order(links, size, return_predecessors=False)] = True
    couplings = []
    for (sources, targets, weights), weight in parts:
        kept = found[sources]
        graph = Graph.from_edges(sources[kept], targets[kept], abs(weights[kept]), nodes=size)
        couplings.append((graph, abs(weight)))
    return Offspring(size, couplings)
