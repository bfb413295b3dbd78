"""The container of saved models and checkpoints: a zip of one JSON header and NumPy arrays.

Reading one executes nothing. docs/files.md describes the format.
"""

import contextlib
import hashlib
import io
import json
import math
import tokenize
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from sparsehawk._base import _core, atomic, memory
from sparsehawk._base.errors import FormatError, TooLargeError

VERSION = 3
"""The newest. A file has the oldest that can hold its content, so that earlier releases open it."""

_HEADER = "header.json"


def reference(name: int | str) -> dict[str, str]:
    """What stands for an array in the header."""
    return {"$array": f"{name}.npy"}


def _encode(content: Any) -> tuple[str, list[NDArray[Any]]]:
    """JSON in which each array is replaced by the name of its file, and those arrays."""
    arrays: list[NDArray[Any]] = []

    def refer(value: object) -> dict[str, str]:
        if not isinstance(value, np.ndarray):
            raise TypeError(f"{value!r} cannot be saved")
        arrays.append(np.ascontiguousarray(value, value.dtype.newbyteorder("<")))
        return reference(len(arrays) - 1)

    return json.dumps(content, default=refer, indent=1, allow_nan=False), arrays


def digest(content: Any) -> str:
    """A short name that differs for different content."""
    text, arrays = _encode(content)
    hasher = hashlib.sha256(text.encode())
    for array in arrays:
        hasher.update(f"{array.dtype}{array.shape}".encode())
        hasher.update(array.reshape(-1).data)
    return hasher.hexdigest()[:32]


def write(
    path: Path,
    content: dict[str, Any],
    *,
    overwrite: bool,
    around: tuple[bytes, bytes] = (b"", b""),
    streamed: Mapping[str, Callable[[IO[bytes]], None]] | None = None,
) -> None:
    """`around` is the body and the footer of a Parquet file in which to enclose it.

    `streamed` has a function to write each .npy file of which `content` has only a `reference`.
    """
    version = content.get("model", {}).get("version", 1)
    header = {"format": "sparsehawk", "version": version, "written_by": _core.VERSION, **content}
    text, arrays = _encode(header)
    with atomic.creating(path, overwrite=overwrite) as file:
        file.write(around[0])
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr(zipfile.ZipInfo(_HEADER), text)
            for index, array in enumerate(arrays):
                with archive.open(f"{index}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, array, allow_pickle=False)
            for name, fill in (streamed or {}).items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    fill(member)
        file.write(around[1])


def footer_length(last: bytes) -> int:
    """That of a Parquet file that ends in these eight bytes, with them; 0 for any other file."""
    return 8 + int.from_bytes(last[:4], "little") if last[4:] == b"PAR1" else 0


class _Unwrapped(io.BufferedReader):
    """A file without any Parquet footer, as a zip is read from its end."""

    def __init__(self, path: Path) -> None:
        super().__init__(io.FileIO(path))
        size = super().seek(0, io.SEEK_END)
        super().seek(max(size - 8, 0))
        self._end = max(size - footer_length(super().read()), 0)
        super().seek(0)

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        if whence == io.SEEK_END:
            return super().seek(self._end + offset)
        return super().seek(offset, whence)

    def read(self, size: int | None = -1, /) -> bytes:
        left = max(self._end - self.tell(), 0)
        return super().read(left if size is None or size < 0 else min(size, left))


def check_version(path: Path, header: Any, newest: int) -> None:
    if header["version"] > newest:
        raise FormatError(
            f"{path} has format version {header['version']}, written by sparsehawk "
            f"{header.get('written_by')}, and this release ({_core.VERSION}) reads only up to "
            f"version {newest}. Upgrade sparsehawk"
        )


@contextlib.contextmanager
def reading(
    path: Path, defer: Callable[[zipfile.ZipFile, str], Any] | None = None
) -> Iterator[dict[str, Any]]:
    """The content of a file. Whatever then goes wrong in using it is reported as damage.

    With `defer`, no array is read, and what that makes of its file's name takes its place.
    """
    with _Unwrapped(path) as file:
        try:
            with zipfile.ZipFile(file) as archive:

                def resolve(node: dict[str, Any]) -> Any:
                    if "$array" not in node:
                        return node
                    return (defer or read_member)(archive, node["$array"])

                size = 0 if defer else sum(member.file_size for member in archive.infolist())
                size += 30 * archive.getinfo(_HEADER).file_size
                memory.require(size, f"opening {path}")
                text = archive.read(_HEADER)
                check_version(path, json.loads(text), VERSION)
                yield json.loads(text, object_hook=resolve)
        except (FormatError, TooLargeError):
            raise
        except _DAMAGE as error:
            raise FormatError(
                f"{path} is damaged, or was not saved by sparsehawk: {error!r}"
            ) from error


_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    ArithmeticError,
    AttributeError,
    EOFError,
    LookupError,
    OSError,
    RuntimeError,
    TypeError,
    ValueError,
)


@contextlib.contextmanager
def verified(archive: zipfile.ZipFile, name: str) -> Iterator[IO[bytes]]:
    """A member, opened. Its checksum is verified at its end, and nothing must be used before."""
    with archive.open(name) as member:
        while member.read(1 << 24):
            pass
        member.seek(0)
        yield member


def read_member(archive: zipfile.ZipFile, name: str) -> NDArray[Any]:
    with verified(archive, name) as member:
        return read_array(member, archive.getinfo(name).file_size)


def read_array(file: IO[bytes], size: int) -> NDArray[Any]:
    """A .npy file of `size` bytes. NumPy alone would allocate whatever its header declares."""
    npy = np.lib.format
    first = npy.read_magic(file) == (1, 0)
    try:
        shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)
    except (SyntaxError, tokenize.TokenError, MemoryError) as error:
        raise ValueError(f"the header of an array cannot be parsed: {error!r}") from None
    if not dtype.hasobject and math.prod(n or 1 for n in shape) * max(dtype.itemsize, 1) > size:
        raise ValueError(f"an array of shape {shape} cannot fit in its {size} bytes")
    file.seek(0)
    array = npy.read_array(file, allow_pickle=False)
    return array.astype(array.dtype.newbyteorder("="), copy=False)
