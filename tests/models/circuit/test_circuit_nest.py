"""Recurrent networks against the models of NEST that have precise spike times."""

import math
import warnings

import numpy as np
import pytest
import sparsehawk as sh
from sparsehawk.distributions import Discrete, Normal

END = 0.2
TAU, CAPACITANCE = 10.0, 250.0  # in NEST's ms and pF
SYNAPSES = {"E": 0.5, "I": 2.0}


@pytest.fixture(scope="module")
def nest():
    with warnings.catch_warnings(), pytest.MonkeyPatch.context() as patch:
        warnings.simplefilter("ignore")
        patch.setenv("PYNEST_QUIET", "1")
        nest = pytest.importorskip("nest")
    nest.verbosity = nest.VerbosityLevel.ERROR
    return nest


def network(shape, seed):
    """A circuit, and the first potential and the drive of each neuron."""
    rng = np.random.default_rng(seed)
    initial, drive = rng.uniform(-65, -51, 50), rng.uniform(15, 24, 50)
    cell = sh.Neuron(TAU / 1000, -50, -62, rest=-65, refractory=0.002)
    circuit = sh.Circuit(seed=seed).add("E", 40, cell, initial=initial[:40])
    circuit = circuit.add("I", 10, cell, initial=initial[40:]).drive(drive)
    rules = {"E": (Normal(0.6, 0.2, low=0), 8), "I": (Normal(-2, 0.5, high=0), 3)}
    for source, (weight, indegree) in rules.items():
        circuit = circuit.connect(
            source,
            ["E", "I"],
            indegree=indegree,
            weight=weight,
            delay=Discrete(np.arange(3, 30) * 1e-4),  # NEST rounds delays to its grid
            synapse=sh.kernels.Gamma(shape, 1000 / SYNAPSES[source]),
        )
    return circuit, initial, drive


def by_nest(nest, shape, circuit, initial, drive):
    """Times and nodes."""
    nest.ResetKernel()
    nest.resolution = 0.1
    common = {"tau_m": TAU, "C_m": CAPACITANCE, "E_L": -65.0, "V_th": -50.0, "V_reset": -62.0}
    common |= {"t_ref": 2.0, "tau_syn_ex": SYNAPSES["E"], "tau_syn_in": SYNAPSES["I"]}
    cells = nest.Create("iaf_psc_alpha_ps" if shape == 2 else "iaf_psc_exp_ps", 50, common)
    cells.set(V_m=initial.tolist(), I_e=(drive * CAPACITANCE / TAU).tolist())
    for name, tau in SYNAPSES.items():
        source, target, weight, delay = (each.to_numpy() for each in circuit.edges(source=name))
        current = weight * CAPACITANCE / tau / math.e ** (shape - 1)
        synapses = {"weight": current, "delay": np.round(1000 * delay, 1)}
        nest.Connect(source + 1, target + 1, "one_to_one", synapses)
    recorder = nest.Create("spike_recorder")
    nest.Connect(cells, recorder)
    nest.Simulate(1000 * END + 10)
    times, nodes = np.array(recorder.events["times"]) / 1000, np.array(recorder.events["senders"])
    order = np.argsort(times)[: np.sum(times <= END)]
    return times[order], nodes[order] - 1


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("shape", [1, 2], ids=["exponential", "alpha"])
def test_spikes_are_those_of_nest(nest, shape, seed):
    circuit, initial, drive = network(shape, seed)
    times, nodes = by_nest(nest, shape, circuit, initial, drive)
    spikes = sh.simulate(circuit, END, seed=1)
    assert len(spikes) > 300
    assert spikes["node"].to_list() == nodes.tolist()
    lag = np.abs(spikes["time"].to_numpy() - times).max()
    print(f"{len(spikes)} spikes within {lag:.1e} s")
    assert lag < 1e-9
