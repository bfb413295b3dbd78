# mypy: allow-subclassing-any
"""The network being built and its clock, which PyNN's base classes expect of a backend."""

from __future__ import annotations

import math
import sys
from fractions import Fraction
from typing import Any

import numpy as np
from pyNN import common, random

from sparsehawk._base import checks
from sparsehawk._run.ranks import launcher
from sparsehawk.pynn import _translation
from sparsehawk.pynn._engine import Engine
from sparsehawk.pynn._moment import Moment
from sparsehawk.pynn._rules import WiringSeed

name = "sparsehawk"


def place_in_job() -> tuple[int, int]:
    """The rank of this process and the number of all, without starting MPI."""
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi and mpi.Is_initialized() and not mpi.Is_finalized():
        return mpi.COMM_WORLD.rank, mpi.COMM_WORLD.size
    return launcher.rank(), launcher.size()


# Each of PyNN's generators would start MPI to ask, which fails if mpi4py finds no library.
random.get_mpi_config = place_in_job


class State(common.control.BaseState):
    """A run is a chain of circuits. A change ends one, and the next starts from its `Moment`."""

    mpi_rank, num_processes = 0, 1

    def __init__(self) -> None:
        self.clear(0.1, (None, None), 42, None, True)

    def clear(
        self,
        timestep: float,
        bounds: tuple[float | None, float | None],
        seed: int,
        threads: int | None,
        procedural: bool,
    ) -> None:
        super().__init__()
        self.dt, self.bounds, self.seed = timestep, bounds, seed
        self.threads, self.procedural = threads, procedural
        self.populations: list[Any] = []
        self.projections: list[Any] = []
        self.current_sources: list[Any] = []
        self.n_nodes = self.n_rules = 0
        self.native_rng = random.NumpyRNG(int(np.random.SeedSequence(seed).generate_state(1)[0]))
        self.wiring = WiringSeed(self.native_rng)
        self.segment_counter = -1
        self.reset()

    def reset(self) -> None:
        self.t, self.running = 0.0, False
        self.segment_counter += 1
        self._engine: Engine | None = None
        self._moment = Moment()
        self._plan: _translation.Plan | None = None

    @property
    def min_delay(self) -> float:
        return self.bounds[0] or min(self._delays(), default=self.dt)

    @property
    def max_delay(self) -> float:
        return self.bounds[1] or max(self._delays(), default=self.min_delay)

    def _delays(self) -> list[float]:
        return [delay for each in self.projections for delay in each._delay_range()]

    def require_own(self, population: Any) -> None:
        if population._network is not self.populations:
            raise ValueError(
                f"the population {population.label!r} was made before the last setup(), which "
                "started a new network"
            )

    def has_run(self, population: Any) -> bool:
        """Whether it has been simulated since the last reset."""
        return bool(self.t and self._plan and population._first < self._plan.circuit.n_nodes)

    def refuse_after_start(self, what: str) -> NotImplementedError:
        return NotImplementedError(
            f"sparsehawk.pynn cannot {what} between runs, at {self.t:g} ms. Do it before the "
            "first run(), or after reset()"
        )

    def change(self, what: str) -> Moment:
        """To be called before anything changes. Returns the state from which the run will go on."""
        if self._engine:
            if self.t:
                self.collect()
                self._moment = self._engine.moment(self.t, what)
            else:
                self._plan = None
            self._engine = None
        return self._moment

    def collect(self) -> None:
        """Hands the potentials so far to the recorders."""
        if self._engine:
            self._keep_potentials(*self._engine.take_potentials())

    def _keep_potentials(self, *samples: Any) -> None:
        for recorder in self.recorders:
            recorder._keep_potentials(*samples)

    def run_until(self, time_point: float) -> None:
        until = max(_tidy(checks.finite("the time to run until", time_point)), self.t)
        while self.populations:
            if self._plan and self.t >= self._plan.good_until:
                self.change("draw more Poisson spikes")
            engine = self._engine or self._start()
            assert self._plan
            for reached, times, nodes in engine.run(min(until, self._plan.good_until)):
                for recorder in self.recorders:
                    recorder._keep_spikes(times, nodes)
                self.t, self.running = reached, True
            if self.t == until:
                return
        self.t, self.running = until, True

    def _start(self) -> Engine:
        plan = _translation.translate(self, self._plan, self._moment)
        seed = self.seed, self.segment_counter
        engine = Engine(plan, self._moment, self.t, seed, self.threads)
        self._keep_potentials(np.array([self.t]), plan.probes, engine.first_potentials[None])
        self._plan, self._engine = plan, engine
        return engine


def _tidy(time: float) -> float:
    """Without the rounding that adding up the lengths of runs leaves."""
    simple = float(Fraction(time).limit_denominator(10**6))
    return simple if math.isclose(simple, time, rel_tol=1e-12) else time


state = State()
