"""Projections as the connections of a circuit."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from sparsehawk._base.checks import Floats
from sparsehawk._models.circuit import parts
from sparsehawk._models.circuit.model import Circuit
from sparsehawk._models.circuit.neuron import Neuron
from sparsehawk._network import kernels
from sparsehawk._network.graph import Graph
from sparsehawk.pynn._rules import Law

_EDGES_PER_GRAPH = 2**21
"""Making a graph takes several times its size for a moment."""


class Edges(NamedTuple):
    """In PyNN's units, with cells counted within the two ends of their projection."""

    presynaptic_index: Any
    postsynaptic_index: Any
    weight: Floats
    delay: Floats


class Rule(NamedTuple):
    """The procedural connections from each of some whole populations to each of others."""

    name: str
    value: float
    self_loops: bool
    pairs: list[tuple[Any, Any]]
    first: int
    """The number of the first among a circuit's connections, on which its wiring depends."""
    weight: Law
    delay: Law

    def connection(self, source: int, target: int, factor: float, synapse: Any) -> parts.Connection:
        laws = self.weight.scaled(factor), self.delay.scaled(1.0)
        return parts.Connection(
            source, target, self.name, self.value, self.self_loops, *laws, synapse
        )

    def alone(self, populations: list[Any], seed: int) -> Circuit:
        """A circuit with just these edges, in PyNN's units."""
        cell = Neuron(1.0, 1.0, 0.0)
        own = [self.connection(a._number, b._number, 1.0, None) for a, b in self.pairs]
        return Circuit(seed=seed)._with(
            populations=tuple(
                parts.Population(str(each._number), each.size, cell, None, None)
                for each in populations
            ),
            connections=(*[_empty(0, None)] * self.first, *own),
        )


def groups(*columns: Any) -> Iterator[tuple[list[Any], Any]]:
    """Each distinct row of the columns, with the numbers of the rows that equal it."""
    if len(columns[0]):
        varying = [column for column in columns if (column != column[0]).any()]
        order = np.lexsort(varying) if varying else np.arange(len(columns[0]))
        starts = np.zeros(len(order) - 1, bool)
        for column in varying:
            starts |= column[order[1:]] != column[order[:-1]]
        for rows in np.split(order, np.flatnonzero(starts) + 1):
            yield [column[rows[0]].item() for column in columns], rows


def located(populations: list[Any], nodes: Any) -> Any:
    """The number of the population of each node."""
    return np.searchsorted([each._first for each in populations], nodes, "right") - 1


def receptors(population: Any, cells: Any, negative: Any) -> tuple[Floats, Floats]:
    """The time constant of the synapse on each cell, and what turns a weight into a circuit's.

    As in NEST, the sign of a weight picks the synapse.
    """
    given = population._parameters
    if not population.celltype._shape:
        return np.zeros(len(cells)), np.ones(len(cells))
    tau = np.where(negative, given["tau_syn_I"][cells], given["tau_syn_E"][cells])
    return tau, population.celltype._charge * tau / given["cm"][cells]


def kernel(population: Any, tau: float) -> kernels.Kernel | None:
    if not (shape := population.celltype._shape):
        return None
    return kernels.Exponential(1 / tau) if shape == 1 else kernels.Gamma(shape, 1 / tau)


def connections(
    state: Any, merged: set[int], flowing: Iterable[tuple[int, kernels.Kernel]]
) -> tuple[parts.Connection, ...]:
    """Those of all projections but from `merged`, and a synapse for each current that flows."""
    numbered: list[parts.Connection] = []
    stored = [_empty(*each) for each in flowing]
    for projection in state.projections:
        own = _procedural(projection._rule) if projection.is_procedural else None
        if own is None:
            if projection._connections is None:
                edges = projection._edges()
                projection._connections = [
                    connection
                    for first in range(0, len(edges.weight), _EDGES_PER_GRAPH)
                    for connection in _stored(
                        projection, Edges(*(each[first:][:_EDGES_PER_GRAPH] for each in edges))
                    )
                ]
            stored += [each for each in projection._connections if each.source not in merged]
        if projection._rule:
            # A connection that has become a stored one still holds its number.
            numbered += own or [_unused(target) for _, target in projection._rule.pairs]
    return (*numbered, *stored)


def _empty(population: int, synapse: kernels.Kernel | None) -> parts.Connection:
    return parts.Connection(population, population, "total", 0, True, 0.0, 1.0, synapse)


def _unused(population: Any) -> parts.Connection:
    tau, _ = receptors(population, [0], False)
    return _empty(population._number, kernel(population, tau[0]))


def _procedural(rule: Rule) -> list[parts.Connection] | None:
    """None if the cells of a target differ in what they make of a weight."""
    found = []
    for source, target in rule.pairs:
        tau, factor = receptors(target, np.arange(target.size), rule.weight.low < 0)
        if np.ptp(tau) or np.ptp(factor):
            return None
        synapse = kernel(target, tau[0])
        found.append(rule.connection(source._number, target._number, float(factor[0]), synapse))
    return found


def _stored(projection: Any, edges: Edges) -> list[parts.Connection]:
    """A graph for each pair of populations and each synapse."""
    (pre, post, weight, delay), populations = edges, projection._network
    pre, post, found = projection.pre._nodes[pre], projection.post._nodes[post], []
    for ends, rows in groups(located(populations, pre), located(populations, post)):
        source, target = (populations[end] for end in ends)
        sources, targets = pre[rows] - source._first, post[rows] - target._first
        taus, factors = receptors(target, targets, weight[rows] < 0)
        for (tau,), own in groups(taus):
            graph = Graph.from_edges(
                sources[own],
                targets[own],
                weight[rows[own]] * factors[own],
                delay=delay[rows[own]],
                nodes=max(source.size, target.size),
            )
            synapse = kernel(target, tau)
            found.append(
                parts.Connection(ends[0], ends[1], "graph", graph, True, 1.0, 0.0, synapse)
            )
    return found
