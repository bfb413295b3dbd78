"""Observed magnitudes beside a Gutenberg-Richter law: which are possible, and which are seen."""

import math
from typing import Any

import numpy as np

from sparsehawk._base import caller
from sparsehawk._base.checks import Floats
from sparsehawk._network.marks import GutenbergRichter
from sparsehawk._network.rate import Rate

ROUNDING = 1e-6
"""That of a magnitude which was once a 32-bit float, or was worked out from some."""

UNHEARD_OF = 9.9 - ROUNDING
"""No earthquake has reached this magnitude, and catalogues write it, or 99.9, for none."""


def lowered(limit: Any, *, is_magnitude: bool = True) -> Any:
    """The least mark that counts as on `limit`, even if either was once a 32-bit float.

    Other marks than magnitudes may be in any unit, so their tolerance is only relative.
    """
    step = abs(limit) * 2.0**-23
    # Whole numbers, such as counts of followers, stay apart for as long as doubles hold them.
    step = np.where(abs(limit) < 2**53, np.minimum(step, 0.25), step)
    return limit - np.maximum(step, ROUNDING * is_magnitude)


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
