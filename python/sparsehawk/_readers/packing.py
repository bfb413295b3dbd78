"""The bytes of a file, taken out of gzip, bzip2, xz or zip."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import Any

from sparsehawk._base import memory

_STREAMS: dict[str, tuple[bytes, Callable[[io.BytesIO], Any]]] = {
    "gzip file": (rb"\x1f\x8b", gzip.open),
    "bzip2 file": (rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", bz2.open),
    "xz file": (rb"\xfd7zXZ", lzma.open),
}

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")

_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)

_LAYERS = 4

_MEMORY_PER_BYTE = 40
"""What splitting a file into cells takes at its peak."""


def read_bytes(path: Path) -> bytes:
    """The content of `path`, unpacked unless it is a workbook. It may be a pipe."""
    require_memory(path, path.stat().st_size)
    with path.open("rb") as file:
        data = _drain(path, file)
    for _ in range(_LAYERS + 1):
        if (inner := _unpacked(path, data)) is None:
            return data
        data = inner
    raise ValueError(f"{path} must be packed at most {_LAYERS} times over. Unpack it")


def is_workbook(data: bytes) -> bool:
    """For what `read_bytes` gave, which is no other kind of zip."""
    return data.startswith(_ZIP)


def require_memory(path: Path, size: float) -> None:
    advice = "Save it as Parquet, or load the columns yourself, in parts, and pass them as arrays."
    memory.require(_MEMORY_PER_BYTE * size, f"reading {path}", advice)


def _unpacked(path: Path, data: bytes) -> bytes | None:
    kind = next((kind for kind, (start, _) in _STREAMS.items() if re.match(start, data)), None)
    try:
        if kind:
            with _STREAMS[kind][1](io.BytesIO(data)) as stream:
                return _drain(path, stream)
        return _only_member(path, data) if data.startswith(_ZIP) else None
    except (*_DAMAGE, UnicodeError, OverflowError) as error:
        kind = kind or "or encrypted zip archive or spreadsheet"
        raise ValueError(f"{path} is a damaged {kind}: {error}") from None


def _only_member(path: Path, data: bytes) -> bytes | None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        if "xl/workbook.xml" in names:
            # Its markup is several times longer than the cells that it holds.
            require_memory(path, sum(each.file_size for each in archive.infolist()) / 4)
            return None
        if "xl/workbook.bin" in names or {"mimetype", "content.xml"} <= set(names):
            raise ValueError(f"{path} is an .xlsb or OpenDocument file. Save it as .xlsx or CSV")
        files = [name for name in names if not name.endswith("/") and not _is_hidden(name)]
        files = [name for name in files if not _is_prose(name)] or files
        if len(files) != 1:
            raise ValueError(
                f"{path} must be a zip archive of one file, got {files[:20]}. Unpack it"
            )
        if (entry := archive.getinfo(files[0])).header_offset < 0:
            raise zipfile.BadZipFile("a file lies before the start of the archive")
        require_memory(path, entry.file_size)
        with archive.open(entry) as member:
            return _drain(path, member)


def _is_hidden(name: str) -> bool:
    return PurePosixPath(name).name.startswith(".") or name.startswith("__MACOSX/")


def _is_prose(name: str) -> bool:
    return PurePosixPath(name).stem.casefold() in ("readme", "license", "licence", "citation")


def _drain(path: Path, file: Any) -> bytes:
    parts, size = [], 0
    while part := file.read(1 << 24):
        parts.append(part)
        size += len(part)
        require_memory(path, size)
    return b"".join(parts)
