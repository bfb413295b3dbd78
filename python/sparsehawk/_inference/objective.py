"""The negative log-likelihood and its gradient, in an optimiser's coordinates."""

from __future__ import annotations

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from sparsehawk._base.checks import Floats
from sparsehawk._inference import regression
from sparsehawk._inference.coordinates import Coordinates
from sparsehawk._inference.information import Information
from sparsehawk._inference.parameters import Layout, Wires
from sparsehawk._inference.sample import Sample
from sparsehawk._inference.scales import Scales
from sparsehawk._network import kernels

LINEAR = ("baseline", "weight", "covariate")
"""The parameters that the input of a node is linear in."""

_SILENCE = -50.0
"""An input that stands for minus infinity under the exponential link."""


class Point(NamedTuple):
    """The objective at `x`, with the ridge but without the lasso."""

    x: Floats
    value: float
    gradient: Floats
    lowest: int | None
    """The row of an event whose intensity is below the floor."""


class Objective(Coordinates):
    """Attributes that are arrays have an entry for each parameter of the layout.

    Attributes
    ----------
    free
        Those that are fitted along the gradient.
    searched
        Those that are fitted but have no gradient: the widths of boxes.
    settled
        The value of each one that the events settle without a search, and NaN for the rest.
    redundant
        Those of them that would only repeat what others can do.
    endless
        Those of them whose best value is minus infinity, as no event falls where they act.
    cost, ridge
        The penalties on the absolute value of each, and on half its square.
    regression
        The model as one, if it is.
    is_cheap
        Whether accuracy is worth a few more evaluations.
    floor
        Below this intensity the logarithm is replaced by its tangent. A free baseline keeps every
        event above ten times the first floor.
    """

    def __init__(
        self,
        layout: Layout,
        sample: Sample,
        fixed: Any,
        penalty: float,
        threads: int | None,
        ridge: float = 0.0,
    ) -> None:
        self.sample, self._penalties, self.threads = sample, (penalty, ridge), threads
        self._observed = sample.index(layout.model, threads, reused=True)
        self.scales = Scales(layout, sample, self._observed.cost)
        self.is_cheap = self._observed.cost * min(len(fixed), 100) < 1e6
        self.redundant = self.scales.redundant(fixed) & (ridge == 0)
        self.settled = np.where(fixed, np.nan, self.scales.settled(fixed))
        self.settled[self.redundant & np.isnan(self.settled)] = 0
        self.searched = layout.where("width") & ~fixed
        self.free = ~fixed & np.isnan(self.settled) & ~self.searched
        self.cost = penalty * (layout.where("weight") & ~fixed)
        self.ridge = ridge * (layout.where("weight", "covariate") & ~fixed)
        normalised = layout.where("weight") & self.free & (penalty == ridge == 0)
        super().__init__(layout, fixed, normalised, self.scales.span, self.scales.marks)
        self._live = [self.scales.fired[wires.source] > 0 for wires in layout.wires]
        self._held_shapes = [
            index
            for index, wires in enumerate(layout.wires)
            if "shape" in wires.kernel and fixed[wires.kernel["shape"].place].all()
        ]
        self.regression, self.endless = None, np.zeros(len(fixed), bool)
        if (fixed | layout.where(*LINEAR)).all() and regression.suits(layout.model, sample):
            self.regression = regression.Regression(layout, sample, self._observed)
            self._settle_endless(self.regression)
        self.gauge = max(float(self.scales.counts.sum()), 1.0)
        by_node = layout.baseline is not None and layout.baseline.is_array
        self.floor = 0.1 / sample.duration / (1 if by_node else layout.model.n_nodes)

        limits = np.array(self.scales.limits())
        limits[:, self.logarithmic] = np.log(limits[:, self.logarithmic])
        self.lower, self.upper = limits

    def _settle_endless(self, found: regression.Regression) -> None:
        entries = np.flatnonzero(self.free & (self.cost == 0) & (self.ridge == 0))
        if len(entries) and found.owners(entries) is not None:
            heights = found.unmet(entries)
            entries, heights = entries[heights != 0], heights[heights != 0]
            self.settled[entries] = _SILENCE / heights
            self.endless[entries], self.free[entries] = True, False

    @functools.cached_property
    def information(self) -> Information:
        assert self.regression
        return Information(self.regression, self.sample, self.layout.model.refractory)

    def on(self, sample: Sample) -> Objective:
        """The same objective for other events, or a part of these."""
        penalty, ridge = np.array(self._penalties) * sample.duration / self.sample.duration
        return Objective(self.layout, sample, self.fixed, penalty, self.threads, ridge)

    def guess(self) -> Floats:
        """Values that suit the counts, with normalised weights."""
        return np.where(
            self.fixed, self.layout.given, self.scales.guess(self.fixed, self.redundant)
        )

    def coordinates(self, values: Floats, *, normalised: bool = False) -> Floats:
        """The nearest allowed point to `values`, whose weights may be `normalised` already."""
        x = np.where(np.isnan(self.settled), values, self.settled)
        x[self.logarithmic] = np.log(x[self.logarithmic])
        x = np.where(self.fixed, x, x.clip(self.lower, self.upper))
        if not normalised:
            return x * self.convert(x)[1]
        # Weights that are taken as they are must be brought to the mass of their kernel.
        divisors = np.ones(len(x))
        for wires, (mass, _) in zip(self.layout.wires, self.convert(x)[2], strict=True):
            divisors[wires.weight.place] = mass
        return np.where(self.free & ~self.normalised, x / divisors, x)

    def sigma(self, x: Floats) -> Floats:
        """A rough standard error of each coordinate."""
        values, divisors, masses = self.convert(x)
        sigma = self.scales.sigma(values, [mass for mass, _ in masses]) * divisors
        return sigma / np.sqrt(1 + self.ridge * sigma**2) if self.ridge.any() else sigma

    def shrinkage(self, x: Floats) -> float:
        """The part of the objective that is the ridge."""
        return float(self.ridge @ x**2) / 2 if self.ridge.any() else 0.0

    def at(self, x: Floats) -> Point:
        """The objective, which is infinite where no model can be built or its intensity
        overflows."""
        try:
            with np.errstate(over="raise", divide="raise"):
                values = self.values(x)
            built = None if self.regression else self.layout.core(values)
        except (ValueError, ArithmeticError):
            return Point(x, math.inf, np.zeros(len(x)), None)
        if self.regression:
            scores = self.regression.score(values)
            value, lowest, gradient = float(scores.nodes.sum()), None, scores.gradient
        else:
            value, lowest, gradient = self._likelihood(built, values)
        own, others = self.jacobian(x)
        with np.errstate(over="ignore", invalid="ignore"):
            chained = gradient * own
            for entry, column in others.items():
                chained[entry] += column @ gradient
        if not (math.isfinite(value) and np.isfinite(chained).all()):
            return Point(x, math.inf, np.zeros(len(x)), lowest)
        return Point(x, self.shrinkage(x) - value, (self.ridge * x - chained) * self.free, lowest)

    def _likelihood(self, built: Any, values: Floats) -> tuple[float, int | None, Floats]:
        layout, gradient, (core, shapes) = self.layout, np.zeros(len(values)), built
        edges = [
            values[wires.weight.place][live] if wires.weight.is_array else None
            for wires, live in zip(layout.wires, self._live, strict=True)
        ]
        value, lowest, derivatives = self._observed.likelihood(
            core, edges, self._held_shapes, True, self.floor
        )
        if not math.isfinite(value):
            return value, lowest, gradient
        by_baseline, by_weight, by_edge, by_kernel, by_alpha, by_covariate = derivatives
        by_node = [by_baseline, *by_covariate.reshape(len(by_baseline), -1).T]
        for block, parts in zip([layout.baseline, *layout.covariates], by_node, strict=True):
            if block:
                gradient[block.place] = parts if block.is_array else parts.sum()
        if layout.alpha:
            gradient[layout.alpha.place] = by_alpha
        for index, wires in enumerate(layout.wires):
            if wires.weight.is_array:
                gradient[wires.weight.place][self._live[index]] = by_edge[index]
            else:
                gradient[wires.weight.place] = by_weight[index] * shapes[index]._scale
            value += self._add_kernel(wires, shapes[index], by_kernel[index], gradient)
        return value, lowest, gradient

    def _add_kernel(
        self, wires: Wires, kernel: kernels.Kernel, parts: list[float], gradient: Floats
    ) -> float:
        """Fills in the gradient by a kernel's parameters, and returns a term of the objective."""
        if not isinstance(kernel, kernels.Piecewise):
            for block, part in zip(wires.kernel.values(), parts, strict=False):
                gradient[block.place] = part
            return 0.0
        # Only the ratios of the values matter, so a term that vanishes there holds the area at 1.
        heights = np.array(kernel.values)
        widths = np.diff(kernel.edges) * np.where(heights < 0, -1, 1)
        area = float(widths @ heights)
        along = np.array(parts) - widths * (heights @ parts) / area
        gradient[wires.kernel["values"].place] = along / area - self.gauge * (area - 1) * widths
        return -self.gauge * (area - 1) ** 2 / 2
