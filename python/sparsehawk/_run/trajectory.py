"""The state of a jump process at given times."""

from __future__ import annotations

import dataclasses

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from sparsehawk._base import checks, memory
from sparsehawk._base.checks import Seed, shown
from sparsehawk._models.jumps.process import JumpProcess
from sparsehawk._run.runner import runner_ending_at
from sparsehawk._run.settings import Settings


def trajectory(
    process: JumpProcess,
    times: ArrayLike,
    *,
    start: float = 0.0,
    seed: Seed | None = None,
    method: str = "auto",
    replicates: int | None = None,
    max_events: int | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> pl.DataFrame:
    """The state at `times`, after any jump at that very time. No event is stored.

    With the same seed and method it is the state that the events of `simulate` lead to.

    Parameters
    ----------
    times
        One time or several, in any order, at or after `start`.
    method
        As in `simulate`, or `"tau-leap"`, which is approximate.
    max_events
        Stops each replicate after this many events, with a `StoppedEarlyWarning`. Its later states
        are null.
    start, seed, replicates, threads, progress
        As in `simulate`.

    Returns
    -------
    A frame of `time`, a column for each variable and derived value, and `replicate` if `replicates`
    is given.
    """
    if not isinstance(process, JumpProcess):
        hint = ". For its potentials, use Simulation(circuit, probe=nodes)"
        hint *= hasattr(process, "populations")
        raise TypeError(f"process must be a JumpProcess, got {shown(process)}{hint}")
    settings = Settings.checked(
        process,
        start=start,
        seed=seed,
        method=method,
        replicates=replicates,
        max_events=max_events,
        threads=threads,
        progress=progress,
        record=range(0),
    )
    given = checks.times("times", times)
    if (early := given[given < settings.start]).size:
        raise ValueError(f"times must be at or after start, {settings.start}, got {early[0]}")
    names, copies = [*process.state, *process.derived], settings.replicates or 1
    rows = float(len(given)) * copies
    memory.require(
        24 * rows * (len(names) + 2), f"{rows:.3g} rows", "Pass fewer times or replicates."
    )

    ordered, places = np.unique(given, return_inverse=True)
    samples = ordered.tolist() or [settings.start]
    runner = runner_ending_at(samples[-1], process, dataclasses.replace(settings, samples=samples))
    runner.advance(samples[-1])
    runner.warn_if_cut_short(samples[-1])
    values, reached = runner.run.take_samples()

    counts = np.array(reached)[:, None]
    row = pl.Series(((np.cumsum(counts) - reached)[:, None] + places).ravel())
    row = row.scatter(np.flatnonzero(places >= counts), None)
    columns = {"time": pl.Series(np.tile(given, copies))}
    for name, column in zip(names, values.reshape(sum(reached), len(names)).T, strict=True):
        exact = name in process._whole and np.abs(column).max(initial=0) <= 2**53
        columns[name] = pl.Series(column.astype(np.int64) if exact else column).gather(row)
    if settings.replicates is not None:
        columns["replicate"] = pl.Series(np.repeat(np.arange(copies), len(given)))
    return pl.DataFrame(columns)
