"""Networks that are cut into many couplings, and gamma kernels that are summed as chains."""

import itertools

import numpy as np
import polars as pl
import pytest
import reference
import sparsehawk as sh
from checks import Z, assert_law
from scipy import stats
from sparsehawk.kernels import Box, Exponential, Gamma


def cut(n, degree, kernels, weights, **options):
    """A coupling for each weight, from ranges of sources that overlap by a node."""
    edges, model = np.linspace(0, n, len(weights) + 1).astype(int).tolist(), None
    pairs = zip(itertools.pairwise(edges), itertools.cycle(kernels), weights)
    for (first, stop), kernel, weight in pairs:
        graph = sh.graphs.fixed_outdegree(
            n, degree, seed=first, sources=range(first, min(stop + 1, n))
        )
        if model is None:
            model = sh.Hawkes(graph, kernel, weight=weight, **options)
        else:
            model = model.couple(graph, kernel, weight=weight)
    return model


@pytest.mark.parametrize("link", ["linear", "relu"])
def test_each_node_acts_through_its_own_couplings(link):
    kernels = [Exponential(20), Box(0.1, delay=0.05), Exponential(20), Gamma(2, 30)]
    weights = np.resize([0.1, 0.05, 0.02 if link == "linear" else -0.15], 12)
    model = cut(12, 4, kernels, weights, baseline=3, link=link)
    model = model.couple(sh.Graph.from_edges([4, 6], [0, 1], nodes=12), Box(0.2), weight=0.3)
    events = sh.simulate(model, 30, seed=1, method="branching")
    assert_law(reference.rescaled_gaps(model, events, 30), stats.expon.cdf)
    assert_law(reference.parent_ranks(model, events), stats.uniform.cdf)


@pytest.mark.parametrize("method", ["branching", "hazards"])
def test_a_linear_model_with_a_coupling_for_each_node(method, tmp_path, request):
    end = 3000 if request.config.getoption("--full-size") else 20
    kernels = [Exponential(20), Box(0.1, delay=0.05), Exponential(3)]
    model = cut(100, 4, kernels, np.linspace(0.01, 0.12, 100), baseline=3)
    simulation = sh.Simulation(model, seed=1, method=method, threads=2)
    first = simulation.run(5)
    simulation.save(tmp_path / "run.sparsehawk")
    events = pl.concat([first, sh.load(tmp_path / "run.sparsehawk").run(end)])
    assert events.equals(sh.simulate(model, end, seed=1, method=method, threads=1))
    by_node = sh.martingale_residuals(model, events, end)
    assert_law(by_node["residual"] / by_node["compensator"].sqrt(), stats.norm.cdf)
    assert abs(by_node["residual"].sum()) < Z * by_node["compensator"].sum() ** 0.5


def test_stability_is_judged_by_what_one_node_sends():
    model = cut(10**9, 10, [Box(0.02)], [0.04] * 50, baseline=1e-6)
    assert model._core.offspring_bound == pytest.approx(0.8)


@pytest.mark.parametrize("shape", [1, 2, 3, 5, 8])
@pytest.mark.parametrize("options", [{"link": "relu"}, {"link": "softplus", "reset": True}])
def test_a_chain_gives_the_events_of_a_sum_over_pulses(shape, options):
    """A shape that is a hair above a whole one is summed pulse by pulse. An inhibitory kernel
    draws nothing, so the two runs differ only if a sum does."""
    graph, found = sh.Graph.from_matrix(np.ones((3, 3)), rows="source"), []
    for each in (shape, shape + 1e-11):
        model = sh.Hawkes(graph, Gamma(each, 40, delay=0.01), weight=-0.2, baseline=30, **options)
        found.append(sh.simulate(model, 20, seed=1, method="branching"))
    assert len(found[0]) > 500
    assert found[0].equals(found[1])


def test_gathered_candidates_see_chains_and_many_couplings(tmp_path, request):
    end = 40 if request.config.getoption("--full-size") else 0.6
    kernels = [Gamma(2, 200, delay=0.004), Gamma(3, 400, delay=0.005)]
    model = cut(1000, 300, kernels, [0.004] * 8 + [-0.02] * 2, baseline=20, link="relu")
    simulation = sh.Simulation(model, seed=1, threads=2)
    first = simulation.run(0.25)
    simulation.save(tmp_path / "run.sparsehawk")
    events = pl.concat([first, sh.load(tmp_path / "run.sparsehawk").run(end)])
    assert simulation.method == "branching"
    assert events.equals(sh.simulate(model, end, seed=1, threads=1))
    nodes = range(0, 1000, 4 if end > 1 else 25)
    total = sh.martingale_residuals(model, events, end, nodes=nodes).sum()
    print(total["count"][0], total["compensator"][0])
    assert abs(total["residual"][0]) < Z * total["compensator"][0] ** 0.5
