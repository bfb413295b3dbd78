"""A million neurons with a billion synapses, none of them stored."""

import time

import polars as pl
import sparsehawk as sh

graph = sh.graphs.fixed_outdegree(1_000_000, 1_000, seed=1)
model = sh.Hawkes(graph, sh.kernels.Box(0.02), weight=5e-4, baseline=0.5)
duration = 10.0

started = time.perf_counter()
events = sh.simulate(model, duration, seed=42)
seconds = time.perf_counter() - started

families = sh.lineage(events).group_by("root").agg(pl.len(), pl.max("generation"))
size, depth = families.sort("len", "root").select("len", "generation").row(-1)
radius = model.spectral_radius()

pl.Config.set_ascii_tables()  # on Windows, output to a file or a pipe is not in UTF-8
print(events.tail(5))
print(f"{graph.n_nodes:,} neurons, {graph.n_edges:,} synapses, spectral radius {radius:.2f}")
print(f"{len(events):,} spikes in {seconds:.2f} s ({1e9 * seconds / len(events):.0f} ns each)")
print(f"mean rate {len(events) / graph.n_nodes / duration:.3f} Hz (theory {0.5 / (1 - radius):g})")
print(f"{events['parent'].is_not_null().mean():.1%} were triggered by another spike")
print(f"the largest cascade has {size} spikes over {depth + 1} generations")
