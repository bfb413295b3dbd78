"""What the readers share: their options, and finding a column by its name."""

import unicodedata
import warnings
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import TypeAlias

from sparsehawk import _checks
from sparsehawk._checks import shown
from sparsehawk._readers.table import simplified

Column: TypeAlias = str | int | None

WEIGHT_NAMES = {"weight", "weights", "w", "strength", "count", "synapses", "syncount"}
WEIGHT_NAMES |= {"synapsecount", "nsynapses", "numsynapses"}


def check_options(separator: object, encoding: object, decimal: object, **flags: object) -> None:
    for name, value in flags.items():
        if value is not None:
            _checks.flag(name, value)
    if decimal is not None:
        _checks.choice("decimal", decimal, (".", ","))
    if encoding is not None and not isinstance(encoding, str):
        raise TypeError(f"encoding must be the name of an encoding, got {shown(encoding)}")
    if separator is not None and not (
        isinstance(separator, str) and len(separator) == 1 and separator not in '"\r\n'
    ):
        raise ValueError(f"separator must be one character, got {shown(separator)}")


def refuse(kind: str, **arguments: object) -> None:
    """Refuses arguments that would have no effect on this kind of file."""
    for name, value in arguments.items():
        if value is not None:
            raise ValueError(f"{name} does not apply to {kind}, got {name}={shown(value)}")


def matches(names: list[str], wanted: object, usual: Collection[str]) -> list[int]:
    """The columns called `wanted` or, if that is not a name, one of the `usual` names."""
    if wanted in names:
        return [index for index, name in enumerate(names) if name == wanted]
    accepted = {simplified(wanted)} if isinstance(wanted, str) else usual
    return [index for index, name in enumerate(names) if simplified(name) in accepted]


def warn_of_lookalikes(path: Path, labels: Iterable[str]) -> None:
    seen: dict[str, str] = {}
    for label in labels:
        other = seen.setdefault(unicodedata.normalize("NFKC", label).casefold(), label)
        if other != label:
            message = f"{path} has both {other!r} and {label!r}, which are read as two nodes"
            return warnings.warn(message, stacklevel=4)
