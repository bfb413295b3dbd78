"""A PyNN network as a circuit, in ms and mV."""

from __future__ import annotations

import functools
import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from sparsehawk._base.checks import Floats
from sparsehawk._models.circuit import parts
from sparsehawk._models.circuit.model import Circuit
from sparsehawk._models.circuit.neuron import Neuron
from sparsehawk._network.rate import Rate
from sparsehawk.pynn import _sources, _wiring
from sparsehawk.pynn._moment import Moment

_OUT_OF_REACH = 1e30
"""Stands for an infinite threshold."""


class Plan(NamedTuple):
    circuit: Circuit
    reported: Any
    """A mask of the nodes whose spikes may be wanted."""
    probes: Any
    probe_step: float
    private_inputs: list[_sources.PrivateInput]
    merged: set[int]
    """The numbers of the Poisson populations that act as noise, and have no spikes of their own."""
    good_until: float
    """The time up to which spikes have been drawn for it."""


def translate(state: Any, before: Plan | None, moment: Moment) -> Plan:
    """The circuit that goes on from `state.t`."""
    merged, inputs = _sources.as_noise(state, before)
    populations, drives, good_until = [], [], math.inf
    reported = np.ones(state.n_nodes, bool)
    for each in state.populations:
        cell: Any
        own, initial = range(each._first, each._first + each.size), None
        if each.injectable:
            cell, initial = _neuron(each._parameters), _plain(each._potentials())
            if (current := each._parameters["i_offset"]).any():
                drives.append(parts.Drive(_plain(current * _resistance(each)), own))
        else:
            reported[own.start : own.stop] = each.recorder._wants_spikes
            if each._number in merged:
                cell = 0.0
            elif "rate" in each._parameters:
                cell, drawn_until = _sources.poisson(each, state)
                good_until = min(good_until, drawn_until)
            else:
                cell = _sources.replay(each, state.t, before and before.circuit)
        name = f"{each.label} ({each._number})"
        populations.append(parts.Population(name, each.size, cell, initial, None))

    circuit = Circuit(seed=state.wiring.value())._with(
        populations=tuple(populations),
        connections=_wiring.connections(state, merged, moment.currents),
        drives=(*drives, *_injected(state)),
        noises=tuple(noise for each in inputs for noise in each.noises()),
    )
    recorders = [each.recorder for each in state.populations if each.recorder._probed.any()]
    probes = [each.population._first + np.flatnonzero(each._probed) for each in recorders]
    step = _common_step([each.sampling_interval for each in recorders] or [1.0])
    nodes = np.concatenate([np.empty(0, np.int64), *probes])
    return Plan(circuit, reported, nodes, step, inputs, merged, good_until)


def _plain(values: Floats) -> Any:
    """One number if all are the same, which the core is quicker with."""
    return float(values[0]) if (values == values[0]).all() else values.copy()


def _neuron(given: dict[str, Floats]) -> Neuron:
    return Neuron(
        _plain(given["tau_m"]),
        _plain(np.minimum(given["v_thresh"], _OUT_OF_REACH)),
        _plain(given["v_reset"]),
        rest=_plain(given["v_rest"]),
        refractory=_plain(given["tau_refrac"]),
    )


def _resistance(population: Any) -> Any:
    return population._parameters["tau_m"] / population._parameters["cm"]


def _injected(state: Any) -> list[parts.Drive]:
    """A drive for each injection and each resistance among its cells."""
    drives = []
    for source in state.current_sources:
        times, amplitudes = source._steps()
        for population, cells in source._targets if len(times) else ():
            for (resistance,), rows in _wiring.groups(_resistance(population)[cells]):
                level = Rate(times, amplitudes * resistance)
                drives.append(parts.Drive(level, np.sort(population._first + cells[rows])))
    return drives


def _common_step(intervals: list[float]) -> float:
    """The longest interval of which all are multiples."""
    if len(set(intervals)) == 1:
        return intervals[0]
    fractions = [Fraction(interval).limit_denominator(10**9) for interval in intervals]
    denominator = functools.reduce(math.lcm, (each.denominator for each in fractions))
    return math.gcd(*(int(each * denominator) for each in fractions)) / denominator
