"""Kernels and time-varying rates as functions."""

import math
import pickle

import numpy as np
import pytest
import reference
import sparsehawk as sh
from checks import assert_frequencies, assert_poisson
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sparsehawk.kernels import Box, Exponential, Gamma, Omori, Piecewise, Tabulated

SCALES, DELAYS = st.floats(0.1, 5), st.floats(0, 2)
BINS = st.lists(st.tuples(SCALES, st.floats(0.01, 9)), min_size=1, max_size=5).map(np.array)
KERNELS = st.one_of(
    st.builds(Box, SCALES, delay=DELAYS),
    st.builds(Exponential, SCALES, delay=DELAYS),
    st.builds(Gamma, st.floats(0.1, 200), SCALES, delay=DELAYS),
    st.builds(Omori, SCALES, st.floats(1.01, 4), delay=DELAYS),
    st.builds(Omori, SCALES, st.sampled_from([0.4, 1, 1.5]), support=SCALES, delay=DELAYS),
    st.builds(
        lambda b, d: Tabulated(np.r_[0, b[:, 0].cumsum()], np.r_[1, b[:, 1]], d), BINS, DELAYS
    ),
    st.builds(lambda b, d: Piecewise(np.r_[0, b[:, 0].cumsum()], b[:, 1], delay=d), BINS, DELAYS),
)


@given(KERNELS)
def test_kernels_follow_their_formulas(kernel):
    t = np.random.default_rng(1).uniform(-1, 30, (20, 20))
    assert kernel(t) == pytest.approx(reference.density(kernel, t))
    assert kernel.cdf(t) == pytest.approx(reference.cdf(kernel, t))
    assert (kernel.cdf(kernel.support), kernel(kernel.support), kernel.cdf(kernel.delay)) == (
        1,
        0,
        0,
    )
    assert pickle.loads(pickle.dumps(kernel)) == kernel


def test_an_omori_kernel_is_continuous_through_p_of_1():
    at_1 = Omori(0.01, 1, support=10)
    for p in (1 - 1e-12, 1 + 1e-12):
        assert Omori(0.01, p, support=10).cdf(0.3) == pytest.approx(at_1.cdf(0.3), rel=1e-10)
    assert at_1(0) == pytest.approx(100 / math.log(1001))


def test_the_hazard_of_a_scipy_distribution_as_a_table():
    law = stats.lognorm(0.5)
    kernel = Tabulated.from_function(lambda t: law.pdf(t) / law.sf(t), 0.9)
    assert kernel.area == pytest.approx(-law.logsf(0.9), rel=2e-6)
    assert kernel.area * kernel.cdf(0.5) == pytest.approx(-law.logsf(0.5), abs=2e-6)


@pytest.mark.parametrize(
    ("f", "area"), [(lambda t: math.exp(-1e6 * t), 1e-6), (lambda t: float(t < 0.3), 0.3)]
)
def test_a_table_finds_a_narrow_start_and_a_jump(f, area):
    assert Tabulated.from_function(f, 100).area == pytest.approx(area, rel=1e-5)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Gamma(0, 1), "shape .* got 0.0"),
        (lambda: Gamma(2, math.nan), "rate .* got nan"),
        (lambda: Omori(-1, 2), "c .* got -1.0"),
        (lambda: Omori(1, 1), "p must be above 1 unless there is a support.* got 1.0"),
        (lambda: Omori(1, 2, support=0), "support .* got 0.0"),
        (lambda: Tabulated([0, 1], [1, -1]), r"values\[1\] .* got -1.0"),
        (lambda: Tabulated([0, 0], [1, 1]), r"times\[1\] .* got 0.0"),
        (lambda: Tabulated.from_function(lambda t: 1 - t, 2), r"f\(1.0\d+\) must be finite and"),
        (lambda: Tabulated.from_function(lambda t: 0, 2), "area .* got 0.0"),
    ],
)
def test_bad_kernels_are_refused(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_the_papers_kernel():
    assert (0.1 * Box(0.02)(0.01), Box(0.02).support, Box(0.02, delay=1).support) == (5, 0.02, 1.02)
    assert Exponential(2).support == math.inf
    assert math.isnan(Box(1)(math.nan))
    assert repr(Exponential(100, delay=0.001)) == "Exponential(rate=100.0, delay=0.001)"


def test_rates_at_and_between_their_times():
    t = [0.5, 1, 1.5, 2, 3, 4.5]
    assert sh.Rate([1, 2], [4, 8])(t).tolist() == [0, 4, 4, 8, 8, 8]
    assert sh.Rate([1, 2], [4, 8], interpolation="linear")(t).tolist() == [0, 4, 6, 8, 8, 8]
    assert sh.Rate([1, 2], [4, 8], period=3)(t).tolist() == [8, 4, 4, 8, 8, 4]
    assert sh.Rate([1, 2], [4, 8], interpolation="linear", period=3)(t).tolist() == [
        5,
        4,
        6,
        8,
        6,
        6,
    ]


@pytest.mark.parametrize("interpolation", ["step", "linear"])
@pytest.mark.parametrize("period", [None, 1.0, 1.5])
def test_events_follow_a_rate(method, interpolation, period):
    rate = sh.Rate(
        [0.2, 0.5, 0.8, 1.2], [900, 0, 3000, 600], interpolation=interpolation, period=period
    )
    events = sh.simulate(sh.Poisson(rate, nodes=3), 4, start=-1.3, seed=1, method=method)
    midpoints = -1.3 + (np.arange(5300) + 0.5) / 1000
    masses = 3 * reference.rate_at(rate, midpoints).reshape(53, 100).sum(axis=1) / 1000
    assert_poisson(len(events), masses.sum())
    assert_frequencies(np.histogram(events["time"], 53, (-1.3, 4))[0], masses)


def test_nothing_can_be_changed_afterwards():
    baseline, values = np.ones(3), np.ones(2)
    rate = sh.Rate([0, 1], values)
    model = sh.Hawkes(sh.graphs.chain(3), Box(1), baseline=baseline)
    driven = model.drive(rate)
    baseline[:] = values[:] = 9
    assert (model.baseline.sum(), rate(0.5), len(model.drives), len(driven.drives)) == (3, 1, 0, 1)
    for thing, name in [
        (model, "baseline"),
        (rate, "period"),
        (Box(1), "width"),
        (sh.graphs.chain(2), "x"),
    ]:
        with pytest.raises(AttributeError, match="immutable"):
            setattr(thing, name, 2)
    with pytest.raises(ValueError, match="read-only"):
        model.baseline[0] = 2
