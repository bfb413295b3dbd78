"""Redraws Figure 20 of Mascart, Muzy and Reynaud-Bouret as docs/scaling.png, with its slopes."""

import math
import time
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import sparsehawk as sh
from models import BOX


def two_blocks(n: int) -> sh.Graph:
    p = 2 / n * math.log(n / 2)
    return sh.graphs.stochastic_block([n // 2] * 2, [[0, p], [p, 0]], seed=1)


TOPOLOGIES = {
    "Erdős-Rényi, degree 3": lambda n: sh.graphs.erdos_renyi(n, 3 / n, seed=1),
    "cascade": sh.graphs.chain,
    "stochastic block": two_blocks,
}
SMALL = [20, 50, 100, 200, 300, 500]
SIZES = {
    "full-scan": SMALL,
    "local-graph": [*SMALL, 1100, 2600, 5100],
    "branching": [*SMALL, 1100, 2600, 5100],
}


def balanced_at_10(graph: sh.Graph) -> sh.Hawkes:
    """The paper's weight of 0.1, lowered where a node has too many parents to fire at only 10."""
    most_parents = np.bincount(graph.edges()["target"]).max()
    return sh.Hawkes(graph, BOX, weight=min(0.1, 1 / most_parents)).with_rates(10)


def seconds(model: sh.Hawkes, method: str) -> float:
    times = []
    for seed in range(3):
        started = time.perf_counter()
        sh.simulate(model, 10, seed=seed, method=method, threads=1)
        times.append(time.perf_counter() - started)
    return float(np.median(times))


figure, panels = plt.subplots(1, 3, sharey=True, figsize=(11, 3.8), layout="constrained")
print(f"| Slope from 100 nodes on | {' | '.join(SIZES)} |\n|---|---|---|---|")
for (name, topology), axes in zip(TOPOLOGIES.items(), panels, strict=True):
    slopes = []
    for method, sizes in SIZES.items():
        times = [seconds(balanced_at_10(topology(n)), method) for n in sizes]
        slopes.append(np.polyfit(np.log(sizes[2:]), np.log(times[2:]), 1)[0])
        axes.loglog(sizes, times, "o-", markersize=4, label=f"{method}, slope {slopes[-1]:.2f}")
    axes.set(title=name, xlabel="nodes")
    axes.legend(loc="lower right", fontsize=8)
    print(f"| {name} | {' | '.join(f'{slope:.2f}' for slope in slopes)} |", flush=True)
panels[0].set_ylabel("seconds to simulate 10 s at 10 Hz")
figure.savefig(Path(__file__).parents[1] / "docs" / "scaling.png", dpi=100)
