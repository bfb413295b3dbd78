"""Stored graphs hold what they were given, and procedural ones are random and frozen."""

import hashlib
import itertools
import pickle

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
import sparsehawk as sh
from checks import (
    assert_discrete_law,
    assert_frequencies,
    assert_law,
    assert_mean,
    assert_poisson,
    assert_share,
)
from hypothesis import given
from hypothesis import strategies as st
from reference import matrix
from scipy import sparse, stats
from sparsehawk.graphs import chain, erdos_renyi, fixed_outdegree, ring, stochastic_block

EDGES = st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5), st.integers(-3, 3)), min_size=1)


@given(EDGES)
def test_every_constructor_gives_the_same_matrix(edges):
    source, target, weight = zip(*edges, strict=True)
    expected = np.zeros((6, 6))
    np.add.at(expected, (source, target), weight)
    multigraph = nx.MultiDiGraph()
    multigraph.add_nodes_from([3, 5, 1, 0, 2, 4])
    multigraph.add_weighted_edges_from(edges)
    names = np.array(list("fedcba"))
    stored = sh.Graph.from_edges(source, target, weight, nodes=6)
    for graph in (
        stored,
        pickle.loads(pickle.dumps(stored)),
        sh.Graph.from_edges(names[list(source)], names[list(target)], weight, nodes=names),
        sh.Graph.from_edges(pl.Series(source), pd.Series(target), pl.Series(weight), nodes=names),
        sh.Graph.from_matrix(expected, rows="source"),
        sh.Graph.from_matrix(expected.T.tolist(), rows="target"),
        sh.Graph.from_matrix(sparse.csc_matrix(expected), rows="source"),
        sh.Graph.from_matrix(sparse.coo_array((weight, (target, source)), (6, 6)), rows="target"),
        sh.Graph.from_networkx(multigraph),
    ):
        assert (matrix(graph) == expected).all()
        assert graph.edges().equals(graph.edges().unique(["source", "target"]).sort(pl.all()))
        assert graph.n_edges == len(graph.edges())


def test_labels_are_sorted_and_name_the_events():
    graph = sh.Graph.from_edges(["b", "b", "NA"], ["c", "NA", "007"])
    assert graph.labels == ("007", "NA", "b", "c")
    assert (graph.children("b"), graph.children(2).tolist()) == (["NA", "c"], [1, 3])
    assert graph.edges(labels=True).row(0) == ("NA", "007", 1.0)
    events = sh.simulate(sh.Hawkes(graph, sh.kernels.Box(1), baseline=1), 20, seed=1)
    assert events.schema["label"] == pl.Enum(graph.labels)
    assert events["label"].to_list() == [graph.labels[node] for node in events["node"]]


def test_integer_labels_are_looked_up():
    graph = sh.Graph.from_edges([30, 10], [10, 20], nodes=[30, 20, 10])
    assert graph.edges().select("source", "target").rows() == [(0, 2), (2, 1)]


def test_an_undirected_networkx_graph_runs_both_ways():
    undirected = nx.Graph([("x", (1, 2), {"size": 3}), ("x", "x")])
    undirected.add_node(7)
    graph = sh.Graph.from_networkx(undirected, weight="size")
    assert graph.labels == ("x", "(1, 2)", "7")
    assert graph.edges().rows() == [(0, 0, 1), (0, 1, 3), (1, 0, 3)]


def test_chains_and_rings():
    assert (matrix(chain(5)) == np.eye(5, k=1)).all()
    distance = abs(np.subtract.outer(range(7), range(7)))
    assert (matrix(ring(7, 2)) == np.isin(distance, [1, 2, 5, 6])).all()
    assert (chain(1).n_edges, len(chain(1).edges()), ring(7, 2).n_edges) == (0, 0, 28)
    assert ring(10**12, 1).children(0).tolist() == [1, 10**12 - 1]


RANGES = st.lists(st.integers(0, 30), min_size=2, max_size=2).map(lambda ends: range(*sorted(ends)))


@given(RANGES, RANGES, st.booleans(), st.floats(0, 1), st.integers(0, 2**70))
def test_random_graphs_keep_to_their_sources_and_targets(sources, targets, self_loops, p, seed):
    options = {"seed": seed, "sources": sources, "targets": targets, "self_loops": self_loops}
    allowed = np.outer(np.isin(range(30), sources), np.isin(range(30), targets))
    allowed &= self_loops | ~np.eye(30, dtype=bool)
    degree = int(p * max(len(targets) - 1, 0))
    fixed = fixed_outdegree(30, degree, **options)
    assert (matrix(fixed).sum(axis=1) == degree * np.isin(range(30), sources)).all()
    assert (matrix(erdos_renyi(30, 1, **options)) == allowed).all()
    for graph in (fixed, erdos_renyi(30, p, **options)):
        assert (matrix(graph) <= allowed).all()
        assert graph.n_edges == matrix(graph).sum() == len(graph.edges())
        assert graph.materialize().edges().equals(graph.edges())
        assert pickle.loads(pickle.dumps(graph)).edges().equals(graph.edges())


def test_sources_select_rows_of_one_graph():
    parts = [fixed_outdegree(50, 7, seed=1, sources=rows) for rows in (range(40), range(40, 50))]
    assert (matrix(parts[0]) + matrix(parts[1]) == matrix(fixed_outdegree(50, 7, seed=1))).all()


def test_on_six_nodes_all_pairs_of_child_sets_are_equally_likely():
    graphs = [fixed_outdegree(6, 2, seed=seed) for seed in range(8000)]
    sets = np.array([[(1 << graph.children(i)).sum() for i in (0, 1)] for graph in graphs])
    observed = np.unique(sets, axis=0, return_counts=True)[1]
    assert len(observed) == 100
    assert_frequencies(observed, np.ones(100))


def test_on_three_nodes_erdos_renyi_edges_are_independent():
    off_diagonal = ~np.eye(3, dtype=bool)
    edges = np.array([matrix(erdos_renyi(3, 0.4, seed=seed))[off_diagonal] for seed in range(4000)])
    expected = [np.prod(each) for each in itertools.product([0.6, 0.4], repeat=6)]
    assert_frequencies(np.bincount((edges @ 2 ** np.arange(6)).astype(int), minlength=64), expected)


@pytest.mark.parametrize(("n", "degree"), [(300, 100), (5000, 60), (70_000, 30)])
def test_degrees_and_reciprocity(n, degree):
    p = degree / (n - 1)
    for graph in (fixed_outdegree(n, degree, seed=1), erdos_renyi(n, p, seed=1)):
        source, target, _ = graph.edges().to_numpy().T.astype(np.int64)
        assert_discrete_law(np.bincount(target, minlength=n), stats.binom(n - 1, p))
        forward = source < target
        mutual = np.isin((source * n + target)[forward], target * n + source)
        assert_share(mutual, p)
    assert_discrete_law(np.bincount(source, minlength=n), stats.binom(n - 1, p))


@pytest.mark.parametrize("size", [5, 12, 17])
def test_subsets_are_uniform_over_many_nodes(size):
    graph = fixed_outdegree(300_000, 3, seed=1, sources=range(100, 300_000), targets=range(size))
    sets = (1 << graph.edges()["target"].to_numpy().reshape(-1, 3)).sum(axis=1)
    observed = np.unique(sets, return_counts=True)[1]
    assert_frequencies(observed, np.ones(size * (size - 1) * (size - 2) // 6))


def test_on_ten_billion_nodes_children_look_independent():
    n = 10**10
    children = np.array([fixed_outdegree(n, 10**4, seed=1).children(n - 1 - i) for i in range(300)])
    assert_law(children.ravel() / n, "uniform")
    assert_law(np.diff(children).ravel() / n, stats.beta(1, 10**4).cdf)
    assert_frequencies(np.bincount(children.ravel() % 4096), np.ones(4096))
    # Two of these nodes share a child as often as chance has it, which sets the in-degrees.
    assert_poisson(children.size - len(np.unique(children)), 300 * 299 / 2 * 10**8 / n)
    graph = erdos_renyi(n, 5e-9, seed=1)
    assert_discrete_law(
        [len(graph.children(n - 1 - i)) for i in range(3000)], stats.binom(n - 1, 5e-9)
    )


def test_blocks_have_their_own_densities():
    sizes, p = [100, 0, 300], np.array([[0.1, 0.9, 0.3], [0.5, 0.5, 0.5], [0, 0.2, 0.02]])
    dense = matrix(stochastic_block(sizes, p, seed=1))
    assert not dense.diagonal().any()
    assert not dense[100:, :100].any()
    assert_mean(np.add.reduceat(dense[:100], [0, 100], axis=1), [9.9, 90])
    assert_discrete_law(dense[100:].sum(axis=1), stats.binom(299, 0.02))


def digest(graph):
    nodes = np.linspace(0, graph.n_nodes - 1, 40).astype(int)
    listing = repr([graph.children(node).tolist() for node in nodes])
    return hashlib.sha256(listing.encode()).hexdigest()[:16]


@pytest.mark.parametrize(
    ("graph", "expected"),
    [
        (fixed_outdegree(6, 2, seed=0), "cd42eeb0bb147083"),
        (fixed_outdegree(30, 29, seed=1), "a72ddd45527738d4"),
        (fixed_outdegree(100, 10, seed=1, self_loops=True), "fc2042deae73b4be"),
        (fixed_outdegree(400, 70, seed=2**64 - 1), "124a02b8eca75edc"),
        (fixed_outdegree(2000, 9, seed=2**80), "d9f4a4ba19ff3979"),
        (
            fixed_outdegree(10_000, 1000, seed=1, sources=range(8000), targets=range(50, 9000)),
            "825332ab014e5fa6",
        ),
        (fixed_outdegree(86_000_000_000, 7000, seed=1), "6b2fac5cdd8da1cb"),
        (erdos_renyi(6, 0.5, seed=0), "d495075a2c8fd231"),
        (erdos_renyi(5000, 8e-4, seed=1), "0e1af6749955ce98"),
        (erdos_renyi(10**10, 1e-6, seed=7), "8a3c3206004d3d84"),
        (stochastic_block([300, 5000], [[0.9, 0.01], [0, 0.1]], seed=3), "91978eaf4e2e8d3c"),
    ],
    ids=repr,
)
def test_the_edges_of_a_seed_never_change(graph, expected):
    """Saved models hold only the seed. If this fails, mend the code and not the digests."""
    assert digest(graph) == expected


def test_edges_of_one_pair_stay_apart_if_their_delays_differ():
    graph = sh.Graph.from_edges(list("aaab"), list("bbba"), [1, 2, 4, 8], delay=[0.2, 0.1, 0.2, 0])
    rows = [(0, 1, 2, 0.1), (0, 1, 5, 0.2), (1, 0, 8, 0)]
    copies = (
        pickle.loads(pickle.dumps(graph)),
        sh.Graph.from_networkx(graph.to_networkx(), delay="delay"),
    )
    assert [each.edges().rows() for each in (graph, *copies)] == [rows] * 3
    assert graph.children("a") == ["b"]
    assert graph.without_delays().edges(labels=True).rows() == [("a", "b", 7), ("b", "a", 8)]
    assert graph.to_scipy(rows="source").toarray().tolist() == [[0, 7], [8, 0]]
    with pytest.raises(ValueError, match="graph must be free of delays.*without_delays"):
        sh.Hawkes(graph, sh.kernels.Box(1))
    with pytest.raises(ValueError, match=r"delay\[1\] must be finite and at least 0, got -1"):
        sh.Graph.from_edges([0, 1], [1, 0], delay=[1, -1])
