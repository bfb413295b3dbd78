"""The chance of a magnitude that is below the least which a model simulates."""

import math

import polars as pl

from sparsehawk._base.events import History
from sparsehawk._inference.scores import martingale_residuals
from sparsehawk._models.hawkes.magnitudes import lowered
from sparsehawk._models.hawkes.model import Hawkes
from sparsehawk._network.marks import GutenbergRichter


def smaller_per_event(model: Hawkes, mark: float) -> float:
    """The magnitudes from `mark` up to the least that `model` simulates, for each that it does."""
    if model.marks is None or not isinstance(law := model.marks.distribution, GutenbergRichter):
        return 0.0
    least = model.marks.reference if law.minimum is None else law.minimum
    if mark >= lowered(least):
        return 0.0
    rate, span = law.b * math.log(10), math.inf if law.maximum is None else law.maximum - least
    return math.expm1(min(rate * (least - mark), 600)) / -math.expm1(-rate * span)


def chance_if_empty(
    model: Hawkes, past: History | None, start: float, end: float, mark: float
) -> float:
    """That a path with no event has had a magnitude of `mark` or more, too small to be simulated.

    Such magnitudes come at a fixed multiple of the intensity, and trigger nothing of their own.
    """
    if not (ratio := smaller_per_event(model, mark)):
        return 0.0
    columns = {} if past is None else past._asdict()
    events = pl.DataFrame({name: column for name, column in columns.items() if len(column)})
    residuals = martingale_residuals(model, events if len(events) else _none(), end, start=start)
    return -math.expm1(-ratio * float(residuals["compensator"].sum()))


def _none() -> pl.DataFrame:
    return pl.DataFrame(schema={"time": pl.Float64})
