# mypy: allow-subclassing-any
"""Recorded spikes and potentials, as Neo objects."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import neo  # type: ignore[import-untyped, unused-ignore]
import numpy as np
import quantities as pq  # type: ignore[import-untyped, unused-ignore]
from pyNN import errors, recording

from sparsehawk._base import checks
from sparsehawk._base.checks import Floats
from sparsehawk.pynn import _simulator
from sparsehawk.pynn._simulator import state

_ROUNDING = 1e-6
"""The share of a sampling interval within which a time counts as a sample's."""


@dataclass
class _Trial:
    """What one population has recorded since a reset or a clear, with cells by their index."""

    number: int
    start: float
    stop: float = 0.0
    interval: float = 0.0
    spiking: Any = None
    probed: Any = None
    spikes: list[tuple[Floats, Any]] = field(default_factory=list)
    samples: list[tuple[Any, Any, Floats]] = field(default_factory=list)
    """Blocks of the numbers of some samples, the cells, and the potentials."""
    annotations: dict[str, Any] = field(default_factory=dict)

    def all_spikes(self) -> tuple[Floats, Any]:
        if len(self.spikes) != 1:
            blocks = [(np.empty(0), np.empty(0, np.int64)), *self.spikes]
            times, cells = map(np.concatenate, zip(*blocks, strict=True))
            self.spikes = [(times, cells)]
        return self.spikes[0]

    def potentials(self, cells: Any) -> tuple[float, Floats]:
        """The time of the first sample, and a row for each. Before a cell was recorded, NaN."""
        first = math.ceil(self.start / self.interval - _ROUNDING)
        count = math.floor(self.stop / self.interval + _ROUNDING) + 1 - first
        values = np.full((count, len(cells)), np.nan)
        for numbers, own, block in self.samples:
            rows = np.flatnonzero((numbers >= first) & (numbers < first + count))
            _, to, of = np.intersect1d(cells, own, assume_unique=True, return_indices=True)
            values[np.ix_(numbers[rows] - first, to)] = block[np.ix_(rows, of)]
        time = first * self.interval
        return self.start if math.isclose(time, self.start) else time, values


class Recorder(recording.Recorder):
    """Keeps arrays, and makes Neo objects anew for each request.

    PyNN's own cache keeps the objects. It then ignores views and loses `v` when asked by name.
    """

    _simulator = _simulator

    def __init__(self, population: Any, file: Any = None) -> None:
        super().__init__(population, file)
        state.recorders.discard(self)  # until the population is known to be sound
        self.sampling_interval = state.dt
        self._past: list[_Trial] = []
        self._forget()

    def _forget(self) -> None:
        self._spiking, self._probed = np.zeros((2, max(self.population.size, 0)), bool)
        self._trial = _Trial(state.segment_counter, state.t)

    @property
    def _wants_spikes(self) -> bool:
        return bool(self._spiking.any())

    def record(
        self, variables: Any, ids: Any, sampling_interval: Any = None, locations: Any = None
    ) -> None:
        state.require_own(self.population)
        if locations is not None:
            raise NotImplementedError(f"locations needs compartments, got {locations!r}")
        names = self._names(variables)
        if sampling_interval is not None:
            checks.positive("sampling_interval", sampling_interval)
            self._check_sampling_interval(sampling_interval)
        # The spikes of all neurons come out of the circuit anyway.
        if "v" in names or not (self.population.injectable or self._wants_spikes):
            state.change(f"start recording {' and '.join(names)} of {self.population.label!r}")
        super().record(names, ids, sampling_interval)

    def _names(self, variables: Any) -> list[str]:
        if isinstance(variables, str):
            variables = self.population.celltype.recordable if variables == "all" else [variables]
        names = list(variables)
        for name in names:
            if not self.population.can_record(name):
                raise errors.RecordingError(name, self.population.celltype)
        return names

    def _record(self, variable: Any, new_ids: Any, sampling_interval: Any = None) -> None:
        (self._probed if variable.name == "v" else self._spiking)[self._indices(new_ids)] = True
        if sampling_interval is not None:
            self.sampling_interval = float(sampling_interval)

    def _indices(self, ids: Any) -> Any:
        return np.fromiter(ids, np.int64) - self.population._first

    def _reset(self) -> None:
        if self._probed.any():
            state.change(f"stop recording v of {self.population.label!r}")
        self._forget()

    def _keep_spikes(self, times: Floats, nodes: Any) -> None:
        cells = nodes.astype(np.int64) - self.population._first
        rows = np.flatnonzero((cells >= 0) & (cells < self.population.size))
        if len(rows := rows[self._spiking[cells[rows]]]):
            self._trial.spikes.append((times[rows], cells[rows]))

    def _keep_potentials(self, times: Floats, nodes: Any, values: Floats) -> None:
        first = self.population._first
        own = slice(*np.searchsorted(nodes, [first, first + self.population.size]))
        numbers = np.rint(times / self.sampling_interval).astype(np.int64)
        rows = np.abs(times / self.sampling_interval - numbers) < _ROUNDING
        if own.start < own.stop and rows.any():
            self._trial.samples.append((numbers[rows], nodes[own] - first, values[rows, own]))

    def _present(self) -> _Trial:
        trial = self._trial
        trial.stop, trial.interval = state.t, self.sampling_interval
        trial.spiking, trial.probed = self._spiking.copy(), self._probed.copy()
        return trial

    def store_to_cache(self, annotations: Any = None) -> None:
        state.collect()
        if state.t > self._trial.start:
            self._trial.annotations = dict(annotations or {})
            self._past.append(self._present())
        self._trial = _Trial(state.segment_counter + 1, 0.0)

    def clear(self) -> None:
        state.collect()
        # The sample at this very time also begins what follows.
        last = state.t / self.sampling_interval - _ROUNDING
        kept = [(n[n >= last], cells, v[n >= last]) for n, cells, v in self._trial.samples]
        self._past, self._trial = [], _Trial(state.segment_counter, state.t)
        self._trial.samples = [block for block in kept if len(block[0])]

    def _chosen(self, mask: Any, filter_ids: Any) -> Any:
        cells = np.flatnonzero(mask)
        return cells if filter_ids is None else np.intersect1d(cells, self._indices(filter_ids))

    def _local_count(self, variable: Any, filter_ids: Any = None) -> dict[int, int]:
        counts = np.bincount(self._trial.all_spikes()[1], minlength=self.population.size)
        cells = self._chosen(self._spiking, filter_ids)
        ids = cells + self.population._first
        return dict(zip(ids.tolist(), counts[cells].tolist(), strict=True))

    def get(
        self,
        variables: Any,
        gather: bool = False,
        filter_ids: Any = None,
        clear: bool = False,
        annotations: Any = None,
        locations: Any = None,
    ) -> Any:
        state.require_own(self.population)
        if locations is not None:
            raise NotImplementedError(f"locations needs compartments, got {locations!r}")
        # An assembly asks each of its populations for the same variables.
        names = self._names(variables) if variables == "all" else _known(variables, self.population)
        if "v" in names:
            state.collect()
        block = neo.Block(name=self.population.label, description=self.population.describe())
        block.rec_datetime = datetime.now()
        block.annotate(**self.metadata | dict(annotations or {}))
        for trial in self._past + ([self._present()] if state.running else []):
            segment = neo.Segment(f"segment{trial.number:03d}", block.description)
            segment.rec_datetime = block.rec_datetime
            segment.annotate(**trial.annotations)
            if "spikes" in names and len(cells := self._chosen(trial.spiking, filter_ids)):
                segment.spiketrains = self._trains(trial, cells)
                segment.spiketrains.segment = segment
            if "v" in names and len(cells := self._chosen(trial.probed, filter_ids)):
                segment.analogsignals.append(self._signal(trial, cells))
            block.segments.append(segment)
        if clear:
            self.clear()
        return block

    def _trains(self, trial: _Trial, cells: Any) -> Any:
        times, owners = trial.all_spikes()
        kept, first = np.isin(owners, cells), self.population._first
        return neo.core.spiketrainlist.SpikeTrainList.from_spike_time_array(
            times[kept] * pq.ms,
            owners[kept] + first,
            cells + first,
            t_start=trial.start * pq.ms,
            t_stop=trial.stop * pq.ms,
            units="ms",
            source_population=self.population.label,
            source_index=cells,
        )

    def _signal(self, trial: _Trial, cells: Any) -> Any:
        start, values = trial.potentials(cells)
        return neo.AnalogSignal(
            values,
            units="mV",
            t_start=start * pq.ms,
            sampling_period=trial.interval * pq.ms,
            name="v",
            channel_ids=cells + self.population._first,
            source_population=self.population.label,
            array_annotations={"channel_index": cells},
        )


def _known(variables: Any, population: Any) -> list[str]:
    names = [variables] if isinstance(variables, str) else list(variables)
    for name in names:
        if name not in ("spikes", "v"):
            raise errors.RecordingError(name, population.celltype)
    return names
