"""The circuits of the examples against the rates that NEST 3.10 and their authors give.

`make validate` runs all three. The other two take too long for `make test`, which runs `adapting`.
"""

import runpy
from pathlib import Path

import polars as pl
import pytest
import sparsehawk as sh

EXAMPLES = Path(__file__).parents[3] / "examples"

# The published rate, and NEST's rate and CV on a grid of 0.1 ms.
MICROCIRCUIT = {
    "L23E": (0.903, 0.974, 0.722),
    "L23I": (2.965, 3.043, 0.719),
    "L4E": (4.414, 4.159, 0.713),
    "L4I": (5.876, 5.700, 0.720),
    "L5E": (7.569, 8.046, 0.698),
    "L5I": (8.633, 8.477, 0.668),
    "L6E": (1.105, 1.082, 0.699),
    "L6I": (7.829, 7.668, 0.666),
}


@pytest.fixture
def full_size(request):
    if not request.config.getoption("--full-size"):
        pytest.skip("make validate runs it")


def example(name):
    return runpy.run_path(str(EXAMPLES / f"{name}.py"))[name]()


def rate_and_cv(spikes, neurons, duration):
    """The CV of the intervals is the mean over the neurons with at least five spikes."""
    gaps = pl.col("time").diff()
    cells = spikes.group_by("node").agg(pl.len(), cv=gaps.std(ddof=0) / gaps.mean())
    return len(spikes) / neurons / duration, cells.filter(pl.col("len") >= 5)["cv"].mean()


def assert_near_nest(name, burn_in, duration, nest_rate, nest_cv):
    circuit = example(name)
    spikes = sh.simulate(circuit, duration, burn_in=burn_in, seed=1)
    rate, cv = rate_and_cv(spikes, circuit.n_nodes, duration)
    print(f"\n{name}: {rate:.3f} Hz (NEST {nest_rate}), CV {cv:.3f} (NEST {nest_cv})")
    assert rate == pytest.approx(nest_rate, rel=0.03)


def test_adapting():
    assert_near_nest("adapting", 3, 10, nest_rate=5.70, nest_cv=0.353)


@pytest.mark.usefixtures("full_size")
def test_brunel():
    assert_near_nest("brunel", 0.2, 1, nest_rate=38.2, nest_cv=0.435)


@pytest.mark.usefixtures("full_size")
def test_microcircuit():
    circuit, missed = example("microcircuit"), []
    assert circuit.n_nodes == 77_169
    assert circuit.n_edges == pytest.approx(2.99e8, rel=0.002)
    spikes = sh.simulate(circuit, 2, burn_in=0.5, seed=1)
    for name, (published, nest_rate, nest_cv) in MICROCIRCUIT.items():
        rate, cv = rate_and_cv(spikes.filter(population=name), len(circuit.nodes(name)), 2)
        print(
            f"\n{name:4} {rate:.3f} Hz (published {published}, NEST {nest_rate}), "
            f"CV {cv:.3f} (NEST {nest_cv})",
            end="",
        )
        if min(abs(rate / published - 1), abs(rate / nest_rate - 1)) > 0.1:
            missed.append(name)
    assert not missed
