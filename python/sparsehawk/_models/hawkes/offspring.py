"""The mean offspring matrix of a model: entry (j, i) is the events on i due to one event on j."""

from __future__ import annotations

import functools
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from sparsehawk._base import caller, memory
from sparsehawk._base.checks import Floats
from sparsehawk._base.errors import TooLargeError
from sparsehawk._models.hawkes.bracket import Bracket, Enough, by_products
from sparsehawk._network.graph import Graph

if TYPE_CHECKING:
    from sparsehawk._models.hawkes.mean_field import MeanField

_ALWAYS_LISTED = 2_000_000
"""Procedural graphs of up to this many edges and sources in all are listed."""

_LISTED_IF_NEEDED = 30_000_000
"""So are graphs up to this size if their expected degrees would mislead."""

_BYTES_PER_EDGE = 100.0

_WALKED_FOR_BOUNDS = 4e9
"""The edges that may be walked over, in all passes together, to bound the radius."""

_WALKED = 2e10
"""The most edges that a calculation by node will walk over, which takes about a minute a pass."""

_WELL_MIXED = 0.03
"""Expected degrees decide the radius if bounds at four standard deviations are this close."""

_PROVED = 1e-6

CRITICAL = 1 - 1e-9
"""A computed radius this close to 1 cannot be told from it."""


class Offspring:
    """Spectral radius and mean rates, without storing large procedural graphs.

    `ceiling` is a known bound on the radius. SciPy is imported only when needed, as most runs
    settle their stability by a simple bound.
    """

    def __init__(
        self, n_nodes: int, couplings: list[tuple[Graph, float]], ceiling: float = math.inf
    ) -> None:
        self._n_nodes = n_nodes
        self._couplings = [(g, weight) for g, weight in couplings if weight and g._expected_edges]
        self._endless = any(math.isinf(weight) for _, weight in self._couplings)
        self._procedural = [each for each in self._couplings if each[0]._recipe]
        self._stored = [each for each in self._couplings if not each[0]._recipe]
        self._size = sum(_size(graph) for graph, _ in self._procedural)
        self._is_large = self._size > _ALWAYS_LISTED
        self._ceiling = self._below = ceiling
        self._pass_cost = sum(g._expected_edges + 2 * n_nodes for g, _ in self._couplings)

    @functools.cached_property
    def radius(self) -> float:
        found, estimate, sound = self._solve(lambda _: False, _PROVED, _WELL_MIXED)
        if not sound:
            caller.warn(
                f"the spectral radius, {estimate:.3g}, is only a rough estimate: "
                f"{self._doubt(found)}"
            )
        return estimate

    @functools.cached_property
    def is_critical(self) -> bool:
        """Whether the radius is 1 or more, for which one bound on the right side is enough."""
        if self.is_plainly_below(CRITICAL):
            return False
        found, estimate, sound = self._solve(lambda found: found.decides(CRITICAL), 1e-9, 0.0)
        self._below = min(self._below, found.upper)
        if not sound and not (estimate >= CRITICAL and found.within(_WELL_MIXED)):
            caller.warn(
                f"the model is taken to be {'un' * (estimate >= CRITICAL)}stable on a rough "
                f"estimate of its spectral radius, {estimate:.3g}: {self._doubt(found)}"
            )
        return estimate >= CRITICAL

    def describe_radius(self) -> str:
        """The radius to three digits, for a message about a model that is unstable."""
        found, estimate, sound = self._solve(lambda found: found.within(1e-4), 1e-4, _WELL_MIXED)
        if sound:
            return f"{estimate:#.3g}"
        return f"at least {found.lower:#.3g}" if found.lower >= 1 else f"roughly {estimate:#.3g}"

    def is_plainly_below(self, radius: float) -> bool:
        """Whether a few generations show that the spectral radius is below `radius`.

        No weight may be negative.
        """
        if self._below < radius or self._endless:
            return self._below < radius
        if self._is_large:
            return self._field.bracket.upper < radius
        if 1 < self._n_nodes <= _ALWAYS_LISTED:
            # If x M < radius * x for any positive x, the spectral radius is below `radius`.
            total = np.ones(self._n_nodes)
            for _ in range(40):
                children = self.children(total)
                self._below = min(self._below, float((children / total).max()))
                if self._below < radius or not children.max() < 1e100:
                    break
                total = 1 + children / radius
        return self._below < radius

    def _solve(self, enough: Enough, proved: float, mixed: float) -> tuple[Bracket, float, bool]:
        """Bounds, an estimate, and whether the bounds are `enough` or else close: to `proved` if
        they come from the edges, and to `mixed` if from expected degrees."""
        if self._endless or self._n_nodes == 1 or not self._couplings:
            weights = (abs(weight * graph._total_weight) for graph, weight in self._couplings)
            radius = math.inf if self._endless else sum(weights, 0.0)
            return Bracket(radius, radius), radius, True

        def is_sound(found: Bracket) -> bool:
            return enough(found) or found.within(proved)

        if self._is_large:
            field = self._field.bracket
            if enough(field) or field.within(mixed):
                return field, self._field.estimate(), True
            listable = self._is_listable()
            passes = int(min(_WALKED_FOR_BOUNDS / self._pass_cost, 32 if listable else 200))
            walkable = passes >= 8 and 64.0 * self._n_nodes <= memory.limit()
            # With many edges a node, a few passes do, and cost less than a list.
            if walkable and (not listable or self._size > 30 * self._n_nodes):
                found, estimate = by_products(self._product(), self._n_nodes, passes, is_sound)
                if is_sound(found) or not listable:
                    return found, estimate, is_sound(found) or found.within(mixed / 30)
            if not listable:
                field = field.meet(Bracket(upper=self._ceiling))
                return field, field.clip(self._field.estimate()), enough(field)

        from sparsehawk._models.hawkes import perron

        found = perron.bracket(_matrix(self._couplings, self._n_nodes, compact=True), enough)
        return found, found.middle, is_sound(found)

    def _is_listable(self) -> bool:
        return self._size <= min(_LISTED_IF_NEEDED, memory.limit() / _BYTES_PER_EDGE)

    def _doubt(self, found: Bracket) -> str:
        cause = "the graph mixes so slowly that the bounds did not meet"
        if self._size > _LISTED_IF_NEEDED:
            cause = "the graphs are too large to list, and their expected degrees do not settle it"
        return f"it lies between {found.lower:.7g} and {found.upper:.7g}, as {cause}"

    @functools.cached_property
    def _field(self) -> MeanField:
        from sparsehawk._models.hawkes.mean_field import MeanField

        stored = _matrix(self._stored, self._n_nodes) if self._stored else None
        return MeanField(self._n_nodes, self._procedural, stored)

    def _product(self) -> Any:
        """As `children`, with absolute weights."""
        stored = _matrix(self._stored, self._n_nodes).T if self._stored else None

        def multiply(events: Floats) -> Any:
            parts = (abs(weight) * graph._spread(events) for graph, weight in self._procedural)
            return sum(parts, 0.0 if stored is None else stored @ events)

        return multiply

    def require_walkable(self, what: str) -> None:
        """Refuses a calculation by node on a network that is too large for one."""
        advice = "Mean rates of so large a network follow from its expected degrees."
        memory.require(400.0 * self._n_nodes, f"{what} for {self._n_nodes} nodes", advice)
        if (edges := sum(graph._expected_edges for graph, _ in self._procedural)) > _WALKED:
            raise TooLargeError(f"{what} would have to walk over {edges:.3g} edges. {advice}")

    def children(self, events: Floats) -> Floats:
        """The mean children on each node of so many events on each node."""
        parts = (weight * graph._spread(events) for graph, weight in self._couplings)
        return sum(parts, np.zeros(self._n_nodes))

    def total_progeny(self, events: Floats) -> Floats:
        """Those events and all their descendants, by node."""
        from sparsehawk._models.hawkes import linear_algebra

        if not self._couplings:
            return events
        # Iteration is slow along rings and chains, which are cheap to factorise.
        recipes = [graph._recipe for graph, _ in self._couplings]
        is_narrow = not any(recipe and "seed" in recipe.arguments for recipe in recipes)
        listed = not self._is_large or (is_narrow and self._is_listable())
        matrix = _matrix(self._couplings, self._n_nodes).T.tocsr() if listed else None
        return linear_algebra.geometric_sum(self.children, events, matrix)

    def generations(self, events: float | Floats, most: int) -> Floats:
        """The mean size of each of the first generations descended from so many events by node.

        They stop early once they are negligible or have cost a second or so of work.
        """
        if not self._couplings or self._endless:
            return np.empty(0)
        if self._is_large:
            # Where the means may mislead, this errs low.
            field, by_node = self._field, isinstance(events, np.ndarray)
            bounds = field.bounds
            counts = np.add.reduceat(events, bounds[:-1]) if by_node else events * np.diff(bounds)
            matrix = (field.mean if field.bracket.within(_WELL_MIXED) else field.least).T
            step, cost = matrix.dot, matrix.nnz + len(counts)
        elif self._n_nodes <= _LISTED_IF_NEEDED:
            counts = np.broadcast_to(events, self._n_nodes)
            step, cost = self.children, self._pass_cost
        else:
            return np.empty(0)
        sizes, first = [], counts.sum()
        for _ in range(min(most, int(2e8 / (cost + 5000 * len(self._couplings))))):
            counts = step(counts)
            if not 1e-4 * first < counts.sum() < 1e100:
                break
            sizes.append(counts.sum())
        return np.array(sizes)

    def dies_out(self, most: float) -> bool:
        """Whether the radius is below 1, and families are not seen to pass a mean size of `most`.

        No weight may be negative.
        """
        if not self.is_plainly_below(CRITICAL):
            found = self._solve(lambda found: found.decides(CRITICAL), 1e-9, 0.0)[0]
            if found.upper >= CRITICAL:
                return False
        return bool(self.generations(1 / self._n_nodes, 100_000).sum() < most)


def _size(graph: Graph) -> float:
    """The work of listing a procedural graph. A stored one is listed already."""
    bundles = graph._recipe.bundles if graph._recipe else []
    return sum(len(bundle.sources) * (1 + bundle.degree) for bundle in bundles)


def _matrix(couplings: list[tuple[Graph, float]], size: int, *, compact: bool = False) -> Any:
    """The absolute weights. If `compact`, nodes without edges may be left out."""
    from scipy import sparse

    count = sum(graph._expected_edges for graph, _ in couplings)
    memory.require(
        _BYTES_PER_EDGE * count,
        f"the spectral radius or the rates of {count:.3g} edges",
        "Pass max_events to run the model without them.",
    )
    parts = [(*graph._edge_arrays(), weight) for graph, weight in couplings]
    ends = np.array([np.concatenate([part[end] for part in parts]) for end in (0, 1)])
    weights = np.concatenate([np.abs(part[2] * part[3]) for part in parts])
    del parts
    if compact and size > len(weights):
        nodes, places = np.unique(np.r_[ends.reshape(-1), 0], return_inverse=True)
        ends, size = places[:-1].reshape(2, -1), len(nodes)
    if max(size, len(weights)) < 2**31:
        ends = ends.astype(np.int32)
    return sparse.csr_array((weights, tuple(ends)), shape=(size, size))
