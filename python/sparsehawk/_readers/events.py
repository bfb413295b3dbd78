"""Events from delimited text and Parquet."""

import datetime
import os
from collections.abc import Iterable, Sequence
from typing import Literal

import polars as pl

from sparsehawk import _checks
from sparsehawk._checks import shown
from sparsehawk._files.atomic import as_path
from sparsehawk._nodes import Labels
from sparsehawk._readers import (
    columns,
    event_columns,
    event_nodes,
    own_events,
    parquet,
    text,
    times,
)
from sparsehawk._readers.columns import Column
from sparsehawk._readers.table import UNSPLIT, Table, simplified


def read_events(
    path: str | os.PathLike[str],
    *,
    time: Column | Sequence[str | int] = None,
    node: Column | Literal[False] = None,
    mark: Column | Literal[False] = None,
    unit: str | None = None,
    origin: str | datetime.date | float | None = None,
    replicate: Column | Literal[False] = None,
    day_first: bool | None = None,
    labels: bool | None = None,
    nodes: Iterable[object] | None = None,
    header: bool | None = None,
    comments: bool | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
) -> pl.DataFrame:
    """Reads events from delimited text, a Parquet file or a directory of Parquet parts.

    The format, gzip, separator, encoding and header are detected. Whatever is ambiguous raises an
    error that names the argument to settle it, and a bad cell is reported with its line.

    Parameters
    ----------
    time, node, mark, replicate
        Columns, by name or by position from 0; by default they are found under their usual names.
        `False` leaves one out. `time` may be several: a date and a time of day, or a year, month,
        day, hour, minute and second.
    unit
        What dates become: `"ns"`, `"us"`, `"ms"`, `"s"`, `"min"`, `"h"`, `"d"` (the default), `"w"`
        or `"y"`. Numbers are converted only if their column names its unit, as `time_ms` does.
    origin
        The date that becomes time 0; by default that of the first event. For times that are
        numbers, a number to subtract from them, in `unit`.
    day_first
        Whether 01/02/2024 is in February, where no other date in the file shows it.
    labels
        `False` takes whole numbers as node numbers, and gives no `label`. `True` takes them as
        names, which are numbered from 0 in increasing order.
    nodes
        The labels of all nodes in order, such as `graph.labels` or `range(1, 9)`. `node` is then
        the position among them, even if some have no events.
    header, comments, separator, encoding, decimal
        As in `read_graph`.

    Returns
    -------
    A frame in time order within each replicate, with `time` and, where the file has them, `node`,
    `label`, `mark` and `replicate`. Files that sparsehawk wrote keep `id` and `parent`.

    Notes
    -----
    `label` is what the file calls a node, and a model with labels goes by it. A model without goes
    by `node`. That is the file's own number if its column is called `node` or includes 0; one less
    if the numbers are exactly 1 to n; and for names, their place in sorted order. Other numbers
    give no `node` unless `nodes` or `labels` says how to count them.
    """
    flags = {"day_first": day_first, "labels": labels, "header": header, "comments": comments}
    columns.check_options(separator, encoding, decimal, **flags)
    if unit is not None:
        unit = times.UNITS.get(unit, unit) if isinstance(unit, str) else unit
        _checks.choice("unit", unit, times.NANOSECONDS)
    if nodes is not None and labels is False:
        raise ValueError(f"nodes must be None with labels=False, got {shown(nodes)}")
    order = None if nodes is None else Labels("nodes", nodes)
    clock = times.Clock(unit, origin, day_first, decimal)
    wanted = {"time": time, "node": node, "mark": mark, "replicate": replicate}
    as_written = all(
        value is None for value in (*wanted.values(), labels, nodes, header, separator, decimal)
    )

    file = as_path("path", path)
    content = parquet.frame_or_bytes(file)
    if isinstance(content, bytes):
        decoded = text.decode(file, content, encoding)
        if text.is_xml(decoded) or text.is_matrix_market(decoded):
            raise ValueError(f"{file} must be delimited text or Parquet, got XML or Matrix Market")
        ours = own_events.from_csv(decoded) if as_written else None
    else:
        ours = own_events.from_frame(content) if as_written else None
    if ours is not None:
        return _in_order(ours.with_columns(clock.from_numbers(ours["time"], None)))

    if isinstance(content, bytes):
        table = Table.parse(file, decoded, separator)
        table, names = event_columns.split_header(table, wanted, header, comments)
        if separator is None and _is_one_column(table, names):
            table = Table.parse(file, decoded, UNSPLIT)
            table, names = event_columns.split_header(table, wanted, header, comments)
    else:
        table = parquet.TypedTable.of(file, content)
        names = content.columns
    return _in_order(_read_table(table, names, wanted, clock, labels, order))


def _is_one_column(table: Table, names: list[str] | None) -> bool:
    """Whether times under a lone heading were split at a decimal comma, or after their date."""
    if names is None or len(names) > 1 or not len(table):
        return False
    cells = table.rows["cells"].list.join(table.separator)
    if table.separator == " ":
        return bool(cells.str.contains(r"\d:\d").any())
    # A longer heading, such as "Spike times", may be the title of two columns of integers.
    short = simplified(names[0]) in ("time", "t")
    return short and table.separator == "," and bool(cells.str.contains(r"^-?\d+,\d+$").any())


def _read_table(
    table: Table,
    names: list[str] | None,
    wanted: event_columns.Wanted,
    clock: times.Clock,
    labels: bool | None,
    nodes: Labels | None,
) -> pl.DataFrame:
    found = event_columns.find(table, names, wanted, clock.decimal)
    called = {role: names[indices[0]] if names else "" for role, indices in found.items()}
    plain = [name.casefold() for name in names or []]
    typed = isinstance(table, parquet.TypedTable)
    if isinstance(table, parquet.TypedTable) and table.frame[called["time"]].dtype == pl.Duration:
        called["time"] = "seconds"
    time = clock.read(table, found["time"], called["time"])
    ancestry = own_events.read_ancestry(table, plain)
    result = [time, *ancestry]

    def cells_at(index: int) -> pl.Series:
        protected = not typed and own_events.has_our_columns(plain)
        return own_events.unprotected(table.column(index)) if protected else table.column(index)

    if "node" in found:
        cells, from_zero = cells_at(found["node"][0]), called["node"].casefold() == "node"
        paired = from_zero and "label" in plain and wanted["node"] is None
        if paired and labels is not False:
            label = cells_at(plain.index("label"))
            pair = event_nodes.read_pairs(table, cells, label)
            cells = label
        if paired and labels is None and nodes is None:
            result += pair
        else:
            labels = False if ancestry and from_zero and not (labels or nodes) else labels
            result += event_nodes.read_nodes(
                table, cells, from_zero=from_zero, labels=labels, nodes=nodes
            )
    elif nodes is not None:
        raise ValueError(f"nodes needs a column of nodes, got none in {table.path}. Pass node=...")
    if "mark" in found:
        expected = "a mark (pass mark=False to do without)"
        marks = table.numbers(table.column(found["mark"][0]), expected, clock.decimal)
        result.append(pl.Series("mark", marks))
    if "replicate" in found:
        result.append(event_nodes.read_replicates(table, table.column(found["replicate"][0])))
        if wanted["replicate"] is None and simplified(called["replicate"]) != "replicate":
            event_columns.require_restarts(table, called["replicate"], result[-1], time)
    return pl.DataFrame(result)


def _in_order(events: pl.DataFrame) -> pl.DataFrame:
    """Ties are broken by the other columns, so the order of a file's rows never shows."""
    keys = ("replicate", "time", "id", "node", "label", "mark")
    events = events.select(name for name in own_events.TYPES if name in events.columns)
    return events.sort([key for key in keys if key in events.columns])
