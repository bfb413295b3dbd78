"""Events as polars frames: building them, and converting those of pandas."""

from typing import Any

import numpy as np
import polars as pl

from sparsehawk._base import _core
from sparsehawk._base.checks import shown
from sparsehawk._base.errors import TooLargeError
from sparsehawk._base.nodes import Labels, Populations

MORE_ROWS = 'Install its 64-bit runtime, with pip install "polars[rt64]"'


def most_rows() -> int:
    """How many rows polars can count: about four billion, unless its 64-bit runtime is there."""
    return 2**32 - 2 if pl.get_index_type() == pl.UInt32 else 2**63


def require_rows(rows: float, what: str, otherwise: str) -> None:
    if rows > most_rows():
        raise TooLargeError(
            f"{what} would be more rows than polars can hold as installed. {MORE_ROWS}. {otherwise}"
        )


def build(
    batch: _core.Batch,
    labels: Labels | None,
    ancestry: bool,
    marked: bool,
    replicated: bool,
    populations: Populations | None = None,
) -> pl.DataFrame:
    """The frame of what the core handed over, sharing its buffers."""
    series = [pl.Series(values=column) for column in batch.columns(ancestry)]
    if populations:
        series.append(populations.of(batch.node))
    if labels:
        series.append(labels.series.gather(batch.node))
    if marked:
        series.append(pl.Series(values=batch.marks()))
    if replicated:
        counts = batch.counts
        series.append(pl.Series("replicate", np.repeat(np.arange(len(counts)), counts)))
    # This takes a third of the time of `pl.DataFrame(series)`, which counts in a short run.
    return series[0].to_frame().hstack(series[1:], in_place=True)


def as_polars(name: str, events: Any) -> pl.DataFrame:
    """A polars frame from a polars or pandas one, without needing pyarrow."""
    if isinstance(events, pl.LazyFrame):
        return events.collect()
    if isinstance(events, pl.DataFrame):
        return events
    if not is_frame(events):
        raise TypeError(f"{name} must be a polars or pandas frame, got {shown(events)}")
    columns = []
    for title, column in events.items():
        if isinstance(column.dtype, np.dtype) and column.dtype.kind != "O":
            columns.append(pl.Series(str(title), column.to_numpy()))
        else:
            values = column.astype(object).where(column.notna(), None).tolist()
            columns.append(pl.Series(str(title), values, strict=False))
    return pl.DataFrame(columns)


def is_frame(events: object) -> bool:
    is_pandas = hasattr(events, "iloc") and hasattr(events, "columns")
    return is_pandas or isinstance(events, pl.DataFrame | pl.LazyFrame)


def require_columns(name: str, frame: pl.DataFrame, *columns: str, advice: str = "") -> None:
    for column in columns:
        if column not in frame.columns:
            raise ValueError(f"{name} must have a {column!r} column, got {frame.columns}{advice}")
