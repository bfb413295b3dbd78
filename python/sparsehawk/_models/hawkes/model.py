"""Hawkes networks."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Mapping, Sized
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from sparsehawk._base import checks
from sparsehawk._base import nodes as _nodes
from sparsehawk._base.checks import Floats, shown
from sparsehawk._base.events import History
from sparsehawk._base.nodes import Labels, Selection
from sparsehawk._models.hawkes import covariates as _covariates
from sparsehawk._models.hawkes import estimate, methods, saving, stationary
from sparsehawk._models.hawkes import parts as _parts
from sparsehawk._models.hawkes.covariates import Covariate
from sparsehawk._models.hawkes.events import read_history
from sparsehawk._models.hawkes.network import Network
from sparsehawk._models.hawkes.parts import Coupling, Drive, Marks
from sparsehawk._models.model import Estimate, Model
from sparsehawk._network import links
from sparsehawk._network.bases import Basis, Filtered
from sparsehawk._network.graph import Graph
from sparsehawk._network.kernels import Kernel
from sparsehawk._network.marks import Distribution
from sparsehawk._network.rate import Rate

ByNode: TypeAlias = ArrayLike | Mapping[Any, float]

_FIELDS = (
    "n_nodes",
    "_labels",
    "baseline",
    "link",
    "refractory",
    "reset",
    "couplings",
    "drives",
    "marks",
    "covariates",
)


class Hawkes(Network):
    """A network in which every event changes the intensity of its node's children.

    ::

        intensity_i(t) = link(baseline_i(t) + sum over couplings, edges j -> i and events s < t
                              of j: weight * edge_weight(j, i) * kernel(t - s))

    Parameters
    ----------
    graph
        Who acts on whom. With no graph there is one node, which excites itself.
    kernel
        The law of the delay from an event to one that it triggers. One of `sparsehawk.bases` in its
        place gives a coupling for each of its functions.
    weight
        Times the edge's weight, the mean number of events that one event triggers along an edge.
        For a basis it is the height of each function: one number, or one for each.
    baseline
        A number, an array by node, a mapping from node to number (0 for the rest), or a `Rate`.
    link
        `"linear"`, `"relu"`, `"softplus"`, `"exp"`, or one of `sparsehawk.links`. Negative weights
        need a link other than the linear one.
    refractory
        The time after each of its events during which a node cannot fire. Inputs still arrive.
    reset
        Whether a node that fires forgets all earlier events, those still in transit included.

    Attributes
    ----------
    n_nodes, baseline, link, refractory, reset
    couplings, drives, covariates
        Tuples of `Coupling`, of `Drive` and of `Covariate`.
    marks
        `Marks`, or None.
    """

    _KIND = "a Hawkes model"
    _KINDS = "Hawkes models"
    _TYPE = "Hawkes"
    _METHODS = ("branching", "hazards", "ceilings", "local-graph", "full-scan")

    def __init__(
        self,
        graph: Graph | None = None,
        kernel: Kernel | Basis | None = None,
        *,
        weight: ArrayLike = 1.0,
        baseline: ByNode | Rate = 0.0,
        link: str | links.Link = "linear",
        refractory: float = 0.0,
        reset: bool = False,
    ) -> None:
        if graph is None and kernel is None:
            if checks.number("weight", weight) != 1.0:
                raise ValueError(f"weight needs a kernel to act through, got weight={weight!r}")
            n_nodes, labels, couplings = implied_count(baseline), None, list[Coupling]()
        else:
            couplings = _parts.couplings(graph, kernel, weight)
            n_nodes, labels = couplings[0].graph.n_nodes, couplings[0].graph._labels
        self._build(n_nodes, labels, baseline, link, refractory, reset, couplings)

    def _build(
        self,
        n_nodes: int,
        _labels: Labels | None,
        baseline: Any,
        link: str | links.Link = "linear",
        refractory: float = 0.0,
        reset: bool = False,
        couplings: Iterable[Coupling] = (),
        drives: Iterable[Drive] = (),
        marks: Marks | None = None,
        covariates: Iterable[Covariate] = (),
        baseline_name: str = "baseline",
    ) -> None:
        if not isinstance(baseline, Rate):
            baseline = _nodes.values_by_node(baseline_name, baseline, n_nodes, _labels)
        self._set(
            n_nodes=n_nodes,
            _labels=_labels,
            baseline=baseline,
            link=links._resolve(link),
            refractory=checks.number("refractory", refractory),
            reset=checks.flag("reset", reset),
            couplings=tuple(couplings),
            drives=tuple(drives),
            marks=marks,
        )
        self._set(covariates=_covariates.checked(list(covariates), n_nodes, self.link))
        core = _parts.make_core(self._fields(), baseline_name)
        self._set(_scored_core=core, **({"_core": core} if self._is_plain else {}))

    @functools.cached_property
    def _scored_core(self) -> Any:
        """The core that scores events: a coupling for each of the model's, and no covariates."""
        return self._core if self._is_plain else _parts.make_core(self._fields())

    @property
    def _plain(self) -> Hawkes:
        return self if self._is_plain else self._made_plain

    @functools.cached_property
    def _made_plain(self) -> Hawkes:
        couplings = [
            Coupling(graph, part, weight * factor)
            for graph, kernel, weight in self.couplings
            for part, factor in kernel._parts
        ]
        drives = [*self.drives, *_covariates.as_drives(self.covariates, self.n_nodes)]
        return self._replace(couplings=couplings, drives=drives, covariates=())

    def _fields(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _FIELDS}

    @classmethod
    def _suits(cls, fields: dict[str, Any]) -> bool:
        """Whether a changed copy with these fields is still of this class."""
        return False

    def _replace(self, core: Any = None, **changes: Any) -> Hawkes:
        """A changed copy. Passing its `core` saves checking every coupling again."""
        fields = self._fields() | changes
        model = object.__new__(type(self) if self._suits(fields) else Hawkes)
        if core is None:
            model._build(**fields)
        else:
            model._set(_core=core, **fields)
        return model

    def couple(
        self, graph: Graph | None, kernel: Kernel | Basis, *, weight: ArrayLike = 1.0
    ) -> Hawkes:
        """A model with one more coupling, or one for each function of a basis, on the same nodes.
        `None` is one node's self-loop."""
        added = _parts.couplings(graph, kernel, weight)
        graph, kernel, weight = added[0]
        core = self._scored_core.couple(graph._core, kernel._core, weight)
        ours, theirs = self.labels, graph.labels
        if ours and theirs and ours != theirs:
            node = next(node for node, label in enumerate(ours) if label != theirs[node])
            raise ValueError(
                f"graph must label node {node} {ours[node]!r}, as the model does, got "
                f"{theirs[node]!r}. Build it with nodes=model.labels"
            )
        is_built = kernel._is_plain and self._is_plain
        changes = {"couplings": (*self.couplings, *added), "_labels": self._labels or graph._labels}
        return self._replace(core if is_built else None, **changes)

    def drive(self, rate: Rate | float, *, nodes: Any = None) -> Hawkes:
        """A model in which `rate` is added to the baseline of each of `nodes`.

        Parameters
        ----------
        rate
            A `Rate`, or a number.
        nodes
            A range, node numbers, labels or a Boolean mask; all nodes by default.
        """
        nodes = range(self.n_nodes) if nodes is None else nodes
        added = Drive(
            rate if isinstance(rate, Rate) else checks.number("rate", rate),
            _nodes.select("nodes", nodes, self.n_nodes, self._labels),
        )
        _parts.check_drive(self.n_nodes, self.link, added)
        base, earlier = self.__dict__.get("_driven", (self, None))
        fields = {name: getattr(self, name) for name in _FIELDS if name != "drives"}
        model = object.__new__(type(self) if self._suits(fields | {"drives": (added,)}) else Hawkes)
        model._set(_driven=(base, _parts.DriveChain(earlier, added)), **fields)
        return model

    def with_covariates(
        self, covariates: Mapping[str, Rate | Basis | Filtered], *, weights: ByNode = 0.0
    ) -> Hawkes:
        """A model in which each covariate, times a weight that `fit` finds, is added to the input.

        Parameters
        ----------
        covariates
            By name: a `Rate`; a basis, whose functions are then functions of time; or
            `basis.filter(stimulus)`. Those of a basis are named `name_0`, `name_1` and so on.
        weights
            One weight, or one by node. In two dimensions, a row of either for each covariate.
        """
        added = _covariates.read(covariates, weights, self.n_nodes, self._labels)
        return self._replace(covariates=(*self.covariates, *added))

    def with_marks(
        self, distribution: Distribution, *, alpha: float | None = None, reference: float = 0.0
    ) -> Hawkes:
        """A model in which every event has a mark, which scales all that it adds to others.

        Parameters
        ----------
        distribution
            One of `sparsehawk.marks`.
        alpha, reference
            The factor is `exp(alpha * (mark - reference))`, so `alpha=0` gives marks with no
            effect. Without `alpha` it is the mark itself.
        """
        if not isinstance(distribution, Distribution):
            raise TypeError(
                "distribution must be one of sparsehawk.marks (marks.Discrete takes a sample of "
                f"any other), got {shown(distribution)}"
            )
        if distribution._is_bounded:
            raise ValueError(
                f"distribution must have no low or high to serve for marks, got {distribution}"
            )
        alpha = None if alpha is None else checks.number("alpha", alpha)
        if (reference := checks.finite("reference", reference)) and alpha is None:
            raise ValueError(f"reference needs an alpha to act through, got reference={reference}")
        return self._replace(marks=Marks(distribution, alpha, reference))

    def spectral_radius(self) -> float:
        """The growth from one generation of events to the next. A linear model needs it below 1.

        It is the spectral radius of the matrix of absolute weights, summed over the couplings and
        multiplied by the mean factor of any marks.
        It is proved by a lower and an upper bound. Procedural graphs of more than two million
        edges enter by their expected degrees where those decide it. If the bounds stay apart, it
        warns and gives them.
        """
        return self._offspring.radius

    def with_spectral_radius(self, radius: float) -> Hawkes:
        """A model with all weights scaled by one factor, so that it has this spectral radius."""
        if (radius := checks.non_negative("radius", radius)) and self.spectral_radius() == math.inf:
            raise ValueError(f"radius cannot be made {radius}: it is infinite at any weight but 0")
        if radius and not self.spectral_radius():
            raise ValueError(
                f"radius cannot be made {radius}: no event can lead back to its own node, so the "
                "spectral radius is 0 at any weight"
            )
        factor = radius and radius / self.spectral_radius()
        return self._replace(
            couplings=[each._replace(weight=each.weight * factor) for each in self.couplings]
        )

    def stationary_rates(self) -> Floats:
        """The long-run rate of each node of a stable linear model with constant inputs."""
        return stationary.rates(self)

    def with_rates(self, rates: ByNode) -> Hawkes:
        """A model whose baseline is replaced by the one that gives these stationary rates.

        Each baseline is the wanted rate less what the network and constant drives supply.
        Time-varying drives stay on top of it.
        """
        return self._replace(baseline=stationary.baseline_for(self, rates))

    def _describe(self) -> dict[str, Any]:
        return {"type": self._TYPE, **saving.describe(self)}

    @classmethod
    def _rebuild(cls, data: dict[str, Any]) -> Self:
        model = object.__new__(cls)
        model._build(**saving.rebuild_fields(data))
        if cls is not Hawkes and not cls._suits(model._fields()):
            raise ValueError(f"the parts of the model must be those of its type, {cls.__name__}")
        return model

    def _fastest_method(self) -> str:
        return methods.fastest(self._plain)

    def _read_history(self, history: Any) -> History:
        return read_history(history, self)

    def _cut_to(self, span: float, method: str) -> Hawkes:
        # Branching draws all offspring at once, so it must be spared those after the end.
        if not (self._is_endless and method == "branching"):
            return self
        support, couplings = max(float(span) * (1 + 1e-12), 1e-300), list(self.couplings)
        for index, (graph, kernel, weight) in enumerate(couplings):
            if kernel._core.mass == math.inf:
                couplings[index] = Coupling(graph, kernel._replace(support=support), weight)
        return self._replace(couplings=couplings)

    def _why_indivisible(self, method: str) -> str | None:
        if not self._core.is_linear:
            return (
                "under a link, a refractory time or a reset, families of events affect each other"
            )
        return None if method == "branching" else f"method={method!r} does not keep families apart"

    def _fewest_events(
        self, start: float, end: float, record: Selection | None, limit: float
    ) -> float:
        return estimate.fewest_events(self._plain, start, end, record, limit)

    @property
    def _count_is_a_guess(self) -> bool:
        return not self._core.is_linear

    def _likely_events(self, end: float) -> Estimate:
        return Estimate(*estimate.likely_events(self._plain, end))

    def _memory_advice(self, method: str) -> str:
        per_node = self._core.is_linear and method in ("local-graph", "full-scan")
        return 'method="branching" stores nothing per node.' if per_node else ""

    def _facts(self) -> dict[str, str]:
        radius = f"{self.spectral_radius():.4g}"
        if not self._core.is_linear:
            radius += (
                " (of absolute weights; it does not decide whether a nonlinear model is stable)"
            )
        return {
            "nodes": f"{self.n_nodes:,}",
            "edges": f"{sum(graph._expected_edges for graph, _, _ in self.couplings):,.0f}",
            "spectral radius": radius,
        }

    def __getstate__(self) -> dict[str, Any]:
        fields = self._fields()
        del fields["_labels"]
        return {**fields, "labels": self.labels}

    def __setstate__(self, state: dict[str, Any]) -> None:
        labels = state.pop("labels")
        state["drives"] = [
            Drive(rate, _nodes.select("nodes", nodes, state["n_nodes"], None))
            for rate, nodes in state["drives"]
        ]
        self._build(_labels=labels and Labels("labels", labels), **state)

    def __repr__(self) -> str:
        parts = [f"{self.n_nodes:,} node{'s' * (self.n_nodes > 1)}"]
        if isinstance(self.baseline, np.ndarray):
            parts.append(f"baseline from {self.baseline.min():g} to {self.baseline.max():g}")
        else:
            parts.append(f"baseline={self.baseline}")
        if not self._scored_core.is_linear:
            parts.append(f"link={self.link}, refractory={self.refractory}, reset={self.reset}")
        lines = [f"{g}, {kernel}, weight={weight:g}" for g, kernel, weight in self.couplings]
        lines += [f"drive {rate} on {len(nodes):,} nodes" for rate, nodes in self.drives]
        if len(lines) > 8:
            lines[7:] = [f"and {len(lines) - 7} more"]
        if self.covariates:
            lines.append(
                f"covariates {', '.join(dict.fromkeys(c.family for c in self.covariates))}"
            )
        if self.marks:
            lines.append("marks {}, alpha={}, reference={:g}".format(*self.marks))
        return "\n    ".join([f"<{type(self).__name__}: {', '.join(parts)}", *lines]) + ">"


def require_hawkes(model: object, name: str = "model") -> None:
    if not isinstance(model, Hawkes):
        hint = ". Pass its model" if hasattr(model, "model") else ""
        got = model._KIND if isinstance(model, Model) else shown(model)
        raise TypeError(f"{name} must be a Hawkes, Poisson or ETAS model, got {got}{hint}")


def implied_count(baseline: Any) -> int:
    if _nodes.is_keyed(baseline):
        raise ValueError(f"rates by key need a graph or nodes=..., got {shown(baseline)}")
    is_array = isinstance(baseline, Sized) and not checks.is_number(baseline)
    return max(len(baseline), 1) if is_array else 1
