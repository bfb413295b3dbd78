"""Prints the table of docs/performance.md. Usage: workloads.py [WORKLOAD ...]"""

import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import models
import peers
import sparsehawk as sh
from networks import NETWORKS, Network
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
    if ours.seconds_per_event > other.seconds_per_event:
        return slower(name, ours, what, other, target)
    ratio = f"{float(f'{other.seconds_per_event / ours.seconds_per_event:.3g}'):g}x faster"
    return name, per_event(ours), f"{what}, {per_event(other)}", ratio, target


def memory(name: str, contender: Contender, target: str, bytes_per_event: int = 0) -> Row:
    result, peak = alone(contender)
    megabytes = (peak - bytes_per_event * result.events) / 1e6
    size = f"{megabytes:,.0f} MB" + (" beyond the result" if bytes_per_event else "")
    return f"{name}, memory", per_event(result), f"{result.events:.2e} events", size, target


def million() -> Iterator[Row]:
    both, one = (simulating(models.million, 10, threads=threads) for threads in (None, 1))
    floor, ours, single = side_by_side(7, peers.floor, both, one)
    yield slower("million", ours, "floor", floor, "at most 1.5x")
    yield faster("million", ours, "one thread", single, "at least 1.6x")
    yield memory("million", both, "at most 200 MB", bytes_per_event=32)


def paper() -> Iterator[Row]:
    local, btree = (
        simulating(models.paper, 10, method="local-graph", queue=q) for q in ("auto", "btree")
    )
    floor, *ours = side_by_side(7, peers.floor, local, btree, simulating(models.paper, 10))
    yield slower("paper, local graph", ours[0], "floor", floor, "at most 20x")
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
    yield faster("compound", ours, "tick", tick, "at least 1,000x")
    yield faster("compound", ours, "hawkes-rs", rust)
    yield faster("compound, local graph", local, "tick", tick, "at least 100x")


def single() -> Iterator[Row]:
    rust, ours = side_by_side(15, peers.hawkes_rs_single, simulating(models.single, 250_000))
    yield faster("single", ours, "hawkes-rs", rust, "at least 2x")


def fitting(build: Callable[[], sh.Hawkes], guess: sh.Hawkes, end: float, seed: int) -> Job:
    events = sh.simulate(build(), end, seed=seed)
    return lambda: sh.fit(guess, events, end).n_events


def fit() -> Iterator[Row]:
    guess = sh.Hawkes(kernel=sh.kernels.Exponential(10), weight=0.1, baseline=1)
    contender = partial(fitting, models.single, guess, 250_000)
    contender(0)()
    rust, ours = side_by_side(5, peers.hawkes_rs_fit, contender, warm=False)
    yield faster("fit", ours, "hawkes-rs", rust, "at least 10x")


def etas() -> Iterator[Row]:
    guess = sh.ETAS(1, 1, 1, 1, 1, reference_magnitude=3)
    for end in (13_000, 130_000):
        [ours] = side_by_side(3, partial(fitting, models.etas, guess, end), warm=False)
        seconds = f"{ours.seconds_per_event * ours.events:.1f} s"
        yield "ETAS fit", per_event(ours), f"{ours.events:.2e} events", seconds, "seconds at 10^4"


def scoring(n: int, seed: int) -> Job:
    model = sh.Hawkes(
        sh.graphs.fixed_outdegree(n, 100, seed=1),
        sh.kernels.Exponential(50),
        weight=0.005,
        baseline=0.5,
    )
    events = sh.simulate(model, 10, seed=seed)
    return lambda: sh.log_likelihood(model, events, 10) and len(events)


def likelihood() -> Iterator[Row]:
    for power in (5, 6):
        yield memory(
            f"likelihood, 10^{power} nodes of degree 100", partial(scoring, 10**power), "linear"
        )


def reacting(network: Network, method: str, seed: int) -> Job:
    """Jobs on reaction networks count runs, as neither side returns its events."""
    process, runs = network.process(), network.runs
    return lambda: len(
        sh.trajectory(process, network.end, seed=seed, method=method, replicates=runs, threads=1)
    )


def per_run(result: Result) -> str:
    return (
        f"{1000 * result.seconds_per_event:.3g} ms"
        if result.seconds_per_event < 1
        else f"{result.seconds_per_event:.3g} s"
    )


def reactions() -> Iterator[Row]:
    targets = {"diffusion": "at least 30x", "multi-state": "at least 2x", "gene II": "at least 2x"}
    for name, target in targets.items():
        contenders = (
            partial(peers.rebop_runs, NETWORKS[name]),
            partial(reacting, NETWORKS[name], "auto"),
        )
        rebop, ours = side_by_side(1 if name == "diffusion" else 7, *contenders, warm=False)
        row = faster(name, ours, "rebop", rebop, target)
        yield name, f"{per_run(ours)} a run", f"rebop, {per_run(rebop)}", *row[3:]


def balanced() -> Iterator[Row]:
    contender = simulating(partial(models.balanced, 10**4), 1)
    nest, ours = side_by_side(3, peers.nest_balanced, contender, warm=False)
    yield faster("balanced", ours, "NEST", nest, "at least 30x")


def balanced_million() -> Iterator[Row]:
    contender = simulating(partial(models.balanced, 10**6), 1)
    small, large = side_by_side(
        1,
        simulating(partial(models.balanced, 10**4), 1),
        simulating(partial(models.balanced, 10**6), 0.2),
    )
    yield slower("balanced at 10^6 neurons", large, "at 10^4", small, "at most 4x")
    yield memory("balanced at 10^6 neurons", contender, "under 1,000 MB")


def rat() -> Iterator[Row]:
    contender = partial(counting, models.rat, 1)
    floor, reference, ours = side_by_side(3, peers.floor, simulating(models.million, 10), contender)
    yield slower("rat, counted", ours, "floor", floor, "at most 2x")
    yield slower("rat, counted", ours, "million", reference, "at most 2x")
    yield memory("rat", contender, "under 400 MB")


def human() -> Iterator[Row]:
    yield memory("human, counted", partial(counting, models.human, 0.01), "under 4,000 MB")


WORKLOADS = {
    f.__name__: f
    for f in (
        paper,
        million,
        compound,
        single,
        balanced,
        balanced_million,
        rat,
        human,
        fit,
        etas,
        likelihood,
        reactions,
    )
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(WORKLOADS):
        sys.exit(f"the workloads are {', '.join(WORKLOADS)}; got {', '.join(unknown)}")
    print("| Workload | Per event | Beside | Result | Target |\n|---|---|---|---|---|")
    for workload in sys.argv[1:] or WORKLOADS:
        for row in WORKLOADS[workload]():
            print(f"| {' | '.join(row)} |", flush=True)
