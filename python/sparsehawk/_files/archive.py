"""The container of saved models and checkpoints: a zip of one JSON header and NumPy arrays.

Reading one executes nothing. docs/files.md describes the format.
"""

import contextlib
import hashlib
import json
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sparsehawk import _core
from sparsehawk._errors import FormatError, TooLargeError
from sparsehawk._files import atomic

VERSION = 1
_HEADER = "header.json"


def _encode(content: Any) -> tuple[str, list[NDArray[Any]]]:
    """JSON in which each array is replaced by the name of its file, and those arrays."""
    arrays: list[NDArray[Any]] = []

    def refer(value: object) -> dict[str, str]:
        if not isinstance(value, np.ndarray):
            raise TypeError(f"{value!r} cannot be saved")
        arrays.append(np.ascontiguousarray(value, value.dtype.newbyteorder("<")))
        return {"$array": f"{len(arrays) - 1}.npy"}

    return json.dumps(content, default=refer, indent=1, allow_nan=False), arrays


def digest(content: Any) -> str:
    """A short name that differs for different content."""
    text, arrays = _encode(content)
    hasher = hashlib.sha256(text.encode())
    for array in arrays:
        hasher.update(f"{array.dtype}{array.shape}".encode())
        hasher.update(array.reshape(-1).data)
    return hasher.hexdigest()[:32]


def write(path: Path, content: dict[str, Any], *, overwrite: bool) -> None:
    header = {"format": "sparsehawk", "version": VERSION, "written_by": _core.VERSION, **content}
    text, arrays = _encode(header)
    with atomic.creating(path, overwrite=overwrite) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_HEADER), text)
        for index, array in enumerate(arrays):
            with archive.open(f"{index}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def check_version(path: Path, header: Any, newest: int) -> None:
    if header["version"] > newest:
        raise FormatError(
            f"{path} has format version {header['version']}, written by sparsehawk "
            f"{header.get('written_by')}, and this release ({_core.VERSION}) reads only up to "
            f"version {newest}. Upgrade sparsehawk"
        )


@contextlib.contextmanager
def reading(path: Path) -> Iterator[dict[str, Any]]:
    """The content of a file. Whatever then goes wrong in using it is reported as damage."""
    with path.open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                text = archive.read(_HEADER)
                check_version(path, json.loads(text), VERSION)
                content = json.loads(text, object_hook=lambda node: _resolve(archive, node))
            yield content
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


def _resolve(archive: zipfile.ZipFile, node: dict[str, Any]) -> Any:
    if "$array" not in node:
        return node
    # The checksum is verified at the end of a member, and NumPy must not see a damaged header.
    with archive.open(node["$array"]) as member:
        while member.read(1 << 24):
            pass
        member.seek(0)
        array = np.lib.format.read_array(member, allow_pickle=False)
    return array.astype(array.dtype.newbyteorder("="), copy=False)
