"""Every method against the model's formula: times by rescaling, and parents by their law."""

import math

import numpy as np
import polars as pl
import pytest
import reference
import sparsehawk as sh
from checks import assert_discrete_law, assert_frequencies, assert_law, assert_mean, counts
from scipy import stats
from sparsehawk.kernels import Box, Exponential, Gamma, Omori, Piecewise, Tabulated

WEIGHTS = np.array([[0.1, 0.6, 0.2, 0], [0, 0, 0.5, 0.1], [0.05, 0, 0, 0.7], [0, 0, 0, 0]])
ASYMMETRIC = sh.Graph.from_matrix(WEIGHTS, rows="source")
BASELINE = [4.0, 0.5, 0.0, 1.0]
KERNELS = {
    "box": Box(0.3),
    "delayed box": Box(0.1, delay=0.2),
    "piecewise": Piecewise([0.05, 0.1, 0.3, 0.6], [3, 0, 1], delay=0.02),
    "exponential": Exponential(8),
    "delayed exponential": Exponential(20, delay=0.15),
    "gamma": Gamma(4, 30, delay=0.05),
    "singular gamma": Gamma(0.5, 20),
    "omori": Omori(0.01, 0.8, support=0.5),
    "tabulated": Tabulated([0.05, 0.1, 0.3, 0.4, 0.6], [1, 4, 0, 0, 2], delay=0.02),
}


def mixed():
    """Stored and procedural graphs, every kernel, and every kind of drive."""
    return (
        sh.Hawkes(ASYMMETRIC, Exponential(8), weight=0.5, baseline=BASELINE)
        .couple(sh.graphs.fixed_outdegree(4, 2, seed=3), KERNELS["piecewise"], weight=0.1)
        .couple(sh.graphs.chain(4), Exponential(30, delay=0.1), weight=0.3)
        .couple(sh.graphs.ring(4, 1), Exponential(8, delay=0.3), weight=0.05)
        .couple(sh.graphs.erdos_renyi(4, 0.5, seed=1, self_loops=True), Box(0.05), weight=0.05)
        .drive(sh.Rate([0.5, 1.0, 2.0], [0, 9, 2], interpolation="linear", period=3), nodes=[1, 2])
        .drive(sh.Rate([20, 50, 70], [6, 0, 1]), nodes=range(2, 4))
        .drive(sh.Rate.from_function(lambda t: 2 + 2 * math.sin(t), upper=5), nodes=0)
    )


@pytest.fixture(params=list(KERNELS))
def kernel(request):
    return KERNELS[request.param]


def test_a_mixed_model_rescales_to_poisson_with_the_right_parents(method):
    events = sh.simulate(mixed(), 80, start=-7.3, seed=1, method=method)
    assert_law(reference.rescaled_gaps(mixed(), events, 80, start=-7.3), "expon")
    assert_law(reference.parent_ranks(mixed(), events), "uniform")


def test_the_rescaling_check_rejects_a_transposed_matrix(method):
    def model(rows):
        return sh.Hawkes(sh.Graph.from_matrix(WEIGHTS, rows=rows), Box(0.3), baseline=BASELINE)

    events = sh.simulate(model("source"), 100, seed=2, method=method)
    assert_law(reference.rescaled_gaps(model("source"), events, 100), "expon")
    with pytest.raises(AssertionError):
        assert_law(reference.rescaled_gaps(model("target"), events, 100), "expon")


def test_the_parent_check_rejects_the_latest_event_as_parent():
    model = sh.Hawkes(kernel=Exponential(1), weight=0.7, baseline=2)
    events = sh.simulate(model, 200, seed=3)
    wrong = events.with_columns(parent=pl.when(pl.col("parent") >= 0).then(pl.col("id") - 1))
    with pytest.raises(AssertionError):
        assert_law(reference.parent_ranks(model, wrong), "uniform")


def test_families_follow_the_branching_law(method, kernel):
    end, model = 3000, sh.Hawkes(ASYMMETRIC, kernel, baseline=BASELINE)
    events = sh.lineage(sh.simulate(model, end, seed=4, method=method))
    times = events["time"].to_numpy()
    # Parents near the end have lost children, so they are left out.
    children = events.filter(pl.col("parent") < (complete := int((times < end - 10).sum())))
    assert (children["parent"] < children["id"]).all()
    assert_law(children["time"] - times[children["parent"]], lambda t: reference.cdf(kernel, t))

    sizes = np.zeros((complete, 4), int)
    np.add.at(sizes, (children["parent"], children["node"]), 1)
    for node, means in enumerate(WEIGHTS):
        families = sizes[events["node"][:complete] == node]
        assert_mean(families, means)
        if means.any():
            assert_discrete_law(families.sum(axis=1), stats.poisson(means.sum()))
    background = events.filter(pl.col("parent").is_null())
    assert_frequencies(np.bincount(background["node"], minlength=4), BASELINE)
    assert_law(np.diff(background["time"]) * sum(BASELINE), "expon")


@pytest.mark.parametrize("mean", [3.0, 25.0, 80.0])
@pytest.mark.parametrize("kernel", [Piecewise([0, 1, 2], [3, 1]), Exponential(2)], ids=repr)
def test_large_families_that_overlap_are_poisson(method, mean, kernel):
    model = sh.Hawkes(sh.graphs.chain(2), kernel, weight=mean, baseline=[40, 0])
    events = sh.simulate(model, 50, seed=5, method=method)
    parents = events.filter(pl.col("node") == 0, pl.col("time") < 40)["id"]
    sizes = np.bincount(events["parent"].drop_nulls(), minlength=len(events))[parents]
    assert_discrete_law(sizes, stats.poisson(mean))


@pytest.mark.parametrize(
    "graph",
    [
        sh.graphs.fixed_outdegree(12, 3, seed=1),
        sh.graphs.fixed_outdegree(12, 9, seed=1, sources=range(8), targets=range(2, 12)),
        sh.graphs.erdos_renyi(12, 0.25, seed=1),
        sh.graphs.stochastic_block([4, 8], [[0.2, 0.6], [0.1, 0.3]], seed=1),
        sh.graphs.chain(12),
        sh.graphs.ring(12, 2),
        sh.graphs.erdos_renyi(12, 0.25, seed=1).materialize(),
    ],
    ids=repr,
)
def test_parents_lie_evenly_on_the_edges(method, graph):
    model = sh.Hawkes(graph, Box(0.01), weight=0.08, baseline=1)
    events = sh.lineage(sh.simulate(model, 1500, seed=6, method=method))
    used, children = np.zeros((12, 12)), events.drop_nulls("parent")
    np.add.at(used, (children["parent_node"], children["node"]), 1)
    assert_frequencies(used, np.bincount(events["node"])[:, None] * reference.matrix(graph))


def test_counts_have_the_stationary_mean_and_covariance(method):
    model, runs, end = sh.Hawkes(ASYMMETRIC, Exponential(200), baseline=BASELINE), 1500, 10
    events = sh.simulate(model, end, seed=7, method=method, replicates=runs, burn_in=1)
    sizes = np.transpose([counts(events.filter(node=node), runs) for node in range(4)])
    gain = np.linalg.inv(np.eye(4) - WEIGHTS.T)
    rates = gain @ BASELINE
    assert_mean(sizes, rates * end)
    centred = sizes - rates * end
    assert_mean(centred[:, :, None] * centred[:, None, :], gain @ np.diag(rates) @ gain.T * end)


def test_a_node_whose_inputs_have_ended_is_silent(method):
    graph = sh.Graph.from_edges([0, 1], [2, 2], [0.1, 7.3])
    model = sh.Hawkes(graph, Piecewise([0, 0.3, 0.7], [1, 3]))
    model = model.drive(sh.Rate([0, 10], [30, 0]), nodes=[0, 1])
    events = sh.simulate(model, 1e30, seed=8, method=method)
    assert 10 < events["time"].max() < 10.7
    assert events.filter(node=2)["parent"].null_count() == 0


def test_a_network_too_large_to_store_has_its_parents_on_edges():
    graph = sh.graphs.fixed_outdegree(86_000_000_000, 7000, seed=1)
    model = sh.Hawkes(graph, Box(0.02), weight=0.5 / 7000, baseline=1e-8)
    events = sh.lineage(sh.simulate(model, 1, seed=9))
    assert_law(events["node"] / graph.n_nodes, "uniform")
    pairs = events.drop_nulls("parent").select("parent_node", "node").rows()
    places = [graph.children(source).tolist().index(target) for source, target in pairs]
    assert_law((np.array(places) + 0.5) / 7000, "uniform")
