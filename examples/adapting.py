"""Adapting neurons with escape noise, and their answer to a step of input. Saves adapting.png.

The model is after T. Schwalger, M. Deger and W. Gerstner, PLoS Computational Biology 13, e1005507
(2017). Times are in seconds and potentials in mV.
"""

import sparsehawk as sh
from sparsehawk.kernels import Exponential


def adapting():
    cell = sh.Neuron(
        tau=0.02,
        threshold=15.0,
        reset=0.0,
        refractory=0.004,
        softness=2.5,
        rate=10.0,
        adaptation=[(10.0, 0.1), (1.0, 1.0)],
    )
    both = ["E", "I"]
    return (
        sh.Circuit(seed=1)
        .add("E", 800, cell)
        .add("I", 200, cell)
        .connect("E", both, indegree=160, weight=0.3, delay=0.001, synapse=Exponential(1 / 0.003))
        .connect("I", both, indegree=40, weight=-1.5, delay=0.001, synapse=Exponential(1 / 0.006))
        .drive(24.0)
    )


if __name__ == "__main__":
    import matplotlib.pyplot as plt

    circuit = adapting().drive(sh.Rate([0.5, 1.5], [15.0, 0.0]))
    spikes = sh.simulate(circuit, 2.5, seed=1, burn_in=3.0)

    figure, (top, bottom) = plt.subplots(2, sharex=True, figsize=(8, 5), layout="constrained")
    sh.plot.raster(spikes, start=0, end=2.5, ax=top).set(xlabel="", ylabel="neuron")
    sh.plot.rates(spikes, 0.02, start=0, end=2.5, nodes=circuit, ax=bottom)
    bottom.set(xlabel="time (s)", ylabel="rate (Hz)")
    figure.savefig("adapting.png", dpi=100)
