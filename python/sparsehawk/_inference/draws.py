"""Parameters drawn from the law of their estimates."""

from __future__ import annotations

import numpy as np

from sparsehawk._base.checks import Floats
from sparsehawk._inference.spread import Spread

_TRIES = 30


def within(
    x: Floats, spread: Spread, lower: Floats, upper: Floats, generator: np.random.Generator
) -> Floats:
    """A draw around `x` that keeps to the bounds. Among very many, a few are sure to pass theirs,
    and are put back on them."""
    for _ in range(_TRIES):
        drawn = x + spread.draw(generator)
        if not (outside := (drawn != x) & ((drawn < lower) | (drawn > upper))).any():
            break
    return np.where(outside, drawn.clip(lower, upper), drawn)
