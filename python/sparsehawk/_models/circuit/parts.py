"""What the calls that build a circuit add to it, and what the core makes of each."""

from __future__ import annotations

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from sparsehawk._base import _core, checks
from sparsehawk._base import events as _events
from sparsehawk._base import nodes as _nodes
from sparsehawk._base.checks import shown
from sparsehawk._base.nodes import Selection
from sparsehawk._models.circuit.neuron import Neuron, Values, as_values
from sparsehawk._network import kernels
from sparsehawk._network.graph import Graph
from sparsehawk._network.marks import Distribution
from sparsehawk._network.rate import Rate

Law: TypeAlias = float | Distribution
Replay: TypeAlias = dict[str, Any]
"""The arrays `time` and `node` of events to replay."""


class Population(NamedTuple):
    name: str
    size: int
    cell: Neuron | Rate | float | Replay
    initial: Values | Distribution | None
    labels: tuple[str, ...] | None

    def for_core(self) -> _core.Population:
        if isinstance(self.cell, Neuron):
            initial = self.cell.rest if self.initial is None else self.initial
            drawn = initial._sampler if isinstance(initial, Distribution) else initial
            return self.cell._population(self.size, drawn)
        if isinstance(self.cell, dict):
            return _core.Population.replay(self.size, self.cell["time"], self.cell["node"])
        return _core.Population.poisson(self.size, _level(self.cell))


class Connection(NamedTuple):
    """`rule` is the name of the argument of `connect` that was given `value`."""

    source: int
    target: int
    rule: str
    value: float | Graph
    self_loops: bool
    weight: Law
    delay: Law
    synapse: kernels.Kernel | None

    def for_core(self) -> dict[str, Any]:
        return self._asdict() | {
            "value": self.value._core if isinstance(self.value, Graph) else self.value,
            "weight": _sampler("weight", self.weight),
            "delay": _sampler("delay", self.delay),
            "synapse": _course(self.synapse),
            "latency": self.synapse.delay if self.synapse else 0.0,
        }


class Drive(NamedTuple):
    level: Values | Rate
    nodes: Selection

    def for_core(self) -> tuple[Any, ...]:
        return _level(self.level), _nodes.to_core(self.nodes)


class Noise(NamedTuple):
    rate: Values | Rate
    weight: Law
    synapse: kernels.Kernel | None
    nodes: Selection

    def for_core(self) -> tuple[Any, ...]:
        weight = _sampler("weight", self.weight)
        return _level(self.rate), weight, _course(self.synapse), _nodes.to_core(self.nodes)


def _level(level: Values | Rate) -> Any:
    return level._core if isinstance(level, Rate) else level


def _sampler(name: str, law: Law) -> _core.Distribution:
    if isinstance(law, Distribution):
        return law._sampler
    try:
        return _core.Distribution("constant", [law], [], -math.inf, math.inf)
    except ValueError as error:
        raise ValueError(str(error).replace("value", name, 1)) from None


def _course(synapse: kernels.Kernel | None) -> tuple[int, float]:
    """The shape of a gamma density, or 0 for a jump; and its rate."""
    if synapse is None:
        return 0, 0.0
    if isinstance(synapse, kernels.Exponential):
        return 1, synapse.rate
    if isinstance(synapse, kernels.Gamma) and synapse.shape in (1, 2):
        return int(synapse.shape), synapse.rate
    got = f"distributions.{synapse}" if isinstance(synapse, Distribution) else shown(synapse)
    raise (ValueError if isinstance(synapse, kernels.Kernel) else TypeError)(
        "synapse must be None for a jump, kernels.Exponential(rate), or kernels.Gamma(2, rate) "
        f"for an alpha current, got {synapse if isinstance(synapse, kernels.Kernel) else got}"
    )


def as_law(name: str, law: Any) -> Law:
    if isinstance(law, Distribution):
        return law
    if not checks.is_number(law):
        raise TypeError(
            f"{name} must be a number or one of sparsehawk.distributions, got {shown(law)}. For a "
            f"{name} of its own on each edge, pass a graph"
        )
    return checks.finite(name, law)


def as_rule(rules: dict[str, Any]) -> tuple[str, float | Graph]:
    """The one of `rules` that was given."""
    given = {name: value for name, value in rules.items() if value is not None}
    if len(given) != 1:
        raise ValueError(
            f"connect takes one of {', '.join(rules)}, got {' and '.join(given) or 'none'}"
        )
    [(rule, value)] = given.items()
    if rule != "graph":
        return rule, checks.number(rule, value) if rule == "p" else checks.integer(rule, value)
    if not isinstance(value, Graph):
        raise TypeError(f"graph must be a sparsehawk Graph, got {shown(value)}")
    return rule, value


def as_population(name: Any, size: Any, cell: Any, initial: Any) -> Population:
    if not isinstance(name, str) or not name:
        raise TypeError(f"name must be text that is not empty, got {shown(name)}")
    labels = (
        None
        if checks.is_number(size) or not hasattr(size, "__iter__")
        else _nodes.Labels("size", size)
    )
    size = checks.integer("size", len(labels.names) if labels else size, least=1)
    if isinstance(cell, Neuron):
        if initial is not None and not isinstance(initial, Distribution):
            initial = as_values("initial", initial)
    elif initial is not None:
        raise ValueError(
            f"initial must be None for sources, which have no potential, got {shown(initial)}"
        )
    elif checks.is_number(cell):
        cell = checks.number("cell", cell)
    elif not isinstance(cell, Rate):
        cell = _replay(cell, labels.names if labels else size)
    return Population(str(name), size, cell, initial, labels.names if labels else None)


def _replay(cell: Any, nodes: int | tuple[str, ...]) -> Replay:
    if isinstance(cell, str | dict) or not (hasattr(cell, "__len__") or hasattr(cell, "collect")):
        raise TypeError(
            "cell must be a Neuron, the rate of Poisson sources as a number or a Rate, or events "
            f"to replay, got {shown(cell)}"
        )
    size = nodes if isinstance(nodes, int) else len(nodes)
    is_flat = isinstance(cell, list | tuple | np.ndarray) and any(map(checks.is_number, cell[:1]))
    if is_flat and size > 1:
        raise ValueError(
            f"cell must have an array of times for each of {size} nodes, got {shown(cell)}. "
            "Poisson sources share one rate in a population; noise takes a rate by neuron"
        )
    events = _events.read_alone(cell, nodes)[0]
    if events.trials is not None and len(events.trials) > 1:
        raise ValueError(
            f"cell must be one record, got {len(events.trials)} replicates. Filter it first"
        )
    return {"time": checks.frozen(events.time), "node": checks.frozen(events.node)}
