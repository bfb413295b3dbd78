"""Parquet files of events, each with a note in its metadata of where it belongs."""

import functools
import io
import json
import re
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import polars as pl

from sparsehawk._base import _core, archive, atomic, caller, forks, frames
from sparsehawk._base.errors import FormatError
from sparsehawk._files import checkpoint, piecemeal

VERSION = 1
_CHECKSUM_KEY, _BLANK = b'"crc32": "', b"--------"
_OURS = re.compile(r"(task-\d+-)?part-\d+\.parquet")


def write(
    path: Path, events: pl.DataFrame, note: dict[str, Any], *, overwrite: bool = False
) -> None:
    forks.require_polars("writing Parquet")
    note = {"version": VERSION, "written_by": _core.VERSION, **note, "crc32": _BLANK.decode()}
    # Encoding to memory first lets a full disk surface as the OSError that it is.
    encoded = io.BytesIO()
    events.write_parquet(encoded, compression_level=1, metadata={"sparsehawk": json.dumps(note)})
    data = encoded.getvalue()
    place = data.rindex(_CHECKSUM_KEY + _BLANK) + len(_CHECKSUM_KEY)
    with atomic.creating(path, overwrite=overwrite) as file:
        file.writelines([data[:place], _checksum(data), data[place + len(_BLANK) :]])


def _checksum(data: bytes) -> bytes:
    """Of a whole file, while its own place in it is blank."""
    return b"%08x" % zlib.crc32(data)


def read_note(path: Path) -> dict[str, Any]:
    """The note of a part that is whole."""
    return _read_note(*_version(path))


def _version(path: Path) -> tuple[Path, int, int, int, int]:
    """A key that changes when the file does. On Windows `st_ctime` is the time of its creation."""
    status = path.stat()
    return path.absolute(), status.st_ino, status.st_size, status.st_ctime_ns, status.st_mtime_ns


@functools.lru_cache(maxsize=1 << 16)
def _read_note(path: Path, *unchanged: int) -> dict[str, Any]:
    data = path.read_bytes()
    try:
        note: dict[str, Any] = json.loads(pl.read_parquet_metadata(io.BytesIO(data))["sparsehawk"])
        archive.check_version(path, note, VERSION)
        claimed = note["crc32"].encode()
        before, _, after = data.rpartition(_CHECKSUM_KEY + claimed)
        if _checksum(before + _CHECKSUM_KEY + _BLANK + after) != claimed:
            raise ValueError("its checksum is wrong")
    except FormatError:
        raise
    except (
        pl.exceptions.PolarsError,
        pl.exceptions.PanicException,
        LookupError,
        TypeError,
        ValueError,
    ) as error:
        raise FormatError(
            f"{path} is damaged, or was not written by sparsehawk ({error!r}). Delete it to have "
            "it simulated again"
        ) from error
    return note


def scan(paths: Sequence[Path]) -> pl.LazyFrame:
    forks.require_polars("reading Parquet")
    return pl.scan_parquet([path.absolute() for path in paths], glob=False, hive_partitioning=False)


def count(paths: Sequence[Path], until: float | None = None) -> int:
    """The rows, or those up to a time. They are added up here, as polars may have only 32 bits."""
    if until is not None:
        early = (scan([path]).filter(pl.col("time") <= until) for path in paths)
        return sum(each.select(pl.len()).collect().item() for each in early)
    return sum(_count(*_version(path)) for path in paths)


@functools.lru_cache(maxsize=1 << 16)
def _count(path: Path, *unchanged: int) -> int:
    return int(scan([path]).select(pl.len()).collect().item())


def warn_if_uncountable(paths: Sequence[Path]) -> None:
    if (rows := count(paths)) > frames.most_rows():
        caller.warn(
            f"{paths[0].parent} holds {rows:,} events. The files are sound, but polars as "
            "installed may miscount or refuse so many rows in one query. "
            f"{frames.MORE_ROWS}, or query a few parts at a time"
        )


def claim(directory: Path, run: str, *, overwrite: bool) -> dict[Path, dict[str, Any]]:
    """Makes `directory` ready for the parts of `run`, and returns those that it has already."""
    directory.mkdir(parents=True, exist_ok=True)
    found = sorted(path for path in directory.iterdir() if path.suffix == ".parquet")
    if foreign := [path for path in found if _is_foreign(path)]:
        raise FileExistsError(
            f"{directory} holds {foreign[0].name}, which would be mixed up with the events. "
            "Choose another directory"
        )
    if overwrite:
        # In this order, what a kill leaves behind is still the beginning of the old run.
        checkpoint.remove(directory)
        for path in reversed(found):
            path.unlink(missing_ok=True)
        found = []
    notes = {path: read_note(path) for path in found}
    owners = {note.get("run") for note in notes.values()}
    if not found and (saved := checkpoint.find(directory)):
        with piecemeal.reading(saved) as content:
            owners.add(content["run"])
    if owners - {run}:
        raise another_run(directory)
    return notes


def _is_foreign(path: Path) -> bool:
    """A file with the name of a part is ours unless it is sound Parquet without our note."""
    if not _OURS.fullmatch(path.name):
        return True
    try:
        with path.open("rb") as file:
            return "sparsehawk" not in pl.read_parquet_metadata(file)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
        return False


def another_run(directory: Path) -> FileExistsError:
    return FileExistsError(
        f"{directory} holds the results of a run with another model, seed or options. Choose "
        "another directory, pass overwrite=True to replace them, or go on with that run "
        "from sh.load(directory)"
    )


def remove_unfinished(directory: Path) -> None:
    """Removes what killed writers left behind."""
    for start in (".part-", ".task-", f".{checkpoint.PLAIN}", f"{checkpoint.FOLDER}/."):
        for path in directory.glob(f"{start}*{atomic.UNFINISHED}"):
            path.unlink(missing_ok=True)
