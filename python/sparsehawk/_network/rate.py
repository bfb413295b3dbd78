"""Rates that vary with time."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, Literal

from numpy.typing import ArrayLike

from sparsehawk._base import _core, checks
from sparsehawk._base.checks import Floats, shown
from sparsehawk._base.immutable import Immutable


class Rate(Immutable):
    """A baseline or a drive that varies with time.

    Parameters
    ----------
    times
        Increasing times. The rate is 0 before the first, unless it has a `period`.
    values
        The rate at each time. The last one holds on.
    interpolation
        With `"step"` a value holds from its time to the next; `"linear"` joins them by lines.
    period
        Repeats the stretch from `times[0]` to `times[0] + period` over all of time. A linear rate
        returns to its first value at the end of the stretch.
    """

    _core: _core.Rate
    _function: Callable[[float], float] | None = None
    _upper: float
    times: Floats
    values: Floats
    interpolation: str
    period: float | None

    def __init__(
        self,
        times: ArrayLike,
        values: ArrayLike,
        *,
        interpolation: Literal["step", "linear"] = "step",
        period: float | None = None,
    ) -> None:
        self._set(
            times=checks.frozen(checks.floats("times", times)),
            values=checks.frozen(checks.floats("values", values)),
            interpolation=checks.choice("interpolation", interpolation, ("step", "linear")),
            period=None if period is None else checks.number("period", period),
        )
        linear = interpolation == "linear"
        self._set(_core=_core.Rate.table(self.times, self.values, linear, self.period))

    @classmethod
    def from_function(cls, f: Callable[[float], float], *, upper: float) -> Rate:
        """The rate `f(t)`, simulated exactly by thinning.

        Parameters
        ----------
        f
            Takes one time. It is called about `upper` times per node and unit of time, on the
            caller's thread, and only at times within the run and its burn-in.
        upper
            A bound on `f`. A value found above it, or below 0, is an error.
        """
        if not callable(f):
            raise TypeError(f"f must be a function of time, got {shown(f)}")

        def checked(time: float) -> float:
            if type(value := f(time)) is float:
                return value
            return checks.number(f"the rate function at time {time}", value)

        rate, upper = object.__new__(cls), checks.number("upper", upper)
        rate._set(_core=_core.Rate.function(checked, upper), _function=f, _upper=upper)
        return rate

    def __call__(self, t: ArrayLike) -> Any:
        """The rate at a time or an array of times."""
        return checks.elementwise(self._core.values, "t", t)

    def __reduce__(self) -> tuple[Any, ...]:
        if self._function:
            return functools.partial(Rate.from_function, self._function, upper=self._upper), ()
        options = {"interpolation": self.interpolation, "period": self.period}
        return functools.partial(Rate, self.times, self.values, **options), ()  # type: ignore[arg-type]

    def __repr__(self) -> str:
        if self._function:
            name = getattr(self._function, "__name__", shown(self._function))
            return f"Rate.from_function({name}, upper={self._upper})"
        linear = ', interpolation="linear"' if self.interpolation == "linear" else ""
        period = "" if self.period is None else f", period={self.period}"
        return f"Rate({shown(self.times.tolist())}, {shown(self.values.tolist())}{linear}{period})"
