"""A script for four ranks: `mpi_scenes.py FOLDER` plays scenes, and notes what each rank got.

They share one job because starting Python takes longer than most of them do.
"""

import contextlib
import math
import os
import pickle
import random
import signal
import sys
import time
import warnings
from pathlib import Path
from unittest.mock import patch

import samples
import sparsehawk as sh
from sparsehawk._run import stream
from sparsehawk._run.ranks import leader
from sparsehawk._run.ranks.link import Kind, Link
from sparsehawk.distributions import Normal, Uniform
from sparsehawk.kernels import Exponential, Gamma

END = 0.03
PROBES = {"probe": range(0, 4200, 131), "probe_step": 0.00037}
OPTIONS = [
    {"burn_in": 0.004, "start": -0.002},
    {"record": ["soft", "input"], "ancestry": False},
    {"max_events": 1500},
]


def lopsided(seed=1):
    """Every kind of state, in six blocks. The work moves from the first to the last."""
    hard = sh.Neuron(0.01, 20, 10, refractory=0.002, adaptation=[(0.3, 0.02)])
    soft = sh.Neuron(0.012, 20, 8, refractory=0.001, softness=1, rate=40)
    delay = Normal(0.0015, 0.002, low=0.0001)
    return (
        sh.Circuit(seed=seed)
        .add("hard", 4200, hard, initial=Uniform(5, 20))
        .add("input", 40, 200.0)
        .add("soft", 900, soft, initial=Uniform(5, 20))
        .connect("hard", "hard", indegree=30, weight=Normal(0.05, 0.1), delay=delay)
        .connect("hard", "soft", p=0.01, weight=0.1, delay=0.001, synapse=Exponential(2000))
        .connect("soft", "hard", total=50_000, weight=-0.2, delay=delay, synapse=Gamma(2, 700))
        .connect("input", ["hard", "soft"], outdegree=50, weight=1, delay=Uniform(0.001, 0.04))
        .drive(sh.Rate([0, 0.004], [21, 25], period=0.007))
        .noise(sh.Rate([0, 0.006], [60_000, 0]), Normal(0, 0.1), nodes=range(1000))
        .noise(sh.Rate([0, 0.007], [0, 60_000]), Normal(0, 0.1), nodes="soft")
    )


def waving(act=lambda time: None):
    """Each rank calls a function for the noise on its own neurons."""

    def rate(time):
        act(time)
        return 6 + 4 * math.sin(300 * time)

    wave = sh.Rate.from_function(rate, upper=10)
    return lopsided().add("wave", 30, wave).noise(wave, 2.0)


def drawn_cases():
    """A circuit's seed, a run's seed, and the ranks, threads and end of each leg of the run."""
    rng = random.Random(1)
    for _ in range(3):
        ends = sorted(rng.uniform(0, 0.02) for _ in range(3))
        legs = [(rng.randint(1, 4), rng.randint(1, 3), end) for end in ends]
        yield rng.getrandbits(64), rng.getrandbits(64), legs


def runaway():
    cell = sh.Neuron(0.01, 20, 10)
    surge = sh.Rate([0, 0.002], [0, 1e12])
    return sh.Circuit(seed=1).add("A", 4096, cell).drive(surge, nodes=[4000])


def sleepers():
    return sh.Circuit(seed=1).add("A", 400_000, sh.Neuron(0.01, 20, 10))


def play(folder):
    from mpi4py import MPI

    world, notes = MPI.COMM_WORLD, {}
    rank, tell, orders = world.rank, Link.tell, []

    def watched(link, order, kind=Kind.CORE):
        orders.append(order[0] if kind == Kind.CORE else None)
        tell(link, order, kind)

    def scene(name, model, end=END, ranks=4, into=None, **options):
        comm = world.Split(0 if rank < ranks else MPI.UNDEFINED)
        orders.clear()
        if rank < ranks:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                try:
                    given = {"comm": comm, "seed": 1} | options
                    got = sh.distributed.simulate(model, end, folder / (into or name), **given)
                    got = got.collect()
                except BaseException as error:
                    got = type(error).__name__, str(error), getattr(error, "__notes__", None)
            notes[name] = got, [str(each.message) for each in caught], list(orders)
            comm.Free()
        request = world.Ibarrier()
        while not request.Test():
            time.sleep(0.005)

    def on(culprit, act):
        return waving(lambda time: act() if rank == culprit and time > 0.002 else None)

    def interrupt():
        os.kill(os.getpid(), signal.SIGINT)

    def fail():
        raise type("Local", (Exception,), {})("cannot be pickled")

    circuit = lopsided()
    with patch.object(Link, "tell", watched), patch.object(leader, "_ROWS_AT_ONCE", 700):
        for ranks, threads in [(1, None), (2, 3), (3, None), (4, None)]:
            probes = PROBES | {"potentials": folder / f"{ranks}.parquet"}
            scene(f"ranks {ranks}", circuit, ranks=ranks, threads=threads, **probes)
        for ranks, end in [(3, 0.0041), (2, 0.0152), (4, END)]:
            probes = PROBES | {"potentials": folder / "legs.parquet"}
            scene(f"leg {ranks}", circuit, end, ranks, "legs", **probes)
        scene("from one process", circuit, ranks=3)
    for wiring, seed, legs in drawn_cases():
        for ranks, threads, end in legs:
            scene(f"drawn {seed}", lopsided(wiring), end, ranks, seed=seed, threads=threads)
    for number, options in enumerate(OPTIONS):
        scene(f"options {number}", circuit, 0.01, 2, **options)
    scene("cut short again", circuit, 0.01, 3, "options 2", **OPTIONS[2])
    scene("damaged", circuit, ranks=3)
    scene("function", waving(), 0.01, 3)
    scene("small", samples.circuit(), 0.1)
    scene("only sources", sh.Circuit(seed=1).add("A", 5, 900.0), ranks=2)
    scene("no seed", circuit, 0.003, 2, seed=None)
    with patch("sparsehawk._base.memory.limit", lambda: 4 * 8e6):
        scene("memory", sleepers(), 0.001)

    for culprit in (0, 2):
        scene(f"error {culprit}", on(culprit, lambda: 1 / 0))
        scene(f"Ctrl-C {culprit}", on(culprit, interrupt))
    scene("odd error", on(1, fail))
    scene("runaway", runaway())
    scene("other circuit", lopsided(seed=1 + (rank == 3)))
    scene("other seed", circuit, seed=1 + (rank == 1))
    scene("other end", circuit, END + (rank == 2))
    scene("bad argument", circuit, threads=0 if rank == 3 else 1)
    scene("other run", circuit, into="ranks 2")
    scene("no circuit", sh.Poisson(1.0))
    scene("replicates", circuit, replicates=2)
    scene("shards", circuit, shards=2)
    scene("lone probe", circuit, probe=[1])
    scene("lone step", circuit, probe_step=0.1)
    scene("inside", circuit, probe=[1], potentials=folder / "inside" / "v.parquet")
    scene("taken", circuit, probe=[1], potentials=folder / "1.parquet")
    scene("no comm", circuit, comm="world")
    with contextlib.suppress(KeyboardInterrupt):
        interrupt()
        time.sleep(1)
        raise AssertionError("Ctrl-C was not given back")
    (folder / f"rank {rank}").write_bytes(pickle.dumps(notes))

    # The last scene: rank 2 is killed while a checkpoint is being written.
    give, given = leader.Follower.give, []

    def fatal(follower, *arguments):
        given.append(arguments)
        if rank == 2 and given.count((2, "neurons.cause")) == 3:
            os.kill(os.getpid(), signal.SIGKILL)
        return give(follower, *arguments)

    leader.Follower.give, stream._CHECKPOINT_SHARE = fatal, math.inf
    scene("killed", circuit, 1.0, part_size=500)


if __name__ == "__main__":
    play(Path(sys.argv[1]))
