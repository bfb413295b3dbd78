"""Coordinates that suit an optimiser, and in which estimates are nearly normal.

The parameters of kernels are taken by their logarithms. Weights are taken as mean offspring within
the record, which hardly changes when the kernel or `alpha` does. So the problem is the same in any
unit of time, and has no ridge along which a tail grows heavier as its weight grows.
"""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np

from sparsehawk._base.checks import Floats
from sparsehawk._inference.parameters import Layout

_LOGARITHMIC = ("rate", "shape", "c", "width")

_Masses: TypeAlias = list[tuple[float, dict[int, float]]]
_Converted: TypeAlias = tuple[Floats, Floats, _Masses]


class Coordinates:
    """Between the values of a layout and their coordinates `x`.

    Parameters
    ----------
    fixed, normalised
        Masks of the parameters that are held, and of the weights that are taken as offspring.
    span, marks
        The longest lag in the record, and its marks less their reference.
    """

    def __init__(
        self, layout: Layout, fixed: Any, normalised: Any, span: float, marks: Floats
    ) -> None:
        self.layout, self.fixed, self.normalised = layout, fixed, normalised
        self.span, self.marks = span, marks
        self.logarithmic = layout.where(*_LOGARITHMIC) & ~fixed
        self._converted: tuple[Floats, _Converted] | None = None

    def values(self, x: Floats) -> Floats:
        return self.convert(x)[0]

    def convert(self, x: Floats) -> _Converted:
        """The values at `x`, what each was divided by, and the `_masses`. `x` must not change
        afterwards."""
        if self._converted and self._converted[0] is x:
            return self._converted[1]
        values, divisors = x.copy(), np.ones(len(x))
        values[self.logarithmic] = np.exp(x[self.logarithmic])
        masses = self._masses(values)
        for wires, (mass, _) in zip(self.layout.wires, masses, strict=True):
            divisors[wires.weight.place] = np.where(self.normalised[wires.weight.place], mass, 1)
        self._converted = x, (values / divisors, divisors, masses)
        return self._converted[1]

    def _masses(self, values: Floats) -> _Masses:
        """For each coupling, the mean offspring within the record at a weight of 1, and the
        derivatives of their logarithm by other parameters."""
        layout, gain, by_alpha = self.layout, 1.0, {}
        if layout.alpha:
            entry = layout.alpha.place.start
            gains = np.exp(values[entry] * self.marks) if len(self.marks) else np.ones(1)
            gain, by_alpha = (
                float(gains.mean()),
                {entry: float((gains * self.marks).sum() / gains.sum())},
            )
        masses = []
        for wires, kernel in zip(layout.wires, layout.kernels(values), strict=True):
            mass, slopes = kernel._scale, {}
            if wires.kernel and not {"width", "values"} & set(wires.kernel):
                time = kernel.delay + self.span
                mass = max(float(kernel.cdf(time)), 1e-250)
                parts = zip(wires.kernel.values(), kernel._core.cdf_gradient(time), strict=True)
                slopes = {block.place.start: part / mass for block, part in parts}
            masses.append((mass * gain, slopes | by_alpha))
        return masses

    def jacobian(self, x: Floats) -> tuple[Floats, dict[int, Floats]]:
        """The derivative of each value by its own coordinate, and of all values by some others."""
        values, divisors, masses = self.convert(x)
        own = np.where(self.logarithmic, values, 1 / divisors)
        others: dict[int, Floats] = {}
        for wires, (_, each) in zip(self.layout.wires, masses, strict=True):
            place = wires.weight.place
            for entry, slope in each.items():
                column = others.setdefault(entry, np.zeros(len(x)))
                column[place] = -values[place] * self.normalised[place] * slope * own[entry]
        return own, others
