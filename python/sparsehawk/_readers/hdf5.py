"""Arrays and text out of an HDF5 file, with errors that name the file."""

from __future__ import annotations

import contextlib
import io
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sparsehawk._base import extras, memory
from sparsehawk._base.errors import FormatError

SIGNATURE = b"\x89HDF\r\n\x1a\n"

_MEMORY_PER_VALUE = 64
"""What a value takes at the peak: as stored, converted, in a frame and sorted."""

_DAMAGE = (OSError, LookupError, RuntimeError, TypeError, ValueError, OverflowError)


def is_hdf5(path: Path) -> bool:
    """Without reading it, as an NWB file may hold terabytes of voltages beside its spikes."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(SIGNATURE)) == SIGNATURE


@contextlib.contextmanager
def opened(path: Path, data: bytes | None = None) -> Iterator[File]:
    """The file at `path`, or the `data` that were unpacked from it."""
    h5py = extras.require("h5py", "hdf5", f"reading {path}")
    # Given a name, HDF5 would lock the file, which fails on many clusters' disks.
    with path.open("rb") if data is None else io.BytesIO(data) as stream:
        with _guarded(path):
            root = h5py.File(stream, "r")
        with root:
            yield File(path, root, h5py)


@contextlib.contextmanager
def _guarded(path: Path) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise FormatError(f"{path} is a damaged or unfinished HDF5 file: {error}") from None


def _as_text(value: object) -> str:
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return text.encode(errors="replace").decode()


@dataclass(frozen=True)
class File:
    """An open file. Its objects go by their full names, and links to other files count as none."""

    path: Path
    root: Any
    h5py: Any
    sizes: dict[str, float] = field(default_factory=dict)
    """The memory for each array that has been read, as they must fit together."""

    def _find(self, name: str) -> Any:
        found = self.root
        with _guarded(self.path):
            for part in filter(None, name.split("/")):
                if not isinstance(found, self.h5py.Group):
                    return None
                if isinstance(found.get(part, getlink=True), self.h5py.ExternalLink | None):
                    return None
                found = found[part]
        return found

    def is_group(self, name: str) -> bool:
        return isinstance(self._find(name), self.h5py.Group)

    def is_array(self, name: str) -> bool:
        return isinstance(self._find(name), self.h5py.Dataset)

    def members(self, name: str) -> list[str]:
        if not self.is_group(name):
            return []
        with _guarded(self.path):
            return [_as_text(member) for member in self._find(name)]

    def attribute(self, name: str, key: str) -> str | None:
        """As text, even if it was saved as a list of one."""
        if (found := self._find(name)) is None:
            return None
        with _guarded(self.path):
            value = found.attrs.get(key)
        if isinstance(value, np.ndarray) and value.size == 1:
            value = value.item()
        return None if value is None else _as_text(value)

    def numbers(self, name: str, *row: int) -> NDArray[Any]:
        """An array that must be there: a list of numbers, or of rows of the length `row`."""
        if not self.is_array(name):
            raise ValueError(
                f"{self.path} must hold the array {name}, got none, or a link to another file"
            )
        shape, kind = self._layout(name)
        if shape == (0,):
            return np.empty((0, *row))
        if kind not in ("i", "u", "f") or not shape or shape[1:] != row:
            form = f"rows of {row[0]} numbers" if row else "a list of numbers"
            got = "numbers" if kind in ("i", "u", "f") else "other values"
            raise ValueError(f"{name} of {self.path} must be {form}, got {got} of shape {shape}")
        return self._read(name)

    def column(self, name: str) -> NDArray[Any] | list[str] | None:
        """A list of numbers, flags or texts. None for anything else, such as references."""
        if not self.is_array(name):
            return None
        shape, kind = self._layout(name)
        if len(shape) != 1 or kind not in ("b", "i", "u", "f", "text"):
            return None
        values = self._read(name)
        return [_as_text(value) for value in values] if kind == "text" else values

    def _layout(self, name: str) -> tuple[tuple[int, ...], str]:
        found = self._find(name)
        with _guarded(self.path):
            is_text = self.h5py.check_string_dtype(found.dtype)
            return found.shape or (), "text" if is_text else found.dtype.kind

    def _read(self, name: str) -> NDArray[Any]:
        found = self._find(name)
        with _guarded(self.path):
            self.sizes[name] = float(found.size) * max(_MEMORY_PER_VALUE, found.dtype.itemsize)
            elsewhere = found.is_virtual or found.external
        if elsewhere:  # HDF5 gives zeros for what it cannot find of those
            raise ValueError(
                f"{name} of {self.path} must be stored in that file, got a view of others. Copy "
                "its values in"
            )
        size = sum(self.sizes.values())
        memory.require(size, f"reading {name} of {self.path}", "Read parts of it with h5py.")
        with _guarded(self.path):
            values: NDArray[Any] = found[()]
            if values.dtype.kind == "f":
                return values.astype(np.float64, copy=False)
            return values.astype(values.dtype.newbyteorder("="), copy=False)
