"""Irregular firing in a balanced network of 12,500 neurons. Saves brunel.png.

This is model A of N. Brunel, Journal of Computational Neuroscience 8, 183 (2000), with g = 5 and
twice the external rate that reaches the threshold. Times are in seconds and potentials in mV.
"""

import sparsehawk as sh


def brunel():
    cell = sh.Neuron(tau=0.02, threshold=20.0, reset=10.0, refractory=0.002)
    return (
        sh.Circuit(seed=1)
        .add("E", 10_000, cell)
        .add("I", 2_500, cell)
        .connect("E", ["E", "I"], indegree=1000, weight=0.1, delay=0.0015)
        .connect("I", ["E", "I"], indegree=250, weight=-0.5, delay=0.0015)
        .noise(20_000, 0.1)
    )


if __name__ == "__main__":
    import matplotlib.pyplot as plt

    circuit = brunel()
    simulation = sh.Simulation(circuit, seed=1, burn_in=0.1, probe=[0])
    spikes = simulation.run(0.15)
    print(f"{len(spikes) / circuit.n_nodes / 0.15:.1f} Hz")

    figure, (top, middle, bottom) = plt.subplots(
        3, sharex=True, figsize=(8, 6), layout="constrained"
    )
    sh.plot.raster(spikes.filter(spikes["node"] % 100 == 0), nodes=circuit, ax=top)
    top.set(xlabel="", ylabel="every 100th neuron")
    sh.plot.rates(spikes, 0.0005, start=0, end=0.15, nodes=circuit, ax=middle)
    middle.set(xlabel="", ylabel="rate (Hz)")
    sh.plot.potentials(simulation.potentials, events=spikes, ax=bottom)
    bottom.set(xlabel="time (s)", ylabel="V of one neuron (mV)")
    figure.savefig("brunel.png", dpi=100)
