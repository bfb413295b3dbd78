"""A wiring diagram as a Hawkes model, and as a circuit. Usage: connectome.py EDGE_LIST"""

import sys

import polars as pl
import sparsehawk as sh

if len(sys.argv) != 2:
    sys.exit(__doc__)

graph = sh.read_graph(sys.argv[1], labels=True)
model = sh.Hawkes(graph, sh.kernels.Exponential(50), baseline=1.0).with_spectral_radius(0.8)
duration = 1000.0
spikes = sh.simulate(model, duration, seed=1, burn_in=5.0)

rates = spikes.group_by("node", "label").agg(
    simulated=pl.len() / duration, triggered=pl.col("parent").is_not_null().mean()
)
rates = rates.with_columns(theory=model.stationary_rates()[rates["node"]])
pl.Config.set_ascii_tables()  # on Windows, output to a file or a pipe is not in UTF-8
print(f"{graph.n_nodes} neurons, {graph.n_edges} connections, {len(spikes):,} spikes")
print(rates.sort("theory", descending=True).select("label", "theory", "simulated", "triggered")[:8])

# The same wiring between integrate-and-fire neurons, at 0.1 mV for each synapse.
cell = sh.Neuron(tau=0.02, threshold=20.0, reset=0.0, refractory=0.002)
circuit = sh.Circuit(seed=1).add("neurons", graph.n_nodes, cell).noise(800, 1.0)
circuit = circuit.connect("neurons", "neurons", graph=graph, weight=0.1, delay=0.001)

rates = sh.simulate(circuit, 2.0, seed=1).group_by("label").agg(as_a_circuit=pl.len() / 2.0)
print(rates.sort("as_a_circuit", "label", descending=True)[:8])
