"""Independent shards and replicates on the workers of a Dask cluster."""

import contextlib
import dataclasses
import itertools
import math
import os
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import polars as pl

from sparsehawk._base import archive, atomic, caller, checks, extras, forks
from sparsehawk._base.checks import shown
from sparsehawk._base.errors import SparsehawkError
from sparsehawk._files import parts
from sparsehawk._models.model import Model
from sparsehawk._run import checkpoints
from sparsehawk._run.runner import Runner
from sparsehawk._run.settings import Settings

_PART_SIZE = 2_000_000
_EVENTS_PER_SHARD = 20_000_000
_FEWEST_SHARDS, _MOST_SHARDS = 16, 10_000
_MOST_REPLICATE_GROUPS = 256


def simulate(
    model: Model,
    end: float,
    directory: str | os.PathLike[str],
    client: Any,
    shards: int | None,
    overwrite: bool,
    given: dict[str, Any],
) -> pl.LazyFrame:
    dask = extras.require("distributed", "distributed", "sparsehawk.distributed")
    if not isinstance(client, dask.Client):
        raise TypeError(f"client must be a dask.distributed.Client, got {shown(client)}")
    forks.require_polars("distributed.simulate")
    folder = atomic.as_path("directory", directory).absolute()
    settings = Settings.checked(model, **given, threads=1, progress=False)
    whole = Runner(model, dataclasses.replace(settings, replicates=None))
    end = whole.check_until("end", end)
    settings.warn_of(model)
    shards = _count_shards(model, settings, end, shards)
    # Nothing shows whether a function is the one of an earlier run, so such a run is never resumed.
    token = secrets.token_hex(8)
    unknown = token if model._functions else None
    run = archive.digest([checkpoints.identity(whole), end, shards, settings.replicates, unknown])
    if folder.is_dir() and checks.flag("overwrite", overwrite):
        parts.remove_unfinished(folder)
    notes = parts.claim(folder, run, overwrite=checks.flag("overwrite", overwrite))
    # Dask cannot stop a running task, so tasks go on only while this file exists.
    parts.remove_unfinished(folder)
    lease = folder / f".task-{token}{atomic.UNFINISHED}"

    count = settings.replicates or 1
    step = math.ceil(count / max(1, _MOST_REPLICATE_GROUPS // shards))
    groups = [range(first, min(first + step, count)) for first in range(0, count, step)]
    tasks = [
        _Task(lease, run, number, dataclasses.replace(settings, shard=(shard, shards)), group, end)
        for number, (group, shard) in enumerate(itertools.product(groups, range(shards)))
    ]
    # As the result of a task the model is sent once, and sent again if its workers are lost.
    lease.touch()
    shared = client.submit(_identity, model, pure=False)
    futures = [
        client.submit(task.write, shared, pure=False) for task in tasks if not task.files(notes)
    ]
    try:
        client.gather(futures)
    finally:
        lease.unlink(missing_ok=True)
        client.cancel([shared, *futures])

    notes = parts.claim(folder, run, overwrite=False)
    if not all(files := [task.files(notes) for task in tasks]):
        raise SparsehawkError(
            f"the workers have finished, but not all their files are in {folder}. It must be on a "
            "file system that the workers and the caller share"
        )
    parts.remove_unfinished(folder)
    paths = [path for own in files for path in own]
    parts.warn_if_uncountable(paths)
    return parts.scan(paths)


def _identity(model: Model) -> Model:
    return model


def _count_shards(model: Model, settings: Settings, end: float, shards: int | None) -> int:
    if shards is not None:
        shards = checks.integer("shards", shards, least=1)
        if shards > _MOST_SHARDS:
            raise ValueError(f"shards must be at most {_MOST_SHARDS}, got {shards}")
    if (reason := model._why_indivisible(settings.method)) is None:
        events = model._fewest_events(settings.start, end, None, math.inf)
        fewest = math.ceil(_FEWEST_SHARDS / (settings.replicates or 1))
        return shards or max(fewest, math.ceil(min(events / _EVENTS_PER_SHARD, _MOST_SHARDS)))
    if shards not in (None, 1):
        raise ValueError(
            f"shards must be 1 here, got {shards}: {reason}. Pass replicates=... to distribute "
            "independent runs instead"
        )
    if shards is None and settings.replicates is None:
        message = f"the whole run goes to one worker: {reason}. Only replicates can be distributed"
        caller.warn(message)
    return 1


@dataclasses.dataclass(frozen=True)
class _Task:
    """One shard of some replicates. Its files are the same however often and wherever it runs."""

    lease: Path
    run: str
    number: int
    settings: Settings
    replicates: range
    end: float

    def _path(self, part: int) -> Path:
        return self.lease.parent / f"task-{self.number:05}-part-{part:05}.parquet"

    def files(self, notes: dict[Path, dict[str, Any]]) -> list[Path]:
        """Its files among `notes`, or none if they are not all there."""
        paths = list(itertools.takewhile(notes.__contains__, map(self._path, itertools.count())))
        return paths if paths and notes[paths[-1]]["last"] else []

    def write(self, model: Model) -> None:
        held: list[pl.DataFrame] = []
        part = rows = 0
        for frame in self._frames(model):
            held.append(frame)
            rows += len(frame)
            while rows > _PART_SIZE:
                events = pl.concat(held)
                self._write_part(part, events[:_PART_SIZE], last=False)
                held, part, rows = [events[_PART_SIZE:]], part + 1, rows - _PART_SIZE
        self._write_part(part, pl.concat(held), last=True)

    def _write_part(self, part: int, events: pl.DataFrame, *, last: bool) -> None:
        shard, shards = self.settings.shard
        note = {
            "run": self.run,
            "seed": self.settings.seed,
            "shard": shard,
            "shards": shards,
            "last": last,
        }
        self._check_lease()
        with contextlib.suppress(FileExistsError):  # an earlier try got this far
            parts.write(self._path(part), events.rechunk(), note)

    def _check_lease(self) -> None:
        if not self.lease.exists():
            raise SparsehawkError(
                f"this worker cannot see {self.lease}. Either the run was interrupted or replaced, "
                "or the directory is not on a file system that the workers and the caller share"
            )

    def _frames(self, model: Model) -> Iterator[pl.DataFrame]:
        shard, shards = self.settings.shard
        ids = pl.col("id", "parent") if self.settings.ancestry else pl.col("id")
        for replicate in self.replicates:
            runner = Runner(
                model,
                dataclasses.replace(self.settings, replicates=None, first_replicate=replicate),
            )
            runner.end_at(self.end)
            for time in runner.batches(self.end, _PART_SIZE // 4, seconds=1.0):
                self._check_lease()
                with runner.handing_over(time) as batch:
                    frame = runner.frame(batch)
                if shards > 1:
                    frame = frame.with_columns(ids * shards + shard)
                if self.settings.replicates is not None:
                    frame = frame.with_columns(replicate=pl.lit(replicate, pl.Int64))
                yield frame
