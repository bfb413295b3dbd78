# mypy: allow-subclassing-any
"""The standard models that circuits have, and a refusal for each of the others."""

import math
from typing import Any

from pyNN import random, standardmodels
from pyNN.standardmodels import cells, electrodes, ion_channels, receptors, synapses

from sparsehawk.pynn._simulator import state


def untranslated(model: Any) -> Any:
    """Parameters keep PyNN's names and units until the circuit is built."""
    return standardmodels.build_translations(*((name, name) for name in model.default_parameters))


class IF_curr_exp(cells.IF_curr_exp):
    __doc__ = cells.IF_curr_exp.__doc__
    translations = untranslated(cells.IF_curr_exp)
    _shape = 1
    """That of the gamma density which its synaptic current follows."""
    _charge = 1.0
    """The charge of a current that peaks at 1, in its time constants."""


class IF_curr_alpha(cells.IF_curr_alpha):
    __doc__ = cells.IF_curr_alpha.__doc__
    translations = untranslated(cells.IF_curr_alpha)
    _shape, _charge = 2, math.e


class IF_curr_delta(cells.IF_curr_delta):
    __doc__ = cells.IF_curr_delta.__doc__
    translations = untranslated(cells.IF_curr_delta)
    _shape = 0


class SpikeSourcePoisson(cells.SpikeSourcePoisson):
    __doc__ = cells.SpikeSourcePoisson.__doc__
    translations = untranslated(cells.SpikeSourcePoisson)


class SpikeSourceArray(cells.SpikeSourceArray):
    __doc__ = cells.SpikeSourceArray.__doc__
    translations = untranslated(cells.SpikeSourceArray)


class StaticSynapse(synapses.StaticSynapse):
    __doc__ = synapses.StaticSynapse.__doc__
    translations = untranslated(synapses.StaticSynapse)

    def _get_minimum_delay(self) -> float:
        return state.bounds[0] or state.dt


class NativeRNG(random.NumpyRNG):
    """As `NumpyRNG`. With no seed of its own it follows `setup`'s `rng_seed`, as on NEST."""

    def __init__(self, seed: int | None = None, parallel_safe: bool = True) -> None:
        super().__init__(seed, parallel_safe)
        if seed is None:
            del self.rng

    def __getattr__(self, name: str) -> Any:
        return state.native_rng.rng if name == "rng" else super().__getattr__(name)


CELLS = (IF_curr_exp, IF_curr_alpha, IF_curr_delta, SpikeSourcePoisson, SpikeSourceArray)

INSTEAD = {
    cells: f"Its cell types are {', '.join(cell.__name__ for cell in CELLS)}",
    receptors: "Use IF_curr_exp, IF_curr_alpha or IF_curr_delta",
    ion_channels: "Its neurons have a leak and no other channel",
    synapses: "Its only synapse type is StaticSynapse",
    electrodes: "Its current sources are DCSource and StepCurrentSource",
}


def list_standard_models() -> list[str]:
    """The names of the cell types that can be simulated."""
    return [cell.__name__ for cell in CELLS]


def refusal(name: str, instead: str) -> NotImplementedError:
    return NotImplementedError(f"{name} is not available in sparsehawk.pynn. {instead}")


def _unavailable(name: str, instead: str, defaults: Any = None) -> type:
    def refuse(*arguments: Any, **keywords: Any) -> None:
        raise refusal(name, instead)

    members = {"__init__": refuse, "__doc__": "Not available.", "default_parameters": defaults}
    return type(name, (standardmodels.ModelNotAvailable,), members)


_AVAILABLE = (*list_standard_models(), "StaticSynapse", "DCSource", "StepCurrentSource")

UNAVAILABLE = {
    name: _unavailable(name, instead, getattr(model, "default_parameters", {}))
    for module, instead in INSTEAD.items()
    for name, model in vars(module).items()
    if isinstance(model, type) and model.__module__ == module.__name__ and name not in _AVAILABLE
} | {
    name: _unavailable(name, instead)
    for name, instead in (
        ("SmallWorldConnector", "PyNN does not implement it. Use FromListConnector"),
        ("native_cell_type", INSTEAD[cells]),
        ("native_synapse_type", INSTEAD[synapses]),
        ("native_electrode_type", INSTEAD[electrodes]),
    )
}
