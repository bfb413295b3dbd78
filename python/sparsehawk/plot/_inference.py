"""Pictures of a model, and of what it says about events."""

from typing import Any

import numpy as np
import polars as pl

from sparsehawk._base import checks
from sparsehawk._base import events as _events
from sparsehawk._base import nodes as _nodes
from sparsehawk._base.checks import Seed, shown
from sparsehawk._inference import filters, goodness, scores
from sparsehawk._inference.forecasting import Forecast
from sparsehawk._inference.result import Fit
from sparsehawk._inference.sample import Sample
from sparsehawk._models.hawkes.model import Hawkes
from sparsehawk._network.kernels import Kernel
from sparsehawk._network.rate import Rate
from sparsehawk.plot import _axes

_POINTS = 2000


def intensity(
    model: Hawkes, events: Any, end: float, *, start: float = 0.0, nodes: Any = None, ax: Any = None
) -> Any:
    """The intensity of up to ten `nodes`, with their events below it. By default, the first
    three."""
    sample = Sample.read(model, events, start, end)
    if sample.n_trials > 1:
        raise ValueError(
            f"events must be one record, got {sample.n_trials} replicates. Filter it first"
        )
    chosen = _nodes.select(
        "nodes",
        range(min(model.n_nodes, 3)) if nodes is None else nodes,
        model.n_nodes,
        model._labels,
    )
    if not 0 < len(chosen) <= _axes.MOST_LINES:
        raise ValueError(f"nodes must be from 1 to {_axes.MOST_LINES} nodes, got {len(chosen)}")
    # The peaks come just after the events, so those are looked at as long as they can be told
    # apart.
    seen = sample.events.time[sample.scored]
    seen = seen if len(seen) <= 5 * _POINTS else seen[:0]
    after = [
        seen + coupling.kernel.delay + 1e-9 * (sample.end - sample.start)
        for coupling in model.couplings[:3]
    ]
    times = np.unique(
        np.concatenate([np.linspace(start, end, _POINTS), seen, *after]).clip(start, end)
    )
    values = scores.intensity(model, sample.events.frame, times, nodes=chosen)[
        "intensity"
    ].to_numpy()

    ax, lines = _axes.axes(ax, "time", "intensity"), []
    for row, (node, own) in enumerate(zip(chosen, values.reshape(len(chosen), -1), strict=True)):
        lines += ax.plot(times, own, linewidth=1)
        ticks = sample.events.time[sample.scored & (sample.events.node == node)]
        if len(ticks) <= _POINTS:
            ax.plot(
                ticks,
                np.full(len(ticks), 0.015 + 0.03 * row),
                "|",
                color=lines[-1].get_color(),
                transform=ax.get_xaxis_transform(),
            )
    if model.n_nodes > 1:
        _axes.legend(ax, lines, [_axes.name(node, model._labels) for node in chosen])
    top = values[np.isfinite(values)].max(initial=0) or 1
    ax.set(
        xlim=(start, end) if end > start else None, ylim=(-0.035 * len(chosen) * top, 1.05 * top)
    )
    return ax


def kernel(
    kernel: Kernel | Hawkes, *, end: float | None = None, log: bool = False, ax: Any = None
) -> Any:
    """A kernel, or those of a model times their couplings' weights.

    `end` is the longest lag shown, by default one that holds most of the mass. With `log` both axes
    are logarithmic, which suits a power law.
    """
    if not isinstance(kernel, Kernel | Hawkes) or not getattr(kernel, "couplings", True):
        raise TypeError(f"kernel must be a kernel or a model that has one, got {shown(kernel)}")
    parts = (
        [(kernel, 1.0)]
        if isinstance(kernel, Kernel)
        else [(c.kernel, c.weight) for c in kernel.couplings][: _axes.MOST_LINES]
    )
    last = (
        max(_reach(each, log) for each, _ in parts) if end is None else checks.positive("end", end)
    )
    lags = (
        np.geomspace(1e-6 * last, last, _POINTS) if log else np.linspace(0, last, _POINTS + 1)[1:]
    )
    ax = _axes.axes(
        ax, "time since the event", "density" if isinstance(kernel, Kernel) else "weight * density"
    )
    lines = [
        ax.plot(lags, (abs(weight) if log else weight) * each(lags))[0] for each, weight in parts
    ]
    if len(parts) > 1:
        _axes.legend(ax, lines, [f"{weight:g} * {_name(each)}" for each, weight in parts])
    if log:
        ax.set(xscale="log", yscale="log")
    else:
        ax.axhline(0, color="0.7", linewidth=0.5)
    return ax


def _name(kernel: Kernel) -> str:
    """A kernel that users do not build themselves has no name that they know."""
    return repr(kernel) if (name := type(kernel).__name__).startswith("_") else name


def _reach(kernel: Kernel, log: bool) -> float:
    if kernel.support < np.inf:
        return 1.1 * kernel.support
    if log and hasattr(kernel, "c"):
        return float(kernel.delay + 1e4 * kernel.c)
    return filters.reach(kernel)


def qq(
    model: Hawkes | Fit,
    events: Any,
    end: float | None = None,
    *,
    start: float | None = None,
    windows: Any = None,
    replicates: int | None = None,
    completeness: Rate | None = None,
    resolution: float | None = None,
    seed: Seed = 0,
    nodes: Any = None,
    ax: Any = None,
) -> Any:
    """The rescaled gaps of `nodes`, pooled, against the exponential law that the model implies.

    The band holds each quantile with a probability of 95% if the model is true. The other
    arguments are those of `goodness_of_fit`.
    """
    from scipy import stats

    model = model.model if isinstance(model, Fit) else model
    sample = scores.read(model, events, start, end, replicates, windows, completeness)
    sample.require_events()
    times = goodness.rescaled_gaps(
        model, scores.with_exact_times(model, sample, resolution, seed)[0]
    )
    if nodes is not None:
        chosen = _nodes.select("nodes", nodes, model.n_nodes, model._labels)
        times = times.filter(pl.col("node").is_in(np.asarray(chosen)))
    if not (count := len(times)):
        raise ValueError(
            f"events must have a time within [{sample.start}, {sample.end}] on the nodes, got none"
        )
    # Ranks crowd towards the top, where single gaps stand out.
    ranks = np.unique(
        np.r_[np.linspace(1, count, 200), count + 1 - np.geomspace(1, count, 200)]
        .round()
        .astype(int)
    )
    low, middle, high = -np.log(stats.beta.isf([[0.025], [0.5], [0.975]], count + 1 - ranks, ranks))
    ax = _axes.axes(ax, "exponential quantile", "rescaled gap")
    ax.fill_between(middle, low, high, color="0.88")
    ax.plot(middle, middle, color="0.5", linewidth=1)
    ax.plot(middle, times["gap"].sort().to_numpy()[ranks - 1], ".", markersize=4)
    return ax


def forecast(forecast: Forecast, *, observed: Any = None, ax: Any = None) -> Any:
    """The number of events since the start of a forecast: its median, and its middle 50% and 95%.

    `observed` adds the events that then came. A band ends where stopped paths leave it unknown.
    """
    if not isinstance(forecast, Forecast):
        raise TypeError(
            f"forecast must be the result of sparsehawk.forecast, got {shown(forecast)}"
        )
    times, paths = np.linspace(forecast.start, forecast.end, 101), len(forecast.counts)
    path, step = (
        forecast.events["replicate"].to_numpy(),
        np.searchsorted(times, forecast.events["time"].to_numpy()),
    )
    counts = (
        np.bincount(path * len(times) + step, minlength=paths * len(times))
        .reshape(paths, -1)
        .cumsum(axis=1)
    )
    unknown = forecast._stopped()[:, None] & (counts == counts[:, -1:])
    bands = np.quantile(
        np.where(unknown, np.inf, counts),
        [0.025, 0.25, 0.5, 0.75, 0.975],
        axis=0,
        method="inverted_cdf",
    )
    bands[np.isinf(bands)] = np.nan

    ax = _axes.axes(ax, "time", "events since the start")
    ax.fill_between(
        times, bands[0], bands[4], color="C0", alpha=0.15, linewidth=0, label="95% of paths"
    )
    ax.fill_between(
        times, bands[1], bands[3], color="C0", alpha=0.35, linewidth=0, label="50% of paths"
    )
    ax.plot(times, bands[2], color="C0", label="median")
    if observed is not None:
        came = _events.read_alone(observed)[0].time
        ax.plot(
            times,
            np.searchsorted(np.sort(came[came > forecast.start]), times, side="right"),
            color="black",
            label="observed",
        )
    ax.legend(
        loc="upper left",
        title=f"{forecast.stopped:,} of {paths:,} paths stopped" if forecast.stopped else None,
    )
    ax.margins(x=0)
    return ax
