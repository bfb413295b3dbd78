"""Large procedural graphs as a small matrix between groups of alike nodes."""

import functools
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from sparsehawk._base import memory
from sparsehawk._base.checks import Floats
from sparsehawk._models.hawkes import perron
from sparsehawk._models.hawkes.bracket import Bracket, by_products
from sparsehawk._network.graph import Graph

_DEVIATIONS = 4.0
"""The edges between two groups are taken to be within this many standard deviations of the mean."""

_STAGES = 20
"""How many sparse stages in a row are followed."""


class MeanField:
    """`mean[a, b]` is the mean offspring in group b of an event in group a.

    Group a is the nodes from `bounds[a]` up to `bounds[a + 1]`. `least` and `most` allow for the
    chance in the number of edges, for what a ring carries across the border of a group, and for
    how the nodes of a group differ in `stored`, the matrix of any stored graphs.
    """

    def __init__(self, n_nodes: int, couplings: list[tuple[Graph, float]], stored: Any) -> None:
        self._stored, self._kinds, bundles = stored, set(), []
        draws: dict[tuple[int, range], int] = {}
        self._reach = self._ring = self._chain = self._crossing = 0.0
        for graph, weight in couplings:
            assert graph._recipe
            self._kinds.add(kind := graph._recipe.generator.__name__)
            if kind == "ring":
                reach = graph._recipe.arguments["reach"]
                self._reach = max(self._reach, reach)
                self._ring += abs(weight) * 2 * reach
                self._crossing += abs(weight) * reach * (reach + 1) / 2
            elif kind == "chain":
                self._chain += abs(weight)
            else:
                seed = graph._recipe.arguments["seed"]
                bundles += [
                    (each, abs(weight), draws.setdefault((seed, each.targets), len(draws)))
                    for each in graph._recipe.bundles
                    if each.degree
                ]
        ends = np.array(
            [[r.start, r.stop] for bundle, *_ in bundles for r in bundle[:2]], np.int64
        ).reshape(-1, 4)
        self.bounds = np.unique(np.r_[0, n_nodes, ends.reshape(-1)])
        self._sizes = np.diff(self.bounds).astype(float)
        self._add_random(
            ends, *np.array([(b.degree, *rest) for b, *rest in bundles]).reshape(-1, 3).T
        )
        self._add_local()
        self._procedural = self.mean
        if stored is not None:
            self._add_stored()

    def _add_random(self, ends: Any, degree: Floats, weight: Floats, draw: Floats) -> None:
        """Bundles with one seed and the same targets are of one `draw`. They share their edges, as
        one graph under several kernels does, so their weights add up and do not average out."""
        groups, sizes = np.searchsorted(self.bounds, ends), self._sizes
        widths = groups[:, 3] - groups[:, 2]
        cells = (groups[:, 1] - groups[:, 0]) * widths
        memory.require(
            200.0 * cells.sum(),
            f"the spectral radius of {len(sizes)} populations",
            "Pass max_events to run the model without it.",
        )
        bundle = np.repeat(np.arange(len(cells)), cells)
        within = np.arange(len(bundle)) - (np.cumsum(cells) - cells)[bundle]
        rows, columns = np.divmod(within, widths[bundle]) + groups[bundle][:, ::2].T
        edges = sizes[rows] * sizes[columns] * (degree / (ends[:, 3] - ends[:, 2]))[bundle]
        pairs, pair = np.unique(rows * len(sizes) + columns, return_inverse=True)
        self._pairs, self._heaviest = np.divmod(pairs, len(sizes)), np.zeros(len(pairs))
        weight, keys = weight[bundle], draw.astype(np.int64)[bundle] * len(pairs) + pair
        _, first, shared = np.unique(keys, return_index=True, return_inverse=True)
        np.maximum.at(self._heaviest, pair[first], np.bincount(shared, weight))
        total = np.bincount(pair, weight * edges)
        deviations = np.bincount(shared, weight * np.sqrt(edges))
        doubt = _DEVIATIONS * np.sqrt(np.bincount(pair[first], deviations**2))
        if self._stored is None and not self._ring + self._chain:
            doubt /= np.sqrt(self._share_on_cycles(np.bincount(pair, edges).astype(float)))
        self.mean, self.least, self.most = (
            sparse.csr_array((each / sizes[self._pairs[0]], self._pairs), shape=(len(sizes),) * 2)
            for each in (
                total,
                np.maximum(total - doubt, 0),
                total + doubt + _DEVIATIONS * self._heaviest,
            )
        )

    def _share_on_cycles(self, edges: Floats) -> Floats:
        """Of the edges between each pair of groups on a cycle, about the share that carries it on.

        Where sparse stages follow each other, few edges of one meet those of the next, and chance
        decides how many.
        """
        (rows, columns), count = self._pairs, len(self._sizes)
        pattern = sparse.csr_array((edges, self._pairs), shape=(count, count))
        component = csgraph.connected_components(pattern, connection="strong")[1]
        on_cycle, share = component[rows] == component[columns], np.ones(len(edges))
        for near, far in ((rows, columns), (columns, rows)):
            reached = np.ones(count)
            for _ in range(_STAGES):
                arriving = np.bincount(far, on_cycle * edges * reached[near], count)
                reached = np.minimum(arriving / self._sizes, 1)
            share *= reached[near]
        return np.where(on_cycle, np.maximum(share, 1 / np.maximum(edges, 1)), 1.0)

    def _add_local(self) -> None:
        """Most children of a node in a ring or a chain are in its own group."""
        sizes, group = self._sizes, np.arange(len(self._sizes))
        within = sparse.diags_array(np.full(len(sizes), self._ring + self._chain))
        kept = np.maximum(self._ring - 2 * self._crossing / sizes * (len(sizes) > 1), 0)
        self._unchained = self.least + sparse.diags_array(kept)
        self.least = self._unchained + sparse.diags_array(self._chain * (1 - 1 / sizes))
        self.mean, self.most = self.mean + within, self.most + within
        for step, weight in ((1, self._crossing + self._chain), (-1, self._crossing)):
            neighbours = group, (group + step) % len(sizes)
            self.most += sparse.csr_array((weight / sizes, neighbours), shape=self.most.shape)

    def _add_stored(self) -> None:
        size, count = self._stored.shape[0], len(self._sizes)
        group = np.repeat(np.arange(count), np.diff(self.bounds))
        members = sparse.csr_array((np.ones(size), (np.arange(size), group)), shape=(size, count))
        entries = (self._stored @ members).tocoo()
        pairs, pair = np.unique(group[entries.row] * count + entries.col, return_inverse=True)
        ends = np.divmod(pairs, count)
        least, most = np.full(len(pairs), np.inf), np.zeros(len(pairs))
        np.minimum.at(least, pair, entries.data)
        np.maximum.at(most, pair, entries.data)
        least[np.bincount(pair) < self._sizes[ends[0]]] = 0
        mean = np.bincount(pair, entries.data) / self._sizes[ends[0]]
        mean, least, most = (
            sparse.csr_array((each, ends), shape=(count, count)) for each in (mean, least, most)
        )
        self.mean, self.most = self.mean + mean, self.most + most
        self.least, self._unchained = self.least + least, self._unchained + least

    @functools.cached_property
    def bracket(self) -> Bracket:
        """Bounds on the radius of the graphs themselves. They are statistical, unless they meet."""
        if self._stored is None:
            if self._kinds == {"chain"}:
                return Bracket(0.0, 0.0)
            if len(self._sizes) == 1 and self._kinds <= {"ring", "fixed_outdegree"}:
                return Bracket(float(self.mean.sum()), float(self.mean.sum()))
        if not (upper := perron.bracket(self.most).upper):
            return Bracket(0.0, 0.0)
        # Only edges that lie on a cycle count. With about one of those a node, the radius is up to
        # the few cycles that happen to form.
        component = csgraph.connected_components(self.most, connection="strong")[1]
        on_cycle = component[self._pairs[0]] == component[self._pairs[1]]
        heaviest = self._heaviest[on_cycle].max(initial=0.0)
        mixes = perron.bracket(self._unchained).lower > 1.5 * heaviest
        if not mixes or self._sizes.min() < self._reach:
            return Bracket()
        return Bracket(perron.bracket(self.least).lower, upper)

    def estimate(self) -> float:
        """The radius with each procedural graph replaced by its mean."""
        if self._stored is None or self.bracket.within(1e-3):
            return self.bracket.clip(perron.bracket(self.mean).middle)
        sizes = np.diff(self.bounds)

        def multiply(vector: Floats) -> Any:
            means = np.add.reduceat(vector, self.bounds[:-1]) / sizes
            return self._stored @ vector + np.repeat(self._procedural @ means, sizes)

        size = self._stored.shape[0]
        passes = int(np.clip(1e9 / (self._stored.nnz + 10 * size), 8, 200))
        return self.bracket.clip(by_products(multiply, size, passes, lambda b: b.within(1e-6))[1])
