"""What is known of a spectral radius: two bounds."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from sparsehawk._base.checks import Floats


class Bracket(NamedTuple):
    lower: float = 0.0
    upper: float = math.inf

    def within(self, tolerance: float) -> bool:
        """Whether the bounds agree to this relative tolerance."""
        return self.upper <= self.lower * (1 + tolerance)

    def decides(self, radius: float) -> bool:
        """Whether the spectral radius is known to be below `radius`, or known not to be."""
        return not self.lower < radius <= self.upper

    def meet(self, other: Bracket) -> Bracket:
        """What both together say. Rounding can make them cross."""
        upper = float(min(self.upper, other.upper))
        return Bracket(min(float(max(self.lower, other.lower)), upper), upper)

    def clip(self, value: float) -> float:
        return min(max(value, self.lower), self.upper)

    @property
    def middle(self) -> float:
        return self.lower if self.lower == self.upper else self.lower / 2 + self.upper / 2


Enough: TypeAlias = Callable[[Bracket], bool]
"""Says whether bounds answer the question at hand, so that the work on them can stop."""


def by_products(
    multiply: Callable[[Floats], Floats], size: int, passes: int, enough: Enough
) -> tuple[Bracket, float]:
    """Bounds and an estimate for a non-negative matrix of which only products can be had.

    If Mx <= ux for a positive x, the radius is at most u. If Mx >= lx for a non-negative x that is
    not 0, it is at least l. Nodes that the largest part of the graph does not feed grow more slowly
    for ever, so the second x leaves out those that lag.
    """
    found, vector, estimate = Bracket(), np.ones(size), 0.0
    for step in range(passes):
        product = multiply(vector)
        ratios, estimate = product / vector, float(product @ vector / (vector @ vector))
        found = found.meet(Bracket(ratios.min(), ratios.max()))
        if step % 8 == 7:
            kept = ratios >= 2 * estimate - ratios.max() - 0.01 * estimate
            if kept.any() and not kept.all():
                least = (multiply(vector * kept) / vector)[kept].min()
                found = found.meet(Bracket(lower=least))
        if enough(found) or not 0 < estimate < math.inf:
            break
        # The shift lets periodic graphs converge too.
        vector = product + 0.1 * estimate * vector
        vector = np.maximum(vector / vector.max(), 1e-100)
    return found, found.clip(estimate)
