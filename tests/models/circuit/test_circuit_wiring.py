"""The laws of degrees, weights and delays. See checks.py for the false-alarm rate."""

import math

import numpy as np
import polars as pl
import pytest
import sparsehawk as sh
from checks import ALPHA, assert_discrete_law, assert_frequencies, assert_law, assert_share
from scipy import stats
from sparsehawk import distributions as laws

CELL = sh.Neuron(0.02, 20, 10)
N = 5000
RULES = {"p": 12 / N, "indegree": 12, "outdegree": 12, "total": 12 * N}


def two(a=N, b=N, seed=1):
    return sh.Circuit(seed=seed).add("A", a, CELL).add("B", b, CELL)


def columns(edges):
    return [each.to_numpy() for each in edges]


def assert_independent(first, second, bins=6):
    ranks = [(stats.rankdata(each, "min") - 1) * bins // len(each) for each in (first, second)]
    assert stats.chi2_contingency(stats.contingency.crosstab(*ranks).count).pvalue > ALPHA


@pytest.mark.parametrize("loops", [True, False])
@pytest.mark.parametrize("target", ["A", "B"])
@pytest.mark.parametrize("rule", RULES)
def test_degrees(rule, target, loops):
    circuit = two(b=3001).connect(
        "A", target, weight=1, delay=1, self_loops=loops, **{rule: RULES[rule]}
    )
    edges, nodes, value = circuit.edges(), circuit.nodes(target), RULES[rule]
    sources, targets, *_ = columns(edges)
    size, barred = len(nodes), target == "A" and not loops
    targets = targets - nodes.start
    assert len(edges) == circuit.n_edges
    assert edges.equals(edges.sort("source", "target"))
    out, into = np.bincount(sources, minlength=N), np.bincount(targets, minlength=size)
    assert (len(out), len(into)) == (N, size)
    if rule == "p":
        assert edges.is_unique().all()
        assert_discrete_law(out, stats.binom(size - barred, value))
        assert_discrete_law(into, stats.binom(N - barred, value))
    else:
        assert len(edges) == value * {"indegree": size, "outdegree": N, "total": 1}[rule]
        for degrees, fixed in ((into, rule == "indegree"), (out, rule == "outdegree")):
            if fixed:
                assert (degrees == value).all()
            else:
                assert_discrete_law(degrees, stats.binom(len(edges), 1 / len(degrees)))
    assert_independent(sources, targets, bins=20)
    assert_frequencies(
        np.bincount((targets - sources) % size // 100)[: size // 100], [1] * (size // 100)
    )
    assert not (barred and (sources == targets).any())


@pytest.mark.parametrize("loops", [True, False])
@pytest.mark.parametrize("rule", ["indegree", "outdegree", "total"])
@pytest.mark.parametrize("size", [2, 5, 150])
def test_pairs_are_drawn_evenly_and_with_replacement(rule, loops, size):
    degree = 8 * size if size > 5 else 3000
    options = {rule: degree * size if rule == "total" else degree, "self_loops": loops}
    sources, targets, *_ = columns(
        two(size).connect("A", "A", weight=1, delay=1, **options).edges()
    )
    repeats = np.bincount(sources * size + targets, minlength=size**2)
    allowed = (1 - np.eye(size) * (not loops)).ravel()
    assert_frequencies(repeats, allowed)
    if size > 5:
        draws = (degree * size, allowed.sum()) if rule == "total" else (degree, size - (not loops))
        assert_discrete_law(repeats[allowed > 0], stats.binom(draws[0], 1 / draws[1]))


@pytest.mark.parametrize("loops", [True, False])
@pytest.mark.parametrize("p", [0, 0.4, 0.97, 1])
def test_dense_pairs(p, loops):
    edges = two(300).connect("A", "A", p=p, weight=1, delay=1, self_loops=loops).edges()
    matrix = np.zeros((300, 300), int)
    np.add.at(matrix, tuple(columns(edges)[:2]), 1)
    assert matrix.max() <= 1
    assert_share(matrix.diagonal(), p * loops)
    assert_share(matrix[~np.eye(300, dtype=bool)], p)
    assert_share((matrix * matrix.T)[np.triu_indices(300, 1)], p * p)


LAWS = [
    (laws.Normal(2, 3), stats.norm(2, 3)),
    (laws.Normal(1.5, 0.75, low=0.1), stats.norm(1.5, 0.75)),
    (laws.Normal(0, 1, low=3), stats.norm()),
    (laws.Normal(9, 1, low=5, high=6.1), stats.norm(9)),
    (laws.LogNormal(0, 1.5), stats.lognorm(1.5)),
    (laws.LogNormal(1, 0.5, low=0.2, high=9), stats.lognorm(0.5, scale=math.e)),
    (laws.Gamma(0.3, 2), stats.gamma(0.3, scale=0.5)),
    (laws.Gamma(0.3, 2, low=0.01), stats.gamma(0.3, scale=0.5)),
    (laws.Gamma(40, 2, low=1, high=30), stats.gamma(40, scale=0.5)),
    (laws.Exponential(3), stats.expon(scale=1 / 3)),
    (laws.Exponential(3, low=1), stats.expon(scale=1 / 3)),
    (laws.Uniform(1, 3), stats.uniform(1, 2)),
    (laws.Uniform(-1, 3, low=0.5, high=1), stats.uniform(-1, 4)),
    (laws.GutenbergRichter(1, 2, 4), stats.truncexpon(2 * math.log(10), 2, 1 / math.log(10))),
]


@pytest.mark.parametrize(
    ("law", "unbounded", "column"),
    [
        (law, unbounded, column)
        for law, unbounded in LAWS
        for column in ("weight", "delay")
        if column == "weight" or (law.low or unbounded.support()[0]) > 0
    ],
    ids=lambda value: "" if hasattr(value, "cdf") else str(value),
)
def test_laws_with_their_bounds_and_tails(law, unbounded, column):
    options = {"weight": 1, "delay": 1, column: law}
    values = two().connect("A", "B", total=150_000, **options).edges()[column].to_numpy()
    low, high = -np.inf if law.low is None else law.low, np.inf if law.high is None else law.high
    assert low <= values.min() < values.max() <= high
    below, above = unbounded.cdf([low, high])
    levels = (unbounded.cdf(values) - below) / (above - below)
    assert_law(levels[::5], "uniform")
    tail = np.array([0, 1e-4, 1e-3, 1e-2, 0.1, 0.3])
    bins = np.r_[tail, 1 - tail[::-1]]
    assert_frequencies(np.histogram(levels, bins)[0], np.diff(bins))


@pytest.mark.parametrize("column", ["weight", "delay"])
def test_a_discrete_law(column):
    law = laws.Discrete([3, -1, 2, 9, 1, 4], [1, 5, 0.01, 5, 2, 0], low=1, high=4)
    edges = two().connect("A", "B", total=50_000, **{"weight": 1, "delay": 1, column: law}).edges()
    assert set(edges[column]) == {1, 2, 3}
    assert_frequencies([(edges[column] == value).sum() for value in (1, 2, 3)], [2, 0.01, 1])


@pytest.mark.parametrize("rule", RULES)
def test_all_that_is_drawn_is_independent(rule):
    options = {"weight": laws.Normal(0, 1), "delay": laws.Uniform(1, 2), rule: RULES[rule]}
    sources, targets, weights, delays = columns(two().connect("A", "B", **options).edges())
    assert_law(delays - 1, "uniform")
    assert_independent(weights, delays)
    for values in (weights, delays):
        for other in (
            sources,
            targets,
            np.bincount(sources)[sources],
            np.bincount(targets)[targets],
        ):
            assert_independent(values, other)
        for end in (sources, targets):
            # Neighbours that share a source or a target: stratified draws would repel each other.
            ordered = values[np.argsort(end, kind="stable")][: len(end) // 2 * 2]
            assert_independent(ordered[::2], ordered[1::2])


def test_the_check_of_independence_rejects_delays_that_rise_with_the_target():
    rng = np.random.default_rng(1)
    targets = rng.integers(N, size=12 * N)
    with pytest.raises(AssertionError):
        assert_independent(rng.random(12 * N) + 0.03 * targets / N, targets)


@pytest.mark.parametrize("rule", RULES)
def test_calls_and_seeds_are_independent(rule):
    options = {"weight": laws.Normal(0, 1), "delay": laws.Uniform(1, 2), rule: RULES[rule]}
    once = two().connect("A", "B", **options)
    first, both = once.edges(), once.connect("A", "B", **options).edges()
    assert both[: len(first)].equals(first)
    for second in (both[len(first) :], two(seed=2).connect("A", "B", **options).edges()):
        shared = len(first.join(second, on=["source", "target"]))
        law = stats.poisson(len(first) * len(second) / N**2)
        assert law.ppf(ALPHA / 2) <= shared <= law.isf(ALPHA / 2)
        for column in ("weight", "delay"):
            assert_independent(first[column][:50_000], second[column][:50_000])
        end = "target" if rule == "outdegree" else "source"
        assert_independent(*(np.bincount(each[end] % N, minlength=N) for each in (first, second)))


def test_a_list_of_targets_repeats_the_call():
    options = {"weight": laws.Normal(0, 1), "delay": 1, "indegree": 3}
    apart = two(50, 40).connect("A", "A", **options).connect("A", "B", **options)
    assert two(50, 40).connect("A", ["A", "B"], **options).edges().equals(apart.edges())


@pytest.mark.parametrize("rule", RULES)
def test_some_edges_are_those_of_the_whole_list(rule):
    options = {"weight": laws.Normal(0, 1), "delay": laws.Uniform(1, 2), rule: RULES[rule]}
    circuit, sources = two().connect("B", ["A", "B"], **options), [3, N, N + 1, N + 1024, 2 * N - 1]
    expected = circuit.edges().filter(pl.col("source").is_in(sources), pl.col("target") >= 100)
    assert len(expected) > 40
    assert circuit.edges(sources, range(100, 2 * N)).equals(expected)


def test_a_graph_multiplies_weights_and_adds_delays():
    graph = sh.Graph.from_edges([0, 0, 0, 2], [1, 1, 1, 0], [1, 2, 4, -1], delay=[1, 1, 2, 0])
    edges = two(2, 3).connect("B", "A", graph=graph, weight=0.5, delay=0.25).edges()
    assert sorted(edges.rows()) == [(2, 1, 1.5, 1.25), (2, 1, 2, 2.25), (4, 0, -0.5, 0.25)]


@pytest.mark.parametrize("rule", [*RULES, "graph"])
def test_the_listed_edges_are_those_that_are_simulated(rule):
    """Every source fires once, and each target keeps a leaky sum of what reaches it."""
    value = sh.graphs.fixed_outdegree(N, 12, seed=1) if rule == "graph" else RULES[rule]
    times = np.linspace(0.001, 0.002, N)
    circuit = sh.Circuit(seed=1).add("B", N, sh.Neuron(0.02, 1e9, 0))
    circuit = circuit.add("A", N, pl.DataFrame({"time": times, "node": np.arange(N)}))
    delay = laws.LogNormal(-6, 1, low=0.0002)
    circuit = circuit.connect("A", "B", weight=laws.Normal(0, 1), delay=delay, **{rule: value})
    simulation = sh.Simulation(circuit, seed=1, probe="B", probe_step=0.01)
    simulation.run(0.01)
    sources, targets, weights, delays = columns(circuit.edges())
    ages = 0.01 - (times[sources - N] + delays)
    expected = np.bincount(targets, weights * np.exp(-ages / 0.02) * (ages >= 0), N)
    np.testing.assert_allclose(simulation.potentials["potential"][N:], expected, atol=1e-12)


def test_the_listed_edges_are_those_that_are_simulated_in_larger_blocks():
    """Blocks of targets grow with the circuit."""
    size, times = 70_000, np.linspace(0.001, 0.002, 100)
    circuit = (
        sh.Circuit(seed=1)
        .add("B", size, sh.Neuron(0.02, 1e9, 0))
        .add("A", 100, list(times[:, None]))
    )
    drawn = {"weight": laws.Normal(0, 1), "delay": laws.LogNormal(-6, 1, low=0.0002)}
    for rule in ({"p": 0.01}, {"indegree": 1}, {"outdegree": 500}, {"total": size}):
        circuit = circuit.connect("A", "B", **drawn, **rule)
    simulation = sh.Simulation(circuit, seed=1, probe="B", probe_step=0.005, threads=3)
    simulation.run(0.005)
    sources, targets, weights, delays = columns(circuit.edges())
    ages = 0.005 - (times[sources - size] + delays)
    expected = np.bincount(targets, weights * np.exp(-ages / 0.02) * (ages >= 0), size)
    np.testing.assert_allclose(simulation.potentials["potential"][size:], expected, atol=1e-12)
