"""Pictures of events alone."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from sparsehawk._base import checks, frames
from sparsehawk._base import events as _events
from sparsehawk._base.checks import Floats, shown
from sparsehawk._base.nodes import Labels
from sparsehawk._run.groups import Groups
from sparsehawk.plot import _axes
from sparsehawk.plot._populations import Membership

_MOST_MARKERS = 50_000
_COLUMNS, _ROWS = 400, 150


def _window(times: Floats, start: float | None, end: float | None) -> tuple[float, float]:
    first = (
        float(times.min() if len(times) else 0) if start is None else checks.finite("start", start)
    )
    last = float(times.max(initial=first)) if end is None else checks.finite("end", end)
    if last < first or (last == first and end is not None):
        raise ValueError(f"end must be after start, {first}, got {last}")
    return first, last if last > first else first + 1


def _bins(values: Any, first: float, last: float, count: int) -> Any:
    return np.minimum(((values - first) * (count / (last - first))).astype(np.int64), count - 1)


def _even_edges(times: Floats, start: float, end: float, count: int) -> Any:
    """About `count` bins over the window. If times are rounded, each holds equally many ticks."""
    gaps = np.diff(np.sort(times[:: max(len(times) // 100_000, 1)]))
    steps = gaps[gaps > 1e-9 * (end - start)]
    if len(steps) and len(steps) < len(gaps):
        tick = steps.min()
        if np.allclose(steps / tick, np.round(steps / tick), rtol=0, atol=1e-3):
            width = tick * np.ceil((end - start) / count / tick)
            first = times[0] - tick * (np.floor((times[0] - start) / tick + 1e-6) + 0.5)
            return first + width * np.arange(np.ceil((end - first) / width) + 1)
    return np.linspace(start, end, count + 1)


def raster(
    events: Any,
    *,
    start: float | None = None,
    end: float | None = None,
    nodes: Any = None,
    ax: Any = None,
) -> Any:
    """A tick for each event, by time and node. Beyond 50,000 events it shows their density.

    One node's replicates take the place of nodes, and so do its marks if it has one record. The
    populations of a circuit have their colours and names.

    Parameters
    ----------
    nodes
        The number of nodes, their labels, or the model, to give the silent ones their rows too.
    """
    given, n_nodes, labels = _events.read_alone(events, nodes)
    open_ends = np.array([start is None, end is None])
    start, end = _window(given.time, start, end)
    given = given.where((given.time >= start) & (given.time <= end))
    trials = 1 if given.trials is None else len(given.trials)
    marked = n_nodes == 1 and trials <= 1 and len(given.mark) > 0
    by_trial = n_nodes == 1 and trials > 1 and given.trial is not None
    heights: Any = given.mark if marked else given.trial if by_trial else given.node
    ax = _axes.axes(ax, "time", "mark" if marked else "replicate" if by_trial else "node")
    rows = trials if by_trial else n_nodes
    populations = None if marked or by_trial else Membership.of(given, nodes)
    margin = 0.04 * np.ptp(heights) or 0.1 if marked else 0
    low, high = (heights.min() - margin, heights.max() + margin) if marked else (-0.5, rows - 0.5)

    if len(heights) > _MOST_MARKERS:
        # Each row of the image holds equally many nodes, or it would be striped.
        per_row = 1 if marked else -(-rows // _ROWS)
        count = _ROWS if marked else -(-rows // per_row)
        top = high if marked else low + count * per_row
        edges = _even_edges(given.time, start, end, _COLUMNS)
        columns, first, last = len(edges) - 1, edges[0], edges[-1]
        cells = _bins(heights, low, top, count) * columns + _bins(given.time, first, last, columns)
        counts = np.bincount(cells, minlength=count * columns).reshape(count, columns)
        if populations:
            populations.density(ax, cells, counts, (first, last, low, top), "events per bin")
        else:
            _axes.density(ax, counts, (first, last, low, top), "events per bin")
    else:
        # The first and the last event would lie under the frame.
        start, end = np.array([start, end]) + open_ends * [-0.02, 0.02] * (end - start)
        size = 3 if marked else np.clip(200 / rows, 1.5, 20)
        style = {"linestyle": "", "markersize": size, "markeredgewidth": 0.6, "fillstyle": "none"}
        if populations:
            populations.ticks(ax, given, marker="|", **style)
        else:
            ax.plot(given.time, heights, marker="o" if marked else "|", color="black", **style)
    ax.set(xlim=(start, end), ylim=(low, high))
    if populations:
        populations.name(ax, rows)
    if not marked:
        if by_trial and given.trials is not None:
            counted = given.trials.to_list() == list(range(trials))
            labels = None if counted else Labels("replicates", given.trials.cast(pl.String))
        _axes.node_ticks(ax.yaxis, rows, labels)
    return ax


def rates(
    events: Any,
    bin_width: float | None = None,
    *,
    start: float | None = None,
    end: float | None = None,
    groups: Any = None,
    nodes: Any = None,
    replicates: int | None = None,
    ax: Any = None,
) -> Any:
    """The rate of events over time, averaged over replicates.

    Parameters
    ----------
    bin_width
        By default it suits the number of events.
    groups
        As in `Simulation.count`. With them or `nodes`, the rate is that of an average node.
    nodes
        The number of nodes, their labels, or the model, if the highest nodes may be silent. A
        circuit gives the sizes of its populations, which are then the groups by default.
    replicates
        The number of all replicates, if some have no events.
    """
    given, n_nodes, labels = _events.read_alone(events, nodes)
    populations = getattr(nodes, "_populations", None)
    if populations and groups is None:
        groups = list(populations.ranges)
    elif not populations and "population" in given.frame:
        _refuse_populations(groups, given.frame["population"], labels)
    start, end = _window(given.time, start, end)
    inside = given.where((given.time >= start) & (given.time <= end))
    if bin_width is None:
        count = int(np.clip(round(len(inside.time) ** 0.5 / 2), 1, _COLUMNS))
        edges = _even_edges(inside.time, start, end, count)
    else:
        width = checks.positive("bin_width", bin_width)
        if (end - start) / width > 1e6:
            raise ValueError(f"bin_width must give at most a million bins, got {width}")
        edges = start + width * np.arange(np.ceil((end - start) / width - 1e-9) + 1)
    # A sliver at the end would be mostly noise, so it joins the bin before it.
    sliver = len(edges) > 2 and end - edges[-2] < (edges[1] - edges[0]) / 2
    edges = np.r_[edges[: -1 - sliver], end]
    trials = len(given.ends) + _events.count_empty_trials(given, replicates)
    averaged = groups is not None or nodes is not None
    ax = _axes.axes(ax, "time", "rate per node" if averaged else "total rate")
    sets, lines = Groups(groups, n_nodes, labels, populations), []
    for times, size in zip(sets.split(inside.node, inside.time), sets.sizes, strict=True):
        exposure = np.diff(edges) * trials * (max(size, 1) if averaged else 1)
        lines.append(ax.stairs(np.histogram(times, edges)[0] / exposure, edges, baseline=None))
    if groups is not None:
        _axes.legend(
            ax,
            lines[: _axes.MOST_LINES],
            [_axes.text(name) for name in sets.names[: _axes.MOST_LINES]],
        )
    ax.set_xlim(start, end)
    ax.set_ylim(bottom=0)
    return ax


def _refuse_populations(groups: Any, column: pl.Series, labels: Labels | None) -> None:
    """Events do not tell how many neurons of a population were silent."""
    given = list(groups.values()) if isinstance(groups, Mapping) else groups
    given = [given] if isinstance(given, str) else given
    names = set(column.unique()) - set(labels.names if labels else ())
    if (
        isinstance(given, list | tuple)
        and len(given) <= len(names)
        and any(isinstance(each, str) and each in names for each in given)
    ):
        raise ValueError(
            "groups can name populations only with nodes=circuit, which has their sizes, got "
            f"{shown(groups)}"
        )


def trajectory(states: Any, *, variables: Any = None, ax: Any = None) -> Any:
    """The `variables` of a result of `sparsehawk.trajectory`; by default the first ten.

    Replicates are shown by their mean, in a band that holds 90% of them.
    """
    frame = frames.as_polars("states", states)
    others = [name for name in frame.columns if name not in ("time", "replicate")]
    names = (
        others[: _axes.MOST_LINES] if variables is None else checks.names("variables", variables)
    )
    frames.require_columns("states", frame, "time", *names)
    ax, lines = _axes.axes(ax, "time", _axes.text(names[0]) if len(names) == 1 else "value"), []
    for name in names:
        value = pl.col(name)
        summary = frame.group_by("time").agg(
            mean=value.mean(), low=value.quantile(0.05), high=value.quantile(0.95)
        )
        time, mean, low, high = summary.sort("time").to_numpy().T
        lines += ax.plot(time, mean, linewidth=1)
        if len(summary) < len(frame):
            ax.fill_between(time, low, high, color=lines[-1].get_color(), alpha=0.2, linewidth=0)
    if len(names) > 1:
        _axes.legend(ax, lines, [_axes.text(name) for name in names])
    ax.margins(x=0)
    return ax
