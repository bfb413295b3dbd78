"""Bases of functions, which users find in `sparsehawk.bases`."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sparsehawk._base import checks
from sparsehawk._base.checks import Floats, shown
from sparsehawk._base.immutable import Immutable
from sparsehawk._network import convolution
from sparsehawk._network.kernels import Kernel, _BasisFunction
from sparsehawk._network.rate import Rate

_LINES = 6
"""The straight lines that stand for a curve from one peak to the next."""

_MOST_FUNCTIONS = 1000


@dataclass(frozen=True)
class Filtered:
    """A stimulus as each function of a basis passes it on, for `Hawkes.with_covariates`.

    Attributes
    ----------
    rates
        The covariates, as functions of time.
    shapes
        What each was filtered with, as functions of the lag.
    """

    rates: tuple[Rate, ...]
    shapes: tuple[Rate, ...]


class Basis(Immutable):
    """Functions of at least 0 that share their times. `len` gives their number.

    Parameters
    ----------
    times
        Increasing times.
    values
        A row for each function: its values at the times, which straight lines join; or, with one
        value fewer, its steps between them.
    """

    times: Floats
    values: Floats

    def __init__(self, times: ArrayLike, values: ArrayLike) -> None:
        knots, rows = checks.floats("times", times), checks.floats("values", values, ndim=2)
        if len(knots) < 2 or not (np.isfinite(knots).all() and (np.diff(knots) > 0).all()):
            raise ValueError(
                f"times must be two or more, finite and increasing, got {shown(times)}"
            )
        if not len(rows) or len(knots) - rows.shape[1] not in (0, 1):
            raise ValueError(
                f"values must have a row of {len(knots)} or {len(knots) - 1} for each function, "
                f"got the shape {rows.shape}"
            )
        if not (np.isfinite(rows).all() and (rows >= 0).all() and rows.any(axis=1).all()):
            raise ValueError(
                f"values must be finite, at least 0 and not all 0 in any row, got {shown(values)}"
            )
        self._set(times=checks.frozen(knots), values=checks.frozen(rows))

    def __len__(self) -> int:
        return len(self.values)

    def __call__(self, t: ArrayLike) -> Any:
        """The value of each function, along a last axis. It is 0 outside the times."""
        return np.stack([shape(t) for shape in self._shapes()], axis=-1)

    def filter(self, stimulus: Rate | ArrayLike, *, step: float | None = None) -> Filtered:
        """The covariates whose weighted sum is any filter of `stimulus` in this basis.

        Parameters
        ----------
        stimulus
            A `Rate`: each covariate is then its mean over the recent past, weighted by one
            function. Or the times of onsets, each of which starts a copy of each function.
        step
            A `Rate` that changes too often to follow every corner is filtered on a grid with this
            step. By default it is half the shortest line of the basis.
        """
        self._require_lags()
        if not isinstance(stimulus, Rate):
            onsets = np.sort(checks.floats("stimulus", stimulus))
            if not len(onsets) or not np.isfinite(onsets).all():
                raise ValueError(f"stimulus must be a Rate or finite times, got {shown(stimulus)}")
            return Filtered(convolution.of_events(self.times, self.values, onsets), self._shapes())
        if stimulus._function:
            raise ValueError(f"stimulus must be a table, got {stimulus}. Tabulate it with Rate")
        step = None if step is None else checks.positive("step", step)
        areas = np.array([kernel._scale for kernel in self._kernels()])
        means = Basis(self.times, self.values / areas[:, None])
        rates = convolution.of_rate(means.times, means.values, stimulus, step)
        return Filtered(rates, means._shapes())

    @property
    def _is_stepped(self) -> bool:
        return len(self.values[0]) < len(self.times)

    def _require_lags(self) -> None:
        if self.times[0] < 0:
            raise ValueError(f"a basis of lags must start at 0 or later, got {self.times[0]}")

    def _trimmed(self) -> list[tuple[Floats, Floats]]:
        """The times and values of each function, without its stretches of 0 at either end."""
        parts, stepped = [], self._is_stepped
        for row in self.values:
            first, last = np.flatnonzero(row)[[0, -1]]
            first = max(first - (not stepped), 0)
            parts.append((self.times[first : last + 2], row[first : last + 2 - stepped]))
        return parts

    def _kernels(self) -> list[Kernel]:
        self._require_lags()
        return [_BasisFunction(times, values) for times, values in self._trimmed()]

    def _rates(self, *, held: bool = True) -> tuple[Rate, ...]:
        """The functions of time. At the end of the basis they are `held`, or drop to 0."""
        rates = []
        for times, values in self._trimmed():
            if self._is_stepped:
                last = values[-1] * (held and times[-1] == self.times[-1])
                rates.append(Rate(times, np.append(values, last)))
                continue
            if values[-1] and not held:
                times = np.append(times, np.nextafter(times[-1], math.inf))
                values = np.append(values, 0)
            rates.append(Rate(times, values, interpolation="linear"))
        return tuple(rates)

    def _shapes(self) -> tuple[Rate, ...]:
        return self._rates(held=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return Basis, (self.times, self.values)

    def __repr__(self) -> str:
        return f"<Basis of {len(self)} functions on [{self.times[0]:g}, {self.times[-1]:g}]>"


def raised_cosines(count: int, end: float, *, start: float = 0.0, stretch: float = 1.0) -> Basis:
    """Bumps of height 1. The first has its peak at `start`, and the last falls to 0 at `end`.

    Each is drawn with six straight lines on either side, and up to the last peak they add up to 1.

    Parameters
    ----------
    stretch
        How many times wider the bumps are at the end than at the start: they are evenly spaced in
        the logarithm of `1 + (stretch - 1) * (t - start) / (end - start)`. From 10 to 100 suits the
        effect of a spike.
    """
    count = _count(count, 1)
    places = np.linspace(0, count, _LINES * count + 1)
    distances = np.minimum(abs(places - np.arange(count)[:, None]), 1)
    bumps = np.where(distances > 1 - 1e-9, 0, (1 + np.cos(np.pi * distances)) / 2)
    return Basis(_spread(places / count, start, end, stretch), bumps)


def b_splines(
    count: int, end: float, *, start: float = 0.0, degree: int = 3, stretch: float = 1.0
) -> Basis:
    """B-splines on evenly spaced knots, which add up to 1 from `start` to `end`.

    Above a `degree` of 1, each is drawn with six straight lines between two knots. `stretch` is as
    in `raised_cosines`.
    """
    from scipy.interpolate import BSpline

    degree = checks.integer("degree", degree, least=1)
    spans = _count(count, degree + 1) - degree
    knots = np.r_[[0.0] * degree, np.arange(spans + 1), [spans] * degree]
    places = np.linspace(0, spans, spans * (_LINES if degree > 1 else 1) + 1)
    splines = BSpline.design_matrix(places, knots, degree).toarray().T
    return Basis(_spread(places / spans, start, end, stretch), splines * (splines > 1e-14))


def steps(edges: ArrayLike) -> Basis:
    """Functions that are 1 from one of the increasing `edges` to the next."""
    times = checks.floats("edges", edges)
    ordered = np.isfinite(times).all() and (np.diff(times) > 0).all()
    if not (ordered and 2 <= len(times) <= _MOST_FUNCTIONS + 1):
        raise ValueError(
            f"edges must be from 2 to {_MOST_FUNCTIONS + 1} finite and increasing times, "
            f"got {shown(edges)}"
        )
    return Basis(times, np.eye(len(times) - 1))


def _count(count: int, least: int) -> int:
    if (count := checks.integer("count", count, least=least)) > _MOST_FUNCTIONS:
        raise ValueError(f"count must be at most {_MOST_FUNCTIONS}, got {count}")
    return count


def _spread(shares: Floats, start: float, end: float, stretch: float) -> Floats:
    start, end = checks.finite("start", start), checks.finite("end", end)
    if end <= start:
        raise ValueError(f"end must be after start, {start}, got {end}")
    if not 1e-6 <= (stretch := checks.positive("stretch", stretch)) <= 1e6:
        raise ValueError(f"stretch must be from 1e-06 to 1e+06, got {stretch}")
    if stretch != 1:
        shares = np.expm1(shares * math.log(stretch)) / (stretch - 1)
    return np.append(start + (end - start) * shares[:-1], end)
