"""Which trials there are: those with events, those with windows, and those only counted."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from sparsehawk._base import caller, checks, forks, frames, memory
from sparsehawk._base import events as _events
from sparsehawk._base.checks import Integers, shown
from sparsehawk._base.events import Events
from sparsehawk._inference import windows as _windows
from sparsehawk._inference.windows import Windows


def _other_name(columns: Iterable[str]) -> str | None:
    """A column that `read_events` would take for the replicate."""
    named = (c for c in columns if re.sub(r"[\W_]", "", c.casefold()) in _events.REPLICATE_NAMES)
    return next(named, None)


def _share_a_clock(trial: pl.Series, time: pl.Series) -> bool:
    """Whether the trials follow each other, and so are one record."""
    frame = pl.DataFrame({"trial": trial, "time": time})
    spans = frame.group_by("trial").agg(first=pl.min("time"), last=pl.max("time")).sort("first")
    if (spans["first"] <= spans["last"].shift()).any():
        return False
    # Trials of one event each cannot overlap, so only their numbers can tell.
    return len(spans) < len(time) or not trial.dtype.is_numeric() or spans["trial"].is_sorted()


def warn_of_other_clocks(events: Events, windows: Windows) -> None:
    """Events and windows must both be on the session's clock, or both on each trial's own."""
    sizes = np.diff(events.ends, prepend=0)
    if events.trial is None or len(own := np.flatnonzero(sizes)) < 2:
        return
    first, last = events.time[(events.ends - sizes)[own]], events.time[events.ends[own] - 1]
    opening, closing = np.full(len(sizes), np.inf), np.full(len(sizes), -np.inf)
    np.minimum.at(opening, windows.trial, windows.start)
    np.maximum.at(closing, windows.trial, windows.end)
    opening, closing = opening[own], closing[own]
    missed = (opening <= closing) & ((last < opening) | (closing < first)) & (sizes[own] >= 5)
    if 2 * missed.sum() >= max((opening <= closing).sum(), 4) and np.ptp(opening[missed]):
        return caller.warn(
            f"{missed.sum()} of {len(own)} replicates have events, but none near their windows. "
            "Give the events and the windows of a trial the same replicate and the same clock"
        )
    if not ((first[1:] >= last[:-1]) & (opening[1:] < last[:-1])).all():
        return None
    # On clocks of their own, every order of the trials' events would be about as likely.
    if math.lgamma(len(events.time) + 1) - sum(map(math.lgamma, (sizes + 1).tolist())) > 20:
        caller.warn(
            f"the times of events run on from each of {len(own)} replicates to the next, but their "
            "windows do not. If they share one clock, drop the 'replicate' column, or give each "
            "its own windows"
        )
    return None


def with_replicates(events: Any, windows: Any) -> tuple[Any, Any]:
    """Both, with a `replicate` column if their trials go by another name."""
    if frames.is_frame(windows):
        windows = frames.as_polars("windows", windows)
        if "replicate" not in windows.columns and (name := _other_name(windows.columns)):
            windows = windows.rename({name: "replicate"})
    if not frames.is_frame(events):
        return events, windows
    events = frames.as_polars("events", events)
    name = _other_name(events.columns)
    if name is None or "replicate" in events.columns or "time" not in events.columns:
        return events, windows
    if not (frames.is_frame(windows) and "replicate" in windows.columns):
        forks.require_polars("sorting replicates")
        if events[name].has_nulls() or _share_a_clock(events[name], events["time"]):
            return events, windows
        caller.warn(
            f"events has no 'replicate' column, so its {name!r} is taken for one: each value is a "
            "trial with a clock of its own. Rename the column if that is right, or else drop it"
        )
    elif events[name].has_nulls():
        return events, windows
    return events.with_columns(replicate=events[name]), windows


def join(events: Events, given: Any, replicates: int | None) -> tuple[Events, Windows]:
    """The events, with all trials in their list, and the windows of each trial."""
    start, end, labels = _windows.read(given)
    if labels is not None and (events.trials is not None or not len(events.time)):
        events, trial = _with_labels(events, labels)
        if replicates not in (None, len(events.ends)):
            raise ValueError(
                f"replicates must be the {len(events.ends)} that windows and events name, or None, "
                f"got {replicates}. Give each trial a window"
            )
        return events, _windows.in_order(trial, start, end)
    advice = "" if labels is None else ". For trials, events needs a 'replicate' column too"
    if labels is None and events.trials is not None:
        advice = ". For trials, windows needs a 'replicate' column too"
    windows = _windows.in_order(0, start, end, advice)
    if labels is not None and replicates not in (None, 1):
        raise ValueError(
            "replicates must be None for windows that name trials and events that do not, which "
            f"are one record, got {replicates}"
        )
    if empty := _events.count_empty_trials(events, replicates):
        events = _with_empty(events, empty)
    return events, windows.repeated(len(events.ends))


def _with_labels(events: Events, labels: pl.Series) -> tuple[Events, Integers]:
    forks.require_polars("sorting replicates")
    own = labels.clear() if events.trials is None or not len(events.time) else events.trials
    if own.dtype.is_numeric() != labels.dtype.is_numeric():
        raise TypeError(
            "windows must name replicates as events does, got "
            f"{shown(labels.head(3).to_list())} and {shown(own.head(3).to_list())}"
        )
    if own.dtype != labels.dtype:
        whole = own.dtype.is_integer() and labels.dtype.is_integer()
        kind = pl.Int64 if whole else pl.Float64 if own.dtype.is_numeric() else pl.String
        own, labels = own.cast(kind), labels.cast(kind)
    both = pl.concat([own.alias("replicate"), labels.alias("replicate")])
    ranks = both.rank("dense").cast(pl.Int64).to_numpy() - 1
    ours, theirs = ranks[: len(own)], ranks[len(own) :]
    if len(own) and not np.isin(ours, theirs).any():
        caller.warn(
            f"no replicate of windows has any events: it names {shown(labels.head(3).to_list())}, "
            f"and events {shown(own.head(3).to_list())}"
        )
    trial = ours[events.trial] if len(own) else np.empty(0, np.int64)
    events = replace(events, trial=trial, trials=both.unique().sort())
    return events.where(np.argsort(trial, kind="stable")) if (
        np.diff(ours) < 0
    ).any() else events, theirs


def _with_empty(events: Events, empty: int) -> Events:
    """Numbered trials are filled up with the missing numbers. Other names cannot be known."""
    total = len(events.ends) + empty
    memory.require(200.0 * total, f"{total} replicates")
    trial, trials = events.trial, events.trials
    if trial is None or trials is None or not len(trials):
        everyone = pl.Series("replicate", np.arange(total))
        return replace(events, trial=np.zeros(len(events.time), np.int64), trials=everyone)
    if trials.dtype.is_integer() and trials[0] >= 0 and trials[-1] - (trials[0] > 0) < total:
        first = int(trials[-1] == total)
        everyone = pl.Series("replicate", np.arange(first, first + total))
        return replace(
            events, trial=trials.cast(pl.Int64).to_numpy()[trial] - first, trials=everyone
        )
    return replace(events, trials=trials.extend_constant(None, empty))


def count(replicates: Any) -> int | None:
    return None if replicates is None else checks.integer("replicates", replicates, least=1)
