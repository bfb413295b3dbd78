"""Events to and from the spike trains of Neo (and so Elephant), pynapple and tick.

A frame has no row for a silent node, so the functions that make trains take `nodes`: their number,
their labels, or the model or graph that has them. By default they run up to the highest node in the
frame, or over all its labels. Trains for Neo and pynapple note a circuit's `population`. Those that
take trains keep silent nodes among the labels, and `labels=True` gives every node one.

Nor does a frame show an empty trial, or when its nodes were observed. With `return_windows=True`,
the functions that take trains return the events and a frame for `fit`'s `windows`. Without it they
warn if it is needed, unless it is `False`. Those that make trains take `windows` or `replicates`.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence
from typing import Any, Literal, overload

import numpy as np
import polars as pl

from sparsehawk._base import caller, checks, extras, units
from sparsehawk._base.checks import Floats, shown
from sparsehawk._readers import intervals
from sparsehawk._readers.from_trains import Converted, Record, converted
from sparsehawk._readers.to_trains import Limits, by_trial

__all__ = [
    "from_epochs",
    "from_neo",
    "from_pynapple",
    "from_tick",
    "to_neo",
    "to_pynapple",
    "to_tick",
]


def to_tick(
    events: Any, *, nodes: Any = None, windows: Any = None, replicates: int | None = None
) -> list[Any]:
    """A list with the times of each node, as tick and hawkes-rs take them.

    With `replicates`, or `windows` that have that column, a list of such lists. tick scores from 0
    with no gap, so each trial must have one window, from 0. Their ends are its `end_times`.
    """
    split = by_trial(events, nodes, None if windows is None else Limits(windows), replicates)
    for trial in split.trials:
        if windows is not None and (len(trial.spans) != 1 or trial.spans[0, 0] != 0):
            raise ValueError(
                "windows must be one for each trial, from 0, as tick has no others, got "
                f"{shown(trial.spans.tolist())}. Make each a replicate, with times from its start"
            )
    return [trial.trains for trial in split.trials] if split.several else split.trials[0].trains


@overload
def from_tick(
    trains: Any, *, end_times: Any = ..., return_windows: Literal[True], labels: bool | None = ...
) -> tuple[pl.DataFrame, pl.DataFrame]: ...
@overload
def from_tick(
    trains: Any,
    *,
    end_times: Any = ...,
    return_windows: Literal[False] | None = ...,
    labels: bool | None = ...,
) -> pl.DataFrame: ...
def from_tick(
    trains: Any,
    *,
    end_times: Any = None,
    return_windows: bool | None = None,
    labels: bool | None = None,
) -> Converted:
    """Events from a list of times by node, or from a list of such lists, which become replicates.

    The windows run from 0 to `end_times`, which is one number or one for each list. A simulation
    of tick's may stand for both.
    """
    if hasattr(trains, "timestamps") and hasattr(trains, "simulation_time"):
        end_times = trains.simulation_time if end_times is None else end_times
        trains = trains.timestamps
    if not isinstance(trains, Sequence | np.ndarray) or isinstance(trains, str):
        raise TypeError(f"trains must be a list of arrays of times, got {shown(trains)}")
    units.require_one("trains", units.of(trains), "Convert them with from_neo")
    several = any(_is_trial(each) for each in trains)
    trials: list[Any] = list(trains) if several else [trains]
    for number, each in enumerate(trials if several else []):
        if not _is_trial(each) and np.size(each):
            raise ValueError(
                f"trains[{number}] must be a list of arrays by node, as other trials are, got "
                f"{shown(each)}"
            )
    spans: list[dict[str, Floats]] = [{}] * len(trials)
    if end_times is not None:
        spans = [{"": np.array([[0.0, end]])} for end in _ends(trials, end_times)]
    elif return_windows:
        raise ValueError("return_windows=True needs end_times, as the lists have none, got None")
    records = [Record(each, None, spans[k], k) for k, each in enumerate(trials)]
    return converted(
        "trains", records, replicated=several, return_windows=return_windows, labels=labels
    )


def _is_trial(each: Any) -> bool:
    is_list = isinstance(each, list | tuple) or (isinstance(each, np.ndarray) and each.ndim > 0)
    return is_list and any(map(np.ndim, each[:1]))


def _ends(trials: list[Any], end_times: Any) -> Floats:
    ends = checks.times("end_times", end_times)
    if not checks.is_number(end_times) and len(ends) != len(trials):
        raise ValueError(
            f"end_times must be a number, or one for each of {len(trials)} trials, got {len(ends)}"
        )
    ends = np.broadcast_to(ends, len(trials))
    for trial, end in zip(trials, ends, strict=True):
        last = max((checks.times("trains", each).max(initial=0) for each in trial), default=0)
        if end < last or end <= 0:
            raise ValueError(
                f"end_times must be above 0, and not before a trial's last event, {last}, got {end}"
            )
    return ends


def to_neo(
    events: Any,
    end: float | None = None,
    *,
    start: float = 0.0,
    unit: str = "s",
    nodes: Any = None,
    windows: Any = None,
    replicates: int | None = None,
) -> Any:
    """A `neo.SpikeTrain` on [start, end] for each node, named by its label.

    With `windows` or `replicates`, a `neo.Block` with a segment of such trains for each window of
    each replicate, as a train has no gaps. `unit` is that of the times. It needs the extra `neo`.
    """
    neo = extras.require("neo", "neo", "to_neo")
    limits = (_in(unit, x) if hasattr(x, "rescale") else x for x in (start, end))
    split = by_trial(events, nodes, Limits(windows, *limits), replicates)

    def trains(times: list[Floats], start: float, end: float) -> list[Any]:
        names = split.labels.names if split.labels else [None] * len(times)
        made = [
            neo.SpikeTrain(train, units=unit, t_start=start, t_stop=end, name=name)
            for train, name in zip(times, names, strict=True)
        ]
        for node, population in split.populations.items():
            made[node].annotate(population=population)
        return made

    if windows is None and not split.several:
        return trains(split.trials[0].trains, *split.trials[0].spans[0])
    block = neo.Block()
    for number, trial in enumerate(split.trials):
        for first, last in trial.spans:
            segment = neo.Segment(replicate=number)
            within = [
                x[x.searchsorted(first) : x.searchsorted(last, "right")] for x in trial.trains
            ]
            segment.spiketrains.extend(trains(within, first, last))
            block.segments.append(segment)
    return block


@overload
def from_neo(
    trains: Any, *, unit: str = ..., return_windows: Literal[True], labels: bool | None = ...
) -> tuple[pl.DataFrame, pl.DataFrame]: ...
@overload
def from_neo(
    trains: Any,
    *,
    unit: str = ...,
    return_windows: Literal[False] | None = ...,
    labels: bool | None = ...,
) -> pl.DataFrame: ...
def from_neo(
    trains: Any, *, unit: str = "s", return_windows: bool | None = None, labels: bool | None = None
) -> Converted:
    """Events from `neo.SpikeTrain`s or a `neo.Segment`, with times in `unit`.

    A `neo.Block`, or a list of segments or of lists of trains, gives a replicate for each. Segments
    with the same annotation `replicate` are one. Nodes are numbered in order. If all trains have
    distinct names, those are their labels, and match them between segments.

    A window runs from `t_start` to `t_stop`. Where trains differ in those, it is the time that
    they share, with a warning. `from_epochs` gives a segment's epochs.
    """
    given = getattr(trains, "segments", trains)
    if is_list := isinstance(given, Iterable) and not isinstance(given, str | np.ndarray):
        given = list(given)
    several = is_list and len(given) > 0 and not any(map(_is_train, given))
    trials = list(given) if several else [given]
    numbers: list[Any] = [getattr(each, "annotations", {}).get("replicate") for each in trials]
    if not several or not all(isinstance(number, int | np.integer) for number in numbers):
        numbers = list(range(len(trials)))
    records = [_neo_record(each, unit, k) for each, k in zip(trials, numbers, strict=True)]
    found = converted(
        "trains", records, replicated=several, return_windows=return_windows, labels=labels
    )
    epochs = [epoch.name for each in trials for epoch in getattr(each, "epochs", ())]
    if epochs and return_windows is None:
        caller.warn(
            f"trains has the epochs {shown(epochs)}, which the events do not show. To score only "
            "those, give from_epochs(epoch) to fit as windows=... Pass return_windows=False here"
        )
    return found


def _is_train(value: Any) -> bool:
    return hasattr(type(value), "rescale") and hasattr(value, "t_stop")


def _neo_record(trial: Any, unit: str, replicate: int) -> Record:
    trains = getattr(trial, "spiketrains", trial)
    trains = [trains] if _is_train(trains) else trains
    if not isinstance(trains, Iterable) or not all(map(_is_train, trains := list(trains))):
        raise TypeError(f"trains must be neo.SpikeTrain objects, got {shown(trains)}")
    spans = {
        f"train {node}": np.array([[_in(unit, train.t_start), _in(unit, train.t_stop)]])
        for node, train in enumerate(trains)
    }
    names = [train.name for train in trains]
    return Record([_in(unit, train) for train in trains], names, spans, int(replicate))


def _in(unit: str, quantity: Any) -> Any:
    """Neo's own `rescale` keeps 32-bit floats, and so loses digits."""
    return np.asarray(quantity.magnitude, float) * _scale(quantity.dimensionality.string, unit)


def _scale(own: str, unit: Any) -> float:
    """A unit given as a quantity cannot be a key of the cache."""
    return (_rescaled if isinstance(unit, str) else _rescaled.__wrapped__)(own, unit)


@functools.cache
def _rescaled(own: str, unit: Any) -> float:
    quantities = extras.require("quantities", "neo", "from_neo")
    return float(quantities.Quantity(1.0, own).rescale(unit))


def to_pynapple(
    events: Any,
    end: float | None = None,
    *,
    start: float = 0.0,
    nodes: Any = None,
    windows: Any = None,
    replicates: int | None = None,
) -> Any:
    """A `pynapple.TsGroup` on [start, end] or `windows`, with any labels as the metadata `label`.

    With `replicates`, or `windows` that have that column, a list of such groups. Times must be in
    seconds, which pynapple rounds to the nanosecond. It needs the extra `pynapple`.
    """
    pynapple = extras.require("pynapple", "pynapple", "to_pynapple")
    split = by_trial(events, nodes, Limits(windows, start, end), replicates)
    metadata: dict[str, Any] = {"label": list(split.labels.names)} if split.labels else {}
    if split.populations:
        count = len(split.trials[0].trains)
        metadata["population"] = [split.populations.get(node) for node in range(count)]
    groups = []
    for trial in split.trials:
        support = pynapple.IntervalSet(trial.spans[:, 0], trial.spans[:, 1])
        members = {k: pynapple.Ts(x, time_support=support) for k, x in enumerate(trial.trains)}
        groups.append(pynapple.TsGroup(members, time_support=support, metadata=metadata or None))
    return groups if split.several else groups[0]


@overload
def from_pynapple(
    group: Any, *, return_windows: Literal[True], labels: bool | None = ...
) -> tuple[pl.DataFrame, pl.DataFrame]: ...
@overload
def from_pynapple(
    group: Any, *, return_windows: Literal[False] | None = ..., labels: bool | None = ...
) -> pl.DataFrame: ...
def from_pynapple(
    group: Any, *, return_windows: bool | None = None, labels: bool | None = None
) -> Converted:
    """Events in seconds from a `pynapple.TsGroup`, or from a list of them as replicates.

    Nodes are numbered in order. Their labels are the metadata `label`, or else the group's keys
    unless those are the same numbers. The windows are the epochs of `time_support`.
    """
    several = isinstance(group, list | tuple) and len(group) > 0
    groups = group if several else [group]
    for each in groups:
        if not hasattr(each, "time_support") or not hasattr(each, "keys"):
            raise TypeError(f"group must be a pynapple.TsGroup, got {shown(each)}")
    numbered = all(list(each.index) == list(range(len(each))) for each in groups)
    records = []
    for number, each in enumerate(groups):
        keys = [int(key) for key in each.index]
        names = None if numbered else keys
        if "label" in each.metadata_columns and len(
            set(own := list(each.get_info("label")))
        ) == len(keys):
            names = own
        spans = {"": np.asarray(each.time_support.values, float).reshape(-1, 2)}
        records.append(Record([each[key].t for key in keys], names, spans, number))
    return converted(
        "group", records, replicated=several, return_windows=return_windows, labels=labels
    )


def from_epochs(epochs: Any, *, unit: str = "s") -> pl.DataFrame:
    """Windows in `unit` from a `neo.Epoch`, or in seconds from a `pynapple.IntervalSet`.

    Those that overlap or touch are joined.
    """
    if hasattr(epochs, "durations"):
        start = _in(unit, epochs.times)
        spans = np.column_stack([start, start + _in(unit, epochs.durations)])
    elif hasattr(epochs, "tot_length"):
        checks.choice("unit", unit, ["s"])
        spans = np.asarray(epochs.values, float).reshape(-1, 2)
    else:
        raise TypeError(f"epochs must be a neo.Epoch or pynapple.IntervalSet, got {shown(epochs)}")
    return intervals.as_windows(intervals.covered(intervals.checked("epochs", spans)))
