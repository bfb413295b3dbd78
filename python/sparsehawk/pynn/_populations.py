# mypy: allow-subclassing-any
"""Populations, views and assemblies."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
from pyNN import common, errors
from pyNN.parameters import LazyArray, ParameterSpace, Sequence, simplify
from pyNN.standardmodels import cells as standard_cells

from sparsehawk._base import caller
from sparsehawk._base.checks import Floats, shown
from sparsehawk.pynn import _models, _simulator, _sources
from sparsehawk.pynn._recording import Recorder
from sparsehawk.pynn._simulator import state

_SYNAPTIC = ("tau_syn_E", "tau_syn_I")
_POSITIVE = ("cm", "tau_m", *_SYNAPTIC)
_NOT_NEGATIVE = ("tau_refrac", "rate", "start", "duration")
_MAY_BE_ENDLESS = ("v_thresh", "duration")

_MOST_SYNAPSES = 256
"""Each neuron has a current for every time constant in its population."""


class ID(int, common.IDMixin):
    """A cell, as the number of its node in the circuit."""


class _ToFiles:
    """Goes before one of PyNN's classes, to mend how it writes what was recorded."""

    def record(
        self,
        variables: Any,
        to_file: Any = None,
        sampling_interval: float | None = None,
        locations: Any = None,
    ) -> None:
        """Records `"spikes"`, `"v"` or a list of them from now on; or with None, nothing.

        `end` writes `to_file` once, for all the cells.
        """
        super().record(variables, None, sampling_interval, locations)  # type: ignore[misc]
        _write_on_end(self, variables, to_file)

    def write_data(self, io: Any, *arguments: Any, **keywords: Any) -> None:
        """Writes what `get_data` gives to a file, in the format of its suffix, or to a Neo IO."""
        super().write_data(_as_name(io), *arguments, **keywords)  # type: ignore[misc]


class Assembly(_ToFiles, common.Assembly):
    __doc__ = common.Assembly.__doc__
    _simulator = _simulator

    def _members(self) -> list[tuple[Population, Any]]:
        return [member for each in self.populations for member in each._members()]

    @property
    def _nodes(self) -> Any:
        return np.concatenate([each._nodes for each in self.populations])

    @property
    def receptor_types(self) -> list[str]:
        # PyNN's come from a set, and it takes the first for the excitatory one.
        return sorted(super().receptor_types)

    @property
    def position_generator(self) -> Any:
        # PyNN's has its axes the other way round from a population's, which distances rely on.
        return self.positions.T.__getitem__


class _Cells(_ToFiles, common.BasePopulation):
    """What a population and a view share: both are some cells of one population."""

    _simulator = _simulator
    _assembly_class = Assembly

    def _members(self) -> list[tuple[Population, Any]]:
        """Each population, with the indices of its cells that are here."""
        raise NotImplementedError

    @property
    def _nodes(self) -> Any:
        [(population, cells)] = self._members()
        return population._first + cells

    def _get_view(self, selector: Any, label: str | None = None) -> PopulationView:
        return PopulationView(self, selector, label)

    def _get_parameters(self, *names: str) -> Any:
        [(population, cells)] = self._members()
        known = population._parameters
        values = {name: simplify(known[name][cells]) for name in names if name in known}
        return ParameterSpace(values, self.celltype.get_schema(), (self.size,))

    def _set_parameters(self, parameter_space: Any) -> None:
        [(population, cells)] = self._members()
        state.require_own(population)
        old, new = population._parameters, {}
        for name, values in _evaluated(parameter_space, population).items():
            if not np.array_equal(old[name][cells], values):
                new[name] = old[name].copy()
                new[name][cells] = values
        if not new:
            return
        _check_together(old | new, population)
        if state.has_run(population) and (fixed := sorted(new.keys() & _SYNAPTIC)):
            raise state.refuse_after_start(f"change {fixed[0]} of {population.label!r}")
        if "spike_times" in new:
            _warn_of_past(old["spike_times"][cells], new["spike_times"][cells], population)
        moment = state.change(f"set {', '.join(new)} of {population.label!r}")
        if "cm" in new:
            moment.scale_currents(population._number, old["cm"] / new["cm"])
        if new.keys() & {"cm", *_SYNAPTIC}:
            for projection in state.projections:
                projection._connections = None
        old.update(new)
        population._changes += 1

    def initialize(self, **initial_values: Any) -> None:
        """Sets `v` now, and for each `reset`. A random distribution is drawn from once."""
        [(population, cells)] = self._members()
        state.require_own(population)
        for name, given in initial_values.items():
            if name not in (known := self.celltype.default_initial_values):
                raise errors.NonExistentParameterError(name, type(self.celltype).__name__, known)
            lazy = LazyArray(given, shape=(self.size,), dtype=float)
            values = _checked(name, lazy.evaluate(simplify=False), self.size, population)
            if name != "v" and values.any():
                raise _models.refusal(f"An initial {name}", "Synaptic currents start at 0")
            if state.has_run(population):
                if name != "v":
                    raise state.refuse_after_start(f"initialize {name} of {population.label!r}")
                moment = state.change(f"initialize v of {population.label!r}")
                moment.set_potentials(self._nodes, values)
            else:
                state.change(f"initialize {name} of {population.label!r}")
            whole = np.zeros(population.size)
            if name in population.initial_values:
                whole[:] = population.initial_values[name].evaluate()
            whole[cells] = values
            population.initial_values[name] = LazyArray(simplify(whole), (population.size,), float)

    def _set_cell_initial_value(self, id: ID, variable: str, value: float) -> None:
        id.as_view().initialize(**{variable: value})


class PopulationView(_Cells, common.PopulationView):
    __doc__ = common.PopulationView.__doc__

    def _members(self) -> list[tuple[Population, Any]]:
        return [(self.grandparent, self.all_cells.astype(np.int64) - self.grandparent._first)]


class Population(_Cells, common.Population):
    __doc__ = common.Population.__doc__
    _recorder_class = Recorder

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        state.change("add a Population")
        self._network, self._number = state.populations, len(state.populations)
        self._first, self._changes = state.n_nodes, 0
        super().__init__(*arguments, **keywords)
        # Only now, so that one which was refused leaves nothing behind.
        state.populations.append(self)
        state.recorders.add(self.recorder)
        state.n_nodes += self.size

    def _members(self) -> list[tuple[Population, Any]]:
        return [(self, np.arange(self.size))]

    def _create_cells(self) -> None:
        if not isinstance(self.celltype, _models.CELLS):
            kind = type(self.celltype)
            name = f"{kind.__module__}.{kind.__name__}"
            raise _models.refusal(name, _models.INSTEAD[standard_cells])
        if self.size < 1:
            raise ValueError(f"size must be at least 1, got {self.size}")
        parameters = self.celltype.native_parameters
        parameters.shape = (self.size,)
        self._parameters = _evaluated(parameters, self)
        _check_together(self._parameters, self)
        if "spike_times" in self._parameters:
            _warn_of_past([Sequence([])] * self.size, self._parameters["spike_times"], self)
        self._mask_local = np.ones(self.size, bool)
        self.all_cells = np.fromiter(map(ID, self._nodes.tolist()), object, self.size)
        for cell in self.all_cells:
            cell.parent = self

    def _potentials(self) -> Floats:
        return np.broadcast_to(self.initial_values["v"].evaluate(), self.size)


def _write_on_end(cells: Any, variables: Any, file: Any) -> None:
    """One entry for each file, as a second would write over the first."""
    if file is None or isinstance(file, bool) or variables is None:
        return
    if isinstance(variables, str):
        variables = ["spikes", "v"] if variables == "all" else [variables]
    for others, names, taken in state.write_on_end:
        if taken == _as_name(file):
            if not np.array_equal(others._nodes, cells._nodes):
                raise ValueError(
                    f"to_file must be a new file, got {taken!r}, which is for {others.label!r}. "
                    "Record an Assembly of both"
                )
            names.extend(variables)
            return
    state.write_on_end.append((cells, list(variables), _as_name(file)))


def _as_name(file: Any) -> Any:
    """PyNN would take a `Path` for one of Neo's writers."""
    return os.fspath(file) if isinstance(file, os.PathLike) else file


def _evaluated(parameters: Any, population: Population) -> dict[str, Any]:
    """An array for each parameter."""
    [size] = parameters.shape
    return {
        name: (_trains if name == "spike_times" else _checked)(
            name, lazy.evaluate(simplify=False), size, population
        )
        for name, lazy in parameters.items()
    }


def _invalid(name: str, population: Population, must: str, got: Any) -> Any:
    message = f"{name} of {population.label!r} must be {must}, got {shown(got)}"
    return errors.InvalidParameterValueError(message)


def _checked(name: str, given: Any, size: int, population: Population) -> Floats:
    values = np.full(size, given, float)
    good, must = np.isfinite(values), "finite"
    if name in _MAY_BE_ENDLESS:
        good, must = good | (values == np.inf), "a number"
    if name in _POSITIVE:
        good, must = good & (values > 0), f"{must} and above 0"
    if name in _NOT_NEGATIVE:
        good, must = good & (values >= 0), f"{must} and at least 0"
    if not good.all():
        raise _invalid(name, population, must, float(values[~good][0]))
    return values


def _trains(name: str, given: Any, size: int, population: Population) -> Any:
    trains = np.empty(size, object)
    if isinstance(given, np.ndarray) and not given.ndim:
        given = given.item()
    for cell, train in enumerate([given] * size if isinstance(given, Sequence) else given):
        times = np.array(Sequence(train).value, float, ndmin=1)
        if times.ndim > 1 or not np.isfinite(times).all() or (np.diff(times, prepend=0) < 0).any():
            raise _invalid(name, population, "a list of increasing times from 0 on", times.tolist())
        trains[cell] = Sequence(times)
    return trains


def _check_together(given: dict[str, Any], population: Population) -> None:
    for name in given.keys() & _SYNAPTIC:
        if (count := len(np.unique(given[name]))) > _MOST_SYNAPSES:
            raise _models.refusal(
                f"{name} with {count} different values in {population.label!r}",
                f"Round them to at most {_MOST_SYNAPSES}, or split the population",
            )


def _warn_of_past(old: Any, new: Any, population: Population) -> None:
    late = 0
    for before, after in zip(old, new, strict=True) if state.t else ():
        past = (after.value < state.t) & ~_sources.is_at(after.value, state.t)
        late += len(np.setdiff1d(after.value[past], before.value)) if past.any() else 0
    if late:
        caller.warn(
            f"{late} of the new spike_times of {population.label!r} are before the present, "
            f"{state.t:g} ms. They take effect only after reset()"
        )
