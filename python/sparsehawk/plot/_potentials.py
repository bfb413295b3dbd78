"""Pictures of the potentials of neurons."""

from typing import Any

import numpy as np
import polars as pl

from sparsehawk._base import checks, frames
from sparsehawk._base import events as _events
from sparsehawk._base import nodes as _nodes
from sparsehawk._base.checks import shown
from sparsehawk.plot import _axes


def potentials(frame: Any, *, nodes: Any = None, events: Any = None, ax: Any = None) -> Any:
    """The potential of each probed neuron over time.

    Parameters
    ----------
    frame
        `Simulation.potentials`, or one replicate of it.
    nodes
        The neurons to draw, by number or, if `events` has labels, by label. By default they are
        the first ten that were probed.
    events
        The spikes of the same run. Those of each neuron are marked above its potential.
    """
    probed = frames.as_polars("frame", frame)
    frames.require_columns("frame", probed, "time", "node", "potential")
    spikes, _, labels = (None, 0, None) if events is None else _events.read_alone(events)
    if "replicate" in probed.columns and (count := probed["replicate"].n_unique()) > 1:
        raise ValueError(
            f"frame must be one record, got {count} replicates. Pass frame.filter(replicate=0)"
        )
    if spikes is not None and (trials := spikes.trials) is not None and len(probed):
        if "replicate" in probed.columns:
            spikes = spikes.where((spikes.frame["replicate"] == probed["replicate"][0]).to_numpy())
        elif len(trials) > 1:
            raise ValueError(
                f"events must be one record, as frame is, got {len(trials)} replicates"
            )
    chosen = present = probed["node"].unique().sort().to_list()
    if nodes is None:
        chosen = present[: _axes.MOST_LINES]
    else:
        chosen = _nodes.in_order("nodes", nodes, checks.LARGEST_INTEGER, labels, None).tolist()
        if absent := sorted(set(chosen) - set(present)):
            raise ValueError(
                f"nodes must be among those probed, {shown(present)}, got {shown(absent)}"
            )

    ax, lines = _axes.axes(ax, "time", "potential"), []
    for node in chosen:
        own = probed.filter(pl.col("node") == node).sort("time")
        lines += ax.plot(own["time"].to_numpy(), own["potential"].to_numpy(), linewidth=1)
        if spikes is not None:
            times = spikes.time[spikes.node == node]
            times = times[(times >= own["time"][0]) & (times <= own["time"][-1])]
            ax.plot(
                times,
                np.full(len(times), 0.96),
                "|",
                color=lines[-1].get_color(),
                markersize=9,
                transform=ax.get_xaxis_transform(),
            )
    if len(chosen) > 1:
        named = labels if labels and max(chosen) < len(labels.names) else None
        names = [_axes.name(node, named) for node in chosen[: _axes.MOST_LINES]]
        _axes.legend(ax, lines[: _axes.MOST_LINES], names)
    ax.margins(x=0, y=0.05 if spikes is None else 0.12)
    return ax
