"""The parts of a Hawkes model, and the core's model that they make up."""

from __future__ import annotations

from typing import Any, NamedTuple

from sparsehawk import _checks, _core, _nodes
from sparsehawk._checks import shown
from sparsehawk._graph import Graph
from sparsehawk._nodes import Selection
from sparsehawk._rate import Rate
from sparsehawk.kernels import Kernel
from sparsehawk.marks import Distribution


class Coupling(NamedTuple):
    """An event adds `weight * edge_weight * kernel` to the input of each child in `graph`."""

    graph: Graph
    kernel: Kernel
    weight: float


class Drive(NamedTuple):
    """`rate` is added to the input of each of `nodes`."""

    rate: Rate | float
    nodes: Selection


class Marks(NamedTuple):
    """Marks from `distribution` scale offspring: by `exp(alpha * (mark - reference))`, or by the
    mark itself if `alpha` is None."""

    distribution: Distribution
    alpha: float | None
    reference: float


def make_core(fields: dict[str, Any], baseline_name: str = "baseline") -> _core.Hawkes:
    n_nodes, baseline = fields["n_nodes"], fields["baseline"]
    response = fields["link"]._core, fields["refractory"], fields["reset"]
    try:
        core = _core.Hawkes(n_nodes, 0.0 if isinstance(baseline, Rate) else baseline, *response)
    except ValueError as error:
        raise ValueError(str(error).replace("baseline", baseline_name, 1)) from None
    if isinstance(baseline, Rate):
        core = core.drive(baseline_name, baseline._core, _nodes.to_core(range(n_nodes)))
    for graph, kernel, weight in fields["couplings"]:
        core = core.couple(graph._core, kernel._core, weight)
    for drive in fields["drives"]:
        core = add_drive(core, drive)
    if marks := fields["marks"]:
        core = core.with_marks(marks.distribution._law(marks.reference), *marks[1:])
    return core


def coupling(graph: object, kernel: object, weight: float) -> Coupling:
    if graph is None:
        graph = Graph.from_edges([0], [0])
    if not isinstance(graph, Graph):
        hint = ". For one node, pass kernel=..." if isinstance(graph, Kernel) else ""
        raise TypeError(
            "graph must be a sparsehawk Graph (see Graph.from_matrix, Graph.from_networkx and "
            f"sparsehawk.graphs), got {shown(graph)}{hint}"
        )
    if not isinstance(kernel, Kernel):
        raise TypeError(f"kernel must be one of sparsehawk.kernels, got {shown(kernel)}")
    return Coupling(graph, kernel, _checks.number("weight", weight))


def add_drive(core: _core.Hawkes, drive: Drive) -> _core.Hawkes:
    rate = drive.rate._core if isinstance(drive.rate, Rate) else _core.Rate.constant(drive.rate)
    return core.drive("rate", rate, _nodes.to_core(drive.nodes))
