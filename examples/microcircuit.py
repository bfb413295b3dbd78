"""A square millimetre of cortex: 77,169 neurons and 3e8 synapses. Saves microcircuit.png.

The model is that of T. C. Potjans and M. Diesmann, Cerebral Cortex 24, 785 (2014), with the
parameters of INM-6/microcircuit-PD14-model. Times are in seconds and potentials in mV.

Usage: microcircuit.py [SECONDS]. It draws 0.3 s by default, after a burn-in as long.
"""

import math
import sys

import sparsehawk as sh
from sparsehawk.distributions import Normal

# Neurons, external inputs of each, and the mean and sd of the first potential.
POPULATIONS = {
    "L23E": (20_683, 1_600, -68.28, 5.36),
    "L23I": (5_834, 1_500, -63.16, 4.57),
    "L4E": (21_915, 2_100, -63.33, 4.74),
    "L4I": (5_479, 1_900, -63.45, 4.94),
    "L5E": (4_850, 2_000, -63.11, 4.94),
    "L5I": (1_065, 1_900, -61.66, 4.55),
    "L6E": (14_395, 2_900, -66.72, 5.46),
    "L6I": (2_948, 2_100, -61.43, 4.48),
}
# The chance that a pair has any synapse, with a row for each target and a column for each source.
PROBABILITIES = [
    [0.1009, 0.1689, 0.0437, 0.0818, 0.0323, 0.0, 0.0076, 0.0],
    [0.1346, 0.1371, 0.0316, 0.0515, 0.0755, 0.0, 0.0042, 0.0],
    [0.0077, 0.0059, 0.0497, 0.135, 0.0067, 0.0003, 0.0453, 0.0],
    [0.0691, 0.0029, 0.0794, 0.1597, 0.0033, 0.0, 0.1057, 0.0],
    [0.1004, 0.0622, 0.0505, 0.0057, 0.0831, 0.3726, 0.0204, 0.0],
    [0.0548, 0.0269, 0.0257, 0.0022, 0.06, 0.3158, 0.0086, 0.0],
    [0.0156, 0.0066, 0.0211, 0.0166, 0.0572, 0.0197, 0.0396, 0.2252],
    [0.0364, 0.001, 0.0034, 0.0005, 0.0277, 0.008, 0.0658, 0.1443],
]
UNIT = 0.17562  # the weight that makes a peak of 0.15 mV
TAU, SYNAPSE = 0.01, sh.kernels.Exponential(1 / 0.0005)


def projections():
    """The source, target, number of synapses, mean weight and mean delay of each."""
    for target, row in zip(POPULATIONS, PROBABILITIES, strict=True):
        for source, p in zip(POPULATIONS, row, strict=True):
            pairs = POPULATIONS[source][0] * POPULATIONS[target][0]
            total = round(math.log1p(-p) / math.log1p(-1 / pairs))
            weight, delay = (UNIT, 0.0015) if source.endswith("E") else (-4 * UNIT, 0.00075)
            if (source, target) == ("L4E", "L23E"):
                weight *= 2
            if total:
                yield source, target, total, weight, delay


def microcircuit(scale=1):
    """With `scale` times the neurons, each of which has as many synapses as before."""
    cell = sh.Neuron(TAU, threshold=-50.0, reset=-65.0, rest=-65.0, refractory=0.002)
    circuit = sh.Circuit(seed=1)
    for name, (size, inputs, mean, sd) in POPULATIONS.items():
        circuit = circuit.add(name, round(scale * size), cell, initial=Normal(mean, sd))
        circuit = circuit.drive(inputs * 8.0 * UNIT * TAU, nodes=name)
    for source, target, total, weight, delay in projections():
        circuit = circuit.connect(
            source,
            target,
            total=round(scale * total),
            weight=Normal(weight, abs(weight) / 10),
            delay=Normal(delay, delay / 2, low=0.0001),
            synapse=SYNAPSE,
        )
    return circuit


if __name__ == "__main__":
    import matplotlib.pyplot as plt

    circuit, duration = microcircuit(), float(sys.argv[1]) if sys.argv[1:] else 0.3
    spikes = sh.simulate(circuit, duration, seed=1, burn_in=duration)
    rates = {
        name: (spikes["population"] == name).sum() / len(nodes) / duration
        for name, nodes in circuit.populations.items()
    }
    print(", ".join(f"{name} {rate:.2f} Hz" for name, rate in rates.items()))

    figure, (left, right) = plt.subplots(
        1, 2, figsize=(9, 5), width_ratios=(4, 1), layout="constrained"
    )
    shown = spikes.filter(spikes["node"] % 8 == 0)
    sh.plot.raster(shown, start=0, end=duration, nodes=circuit, ax=left)
    left.set(xlabel="time (s)", ylabel="every eighth neuron")
    right.barh(list(rates), list(rates.values()), color=[f"C{k}" for k in range(len(rates))])
    right.set(xlabel="rate (Hz)")
    for ax in (left, right):
        ax.invert_yaxis()
    figure.savefig("microcircuit.png", dpi=100)
