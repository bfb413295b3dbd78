"""Prints the table of docs/performance.md. Usage: workloads.py [WORKLOAD ...]

It leaves out NEST's microcircuit, which needs 15 GB: `circuits.py microcircuit` runs that.
"""

import runpy
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import circuits
import models
import numpy as np
import peers
import sparsehawk as sh
from networks import NETWORKS, Network
from timing import Contender, Job, Result, Row, alone, print_table, side_by_side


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


def slower(name: str, ours: Result, what: str, other: Result) -> Row:
    ratio = f"{ours.seconds_per_event / other.seconds_per_event:.1f}x its time"
    return name, per_event(ours), f"{what}, {per_event(other)}", ratio


def faster(name: str, ours: Result, what: str, other: Result) -> Row:
    if abs(ours.events / other.events - 1) > 0.05:
        raise RuntimeError(f"{name}: {ours.events:.0f} events, but {other.events:.0f} from {what}")
    if ours.seconds_per_event > other.seconds_per_event:
        return slower(name, ours, what, other)
    ratio = f"{float(f'{other.seconds_per_event / ours.seconds_per_event:.3g}'):g}x faster"
    return name, per_event(ours), f"{what}, {per_event(other)}", ratio


def memory(name: str, contender: Contender, bytes_per_event: int = 0) -> Row:
    result, peak = alone(contender)
    megabytes = (peak - bytes_per_event * result.events) / 1e6
    size = f"{megabytes:,.0f} MB" + (" beyond the result" if bytes_per_event else "")
    return f"{name}, memory", per_event(result), f"{result.events:.2e} events", size


def million() -> Iterator[Row]:
    both, one = (simulating(models.million, 10, threads=threads) for threads in (None, 1))
    floor, ours, single = side_by_side(7, peers.floor, both, one)
    yield slower("million", ours, "floor", floor)
    yield faster("million", ours, "one thread", single)
    yield memory("million", both, bytes_per_event=32)


def paper() -> Iterator[Row]:
    local, btree = (
        simulating(models.paper, 10, method="local-graph", queue=q) for q in ("auto", "btree")
    )
    floor, *ours = side_by_side(7, peers.floor, local, btree, simulating(models.paper, 10))
    yield slower("paper, local graph", ours[0], "floor", floor)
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
    yield faster("compound", ours, "tick", tick)
    yield faster("compound", ours, "hawkes-rs", rust)
    yield faster("compound, local graph", local, "tick", tick)


def single() -> Iterator[Row]:
    rust, ours = side_by_side(15, peers.hawkes_rs_single, simulating(models.single, 250_000))
    yield faster("single", ours, "hawkes-rs", rust)


def fitting(build: Callable[[], sh.Hawkes], guess: sh.Hawkes, end: float, seed: int) -> Job:
    events = sh.simulate(build(), end, seed=seed)
    return lambda: sh.fit(guess, events, end).n_events


def fit() -> Iterator[Row]:
    guess = sh.Hawkes(kernel=sh.kernels.Exponential(10), weight=0.1, baseline=1)
    contender = partial(fitting, models.single, guess, 250_000)
    contender(0)()
    rust, ours = side_by_side(5, peers.hawkes_rs_fit, contender, warm=False)
    yield faster("fit", ours, "hawkes-rs", rust)


def etas() -> Iterator[Row]:
    guess = sh.ETAS(1, 1, 1, 1, 1, reference_magnitude=3)
    for end in (13_000, 130_000):
        [ours] = side_by_side(3, partial(fitting, models.etas, guess, end), warm=False)
        seconds = f"{ours.seconds_per_event * ours.events:.1f} s"
        yield "ETAS fit", per_event(ours), f"{ours.events:.2e} events", seconds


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
        yield memory(f"likelihood, 10^{power} nodes of degree 100", partial(scoring, 10**power))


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
    for name in ("diffusion", "multi-state", "gene II"):
        contenders = (
            partial(peers.rebop_runs, NETWORKS[name]),
            partial(reacting, NETWORKS[name], "auto"),
        )
        rebop, ours = side_by_side(1 if name == "diffusion" else 7, *contenders, warm=False)
        row = faster(name, ours, "rebop", rebop)
        yield name, f"{per_run(ours)} a run", f"rebop, {per_run(rebop)}", row[3]


def releasing(method: str, seed: int) -> Job:
    """One run of the synapse, which keeps the state after each jump and every 0.1 ms."""
    example = Path(__file__).parents[1] / "examples" / "synapse.py"
    process = runpy.run_path(str(example))["synapse"]()
    jumps = sh.simulate(process, 1000, seed=seed, method=method)["time"]
    times = np.r_[np.linspace(0, 1000, 10_001), jumps]
    return lambda: len(sh.trajectory(process, times, seed=seed, method=method)) and len(jumps)


def synapse() -> Iterator[Row]:
    methods = ("local-graph", "chv", "inverse")
    results = side_by_side(7, *(partial(releasing, method) for method in methods), warm=False)
    for method, result in zip(methods, results, strict=True):
        seconds = f"{result.seconds_per_event * result.events:.2g} s a run"
        yield f'synapse, `"{method}"`', per_event(result), f"{result.events:,.0f} jumps", seconds


def balanced() -> Iterator[Row]:
    contender = simulating(partial(models.balanced, 10**4), 1)
    nest, ours = side_by_side(3, peers.nest_balanced, contender, warm=False)
    yield faster("balanced", ours, "NEST", nest)


def steady(build: Callable[[], sh.Hawkes], seed: int) -> Job:
    simulation = sh.Simulation(build(), seed=seed)
    simulation.run(0.3)
    return lambda: len(simulation.run(1.3))


def variants() -> Iterator[Row]:
    plain = partial(models.balanced, 10**4)
    bent = partial(plain, weight=1e-4)
    builds = {
        "exp link": partial(bent, link="exp", baseline=np.log(10)),
        "sigmoid link": partial(bent, link=sh.links.Sigmoid(100), baseline=np.log(1 / 9)),
        "alpha kernel": partial(plain, sh.kernels.Gamma(2, 200, delay=0.001)),
        "400 couplings": partial(models.cut, plain(), 10**4, 1000, [0.001] * 320 + [-0.004] * 80),
    }
    first, *rest = side_by_side(5, *(partial(steady, each) for each in (plain, *builds.values())))
    for name, result in zip(builds, rest, strict=True):
        yield slower(f"balanced, {name}", result, "plain", first)
    many = models.cut(models.million(), 10**6, 1000, [5e-4] * 4096)
    ours, one = side_by_side(3, simulating(lambda: many, 10), simulating(models.million, 10))
    yield slower("million, 4,096 couplings", ours, "one", one)


def balanced_million() -> Iterator[Row]:
    contender = simulating(partial(models.balanced, 10**6), 1)
    small, large = side_by_side(
        1,
        simulating(partial(models.balanced, 10**4), 1),
        simulating(partial(models.balanced, 10**6), 0.2),
    )
    yield slower("balanced at 10^6 neurons", large, "at 10^4", small)
    yield memory("balanced at 10^6 neurons", contender)


def rat() -> Iterator[Row]:
    contender = partial(counting, models.rat, 1)
    floor, reference, ours = side_by_side(3, peers.floor, simulating(models.million, 10), contender)
    yield slower("rat, counted", ours, "floor", floor)
    yield slower("rat, counted", ours, "million", reference)
    yield memory("rat", contender)


def human() -> Iterator[Row]:
    ours, peak = alone(partial(counting, models.human, 0.1))
    [floor] = side_by_side(7, peers.floor)
    yield slower("human, counted", ours, "floor", floor)
    yield "human, memory", per_event(ours), f"{ours.events:.2e} events", f"{peak / 1e6:,.0f} MB"


def microcircuit() -> Iterator[Row]:
    return circuits.microcircuit(with_nest=False)


WORKLOADS = {
    f.__name__: f
    for f in (
        paper,
        million,
        compound,
        single,
        balanced,
        variants,
        balanced_million,
        rat,
        human,
        fit,
        etas,
        likelihood,
        reactions,
        synapse,
        circuits.brunel,
        circuits.projections,
        microcircuit,
    )
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(WORKLOADS):
        sys.exit(f"the workloads are {', '.join(WORKLOADS)}; got {', '.join(unknown)}")
    print_table(row for name in sys.argv[1:] or WORKLOADS for row in WORKLOADS[name]())
