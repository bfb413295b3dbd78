"""The bounds behind a spectral radius, on graphs where an iteration or a mean would mislead."""

import re

import numpy as np
import pytest
import sparsehawk as sh
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from sparsehawk._models.hawkes import linear_algebra, offspring, perron
from sparsehawk._models.hawkes.bracket import by_products
from sparsehawk.graphs import erdos_renyi, fixed_outdegree, ring, stochastic_block

KERNEL = sh.kernels.Exponential(10)


def network(*couplings):
    model = sh.Poisson(0.01, nodes=couplings[0][0].n_nodes)
    for graph, weight in couplings:
        model = model.couple(graph, KERNEL, weight=weight)
    return model


def stored(matrix):
    return network((sh.Graph.from_matrix(matrix, rows="source"), 1))


def matrix_of(model):
    return sum(weight * graph.to_scipy(rows="source") for graph, _, weight in model.couplings)


def growth(matrix, steps=300):
    """The factor by which a late generation is larger than the one before."""
    vector = np.ones(matrix.shape[0])
    for _ in range(steps):
        vector /= vector.sum()
        vector = matrix @ vector + vector
    return vector.sum() - 1


def line(forward, back, length):
    return sparse.diags_array([forward, back], offsets=[1, -1], shape=(length, length))


@pytest.fixture
def scaled_down(monkeypatch):
    monkeypatch.setattr(offspring, "_ALWAYS_LISTED", 1000)


@pytest.fixture
def unlisted(scaled_down, monkeypatch):
    monkeypatch.setattr(offspring, "_LISTED_IF_NEEDED", 1000)


@pytest.fixture
def unfactorised(monkeypatch):
    """A small graph is then treated as a large one is."""
    monkeypatch.setattr(linear_algebra, "CHEAP", 0)


@given(st.integers(2, 30), st.floats(0.03, 0.3), st.floats(0, 40), st.integers(0, 10**6))
def test_every_pair_of_bounds_holds_the_radius_however_skewed(n, density, skew, seed):
    generator = np.random.default_rng(seed)
    weights = generator.lognormal(size=(n, n)) * (generator.random((n, n)) < density)
    radius, scales = abs(np.linalg.eigvals(weights)).max(), np.exp(skew * generator.random(n))
    similar, seen = sparse.csr_array(weights * scales / scales[:, None]), []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(linear_algebra, "CHEAP", seed % 2 * 2e9)
        seen.append(final := perron.bracket(similar, seen.append))
    seen.append(by_products(similar.dot, n, 40, lambda _: False)[0])
    assert final.within(1e-9)
    for lower, upper in seen:
        assert lower * (1 - 1e-9) <= radius <= upper * (1 + 1e-9)


def test_a_lattice_with_a_drift():
    flat = line(0.05, 0.05, 25)
    lattice = sparse.kronsum(sparse.kronsum(line(0.5, 0.005, 25), flat), flat)
    expected = (2 * np.sqrt(0.5 * 0.005) + 0.2) * np.cos(np.pi / 26)
    assert stored(lattice).spectral_radius() == pytest.approx(expected, rel=1e-10)


def test_a_long_chain_with_a_drift_needs_little_work(monkeypatch):
    monkeypatch.setattr(perron, "WORK", 1e9)
    expected = 2 * np.sqrt(1.5 * 0.01) * np.cos(np.pi / 5001)
    assert stored(line(1.5, 0.01, 5000)).spectral_radius() == pytest.approx(expected, rel=1e-9)


def test_a_drift_round_a_circle_is_kept():
    circle = line(0.5, 0.1, 200).toarray()
    circle[-1, 0], circle[0, -1] = 0.4, 0.2
    expected = abs(np.linalg.eigvals(circle)).max()
    assert stored(circle).spectral_radius() == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("degrees", [(0.8, 0.8, 0.8), (0.7, 0.8, 0.9)])
def test_couplings_that_share_their_edges_do_not_average_out(degrees):
    """With under one edge a node, the radius is the whole weight of an edge on a chance cycle."""
    n = 600_000
    model = network(*((erdos_renyi(n, degree / n, seed=2), 0.38) for degree in degrees))
    assert model.spectral_radius() == pytest.approx(3 * 0.38)
    with pytest.raises(sh.UnstableError, match="1.14"):
        sh.simulate(model, 1)


@pytest.mark.parametrize(("layers", "forward", "back"), [(20, 1, 0.001), (30, 1.2, 0.01)])
@pytest.mark.usefixtures("unfactorised")
def test_layers_with_weak_feedback(layers, forward, back):
    up, down = (
        stochastic_block([20] * layers, np.eye(layers, k=k) / 2, seed=2 + k) for k in (1, -1)
    )
    even = np.sqrt(forward * back) / 10
    similar = matrix_of(network((up, even), (down, even))).toarray()
    radius = network((up, forward / 10), (down, back / 10)).spectral_radius()
    assert radius == pytest.approx(abs(np.linalg.eigvals(similar)).max(), rel=1e-9)


def test_a_loop_of_layers_needs_no_factorisation(monkeypatch):
    monkeypatch.delattr(linear_algebra, "solve")
    graph = stochastic_block([200] * 100, np.roll(np.eye(100), 1, 1) * 0.05, seed=2)
    matrix, vector, sums = graph.to_scipy(rows="source"), np.ones(20_000), []
    for _ in range(200):
        sums.append((vector := 0.09 * (matrix @ vector))[:200].sum())
    expected = (sums[199] / sums[99]) ** 0.01
    assert network((graph, 0.09)).spectral_radius() == pytest.approx(expected, rel=1e-9)
    # One bound below 1 settles stability, for a small part of the work.
    monkeypatch.setattr(perron, "WORK", 1e8)
    assert len(sh.simulate(network((graph, 0.099)), 1, seed=1)) > 200


@pytest.mark.parametrize("side", ["sources", "targets"])
@pytest.mark.usefixtures("scaled_down", "unfactorised")
def test_a_ring_with_hubs_is_unstable(side):
    n = 12_000
    spokes = fixed_outdegree(n, 10, seed=1, sources=range(10, n), targets=range(10))
    model = network((ring(n, 5), 0.05), (spokes, 0.3))
    expected = growth(matrix_of(model))
    model = model if side == "sources" else stored(matrix_of(model).T)
    assert model.spectral_radius() == pytest.approx(expected, rel=1e-9)
    with pytest.raises(sh.UnstableError, match="1.03"):
        sh.simulate(model, 1)


def with_a_hub(seed, n=20_000):
    hub = fixed_outdegree(n, n - 1, seed=9, sources=range(1))
    return [(fixed_outdegree(n, 6, seed=seed), 0.05), (hub, 2)]


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("way", ["scaled_down", "unlisted"])
def test_a_node_that_reaches_all_depends_on_its_few_inputs(seed, way, request):
    request.getfixturevalue(way)
    random, hub = with_a_hub(seed)
    expected = growth(matrix_of(network(random, hub)), 100)
    for each in (hub, (hub[0].materialize(), 2)):
        assert network(random, each).spectral_radius() == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("seed", [1, 2])
def test_sparse_stages_in_a_row_depend_on_the_few_paths_through_them(seed):
    n = 3_000_000
    stages = [[0, 1e5 / n, 0], [0, 0, 1e5 / n**2], [1e5 / n, 0, 0]]
    graph = stochastic_block([1, n, n], stages, seed=seed)
    matrix = graph.to_scipy(rows="source")
    paths = (matrix[[0]] @ matrix @ matrix).sum()
    assert network((graph, 0.3)).spectral_radius() == pytest.approx(0.3 * paths ** (1 / 3))


def bounds_in(caught):
    return map(float, re.search(r"between (\S+) and (\S+),", str(caught[0].message)).groups())


@pytest.mark.usefixtures("unlisted")
def test_graphs_beyond_a_walk_warn_with_bounds(monkeypatch):
    monkeypatch.setattr(offspring, "_WALKED_FOR_BOUNDS", 0)
    model = network(*with_a_hub(1))
    with pytest.warns(UserWarning, match="too large to list") as caught:
        model.spectral_radius()
    lower, upper = bounds_in(caught)
    assert lower <= growth(matrix_of(model), 100) <= upper
    assert caught[0].filename == __file__
    with (
        pytest.warns(UserWarning, match="taken to be unstable on a rough estimate"),
        pytest.raises(sh.UnstableError, match="roughly 2.30"),
    ):
        sh.simulate(model, 0.01)


def test_bounds_that_do_not_meet_are_reported(monkeypatch):
    monkeypatch.setattr(perron, "WORK", 0)
    with pytest.warns(UserWarning, match="bounds did not meet") as caught:
        stored(line(2.0, 0.5, 300)).spectral_radius()
    lower, upper = bounds_in(caught)
    assert lower < 2 * np.cos(np.pi / 301) < upper


def test_many_blocks_are_not_listed_because_each_is_small(monkeypatch):
    monkeypatch.delattr(sh.Graph, "_edge_arrays")
    blocks = [range(first, first + 10_000) for first in range(0, 120_000, 10_000)]
    graphs = [
        fixed_outdegree(120_000, 100, seed=a.start + b.start // 10_000, sources=a, targets=b)
        for a in blocks
        for b in blocks
    ]
    model = network(*((graph, 0.5 / 1200) for graph in graphs))
    assert model.spectral_radius() == pytest.approx(0.5)
    assert len(sh.simulate(model, 1, seed=1)) > 1200


def test_populations_on_a_huge_ring_need_no_list():
    n = 10**10
    halves = [fixed_outdegree(n, 100, seed=1, sources=s) for s in (range(n // 2), range(n // 2, n))]
    model = network((ring(n, 2), 0.05), (halves[0], 0.002), (halves[1], 0.004))
    assert model.spectral_radius() == pytest.approx(0.2 + 0.3)


def test_a_list_that_cannot_fit_is_refused(monkeypatch):
    model = network((erdos_renyi(2000, 0.01, seed=1), 0.1))
    monkeypatch.setattr("sparsehawk._base.memory.limit", lambda: 3e6)
    with pytest.raises(sh.TooLargeError, match="spectral radius.*max_events"):
        model.spectral_radius()


@pytest.mark.parametrize("feedback", [0, 0.05])
def test_tiny_rates_are_as_precise_as_large_ones(feedback):
    model = sh.Hawkes(
        stochastic_block([500] * 30, np.eye(30, k=1) * 0.02, seed=1),
        KERNEL,
        weight=0.03,
        baseline=np.r_[np.ones(500), np.zeros(14_500)],
    ).couple(stochastic_block([500] * 30, np.eye(30) * 0.002, seed=2), KERNEL, weight=feedback)
    matrix, rates = matrix_of(model).T.tocsr(), model.baseline
    for _ in range(100):
        rates = model.baseline + matrix @ rates
    assert 0 < rates[-500:].max() < 1e-13
    assert model.stationary_rates() == pytest.approx(rates, rel=1e-8, abs=0)


@pytest.mark.usefixtures("scaled_down")
def test_the_rates_along_a_long_chain_need_no_iteration(monkeypatch):
    monkeypatch.delattr(linear_algebra, "_by_gmres")
    rates = network((sh.graphs.chain(5000), 0.9999)).stationary_rates()
    assert rates == pytest.approx(0.01 * np.cumsum(0.9999 ** np.arange(5000)), rel=1e-10)
