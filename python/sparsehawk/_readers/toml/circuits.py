"""Circuits in TOML."""

from pathlib import Path
from typing import Any

from sparsehawk._base.checks import shown
from sparsehawk._models.circuit.model import Circuit
from sparsehawk._models.circuit.neuron import Neuron
from sparsehawk._network import kernels, marks
from sparsehawk._network.rate import Rate
from sparsehawk._readers.events import read_events
from sparsehawk._readers.toml.tables import (
    as_graph,
    as_nodes,
    as_rate,
    call,
    check_keys,
    construct,
    entries_of,
    from_file,
    suggest,
    within,
)

_METHODS = {"population": "add", "connection": "connect", "drive": "drive", "noise": "noise"}


def circuit(table: dict[str, Any], folder: Path) -> Circuit:
    # Without a seed, each reading of the file would be another circuit.
    check_keys(table, ("type", "seed", "neuron", *_METHODS), ["seed", "population"])
    neurons = _named_neurons(table.get("neuron", {}))
    built = Circuit(seed=table["seed"])
    for kind, method in _METHODS.items():
        for place, entry in entries_of(table, kind):
            arguments = entry.copy() if isinstance(entry, dict) else entry
            for key in entry if isinstance(entry, dict) else ():
                with within(f"the {key} of {place}"):
                    arguments[key] = _argument(key, entry[key], neurons, folder)
            with within(place):
                built = call(getattr(built, method), arguments)
    if not built.n_nodes:
        raise ValueError("a circuit needs a [[population]], got none")
    return built


def _named_neurons(tables: Any) -> dict[str, Neuron]:
    if not isinstance(tables, dict) or not all(isinstance(each, dict) for each in tables.values()):
        raise ValueError(
            f"each neuron must have a name, as in [neuron.basket], got {shown(tables)}"
        )
    neurons = {}
    for name, table in tables.items():
        with within(f"neuron {name!r}"):
            neurons[name] = call(Neuron, table)
    return neurons


def _argument(key: str, value: Any, neurons: dict[str, Neuron], folder: Path) -> Any:
    match key, value:
        case "cell", _:
            return _cell(value, neurons, folder)
        case "size", dict():
            graph = as_graph(value, folder)
            return graph.labels or graph.n_nodes
        case "weight" | "delay" | "initial", dict():
            return construct(marks, value)
        case "synapse", _:
            return construct(kernels, value)
        case "graph", _:
            return as_graph(value, folder)
        case "level" | "rate", _:
            return as_rate(value)
        case "nodes", _:
            return as_nodes(value)
    return value


def _cell(value: Any, neurons: dict[str, Neuron], folder: Path) -> Any:
    if isinstance(value, str):
        if not neurons:
            raise ValueError(
                f"must name a table [neuron.NAME], of which there is none, got {value!r}"
            )
        if value not in neurons:
            raise suggest("neuron", value, neurons)
        return neurons[value]
    if not isinstance(value, dict):
        return value
    if "file" in value:
        return from_file(read_events, value, folder)
    return call(Rate if "times" in value or "values" in value else Neuron, value)
