"""Section 6.2 of Mascart, Muzy and Reynaud-Bouret. `make validate` runs it at the paper's size."""

import numpy as np
import pytest
import reference
import sparsehawk as sh
from checks import ALPHA, assert_mean
from scipy import stats

GRAPH = sh.graphs.erdos_renyi(100, 0.01, seed=1)
EDGES = reference.matrix(GRAPH)
ISOLATED = int(np.flatnonzero(EDGES.sum(axis=0) + EDGES.sum(axis=1) == 0)[0])
BUSIEST = int(EDGES.sum(axis=0).argmax())
PARENTS = np.flatnonzero(EDGES[:, BUSIEST])
GRANDPARENTS = np.flatnonzero(EDGES[:, PARENTS].any(axis=1))
WATCHED = sorted({ISOLATED, BUSIEST, *PARENTS, *GRANDPARENTS})
TESTS = ["exponential gaps", "uniform times", *(f"lag {lag}" for lag in range(1, 10))]


def network(weight=0.1, width=0.02):
    return sh.Hawkes(GRAPH, sh.kernels.Box(width), weight=weight, baseline=10)


def records(model, end, runs, method, record=WATCHED):
    events = sh.simulate(model, end, seed=62, method=method, replicates=runs, record=record)
    return events.partition_by("replicate")


def ogata_p_values(events, node, end):
    node = reference.Node(network(), events, node)
    *rescaled, total = node.linear_compensator(np.r_[node.own, end])
    gaps = np.diff(rescaled, prepend=0)
    n, centred, lags = len(gaps), gaps - gaps.mean(), np.arange(1, 10)
    correlations = np.array([centred[lag:] @ centred[:-lag] for lag in lags]) / (centred @ centred)
    z = (correlations + (n - lags) / (n * (n - 1))) / np.sqrt((n - lags) / (n * (n + 2)))
    uniform = stats.kstest(np.array(rescaled) / total, "uniform")
    return [stats.kstest(gaps, "expon").pvalue, uniform.pvalue, *2 * stats.norm.sf(abs(z))]


def uniformity(runs, node, end):
    p_values = np.array([ogata_p_values(events, node, end) for events in runs])
    return stats.kstest(p_values, "uniform").pvalue


def martingales(events, node, end, sources):
    """The integrals of 1, and of each source's counts in two windows, against dN - dLambda."""
    node = reference.Node(network(), events, node)

    def residual(t):
        t = np.minimum(t, end)
        return np.searchsorted(node.own, t, side="right") - node.linear_compensator(t)

    values = [residual(np.array([end]))[0]]
    for source in sources:
        times = events.filter(node=source)["time"].to_numpy()
        values += list(np.diff([residual(times + lag).sum() for lag in (0, 0.02, 0.04)]))
    return values


def test_ogata_tests_give_uniform_p_values(method, request):
    end, count = (150.0, 1000) if request.config.getoption("full_size") else (12.0, 50)
    runs = records(network(), end, count, method)
    table = np.array([uniformity(runs, node, end) for node in (ISOLATED, BUSIEST)])
    print(f"\n{method}: {count} runs to {end}; node a isolated, b with {len(PARENTS)} parents")
    for name, (a, b) in zip(TESTS, table.T, strict=True):
        print(f"  {name:18} a {a:.3f}  b {b:.3f}")
    assert table.min() > ALPHA / table.size


def test_martingales_are_centred(method, request):
    full = request.config.getoption("full_size")
    end, sources = (20.0, range(100)) if full else (10.0, WATCHED)
    runs = records(network(), end, 40, method, record=sources)
    for node in (ISOLATED, BUSIEST):
        assert_mean([martingales(events, node, end, sources) for events in runs], 0)


def test_ogata_tests_reject_a_wrong_weight():
    runs = records(network(weight=0.2), 12.0, 50, "branching")
    assert uniformity(runs, BUSIEST, 12.0).min() < ALPHA / 22


def test_martingales_reject_a_wrong_width():
    runs = records(network(width=0.04), 10.0, 40, "branching")
    with pytest.raises(AssertionError):
        assert_mean([martingales(events, BUSIEST, 10.0, WATCHED) for events in runs], 0)
