"""Events and windows from other libraries' spike trains, which come as a list by node."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import polars as pl

from sparsehawk._base import caller, checks, forks
from sparsehawk._base.checks import Floats
from sparsehawk._base.nodes import Labels
from sparsehawk._readers import intervals

Converted: TypeAlias = pl.DataFrame | tuple[pl.DataFrame, pl.DataFrame]


@dataclass(frozen=True)
class Record:
    """The trains of one trial."""

    times: Sequence[Any]
    names: Sequence[Any] | None = None
    spans: dict[str, Floats] = field(default_factory=dict)
    """When they were observed: all of them, or each by itself. Empty if that is not known."""
    replicate: int = 0

    @property
    def labels(self) -> tuple[str, ...] | None:
        if not self.names or any(name is None for name in self.names):
            return None
        labels = tuple(map(str, self.names))
        return labels if len(set(labels)) == len(labels) else None


def converted(
    what: str,
    records: Sequence[Record],
    *,
    replicated: bool,
    return_windows: bool | None,
    labels: bool | None,
) -> Converted:
    """The events, with their windows or else with a warning of what those would have told."""
    for name, flag in {"return_windows": return_windows, "labels": labels}.items():
        if flag is not None:
            checks.flag(name, flag)
    if replicated:
        forks.require_polars("joining replicates")
    names, places = _nodes(what, records, labels)
    frames = [_frame(each, place, names) for each, place in zip(records, places, strict=True)]
    events = frames[0]
    if replicated:
        numbers = np.repeat([each.replicate for each in records], list(map(len, frames)))
        events = pl.concat(frames).hstack([pl.Series("replicate", numbers, pl.Int64)])
        if len({each.replicate for each in records}) < len(records):
            events = events.sort("replicate", "time", "node")
    count = max(map(len, places))
    last = events["node"].to_numpy().max(initial=-1)
    if labels is None and names is None and 0 <= last < count - 1:
        caller.warn(
            f"{what} has {count} nodes, but those after node {last} are silent, so the events do "
            f"not show them. Pass labels=True to keep them, or labels=False and nodes={count} to "
            "whatever takes no model"
        )
    if return_windows:
        return events, _windows(what, records, replicated)
    if return_windows is None and (unseen := _unseen(events, records, replicated)):
        caller.warn(f"{what} has {unseen}. Pass return_windows=False to do without")
    return events


def _nodes(
    what: str, records: Sequence[Record], labels: bool | None
) -> tuple[Labels | None, list[Any]]:
    """The labels of all nodes, and the node of each train. Trials go by name where they can."""
    own = [each.labels for each in records if len(each.times)]
    if own and None not in own:
        names = Labels("names", dict.fromkeys(name for each in own for name in each or ()))
        node = {name: number for number, name in enumerate(names.names)}
        places = [np.array([node[name] for name in each.labels or ()], int) for each in records]
        if len(names.names) > min(map(len, places)):
            caller.warn(
                f"the trials of {what} have {len(names.names)} names of trains in all, and some "
                f"only {min(map(len, places))}. A node counts as silent where it has no train: "
                "give a unit the same name in every trial"
            )
        return None if labels is False else names, places
    sizes = sorted({len(each.times) for each in records})
    if len(sizes) > 1:
        caller.warn(
            f"the trials of {what} have from {sizes[0]} to {sizes[-1]} trains, so the last nodes "
            "count as silent in some. Give each trial a train for every node, in the same order"
        )
    numbers = Labels("names", range(sizes[-1])) if labels else None
    return numbers, [np.arange(len(each.times)) for each in records]


def _frame(record: Record, place: Any, names: Labels | None) -> pl.DataFrame:
    times = [checks.times(f"trains[{node}]", train) for node, train in enumerate(record.times)]
    node = np.repeat(place, np.array([len(train) for train in times], int))
    time = np.concatenate([np.empty(0), *times])
    order = np.argsort(time, kind="stable")  # polars would hang in a fork
    columns = [pl.Series("time", time[order]), pl.Series("node", node[order], pl.Int64)]
    if names:
        columns.append(names.series.gather(node[order]))
    return pl.DataFrame(columns)


def _differ(record: Record) -> bool:
    """By more than the last digits, which a change of unit may move."""
    first, *others = record.spans.values()
    return not all(np.allclose(each, first, rtol=1e-12, atol=0) for each in others)


def _windows(what: str, records: Sequence[Record], replicated: bool) -> pl.DataFrame:
    spans: dict[int, list[Floats]] = {}
    for number, record in enumerate(records):
        if not record.spans:
            raise ValueError(f"{what} must have a train in each trial, got none in trial {number}")
        own = next(iter(record.spans.values()))
        if _differ(record):
            where = f"the trains of trial {number}" if replicated else "the trains"
            advice = "Convert those that were observed together; for trials, pass a list of lists"
            own = intervals.shared(where, record.spans, advice)
        spans.setdefault(record.replicate, []).append(own)
    joined = {key: intervals.covered(np.vstack(spans[key])) for key in sorted(spans)}
    return intervals.as_windows(joined if replicated else joined[0])


def _unseen(events: pl.DataFrame, records: Sequence[Record], replicated: bool) -> str | None:
    ask = "return_windows=True, and give the second result to fit as windows=..."
    if all(each.spans for each in records):
        if any(map(_differ, records)):
            return f"trains that differ in their start or end. Pass {ask}"
        lost = intervals.unseen(events, _windows("", records, replicated))
        return lost and f"{lost}, which the events do not show, so rates would be wrong. Pass {ask}"
    count = len({each.replicate for each in records})
    if replicated and (empty := count - len(np.unique(events["replicate"].to_numpy()))):
        return (
            f"{count:,} trials, {empty:,} of them with no event and so no row, so rates would seem "
            f"too high. Pass replicates={count} to fit and the other scores"
        )
    return None
