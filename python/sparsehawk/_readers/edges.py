"""What all formats of graphs share: the weights, delays and directions of edges."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from sparsehawk._base.checks import Floats, shown
from sparsehawk._network.graph import Graph
from sparsehawk._readers import columns, faults, packing, times
from sparsehawk._readers.columns import Column
from sparsehawk._readers.numerals import is_numeric
from sparsehawk._readers.table import Table, simplified
from sparsehawk._readers.typed import TypedTable

COUNT_NAMES = {"count", "synapses", "syncount", "synapsecount", "nsynapses", "numsynapses"}
WEIGHT_NAMES = {"weight", "weights", "w", "strength", "synweight"} | COUNT_NAMES

DELAY_NAMES = columns.spellings(
    "delay delays latency lag syndelay synapticdelay axonaldelay conductiondelay",
    *times.UNITS,
    *(f"in{unit}" for unit in times.UNITS),
)

_NOT_QUANTITIES = {"", "id", "index", "unnamed0", "key", "label", "type", "directed"}


@dataclass(frozen=True)
class Options:
    """The arguments of `read_graph` that every list of edges takes."""

    weight: Column
    delay: Column
    unit: str | None
    labels: bool | None
    decimal: str | None
    skip: bool


def holds_quantities(name: str | None, cells: pl.Series) -> bool:
    """Whether a column might be meant as weights or delays. Row numbers have no name."""
    if name is not None and simplified(name) in _NOT_QUANTITIES:
        return False
    return bool(is_numeric(cells.filter(cells != "").head(100)).any())


def read_weights(table: Table, cells: pl.Series, name: str, options: Options) -> Floats:
    counts = simplified(name) in COUNT_NAMES
    return table.numbers(cells, "a weight", options.decimal, counts=counts)


def read_delays(table: Table, cells: pl.Series, name: str, options: Options) -> Floats:
    expected = "a delay of at least 0 (pass delay=False to do without)"
    delays = table.numbers(cells, expected, options.decimal)
    table.require(pl.Series(delays >= 0), cells, expected)
    stated = times.unit_of(name)
    if stated and options.unit:
        return np.asarray(times.converted(delays, stated, options.unit))
    if stated not in (None, "s"):
        table.remark(
            f"the delays of {table.path} are in {stated}, and are kept so. Pass unit='s' for "
            f"seconds, or unit={stated!r} if the model's times are in {stated}"
        )
    return delays


def remark_on_unused(table: Table, unused: dict[str | int, pl.Series], options: Options) -> None:
    """Names the columns that could be delays, where none was found."""
    if options.delay is not None:
        return
    names = [
        name
        for name, cells in unused.items()
        if (
            holds_quantities(name if isinstance(name, str) else None, cells)
            or cells.head(100).str.contains(r"^[\d.,]+ ?([mu\u00b5\u03bc]?s|m?sec)$").any()
        )
        and not cells.str.starts_with("-").any()
        and (options.weight is not False or "delay" in str(name).casefold())
        and simplified(str(name)) not in WEIGHT_NAMES
    ]
    if names:
        table.remark(
            f"{table.path} has numbers in {names[:30]}, which are left out. If some are delays, "
            f"pass them as in delay={names[0]!r}; if not, pass delay=False"
        )


def build(
    ends: tuple[pl.Series, pl.Series],
    undirected: pl.Series | None,
    weights: Floats | None,
    delays: Floats | None,
    nodes: Any,
) -> Graph:
    """The graph, in which an `undirected` edge runs both ways."""
    source, target = ends
    if undirected is not None and (back := undirected & (source != target)).any():
        source, target = (
            pl.concat([source, target.filter(back)]),
            pl.concat([target, source.filter(back)]),
        )
        weights, delays = (
            None if values is None else np.append(values, values[back.to_numpy()])
            for values in (weights, delays)
        )
    return Graph.from_edges(source, target, weights, delay=delays, nodes=nodes)


@dataclass(frozen=True)
class Network:
    """A graph from a format that lists its nodes, and gives its edges named attributes."""

    ids: pl.Series | int
    """What the edges call each node, or the number of nodes if they are called 1 to n."""
    names: pl.Series | None
    """The label of each; None if the ids, counted from 0, are the nodes."""
    edges: TypedTable
    """Source, target, whether it is directed, and then `attributes`, null where one is absent."""
    attributes: list[str]
    numeric: set[str]
    """The attributes that are declared as numbers."""

    def graph(self, options: Options, weight_names: set[str] = WEIGHT_NAMES) -> Graph:
        named = self._find("weight", options.weight, set(), None) if options.weight else None
        delay = self._find("delay", options.delay, DELAY_NAMES, named)
        weight = self._find("weight", options.weight, WEIGHT_NAMES, delay, weight_names)
        return faults.screened(
            self.edges, lambda table: self._read(table, weight, delay, options), options.skip
        )

    def _find(
        self, role: str, wanted: Column, usual: set[str], taken: int | None, *others: set[str]
    ) -> int | None:
        if wanted is False:
            return None
        names = self.attributes
        groups = (columns.matches(names, wanted, group) for group in (usual, *others))
        found = [index for index in next(filter(None, groups), []) if index != taken]
        spare = [n for i, n in enumerate(names) if i != taken and n in self.numeric]
        spare = [name for name in spare if simplified(name) not in _NOT_QUANTITIES | DELAY_NAMES]
        if wanted is None and not found and not (role == "weight" and spare):
            return None
        if len(found) != 1 or not isinstance(wanted, str | None):
            raise ValueError(
                f"{role} must name one edge attribute, got {shown(wanted)}, and {self.edges.path} "
                f"has {names[:30]}. Pass {role}=..., or {role}=False for none"
            )
        return found[0]

    def _read(
        self, table: TypedTable, weight: int | None, delay: int | None, options: Options
    ) -> Graph:
        source, target = (self._nodes(table, index) for index in (0, 1))
        weights = delays = None
        if weight is not None:
            absent = table.frame.to_series(3 + weight).is_null()
            cells = table.column(3 + weight).set(absent, "1")
            weights = read_weights(table, cells, self.attributes[weight], options)
        if delay is not None:
            delays = read_delays(table, table.column(3 + delay), self.attributes[delay], options)
        else:
            unused: dict[str | int, pl.Series] = {
                name: table.column(3 + index)
                for index, name in enumerate(self.attributes)
                if index != weight and name in self.numeric
            }
            remark_on_unused(table, unused, options)
        undirected = ~table.frame.to_series(2)
        if self.names is None:
            count = self.ids if isinstance(self.ids, int) else len(self.ids)
            return build((source, target), undirected, weights, delays, count)
        ends = self.names.gather(source), self.names.gather(target)
        return build(ends, undirected, weights, delays, self.names)

    def _nodes(self, table: TypedTable, index: int) -> pl.Series:
        cells, ids = table.column(index), self.ids
        if isinstance(ids, int):
            nodes = cells.cast(pl.Int64, strict=False) - 1
            known = nodes.is_between(0, ids - 1)
        else:
            places = (
                ids.cast(pl.Int64) if self.names is None else pl.int_range(len(ids), eager=True)
            )
            nodes = cells.replace_strict(ids, places, default=None, return_dtype=pl.Int64)
            known = nodes.is_not_null()
        table.require(known, cells, f"the id of a node as the {('source', 'target')[index]}")
        return nodes.cast(pl.Int64)


def frame_of(source: Any, target: Any, directed: Any, attributes: list[Any]) -> pl.DataFrame:
    """The columns of `Network.edges`."""
    given = [source, target, directed, *attributes]
    return pl.DataFrame(
        [
            pl.Series(str(index), values, dtype=pl.Boolean if index == 2 else pl.String)
            for index, values in enumerate(given)
        ]
    )


def is_numbered(ids: pl.Series) -> bool:
    return set(ids) == {str(node) for node in range(len(ids))}


def names_of(path: Path, ids: pl.Series, labels: bool | None) -> pl.Series | None:
    """The ids as labels, or None if they are the numbers from 0."""
    numbered = is_numbered(ids)
    if labels is False and not numbered:
        raise ValueError(
            f"labels=False needs the node ids of {path} to be 0 to {len(ids) - 1}, got "
            f"{shown(ids.head(7).to_list())}"
        )
    return None if numbered and not labels else ids


def spread(path: Path, data: list[dict[str, Any]], names: list[str]) -> list[list[str | None]]:
    """A column for each of `names`, from the attributes of each edge."""
    packing.require_memory(path, len(data) * len(names))
    return [
        [
            str(each[name]).encode(errors="replace").decode() if name in each else None
            for each in data
        ]
        for name in names
    ]
