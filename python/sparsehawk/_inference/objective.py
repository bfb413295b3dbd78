"""The negative log-likelihood, in coordinates that suit an optimiser.

The parameters of kernels are taken by their logarithms. Weights are taken as mean offspring within
the record, which hardly changes when the kernel or `alpha` does. So the problem is the same in any
unit of time, and has no ridge along which a tail grows heavier as its weight grows.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from sparsehawk._base.checks import Floats
from sparsehawk._inference.parameters import Layout, Wires
from sparsehawk._inference.sample import Sample
from sparsehawk._inference.scales import Scales
from sparsehawk._network import kernels

_LOGARITHMIC = ("rate", "shape", "c", "width")

_Masses: TypeAlias = list[tuple[float, dict[int, float]]]
_Converted: TypeAlias = tuple[Floats, Floats, _Masses]


class Point(NamedTuple):
    """The objective at `x`, without any penalty on the weights."""

    x: Floats
    value: float
    gradient: Floats
    lowest: int | None
    """The row of an event whose intensity is below the floor."""


class Objective:
    """Attributes that are arrays have an entry for each parameter of the layout.

    Attributes
    ----------
    free
        Those that are fitted along the gradient.
    searched
        Those that are fitted but have no gradient: the widths of boxes.
    settled
        The value of each one that the events settle without a search, and NaN for the rest.
    cost
        The penalty on the absolute value of each.
    is_cheap
        Whether accuracy is worth a few more evaluations.
    floor
        Below this intensity the logarithm is replaced by its tangent. A free baseline keeps every
        event above ten times the first floor.
    """

    def __init__(
        self, layout: Layout, sample: Sample, fixed: Any, penalty: float, threads: int | None
    ) -> None:
        self.layout, self.sample, self.fixed = layout, sample, fixed
        self._penalty, self._threads = penalty, threads
        self._observed = sample.index(layout.model, threads, reused=True)
        self.scales = Scales(layout, sample, self._observed.cost)
        self.is_cheap = self._observed.cost * min(len(fixed), 100) < 1e6
        self.settled = np.where(fixed, np.nan, self.scales.settled(fixed))
        self.searched = self.mask("width") & ~fixed
        self.free = ~fixed & np.isnan(self.settled) & ~self.searched
        self.cost = penalty * (self.mask("weight") & ~fixed)
        self._logarithmic = self.mask(*_LOGARITHMIC) & ~fixed
        self._normalised = self.mask("weight") & self.free & (penalty == 0)
        self._live = [self.scales.fired[wires.source] > 0 for wires in layout.wires]
        self._converted: tuple[Floats, _Converted] | None = None
        self.gauge = max(float(self.scales.counts.sum()), 1.0)
        by_node = layout.baseline is not None and layout.baseline.is_array
        self.floor = 0.1 / sample.duration / (1 if by_node else layout.model.n_nodes)

        limits = np.array(self.scales.limits())
        limits[:, self._logarithmic] = np.log(limits[:, self._logarithmic])
        self.lower, self.upper = limits

    def on(self, sample: Sample) -> Objective:
        """The same objective for a part of the events."""
        penalty = self._penalty * sample.duration / self.sample.duration
        return Objective(self.layout, sample, self.fixed, penalty, self._threads)

    def mask(self, *arguments: str) -> Any:
        mask = np.zeros(len(self.layout.given), bool)
        for block in self.layout.blocks:
            mask[block.place] = block.argument in arguments
        return mask

    def coordinates(self, values: Floats, *, normalised: bool = False) -> Floats:
        """The nearest allowed point to `values`, whose weights may be `normalised` already."""
        x = np.where(np.isnan(self.settled), values, self.settled)
        x[self._logarithmic] = np.log(x[self._logarithmic])
        x = np.where(self.fixed, x, x.clip(self.lower, self.upper))
        if not normalised:
            return x * self._convert(x)[1]
        # Weights that are taken as they are must be brought to the mass of their kernel.
        divisors = np.ones(len(x))
        for wires, (mass, _) in zip(self.layout.wires, self._convert(x)[2], strict=True):
            divisors[wires.weight.place] = mass
        return np.where(self.free & ~self._normalised, x / divisors, x)

    def values(self, x: Floats) -> Floats:
        return self._convert(x)[0]

    def _masses(self, values: Floats) -> _Masses:
        """For each coupling, the mean offspring within the record at a weight of 1, and the
        derivatives of their logarithm by other parameters."""
        layout, gain, by_alpha = self.layout, 1.0, {}
        if layout.alpha:
            gain, slope = self.scales.mean_gain(float(values[layout.alpha.place.start]))
            by_alpha = {layout.alpha.place.start: slope}
        masses = []
        for wires, coupling in zip(layout.wires, layout.fields(values)["couplings"], strict=True):
            kernel, mass, slopes = coupling.kernel._core, 1.0, {}
            if not {"width", "values"} & set(wires.kernel):
                time = coupling.kernel.delay + self.scales.span
                mass = max(float(coupling.kernel.cdf(time)), 1e-250)
                parts = zip(wires.kernel.values(), kernel.cdf_gradient(time), strict=True)
                slopes = {block.place.start: part / mass for block, part in parts}
            masses.append((mass * gain, slopes | by_alpha))
        return masses

    def _convert(self, x: Floats) -> _Converted:
        """The values at `x`, what each was divided by, and the `_masses`. `x` must not change
        afterwards."""
        if self._converted and self._converted[0] is x:
            return self._converted[1]
        values, divisors = x.copy(), np.ones(len(x))
        values[self._logarithmic] = np.exp(x[self._logarithmic])
        masses = self._masses(values)
        for wires, (mass, _) in zip(self.layout.wires, masses, strict=True):
            divisors[wires.weight.place] = np.where(self._normalised[wires.weight.place], mass, 1)
        self._converted = x, (values / divisors, divisors, masses)
        return self._converted[1]

    def sigma(self, x: Floats) -> Floats:
        """A rough standard error of each coordinate."""
        values, divisors, masses = self._convert(x)
        return self.scales.sigma(values, [mass for mass, _ in masses]) * divisors

    def jacobian(self, x: Floats) -> tuple[Floats, dict[int, Floats]]:
        """The derivative of each value by its own coordinate, and of all values by some others."""
        values, divisors, masses = self._convert(x)
        own = np.where(self._logarithmic, values, 1 / divisors)
        others: dict[int, Floats] = {}
        for wires, (_, each) in zip(self.layout.wires, masses, strict=True):
            place = wires.weight.place
            for entry, slope in each.items():
                column = others.setdefault(entry, np.zeros(len(x)))
                column[place] = -values[place] * self._normalised[place] * slope * own[entry]
        return own, others

    def at(self, x: Floats) -> Point:
        """The objective, which is infinite where no model can be built or its intensity
        overflows."""
        layout, gradient = self.layout, np.zeros(len(x))
        try:
            with np.errstate(over="raise", divide="raise"):
                values = self.values(x)
            core, shapes = layout.core(values)
        except (ValueError, ArithmeticError):
            return Point(x, math.inf, gradient, None)
        edges = [
            values[wires.weight.place][live] if wires.weight.is_array else None
            for wires, live in zip(layout.wires, self._live, strict=True)
        ]
        value, lowest, derivatives = self._observed.likelihood(core, edges, True, self.floor)
        if not math.isfinite(value):
            return Point(x, math.inf, gradient, lowest)
        by_baseline, by_weight, by_edge, by_kernel, by_alpha = derivatives
        if layout.baseline:
            gradient[layout.baseline.place] = (
                by_baseline if layout.baseline.is_array else by_baseline.sum()
            )
        if layout.alpha:
            gradient[layout.alpha.place] = by_alpha
        for index, wires in enumerate(layout.wires):
            if wires.weight.is_array:
                gradient[wires.weight.place][self._live[index]] = by_edge[index]
            else:
                gradient[wires.weight.place] = by_weight[index]
            value += self._add_kernel(wires, shapes[index], by_kernel[index], gradient)
        own, others = self.jacobian(x)
        chained = gradient * own
        for entry, column in others.items():
            chained[entry] += column @ gradient
        finite = np.isfinite(chained).all()
        return Point(
            x, -value if finite else math.inf, -chained * self.free if finite else 0 * x, lowest
        )

    def _add_kernel(
        self, wires: Wires, kernel: kernels.Kernel, parts: list[float], gradient: Floats
    ) -> float:
        """Fills in the gradient by a kernel's parameters, and returns a term of the objective."""
        if not isinstance(kernel, kernels.Piecewise):
            for block, part in zip(wires.kernel.values(), parts, strict=True):
                gradient[block.place] = part
            return 0.0
        # Only the ratios of the values matter, so a term that vanishes there holds the area at 1.
        widths, heights = np.diff(kernel.edges), np.array(kernel.values)
        area = float(widths @ heights)
        along = np.array(parts) - widths * (heights @ parts) / area
        gradient[wires.kernel["values"].place] = along / area - self.gauge * (area - 1) * widths
        return -self.gauge * (area - 1) ** 2 / 2
