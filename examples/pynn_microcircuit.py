"""The cortical microcircuit as a PyNN script: 77,169 neurons and 3e8 synapses. Prints its rates.

The model is that of T. C. Potjans and M. Diesmann, Cerebral Cortex 24, 785 (2014), with the
parameters of INM-6/microcircuit-PD14-model. Its tables are in microcircuit.py.
"""

import argparse
import math

import sparsehawk.pynn as sim
from microcircuit import POPULATIONS, UNIT, projections

CM, TAU_SYN, BACKGROUND = 0.25, 0.5, 8.0  # nF, ms and Hz
NANOAMPERES = CM / TAU_SYN  # of a current's peak, for each mV that its charge makes


def microcircuit(poisson=False):
    """The populations by name. Their background is Poisson input, or its mean as a current."""
    sim.setup(timestep=0.1, min_delay=0.1)
    rng, populations, unit = sim.NumpyRNG(seed=1), {}, UNIT * NANOAMPERES
    for name, (size, inputs, mean, sd) in POPULATIONS.items():
        rate = inputs * BACKGROUND
        kind = sim.IF_curr_exp(
            cm=CM,
            tau_m=10.0,
            tau_syn_E=TAU_SYN,
            tau_syn_I=TAU_SYN,
            tau_refrac=2.0,
            v_rest=-65.0,
            v_reset=-65.0,
            v_thresh=-50.0,
            i_offset=0.0 if poisson else rate / 1000 * unit * TAU_SYN,
        )
        cells = populations[name] = sim.Population(size, kind, label=name)
        cells.initialize(v=sim.RandomDistribution("normal", mu=mean, sigma=sd, rng=rng))
        if poisson:
            sources = sim.Population(size, sim.SpikeSourcePoisson(rate=rate))
            synapse = sim.StaticSynapse(weight=unit, delay=1.5)
            sim.Projection(sources, cells, sim.OneToOneConnector(), synapse)
    for source, target, total, millivolts, seconds in projections():
        weight, delay = millivolts * NANOAMPERES, 1000 * seconds
        synapse = sim.StaticSynapse(
            weight=sim.RandomDistribution("normal", (weight, abs(weight) / 10), rng),
            delay=sim.RandomDistribution("normal_clipped", (delay, delay / 2, 0.1, math.inf), rng),
        )
        sim.Projection(
            populations[source],
            populations[target],
            sim.FixedTotalNumberConnector(total, rng=rng),
            synapse,
            receptor_type="excitatory" if weight > 0 else "inhibitory",
        )
    return populations


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--duration", type=float, default=1000.0, help="ms to record")
    parser.add_argument("--skip", type=float, default=500.0, help="ms to leave out first")
    parser.add_argument("--poisson", action="store_true", help="a Poisson source for each neuron")
    options = parser.parse_args()

    populations = microcircuit(options.poisson)
    print(f"{sum(map(len, populations.values())):,} neurons")
    sim.run(options.skip)
    for cells in populations.values():
        cells.record("spikes")
    sim.run(options.duration)
    for name, cells in populations.items():
        print(f"{name:5} {cells.mean_spike_count() * 1000 / options.duration:5.2f} Hz")
    sim.end()
