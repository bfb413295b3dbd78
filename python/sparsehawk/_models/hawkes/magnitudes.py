"""Observed magnitudes beside a Gutenberg-Richter law: which are possible, and which are seen."""

import math
from typing import Any

import numpy as np

from sparsehawk._base import caller
from sparsehawk._base.checks import Floats
from sparsehawk._network.marks import GutenbergRichter
from sparsehawk._network.rate import Rate

UNHEARD_OF = 9.9 - 1e-6
"""No earthquake has reached this magnitude, and catalogues write it, or 99.9, for none."""


def lowered(limit: Any) -> Any:
    """The least mark that counts as on `limit`, even if it was once a 32-bit float."""
    return limit - np.maximum(1e-6, abs(limit) * 2.0**-23)


_STANDARD_ERRORS = 5.0
"""Magnitudes that do follow the law are this far from its mean in about one fit of a million."""


def require_possible(name: str, marks: Floats, law: GutenbergRichter, reference: float) -> None:
    """Refuses a placeholder, whose productivity would outweigh that of all other events."""
    if not len(marks) or marks.max() < UNHEARD_OF:
        return
    row, middle = int(marks.argmax()), float(np.median(marks))
    lowest = reference if law.minimum is None else law.minimum
    scale = 1 / (law.b * math.log(10))
    if len(marks) >= 10 and middle > lowest:  # then the marks show their own scale
        scale = max(scale, (middle - lowest) / math.log(2))
    log_chance = math.log(len(marks)) - (marks[row] - lowest) / scale
    found = (
        f"{marks[row]:g} in row {row}, which no earthquake reaches. If it stands for a missing "
        "magnitude, drop that event or give it one"
    )
    if log_chance < math.log(1e-20):
        raise ValueError(f"the magnitudes of {name} must be possible, got {found}")
    if log_chance < math.log(1e-3):
        caller.warn(f"{name} has the magnitude {found}")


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


def completeness_after(
    times: Floats, shocks: Floats, least: float, drop: float, slope: float, day: float
) -> Rate:
    """The highest of `shock - drop - slope * log10(lag / day)`, but at most the shock, rounded up
    to `least` plus some tenths."""
    ends = []
    for time, shock in zip(times, shocks, strict=True):
        levels = least + np.arange(min(round((shock - least) * 10), 200)) / 10
        ends.append(time + day * 10 ** np.minimum((shock - drop - levels) / slope, 100))
    starts = np.nextafter(times, math.inf)
    edges = np.unique(np.concatenate([starts, *ends])) if len(times) else np.zeros(1)
    tenths = np.zeros(len(edges))
    for start, own in zip(starts, ends, strict=True):
        hidden = slice(*np.searchsorted(edges, [start, own.max(initial=start)]))
        above = len(own) - np.searchsorted(own[::-1], edges[hidden], side="right")
        tenths[hidden] = np.maximum(tenths[hidden], above)
    changes = np.r_[True, np.diff(tenths) != 0]
    return Rate(edges[changes], least + tenths[changes] / 10)
