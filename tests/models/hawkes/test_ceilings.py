"""The method of ceilings, and the search for parents that it shares with branching."""

import itertools
import math
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import reference
import sparsehawk as sh
from checks import Z, assert_law, assert_mean, assert_poisson, assert_same_mean, counts
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import ceilings_run
from sparsehawk.graphs import chain, fixed_outdegree
from sparsehawk.kernels import Box, Exponential, Gamma, Omori, Piecewise
from sparsehawk.links import Exp, ReLU, Sigmoid, Softplus

# Each link with a baseline that gives about 10 Hz, and the input that changes that by a tenth.
LINKS = {
    "exp": (Exp(), math.log(10), 0.1),
    "sigmoid": (Sigmoid(100), math.log(1 / 9), 0.1),
    "softplus": (Softplus(8), 7, 1.4),
    "relu": (ReLU(), 10, 1),
}
KERNELS = {
    "exponential": Exponential(20, delay=0.004),
    "gamma": Gamma(3, 60),
    "piecewise": Piecewise([0.01, 0.04, 0.06, 0.12], [1, 0, 2], delay=0.002),
}


def balanced(n, degree, name, kernel, strength=1.0, **options):
    (link, baseline, unit), split = LINKS[name], n * 4 // 5
    excitatory, inhibitory = (
        fixed_outdegree(n, degree, seed=1, sources=s) for s in (range(split), range(split, n))
    )
    weight = strength * unit / degree
    model = sh.Hawkes(excitatory, kernel, weight=weight, baseline=baseline, link=link, **options)
    return model.couple(inhibitory, kernel, weight=-4 * weight)


def parent_ranks(model, events, nodes):
    generator = np.random.default_rng(0)
    each = (reference.Node(model, events, node).parent_ranks(events, generator) for node in nodes)
    return list(itertools.chain.from_iterable(each))


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize(
    ("n", "degree", "name", "method"),
    [(200, 60, "exp", "ceilings"), (200, 60, "sigmoid", "branching"), (256, 12, "exp", "ceilings")],
)
def test_parents_among_many_spikes_have_their_law(n, degree, name, method, kernel):
    """Those of the dense networks are drawn by rejection, and of the sparse from its senders."""
    end, nodes = 4, 20
    model = balanced(n, degree, name, KERNELS[kernel], 0.6, refractory=0.01).couple(
        fixed_outdegree(n, 3, seed=2), Exponential(50, delay=0.02), weight=0.001
    )
    events = sh.simulate(model, end, seed=1, method=method)
    assert_law(parent_ranks(model, events, range(nodes)), "uniform")
    assert events.drop("parent").equals(
        sh.simulate(model, end, seed=1, method=method, ancestry=False)
    )


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("n", [2, 300])
def test_parents_after_bursts_of_marked_events_have_their_law(n, kernel, request):
    """Bursts call for finer bands, and give a node more senders than a scan goes through."""
    end = 100 if request.config.getoption("--full-size") else 2
    graph = sh.Graph.from_edges([0], [1], nodes=n)
    model = sh.Hawkes(graph, KERNELS[kernel], weight=0.2, baseline=0, link="relu")
    model = model.drive(sh.Rate([0, 0.02, 0.1, 0.11], [5e4, 300, 5e4, 0], period=0.5), nodes=[0])
    model = model.with_marks(sh.marks.LogNormal(0, 1))
    events = sh.simulate(model, end, seed=1, method="ceilings")
    assert_law(parent_ranks(model, events, [1]), "uniform")


def test_a_runaway_through_a_rising_kernel_is_stopped(request):
    if not request.config.getoption("--full-size"):
        pytest.skip("it takes a quarter of a million events to be sure")
    model = balanced(256, 12, "exp", KERNELS["gamma"], 0.6).couple(
        fixed_outdegree(256, 3, seed=2), Exponential(50, delay=0.02), weight=0.003
    )
    with pytest.raises(sh.ExplosionError):
        sh.simulate(model, 100, seed=1)


def strongly_coupled(name, kernel):
    """Inputs swing so far that ceilings are often reached, and a failed one loses events."""
    model = balanced(30, 12, name, KERNELS[kernel], 3, refractory=0.02)
    return model.drive(sh.Rate([0, 0.3, 0.35], [0, 8 * LINKS[name][2], 0], period=0.5))


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("name", LINKS)
def test_a_strongly_coupled_network_has_the_events_of_its_intensity(name, kernel):
    model = strongly_coupled(name, kernel)
    events = sh.simulate(model, 10, seed=1, method="ceilings")
    total = sh.martingale_residuals(model, events, 10, nodes=range(0, 30, 3))
    assert abs(total["residual"].sum()) < Z * total["compensator"].sum() ** 0.5


@pytest.mark.parametrize(
    ("name", "kernel", "dense"),
    [
        *(("exp", kernel, False) for kernel in ("exponential", "piecewise")),
        *itertools.product(["sigmoid", "softplus", "relu"], KERNELS, [False]),
        *(("relu", kernel, True) for kernel in KERNELS),
    ],
)
def test_a_million_events_agree_with_another_method(name, kernel, dense, request):
    """In counts, and in the number and age of parents. ReLU's branching searches for none."""
    if not request.config.getoption("--full-size"):
        pytest.skip("only at full size")
    model = balanced(200, 60, name, KERNELS[kernel], 3) if dense else strongly_coupled(name, kernel)

    def summary(method):
        events = sh.simulate(model, 500 if dense else 2500, burn_in=1, seed=1, method=method)
        ages = events.join(events, left_on="parent", right_on="id", how="left").select(
            stretch=pl.col("time") // 5, age=pl.col("time") - pl.col("time_right")
        )
        columns = {"events": pl.len(), "caused": pl.count("age"), "age": pl.mean("age")}
        return ages.group_by("stretch").agg(**columns).drop("stretch").to_numpy()

    found, expected = summary("ceilings"), summary("local-graph" if name == "exp" else "branching")
    print(found.mean(axis=0) / expected.mean(axis=0))
    assert_same_mean(found, expected)


@pytest.mark.parametrize("kernel", [Exponential(4), Gamma(4, 16), Box(0.5, delay=0.1)], ids=repr)
@pytest.mark.parametrize("weight", [0.05, -0.05])
def test_many_small_inputs_give_the_rate_of_campbells_formula(kernel, weight, request):
    """The mean of exp(shot noise) is exp(rate * the integral of expm1(pulse))."""
    end = 5000 if request.config.getoption("--full-size") else 150
    model = sh.Hawkes(chain(2), kernel, weight=weight, baseline=[math.log(30), 2], link="exp")
    lags = (np.arange(200_000) + 0.5) * 5e-5
    rate = math.exp(2 + 30 * 5e-5 * np.expm1(weight * reference.density(kernel, lags)).sum())
    events = sh.simulate(model, end, burn_in=5, seed=1, method="ceilings", replicates=20)
    assert_mean(counts(events.filter(node=1), 20), rate * end)


def test_marks_and_a_function_agree_with_local_graph():
    model = balanced(20, 8, "sigmoid", KERNELS["exponential"], 3).with_marks(
        sh.marks.Gamma(0.5, 0.5)
    )
    model = model.drive(sh.Rate.from_function(lambda t: t, upper=0.5), nodes=[3])

    def sizes(method):
        events = sh.simulate(model, 0.5, seed=1, method=method, replicates=200)
        return np.transpose([counts(events, 200), counts(events.drop_nulls("parent"), 200)])

    assert_same_mean(sizes("ceilings"), sizes("local-graph"))


def test_a_network_that_falls_silent_ends():
    model = sh.Hawkes(chain(2), Box(0.1), weight=0.5, link="relu")
    model = model.drive(sh.Rate([0, 10], [30, 0]), nodes=[0])
    events = sh.simulate(model, 1e30, seed=1, method="ceilings")
    assert_poisson(len(events.filter(node=0)), 300)
    assert events["time"].max() < 10.1


@pytest.mark.parametrize("name", ["exp", "sigmoid"])
def test_auto_takes_ceilings_and_few_of_them_move(name):
    model = balanced(2000, 400, name, Exponential(100, delay=0.001))
    simulation = sh.Simulation(model, seed=1)
    count = len(simulation.run(1))
    assert simulation.method == "ceilings"
    assert simulation.stats["candidates"] < 2.5 * count
    assert simulation.stats["updates"] < 5 * count


def test_a_kernel_with_no_running_sum_is_left_to_local_graph():
    model = balanced(100, 20, "exp", Omori(0.01, 2, support=0.1))
    assert sh.Simulation(model).method == "local-graph"
    with pytest.raises(ValueError, match='"local-graph" or "full-scan" for a kernel with no run'):
        sh.Simulation(model, method="ceilings")


@settings(max_examples=10)
@given(
    seed=st.integers(0, 2**64 - 1),
    cuts=st.lists(st.floats(0, 0.6), min_size=1, max_size=2).map(sorted),
    shape=st.sampled_from([(4, 2), (100, 50), (256, 6)]),
    past=st.booleans(),
)
def test_a_resumed_run_equals_the_uncut_one(tmp_path_factory, seed, cuts, shape, past):
    path = tmp_path_factory.mktemp("saved") / "run"
    history = pl.DataFrame({"time": [-0.05, -0.001, 0.0], "node": [0, 1, 2]}) if past else None
    whole, simulation = (ceilings_run(*shape, seed=seed, history=history) for _ in range(2))
    pieces = []
    for until in [*cuts, 0.6]:
        simulation.save(path, overwrite=True)
        simulation = sh.load(path)
        pieces.append(simulation.run(until))
    assert pl.concat(pieces).equals(whole.run(0.6))
    assert simulation.stats == whole.stats


def test_a_version_3_checkpoint_goes_on():
    simulation = sh.load(Path(__file__).parents[2] / "fixtures" / "v3" / "ceilings.sparsehawk")
    assert (simulation.time, simulation.method) == (3, "ceilings")
    fresh = ceilings_run(seed=2, start=3, burn_in=3)
    assert_same_mean(*(run.count(103, 10)["count"] for run in (simulation, fresh)))
