"""A function of time as a table of straight lines."""

import math
from collections.abc import Callable

import numpy as np

from sparsehawk._base import checks
from sparsehawk._base.checks import Floats, shown

_MOST_POINTS = 200_000


def tabulate(
    f: Callable[[float], float], support: float, tolerance: float
) -> tuple[Floats, Floats]:
    """Times and values of `f`, whose lines are halved until they follow it closely enough."""
    if not callable(f):
        raise TypeError(f"f must be a function of time, got {shown(f)}")
    support = checks.positive("support", support)
    tolerance = checks.positive("tolerance", tolerance)

    def value(time: float) -> float:
        result = checks.number(f"f({time})", f(time))
        if not 0 <= result < math.inf:
            raise ValueError(f"f({time}) must be finite and at least 0, got {result}")
        return result

    def values_at(times: Floats) -> Floats:
        return np.array([value(time) for time in times.tolist()])

    # Points crowd towards 0, where a kernel may be over long before its support.
    times = support * np.r_[0, 2.0 ** np.arange(-48, -8, 0.5), np.arange(1, 257) / 256]
    values = values_at(times)
    middles = values_at((times[:-1] + times[1:]) / 2)
    while True:
        widths = np.diff(times)
        errors = np.abs(middles - (values[:-1] + values[1:]) / 2) * widths
        errors[widths < 8 * np.spacing(times[1:])] = 0
        allowed = tolerance * np.trapezoid(values, times)
        if errors.sum() <= allowed:
            return times, values
        rough = np.flatnonzero(errors > allowed / len(errors))
        if len(times) + len(rough) > _MOST_POINTS:
            raise ValueError(
                f"tolerance must be larger for a function this rough, got {tolerance}: "
                f"{len(times)} points do not reach it"
            )
        times = np.insert(times, rough + 1, (times[rough] + times[rough + 1]) / 2)
        values = np.insert(values, rough + 1, middles[rough])
        middles = np.insert(middles, rough + 1, 0.0)
        halves = np.add.outer(rough + np.arange(len(rough)), [0, 1]).ravel()
        middles[halves] = values_at((times[halves] + times[halves + 1]) / 2)
