"""Hawkes models as plain data, and back."""

from typing import Any

from sparsehawk._base import checks
from sparsehawk._base.nodes import Labels
from sparsehawk._models.hawkes.covariates import Covariate
from sparsehawk._models.hawkes.network import Network
from sparsehawk._models.hawkes.parts import Drive, Marks, coupling
from sparsehawk._network import kernels, links, marks
from sparsehawk._network.saving import (
    construct,
    describe_graph,
    describe_nodes,
    describe_parametric,
    describe_rate,
    rebuild_graph,
    rebuild_nodes,
    rebuild_rate,
)


def describe(model: Network) -> dict[str, Any]:
    distinct = list(dict.fromkeys(coupling.graph for coupling in model.couplings))
    return {
        "n_nodes": model.n_nodes,
        "labels": model.labels,
        "baseline": describe_rate(model.baseline),
        "link": describe_parametric(model.link),
        "refractory": model.refractory,
        "reset": model.reset,
        "graphs": [describe_graph(graph) for graph in distinct],
        "couplings": [
            {
                "graph": distinct.index(graph),
                "kernel": describe_parametric(kernel),
                "weight": weight,
            }
            for graph, kernel, weight in model.couplings
        ],
        "drives": [
            {"rate": describe_rate(rate), "nodes": describe_nodes(nodes)}
            for rate, nodes in model.drives
        ],
        "marks": model.marks
        and model.marks._asdict() | {"distribution": describe_parametric(model.marks.distribution)},
    } | ({} if model._is_plain else _describe_additions(model))


def _describe_additions(model: Network) -> dict[str, Any]:
    """A model that needs nothing of version 2 keeps the description, and digest, of version 1."""
    covariates = [
        each._asdict() | {"rate": describe_rate(each.rate), "shape": describe_rate(each.shape)}
        for each in model.covariates
    ]
    return {"version": 2, "covariates": covariates}


def rebuild_fields(data: dict[str, Any]) -> dict[str, Any]:
    n_nodes = data["n_nodes"]
    labels = None if data["labels"] is None else Labels("labels", data["labels"])
    if labels and len(labels.names) != n_nodes:
        raise ValueError(f"labels must name {n_nodes} nodes, got {len(labels.names)}")
    distinct = [rebuild_graph(graph, n_nodes, labels) for graph in data["graphs"]]
    couplings = [
        coupling(distinct[each["graph"]], construct(kernels, each["kernel"]), each["weight"])
        for each in data["couplings"]
    ]
    drives = [
        Drive(rebuild_rate(each["rate"]), rebuild_nodes(each["nodes"], n_nodes))
        for each in data["drives"]
    ]
    return {
        "n_nodes": n_nodes,
        "_labels": labels,
        "baseline": rebuild_rate(data["baseline"]),
        "link": construct(links, data["link"]),
        "refractory": data["refractory"],
        "reset": data["reset"],
        "couplings": couplings,
        "drives": drives,
        "marks": None if data["marks"] is None else _rebuild_marks(data["marks"]),
        "covariates": [
            Covariate(**each | {key: rebuild_rate(each[key]) for key in ("rate", "shape")})
            for each in data.get("covariates", ())
        ],
    }


def _rebuild_marks(data: dict[str, Any]) -> Marks:
    return Marks(
        construct(marks, data["distribution"]),
        None if data["alpha"] is None else checks.number("alpha", data["alpha"]),
        checks.number("reference", data["reference"]),
    )
