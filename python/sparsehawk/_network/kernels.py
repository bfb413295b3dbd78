"""The shapes of kernels, which users find in `sparsehawk.kernels`."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sparsehawk._base import _core, checks
from sparsehawk._base.parametric import Parametric
from sparsehawk._network import tabulate

__all__ = ["Box", "Exponential", "Gamma", "Kernel", "Omori", "Piecewise", "Tabulated"]


class Kernel(Parametric):
    """The base of all kernels."""

    _core: _core.Kernel
    _scale = 1.0
    """The kernel is this times its core."""
    delay: float

    def __init__(self) -> None:
        raise TypeError("Kernel is only a base class: use one of the others in sparsehawk.kernels")

    def __call__(self, t: ArrayLike) -> Any:
        """The density at a time or an array of times after an event."""
        return self._scale * checks.elementwise(self._core.density, "t", t)

    def cdf(self, t: ArrayLike) -> Any:
        """The mass up to a time or an array of times."""
        return self._scale * checks.elementwise(self._core.cdf, "t", t)

    @property
    def support(self) -> float:
        """The time from which the kernel is 0, delay included. It may be infinite."""
        return self._core.support

    @property
    def _parts(self) -> list[tuple["Kernel", float]]:
        """Kernels that can be simulated, and the factors with which they add up to this one."""
        return [(self, 1.0)]

    @property
    def _is_signed(self) -> bool:
        return bool(min(self._arguments.get("values", [0.0])) < 0)

    @property
    def _is_plain(self) -> bool:
        return self._parts[0][0] is self


class Box(Kernel):
    """`1 / width` on [delay, delay + width)."""

    width: float

    def __init__(self, width: float, delay: float = 0.0) -> None:
        width, delay = checks.number("width", width), checks.number("delay", delay)
        self._define(_core.Kernel.uniform(width, delay), width=width, delay=delay)


class Piecewise(Kernel):
    """Proportional to `values[k]` on [delay + edges[k], delay + edges[k + 1]).

    Parameters
    ----------
    edges
        Increasing times of at least 0, one more than there are values.
    values
        Heights. Only their ratios matter, as the kernel is scaled to mass 1. Under a link they may
        be negative, and then its absolute area is 1.
    """

    edges: tuple[float, ...]
    values: tuple[float, ...]

    def __init__(self, edges: ArrayLike, values: ArrayLike, delay: float = 0.0) -> None:
        times = tuple(checks.floats("edges", edges).tolist())
        heights = tuple(checks.floats("values", values).tolist())
        delay = checks.number("delay", delay)
        core = _core.Kernel.piecewise(times, heights, delay)
        self._define(core, edges=times, values=heights, delay=delay)

    @property
    def _parts(self) -> list[tuple[Kernel, float]]:
        if not self._is_signed:
            return [(self, 1.0)]
        heights, widths = np.array(self.values), np.diff(self.edges)
        return [
            (self._replace(values=part), sign * float(widths @ part / (widths @ abs(heights))))
            for sign in (1, -1)
            if (part := np.maximum(sign * heights, 0)).any()
        ]


class Exponential(Kernel):
    """`rate * exp(-rate * (t - delay))` from `delay` on. The time constant is `1 / rate`."""

    rate: float

    def __init__(self, rate: float, delay: float = 0.0) -> None:
        rate, delay = checks.number("rate", rate), checks.number("delay", delay)
        self._define(_core.Kernel.exponential(rate, delay), rate=rate, delay=delay)


class Gamma(Kernel):
    """The gamma density of mean `shape / rate`, from `delay` on.

    Above a shape of 1 it rises to a peak at `(shape - 1) / rate`; a shape of 2 is the alpha
    synapse.
    """

    shape: float
    rate: float

    def __init__(self, shape: float, rate: float, delay: float = 0.0) -> None:
        given = checks.numbers(shape=shape, rate=rate, delay=delay)
        self._define(_core.Kernel.gamma(*given.values()), **given)


class Omori(Kernel):
    """Proportional to `(t + c) ** -p`, from `delay` on.

    Parameters
    ----------
    c
        The time over which the kernel is roughly flat.
    p
        The exponent, as seismologists write it.
    support
        How long the kernel lasts; for ever by default. `p <= 1` needs one.
    """

    c: float
    p: float

    def __init__(
        self, c: float, p: float, *, support: float | None = None, delay: float = 0.0
    ) -> None:
        c, p, delay = checks.numbers(c=c, p=p, delay=delay).values()
        length = math.inf if support is None else checks.number("support", support)
        core = _core.Kernel.omori(c, p, length, delay)
        self._define(core, c=c, p=p, support=None if length == math.inf else length, delay=delay)


class _OmoriLaw(Kernel):
    """`(t + c) ** -p` itself, as in the ETAS model. Its mass is not 1, and may be infinite."""

    c: float
    p: float
    delay = 0.0

    def __init__(self, c: float, p: float, support: float | None = None) -> None:
        c, p = checks.numbers(c=c, p=p).values()
        self._define(_core.Kernel.omori_law(c, p, support or math.inf), c=c, p=p, support=support)

    def __repr__(self) -> str:
        return f"(t + {self.c:g}) ** -{self.p:g}"


class Tabulated(Kernel):
    """Proportional to straight lines through `values` at `delay + times`, and 0 outside them.

    Parameters
    ----------
    times
        Increasing times of at least 0.
    values
        The height at each time, at least 0. The kernel is scaled to mass 1.
    """

    times: tuple[float, ...]
    values: tuple[float, ...]

    def __init__(self, times: ArrayLike, values: ArrayLike, delay: float = 0.0) -> None:
        knots = tuple(checks.floats("times", times).tolist())
        heights = tuple(checks.floats("values", values).tolist())
        delay = checks.number("delay", delay)
        core = _core.Kernel.tabulated(knots, heights, delay)
        self._define(core, times=knots, values=heights, delay=delay)

    @classmethod
    def from_function(
        cls,
        f: Callable[[float], float],
        support: float,
        delay: float = 0.0,
        *,
        tolerance: float = 1e-6,
    ) -> "Tabulated":
        """A table of `f` on [0, support], which is refined where `f` bends.

        Parameters
        ----------
        f
            Takes one time, and gives a finite value of at least 0.
        tolerance
            About the share of the area that may lie between `f` and the table.
        """
        return cls(*tabulate.tabulate(f, support, tolerance), delay)

    @property
    def area(self) -> float:
        """The area under `values`. As a coupling's weight, it gives back their own height."""
        return float(np.trapezoid(self.values, self.times))


class _BasisFunction(Kernel):
    """A function of a basis. It keeps its height, so that a weight is the height of a filter.

    It is a step if there is one value fewer than times, and else made of straight lines.
    """

    times: tuple[float, ...]
    values: tuple[float, ...]
    delay = 0.0
    _unit: Kernel

    def __init__(self, times: ArrayLike, values: ArrayLike) -> None:
        knots, heights = checks.floats("times", times), checks.floats("values", values)
        if len(heights) == len(knots):
            unit: Kernel = Tabulated(knots, heights)
            area = np.trapezoid(heights, knots)
        else:
            unit, area = Piecewise(knots, heights), np.diff(knots) @ abs(heights)
        self._define(unit._core, times=tuple(knots.tolist()), values=tuple(heights.tolist()))
        self._set(_unit=unit, _scale=float(area))

    @property
    def _parts(self) -> list[tuple[Kernel, float]]:
        return [(part, share * self._scale) for part, share in self._unit._parts]

    def __repr__(self) -> str:
        return f"a basis function on [{self.times[0]:.4g}, {self.times[-1]:.4g})"
