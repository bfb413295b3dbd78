"""The checkpoint that lies among the parts of a run.

Readers of Parquet take every file below a directory for a part. So this one is Parquet too, with
the columns of the events and no rows, and the archive lies unseen before its footer.
"""

import io
from pathlib import Path
from typing import Any

import polars as pl

from sparsehawk._base import archive
from sparsehawk._files import piecemeal

FOLDER = "_checkpoint"
_NAME = "state.parquet"

PLAIN = "_checkpoint.sparsehawk"
"""A directory may hold a plain archive of this name instead, which is read but never written."""


def find(directory: Path) -> Path | None:
    return next((path for path in _places(directory) if path.exists()), None)


def _places(directory: Path) -> tuple[Path, Path]:
    return directory / FOLDER / _NAME, directory / PLAIN


def write(directory: Path, content: dict[str, Any], events: pl.DataFrame) -> None:
    encoded, (path, plain) = io.BytesIO(), _places(directory)
    events.clear().write_parquet(encoded)
    data = encoded.getvalue()
    footer = len(data) - archive.footer_length(data[-8:])
    path.parent.mkdir(exist_ok=True)
    piecemeal.write(path, content, around=(data[:footer], data[footer:]))
    plain.unlink(missing_ok=True)


def remove(directory: Path) -> None:
    for path in reversed(_places(directory)):
        path.unlink(missing_ok=True)
