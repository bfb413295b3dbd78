"""Distributions of marks: a number drawn for each event, which can scale its offspring.

Give one to `Hawkes.with_marks`. Marks are independent of each other and of the past.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sparsehawk import _checks, _core
from sparsehawk._parametric import Parametric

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


class Distribution(Parametric):
    """The base of all distributions of marks."""

    _core: Any

    def __init__(self) -> None:
        raise TypeError("Distribution is only a base class: use another one in sparsehawk.marks")

    def _law(self, reference: float) -> Any:
        return self._core


class Exponential(Distribution):
    """The exponential distribution of mean `1 / rate`."""

    rate: float

    def __init__(self, rate: float) -> None:
        rate = _checks.number("rate", rate)
        self._define(_core.Law.exponential(rate, 0.0, math.inf), rate=rate)


class Uniform(Distribution):
    """Uniform from `minimum` to `maximum`."""

    minimum: float
    maximum: float

    def __init__(self, minimum: float, maximum: float) -> None:
        minimum, maximum = _checks.finite("minimum", minimum), _checks.finite("maximum", maximum)
        self._define(_core.Law.exponential(0.0, minimum, maximum), minimum=minimum, maximum=maximum)


class Normal(Distribution):
    """The normal distribution with this mean and standard deviation."""

    mean: float
    sd: float

    def __init__(self, mean: float, sd: float) -> None:
        given = _checks.numbers(mean=mean, sd=sd)
        self._define(_core.Law.normal(*given.values()), **given)


class LogNormal(Distribution):
    """Marks whose logarithm is normal, with mean `mu` and standard deviation `sigma`."""

    mu: float
    sigma: float

    def __init__(self, mu: float, sigma: float) -> None:
        given = _checks.numbers(mu=mu, sigma=sigma)
        self._define(_core.Law.log_normal(*given.values()), **given)


class Gamma(Distribution):
    """The gamma distribution of mean `shape / rate`."""

    shape: float
    rate: float

    def __init__(self, shape: float, rate: float) -> None:
        given = _checks.numbers(shape=shape, rate=rate)
        self._define(_core.Law.gamma(*given.values()), **given)


class Discrete(Distribution):
    """One of `values`, in proportion to `probabilities`; equally likely by default.

    Observed marks, or a large sample of any other distribution, can serve as the values.
    """

    values: tuple[float, ...]
    probabilities: tuple[float, ...] | None

    def __init__(self, values: ArrayLike, probabilities: ArrayLike | None = None) -> None:
        marks = tuple(_checks.floats("values", values).tolist())
        if not marks:
            raise ValueError("values must hold at least one mark, got none")
        given = np.ones(len(marks)) if probabilities is None else probabilities
        shares = tuple(_checks.floats("probabilities", given).tolist())
        core = _core.Law.discrete(marks, shares)
        self._define(core, values=marks, probabilities=None if probabilities is None else shares)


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

    def __init__(self, b: float, minimum: float | None, maximum: float | None = None) -> None:
        self._define(
            None,
            b=_checks.positive("b", b),
            minimum=None if minimum is None else _checks.finite("minimum", minimum),
            maximum=None if maximum in (None, math.inf) else _checks.finite("maximum", maximum),
        )
        if minimum is not None:
            self._law(minimum)

    def _law(self, reference: float) -> Any:
        return _core.Law.exponential(
            self.b * math.log(10),
            reference if self.minimum is None else self.minimum,
            math.inf if self.maximum is None else self.maximum,
        )
