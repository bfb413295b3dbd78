"""The mean offspring matrix of a model: entry (j, i) is the events on i due to one event on j."""

from __future__ import annotations

import functools
import math
import warnings
from typing import Any

import numpy as np

from sparsehawk import _memory
from sparsehawk._checks import Floats
from sparsehawk._errors import TooLargeError
from sparsehawk._graph import Graph
from sparsehawk._mean_field import MeanField

_ALWAYS_LISTED = 2_000_000
"""A procedural graph of up to this many edges and sources is listed, and treated exactly."""

_LISTED_IF_NEEDED = 30_000_000
"""So are graphs up to this size if their expected degrees would mislead."""

_WALKED = 2e10
"""The most edges that a calculation by node will walk over, which takes about a minute a pass."""

CRITICAL = 1 - 1e-9
"""A computed radius this close to 1 cannot be told from it."""


class Offspring:
    """Spectral radius and mean rates, without storing large procedural graphs.

    SciPy is imported only when needed, as most runs settle their stability by a simple bound.
    """

    def __init__(self, n_nodes: int, couplings: list[tuple[Graph, float]]) -> None:
        self._n_nodes = n_nodes
        self._couplings = [(g, weight) for g, weight in couplings if weight and g._expected_edges]
        self._endless = any(math.isinf(weight) for _, weight in self._couplings)
        self._large = [each for each in self._couplings if _size(each[0]) > _ALWAYS_LISTED]
        self._small = [each for each in self._couplings if each not in self._large]

    @functools.cached_property
    def radius(self) -> float:
        if self._endless:
            return math.inf
        if self._n_nodes == 1:
            return sum(
                (abs(weight * graph._total_weight) for graph, weight in self._couplings), 0.0
            )
        from sparsehawk import _linear_algebra

        if self._large:
            estimate, sound = self._estimate_radius()
            if sound:
                return estimate
            if sum(_size(graph) for graph, _ in self._large) > _LISTED_IF_NEEDED:
                warnings.warn(
                    f"the spectral radius, {estimate:.3g}, is only a rough estimate from expected "
                    "degrees: the graphs are too large to list, and have small blocks, few edges "
                    "per node, or a ring or chain that other couplings act on unevenly",
                    stacklevel=4,
                )
                return estimate
        if not self._couplings:
            return 0.0
        # Nodes without edges add nothing, and there may be billions of them.
        source, target, weight = _edges(self._couplings)
        nodes, ends = np.unique(np.r_[source, target, 0], return_inverse=True)
        edges = ends[: len(source)], ends[len(source) : -1], weight
        return _linear_algebra.perron_root(_matrix(edges, len(nodes)))

    def _estimate_radius(self) -> tuple[float, bool]:
        """The radius with the large graphs replaced by their means, and whether that is sound."""
        if self._small and self._n_nodes <= _LISTED_IF_NEEDED:
            return MeanField(self._n_nodes, self._large).radius_with(self._small_matrix())
        procedural = [each for each in self._couplings if each[0]._recipe]
        radius, sound = MeanField(self._n_nodes, procedural).radius()
        return radius, sound and len(procedural) == len(self._couplings)

    def _small_matrix(self) -> Any:
        return _matrix(_edges(self._small), self._n_nodes)

    def is_critical(self) -> bool:
        return self.reaches(CRITICAL)

    def reaches(self, radius: float) -> bool:
        """Whether the spectral radius is at least `radius`, which a few generations often show."""
        listed = not self._large and 1 < self._n_nodes <= _ALWAYS_LISTED
        if listed and not self._endless and "radius" not in self.__dict__:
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
        if (edges := sum(graph._expected_edges for graph, _ in self._large)) > _WALKED:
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
        matrix = None if self._large else self._small_matrix().T.tocsr()
        return _linear_algebra.geometric_sum(self.children, events, matrix)

    def generations(self, events: float | Floats, most: int) -> Floats:
        """The mean size of each of the first generations descended from so many events by node.

        They stop early once they are negligible or have cost a second or so of work.
        """
        if not self._couplings or (
            self._small and (self._large or self._n_nodes > _LISTED_IF_NEEDED)
        ):
            return np.empty(0)
        if self._small:
            matrix, counts = self._small_matrix(), np.broadcast_to(events, self._n_nodes)
        else:
            field = MeanField(self._n_nodes, self._large)
            bounds, matrix = field.bounds, field.matrix
            by_node = isinstance(events, np.ndarray)
            counts = np.add.reduceat(events, bounds[:-1]) if by_node else events * np.diff(bounds)
        sizes, first, matrix = [], counts.sum(), matrix.T
        for _ in range(min(most, int(2e8 / (matrix.nnz + len(counts) + 5000)))):
            counts = matrix @ counts
            if not 1e-4 * first < counts.sum() < 1e100:
                break
            sizes.append(counts.sum())
        return np.array(sizes)


def _size(graph: Graph) -> float:
    """The work of listing a procedural graph. A stored one is listed already."""
    bundles = graph._recipe.bundles if graph._recipe else []
    return sum(len(bundle.sources) * (1 + bundle.degree) for bundle in bundles)


def _edges(couplings: list[tuple[Graph, float]]) -> tuple[Any, Any, Any]:
    parts = [(*graph._edge_arrays(), weight) for graph, weight in couplings]
    source, target = (np.concatenate([part[end] for part in parts]) for end in (0, 1))
    return source, target, np.concatenate([np.abs(part[2] * part[3]) for part in parts])


def _matrix(edges: tuple[Any, Any, Any], size: int) -> Any:
    from scipy import sparse

    return sparse.csr_array((edges[2], edges[:2]), shape=(size, size))
