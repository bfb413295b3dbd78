"""The inputs of the nodes as a few levels, and the rates at which a nonlinear model holds them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sparsehawk._base import nodes as _nodes
from sparsehawk._base.checks import Floats
from sparsehawk._base.nodes import Selection
from sparsehawk._models.hawkes.network import Network


class Levels(NamedTuple):
    """`shares[k]` of the nodes have an input of about `inputs[k]`.

    One mean would not do: a few clamped nodes set the mean input but not the mean rate, and a few
    driven ones fire where the mean input is below threshold.
    """

    inputs: Floats
    shares: Floats

    @classmethod
    def of(
        cls, n_nodes: int, baseline: float | Floats, drives: Sequence[tuple[float, Selection]] = ()
    ) -> Levels:
        if isinstance(baseline, np.ndarray):
            inputs, sizes = baseline.copy(), np.ones(len(baseline))
            for level, nodes in drives:
                inputs[_nodes.as_index(nodes)] += level
        else:
            bounds, stretch, drive = _nodes.stretches([nodes for _, nodes in drives], n_nodes)
            added = np.array([level for level, _ in drives], float)[drive]
            sizes = np.diff(bounds).astype(float)
            inputs = (baseline + np.bincount(stretch, added, len(sizes))).astype(float)
        # Inputs share a level if their sign, exponent and first two bits agree.
        bins = (inputs.view(np.uint64) >> 50).astype(np.intp)
        counts, totals = np.bincount(bins, sizes), np.bincount(bins, sizes * inputs)
        return cls(totals[counts > 0] / counts[counts > 0], counts[counts > 0] / sizes.sum())

    def rate(self, model: Network) -> float:
        """Roughly the mean rate at which the inputs hold a node, leaving out any net excitation."""
        weights = (weight * graph._total_weight for graph, _, weight in model.couplings)
        feedback = min(sum(weights) / model.n_nodes, 0.0) * min(model._core.mean_gain, 1e100)
        rates = self._allowed(model, np.zeros(1)) * np.logspace(-12, 0, 49) * (1 - 1e-9)
        return float(rates[rates <= self._allowed(model, feedback * rates)].max(initial=0.0))

    def settled_rate(self, model: Network, feedback: float) -> float:
        """The least mean rate that sustains itself, adding `feedback` times itself to inputs."""
        alone = float(self._allowed(model, np.zeros(1))[0])
        rates = np.geomspace(1e-6, 1e6, 2501 if len(self.inputs) < 50 else 501) * alone
        settled = rates >= self._allowed(model, feedback * rates) * (1 - 1e-9)
        return float(rates[settled.argmax()]) if settled.any() else np.inf

    def _allowed(self, model: Network, added: Floats) -> Floats:
        """The mean rate for each of `added` to every input."""
        free = np.minimum(model.link(self.inputs + added[:, None]), 1e100)
        return (free / (1 + model.refractory * free)) @ self.shares  # type: ignore[no-any-return]
