"""From a file's bytes to its text, however it was compressed or encoded."""

import codecs
import gzip
import io
import re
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
    b"ARROW1": "an Arrow file",
    b"MATLAB ": "a MATLAB file",
    b"\xfd7zXZ": "an xz archive",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive",
}

_MEMORY_PER_BYTE = 40
"""What splitting a file into cells takes at its peak."""


def read_bytes(path: Path) -> bytes:
    """The content of `path`, unpacked if it is gzipped. It is read once, so it may be a pipe."""
    _require_memory(path, path.stat().st_size)
    with path.open("rb") as file:
        data = _drain(path, file)
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as unpacked:
            return _drain(path, unpacked)
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(f"{path} is a damaged gzip file: {error}") from None


def decode(path: Path, data: bytes, encoding: str | None) -> str:
    """The text of a file, character for character."""
    for start, kind in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise ValueError(f"{path} must be text such as CSV, or Parquet, got {kind}")
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if declared := re.match(rb"""<\?xml[^>]*encoding=["']([\w.-]+)""", data[:200]):
        # A declaration of UTF-16 that can be read as ASCII is wrong.
        encoding = encoding or (None if b"utf" in declared[1].lower() else declared[1].decode())
    encoding = marked or encoding or _guess_encoding(path, data)
    try:
        text = data.decode(encoding)
    except LookupError:
        raise ValueError(f"encoding must be the name of an encoding, got {encoding!r}") from None
    except UnicodeError as error:
        raise ValueError(
            f"{path} is not text in the encoding tried ({error}). Pass encoding=..."
        ) from None
    if "\0" in text:
        raise ValueError(f"{path} must be text such as CSV, or Parquet, got binary data")
    return text


def tidy(text: str) -> str:
    """With one spelling of each accent, space and line ending, lest they make two labels of one."""
    text = unicodedata.normalize("NFC", text).replace("\u00a0", " ")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def is_xml(text: str) -> bool:
    return bool(re.match(r"\s*<(\?xml|!--|!DOCTYPE|(\w+:)?graphml)", text))


def is_matrix_market(text: str) -> bool:
    return bool(re.match(r"(?i)\s*%%?MatrixMarket", text))


def _require_memory(path: Path, size: int) -> None:
    advice = "Save it as Parquet, or load the columns yourself, in parts, and pass them as arrays."
    _memory.require(_MEMORY_PER_BYTE * size, f"reading {path}", advice)


def _drain(path: Path, file: io.BufferedIOBase) -> bytes:
    parts, size = [], 0
    while part := file.read(1 << 24):
        parts.append(part)
        size += len(part)
        _require_memory(path, size)
    return b"".join(parts)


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


def marked_unicode(content: bytes) -> str:
    """UTF-8, or UTF-16 after its byte-order mark. What is neither becomes U+FFFD."""
    utf16 = content[:2] in (b"\xff\xfe", b"\xfe\xff")
    return content.decode("utf-16" if utf16 else "utf-8-sig", "replace")
