"""Rates that vary between jumps, flows, and Python functions."""

import math

import numpy as np
import polars as pl
import pytest
import reference
import sparsehawk as sh
from checks import assert_law, assert_mean, assert_poisson, counts
from scipy import integrate, special, stats
from sparsehawk import Jump, JumpProcess


@pytest.fixture(params=["local-graph", "full-scan", "inverse", "chv"])
def method(request):
    return request.param


RATES = {
    "30 * (1 + sin(7 * t))": lambda t: 30 * (t + (1 - np.cos(7 * t)) / 7),
    "10 * (1 + t)": lambda t: 10 * t + 5 * t**2,
    "10 / (t + 0.01)": lambda t: 10 * np.log1p(t / 0.01),
    "20 / sqrt(t)": lambda t: 40 * np.sqrt(t),
    "t * (10 - t) * max(t - 3, 0)": lambda t: (
        np.polyval([-1 / 4, 13 / 3, -15, 0, 0], np.maximum(t, 3)) + 38.25
    ),
    "5e3 * exp(-(100 * (t - 7)) ** 2)": lambda t: (
        25 * math.sqrt(math.pi) * (1 + special.erf(100 * (t - 7)))
    ),
    "200 if t % 2 > 1.75 else 0": lambda t: 200 * (0.25 * (t // 2) + np.maximum(t % 2 - 1.75, 0)),
}


@pytest.mark.parametrize("rate", RATES)
def test_events_follow_a_rate_of_time(rate, method):
    events = sh.simulate(JumpProcess({}, [Jump(rate, {})]), 10, seed=1, method=method, replicates=5)
    assert_poisson(len(events), 5 * RATES[rate](10.0))
    assert_law(RATES[rate](events["time"].to_numpy()) / RATES[rate](10.0), "uniform")


def test_a_removable_singularity_is_crossed(method):
    process = JumpProcess({"v": -3.0}, [Jump("100 * v / (exp(v) - 1)", {})], flows={"v": 1})
    mass = integrate.quad(lambda v: 100 / special.exprel(v), -3, 3)[0]
    assert_poisson(len(sh.simulate(process, 6, seed=2, method=method)), mass)


def test_the_compound_hawkes_process_as_jumps_and_flows(method):
    upper = np.triu(np.random.default_rng(1).random((10, 10)) < 0.2, 1)
    matrix = upper | upper.T
    jumps = [
        Jump(f"0.5 + x{i}", {f"x{j}": f"x{j} + 0.1" for j in np.flatnonzero(matrix[i])})
        for i in range(10)
    ]
    state = {f"x{i}": 0.0 for i in range(10)}
    process = JumpProcess(state, jumps, flows={name: f"-2 * {name}" for name in state})
    events = sh.simulate(process, 2000, seed=3, method=method)

    def gaps(weight):
        graph = sh.Graph.from_matrix(matrix, rows="source")
        model = sh.Hawkes(graph, sh.kernels.Exponential(2), weight=weight, baseline=0.5)
        nodes = [reference.Node(model, events, node) for node in range(10)]
        return np.concatenate([np.diff(node.linear_compensator(node.own)) for node in nodes])

    assert_law(gaps(0.05), "expon")
    with pytest.raises(AssertionError):
        assert_law(gaps(0), "expon")


def test_a_stress_release_process(method):
    release = Jump("exp(stress)", {"mark": "exponential(0.5)", "stress": "stress - mark"})
    process = JumpProcess({"stress": 0.0}, [release], flows={"stress": 2})
    events = sh.simulate(process, 500, seed=4, method=method)
    times, released = np.r_[0, events["time"]], np.r_[0, events["mark"].cum_sum()]
    assert_law(np.exp(2 * times[:-1] - released[:-1]) * np.expm1(2 * np.diff(times)) / 2, "expon")
    final = sh.trajectory(process, 500, seed=4, method=method)["stress"][0]
    assert final == pytest.approx(1000 - released[-1], abs=1e-5)


def test_flows_follow_the_jumps_and_agree_with_the_events(method):
    switch = Jump("1 + v", {"on": "1 - on"})
    process = JumpProcess(
        {"v": 0.0, "on": 1}, [switch], flows={"v": "3 * (on - v) + (5 if 4 < t < 4.001 else 0)"}
    )
    times = np.linspace(0, 10, 21)
    states, events = (
        sh.trajectory(process, times, seed=5, method=method),
        sh.simulate(process, 10, seed=5, method=method),
    )
    v, on, now, expected = 0.0, 1, 0.0, []
    for time in sorted([*times, *events["time"], 4.001]):
        goal = on + 5 / 3 * (now >= 4 and time <= 4.001)
        v, now = goal + (v - goal) * math.exp(-3 * (time - now)), time
        on = 1 - on if time in events["time"] else on
        expected += [v] * (time in times)
    assert states["v"].to_numpy() == pytest.approx(expected, abs=1e-6)


def test_a_stiff_flow_takes_few_steps(method):
    flows = {
        "a": "-0.04 * a + 1e4 * b * c",
        "b": "0.04 * a - 1e4 * b * c - 3e7 * b ** 2",
        "c": "3e7 * b ** 2",
    }
    process = JumpProcess(
        {"a": 1.0, "b": 0.0, "c": 0.0}, [Jump("c / 1000", {})], flows=flows, atol=1e-13
    )

    def robertson(_, y):
        return [
            -0.04 * y[0] + 1e4 * y[1] * y[2],
            0.04 * y[0] - 1e4 * y[1] * y[2] - 3e7 * y[1] ** 2,
            3e7 * y[1] ** 2,
        ]

    exact = integrate.solve_ivp(
        robertson, (0, 4e4), [1, 0, 0], "LSODA", [0.4, 40, 4e4], rtol=1e-11, atol=1e-15
    )
    found = sh.trajectory(process, exact.t, seed=6, method=method).select("a", "b", "c").to_numpy()
    assert found == pytest.approx(exact.y.T, rel=2e-5)
    simulation = sh.Simulation(process, seed=6, method=method)
    simulation.run(4e4)
    assert simulation.stats["updates"] < 20_000


def test_a_rate_that_decays_to_nothing_lets_the_run_end(method):
    process = JumpProcess({"x": 5.0}, [Jump("x", {})], flows={"x": "-x"})
    assert_mean(counts(sh.simulate(process, 1e6, seed=7, method=method, replicates=100), 100), 5)


def test_a_flow_that_blows_up_is_an_explosion(method):
    process = JumpProcess({"x": 1.0}, [Jump(1, {})], flows={"x": "x ** 2"})
    assert sh.trajectory(process, 0.9, seed=1, method=method)["x"][0] == pytest.approx(10, rel=1e-6)
    with pytest.raises(sh.ExplosionError, match="beyond x") as caught:
        sh.simulate(process, 2, seed=1, method=method)
    assert caught.value.time == pytest.approx(1, abs=1e-6)


def test_a_rate_that_turns_negative_is_refused_when_it_does(method):
    process = JumpProcess({}, [Jump("0.01 * sin(t)", {}, name="wave")])
    assert len(sh.simulate(process, 3.14, seed=1, method=method)) < 3
    with pytest.raises(
        ValueError, match=r"rate of jump 'wave' at time [3-6]\.\d+ must be at least 0"
    ):
        sh.simulate(process, 6.2, seed=1, method=method)


def test_functions_as_rates_and_effects(method):
    def rate(state, t):
        assert 0 <= t <= 3
        return state["k"] * state["X"] * t

    def effect(state, t, rng):
        return {"X": state["X"] - 1, "mark": rng.normal()}

    decay = Jump(
        rate,
        effect,
        upper="k * X * (t + 0.5)",
        lower=lambda state, t: rate(state, t),
        interval=0.5,
        changes=["X", "mark"],
    )
    events = sh.simulate(
        JumpProcess({"X": 300}, [decay], parameters={"k": 2}), 3, seed=8, method=method
    )
    assert_law(events["time"] ** 2, "expon")
    assert_law(events["mark"], "norm")


@pytest.mark.parametrize("method", ["sorting-direct", "rssa", "local-graph"])
def test_a_function_gets_only_what_it_declares(method):
    def process(rate):
        return JumpProcess({"X": 200, "Y": 1}, [Jump(rate, {"X": "X - 1"}, depends="X")])

    assert_law(
        sh.simulate(process(lambda state, t: state["X"]), 99, seed=9, method=method)["time"],
        "expon",
    )
    with pytest.raises(KeyError, match="'Y' is not .* depends"):
        sh.simulate(process(lambda state, t: state["Y"]), 1, method=method)
    with pytest.raises(ValueError, match="depends must list 't'"):
        sh.simulate(process(lambda state, t: math.exp(t)), 1, method=method)


@pytest.mark.parametrize(
    "method", ["sorting-direct", "rssa-cr", "local-graph", "full-scan", "inverse"]
)
@pytest.mark.parametrize("at_call", [40, 41, 42])
def test_ctrl_c_inside_a_function_loses_nothing(method, at_call):
    def run(interrupted_at):
        calls = iter(range(10**9))

        def checked(value):
            if next(calls) == interrupted_at:
                raise KeyboardInterrupt
            return value

        jumps = [
            Jump(
                lambda s, t: checked(s["X"]), lambda s, t: checked({"X": s["X"] - 1}), depends="X"
            ),
            Jump(9, {"X": "X + 1"}),
        ]
        return sh.Simulation(JumpProcess({"X": 50}, jumps), seed=1, method=method)

    simulation = run(at_call)
    with pytest.raises(KeyboardInterrupt):
        simulation.run(2)
    assert simulation.run(2).equals(run(None).run(2))


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        (
            {"upper": 30},
            r"rate of jump 'ramp' at time 3\.\d+ must be at most its upper bound, 30.0",
        ),
        (
            {"upper": 100, "lower": "20 * t", "interval": 1},
            "at least its lower bound",
        ),
        (
            {"upper": 100, "interval": "0 * t"},
            "the interval of jump 'ramp' at time 0.0 must be above 0",
        ),
        ({"upper": "-1"}, "the upper bound of jump 'ramp'"),
    ],
)
def test_a_bound_that_fails_is_an_error(bounds, message):
    with pytest.raises(ValueError, match=message):
        sh.simulate(JumpProcess({}, [Jump("10 * t", {}, name="ramp", **bounds)]), 9, seed=1)


def test_derived_bounds_waste_few_candidates():
    simulation = sh.Simulation(JumpProcess({}, [Jump("1000 * (1 + sin(t))", {})]), seed=1)
    events = simulation.run(50)
    assert simulation.stats["candidates"] < 1.2 * len(events)
    assert_law(
        events["time"].diff().drop_nulls() * 1000 * (1 + events["time"].sin()[1:]), stats.expon.cdf
    )
    assert events.schema["time"] == pl.Float64


@pytest.mark.parametrize("flows", [{"x": "t"}, {"x": "v", "v": 1}])
def test_a_polynomial_flow_stays_accurate_across_jumps(method, flows):
    process = JumpProcess({"x": 0.0, "v": 0.0}, [Jump(1, {"x": "x + 1"})], flows=flows)
    count = len(sh.simulate(process, 300, seed=1, method=method))
    final = sh.trajectory(process, 300, seed=1, method=method)["x"][0]
    assert final == pytest.approx(300**2 / 2 + count, rel=1e-6)


def test_a_pulse_along_a_clock_is_not_missed(method):
    bell = "exp(-(age - 50) ** 2)"
    process = JumpProcess({"age": 0.0}, [Jump(f"500 * {bell}", {})], flows={"age": 1})
    assert_poisson(len(sh.simulate(process, 100, seed=1, method=method)), 500 * math.sqrt(math.pi))
    dose = JumpProcess({"age": 0.0, "y": 0.0}, [Jump(0, {})], flows={"age": 1, "y": bell})
    final = sh.trajectory(dose, 100, seed=1, method=method)["y"][0]
    assert final == pytest.approx(math.sqrt(math.pi), rel=1e-6)


@pytest.mark.parametrize("method", ["inverse", "chv"])
def test_a_pulse_in_a_function_is_not_missed(method):
    process = JumpProcess({}, [Jump(lambda state, t: 100 * math.exp(-((t - 50) ** 2)), {})])
    assert_poisson(len(sh.simulate(process, 100, seed=1, method=method)), 100 * math.sqrt(math.pi))


def test_a_flow_that_slides_along_a_threshold_is_refused(method):
    def process(flow):
        return JumpProcess({"x": 1.0}, [Jump(1, {})], flows={"x": flow})

    with pytest.raises(ValueError, match=r"flow of x at time 2\.0\d* must be smooth"):
        sh.simulate(process("0.5 - (x > 0)"), 5, seed=1, method=method)
    smooth = sh.trajectory(process("0.5 - x / (x + 1e-6)"), 5, seed=1, method=method)
    assert smooth["x"][0] == pytest.approx(1e-6, rel=1e-3)


def test_a_rate_that_turns_nan_is_refused_when_it_does(method):
    process = JumpProcess({}, [Jump("sqrt(4 - t)", {}, name="root")])
    assert_poisson(len(sh.simulate(process, 4, seed=1, method=method, replicates=20)), 20 * 16 / 3)
    with pytest.raises(ValueError, match=r"rate of jump 'root' at time 4\.0.* got nan"):
        sh.simulate(process, 5, seed=1, method=method)


def test_an_upper_bound_that_changes_needs_an_interval():
    with pytest.raises(ValueError, match="interval of jump 0 must be given"):
        JumpProcess({}, [Jump("t", {}, upper="t")])
    fading = JumpProcess({}, [Jump("500 * exp(-t)", {}, upper="500 * exp(-t)", interval="inf")])
    assert_law(sh.simulate(fading, 50, seed=1)["time"], "expon")
