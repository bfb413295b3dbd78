"""The synapse model of examples/synapse.py, by Rodrigues et al., in Zagatti's benchmark.

The means of its receptors and channels come from their master equations, and the values of its
flows from LSODA at a relative tolerance of 1e-10.
"""

import math
import runpy
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import sparsehawk as sh
from checks import ALPHA, assert_mean
from scipy import integrate, special, stats

EXAMPLE = runpy.run_path(str(Path(__file__).parents[3] / "examples" / "synapse.py"))
SYNAPSE = EXAMPLE["synapse"](glutamate=1000)

# The states that are added up, and the number of receptors of their kind.
GROUPS = {"A0": 120, "O2 O3 O4": 120, "NA5 NA6": 10, "NB5 NB6": 5, "BO1 BO2": 34}
RECEPTOR_MEANS = {
    500: [119.4124, 0, 0, 0, 0],
    500.5: [0.0113, 78.9976, 1.1451, 0.0361, 24.5183],
    501: [0.0092, 65.7131, 2.9060, 0.1715, 29.8664],
    503: [60.1123, 2.2578, 5.4614, 1.0409, 20.8262],
    520: [69.0558, 0, 3.0098, 2.3915, 0.9146],
    600: [91.8515, 0, 0.1438, 1.3834, 0],
    1000: [111.7267, 0, 0, 0.0879, 0],
}
HELD_FLOWS = {
    10: [-63.82143, -68.78120, 46.05617, 2.171873, 19.02625, 1.451406, 0.1451406],
    100: [-64.80019, -68.93558, 48.74229, 4.615141, 28.53581, 13.62012, 1.359894],
    1000: [-64.80161, -68.93609, 48.74479, 6.968417, 31.14909, 234.5782, 23.20033],
}
TOTALS = {
    "^(A|O|D|DD)[0-4]$": 120,
    "^NA.$": 10,
    "^NB.$": 5,
    "^BO?[0-2]$": 34,
    "^R[01]{2}$": 3,
    "^T[01]{2}$": 3,
    "^L.$": 3,
    "^W.$": 100,
    "^(K|active)$": 70,
    "^Z4?$": 20,
    "^([MKP][0CN4]|Z4)$": 30,
}


@pytest.fixture(params=["local-graph", "inverse", "chv"])
def method(request):
    return request.param


@pytest.fixture
def full(request):
    return request.config.getoption("full_size")


def part(jumps, **options):
    given = {"parameters": SYNAPSE.parameters, "derived": SYNAPSE.derived}
    return sh.JumpProcess(SYNAPSE.state, jumps, **given, **options)


def assert_binomial(counts, units, mean, checks):
    """Units are independent, so their sum over runs is binomial. `mean` may have been rounded."""
    low, high = (
        stats.binom(units * len(counts), max(mean + error, 0) / units) for error in (-5e-5, 5e-5)
    )
    assert min(low.cdf(counts.sum()), high.sf(counts.sum() - 1)) > ALPHA / 2 / checks


def assert_receptors(states):
    for (time,), rows in states.group_by("time"):
        for (names, units), mean in zip(GROUPS.items(), RECEPTOR_MEANS[time], strict=True):
            assert_binomial(rows.select(names.split()).sum_horizontal(), units, mean, 35)


def test_it_has_the_published_size():
    counts = [value for value in SYNAPSE.state.values() if isinstance(value, int)]
    assert (len(counts), len(SYNAPSE.jumps), len(SYNAPSE.flows)) == (49, 98, 34)


def test_receptors(full):
    receptors, runs = part(SYNAPSE.jumps[:74], triggers=SYNAPSE.triggers), 20_000 if full else 150
    assert_receptors(sh.trajectory(receptors, list(RECEPTOR_MEANS), seed=1, replicates=runs))
    jumps = [len(sh.simulate(receptors, 1000, seed=seed)) for seed in range(runs // 5)]
    assert_mean(jumps, 11_928.4)


def test_calcium_channels_under_a_voltage_clamp(method, full):
    clamped = part(EXAMPLE["channels"]()).with_state(V=-20)
    states = sh.trajectory(clamped, 10, seed=1, method=method, replicates=50_000 if full else 300)
    for name, mean in {"R11": 0.165266, "T11": 1.754847, "L1": 0.023178, "L2": 0.006569}.items():
        assert_binomial(states[name], 3, mean, 4)


def test_flows_with_the_counts_held(method):
    counts = dict.fromkeys(EXAMPLE["COUNTS"], 0)
    counts |= {"O4": 10, "NA5": 2, "BO2": 5, "R11": 1, "T11": 1, "L1": 1}
    held = part([sh.Jump(0, {})], flows=SYNAPSE.flows, rtol=SYNAPSE.rtol, atol=SYNAPSE.atol)
    states = sh.trajectory(held.with_state(**counts), list(HELD_FLOWS), seed=1, method=method)
    found = states.select("V", "Vd", "c", "Z4", "active", "tD", "xD").to_numpy()
    assert found == pytest.approx(np.array(list(HELD_FLOWS.values())), rel=1e-5)


def test_whole_runs(method, full):
    times = [time for time in RECEPTOR_MEANS if full or time < 520]
    states = sh.trajectory(SYNAPSE, times, seed=1, method=method, replicates=30 if full else 1)
    assert_receptors(states)
    for names, total in TOTALS.items():
        assert (states.select(pl.col(names)).sum_horizontal() - total).abs().max() < 1e-6
    assert states.filter(time=501)["V"].min() > -65


def test_flows_follow_the_jumps_as_lsoda_finds(method, full):
    end, names = 502 if full else 500.06, list(SYNAPSE.flows)
    options = {"start": 500, "seed": 1, "method": method}
    values = vars(math) | {"exprel": special.exprel, **SYNAPSE.parameters, **SYNAPSE.state}
    lines = [f"{name} = {text}" for name, text in SYNAPSE.derived.items()]
    code = compile("\n".join([*lines, f"slopes = {', '.join(SYNAPSE.flows.values())}"]), "", "exec")

    def slopes(_, flows):
        values.update(zip(names, flows.tolist(), strict=True))
        exec(code, values)
        return values["slopes"]

    now, flows = 500, [SYNAPSE.state[name] for name in names]
    events = sh.simulate(SYNAPSE, end, **options).select("time", "node").rows()
    steering = {*" ".join(GROUPS).split(), "R11", "T11", "L1", "L2"} - {"A0"}
    for time, node in [*events, (end, None)]:
        old, new = ("O2", "O2") if node is None else SYNAPSE.jumps[node].equation.split(" -> ")
        if {old, new} & steering:
            flows = integrate.odeint(
                slopes, flows, [now, time], rtol=1e-10, atol=1e-12, tfirst=True
            )
            now, flows = time, flows[-1]
        values[old] -= 1
        values[new] += 1
    found = sh.trajectory(SYNAPSE, end, **options).select(names).row(0)
    assert found == pytest.approx(tuple(flows), rel=1e-6, abs=1e-7)
    assert abs(found[0] - SYNAPSE.state["V"]) > 1
