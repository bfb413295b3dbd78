"""From a file's bytes to its text, however it was encoded, and the format of that text."""

import codecs
import re
import unicodedata
from pathlib import Path
from typing import Literal

from sparsehawk._base import caller

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

_SAVE = "Save the table as CSV or Parquet"

_OTHER_FORMATS = {
    rb"RD[XAB][23]\n|[XB]\n\0\0\0[\2\3]": "R data. Load it in R, and save it with write.csv",
    rb"\xd0\xcf\x11\xe0": "an old or encrypted spreadsheet. Save it as .xlsx or CSV",
    rb"\x89HDF": f"an HDF5 file, of which only spikes are read. {_SAVE}",
    rb"ARROW1": f"an Arrow file. {_SAVE}",
    rb"MATLAB \d\.\d MAT": f"a MATLAB file. {_SAVE}",
    rb"SQLite format 3": f"an SQLite database. {_SAVE}",
    rb"\x80[\2-\5].*\.\Z": f"a pickle, which is never opened as it can run code. {_SAVE}",
    rb"%PDF-\d": f"a PDF document. {_SAVE}",
    rb"\x28\xb5\x2f\xfd": "a Zstandard archive. Unpack it",
    rb"7z\xbc\xaf|Rar!\x1a": "a 7z or RAR archive. Unpack it",
    rb".{257}ustar( {2})?\0": "a tar archive. Unpack it",
}

Format = Literal["XML", "Matrix Market", "GML", "Pajek", "JSON", "DOT", "delimited text"]

_FORMATS: dict[Format, str] = {
    "XML": r"<(\?xml|!--|!DOCTYPE|(\w+:)?(graphml|quakeml|gexf)|html)",
    "Matrix Market": r"(?i)%%?MatrixMarket",
    "GML": r"(?:(?:#.*|(?i:creator|version|comment)\b.*)\n\s*+)*+graph\s*+\[",
    "Pajek": r"(?i)(?:(?:%|/\*).*\n\s*+)*+\*(vertices|network)\b",
    "JSON": r'(\[\s*+)?\{\s*+"',
    "DOT": r"(strict )?(di)?graph\b[^\n,;]*\{",
}


def decode(path: Path, data: bytes, encoding: str | None) -> str:
    """The text of a file, character for character."""
    for start, kind in _OTHER_FORMATS.items():
        if re.match(start, data, re.DOTALL):
            raise ValueError(f"{path} must be in a format that can be read, got {kind}")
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


def format_of(text: str) -> Format:
    start = text[:100_000].lstrip().replace("\r", "\n")
    return next(
        (name for name, form in _FORMATS.items() if re.match(form, start)), "delimited text"
    )


def _guess_encoding(path: Path, data: bytes) -> str:
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > len(data[:400]) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError as error:
        if b"\0" not in data:
            line = data.count(b"\n", 0, error.start) + 1
            caller.warn(
                UnicodeWarning(
                    f"line {line} of {path} is not UTF-8, so the file is read as Windows-1252. "
                    "Pass encoding=... if it was saved in another code page"
                )
            )
            return "cp1252"
    return "utf-8"


def marked_unicode(content: bytes) -> str:
    """UTF-8, or UTF-16 after its byte-order mark. What is neither becomes U+FFFD."""
    utf16 = content[:2] in (b"\xff\xfe", b"\xfe\xff")
    return content.decode("utf-16" if utf16 else "utf-8-sig", "replace")
