"""Fitting a regression, whose likelihood is concave and a sum over the target nodes.

Each node has a quasi-Newton search of its own, which starts from nearly the right curvature. The
searches keep in step, so that one sweep of the record serves them all.
"""

from __future__ import annotations

import math

import numpy as np

from sparsehawk._base import memory
from sparsehawk._base.checks import Floats, Integers
from sparsehawk._inference import curvature
from sparsehawk._inference.objective import Objective
from sparsehawk._inference.optimiser import Search

_CLOSE = 1e-5
"""Twice the gain that may be left, over all nodes."""


class _Descent:
    """Minimises a smooth convex function plus `cost` times the absolute values."""

    def __init__(
        self, entries: Integers, matrix: Floats, cost: Floats, ridge: Floats, tolerance: float
    ) -> None:
        self.entries, self._cost, self._ridge, self._tolerance = entries, cost, ridge, tolerance
        self._matrix = matrix + np.diag(ridge)
        self._value, self._length, self.is_done = math.inf, 1.0, False
        self.x = self._gradient = self._slope = self._step = np.zeros(len(entries))

    def next_after(self, x: Floats, value: float, gradient: Floats) -> Floats:
        """Takes in the smooth function at the last point that it gave, and gives the next."""
        value += float(self._cost @ abs(x) + self._ridge @ x**2 / 2)
        gradient, moved = gradient + self._ridge * x, x - self.x
        if self._value == math.inf or value <= self._value + 1e-4 * float(self._slope @ moved):
            if self._value < math.inf:
                self._learn(moved, gradient - self._gradient)
            self.x, self._value, self._gradient = x, value, gradient
            self._aim()
            self._length = min(4 * self._length, 1.0)
        else:
            self._length /= 4 if value < self._value + 1e3 else 16
            self.is_done = self._length < 1e-9
        if self.is_done:
            return self.x
        side = np.where(self.x == 0, -np.sign(self._slope), np.sign(self.x))
        new = self.x + self._length * self._step
        return np.where((self._cost > 0) & (np.sign(new) != side), 0, new)

    def _learn(self, moved: Floats, change: Floats) -> None:
        """The update of Broyden, Fletcher, Goldfarb and Shanno."""
        expected = self._matrix @ moved
        found, foreseen = float(change @ moved), float(expected @ moved)
        if found > 1e-8 * foreseen > 0:
            both = np.array([change, expected])
            self._matrix += (both.T * [1 / found, -1 / foreseen]) @ both

    def _aim(self) -> None:
        from scipy import linalg

        x, gradient, cost = self.x, self._gradient, self._cost
        shrunk = np.sign(gradient) * np.maximum(abs(gradient) - cost, 0)
        self._slope = slope = np.where(x == 0, shrunk, gradient + cost * np.sign(x))
        moving, self._step = (x != 0) | (cost == 0) | (slope != 0), np.zeros(len(x))
        for _ in range(4):
            if not moving.any():
                break
            matrix = self._matrix[np.ix_(moving, moving)]
            matrix[np.diag_indices(len(matrix))] *= 1 + 1e-10
            try:
                factor = linalg.cho_factor(matrix, overwrite_a=True, check_finite=False)
            except linalg.LinAlgError:
                break
            self._step = np.zeros(len(x))
            self._step[moving] = -linalg.cho_solve(factor, slope[moving], check_finite=False)
            # A weight at 0 that would leave it uphill stays there, and the rest are aimed anew.
            if not (stuck := (x == 0) & (cost > 0) & (self._step * slope > 0)).any():
                break
            moving &= ~stuck
        self.is_done = not -float(self._step @ slope) > self._tolerance


def solve(objective: Objective, limit: int, start: Floats | None = None) -> Search | None:
    """A search at the maximum, or None if the problem is not of this kind."""
    regression, free = objective.regression, np.flatnonzero(objective.free)
    if regression is None or (owners := regression.owners(free)) is None:
        return None
    if curvature.size(owners) > memory.limit() / 2:
        return None
    start = objective.guess() if start is None else start
    values = objective.values(objective.coordinates(start))
    descents = {}
    for node in np.unique(owners).tolist():
        own = free[owners == node]
        penalties = objective.cost[own], objective.ridge[own]
        tolerance = _CLOSE / objective.layout.model.n_nodes
        descents[node] = _Descent(
            own, objective.information.guess(node, own), *penalties, tolerance
        )
    steps = 0
    while steps < limit and not all(descent.is_done for descent in descents.values()):
        scores = regression.score(values)
        if not steps and not scores.nodes.min() > -1e100:
            return None
        steps += 1
        for node, descent in descents.items():
            if not descent.is_done:
                own = descent.entries
                values[own] = descent.next_after(
                    values[own], -scores.nodes[node], -scores.gradient[own]
                )
    for descent in descents.values():
        values[descent.entries] = descent.x
    return Search(objective, objective.coordinates(values), limit, steps)
