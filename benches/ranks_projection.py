"""Projects the time of the scaled microcircuit on many machines, from costs measured on this one.

It is a projection: all ranks run here and take turns on the cores, and no network is used. Each
notes its processor time in every round, less what it spends waiting. With a core for each of P
ranks, a round would last

    the slowest rank's work + what rank 0 does alone + ceil(log2 P) (4 L + the bytes sent / B)

for a network of latency L and bandwidth B. An order and the replies each travel a tree, in up to
two pieces. Ranks that share a machine's memory bus, and noise from its system, would add to that.
"""

import argparse
import json
import math
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import sparsehawk as sh
from ranks import launch, microcircuit
from sparsehawk._run.ranks import link
from timing import peak_bytes

ROUND = 1
"""The first word of the order for a round."""


class Clocked(link.Link):
    """Notes a row for each round: its own work, rank 0's work since the last, and the bytes."""

    rows: list[list[float]]
    _waited, _mark, _in_round = 0.0, 0.0, False

    def _lap(self) -> float:
        before, self._mark = self._mark, time.thread_time() - self._waited
        return self._mark - before

    def _wait(self, request: Any) -> None:
        started = time.thread_time()
        super()._wait(request)
        self._waited += time.thread_time() - started

    def _begin(self, kind: int, order: bytes) -> None:
        self._in_round = kind == link.Kind.CORE and order[0] == ROUND
        if self._in_round:
            lap = self._lap()
            # A follower's lap is its reply to the last round and its reading of this order.
            self.rows.append([0.0, lap, len(order)] if self.rank == 0 else [lap, 0.0, 0])

    def _finish(self, then: Callable[[], Any]) -> Any:
        if self._in_round:
            self.rows[-1][0] += self._lap()
        return then()

    def tell(self, order: bytes, kind: link.Kind = link.Kind.CORE) -> None:
        super().tell(order, kind)
        self._begin(kind, order)

    def hear(self) -> list[bytes]:
        if self._in_round:
            self.rows[-1][2] += self._head * self.size
        return self._finish(super().hear)

    def listen(self) -> tuple[int, bytes]:
        kind, order = super().listen()
        self._begin(kind, order)
        return kind, order

    def answer(self, reply: bytes, *, failed: bool = False) -> None:
        answer = super().answer
        self._finish(lambda: answer(reply, failed=failed))


def work(scale: float, end: float, folder: Path) -> None:
    from mpi4py import MPI
    from sparsehawk._run.ranks import leader

    # Ranks that wait awake would only take the cores from those at work.
    link._AWAKE, leader.Link, Clocked.rows = 0.0, Clocked, []
    world = MPI.COMM_WORLD
    sh.distributed.simulate(
        microcircuit(scale), end, folder, comm=world, seed=1, threads=1, progress=False
    )
    if found := world.gather((Clocked.rows, peak_bytes())):
        print(json.dumps(found))


def project(options: argparse.Namespace, ranks: int) -> str:
    with tempfile.TemporaryDirectory() as folder:
        script = str(Path(__file__).resolve())
        found = launch(ranks, script, options.scale, options.end, ranks, "--work", folder)
    # The first half holds the burst with which the circuit starts, and the moving of blocks.
    rows = np.array([own for own, _ in found])
    own, alone, sent = rows[:, rows.shape[1] // 2 :].transpose(2, 0, 1) / (options.end / 2)
    messages = 4 * options.latency * own.shape[1] / (options.end / 2)
    network = math.ceil(math.log2(ranks)) * (messages + sent.sum() / options.bandwidth)
    terms = [own.max(axis=0).sum(), alone.sum(), network]
    cells = [f"{seconds:.3g}" for seconds in (own.sum(), *terms, sum(terms))]
    return f"| {ranks} | {' | '.join(cells)} | {max(peak for _, peak in found) / 1e9:.2f} |"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("scale", type=float)
    parser.add_argument("end", type=float, help="in simulated seconds")
    parser.add_argument("ranks", type=int, nargs="+", help="each from 2 on")
    parser.add_argument("--latency", type=float, default=5e-6, help="L, in seconds")
    parser.add_argument("--bandwidth", type=float, default=1e9, help="B, in bytes a second")
    parser.add_argument("--work", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.work:
        return work(options.scale, options.end, options.work)
    print(f"A projection for microcircuit x {options.scale:g}, in seconds a simulated second\n")
    print("| Ranks | Work of all | Slowest rank | Rank 0 alone | Network | Projected | GB a rank |")
    print("|---|---|---|---|---|---|---|")
    for ranks in options.ranks:
        print(project(options, ranks), flush=True)
    return None


if __name__ == "__main__":
    main()
