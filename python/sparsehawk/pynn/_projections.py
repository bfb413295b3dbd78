# mypy: allow-subclassing-any
"""Projections."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from pyNN import common, connectors, errors
from pyNN.parameters import ParameterSpace
from pyNN.space import Space
from pyNN.standardmodels import synapses

from sparsehawk._base import memory
from sparsehawk.pynn import _connecting, _models, _rules, _simulator
from sparsehawk.pynn._simulator import state
from sparsehawk.pynn._wiring import Edges, Rule

_EDGE_BYTES = 80
"""As PyNN lists it and in its graph, with what sorting takes."""

_KINDS = (np.uint32, np.uint32, float, float)

_ROUNDING = 1e-9


def _attribute(name: str) -> Any:
    def get(self: Connection) -> Any:
        return getattr(self._projection._edges(keep=True), name)[self._row].item()

    def put(self: Connection, value: float) -> None:
        self._projection._set_one(name, self._row, value)

    return property(get, put if name in ("weight", "delay") else None)


class Connection(common.Connection):
    """One connection of a projection, whose `weight` and `delay` can be set."""

    presynaptic_index, postsynaptic_index, weight, delay = map(_attribute, Edges._fields)

    def __init__(self, projection: Projection, row: int) -> None:
        self._projection, self._row = projection, row

    def as_tuple(self, *names: str) -> tuple[Any, ...]:
        return tuple(getattr(self, name) for name in names)


class Projection(common.Projection):
    __doc__ = common.Projection.__doc__
    _simulator = _simulator
    _static_synapse_class = _models.StaticSynapse

    is_procedural = False
    """Whether a rule gives its connections, so that none need be stored."""

    def __init__(
        self,
        presynaptic_population: Any,
        postsynaptic_population: Any,
        connector: Any,
        synapse_type: Any = None,
        source: Any = None,
        receptor_type: str | None = None,
        space: Any = None,
        label: str | None = None,
    ) -> None:
        ends = presynaptic_population, postsynaptic_population
        if hasattr(type(ends[1]), "_members") and not ends[1].receptor_types:
            raise errors.ConnectionError(
                f"the target of a Projection must be neurons, got the sources {ends[1].label!r}"
            )
        super().__init__(
            *ends, connector, synapse_type, source, receptor_type, space or Space(), label
        )
        self._check_arguments()
        state.change("add a Projection")
        self._network = state.populations
        self._rule: Rule | None = None
        self._listed: Edges | None = None
        self._connections: Any = None
        """Its stored graphs, for as long as they are up to date."""
        self._drawn: set[str] = set()
        if not (state.procedural and self._follow_rule()):
            self._store()
        state.projections.append(self)

    def _check_arguments(self) -> None:
        if not isinstance(self.synapse_type, _models.StaticSynapse):
            kind = type(self.synapse_type)
            raise _models.refusal(f"{kind.__module__}.{kind.__name__}", _models.INSTEAD[synapses])
        selector = getattr(self._connector, "location_selector", None)
        for name, value in (("source", self.source), ("location_selector", selector)):
            if value is not None:
                raise _models.refusal(f"{name}={value!r}", "Its neurons are points")
        for population, _ in self.pre._members() + self.post._members():
            state.require_own(population)
        for population, _ in self.pre._members():
            # Its earlier spikes would go along the new connections too.
            if state.has_run(population):
                raise state.refuse_after_start(f"add a Projection from {population.label!r}")

    def _follow_rule(self) -> bool:
        connector, ends = self._connector, [self.pre._members(), self.post._members()]
        if any(len(cells) < each.size for members in ends for each, cells in members):
            return False
        found = _rules.rule_of(connector, *map(len, ends))
        parameters = self.synapse_type.native_parameters
        parameters.shape = self.shape
        weight, delay = (self._law(name, parameters[name]) for name in ("weight", "delay"))
        if not (found and weight and delay):
            return False
        if not state.wiring.takes([getattr(connector, "rng", None), weight.rng, delay.rng]):
            return False
        if connector.safe:
            self.synapse_type.parameter_checks["weight"](np.array([weight.low, weight.high]), self)
        pairs = [(source, target) for source, _ in ends[0] for target, _ in ends[1]]
        rule = Rule(*found, connector.allow_self_connections, pairs, state.n_rules, weight, delay)
        _ = rule._replace(first=0).alone(self._network, 0)._core  # making it checks the rule
        self._rule, self.is_procedural = rule, True
        self._drawn = {name for name in ("weight", "delay") if getattr(rule, name).rng}
        state.n_rules += len(pairs)
        if connector.callback:
            connector.callback(1.0)
        return True

    def _law(self, name: str, values: Any) -> _rules.Law | None:
        """The law of `values` if all its draws are sure to be valid, and go to one receptor."""
        if (law := _rules.law_of(values)) is None:
            return None
        if name == "weight":
            return None if law.low < 0 < law.high else law
        if law.low == law.high:
            _check(name, np.array([law.low]))
        return law if _are_in_range(np.array([law.low, min(law.high, 1e300)])).all() else None

    def _store(self) -> None:
        self._blocks = [[np.empty(0, kind) for kind in _KINDS]]
        self._count, self._allowed = 0, 2**20
        _connecting.connect(self._connector, self)
        columns = list(map(np.concatenate, zip(*self._blocks, strict=True)))
        del self._blocks
        edges = _sorted(columns)
        if isinstance(self._connector, connectors.FromListConnector):
            edges = _connecting.mended_list(self._connector, self, edges)
        _check("weight", edges.weight)
        _check("delay", edges.delay)
        allowed = getattr(self._connector, "allow_self_connections", True)
        if not allowed and (self.pre._nodes[edges[0]] == self.post._nodes[edges[1]]).any():
            raise _models.refusal(
                f"allow_self_connections=False for this {type(self._connector).__name__}",
                "PyNN heeds it only if the two ends are the same Population or view",
            )
        self._listed = edges

    def _convergent_connect(
        self,
        presynaptic_indices: Any,
        postsynaptic_index: int,
        location_selector: Any = None,
        **parameters: Any,
    ) -> None:
        pre = np.asarray(presynaptic_indices, np.int64)
        weight, delay = (
            np.full(len(pre), np.ravel(parameters[name]), float) for name in ("weight", "delay")
        )
        self._add(pre, np.full(len(pre), postsynaptic_index, np.int64), weight, delay)

    def _add(self, *columns: Any) -> None:
        self._blocks.append([np.asarray(*each) for each in zip(columns, _KINDS, strict=True)])
        self._count += len(columns[0])
        if self._count > self._allowed:
            self._allowed = self._count * 5 // 4
            what = f"storing {self._allowed:,} connections of {self.label!r}"
            memory.require(_EDGE_BYTES * self._allowed, what, "Use a procedural connector.")

    def _edges(self, *, keep: bool = False) -> Edges:
        """All of them, by source and then by target."""
        if self._listed is not None:
            return self._listed
        frame = self._alone().edges()
        pre, post = (
            _index(cells._nodes, frame[name].to_numpy())
            for cells, name in ((self.pre, "source"), (self.post, "target"))
        )
        edges = _sorted([pre, post, frame["weight"].to_numpy(), frame["delay"].to_numpy()])
        self._listed = edges if keep else None
        return edges

    def _alone(self, *, wired: bool = True) -> Any:
        assert self._rule
        if self._network is not state.populations:
            state.require_own(self._rule.pairs[0][0])
        return self._rule.alone(self._network, state.wiring.value() if wired else 0)

    def _delay_range(self) -> tuple[float, ...]:
        if self._rule and self.is_procedural:
            return self._rule.delay.low, self._rule.delay.high
        delay = self._edges().delay
        return (float(delay.min()), float(delay.max())) if len(delay) else ()

    def __len__(self) -> int:
        if self._listed is not None or not self._rule:
            return len(self._edges().weight)
        return int(self._alone(wired=self._rule.name == "p" and self._rule.value < 1).n_edges)

    def __getitem__(self, index: Any) -> Any:
        rows = range(len(self._edges(keep=True).weight))[index]
        if isinstance(rows, range):
            return [Connection(self, row) for row in rows]
        return Connection(self, rows)

    @property
    def connections(self) -> Iterator[Connection]:
        """Each connection, by source and then by target."""
        yield from self

    def _get_attributes_as_list(self, names: list[str]) -> list[tuple[Any, ...]]:
        edges = self._edges()
        return list(zip(*(getattr(edges, name).tolist() for name in names), strict=True))

    def _get_attributes_as_arrays(self, names: list[str], multiple_synapses: str = "sum") -> Any:
        size = math.prod(self.shape)
        memory.require(8.0 * size * len(names), f"a matrix of {size:,} pairs", "Use format='list'.")
        edges, matrices = self._edges(), []
        pairs, starts, counts = np.unique(
            np.ravel_multi_index(edges[:2], self.shape), return_index=True, return_counts=True
        )
        for name in names:
            values, matrix = getattr(edges, name), np.full(self.shape, np.nan)
            if multiple_synapses in ("first", "last"):
                matrix.flat[pairs] = values[starts + (counts - 1) * (multiple_synapses == "last")]
            elif len(values):
                combine: Any = {"sum": np.add, "min": np.minimum, "max": np.maximum}
                matrix.flat[pairs] = combine[multiple_synapses].reduceat(values, starts)
            matrices.append(matrix)
        return matrices

    def set(self, **attributes: Any) -> None:
        """Sets `weight` or `delay` of every connection.

        Each is a number, a `RandomDistribution`, a function of distance, a matrix, or a list in the
        order of `get(format="list")`. Spikes on their way arrive with the new weights.
        """
        lists = {
            name: np.array(value, float)
            for name, value in attributes.items()
            if name in ("weight", "delay")
            and isinstance(value, list | np.ndarray)
            and np.ndim(value) == 1
        }
        others = {name: value for name, value in attributes.items() if name not in lists}
        schema, kind = self.synapse_type.get_schema(), type(self.synapse_type)
        space = self._handle_distance_expressions(ParameterSpace(others, schema, self.shape, kind))
        self._before_setting(*attributes)
        if self._rule and self.is_procedural and not lists:
            laws: Any = {name: self._law(name, values) for name, values in space.items()}
            drawn = {name: law.rng for name, law in laws.items() if law and law.rng}
            # A rule has one draw for each connection, so a second would repeat the first.
            is_fresh = all(laws.values()) and not self._drawn & drawn.keys()
            if is_fresh and state.wiring.takes(list(drawn.values())):
                self._rule, self._listed = self._rule._replace(**laws), None
                self._drawn |= drawn.keys()
                self._connections = None
                return
        edges = self._edges()
        new = {name: self._in_order(name, values, edges) for name, values in lists.items()}
        new |= {name: _connecting.at_pairs(values, *edges[:2]) for name, values in space.items()}
        for name, values in new.items():
            _check(name, values)
        self._listed, self.is_procedural, self._connections = edges._replace(**new), False, None

    def _in_order(self, name: str, values: Any, edges: Edges) -> Any:
        """From a value for each connection, or as elsewhere in PyNN for each connected pair."""
        if len(values) == len(edges.weight):
            return values
        pairs, inverse = np.unique(np.ravel_multi_index(edges[:2], self.shape), return_inverse=True)
        if len(values) != len(pairs):
            raise errors.InvalidDimensionsError(
                f"{name} must have a value for each of {len(inverse)} connections, "
                f"got {len(values)}"
            )
        return values[inverse]

    def _before_setting(self, *names: str) -> None:
        for population, _ in self.pre._members():
            state.require_own(population)
            if "delay" in names and state.has_run(population):
                raise state.refuse_after_start(f"change the delay of {self.label!r}")
        state.change(f"set {' and '.join(names)} of {self.label!r}")

    def _set_one(self, name: str, row: int, value: float) -> None:
        _check(name, np.array([value], float))
        self._before_setting(name)
        getattr(self._edges(keep=True), name)[row] = value
        self.is_procedural, self._connections = False, None

    def initialize(self, **initial_values: Any) -> None:
        """Refused, as a `StaticSynapse` has no state."""
        for name in initial_values:
            raise errors.NonExistentParameterError(name, "the state of StaticSynapse", [])


def _index(nodes: Any, wanted: Any) -> Any:
    order = np.argsort(nodes)
    return order[np.searchsorted(nodes[order], wanted)]


def _sorted(columns: list[Any]) -> Edges:
    """Empties `columns` one by one, to spare memory."""
    order = np.lexsort((columns[1], columns[0]))
    return Edges(*(columns.pop(0)[order].astype(kind, copy=False) for kind in _KINDS))


def _are_in_range(delays: Any) -> Any:
    low, high = state.bounds[0] or 0.0, state.bounds[1] or 1e300
    return (delays > 0) & (delays >= low * (1 - _ROUNDING)) & (delays <= high * (1 + _ROUNDING))


def _check(name: str, values: Any) -> None:
    good, must = np.isfinite(values), "finite"
    if name == "delay":
        low, high = state.bounds
        good, must = _are_in_range(values), f"at least min_delay={low:g}" if low else "above 0"
        must += f" and at most max_delay={high:g}" if high else " and finite"
    if not good.all():
        raise errors.ConnectionError(f"{name} must be {must}, got {values[~good][0]}")
