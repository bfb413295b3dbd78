"""Checks the cost formulas (6) and (7) of Mascart, Muzy and Reynaud-Bouret: docs/scaling.png.

Every cost is for one event. An operation visits a node, a pulse or a breakpoint, and one on an
ordered set of n entries counts log2(n) times, as in the paper.
"""

import math
import time
from collections.abc import Callable
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import polars as pl
import sparsehawk as sh
from matplotlib.lines import Line2D
from models import BOX
from numpy.typing import NDArray

RATE, WIDTH = 10.0, BOX.width
SMALL = [20, 50, 100, 200, 500]
SIZES = {"full-scan": SMALL, "local-graph": [*SMALL, 1100, 2600, 5100]}
EVENTS = {"full-scan": 5000, "local-graph": 100_000}
COLOURS = {"full-scan": "tab:red", "local-graph": "tab:blue"}


def erdos_renyi(n: int) -> list[sh.Graph]:
    return [sh.graphs.erdos_renyi(n, degree / n, seed=1) for degree in (2, 4, 12)]


def cascade(n: int) -> list[sh.Graph]:
    return [sh.graphs.chain(n)]


def two_blocks(n: int) -> list[sh.Graph]:
    p = 2 / n * math.log(n / 2)
    return [sh.graphs.stochastic_block([n // 2] * 2, [[0, p], [p, 0]], seed=1)]


TOPOLOGIES: dict[str, tuple[Callable[[int], list[sh.Graph]], str]] = {
    "Erdős-Rényi, degree 2, 4, 12": (erdos_renyi, "o"),
    "cascade": (cascade, "^"),
    "stochastic block": (two_blocks, "s"),
}


def balanced(graph: sh.Graph) -> sh.Hawkes:
    """The paper's weight of 0.1, lowered where a node has too many parents to fire at `RATE`."""
    most_parents = np.bincount(graph.edges()["target"]).max()
    return sh.Hawkes(graph, BOX, weight=min(0.1, 0.9 / most_parents)).with_rates(RATE)


def formula(graph: sh.Graph, method: str) -> float:
    """(6) or (7) over T|m|. They take the kernel's width to be about 1, so that is the unit."""
    n, m = graph.n_nodes, np.full(graph.n_nodes, RATE * WIDTH)
    rm = RATE * WIDTH * np.bincount(graph.edges()["target"], minlength=n)
    if method == "full-scan":
        return float((n + rm.sum()) * np.log2(n + rm.sum()))
    return float((m @ rm + rm @ rm + np.log2(n) * (m.sum() + rm.sum())) / m.sum())


def under_way(starts: NDArray[np.float64], times: NDArray[np.float64]) -> NDArray[np.int64]:
    """How many pulses have started and not ended at each of `times`."""
    starts = np.sort(starts)
    return np.searchsorted(starts, times, "right") - np.searchsorted(starts, times - WIDTH, "right")


def operations(graph: sh.Graph, method: str, events: pl.DataFrame, updates: int) -> list[float]:
    """Those of the printed algorithm on these events, and those that sparsehawk made.

    An intensity has one breakpoint, and one more for each pulse under way. `updates` is the core's
    own count: of nodes scanned, or of candidates that were put in the queue.
    """
    n, times = graph.n_nodes, events["time"].to_numpy()
    arrivals = events.join(graph.edges(), left_on="node", right_on="source")
    if method == "full-scan":
        pulses = under_way(arrivals["time"].to_numpy(), times)
        printed = ((n + pulses) * (2 + np.log2(n + pulses))).sum()
        # Only the ends of pulses enter the scheduler, where those of one event merge.
        made = updates + (pulses * (1 + np.log2(1 + under_way(times, times)))).sum()
    else:
        # The nodes' stretches of time are laid end to end, so that one search serves all.
        stretch = times[-1] + 2 * WIDTH
        starts = (arrivals["target"] * stretch + arrivals["time"]).to_numpy()
        own = 1 + under_way(starts, events["node"].to_numpy() * stretch + times)
        children = 1 + under_way(starts, starts)
        printed = own.sum() + children.sum() + (len(own) + len(children)) * np.log2(n)
        made = own.sum() + len(children) + updates * np.log2(n)
    return [printed / len(events), made / len(events)]


def measure(graph: sh.Graph, method: str) -> list[float]:
    """The formula, both counts of operations, and the median nanoseconds of three runs."""
    model, end, nanoseconds = balanced(graph), EVENTS[method] / RATE / graph.n_nodes, []
    for seed in range(3):
        simulation = sh.Simulation(model, seed=seed, method=method)
        started = time.perf_counter()
        events = simulation.run(end)
        nanoseconds.append(1e9 * (time.perf_counter() - started) / len(events))
    counts = operations(graph, method, events, simulation.stats["updates"])
    return [formula(graph, method), *counts, float(np.median(nanoseconds))]


def main() -> None:
    figure, panels = plt.subplots(1, 3, figsize=(11, 4.1), layout="constrained")
    titles = ("Operations, as printed", "Operations, in sparsehawk", "Nanoseconds, in sparsehawk")
    print("| Over the formula | " + " | ".join(titles) + " |\n|---|---|---|---|")
    for method, sizes in SIZES.items():
        every = []
        for topology, marker in TOPOLOGIES.values():
            rows = np.array([measure(graph, method) for n in sizes for graph in topology(n)])
            every.append(rows)
            for axes, values in zip(panels, rows.T[1:], strict=True):
                axes.loglog(rows[:, 0], values, marker, color=COLOURS[method], ms=4, alpha=0.7)
        predicted, *measured = np.concatenate(every).T
        ratios = [values / predicted for values in measured]
        print(f"| {method} | " + " | ".join(f"{r.min():.2g} to {r.max():.2g}" for r in ratios), "|")
        ends = np.array([predicted.min(), predicted.max()])
        for axes, ratio in zip(panels, ratios, strict=True):
            axes.plot(ends, np.median(ratio) * ends, color=COLOURS[method], lw=0.8)
    for axes, title in zip(panels, titles, strict=True):
        axes.set(title=title, xlabel="formula, for one event")
    panels[0].set_ylabel("measured, for one event")
    panels[1].sharey(panels[0])
    handles = [
        Line2D([], [], color=COLOURS["full-scan"], lw=4, label="full scan, formula (6)"),
        Line2D([], [], color=COLOURS["local-graph"], lw=4, label="local graph, formula (7)"),
        *(
            Line2D([], [], color="grey", marker=marker, ls="", label=name)
            for name, (_, marker) in TOPOLOGIES.items()
        ),
        Line2D([], [], color="grey", lw=0.8, label="slope 1"),
    ]
    figure.legend(handles=handles, loc="outside lower center", ncols=6, frameon=False, fontsize=9)
    figure.savefig(Path(__file__).parents[1] / "docs" / "scaling.png", dpi=100)


if __name__ == "__main__":
    main()
