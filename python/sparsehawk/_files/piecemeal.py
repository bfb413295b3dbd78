"""Checkpoints whose columns are written and read a piece at a time.

The files are those of `_base/archive.py`. This way in and out serves a state that many processes
hold, and that need not fit in the memory of any.
"""

import contextlib
import json
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from sparsehawk._base import _core, archive, atomic, memory
from sparsehawk._base.errors import FormatError, TooLargeError


class Pieces(NamedTuple):
    """A column to be written."""

    dtype: np.dtype[Any]
    length: int
    pieces: Iterable[NDArray[Any]]


def write(path: Path, content: dict[str, Any], around: tuple[bytes, bytes]) -> None:
    """As `archive.write`, over any old file. Columns of the state may be `Pieces`."""
    long = {name: each for name, each in content["state"].items() if isinstance(each, Pieces)}
    if not long:
        return archive.write(path, content, overwrite=True, around=around)
    state = content["state"] | {name: {"$array": f"{name}.npy"} for name in long}
    version = content["model"].get("version", 1)
    header = {"format": "sparsehawk", "version": version, "written_by": _core.VERSION}
    text, arrays = archive._encode(header | content | {"state": state})
    with atomic.creating(path, overwrite=True) as file:
        file.write(around[0])
        with zipfile.ZipFile(file, "w") as members:
            members.writestr(zipfile.ZipInfo(archive._HEADER), text)
            columns: list[tuple[object, Any]] = [*enumerate(arrays), *long.items()]
            for name, column in columns:
                with members.open(f"{name}.npy", "w", force_zip64=True) as member:
                    if not isinstance(column, Pieces):
                        npy.write_array(member, column, allow_pickle=False)
                        continue
                    dtype = column.dtype.newbyteorder("<")
                    form = {"descr": dtype.str, "fortran_order": False, "shape": (column.length,)}
                    npy.write_array_header_1_0(member, form)
                    for piece in column.pieces:
                        member.write(np.ascontiguousarray(piece, dtype).view(np.uint8).data)
        file.write(around[1])


class Stored(NamedTuple):
    """An array that has not been read."""

    members: zipfile.ZipFile
    name: str

    def whole(self) -> NDArray[Any]:
        memory.require(self.members.getinfo(self.name).file_size, f"reading {self.name}", "")
        array: NDArray[Any] = archive._resolve(self.members, {"$array": self.name})
        return array

    def pieces(self, rows: int) -> Iterator[NDArray[Any]]:
        """So many `rows` of a column of the state at a time."""
        # The checksum is verified at the end of a member, and nothing must be used before that.
        with self.members.open(self.name) as member:
            while member.read(1 << 24):
                pass
        with self.members.open(self.name) as member:
            npy.read_magic(member)
            (length,), _, dtype = npy.read_array_header_1_0(member)
            if dtype.kind not in "if" or dtype.itemsize != 8:
                raise ValueError(f"{self.name} has the type {dtype}")
            for first in range(0, length, rows):
                count = min(rows, length - first)
                piece = np.frombuffer(member.read(8 * count), dtype, count)
                yield piece.astype(dtype.newbyteorder("="), copy=False)


@contextlib.contextmanager
def reading(path: Path) -> Iterator[dict[str, Any]]:
    """As `archive.reading`, but each array is left as `Stored`, to be read within the block."""
    with archive._Unwrapped(path) as file:
        try:
            with zipfile.ZipFile(file) as members:

                def refer(node: dict[str, Any]) -> Any:
                    return Stored(members, node["$array"]) if "$array" in node else node

                size = members.getinfo(archive._HEADER).file_size
                memory.require(30.0 * size, f"opening {path}", "")
                content = json.loads(members.read(archive._HEADER), object_hook=refer)
                archive.check_version(path, content, archive.VERSION)
                yield content
        except (FormatError, TooLargeError):
            raise
        except archive._DAMAGE as error:
            raise FormatError(
                f"{path} is damaged, or was not saved by sparsehawk: {error!r}"
            ) from error
