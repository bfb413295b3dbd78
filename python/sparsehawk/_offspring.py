"""The mean offspring matrix of a model: entry (j, i) is the events on i due to one event on j."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from sparsehawk import _memory
from sparsehawk._checks import Floats
from sparsehawk._errors import TooLargeError
from sparsehawk._graph import Bundle, Graph

_LISTED = 2_000_000
"""Procedural graphs of up to this many edges, and nodes, are listed and treated exactly."""

_WALKED = 2e10
"""The most edges that a calculation by node will walk over, which takes about a minute a pass."""


class Offspring:
    """Spectral radius and mean rates, without storing large procedural graphs.

    SciPy is imported only when needed, as most runs settle their stability by a simple bound.
    """

    def __init__(self, n_nodes: int, couplings: list[tuple[Graph, float]]) -> None:
        self._n_nodes = n_nodes
        self._couplings = [(g, weight) for g, weight in couplings if weight and g._expected_edges]
        procedural = [(g, weight) for g, weight in self._couplings if g._recipe]
        size = max(n_nodes, sum(graph._expected_edges for graph, _ in procedural))
        self._unlisted = procedural if size > _LISTED else []
        self._listed = [each for each in self._couplings if each not in self._unlisted]

    def _matrix(self) -> Any:
        """The absolute weights of the listed graphs, in compressed rows."""
        from scipy import sparse

        parts = [(*graph._edge_arrays(), weight) for graph, weight in self._listed]
        source, target = (np.concatenate([part[end] for part in parts]) for end in (0, 1))
        weights = np.concatenate([np.abs(part[2] * part[3]) for part in parts])
        return sparse.csr_array((weights, (source, target)), shape=(self._n_nodes,) * 2)

    def _mean_field(self) -> tuple[Any, Any]:
        """The bounds of groups of alike nodes, and the unlisted graphs' matrix between them."""
        from scipy import sparse

        bundles: list[Bundle] = []
        for graph, weight in self._unlisted:
            assert graph._recipe
            bundles += [b._replace(degree=b.degree * abs(weight)) for b in graph._recipe.bundles]
        ends = {end for b in bundles for nodes in b[:2] for end in (nodes.start, nodes.stop)}
        bounds = np.array(sorted({0, self._n_nodes, *ends}))
        group = {int(bound): index for index, bound in enumerate(bounds)}
        sizes, matrix = np.diff(bounds), np.zeros((len(bounds) - 1,) * 2)
        for sources, targets, degree in bundles:
            rows, columns = (slice(group[r.start], group[r.stop]) for r in (sources, targets))
            matrix[rows, columns] += degree * sizes[columns] / max(len(targets), 1)
        return bounds, sparse.csr_array(matrix)

    @functools.cached_property
    def radius(self) -> float:
        from sparsehawk import _linear_algebra

        if not self._unlisted:
            return _linear_algebra.perron_root(self._matrix()) if self._listed else 0.0
        if not self._listed:
            # A chain leads nowhere twice, which its expected degrees do not show.
            if all(
                g._recipe and g._recipe.generator.__name__ == "chain" for g, _ in self._unlisted
            ):
                return 0.0
            return _linear_algebra.perron_root(self._mean_field()[1])
        matrix, (bounds, coarse) = self._matrix(), self._mean_field()

        def multiply(vector: Floats) -> Any:
            means = np.add.reduceat(vector, bounds[:-1]) / np.diff(bounds)
            return matrix @ vector + np.repeat(coarse @ means, np.diff(bounds))

        return _linear_algebra.perron_root_of_operator(multiply, self._n_nodes)

    def reaches(self, radius: float) -> bool:
        """Whether the spectral radius is at least `radius`, which a few generations often show."""
        if self._couplings and not self._unlisted and "radius" not in self.__dict__:
            # If x M < radius * x for any positive x, the spectral radius is below `radius`.
            total = np.ones(self._n_nodes)
            for _ in range(40):
                children = self.children(total) / radius
                if (children < total).all():
                    return False
                if not children.max() < 1e100:
                    break
                total = 1 + children
        return self.radius >= radius

    def require_walkable(self, what: str) -> None:
        """Refuses a calculation by node on a network that is too large for one."""
        advice = "Mean rates of so large a network follow from its expected degrees."
        _memory.require(400.0 * self._n_nodes, f"{what} for {self._n_nodes} nodes", advice)
        if (edges := sum(graph._expected_edges for graph, _ in self._unlisted)) > _WALKED:
            raise TooLargeError(f"{what} would have to walk over {edges:.3g} edges. {advice}")

    def children(self, events: Floats) -> Floats:
        """The mean children on each node of so many events on each node."""
        parts = (weight * graph._spread(events) for graph, weight in self._couplings)
        return sum(parts, np.zeros(self._n_nodes))

    def total_progeny(self, events: Floats) -> Floats:
        """Those events and all their descendants, by node."""
        from sparsehawk import _linear_algebra

        if not self._couplings:
            return events
        matrix = None if self._unlisted else self._matrix().T.tocsr()
        return _linear_algebra.geometric_sum(self.children, events, matrix)

    def generations(self, events: float | Floats, most: int) -> Floats:
        """The mean size of each of the first generations descended from so many events by node.

        They stop early once they are negligible or have cost a second or so of work.
        """
        if not self._couplings or (self._unlisted and self._listed):
            return np.empty(0)
        if self._listed:
            matrix, counts = self._matrix(), np.broadcast_to(events, self._n_nodes)
        else:
            bounds, matrix = self._mean_field()
            by_node = isinstance(events, np.ndarray)
            counts = np.add.reduceat(events, bounds[:-1]) if by_node else events * np.diff(bounds)
        sizes, first, matrix = [], counts.sum(), matrix.T
        for _ in range(min(most, int(2e8 / (matrix.nnz + len(counts) + 5000)))):
            counts = matrix @ counts
            if not 1e-4 * first < counts.sum() < 1e100:
                break
            sizes.append(counts.sum())
        return np.array(sizes)
