"""Prints the time and memory of each workload at ten times its events, its nodes, and near
criticality."""

from collections.abc import Callable
from functools import partial

import models
import networks
import sparsehawk as sh
from timing import Job, alone


def critical(build: Callable[[], sh.Hawkes]) -> sh.Hawkes:
    return build().with_spectral_radius(0.99)


def running(
    build: Callable[[], sh.Hawkes | sh.JumpProcess], end: float, method: str, seed: int
) -> Job:
    """No event is kept, so the memory is that of the method."""
    simulation = sh.Simulation(build(), seed=seed, method=method, record=range(0))
    return lambda: len(simulation.run(end)) + simulation.stats["events"]


def diffusion(sites: int) -> sh.JumpProcess:
    return networks.diffusion(sites).process()


# The model, its end and method, the model with ten times the nodes, and the end near criticality.
WORKLOADS = {
    "million": (models.million, 10, "auto", partial(models.brain, 10**7, 1000, 0.5), 2),
    "rat": (models.rat, 1, "auto", partial(models.brain, 10**9, 10**4, 0.15), 0.3),
    "single": (models.single, 250_000, "auto", None, 25_000),
    "compound": (models.compound, 25_000, "auto", None, 500),
    "paper, local graph": (models.paper, 10, "local-graph", partial(models.paper, 50_000), 3),
    "balanced": (partial(models.balanced, 10**4), 1, "auto", partial(models.balanced, 10**5), None),
    "diffusion": (partial(diffusion, 256), 0.01, "auto", partial(diffusion, 2560), None),
    "multi-state": (networks.multi_state().process, 1000, "auto", None, None),
}

if __name__ == "__main__":
    print(
        "| Workload | As it is | 10x the time | 10x the nodes | Radius 0.99 "
        "|\n|---|---|---|---|---|"
    )
    for name, (build, end, method, larger, critical_end) in WORKLOADS.items():
        cases = [
            (build, end),
            (build, 10 * end),
            (larger, end),
            (partial(critical, build), critical_end),
        ]
        cells = []
        for model, length in cases:
            if model and length:
                result, peak = alone(partial(running, model, length, method))
                cells.append(f"{1e9 * result.seconds_per_event:,.0f} ns, {peak / 1e6:,.0f} MB")
            else:
                cells.append("")
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
