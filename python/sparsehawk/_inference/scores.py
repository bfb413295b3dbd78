"""What a given model says about observed events."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from sparsehawk._base import checks, forks, memory
from sparsehawk._base import nodes as _nodes
from sparsehawk._base.checks import Floats, Seed
from sparsehawk._base.nodes import Selection
from sparsehawk._inference import magnitudes, rounding, scoring
from sparsehawk._inference.sample import Sample
from sparsehawk._models.hawkes.model import Hawkes, require_hawkes
from sparsehawk._network.rate import Rate


def read(
    model: Hawkes,
    events: Any,
    start: float | None,
    end: float | None,
    replicates: int | None,
    windows: Any,
    completeness: Rate | None,
) -> Sample:
    sample = Sample.read(model, events, start, end, replicates, windows)
    return magnitudes.detected(sample, model, completeness)


def with_exact_times(
    model: Hawkes, sample: Sample, resolution: Any, seed: Seed, threads: int | None = None
) -> tuple[Sample, Any]:
    """The sample, at times drawn from the model if they were rounded, and the row of each event."""
    if (step := rounding.checked(resolution)) is None:
        return sample, slice(None)
    generator = np.random.default_rng(checks.seed(seed))
    times = rounding.Unrounded(model, sample, step, generator, threads)
    times.settle(model)
    return times.sample, times.rows


def log_likelihood(
    model: Hawkes,
    events: Any,
    end: float | None = None,
    *,
    start: float | None = None,
    windows: Any = None,
    replicates: int | None = None,
    completeness: Rate | None = None,
) -> float:
    """The sum of the log-intensities at the events in [start, end], less the compensators.

    No constant is added and nothing is averaged; the density of the marks is left out. It is
    `-inf` if the model cannot produce the events.

    Parameters
    ----------
    events
        A polars or pandas frame with `time` (and `node` or `label`, `mark` and `replicate` as they
        apply), an array of times, or a list of such arrays by node, in any order. Events outside
        the windows excite but are not scored. Tied events do not excite each other.
    end, start
        One window of time, the same for every replicate. It starts at 0 by default.
    windows
        In their place, several: a list of (start, end) pairs, or a frame with those columns and,
        if the trials have windows of their own, `replicate`. A window with no event counts.
    replicates
        The number of trials, if some have neither events nor windows of their own.
    completeness
        For earthquakes, the magnitude from which the catalogue is complete, as a `Rate` of steps.
        Smaller events excite but are not scored, and the rate is that of the larger ones.
    """
    return scoring.log_likelihood(
        model, read(model, events, start, end, replicates, windows, completeness)
    )


def intensity(model: Hawkes, events: Any, times: ArrayLike, *, nodes: Any = None) -> pl.DataFrame:
    """The intensity of `nodes` at `times`, given the events strictly before each.

    Parameters
    ----------
    events
        As in `log_likelihood`.
    times
        One time or several, in any order.
    nodes
        A range, node numbers, labels or a Boolean mask; all nodes by default.

    Returns
    -------
    A frame of `time`, `node` and `intensity`, a node after the other and with the times as given.
    It has `label` and `replicate` where they apply.
    """
    require_hawkes(model)
    given = checks.times("times", times)
    end = float(given.max()) if len(given) else 0.0
    sample = Sample.read(model, events, min(end, 0.0), end)
    chosen = _select(model, nodes, sample, given)
    ordered, places = np.unique(given, return_inverse=True)
    values = sample.index(model).intensity(scoring.core_of(model), _nodes.to_core(chosen), ordered)
    return _by_node(model, sample, chosen, given, intensity=_reorder(values, ordered, places))


def rescale(
    model: Hawkes,
    events: Any,
    end: float | None = None,
    *,
    start: float | None = None,
    windows: Any = None,
    replicates: int | None = None,
    completeness: Rate | None = None,
    resolution: float | None = None,
    seed: Seed = 0,
) -> pl.DataFrame:
    """The scored events in time order, with `rescaled`: their node's compensator over the windows
    of their trial so far.

    Under the true model, each node's rescaled times are a Poisson process of rate 1. The arguments
    are those of `log_likelihood`, and of `goodness_of_fit` for rounded times.
    """
    given = read(model, events, start, end, replicates, windows, completeness)
    if resolution is None:
        rounding.warn_of_ties(model, given)
    sample, rows = with_exact_times(model, given, resolution, seed)
    frame: pl.DataFrame = given.events.frame[rows]
    if "node" not in frame.columns:
        frame = frame.with_columns(node=sample.events.node)
    return frame.with_columns(rescaled=scoring.rescale(model, sample)[0]).filter(sample.scored)


def martingale_residuals(
    model: Hawkes,
    events: Any,
    end: float | None = None,
    *,
    start: float | None = None,
    windows: Any = None,
    replicates: int | None = None,
    completeness: Rate | None = None,
    times: ArrayLike | None = None,
    nodes: Any = None,
) -> pl.DataFrame:
    """Each node's count less its compensator, which has mean 0 under the true model.

    Its variance is then the mean of the compensator.

    Parameters
    ----------
    events, end, start, windows, replicates, completeness
        As in `log_likelihood`.
    times
        When to take the residuals, from the first start to the last end; only at that by default.
    nodes
        As in `intensity`.

    Returns
    -------
    A frame of `time`, `node`, `count`, `compensator` and `residual`, with `label` and `replicate`
    where they apply.
    """
    sample = read(model, events, start, end, replicates, windows, completeness)
    given = checks.times("times", sample.end if times is None else times)
    if (outside := given[(given < sample.start) | (given > sample.end)]).size:
        raise ValueError(f"times must be within [{sample.start}, {sample.end}], got {outside[0]}")
    chosen = _select(model, nodes, sample, given)
    ordered, places = np.unique(given, return_inverse=True)
    compensator = sample.index(model).compensator(
        scoring.core_of(model), _nodes.to_core(chosen), ordered
    )

    seen = sample.events.where(sample.scored & np.isin(sample.events.node, np.asarray(chosen)))
    counts = np.zeros((len(chosen), sample.n_trials, len(ordered) + 1), np.int64)
    trial = 0 if seen.trial is None else seen.trial
    cells: Any = (
        np.searchsorted(np.asarray(chosen), seen.node),
        trial,
        np.searchsorted(ordered, seen.time),
    )
    np.add.at(counts, cells, 1)
    count = _reorder(counts.cumsum(axis=2)[..., :-1], ordered, places)
    compensator = _reorder(compensator, ordered, places)
    columns = {"count": count, "compensator": compensator, "residual": count - compensator}
    return _by_node(model, sample, chosen, given, **columns)


def parent_probabilities(
    model: Hawkes,
    events: Any,
    end: float | None = None,
    *,
    start: float | None = None,
    windows: Any = None,
    replicates: int | None = None,
    completeness: Rate | None = None,
    minimum: float = 1e-12,
) -> pl.DataFrame:
    """For each scored event, the probability that each earlier one is its parent.

    With baseline and drives b and excitation E, the background has link(b) / link(b + E). Earlier
    events share the rest in proportion to what they add to E.

    Parameters
    ----------
    events, end, start, windows, replicates, completeness
        As in `log_likelihood`.
    minimum
        Parents no more probable than this get no row. With a heavy tail every pair of events is
        above the default, so raise it for a long record.

    Returns
    -------
    A frame of `id`, `parent` and `probability`, and `replicate` if it applies. Every scored event
    has a row with a null `parent`, for the background. Events with no `id` are numbered from 0 in
    time order.
    """
    forks.require_polars("parent_probabilities")
    sample = read(model, events, start, end, replicates, windows, completeness)
    minimum, plain = checks.number("minimum", minimum), model._plain
    ids = pl.Series(sample.events.ids("events"))
    child, parent, probability = sample.index(plain).parents(scoring.core_of(plain), minimum)
    pairs = pl.DataFrame({"id": child, "parent": parent, "probability": probability})
    pairs = pairs.sort("id", maintain_order=True)
    columns = {
        "id": ids.gather(pairs["id"]),
        "parent": ids.gather(pairs["parent"].replace(-1, None)),
    }
    if "replicate" in sample.events.frame.columns:
        columns["replicate"] = sample.events.frame["replicate"].gather(pairs["id"])
    return pairs.with_columns(**columns)


def _select(model: Hawkes, nodes: Any, sample: Sample, times: Floats) -> Selection:
    chosen = range(model.n_nodes) if nodes is None else nodes
    chosen = _nodes.select("nodes", chosen, model.n_nodes, model._labels)
    rows = float(len(chosen)) * sample.n_trials * len(times)
    memory.require(80 * rows, f"{rows:.3g} rows", "Pass fewer nodes or times.")
    return chosen


def _reorder(values: Any, ordered: Floats, places: Any) -> Any:
    """From the distinct times in order, to the times as they were given."""
    return values.reshape(-1, max(len(ordered), 1))[:, places].ravel()


def _by_node(
    model: Hawkes, sample: Sample, nodes: Selection, times: Floats, **values: Any
) -> pl.DataFrame:
    """A frame of values that are listed by node, then by trial, then by time."""
    node = np.repeat(np.asarray(nodes, np.int64), sample.n_trials * len(times))
    columns = {"time": np.tile(times, len(nodes) * sample.n_trials), "node": node, **values}
    if model._labels:
        columns["label"] = model._labels.series.gather(node)
    if (trials := sample.events.trials) is not None and len(trials):
        trial = np.tile(np.repeat(np.arange(len(trials)), len(times)), len(nodes))
        columns["replicate"] = trials.gather(trial)
    return pl.DataFrame(columns)
