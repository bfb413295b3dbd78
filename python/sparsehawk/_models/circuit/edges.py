"""Counting and listing the edges of a circuit, a few million at a time so that Ctrl-C works."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl

from sparsehawk._base import _core, memory
from sparsehawk._base.nodes import Selection
from sparsehawk._models.circuit.parts import Connection
from sparsehawk._network.graph import Graph

_EDGES_PER_CALL = 2_000_000
_COLUMNS = {"source": np.int64, "target": np.int64, "weight": np.float64, "delay": np.float64}


def expected(connection: Connection, populations: Sequence[range]) -> float:
    """The mean number of edges, which is exact for all rules but `p` and a random graph."""
    source, target, rule, value, self_loops, *_ = connection
    if isinstance(value, Graph):
        return value._expected_edges
    sources, targets = len(populations[source]), len(populations[target])
    pairs = sources * (targets - (source == target and not self_loops))
    return value * {"p": pairs, "indegree": targets, "outdegree": sources, "total": 1}[rule]


def count(
    core: _core.Circuit, connections: Sequence[Connection], populations: Sequence[range]
) -> int:
    total = 0
    for number, each in enumerate(connections):
        if isinstance(each.value, Graph):
            total += each.value.n_edges
        elif each.rule == "p":
            size = len(populations[each.source])
            stretches = _stretches(range(size), expected(each, populations) / size / 10)
            total += sum(core.count_edges(number, *stretch) or 0 for stretch in stretches)
        else:
            total += int(expected(each, populations))
    return total


def listed(
    core: _core.Circuit,
    connections: Sequence[Connection],
    populations: Sequence[range],
    sources: Selection,
    targets: Selection,
) -> pl.DataFrame:
    """The edges from `sources` to `targets`, connection by connection."""
    plans, kept = [], 0.0
    for number, each in enumerate(connections):
        own, theirs = populations[each.source], populations[each.target]
        starts, ends = within(sources, own), within(targets, theirs)
        if len(starts) and len(ends):
            degree = expected(each, populations) / len(own)
            kept += degree * len(starts) * len(ends) / len(theirs)
            plans.append((number, starts, degree, theirs, ends))
    memory.require(
        64 * kept,
        f"listing {kept:.3g} edges",
        "Simulation does not need them listed. Pass source and target to list some.",
    )
    parts: list[Any] = [[np.empty(0, kind) for kind in _COLUMNS.values()]]
    for number, starts, degree, theirs, ends in plans:
        for stretch in _stretches(starts, degree):
            columns = core.edges(number, *stretch)
            if len(ends) == len(theirs):
                parts.append(columns)
            else:
                wanted = np.isin(columns[1] - theirs.start, ends)
                parts.append([column[wanted] for column in columns])
    return pl.DataFrame(
        dict(zip(_COLUMNS, map(np.concatenate, zip(*parts, strict=True)), strict=True))
    )


def within(nodes: Selection, population: range) -> Selection:
    """Those of `nodes` that are in a population, counted from its start."""
    first, size = population.start, len(population)
    if isinstance(nodes, range):
        return range(max(nodes.start - first, 0), min(nodes.stop - first, size))
    return nodes[np.searchsorted(nodes, first) : np.searchsorted(nodes, first + size)] - first


def _stretches(nodes: Selection, degree: float) -> Iterator[tuple[int, int]]:
    """Ranges of consecutive sources, each quick to list."""
    runs: Any = [nodes]
    if not isinstance(nodes, range):
        runs = np.split(nodes, np.flatnonzero(np.diff(nodes) > 1) + 1)
    step = max(1, int(_EDGES_PER_CALL / (degree + 10)))
    for run in runs:
        stop = int(run[-1]) + 1
        yield from ((first, min(first + step, stop)) for first in range(int(run[0]), stop, step))
