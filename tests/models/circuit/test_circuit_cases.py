"""Circuits whose spikes and potentials have closed forms. Times are in seconds."""

import itertools
import math
import sys

import numpy as np
import pytest
import sparsehawk as sh
from scipy import optimize
from sparsehawk.kernels import Exponential, Gamma

CELL = sh.Neuron(0.02, 20, 10, refractory=0.002)
FIRST, PERIOD = 0.02 * math.log(3), 0.002 + 0.02 * math.log(2)
ARRIVAL = 0.002


def driven(level, cell=CELL, initial=None):
    return sh.Circuit(seed=1).add("cell", 1, cell, initial=initial).drive(level)


def fed(cell, *inputs, delay=0.001, initial=None):
    """Node 0, and a source for each input of (time of the spike, weight, synapse)."""
    circuit = sh.Circuit(seed=1).add("cell", 1, cell, initial=initial)
    for k, (time, weight, synapse) in enumerate(inputs):
        circuit = circuit.add(f"input {k}", 1, [[time]]).connect(
            f"input {k}", "cell", total=1, weight=weight, delay=delay, synapse=synapse
        )
    return circuit


def fired(circuit, end=0.1, **options):
    return sh.simulate(circuit, end, seed=1, **options).filter(node=0)


def trace(circuit, end=0.05):
    simulation = sh.Simulation(circuit, seed=1, probe=[0], probe_step=0.00013)
    simulation.run(end)
    return simulation.potentials.select("time", "potential").to_numpy().T


def test_period():
    spikes = fired(driven(30), 1)
    assert spikes["time"].to_numpy() == pytest.approx(np.arange(FIRST, 1, PERIOD), rel=1e-13)
    assert spikes["parent"].is_null().all()


def test_long_run():
    times = fired(driven(30), 1e4)["time"].to_numpy()
    assert len(times) == 1 + (1e4 - FIRST) // PERIOD
    np.testing.assert_allclose(times, FIRST + PERIOD * np.arange(len(times)), rtol=1e-9)


@pytest.mark.parametrize("connected", [False, True])
def test_asymptote(connected):
    circuit = driven(20)
    if connected:
        circuit = circuit.connect("cell", "cell", total=1, weight=1, delay=0.001)
    assert fired(circuit, 100).is_empty()


@pytest.mark.parametrize(("after", "times"), [(0, []), (19.9, []), (20, []), (20.1, [1])])
def test_a_step_from_the_asymptote(after, times):
    spikes = fired(driven(sh.Rate([0, 1], [20, after])), 1.05)
    assert spikes["time"].to_list() == pytest.approx(times, abs=1e-12)


def test_a_staircase_down_through_the_asymptote():
    levels = np.linspace(0.1, 60, 300)
    cell = sh.Neuron(0.02, levels, 0)
    circuit = sh.Circuit(seed=1).add("cell", 300, cell).drive(levels)
    assert sh.simulate(circuit.drive(sh.Rate([1, 1.1], [-1e-3, -7.3])), 1.2).is_empty()


@pytest.mark.parametrize("refractory", [0, 0.002])
def test_an_integrator_with_hardly_any_leak(refractory):
    """V is held as its distance from the drive, where floats are 1e-5 of the threshold apart."""
    times = fired(driven(50e9, sh.Neuron(1e9, 1, 0, refractory=refractory)), 1.005)["time"]
    assert times.to_numpy() == pytest.approx(np.arange(0.02, 1.005, 0.02 + refractory), rel=1e-4)


@pytest.mark.parametrize("start", [0, 1000])
@pytest.mark.parametrize("softness", [1e-13, 1e-49, 5e-324])
def test_escape_noise_that_is_too_steep_for_floats_is_a_threshold(softness, start):
    cell = sh.Neuron(0.02, 20, 10, refractory=0.002, softness=softness, rate=10)
    times = fired(driven(sh.Rate([start], [30]), cell), start + 0.1)["time"].to_numpy()
    assert times - start == pytest.approx(np.arange(FIRST, 0.1, PERIOD), abs=1e-10)


def exponential_response(t, tau=0.01, synapse=0.0005):
    return tau / (tau - synapse) * (np.exp(-t / tau) - np.exp(-t / synapse))


def alpha_response(t, tau=0.01, synapse=0.0005):
    d = 1 / synapse - 1 / tau
    return (np.exp(-t / tau) - np.exp(-t / synapse) * (1 + d * t)) / (d * synapse) ** 2


@pytest.mark.parametrize("delay", [0.0001, 0.001, 0.05])
@pytest.mark.parametrize("margin", [1e-6, 1e-11])
@pytest.mark.parametrize(
    ("synapse", "response"),
    [(Exponential(2000), exponential_response), (Gamma(2, 2000), alpha_response)],
    ids=["exponential", "alpha"],
)
def test_grazing(synapse, response, margin, delay):
    def slope(t):
        return response(t + 1e-30j).imag

    top = optimize.brentq(slope, 0.0005, 0.01, xtol=1e-16)
    below, above = (
        fired(fed(sh.Neuron(0.01, response(top) + shift, 0), (0.001, 1, synapse), delay=delay))
        for shift in (-margin, margin)
    )
    crossing = optimize.brentq(lambda t: response(t) - response(top) + margin, 0, top, xtol=1e-16)
    assert below["time"].to_list() == pytest.approx([0.001 + delay + crossing], abs=1e-10)
    assert below["parent"].to_list() == [0]
    assert above.is_empty()


@pytest.mark.parametrize("synapse", [0.01, 0.01 + 1e-12, 0.01 - 1e-12, 0.01 + 1e-17])
@pytest.mark.parametrize("shape", [1, 2])
def test_equal_time_constants(synapse, shape):
    kernel = Gamma(2, 1 / synapse) if shape == 2 else Exponential(1 / synapse)
    times, potentials = trace(fed(sh.Neuron(0.01, 5, 0), (0.001, 1, kernel)))
    x = np.maximum(times - ARRIVAL, 0) / 0.01
    assert potentials == pytest.approx(x**shape / shape * np.exp(-x), abs=1e-10)


@pytest.mark.parametrize("weights", [(30, -30), (-30, 30)])
def test_ties(weights):
    assert fired(fed(CELL, *((0.001, weight, None) for weight in weights))).is_empty()


def test_jumps_a_float_apart_are_no_tie():
    later = math.nextafter(0.5, 1)
    spikes = fired(fed(CELL, (0.5, 30, None), (later, -30, None), delay=0.125), 1)
    assert spikes.select("time", "parent").rows() == [(0.625, 0)]


@pytest.mark.parametrize("weights", list(itertools.permutations([25, 1, -2])))
def test_the_parent_in_a_tie_is_the_last_excitatory_spike(weights):
    spikes = fired(fed(CELL, *((0.001, weight, None) for weight in weights)))
    assert spikes["parent"].to_list() == [max(weights.index(25), weights.index(1))]


def test_a_jump_in_the_refractory_period_is_lost_and_is_no_parent():
    spikes = fired(fed(CELL, (FIRST, 50, None)).drive(30))
    assert spikes["time"].to_numpy() == pytest.approx(np.arange(FIRST, 0.1, PERIOD))
    assert spikes["parent"].is_null().all()


def test_a_current_in_the_refractory_period_acts_afterwards():
    cell = sh.Neuron(0.01, 20, 0, refractory=0.003)
    times, potentials = trace(fed(cell, (0.001, 5, Exponential(2000)), initial=20))
    left = 5 * math.exp(-2000 * (0.003 - ARRIVAL))
    expected = left * exponential_response(np.maximum(times - 0.003, 0))
    assert potentials[1:] == pytest.approx(expected[1:], abs=1e-12)


def test_the_refractory_period_leaves_out_its_end():
    cell = sh.Neuron(0.02, 20, 10, refractory=0.25)
    inputs = [(time, 30, None) for time in (0.125, math.nextafter(0.375, 0) - 2**-54, 0.375)]
    spikes = fired(fed(cell, *inputs, delay=0.125), 1)
    assert spikes["time"].to_list() == [0.25, 0.5]


@pytest.mark.parametrize("start", [0.0, -3.0, 7.0])
def test_a_neuron_that_starts_at_the_threshold_fires_at_once(start):
    spikes = fired(driven(0, initial=20), start + 1, start=start)
    [(time, parent)] = spikes.select("time", "parent").rows()
    assert start < time <= max(math.nextafter(start, math.inf), start + sys.float_info.min)
    assert parent is None


def test_a_short_delay_is_exact_and_warned_of():
    circuit = (
        sh.Circuit(seed=1)
        .add("many", 3000, CELL, initial=np.linspace(0, 19.9, 3000))
        .add("one", 1, CELL)
        .connect("many", "many", indegree=10, weight=0.1, delay=0.001)
        .drive(30, nodes="many")
    )
    edge = sh.Graph.from_edges([2999], [0])
    short = circuit.connect("many", "one", graph=edge, weight=25, delay=1e-6)
    with pytest.warns(UserWarning, match="from 'many' to 'one'.*1e-06"):
        spikes = sh.simulate(short, 0.003, seed=1)
    cause = spikes.filter(node=2999).row(0, named=True)
    assert spikes.filter(node=3000).select("time", "parent").rows() == [
        (cause["time"] + 1e-6, cause["id"])
    ]
    others, expected = spikes.filter(population="many"), sh.simulate(circuit, 0.003, seed=1)
    assert others["node"].equals(expected["node"])
    np.testing.assert_allclose(others["time"], expected["time"], rtol=0, atol=1e-12)
    with pytest.raises(ValueError, match="delay"):
        circuit.connect("many", "one", graph=edge, weight=25, delay=0)


@pytest.mark.parametrize("reset", [20, 21, [0, 20]])
def test_runaway(reset):
    with pytest.raises(ValueError, match="reset"):
        sh.Neuron(0.02, 20, reset)


def test_a_delay_in_the_wrong_units():
    circuit = driven(30).connect("cell", "cell", total=1, weight=25, delay=1.5)
    times = fired(circuit, 1.6)["time"].to_numpy()
    early = np.arange(FIRST, FIRST + 1.5, PERIOD)
    assert times[: len(early) + 1] == pytest.approx([*early, FIRST + 1.5], rel=1e-12)


@pytest.mark.parametrize("connected", [False, True])
@pytest.mark.parametrize("level", [1e8, 1e20, 1e49])
def test_a_drive_in_the_wrong_units_stops(level, connected):
    circuit = driven(level, sh.Neuron(0.02, 20, 10))
    if connected:
        circuit = circuit.connect("cell", "cell", total=1, weight=0.1, delay=0.0015)
    with pytest.raises((sh.ExplosionError, sh.ResolutionError)):
        sh.simulate(circuit, 1000, seed=1)


def test_adaptation_that_lowers_the_threshold_without_end_stops():
    cell = sh.Neuron(0.02, 20, 10, adaptation=[(-15, 1.0)])
    with pytest.raises((sh.ExplosionError, sh.ResolutionError)):
        sh.simulate(driven(30, cell), 1, seed=1)


def test_a_periodic_drive():
    times, potentials = trace(driven(sh.Rate([0, 0.004], [8, 0], period=0.01)))
    expected = sum(
        -sign * 8 * np.expm1(-np.maximum(times - time, 0) / 0.02)
        for onset in np.arange(5) * 0.01
        for time, sign in ((onset, 1), (onset + 0.004, -1))
    )
    assert potentials == pytest.approx(expected, abs=1e-12)


def test_the_delay_of_a_synapse_adds_to_that_of_the_edge():
    cell = sh.Neuron(0.01, 5, 0)
    times, potentials = trace(fed(cell, (0.001, 1, Exponential(2000, delay=0.003))))
    expected = exponential_response(np.maximum(times - 0.005, 0))
    assert potentials == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("scale", [1e-6, 1e3, 1e9])
def test_units_are_free(scale):
    def circuit(time, volt):
        cell = sh.Neuron(0.02 * time, 20 * volt, 10 * volt, refractory=0.002 * time)
        options = {"weight": -volt, "delay": 0.001 * time, "synapse": Gamma(2, 500 / time)}
        return driven(30 * volt, cell).connect("cell", "cell", total=1, **options)

    expected = fired(circuit(1, 1), 0.2)["time"] * scale
    np.testing.assert_allclose(
        fired(circuit(scale, 1 / scale), 0.2 * scale)["time"], expected, 1e-12
    )
