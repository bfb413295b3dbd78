"""From a file's bytes to its text, however it was compressed or encoded."""

import codecs
import gzip
import io
import unicodedata
import warnings
import zlib
from pathlib import Path

from sparsehawk import _memory

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

_OTHER_FORMATS = {
    b"PK\x03\x04": "a zip archive or a spreadsheet",
    b"\xd0\xcf\x11\xe0": "a spreadsheet",
    b"\x93NUMPY": "a NumPy array",
    b"\x89HDF": "an HDF5 file",
    b"PAR1": "a Parquet file",
    b"%%MatrixMarket": "a Matrix Market file",
    b"<?xml": "XML",
}

_MEMORY_PER_BYTE = 25
"""What splitting a file into cells takes at its peak."""


def read(path: Path, encoding: str | None) -> str:
    """The text of `path`, with every line ending turned into a line feed."""
    data = _read_bytes(path)
    for start, kind in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise ValueError(f"{path} must be delimited text such as CSV, got {kind}")
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    try:
        text = data.decode(marked or encoding or _guess_encoding(path, data))
    except LookupError:
        raise ValueError(f"encoding must be the name of an encoding, got {encoding!r}") from None
    except UnicodeError as error:
        raise ValueError(f"{path} is not text in the encoding tried: {error}") from None
    if "\0" in text:
        raise ValueError(f"{path} must be delimited text such as CSV, got binary data")
    # Two ways to write one accent or one space must not make two labels.
    text = unicodedata.normalize("NFC", text).replace("\u00a0", " ")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _read_bytes(path: Path) -> bytes:
    advice = "Load the columns yourself, in parts, and pass them as arrays."
    _memory.require(_MEMORY_PER_BYTE * path.stat().st_size, f"reading {path}", advice)
    data = path.read_bytes()
    if data.startswith(b"\x1f\x8b"):
        parts, size = [], 0
        try:
            with gzip.open(io.BytesIO(data)) as unpacked:
                while part := unpacked.read(1 << 24):
                    parts.append(part)
                    size += len(part)
                    _memory.require(_MEMORY_PER_BYTE * size, f"unpacking {path}", advice)
        except (OSError, EOFError, zlib.error) as error:
            raise ValueError(f"{path} is a damaged gzip file: {error}") from None
        return b"".join(parts)
    return data


def _guess_encoding(path: Path, data: bytes) -> str:
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > len(data[:400]) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError as error:
        if b"\0" not in data:
            line = data.count(b"\n", 0, error.start) + 1
            warnings.warn(
                f"line {line} of {path} is not UTF-8, so the file is read as Windows-1252. Pass "
                "encoding=... if it was saved in another code page",
                UnicodeWarning,
                stacklevel=5,
            )
            return "cp1252"
    return "utf-8"
