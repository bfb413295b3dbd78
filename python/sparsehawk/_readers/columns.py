"""What the readers share: their options, and finding a column by its name."""

import unicodedata
from collections.abc import Collection, Iterable, Sequence
from typing import TypeAlias

import polars as pl

from sparsehawk._base import checks
from sparsehawk._base.checks import shown
from sparsehawk._readers.numerals import whole_numbers
from sparsehawk._readers.table import Table, simplified

Column: TypeAlias = str | int | None


def spellings(words: str, *endings: str) -> set[str]:
    return {word + ending for word in words.split() for ending in ("", *endings)}


def check_options(separator: object, encoding: object, decimal: object, **flags: object) -> None:
    for name, value in flags.items():
        if value is not None:
            checks.flag(name, value)
    if decimal is not None:
        checks.choice("decimal", decimal, (".", ","))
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


def warn_of_lookalikes(table: Table, labels: Iterable[str]) -> None:
    seen: dict[str, str] = {}
    for label in labels:
        other = seen.setdefault(unicodedata.normalize("NFKC", label).casefold().rstrip("."), label)
        if other != label:
            return table.remark(
                f"{table.path} has both {other!r} and {label!r}, which are read as two nodes"
            )


def listed(column: object) -> Sequence[object]:
    """The parts of an argument that may name several columns."""
    return column if isinstance(column, list | tuple) and column else [column]


def ids(table: Table, indices: list[int], what: str) -> pl.Series:
    """The names in one column, or those of several joined as in `exc/7`."""
    parts = [table.ids(index, what) for index in indices]
    if len(parts) == 1:
        return parts[0]
    for cells in parts[1:]:
        table.settle(~cells.str.contains("/", literal=True), cells, f"{what} with no /")
    parts = [whole_numbers(cells).cast(pl.String).fill_null(cells) for cells in parts]
    return pl.select(pl.concat_str(parts, separator="/")).to_series()


def splits(keys: list[pl.Series], other: pl.Series) -> bool:
    """Whether rows that agree in all of `keys` differ in `other`."""
    frame = pl.DataFrame({str(index): cells for index, cells in enumerate([other, *keys])})
    return frame.n_unique() > (frame.drop("0").n_unique() if keys else 1)
