"""How the time of a forecast grows with its history and its paths.

Run it with `python benches/forecasts.py [LONGEST_HISTORY]`. Times are the least of three, on one
thread.
"""

import sys
import timeit
from functools import partial

import numpy as np
import polars as pl
import sparsehawk as sh

DECAY = sh.kernels.Exponential(1)
WIRING = sh.graphs.fixed_outdegree(100, 10, seed=1)

MODELS = {
    "one node, exponential": sh.Hawkes(kernel=DECAY, weight=0.5, baseline=1),
    "ETAS, p = 1.05": sh.ETAS(0.5, 0.02, 0.01, 1.05, 1, reference_magnitude=3),
    "100 nodes, Omori": sh.Hawkes(WIRING, sh.kernels.Omori(1, 1.2), weight=0.05, baseline=0.005),
    "100 nodes, relu": sh.Hawkes(WIRING, DECAY, weight=0.05, baseline=0.005, link="relu"),
    "100 nodes, exp": sh.Hawkes(WIRING, DECAY, weight=0.05, baseline=-5, link="exp"),
}


def seconds(model: sh.Hawkes, events: int, paths: int) -> float:
    """Those of a forecast of one unit of time, after an event in each of many."""
    index = np.arange(events)[::-1]
    history = pl.DataFrame({"time": -1.0 * index, "node": index % model.n_nodes, "mark": 3.5})
    job = partial(sh.forecast, model, history, 0, 1, paths=paths, seed=1, threads=1)
    return min(timeit.repeat(job, number=1, repeat=3))


def main(longest: float) -> None:
    sizes = [size for size in (100, 10**4, 10**6) if size <= longest]
    print("| Model | Paths |", " | ".join(f"{size:,} past events" for size in sizes), "|")
    print("|---" * (2 + len(sizes)) + "|")
    for name, model in MODELS.items():
        for paths in (1000, 100_000) if longest >= 10**6 else (1000,):
            cells = (f"{1000 * seconds(model, size, paths):,.0f} ms" for size in sizes)
            print(f"| {name} | {paths:,} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 1e6)
