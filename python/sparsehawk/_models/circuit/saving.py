"""The parts of a circuit as plain data, and back. Random wiring is stored by its seed alone."""

from typing import Any

import numpy as np

from sparsehawk._base import checks
from sparsehawk._base.nodes import Labels
from sparsehawk._base.parametric import Parametric
from sparsehawk._models.circuit.neuron import Neuron
from sparsehawk._models.circuit.parts import Connection, Drive, Noise, Population
from sparsehawk._network import kernels, marks, saving
from sparsehawk._network.graph import Graph
from sparsehawk._network.rate import Rate

PARTS: dict[str, Any] = {
    "populations": Population,
    "connections": Connection,
    "drives": Drive,
    "noises": Noise,
}


def describe(parts: dict[str, Any]) -> dict[str, Any]:
    """A graph that several connections use is stored once."""
    graphs: dict[Graph, int] = {}

    def plain(value: Any) -> Any:
        if isinstance(value, Graph):
            return graphs.setdefault(value, len(graphs))
        if isinstance(value, Parametric):
            return saving.describe_parametric(value)
        if isinstance(value, range):
            return saving.describe_nodes(value)
        return {"type": "Rate", **saving.describe_rate(value)} if isinstance(value, Rate) else value

    described = {
        key: [{name: plain(value) for name, value in part._asdict().items()} for part in parts[key]]
        for key in PARTS
    }
    return described | {
        "graphs": [
            {
                "n_nodes": graph.n_nodes,
                "labels": graph.labels,
                "edges": saving.describe_graph(graph),
            }
            for graph in graphs
        ]
    }


def rebuild(data: dict[str, Any]) -> dict[str, Any]:
    graphs = [
        saving.rebuild_graph(
            each["edges"],
            each["n_nodes"],
            None if each["labels"] is None else Labels("labels", each["labels"]),
        )
        for each in data["graphs"]
    ]
    n_nodes = sum(each["size"] for each in data["populations"])

    def field(part: dict[str, Any], name: str) -> Any:
        value = part[name]
        if name == "nodes":
            return saving.rebuild_nodes(value, n_nodes)
        if name == "labels":
            return None if value is None else tuple(value)
        if name == "value" and part["rule"] == "graph":
            return graphs[value]
        if not isinstance(value, dict) or "type" not in value:
            return checks.frozen(value) if isinstance(value, np.ndarray) else value
        own = {"Neuron": Neuron, "Rate": Rate}.get(value["type"])
        if own is None:
            return saving.construct(kernels if name == "synapse" else marks, value)
        return own(**{key: each for key, each in value.items() if key != "type"})

    return {
        key: tuple(kind(**{name: field(part, name) for name in part}) for part in data[key])
        for key, kind in PARTS.items()
    }
