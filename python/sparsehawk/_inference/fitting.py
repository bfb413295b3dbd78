"""Maximum likelihood."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from sparsehawk._base import caller, checks, memory
from sparsehawk._base.errors import ConvergenceWarning
from sparsehawk._inference import starts
from sparsehawk._inference.objective import Objective
from sparsehawk._inference.optimiser import Search
from sparsehawk._inference.parameters import Layout
from sparsehawk._inference.sample import Sample
from sparsehawk._inference.scales import time_scale
from sparsehawk._models.hawkes.magnitudes import warn_of_misfit
from sparsehawk._models.hawkes.model import Hawkes
from sparsehawk._network.marks import GutenbergRichter


@dataclass(frozen=True, eq=False)
class Fit:
    """The result of `fit`.

    Attributes
    ----------
    model
        The fitted model.
    parameters
        A frame of `name`, `estimate` and `std_error`. The error is null for a parameter that is
        fixed, on a bound, set to 0 by the penalty, or the width of a box; and infinite if the
        events do not determine the parameter.
    edges
        The same for the edges that have a weight of their own: `coupling`, `source`, `target`,
        `weight` and `std_error`.
    log_likelihood
        That of `model`, without the penalty.
    aic
        Twice the number of fitted parameters, less twice the log-likelihood. Weights that the
        penalty sets to 0 are not counted.
    converged
        Whether the estimates are within a hundredth of a standard error of a maximum.
    message
        Why not, or an empty string.
    n_events, iterations
        The events that were scored, and the steps that were taken.
    """

    model: Hawkes
    parameters: pl.DataFrame
    edges: pl.DataFrame
    log_likelihood: float
    aic: float
    converged: bool
    message: str
    n_events: int
    iterations: int

    def __repr__(self) -> str:
        state = "converged" if self.converged else f"NOT converged: {self.message}"
        return (
            f"Fit of {self.n_events:,} events, log-likelihood {self.log_likelihood:.3f}, "
            f"AIC {self.aic:.3f}, {state}\n{self.parameters}"
        )


def fit(
    model: Hawkes,
    events: Any,
    end: float,
    *,
    start: float = 0.0,
    fixed: Iterable[str] = (),
    penalty: float = 0.0,
    shared: Iterable[str] = (),
    replicates: int | None = None,
    max_iterations: int = 2000,
    threads: int | None = None,
) -> Fit:
    """Fits the baselines, the weights, the kernels and `alpha` by maximum likelihood.

    On a stored graph every edge has a weight, and every node a baseline, of its own. A procedural
    graph has one weight, and a baseline that is given as one number stays one. Delays, drives,
    links, tabulated kernels and the distribution of marks are held as given.

    Parameters
    ----------
    model
        The form of the model. Its values are one first guess among others taken from the events.
    events, end, start, replicates
        As in `log_likelihood`.
    fixed
        The parameters to hold at their values in `model`: by argument (`"rate"`), by coupling
        (`"rate_1"`), or one by one as `Fit.parameters` names them (`"weight[3->7]"`).
    penalty
        The log-likelihood is lowered by this times the sum of the absolute weights, which sets weak
        ones to exactly 0.
    shared
        `"baseline"` fits one baseline for all nodes, and `"weight"` one factor on the weights of
        each stored graph.
    max_iterations
        The most steps to take.
    threads
        The most threads to use; all cores by default. It has no effect on the result.

    Warns
    -----
    ConvergenceWarning
        If the fit has not converged.
    """
    sample = Sample.read(model, events, start, end, replicates)
    result = fit_sample(model, sample, fixed, penalty, shared, max_iterations, threads)
    if model.marks and isinstance(law := model.marks.distribution, GutenbergRichter):
        warn_of_misfit(sample.events.mark, law)
    if not result.converged:
        caller.warn(ConvergenceWarning(f"the fit has not converged: {result.message}"))
    return result


def fit_sample(
    model: Hawkes,
    sample: Sample,
    fixed: Iterable[str],
    penalty: float,
    shared: Iterable[str],
    max_iterations: int,
    threads: int | None,
) -> Fit:
    penalty = checks.non_negative("penalty", penalty)
    limit = checks.integer("max_iterations", max_iterations, least=1)
    _require_events(sample)
    memory.require(100.0 * model.n_nodes, f"a fit of {model.n_nodes} nodes", "")
    layout = Layout(_with_smallest_magnitude(model, sample), shared, len(sample.events.mark) > 0)
    mask = layout.mask(fixed)
    objective = Objective(layout, sample, mask, penalty, threads)

    search = starts.find_start(objective, limit)
    search.finish()
    for _ in range(4):
        if search.point.lowest is not None and math.isfinite(search.value):
            objective.floor /= 1e6
            search = Search(objective, search.point.x, limit, search.iterations)
            search.finish()
    return _result(search)


def _require_events(sample: Sample) -> None:
    if sample.end == sample.start:
        raise ValueError(f"end must be after start, {sample.start}, for a fit, got {sample.end}")
    if not sample.scored.any():
        raise ValueError(f"events must have a time within [{sample.start}, {sample.end}], got none")


def _with_smallest_magnitude(model: Hawkes, sample: Sample) -> Hawkes:
    """The fitted rates are those of events from this magnitude on, so it must simulate those."""
    if model.marks is None or not len(sample.events.mark):
        return model
    law = model.marks.distribution
    if not isinstance(law, GutenbergRichter) or law.minimum is not None:
        return model
    law = law._replace(minimum=float(sample.events.mark.min()))
    return model._replace(marks=model.marks._replace(distribution=law))


def _result(search: Search) -> Fit:
    objective, x = search.objective, search.point.x
    layout, sample, values = objective.layout, objective.sample, objective.values(x)
    objective.floor = 0.0
    point = search.point if search.point.lowest is None else objective.at(x)
    if not math.isfinite(point.value):
        raise ValueError(_impossible(layout.model, sample, point.lowest))

    errors, value = np.full(len(x), np.nan), -point.value
    if search.inverse is not None:
        variances = search.inverse.variances(*objective.jacobian(x))
        for block in (block for block in layout.blocks if block.argument == "values"):
            variances[block.place] -= values[block.place] ** 2 / objective.gauge
        errors = np.where(
            search.interior() & search.inverse.moving, np.sqrt(variances.clip(0)), np.nan
        )
    counted = ~objective.fixed & ((values != 0) | (objective.cost == 0))
    gauges = sum(
        block.argument == "values" and counted[block.place].any() for block in layout.blocks
    )
    columns = {"estimate": values, "std_error": pl.Series(errors, nan_to_null=True)}
    parameters = pl.DataFrame({"name": layout.names(), **columns})
    message = _trouble(search, parameters["name"])
    return Fit(
        model=layout.build(values),
        parameters=parameters,
        edges=_edges(layout, parameters),
        log_likelihood=value,
        aic=2 * float(counted.sum() - gauges) - 2 * value,
        converged=not message,
        message=message,
        n_events=int(sample.scored.sum()),
        iterations=search.iterations,
    )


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


def _trouble(search: Search, names: pl.Series) -> str:
    objective, x = search.objective, search.point.x
    for block in objective.layout.blocks:
        entry = block.place.start
        if block.argument in ("baseline", "weight", "values") or objective.fixed[entry]:
            continue
        # The range of a kernel that has no weight is of no account.
        if (
            not objective.lower[entry] < x[entry] < objective.upper[entry]
            and search.point.gradient[entry]
        ):
            heavy = block.argument == "p" and 1 < x[entry] < 2
            advice = "Give the Omori kernel a support" if heavy else "Fix it, or try another kernel"
            return f"{names[entry]} ran off to {objective.values(x)[entry]:.6g}. {advice}"
    values, layout = objective.values(x), objective.layout
    for wires, (_, kernel, _) in zip(layout.wires, layout.fields(values)["couplings"], strict=True):
        scales = [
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


def _edges(layout: Layout, parameters: pl.DataFrame) -> pl.DataFrame:
    labels, none = layout.model._labels, np.empty(0, np.int64)

    def part(index: int, source: Any, target: Any, rows: pl.DataFrame) -> pl.DataFrame:
        ends = {"source": source, "target": target}
        ends = {name: labels.series.gather(end) for name, end in ends.items()} if labels else ends
        fitted = {"weight": rows["estimate"], "std_error": rows["std_error"]}
        return pl.DataFrame({"coupling": np.full(len(rows), index), **ends, **fitted})

    parts = [
        part(index, wires.source, wires.target, parameters[wires.weight.place])
        for index, wires in enumerate(layout.wires)
        if wires.weight.is_array
    ]
    return pl.concat([part(0, none, none, parameters.clear()), *parts]).sort(
        "coupling", "source", "target"
    )
