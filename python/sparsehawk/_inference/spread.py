"""The normal law of the estimates, kept as a square root of its covariance."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from sparsehawk._base.checks import Floats, Integers


class Spread(NamedTuple):
    """A deviation is `common` times standard normals, plus a block for each node times others.

    Blocks of one size are stacked, and `entries` has the parameters of each as a row.
    """

    common: Floats
    entries: list[Integers]
    blocks: list[Floats]
    known: Any
    """The parameters that have an error, which the events may still leave `undetermined`."""
    undetermined: Any

    @classmethod
    def none(cls, count: int) -> Spread:
        return cls(np.zeros((count, 0)), [], [], np.zeros(count, bool), np.zeros(count, bool))

    def through(self, own: Floats, others: dict[int, Floats]) -> Spread:
        """That of values with this Jacobian."""
        common, undetermined = own[:, None] * self.common, self.undetermined.copy()
        for entry, column in others.items():
            common += np.outer(column, self.common[entry])
            undetermined |= self.undetermined[entry] & (column != 0)
        blocks = [
            own[rows][..., None] * b for rows, b in zip(self.entries, self.blocks, strict=True)
        ]
        return self._replace(common=common, blocks=blocks, undetermined=undetermined)

    def variances(self) -> Floats:
        variances = (self.common**2).sum(axis=1)
        for rows, block in zip(self.entries, self.blocks, strict=True):
            variances[rows] += (block**2).sum(axis=2)
        return np.asarray(variances)

    def errors(self) -> Floats:
        """Infinite where the events say nothing, and NaN where none is known."""
        errors = np.where(self.undetermined, np.inf, np.sqrt(self.variances()))
        return np.where(self.known, errors, np.nan)

    def covariance(self, chosen: Integers) -> Floats:
        """That of some parameters. Rows of those with no error are 0."""
        matrix, places = self.common[chosen] @ self.common[chosen].T, np.full(len(self.known), -1)
        places[chosen] = np.arange(len(chosen))
        for entries, blocks in zip(self.entries, self.blocks, strict=True):
            for node in np.flatnonzero((places[entries] >= 0).any(axis=1)):
                own = places[entries[node]]
                root = blocks[node][own >= 0]
                matrix[np.ix_(own[own >= 0], own[own >= 0])] += root @ root.T
        known = self.known[chosen]
        matrix *= np.outer(known, known)
        matrix[np.diag_indices(len(chosen))] += np.where(
            self.undetermined[chosen] & known, np.inf, 0
        )
        return np.asarray(matrix)

    def draw(self, generator: np.random.Generator) -> Floats:
        """One deviation. What is not determined stays where it is."""
        step = self.common @ generator.standard_normal(self.common.shape[1])
        for rows, block in zip(self.entries, self.blocks, strict=True):
            step[rows] += (block @ generator.standard_normal((*rows.shape, 1)))[..., 0]
        return np.where(self.known & ~self.undetermined, step, 0)
