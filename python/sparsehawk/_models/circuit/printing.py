"""How a circuit prints."""

from collections.abc import Iterator, Mapping
from typing import Any

from sparsehawk._models.circuit.neuron import Neuron, summary

_MOST_LINES = 12


def lines(parts: Mapping[str, tuple[Any, ...]]) -> list[str]:
    """One for each part, as far as they are few."""
    found = list(_each_line(parts))
    if len(found) > _MOST_LINES:
        found[_MOST_LINES - 1 :] = [f"and {len(found) - _MOST_LINES + 1} more"]
    return found


def _each_line(parts: Mapping[str, tuple[Any, ...]]) -> Iterator[str]:
    names = [each.name for each in parts["populations"]]
    for name, size, cell, *_ in parts["populations"]:
        yield f"{name}: {size:,} x {_kind(cell)}"
    for source, target, rule, value, _, weight, delay, synapse in parts["connections"]:
        edges = f"{rule}={summary(value)}, weight={summary(weight)}, delay={summary(delay)}"
        current = "" if synapse is None else f", {synapse}"
        yield f"{names[source]} -> {names[target]}: {edges}{current}"
    for level, nodes in parts["drives"]:
        yield f"drive {summary(level)} on {len(nodes):,} neurons"
    for rate, weight, _, nodes in parts["noises"]:
        yield f"noise at rate {summary(rate)} of weight {summary(weight)} on {len(nodes):,} neurons"


def _kind(cell: object) -> str:
    if isinstance(cell, Neuron):
        return repr(cell)
    return "replay" if isinstance(cell, dict) else f"Poisson {cell}"
