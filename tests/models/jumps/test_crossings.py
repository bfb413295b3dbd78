"""What an ODE solver can step over: narrow bands, the inside of stiff steps, and thresholds."""

import math

import numpy as np
import polars as pl
import pytest
import sparsehawk as sh
from checks import assert_poisson
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg
from sparsehawk import Jump, JumpProcess

METHODS = ["local-graph", "full-scan", "inverse", "chv"]


@pytest.fixture(params=METHODS)
def method(request):
    return request.param


def solve(flows, times, method, tolerances=None, **first):
    state = dict.fromkeys(flows, 0.0) | first
    process = JumpProcess(state, [Jump(0, {})], flows=flows, **tolerances or {})
    return sh.trajectory(process, times, seed=1, method=method)


def passage(low, high):
    """The time that x = t^2 / 2 spends between two values."""
    return math.sqrt(2 * high) - math.sqrt(2 * low)


def integral(shape, low=0, high=450):
    """That of shape(x) over time, by the trapezoidal rule on a fine grid."""
    times = np.linspace(math.sqrt(2 * low), math.sqrt(2 * high), 300_001)
    return np.trapezoid(shape(times**2 / 2), times)


BANDS = {
    "40 < x < 50": 10 - math.sqrt(80),
    "1e6 * (40 < x < 40.000001)": 1e6 * passage(40, 40.000001),
    "abs(x - 45) < 0.1": passage(44.9, 45.1),
    "floor(x) == 77": passage(77, 78),
    "x % 100 > 99.5": sum(passage(k - 0.5, k) for k in (100, 200, 300, 400)),
    "sqrt(50 - x) if 49 < x < 50 else 0": integral(lambda x: np.sqrt(np.abs(50 - x)), 49, 50),
    "40 * exp(-4 * (x - 50) ** 2)": integral(lambda x: 40 * np.exp(-4 * (x - 50) ** 2)),
    "max(0, 1 - abs(x - 50))": integral(lambda x: 1 - np.abs(x - 50), 49, 51),
    "1 - sqrt((x - 50) ** 2) + ((1 - ((x - 50) ** 2) ** 0.5) ** 2) ** 0.5": integral(
        lambda x: 2 - 2 * np.abs(x - 50), 49, 51
    ),
    "tanh(9 * (x - 50)) - tanh(9 * (x - 51))": integral(
        lambda x: np.tanh(9 * (x - 50)) - np.tanh(9 * (x - 51))
    ),
    "1 / (1 + (x - 50) ** 20)": integral(lambda x: 1 / (1 + (x - 50) ** 20)),
    "1 / cosh(9 * (x - 50))": integral(lambda x: 1 / np.cosh(9 * (x - 50)), 40, 60),
}


@pytest.mark.parametrize("band", BANDS)
def test_a_flow_feels_a_narrow_band_of_another(band, method):
    assert solve({"x": "t", "y": band}, 30, method)["y"][0] == pytest.approx(BANDS[band], rel=1e-6)


def test_a_band_along_a_decay_and_a_pulse_beside_other_terms(method):
    found = solve({"x": "-x / 10", "y": "40 < x < 40.4"}, 20, method, x=100.0)
    assert found["y"][0] == pytest.approx(10 * math.log(1.01), rel=1e-6)
    pulse = "40 * exp(-4 * (x - 50) ** 2)"
    flows = {"x": "t", "y": f"t + {pulse}", "fast": f"1e5 * ({pulse} - fast)", "z": "fast"}
    found = solve(flows, 30, method)
    assert (found["y"][0] - 450, found["z"][0]) == pytest.approx((3.54497, 3.54497), abs=2e-5)


@settings(max_examples=40)
@given(st.floats(1, 400), st.floats(-5, 1), st.sampled_from(METHODS))
def test_any_band_is_found(low, power, method):
    high = low + 10**power
    found = solve({"x": "t", "y": f"{low} < x < {high}"}, 30, method)["y"][0]
    assert found == pytest.approx(passage(low, high), rel=1e-5)


@pytest.mark.parametrize(
    ("rate", "flows", "mean"),
    [
        ("0.01 + 50 * (40 < x < 50)", {}, 0.2 + 50 * passage(40, 50)),
        ("0.01 + 400 * exp(-4 * (x - 50) ** 2)", {}, 0.2 + 35.4497),
        ("y", {"y": "40 < x < 50"}, passage(40, 50) ** 2 / 2 + 10 * passage(40, 50)),
    ],
)
def test_a_rate_feels_a_narrow_band(rate, flows, mean, method):
    process = JumpProcess({"x": 0.0, "y": 0.0}, [Jump(rate, {})], flows={"x": "t"} | flows)
    assert_poisson(len(sh.simulate(process, 20, seed=1, method=method, replicates=60)), 60 * mean)


@pytest.mark.parametrize("rate", [10, 1e3, 1e6, 1e12])
def test_a_stiff_flow_is_within_tolerance_inside_its_steps(rate, method):
    times = np.arange(2001) / 100
    found = solve({"x": f"-{rate} * (x - cos(t)) - sin(t)"}, times, method, x=1.0)
    assert np.abs(found["x"].to_numpy() - np.cos(times)).max() < 3e-8


def test_each_of_many_flows_has_its_own_tolerance(method):
    flows = {"x": "cos(t)"} | {f"idle{k}": 0 for k in range(400)}
    times = np.arange(200) / 10
    alone, among = (solve(f, times, method)["x"].to_numpy() for f in ({"x": "cos(t)"}, flows))
    assert np.abs(among - np.sin(times)).max() < 2 * np.abs(alone - np.sin(times)).max() < 1e-6


@settings(max_examples=20)
@given(st.integers(0, 2**32), st.sampled_from(METHODS))
def test_a_stiff_linear_system_follows_its_exponential(seed, method):
    rng = np.random.default_rng(seed)
    rates = 10 ** rng.uniform(-1, 5, (5, 5)) * (rng.random((5, 5)) < 0.5)
    matrix = rates - np.diag(rates.sum(axis=0))
    flows = {
        f"x{i}": " + ".join(f"{rate} * x{j}" for j, rate in enumerate(row))
        for i, row in enumerate(matrix)
    }
    times = np.geomspace(1e-6, 10, 30)
    expected = np.array([linalg.expm(matrix * time)[:, 0] for time in times])
    found = solve(flows, times, method, x0=1.0).drop("time").to_numpy()
    assert np.abs(found - expected).max() < 1e-7


def test_a_transient_that_is_too_fast_for_the_time_is_passed(method):
    process = JumpProcess(
        {"x": 0.0, "n": 0}, [Jump(0.01, {"n": "n + 1"})], flows={"x": "1e16 * (n - x)"}
    )
    _, x, n = sh.trajectory(process, 1000, seed=1, method=method).row(0)
    assert x == pytest.approx(n, rel=1e-7)
    assert n > 0


def test_such_a_transient_stops_at_a_switch(method):
    found = solve({"x": "1e18 * (t > 100) * (1 - x) if x < 0.5 else 0"}, 200, method)
    assert found["x"][0] == pytest.approx(0.5, rel=1e-8)


def test_flows_that_move_as_one_can_be_compared(method):
    flows = {"x": "1 - x", "y": "1 - y", "ahead": "x > y", "most": "max(x, y)"}
    found = solve(flows, 50, method)
    assert (found["ahead"][0], found["most"][0]) == pytest.approx((0, 49), abs=1e-6)


def test_a_flow_stops_at_a_threshold_and_slides_along_one_at_a_loose_tolerance(method):
    assert abs(solve({"x": "-1 if x > 0 else 0"}, 5, method, x=1.0)["x"][0]) < 1e-14
    loose = {"rtol": 1e-3, "atol": 1e-3}
    assert abs(solve({"x": "0.5 - (x > 0)"}, 5, method, loose, x=1.0)["x"][0]) < 0.05


@settings(max_examples=12)
@given(st.lists(st.floats(0, 6), max_size=3).map(sorted), st.sampled_from(METHODS))
def test_a_run_with_crossings_can_be_saved_anywhere(tmp_path_factory, cuts, method):
    process = JumpProcess(
        {"x": 0.0, "fast": 0.0, "n": 0, "due": 1},
        [Jump("1 + 20 * (0.4 < fast < 0.5)", {"n": "1 - n"})],
        flows={"x": "2 + n - x * (x > 0.2)", "fast": "1e4 * (x - fast)"},
        triggers=[
            sh.Trigger("x > 1", {"x": 0}),
            sh.Trigger("t >= due", {"due": "due + 1", "n": 0}),
        ],
    )
    path, pieces = tmp_path_factory.mktemp("run") / "checkpoint", []
    simulation = sh.Simulation(process, seed=1, method=method)
    for until in [*cuts, 6]:
        simulation.save(path, overwrite=True)
        simulation = sh.load(path)
        pieces.append(simulation.run(until))
    assert pl.concat(pieces).equals(sh.simulate(process, 6, seed=1, method=method))
