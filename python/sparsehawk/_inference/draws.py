"""Parameters drawn from the law of their estimates."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sparsehawk._base import caller, checks, memory
from sparsehawk._base.checks import Floats, Seed
from sparsehawk._inference import magnitudes
from sparsehawk._inference.spread import Spread
from sparsehawk._models.hawkes.model import Hawkes

_TRIES = 30

_MOST_PROJECTED = 200
"""With more parameters than this, a draw that passes 0 is treated like any other out of bounds."""


def models(fit: Any, count: int, seed: Seed | None) -> list[Hawkes]:
    """Those of `Fit.draw_models`."""
    count = checks.integer("count", count, least=1)
    generator = np.random.default_rng(None if seed is None else checks.seed(seed))
    x, spread, limits, b = fit._recall("x", "spread", "limits", "b")
    coordinates, spread = fit._coordinates(), Spread(**spread)
    memory.require((5e3 + 100.0 * len(x)) * count, f"{count:,} models")
    if (lost := np.flatnonzero(spread.undetermined & spread.known)).size:
        caller.warn(
            f"the events do not determine {fit.parameters['name'][int(lost[0])]}"
            f"{f' and {len(lost) - 1} more' * (len(lost) > 1)}, which no draw can vary"
        )
    kernels = [wires.kernel for wires in coordinates.layout.wires if "p" in wires.kernel]
    tails = [(kernel["c"].place.start, kernel["p"].place.start) for kernel in kernels]
    law = _Projected(spread, x, limits[0]) if len(x) <= _MOST_PROJECTED else spread
    drawn = []
    for _ in range(count):
        point = within(x, law, limits[0], limits[1], generator, tails)
        model = coordinates.layout.build(coordinates.values(point))
        if b:
            model = magnitudes.with_law(model, b=generator.lognormal(math.log(b[0]), b[1] / b[0]))
        drawn.append(model)
    return drawn


class _Projected:
    """A normal law whose draws below 0 are put on it, with the other parameters following suit.

    So the estimates themselves behave. Drawing again would make every background higher than a true
    one that is near 0.
    """

    def __init__(self, spread: Spread, x: Floats, lower: Floats) -> None:
        varied = spread.known & ~spread.undetermined
        covariance = spread.covariance(np.arange(len(x)))
        self._covariance = np.where(np.outer(varied, varied), covariance, 0)
        self._spread, self._least = spread, np.where(varied & (lower == 0), -x, -np.inf)

    def draw(self, generator: np.random.Generator) -> Floats:
        step = first = self._spread.draw(generator)
        held = np.zeros(len(step), bool)
        while (below := step < self._least).any():
            held |= below
            short = (self._least - first)[held]
            pull = np.linalg.lstsq(self._covariance[np.ix_(held, held)], short, rcond=None)[0]
            step = np.where(held, self._least, first + self._covariance[:, held] @ pull)
        return step


def _moved(x: Floats, step: Floats, tails: Sequence[tuple[int, int]]) -> Floats:
    """`x + step` to first order, but straight in log(c / p) and 1 / p for each Omori kernel.

    As c and p grow together the kernel tends to an exponential of mean c / p. The likelihood has a
    ridge that way, which is curved in log(c) and p: a straight step would fall off it.
    """
    moved = x + step
    for c, p in tails:
        shrink = max(1 - step[p] / x[p], 1e-9)
        moved[p] = x[p] / shrink
        if step[c]:
            moved[c] += shrink - 1 - math.log(shrink)
    return moved


def within(
    x: Floats,
    spread: Spread | _Projected,
    lower: Floats,
    upper: Floats,
    generator: np.random.Generator,
    tails: Sequence[tuple[int, int]] = (),
) -> Floats:
    """A draw around `x` that keeps to the bounds. Among very many, a few are sure to pass theirs,
    and are put back on them. `tails` are the places of each Omori kernel's log(c) and p."""
    for _ in range(_TRIES):
        drawn = _moved(x, spread.draw(generator), tails)
        if not (outside := (drawn != x) & ((drawn < lower) | (drawn > upper))).any():
            break
    return np.where(outside, drawn.clip(lower, upper), drawn)
