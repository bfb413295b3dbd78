"""Runs the microcircuit under mpiexec, on this machine. Needs Linux.

pair                   two ranks beside two threads
scale SCALE SECONDS    peak memory and rates, with SCALE times the neurons
"""

import argparse
import json
import runpy
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import polars as pl
import sparsehawk as sh
from timing import Row, peak_bytes, print_table

EXAMPLE = Path(__file__).resolve().parents[1] / "examples" / "microcircuit.py"
ROUNDS = 3


def microcircuit(scale: float) -> sh.Circuit:
    return runpy.run_path(str(EXAMPLE))["microcircuit"](scale)


def launch(ranks: int, script: str, *arguments: object) -> Any:
    """The JSON that a script prints under mpiexec."""
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    command = [mpiexec, "-n", ranks, sys.executable, "-m", "mpi4py", script, *arguments]
    output = subprocess.check_output([*map(str, command)])
    return json.loads(output)


def work(scale: float, end: float, folder: Path) -> None:
    """One rank's part. A rank that is alone uses two threads, and no MPI."""
    from mpi4py import MPI

    world, circuit = MPI.COMM_WORLD, microcircuit(scale)
    world.Barrier()
    started = time.perf_counter()
    if world.size == 1:
        sh.Simulation(circuit, seed=1, threads=2, progress=False).write(folder, end)
    else:
        sh.distributed.simulate(circuit, end, folder, comm=world, seed=1, threads=1, progress=False)
    seconds, peaks = time.perf_counter() - started, world.gather(peak_bytes())
    if peaks:
        print(json.dumps([seconds, peaks]))


def run(ranks: int, scale: float, end: float) -> tuple[float, list[float], pl.DataFrame]:
    """The seconds of the whole call, with its files; the peak bytes of each rank; the spikes."""
    with tempfile.TemporaryDirectory() as folder:
        seconds, peaks = launch(ranks, str(Path(__file__).resolve()), "work", scale, end, folder)
        return seconds, peaks, pl.read_parquet(folder)


def pair(end: float) -> Iterator[Row]:
    runs = [run(ranks, 1, end) for _ in range(ROUNDS) for ranks in (1, 2)]
    spikes = runs[0][2]
    same = "the same spikes" if all(spikes.equals(each[2]) for each in runs) else "OTHER SPIKES"
    threads, ranks = (statistics.median(each[0] for each in runs[k::2]) for k in (0, 1))
    yield (
        f"microcircuit, 0 to {end:g} s, two ranks",
        f"{1e6 * ranks / len(spikes):.3g} µs",
        f"two threads, {threads:.2f} s against {ranks:.2f} s, with {same}",
        f"{ranks / threads:.2f}x its time",
    )


def rates(spikes: pl.DataFrame, circuit: sh.Circuit, end: float) -> dict[str, float]:
    """Over the second half of the run."""
    counts = dict(spikes.filter(pl.col("time") > end / 2)["population"].value_counts().rows())
    sizes = {name: len(nodes) for name, nodes in circuit.populations.items()}
    counts["all"], sizes["all"] = sum(counts.values()), circuit.n_nodes
    return {name: counts.get(name, 0) / size / (end / 2) for name, size in sizes.items()}


def scaled(scale: float, end: float, ranks: int) -> Iterator[Row]:
    circuit, plain, name = microcircuit(scale), microcircuit(1), f"microcircuit x {scale:g}"
    seconds, peaks, spikes = run(ranks, scale, end)
    yield (
        f"{name}, 0 to {end:g} s, " + (f"{ranks} ranks" if ranks > 1 else "two threads"),
        f"{1e6 * seconds / len(spikes):.3g} µs",
        f"{circuit.n_nodes:,} neurons, {circuit.n_edges:.3g} synapses, {len(spikes):,} spikes",
        f"{seconds:.0f} s, in {' + '.join(f'{peak / 1e9:.2f}' for peak in peaks)} GB",
    )
    ours = rates(spikes, circuit, end)
    theirs = rates(sh.simulate(plain, end, seed=1, progress=False), plain, end)
    both = ", ".join(
        f"{each} {ours[each]:.2f} and {theirs[each]:.2f}" for each in plain.populations
    )
    excess = f"{ours['all'] / theirs['all'] - 1:+.1%} in all"
    yield f"{name}, its Hz and those of x 1, from {end / 2:g} s", "", both, excess


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("pair").add_argument("--end", type=float, default=1.0)
    scale, worker = commands.add_parser("scale"), commands.add_parser("work")
    for each in (scale, worker):
        each.add_argument("scale", type=float)
        each.add_argument("end", type=float)
    scale.add_argument("--ranks", type=int, default=2, help="1 for two threads of one process")
    worker.add_argument("folder", type=Path)
    options = parser.parse_args()
    if options.command == "work":
        work(options.scale, options.end, options.folder)
    elif options.command == "pair":
        print_table(pair(options.end))
    else:
        print_table(scaled(options.scale, options.end, options.ranks))


if __name__ == "__main__":
    main()
