"""Jump processes whose rates are constant between jumps, in every method."""

import math
import pickle

import numpy as np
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
    counts,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import CONSTANT_RATE, JUMP_METHODS, PROCESSES
from scipy import linalg, stats
from sparsehawk import Jump, JumpProcess, Reaction, Trigger


@pytest.fixture(params=JUMP_METHODS)
def method(request):
    return request.param


def first_times(process, method, replicates=2000, end=50):
    with pytest.warns(sh.StoppedEarlyWarning):
        return sh.simulate(
            process, end, seed=1, method=method, replicates=replicates, max_events=1
        )["time"]


def test_decay_ends_when_nothing_is_left(method):
    decay = JumpProcess({"X": 5}, [Reaction("X ->", 1)])
    early = sh.simulate(decay, 0.1, seed=1, method=method, replicates=3000)
    assert early.columns == ["id", "time", "node", "replicate"]
    assert early["time"].max() <= 0.1
    assert_mean(counts(early, 3000), 0.4758)
    assert len(sh.simulate(decay, 1000, seed=1, method=method)) == 5


def test_a_rate_follows_a_variable_that_another_jump_changes(method):
    jumps = [Jump("A == 0", {"A": 1}), Jump("10 * A", {"B": "B + 1"})]
    final = sh.trajectory(
        JumpProcess({"A": 0, "B": 0}, jumps), 2, seed=2, method=method, replicates=1500
    )
    assert_mean(final["B"], 11.353)


def test_a_rate_that_is_not_monotone(method):
    logistic = JumpProcess({"X": 5}, [Jump("X * (10 - X)", {"X": "X + 1"})])
    assert_law(25 * first_times(logistic, method), "expon")
    assert sh.trajectory(logistic, 1e9, seed=1, method=method)["X"][0] == 10


def test_a_dimer_counts_pairs(method):
    dimer = JumpProcess({"A": 2, "B": 0}, [Reaction("2A -> B", 1)])
    assert_law(sh.simulate(dimer, 50, seed=3, method=method, replicates=1000)["time"], "expon")
    assert sh.trajectory(dimer.with_state(A=9), 1e30, seed=3, method=method).row(0) == (1e30, 1, 4)
    triple = JumpProcess({"A": 7, "B": 2}, [Reaction("3 A + B -> B", 0.1)])
    assert_law(0.1 * math.comb(7, 3) * 2 * first_times(triple, method), "expon")


def test_the_law_is_that_of_the_master_equation(method):
    jumps = [
        Reaction("A + B -> C", 0.3),
        Reaction("C -> A + B", "k"),
        Jump("4 / (1 + C ** 2) if D < 3 else 0", {"D": "D + 1"}),
        Jump("D * abs(C - 2)", {"D": "0"}),
    ]
    process = JumpProcess({"A": 6, "B": 4, "C": 0, "D": 0}, jumps, parameters={"k": 1.5})
    generator = np.zeros((5, 4, 5, 4))
    for c, d in np.ndindex(5, 4):
        moves = [
            (c + 1, d, 0.3 * (6 - c) * (4 - c)),
            (c - 1, d, 1.5 * c),
            (c, d + 1, 4 / (1 + c * c) * (d < 3)),
            (c, 0, d * abs(c - 2)),
        ]
        for new_c, new_d, rate in (move for move in moves if move[2]):
            generator[c, d, new_c, new_d] += rate
            generator[c, d, c, d] -= rate
    law = linalg.expm(generator.reshape(20, 20) * 1.2)[0]
    final = sh.trajectory(process, 1.2, seed=4, method=method, replicates=10_000)
    assert_frequencies(
        np.bincount(np.maximum(4 * final["C"] + final["D"], 3) - 3), np.r_[law[:4].sum(), law[4:]]
    )


@pytest.mark.parametrize("method", [*CONSTANT_RATE, "local-graph", "full-scan", "tau-leap"])
def test_large_counts_have_their_poisson_law(method):
    process = JumpProcess({"X": 0}, [Reaction("-> X", 2000), Reaction("X ->", 1)])
    final = sh.trajectory(process, 2, seed=5, method=method, replicates=300)
    law = stats.poisson(2000 * (1 - math.exp(-2)))
    if method == "tau-leap":
        assert final["X"].mean() == pytest.approx(law.mean(), rel=0.03)
    else:
        assert_law(
            final["X"] + np.random.default_rng(1).random(300) - 0.5,
            stats.norm(law.mean(), law.std()).cdf,
        )


@pytest.mark.parametrize("method", [*CONSTANT_RATE, "local-graph", "full-scan"])
def test_rates_many_orders_apart_neither_drift_nor_tie(method):
    jumps = [
        Reaction("A -> B", 1e-7 / 3),
        Reaction("B -> C", 1e19 / 7),
        Reaction("B -> D", 3e19 / 7),
        Reaction("E ->", 0.1),
    ]
    process = JumpProcess({"A": 1000, "B": 0, "C": 0, "D": 0, "E": 77}, jumps)
    events = sh.simulate(process, 1e300, seed=6, method=method)
    assert len(events) == 2077
    assert_share(events.filter(pl.col("node").is_in([1, 2]))["node"] == 1, 0.25)
    assert_law(events.filter(node=0)["time"] * 1e-7 / 3, "expon")


def test_tau_leaping_never_overdraws_and_keeps_what_is_conserved():
    jumps = [
        Reaction("A + B -> C", 0.01),
        Reaction("C -> A + B", 0.001),
        Reaction("12 A -> 12 D", 1e-30),
    ]
    process = JumpProcess({"A": 5000, "B": 4990, "C": 0, "D": 0}, jumps)
    states = sh.trajectory(
        process, np.geomspace(1e-3, 100, 30), seed=7, method="tau-leap", replicates=50
    )
    assert states.select("A", "B", "C", "D").to_numpy().min() == 0
    assert (states["A"] + states["C"] + states["D"] == 5000).all()
    huge = JumpProcess({"X": 10**14}, [Reaction("X ->", 1)])
    assert sh.trajectory(huge, 1, seed=1, method="tau-leap")["X"][0] == pytest.approx(
        1e14 / math.e, rel=0.03
    )


def test_tau_leaping_heeds_thresholds_and_capacities():
    reset = Trigger("N >= 100", {"N": 0, "laps": "laps + 1"})
    counter = JumpProcess({"N": 0, "laps": 0}, [Reaction("-> N", 1000)], triggers=[reset])
    _, rest, laps = sh.trajectory(counter, 10, seed=1, method="tau-leap").row(0)
    assert_poisson(100 * laps + rest, 10_000)
    channels = JumpProcess({"open": 0}, [Jump("10000 - open", {"open": "open + 1"})])
    states = sh.trajectory(channels, [3, 30], seed=1, method="tau-leap", replicates=20)
    assert 10_000 - states.filter(time=3)["open"].mean() == pytest.approx(498, rel=0.15)
    assert states["open"].max() == 10_000


def test_a_comment_ends_with_its_line():
    process = JumpProcess({}, [Jump("1  # basal\n + 100  # induced", {})])
    assert_poisson(len(sh.simulate(process, 10, seed=1)), 1010)


def test_steps_in_time_and_triggers_are_exact(method):
    jumps = [Jump("100 if 10 <= t < 11 else 0", {"X": "X + 1"})]
    triggers = [
        Trigger("t >= 12", {"X": "2 * X"}),
        Trigger("X > 50", {"N": "N + 1"}),
        Trigger("N == 0", {"M": 7}),
    ]
    process = JumpProcess(
        {"X": 0, "N": 0, "M": 0}, jumps, triggers=triggers, derived={"half": "X / 2"}
    )
    states = sh.trajectory(process, [0, 10, 11, 12], seed=8, method=method, replicates=30)
    assert states.filter(time=0).select("X", "N", "M").unique().rows() == [(0, 0, 7)]
    assert states.filter(time=10)["X"].sum() == 0
    assert_mean(states.filter(time=11)["X"], 100)
    assert (states.filter(time=12)["half"] == states.filter(time=11)["X"]).all()
    assert states.filter(time=12)["N"].unique().to_list() == [1]


def test_effects_are_simultaneous_and_may_carry_a_mark(method):
    jumps = [
        Jump(5, {"total": "total + mark", "mark": "gamma(2, 0.5)"}, name="claim"),
        Jump(1, {"a": "b", "b": "a"}, name="swap"),
    ]
    process = JumpProcess({"total": 0, "a": 1, "b": 2}, jumps)
    events, final = (
        sh.simulate(process, 100, seed=9, method=method),
        sh.trajectory(process, 100, seed=9, method=method),
    )
    assert events.columns == ["id", "time", "node", "label", "mark"]
    assert (events["mark"].is_null() == (events["label"] == "swap")).all()
    assert_law(events["mark"].drop_nulls(), stats.gamma(2, scale=0.5).cdf)
    swaps = events["mark"].null_count()
    assert final.row(0) == (100, pytest.approx(events["mark"].sum()), 1 + swaps % 2, 2 - swaps % 2)
    assert final.dtypes == [pl.Float64, pl.Float64, pl.Int64, pl.Int64]


@pytest.mark.parametrize(
    ("draw", "law"),
    [
        ("uniform(1, 3)", stats.uniform(1, 2)),
        ("normal(1, 3)", stats.norm(1, 3)),
        ("lognormal(1, 0.5)", stats.lognorm(0.5, scale=math.e)),
        ("exponential(4)", stats.expon(scale=4)),
        ("poisson(4)", stats.poisson(4)),
        ("binomial(9, 0.3)", stats.binom(9, 0.3)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_draws_take_numpys_parameters(draw, law):
    marks = sh.simulate(JumpProcess({}, [Jump(1, {"mark": draw})]), 2000, seed=10)[
        "mark"
    ].to_numpy()
    assert_discrete_law(marks, law) if hasattr(law.dist, "pmf") else assert_law(marks, law.cdf)


@settings(max_examples=8)
@given(seed=st.integers(0, 2**64 - 1), times=st.lists(st.floats(0, 3), min_size=1, max_size=5))
@pytest.mark.parametrize("method", JUMP_METHODS)
def test_a_trajectory_agrees_with_the_events(method, seed, times):
    process = JumpProcess(
        {"X": 30}, [Reaction("X -> 2 X", 1), Reaction("X ->", 1.1), Reaction("-> X", 5)]
    )
    events = sh.simulate(process, 3, seed=seed, method=method, replicates=2, threads=1)
    for time, state, replicate in sh.trajectory(
        process, times, seed=seed, method=method, replicates=2
    ).rows():
        nodes = events.filter(pl.col("time") <= time, replicate=replicate)["node"]
        assert state == 30 + len(nodes) - 2 * (nodes == 1).sum()


@settings(max_examples=4)
@given(
    seed=st.integers(0, 2**64 - 1),
    cuts=st.lists(st.floats(1, 4), min_size=1, max_size=3).map(sorted),
)
@pytest.mark.parametrize("name", PROCESSES)
def test_a_resumed_run_equals_the_uncut_one(name, tmp_path_factory, seed, cuts):
    (process, method), path = PROCESSES[name], tmp_path_factory.mktemp("run") / "checkpoint"
    options = {"seed": seed, "method": method, "start": 1, "burn_in": 0.5}
    simulation, pieces = sh.Simulation(pickle.loads(pickle.dumps(process)), **options), []
    for until in [*cuts, 4]:
        simulation.save(path, overwrite=True)
        simulation = sh.load(path)
        pieces.append(simulation.run(until))
    assert pl.concat(pieces).equals(sh.simulate(process, 4, **options))


def test_jumps_are_written_counted_and_recorded_like_any_events(tmp_path):
    process, _ = PROCESSES["jumps-rssa"]
    events = sh.simulate(process, 20, seed=1)
    assert (
        sh.Simulation(process, seed=1).write(tmp_path, 20, part_size=100).collect().equals(events)
    )
    assert sh.Simulation(process, seed=1).count(20, 5)["count"].sum() == len(events)
    assert sh.simulate(process, 20, seed=1, record="burst").equals(events.filter(label="burst"))


def test_a_stopped_trajectory_has_nulls():
    process = JumpProcess({"X": 1}, [Reaction("X -> 2 X", 1)])
    with pytest.warns(sh.StoppedEarlyWarning):
        assert sh.trajectory(process, [100, 0], seed=1, max_events=50)["X"].to_list() == [None, 1]


def test_an_overflowing_rate_is_a_prompt_explosion(method):
    with pytest.raises(sh.ExplosionError) as caught:
        sh.simulate(
            JumpProcess({"N": 0}, [Jump("exp(N)", {"N": "N + 1"})]), 100, seed=1, method=method
        )
    assert 20 < len(caught.value.events) < 1000


def test_a_blow_up_in_finite_time_is_an_explosion():
    with pytest.raises(sh.ExplosionError, match="resolution of time"):
        sh.trajectory(JumpProcess({"X": 2}, [Reaction("2 X -> 3 X", 100)]), 100, seed=1)


@pytest.mark.parametrize(("rate", "value"), [("2.5 - X", "-0.5"), ("sqrt(2.5 - X)", "nan")])
def test_a_bad_rate_names_the_jump_and_the_time(method, rate, value):
    process = JumpProcess({"X": 0}, [Jump(1, {"X": "X + 1"}), Jump(rate, {}, name="odd")])
    with pytest.raises(
        ValueError, match=rf"rate of jump 'odd' at time \d\S+ must be at least 0, got {value}"
    ):
        sh.simulate(process, 100, seed=1, method=method)


@pytest.mark.parametrize(
    ("process", "method", "message"),
    [
        (
            JumpProcess({}, [Jump("t", {})]),
            "rssa",
            '"local-graph".* the rate of jump 0 depends on t',
        ),
        (JumpProcess({"v": 1}, [Jump(1, {})], flows={"v": 1}), "sorting-direct", "as v flows"),
        (JumpProcess({}, [Jump(1, {})]), "branching", "no families"),
        (JumpProcess({}, [Jump(1, {})]), "tau-leap", "use trajectory"),
        (JumpProcess({}, [Jump(1, {})]), "gillespie", "one of 'auto', .*'rssa'"),
        (JumpProcess({}, [Jump(lambda state, t: 1, {})]), "auto", "Give it upper"),
        (sh.Poisson(1), "rssa", "for jump processes"),
    ],
)
def test_a_method_that_cannot_run_a_model_says_why(process, method, message):
    with pytest.raises(ValueError, match=message):
        sh.simulate(process, 1, method=method)
