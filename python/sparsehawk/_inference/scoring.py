"""One model beside one sample, scored by whichever way is fastest."""

from __future__ import annotations

from typing import Any

from sparsehawk._base import nodes as _nodes
from sparsehawk._base.checks import Floats
from sparsehawk._inference import regression
from sparsehawk._inference.parameters import Layout
from sparsehawk._inference.sample import Sample
from sparsehawk._models.hawkes.model import Hawkes


def core_of(model: Hawkes) -> Any:
    """The model as the core scores it."""
    return model._scored_core, [(each.rate._core, each.weights) for each in model.covariates]


def _swept(
    model: Hawkes, sample: Sample, threads: int | None, rescaling: bool = False
) -> regression.Scores | None:
    if not regression.suits(model, sample):
        return None
    layout = Layout(model)
    found = regression.Regression(layout, sample, sample.index(model, threads))
    return found.score(layout.given, rescaling=rescaling)


def log_likelihood(model: Hawkes, sample: Sample, threads: int | None = None) -> float:
    if scores := _swept(model, sample, threads):
        return float(scores.nodes.sum()) + sample.log_detection
    value = sample.index(model, threads).likelihood(core_of(model), [], [], False, 0.0)[0]
    return value + sample.log_detection


def by_window(model: Hawkes, sample: Sample, threads: int | None) -> Floats:
    """The log-likelihood of a nonlinear model in each window, but for a constant."""
    scores = _swept(model, sample, threads)
    return scores.windows if scores else sample.index(model, threads).by_window(core_of(model))


def rescale(model: Hawkes, sample: Sample, threads: int | None = None) -> tuple[Floats, Floats]:
    """The compensator at each event, and a row of those of whole trials for each active node."""
    active = sample.active
    if scores := _swept(model, sample, threads, rescaling=True):
        return scores.rescaled, scores.totals.reshape(model.n_nodes, -1)[active]
    rescaled, totals = sample.index(model, threads).rescale(core_of(model), _nodes.to_core(active))
    return rescaled, totals.reshape(len(active), sample.n_trials)
