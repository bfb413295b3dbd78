"""The parts of networks as plain data, and back. A procedural graph is its parameters and seed."""

from typing import Any

import numpy as np

from sparsehawk._base import nodes as _nodes
from sparsehawk._base.nodes import Labels, Selection
from sparsehawk._base.parametric import Parametric
from sparsehawk._network import graphs, kernels
from sparsehawk._network.graph import Graph
from sparsehawk._network.rate import Rate


def describe_nodes(nodes: Selection) -> Any:
    return {"start": nodes.start, "stop": nodes.stop} if isinstance(nodes, range) else nodes


def rebuild_nodes(data: Any, n_nodes: int) -> Selection:
    nodes = range(data["start"], data["stop"]) if isinstance(data, dict) else data
    return _nodes.select("nodes", nodes, n_nodes, None)


def describe_parametric(thing: Parametric) -> dict[str, Any]:
    kinds = type(thing).__mro__
    public = next(kind for kind in kinds if kind.__module__.partition(".")[0] == "sparsehawk")
    return {"type": public.__name__.lstrip("_"), **thing._arguments}


def construct(module: Any, data: dict[str, Any]) -> Any:
    """Calls one of the public constructors of `module`, and nothing else."""
    constructors = {name: getattr(module, name) for name in module.__all__}
    if module is kernels:
        constructors |= {"OmoriLaw": kernels._OmoriLaw, "BasisFunction": kernels._BasisFunction}
    return constructors[data["type"]](**{k: v for k, v in data.items() if k != "type"})


def describe_rate(rate: Any) -> Any:
    if not isinstance(rate, Rate):
        return rate
    if rate._function:  # enough for a digest
        return {"upper": rate._upper}
    return {name: getattr(rate, name) for name in ("times", "values", "interpolation", "period")}


def rebuild_rate(data: Any) -> Any:
    return Rate(**data) if isinstance(data, dict) else data


def describe_graph(graph: Graph) -> dict[str, Any]:
    if graph._recipe:
        arguments = graph._recipe.arguments.items()
        plain = {k: describe_nodes(v) if isinstance(v, range) else v for k, v in arguments}
        return {"type": graph._recipe.generator.__name__, **plain}
    source, target, weight = graph._edge_arrays()
    return {
        "type": "stored",
        "labelled": graph.labels is not None,
        "degrees": np.bincount(source, minlength=graph.n_nodes).astype(np.uint32),
        "targets": target.astype(np.uint32),
        "weights": None if (weight == 1).all() else weight,
    } | ({} if (delays := graph._core.delays()) is None else {"delays": delays})


def rebuild_graph(data: dict[str, Any], n_nodes: int, labels: Labels | None) -> Any:
    if data["type"] != "stored":
        ranges = {k: range(v["start"], v["stop"]) for k, v in data.items() if isinstance(v, dict)}
        return construct(graphs, data | ranges)
    if data["degrees"].sum() != len(data["targets"]) or len(data["degrees"]) != n_nodes:
        raise ValueError("the degrees of a graph do not match its edges")
    source = np.repeat(np.arange(n_nodes), data["degrees"])
    graph = Graph.from_edges(
        source, data["targets"], data["weights"], delay=data.get("delays"), nodes=n_nodes
    )
    return Graph._wrap(graph._core, labels if data["labelled"] else None)
