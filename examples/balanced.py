"""A balanced network under a stimulus. Usage: balanced.py [PICTURE]"""

import sys

import matplotlib.pyplot as plt
import numpy as np
import polars as pl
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

figure, (raster, rates) = plt.subplots(2, sharex=True, figsize=(8, 5), layout="constrained")
for name, nodes in groups.items():
    own = spikes.filter(pl.col("node").is_between(nodes.start, nodes.stop, closed="left"))
    shown = own.filter(pl.col("node") % 10 == 0)
    raster.plot(shown["time"], shown["node"], ".", markersize=1.5)
    counts, edges = np.histogram(own["time"], bins=50, range=(0, 1))
    rates.stairs(counts / np.diff(edges) / len(nodes), edges, baseline=None, label=name)
raster.set(ylabel="neuron (one in ten)")
rates.axvspan(0.4, 0.6, color="0.92", zorder=0, label="stimulus")
rates.set(xlabel="time (s)", ylabel="rate (Hz)", xlim=(0, 1), ylim=(0, None))
rates.legend()
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "balanced.png", dpi=100)
