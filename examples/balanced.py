"""A balanced network under a stimulus. Saves balanced.png."""

import matplotlib.pyplot as plt
import sparsehawk as sh

n, degree = 5_000, 500
groups = {"stimulated": range(1_000), "other": range(1_000, 4_000), "inhibitory": range(4_000, n)}
synapse = sh.kernels.Exponential(100, delay=0.001)
excitation = sh.graphs.fixed_outdegree(n, degree, seed=1, sources=range(4_000))
inhibition = sh.graphs.fixed_outdegree(n, degree, seed=1, sources=groups["inhibitory"])
model = (
    sh.Hawkes(excitation, synapse, weight=0.002, baseline=10, link="relu", refractory=0.002)
    .couple(inhibition, synapse, weight=-0.01)
    .drive(sh.Rate([0.4, 0.6], [30.0, 0.0]), nodes=groups["stimulated"])
)
spikes = sh.simulate(model, 1.0, seed=1, burn_in=0.1)

figure, (top, bottom) = plt.subplots(2, sharex=True, figsize=(8, 5), layout="constrained")
sh.plot.raster(spikes, ax=top).set(xlabel="", ylabel="neuron")
sh.plot.rates(spikes, 0.02, start=0, end=1, groups=groups, nodes=model, ax=bottom)
bottom.set(xlabel="time (s)", ylabel="rate (Hz)")
figure.savefig("balanced.png", dpi=100)
