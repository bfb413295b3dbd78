"""When triggers fire, and in what order."""

import math
import pickle

import numpy as np
import pytest
import sparsehawk as sh
from checks import assert_poisson, assert_share
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import JUMP_METHODS
from scipy import integrate
from sparsehawk import Jump, JumpProcess, Trigger

VARYING = ["local-graph", "full-scan", "inverse", "chv"]


def firings(condition, end, method, effect=None, flows=None, start=0, **state):
    """The times at which a trigger fires, which it writes down itself."""
    log = {f"at{k}": f"t if K == {k} else at{k}" for k in range(12)}
    process = JumpProcess(
        {"K": 0} | dict.fromkeys(log, 0.0) | state,
        [Jump(0, {})],
        flows=flows,
        triggers=[Trigger(condition, {"K": "K + 1"} | log | (effect or {}))],
    )
    final = sh.trajectory(process, end, start=start, seed=1, method=method).row(0, named=True)
    return [final[f"at{k}"] for k in range(final["K"])]


@pytest.mark.parametrize("method", ["auto", *VARYING])
def test_any_expression_of_time_is_located_to_the_float(method):
    assert firings("t >= due", 9, method, {"due": "due + 3"}, due=3) == [3, 6, 9]
    assert firings("t % 2 > 1", 10, method) == list(np.nextafter([1, 3, 5, 7, 9], 10))
    assert firings("t - 3 >= 0", 10, method) == [3]
    assert firings("floor(t) == 700", 1e4, method) == [700]
    assert firings("t % 100 > 99.9999", 350, method) == pytest.approx(
        [99.9999, 199.9999, 299.9999], rel=1e-14
    )
    assert firings("sin(t) > 0.5", 10, method) == pytest.approx([math.pi / 6, 13 * math.pi / 6])
    late = firings("t >= due", 1e9 + 7, method, {"due": "due + 3"}, start=1e9, due=1e9 + 3)
    assert late == [1e9 + 3, 1e9 + 6]


@pytest.mark.parametrize("method", VARYING)
def test_a_flow_sets_a_trigger_off(method):
    def close(*times):
        return pytest.approx(times, rel=1e-7)

    rising = {"flows": {"x": "2 - x"}, "x": 0.0}
    assert firings("x > 1", 10, method, **rising) == close(math.log(2))
    assert firings("x > 1", 3, method, {"x": 0}, **rising) == close(*np.log([2, 4, 8, 16]))
    assert firings("x > 0", 1, method, **rising) == pytest.approx([0])
    assert firings("40 < x < 50", 20, method, flows={"x": "t"}, x=0.0) == close(math.sqrt(80))
    ball = {"flows": {"x": "v", "v": -2}, "x": 1.0, "v": 0.0}
    assert firings("x <= 0", 2.8, method, {"v": "-v / 2"}, **ball) == close(1, 2, 2.5, 2.75)


@pytest.mark.parametrize("method", VARYING)
def test_a_condition_that_holds_for_one_float_is_found(method):
    assert firings("t % 1e5 < 1e-12", 1.05e6, method) == [1e5 * k for k in range(11)]
    assert firings("due <= t <= due", 10, method, {"due": "due + 3"}, due=3) == [3, 6, 9]


@pytest.mark.parametrize("method", VARYING)
def test_a_trigger_catches_a_flow_that_blows_up(method):
    """An exponential integrate-and-fire neuron, whose upstroke ends within a float of time."""
    period = integrate.quad(lambda v: 1 / (math.exp(v) - v), 0, 50, epsabs=1e-12)[0]
    found = firings("v >= 50", 14, method, {"v": 0}, flows={"v": "exp(v) - v"}, v=0.0)
    assert found == pytest.approx(period * np.arange(1, 11), rel=1e-7)


@settings(max_examples=20)
@given(st.integers(0, 2**32), st.floats(0.05, 2), st.sampled_from(VARYING))
def test_a_timer_that_jumps_reset_rings_in_every_long_gap(seed, wait, method):
    process = JumpProcess(
        {"due": wait, "rings": 0},
        [Jump(2, {"due": f"t + {wait}"})],
        triggers=[Trigger("t >= due", {"rings": "rings + 1"})],
    )
    gaps = np.diff([0, *sh.simulate(process, 20, seed=seed, method=method)["time"], 20])
    assert sh.trajectory(process, 20, seed=seed, method=method)["rings"][0] == (gaps >= wait).sum()


@pytest.mark.parametrize("method", VARYING)
def test_rates_follow_a_located_trigger(method):
    process = JumpProcess(
        {"on": 0}, [Jump("500 * on", {})], triggers=[Trigger("t % 2 > 1", {"on": "1 - on"})]
    )
    times = sh.simulate(process, 8, seed=1, method=method)["time"]
    assert ((times - 1) % 4 < 2).all()
    assert_poisson(len(times), 2000)


def test_triggers_that_hold_a_flow_at_a_threshold_are_refused():
    switches = [Trigger("x > 1", {"up": -1}, name="off"), Trigger("x < 1", {"up": 1})]
    process = JumpProcess({"x": 0.0, "up": 1}, [Jump(0, {})], flows={"x": "up"}, triggers=switches)
    with pytest.raises(ValueError, match=r"trigger 'off'.* at time 1\.0.* must be apart"):
        sh.trajectory(process, 2)


def test_a_method_for_constant_rates_says_that_it_cannot_locate():
    with pytest.raises(ValueError, match=r'"local-graph".* the condition of trigger 0'):
        firings("t >= due", 9, "rssa", due=3)


def at_once(*triggers, method="auto", replicates=None):
    process = JumpProcess({"A": 0, "B": 2, "C": 0}, [Jump(0, {})], triggers=triggers)
    states = sh.trajectory(process, 2, seed=1, method=method, replicates=replicates)
    return states if replicates else states.row(0)[1:]


def at_1(effect, **options):
    return Trigger("t >= 1", effect, **options)


@pytest.mark.parametrize("method", [*JUMP_METHODS, "tau-leap"])
def test_triggers_that_are_due_at_once_do_not_undo_each_other(method):
    assert at_once(at_1({"A": "A + 10"}), at_1({"A": "A + 5"}), method=method) == (15, 2, 0)
    assert at_once(at_1({"A": "B"}), at_1({"B": "A"}), method=method) == (2, 0, 0)


def test_values_persistence_and_priority():
    for values, expected in [("triggered", 5), ("latest", 15)]:
        both = at_1({"A": "A + 10"}, values=values), at_1({"A": "A + 5"}, values=values)
        assert at_once(*both)[0] == expected
    for persistent in (True, False):
        second = Trigger("t >= 1 and A == 0", {"C": 1}, persistent=persistent)
        assert at_once(at_1({"A": 1}), second)[2] == persistent
    # The first to fire lifts the last above the second.
    digits = [
        at_1({"A": f"10 * A + {digit}"}, priority=priority)
        for digit, priority in [(1, None), (2, 3), (3, 5), (4, "2 * A")]
    ]
    assert at_once(*digits)[0] == 3421
    rivals = (at_1({"A": value}, priority=1) for value in (1, 2, 3))
    assert_share(at_once(*rivals, replicates=600)["A"] == 1, 1 / 3)


def test_a_turn_is_saved_only_where_it_is_given(tmp_path):
    assert repr(at_1({})) == "Trigger(condition='t >= 1', effect={}, initially=True)"
    triggers = at_1({"A": 1}, values="latest", persistent=False, priority="A"), at_1({})
    process = JumpProcess({"A": 0}, [Jump(0, {})], triggers=triggers)
    process.save(tmp_path / "model")
    for copy in (sh.load(tmp_path / "model"), pickle.loads(pickle.dumps(process))):
        assert copy.triggers == triggers


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: at_1({}, values="old"), "values must be one of 'triggered', 'latest', got 'old'"),
        (lambda: at_1({}, priority=math.nan), "priority must be finite"),
        (lambda: at_once(at_1({}, priority="sqrt(-B)")), "priority of trigger 0 at time 1.0"),
        (lambda: at_once(Trigger("t % 2 == 0", {})), "an inequality such as"),
        (lambda: at_once(Trigger("t % 0.1 <= 0", {})), "an inequality such as"),
        (lambda: at_once(Trigger("sqrt(1 - t) > 2", {})), r"trigger 0 at time 1\.0.* got nan"),
    ],
)
def test_bad_triggers_are_refused(build, message):
    with pytest.raises(ValueError, match=message):
        build()
