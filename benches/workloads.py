"""Prints the table of docs/performance.md. Usage: workloads.py [WORKLOAD ...]"""

import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import models
import peers
import sparsehawk as sh
from timing import Contender, Job, Result, alone, side_by_side

Row = tuple[str, str, str, str, str]


def simulating(build: Callable[[], sh.Hawkes], end: float, **options: Any) -> Contender:
    return partial(_simulating, build, end, options)


def _simulating(build: Callable[[], sh.Hawkes], end: float, options: Any, seed: int) -> Job:
    model = build()
    return lambda: len(sh.simulate(model, end, seed=seed, **options))


def counting(build: Callable[[], sh.Hawkes], end: float, seed: int) -> Job:
    model = build()
    return lambda: sh.Simulation(model, seed=seed).count(end, end / 100)["count"].sum()


def per_event(result: Result) -> str:
    nanoseconds = 1e9 * result.seconds_per_event
    return f"{nanoseconds:.0f} ns" if nanoseconds < 1000 else f"{nanoseconds / 1000:.3g} µs"


def slower(name: str, ours: Result, what: str, other: Result, target: str = "") -> Row:
    ratio = f"{ours.seconds_per_event / other.seconds_per_event:.1f}x its time"
    return name, per_event(ours), f"{what}, {per_event(other)}", ratio, target


def faster(name: str, ours: Result, what: str, other: Result, target: str = "") -> Row:
    if abs(ours.events / other.events - 1) > 0.05:
        raise RuntimeError(f"{name}: {ours.events:.0f} events, but {other.events:.0f} from {what}")
    ratio = f"{other.seconds_per_event / ours.seconds_per_event:.0f}x faster"
    return name, per_event(ours), f"{what}, {per_event(other)}", ratio, target


def memory(name: str, contender: Contender, target: str, bytes_per_event: int = 0) -> Row:
    result, peak = alone(contender)
    megabytes = (peak - bytes_per_event * result.events) / 1e6
    size = f"{megabytes:,.0f} MB" + (" beyond the result" if bytes_per_event else "")
    return f"{name}, memory", per_event(result), f"{result.events:.2e} events", size, target


def million() -> Iterator[Row]:
    both, one = (simulating(models.million, 10, threads=threads) for threads in (None, 1))
    floor, ours, single = side_by_side(7, peers.floor, both, one)
    yield slower("million", ours, "floor", floor, "at most 3x")
    yield slower("million, one thread", single, "floor", floor)
    yield memory("million", both, "at most 200 MB", bytes_per_event=32)


def paper() -> Iterator[Row]:
    local, btree = (
        simulating(models.paper, 10, method="local-graph", queue=q) for q in ("auto", "btree")
    )
    floor, *ours = side_by_side(7, peers.floor, local, btree, simulating(models.paper, 10))
    yield slower("paper, local graph", ours[0], "floor", floor, "at most 35x")
    yield slower('paper, `queue="btree"`', ours[1], "floor", floor)
    yield slower("paper", ours[2], "floor", floor)


def repeating(method: str, seed: int) -> Job:
    """Twenty runs of compound, as one is too short to time beside a peer that takes 0.3 s."""
    jobs = [_simulating(models.compound, 25, {"method": method}, 20 * seed + k) for k in range(20)]
    return lambda: sum(job() for job in jobs)


def compound() -> Iterator[Row]:
    contenders = [partial(repeating, method) for method in ("auto", "local-graph")]
    tick, rust, ours, local = side_by_side(
        15, peers.tick_compound, peers.hawkes_rs_compound, *contenders
    )
    ours, local = (result._replace(events=result.events / 20) for result in (ours, local))
    yield faster("compound", ours, "tick", tick, "at least 300x")
    yield faster("compound", ours, "hawkes-rs", rust)
    yield faster("compound, local graph", local, "tick", tick)


def balanced() -> Iterator[Row]:
    contender = simulating(partial(models.balanced, 10**4), 1)
    nest, ours = side_by_side(3, peers.nest_balanced, contender, warm=False)
    yield faster("balanced", ours, "NEST", nest, "at least 15x")


def balanced_million() -> Iterator[Row]:
    contender = simulating(partial(models.balanced, 10**6), 1)
    yield memory("balanced at 10^6 neurons", contender, "under 1,000 MB")


def rat() -> Iterator[Row]:
    contender = partial(counting, models.rat, 1)
    reference, ours = side_by_side(3, simulating(models.million, 10), contender)
    yield slower("rat, counted", ours, "million", reference, "at most 2x")
    yield memory("rat", contender, "under 400 MB")


def human() -> Iterator[Row]:
    yield memory("human, counted", partial(counting, models.human, 0.01), "under 4,000 MB")


WORKLOADS = {
    f.__name__: f for f in (million, paper, compound, balanced, balanced_million, rat, human)
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(WORKLOADS):
        sys.exit(f"the workloads are {', '.join(WORKLOADS)}; got {', '.join(unknown)}")
    print("| Workload | Per event | Beside | Result | Target |\n|---|---|---|---|---|")
    for workload in sys.argv[1:] or WORKLOADS:
        for row in WORKLOADS[workload]():
            print(f"| {' | '.join(row)} |", flush=True)
