"""Reading the events that users pass in: a history, or data to be scored."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from sparsehawk._base import caller, checks, forks, frames
from sparsehawk._base import nodes as _nodes
from sparsehawk._base.checks import Floats, Integers, shown
from sparsehawk._base.nodes import Labels

MARK_COLUMNS = ("mark", "magnitude", "mag")

REPLICATE_NAMES = {
    word + ending
    for word in ("replicate", "trial", "sweep", "repetition")
    for ending in ("", "s", "id", "ids", "index", "idx", "no", "number", "name", "label")
}
"""What a column of trials may be called, in lower case and without punctuation."""


class History(NamedTuple):
    """One record of events, in time order. `mark` is empty if there are none."""

    id: Integers
    time: Floats
    node: Integers
    mark: Floats


@dataclass(frozen=True)
class Events:
    """Events by trial and then by time."""

    frame: pl.DataFrame
    """As the user gave them, in that order."""
    time: Floats
    node: Integers
    mark: Floats
    """Empty if the model has no marks, or needs none and the events have none."""
    trial: Integers | None
    trials: pl.Series | None
    """The value of `replicate` in each trial, if there is such a column."""

    def where(self, kept: Any) -> Events:
        """The rows that a mask or an array of rows picks."""
        if kept.dtype == bool and kept.all():
            return self
        forks.require_polars("sorting or selecting events")
        return replace(
            self,
            frame=self.frame.filter(kept) if kept.dtype == bool else self.frame[kept],
            time=self.time[kept],
            node=self.node[kept],
            mark=self.mark[kept] if len(self.mark) else self.mark,
            trial=None if self.trial is None else self.trial[kept],
        )

    @property
    def ends(self) -> Integers:
        """The row at which each trial ends."""
        if self.trial is None or self.trials is None or not len(self.trials):
            return np.array([len(self.time)])
        return np.searchsorted(self.trial, np.arange(len(self.trials)), side="right")

    def ids(self, name: str) -> Integers:
        """Their own ids, or numbers from 0 in time order within each trial."""
        if "id" not in self.frame.columns:
            sizes = np.diff(self.ends, prepend=0)
            firsts: Integers = np.repeat(self.ends - sizes, sizes)
            return np.arange(len(self.time)) - firsts
        ids = self.frame["id"]
        if len(ids) and (not ids.dtype.is_integer() or ids.has_nulls() or self._repeat(ids)):
            raise ValueError(
                f"the ids of {name} must be distinct integers, got {shown(ids.head(7).to_list())}. "
                "Drop the 'id' column to have its events numbered from 0"
            )
        return ids.cast(pl.Int64).to_numpy()

    def _repeat(self, ids: pl.Series) -> bool:
        """Whether any trial has an id twice. Polars would hang on this in a fork."""
        trials = np.split(ids.cast(pl.Int64).to_numpy(), self.ends[:-1])
        return any((np.diff(np.sort(each)) == 0).any() for each in trials)


def read_alone(events: Any, nodes: Any = None) -> tuple[Events, int, Labels | None]:
    """Events with no model, and the count and labels of their nodes.

    Those come from `nodes` (a count, labels, or a model or graph), or else from the events.
    """
    frame = as_frame("events", events, None)
    labels = (
        Labels("nodes", nodes) if isinstance(nodes, Iterable) else getattr(nodes, "_labels", None)
    )
    if (
        labels is None
        and "label" in frame.columns
        and (nodes is None or "node" not in frame.columns)
    ):
        column = frame["label"]
        if column.dtype != pl.Enum:
            forks.require_polars("sorting labels")
        names = (
            column.dtype.categories
            if isinstance(column.dtype, pl.Enum)
            else column.drop_nulls().unique().sort()
        )
        labels = Labels("the labels of events", names) if len(names) else None
    count = len(labels.names) if labels else getattr(nodes, "n_nodes", nodes)
    known = None if count is None else checks.integer("nodes", count, least=1)
    most = known or (checks.LARGEST_INTEGER if "node" in frame.columns else 1)
    node = read_nodes("events", frame, most, labels)
    marks = [frame[name] for name in MARK_COLUMNS if name in frame and not frame[name].has_nulls()]
    mark = finite("the marks of events", marks[0]) if marks else np.empty(0)
    by_list = len(events) if _is_by_node(events) else 1
    return (
        ordered("events", frame, node, mark),
        known or max(int(node.max(initial=0)) + 1, by_list),
        labels,
    )


def ordered(name: str, frame: pl.DataFrame, nodes: Integers, marks: Floats) -> Events:
    times, trial, trials = finite(f"the times of {name}", frame["time"]), None, None
    if "replicate" in frame.columns:
        if frame["replicate"].has_nulls():
            raise ValueError(
                f"the replicate column of {name} must have no missing values, got some"
            )
        forks.require_polars("sorting replicates")
        trials = frame["replicate"].unique().sort()
        trial = frame["replicate"].rank("dense").cast(pl.Int64).to_numpy() - 1
    events = Events(frame, times, nodes, marks, trial, trials)
    has_ids = "id" in frame.columns and frame["id"].dtype.is_integer()
    keys = [
        frame["id"].to_numpy() if has_ids else nodes,
        times,
        *([] if trial is None else [trial]),
    ]
    in_order: Any = True
    for key in keys:
        in_order = (key[1:] > key[:-1]) | (key[1:] == key[:-1]) & in_order
    return events if in_order.all() else events.where(np.lexsort(keys))


def count_empty_trials(events: Events, replicates: int | None) -> int:
    """A trial with no event has no row, so only the caller can know of it."""
    sizes, trials = np.diff(events.ends, prepend=0), events.trials
    if replicates is not None:
        return checks.integer("replicates", replicates, least=len(sizes)) - len(sizes)
    numbered = trials is not None and trials.dtype.is_integer() and len(trials) >= 5
    if (
        numbered
        and trials is not None
        and sizes.min() <= 5
        and trials[-1] - trials[0] >= len(trials)
    ):
        caller.warn(
            f"events has {len(trials)} replicates, numbered from {trials[0]} to {trials[-1]}. If "
            "the others had no events, pass the number of all as replicates, or rates will seem "
            "too high"
        )
    return 0


def _is_by_node(events: Any) -> bool:
    return isinstance(events, Sequence) and any(np.ndim(train) for train in events[:1])


def as_frame(name: str, events: Any, n_nodes: int | None) -> pl.DataFrame:
    if frames.is_frame(events):
        frame = frames.as_polars(name, events)
        frames.require_columns(name, frame, "time")
        return frame
    for each in [events, *(events[:1] if isinstance(events, Sequence) else ())]:
        if any(hasattr(each, sign) for sign in ("time_support", "dimensionality", "t_stop")):
            raise TypeError(
                f"{name} must be a frame or plain arrays, got a {type(each).__name__}. Convert it "
                "with sparsehawk.convert.from_neo or from_pynapple"
            )
    if not _is_by_node(events):
        return pl.DataFrame({"time": checks.floats(name, events)})
    if n_nodes not in (None, len(events)):
        raise ValueError(
            f"{name} must have an array of times for each of {n_nodes} nodes, got {len(events)}"
        )
    trains = [checks.floats(f"{name}[{node}]", train) for node, train in enumerate(events)]
    nodes = np.repeat(np.arange(len(trains)), [len(train) for train in trains])
    return pl.DataFrame({"time": np.concatenate(trains), "node": nodes})


def finite(what: str, column: pl.Series) -> Floats:
    if len(column) and not (column.dtype.is_numeric() or column.dtype == pl.Null):
        advice = ". Convert them to a unit such as days" if column.dtype.is_temporal() else ""
        raise TypeError(f"{what} must be numbers, got {column.dtype}{advice}")
    values = checks.floats(what, column.cast(pl.Float64).to_numpy())
    if (wrong := np.flatnonzero(~np.isfinite(values))).size:
        raise ValueError(f"{what} must be finite, got {values[wrong[0]]} in row {wrong[0]}")
    return values


def read_nodes(name: str, frame: pl.DataFrame, n_nodes: int, labels: Labels | None) -> Integers:
    # Labels say which node is meant even when the frame came from another ordering.
    column = "label" if "label" in frame and (labels or "node" not in frame) else "node"
    if column == "node" and n_nodes < checks.LARGEST_INTEGER and "id" not in frame.columns:
        _require_every_label(name, frame, n_nodes)
    if column in frame.columns:
        if labels and frame[column].dtype == labels.series.dtype and not frame[column].has_nulls():
            return frame[column].to_physical().cast(pl.Int64).to_numpy()
        given = frame[column].cast(pl.String) if column == "label" else frame[column]
        return _nodes.resolve(f"the {column}s of {name}", given, n_nodes, labels)
    if n_nodes > 1 and len(frame):
        raise ValueError(
            f"{name} must say which of the {n_nodes} nodes each event is on, got the columns "
            f"{frame.columns}. Give it a 'node' or 'label' column"
        )
    return np.zeros(len(frame), np.int64)


def _require_every_label(name: str, frame: pl.DataFrame, n_nodes: int) -> None:
    """Nodes that were numbered from the labels in a file are off if a silent one was left out."""
    kind = frame.schema.get("label")
    if not isinstance(kind, pl.Enum) or len(kind.categories) == n_nodes or "node" not in frame:
        return
    if not (frame["label"].cast(pl.String) == frame["node"].cast(pl.String)).all():
        raise ValueError(
            f"{name} must have a label for each of the model's {n_nodes} unlabelled nodes, got "
            f"{len(kind.categories)}, so it is not clear which is which. Read them with nodes=..., "
            "or drop the 'label' column to go by 'node'"
        )
