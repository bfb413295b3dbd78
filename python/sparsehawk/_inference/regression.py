"""A model under the exponential link as a Poisson regression, scored in closed form."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from sparsehawk._base import _core, memory
from sparsehawk._base import nodes as _nodes
from sparsehawk._base.checks import Floats, Integers
from sparsehawk._inference.parameters import Block, Layout
from sparsehawk._inference.sample import Sample
from sparsehawk._models.hawkes.model import Hawkes
from sparsehawk._models.hawkes.stationary import constant_drives
from sparsehawk._network import kernels, links
from sparsehawk._network.rate import Rate

_STRAIGHT = (kernels.Box, kernels.Piecewise, kernels.Tabulated, kernels._BasisFunction)

_SPARSEST = 256
"""Every event is swept past every node, which still pays if it reaches one node in so many."""


class Scores(NamedTuple):
    """The log-likelihood by node and by window, and its gradient by the parameters. If they were
    asked for, the compensators by event, and by node and then by trial."""

    nodes: Floats
    windows: Floats
    gradient: Floats
    rescaled: Floats
    totals: Floats


def suits(model: Hawkes, sample: Sample) -> bool:
    """Whether the log-intensities are straight between corners, and a sweep the fastest way."""
    if not isinstance(model.link, links.Exp) or model.reset or model._functions:
        return False
    if (model.marks and model.marks.alpha != 0) or not all(
        isinstance(kernel, _STRAIGHT) for _, kernel, _ in model.couplings
    ):
        return False
    n, edges = model.n_nodes, [graph._expected_edges for graph, _, _ in model.couplings]
    rows = n * (_corners(model) + len(edges)) + len(model.drives) + len(model.covariates)
    return (
        n * n <= _SPARSEST * max([n, *edges])
        and 200.0 * n * rows < memory.limit() / 2
        and not _breaks_refractory(model, sample)
    )


def _corners(model: Hawkes) -> int:
    lags = [
        kernel.delay
        + np.array(getattr(kernel, "times", getattr(kernel, "edges", (0, kernel.support))))
        for _, kernel, _ in model.couplings
    ]
    return len(np.unique(np.concatenate([[0.0], *lags])))


def _breaks_refractory(model: Hawkes, sample: Sample) -> bool:
    if not model.refractory:
        return False
    events = sample.events
    order = np.argsort(events.node, kind="stable")
    own = np.diff((events.node * sample.n_trials + sample.trial)[order]) == 0
    slack = 4 * np.finfo(float).eps * max(abs(events.time).max(initial=0), abs(sample.start))
    soon = np.diff(events.time[order] - sample.start) < max(model.refractory - slack, 1e-300)
    return bool((own & soon & sample.scored[order][1:]).any())


class Regression:
    """The coefficients of each node are an offset plus a matrix times the layout's values.

    The features are each coupling's kernel by source; then 1, the drives and the covariates.
    """

    def __init__(self, layout: Layout, sample: Sample, observed: _core.Observed) -> None:
        from scipy import sparse

        model, n = layout.model, layout.model.n_nodes
        self._sample, self._observed, self._n = sample, observed, n
        drives = [(model.baseline, range(n))] * isinstance(model.baseline, Rate) + [*model.drives]
        held = [(rate, nodes) for rate, nodes in drives if isinstance(rate, Rate)]
        rates: list[Any] = [*(rate for rate, _ in held), *(each.rate for each in model.covariates)]
        self._features = (
            [kernel._core for _, kernel, _ in model.couplings],
            [_core.Rate.constant(1.0), *(rate._core for rate in rates)],
            model.refractory,
        )
        constant = self._constant = n * len(model.couplings)
        width = self.width = constant + 1 + len(rates)
        self.work = (
            len(sample.events.time) * _corners(model) + sum(len(r.times) for r in rates)
        ) * (1 + n / 8)
        peaks = [kernel._core.peak for _, kernel, _ in model.couplings]
        self.peaks = np.r_[np.repeat(peaks, n), 1, [abs(rate.values).max() for rate in rates]]

        signed = np.repeat([kernel._is_signed for _, kernel, _ in model.couplings], n)
        self._is_positive = np.r_[signed, False, [rate.values.min() < 0 for rate in rates]] == 0

        offset = np.zeros((n, width))
        for column, (_, nodes) in enumerate(held, constant + 1):
            offset[_nodes.as_index(nodes), column] = 1
        offset[:, constant] = constant_drives(model)
        self._offset, parts = offset.ravel(), []

        def add(block: Block, places: Integers, factors: Any) -> None:
            entries = block.place.start + np.arange(len(places)) * block.is_array
            parts.append((np.broadcast_to(factors, len(places)), places, entries))

        own = [layout.baseline, *[None] * len(held), *layout.covariates]
        for column, block in enumerate(own, constant):
            if block:
                add(block, np.arange(n) * width + column, 1.0)
        for index, (wires, coupling) in enumerate(zip(layout.wires, model.couplings, strict=True)):
            factors: Any
            source, target, factors = (
                (wires.source, wires.target, 1.0)
                if wires.weight.is_array
                else coupling.graph._edge_arrays()
            )
            add(wires.weight, target * width + index * n + source, factors * coupling.kernel._scale)
        factors, places, entries = (np.concatenate([[], *(p[k] for p in parts)]) for k in range(3))
        shape = n * width, len(layout.given)
        self._matrix = sparse.csc_array((factors, (places.astype(int), entries.astype(int))), shape)

    def score(self, values: Floats, *, rescaling: bool = False) -> Scores:
        coefficients = self.coefficients(values).ravel()
        nodes, windows, gradient, *rest = self._observed.log_linear(
            self._features, coefficients, rescaling
        )
        return Scores(nodes, windows, self._matrix.T @ gradient, *rest)

    def owners(self, entries: Integers) -> Integers | None:
        """The node that each of these parameters acts on, if each is one coefficient."""
        starts = self._matrix.indptr
        if (starts[entries + 1] - starts[entries] != 1).any():
            return None
        return np.asarray(self._matrix.indices[starts[entries]] // self.width)

    def unmet(self, entries: Integers) -> Floats:
        """For each parameter that is one coefficient, the most that it adds to an input at a value
        of 1, if its feature is positive somewhere in the windows but at no event; and else 0."""
        silent = np.zeros((self._n, self.width))
        silent[:, self._constant] = -1000
        at_events, residuals = (
            self._observed.log_linear(self._features, each.ravel(), False)[2]
            for each in (silent, 0 * silent)
        )
        places, factors = (
            a[self._matrix.indptr[entries]] for a in (self._matrix.indices, self._matrix.data)
        )
        columns = places % self.width
        peaks, exposures = self.peaks[columns], (at_events - residuals)[places]
        is_unmet = abs(at_events[places]) < 1e-7 * peaks
        is_unmet &= self._is_positive[columns] & (exposures > 1e-9 * peaks * self._sample.duration)
        return np.asarray(is_unmet * peaks * factors)

    def columns(self, entries: Integers) -> tuple[Integers, Floats]:
        """The feature of each parameter that is one coefficient, and its factor."""
        firsts = self._matrix.indptr[entries]
        return self._matrix.indices[firsts] % self.width, self._matrix.data[firsts]

    def coefficients(self, values: Floats) -> Floats:
        """A row for each node."""
        return np.asarray(self._offset + self._matrix @ values).reshape(self._n, self.width)

    def features(self, trials: Integers, times: Floats) -> Floats:
        """A row for each time."""
        found = self._observed.features(self._features, trials.tolist(), times.tolist())
        return found.reshape(-1, self.width)
