"""Large procedural graphs as a small matrix between groups of alike nodes."""

from typing import Any

import numpy as np

from sparsehawk._checks import Floats
from sparsehawk._errors import SparsehawkError
from sparsehawk._graph import Graph

_ENOUGH_EDGES = 100_000
"""A bundle of this many random edges is within a few parts in a thousand of its mean."""


class MeanField:
    """`matrix[a, b]` is the mean offspring in group b of an event in group a.

    Group a is the nodes from `bounds[a]` up to `bounds[a + 1]`.
    """

    def __init__(self, n_nodes: int, couplings: list[tuple[Graph, float]]) -> None:
        from scipy import sparse

        recipes = [(graph._recipe, abs(weight)) for graph, weight in couplings if graph._recipe]
        self._kinds = {recipe.generator.__name__ for recipe, _ in recipes}
        local = [each for each in recipes if each[0].generator.__name__ in ("ring", "chain")]
        random = [(b, each[1]) for each in recipes if each not in local for b in each[0].bundles]
        ends = {end for b, _ in random for nodes in b[:2] for end in (nodes.start, nodes.stop)}
        self.bounds = np.array(sorted({0, n_nodes, *ends}))
        group = {int(bound): index for index, bound in enumerate(self.bounds)}
        sizes = np.diff(self.bounds)
        matrix = np.zeros((len(sizes), len(sizes)))
        for (sources, targets, degree), weight in random:
            rows, columns = (slice(group[r.start], group[r.stop]) for r in (sources, targets))
            matrix[rows, columns] += weight * degree * sizes[columns] / max(len(targets), 1)
        self._random = sparse.csr_array(matrix)
        # The children of a node in a ring or a chain are in its own group.
        within = sum(weight * recipe.bundles[0].degree for recipe, weight in local)
        self.matrix = sparse.csr_array(matrix + within * np.eye(len(sizes)))
        self._heaviest = max((weight for _, weight in random), default=0.0)
        self._well_mixed = all(len(b.sources) * b.degree >= _ENOUGH_EDGES for b, _ in random)
        self._regular = len(sizes) == 1 and self._kinds <= {"ring", "fixed_outdegree"}

    def radius(self) -> tuple[float, bool]:
        """The spectral radius, and whether that of the graphs themselves must be close to it."""
        from sparsehawk._linear_algebra import perron_root

        if self._kinds == {"chain"}:
            return 0.0, True
        radius, random = perron_root(self.matrix), perron_root(self._random)
        if self._regular or radius == 0:
            return radius, True
        # With about one edge a node, the radius is up to the few cycles that happen to form.
        mixes = random > 1.5 * self._heaviest or (
            "ring" in self._kinds and "chain" not in self._kinds
        )
        return radius, self._well_mixed and mixes

    def radius_with(self, other: Any) -> tuple[float, bool]:
        """As `radius`, with a matrix between the nodes themselves added."""
        from sparsehawk._linear_algebra import perron_root, perron_root_of_operator

        sizes = np.diff(self.bounds)

        def multiply(vector: Floats) -> Any:
            means = np.add.reduceat(vector, self.bounds[:-1]) / sizes
            return other @ vector + np.repeat(self.matrix @ means, sizes)

        alone, sound = self.radius()
        sound = sound and alone > 0 and self._well_mixed and not self._kinds & {"ring", "chain"}
        if sound:
            try:
                return perron_root_of_operator(multiply, other.shape[0]), True
            except SparsehawkError:
                pass
        return max(alone, perron_root(other)), False
