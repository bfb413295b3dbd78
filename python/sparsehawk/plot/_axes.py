"""What all plots share."""

from collections.abc import Sequence
from typing import Any

from sparsehawk._base import extras
from sparsehawk._base.checks import shown
from sparsehawk._base.nodes import Labels

MOST_LINES = 10

_MOST_TICKS = 30


def pyplot() -> Any:
    return extras.require("matplotlib.pyplot", "plot", "sparsehawk.plot")


def axes(ax: Any, x: str, y: str) -> Any:
    """The given or a new Axes, with its axes labelled."""
    extras.require("matplotlib", "plot", "sparsehawk.plot")
    if ax is None:
        ax = pyplot().subplots(layout="constrained")[1]
    if not hasattr(ax, "set_xlabel"):
        raise TypeError(f"ax must be a matplotlib Axes, got {shown(ax)}")
    ax.set(xlabel=x, ylabel=y)
    return ax


def text(label: object) -> str:
    """A user's label, in a form that matplotlib does not read as mathematics."""
    return str(label).replace("$", r"\$")


def name(node: int, labels: Labels | None) -> str:
    return text(labels.names[node]) if labels else f"node {node}"


def legend(ax: Any, handles: Sequence[Any], names: Sequence[str]) -> None:
    # Left to find them, matplotlib would drop a name that begins with an underscore.
    made = ax.legend(handles, ["name"] * len(names), loc="upper right", fontsize="small")
    for entry, own in zip(made.get_texts(), names, strict=True):
        entry.set_text(own)


def node_ticks(axis: Any, n_nodes: int, labels: Labels | None) -> None:
    """Marks whole nodes, by their labels if they have any."""
    from matplotlib import ticker

    if labels:
        nodes = range(0, n_nodes, -(-n_nodes // _MOST_TICKS))
        axis.set_ticks(
            nodes,
            [text(labels.names[node]) for node in nodes],
            fontsize="small" if n_nodes <= 15 else "x-small",
        )
        axis.set_tick_params(labelrotation=90 * (axis.axis_name == "x"))
    else:
        axis.set_major_locator(ticker.MaxNLocator("auto", integer=True, min_n_ticks=1))


def density(ax: Any, counts: Any, extent: Sequence[float], label: str) -> None:
    """Draws a matrix of counts, with its rows going up."""
    image = ax.imshow(
        counts,
        extent=extent,
        origin="lower",
        aspect="auto",
        cmap="Greys",
        vmin=0,
        interpolation="nearest",
    )
    ax.figure.colorbar(image, ax=ax, label=label)
