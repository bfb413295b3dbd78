"""Spikes on a wiring diagram, beside the rates that theory gives. Usage: connectome.py EDGE_LIST"""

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
print(f"{graph.n_nodes} neurons, {graph.n_edges} connections, {len(spikes):,} spikes")
print(rates.sort("theory", descending=True).select("label", "theory", "simulated", "triggered")[:8])
