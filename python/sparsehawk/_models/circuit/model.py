"""Circuits."""

from __future__ import annotations

import functools
import itertools
import math
import secrets
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from types import MappingProxyType
from typing import Any, NoReturn, Self

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from sparsehawk._base import _core, checks, memory
from sparsehawk._base import nodes as _nodes
from sparsehawk._base.checks import Seed, shown
from sparsehawk._base.nodes import Labels, Populations, Selection
from sparsehawk._models.circuit import edges as _edges
from sparsehawk._models.circuit import outlook, parts, printing, saving
from sparsehawk._models.circuit.neuron import Neuron, Values, as_values
from sparsehawk._models.circuit.parts import Connection, Drive, Noise, Population
from sparsehawk._models.model import Estimate, Model
from sparsehawk._network.graph import Graph
from sparsehawk._network.kernels import Kernel
from sparsehawk._network.marks import Distribution
from sparsehawk._network.rate import Rate

_MOST_NODES = 2**32 - 1
_LABEL_BYTES = 320


class Circuit(Model):
    """Populations of integrate-and-fire neurons, with a weight and a delay for every synapse.

    It starts empty. `add`, `connect`, `drive` and `noise` each return a new circuit. The name of a
    population serves wherever nodes do.

    A spike's parent is the spike whose excitatory input reached that neuron last. It is null if
    that input was noise, or if none has arrived since the neuron's previous spike.

    Parameters
    ----------
    seed
        Fixes the wiring, on every platform and in every release; fresh entropy by default.

    Attributes
    ----------
    seed, n_nodes
    """

    _KIND = "a circuit"
    _KINDS = "circuits"
    _METHODS = ("slices",)

    seed: int
    _parts: dict[str, tuple[Any, ...]]
    _populations: Populations

    def __init__(self, *, seed: Seed | None = None) -> None:
        seed = secrets.randbits(63) if seed is None else checks.seed(seed)
        self._assemble(seed, dict.fromkeys(saving.PARTS, ()))

    def _assemble(
        self, seed: int, own: dict[str, tuple[Any, ...]], populations: Populations | None = None
    ) -> Self:
        populations = populations or Populations(
            {each.name: each.size for each in own["populations"]}
        )
        self._set(seed=seed, _parts=own, _populations=populations, n_nodes=populations.n_nodes)
        return self

    def _with(self, **changes: tuple[Any, ...]) -> Circuit:
        populations = None if "populations" in changes else self._populations
        return object.__new__(Circuit)._assemble(self.seed, self._parts | changes, populations)

    def add(
        self,
        name: str,
        size: int | Iterable[str],
        cell: Neuron | float | Rate | Any,
        *,
        initial: ArrayLike | Distribution | None = None,
    ) -> Circuit:
        """A circuit with one more population, whose nodes follow those that it has.

        Parameters
        ----------
        size
            The number of nodes, or their labels in order.
        cell
            A `Neuron`; a number or a `Rate`, for independent Poisson sources; or events to replay,
            as a frame of `time` and `node` or a list of arrays of times by node.
        initial
            The first potential of each neuron: a number, an array or a distribution, which is
            drawn from the seed of the run. By default it is the neuron's `rest`.
        """
        added = parts.as_population(name, size, cell, initial)
        if name in self._populations.ranges:
            raise ValueError(f"name must be new, got {name!r} again")
        if self.n_nodes + added.size > _MOST_NODES:
            raise ValueError(f"size must leave the circuit under 2**32 nodes, got {added.size}")
        _core.Circuit(0, [added.for_core()], [], [], [])
        return self._with(populations=(*self._parts["populations"], added))

    def connect(
        self,
        source: str | Iterable[str],
        target: str | Iterable[str],
        *,
        weight: float | Distribution,
        delay: float | Distribution,
        synapse: Kernel | None = None,
        p: float | None = None,
        indegree: int | None = None,
        outdegree: int | None = None,
        total: int | None = None,
        graph: Graph | None = None,
        self_loops: bool = True,
    ) -> Circuit:
        """A circuit with edges from one population to another, by one of five rules.

        The edges of a random rule are computed when they are needed, and never stored. They depend
        on the circuit's seed and on how many connections were made before.

        Parameters
        ----------
        source, target
            The name of a population, or a list of names, which repeats the call for each.
        weight
            The change of V that the whole charge of an edge would make with no leak.
        delay
            The time from a spike to its arrival. It must have a lower bound above 0.
        synapse
            None for a jump of V, `kernels.Exponential(rate)` for an exponential current, or
            `kernels.Gamma(2, rate)` for an alpha current.
        p
            Each pair has one edge with this probability.
        indegree, outdegree, total
            So many edges into each target, out of each source, or in all, drawn with replacement.
        graph
            A stored or procedural `Graph`, whose node numbers count within the source and the
            target. Its weights multiply `weight`, and its delays add to `delay`. If it joins a
            population to itself, its labels become those of the neurons.
        self_loops
            Whether a random rule may connect a neuron to itself.
        """
        rules = {
            "p": p,
            "indegree": indegree,
            "outdegree": outdegree,
            "total": total,
            "graph": graph,
        }
        rule, loops = parts.as_rule(rules), checks.flag("self_loops", self_loops)
        if graph is not None and not loops:
            raise ValueError(
                "self_loops must be left out with a graph, whose edges are given, got False"
            )
        rest = *rule, loops, parts.as_law("weight", weight), parts.as_law("delay", delay), synapse
        circuit, added = self, []
        for ends in itertools.product(
            self._numbers("source", source), self._numbers("target", target)
        ):
            added.append(Connection._make((*ends, *rest)))
            self._check(added[-1])
            circuit = circuit._labelled(*ends, graph) if graph and graph.labels else circuit
        return circuit._with(connections=(*self._parts["connections"], *added))

    def _numbers(self, argument: str, names: Any) -> list[int]:
        _require_order(argument, names, "as the wiring depends on their order")
        if not (listed := checks.names(argument, names)):
            raise ValueError(f"{argument} must name at least one population, got none")
        return [self._populations.number(argument, name) for name in listed]

    def _check(self, connection: Connection) -> None:
        """Tries a connection on its own two populations, at a cost that the others do not raise."""
        ends = [self._parts["populations"][end] for end in dict.fromkeys(connection[:2])]
        if not isinstance(ends[-1].cell, Neuron):
            raise ValueError(
                f"target must be a population of neurons, got {ends[-1].name!r}, which has sources"
            )
        plain = [Population("", end.size, _ANY_NEURON, None, None).for_core() for end in ends]
        _core.Circuit(
            0, plain, [connection._replace(source=0, target=len(ends) - 1).for_core()], [], []
        )

    def _labelled(self, source: int, target: int, graph: Graph) -> Circuit:
        """With the labels of `graph`, which must not contradict those that it has."""
        populations, theirs = list(self._parts["populations"]), graph.labels or ()
        for name, _, _, _, ours in (populations[source], populations[target]):
            for node, (own, other) in enumerate(zip(ours or (), theirs, strict=False)):
                if own != other:
                    raise ValueError(
                        f"graph must label node {node} {own!r}, as {name!r} does, got {other!r}. "
                        "Build it with nodes=..., in the order of the population"
                    )
        if source != target or populations[source].size != len(theirs):
            return self
        populations[source] = populations[source]._replace(labels=theirs)
        return self._with(populations=tuple(populations))

    def drive(self, level: ArrayLike | Rate, *, nodes: Any = None) -> Circuit:
        """A circuit in which `level` is added to the resting potential of each of `nodes`.

        Parameters
        ----------
        level
            A number, a `Rate` that changes in steps, a mapping from nodes, or an array. An array
            as long as `nodes` follows their order; any other has a number for each node of the
            circuit.
        nodes
            Names of populations, a range, node numbers, labels or a Boolean mask. By default, all
            the neurons that the circuit has now.
        """
        added = Drive(*self._on_neurons("level", level, nodes))
        _core.Circuit(0, self._outline, [], [added.for_core()], [])
        return self._with(drives=(*self._parts["drives"], added))

    def noise(
        self,
        rate: ArrayLike | Rate,
        weight: float | Distribution,
        *,
        synapse: Kernel | None = None,
        nodes: Any = None,
    ) -> Circuit:
        """A circuit in which each of `nodes` has a Poisson input of its own.

        Parameters
        ----------
        rate
            A number, a `Rate`, or an array as for `drive`.
        weight, synapse
            As for `connect`. A distribution is drawn from for each input.
        nodes
            As for `drive`.
        """
        rates, chosen = self._on_neurons("rate", rate, nodes)
        added = Noise(rates, parts.as_law("weight", weight), synapse, chosen)
        _core.Circuit(0, self._outline, [], [], [added.for_core()])
        if added.synapse and added.synapse.delay:
            raise ValueError(f"synapse must have no delay for noise, got {synapse}")
        return self._with(noises=(*self._parts["noises"], added))

    def _on_neurons(self, name: str, values: Any, nodes: Any) -> tuple[Values | Rate, Selection]:
        """Values for some neurons, in the order of those neurons."""
        if nodes is None:
            nodes = [
                each.name for each in self._parts["populations"] if isinstance(each.cell, Neuron)
            ]
            if not nodes:
                raise ValueError(f"{name} needs neurons to act on, and the circuit has none yet")
        nodes = list(nodes) if isinstance(nodes, Iterator) else nodes
        chosen = self._select("nodes", nodes)
        if isinstance(values, Rate):
            return values, chosen
        if keyed := _nodes.is_keyed(values):
            values = _nodes.values_by_node(name, values, self.n_nodes, self._labels)
        if isinstance(values := as_values(name, values), float):
            return values, chosen
        if len(values) == len(chosen) and not keyed:
            _require_order("nodes", nodes, "to take an array")
            order = _nodes.in_order("nodes", nodes, self.n_nodes, self._labels, self._populations)
            if len(order) > len(chosen):
                raise ValueError(f"nodes must be distinct to take an array, got {shown(nodes)}")
            return checks.frozen(values[np.argsort(order)]), chosen
        if len(values) != self.n_nodes:
            raise ValueError(
                f"{name} must have a value for each of {len(chosen)} neurons, or for each of the "
                f"circuit's {self.n_nodes} nodes, got {len(values)}"
            )
        return checks.frozen(values[_nodes.as_index(chosen)]), chosen

    @property
    def _outline(self) -> list[_core.Population]:
        """Populations of the same sizes and kinds, which are quick to make."""
        return [
            Population(
                "", size, _ANY_NEURON if isinstance(cell, Neuron) else 0.0, None, None
            ).for_core()
            for _, size, cell, *_ in self._parts["populations"]
        ]

    def nodes(self, name: str) -> range:
        """The nodes of a population."""
        self._populations.number("name", name)
        return self._populations.ranges[name]

    @property
    def populations(self) -> Mapping[str, range]:
        """The nodes of each population, by its name, in the order of `add`."""
        return MappingProxyType(self._populations.ranges)

    @functools.cached_property
    def n_edges(self) -> int:
        """The number of synapses. Under the rule `p`, it takes a pass over the sources."""
        connections = self._parts["connections"]
        return _edges.count(self._core, connections, self._ranges) if connections else 0

    def edges(self, source: Any = None, target: Any = None) -> pl.DataFrame:
        """A frame of `source`, `target`, `weight` and `delay`: exactly what is simulated.

        Its rows go by connection, and then by source and target.

        Parameters
        ----------
        source, target
            The nodes whose edges are wanted, as for `drive`; all by default.
        """
        ends = [
            range(self.n_nodes) if nodes is None else self._select(name, nodes)
            for name, nodes in (("source", source), ("target", target))
        ]
        return _edges.listed(self._core, self._parts["connections"], self._ranges, *ends)

    @property
    def _ranges(self) -> list[range]:
        return list(self._populations.ranges.values())

    @functools.cached_property
    def _core(self) -> _core.Circuit:
        if not self.n_nodes:
            raise ValueError(
                "the circuit has no population. Each call of add returns a new circuit"
            )
        return _core.Circuit(
            self.seed, *([each.for_core() for each in self._parts[key]] for key in saving.PARTS)
        )

    @functools.cached_property
    def _labels(self) -> Labels | None:  # type: ignore[override]
        """Where any population has labels, those that lack or share one go by their population."""
        populations = self._parts["populations"]
        counts = Counter(label for each in populations for label in each.labels or ())
        if not counts:
            return None
        memory.require(
            _LABEL_BYTES * self.n_nodes,
            f"the labels of {self.n_nodes:,} nodes",
            "Where a population or its graph has labels, every node gets one. Leave them out.",
        )
        names = (
            label if counts.get(label) == 1 else f"{name} {label}"
            for name, size, _, _, labels in populations
            for label in labels or range(size)
        )
        return Labels("the labels of the populations", names)

    def _describe(self) -> dict[str, Any]:
        return {"type": "Circuit", "seed": self.seed, **saving.describe(self._parts)}

    @classmethod
    def _rebuild(cls, data: dict[str, Any]) -> Self:
        circuit = object.__new__(cls)._assemble(checks.seed(data["seed"]), saving.rebuild(data))
        if any(circuit._parts.values()):
            _ = circuit._core, circuit._labels  # making them checks what was read
        return circuit

    @property
    def _functions(self) -> list[object]:
        rates = [each.cell for each in self._parts["populations"]] + [
            each.rate for each in self._parts["noises"]
        ]
        return [rate for rate in rates if isinstance(rate, Rate) and rate._function]

    def _fastest_method(self) -> str:
        return "slices"

    def _core_with_probes(self, nodes: Selection, step: float) -> Any:
        return self._core.probed(_nodes.to_core(nodes), step)

    def _cautions(self, first: float) -> Iterable[str]:
        own = self._parts["populations"], self._parts["connections"]
        return outlook.cautions(*own, self._core.shortest_delays, first)

    def _read_history(self, history: Any) -> NoReturn:
        raise ValueError(
            "history must be None for a circuit. Give its populations their initial potentials, "
            "or add one that replays the events"
        )

    def _why_indivisible(self, method: str) -> str:
        return "the neurons of a circuit all affect each other"

    def _fewest_events(
        self, start: float, end: float, record: Selection | None, limit: float
    ) -> float:
        recorded = range(self.n_nodes) if record is None else record
        return outlook.source_events(self._parts["populations"], self._ranges, start, end, recorded)

    def _likely_events(self, end: float) -> Estimate:
        if any(isinstance(each.cell, Neuron) for each in self._parts["populations"]):
            return Estimate(math.inf, "only a run tells the rates of a circuit")
        return Estimate(self._fewest_events(0.0, end, None, math.inf), "it has only sources")

    def _event_bytes(self, ancestry: bool = True) -> int:
        return super()._event_bytes(ancestry) + 1

    def _memory_advice(self, method: str) -> str:
        return "Inputs in transit grow with the rates and with the spread of the delays."

    def _facts(self) -> dict[str, str]:
        return {
            "nodes": f"{self.n_nodes:,}",
            "edges": f"{self._expected_edges:,.0f}",
            "shortest delay": f"{min(self._core.shortest_delays, default=math.inf):g}",
        }

    @property
    def _expected_edges(self) -> float:
        ranges = self._ranges
        return sum(_edges.expected(each, ranges) for each in self._parts["connections"])

    def __getstate__(self) -> dict[str, Any]:
        return {"seed": self.seed} | {
            key: [part._asdict() for part in own] for key, own in self._parts.items()
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        own = {
            key: tuple(kind(**part) for part in state[key]) for key, kind in saving.PARTS.items()
        }
        self._assemble(state["seed"], own)

    def __repr__(self) -> str:
        size = f"{self.n_nodes:,} nodes, about {self._expected_edges:,.0f} edges"
        title = f"<Circuit: {size}, seed={self.seed}"
        return "\n    ".join([title, *printing.lines(self._parts)]) + ">"


def _require_order(argument: str, values: Any, reason: str) -> None:
    """A set of strings has another order in each process."""
    if isinstance(values, set | frozenset) and len(values) > 1:
        raise TypeError(f"{argument} must be a list, {reason}, got the set {shown(values)}")


_ANY_NEURON = Neuron(1.0, 1.0, 0.0)
