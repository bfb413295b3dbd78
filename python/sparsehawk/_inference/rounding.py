"""Times that were rounded down: drawing the exact ones, given a model.

A draw has the law of exact times under the model, so any test of exact times holds its level on it.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from sparsehawk._base import caller, checks
from sparsehawk._base.checks import Floats, Integers
from sparsehawk._inference import scoring
from sparsehawk._inference.sample import Sample
from sparsehawk._inference.scales import time_scale
from sparsehawk._inference.windows import Windows
from sparsehawk._models.hawkes.model import Hawkes
from sparsehawk._network.kernels import Kernel

_FADED = 1e-4
"""Where an endless kernel is this far below its height at its own time scale, it counts as over."""


def checked(resolution: Any) -> float | None:
    return None if resolution is None else checks.positive("resolution", resolution)


def _ties(sample: Sample) -> Any:
    """Whether each event but the first is scored, and at the time of the one before."""
    trial = np.broadcast_to(sample.trial, len(sample.scored))
    return (np.diff(sample.events.time) == 0) & (np.diff(trial) == 0) & sample.scored[1:]


def _own_ties(sample: Sample) -> int:
    """The number of ties within nodes."""
    moment, node = np.r_[0, np.cumsum(~_ties(sample))], sample.events.node
    order = np.lexsort((node, moment))
    return int(((np.diff(moment[order]) == 0) & (np.diff(node[order]) == 0)).sum())


def warn_of_ties(model: Hawkes, sample: Sample, to: str = "") -> None:
    """Ties on one node show a coarse clock. Those between nodes matter if a kernel is as short."""
    gaps, tied = np.diff(sample.events.time), _ties(sample)
    if not (model.couplings and tied.sum() >= max(10, 0.02 * sample.scored.sum())):
        return
    step = float(gaps[gaps > 0].min(initial=math.inf))
    is_coarse = any(time_scale(kernel) < 5 * step for _, kernel, _ in model.couplings)
    if _own_ties(sample) >= max(10, 0.02 * sample.scored.sum()) or is_coarse:
        caller.warn(
            f"{tied.sum() / sample.scored.sum():.0%} of the events are ties, which do not excite "
            "each other. Rounded times bias a fit and fail the tests: pass the step of the clock"
            f"{to}, as in resolution={step if step < math.inf else 1:.3g}"
        )


class Unrounded:
    """A Markov chain of exact times.

    Attributes
    ----------
    sample
        The events at their present times.
    rows
        The row that each had in the sample of rounded times.
    """

    def __init__(
        self,
        model: Hawkes,
        sample: Sample,
        resolution: float,
        generator: np.random.Generator,
        threads: int | None,
    ) -> None:
        self._resolution, self._generator, self._threads = resolution, generator, threads
        self._groups = 1
        time, windows = sample.events.time, sample.windows
        trial = np.broadcast_to(sample.trial, len(time))
        gaps = np.diff(time)[np.diff(trial) == 0]
        if (close := gaps[(gaps > 1e-3 * resolution) & (gaps < resolution / 2)]).size:
            raise ValueError(
                f"resolution must be the step that times were rounded to, got {resolution} for "
                f"events that are only {close.min():.3g} apart"
            )
        least = gaps[gaps > 1e-3 * resolution].min(initial=math.inf)
        # On a clock of this step, gaps of one step would be about twice as common as ties.
        if 2.5 * resolution < least < math.inf and _own_ties(sample) >= 30:
            caller.warn(
                f"events has many ties, but no others closer than {least:.3g}. If that is the step "
                f"of the clock, pass it in place of resolution={resolution:g}"
            )
        # An event stays on its side of each edge, and one stamped with an end came after it.
        last = windows.latest(trial, time)
        inside = (last >= 0) & (windows.trial[last] == trial) & (time < windows.end[last])
        coming = np.minimum(last + 1, len(windows.trial) - 1)
        is_ahead = (windows.trial[coming] == trial) & (windows.start[coming] > time)
        edge = np.where(inside, windows.end[last], np.where(is_ahead, windows.start[coming], time))
        self._earliest = time
        self._latest = np.maximum(np.nextafter(np.minimum(time + resolution, edge), -np.inf), time)
        self.rows = np.arange(len(time))
        events = replace(sample.events, frame=pl.DataFrame({"row": self.rows}))
        self.sample = Sample(events, windows, sample.scored & inside)
        self._move_to(_spaced(model.refractory, self.sample, self._uniform(), self._latest))

    def _uniform(self) -> Floats:
        shares = self._generator.random(len(self.rows))
        return np.asarray(self._earliest + shares * (self._latest - self._earliest))

    def _at(self, time: Floats) -> tuple[Sample, Integers]:
        sample = self.sample
        order = np.lexsort((time, np.broadcast_to(sample.trial, len(time))))
        events = replace(sample.events, time=time).where(order)
        return Sample(events, sample.windows, sample.scored[order]), order

    def _move_to(self, time: Floats) -> None:
        self.sample, order = self._at(time)
        self.rows = self.rows[order]
        self._earliest, self._latest = self._earliest[order], self._latest[order]

    def settle(self, model: Hawkes) -> None:
        """Runs for long enough to forget where it began."""
        for _ in range(12):
            self.step(model)

    def step(self, model: Hawkes) -> None:
        """Moves every event at least once."""
        if not len(self.rows):
            return
        if not model._scored_core.is_linear:
            return self._step_by_cells(model)
        for _ in range(4):
            observed = self.sample.index(model, self._threads)
            seed = checks.seed(self._generator)
            self._move_to(
                observed.unround(scoring.core_of(model), self._earliest, self._latest, seed)
            )
        return None

    def _step_by_cells(self, model: Hawkes) -> None:
        """Metropolis steps. Time is cut into cells, and only events in the first half of each move.
        Their effects end within the cell, so one evaluation decides the moves of all cells."""
        lasting = max([model.refractory, *(_duration(k) for _, k, _ in model.couplings)])
        half = lasting + 2 * self._resolution
        origin = self.sample.start - 2 * half * self._generator.random()
        for shift in (0, half):
            places = (self._earliest - origin - shift) / (2 * half)
            movers = np.flatnonzero((places % 1 < 0.5) & (self._latest > self._earliest))
            trial = np.broadcast_to(self.sample.trial, len(places))[movers]
            keys, cell, sizes = np.unique(
                trial + 1j * np.floor(places[movers]), return_inverse=True, return_counts=True
            )
            starts, ends = (origin + shift + 2 * half * (keys.imag + k) for k in (0, 1))
            windows, cell_of = self.sample.windows.overlap(Windows.of(keys.real, starts, ends))
            if len(cell_of):
                self._try_moves(model, movers, cell, sizes, windows, cell_of)

    def _try_moves(
        self,
        model: Hawkes,
        movers: Integers,
        cell: Integers,
        sizes: Integers,
        windows: Windows,
        cell_of: Integers,
    ) -> None:
        def score(time: Floats) -> Any:
            parts = scoring.by_window(model, self._at(time)[0].within(windows), self._threads)
            return np.bincount(cell_of, np.maximum(parts, -1e200), len(sizes))

        # The movers of a cell are dealt into groups, which move one after the other.
        dealt = np.lexsort((self._generator.random(len(movers)), cell))
        ranks = np.arange(len(movers)) - (np.cumsum(sizes) - sizes)[cell[dealt]]
        time, moved = self.sample.events.time.copy(), 0
        present = score(time)
        for group in range(min(self._groups, sizes.max())):
            chosen = dealt[ranks % self._groups == group]
            proposal = time.copy()
            proposal[movers[chosen]] = self._uniform()[movers[chosen]]
            found = score(proposal)
            accepted = present - found <= self._generator.exponential(size=len(sizes))
            taken = movers[chosen[accepted[cell[chosen]]]]
            time[taken], present = proposal[taken], np.where(accepted, found, present)
            moved += len(taken)
        if moved < 0.6 * len(movers) and self._groups < sizes @ sizes / len(movers):
            self._groups *= 2
        self._move_to(time)


def _duration(kernel: Kernel) -> float:
    if kernel.support < math.inf:
        return kernel.support
    lags = kernel.delay + time_scale(kernel) * np.geomspace(1, 1e12, 400)
    heights = kernel(lags)
    return float(lags[min((heights > _FADED * heights[0]).sum(), len(lags) - 1)])


def _spaced(refractory: float, sample: Sample, time: Floats, latest: Floats) -> Floats:
    """`time`, moved within its limits until no event is in a refractory time."""
    if not refractory:
        return time
    chain = sample.events.node * sample.n_trials + sample.trial
    order = np.lexsort((time, chain))
    waited = pl.int_range(pl.len()) * refractory * (1 + 1e-6)
    possible = (pl.col("latest") - waited).cum_min(reverse=True)
    spaced = pl.min_horizontal(pl.col("time") - waited, possible).cum_max() + waited
    frame = pl.DataFrame({"chain": chain[order], "time": time[order], "latest": latest[order]})
    time[order] = frame.select(spaced.over("chain")).to_series().to_numpy()
    return np.asarray(time.clip(sample.events.time, latest))
