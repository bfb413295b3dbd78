"""The b-value of a catalogue: its estimate, and whether a model agrees with it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sparsehawk._base import caller
from sparsehawk._base.checks import Floats, shown
from sparsehawk._inference.magnitudes import (
    Bins,
    detected,
    law_of,
    least_complete,
    least_of,
    with_law,
)
from sparsehawk._inference.sample import Sample
from sparsehawk._models.hawkes.magnitudes import ROUNDING
from sparsehawk._models.hawkes.model import Hawkes
from sparsehawk._network.marks import GutenbergRichter
from sparsehawk._network.rate import Rate

_STANDARD_ERRORS = 5.0
"""Magnitudes that do follow the law are this far from its mean in about one fit of a million."""


class BValue(NamedTuple):
    estimate: float
    std_error: float


@dataclass(frozen=True)
class _Excess:
    """How far the scored magnitudes lie above the edges from which they are complete. Each is
    exponential, cut at the maximum and rounded (Aki, 1965; Tinti and Mulargia, 1987)."""

    marks: Floats
    bins: Bins
    spans: Floats
    """From each edge to the maximum."""
    total: float

    @classmethod
    def of(cls, sample: Sample, model: Hawkes, law: GutenbergRichter, completeness: Any) -> _Excess:
        scored, bins = detected(sample, model, completeness).scored, Bins.of(sample.events.mark)
        marks, time = sample.events.mark[scored], sample.events.time[scored]
        edges = bins.edge(least_complete(completeness, time, law, sample.events.mark))
        spans = np.minimum((math.inf if law.maximum is None else law.maximum) - edges, 1e5)
        spans = np.maximum(spans, max(bins.step, ROUNDING))
        return cls(marks, bins, spans, float((marks - edges - bins.step / 2).sum()))

    def moments(self, rate: float) -> tuple[float, float]:
        """The mean and the variance of the total, where `rate` is b ln(10)."""
        count, widths = len(self.spans), np.r_[max(self.bins.step, 1e-9), self.spans]
        means = widths / np.expm1(np.minimum(rate * widths, 700))
        variances = means * (means + widths)
        return count * means[0] - means[1:].sum(), count * variances[0] - variances[1:].sum()

    def b_value(self) -> BValue | None:
        """By maximum likelihood. None if the magnitudes do not grow rarer as they rise."""
        from scipy import optimize

        def surplus(rate: float) -> float:
            return self.moments(rate)[0] - self.total

        if len(self.marks) < 2 or not surplus(100.0) < 0 < surplus(0.01):
            return None
        rate = optimize.brentq(surplus, 0.01, 100.0, xtol=1e-14)
        return BValue(rate / math.log(10), self.moments(rate)[1] ** -0.5 / math.log(10))


def estimate_b(sample: Sample, model: Hawkes, completeness: Any) -> tuple[Hawkes, BValue]:
    """The model that is returned simulates magnitudes that are not rounded, from the lowest edge
    on."""
    law, everything = law_of(model), sample.events.mark
    if law is None or not len(everything):
        raise ValueError(
            "free can name 'b' only for a model and events with Gutenberg-Richter magnitudes, got "
            f"{len(everything)} marks and the model {shown(model)}"
        )
    excess = _Excess.of(sample, model, law, completeness)
    largest, step = excess.marks.max(initial=-math.inf), excess.bins.step
    if law.maximum is not None and largest > law.maximum + step / 2 + ROUNDING:
        raise ValueError(
            f"the magnitudes of events must be at most the model's maximum, {law.maximum:g}, for b "
            f"to be estimated, got {largest:g}"
        )
    if (found := excess.b_value()) is None:
        raise ValueError(
            "the magnitudes of events must grow rarer as they rise for b to be estimated, got "
            f"{shown(excess.marks.tolist())}"
        )
    lowest = round(float(excess.bins.edge(least_of(law, everything))), 6)
    return with_law(model, b=found.estimate, **({"minimum": lowest} if step else {})), found


def warn_of_law(sample: Sample, model: Hawkes, completeness: Rate | None, is_free: bool) -> None:
    """Says if the magnitudes do not begin where the model's do, or contradict a held `b`."""
    law, marks = law_of(model), sample.events.mark
    if law and len(marks) and not _warn_of_gap(marks, law, is_free) and not is_free:
        _warn_of_misfit(_Excess.of(sample, model, law, completeness), law, least_of(law, marks))


def _warn_of_gap(marks: Floats, law: GutenbergRichter, is_free: bool) -> bool:
    """Whether the law would begin far below nearly all the magnitudes, which draws a warning."""
    values = np.unique(marks)
    if len(marks) < 10 or len(values) < 3:
        return False
    rate, step = law.b * math.log(10), float(np.diff(values).min())
    if law.minimum is not None:
        gap = values[0] - law.minimum
        if is_apart := bool(is_free and gap > 1.01 * step and rate * gap * len(marks) > 20):
            caller.warn(
                f"the magnitudes of events begin at {values[0]:g}, but b is estimated from the "
                f"model's least one, {law.minimum:g}, and so comes out too low. Give the model a "
                "min_magnitude from which the catalogue is complete"
            )
        return is_apart
    gap = values[1] - values[0]
    # Under the law, the least values lie closest together.
    if is_apart := bool(gap > max(0.5, 2.5 * step) and rate * gap * (marks > values[0]).sum() > 20):
        caller.warn(
            f"events has the magnitude {values[0]:g}, far below the next, {values[1]:g}, and the "
            "fitted model will simulate magnitudes from there. If it stands for a missing "
            "magnitude, give the model a min_magnitude"
        )
    return is_apart


def _warn_of_misfit(excess: _Excess, law: GutenbergRichter, least: float) -> None:
    """A fit holds the law as given, and its forecasts of large events rest on it."""
    count, rate = len(excess.marks), law.b * math.log(10)
    if count < 10 or len(np.unique(excess.marks)) < 3:
        return
    # Each excess has a standard deviation of at most 1 / rate. The 8 allows for the skew of few.
    allowed = max(_STANDARD_ERRORS * math.sqrt(count) + 8, 0.05 * count) / rate
    if abs(excess.total - excess.moments(rate)[0]) > allowed:
        found = excess.b_value()
        given = f"give b={found.estimate:.2f}" if found else "follow no Gutenberg-Richter law"
        caller.warn(
            f"the magnitudes of events contradict b={law.b:g}: from {least:g} up they {given}. The "
            'fit leaves b as it is, and forecasts depend on it. Pass free=["b"], or give the model '
            "a min_magnitude from which the catalogue is complete"
        )
