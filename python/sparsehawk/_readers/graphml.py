"""Graphs from GraphML."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from sparsehawk._network.graph import Graph
from sparsehawk._readers import edges, markup, packing
from sparsehawk._readers.typed import Records

_DIRECTED = {"directed": True, "true": True, "1": True}
_DIRECTED |= {"undirected": False, "false": False, "0": False}


@dataclass(slots=True)
class _Element:
    """A key, a node or an edge. A key holds its default in `data`, under its own id."""

    line: int
    attributes: dict[str, str]
    data: dict[str, str] = field(default_factory=dict)


class _Document(markup.Parser):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.found: dict[str, list[_Element]] = {"key": [], "graph": [], "node": [], "edge": []}
        self._open: list[tuple[str, _Element]] = []

    def start(self, space: str, tag: str, attributes: dict[str, str]) -> None:
        if not self._open and tag != "graphml":
            self.fail(f"GraphML, got XML that begins with <{tag}>")
        if self._open and (self._open[-1][0] in ("data", "") or (space and "graphml" not in space)):
            tag = ""  # an editor's own markup
        if tag in ("hyperedge", "locator") or (tag == "graph" and self.found["graph"]):
            self.fail(f"one graph of plain nodes and edges, got a further <{tag}>")
        element = _Element(self.line, attributes)
        if tag in self.found:
            self.found[tag].append(element)
        self._open.append((tag, element))

    def end(self, text: str) -> None:
        tag, element = self._open.pop()
        if tag in ("data", "default"):
            owner = self._open[-1][1]
            key = element.attributes.get("key") if tag == "data" else owner.attributes.get("id")
            owner.data[key or ""] = text

    def table(self, tag: str, frame: pl.DataFrame | None = None) -> Records:
        """For reporting the line of a node or an edge."""
        lines = [element.line for element in self.found[tag]]
        return Records.at(self.path, lines, pl.DataFrame() if frame is None else frame)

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

    def data(self, tag: str, keys: list[_Element]) -> pl.Series:
        """The values of an attribute, which are null where there is none and no default."""
        ids = [key.attributes["id"] for key in keys]
        default = next((value for key in keys for value in key.data.values()), None)
        values = [next((e.data[i] for i in ids if i in e.data), default) for e in self.found[tag]]
        return pl.Series(values, dtype=pl.String)


def read(path: Path, text: str, options: edges.Options) -> Graph:
    document = _Document(path)
    document.parse(text)
    ids = document.attribute("node", "id")
    if ids.is_empty() or not document.found["graph"]:
        raise ValueError(f"{path} must hold a graph with at least one node, got none")
    document.table("node").settle((ids != "") & ids.is_first_distinct(), ids, "a new node id")
    cells = document.attribute("edge", "directed", document.attribute("graph", "edgedefault")[0])
    directed = pl.Series([_DIRECTED.get(cell.lower()) for cell in cells], dtype=pl.Boolean)
    expected = 'edgedefault="directed" or "undirected" on the graph, or "directed" on the edge'
    document.table("edge").settle(directed.is_not_null(), cells, expected)
    keys = document.keys("edge")
    packing.require_memory(path, len(cells) * len(keys))
    numeric = {
        name
        for name in keys
        for key in keys[name]
        if key.attributes.get("attr.type") in ("int", "long", "float", "double")
    }
    frame = edges.frame_of(
        document.attribute("edge", "source"),
        document.attribute("edge", "target"),
        directed,
        [document.data("edge", each) for each in keys.values()],
    )
    names = _name_nodes(document, ids, options.labels)
    return edges.Network(ids, names, document.table("edge", frame), list(keys), numeric).graph(
        options
    )


def _name_nodes(document: _Document, ids: pl.Series, labels: bool | None) -> pl.Series | None:
    """The labels in the file's order, or None if the ids are the numbers from 0."""
    own = edges.names_of(document.path, ids, labels)
    # igraph makes up the ids n0, n1, ... and keeps the real names in an attribute.
    if (keys := document.keys("node").get("name")) and all(re.fullmatch(r"n\d+", i) for i in ids):
        names = document.data("node", keys).fill_null("")
        if (names != "").all() and names.is_unique().all():
            return names
    return own
