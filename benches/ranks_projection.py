"""Projects the time of the scaled microcircuit on many machines, from costs measured on this one.

It is a projection: no network is used. The orders of one run are recorded. They are then played to
each of P ranks in turn, alone on a core, which notes the processor time of every round. With a core
for each rank, a round would last

    the slowest rank's work + rank 0's work alone + M + m P + ceil(log2 P) (4 L + bytes / B)

M + m P is the cost of an order and its replies under mpiexec here. L and B are the latency and
bandwidth of the network, which are assumed: each message travels a tree, in up to two pieces.
Writing files, a memory bus that ranks share, and noise from the system would add to that.
"""

import argparse
import json
import math
import statistics
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import sparsehawk as sh
from numpy.typing import NDArray
from ranks import launch, microcircuit
from sparsehawk import _core
from sparsehawk._run.ranks.link import Kind, Link
from sparsehawk._run.runner import core_arguments

ROUND, WEIGH, SHARE = 1, 2, 3
"""The first words of orders: see rust/circuit/ranks/words.rs."""


def ask(follower: Any, order: bytes) -> bytes:
    replies: list[bytes] = []
    follower.serve(order, replies.append)
    return replies[0]


def words(*values: int) -> bytes:
    return np.array(values, "<u8").tobytes()


class Played(NamedTuple):
    """Of one rank, over the second half of the run."""

    seconds: NDArray[Any]
    reply_bytes: NDArray[Any]
    loads: NDArray[Any]


class Recording:
    """The first half, with the burst that the circuit starts with, is not timed."""

    def __init__(self, scale: float, end: float) -> None:
        circuit = microcircuit(scale)
        settings = sh.Simulation(circuit, seed=1, threads=1, record=range(0))._runner.settings
        self.core, self.options = core_arguments(circuit, settings, None, math.inf)
        follower, orders, gaps, marks = self.core.following(1, 2, self.options), [], [], [0.0]

        def tell(order: bytes) -> None:
            gaps.append(time.thread_time() - marks[-1])
            orders.append(order)

        def hear() -> list[bytes]:
            reply = ask(follower, orders[-1])
            marks.append(time.thread_time())
            return [reply]

        run = _core.Run(self.core.leading(2, tell, hear), self.options)
        while not run.advance(end, 100, 2**62):
            pass
        rounds = [k for k, order in enumerate(orders) if order[0] == ROUND]
        self.orders, self.half = [orders[k] for k in rounds], len(rounds) // 2
        self.alone = np.array([gaps[k] for k in rounds[self.half :]])

    def play(self, start: int, stop: int) -> Played:
        """To a rank that has these blocks."""
        follower, rows = self.core.following(1, self.core.n_blocks + 1, self.options), []
        ask(follower, words(SHARE, start, stop))
        for order in self.orders[: self.half]:
            ask(follower, order)
        ask(follower, words(WEIGH))
        for order in self.orders[self.half :]:
            started, reply = time.thread_time(), ask(follower, order)
            rows.append((time.thread_time() - started, len(reply)))
        return Played(*np.transpose(rows), np.frombuffer(ask(follower, words(WEIGH)), "<u8"))


def cuts(loads: NDArray[Any], ranks: int) -> list[int]:
    """As rank 0 makes them: a block goes to the rank in whose share of the load its middle lies."""
    owners = (np.cumsum(loads) - loads / 2) * ranks // (loads.sum() + 1)
    return np.searchsorted(owners, np.arange(ranks + 1)).tolist()


def exchange() -> None:
    """Prints the median seconds of an order with its replies, and of rank 0's work in them."""
    from mpi4py import MPI

    class Clocked(Link):
        waited = 0.0

        def _wait(self, request: Any) -> None:
            started = time.thread_time()
            super()._wait(request)
            self.waited += time.thread_time() - started

    with Clocked(MPI.COMM_WORLD) as link:
        if link.rank:
            while link.listen()[0] != Kind.STOP:
                link.answer(bytes(200))
            return
        whole, own = [], []
        for _ in range(1000):
            started, used = time.perf_counter(), time.thread_time() - link.waited
            link.tell(bytes(4000))
            link.hear()
            whole.append(time.perf_counter() - started)
            own.append(time.thread_time() - link.waited - used)
        link.stop(b"")
    print(json.dumps([statistics.median(whole), statistics.median(own)]))


def project(options: argparse.Namespace) -> None:
    # Ranks that take turns on a core have cold caches, so m comes from two jobs that both do.
    (fixed, _), (_, few), (_, many) = (
        launch(ranks, str(Path(__file__).resolve()), 0, 0, 0, "--exchange") for ranks in (2, 4, 12)
    )
    each, recording = max(many - few, 0) / 8, Recording(options.scale, options.end)
    print(
        f"A projection for microcircuit x {options.scale:g}, in seconds a simulated second. "
        f"M = {1e6 * fixed:.0f} µs, m = {1e6 * each:.1f} µs, L = {1e6 * options.latency:g} µs, "
        f"B = {options.bandwidth / 1e9:g} GB/s\n\n"
        "| Ranks | Work of all | Slowest rank | Rank 0 alone | Messages | Projected |\n"
        "|---|---|---|---|---|---|"
    )
    one = recording.play(0, recording.core.n_blocks)
    told = np.array([len(order) for order in recording.orders[recording.half :]])
    for ranks in (1, *options.ranks):
        ends = cuts(one.loads, ranks)
        played = [one] if ranks == 1 else list(map(recording.play, ends[:-1], ends[1:]))
        work = np.array([own.seconds for own in played])
        # Every reply is padded to twice the longest.
        sent = told + 2 * ranks * np.max([own.reply_bytes for own in played], axis=0)
        network = math.ceil(math.log2(ranks)) * (4 * options.latency + sent / options.bandwidth)
        terms = work.max(axis=0), recording.alone, (ranks > 1) * (fixed + each * ranks + network)
        totals = [term.sum() / (options.end / 2) for term in (work, *terms, sum(terms))]
        print(f"| {ranks} | {' | '.join(f'{total:.3g}' for total in totals)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("scale", type=float)
    parser.add_argument("end", type=float, help="in simulated seconds")
    parser.add_argument("ranks", type=int, nargs="+", help="each from 2 on")
    parser.add_argument("--latency", type=float, default=5e-6, help="L, in seconds")
    parser.add_argument("--bandwidth", type=float, default=1e9, help="B, in bytes a second")
    parser.add_argument("--exchange", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.exchange:
        exchange()
    else:
        project(options)


if __name__ == "__main__":
    main()
