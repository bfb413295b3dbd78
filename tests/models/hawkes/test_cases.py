"""Inputs that simulators get wrong, each with its exact answer."""

import math
import multiprocessing
import re

import numpy as np
import polars as pl
import pytest
import sparsehawk as sh
from checks import assert_law, assert_mean, assert_poisson, assert_share, counts, model_h

SCHEMA = {"id": pl.Int64, "time": pl.Float64, "node": pl.Int64, "parent": pl.Int64}


def test_the_mean_count_of_h(method):
    events = sh.simulate(model_h(), 3, seed=1, method=method, replicates=40_000)
    assert_mean(counts(events, 40_000), 6 - 2 * (1 - math.exp(-1.5)))


def run_in_every_method(model):
    return [
        sh.simulate(model, 20, seed=0, method=m) for m in ("branching", "local-graph", "full-scan")
    ]


def test_pickled_models_give_the_same_events_in_a_spawned_process():
    stored = sh.Graph.from_edges(["a", "b", "c"], ["b", "c", "a"], [0.5, 0.2, 0.9])
    network = (
        sh.Hawkes(stored, sh.kernels.Piecewise([0, 1, 2], [2, 1], delay=0.1), baseline=[1, 2, 0])
        .couple(sh.graphs.erdos_renyi(3, 0.7, seed=2), sh.kernels.Box(1), weight=0.1)
        .drive(sh.Rate([0, 1], [0, 3], interpolation="linear", period=2), nodes=["b"])
        .drive(sh.Rate.from_function(math.fabs, upper=20), nodes=[2])
    )
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        for model in (model_h(), network):
            there = pool.apply(run_in_every_method, [model])
            assert all(map(pl.DataFrame.equals, there, run_in_every_method(model)))


def test_seeds_differ_and_an_unseeded_run_can_be_replayed(method):
    def run(seed):
        return sh.simulate(model_h(), 50, seed=seed, method=method)

    assert not run(0).equals(run(1))
    assert not run(None).equals(run(None))
    simulation = sh.Simulation(model_h(), method=method)
    assert simulation.run(50).equals(run(simulation.seed))


def test_replicates_differ_and_do_not_depend_on_threads(method):
    one, two = (
        sh.simulate(model_h(), 5000, seed=1, method=method, replicates=8, threads=threads)
        for threads in (1, 2)
    )
    assert one.equals(two)
    assert one.filter(id=0)["time"].n_unique() == 8


@pytest.mark.parametrize("rate", [0, 100])
def test_backward_and_empty_windows(method, rate):
    with pytest.raises(ValueError, match="end must be at or after start, 5.0, got 4.0"):
        sh.simulate(sh.Poisson(rate), 4, start=5, method=method)
    empty = sh.simulate(sh.Poisson(rate), 4, start=4, method=method)
    assert (len(empty), empty.schema) == (0, SCHEMA)


@pytest.mark.parametrize("end", [10, np.int64(10), np.uint8(10), np.float32(10), np.array(10.0)])
def test_the_type_of_end_does_not_matter(method, end):
    expected = sh.simulate(model_h(), 10.0, seed=1, method=method)
    assert sh.simulate(model_h(), end, seed=1, method=method).equals(expected)


def test_a_rate_function_is_called_only_inside_the_window(method):
    def rate(t):
        assert 0 <= t <= 1
        return 4000 * t

    model = sh.Poisson(sh.Rate.from_function(rate, upper=4000))
    events = sh.simulate(model, 1, seed=1, method=method)
    assert_poisson(len(events), 2000)
    assert_law(events["time"] ** 2, "uniform")


def test_floats_coarser_than_the_gaps_lose_no_event(method):
    start, end = 1e9, 1e9 + 0.01
    events = sh.simulate(sh.Poisson(1e7), end, start=start, seed=1, method=method)
    assert_poisson(len(events), 1e5)
    assert events["time"].is_sorted()
    assert start < events["time"].min() < events["time"].max() <= end


@pytest.mark.parametrize("method", ["local-graph", "full-scan"])
def test_a_run_that_outgrows_its_floats_names_the_resolution(method):
    burst = sh.Poisson(sh.Rate([1e9, 1e9 + 0.01], [1e7, 0]))
    with pytest.raises(sh.ResolutionError, match="resolution"):
        sh.simulate(burst, 2e9, seed=1, method=method)
    brief = sh.Hawkes(kernel=sh.kernels.Box(1e-9), weight=0.5, baseline=1e-6)
    with pytest.raises(sh.ResolutionError, match="resolution.*1e-9"):
        sh.simulate(brief, 1e9, seed=1, method=method)
    late = sh.Hawkes(sh.graphs.chain(2), sh.kernels.Box(1e-9, delay=1e8))
    with pytest.raises(sh.ResolutionError, match="resolution"):
        sh.simulate(late, 2e8, history=[[0.0], []], method=method)


def test_branching_follows_a_burst_late_in_a_run():
    events = sh.simulate(sh.Poisson(sh.Rate([1e9, 1e9 + 0.01], [1e7, 0])), 2e9, seed=1)
    assert_poisson(len(events), 1e5)


@pytest.mark.parametrize(("p", "mass"), [(1.0, 69.088), (1.2, 94.053)])
def test_an_omori_shaped_rate_has_its_mass(method, p, mass):
    rate = sh.Rate.from_function(lambda t: 10 / (t + 0.01) ** p, upper=10 / 0.01**p)
    events = sh.simulate(sh.Poisson(rate), 10, seed=1, method=method, replicates=20)
    assert_poisson(len(events), 20 * mass)


def test_a_step_in_the_rate_takes_effect_at_once(method):
    model = sh.Poisson(sh.Rate([0, 10, 11, 12], [0.001, 100, 0, 100]))
    times = sh.simulate(model, 13, seed=1, method=method, replicates=100)["time"]
    for count, mean in zip(
        np.histogram(times, [0, 10, 11, 12, 13])[0], [1, 1e4, 0, 1e4], strict=True
    ):
        assert_poisson(count, mean)


def test_a_past_event_excites_the_run(method):
    events = sh.simulate(model_h(), 2, seed=1, method=method, history=[0.0], replicates=40_000)
    assert_mean(counts(events, 40_000), 3.3679)
    assert_share(counts(events, 40_000) == 0, 0.0878)
    assert (events["id"].min(), events["parent"].min()) == (1, 0)


def test_background_and_triggered_counts(method):
    events = sh.simulate(model_h(), 100, seed=1, method=method, replicates=3000)
    triggered = events.drop_nulls("parent")
    assert_mean(counts(events, 3000) - counts(triggered, 3000), 100)
    assert_mean(counts(triggered, 3000), 98)
    assert (triggered["parent"] < triggered["id"]).all()


def test_a_supercritical_model_needs_max_events(method):
    with pytest.raises(sh.UnstableError, match="spectral radius is 1.50.*max_events"):
        sh.simulate(model_h(weight=1.5), 2, method=method)
    events = sh.simulate(
        model_h(weight=1.5), 2, seed=1, method=method, max_events=10**6, replicates=40_000
    )
    assert_mean(counts(events, 40_000), 6.310)


def test_there_is_no_hidden_cap_and_max_events_warns_with_the_time(method):
    whole = sh.simulate(sh.Poisson(1.2e6), 1, seed=1, method=method)
    assert_poisson(len(whole), 1.2e6)
    with pytest.warns(sh.StoppedEarlyWarning) as caught:
        part = sh.simulate(sh.Poisson(1.2e6), 1, seed=1, method=method, max_events=1000)
    assert part.equals(whole[:1000])
    reached = float(re.search(r"at time (\S+),", str(caught[0].message))[1])
    assert reached == pytest.approx(whole["time"][999], rel=1e-11)
    assert caught[0].filename == __file__


def test_ten_billion_edges_are_counted_without_a_walk():
    graph = sh.graphs.fixed_outdegree(10**6, 10**4, seed=1)
    assert graph.n_edges == 10**10
    assert len(set(graph.children(10**6 - 1))) == 10**4


def test_the_smallest_graphs():
    with pytest.raises(ValueError, match="degree must be at most 2.*got 3"):
        sh.graphs.fixed_outdegree(3, 3, seed=1)
    graphs = [sh.graphs.fixed_outdegree(3, degree, seed=1) for degree in (2, 0)]
    graphs += [sh.graphs.erdos_renyi(3, p, seed=1) for p in (1, 0)]
    assert [graph.n_edges for graph in graphs] == [6, 0, 6, 0]
    assert [len(graph.edges()) for graph in graphs] == [6, 0, 6, 0]
