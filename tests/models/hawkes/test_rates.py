"""Spectral radius, stationary rates and balancing."""

import numpy as np
import pandas as pd
import pytest
import sparsehawk as sh
from checks import assert_mean
from hypothesis import given
from hypothesis import strategies as st
from reference import matrix
from scipy import linalg, sparse
from sparsehawk.graphs import chain, erdos_renyi, fixed_outdegree, ring, stochastic_block

BOX = sh.kernels.Box(0.02)


def radius(graph, weight=1.0):
    return sh.Hawkes(graph, BOX, weight=weight).spectral_radius()


def stored(weights):
    return sh.Graph.from_matrix(weights, rows="source")


@given(st.integers(1, 40), st.floats(0.01, 0.3), st.integers(0, 10**6))
def test_sparse_results_equal_dense_ones(n, density, seed):
    generator = np.random.default_rng(seed)
    weights = generator.lognormal(size=(n, n)) * (generator.random((n, n)) < density)
    expected = abs(np.linalg.eigvals(weights)).max()
    assert radius(stored(weights)) == pytest.approx(expected, rel=1e-9)

    scale, baseline = 0.9 / max(expected, 1), generator.random(n)
    model = sh.Hawkes(stored(weights), BOX, weight=scale, baseline=baseline)
    rates = np.linalg.solve(np.eye(n) - scale * weights.T, baseline)
    assert model.stationary_rates() == pytest.approx(rates, rel=1e-9)
    assert model.with_rates(rates).baseline == pytest.approx(baseline, abs=1e-10 * rates.max())


def test_graphs_on_which_power_iteration_fails():
    n, generator = 20_000, np.random.default_rng(1)
    assert radius(chain(n), 5) == radius(chain(10**12), 5) == 0
    assert radius(ring(n, 3)) == pytest.approx(6)
    assert radius(stored([[0, 4], [1, 0]])) == pytest.approx(2)
    star = sh.Graph.from_edges([0] * 99 + list(range(1, 100)), list(range(1, 100)) + [0] * 99)
    assert radius(star) == pytest.approx(99**0.5)

    weights = generator.lognormal(size=n)
    cycle = sh.Graph.from_edges(range(n), np.roll(range(n), 1), weights)
    assert radius(cycle) == pytest.approx(np.exp(np.log(weights).mean()), rel=1e-10)
    biased = sparse.diags_array([2.0, 0.5], offsets=[1, -1], shape=(3000, 3000))
    assert radius(stored(biased)) == pytest.approx(2 * np.cos(np.pi / 3001), rel=1e-10)
    disordered = sparse.diags_array([weights[1:], weights[1:]], offsets=[1, -1])
    top = linalg.eigvalsh_tridiagonal(
        np.zeros(n), weights[1:], select="i", select_range=(n - 1, n - 1)
    )
    assert radius(stored(disordered)) == pytest.approx(top[0], rel=1e-10)


def test_a_large_lattice():
    path = sparse.diags_array([1.0, 1.0], offsets=[1, -1], shape=(35, 35))
    cube = sparse.kronsum(sparse.kronsum(path, path), path)
    assert radius(stored(cube)) == pytest.approx(6 * np.cos(np.pi / 36), rel=1e-10)


def test_a_small_procedural_graph_is_treated_exactly():
    graph = erdos_renyi(60, 0.04, seed=2)
    assert radius(graph) == pytest.approx(abs(np.linalg.eigvals(matrix(graph))).max())


def test_large_procedural_graphs_need_no_walk():
    n = 86_000_000_000
    assert radius(fixed_outdegree(n, 7000, seed=1), 0.5 / 7000) == pytest.approx(0.5)
    assert radius(erdos_renyi(n, 100 / n, seed=1)) == pytest.approx(100)
    assert radius(ring(n, 4)) == pytest.approx(8)
    assert radius(fixed_outdegree(n, 100, seed=1, sources=range(n // 4))) == pytest.approx(25)
    assert radius(fixed_outdegree(n, 9, seed=1, sources=range(9), targets=range(9, n))) == 0
    assert radius(stochastic_block([n, n], [[0, 4 / n], [9 / n, 0]], seed=1)) == pytest.approx(6)
    with pytest.raises(sh.UnstableError, match="1.20"):
        sh.simulate(sh.Hawkes(erdos_renyi(n, 100 / n, seed=1), BOX, weight=0.012), 1)


def test_expected_degrees_are_close_to_the_truth_where_they_take_over():
    graph = stochastic_block([8000, 2000], [[0.02, 0.05], [0.01, 0.04]], seed=1)
    loops = stored(sparse.diags_array(np.linspace(0, 30, 10_000)))
    assert graph.n_edges > 2_000_000
    for others in ([], [loops]):
        models = [sh.Hawkes(each, BOX) for each in (graph, graph.materialize())]
        for other in others:
            models = [model.couple(other, BOX) for model in models]
        assert models[0].spectral_radius() == pytest.approx(models[1].spectral_radius(), rel=3e-3)
    rates = [
        sh.Hawkes(g, BOX, weight=3e-3, baseline=1).stationary_rates()
        for g in (graph, graph.materialize())
    ]
    assert rates[0] == pytest.approx(rates[1], rel=1e-9)


@pytest.fixture
def scaled_down(monkeypatch):
    monkeypatch.setattr("sparsehawk._models.hawkes.offspring._ALWAYS_LISTED", 1000)


@pytest.mark.parametrize(
    "couplings",
    [
        [(ring(2000, 1), 0.2), (sh.Graph.from_edges([0], [0], nodes=2000), 0.95)],
        [(stochastic_block([20, 10**5], [[0.2, 0], [0, 2e-5]], seed=1), 1)],
        [(erdos_renyi(10**6, 5e-7, seed=1), 1)],
        [
            (chain(2000), 1.2),
            (fixed_outdegree(2000, 1, seed=1, sources=range(10), targets=range(10, 20)), 1),
        ],
        [
            (ring(4000, 1), 1),
            (fixed_outdegree(4000, 100, seed=1, sources=range(2000), targets=range(2000)), 0.01),
        ],
    ],
    ids=[
        "ring and loop",
        "small block",
        "under one edge a node",
        "chain and more",
        "ring and block",
    ],
)
@pytest.mark.usefixtures("scaled_down")
def test_expected_degrees_are_not_used_where_they_would_mislead(couplings):
    models = [sh.Poisson(0, nodes=couplings[0][0].n_nodes)] * 2
    for graph, weight in couplings:
        pairs = zip(models, (graph, graph.materialize()), strict=True)
        models = [model.couple(each, BOX, weight=weight) for model, each in pairs]
    assert models[0].spectral_radius() == pytest.approx(models[1].spectral_radius(), rel=3e-3)


def test_a_few_edges_among_billions_of_nodes_are_exact_and_a_rough_estimate_warns():
    few, small = (
        erdos_renyi(n, 0.5, seed=1, sources=range(6), targets=range(6)) for n in (10**11, 6)
    )
    assert radius(few) == radius(small)
    with pytest.warns(UserWarning, match="rough estimate"):
        radius(stochastic_block([20, 10**9], [[0.2, 0], [0, 2e-9]], seed=1))


def test_a_well_mixed_graph_that_feeds_a_long_chain():
    n, length = 5000, 1500
    source, target, _ = fixed_outdegree(n, 10, seed=1).edges()
    tail = np.arange(n, n + length)
    graph = sh.Graph.from_edges(
        np.r_[source, tail - 1], np.r_[target, tail], np.r_[[0.05] * 10 * n, [1] * length]
    )
    rates = sh.Hawkes(graph, BOX, baseline=1).stationary_rates()
    assert rates[:n].mean() == pytest.approx(2, rel=1e-10)
    assert np.diff(rates[n - 1 :]) == pytest.approx(1, rel=1e-9)


def test_couplings_add_up():
    model = sh.Hawkes(stored([[0, 1], [0, 0]]), BOX, weight=2).couple(
        stored([[0, 0], [1, 0]]), BOX, weight=8
    )
    assert model.spectral_radius() == pytest.approx(4)
    scaled = model.with_spectral_radius(0.5)
    assert [coupling.weight for coupling in scaled.couplings] == pytest.approx([0.25, 1])
    with pytest.raises(sh.UnstableError, match="1.00"):
        sh.simulate(model.with_spectral_radius(1), 1)


def test_a_heavy_chain_is_stable_and_has_its_rates():
    model = sh.Hawkes(chain(200), BOX, weight=2, baseline=1)
    assert model.stationary_rates() == pytest.approx(2.0 ** np.arange(1, 201) - 1, rel=1e-12)
    assert len(sh.simulate(model, 0.01, seed=1)) < 100
    with pytest.raises(ValueError, match="spectral radius is 0 at any weight"):
        model.with_spectral_radius(0.5)


def test_a_balanced_network_fires_at_the_rates_asked_for(method):
    model = sh.Hawkes(erdos_renyi(20, 0.2, seed=1), BOX, weight=0.08).drive(1.5, nodes=[0, 1])
    wanted = np.linspace(10, 12, 20)
    assert model.with_rates(wanted).stationary_rates() == pytest.approx(wanted)
    events = sh.simulate(
        model.with_rates(wanted), 10, seed=1, method=method, burn_in=1, replicates=60
    )
    assert_mean(np.bincount(events["replicate"] * 20 + events["node"]).reshape(60, 20), 10 * wanted)


def test_balancing_names_the_nodes_that_it_cannot_balance():
    graph = sh.Graph.from_edges(["a", "b", "a"], ["hub", "hub", "b"], [0.7, 0.6, 0.5])
    with pytest.raises(ValueError, match=r"negative baseline at 1 of the nodes.*hub \(-3\)"):
        sh.Hawkes(graph, BOX).with_rates(10)


def test_values_by_label_go_to_their_nodes():
    graph = sh.Graph.from_edges(["a", "b"], ["b", "c"])
    for baseline in (
        {"c": 2, "a": 1},
        pd.Series([2, 1], index=["c", "a"]),
        pd.Series({2: 2, 0: 1, 1: 0}),
    ):
        assert sh.Hawkes(graph, BOX, baseline=baseline).baseline.tolist() == [1, 0, 2]
    for mask in (
        {"c": True, "a": False},
        pd.Series({"c": True, "a": False, "b": False}),
        (False, False, True),
    ):
        assert sh.Hawkes(graph, BOX).drive(1, nodes=mask).drives[0].nodes.tolist() == [2]
    frame = pd.DataFrame([[1, 0], [0, 0]], index=["a", "b"], columns=["b", "a"])
    assert sh.Graph.from_matrix(frame, rows="source").edges(labels=True).rows() == [("a", "b", 1)]


def test_the_connectome(data, method):
    graph = sh.read_graph(data / "connectomes" / "herm_full_edgelist.csv")
    assert (graph.n_nodes, graph.n_edges, graph.edges()["weight"].sum()) == (448, 6625, 39_702)
    model = sh.Hawkes(graph, BOX, baseline=1)
    assert model.spectral_radius() == pytest.approx(182.9272, abs=5e-5)
    model = model.with_spectral_radius(0.8)
    rates = model.stationary_rates()
    assert rates.sum() == pytest.approx(1100.769, abs=5e-4)
    assert (graph.labels[rates.argmax()], rates.max()) == ("AVAR", pytest.approx(21.8002, abs=5e-5))

    end = 0.5 if method == "full-scan" else 10
    events = sh.simulate(model, end, seed=1, method=method, burn_in=0.4, replicates=20)
    assert_mean(np.bincount(events["replicate"]), 1100.769 * end)
    assert_mean(np.bincount(events.filter(label="AVAR")["replicate"], minlength=20), 21.8002 * end)
