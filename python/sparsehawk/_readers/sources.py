"""Opening a file of any format that holds a table."""

import io
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import polars as pl
from numpy.typing import NDArray

from sparsehawk._base import archive
from sparsehawk._readers import columns, packing, parquet, sheets, text
from sparsehawk._readers.table import Table

Content: TypeAlias = pl.DataFrame | NDArray[Any] | Table | str
"""Named columns, a two-dimensional array, the cells of a sheet, or text."""

_WIDEST = 100


def read(path: Path, encoding: str | None, decimal: str | None, sheet: object) -> Content:
    return interpret(path, unpack(path), encoding, decimal, sheet)


def unpack(path: Path) -> pl.DataFrame | bytes:
    """Parquet on the disk as a frame, and any other file as its bytes. A pipe is read once."""
    frame = parquet.from_path(path)
    return packing.read_bytes(path) if frame is None else frame


def interpret(
    path: Path,
    stored: pl.DataFrame | bytes,
    encoding: str | None,
    decimal: str | None,
    sheet: object,
) -> Content:
    frame, data = (None, stored) if isinstance(stored, bytes) else (stored, b"")
    if packing.is_workbook(data):
        return sheets.read(path, data, sheet, decimal)
    columns.refuse("a file that is not a spreadsheet", sheet=sheet)
    if frame is not None or (frame := parquet.from_bytes(path, data)) is not None:
        return frame
    if data.startswith(b"\x93NUMPY"):
        return _read_array(path, data)
    return text.decode(path, data, encoding)


def _read_array(path: Path, data: bytes) -> pl.DataFrame | NDArray[Any]:
    try:
        array = archive.read_array(io.BytesIO(data), len(data))
    except (ValueError, TypeError, LookupError, OverflowError, RecursionError) as error:
        raise ValueError(
            f"{path} must be a whole NumPy array with no Python objects in it: {error}"
        ) from None
    if array.dtype.names and array.ndim == 1:
        return pl.DataFrame([_series(path, name, array[name]) for name in array.dtype.names])
    if array.ndim not in (1, 2) or array.shape[1:] == (0,):
        raise ValueError(f"{path} must hold a list or a table, got an array of shape {array.shape}")
    return array[:, None] if array.ndim == 1 else array


def as_frame(path: Path, array: NDArray[Any]) -> pl.DataFrame:
    if array.shape[1] > _WIDEST:
        raise ValueError(
            f"{path} must have a row for each event or edge and at most {_WIDEST} columns, got an "
            f"array of shape {array.shape}. Save it transposed; for an adjacency matrix, pass "
            'rows="source" or rows="target"'
        )
    return pl.DataFrame([_series(path, str(index), each) for index, each in enumerate(array.T)])


def _series(path: Path, name: str, values: NDArray[Any]) -> pl.Series:
    kind = values.dtype.kind
    if kind not in "biufmMSU" or values.ndim != 1:
        raise ValueError(f"{path} must hold real numbers, dates or text, got {values.dtype}")
    if kind == "f" and values.itemsize not in (4, 8):
        values = values.astype(np.float64)
    if kind == "m":
        try:
            values = values.astype("m8[ns]", casting="same_kind")
        except (TypeError, OverflowError):
            raise ValueError(f"{path} must hold fixed durations, got {values.dtype}") from None
    if kind == "M":
        return pl.Series(name, values.astype(str).tolist(), pl.String)
    if kind == "U":
        if (np.ascontiguousarray(values).view(np.uint32) > 0x10FFFF).any():
            raise ValueError(f"{path} must hold real numbers, dates or text, got damaged text")
        return pl.Series(name, [cell.encode(errors="replace") for cell in values], pl.Binary)
    return pl.Series(name, np.ascontiguousarray(values))
