"""Writing a run to a directory, and taking it up again after a crash.

Each part holds all the events of one stretch of time, and the stretches follow on from each other.
A checkpoint beside them may be older than the last part. The run then goes over that ground again,
and compares its events with the parts instead of writing them.
"""

import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl

from sparsehawk._base import archive, forks
from sparsehawk._base.errors import FormatError
from sparsehawk._files import checkpoint as stored
from sparsehawk._files import parts, piecemeal
from sparsehawk._run import checkpoints
from sparsehawk._run.runner import Runner

_SECONDS_PER_PART = 30.0
"""A slow run writes a part this often, so that a kill loses little."""

_LARGEST_PART = 2**30
"""Polars must be able to count the rows of each part."""

_CHECKPOINT_SHARE = 0.05
"""The share of the running time that checkpoints may take."""


def write(
    runner: Runner, directory: Path, until: float, part_size: int, checkpoint: bool, overwrite: bool
) -> pl.LazyFrame:
    forks.require_polars("write")
    notes = _claim(runner, directory, overwrite and not _is_under_way(runner, directory))
    run, part_size = checkpoints.identity(runner), min(part_size, _LARGEST_PART)
    _check_chain(runner, directory, notes)
    parts.remove_unfinished(directory)
    keeper = _Keeper(runner, directory, checkpoint and not runner.model._functions)
    written = max((note["until"] for note in notes.values()), default=runner.returned)
    keeper.skip_ahead(min(written, until))
    for path, note in notes.items():
        if runner.returned < min(note["until"], until):
            _replay(runner, path, note, min(note["until"], until))

    paths = list(notes)
    if until > written or not paths:
        keeper.save_if_due()
        for time_reached in runner.batches(until, part_size, _SECONDS_PER_PART):
            note = {
                "run": run,
                "seed": runner.settings.seed,
                "after": runner.returned,
                "until": time_reached,
            }
            paths.append(_name(directory, len(paths)))
            with runner.handing_over(time_reached) as batch:
                parts.write(paths[-1], runner.frame(batch), note)
            keeper.save_if_due()
    keeper.save()
    parts.warn_if_uncountable(paths)
    return (
        parts.scan(paths).filter(pl.col("time") <= until) if until < written else parts.scan(paths)
    )


def _claim(runner: Runner, directory: Path, overwrite: bool) -> dict[Path, dict[str, Any]]:
    """As `parts.claim`. A new run under "auto" takes on the method that began the directory, as
    an earlier release may have chosen another."""
    try:
        return parts.claim(directory, checkpoints.identity(runner), overwrite=overwrite)
    except FileExistsError:
        settings = runner.settings
        is_open = settings.is_auto and runner.returned == settings.start
        for method in runner.model._METHODS if is_open else ():
            try:
                run = checkpoints.identity_by(runner, method)
                notes = parts.claim(directory, run, overwrite=False)
            except FileExistsError:
                continue
            other = Runner(runner.model, replace(settings, method=method), runner.history)
            runner.settings, runner.run, runner.identity = other.settings, other.run, run
            return notes
        raise


def _is_under_way(runner: Runner, directory: Path) -> bool:
    """Whether `directory` holds events that this very simulation has gone past and cannot redo."""
    try:
        notes = list(parts.claim(directory, checkpoints.identity(runner), overwrite=False).values())
    except (FileExistsError, FormatError):
        return False
    return bool(notes) and notes[0]["after"] < runner.returned <= notes[-1]["until"]


def _name(directory: Path, number: int) -> Path:
    return directory / f"part-{number:07}.parquet"


def _check_chain(runner: Runner, directory: Path, notes: dict[Path, dict[str, Any]]) -> None:
    """Refuses to go on if the directory would be left with a gap."""
    times: list[float] = []
    for number, (path, note) in enumerate(notes.items()):
        if path != _name(directory, number) or times[-1:] not in ([], [note["after"]]):
            raise FormatError(
                f"{_name(directory, number)} is missing. Restore it, or delete the parts after it "
                "to have them simulated again"
            )
        times += [note["after"], note["until"]]
    if times and not times[0] <= runner.returned <= times[-1]:
        raise ValueError(
            f"{directory} holds the events in ({times[0]}, {times[-1]}], but this simulation goes "
            f"on from {runner.returned}, which would leave a gap. Choose another "
            "directory or, to fill in lost parts, make the same Simulation anew and call write"
        )


def _replay(runner: Runner, path: Path, note: dict[str, Any], until: float) -> None:
    expected = parts.scan([path]).filter(pl.col("time").is_between(runner.returned, until, "right"))
    runner.advance(until)
    with runner.handing_over(until) as batch:
        if not runner.frame(batch).equals(expected.collect()):
            raise FormatError(
                f"{path}, written by sparsehawk {note['written_by']}, differs from the events that "
                "this run gives for the same times. Delete it and the parts after it to have them "
                "simulated again"
            )


class _Keeper:
    """Keeps the directory's checkpoint up to date."""

    def __init__(self, runner: Runner, directory: Path, wanted: bool) -> None:
        self._runner, self._directory, self._wanted = runner, directory, wanted
        self._saved_at: float | None = None
        self._due = 0.0

    def skip_ahead(self, limit: float) -> None:
        """Jumps to the checkpoint if that saves going over old ground."""
        runner, path = self._runner, stored.find(self._directory)
        if path is None or runner.returned >= limit:
            return
        with (piecemeal if runner.crew else archive).reading(path) as content:
            if content["run"] == runner.identity and runner.returned < content["returned"] <= limit:
                if crew := runner.crew:
                    state = crew.scatter(content["state"])
                    later = Runner(runner.model, runner.settings, state=state, crew=crew)
                else:
                    later = checkpoints.rebuild(content, runner.settings.threads, None)
                runner.run, runner.returned = later.run, float(content["returned"])
            self._saved_at = content["returned"] if content["run"] == runner.identity else None

    def save_if_due(self) -> None:
        if time.monotonic() >= self._due:
            self.save()

    def save(self) -> None:
        if self._wanted and (self._saved_at is None or self._saved_at < self._runner.returned):
            started, runner = time.monotonic(), self._runner
            with runner.handing_over(runner.returned) as nothing:
                columns = runner.frame(nothing)
            stored.write(self._directory, checkpoints.describe(runner), columns)
            self._saved_at = self._runner.returned
            self._due = started + (time.monotonic() - started) / _CHECKPOINT_SHARE
