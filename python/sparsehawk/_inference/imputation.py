"""Fitting rounded times, by data augmentation (Tanner and Wong, 1987).

A chain draws the exact times given the parameters, fits those, and draws the parameters from the
law of that fit. The estimate is the mean of the fits, and its covariance that of one fit plus the
covariance between them.
"""

from __future__ import annotations

import numpy as np

from sparsehawk._base.checks import Floats
from sparsehawk._inference import draws, solving
from sparsehawk._inference.rounding import Unrounded
from sparsehawk._inference.solving import Estimate, Options
from sparsehawk._models.hawkes.model import Hawkes

_LENGTHS = (8, 32, 64, 128, 256, 512)
"""The chain is judged at each of these lengths, on its last three quarters."""

_NOISE = 0.15
"""It stops when its mean is within about so many standard errors of that of an endless chain."""


def solve(
    model: Hawkes,
    times: Unrounded,
    options: Options,
    threads: int | None,
    generator: np.random.Generator,
) -> Estimate:
    limit, objective = (
        options.max_iterations,
        solving.objective_for(model, times.sample, options, threads),
    )
    last, layout = solving.solve(objective, limit), objective.layout
    chain, iterations = list[tuple[Floats, float, str]](), last.iterations
    for length in _LENGTHS:
        while len(chain) < length:
            objective = last.objective
            drawn = draws.within(last.x, last.spread, objective.lower, objective.upper, generator)
            times.step(layout.build(objective.values(drawn)))
            last = solving.solve(objective.on(times.sample), limit, objective.values(last.x))
            chain.append((last.objective.values(last.x), last.log_likelihood, last.trouble))
            iterations += last.iterations
        values, likelihoods, troubles = zip(*chain[length // 4 :], strict=True)
        points = np.array([last.objective.coordinates(each) for each in values])
        noise = _noise(points, last)
        is_lost = sum(map(bool, troubles)) > len(troubles) / 2
        if is_lost or (noise > _NOISE).mean() <= 0.05:
            break
    trouble = next(filter(None, troubles)) if is_lost else ""
    if not trouble and noise.max(initial=0) > 3 * _NOISE:
        name = layout.names()[int(noise.argmax())]
        trouble = f"times this coarse say little of {name}. Fix it, or use a slower kernel"
    x = np.where(np.ptp(points, axis=0) == 0, points[0], points.mean(axis=0))
    between = (points - x).T / np.sqrt(len(points) - 1)
    spread = last.spread._replace(
        common=np.c_[last.spread.common, between], known=last.spread.known | between.any(axis=1)
    )
    return Estimate(last.objective, x, float(np.mean(likelihoods)), spread, trouble, iterations)


def _noise(points: Floats, last: Estimate) -> Floats:
    """The error of each mean over the chain, in standard errors of the estimate.

    A share f of the information is missing, and then successive fits have about that correlation.
    """
    between = points.var(axis=0, ddof=1)
    judged = last.spread.known & ~last.spread.undetermined
    missing = np.where(judged, between / np.maximum(between + last.spread.variances(), 1e-300), 0)
    return np.asarray(
        np.sqrt(missing * (1 + missing) / np.maximum(1 - missing, 1e-9) / len(points))
    )
