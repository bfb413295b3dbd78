"""The fitted curves of a model, with their errors by the delta method."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, TypeAlias

import numpy as np
import polars as pl

from sparsehawk._base import checks, memory
from sparsehawk._base.checks import Floats
from sparsehawk._inference.parameters import Layout
from sparsehawk._inference.spread import Spread
from sparsehawk._network.kernels import Kernel

_Curve: TypeAlias = tuple[str, str, Floats, Floats, dict[int, Floats]]
"""Its kind, source, times and values, and its derivative by each parameter that moves it."""


def reach(kernel: Kernel) -> float:
    """A lag by which most of a kernel has passed."""
    if kernel.support < np.inf:
        return kernel.support
    if hasattr(kernel, "c"):
        return float(kernel.delay + 20 * kernel.c)
    lags = np.linspace(0, kernel._core.horizon, 2000)
    return float(lags[np.searchsorted(kernel.cdf(lags), 0.995)])


class Curves:
    def __init__(self, layout: Layout, values: Floats, spread: Spread) -> None:
        self._layout, self._values, self._spread = layout, values, spread
        self._kernels, covariates = layout.kernels(values), layout.model.covariates
        self._families = list(dict.fromkeys(c.family for c in covariates if c.family != c.name))

    def _name(self, node: int) -> str:
        return (self._layout.model.labels or {node: str(node)})[node]

    def table(self, sources: Any, targets: Any, points: int) -> pl.DataFrame:
        model = self._layout.model
        families, nodes = self._families, range(model.n_nodes) if sources is None else sources
        if isinstance(nodes, str | list | tuple):
            listed = [nodes] if isinstance(nodes, str) else nodes
            families = [name for name in families if name in listed]
            nodes = [node for node in listed if node not in families]
        nodes = model._select("sources", nodes)
        chosen = model._select("targets", range(model.n_nodes) if targets is None else targets)
        pairs = min(len(nodes) * len(chosen), sum(c.graph._expected_edges for c in model.couplings))
        rows = float(points) * (pairs + len(families) * len(chosen))
        memory.require(200 * rows, f"{rows:.3g} rows", "Pass fewer sources, targets or points.")
        names, numbers = [], [np.empty((0, 3))]
        for target in map(int, chosen):
            curves = [*self._couplings(nodes, target, points)]
            curves += [self._covariate(family, target, points) for family in families]
            entries = np.unique([entry for curve in curves for entry in curve[4]]).astype(int)
            covariance = self._spread.covariance(entries)
            for kind, source, times, estimate, slopes in curves:
                own = np.searchsorted(entries, list(slopes))
                errors = _errors(np.array(list(slopes.values())), covariance[np.ix_(own, own)])
                names.append((kind, source, self._name(target)))
                numbers.append(np.c_[times, estimate, errors])
        text = pl.DataFrame(
            names, dict.fromkeys(("kind", "source", "target"), pl.String), orient="row"
        )
        values = pl.DataFrame(
            np.concatenate(numbers), ["time", "estimate", "std_error"], orient="row"
        )
        return text[np.repeat(np.arange(len(names)), points)].hstack(values)

    def _couplings(self, sources: Iterable[int], target: int, points: int) -> Iterator[_Curve]:
        layout, into = self._layout, dict[int, list[tuple[int, int, float]]]()
        for index, (wires, coupling) in enumerate(
            zip(layout.wires, layout.model.couplings, strict=True)
        ):
            first = wires.weight.place.start
            if wires.weight.is_array:
                rows = np.arange(*np.searchsorted(wires.target, [target, target + 1]))
                found = zip(wires.source[rows], first + rows, np.ones(len(rows)), strict=True)
            else:
                source, ends, factors = coupling.graph._edge_arrays()
                rows = np.flatnonzero(ends == target)
                found = zip(source[rows], np.full(len(rows), first), factors[rows], strict=True)
            for node, entry, own in found:
                into.setdefault(int(node), []).append((index, int(entry), float(own)))
        for node in filter(into.__contains__, map(int, sources)):
            last = max(reach(self._kernels[index]) for index, _, _ in into[node])
            # Filters change fastest at short lags.
            lags = last * ((np.arange(points) + 0.5) / points) ** 2
            estimate, slopes = np.zeros(points), {}
            for index, entry, factor in into[node]:
                slopes[entry] = factor * self._kernels[index](lags)
                estimate += self._values[entry] * slopes[entry]
                for shape, change in self._changes(index, lags):
                    slopes[shape] = self._values[entry] * factor * change
            yield "coupling", self._name(node), lags, estimate, slopes

    def _changes(self, index: int, lags: Floats) -> Iterator[tuple[int, Floats]]:
        """The derivative of a kernel by each of its parameters that has an error."""
        for block in self._layout.wires[index].kernel.values():
            for entry in block.place.start + np.flatnonzero(self._spread.known[block.place]):
                moved, step = self._values.copy(), 1e-6 * abs(self._values[block.place]).max()
                moved[entry] += step
                after = self._layout.kernels(moved)[index](lags)
                yield int(entry), (after - self._kernels[index](lags)) / step

    def _covariate(self, family: str, target: int, points: int) -> _Curve:
        layout = self._layout
        pairs = zip(layout.model.covariates, layout.covariates, strict=True)
        members = [(each, block) for each, block in pairs if each.family == family]
        shapes = [each.shape or each.rate for each, _ in members]
        first, last = min(s.times[0] for s in shapes), max(s.times[-1] for s in shapes)
        times = first + (last - first) * (np.arange(points) + 0.5) / points
        parts = [(block, shape(times)) for (_, block), shape in zip(members, shapes, strict=True)]
        kind = "stimulus" if members[0][0].shape else "baseline"
        if kind == "baseline" and layout.baseline:
            parts.append((layout.baseline, np.ones(points)))
        slopes = {block.place.start + target * block.is_array: curve for block, curve in parts}
        estimate = sum(self._values[entry] * curve for entry, curve in slopes.items())
        return kind, family, times, checks.floats("estimate", estimate), slopes


def _errors(slopes: Floats, covariance: Floats) -> Floats:
    lost = np.isinf(np.diag(covariance))
    variances = (slopes * (np.nan_to_num(covariance, posinf=0) @ slopes)).sum(axis=0)
    return np.where(slopes[lost].any(axis=0), np.inf, np.sqrt(variances.clip(0)))
