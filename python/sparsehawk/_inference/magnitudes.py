"""How a catalogue rounds its magnitudes, and which events it misses."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from sparsehawk._base.checks import Floats, shown
from sparsehawk._inference.sample import Sample
from sparsehawk._inference.windows import Windows
from sparsehawk._models.hawkes.magnitudes import ROUNDING, lowered
from sparsehawk._models.hawkes.model import Hawkes
from sparsehawk._network.marks import GutenbergRichter
from sparsehawk._network.rate import Rate

_STEPS = (1.0, 0.5, 0.25, 0.2, 0.1, 0.05, 0.02, 0.01)


def law_of(model: Hawkes) -> GutenbergRichter | None:
    law = model.marks and model.marks.distribution
    return law if isinstance(law, GutenbergRichter) else None


def with_law(model: Hawkes, **changes: float) -> Hawkes:
    assert model.marks
    law = model.marks.distribution._replace(**changes)
    return model._replace(marks=model.marks._replace(distribution=law))


class Bins(NamedTuple):
    """Magnitudes are `origin` plus whole steps, or not rounded if the `step` is 0."""

    origin: float
    step: float

    @classmethod
    def of(cls, marks: Floats) -> Bins:
        values = np.unique(marks)
        above = values - values[0]
        # A few magnitudes could lie on an unusual grid by chance.
        own = round(float(np.diff(values).min(initial=1)), 2) if len(marks) >= 10 else 0
        steps = (own, *_STEPS) if own else _STEPS
        fits = (s for s in steps if abs(above - s * np.round(above / s)).max() < 10 * ROUNDING)
        return cls(float(values[0]), next(fits, 0.0) if len(values) > 2 else 0.0)

    def edge(self, least: Any) -> Any:
        """The true magnitude from which one is written as `least` or more."""
        if not self.step:
            return least
        steps = np.ceil((least - self.origin - 10 * ROUNDING) / self.step)
        return self.origin + (steps - 0.5) * self.step


def least_of(law: GutenbergRichter, marks: Floats) -> float:
    """The magnitude from which the model has events."""
    return float(marks.min()) if law.minimum is None else law.minimum


def least_complete(
    completeness: Rate | None, time: Floats, law: GutenbergRichter, marks: Floats
) -> Floats:
    """The smallest magnitude that is complete at each time."""
    least = np.full(len(time), least_of(law, marks))
    if completeness is None:
        return least
    begun = (time >= completeness.times[0]) | (completeness.period is not None)
    return np.where(begun, np.maximum(completeness(time), least), least)


def detected(sample: Sample, model: Hawkes, completeness: Any) -> Sample:
    """The sample in which only the events from the magnitude of `completeness` are scored, and
    each window has the share of events that are so large."""
    if completeness is None:
        return sample
    if not isinstance(completeness, Rate) or getattr(completeness, "interpolation", "") != "step":
        raise TypeError(
            "completeness must be a Rate of steps, whose values are magnitudes (see "
            f"ETAS.completeness), got {shown(completeness)}"
        )
    law, marks = law_of(model), sample.events.mark
    if law is None or not len(marks):
        raise ValueError(
            "completeness needs a model and events with Gutenberg-Richter magnitudes, such as "
            f"ETAS has, got {len(marks)} marks and the model {shown(model)}"
        )
    changes = completeness.times
    if (period := completeness.period) is not None:
        first, last = (np.array([sample.start, sample.end]) - changes[0]) // period
        changes = np.unique(np.arange(first, last + 1)[:, None] * period + changes)
    starts, ends = np.r_[-math.inf, changes], np.r_[changes, math.inf]
    middles = (np.maximum(starts, sample.start - 1) + np.minimum(ends, sample.end + 1)) / 2
    middles = np.where(middles < ends, middles, starts)
    bins, rate = Bins.of(marks), law.b * math.log(10)
    lowest = bins.edge(least_of(law, marks))
    beyond = 0.0 if law.maximum is None else math.exp(-rate * (law.maximum - lowest))
    above = np.exp(-rate * (bins.edge(least_complete(completeness, middles, law, marks)) - lowest))
    levels = Windows.of(0, starts, ends, ((above - beyond) / (1 - beyond)).clip(0, 1))
    windows = sample.windows.overlap(levels.repeated(sample.n_trials))[0]
    if not len(windows.trial):
        return sample
    time = sample.events.time
    seen = marks >= lowered(least_complete(completeness, time, law, marks))
    seen &= windows.share[windows.holding(sample.trial, time)] > 0
    return Sample(sample.events, windows, sample.scored & seen)
