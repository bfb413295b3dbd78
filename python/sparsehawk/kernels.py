"""Kernels: the law of the delay from an event to one that it triggers.

A kernel has mass 1, so a coupling's weight is the mean number of events triggered along an edge.
Every kernel takes a `delay`, which shifts it later.
"""

from typing import Any

from numpy.typing import ArrayLike

from sparsehawk import _checks, _core
from sparsehawk._parametric import Parametric

__all__ = ["Box", "Exponential", "Kernel", "Piecewise"]


class Kernel(Parametric):
    """The base of all kernels."""

    _core: _core.Kernel
    delay: float

    def __init__(self) -> None:
        raise TypeError("Kernel is only a base class: use one of the others in sparsehawk.kernels")

    def __call__(self, t: ArrayLike) -> Any:
        """The density at a time or an array of times after an event."""
        return _checks.elementwise(self._core.density, "t", t)

    def cdf(self, t: ArrayLike) -> Any:
        """The mass up to a time or an array of times."""
        return _checks.elementwise(self._core.cdf, "t", t)

    @property
    def support(self) -> float:
        """The time from which the kernel is 0, delay included. It may be infinite."""
        return self._core.support


class Box(Kernel):
    """`1 / width` on [delay, delay + width)."""

    width: float

    def __init__(self, width: float, delay: float = 0.0) -> None:
        width, delay = _checks.number("width", width), _checks.number("delay", delay)
        self._define(_core.Kernel.uniform(width, delay), width=width, delay=delay)


class Piecewise(Kernel):
    """Proportional to `values[k]` on [delay + edges[k], delay + edges[k + 1]).

    Parameters
    ----------
    edges
        Increasing times of at least 0, one more than there are values.
    values
        Heights of at least 0. Only their ratios matter, as the kernel is scaled to mass 1.
    """

    edges: tuple[float, ...]
    values: tuple[float, ...]

    def __init__(self, edges: ArrayLike, values: ArrayLike, delay: float = 0.0) -> None:
        times = tuple(_checks.floats("edges", edges).tolist())
        heights = tuple(_checks.floats("values", values).tolist())
        delay = _checks.number("delay", delay)
        core = _core.Kernel.piecewise(times, heights, delay)
        self._define(core, edges=times, values=heights, delay=delay)


class Exponential(Kernel):
    """`rate * exp(-rate * (t - delay))` from `delay` on. The time constant is `1 / rate`."""

    rate: float

    def __init__(self, rate: float, delay: float = 0.0) -> None:
        rate, delay = _checks.number("rate", rate), _checks.number("delay", delay)
        self._define(_core.Kernel.exponential(rate, delay), rate=rate, delay=delay)
