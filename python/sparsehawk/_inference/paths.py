"""The paths of a forecast, shared among one or more models, and how far to follow runaways."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from sparsehawk._base import checks, memory
from sparsehawk._base.checks import Integers
from sparsehawk._base.errors import SparsehawkError
from sparsehawk._base.events import History
from sparsehawk._models.hawkes.model import Hawkes
from sparsehawk._run.progress import Progress
from sparsehawk._run.runner import runner_ending_at
from sparsehawk._run.settings import Settings, choose_method

_MANY_OFFSPRING = 10.0
"""Drawing so many offspring of an event costs as much as any other method would."""


def first_paths(paths: int, models: int) -> Integers:
    """The first path of each model, and then the number of all. Shares differ by at most one."""
    return np.arange(models + 1) * paths // models


def is_supercritical(model: Hawkes, length: float) -> bool:
    """Whether a linear model has a branching ratio of 1 or more within this `length` of time."""
    return model._may_be_unstable and model._offspring_within(length).is_critical


def _fastest(model: Hawkes, length: float) -> str:
    """Branching draws all offspring at once, in vain if a kernel far outlasts the window."""
    method = choose_method(model, "auto")
    if method != "branching" or model._core.offspring_bound < _MANY_OFFSPRING:
        return method
    model = model._plain
    if all(kernel.cdf(length) > kernel._core.mass / 4 for _, kernel, _ in model.couplings):
        return method
    if model._core.is_linear:
        return "hazards"
    # Under a link the other methods pay for every edge, which only more offspring outweigh.
    edges = sum(graph._expected_edges for graph, _, _ in model.couplings) / model.n_nodes
    return "local-graph" if model._core.offspring_bound > _MANY_OFFSPRING * edges else method


@dataclass
class Paths:
    """A frame of events for each model, and whether each path was stopped."""

    models: Sequence[Hawkes]
    past: History | None
    end: float
    settings: Settings

    def __post_init__(self) -> None:
        self.firsts = first_paths(self.settings.replicates or 1, len(self.models))
        self.frames = [pl.DataFrame()] * len(self.models)
        self.stopped = np.zeros(self.firsts[-1], bool)
        self._held = 0

    def follow(self, risky: Any, limit: int | None, budget: int) -> int | None:
        """Simulates all, each up to `limit` events. Without one, the paths of the models that are
        `risky` share a `budget` of events. Returns the limit that then held."""
        if limit is not None or not risky.any():
            self._simulate(dict.fromkeys(range(len(self.models)), limit))
            return limit
        limit = max(budget // int(np.diff(self.firsts)[risky].sum()) // 4, 100)
        self._simulate({index: limit if each else None for index, each in enumerate(risky)})
        while (stopped := np.add.reduceat(self.stopped, self.firsts[:-1], dtype=int) * risky).any():
            # A path is the same however far it is followed, so the few that ran away can have more.
            spent = sum(len(self.frames[index]) for index in np.flatnonzero(risky))
            if (more := (budget - spent) // int(stopped.sum())) < 2 * limit:
                break
            limit += more
            self._simulate(dict.fromkeys(np.flatnonzero(stopped).tolist(), limit))
        return limit

    def _simulate(self, limits: dict[int, int | None]) -> None:
        several = len(self.models) > 1
        with Progress(self.settings.progress if several else False) as progress:
            for done, (index, limit) in enumerate(limits.items(), 1):
                try:
                    self._simulate_one(index, limit, False if several else self.settings.progress)
                except SparsehawkError as error:
                    if several:
                        error.add_note(
                            f"This came from a model drawn from the fit: {self.models[index]}"
                        )
                    raise
                if several:
                    size = 2.0 * self._held * self.models[0]._event_bytes()
                    memory.require(size, f"{self._held:,} events and more", "Pass fewer paths.")
                if progress.visible:
                    progress.show(done / len(limits), self._held)

    def _simulate_one(self, index: int, limit: int | None, progress: bool | None) -> None:
        model, (first, stop) = self.models[index], self.firsts[index : index + 2].tolist()
        length = self.end - self.settings.start
        settings = replace(
            self.settings,
            method=_fastest(model, length) if self.settings.is_auto else self.settings.method,
            first_replicate=first,
            replicates=stop - first,
            # An unmet limit lets a model run that is supercritical only beyond the window.
            max_events=checks.LARGEST_INTEGER if limit is None else limit,
            outlast_explosions=True,
            progress=progress,
        )
        runner = runner_ending_at(self.end, model, settings, self.past)
        frame = runner.collect(self.end, warn=False)
        if first:
            frame = frame.with_columns(frame["replicate"] + first)
        self._held += len(frame) - len(self.frames[index])
        self.frames[index], self.stopped[first:stop] = frame, runner.run.stopped
