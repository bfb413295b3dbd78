"""Events from tables of any format, from QuakeML, and from recordings of spikes."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import polars as pl

from sparsehawk._base import forks, frames
from sparsehawk._base.checks import shown
from sparsehawk._base.nodes import Labels
from sparsehawk._models.hawkes.magnitudes import UNHEARD_OF
from sparsehawk._readers import (
    columns,
    event_columns,
    event_names,
    event_nodes,
    faults,
    markup,
    own_events,
    quakeml,
    recordings,
    sources,
    strays,
    suspect_times,
    text,
    times,
)
from sparsehawk._readers.columns import Column
from sparsehawk._readers.recording import Recording
from sparsehawk._readers.splitting import UNSPLIT
from sparsehawk._readers.table import Table, simplified
from sparsehawk._readers.typed import TypedTable

_PLACEHOLDERS = [
    sign * nines for sign in (1, -1) for nines in (9.9, 9.99, 99.0, 99.9, 99.99, 999.0, 9999.0)
] + [-9.0]


def read_events(
    path: recordings.Paths,
    *,
    time: Column | Sequence[str | int] = None,
    node: Column | Sequence[str | int] | Literal[False] = None,
    mark: Column | Literal[False] = None,
    unit: str | None = None,
    origin: str | datetime.date | float | None = None,
    replicate: Column | Sequence[str | int] | Literal[False] = None,
    day_first: bool | None = None,
    labels: bool | None = None,
    nodes: Any = None,
    select: object = None,
    windows: Any = None,
    resolution: float | None = None,
    header: bool | None = None,
    comments: bool | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    sheet: str | int | None = None,
    skip_bad_rows: bool = False,
) -> pl.DataFrame:
    """Reads events from a table, an earthquake catalogue or a recording of spikes.

    It takes delimited text, Parquet (a file or a directory), .xlsx, .npy and QuakeML; NWB and
    SONATA, with the extra `hdf5`; a Kilosort or Phy folder; and NEST's text files, as their folder
    or a list.

    The format, compression, separator, encoding and header are detected. Whatever is ambiguous
    raises an error that names the argument to settle it, and a bad cell is reported with its line.
    A column that is left out, but could be a node or a trial, is named in a warning.

    Parameters
    ----------
    time, node, mark, replicate
        Columns, by name or by position from 0; by default they are found under their usual names.
        `False` leaves one out. `time` may be several: a date and a time of day, or a year, month,
        day, hour, minute and second. So may `node` and `replicate`, whose parts are joined as
        in `exc/7`. For NWB, `node` is a column that names the units, and `replicate` a table such
        as `"trials"`, into whose rows the spikes are cut.
    unit
        What dates become: `"ns"`, `"us"`, `"ms"`, `"s"`, `"min"`, `"h"`, `"d"` (the default), `"w"`
        or `"y"`. Numbers are converted only if their column names its unit, as `time_ms` does.
        Without it, SONATA and NEST give milliseconds, and NWB and Kilosort seconds.
    origin
        The date that becomes time 0; by default that of the first event. For times that are
        numbers, a number to subtract from them, in `unit`. Decimal years take either. For the
        trials of NWB, the column that is time 0 in each; by default `"start_time"`.
    day_first
        Whether 01/02/2024 is in February, where no other date in the file shows it.
    labels
        `False` takes whole numbers as node numbers, and gives no `label`. `True` takes them as
        names, which are numbered from 0 in increasing order.
    nodes
        The labels of all nodes in order, such as `graph.labels` or `range(1, 9)`. `node` is then
        the position among them, even if some have no events. For SONATA, also a circuit or the
        sizes of its populations, as in `{"E": 800, "I": 200}`.
    select
        The units of a recording to read: populations, NEST's recorders, groups such as `"good"`,
        or labels. `read_units` lists them.
    windows
        What `read_windows` gave. Trials that have names then keep them, and an NWB file's gaps get
        no warning, as with `False`. No event is left out.
    resolution
        NEST's step in ms, for a recording with `time_in_steps`.
    header, comments, separator, encoding, decimal, sheet, skip_bad_rows
        As in `read_graph`. For NWB, `sheet` picks among several tables of units.

    Returns
    -------
    A frame in time order within each replicate, with `time` and, where the file has them, `node`,
    `label`, `mark` and `replicate`. Files that sparsehawk wrote keep `id` and `parent`,
    and a circuit's `population`. SONATA and NEST give a `population`, and sorted units a `group`.

    Notes
    -----
    `label` is what the file calls a node, and a model with labels goes by it. A model without goes
    by `node`. That is the file's own number if its column is called `node` or includes 0; one less
    if the numbers are exactly 1 to n; and for names, their place in sorted order. Other numbers
    give no `node` unless `nodes` or `labels` says how to count them.
    """
    return read_with_axis(
        path,
        {"time": time, "node": node, "mark": mark, "replicate": replicate},
        unit=unit,
        origin=origin,
        day_first=day_first,
        labels=labels,
        nodes=nodes,
        select=select,
        windows=windows,
        resolution=resolution,
        header=header,
        comments=comments,
        separator=separator,
        encoding=encoding,
        decimal=decimal,
        sheet=sheet,
        skip_bad_rows=skip_bad_rows,
    )[0]


def read_with_axis(
    path: recordings.Paths, wanted: event_columns.Wanted, date_unit: str = "d", **options: Any
) -> tuple[pl.DataFrame, times.Axis]:
    """The events, and what their times stand for. `options` has the rest of `read_events`'s."""
    separator, encoding, decimal = (options[name] for name in ("separator", "encoding", "decimal"))
    flags = ("day_first", "labels", "header", "comments", "skip_bad_rows")
    columns.check_options(separator, encoding, decimal, **{name: options[name] for name in flags})
    labels, nodes, header = (options[name] for name in ("labels", "nodes", "header"))
    unit = times.checked_unit(options["unit"])
    if nodes is not None and labels is False:
        raise ValueError(f"nodes must be None with labels=False, got {shown(nodes)}")
    named = _has_named_trials(options.get("windows"))
    clock = times.Clock(unit, options["origin"], options["day_first"], decimal, date_unit)

    forks.require_polars("read_events")
    found = recordings.find(path, wanted | options)
    if isinstance(found, Recording):
        events, axis = recordings.as_events(found, options)
        return _in_order(events), axis
    file, content = found
    columns.refuse("a table", select=options.get("select"), resolution=options.get("resolution"))
    order = None if nodes is None else Labels("nodes", nodes)
    ours = None
    if all(each is None for each in (*wanted.values(), labels, nodes, header, separator, decimal)):
        if isinstance(content, str):
            ours = own_events.from_csv(content)
        elif isinstance(content, pl.DataFrame):
            ours = own_events.from_frame(content)
    if ours is not None:
        time, axis = clock.from_numbers(ours["time"], None)
        return _in_order(ours.with_columns(time)), axis
    table, names = _as_table(file, content, wanted, header, options["comments"], separator, decimal)
    reader = _Reader(names, wanted, clock, labels, order, named)
    events, axis = faults.screened(table, reader.read, bool(options["skip_bad_rows"]))
    return _in_order(events), axis


def _has_named_trials(windows: Any) -> bool:
    """Numbers by sorted name would differ between two files, if a trial has no event."""
    if windows is True or isinstance(windows, str | Path):
        raise TypeError(f"windows must be what read_windows gives, or False, got {shown(windows)}")
    if not frames.is_frame(windows):
        return False
    frame = frames.as_polars("windows", windows)
    return "replicate" in frame.columns and not frame["replicate"].dtype.is_numeric()


def _as_table(
    file: Path,
    content: sources.Content,
    wanted: event_columns.Wanted,
    header: bool | None,
    comments: bool | None,
    separator: str | None,
    decimal: str | None,
) -> tuple[Table, list[str] | None]:
    """The rows of data, and the names of the columns if they have any."""
    if isinstance(content, pl.DataFrame):
        return TypedTable.of(file, content, decimal), content.columns
    if isinstance(content, np.ndarray):
        frame = sources.as_frame(file, content)
        if frame.width == 1:
            return TypedTable.of(file, frame.rename({"0": "time"}), decimal), ["time"]
        if frame.is_empty():
            raise ValueError(f"{file} must hold a table, got an array of shape {content.shape}")
        return TypedTable.of(file, frame, decimal), None
    if isinstance(content, Table):
        return event_columns.split_header(content, wanted, header, comments)
    if (kind := text.format_of(content)) == "XML":
        if (root := markup.root_of(content)) == "quakeml":
            catalogue = quakeml.read(file, content)
            return catalogue, catalogue.frame.columns
        kind = f"XML that begins with <{root}>"  # type: ignore[assignment]
    if kind != "delimited text":
        raise ValueError(f"{file} must be a table of events or QuakeML, got {kind}")
    table = Table.parse(file, content, separator, comments)
    table, names = event_columns.split_header(table, wanted, header, comments)
    if separator is None and _is_one_column(table, names):
        table = Table.parse(file, content, UNSPLIT, comments)
        return event_columns.split_header(table, wanted, header, comments)
    return table, names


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


@dataclass(frozen=True)
class _Reader:
    names: list[str] | None
    wanted: event_columns.Wanted
    clock: times.Clock
    labels: bool | None
    nodes: Labels | None
    named_trials: bool

    def read(self, table: Table) -> tuple[pl.DataFrame, times.Axis]:
        names, wanted = self.names, self.wanted
        found = event_columns.find(table, names, wanted, self.clock.decimal)
        called = {role: [names[i] if names else "" for i in found[role]] for role in found}
        if isinstance(table, TypedTable) and table.frame.dtypes[found["time"][0]] == pl.Duration:
            called["time"] = ["seconds"]
        time, axis = self.clock.read(table, found["time"], called["time"])
        if axis.zero is None:
            suspect_times.remark_on_rounding(table, found["time"][0], time)
        if axis.unit is None and self.clock.origin is None:
            quakes = event_names.is_magnitude(called.get("mark", [""])[0])
            suspect_times.remark_on_dates(table, found["time"][0], time, called["time"][0], quakes)
        plain = [name.casefold() for name in names or []]
        ancestry = own_events.read_ancestry(table, plain)
        result = [time, *ancestry]
        if ancestry:
            result += own_events.read_populations(table, plain, not isinstance(table, TypedTable))
        if "node" in found:
            result += self._read_nodes(table, found["node"], plain, bool(ancestry))
        elif self.nodes is not None:
            raise ValueError(
                f"nodes needs a column of nodes, got none in {table.path}. Pass node=..."
            )
        if "mark" in found:
            result.append(self._read_marks(table, found["mark"][0], called["mark"][0]))
        if "replicate" in found:
            cells, name = columns.ids(table, found["replicate"], "a replicate"), called["replicate"]
            result.append(event_nodes.read_replicates(table, cells, keep_names=self.named_trials))
            if wanted["replicate"] is None and simplified(name[0]) != "replicate":
                event_columns.require_restarts(table, name[0], result[-1], time)
        strays.remark(table, names, wanted, found)
        return pl.DataFrame(result), axis

    def _read_nodes(
        self, table: Table, indices: list[int], plain: list[str], ours: bool
    ) -> list[pl.Series]:
        labels, nodes = self.labels, self.nodes
        protected = not isinstance(table, TypedTable) and own_events.has_our_columns(plain)

        def restored(cells: pl.Series) -> pl.Series:
            return own_events.unprotected(cells) if protected else cells

        cells = restored(columns.ids(table, indices, "a node"))
        from_zero = bool(plain) and [plain[index] for index in indices] == ["node"]
        if from_zero and "label" in plain and self.wanted["node"] is None and labels is not False:
            label = restored(table.column(plain.index("label")))
            pair = event_nodes.read_pairs(table, cells, label)
            if labels is None and nodes is None:
                return pair
            cells = label
        labels = False if ours and from_zero and not (labels or nodes) else labels
        return event_nodes.read_nodes(table, cells, from_zero=from_zero, labels=labels, nodes=nodes)

    def _read_marks(self, table: Table, index: int, name: str) -> pl.Series:
        cells, expected = table.column(index), "a mark (pass mark=False to do without)"
        marks = pl.Series("mark", table.numbers(cells, expected, self.clock.decimal))
        possible = marks.is_between(-9, UNHEARD_OF, closed="none")
        # Other things than earthquakes have magnitudes, and many of theirs are then large.
        usual = possible | marks.is_in(_PLACEHOLDERS)
        if event_names.is_magnitude(name) and 2 * usual.sum() >= len(marks):
            width = len(self.names or [])
            table.doubt_short(possible | (table.lengths() >= width), width, refuse=True)
            table.doubt(possible, cells, "a magnitude that an earthquake can have")
        return marks


def _in_order(events: pl.DataFrame) -> pl.DataFrame:
    """Ties are broken by the other columns, so the order of a file's rows never shows."""
    keys = ("replicate", "time", "id", "node", "label", "mark")
    events = events.select(name for name in (*own_events.TYPES, "group") if name in events.columns)
    return events.sort([key for key in keys if key in events.columns])
