"""A timed stretch of a circuit's run."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import sparsehawk as sh
from timing import peak_bytes


class Window(NamedTuple):
    """In simulated seconds."""

    warm_up: float
    timed: float

    def __str__(self) -> str:
        return f"{self.warm_up:g} to {self.warm_up + self.timed:g} s"


class Stretch(NamedTuple):
    seconds: float
    busy_cores: float
    spikes: dict[str, int]
    """By population."""
    peak_bytes: float
    arrivals: int | None = None

    @property
    def events(self) -> int:
        return sum(self.spikes.values())


def timed(job: Callable[[], Any]) -> tuple[Any, float, float]:
    """What `job` returns, its seconds, and the mean number of cores that it kept busy."""
    started, used = time.perf_counter(), time.process_time()
    result = job()
    seconds = time.perf_counter() - started
    return result, seconds, (time.process_time() - used) / seconds


def ours(circuit: sh.Circuit, window: Window, threads: int, seed: int) -> Stretch:
    simulation = sh.Simulation(circuit, seed=seed, threads=threads, progress=False)
    simulation.run(window.warm_up)
    before = simulation.stats["updates"]
    spikes, seconds, cores = timed(lambda: simulation.run(sum(window)))
    counts = dict.fromkeys(circuit.populations, 0) | dict(
        spikes["population"].value_counts().rows()
    )
    return Stretch(seconds, cores, counts, peak_bytes(), simulation.stats["updates"] - before)
