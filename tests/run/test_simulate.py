"""The options of `simulate`, and what must not change the events."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import polars as pl
import pytest
import sparsehawk as sh
from checks import assert_mean, assert_poisson, counts, model_h
from hypothesis import given
from hypothesis import strategies as st
from sparsehawk._base import memory as _memory
from sparsehawk.kernels import Box, Exponential, Piecewise

METHODS = st.sampled_from(["branching", "local-graph", "full-scan"])


def network(n=20, baseline=2.0):
    return (
        sh.Hawkes(sh.graphs.erdos_renyi(n, 3 / n, seed=1), Box(0.1), weight=0.1, baseline=baseline)
        .couple(sh.graphs.ring(n, 2), Exponential(0.8, delay=0.05), weight=0.05)
        .couple(sh.graphs.chain(n), Piecewise([0, 0.01, 0.3], [9, 1]), weight=0.1)
        .drive(sh.Rate([0, 0.5], [0, 4], period=1.0), nodes=range(5))
    )


@given(METHODS, st.integers(0, 2**64), st.floats(-1e6, 1e6), st.floats(0, 3), st.floats(0, 1))
def test_the_frame_keeps_its_invariants(method, seed, start, length, burn_in):
    events = sh.simulate(
        network(), start + length, start=start, seed=seed, method=method, burn_in=burn_in
    )
    assert events["id"].to_list() == list(range(len(events)))
    assert events["time"].is_sorted()
    assert events["time"].is_between(start, start + length, closed="right").all()
    assert events["node"].is_between(0, 19).all()
    assert (events["parent"] < events["id"]).all()


@given(
    METHODS, st.integers(0, 99), st.lists(st.floats(0.5, 4), max_size=5), st.sampled_from([None, 3])
)
def test_cutting_a_run_changes_nothing(method, seed, cuts, replicates):
    options = {
        "start": 0.5,
        "burn_in": 0.3,
        "seed": seed,
        "method": method,
        "replicates": replicates,
    }
    simulation = sh.Simulation(network(), **options)
    pieces = pl.concat([simulation.run(until) for until in [*sorted(cuts), 4]])
    pieces = pieces.sort("replicate", "id") if replicates else pieces
    assert pieces.equals(sh.simulate(network(), 4, **options))
    assert simulation.time == 4


@pytest.mark.parametrize("threads", [2, 3, 7])
def test_threads_change_nothing(threads):
    model = network(n=30_000)
    alone = sh.simulate(model, 4, seed=1, threads=1)
    assert len(alone) > 300_000
    assert sh.simulate(model, 4, seed=1, threads=threads).equals(alone)


def test_threads_do_not_reorder_tied_events():
    model = sh.Hawkes(kernel=Box(1e-6), weight=0.5, baseline=sh.Rate([1e9, 1e9 + 1e-3], [1e8, 0]))
    one, three = (sh.simulate(model, 2e9, seed=1, threads=threads) for threads in (1, 3))
    assert one["time"].n_unique() < len(one) / 10
    assert one.equals(three)


def test_both_queues_give_the_same_events():
    fast, paper = (
        sh.simulate(network(), 200, seed=1, method="local-graph", queue=q)
        for q in ("auto", "btree")
    )
    assert len(fast) > 10_000
    assert fast.equals(paper)


def test_ancestry_and_record_only_select(method):
    def run(**options):
        return sh.simulate(network(), 20, seed=1, method=method, **options)

    assert run(ancestry=False).equals(run().drop("parent"))
    for record in ([7, 3], range(3, 8, 4), np.isin(np.arange(20), [3, 7])):
        assert run(record=record).equals(run().filter(pl.col("node").is_in([3, 7])))
    assert run(record=[]).equals(run().clear())


def test_a_replicate_does_not_depend_on_how_many_there_are(method):
    def run(replicates):
        return sh.simulate(network(), 3, seed=1, method=method, replicates=replicates)

    assert run(5).filter(pl.col("replicate") < 2).equals(run(2))
    assert run(1).drop("replicate").equals(run(None))


def test_burn_in_is_an_earlier_start_with_negative_ids(method):
    whole = sh.simulate(network(), 5, start=-3, seed=1, method=method)
    dropped = (whole["time"] <= 0).sum()
    events = sh.simulate(network(), 5, burn_in=3, seed=1, method=method)
    assert events.equals(whole[dropped:].with_columns(pl.col("id", "parent") - dropped))
    assert events["parent"].min() < 0


def test_burn_in_reaches_the_stationary_rate(method):
    events = sh.simulate(model_h(), 1, burn_in=30, seed=1, method=method, replicates=5000)
    assert_mean(counts(events, 5000), 2)


def test_max_events_is_by_replicate_and_spares_the_burn_in(method):
    with pytest.warns(sh.StoppedEarlyWarning, match="3 of 3 replicates"):
        events = sh.simulate(
            model_h(), 1e15, seed=1, method=method, burn_in=50, replicates=3, max_events=10
        )
    assert counts(events, 3).tolist() == [10, 10, 10]


def test_a_run_that_just_fits_does_not_warn(method):
    events = sh.simulate(model_h(), 10, seed=1, method=method)
    assert sh.simulate(model_h(), 10, seed=1, method=method, max_events=len(events)).equals(events)


@pytest.mark.parametrize("burn_in", [0, 1e3])
def test_max_events_ends_a_runaway(method, burn_in):
    with pytest.warns(sh.StoppedEarlyWarning):
        events = sh.simulate(
            model_h(weight=3), 1e6, seed=1, method=method, burn_in=burn_in, max_events=50_000
        )
    assert len(events) == (0 if burn_in else 50_000)


def test_a_family_too_large_for_memory_is_an_explosion():
    with pytest.raises(sh.ExplosionError, match="memory"):
        sh.simulate(model_h(weight=1e15), 10, seed=1, max_events=100)


def test_history_in_every_form(method):
    model = sh.Hawkes(sh.Graph.from_edges(["a"], ["b"]), Box(2.0, delay=1.0), weight=1000)

    def run(history):
        return sh.simulate(model, 10, start=5, seed=1, method=method, history=history)

    expected = run(pl.DataFrame({"time": [1.0, 3.0, 4.0, 4.5], "node": [0, 0, 1, 0]}))
    assert expected["id"][0] == 4
    assert_poisson((expected["parent"] == 1).sum(), 500)
    assert_poisson((expected["parent"] == 3).sum(), 1000)
    assert set(expected["parent"]) == {1, 3}
    assert run([[4.5, 1.0, 3.0], [4.0]]).equals(expected)
    assert run(pd.DataFrame({"label": list("abaa"), "time": [4.5, 4, 3, 1]})).equals(expected)
    named = run(pl.DataFrame({"id": [70, 20], "time": [3.0, 4.5], "node": [0, 0]}))
    assert (named["id"][0], set(named["parent"])) == (71, {20, 70})


@pytest.mark.parametrize(
    "seed", [2**200, np.uint64(2**63), np.random.SeedSequence(5), np.random.default_rng(5)]
)
def test_every_kind_of_seed_replays(seed):
    simulation = sh.Simulation(model_h(), seed=seed)
    assert simulation.run(20).equals(sh.simulate(model_h(), 20, seed=simulation.seed))


def test_a_generator_moves_on():
    generator = np.random.default_rng(1)
    first, second = (sh.Simulation(model_h(), seed=generator).seed for _ in range(2))
    assert second != first == sh.Simulation(model_h(), seed=np.random.default_rng(1)).seed


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (sh.Poisson(1e6), {"end": 1e9}),
        (sh.Poisson(sh.Rate([0, 1], [0, 1e9]), nodes=10**6), {"end": 2}),
        (sh.Poisson(1e6), {"end": 1, "replicates": 10**6}),
    ],
)
def test_a_result_that_cannot_fit_is_refused_beforehand(model, options):
    with pytest.raises(sh.TooLargeError, match="events or more.*write.*count"):
        sh.simulate(model, **options)


def test_the_refusal_counts_offspring_but_only_those_in_the_window(monkeypatch):
    monkeypatch.setattr(_memory, "limit", lambda: 32e6)
    with pytest.raises(sh.TooLargeError, match="events or more"):
        sh.simulate(model_h(weight=0.99), 1e5)
    assert len(sh.simulate(model_h(weight=0.99, baseline=1e5), 1, seed=1)) < 2e5


def test_methods_that_keep_state_by_node_point_to_branching():
    with pytest.raises(sh.TooLargeError, match='10000000000000 nodes.*method="branching"'):
        sh.simulate(sh.Poisson(1e-12, nodes=10**13), 1, method="local-graph")


def test_errors_of_a_rate_function_reach_the_caller(method):
    def run(f):
        return sh.simulate(sh.Poisson(sh.Rate.from_function(f, upper=10)), 5, seed=1, method=method)

    with pytest.raises(ZeroDivisionError):
        run(lambda t: 1 / 0)
    with pytest.raises(ValueError, match=r"at time \S+ must be between 0 and upper=10.0, got 11.0"):
        run(lambda t: 11)
    with pytest.raises(TypeError, match="must be a number, got None"):
        run(lambda t: None)


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_stops_an_endless_run_from_another_thread(method):
    # The timer can only fire if the run has released the GIL.
    threading.Timer(0.2, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        sh.simulate(network(baseline=1e3), 1e7, method=method, record=[])


@pytest.mark.parametrize("method", ["local-graph", "full-scan"])
def test_a_history_is_taken_in_between_pauses(method, interrupt):
    model = sh.Hawkes(
        sh.graphs.fixed_outdegree(1000, 500, seed=1), Exponential(50), weight=1e-3, baseline=2
    )
    history = sh.simulate(model, 1, seed=1)
    first, second = (
        sh.Simulation(model, start=1, history=history, seed=1, method=method) for _ in range(2)
    )
    with interrupt(at_pause=1):
        first.run(1.01)
    assert first.stats["updates"] == 0
    assert first.run(1.01).equals(second.run(1.01))


def count_in_child(_):
    return len(sh.simulate(network(n=10_000), 3, seed=1))


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_process_can_use_threads_too():
    expected = count_in_child(None)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.map_async(count_in_child, [None]).get(timeout=60) == [expected]


def test_progress_is_shown_when_asked_for(capsys):
    events = sh.simulate(model_h(), 100, seed=1, progress=True)
    assert f"{len(events)} events" in capsys.readouterr().err
    sh.simulate(model_h(), 100)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("terminal", [True, False])
def test_a_long_run_shows_progress_only_on_a_terminal(terminal, capsys, monkeypatch):
    monkeypatch.setattr("sparsehawk._run.progress._PATIENCE", -1.0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    sh.simulate(model_h(), 100)
    assert ("100%" in capsys.readouterr().err) == terminal


def test_importing_and_running_load_no_heavy_library():
    code = (
        "import sys, sparsehawk as sh; sh.simulate(sh.Poisson(1), 1);"
        "print({'scipy', 'pandas', 'networkx', 'tqdm', 'dask'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
