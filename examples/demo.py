"""A stimulus travels through a million neurons. `make demo` runs this. Saves demo.png."""

import time
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import sparsehawk as sh

# Ten areas in a row. A neuron has about 200 synapses in its own area and 900 in the next.
areas, size, weight, baseline, onset = 10, 100_000, 9.5e-4, 0.2, 0.05
p = 0.002 * np.eye(areas) + 0.009 * np.eye(areas, k=1)
graph = sh.graphs.stochastic_block([size] * areas, p, seed=1)
model = sh.Hawkes(graph, sh.kernels.Gamma(8, 400), weight=weight, baseline=baseline)
stimulus = sh.Rate([onset, onset + 0.03], [10.0, 0.0])

started = time.perf_counter()
spikes = sh.simulate(model.drive(stimulus, nodes=range(size)), 0.4, seed=1, burn_in=0.5)
seconds = time.perf_counter() - started

spikes = sh.lineage(spikes)
family = spikes.filter(root=spikes["root"].drop_nulls().mode().min())
rate = (spikes["time"] <= onset).sum() / onset / graph.n_nodes
theory = np.linalg.solve(np.eye(areas) - weight * size * p.T, np.full(areas, baseline)).mean()

figure, (left, right) = plt.subplots(1, 2, sharey=True, figsize=(11, 4), layout="constrained")
sh.plot.raster(spikes, start=0, end=0.4, ax=left).images[0].set_cmap("magma")
left.set(title="A stimulus travels through a million neurons", xlabel="time (s)", ylabel="neuron")
sh.plot.cascade(family, ax=right)
right.set(title=f"One spike and its {len(family) - 1} descendants", xlabel="time (s)", ylabel="")
left.set_ylim(0, graph.n_nodes)
left.set_yticks(np.linspace(0, graph.n_nodes, 6))
left.yaxis.set_major_formatter("{x:,.0f}")
picture = Path("demo.png").absolute()
figure.savefig(picture, dpi=100)

print(f"{graph.n_nodes:,} neurons and {graph.n_edges:,} synapses, none of them stored")
print(f"{len(spikes):,} spikes, simulated in {seconds:.2f} s")
print(f"Rate at rest: {rate:.2f} Hz (theory: {theory:.2f} Hz)")
print(f"Largest cascade: {len(family)} spikes over {family['generation'].max() + 1} generations")
print(f"Picture: {picture}")
