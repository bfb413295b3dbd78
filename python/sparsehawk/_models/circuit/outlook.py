"""What can be said of a run of a circuit before it starts."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from sparsehawk._base.nodes import Selection
from sparsehawk._models.circuit.edges import within
from sparsehawk._models.circuit.neuron import Neuron
from sparsehawk._models.circuit.parts import Connection, Population
from sparsehawk._network.rate import Rate

_SHORT_DELAY = 1e-3
"""A delay below this share of the shortest membrane time constant slows a run severalfold."""


def source_events(
    populations: Sequence[Population],
    ranges: Sequence[range],
    start: float,
    end: float,
    record: Selection,
) -> float:
    """The mean number of spikes of the recorded sources. Those of neurons cannot be foreseen."""
    total = 0.0
    for (_, size, cell, *_), nodes in zip(populations, ranges, strict=True):
        recorded = len(within(record, nodes))
        if isinstance(cell, Rate):
            total += recorded * (cell._core.mass(start, end) or 0.0)
        elif isinstance(cell, float):
            total += recorded * cell * (end - start)
        elif isinstance(cell, dict) and recorded == size:
            total += float(np.diff(np.searchsorted(cell["time"], [start, end], "right"))[0])
    return total


def cautions(
    populations: Sequence[Population],
    connections: Sequence[Connection],
    shortest_delays: Sequence[float],
    first: float,
) -> Iterator[str]:
    """What the user should know of a run that begins at the time `first`."""
    for name, _, cell, *_ in populations:
        if isinstance(cell, dict) and (early := np.searchsorted(cell["time"], first)):
            yield (
                f"{early:,} of the events of {name!r} are before the run begins, at {first:g}, and "
                "are left out. Pass an earlier start, or a burn_in"
            )
    taus = [float(np.min(each.cell.tau)) for each in populations if isinstance(each.cell, Neuron)]
    if (delay := min(shortest_delays, default=math.inf)) < _SHORT_DELAY * min(taus, default=0):
        source, target, *_ = connections[number := shortest_delays.index(delay)]
        yield (
            f"the projection from {populations[source].name!r} to {populations[target].name!r} "
            f"(connection {number}) has delays down to {delay:g}. The run is exact but slow, as "
            "all neurons advance by the shortest delay at a time"
        )
