"""Checkpoints whose columns are written and read a piece at a time.

The files are those of `_base/archive.py`. This way in and out serves a state that many processes
hold, and that need not fit in the memory of any.
"""

import zipfile
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from sparsehawk._base import archive, memory


class Pieces(NamedTuple):
    """A column to be written."""

    dtype: np.dtype[Any]
    length: int
    pieces: Iterable[NDArray[Any]]

    def write(self, file: IO[bytes]) -> None:
        dtype = self.dtype.newbyteorder("<")
        form = {"descr": dtype.str, "fortran_order": False, "shape": (self.length,)}
        npy.write_array_header_1_0(file, form)
        for piece in self.pieces:
            file.write(np.ascontiguousarray(piece, dtype).view(np.uint8).data)


def write(path: Path, content: dict[str, Any], around: tuple[bytes, bytes]) -> None:
    """As `archive.write`, over any old file. Columns of the state may be `Pieces`."""
    state = content["state"]
    long = {name: each.write for name, each in state.items() if isinstance(each, Pieces)}
    state = state | {name: archive.reference(name) for name in long}
    archive.write(path, content | {"state": state}, overwrite=True, around=around, streamed=long)


class Stored(NamedTuple):
    """An array that has not been read."""

    members: zipfile.ZipFile
    name: str

    def whole(self) -> NDArray[Any]:
        memory.require(self.members.getinfo(self.name).file_size, f"reading {self.name}")
        return archive.read_member(self.members, self.name)

    def pieces(self, rows: int) -> Iterator[NDArray[Any]]:
        """So many `rows` of a column of the state at a time."""
        with archive.verified(self.members, self.name) as member:
            npy.read_magic(member)
            (length,), _, dtype = npy.read_array_header_1_0(member)
            if dtype.kind not in "if" or dtype.itemsize != 8:
                raise ValueError(f"{self.name} has the type {dtype}")
            for first in range(0, length, rows):
                count = min(rows, length - first)
                piece = np.frombuffer(member.read(8 * count), dtype, count)
                yield piece.astype(dtype.newbyteorder("="), copy=False)


def reading(path: Path) -> AbstractContextManager[dict[str, Any]]:
    """As `archive.reading`, but each array is left as `Stored`, to be read within the block."""
    return archive.reading(path, Stored)
