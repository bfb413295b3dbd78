"""Hawkes models in TOML."""

from pathlib import Path
from types import SimpleNamespace
from typing import Any

from sparsehawk._base import checks
from sparsehawk._base.checks import shown
from sparsehawk._models.hawkes.etas import ETAS
from sparsehawk._models.hawkes.model import Hawkes
from sparsehawk._models.hawkes.poisson import Poisson
from sparsehawk._network import bases, kernels, links, marks
from sparsehawk._readers.toml.tables import (
    as_graph,
    as_nodes,
    as_rate,
    call,
    check_keys,
    construct,
    entries_of,
    within,
)


def _choices(**constructors: Any) -> Any:
    return SimpleNamespace(__all__=list(constructors), **constructors)


_OF_BASES = {name: getattr(bases, name) for name in ("b_splines", "raised_cosines", "steps")}
_BASES = _choices(**_OF_BASES)
_SHAPES = _choices(**{name: getattr(kernels, name) for name in kernels.__all__}, **_OF_BASES)


def hawkes(table: dict[str, Any], folder: Path) -> Hawkes:
    check_keys(
        table,
        (
            "type",
            "baseline",
            "link",
            "refractory",
            "reset",
            "coupling",
            "drive",
            "covariate",
            "marks",
            "spectral_radius",
            "rates",
        ),
    )
    options: dict[str, Any] = {
        key: table[key] for key in ("link", "refractory", "reset") if key in table
    }
    if isinstance(options.get("link"), dict):
        with within("link"):
            options["link"] = construct(links, options["link"])
    with within("baseline"):
        options["baseline"] = as_rate(table.get("baseline", 0.0))
    couplings = []
    for place, entry in entries_of(table, "coupling"):
        with within(place):
            check_keys(entry, ("graph", "kernel", "weight"), ["kernel"])
        with within(f"the graph of {place}"):
            graph = as_graph(entry["graph"], folder) if "graph" in entry else None
        with within(f"the kernel of {place}"):
            kernel = construct(_SHAPES, entry["kernel"])
            couplings.append((place, graph, kernel, entry.get("weight", 1.0)))
    if not couplings:
        raise ValueError(
            'a Hawkes model needs a [[coupling]]. For one without, write type = "Poisson"'
        )
    for key in ("baseline", "rates"):
        graph = couplings[0][1]
        unordered = "nodes" not in next(entries_of(table, "coupling"))[1].get("graph", {})
        if isinstance(table.get(key), list) and graph is not None and graph.labels and unordered:
            raise ValueError(
                f"{key} must be given by label, as in {{ {graph.labels[0]} = 1.0, ... }}, as the "
                "graph has labels and the file does not give their order, got a list"
            )
    model = Hawkes(*couplings[0][1:3], weight=couplings[0][3], **options)
    for place, graph, kernel, weight in couplings[1:]:
        with within(place):
            model = model.couple(graph, kernel, weight=weight)
    model = _with_inputs(model, table)
    model = (
        model.with_spectral_radius(table["spectral_radius"])
        if "spectral_radius" in table
        else model
    )
    return model.with_rates(table["rates"]) if "rates" in table else model


def _with_inputs(model: Hawkes, table: dict[str, Any]) -> Hawkes:
    for place, entry in entries_of(table, "drive"):
        with within(place):
            check_keys(entry, ("rate", "nodes"), ["rate"])
            model = model.drive(as_rate(entry["rate"]), nodes=as_nodes(entry.get("nodes")))
    for place, entry in entries_of(table, "covariate"):
        with within(place):
            check_keys(entry, ("name", "rate", "onsets", "basis", "weights"), ["name"])
            covariates = {checks.names("name", entry["name"])[0]: _covariate(entry)}
            model = model.with_covariates(covariates, weights=entry.get("weights", 0.0))
    if "marks" in table:
        with within("marks"):
            check_keys(table["marks"], ("distribution", "alpha", "reference"), ["distribution"])
            model = model.with_marks(
                **table["marks"]
                | {"distribution": construct(marks, table["marks"]["distribution"])}
            )
    return model


def _covariate(entry: dict[str, Any]) -> Any:
    given = [key for key in ("basis", "rate", "onsets") if key in entry]
    if given == ["rate"]:
        return as_rate(entry["rate"])
    if given[:1] != ["basis"] or len(given) > 2:
        raise ValueError(
            f"it must have a rate, a basis, or a basis with a rate or onsets to filter, got {given}"
        )
    basis = construct(_BASES, entry["basis"])
    if given == ["basis"]:
        return basis
    return basis.filter(as_rate(entry["rate"]) if "rate" in entry else entry["onsets"])


def poisson(table: dict[str, Any], folder: Path) -> Hawkes:
    check_keys(table, ("type", "rate", "nodes", "drive", "covariate", "marks"), ["rate"])
    if isinstance(nodes := table.get("nodes", 1), dict):
        raise ValueError(f"nodes must be a count or a list of labels, got {shown(nodes)}")
    return _with_inputs(Poisson(as_rate(table["rate"]), nodes=nodes), table)


def etas(table: dict[str, Any], folder: Path) -> Any:
    return call(ETAS, table)
