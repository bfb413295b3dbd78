"""Parquet files of events, each with a note in its metadata of where it belongs."""

import io
import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import polars as pl

from sparsehawk import _core
from sparsehawk._errors import FormatError
from sparsehawk._files import archive, atomic

VERSION = 1
CHECKPOINT = "_checkpoint.sparsehawk"
_OURS = re.compile(r"(task-\d+-)?part-\d+\.parquet")


def write(path: Path, events: pl.DataFrame, note: dict[str, Any], *, overwrite: bool) -> None:
    note = {"version": VERSION, "written_by": _core.VERSION, **note}
    # Encoding to memory first lets a full disk surface as the OSError that it is.
    encoded = io.BytesIO()
    events.write_parquet(encoded, compression_level=1, metadata={"sparsehawk": json.dumps(note)})
    with atomic.creating(path, overwrite=overwrite) as file:
        file.write(encoded.getbuffer())


def read_note(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            note: dict[str, Any] = json.loads(pl.read_parquet_metadata(file)["sparsehawk"])
        archive.check_version(path, note, VERSION)
    except FormatError:
        raise
    except (pl.exceptions.PolarsError, LookupError, TypeError, ValueError) as error:
        raise FormatError(
            f"{path} is damaged, or was not written by sparsehawk: {error!r}"
        ) from error
    return note


def scan(paths: Sequence[Path]) -> pl.LazyFrame:
    return pl.scan_parquet([path.absolute() for path in paths], glob=False, hive_partitioning=False)


def claim(directory: Path, run: str, *, overwrite: bool) -> dict[Path, dict[str, Any]]:
    """Makes `directory` ready for the parts of `run`, and returns those that it has already."""
    directory.mkdir(parents=True, exist_ok=True)
    found = sorted(path for path in directory.iterdir() if path.suffix == ".parquet")
    if foreign := [path for path in found if not _OURS.fullmatch(path.name)]:
        raise FileExistsError(
            f"{directory} holds {foreign[0].name}, which would be mixed up with the events. "
            "Choose another directory"
        )
    if overwrite:
        # In this order, what a kill leaves behind is still the beginning of the old run.
        for path in [directory / CHECKPOINT, *reversed(found)]:
            path.unlink(missing_ok=True)
        found = []
    notes = {path: read_note(path) for path in found}
    if any(note.get("run") != run for note in notes.values()):
        raise another_run(directory)
    return notes


def another_run(directory: Path) -> FileExistsError:
    return FileExistsError(
        f"{directory} holds the results of a run with another model, seed or options. Choose "
        "another directory, pass overwrite=True to replace them, or go on with that run"
    )


def remove_unfinished(directory: Path) -> None:
    """Removes what killed writers left behind."""
    for start in ("part-", "task-", CHECKPOINT):
        for path in directory.glob(f".{start}*{atomic.UNFINISHED}"):
            path.unlink(missing_ok=True)
