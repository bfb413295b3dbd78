"""One circuit, run from a `Moment` until the script changes something.

A circuit advances by whole slices, and its state is known only between them. So slices are given
a length that divides a millisecond, and most scripts stop where one ends. For any other stop, the
last slice is run again in finer ones.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from sparsehawk._base import memory
from sparsehawk._base.checks import Floats
from sparsehawk._run.runner import Runner
from sparsehawk._run.settings import Settings
from sparsehawk.pynn._moment import SPIKES, Moment, Tables, table
from sparsehawk.pynn._translation import Plan

# What is due at a time may round to just after it. A run to t takes in all up to t * _INCLUDED,
# and its slice ends at t * _STRETCH: both a few floats on.
_INCLUDED, _STRETCH = 1 + 2.0**-50, 1 + 2.0**-47

_FINEST_STOP = 1000
"""Changes can be made at multiples of a millisecond over this."""
_FINEST_STOP_WITH_NOISE = 10
"""Noise is drawn slice by slice, so it cannot be run again, and all stops must be foreseen."""

_SHORT_DELAY = 0.01
"""From here up a delay is usual in PyNN, and no warning says that it slows the run."""

_SPIKES_AT_ONCE = 500_000


class Engine:
    def __init__(
        self, plan: Plan, moment: Moment, start: float, seed: tuple[int, int], threads: int | None
    ) -> None:
        self._plan, self._start, self._circuit = plan, start, plan.circuit
        self._sampled = self._time = start
        self._settings = Settings.checked(
            self._circuit,
            start=0.0,
            seed=0,
            method="auto",
            replicates=None,
            record=plan.reported,
            ancestry=False,
            threads=threads,
            progress=None,
        )
        if not start and min(self._circuit._core.shortest_delays, default=1.0) < _SHORT_DELAY:
            self._settings.warn_of(self._circuit)
        longest = Runner(self._circuit, self._settings).run.save()["slices.length"][0]
        stops = _FINEST_STOP_WITH_NOISE if plan.private_inputs else 1
        stops = math.lcm(stops, Fraction(start).limit_denominator(10**6).denominator)
        self._per_ms = stops * math.ceil(_STRETCH**2 / longest / stops)
        # Draws go by the number of the slice, which comes round again if the length changes.
        words = np.random.SeedSequence([*seed, self._per_ms]).generate_state(1, np.uint64)
        self._settings = replace(self._settings, seed=int(words[0] >> 1))

        tables, potentials = moment.write(self._circuit, start * _STRETCH)
        self.first_potentials = potentials[plan.probes]
        reached = start * _INCLUDED
        tables |= table("progress", time=reached, last_event=0.0, next_id=moment.next_id)
        tables |= table("progress", burned=0, count=0, cut_short=0, candidates=0, updates=0)
        self._first = tables | self._slices(self._per_ms, round(start * self._per_ms))
        probed = math.floor(start * _STRETCH / plan.probe_step) + 1
        settings = self._settings
        if len(plan.probes):
            probes = self._circuit._select("probe", plan.probes)
            settings = replace(settings, probe=probes, probe_step=plan.probe_step)
        # The sample at 0 is taken again, to include what happens at that instant.
        first = self._first | table("slices", probed=probed if start else 0)
        self._runner = self._load(first, settings)

    @staticmethod
    def _slices(per_ms: int, done: int) -> Tables:
        return table("slices", length=_STRETCH / per_ms, done=done, probed=0)

    def _load(self, tables: Tables, settings: Settings) -> Runner:
        runner = Runner(self._circuit, settings, state=tables)
        runner.returned = float(tables["progress.time"][0])
        return runner

    def run(self, until: float) -> Iterator[tuple[float, Floats, Any]]:
        """Yields a time reached, and the times and nodes of the spikes up to then."""
        samples = (until - self._sampled) / self._plan.probe_step * len(self._plan.probes)
        advice = "Record v from fewer cells, or raise sampling_interval."
        memory.require(32 * samples, f"{samples:.3g} samples of v", advice)
        for reached in self._runner.batches(until * _INCLUDED, _SPIKES_AT_ONCE):
            with self._runner.handing_over(reached) as batch:
                self._time = min(reached, until)
            # A spike at 0 is reported at the first float after it.
            times = np.where(batch.time < 1e-300, 0.0, np.minimum(batch.time, until))
            yield self._time, times, batch.node

    def take_potentials(self) -> tuple[Floats, Any, Floats]:
        """The times, nodes and values that have not been taken, which the core then forgets."""
        nodes, rows = self._plan.probes, np.empty(0)
        if len(nodes) and self._time > self._sampled:
            tables = self._runner.run.save()
            rows = tables.pop("probed.value", rows)
            tables.pop("probed.rows", None)
            returned, self._sampled = self._runner.returned, self._time
            self._runner = self._load(tables, self._runner.settings)
            self._runner.returned = returned
        samples = rows.reshape(-1, len(nodes) + 1)
        return samples[:, 0], nodes, samples[:, 1:]

    def moment(self, time: float, what: str) -> Moment:
        """The state at `time`, which the run has reached, for the script to do `what`."""
        stop = Fraction(time).limit_denominator(_FINEST_STOP)
        finest = _FINEST_STOP_WITH_NOISE if self._plan.private_inputs else _FINEST_STOP
        if float(stop) != time or (self._plan.private_inputs and finest % stop.denominator):
            raise NotImplementedError(
                f"sparsehawk.pynn cannot {what} at {time!r} ms. Run on to a multiple of "
                f"{1 / finest:g} ms first"
                + ", or record the Poisson sources from the start"
                * bool(self._plan.private_inputs)
            )
        tables = self._runner.run.save()
        if int(tables["slices.done"][0]) != stop * self._per_ms:
            tables = self._first if time == self._start else self._run_again(stop)
        return Moment.read(self._circuit, tables, time * _STRETCH)

    def _run_again(self, stop: Fraction) -> Tables:
        """The tables at `stop`, which is inside a slice, or was passed before Ctrl-C."""
        settings = replace(self._settings, record=range(0))
        runner, last = self._load(self._first, settings), math.ceil(stop * self._per_ms) - 1
        before = self._first
        if last > self._first["slices.done"][0]:
            runner.advance((last - 0.5) / self._per_ms)
            before = runner.run.save()
        end = float(stop) * _INCLUDED
        runner.advance(end)
        per_ms = math.lcm(self._per_ms, stop.denominator)
        finer = self._load(before | self._slices(per_ms, last * per_ms // self._per_ms), settings)
        finer.advance(end)
        # Finer slices draw other Poisson spikes. None of those has acted yet, as no delay is
        # shorter than a slice, so the ones that were reported can take their place.
        return _with_spikes(finer.run.save(), before, runner.run.save(), end)


def _with_spikes(tables: Tables, before: Tables, after: Tables, until: float) -> Tables:
    """`tables` with the spikes in transit `before` a slice, and those within it up to `until`."""
    names = [f"in_transit.{column}" for column in ("id", "time", "node")]
    old, new = ([each.get(name, np.empty(0, int)) for name in names] for each in (before, after))
    fresh = (new[0] >= before["progress.next_id"][0]) & (new[1] <= until)
    ids, time, node = (np.concatenate([a, b[fresh]]) for a, b in zip(old, new, strict=True))
    kept = {name: column for name, column in tables.items() if not name.startswith(SPIKES)}
    kept["progress.next_id"] = after["progress.next_id"]
    return kept | table("in_transit", id=ids, time=time, node=node)
