"""The offspring of a history: their law, their parents, and what they cost."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
import sparsehawk as sh
from checks import assert_frequencies, assert_law, assert_mean, assert_poisson, counts, model_h
from sparsehawk import kernels as K

KERNELS = [
    K.Exponential(0.7),
    K.Exponential(1.5, delay=2.0),
    K.Box(4.0, delay=0.5),
    K.Piecewise([0, 1, 2.5, 6], [3, 0, 1]),
    K.Gamma(0.5, 0.4),
    K.Gamma(6, 2),
    K.Omori(0.3, 1.05),
    K.Omori(0.3, 0.8, support=5),
    K.Tabulated([0, 2, 5], [0, 1, 0.2]),
]


def fan(kernel, weight=1.0, **options):
    """Nodes 0 and 1 act on 2 and 3, which act on nothing."""
    graph = sh.Graph.from_edges([0, 0, 1], [2, 3, 3], [1.0, 2.0, 0.5])
    return sh.Hawkes(graph, kernel, weight=weight, **options)


@pytest.mark.parametrize("kernel", KERNELS, ids=repr)
@pytest.mark.parametrize(
    ("method", "link"), [("branching", "linear"), ("hazards", "linear"), ("branching", "relu")]
)
def test_times_parents_and_nodes_follow_the_kernel_over_several_epochs(kernel, method, link):
    past = pl.DataFrame(
        {"id": [7, -3, 4], "time": [8.0, 9.5, 10], "node": [0, 1, 0], "mark": [2.0, 3.0, 0.5]}
    )
    model = fan(kernel, 40 / kernel.cdf(6), link=link).with_marks(sh.marks.Exponential(1))
    events = sh.simulate(model, 16, start=10, history=past, seed=1, method=method, replicates=60)
    times = past["time"].to_numpy()
    edges = np.array([[1, 2], [0, 0.5], [1, 2]]) * past["mark"].to_numpy()[:, None]

    def mass(until):
        return kernel.cdf(np.subtract.outer(until, times)) - kernel.cdf(10 - times)

    means = model.couplings[0].weight * edges * mass(16.0)[:, None]
    assert_poisson(len(events), 60 * means.sum())
    assert_law(events["time"], lambda t: mass(t) @ edges.sum(1) / (mass(16.0) @ edges.sum(1)))
    found = [[len(events.filter(parent=id_, node=node)) for node in (2, 3)] for id_ in past["id"]]
    assert_frequencies(found, means)
    assert_mean((counts(events, 60) - means.sum()) ** 2, means.sum())


@pytest.mark.parametrize("p", [0.8, 1.0, 1.1])
@pytest.mark.parametrize("method", ["branching", "hazards"])
def test_the_omori_tail_of_old_events_is_kept(p, method):
    times = -np.geomspace(1e5, 0.1, 3000)
    past = pl.DataFrame({"time": times, "mark": 9.0})
    model = sh.ETAS(0, 1e-8, 0.01, p, 2, reference_magnitude=3, max_magnitude=3.1)
    events = sh.forecast(model, past, 0, 50, paths=3000, seed=2, method=method).events
    lags = np.array([0.01 - times, 50.01 - times])
    means = (
        1e-8 * np.exp(12) * np.diff(np.log(lags) if p == 1 else lags ** (1 - p) / (1 - p), axis=0)
    )
    parents = events["parent"].filter(events["parent"] < 3000).to_numpy()
    assert_poisson(len(parents), 3000 * means.sum())
    assert_frequencies(np.bincount(parents // 1000), means.reshape(3, 1000).sum(axis=1))


@pytest.mark.parametrize("method", ["branching", "hazards"])
@pytest.mark.parametrize("kernel", [K.Box(1e-12, delay=1e6), K.Gamma(0.01, 1)], ids=repr)
def test_no_offspring_is_lost_where_floats_cannot_tell_their_times_apart(kernel, method):
    model = sh.Hawkes(sh.graphs.chain(2), kernel, weight=1e4)
    assert_poisson(len(sh.simulate(model, 2e6, history=[[0.0], []], seed=9, method=method)), 1e4)


def test_the_mean_after_a_long_history():
    forecast = sh.forecast(model_h(), -np.arange(10_000), 0, 1, paths=20_000, seed=3)
    assert_mean(forecast.counts["events"], 1.8355)


@pytest.mark.parametrize(
    ("model", "method"),
    [
        (model_h(), "branching"),
        (model_h(), "hazards"),
        (model_h(link="relu"), "branching"),
        (sh.Hawkes(kernel=K.Box(1e5), weight=0.5, baseline=1), "branching"),
        (sh.Hawkes(kernel=K.Omori(1, 1.05), weight=0.5, baseline=1), "branching"),
        (sh.Hawkes(sh.graphs.ring(50, 2), K.Gamma(2, 1e-3), weight=0.2), "hazards"),
        (sh.ETAS(1, 0.02, 0.01, 1.05, 1, reference_magnitude=3), "hazards"),
        (sh.ETAS(1, 0.02, 0.01, 0.9, 1, reference_magnitude=3), "hazards"),
    ],
)
def test_the_work_of_a_path_does_not_grow_with_the_history(model, method):
    for size in (100, 30_000):
        index = np.arange(size)
        past = pl.DataFrame({"time": -1.0 * index, "node": index % model.n_nodes, "mark": 3.5})
        run = sh.Simulation(model, history=past, seed=4, method=method, replicates=200)
        run.run(1)
        assert 0 < run.stats["updates"] + run.stats["candidates"] < 200 * 20


NETWORK = sh.Hawkes(
    sh.graphs.ring(6, 1), K.Exponential(2), weight=0.4, baseline=0.5, link="softplus"
).couple(sh.graphs.ring(6, 2), K.Box(0.5, delay=0.2), weight=-0.2)


@pytest.mark.parametrize("method", ["branching", "local-graph", "full-scan"])
def test_under_a_link_a_copied_state_gives_the_events_of_a_replayed_one(method):
    past = sh.simulate(NETWORK, 300, seed=5)

    def run(history, threads):
        options = {"seed": 6, "method": method, "replicates": 40, "threads": threads}
        return sh.simulate(NETWORK, 303, start=300, history=history, **options)

    events = run(past, 1)
    assert events.equals(run(past, 4))
    assert events.equals(run(past.filter(pl.col("time") > 260), 1))
    alone = sh.Simulation(NETWORK, start=300, history=past, seed=6, method=method)._runner
    settings = type(alone.settings)(**vars(alone.settings) | {"first_replicate": 39})
    last = type(alone)(NETWORK, settings, alone.history).collect(303)
    assert last.equals(events.filter(replicate=39).drop("replicate"))


@pytest.mark.parametrize("method", ["branching", "local-graph"])
def test_an_old_event_is_kept_while_it_has_an_effect(method):
    dead = sh.Hawkes(kernel=K.Box(0.1), weight=0.1, baseline=50, link="relu", refractory=100)
    assert 1 <= sh.simulate(dead, 2, history=[-99.0], seed=7, method=method)["time"][0] < 2
    # The input is 1 - 1e40 exp(-80 - t), which is 0 at t = 12.1.
    held = sh.Hawkes(
        sh.graphs.chain(2), K.Exponential(1), weight=-1e42, baseline=[0, 100], link="relu"
    )
    first = sh.simulate(held, 20, history=[[-80.0], []], seed=7, method=method)["time"][0]
    assert 12.1 < first < 13


@pytest.mark.parametrize(
    ("method", "link"), [("branching", "linear"), ("hazards", "linear"), ("branching", "relu")]
)
def test_a_checkpoint_holds_the_history_once_and_resumes_in_any_epoch(method, link, tmp_path):
    model, past = fan(K.Omori(1, 1.2), 1.0, link=link), [-np.arange(300.0), [], [], []]

    def begin(replicates):
        return sh.Simulation(model, history=past, seed=8, method=method, replicates=replicates)

    whole, run, pieces = begin(5), begin(5), []
    for until in (0, 1, 2, 30, 200):
        pieces.append(run.run(until))
        assert len(run._runner.run.save()["history.time"]) == 300
        run.save(tmp_path / "run", overwrite=True)
        run = sh.load(tmp_path / "run")
    assert pl.concat(pieces).sort("replicate", "id").equals(whole.run(200))
    assert run.stats == whole.stats


def test_a_stored_checkpoint_with_a_history_goes_on():
    """It is of `fan(Omori(1, 1.2), 1000)` at time 1, after one event on node 0 at time 0."""
    run = sh.load(Path(__file__).parents[1] / "fixtures" / "v1" / "history-hazards.sparsehawk")
    events = run.run(100)
    assert set(events["parent"]) == {0}
    assert_poisson(len(events), 3000 * (2**-0.2 - 101**-0.2))
