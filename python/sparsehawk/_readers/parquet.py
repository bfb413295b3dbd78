"""Parquet files, and directories of them, as frames and as tables."""

from __future__ import annotations

import io
import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import polars as pl

from sparsehawk import _memory
from sparsehawk._errors import FormatError
from sparsehawk._files import parts
from sparsehawk._readers import text
from sparsehawk._readers.table import Table

_MAGIC = b"PAR1"

_MEMORY_PER_CELL = 64
"""What a value takes at the peak: as stored, as text, converted and sorted."""

_MEMORY_PER_DATE = 512


def frame_or_bytes(path: Path) -> pl.DataFrame | bytes:
    """The rows of a Parquet file or directory, or the unpacked bytes of any other file."""
    if path.is_dir():
        files = [file for file in sorted(path.glob("*.parquet")) if file.name[0] not in "._"]
        if not files:
            raise ValueError(f"path must be a file or hold *.parquet files, got {str(path)!r}")
        return _collect(path, files)
    if path.is_file():
        with path.open("rb") as file:
            if file.read(len(_MAGIC)) == _MAGIC and _is_binary(file.read(64)):
                return _collect(path, [path])
    data = text.read_bytes(path)
    return _collect(path, data) if data.startswith(_MAGIC) and _is_binary(data[:64]) else data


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
        count = scan.select(pl.len()).collect().item()
        types = scan.collect_schema().dtypes()
        _memory.require(
            count * sum(_MEMORY_PER_DATE if t.is_temporal() else _MEMORY_PER_CELL for t in types),
            f"reading the {count:,} rows of {path}",
            "Select what you need with polars.scan_parquet.",
        )
        if isinstance(source, list):
            ours = [file for file in source if "sparsehawk" in pl.read_parquet_metadata(file)]
            notes = {file: parts.read_note(file) for file in ours}
            if path.is_dir() and any("run" in note for note in notes.values()):
                _require_one_run(path, source, notes)
        return scan.collect()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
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


@dataclass(frozen=True)
class TypedTable(Table):
    """A frame as a table without its header. A column becomes text only when it is asked for."""

    frame: pl.DataFrame

    row_word: ClassVar[str] = "row"

    @classmethod
    def of(cls, path: Path, frame: pl.DataFrame) -> TypedTable:
        return cls(path, pl.select(line=pl.int_range(1, len(frame) + 1)), "", frame)

    def column(self, index: int) -> pl.Series:
        return _as_text(self.frame.to_series(index))

    def require_width(self, width: int) -> None:
        """Every row of a frame has the same width."""


def as_matrix(path: Path, frame: pl.DataFrame) -> Table:
    """A frame as the cells of a matrix with names along both sides."""
    sides = [column for column in frame if not column.dtype.is_numeric()]
    values = [column for column in frame if column.dtype.is_numeric()]
    if len(sides) > 1 or len(values) != len(frame) or not values:
        raise ValueError(
            f"{path} must hold a square matrix, got {len(frame)} rows, {len(values)} columns of "
            f"numbers and {len(sides)} others"
        )
    names = [column.name for column in values]
    cells = [_as_text(column) for column in [*(sides or [pl.Series(names)]), *values]]
    body = pl.select(pl.concat_list(cells)).to_series()
    rows = pl.concat([pl.Series([["", *names]]), body]).alias("cells")
    return Table(path, rows.to_frame().with_row_index("line"), "")


def _as_text(column: pl.Series) -> pl.Series:
    if column.dtype.is_nested():  # which no reader can use, so it counts as empty
        column = pl.repeat("", len(column), eager=True)
    elif column.dtype == pl.Binary:
        cells = [(cell or b"").decode(errors="backslashreplace") for cell in column]
        column = pl.Series(cells, dtype=pl.String)
    elif column.dtype == pl.Time:
        column = column.dt.to_string("%H:%M:%S%.f")
    elif column.dtype == pl.Duration:
        column = column.dt.total_nanoseconds() / 1e9
    return column.cast(pl.String).str.strip_chars().fill_null("")
