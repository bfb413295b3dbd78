"""The laws of `sparsehawk.marks` and `sparsehawk.distributions`."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from sparsehawk._base import _core, checks
from sparsehawk._base.parametric import Parametric

__all__ = [
    "Discrete",
    "Distribution",
    "Exponential",
    "Gamma",
    "GutenbergRichter",
    "LogNormal",
    "Normal",
    "Uniform",
]

Sampler: TypeAlias = _core.Distribution


class Distribution(Parametric):
    """The base of all distributions.

    Attributes
    ----------
    low, high
        Bounds, outside which a value is drawn again. They must keep a draw in a thousand. A circuit
        takes them, and marks do not.
    """

    _core: Any
    low: float | None = None
    high: float | None = None

    def __init__(self) -> None:
        raise TypeError("Distribution is only a base class: use another one in sparsehawk.marks")

    def _law(self, reference: float) -> Any:
        return self._core

    def _bound(self, low: float | None, high: float | None) -> None:
        # Only those that are given join the arguments, which digests of saved runs are taken of.
        for name, bound, endless in (("low", low, -math.inf), ("high", high, math.inf)):
            if bound is not None and checks.number(name, bound) != endless:
                self._arguments[name] = checks.finite(name, bound)
                self._set(**{name: self._arguments[name]})
        if self._is_bounded:
            _ = self._sampler  # making it checks the bounds

    @property
    def _is_bounded(self) -> bool:
        return self.low is not None or self.high is not None

    def _family(self) -> tuple[str, Sequence[float], Sequence[float]]:
        """The arguments of the core's `Distribution`, but for the bounds."""
        raise NotImplementedError

    @functools.cached_property
    def _sampler(self) -> Sampler:
        low = -math.inf if self.low is None else self.low
        return _core.Distribution(
            *self._family(), low, math.inf if self.high is None else self.high
        )


class Exponential(Distribution):
    """The exponential distribution of mean `1 / rate`."""

    rate: float

    def __init__(self, rate: float, *, low: float | None = None, high: float | None = None) -> None:
        rate = checks.number("rate", rate)
        self._define(_core.Law.exponential(rate, 0.0, math.inf), rate=rate)
        self._bound(low, high)

    def _family(self) -> tuple[str, Sequence[float], Sequence[float]]:
        return "exponential", (self.rate, 0.0, math.inf), ()


class Uniform(Distribution):
    """Uniform from `minimum` to `maximum`."""

    minimum: float
    maximum: float

    def __init__(
        self, minimum: float, maximum: float, *, low: float | None = None, high: float | None = None
    ) -> None:
        minimum, maximum = checks.finite("minimum", minimum), checks.finite("maximum", maximum)
        self._define(_core.Law.exponential(0.0, minimum, maximum), minimum=minimum, maximum=maximum)
        self._bound(low, high)

    def _family(self) -> tuple[str, Sequence[float], Sequence[float]]:
        return "exponential", (0.0, self.minimum, self.maximum), ()


class Normal(Distribution):
    """The normal distribution with this mean and standard deviation."""

    mean: float
    sd: float

    def __init__(
        self, mean: float, sd: float, *, low: float | None = None, high: float | None = None
    ) -> None:
        given = checks.numbers(mean=mean, sd=sd)
        self._define(_core.Law.normal(*given.values()), **given)
        self._bound(low, high)

    def _family(self) -> tuple[str, Sequence[float], Sequence[float]]:
        return "normal", (self.mean, self.sd), ()


class LogNormal(Distribution):
    """Numbers whose logarithm is normal, with mean `mu` and standard deviation `sigma`."""

    mu: float
    sigma: float

    def __init__(
        self, mu: float, sigma: float, *, low: float | None = None, high: float | None = None
    ) -> None:
        given = checks.numbers(mu=mu, sigma=sigma)
        self._define(_core.Law.log_normal(*given.values()), **given)
        self._bound(low, high)

    def _family(self) -> tuple[str, Sequence[float], Sequence[float]]:
        return "log_normal", (self.mu, self.sigma), ()


class Gamma(Distribution):
    """The gamma distribution of mean `shape / rate`."""

    shape: float
    rate: float

    def __init__(
        self, shape: float, rate: float, *, low: float | None = None, high: float | None = None
    ) -> None:
        given = checks.numbers(shape=shape, rate=rate)
        self._define(_core.Law.gamma(*given.values()), **given)
        self._bound(low, high)

    def _family(self) -> tuple[str, Sequence[float], Sequence[float]]:
        return "gamma", (self.shape, self.rate), ()


class Discrete(Distribution):
    """One of `values`, in proportion to `probabilities`; equally likely by default.

    Observed marks, or a large sample of any other distribution, can serve as the values.
    """

    values: tuple[float, ...]
    probabilities: tuple[float, ...] | None

    def __init__(
        self,
        values: ArrayLike,
        probabilities: ArrayLike | None = None,
        *,
        low: float | None = None,
        high: float | None = None,
    ) -> None:
        marks = tuple(checks.floats("values", values).tolist())
        if not marks:
            raise ValueError("values must hold at least one mark, got none")
        given = np.ones(len(marks)) if probabilities is None else probabilities
        shares = tuple(checks.floats("probabilities", given).tolist())
        core = _core.Law.discrete(marks, shares)
        self._define(core, values=marks, probabilities=None if probabilities is None else shares)
        self._bound(low, high)

    def _family(self) -> tuple[str, Sequence[float], Sequence[float]]:
        return "discrete", self.values, self.probabilities or [1.0] * len(self.values)


class GutenbergRichter(Distribution):
    """Magnitudes whose frequency falls by a factor of `10 ** b` with each unit.

    Parameters
    ----------
    b
        The b-value.
    minimum
        The magnitude from which the catalogue is complete. Smaller ones are not events of the
        model, so they are left out of a history and of the events that are scored. With `None`
        nothing is left out, and simulated magnitudes start at the model's reference mark.
    maximum
        The largest magnitude that is simulated; none by default.
    """

    b: float
    minimum: float | None
    maximum: float | None

    def __init__(
        self,
        b: float,
        minimum: float | None,
        maximum: float | None = None,
        *,
        low: float | None = None,
        high: float | None = None,
    ) -> None:
        self._define(
            None,
            b=checks.positive("b", b),
            minimum=None if minimum is None else checks.finite("minimum", minimum),
            maximum=None if maximum in (None, math.inf) else checks.finite("maximum", maximum),
        )
        if minimum is not None:
            self._law(minimum)
        self._bound(low, high)

    def _family(self) -> tuple[str, Sequence[float], Sequence[float]]:
        if self.minimum is None:
            raise ValueError("minimum must be given to draw from GutenbergRichter here, got None")
        maximum = math.inf if self.maximum is None else self.maximum
        return "exponential", (self.b * math.log(10), self.minimum, maximum), ()

    def _law(self, reference: float) -> Any:
        return _core.Law.exponential(
            self.b * math.log(10),
            reference if self.minimum is None else self.minimum,
            math.inf if self.maximum is None else self.maximum,
        )
