"""How many events a run will report, known before it starts."""

import math

import numpy as np

from sparsehawk._base import nodes as _nodes
from sparsehawk._base.nodes import Selection
from sparsehawk._models.hawkes.levels import Levels
from sparsehawk._models.hawkes.network import Network
from sparsehawk._models.hawkes.offspring import CRITICAL
from sparsehawk._network.rate import Rate


def fewest_events(
    model: Network, start: float, end: float, record: Selection | None, limit: float
) -> float:
    """See `Model._fewest_events`."""
    nodes, length = range(model.n_nodes) if record is None else record, end - start
    baseline = 0.0 if isinstance(model.baseline, Rate) else model.baseline
    if isinstance(baseline, np.ndarray):
        steady = float(baseline[_nodes.as_index(nodes)].sum()) * length
    else:
        steady = baseline * len(nodes) * length
    if not model._core.is_linear:
        node_time = len(nodes) * length
        if not node_time or model.drives or isinstance(model.baseline, Rate):
            return 0.0
        # The mean field is rough, and a rate that high is left to raise an ExplosionError.
        chosen = baseline[_nodes.as_index(nodes)] if isinstance(baseline, np.ndarray) else baseline
        rate = Levels.of(len(nodes), chosen).rate(model)
        return rate * node_time / 4 if rate < 1e15 else 0.0

    drives = [(rate, _shared(driven, nodes)) for rate, driven in model.drives]
    if isinstance(model.baseline, Rate):
        drives.append((model.baseline, len(nodes)))
    count = steady + sum(
        driven * (rate._core.mass(start, end) or 0 if isinstance(rate, Rate) else rate * length)
        for rate, driven in drives
    )
    gain = 1 / max(1 - model._core.offspring_bound, 1e-5)
    if record is not None or not model.couplings or not count <= limit < steady * gain:
        return count
    # By Jensen's inequality, at least 1 - g * delay / length of generation g falls before the end.
    delay = max(coupling.kernel._core.mean for coupling in model.couplings)
    few = steady * length / delay < 0.1 * limit
    harmless = CRITICAL if few else min(1 - 2 * steady / limit, 0.9999)
    if delay > length or (steady < 0.1 * limit and model._offspring.is_plainly_below(harmless)):
        return count
    sizes = model._offspring.generations(baseline * length, int(min(length / delay, 1e9)))
    return count + float(sizes @ (1 - np.arange(1, len(sizes) + 1) * delay / length))


def likely_events(model: Network, end: float) -> tuple[float, str]:
    """About the mean count on (0, end], and a few words on how far to trust it."""
    if model._is_unstable(end):
        return math.inf, "the model is unstable"
    constant = 0.0 if isinstance(model.baseline, Rate) else model.baseline
    inputs = [(model.baseline, model.n_nodes)] * isinstance(model.baseline, Rate)
    inputs += [(rate, len(nodes)) for rate, nodes in model.drives]
    times = (np.arange(1000) + 0.5) * end / 1000
    level = np.full(len(times), np.mean(constant))
    for rate, count in inputs:
        level += (rate(times) if isinstance(rate, Rate) else rate) * count / model.n_nodes
    if model._core.is_linear:
        offspring, first = model._offspring_for(end), constant if np.any(constant) else 1.0
        sizes, total = offspring.generations(first, 100_000), np.mean(first) * model.n_nodes
        gain = 1 + sizes.sum() / total if len(sizes) else 1 / (1 - offspring.radius)
        return float(level.mean() * gain) * model.n_nodes * end, "fewer while activity builds up"
    weights = (weight * graph._total_weight for graph, _, weight in model.couplings)
    feedback = sum(weights) / model.n_nodes * min(model._core.mean_gain, 1e100)
    # Inputs that differ by node take longer to add up, and are looked at less often.
    times, rates = times[25::50] if len(inputs) > 10 or np.ndim(constant) else times, []
    varying = [(model.baseline, range(model.n_nodes))] * isinstance(model.baseline, Rate)
    drives = [
        (rate(times) if isinstance(rate, Rate) else np.full(len(times), rate), nodes)
        for rate, nodes in (*varying, *model.drives)
    ]
    known: dict[bytes, float] = {}
    for moment in range(len(times)):
        now = [(values[moment], nodes) for values, nodes in drives]
        if (key := np.array([value for value, _ in now]).tobytes()) not in known:
            known[key] = Levels.of(model.n_nodes, constant, now).settled_rate(model, feedback)
        rates.append(known[key])
    if math.inf in rates:
        return math.inf, "the mean input runs away"
    return float(np.mean(rates)) * model.n_nodes * end, "from the mean input alone"


def _shared(first: Selection, second: Selection) -> int:
    """The number of nodes in both sets."""
    if isinstance(first, range):
        if isinstance(second, range):
            return len(range(max(first.start, second.start), min(first.stop, second.stop)))
        first, second = second, first
    if isinstance(second, range):
        return int(np.searchsorted(first, second.stop) - np.searchsorted(first, second.start))
    return len(np.intersect1d(first, second, assume_unique=True))
