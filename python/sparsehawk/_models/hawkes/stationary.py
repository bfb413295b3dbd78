"""The long-run rates of a stable linear model, and the baseline that gives wanted ones."""

from typing import Any

import numpy as np

from sparsehawk._base import nodes as _nodes
from sparsehawk._base.checks import Floats
from sparsehawk._models.hawkes.network import Network
from sparsehawk._network.rate import Rate


def rates(model: Network) -> Floats:
    """See `Hawkes.stationary_rates`."""
    _require_formula(model, "stationary_rates")
    inputs = model.baseline, *(drive.rate for drive in model._plain.drives)
    if any(isinstance(rate, Rate) for rate in inputs):
        raise ValueError(
            "stationary_rates needs inputs that are constant, but the model has a Rate. Call "
            "it on the model without its time-varying baseline, drive or covariate"
        )
    model._offspring.require_walkable("stationary_rates")
    return model._offspring.total_progeny(constant_drives(model) + model.baseline)


def baseline_for(model: Network, rates: Any) -> Floats:
    """See `Hawkes.with_rates`."""
    _require_formula(model, "with_rates")
    model._offspring.require_walkable("with_rates")
    given = _nodes.values_by_node("rates", rates, model.n_nodes, model._labels)
    wanted = np.broadcast_to(given, model.n_nodes)
    if (wrong := np.flatnonzero(~(np.isfinite(wanted) & (wanted >= 0)))).size:
        name = "rates" if np.ndim(given) == 0 else f"rates[{wrong[0]}]"
        raise ValueError(f"{name} must be finite and at least 0, got {wanted[wrong[0]]}")
    baseline: Floats = wanted - model._offspring.children(wanted) - constant_drives(model)
    if (short := np.flatnonzero(baseline < -1e-10 * wanted)).size:
        listed = ", ".join(
            f"{model.labels[node] if model.labels else node} ({baseline[node]:.3g})"
            for node in short[np.argsort(baseline[short], kind="stable")[:10]]
        )
        raise ValueError(
            f"rates would need a negative baseline at {len(short)} of the nodes, whose input "
            f"alone exceeds the rate asked for: {listed}{', ...' if len(short) > 10 else ''}. "
            "Raise their rates or lower the weights"
        )
    return np.maximum(baseline, 0.0)


def constant_drives(model: Network) -> Any:
    """The sum of the drives that are numbers, by node."""
    total = np.zeros(model.n_nodes)
    for rate, nodes in model.drives:
        if not isinstance(rate, Rate):
            total[_nodes.as_index(nodes)] += rate
    return total


def _require_formula(model: Network, what: str) -> None:
    if not model._core.is_linear:
        raise ValueError(
            f"{what} has a formula only for linear models, got link={model.link}, "
            f"refractory={model.refractory}, reset={model.reset}. Simulate the model instead"
        )
    if model._is_unstable():
        raise model._unstable()
