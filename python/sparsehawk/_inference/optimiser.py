"""Minimising the objective: L-BFGS-B to get close, and then Newton's method to be sure."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from sparsehawk._base import memory
from sparsehawk._base.checks import Floats
from sparsehawk._inference import curvature
from sparsehawk._inference.curvature import Curvature, Inverse
from sparsehawk._inference.objective import Objective, Point

_CLOSE = 1e-4
"""Converged: Newton's step is at most 0.01 standard errors, and gains under 5e-5."""

_EXACT = 1e-12


class Search:
    """A path downhill from one start.

    Attributes
    ----------
    iterations
        The steps taken, of at most `limit`.
    inverse
        That of the curvature at the end, once `finish` has found one.
    """

    def __init__(self, objective: Objective, x: Floats, limit: int, iterations: int = 0) -> None:
        self.objective, self.limit, self.iterations = objective, limit, iterations
        self.point = objective.at(x)
        self.inverse: Inverse | None = None
        self.converged = False

    @property
    def value(self) -> float:
        return self._penalised(self.point)

    def _penalised(self, point: Point) -> float:
        return point.value + float(self.objective.cost @ np.abs(point.x))

    def _slope(self, point: Point) -> tuple[Floats, Floats]:
        """The gradient of the penalised objective where it is not held by a bound or a corner, and
        by how much it is held elsewhere."""
        objective, x = self.objective, point.x
        cost = objective.cost
        up = np.where(x >= objective.upper, np.inf, point.gradient + np.where(x >= 0, cost, -cost))
        down = np.where(
            x <= objective.lower, np.inf, np.where(x <= 0, cost, -cost) - point.gradient
        )
        slope = np.where(up < 0, up, np.where(down < 0, -down, 0.0))
        return slope * objective.free, np.maximum(np.minimum(up, down), 0)

    def descend(self, steps: int, tolerance: float = 1e-2, held: Any = False) -> None:
        """Takes up to so many quasi-Newton steps, until the scaled slope is below `tolerance`."""
        from scipy import optimize

        objective, start, before = self.objective, self.point, self.value
        steps, free = (
            min(steps, self.limit - self.iterations),
            np.flatnonzero(objective.free & ~np.asarray(held)),
        )
        if steps <= 0 or not len(free) or not math.isfinite(before):
            return
        # A penalised weight of either sign is the difference of two that are at least 0.
        split = free[(objective.cost[free] > 0) & (objective.lower[free] < 0)]
        entries, signs = np.r_[free, split], np.r_[np.ones(len(free)), -np.ones(len(split))]
        sigma, cost = objective.sigma(start.x)[entries], objective.cost[entries]
        lower, upper = np.where(cost > 0, 0, objective.lower[entries]), objective.upper[entries]
        first = np.maximum(signs * start.x[entries], lower)

        def evaluate(scaled: Floats) -> tuple[float, Floats]:
            x, parts = start.x.copy(), first + scaled * sigma
            parts = np.where(
                scaled <= bounds[0], lower, np.where(scaled >= bounds[1], upper, parts)
            )
            x[free] = parts[: len(free)]
            x[split] -= parts[len(free) :]
            point = objective.at(x) if scaled.any() else start
            if self._penalised(point) < self.value:
                self.point = point
            # The line search backs off from a high value, but not from an infinite one.
            value = min(point.value + cost @ parts - before, 1e6 + abs(before))
            return value, (signs * point.gradient[entries] + cost) * sigma

        bounds = (lower - first) / sigma, (upper - first) / sigma
        options = {"maxiter": steps, "gtol": tolerance, "ftol": 1e-13, "maxcor": 20}
        result = optimize.minimize(
            evaluate,
            np.zeros(len(entries)),
            jac=True,
            method="L-BFGS-B",
            bounds=optimize.Bounds(*bounds),
            options=options,
        )
        self.iterations += max(result.nit, 1)

    def approach(self, tolerance: float = 1e-2) -> None:
        """Descends for as long as it pays, with the scales renewed now and then."""
        steps, gain = 25, math.inf
        while gain > 1e-6 and self.iterations < self.limit and self._steepness() > tolerance:
            before = self.value
            self.descend(steps, tolerance)
            steps, gain = min(2 * steps, 200), before - self.value

    def follow(self, inverse: Inverse, share: float) -> None:
        """Takes Newton's steps with the matrix of a `share` of the events, while they converge."""
        last = math.inf
        while self.iterations < self.limit and math.isfinite(self.value):
            slope = self._slope(self.point)[0]
            step = share * inverse.step(slope)
            decrement = -float(step @ slope)
            if (
                self._steepness() < 1e-2
                or not 0 < decrement < last / 4
                or not self._try(step, slope)
            ):
                return
            self.iterations, last = self.iterations + 1, decrement

    def _steepness(self) -> float:
        return float(
            np.abs(self._slope(self.point)[0] * self.objective.sigma(self.point.x)).max(initial=0)
        )

    def finish(self) -> None:
        """Goes to the minimum, and finds out whether it is one."""
        for attempt in range(8):
            self.approach(1e-2 / 3**attempt)
            before, sigma = self.value, self.objective.sigma(self.point.x)
            included = self.objective.free & (self._slope(self.point)[1] * sigma < 0.1)
            if not math.isfinite(before):
                return
            if curvature.size(self.objective.layout.owner[included]) > memory.limit() / 2:
                self.approach(1e-4)
                self.converged = self._steepness() < 1e-2
                return
            self.converged = self._newton(Curvature(self.objective, self.point, included))
            moved = before - self.value
            if (
                (self.converged and moved < (1e-6 if self.objective.is_cheap else 0.02))
                or self.iterations >= self.limit
                or (attempt > 1 and moved < 1e-9)
            ):
                return

    def _newton(self, matrix: Curvature) -> bool:
        """Steps with one matrix for as long as that gains. Returns whether it has converged."""
        self.inverse, last = None, math.inf
        exact = _CLOSE / 2 if self.objective.regression and not self.objective.is_cheap else _EXACT
        while True:
            slope = self._slope(self.point)[0]
            moving = (self.interior() | (slope != 0)) & matrix.included
            if self.inverse is None or (self.inverse.moving != moving).any():
                self.inverse = matrix.inverse(moving)
            step = self.inverse.step(slope)
            decrement = -float(step @ slope) + float(((slope * matrix.sigma)[~moving] ** 2).sum())
            stalled = decrement < exact or decrement > 0.8 * last or self.iterations >= self.limit
            if stalled or not self._try(step, slope):
                return decrement < _CLOSE and self.inverse.least > -1e-2
            self.iterations, last = self.iterations + 1, decrement

    def interior(self) -> Any:
        """The free parameters that are neither on a bound nor held at 0 by the penalty."""
        objective, x = self.objective, self.point.x
        inside = (objective.lower < x) & (x < objective.upper) & ((x != 0) | (objective.cost == 0))
        return objective.free & inside

    def _try(self, step: Floats, slope: Floats) -> bool:
        objective, x = self.objective, self.point.x
        side = np.where(x == 0, -np.sign(slope), np.sign(x))
        for length in 0.25 ** np.arange(8):
            new = np.where(
                objective.free, (x + length * step).clip(objective.lower, objective.upper), x
            )
            new[(objective.cost > 0) & (np.sign(new) != side)] = 0
            point = objective.at(new)
            # The last steps gain less than the rounding of the sum.
            if self._penalised(point) <= self.value + 1e-13 * abs(self.value):
                self.point = point
                return True
        return False
