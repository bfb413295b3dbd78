"""The parts of a Hawkes model, and the core's model that they make up."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sparsehawk._base import _core, checks
from sparsehawk._base import nodes as _nodes
from sparsehawk._base.checks import shown
from sparsehawk._base.nodes import Selection
from sparsehawk._network.bases import Basis
from sparsehawk._network.graph import Graph
from sparsehawk._network.kernels import Kernel
from sparsehawk._network.links import Linear, Link
from sparsehawk._network.marks import Distribution
from sparsehawk._network.rate import Rate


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
    """It leaves out the covariates, and can be simulated only if every kernel is plain."""
    n_nodes, baseline = fields["n_nodes"], fields["baseline"]
    response = fields["link"]._core, fields["refractory"], fields["reset"]
    try:
        core = _core.Hawkes(n_nodes, 0.0 if isinstance(baseline, Rate) else baseline, *response)
    except ValueError as error:
        raise ValueError(str(error).replace("baseline", baseline_name, 1)) from None
    if isinstance(baseline, Rate):
        core = core.drive(baseline_name, baseline._core, _nodes.to_core(range(n_nodes)))
    for graph, kernel, weight in fields["couplings"]:
        if isinstance(fields["link"], Linear) and kernel._is_signed:
            raise ValueError(
                "the values of kernel must be at least 0 under the linear link (for inhibition, "
                f'pass link="relu"), got {kernel}'
            )
        core = core.couple(graph._core, kernel._core, weight * kernel._scale)
    core = add_drives(core, fields["drives"])
    if marks := fields["marks"]:
        core = core.with_marks(marks.distribution._law(marks.reference), *marks[1:])
    return core


def couplings(graph: object, kernel: object, weight: Any) -> list[Coupling]:
    """One coupling, or one for each function of a basis."""
    if not isinstance(kernel, Basis):
        return [coupling(graph, kernel, weight)]
    weights = checks.floats("weight", weight, ndim=None)
    if weights.shape not in ((), (len(kernel),)):
        raise ValueError(
            f"weight must be one number, or one for each of the {len(kernel)} functions of the "
            f"basis, got {shown(weight)}"
        )
    graph = Graph.from_edges([0], [0]) if graph is None else graph
    pairs = zip(kernel._kernels(), np.broadcast_to(weights, len(kernel)), strict=True)
    return [coupling(graph, *pair) for pair in pairs]


def coupling(graph: object, kernel: object, weight: float) -> Coupling:
    if graph is None:
        graph = Graph.from_edges([0], [0])
    if not isinstance(graph, Graph):
        hint = ". For one node, pass kernel=..." if isinstance(graph, Kernel | Basis) else ""
        raise TypeError(
            "graph must be a sparsehawk Graph (see Graph.from_matrix, Graph.from_networkx and "
            f"sparsehawk.graphs), got {shown(graph)}{hint}"
        )
    if not isinstance(kernel, Kernel):
        raise TypeError(
            f"kernel must be one of sparsehawk.kernels, or a basis, got {shown(kernel)}"
        )
    return Coupling(graph, kernel, checks.number("weight", weight))


def add_drives(core: _core.Hawkes, drives: Sequence[Drive]) -> _core.Hawkes:
    return core.with_drives([_to_core(drive) for drive in drives]) if drives else core


def check_drive(n_nodes: int, link: Link, drive: Drive) -> None:
    _core.Hawkes(n_nodes, 0.0, link._core, 0.0, False).drive("rate", *_to_core(drive))


def _to_core(drive: Drive) -> tuple[_core.Rate, _core.Nodes]:
    rate = drive.rate._core if isinstance(drive.rate, Rate) else _core.Rate.constant(drive.rate)
    return rate, _nodes.to_core(drive.nodes)


class DriveChain(NamedTuple):
    """Drives added one by one. Each link shares those before it, so n of them take time n."""

    earlier: DriveChain | None
    last: Drive

    def listed(self) -> list[Drive]:
        drives, link = [self.last], self.earlier
        while link is not None:
            drives.append(link.last)
            link = link.earlier
        return drives[::-1]
