"""Pictures of family trees and of graphs."""

from typing import Any

import numpy as np
import polars as pl

from sparsehawk._base import checks, frames
from sparsehawk._base import events as _events
from sparsehawk._base.checks import shown
from sparsehawk._network.graph import Graph
from sparsehawk._run.lineage import lineage
from sparsehawk.plot import _axes

_MOST_BRANCHES = 50_000
_MOST_ARROWS, _MOST_CIRCLED = 400, 40
_CELLS = 300
_MOST_EDGES = 5_000_000


def cascade(events: Any, *, root: int | None = None, ax: Any = None) -> Any:
    """One family, with a line from each event to its parent; by default the largest.

    `root` is the id of the background event that began it. Events are placed by time and node, or
    by generation if all are on one node.
    """
    frame = frames.as_polars("events", events)
    if "replicate" in frame.columns and (count := frame["replicate"].n_unique()) > 1:
        raise ValueError(f"events must be one record, got {count} replicates. Filter it first")
    frame = lineage(frame)
    roots = frame["root"].drop_nulls()
    if root is None and roots.is_empty():
        raise ValueError("events must hold a background event, got none")
    root = roots.mode().min() if root is None else checks.integer("root", root)  # type: ignore[assignment]
    family = frame.filter(root=root).sort("generation")
    if family.is_empty():
        raise ValueError(f"root must be the id of a background event, got {root}")
    height = "generation" if family["node"].n_unique() == 1 else "node"
    ax = _axes.axes(ax, "time", height)

    from matplotlib.collections import LineCollection

    drawn = family.head(_MOST_BRANCHES).select(
        "id", "parent", "generation", "time", height=pl.col(height)
    )
    pairs = drawn.join(drawn, left_on="parent", right_on="id")
    ends = pairs.select("time_right", "height_right", "time", "height").to_numpy().reshape(-1, 2, 2)
    ax.add_collection(LineCollection(list(ends), colors="0.6", linewidths=0.6, zorder=1))
    size = np.clip(2000 / len(drawn), 2, 30)
    dots = ax.scatter(drawn["time"], drawn["height"], s=size, c=drawn["generation"], zorder=2)
    if height == "node":
        ax.figure.colorbar(dots, ax=ax, label="generation").locator.set_params(integer=True)
    _, n_nodes, labels = _events.read_alone(family.head(1))
    _axes.node_ticks(ax.yaxis, n_nodes, labels if height == "node" else None)
    part = f", of which the first {len(drawn):,} by generation" * (len(drawn) < len(family))
    ax.set_title(f"family of event {root}: {len(family):,} events{part}", fontsize="medium")
    return ax


def graph(graph: Graph, *, ax: Any = None) -> Any:
    """A small graph as arrows on a circle, and any other as its matrix. Negative weights are blue.

    A large matrix is averaged over blocks. Beyond five million edges, those of evenly spread
    sources stand for the rest.
    """
    if not isinstance(graph, Graph):
        raise TypeError(f"graph must be a sparsehawk Graph, got {shown(graph)}")
    if graph.n_nodes <= _MOST_CIRCLED and graph.n_edges <= _MOST_ARROWS:
        return _circle(graph, _axes.axes(ax, "", ""))
    ax, n_nodes = _axes.axes(ax, "target", "source"), graph.n_nodes
    block = -(-n_nodes // _CELLS)
    sizes = np.diff(np.r_[np.arange(0, n_nodes, block), n_nodes])
    share = min(_MOST_EDGES / max(graph._expected_edges + n_nodes, 1), 1)
    means = np.zeros((len(sizes),) * 2)
    for row, size in enumerate(sizes.tolist()):
        sources = max(round(size * share), 1)
        first = row * block + (size - sources) // 2
        _, targets, weights = graph._core.rows(first, first + sources)
        means[row] = np.bincount(targets // block, weights, len(sizes)) / sources / sizes
    reach, side = np.abs(means).max() or 1, len(sizes) * block - 0.5
    colours = {"cmap": "RdBu_r", "vmin": -reach} if means.min() < 0 else {"cmap": "Reds", "vmin": 0}
    image = ax.imshow(
        means, extent=(-0.5, side, side, -0.5), vmax=reach, interpolation="nearest", **colours
    )
    ax.figure.colorbar(image, ax=ax, label="weight" if block == 1 else "mean weight")
    for axis in (ax.xaxis, ax.yaxis):
        _axes.node_ticks(axis, n_nodes, graph._labels)
    return ax


def _circle(graph: Graph, ax: Any) -> Any:
    from matplotlib.patches import Circle, FancyArrowPatch

    angles = np.pi / 2 - 2 * np.pi * np.arange(graph.n_nodes) / graph.n_nodes
    places, edges = np.c_[np.cos(angles), np.sin(angles)], graph._edge_arrays()
    heaviest = np.abs(edges[2]).max(initial=0)
    for source, target, weight in zip(*edges, strict=True):
        if weight:
            style: dict[str, Any] = {
                "color": "C3" if weight > 0 else "C0",
                "linewidth": 0.3 + 1.7 * abs(weight) / heaviest,
            }
            arrow: dict[str, Any] = {
                "arrowstyle": "-|>",
                "connectionstyle": "arc3,rad=0.12",
                "mutation_scale": 10,
                "shrinkA": 5,
                "shrinkB": 5,
            }
            loop = Circle(1.06 * places[source], 0.06, fill=False, **style)
            ax.add_patch(
                loop
                if source == target
                else FancyArrowPatch(places[source], places[target], **arrow, **style)
            )
    ax.plot(*places.T, "o", color="0.2")
    for node, place in enumerate(places):
        ax.text(
            *1.24 * place,
            _axes.text(graph.labels[node] if graph.labels else node),
            ha="center",
            va="center",
            fontsize="small",
        )
    ax.set(xlim=(-1.4, 1.4), ylim=(-1.4, 1.4), aspect="equal")
    ax.set_axis_off()
    return ax
