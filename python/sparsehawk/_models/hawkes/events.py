"""Events as a Hawkes model reads them: with its nodes, and with the marks that it needs."""

from typing import Any

import numpy as np
import polars as pl

from sparsehawk._base import caller, frames
from sparsehawk._base.checks import Floats
from sparsehawk._base.events import (
    MARK_COLUMNS,
    Events,
    History,
    as_frame,
    finite,
    ordered,
    read_nodes,
)
from sparsehawk._models.hawkes.magnitudes import lowered, require_possible
from sparsehawk._models.hawkes.network import Network
from sparsehawk._network.marks import GutenbergRichter


def read(name: str, events: Any, model: Network) -> Events:
    """Reads a frame, an array of times, or a list of such arrays by node, in any order."""
    frame = as_frame(name, events, model.n_nodes)
    result = ordered(
        name,
        frame,
        read_nodes(name, frame, model.n_nodes, model._labels),
        _read_marks(name, frame, model),
    )
    magnitudes = model.marks and model.marks.distribution
    if (
        isinstance(magnitudes, GutenbergRichter)
        and magnitudes.minimum is not None
        and len(result.mark)
    ):
        result = result.where(result.mark >= lowered(magnitudes.minimum))
    return result


def read_history(events: Any, model: Network, *, through: float = np.inf) -> History:
    """One record, without the events after `through`."""
    past = read("history", events, model)
    if past.trials is not None and len(past.trials) > 1:
        raise ValueError(
            f"history must be one record, got {len(past.trials)} replicates. Filter it first"
        )
    past = past.where(past.time <= through)
    if model.marks and len(past.mark):
        magnitudes, _, reference = model.marks
        open_ended = isinstance(magnitudes, GutenbergRichter) and magnitudes.minimum is None
        if open_ended and past.mark.min() < lowered(reference):
            caller.warn(
                f"history has magnitudes down to {past.mark.min():g}, but simulated ones start at "
                f"the reference, {reference:g}. Give the model a min_magnitude"
            )
    return History(past.ids("history"), past.time, past.node, past.mark)


def _read_marks(name: str, frame: pl.DataFrame, model: Network) -> Floats:
    column = next((column for column in MARK_COLUMNS if column in frame.columns), None)
    if model.marks and column:
        marks, (law, alpha, reference) = finite(f"the marks of {name}", frame[column]), model.marks
        if isinstance(law, GutenbergRichter) and alpha != 0:
            require_possible(name, marks, law, reference)
        return marks
    if model.marks and model.marks.alpha != 0 and len(frame):
        frames.require_columns(name, frame, "mark", advice=", as the model has marks")
    return np.empty(0)
