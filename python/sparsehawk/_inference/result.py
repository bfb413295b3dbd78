"""The result of a fit."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from sparsehawk._base import checks, memory
from sparsehawk._base.checks import Floats, Seed
from sparsehawk._inference import connections, draws, filters
from sparsehawk._inference.b_value import BValue
from sparsehawk._inference.coordinates import Coordinates
from sparsehawk._inference.parameters import Layout
from sparsehawk._inference.solving import Estimate, Options
from sparsehawk._inference.spread import Spread
from sparsehawk._models.hawkes.model import Hawkes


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
        That of `model`, without the penalties. With a `resolution`, its mean over the drawn times.
    aic
        Twice the number of fitted parameters, less twice the log-likelihood. Weights that the
        penalty sets to 0 are not counted, nor is `b`. With a `resolution` it is NaN.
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
    _kept: dict[str, Any] | None = field(default=None, repr=False)
    """What the methods need, as plain data, so that a pickle names nothing private."""

    def _recall(self, *keys: str) -> list[Any]:
        if self._kept is None:
            raise ValueError(
                "fit must hold the covariance of its estimates, got none. Fit it again"
            )
        return [self._kept[key] for key in keys]

    @property
    def _options(self) -> Options:
        return Options(**self._recall("options")[0])

    def _coordinates(self) -> Coordinates:
        guess, masks, span, marks = self._recall("guess", "masks", "span", "marks")
        layout = Layout(guess, self._options.shared, len(marks) > 0)
        return Coordinates(layout, masks[0], masks[1], span, marks)

    def _spread_of_values(self, coordinates: Coordinates) -> Spread:
        x, spread = self._recall("x", "spread")
        return Spread(**spread).through(*coordinates.jacobian(x))

    @functools.cached_property
    def covariance(self) -> Floats:
        """That of the estimates, with a row and a column for each row of `parameters`.

        They are 0 where the error is null.
        """
        x, b = self._recall("x", "b")
        memory.require(32.0 * len(x) ** 2, f"the covariance of {len(x):,} parameters")
        matrix = self._spread_of_values(self._coordinates()).covariance(np.arange(len(x)))
        if b:
            matrix = np.pad(matrix, (0, 1))
            matrix[-1, -1] = b[1] ** 2
        return checks.frozen(matrix)

    def draw_models(self, count: int, *, seed: Seed | None = None) -> list[Hawkes]:
        """Models whose parameters are drawn from the law of the estimates.

        The law is normal in the mean offspring and the logarithms of the kernels' scales, and for
        an Omori kernel in log(c / p) and 1 / p. It keeps to the bounds, and a parameter with no
        finite error keeps its estimate.
        """
        return draws.models(self, count, seed)

    def filters(
        self, *, sources: Any = None, targets: Any = None, points: int = 200
    ) -> pl.DataFrame:
        """What each source and stimulus adds to the input of each target, with its error.

        Parameters
        ----------
        sources
            Nodes, and names of covariates that came from a basis; all by default.
        targets
            A range, node numbers, labels or a Boolean mask; all nodes by default.
        points
            The number of times in each curve.

        Returns
        -------
        A frame of `kind`, `source`, `target`, `time`, `estimate` and `std_error`. The time is a
        lag for the kinds `"coupling"` and `"stimulus"`. For a `"baseline"`, which includes the
        constant one, it is that of the record. Sources and targets are given as text.
        """
        coordinates = self._coordinates()
        values = coordinates.values(*self._recall("x"))
        curves = filters.Curves(coordinates.layout, values, self._spread_of_values(coordinates))
        return curves.table(sources, targets, checks.integer("points", points, least=2))

    def connections(self) -> pl.DataFrame:
        """A row for each pair of nodes that has weights of its own, over all couplings.

        Returns
        -------
        A frame of `source`, `target`, `effect` (the area under their filter), its `std_error`, and
        the `p_value` of Wald's test that all the weights are 0. Weights of minus infinity enter by
        the chance of the silence where they act, and others with no finite error are left out. It
        holds its level only under a link, with no lasso, and with more than a few events in reach.
        """
        coordinates = self._coordinates()
        values = coordinates.values(*self._recall("x"))
        spread, due = self._spread_of_values(coordinates), *self._recall("silences")
        return connections.table(coordinates.layout, values, spread, due)

    def __repr__(self) -> str:
        state = "converged" if self.converged else f"NOT converged: {self.message}"
        aic = "" if math.isnan(self.aic) else f"AIC {self.aic:.3f}, "
        with pl.Config(ascii_tables=True):  # a pipe on Windows takes no box characters
            return (
                f"Fit of {self.n_events:,} events, log-likelihood {self.log_likelihood:.3f}, "
                f"{aic}{state}\n{self.parameters}"
            )


def report(estimate: Estimate, options: Options, b: BValue | None, resolution: float | None) -> Fit:
    objective, x, value, spread, trouble, iterations = estimate
    layout, values = objective.layout, objective.values(x)
    counted = ~objective.fixed & ~objective.redundant & ((values != 0) | (objective.cost == 0))
    gauges = sum(
        block.argument == "values" and counted[block.place].any() for block in layout.blocks
    )
    errors = pl.Series(spread.through(*objective.jacobian(x)).errors(), nan_to_null=True)
    parameters = pl.DataFrame({"name": layout.names(), "estimate": values, "std_error": errors})
    if b:
        parameters.extend(pl.DataFrame([("b", *b)], parameters.schema, orient="row"))
    return Fit(
        model=layout.build(values),
        parameters=parameters,
        edges=_edges(layout, parameters),
        log_likelihood=value,
        aic=math.nan if resolution else 2 * float(counted.sum() - gauges) - 2 * value,
        converged=not trouble,
        message=trouble,
        n_events=int(objective.sample.scored.sum()),
        iterations=iterations,
        _kept={
            "guess": layout.model,
            "options": options._asdict(),
            "masks": (objective.fixed, objective.normalised),
            "span": objective.span,
            "marks": objective.marks,
            "x": x,
            "limits": (objective.lower, objective.upper),
            "spread": spread._asdict(),
            "b": b and tuple(b),
            "silences": connections.silences(objective, values),
        },
    )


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
