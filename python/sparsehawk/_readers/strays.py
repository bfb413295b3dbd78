"""Columns of a table of events that are left out, though they could be nodes or trials."""

from collections.abc import Sequence

import polars as pl

from sparsehawk._readers import columns, dates
from sparsehawk._readers import event_names as _names
from sparsehawk._readers.event_columns import Found, Wanted
from sparsehawk._readers.numerals import is_numeric, whole_numbers
from sparsehawk._readers.table import Table, simplified

_SAMPLE = 1000
_MOST_NAMED = 30
_MOST_FRACTIONS = 2000
"""With more distinct values, a column of fractions is a measurement, however long the file."""


def remark(table: Table, names: list[str] | None, wanted: Wanted, found: Found) -> None:
    """Names each that tells apart events which are read as one node's, in one trial."""
    as_node = wanted["node"] is None and "node" not in found
    as_trial = wanted["replicate"] is None
    if not (as_node or as_trial) or len(table) < 2:
        return
    used = {index for indices in found.values() for index in indices}
    grouping = [index for role in ("node", "replicate") for index in found.get(role, [])]
    called: Sequence[str | int] = names or range(max(len(table.head()[0]), table.width()))
    is_catalogue = any(map(_names.is_magnitude, names or []))
    known = _names.ATTRIBUTES | _names.CATALOGUE if is_catalogue else _attributes(names or [])
    keys, strays = None, []
    for index, name in enumerate(called):
        plain = simplified(str(name))
        if index in used or plain in known:
            continue
        trial, site = plain in _names.TRIAL_LIKE, plain in _names.SITES
        if not as_trial if trial else (wanted["node"] is False or (site and not as_node)):
            continue
        cells = table.column(index)
        # A catalogue has no nodes, and many measurements that are rounded.
        if not _is_discrete(cells, fractions=trial or (as_node and not is_catalogue)):
            continue
        if not trial and _is_a_key(plain, cells, strictly=as_node):
            continue
        if plain in _names.EVENT_IDS and _is_a_key_of_each_trial(table, found, cells):
            continue
        keys = [table.column(each) for each in grouping] if keys is None else keys
        if columns.splits(keys, cells):
            strays.append(name)
        if len(strays) == _MOST_NAMED:
            break
    if strays:
        table.remark(_message(table, called, found, strays, as_node))


def _attributes(names: list[str]) -> set[str]:
    """A `day` with no month and year may number the days of an experiment."""
    dated = all(columns.matches(names, None, part) for part in _names.CALENDAR)
    return _names.ATTRIBUTES.union(*_names.CALENDAR * dated)


def _is_discrete(cells: pl.Series, *, fractions: bool) -> bool:
    """Whether it holds whole numbers or names, and not measurements or dates.

    With `fractions`, so do numbers such as 3.1 (a tetrode and its cluster) if they often repeat.
    """
    cells = cells.filter(cells != "")
    sample = cells.gather_every(len(cells) // _SAMPLE + 1)
    whole = whole_numbers(sample.str.strip_prefix("-")).is_not_null()
    whole |= sample.str.contains(r"^\d+$|^\d[.,]\d+[eE]\+?[1-9]\d$")
    if not len(sample):
        return False
    if (is_numeric(sample) & ~whole).any():
        return fractions and 2 * cells.n_unique() <= min(len(cells), 2 * _MOST_FRACTIONS)
    return bool(whole.all() or not (dates.is_date(sample) | dates.is_clock(sample)).all())


def _is_a_key(name: str, cells: pl.Series, *, strictly: bool) -> bool:
    """Whether it names the events themselves. Unless `strictly`, it need only rarely repeat."""
    distinct = cells.n_unique()
    if distinct < len(cells):
        return not strictly and distinct > max(len(cells) / 2, 10)
    counts = len(cells) > 10 and (cells.cast(pl.Float64, strict=False).diff().abs() == 1)[1:]
    return (
        name in _names.EVENT_IDS
        or (not strictly and distinct > 10)
        or (counts is not False and bool(counts.all(ignore_nulls=False)))
    )


def _is_a_key_of_each_trial(table: Table, found: Found, cells: pl.Series) -> bool:
    """As ids are that start again in each, like our own."""
    keys = [*(table.column(each) for each in found.get("replicate", [])), cells]
    return pl.DataFrame({str(k): key for k, key in enumerate(keys)}).n_unique() == len(cells)


def _message(
    table: Table, names: Sequence[str | int], found: Found, strays: list[str | int], as_node: bool
) -> str:
    def joined(role: str) -> str:
        parts = (strays[0], *(names[index] for index in found.get(role, [])))
        return f"{role}={parts if len(parts) > 1 else parts[0]!r}"

    if as_node:
        effect, neither = "all events are read as one node's", "node=False"
    else:
        trials = tuple(names[index] for index in found.get("replicate", []))
        effect = "events that differ there are read as one node's, in one trial"
        neither = f"replicate={trials[0] if trials else False!r}"
    if as_node and simplified(str(strays[0])) in _names.TRIAL_LIKE and "replicate" not in found:
        neither += " and replicate=False"
    return (
        f"{table.path} has the columns {strays}, which are left out, so {effect}. To use one, "
        f"pass {joined('node')} or {joined('replicate')}; to do without, pass {neither}"
    )
