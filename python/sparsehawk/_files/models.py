"""Models as plain data, and back. A procedural graph is stored by its parameters and seed."""

from typing import Any

import numpy as np

from sparsehawk import _checks, _nodes, graphs, kernels, links, marks
from sparsehawk._etas import ETAS
from sparsehawk._files import archive, atomic, jumps
from sparsehawk._graph import Graph
from sparsehawk._hawkes import Hawkes
from sparsehawk._model import Model
from sparsehawk._nodes import Labels, Selection
from sparsehawk._parametric import Parametric
from sparsehawk._parts import Coupling, Drive, Marks
from sparsehawk._poisson import Poisson
from sparsehawk._rate import Rate

_TYPES = {"ETAS": ETAS, "Poisson": Poisson, "Hawkes": Hawkes}


def require_storable(model: Model) -> None:
    if model._functions:
        advice = "Write it as an expression"
        if isinstance(model, Hawkes):
            advice = 'Tabulate it with Rate(times, values, interpolation="linear")'
        raise ValueError(
            f"the model holds {model._functions[0]}, and saved files hold no code. {advice}"
        )


def save(model: Model, path: object, *, overwrite: bool) -> None:
    file, overwrite = atomic.as_path("path", path), _checks.flag("overwrite", overwrite)
    require_storable(model)
    archive.write(file, {"kind": "model", "model": describe(model)}, overwrite=overwrite)


def describe(model: Any) -> dict[str, Any]:
    if not isinstance(model, Hawkes):
        return jumps.describe(model)
    distinct = list(dict.fromkeys(coupling.graph for coupling in model.couplings))
    return {
        "type": next(name for name, kind in _TYPES.items() if isinstance(model, kind)),
        "n_nodes": model.n_nodes,
        "labels": model.labels,
        "baseline": _describe_rate(model.baseline),
        "link": _describe_parametric(model.link),
        "refractory": model.refractory,
        "reset": model.reset,
        "graphs": [_describe_graph(graph) for graph in distinct],
        "couplings": [
            {
                "graph": distinct.index(graph),
                "kernel": _describe_parametric(kernel),
                "weight": weight,
            }
            for graph, kernel, weight in model.couplings
        ],
        "drives": [
            {"rate": _describe_rate(rate), "nodes": describe_nodes(nodes)}
            for rate, nodes in model.drives
        ],
        "marks": model.marks
        and model.marks._asdict()
        | {"distribution": _describe_parametric(model.marks.distribution)},
    }


def rebuild(data: dict[str, Any]) -> Model:
    if data["type"] == "JumpProcess":
        return jumps.rebuild(data)
    n_nodes = data["n_nodes"]
    labels = None if data["labels"] is None else Labels("labels", data["labels"])
    if labels and len(labels.names) != n_nodes:
        raise ValueError(f"labels must name {n_nodes} nodes, got {len(labels.names)}")
    distinct = [_rebuild_graph(graph, n_nodes, labels) for graph in data["graphs"]]
    couplings = [
        Coupling(distinct[each["graph"]], _construct(kernels, each["kernel"]), each["weight"])
        for each in data["couplings"]
    ]
    drives = [
        Drive(_rebuild_rate(each["rate"]), rebuild_nodes(each["nodes"], n_nodes))
        for each in data["drives"]
    ]
    model: Hawkes = object.__new__(_TYPES[data["type"]])
    response = _construct(links, data["link"]), data["refractory"], data["reset"]
    marked = data["marks"] and Marks(
        **data["marks"] | {"distribution": _construct(marks, data["marks"]["distribution"])}
    )
    model._build(
        n_nodes, labels, _rebuild_rate(data["baseline"]), *response, couplings, drives, marked
    )
    return model


def describe_nodes(nodes: Selection) -> Any:
    return {"start": nodes.start, "stop": nodes.stop} if isinstance(nodes, range) else nodes


def rebuild_nodes(data: Any, n_nodes: int) -> Selection:
    nodes = range(data["start"], data["stop"]) if isinstance(data, dict) else data
    return _nodes.select("nodes", nodes, n_nodes, None)


def _describe_parametric(thing: Parametric) -> dict[str, Any]:
    public = next(kind for kind in type(thing).__mro__ if kind.__module__.startswith("sparsehawk."))
    return {"type": public.__name__.lstrip("_"), **thing._arguments}


def _construct(module: Any, data: dict[str, Any]) -> Any:
    """Calls one of the public constructors of `module`, and nothing else."""
    constructors = {name: getattr(module, name) for name in module.__all__}
    constructors |= {"OmoriLaw": kernels._OmoriLaw} if module is kernels else {}
    return constructors[data["type"]](**{k: v for k, v in data.items() if k != "type"})


def _describe_rate(rate: Any) -> Any:
    if not isinstance(rate, Rate):
        return rate
    if rate._function:  # enough for a digest
        return {"upper": rate._upper}
    return {name: getattr(rate, name) for name in ("times", "values", "interpolation", "period")}


def _rebuild_rate(data: Any) -> Any:
    return Rate(**data) if isinstance(data, dict) else data


def _describe_graph(graph: Graph) -> dict[str, Any]:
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
    }


def _rebuild_graph(data: dict[str, Any], n_nodes: int, labels: Labels | None) -> Any:
    if data["type"] != "stored":
        ranges = {k: range(v["start"], v["stop"]) for k, v in data.items() if isinstance(v, dict)}
        return _construct(graphs, data | ranges)
    if data["degrees"].sum() != len(data["targets"]) or len(data["degrees"]) != n_nodes:
        raise ValueError("the degrees of a graph do not match its edges")
    source = np.repeat(np.arange(n_nodes), data["degrees"])
    graph = Graph.from_edges(source, data["targets"], data["weights"], nodes=n_nodes)
    return Graph._wrap(graph._core, labels if data["labelled"] else None)
