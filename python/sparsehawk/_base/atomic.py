"""Files that appear whole or not at all."""

import contextlib
import os
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from sparsehawk._base.checks import shown

UNFINISHED = ".unfinished"
"""The ending of a file that is still being written, or whose writer was killed."""


def as_path(name: str, path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"{name} must be a path, got {shown(path)}")
    return Path(path).expanduser()


@contextlib.contextmanager
def creating(path: Path, *, overwrite: bool) -> Iterator[BinaryIO]:
    """A file that takes the name `path` once it is complete and on the disk."""
    exists = FileExistsError(f"{path} exists already. Pass overwrite=True to replace it")
    if not overwrite and os.path.lexists(path):
        raise exists
    if not path.parent.is_dir():
        raise FileNotFoundError(f"{path} cannot be written: there is no directory {path.parent}")
    temporary = path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}{UNFINISHED}")
    try:
        with temporary.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if overwrite or not _link(temporary, path):
            if not overwrite and os.path.lexists(path):
                raise exists
            os.replace(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)
    # So that a power cut cannot keep a later file and lose this one. Not every system allows it.
    with contextlib.suppress(OSError):
        directory = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(directory)
        finally:
            os.close(directory)


def _link(source: Path, target: Path) -> bool:
    """Unlike a rename, a link fails if another writer got there first. Some disks have none."""
    try:
        os.link(source, target)
    except OSError:
        return False
    return True
