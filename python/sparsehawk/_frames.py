"""Events as polars frames: building them, and reading those that users pass in."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from sparsehawk import _checks, _core, _nodes
from sparsehawk._checks import Floats, Integers, shown
from sparsehawk._nodes import Labels

_NULL = pl.Series([None], dtype=pl.Int64)


def build(
    columns: Mapping[str, NDArray[Any]], labels: Labels | None, ancestry: bool, replicated: bool
) -> pl.DataFrame:
    """The frame of what the core handed over, sharing its buffers."""
    series = [pl.Series(name, columns[name]) for name in ("id", "time", "node")]
    if ancestry:
        parent = pl.Series("parent", columns["parent"])
        series.append(parent.zip_with(parent != _core.NO_PARENT, _NULL) if len(parent) else parent)
    if labels:
        series.append(labels.series.gather(columns["node"]))
    if replicated:
        counts = columns["counts"]
        series.append(pl.Series("replicate", np.repeat(np.arange(len(counts)), counts)))
    return pl.DataFrame(series)


def as_polars(name: str, events: Any) -> pl.DataFrame:
    """A polars frame from a polars or pandas one, without needing pyarrow."""
    if isinstance(events, pl.LazyFrame):
        return events.collect()
    if isinstance(events, pl.DataFrame):
        return events
    if not _is_frame(events):
        raise TypeError(f"{name} must be a polars or pandas frame, got {shown(events)}")
    columns = []
    for title, column in events.items():
        if isinstance(column.dtype, np.dtype) and column.dtype.kind != "O":
            columns.append(pl.Series(str(title), column.to_numpy()))
        else:
            values = column.astype(object).where(column.notna(), None).tolist()
            columns.append(pl.Series(str(title), values, strict=False))
    return pl.DataFrame(columns)


def _is_frame(events: object) -> bool:
    is_pandas = hasattr(events, "columns") and hasattr(events, "iloc")
    return is_pandas or isinstance(events, pl.DataFrame | pl.LazyFrame)


def require_columns(name: str, frame: pl.DataFrame, *columns: str, advice: str = "") -> None:
    for column in columns:
        if column not in frame.columns:
            raise ValueError(f"{name} must have a {column!r} column, got {frame.columns}{advice}")


class Record(NamedTuple):
    """One record of events, in time order."""

    id: Integers
    time: Floats
    node: Integers


def read(name: str, events: Any, n_nodes: int, labels: Labels | None) -> Record:
    """Reads a frame, an array of times, or a list of such arrays by node, in any order."""
    ids = nodes = None
    if _is_frame(events):
        frame = as_polars(name, events)
        require_columns(name, frame, "time")
        if "replicate" in frame.columns and (count := frame["replicate"].n_unique()) > 1:
            raise ValueError(f"{name} must be one record, got {count} replicates. Filter it first")
        times = _checks.floats(f"the times of {name}", frame["time"])
        # Labels say which node is meant even when the frame came from another ordering.
        column = "label" if "label" in frame.columns and (labels or "node" not in frame) else "node"
        if column in frame.columns:
            given = frame[column].cast(pl.String) if column == "label" else frame[column]
            nodes = _nodes.resolve(f"the {column}s of {name}", given, n_nodes, labels)
        if "id" in frame.columns:
            ids = _ids(name, frame["id"])
    elif isinstance(events, Sequence) and any(np.ndim(train) for train in events[:1]):
        if len(events) != n_nodes:
            raise ValueError(
                f"{name} must have an array of times for each of {n_nodes} nodes, got {len(events)}"
            )
        trains = [_checks.floats(f"{name}[{node}]", train) for node, train in enumerate(events)]
        times = np.concatenate(trains)
        nodes = np.repeat(np.arange(n_nodes), [len(train) for train in trains])
    else:
        times = _checks.floats(name, events)
    if nodes is None:
        if n_nodes > 1 and len(times):
            raise ValueError(
                f"{name} must say which of the {n_nodes} nodes each event is on, got times alone. "
                "Give it a 'node' or 'label' column"
            )
        nodes = np.zeros(len(times), np.int64)
    if (wrong := np.flatnonzero(~np.isfinite(times))).size:
        raise ValueError(
            f"the times of {name} must be finite, got {times[wrong[0]]} in row {wrong[0]}"
        )
    order = np.lexsort((nodes if ids is None else ids, times))
    return Record(np.arange(len(times)) if ids is None else ids[order], times[order], nodes[order])


def _ids(name: str, ids: pl.Series) -> Integers:
    if len(ids) and (not ids.dtype.is_integer() or ids.has_nulls() or ids.is_duplicated().any()):
        raise ValueError(
            f"the ids of {name} must be distinct integers, got {shown(ids.head(7).to_list())}. "
            "Drop the 'id' column to have its events numbered from 0"
        )
    return ids.cast(pl.Int64).to_numpy()
