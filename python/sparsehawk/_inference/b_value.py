"""The b-value of a catalogue: its estimate, and whether a model agrees with it."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from sparsehawk._base import caller
from sparsehawk._base.checks import Floats, shown
from sparsehawk._inference.magnitudes import (
    _ROUNDING,
    Bins,
    detected,
    law_of,
    least_complete,
    with_law,
)
from sparsehawk._inference.sample import Sample
from sparsehawk._models.hawkes.magnitudes import lowered
from sparsehawk._models.hawkes.model import Hawkes
from sparsehawk._network.marks import GutenbergRichter
from sparsehawk._network.rate import Rate

_STANDARD_ERRORS = 5.0
"""Magnitudes that do follow the law are this far from its mean in about one fit of a million."""


class BValue(NamedTuple):
    estimate: float
    std_error: float


def warn_of_law(sample: Sample, model: Hawkes, completeness: Rate | None, is_free: bool) -> None:
    """Events that are not scored may well be incomplete, so they say nothing of `b`."""
    law, marks = law_of(model), sample.events.mark
    if law is None or warn_of_gap(marks, law, is_free) or is_free or not len(marks):
        return
    kept = sample.scored
    if completeness is not None:
        kept = kept & (lowered(completeness(sample.events.time)) <= marks.min())
    warn_of_misfit(marks[kept], law)


def estimate_b(sample: Sample, model: Hawkes, completeness: Any) -> tuple[Hawkes, BValue]:
    """By maximum likelihood. Above its edge, each magnitude is exponential, cut at the maximum and
    rounded (Aki, 1965; Tinti and Mulargia, 1987).

    The model that is returned simulates magnitudes that are not rounded, from the lowest edge on.
    """
    from scipy import optimize

    law, everything = law_of(model), sample.events.mark
    if law is None or not len(everything):
        raise ValueError(
            "free can name 'b' only for a model and events with Gutenberg-Richter magnitudes, got "
            f"{len(everything)} marks and the model {shown(model)}"
        )
    scored, bins = detected(sample, model, completeness).scored, Bins.of(everything)
    marks, step = everything[scored], bins.step
    edges = bins.edge(least_complete(completeness, sample.events.time[scored], law, everything))
    if (
        law.maximum is not None
        and marks.max(initial=-math.inf) > law.maximum + step / 2 + _ROUNDING
    ):
        raise ValueError(
            f"the magnitudes of events must be at most the model's maximum, {law.maximum:g}, for b "
            f"to be estimated, got {marks.max():g}"
        )
    spans = np.minimum((math.inf if law.maximum is None else law.maximum) - edges, 1e5)
    spans = np.maximum(spans, max(step, _ROUNDING))
    excess = float((marks - edges - step / 2).sum())

    def moments(rate: float) -> tuple[float, float]:
        """The mean and the variance of the excess."""
        widths = np.r_[max(step, 1e-9), spans]
        ratios = widths / np.expm1(np.minimum(rate * widths, 700))
        mean, variance = ratios, ratios * (ratios + widths)
        return len(spans) * mean[0] - mean[1:].sum(), len(spans) * variance[0] - variance[1:].sum()

    if len(marks) < 2 or not moments(100.0)[0] < excess < moments(0.01)[0]:
        raise ValueError(
            "the magnitudes of events must grow rarer as they rise for b to be estimated, got "
            f"{shown(marks.tolist())}"
        )
    rate = optimize.brentq(lambda rate: moments(rate)[0] - excess, 0.01, 100.0, xtol=1e-14)
    found = BValue(rate / math.log(10), moments(rate)[1] ** -0.5 / math.log(10))
    lowest = round(float(bins.edge(least_complete(None, np.zeros(1), law, everything)[0])), 6)
    return with_law(model, b=found.estimate, **({"minimum": lowest} if step else {})), found


def warn_of_gap(marks: Floats, law: GutenbergRichter, is_free: bool) -> bool:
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


def warn_of_misfit(marks: Floats, law: GutenbergRichter) -> None:
    """A fit holds the law as given, and its forecasts of large events rest on it."""
    values = np.unique(marks)
    if len(marks) < 10 or len(values) < 3:
        return None
    rate, step = law.b * math.log(10), float(np.diff(values).min())
    # A rounded magnitude stands for those within half a step of it.
    lowest = values[0] if law.minimum is None or values[0] - law.minimum < step else law.minimum
    edge = lowest - step / 2
    span = math.inf if law.maximum is None else law.maximum - edge
    if span <= 0:
        return None
    expected = 1 / rate - (span / math.expm1(rate * span) if rate * span < 700 else 0)
    if step * rate < 10:  # rounding to the middle of a step raises the mean
        expected += step / 2 / math.tanh(rate * step / 2) - 1 / rate
    excess = float(marks.mean()) - edge
    allowed = max(_STANDARD_ERRORS / math.sqrt(len(marks)) + 8 / len(marks), 0.05) / rate
    if abs(excess - expected) > allowed:
        b = math.log1p(step / (excess - step / 2)) / step / math.log(10)
        caller.warn(
            f"the magnitudes of events contradict b={law.b:g}: from {lowest:g} up they give "
            f"b={b:.2f}. The fit leaves b as it is, and forecasts depend on it. Pass "
            'free=["b"], or give the model a min_magnitude from which the catalogue is complete'
        )
    return None
