"""The state of a run at one time, read from one circuit's checkpoint and written for another's."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sparsehawk._base import nodes as _nodes
from sparsehawk._base.checks import Floats
from sparsehawk._models.circuit.edges import within
from sparsehawk._models.circuit.model import Circuit
from sparsehawk._models.circuit.neuron import Neuron
from sparsehawk._network.kernels import Kernel
from sparsehawk._network.rate import Rate

Tables: TypeAlias = dict[str, NDArray[Any]]
"""The state in a checkpoint, as docs/files.md describes it."""

SPIKES = ("in_transit.", "ahead.")


def _none() -> Floats:
    return np.empty(0)


@dataclass
class Moment:
    """Arrays go by node. Nodes that are added later start from their initial values."""

    level: Floats = field(default_factory=_none)
    deviation: Floats = field(default_factory=_none)
    """V less `level`. Kept apart, they are carried over with no rounding if the level stays."""
    below: Floats = field(default_factory=_none)
    """A threshold that V is under, however narrowly, or NaN."""
    free_at: Floats = field(default_factory=_none)
    currents: dict[tuple[int, Kernel], Floats] = field(default_factory=dict)
    """For a population and a synapse, a row of currents and one of their feeds."""
    spikes: Tables = field(default_factory=dict)
    next_id: int = 0

    def set_potentials(self, nodes: Any, values: Any) -> None:
        self.level[nodes], self.deviation[nodes], self.below[nodes] = values, 0.0, np.nan

    def scale_currents(self, population: int, factors: Floats) -> None:
        for (number, _), rows in self.currents.items():
            if number == population:
                rows *= factors

    @classmethod
    def read(cls, circuit: Circuit, tables: Tables, time: float) -> Moment:
        neurons, level = _neurons(circuit), _levels(circuit, time)
        deviation, free_at = np.zeros(circuit.n_nodes), np.full(circuit.n_nodes, -np.inf)
        deviation[neurons] = tables.get("neurons.deviation", ())
        free_at[neurons] = tables.get("neurons.free_at", ())
        threshold = _by_node(circuit, "threshold")
        below = np.where(deviation <= threshold - level, threshold, np.nan)
        spikes = {name: column for name, column in tables.items() if name.startswith(SPIKES)}
        next_id = int(tables["progress.next_id"][0])
        moment = cls(level, deviation, below, free_at, {}, spikes, next_id)
        held = np.isneginf(deviation)
        moment.set_potentials(held, _by_node(circuit, "reset")[held])
        if "currents.node" in tables:
            node, values = tables["currents.node"], ("currents.current", "currents.feed")
            for number, (own, synapses) in enumerate(_synapses(circuit)):
                inside = np.flatnonzero((node >= own.start) & (node < own.stop))
                for channel, synapse in enumerate(synapses):
                    rows = inside[tables["currents.synapse"][inside] == channel]
                    if synapse and len(rows):
                        currents = moment.currents[number, synapse] = np.zeros((2, len(own)))
                        currents[:, node[rows] - own.start] = [tables[v][rows] for v in values]
        return moment

    def write(self, circuit: Circuit, time: float) -> tuple[Tables, Floats]:
        """The tables of neurons, currents and spikes for `circuit`, and V by node."""
        known, level = len(self.level), _levels(circuit, time)

        def padded(values: Floats, fill: float) -> Floats:
            return np.concatenate([values, np.full(circuit.n_nodes - known, fill)])

        old = np.concatenate([self.level, _by_node(circuit, "initial")[known:]])
        deviation = padded(self.deviation, 0.0) + (old - level)
        # V may have crept to within rounding of the threshold, but a new level does not move it.
        threshold = _by_node(circuit, "threshold")
        crept = (padded(self.below, np.nan) == threshold) & (old != level)
        deviation[crept] = np.minimum(deviation, np.nextafter(threshold - level, -np.inf))[crept]
        neurons, free_at = _neurons(circuit), padded(self.free_at, -np.inf)
        tables = self.spikes | table(
            "neurons",
            deviation=deviation[neurons],
            free_at=free_at[neurons],
            cause=np.zeros(len(neurons), np.int64),
        )
        channels, parts = _synapses(circuit), []
        for (number, synapse), rows in self.currents.items():
            own, synapses = channels[number]
            channel = np.full(len(own), synapses.index(synapse))
            parts.append((np.arange(own.start, own.stop), channel, *rows))
        if parts:
            node, channel, current, feed = map(np.concatenate, zip(*parts, strict=True))
            tables |= table("currents", node=node, synapse=channel, current=current, feed=feed)
        potentials = old + padded(self.deviation, 0.0)
        return tables, np.where(free_at > time, _by_node(circuit, "reset"), potentials)


def table(name: str, /, **columns: Any) -> Tables:
    arrays = {f"{name}.{column}": np.atleast_1d(values) for column, values in columns.items()}
    rows = len(next(iter(arrays.values())))
    return arrays | {f"{name}.rows": np.array([rows])} if rows else {}


def _by_node(circuit: Circuit, name: str) -> Floats:
    values = np.zeros(circuit.n_nodes)
    for each, own in zip(circuit._parts["populations"], circuit._ranges, strict=True):
        if isinstance(each.cell, Neuron):
            values[own.start : own.stop] = getattr(each if name == "initial" else each.cell, name)
    return values


def _neurons(circuit: Circuit) -> NDArray[np.intp]:
    return np.flatnonzero(_by_node(circuit, "tau"))


def _levels(circuit: Circuit, time: float) -> Floats:
    """The rest plus the drives, added in the order of the core if the steady ones come first."""
    levels = _by_node(circuit, "rest")
    for level, nodes in circuit._parts["drives"]:
        levels[_nodes.as_index(nodes)] += level(time) if isinstance(level, Rate) else level
    return levels


def _synapses(circuit: Circuit) -> list[tuple[range, list[Kernel | None]]]:
    """The nodes of each population, and its synapses as a checkpoint numbers them."""
    ranges = circuit._ranges
    found: list[dict[Kernel | None, None]] = [{} for _ in ranges]
    for connection in circuit._parts["connections"]:
        found[connection.target][connection.synapse] = None
    for noise in circuit._parts["noises"]:
        for own, synapses in zip(ranges, found, strict=True):
            if len(within(noise.nodes, own)):
                synapses[noise.synapse] = None
    return [
        (own, sorted(synapses, key=lambda synapse: synapse is not None))
        for own, synapses in zip(ranges, found, strict=True)
    ]
