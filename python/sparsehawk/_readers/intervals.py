"""Stretches of time as rows of a start and an end, and the windows that are made of them."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from sparsehawk._base import caller
from sparsehawk._base.checks import Floats

ALWAYS = np.array([[-np.inf, np.inf]])

_NEGLIGIBLE = 0.01
"""The share of a record by which it may start after 0 with no warning."""


def checked(name: str, spans: Floats) -> Floats:
    if len(wrong := spans[~(np.isfinite(spans).all(axis=1) & (spans[:, 0] <= spans[:, 1]))]):
        raise ValueError(
            f"{name} must be finite, and end after they start, got {wrong[0].tolist()}"
        )
    return spans


def covered(spans: Floats, times: int = 1) -> Floats:
    """Where at least `times` of the spans lie. Those that touch are joined."""
    edges, place = np.unique(spans.reshape(-1), return_inverse=True)
    steps = np.bincount(place, np.tile([1, -1], len(spans)), len(edges))
    inside = steps.cumsum() >= times
    return edges[np.diff(inside, prepend=False)].reshape(-1, 2)


def common(sets: Sequence[Floats]) -> Floats:
    """The time that is in every one of `sets`."""
    return covered(np.concatenate([covered(each) for each in sets]), len(sets))


def outside(spans: Floats) -> Floats:
    return np.concatenate([[-np.inf], covered(spans).reshape(-1), [np.inf]]).reshape(-1, 2)


def length(spans: Floats) -> float:
    return float((spans[:, 1] - spans[:, 0]).sum())


def shared(what: str, sets: Mapping[str, Floats], advice: str) -> Floats:
    """When all of the named `sets` were observed, as windows are the same for every node."""
    both, either = common(list(sets.values())), covered(np.concatenate(list(sets.values())))
    # Limits that were converted from different units may differ in their last digit.
    if length(both) >= (1 - 1e-12) * length(either):
        return both
    least = min(sets, key=lambda name: length(covered(sets[name])))
    found = f"{least} has the least, {length(covered(sets[least])):g}"
    if not len(both):
        raise ValueError(
            f"{what} must share some time in which all were observed, as windows are the same for "
            f"every node, got none; {found}. {advice}"
        )
    caller.warn(
        f"{what} were observed at different times. Windows are the same for every node, so they "
        f"hold only the {length(both):g} of {length(either):g} in which all were; {found}. {advice}"
    )
    return both


def as_windows(spans: Floats | Mapping[int, Floats]) -> pl.DataFrame:
    """The frame that `windows=` takes, from the spans of one record or those of each replicate."""
    if not isinstance(spans, Mapping):
        return pl.DataFrame({"start": spans[:, 0].copy(), "end": spans[:, 1].copy()})
    numbers = np.repeat(np.array(list(spans), np.int64), [len(each) for each in spans.values()])
    joined = as_windows(np.concatenate([np.empty((0, 2)), *spans.values()]))
    return joined.hstack([pl.Series("replicate", numbers)])


def unseen(events: pl.DataFrame, windows: pl.DataFrame) -> str | None:
    """What a score from 0 to one `end` would get wrong, as the events alone do not show it."""
    start, end = windows["start"].to_numpy(), windows["end"].to_numpy()
    if not len(start):
        return None
    trials = len(np.unique(windows["replicate"].to_numpy())) if "replicate" in windows else 1
    if len(start) > trials:
        return f"{len(start):,} epochs with gaps between them"
    if max(np.ptp(start), np.ptp(end)) > 1e-9 * (end - start).max():
        return f"{trials:,} trials that differ in their start or end"
    if trials > 1 and (empty := trials - len(np.unique(events["replicate"].to_numpy()))) > 0:
        return f"{trials:,} trials, {empty:,} of them with no event"
    time = events["time"].to_numpy()
    if (time > end[0] + 1e-9 * (end[0] - start[0])).any():
        return f"a window that ends at {end[0]:g}, before the last event"
    # A start at the first event was most likely taken from it, for want of a known one.
    late = start[0] > _NEGLIGIBLE * (end[0] - start[0]) and start[0] != time.min(initial=np.inf)
    return f"a window that starts at {start[0]:g}" if late or start[0] < 0 else None
