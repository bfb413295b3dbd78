import itertools
import sys

import numpy as np
import polars as pl
import pytest
import sparsehawk as sh
from hypothesis import given
from hypothesis import strategies as st
from samples import run_of
from sparsehawk._run.groups import Groups

GROUPS = [
    (None, {0: [0, 1, 2, 3]}),
    (
        {"left": range(2), "odd": ["b", "d"], "none": []},
        {"left": [0, 1], "odd": [1, 3], "none": []},
    ),
    ([[3], range(1, 3)], {0: [3], 1: [1, 2]}),
    (np.array([7, 2, 7, 7]), {2: [1], 7: [0, 2, 3]}),
    (np.arange(4) < 1, {False: [1, 2, 3], True: [0]}),
    (["I", "E", "E", "I"], {"E": [1, 2], "I": [0, 3]}),
]


@given(
    st.sampled_from(GROUPS),
    st.floats(0.3, 9),
    st.sampled_from([None, 1, 3]),
    st.sampled_from([20, 10**6]),
)
def test_counts_equal_those_of_the_events(groups, width, replicates, batch):
    simulation = run_of("linear-branching", replicates=replicates)
    simulation.run(1.5)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("sparsehawk._run.simulation._COUNTED_AT_ONCE", batch)
        counted = simulation.count(8, width, groups=groups[0])
    events = run_of("linear-branching", replicates=replicates or 1).run(8)
    edges = 1.5 + width * np.arange(np.ceil(6.5 / width - 1e-9) + 1)
    expected = []
    for replicate in range(replicates or 1):
        times, nodes = events.filter(replicate=replicate).select("time", "node").to_numpy().T
        for left, right in itertools.pairwise(edges):
            for name, members in groups[1].items():
                count = ((times > left) & (times <= right) & np.isin(nodes, members)).sum()
                expected.append((left, name, count, replicate)[: 4 if replicates else 3])
    assert counted.rows() == expected
    assert simulation.run(9).equals(
        run_of("linear-branching", replicates=replicates).run(9).filter(pl.col("time") > 8)
    )


@pytest.mark.parametrize(
    ("until", "width", "bins"), [(0.3, 0.1, 3), (0.07, 0.01, 7), (0.35, 0.1, 4), (0, 1, 0)]
)
def test_rounding_adds_no_bin(until, width, bins):
    counted = sh.Simulation(sh.Poisson(0)).count(until, width)
    assert counted["count"].to_list() == [0] * bins
    assert counted.schema == {"time": pl.Float64, "group": pl.Int64, "count": pl.Int64}


@given(st.floats(-50, 50), st.floats(0, 9), st.floats(0, 2), st.sampled_from([None, 2]))
def test_any_window_is_reached_exactly(start, burn_in, length, replicates):
    def simulation():
        return run_of("linear-branching", start=start, burn_in=burn_in, replicates=replicates)

    counted, until = simulation(), start + length
    assert counted.count(until, 0.5)["count"].sum() == len(simulation().run(until))
    assert counted.time == until


def test_an_interrupted_count_loses_nothing(interrupt, tmp_path, monkeypatch):
    monkeypatch.setattr("sparsehawk._run.simulation._COUNTED_AT_ONCE", 1000)
    simulation = run_of("linear-branching")
    with interrupt(at_pause=3):
        simulation.count(5000, 7)
    assert 0 < simulation.time < 5000
    with pytest.raises(ValueError, match="interrupted count.*bin_width=7"):
        simulation.run(5000)
    simulation.save(tmp_path / "checkpoint")
    expected = run_of("linear-branching").count(5000, 7)
    assert sh.load(tmp_path / "checkpoint").count(5000, 7).equals(expected)
    assert simulation.count(5000, 7).equals(expected)


@pytest.mark.parametrize("is_done", [False, True])
def test_ctrl_c_as_a_batch_is_dropped_counts_it_once(is_done, monkeypatch):
    monkeypatch.setattr("sparsehawk._run.simulation._COUNTED_AT_ONCE", 1000)
    simulation, calls = run_of("linear-branching"), itertools.count()

    def strike(frame, event, function):
        moment = "c_return" if is_done else "c_call"
        if event == moment and function.__name__ == "discard" and next(calls) == 1:
            raise KeyboardInterrupt

    sys.setprofile(strike)
    try:
        with pytest.raises(KeyboardInterrupt):
            simulation.count(5000, 7)
    finally:
        sys.setprofile(None)
    assert 0 < simulation.time < 5000
    assert simulation.count(5000, 7).equals(run_of("linear-branching").count(5000, 7))


@pytest.mark.parametrize("replicates", [None, 4])
def test_only_a_batch_of_events_is_ever_held(replicates, monkeypatch):
    monkeypatch.setattr("sparsehawk._base.memory.limit", lambda: 8e6)
    monkeypatch.setattr("sparsehawk._run.simulation._COUNTED_AT_ONCE", 30_000)
    model = sh.Hawkes(sh.graphs.ring(1000, 1), sh.kernels.Box(0.1), weight=0.25, baseline=1)
    with pytest.raises(sh.TooLargeError):
        sh.simulate(model, 1000)
    simulation = sh.Simulation(model, seed=1, replicates=replicates)
    assert simulation.count(1000, 100)["count"].sum() == simulation.stats["events"] > 1.9e6


def test_a_count_that_is_cut_short_warns():
    with pytest.warns(sh.StoppedEarlyWarning):
        assert (
            run_of("linear-branching", max_events=30, replicates=2).count(100, 1)["count"].sum()
            == 60
        )


SETS = st.lists(st.integers(0, 29), max_size=9, unique=True) | st.builds(
    range, st.integers(0, 30), st.integers(0, 30)
)


@given(st.lists(SETS, min_size=9, max_size=20))
def test_many_groups_that_overlap_are_looked_up_rather_than_tested(sets):
    model = sh.Poisson(3, nodes=30)
    nodes = sh.simulate(model, 2, seed=1)["node"].to_numpy()
    expected = [np.flatnonzero(np.isin(nodes, each)).tolist() for each in sets]
    with pytest.MonkeyPatch.context() as patch:
        patch.delattr(Groups, "_test_each")
        counted = sh.Simulation(model, seed=1).count(2, 2, groups=sets)
        split = Groups(sets, 30, None).split(nodes, np.arange(len(nodes)))
        assert [rows.tolist() for rows in split] == expected
    assert counted["count"].to_list() == [len(rows) for rows in expected]
