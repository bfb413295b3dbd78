"""Timing and peak memory."""

import multiprocessing
import re
import statistics
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

Row = tuple[str, str, str, str]
"""A line of the table of results."""

Job = Callable[[], int]
"""Simulates, and returns the number of events."""

Contender = Callable[[int], Job]
"""Sets a job up for a seed. That is not timed."""


class Result(NamedTuple):
    seconds_per_event: float
    events: float


def side_by_side(rounds: int, *contenders: Contender, warm: bool = True) -> list[Result]:
    """Median times and mean counts. Contenders take turns, so a slow spell affects them alike.

    With `warm`, each timed job follows an untimed one, as memory that has lain idle is slow to get
    back on a virtual machine.
    """
    samples: list[list[tuple[float, int]]] = [[] for _ in contenders]
    for seed in range(1, rounds + 1):
        for contender, own in zip(contenders, samples, strict=True):
            if warm:
                contender(seed)()
            job = contender(seed)
            started = time.perf_counter()
            events = job()
            own.append(((time.perf_counter() - started) / events, events))
    return [
        Result(statistics.median(t for t, _ in own), statistics.mean(n for _, n in own))
        for own in samples
    ]


def alone(contender: Contender) -> tuple[Result, float]:
    """One job in a new process, and that process's peak resident bytes. Needs Linux."""
    return apart(_measure, contender)


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    """Calls `function` in a new process, so that the peak of memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def peak_bytes() -> float:
    """The most resident memory that this process has had. Needs Linux."""
    status = Path("/proc/self/status").read_text("utf-8")
    return 1024.0 * int(re.findall(r"VmHWM:\s+(\d+) kB", status)[0])


def print_table(rows: Iterable[Row]) -> None:
    """In Markdown, each row as soon as it is measured."""
    print("| Workload | Per event | Beside | Result |\n|---|---|---|---|")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)


def _measure(contender: Contender) -> tuple[Result, float]:
    [result] = side_by_side(1, contender, warm=False)
    return result, peak_bytes()
