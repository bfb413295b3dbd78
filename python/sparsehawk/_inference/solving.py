"""Finding the maximum of one sample's likelihood, and judging whether it is one."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from sparsehawk._base import checks, memory
from sparsehawk._base.checks import Floats
from sparsehawk._inference import convex, starts
from sparsehawk._inference.objective import LINEAR, Objective
from sparsehawk._inference.optimiser import Search
from sparsehawk._inference.parameters import Layout
from sparsehawk._inference.sample import Sample
from sparsehawk._inference.scales import time_scale
from sparsehawk._inference.spread import Spread
from sparsehawk._models.hawkes.model import Hawkes


class Options(NamedTuple):
    """The arguments of `fit` that say what is fitted, and how."""

    fixed: tuple[str, ...]
    free: tuple[str, ...]
    shared: tuple[str, ...]
    penalty: float
    ridge: float
    max_iterations: int

    @classmethod
    def checked(
        cls,
        fixed: Iterable[str] = (),
        free: Iterable[str] = (),
        shared: Iterable[str] = (),
        penalty: float = 0.0,
        ridge: float = 0.0,
        max_iterations: int = 2000,
    ) -> Options:
        options = cls(
            tuple(checks.names("fixed", fixed)),
            tuple(checks.choice("free", name, ("b",)) for name in checks.names("free", free)),
            tuple(checks.names("shared", shared)),
            checks.non_negative("penalty", penalty),
            checks.non_negative("ridge", ridge),
            checks.integer("max_iterations", max_iterations, least=1),
        )
        if both := set(options.fixed) & set(options.free):
            raise ValueError(f"fixed and free must name different parameters, got {min(both)!r}")
        return options


class Estimate(NamedTuple):
    """A maximum, in the coordinates of `objective`, and why it is not one, if it is not."""

    objective: Objective
    x: Floats
    log_likelihood: float
    spread: Spread
    trouble: str
    iterations: int


def objective_for(
    model: Hawkes, sample: Sample, options: Options, threads: int | None
) -> Objective:
    sample.require_events()
    memory.require(100.0 * model.n_nodes, f"a fit of {model.n_nodes} nodes")
    layout = Layout(model, options.shared, len(sample.events.mark) > 0)
    mask = layout.mask(options.fixed)
    return Objective(layout, sample, mask, options.penalty, threads, options.ridge)


def solve(objective: Objective, limit: int, near: Floats | None = None) -> Estimate:
    """Searches from the values that it is `near`, or else from many."""
    search = convex.solve(objective, limit, near)
    if search is None and near is not None:
        search = starts.refine_widths(Search(objective, objective.coordinates(near), limit))
    if search is None or not math.isfinite(search.value):
        search = starts.find_start(objective, limit)
    search.finish()
    for _ in range(4):
        if search.point.lowest is not None and math.isfinite(search.value):
            objective.floor /= 1e6
            search = Search(objective, search.point.x, limit, search.iterations)
            search.finish()

    x, sample, objective.floor = search.point.x, objective.sample, 0.0
    point = search.point if search.point.lowest is None else objective.at(x)
    if not math.isfinite(point.value):
        raise ValueError(_impossible(objective.layout.model, sample, point.lowest))
    spread = Spread.none(len(x))
    if search.inverse is not None:
        spread = search.inverse.spread(search.interior())
    endless = objective.endless
    spread = spread._replace(
        known=spread.known | endless, undetermined=spread.undetermined | endless
    )
    value = objective.shrinkage(x) - point.value + sample.log_detection
    x, spread = _with_plain_shapes(objective, x, spread)
    return Estimate(objective, x, value, spread, _trouble(search), search.iterations)


def _with_plain_shapes(objective: Objective, x: Floats, spread: Spread) -> tuple[Floats, Spread]:
    """The scale and the sign of a piecewise kernel's values mean nothing. This takes the first out
    of the spread, and gives the second to the weights."""
    layout, signs = objective.layout, np.ones(len(x))
    for wires, (_, kernel, _) in zip(layout.wires, layout.model.couplings, strict=True):
        if (block := wires.kernel.get("values")) is None or objective.fixed[block.place].any():
            continue
        widths, heights = np.diff(getattr(kernel, "edges", ())), x[block.place]
        growth = (widths * np.sign(heights)) @ spread.common[block.place] / (widths @ abs(heights))
        spread.common[block.place] -= np.outer(heights, growth)
        reversible = not objective.fixed[wires.weight.place].any()
        if reversible and (widths * layout.given[block.place]) @ heights < 0:
            signs[block.place] = signs[wires.weight.place] = -1
    return (x, spread) if (signs > 0).all() else (x * signs + 0.0, spread.through(signs, {}))


def _impossible(model: Hawkes, sample: Sample, row: int | None) -> str:
    if row is None:
        return "model must have a finite likelihood at some values of its free parameters, got none"
    node = sample.events.node[row]
    cause = f"refractory={model.refractory} or " * (model.refractory > 0)
    return (
        f"events must be possible under the model, got one at time {sample.events.time[row]} on "
        f"node {model.labels[node] if model.labels else node}, where {cause}the parameters that "
        "are held leave an intensity of 0"
    )


def _trouble(search: Search) -> str:
    objective, x = search.objective, search.point.x
    values, layout = objective.values(x), objective.layout
    for block in layout.blocks:
        entry = block.place.start
        if block.argument in (*LINEAR, "values") or objective.fixed[entry]:
            continue
        # The range of a kernel that has no weight is of no account.
        if (
            not objective.lower[entry] < x[entry] < objective.upper[entry]
            and search.point.gradient[entry]
        ):
            heavy = block.argument == "p" and 1 < x[entry] < 2
            advice = "Give the Omori kernel a support" if heavy else "Fix it, or try another kernel"
            return f"{block.name} ran off to {values[entry]:.6g}. {advice}"
    for wires, kernel in zip(layout.wires, layout.kernels(values), strict=True):
        scales: list[Any] = [
            b
            for name, b in wires.kernel.items()
            if name in ("rate", "c") and objective.free[b.place.start]
        ]
        if (
            scales
            and values[wires.weight.place].any()
            and time_scale(kernel) > 3 * objective.scales.span
        ):
            return (
                f"{scales[0].name} ran off to {values[scales[0].place.start]:.6g}, where the "
                "kernel outlasts the record and only follows a trend. There may be no interaction "
                "to find"
            )
    if search.converged:
        return ""
    if search.iterations >= search.limit:
        return f"it was stopped by max_iterations={search.limit}"
    return "it stalled short of a smooth maximum. The events may not determine every parameter"
