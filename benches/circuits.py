"""Times circuits on two threads, beside NEST. Its microcircuit needs 15 GB and many minutes."""

import argparse
import runpy
import statistics
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import nest_circuits
import sparsehawk as sh
import stretches
from sparsehawk.distributions import Normal, Uniform
from stretches import Stretch, Window
from timing import Row, apart, print_table

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
THREADS, ROUNDS = 2, 5
FIRST_SPIKE = """\
import time; started = time.perf_counter()
import sparsehawk as sh
from {name} import {name}
simulation = sh.Simulation({name}(), seed=1, threads={threads})
while simulation.run(simulation.time + 0.0005).is_empty():
    pass
print(time.perf_counter() - started)
"""


def example(name: str) -> sh.Circuit:
    return runpy.run_path(str(EXAMPLES / f"{name}.py"))[name]()


def first_spike(name: str) -> Row:
    command = [sys.executable, "-B", "-c", FIRST_SPIKE.format(name=name, threads=THREADS)]
    times = [float(subprocess.check_output(command, cwd=EXAMPLES)) for _ in range(ROUNDS)]
    return f"{name}, first line to first spike", "", "", f"{statistics.median(times):.2f} s"


def medians(window: Window, *contenders: tuple[sh.Circuit, int]) -> list[Stretch]:
    """For each circuit and number of threads. They take turns, so a slow spell affects all."""
    rounds = [
        [apart(stretches.ours, circuit, window, threads, seed) for circuit, threads in contenders]
        for seed in range(1, ROUNDS + 1)
    ]
    by_contender = zip(*rounds, strict=True)
    return [sorted(runs, key=lambda run: run.seconds)[ROUNDS // 2] for runs in by_contender]


def per_event(run: Stretch) -> str:
    return f"{1e6 * run.seconds / run.events:.3g} µs"


def pace(run: Stretch, window: Window) -> str:
    return f"{run.seconds / window.timed:.3g} s a simulated second"


def rate(run: Stretch, circuit: sh.Circuit, window: Window) -> str:
    return f"{run.events / circuit.n_nodes / window.timed:.2f} Hz"


def summary(name: str, run: Stretch, circuit: sh.Circuit, window: Window) -> Row:
    arrival = f", {1e9 * run.seconds / run.arrivals:.3g} ns an arrival" if run.arrivals else ""
    return (
        f"{name}, {window}",
        per_event(run),
        f"{rate(run, circuit, window)}, {run.busy_cores:.1f} cores busy{arrival}",
        f"{pace(run, window)}, in {run.peak_bytes / 1e6:,.0f} MB",
    )


def against(name: str, ours: Stretch, what: str, other: Stretch, window: Window) -> Row:
    ratio = other.seconds / ours.seconds
    result = f"{ratio:.3g}x faster" if ratio >= 1 else f"{1 / ratio:.3g}x its time"
    return name, per_event(ours), f"{what}, {pace(other, window)}", result


def published(
    name: str, circuit: sh.Circuit, window: Window, tolerance: float, with_nest: bool
) -> Iterator[Row]:
    """All of our figures come first, so that none is lost if NEST runs out of memory."""
    yield first_spike(name)
    ours, single = medians(window, (circuit, THREADS), (circuit, 1))
    yield summary(name, ours, circuit, window)
    yield against(name, ours, "one thread", single, window)
    settled = Window(0.5, 1.0)
    yield summary(name, apart(stretches.ours, circuit, settled, THREADS, 1), circuit, settled)
    if not with_nest:
        return
    nest = apart(nest_circuits.measure, circuit, window, THREADS)
    yield summary(f"{name} in NEST", nest, circuit, window)
    yield against(name, ours, "NEST", nest, window)
    rates = (
        f"{each} {ours.spikes[each] / len(nodes) / window.timed:.2f} and "
        f"{nest.spikes[each] / len(nodes) / window.timed:.2f}"
        for each, nodes in circuit.populations.items()
    )
    excess = ours.events / nest.events - 1
    verdict = "they agree" if abs(excess) <= tolerance else "THEY DIFFER, so the ratio is void"
    yield f"{name}, our Hz and NEST's", "", ", ".join(rates), f"{excess:+.1%} in all: {verdict}"


def microcircuit(with_nest: bool = True) -> Iterator[Row]:
    # Over so short a stretch, the rate of one run differs from the next by several per cent.
    return published("microcircuit", example("microcircuit"), Window(0.1, 0.3), 0.1, with_nest)


def brunel(with_nest: bool = True) -> Iterator[Row]:
    # NEST goes by whole delays of 1.5 ms.
    return published("brunel", example("brunel"), Window(0.201, 0.501), 0.05, with_nest)


def areas(split: bool, size: int = 200) -> sh.Circuit:
    """200 excitatory and 50 inhibitory groups of `size`, which are populations only if `split`.

    A neuron has on average 50 inputs from each of 29 excitatory and 7 inhibitory groups. They are
    weak and cancel out, so the drive sets the rate, however the neurons are grouped.
    """
    kinds = {"E": (200, 29, 0.007), "I": (50, 7, -0.029)}
    cell = sh.Neuron(tau=0.05, threshold=20.0, reset=0.0, refractory=0.002)
    circuit = sh.Circuit(seed=1)
    for kind, (groups, _, _) in kinds.items():
        for name in [f"{kind}{k}" for k in range(groups)] if split else [kind]:
            circuit = circuit.add(
                name, size * (1 if split else groups), cell, initial=Uniform(0, 20)
            )
    for place, (target, nodes) in enumerate(circuit.populations.items()):
        for kind, (groups, inputs, weight) in kinds.items():
            sources = [f"{kind}{(place * inputs + k) % groups}" for k in range(inputs)]
            circuit = circuit.connect(
                sources if split else kind,
                target,
                total=50 * len(nodes) * (1 if split else inputs),
                weight=Normal(weight, abs(weight) / 10),
                delay=Normal(0.0015, 0.00075, low=0.0001),
                synapse=sh.kernels.Exponential(2000),
            )
    return circuit.drive(23.0)


def projections(size: int = 200) -> Iterator[Row]:
    """The time per arrival with 250 populations, against the same neurons in two."""
    window, circuits = Window(0.05, 0.1), {}
    for name, split in (("4 projections", False), ("9,000 projections", True)):
        circuit, seconds, _ = stretches.timed(lambda split=split: areas(split, size))
        yield f"{name}, described", "", f"{circuit.n_edges:.3g} synapses", f"{seconds:.2f} s"
        circuits[name] = circuit
    runs = medians(window, *((circuit, THREADS) for circuit in circuits.values()))
    for (name, circuit), run in zip(circuits.items(), runs, strict=True):
        yield summary(name, run, circuit, window)
    few, many = (run.seconds / run.arrivals for run in runs)
    beside = f"4 projections; {runs[1].arrivals / runs[0].arrivals - 1:+.1%} arrivals"
    yield "projections", per_event(runs[1]), beside, f"{many / few:.2f}x its time per arrival"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ours", action="store_true", help="leave NEST out")
    parser.add_argument("names", nargs="+", choices=("microcircuit", "brunel", "projections"))
    options = parser.parse_args()
    workloads = {
        "microcircuit": lambda: microcircuit(with_nest=not options.ours),
        "brunel": lambda: brunel(with_nest=not options.ours),
        "projections": projections,
    }
    print_table(row for name in options.names for row in workloads[name]())


if __name__ == "__main__":
    main()
