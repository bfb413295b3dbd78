"""Events split by trial and by node, which is how other libraries hold them."""

from typing import Any, NamedTuple

import numpy as np

from sparsehawk._base import caller, checks, memory
from sparsehawk._base import events as _events
from sparsehawk._base.checks import Floats, shown
from sparsehawk._base.nodes import Labels
from sparsehawk._inference.trials import with_replicates
from sparsehawk._inference.windows import read as read_windows
from sparsehawk._readers import intervals


class Limits(NamedTuple):
    """The arguments that say when the events were observed."""

    windows: Any
    start: Any = 0.0
    end: Any = None


class Trial(NamedTuple):
    trains: list[Floats]
    spans: Floats


class Split(NamedTuple):
    trials: list[Trial]
    several: bool
    """Whether the caller asked for a result by replicate, even if there is one."""
    labels: Labels | None
    populations: dict[int, str]


def by_trial(events: Any, nodes: Any, limits: Limits | None, replicates: int | None) -> Split:
    if limits and limits.windows is not None:
        events, windows = with_replicates(events, limits.windows)
        limits = limits._replace(windows=windows)
    given, n_nodes, labels = _events.read_alone(events, nodes)
    present = [] if given.trials is None else given.trials.to_list()
    if given.trials is None and len(given.time):
        present = [None]
    spans = _spans(given, limits)
    several = replicates is not None or isinstance(spans, dict)
    if isinstance(spans, dict):
        keys = list(spans)
        if present == [None] and len(keys) == 1:
            present = keys
        if stray := [key for key in present if key not in spans]:
            raise ValueError(
                f"windows must have every replicate of events, got {shown(keys)} without "
                f"{stray[0]!r}"
            )
        if replicates is not None and replicates != len(keys):
            raise ValueError(f"replicates must be that of windows, {len(keys)}, got {replicates}")
    else:
        keys = _all_trials(present, replicates)
    memory.require(
        500.0 * n_nodes * len(keys),
        f"a train for each of {n_nodes} nodes" + f" in {len(keys)} trials" * several,
        "Number a few of them anew.",
    )
    ends = given.ends.tolist()
    rows = dict(zip(present, map(slice, [0, *ends], ends), strict=False))
    trials, lost = [], 0
    for key in keys:
        own, part = spans[key] if isinstance(spans, dict) else spans, rows.get(key, slice(0))
        time, node = given.time[part], given.node[part]
        inside = own[:, 0].searchsorted(time, "right") > own[:, 1].searchsorted(time)
        time, node, lost = time[inside], node[inside], lost + int((~inside).sum())
        cuts = np.bincount(node, minlength=n_nodes).cumsum()[:-1]
        trials.append(Trial(np.split(time[np.argsort(node, kind="stable")], cuts), own))
    if lost:
        caller.warn(
            f"{lost:,} of the {len(given.time):,} events are in no window, and are left out"
        )
    return Split(trials, several, labels, _populations(given, nodes))


def _all_trials(present: list[Any], replicates: int | None) -> list[Any]:
    """Those numbered from 0 keep their places. Otherwise the empty ones come last."""
    if replicates is None:
        if len(present) > 1:
            raise ValueError(
                f"events must be one record, got {len(present)} replicates. To convert them all, "
                "pass their number as replicates=..., with any that are empty"
            )
        return present or [None]
    count = checks.integer("replicates", replicates, least=max(len(present), 1))
    memory.require(500.0 * count, f"{count:,} replicates")
    if all(type(key) is int and 0 <= key < count for key in present):
        return list(range(count))
    if all(type(key) is int and 1 <= key <= count for key in present):
        return list(range(1, count + 1))
    return present + [object() for _ in range(count - len(present))]


def _spans(events: _events.Events, limits: Limits | None) -> Floats | dict[Any, Floats]:
    """Those of every trial, or of each by its `replicate`."""
    if limits is None:
        return intervals.ALWAYS
    if limits.windows is None:
        if limits.end is None:
            raise TypeError("end must be a number unless there are windows, got None")
        start, end = checks.finite("start", limits.start), checks.finite("end", limits.end)
        if (outside := events.time[(events.time < start) | (events.time > end)]).size:
            raise ValueError(
                f"events must lie within start={start} and end={end}, got time {outside[0]}"
            )
        return np.array([[start, end]])
    if limits.end is not None or limits.start != 0:
        raise ValueError(
            f"windows stands in place of start and end, got start={shown(limits.start)} and "
            f"end={shown(limits.end)} too"
        )
    first, last, replicate = read_windows(limits.windows)
    spans = np.column_stack([first, last])
    if replicate is None:
        return _joined(spans)
    rows: dict[Any, list[int]] = {}
    for row, key in enumerate(replicate):
        rows.setdefault(key, []).append(row)
    return {key: _joined(spans[rows[key]]) for key in sorted(rows)}


def _joined(spans: Floats) -> Floats:
    """With no two that touch, as an event on their border would be in both."""
    if not len(found := intervals.covered(spans)):
        raise ValueError(f"windows must hold some time in each trial, got {shown(spans.tolist())}")
    return found


def _populations(events: _events.Events, nodes: Any) -> dict[int, str]:
    """By node. Only a circuit tells those of the silent ones."""
    if own := getattr(nodes, "_populations", None):
        return {node: name for name, span in own.ranges.items() for node in span}
    if "population" not in events.frame.columns:
        return {}
    present, rows = np.unique(events.node, return_index=True)
    return dict(zip(present.tolist(), events.frame["population"].gather(rows), strict=True))
