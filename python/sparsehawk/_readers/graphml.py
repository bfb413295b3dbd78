"""Graphs from GraphML. A file with a DOCTYPE is refused, so no entity is expanded or fetched."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import NoReturn
from xml.parsers import expat

import numpy as np
import polars as pl

from sparsehawk._checks import Floats, shown
from sparsehawk._graph import Graph
from sparsehawk._readers import columns
from sparsehawk._readers.table import Table

_DIRECTED = {"directed": True, "true": True, "1": True}
_DIRECTED |= {"undirected": False, "false": False, "0": False}


@dataclass(slots=True)
class _Element:
    """A key, a node or an edge. A key holds its default in `data`, under its own id."""

    line: int
    attributes: dict[str, str]
    data: dict[str, str] = field(default_factory=dict)


class _Document:
    def __init__(self, path: Path, text: str) -> None:
        self.path = path
        self.found: dict[str, list[_Element]] = {"key": [], "graph": [], "node": [], "edge": []}
        self._open: list[tuple[str, _Element]] = []
        self._text: list[str] = []
        self._parser = parser = expat.ParserCreate(namespace_separator=" ")
        parser.StartDoctypeDeclHandler = lambda *_: self._fail("no DOCTYPE, got one. Delete it")
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text.append
        body = text.lstrip()
        self._skipped = text.count("\n", 0, len(text) - len(body))
        try:
            parser.Parse(body, True)
        except expat.ExpatError as error:
            self._fail(f"well-formed XML, got an error: {expat.ErrorString(error.code)}")

    def _fail(self, expected: str) -> NoReturn:
        line = self._parser.CurrentLineNumber + self._skipped
        raise ValueError(f"line {line} of {self.path}: expected {expected}")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        space, _, tag = name.rpartition(" ")
        if not self._open and tag != "graphml":
            self._fail(f"GraphML, got XML that begins with <{tag}>")
        if self._open and (self._open[-1][0] in ("data", "") or (space and "graphml" not in space)):
            tag = ""  # an editor's own markup
        if tag in ("hyperedge", "locator") or (tag == "graph" and self.found["graph"]):
            self._fail(f"one graph of plain nodes and edges, got a further <{tag}>")
        element = _Element(self._parser.CurrentLineNumber + self._skipped, attributes)
        if tag in self.found:
            self.found[tag].append(element)
        self._open.append((tag, element))
        self._text.clear()

    def _end(self, name: str) -> None:
        tag, element = self._open.pop()
        if tag in ("data", "default"):
            owner = self._open[-1][1]
            key = element.attributes.get("key") if tag == "data" else owner.attributes.get("id")
            owner.data[key or ""] = "".join(self._text).strip()

    def table(self, tag: str) -> Table:
        """For reporting the line of a node or an edge."""
        return Table(self.path, pl.DataFrame({"line": [e.line for e in self.found[tag]]}), "")

    def attribute(self, tag: str, name: str, default: str = "") -> pl.Series:
        values = [element.attributes.get(name, default) for element in self.found[tag]]
        return pl.Series(values, dtype=pl.String).str.strip_chars()

    def keys(self, tag: str) -> dict[str, list[_Element]]:
        """By name. NetworkX declares a name once for each type that its values have."""
        keys: dict[str, list[_Element]] = {}
        for key in self.found["key"]:
            if key.attributes.get("for", "all") in (tag, "all") and "id" in key.attributes:
                name = key.attributes.get("attr.name", key.attributes["id"])
                keys.setdefault(name, []).append(key)
        return keys

    def data(self, tag: str, name: str) -> pl.Series:
        keys = self.keys(tag)[name]
        ids = [key.attributes["id"] for key in keys]
        default = next((value for key in keys for value in key.data.values()), "")
        values = [next((e.data[i] for i in ids if i in e.data), default) for e in self.found[tag]]
        return pl.Series(values, dtype=pl.String)


def read(
    path: Path, text: str, weight: columns.Column, labels: bool | None, decimal: str | None
) -> Graph:
    document = _Document(path, text)
    ids, edges = document.attribute("node", "id"), document.table("edge")
    if ids.is_empty() or not document.found["graph"]:
        raise ValueError(f"{path} must hold a graph with at least one node, got none")
    document.table("node").require((ids != "") & ids.is_first_distinct(), ids, "a new node id")
    names = _name_nodes(document, ids, labels)
    numbers = ids.cast(pl.Int64) if names is None else pl.int_range(len(ids), eager=True)
    ends = []
    for end in ("source", "target"):
        cells = document.attribute("edge", end)
        nodes = cells.replace_strict(ids, numbers, default=None, return_dtype=pl.Int64)
        edges.require(nodes.is_not_null(), cells, f"the id of a node as the {end}")
        ends.append(nodes.cast(pl.Int64).to_numpy())
    source, target = ends
    cells = document.attribute("edge", "directed", document.attribute("graph", "edgedefault")[0])
    directed = pl.Series([_DIRECTED.get(cell.lower()) for cell in cells], dtype=pl.Boolean)
    expected = 'edgedefault="directed" or "undirected" on the graph, or "directed" on the edge'
    edges.require(directed.is_not_null(), cells, expected)
    weights = _read_weights(document, weight, decimal)
    back = ~directed.to_numpy() & (source != target)
    source, target = np.append(source, target[back]), np.append(target, source[back])
    weights = None if weights is None else np.append(weights, weights[back])
    if names is None:
        return Graph.from_edges(source, target, weights, nodes=len(ids))
    return Graph.from_edges(names.gather(source), names.gather(target), weights, nodes=names)


def _name_nodes(document: _Document, ids: pl.Series, labels: bool | None) -> pl.Series | None:
    """The labels in the file's order, or None if the ids are the numbers from 0."""
    numbered = set(ids) == {str(node) for node in range(len(ids))}
    if labels is False and not numbered:
        raise ValueError(
            f"labels=False needs the node ids of {document.path} to be 0 to {len(ids) - 1}, got "
            f"{shown(ids.head(7).to_list())}"
        )
    if numbered and not labels:
        return None
    # igraph makes up the ids n0, n1, ... and keeps the real names in an attribute.
    if "name" in document.keys("node") and all(re.fullmatch(r"n\d+", each) for each in ids):
        names = document.data("node", "name")
        if (names != "").all() and names.is_unique().all():
            return names
    return ids


def _read_weights(
    document: _Document, weight: columns.Column, decimal: str | None
) -> Floats | None:
    if weight is False:
        return None
    keys = document.keys("edge")
    names = list(keys)
    found = columns.matches(names, weight, columns.WEIGHT_NAMES)
    types = {key.attributes.get("attr.type") for name in names for key in keys[name]}
    if weight is None and not found and not types & {"int", "long", "float", "double"}:
        return None
    if len(found) != 1 or not isinstance(weight, str | None):
        raise ValueError(
            f"weight must name one edge attribute, got {shown(weight)}, and {document.path} has "
            f"{shown(names)}. Pass weight=..., or weight=False for none"
        )
    cells = document.data("edge", names[found[0]])
    return document.table("edge").numbers(cells, "a weight", decimal)
