"""Prints the time of every method on each workload, and how `"auto"` compares with the best."""

import time
from collections.abc import Callable
from functools import partial

import models
import peers
import sparsehawk as sh
from networks import NETWORKS, Network

JUMP_METHODS = (
    *("full-scan", "first-reaction", "sorting-direct", "rejection-direct", "composition-rejection"),
    *("rssa", "rssa-cr", "local-graph", "inverse", "chv", "tau-leap"),
)

HAWKES = {
    "paper": (models.paper(), 10, ("branching", "hazards", "local-graph")),
    "compound": (models.compound(), 25, ("branching", "hazards", "local-graph", "full-scan")),
    "single": (models.single(), 250_000, ("branching", "hazards", "local-graph", "full-scan")),
    "million": (models.million(), 10, ("branching", "hazards")),
    "rat": (models.rat(), 1, ("branching", "hazards")),
    "balanced": (models.balanced(10**4), 0.1, ("branching", "ceilings", "local-graph")),
}


def seconds(job: Callable[[], object]) -> float:
    """The best of as many runs as start within a second."""
    times, first = [], time.perf_counter()
    while (started := time.perf_counter()) < first + 1:
        job()
        times.append(time.perf_counter() - started)
    return min(times)


def shown(duration: float) -> str:
    return f"{1000 * duration:.3g} ms" if duration < 1 else f"{duration:.3g} s"


def run_time(network: Network, method: str) -> float:
    """A slow method is timed on the first part of the diffusion, whose rate is steady."""
    slow = len(network.reactions) > 100 and method in (*JUMP_METHODS[:2], *JUMP_METHODS[-3:])
    share = 0.01 if slow else 1
    options = {"seed": 1, "method": method, "replicates": network.runs, "threads": 1}
    job = partial(sh.trajectory, network.process(), share * network.end, **options)
    return seconds(job) / share / network.runs


def row(name: str, cells: list[str]) -> None:
    print(f"| {name} | {' | '.join(cells)} |", flush=True)


row("One run", list(NETWORKS))
print("|---" * 5 + "|")
for method in JUMP_METHODS:
    row(f'`"{method}"`', [shown(run_time(network, method)) for network in NETWORKS.values()])
row("rebop", [shown(seconds(peers.rebop_runs(each, 1)) / each.runs) for each in NETWORKS.values()])
row('`"auto"` takes', [sh.Simulation(each.process()).method for each in NETWORKS.values()])

print()
columns = ("branching", "hazards", "ceilings", "local-graph", "full-scan")
row("One run", [*columns, '`"auto"` takes'])
print("|---" * 7 + "|")
for name, (model, end, methods) in HAWKES.items():
    times = {m: seconds(partial(sh.simulate, model, end, seed=1, method=m)) for m in methods}
    row(
        name,
        [*(shown(times[m]) if m in times else "" for m in columns), sh.Simulation(model).method],
    )
