"""The second derivatives of the objective, from differences of its gradient.

A node's own parameters act on no other node, so the matrix is a block for each node, bordered by
the few parameters that all share. One difference gives a column of every block at once. All is in
units of rough standard errors.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from sparsehawk._base.checks import Floats
from sparsehawk._inference.objective import Objective, Point
from sparsehawk._inference.spread import Spread

_STEP = 1e-4

_FLAT = 1e-8
"""A direction with less curvature than this is not determined by the events."""

_DEAR = 2e9
"""Past so many steps of a regression's sweeps, the matrix is estimated from a sample of times."""


def size(owner: Any) -> float:
    """The bytes that the matrix takes for parameters with these owners, with its inverse."""
    blocks = np.bincount(owner[owner >= 0]).astype(float)
    return 40 * float(blocks @ blocks + (owner < 0).sum() * len(owner))


class Curvature:
    """The matrix at one point, for the `included` parameters."""

    def __init__(self, objective: Objective, point: Point, included: Any) -> None:
        self.x, self.included, self.sigma = point.x, included, objective.sigma(point.x)
        owner = objective.layout.owner

        def gradient(entries: Any, step: float) -> Floats:
            x = point.x.copy()
            x[entries] += step * self.sigma[entries]
            return objective.at(x).gradient

        def column(entries: Any) -> Floats:
            change = gradient(entries, _STEP) - point.gradient
            if objective.is_cheap:  # second order, and still away from any lower bound
                change = 2 * change - (gradient(entries, 2 * _STEP) - point.gradient) / 2
            return change * self.sigma / _STEP

        self._shared = np.flatnonzero(included & (owner < 0))
        self._border = np.zeros((len(owner), len(self._shared)))
        for position, entry in enumerate(self._shared):
            self._border[:, position] = column(entry)

        own = np.flatnonzero(included & (owner >= 0))
        own = own[np.argsort(owner[own], kind="stable")]
        _, firsts, sizes = np.unique(owner[own], return_index=True, return_counts=True)
        # Nodes with equally many parameters are treated together, with a row of entries each.
        self._entries = [own[firsts[sizes == k, None] + np.arange(k)] for k in np.unique(sizes)]
        self._blocks = [np.empty((*rows.shape, rows.shape[1])) for rows in self._entries]
        regression = objective.regression
        if regression and not len(self._shared) and regression.work * sizes.max(initial=0) > _DEAR:
            coefficients = regression.coefficients(objective.values(point.x))
            scale = self.sigma * objective.jacobian(point.x)[0]
            for rows, block in zip(self._entries, self._blocks, strict=True):
                for entries, matrix in zip(rows, block, strict=True):
                    node = int(owner[entries[0]])
                    matrix[:] = objective.information.at(node, entries, coefficients[node])
                    matrix += np.diag(objective.ridge[entries])
                    matrix *= np.outer(scale[entries], scale[entries])
            return
        for k in range(sizes.max(initial=0)):
            changes = column(own[firsts[sizes > k] + k])
            for rows, block in zip(self._entries, self._blocks, strict=True):
                if k < rows.shape[1]:
                    block[:, :, k] = changes[rows]

    def inverse(self, moving: Any) -> Inverse:
        """The inverse for some of the included parameters, with the others held."""
        return Inverse(self, moving)


class Inverse:
    """By the Schur complement of the blocks.

    Attributes
    ----------
    least
        The lowest curvature found, which is negative at a saddle.
    """

    def __init__(self, matrix: Curvature, moving: Any) -> None:
        self.moving, self._sigma, self._entries = moving, matrix.sigma, matrix._entries
        self.least = np.inf
        kept = moving[matrix._shared]
        shared, border = matrix._shared[kept], matrix._border[:, kept] * moving[:, None]
        self._roots = [
            self._root(block, moving[rows])
            for rows, block in zip(self._entries, matrix._blocks, strict=True)
        ]
        # How the best value of each parameter follows the shared ones.
        following = np.zeros(border.shape)
        for rows, root in zip(self._entries, self._roots, strict=True):
            following[rows] = -_inverse_times(root, border[rows])
        following[shared] = np.eye(len(shared))
        self._common = following @ self._root(border.T @ following, moving[shared])

    def _root(self, matrices: Floats, moving: Any) -> Any:
        """Matrices whose products with their transposes are the inverses."""
        both = moving[..., :, None] & moving[..., None, :]
        symmetric = (matrices + np.swapaxes(matrices, -1, -2)) / 2
        values, vectors = np.linalg.eigh(np.where(both, symmetric, np.eye(moving.shape[-1])))
        self.least = min(self.least, values.min(initial=np.inf))
        vectors *= moving[..., :, None]
        vectors /= np.sqrt(np.maximum(np.abs(values), _FLAT))[..., None, :]
        return vectors

    def step(self, gradient: Floats) -> Any:
        """Newton's step."""
        scaled = gradient * self._sigma * self.moving
        step = self._common @ (scaled @ self._common)
        for rows, root in zip(self._entries, self._roots, strict=True):
            step[rows] += _inverse_times(root, scaled[rows][..., None])[..., 0]
        return -step * self._sigma

    def spread(self, interior: Any) -> Spread:
        """That of the coordinates, of which only those in the `interior` have errors."""
        scaled = Spread(self._common, self._entries, self._roots, interior & self.moving, None)
        return scaled._replace(undetermined=scaled.variances() > 0.01 / _FLAT).through(
            self._sigma, {}
        )


def _inverse_times(root: Floats, columns: Floats) -> Any:
    return root @ (np.swapaxes(root, -1, -2) @ columns)
