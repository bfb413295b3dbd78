"""The curvature of a regression's likelihood, estimated from a sample of times.

For one node it is the integral of the features' outer product against the intensity. The node's
events, with probes at a steady rate `r`, come at the rate `intensity + r`. So each of them counts
for `intensity / (intensity + r)`, which is never much.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator

import numpy as np

from sparsehawk._base.checks import Floats, Integers
from sparsehawk._inference.regression import Regression
from sparsehawk._inference.sample import Sample
from sparsehawk._inference.windows import Windows

_PROBES = 30
"""For each feature."""

_BATCH = 1 << 21
"""The most numbers in the features of one batch of events."""


class Information:
    def __init__(self, regression: Regression, sample: Sample, refractory: float) -> None:
        self._regression, self._sample, self._refractory = regression, sample, refractory
        count = min(_PROBES * regression.width + 2000, 16 * _BATCH // regression.width + 1)
        rows, self._times = sample.evenly_spread(count)
        self._windows = sample.windows.where(rows)
        self._rate = count / float(sample.windows.lengths.sum())
        self._probes = regression.features(self._windows.trial, self._times)
        self._trials = np.broadcast_to(sample.trial, len(sample.scored))
        node = sample.events.node
        self._rows = np.split(np.argsort(node, kind="stable"), np.cumsum(np.bincount(node)))

    def _own(self, node: int) -> Integers:
        return self._rows[min(node, len(self._rows) - 1)]

    def _at_events(self, node: int) -> Iterator[Floats]:
        rows = self._own(node)[self._sample.scored[self._own(node)]]
        for batch in np.array_split(rows, 1 + len(rows) * self._regression.width // _BATCH):
            yield self._regression.features(self._trials[batch], self._sample.events.time[batch])

    @functools.cached_property
    def _mean_product(self) -> Floats:
        return self._probes.T @ self._probes / len(self._probes)

    def _regular(self, matrix: Floats, entries: Integers) -> Floats:
        """That of the parameters, with a small part of one event more to keep it regular."""
        columns, factors = self._regression.columns(entries)
        matrix = matrix[np.ix_(columns, columns)]
        matrix += np.diag(1e-3 * self._regression.peaks[columns] ** 2)
        return np.asarray(matrix * np.outer(factors, factors))

    def guess(self, node: int, entries: Integers) -> Floats:
        """Before any fit. The events stand for the curvature at the maximum, as far as they are
        many beside the parameters, and a steady rate for the rest."""
        count = int(self._sample.scored[self._own(node)].sum())
        steady = 3 * len(entries) / (count + 3 * len(entries))
        matrix = steady * max(count, 1) * self._mean_product
        for features in self._at_events(node):
            matrix += (1 - steady) * (features.T @ features)
        return self._regular(matrix, entries)

    def at(self, node: int, entries: Integers, coefficients: Floats) -> Floats:
        """Given the coefficients of the node."""
        fired = self._sample.events.time[self._own(node)]
        dead = Windows.of(self._trials[self._own(node)], fired, fired + self._refractory)
        alive = self._windows.share * (dead.holding(self._windows.trial, self._times) < 0)
        matrix = np.zeros((self._regression.width,) * 2)
        for features in (self._probes, *self._at_events(node)):
            rates = np.exp(np.minimum(features @ coefficients, 300))
            rates *= alive if features is self._probes else 1
            weighted = features * np.sqrt(rates / (rates + self._rate))[:, None]
            matrix += weighted.T @ weighted
        return self._regular(matrix, entries)
