"""Many records simulated from a model, each like an observed one."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from sparsehawk._base import checks
from sparsehawk._base.checks import Seed
from sparsehawk._inference import magnitudes
from sparsehawk._inference.sample import Sample
from sparsehawk._models.hawkes.events import read, read_history
from sparsehawk._models.hawkes.model import Hawkes
from sparsehawk._network.rate import Rate
from sparsehawk._run.progress import Progress
from sparsehawk._run.runner import runner_ending_at
from sparsehawk._run.settings import Settings

_RUNAWAY = 30
"""A run with this many times the events that the record leads one to expect is given up."""


def repeat(
    run: Callable[[np.random.SeedSequence], tuple[int, Any]],
    count: int,
    seed: Seed | None,
    threads: int | None,
    progress: bool | None,
    hopeless: Callable[[int, int], None] | None = None,
) -> list[Any]:
    """The results that are not None of so many runs in parallel. Each also counts its events.

    `hopeless` is told how many have failed and how many are done, and may raise an error.
    """
    seeds = np.random.SeedSequence(None if seed is None else checks.seed(seed)).spawn(count)
    results, events, pool = [], 0, ThreadPoolExecutor(checks.threads(threads))
    try:
        with Progress(None if progress is None else checks.flag("progress", progress)) as bar:
            for done, (size, result) in enumerate(pool.map(run, seeds), 1):
                results += [] if result is None else [result]
                events += size
                if hopeless:
                    hopeless(done - len(results), done)
                if bar.visible:
                    bar.show(done / count, events)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
    return results


def simulate_like(
    model: Hawkes,
    sample: Sample,
    completeness: Rate | None,
    resolution: float | None,
    generator: np.random.Generator,
) -> Sample | None:
    """Each trial goes on from its own events before its first window. If the record has no event
    between windows, none was recorded there, and none is kept. None if the model runs away."""
    windows, events = sample.windows, sample.events
    trials, firsts = np.unique(windows.trial, return_index=True)
    opening = np.full(sample.n_trials, -np.inf)
    opening[trials] = windows.start[firsts]
    closing = np.full(sample.n_trials, -np.inf)
    np.maximum.at(closing, windows.trial, windows.end)
    trial = np.broadcast_to(sample.trial, len(events.time))
    # No model makes an event at the very opening. It is a main shock, which the record is about.
    is_past = events.time < (opening if resolution else np.nextafter(opening, np.inf))[trial]
    is_whole = (~is_past & ~sample.scored & (events.time <= closing[trial])).any()
    observed = pl.DataFrame({"time": events.time, "node": events.node, "replicate": trial})
    observed = observed.with_columns(mark=events.mark) if len(events.mark) else observed
    pasts = observed.filter(is_past).partition_by("replicate", as_dict=True)
    rate = sample.scored.sum() / sample.duration

    # Trials with the same stretch of time and no past are replicates of one run.
    runs: dict[tuple[float, float, int], list[int]] = {}
    for each in trials.tolist():
        runs.setdefault(
            (opening[each], closing[each], each if (each,) in pasts else -1), []
        ).append(each)
    parts = [observed.filter(is_past)]
    for (start, end, own), members in runs.items():
        settings = Settings.checked(
            model,
            start=start,
            seed=generator,
            method="auto",
            record=None,
            replicates=len(members),
            max_events=int(_RUNAWAY * max(rate * (end - start), 100)),
            ancestry=False,
            threads=1,
            progress=False,
        )
        past = read_history(pasts[(own,)], model) if own >= 0 else None
        runner = runner_ending_at(end, model, replace(settings, outlast_explosions=True), past)
        run = runner.collect(end, warn=False)
        if any(runner.run.stopped):
            return None
        numbers = np.array(members)[run["replicate"].to_numpy()]
        parts.append(run.with_columns(replicate=numbers).select(observed.columns))
    frame = pl.concat(parts)
    if resolution:
        origin = pl.Series(opening).gather(frame["replicate"])
        steps = ((pl.col("time") - origin) / resolution + 1e-9).floor()
        frame = frame.with_columns(time=origin + steps * resolution)

    found = read("events", frame, model)
    numbers = found.frame["replicate"].to_numpy()
    found = replace(found, trial=numbers, trials=pl.Series(np.arange(sample.n_trials)))
    inside = windows.holding(numbers, found.time) >= 0
    kept = inside | is_whole | (found.time < opening[numbers])
    if completeness is not None and len(found.mark):
        kept &= (
            ~inside
            | magnitudes.detected(Sample(found, windows, inside), model, completeness).scored
        )
    return Sample(found.where(kept), windows, inside[kept])
