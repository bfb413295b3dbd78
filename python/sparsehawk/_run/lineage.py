"""Family trees from the `parent` column."""

from typing import Any

import numpy as np
import polars as pl

from sparsehawk._base import forks, frames
from sparsehawk._base.checks import Integers


def lineage(events: Any) -> pl.DataFrame:
    """The events with three more columns that place each in its family.

    Parameters
    ----------
    events
        A frame with `id`, `node` and `parent`, in any order. Replicates are kept apart.

    Returns
    -------
    The same rows, with `parent_node`, `root` (the id of the background event that began the
    family, its own for such an event) and `generation` (0 for a background event). What depends
    on an event that is not in the frame, such as one of the burn-in, is null.
    """
    forks.require_polars("lineage")
    frame = frames.as_polars("events", events)
    advice = ". Simulate with ancestry=True"
    frames.require_columns("events", frame, "id", "node", "parent", advice=advice)
    for name in ("id", "parent"):
        if not (frame[name].dtype.is_numeric() or frame[name].dtype == pl.Null):
            raise TypeError(
                f"the {name} column of events must be integers, got {frame[name].dtype}"
            )
    background = frame["parent"].is_null()
    if frame["parent"].dtype.is_float():  # as pandas holds integers with gaps
        background = frame["parent"].fill_nan(None).is_null()
    rows = np.arange(len(frame))
    above = _parent_rows(frame)
    top = np.where(above < 0, rows, above)
    generation = (above >= 0).astype(np.int64)
    # Each pass doubles how far up every event has looked.
    for _ in range(len(frame).bit_length() + 1):
        if not (above[top] >= 0).any():
            break
        generation += generation[top]
        top = top[top]
    else:
        looped = frame["id"][int(top[np.argmax(above[top] >= 0)])]
        raise ValueError(f"events must have no event among its own ancestors, got id {looped}")
    rooted = background.gather(top)
    return frame.with_columns(
        parent_node=pl.when(pl.Series(above >= 0)).then(frame["node"].gather(above.clip(0))),
        root=pl.when(rooted).then(frame["id"].gather(top)),
        generation=pl.when(rooted).then(pl.Series(generation)),
    )


def _parent_rows(frame: pl.DataFrame) -> Integers:
    """The row of each event's parent, or -1."""
    parent = frame["parent"].cast(pl.Int64, strict=False)
    keys = ["replicate", "id"] if "replicate" in frame.columns else ["id"]
    ids = frame["id"].cast(pl.Int64)
    if keys == ["id"] and len(ids) and ids.equals(ids[0] + pl.int_range(len(ids), eager=True)):
        rows = (parent - ids[0]).fill_null(-1).to_numpy()
        return np.where((rows >= 0) & (rows < len(ids)), rows, -1)
    known = frame.select(keys).with_columns(id=ids)
    if (repeated := known.is_duplicated()).any():
        raise ValueError(f"events must have distinct ids, got {ids.filter(repeated)[0]} twice")
    found = known.with_columns(id=parent).join(
        known.with_row_index("row"), on=keys, how="left", maintain_order="left"
    )
    return found["row"].cast(pl.Int64).fill_null(-1).to_numpy()
