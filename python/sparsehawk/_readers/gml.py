"""Graphs from GML, through NetworkX."""

import re
from pathlib import Path
from typing import Any

import polars as pl

from sparsehawk._base import extras
from sparsehawk._base.checks import shown
from sparsehawk._network.graph import Graph
from sparsehawk._readers import edges
from sparsehawk._readers import text as _text
from sparsehawk._readers.typed import TypedTable

_TOKEN = re.compile(r'"[^"]*"|#.*|\bgraph\s*\[|\bdirected\b|(?<![\w.])\d++(?=[eE][-+]?\d)')

_DIRECTED = "statedAsDirected"
_ANSWERS = {"0": False, "false": False, "1": True, "true": True}


class _Edges(TypedTable):
    row_word = "edge"


def read(path: Path, text: str, options: edges.Options) -> Graph:
    networkx = extras.require("networkx", "networkx", f"reading {path}, which is GML,")
    try:
        parsed = networkx.parse_gml(_TOKEN.sub(_mended, _text.tidy(text)).split("\n"), label=None)
    except Exception as error:  # NetworkX lets through whatever a misplaced value raises
        raise ValueError(f"{path} must be well-formed GML: {str(error)[:300]}") from None
    if not len(parsed):
        raise ValueError(f"{path} must hold a graph with at least one node, got none")
    ids, names = _name_nodes(path, parsed, options.labels)
    called = dict(zip(parsed, ids, strict=True))
    listed = list(parsed.edges(data=True))
    default = parsed.graph.get(_DIRECTED, 0)
    stated = [data.pop(_DIRECTED, default) for *_, data in listed]
    if wrong := [each for each in stated if str(each).lower() not in _ANSWERS]:
        raise ValueError(f"directed must be 0 or 1 in {path}, got {shown(wrong[0])}")
    directed = [_ANSWERS[str(each).lower()] for each in stated]
    numeric = {k for *_, data in listed for k, v in data.items() if isinstance(v, int | float)}
    attributes = list(dict.fromkeys(key for *_, data in listed for key in data))
    frame = edges.frame_of(
        [called[edge[0]] for edge in listed],
        [called[edge[1]] for edge in listed],
        directed,
        edges.spread(path, [data for *_, data in listed], attributes),
    )
    network = edges.Network(ids, names, _Edges.of(path, frame), attributes, numeric)
    return network.graph(options, {"value"})


def _mended(token: re.Match[str]) -> str:
    """NetworkX refuses a repeated edge unless told, and reads 1e-5 as 1 with an attribute e.

    It is told that all edges are directed, as it would not keep the direction of just some.
    """
    if token[0] == "directed":
        return _DIRECTED
    if token[0].startswith("graph"):
        return token[0] + " multigraph 1 directed 1 "
    if token[0].startswith("#"):
        return ""
    return token[0] + ".0" * token[0][0].isdigit()


def _name_nodes(path: Path, parsed: Any, labels: bool | None) -> tuple[pl.Series, pl.Series | None]:
    """The ids, and the labels unless the ids are the nodes."""

    def distinct(values: Any) -> pl.Series | None:
        cells = [str(value).encode(errors="replace").decode().strip() for value in values]
        return pl.Series(cells) if all(cells) and len(set(cells)) == len(cells) else None

    if (ids := distinct(parsed)) is None:
        raise ValueError(f"the nodes of {path} must have distinct ids, got {shown(list(parsed))}")
    for key in ("label", "name") if labels is not False else ():
        if (names := distinct(value for _, value in parsed.nodes(key, default=""))) is not None:
            ids = names
            break
    return ids, edges.names_of(path, ids, labels)
