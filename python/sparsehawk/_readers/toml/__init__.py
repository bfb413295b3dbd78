"""Models from TOML files, whose keys are the arguments of the constructors."""

import contextlib
import os
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from sparsehawk._base import atomic
from sparsehawk._models.model import Model
from sparsehawk._readers import text
from sparsehawk._readers.sbml import read_sbml
from sparsehawk._readers.toml import circuits, hawkes, jumps
from sparsehawk._readers.toml.tables import files_in, type_of, within
from sparsehawk._run.loading import load

_LARGEST = 20_000_000

_BUILDERS: dict[str, Callable[[dict[str, Any], Path], Model]] = {
    "Hawkes": hawkes.hawkes,
    "Poisson": hawkes.poisson,
    "ETAS": hawkes.etas,
    "JumpProcess": jumps.jump_process,
    "Circuit": circuits.circuit,
}


def read_model(path: str | os.PathLike[str]) -> Any:
    """Reads a model from a TOML file, an SBML file, or one that `save` wrote.

    The manual's page on the command line describes the TOML. A file that it names is looked for
    beside it.
    """
    file = atomic.as_path("path", path)
    with file.open("rb") as opened:
        content = opened.read(_LARGEST + 1)
    if content.startswith(b"PK\x03\x04"):
        if not isinstance(model := load(file), Model):
            raise ValueError(f"{file} is a checkpoint, not a model. Open it with sparsehawk.load")
        return model
    source = text.marked_unicode(content)
    if source.lstrip().startswith("<"):
        return read_sbml(file)
    if len(content) > _LARGEST:
        raise ValueError(
            f"{file} must have at most {_LARGEST:,} bytes. Put its edges in a file of their own"
        )
    if "\ufffd" in source:
        raise ValueError(
            f"{file} must be saved as UTF-8: see line "
            f"{source[: source.index(chr(0xFFFD))].count(chr(10)) + 1}"
        )
    with within(str(file)):
        try:
            table = tomllib.loads(source)
        except RecursionError:
            raise ValueError("it is nested too deeply") from None
        return _BUILDERS[type_of({"type": "Hawkes"} | table, _BUILDERS)](
            {k: v for k, v in table.items() if k != "type"}, file.parent
        )


def named_files(path: Path) -> list[Path]:
    """The files that a TOML model reads its graphs and events from."""
    with contextlib.suppress(ValueError, TypeError, AttributeError, OSError, RecursionError):
        if path.stat().st_size <= _LARGEST:
            names = files_in(tomllib.loads(text.marked_unicode(path.read_bytes())))
            return [path.parent / name for name in names if name]
    return []
