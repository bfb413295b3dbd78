"""The parameters of a model as one vector, and the way back to a model."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from sparsehawk._base import checks
from sparsehawk._base.checks import Floats, Integers
from sparsehawk._models.hawkes import parts as _parts
from sparsehawk._models.hawkes.etas import ETAS
from sparsehawk._models.hawkes.model import Hawkes
from sparsehawk._models.hawkes.parts import Coupling
from sparsehawk._models.hawkes.poisson import Poisson
from sparsehawk._network import kernels, links
from sparsehawk._network.graph import Graph
from sparsehawk._network.kernels import Kernel
from sparsehawk._network.rate import Rate

_KERNEL_PARAMETERS: dict[type, tuple[str, ...]] = {
    kernels.Box: ("width",),
    kernels.Piecewise: ("values",),
    kernels.Exponential: ("rate",),
    kernels.Gamma: ("shape", "rate"),
    kernels.Omori: ("c", "p"),
    kernels._OmoriLaw: ("c", "p"),
}

_NEVER_FITTED = (
    *("delay", "edges", "times", "support", "refractory", "scale", "maximum", "reference"),
    *("b", "reference_magnitude", "min_magnitude", "max_magnitude"),
)
"""Naming these in `fixed` changes nothing."""


@dataclass(frozen=True)
class Block:
    """Consecutive parameters that one argument of a constructor holds."""

    argument: str
    name: str
    """That of the argument, with the number of its coupling if there are several."""
    place: slice
    is_array: bool
    family: str
    """The name without its number."""


@dataclass(frozen=True)
class Wires:
    """The parameters of one coupling."""

    weight: Block
    kernel: dict[str, Block]
    source: Integers
    """With `target`, the edges by target and then by source, if each has a weight of its own."""
    target: Integers


def _value(block: Block, values: Floats) -> Any:
    return values[block.place] if block.is_array else float(values[block.place.start])


def _with_plain_signs(model: Hawkes) -> Hawkes:
    """The same model with no negative weight on negative edges, if its link is the linear one,
    under which weights are sought from 0 up."""
    if not isinstance(model.link, links.Linear):
        return model
    couplings = list(model.couplings)
    for index, (graph, kernel, weight) in enumerate(couplings):
        if not graph._recipe and ((edges := graph._edge_arrays())[2] < 0).any():
            positive = Graph.from_edges(edges[0], edges[1], abs(edges[2]), nodes=graph.n_nodes)
            graph = Graph._wrap(positive._core, graph._labels)
            couplings[index] = Coupling(graph, kernel, abs(weight))
    is_same = all(new is old for new, old in zip(couplings, model.couplings, strict=True))
    return model if is_same else model._replace(couplings=couplings)


class Layout:
    """Which entry of the vector is which parameter.

    Attributes
    ----------
    given
        The values in the model.
    owner
        The one node whose intensity each parameter acts on, or -1.
    """

    def __init__(self, model: Hawkes, shared: Iterable[str] = (), marked: bool = True) -> None:
        self.model, self.blocks = _with_plain_signs(model), list[Block]()
        self._values: list[Any] = [np.empty(0)]
        self._owners: list[Any] = [np.empty(0, np.int64)]
        known = ("baseline", "weight", *dict.fromkeys(each.family for each in model.covariates))
        tied = {checks.choice("shared", name, known) for name in checks.names("shared", shared)}
        self.baseline = None
        if not isinstance(model.baseline, Rate):
            self.baseline = self._add_by_node("baseline", model.baseline, "baseline" in tied)
        self.wires = [
            self._add_coupling(index, "weight" in tied) for index in range(len(model.couplings))
        ]
        alpha = model.marks.alpha if model.marks and marked else None
        self.alpha = None if alpha is None else self._add("alpha", alpha)
        self.covariates = [
            self._add_by_node(each.name, each.weights, each.family in tied, each.family)
            for each in model.covariates
        ]
        self.given: Floats = np.concatenate(self._values)
        self.owner: Integers = np.concatenate(self._owners)

    def _add(
        self, argument: str, values: Any, owners: Any = -1, suffix: str = "", family: str = ""
    ) -> Block:
        """Only a covariate has a `family`."""
        renamed = {"baseline": "mu", "weight": "K"} if isinstance(self.model, ETAS) else {}
        renamed = {"baseline": "rate"} if isinstance(self.model, Poisson) else renamed
        first = self.blocks[-1].place.stop if self.blocks else 0
        name, place = renamed.get(argument, argument), slice(first, first + np.size(values))
        argument = "covariate" if family else argument
        self.blocks.append(
            Block(argument, name + suffix, place, np.ndim(values) > 0, family or name)
        )
        self._values.append(np.atleast_1d(values).astype(float))
        self._owners.append(np.broadcast_to(owners, np.size(values)))
        return self.blocks[-1]

    def _add_by_node(self, name: str, given: Any, tied: bool, family: str = "") -> Block:
        model = self.model
        procedural = bool(model.couplings) and all(c.graph._recipe for c in model.couplings)
        if tied or model.n_nodes == 1 or (procedural and np.ndim(given) == 0):
            return self._add(name, np.mean(given), family=family)
        each = np.broadcast_to(given, model.n_nodes)
        return self._add(name, each, np.arange(model.n_nodes), family=family)

    def _add_coupling(self, index: int, tied: bool) -> Wires:
        graph, kernel, weight = self.model.couplings[index]
        suffix = f"_{index}" if len(self.model.couplings) > 1 else ""
        source = target = np.empty(0, np.int64)
        if tied or graph._recipe or graph.n_nodes == 1:
            weights = self._add("weight", weight, suffix=suffix)
        else:
            edges = graph._edge_arrays()
            order = np.argsort(edges[1], kind="stable")
            source, target, own = edges[0][order], edges[1][order], edges[2][order]
            weights = self._add("weight", weight * own, target, suffix)
        values = dict(kernel._arguments)
        if isinstance(kernel, kernels.Piecewise):
            heights = np.array(kernel.values)
            values["values"] = heights / (np.diff(kernel.edges) @ abs(heights))
        names = next(
            (own for kind, own in _KERNEL_PARAMETERS.items() if isinstance(kernel, kind)), ()
        )
        return Wires(
            weights,
            {name: self._add(name, values[name], suffix=suffix) for name in names},
            source,
            target,
        )

    def names(self) -> pl.Series:
        labels = self.model._labels
        text = labels.series.cast(pl.String) if labels else None

        def nodes(numbers: Any) -> pl.Series:
            return pl.Series(numbers).cast(pl.String) if text is None else text.gather(numbers)

        keys = {
            wires.weight.name: nodes(wires.source) + "->" + nodes(wires.target)
            for wires in self.wires
        }
        parts = [pl.Series([], dtype=pl.String)]
        for block in self.blocks:
            positions = np.arange(block.place.stop - block.place.start)
            by_node = block.argument in ("baseline", "covariate")
            key = nodes(positions) if by_node else pl.Series(positions).cast(pl.String)
            parts.append(
                f"{block.name}[" + keys.get(block.name, key) + "]"
                if block.is_array
                else pl.Series([block.name])
            )
        return pl.concat(parts).alias("name")

    def where(self, *arguments: str) -> Any:
        """The entries that belong to these arguments."""
        mask = np.zeros(len(self.given), bool)
        for block in self.blocks:
            mask[block.place] = block.argument in arguments
        return mask

    def mask(self, fixed: Iterable[str]) -> Any:
        """The entries that `fixed` names, whether by argument, by coupling or one by one."""
        mask, single = np.zeros(len(self.given), bool), []
        for name in checks.names("fixed", fixed):
            blocks = [b for b in self.blocks if name in (b.name, b.argument, b.family)]
            for block in blocks:
                mask[block.place] = True
            single += [name] * (not blocks and name not in _NEVER_FITTED)
        if single:
            names = self.names()
            names = names.scatter(np.flatnonzero(self.where("values")), None)
            if unknown := set(single) - set(names.filter(names.is_in(single))):
                known = list(dict.fromkeys(block.name for block in self.blocks))
                close = difflib.get_close_matches(
                    min(unknown), known + names.drop_nulls().head(10_000).to_list(), n=1
                )
                raise ValueError(
                    f"fixed must name parameters of the model ({', '.join(known)}), got "
                    f"{min(unknown)!r}{f'. Did you mean {close[0]!r}?' if close else ''}"
                )
            mask |= names.is_in(single).fill_null(False).to_numpy()
        given = [self.model.baseline, *(each.weights for each in self.model.covariates)]
        for own, values in zip([self.baseline, *self.covariates], given, strict=True):
            if own and not own.is_array and mask[own.place].any() and np.ptp(np.asarray(values)):
                raise ValueError(
                    f"fixed must not hold a shared {own.argument} that the model gives by node, "
                    "got both"
                )
        return mask

    def kernels(self, values: Floats) -> list[Kernel]:
        return [
            kernel._replace(**{name: _value(block, values) for name, block in wires.kernel.items()})
            for (_, kernel, _), wires in zip(self.model.couplings, self.wires, strict=True)
        ]

    def fields(self, values: Floats) -> dict[str, Any]:
        """Those of the model with these values, apart from the weights of single edges."""
        fields = self.model._fields()
        parts = zip(self.model.couplings, self.kernels(values), self.wires, strict=True)
        fields["couplings"] = [
            Coupling(
                old.graph, kernel, 1.0 if wires.weight.is_array else _value(wires.weight, values)
            )
            for old, kernel, wires in parts
        ]
        fields["covariates"] = [
            each._replace(weights=_value(block, values))
            for each, block in zip(self.model.covariates, self.covariates, strict=True)
        ]
        if self.baseline:
            fields["baseline"] = _value(self.baseline, values)
        if self.alpha:
            fields["marks"] = fields["marks"]._replace(alpha=_value(self.alpha, values))
        return fields

    def core(self, values: Floats) -> tuple[Any, list[Kernel]]:
        fields = self.fields(values)
        covariates = [(each.rate._core, each.weights) for each in fields["covariates"]]
        return (_parts.make_core(fields), covariates), [
            coupling.kernel for coupling in fields["couplings"]
        ]

    def build(self, values: Floats) -> Hawkes:
        fields = self.fields(values)
        for index, wires in enumerate(self.wires):
            if wires.weight.is_array:
                old = fields["couplings"][index]
                new = Graph.from_edges(
                    wires.source, wires.target, values[wires.weight.place], nodes=old.graph.n_nodes
                )
                fields["couplings"][index] = old._replace(
                    graph=Graph._wrap(new._core, old.graph._labels)
                )
        return self.model._replace(**fields)
