"""Events to and from the spike trains of Neo (and so Elephant), pynapple and tick.

A frame has no row for a silent node, so the functions that make trains take `nodes`: their number,
their labels, or the model or graph that has them. By default they run up to the highest node in the
frame, or over all its labels. Trains for Neo and pynapple note a circuit's `population`.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl

from sparsehawk._base import checks, extras, forks, memory, units
from sparsehawk._base import events as _events
from sparsehawk._base.checks import Floats, shown
from sparsehawk._base.nodes import Labels

__all__ = ["from_neo", "from_pynapple", "from_tick", "to_neo", "to_pynapple", "to_tick"]


def to_tick(events: Any, *, nodes: Any = None) -> list[Floats]:
    """A list with the times of each node, as tick and hawkes-rs take them."""
    return _trains(events, nodes)[0]


def from_tick(trains: Sequence[Any]) -> pl.DataFrame:
    """Events from a list of times by node, or from a list of such lists, which become
    replicates."""
    if not isinstance(trains, Sequence | np.ndarray) or isinstance(trains, str):
        raise TypeError(f"trains must be a list of arrays of times, got {shown(trains)}")
    units.require_one("trains", units.of(trains), "Convert them with from_neo")
    if len(trains) and isinstance(trains[0], list | tuple) and any(map(np.ndim, trains[0][:1])):
        forks.require_polars("joining replicates")
        return pl.concat(
            _frame(each).with_columns(replicate=pl.lit(k, pl.Int64))
            for k, each in enumerate(trains)
        )
    return _frame(trains)


def to_neo(
    events: Any, end: float, *, start: float = 0.0, unit: str = "s", nodes: Any = None
) -> list[Any]:
    """A `neo.SpikeTrain` on [start, end] for each node, named by its label.

    `unit` is that of the times. It needs the extra `neo`.
    """
    neo = extras.require("neo", "neo", "to_neo")
    trains, labels, populations = _trains(events, nodes, (start, end))
    converted = [
        neo.SpikeTrain(
            train, units=unit, t_start=start, t_stop=end, name=labels and labels.names[node]
        )
        for node, train in enumerate(trains)
    ]
    for node, population in populations.items():
        converted[node].annotate(population=population)
    return converted


def from_neo(trains: Any, *, unit: str = "s") -> pl.DataFrame:
    """Events from `neo.SpikeTrain`s or a `neo.Segment`, with times in `unit`.

    Nodes are numbered in order. If all trains have distinct names, those are their labels.
    """
    trains = getattr(trains, "spiketrains", trains)
    trains = [trains] if hasattr(trains, "t_stop") and hasattr(trains, "rescale") else trains
    trains = list(trains) if isinstance(trains, Iterator) else trains
    if not isinstance(trains, Iterable) or not all(hasattr(train, "t_stop") for train in trains):
        raise TypeError(f"trains must be neo.SpikeTrain objects, got {shown(trains)}")
    times = [
        np.asarray(train.magnitude, float) * float(train.units.rescale(unit)) for train in trains
    ]
    return _frame(times, [train.name for train in trains])


def to_pynapple(events: Any, end: float, *, start: float = 0.0, nodes: Any = None) -> Any:
    """A `pynapple.TsGroup` on [start, end], with any labels as the metadata `label`.

    Times must be in seconds, which pynapple rounds to the nanosecond. It needs the extra
    `pynapple`.
    """
    pynapple = extras.require("pynapple", "pynapple", "to_pynapple")
    trains, labels, populations = _trains(events, nodes, (start, end))
    support = pynapple.IntervalSet(float(start), float(end))
    members = {node: pynapple.Ts(train, time_support=support) for node, train in enumerate(trains)}
    metadata: dict[str, Any] = {"label": list(labels.names)} if labels else {}
    if populations:
        metadata["population"] = [populations.get(node) for node in members]
    return pynapple.TsGroup(members, time_support=support, metadata=metadata or None)


def from_pynapple(group: Any) -> pl.DataFrame:
    """Events in seconds from a `pynapple.TsGroup`.

    Nodes are numbered in order. Their labels are the metadata `label`, or else the group's keys
    unless those are the same numbers.
    """
    if not hasattr(group, "time_support") or not hasattr(group, "keys"):
        raise TypeError(f"group must be a pynapple.TsGroup, got {shown(group)}")
    keys = [int(key) for key in group.index]
    names = None if keys == list(range(len(keys))) else keys
    if "label" in group.metadata_columns and len(
        set(labels := list(group.get_info("label")))
    ) == len(keys):
        names = labels
    return _frame([group[key].t for key in keys], names)


def _trains(
    events: Any, nodes: Any, window: tuple[float, float] | None = None
) -> tuple[list[Floats], Labels | None, dict[int, str]]:
    given, n_nodes, labels = _events.read_alone(events, nodes)
    if given.trials is not None and len(given.trials) > 1:
        raise ValueError(
            f"events must be one record, got {len(given.trials)} replicates. Convert each of "
            "events.partition_by('replicate')"
        )
    if window:
        start, end = checks.finite("start", window[0]), checks.finite("end", window[1])
        if (outside := given.time[(given.time < start) | (given.time > end)]).size:
            raise ValueError(
                f"events must lie within start={start} and end={end}, got time {outside[0]}"
            )
    memory.require(
        500.0 * n_nodes, f"a train for each of {n_nodes} nodes", "Number a few of them anew."
    )
    ends = np.bincount(given.node, minlength=n_nodes).cumsum()
    trains = np.split(given.time[np.argsort(given.node, kind="stable")], ends[:-1])
    return trains, labels, _populations(given, nodes)


def _populations(events: _events.Events, nodes: Any) -> dict[int, str]:
    """By node. Only a circuit tells those of the silent ones."""
    if own := getattr(nodes, "_populations", None):
        return {node: name for name, span in own.ranges.items() for node in span}
    if "population" not in events.frame.columns:
        return {}
    present, rows = np.unique(events.node, return_index=True)
    return dict(zip(present.tolist(), events.frame["population"].gather(rows), strict=True))


def _frame(trains: Any, names: list[Any] | None = None) -> pl.DataFrame:
    times = [checks.times(f"trains[{node}]", train) for node, train in enumerate(trains)]
    node = np.repeat(np.arange(len(times)), [len(train) for train in times])
    time = np.concatenate([np.empty(0), *times])
    order = np.argsort(time, kind="stable")  # polars would hang in a fork
    columns = [pl.Series("time", time[order]), pl.Series("node", node[order])]
    if names and None not in names and len(set(map(str, names))) == len(names):
        columns.append(Labels("names", names).series.gather(node[order]))
    return pl.DataFrame(columns)
