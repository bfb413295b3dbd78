"""Parquet files, and directories of them, as frames."""

from __future__ import annotations

import io
import math
import re
from collections import defaultdict
from pathlib import Path
from typing import Any

import polars as pl

from sparsehawk._base import frames, memory
from sparsehawk._base.errors import FormatError
from sparsehawk._files import parts

_MAGIC = b"PAR1"

_MEMORY_PER_CELL = 64
"""What a value takes at the peak: as stored, as text, converted and sorted."""

_MEMORY_PER_DATE = 512


def from_path(path: Path) -> pl.DataFrame | None:
    """The rows of a Parquet file or directory. None for any other file."""
    if path.is_dir():
        files = [file for file in sorted(path.glob("*.parquet")) if file.name[0] not in "._"]
        if not files:
            raise ValueError(f"path must be a file or hold *.parquet files, got {str(path)!r}")
        return _collect(path, files)
    if path.is_file():
        with path.open("rb") as file:
            if file.read(len(_MAGIC)) == _MAGIC and _is_binary(file.read(64)):
                return _collect(path, [path])
    return None


def from_bytes(path: Path, data: bytes) -> pl.DataFrame | None:
    return _collect(path, data) if data.startswith(_MAGIC) and _is_binary(data[:64]) else None


def note_of(path: Path) -> dict[str, Any]:
    """What sparsehawk recorded in a Parquet file that has been read. Empty for any other file."""
    if path.suffix.lower() != ".parquet":
        return {}
    try:
        with path.open("rb") as file:
            ours = "sparsehawk" in pl.read_parquet_metadata(file)
    except (OSError, pl.exceptions.PolarsError):
        return {}
    return parts.read_note(path) if ours else {}


def _is_binary(start: bytes) -> bool:
    """PAR1 is also a gene, and may be the first label of an edge list."""
    return bool(re.search(rb"[\x00-\x08\x0e-\x1f]", start))


def _collect(path: Path, source: list[Path] | bytes) -> pl.DataFrame:
    try:
        scan = (
            pl.scan_parquet(io.BytesIO(source)) if isinstance(source, bytes) else parts.scan(source)
        )
        if isinstance(source, bytes):
            count = scan.select(pl.len()).collect().item()
        else:
            count = parts.count(source)
        types = scan.collect_schema().dtypes()
        memory.require(
            count * sum(_MEMORY_PER_DATE if t.is_temporal() else _MEMORY_PER_CELL for t in types),
            f"reading the {count:,} rows of {path}",
            "Select what you need with polars.scan_parquet.",
        )
        frames.require_rows(count, f"the {count:,} of {path}", "Or read a few parts at a time.")
        if isinstance(source, list):
            ours = [file for file in source if "sparsehawk" in pl.read_parquet_metadata(file)]
            notes = {file: parts.read_note(file) for file in ours}
            if path.is_dir() and any("run" in note for note in notes.values()):
                _require_one_run(path, source, notes)
        return scan.collect()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        if "maximum length" in str(error) or "bigidx" in str(error):
            frames.require_rows(math.inf, str(path), "The file is not damaged.")
        raise FormatError(
            f"{path} is damaged Parquet, or its parts differ in their columns: {error}"
        ) from None


def _require_one_run(path: Path, files: list[Path], notes: dict[Path, dict[str, Any]]) -> None:
    """Refuses parts of several runs, or of one with a gap."""
    if len(notes) < len(files) or len({note.get("run") for note in notes.values()}) > 1:
        raise FormatError(f"{path} must hold the parts of one run, got other Parquet files too")
    tasks: dict[str, list[Path]] = defaultdict(list)
    for file in files:
        tasks[file.name.rpartition("part-")[0]].append(file)
    expected = [""]
    if shards := notes[files[0]].get("shards"):
        expected = [f"task-{task:05}-" for task in range(len(tasks) + -len(tasks) % shards)]
    for task in expected:
        found = tasks[task]
        finished = bool(found) and notes[found[-1]].get("last", True)
        for number in range(len(found) + (not finished)):
            name = f"{task}part-{number:0{5 if task else 7}}.parquet"
            if path / name not in notes:
                raise FormatError(f"{path / name} is missing. Restore it, or finish the run")
    if sum(len(tasks[task]) for task in expected) < len(files):
        raise FormatError(f"{path} must hold the parts of one run, got copies of some too")
