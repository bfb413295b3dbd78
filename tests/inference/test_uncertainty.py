"""The covariance of a fit, the bootstrap of its tests, and its search for the highest maximum."""

import pickle
import re

import numpy as np
import polars as pl
import pytest
import sparsehawk as sh
from checks import assert_law, model_h
from scipy import optimize, stats
from sparsehawk._inference.parameters import Layout
from sparsehawk.kernels import Exponential, Omori, Piecewise

PAIR = sh.Graph.from_matrix([[0.3, 0.3], [0.2, 0.2]], rows="source")


@pytest.mark.parametrize(
    "model",
    [
        sh.Hawkes(PAIR, Exponential(3), baseline=1),
        sh.Hawkes(kernel=Omori(0.1, 1.8), weight=0.3, baseline=1).with_marks(
            sh.marks.Uniform(0, 1), alpha=1
        ),
    ],
)
def test_the_covariance_is_the_inverse_curvature_and_that_of_drawn_models(model):
    events, layout = sh.simulate(model, 1500, seed=1), Layout(model)
    fit = pickle.loads(pickle.dumps(sh.fit(model, events, 1500)))
    _, x, errors = (column.to_numpy() for column in fit.parameters.get_columns())
    assert np.sqrt(np.diag(fit.covariance)) == pytest.approx(errors)
    # Along the columns of its root, the curvature is 1.
    for step in 0.01 * np.linalg.cholesky(fit.covariance).T:
        sides = [sh.log_likelihood(layout.build(x + s), events, 1500) for s in (step, -step)]
        assert 2 * fit.log_likelihood - sum(sides) == pytest.approx(1e-4, rel=0.01)
    drawn = np.array([Layout(each).given for each in fit.draw_models(400, seed=1)])
    correlations = fit.covariance / np.outer(errors, errors)
    assert np.corrcoef(drawn.T) == pytest.approx(correlations, abs=0.25)
    assert drawn.std(axis=0) == pytest.approx(errors, rel=0.25)


def test_held_parameters_and_the_area_of_a_kernel_have_no_variance():
    model = sh.Hawkes(kernel=Piecewise([0, 1, 3], [3, 1]), weight=0.5, baseline=1)
    matrix = sh.fit(model, sh.simulate(model, 500, seed=1), 500, fixed=["baseline"]).covariance
    assert not matrix[0].any()
    assert matrix[2, 2] > 0
    assert matrix[2:] @ [0, 0, 1, 2] == pytest.approx(0, abs=1e-12)


def test_a_pickled_fit_names_nothing_private():
    fit = sh.fit(model_h(), sh.simulate(model_h(), 100, seed=1), 100)
    assert set(re.findall(rb"sparsehawk\._\w+", pickle.dumps(fit))) <= {b"sparsehawk._graph"}


def test_a_bootstrap_agrees_with_the_law_of_lilliefors():
    """With the rate fitted, the statistic is that of exponential gaps against their own mean."""
    events = sh.simulate(sh.Poisson(1), 200, seed=4)
    fit = sh.fit(sh.Poisson(1), events, 200)
    plain = sh.goodness_of_fit(fit, events, 200)
    found = sh.goodness_of_fit(fit, events, 200, bootstrap=150)
    assert found["statistic"].equals(plain["statistic"])
    gaps = np.random.default_rng(1).exponential(size=(4000, len(events)))
    statistics = stats.kstest(gaps / gaps.mean(axis=1, keepdims=True), "expon", axis=1).statistic
    expected = (statistics >= plain["statistic"][0]).mean()
    assert found["p_value"][0] == pytest.approx(expected, abs=4 * (0.25 / 150) ** 0.5)
    assert plain["p_value"][0] > expected + 0.1


def test_a_bootstrap_keeps_the_windows_and_the_past_of_each_trial():
    events = sh.simulate(model_h(), 60, replicates=3, seed=1)
    rows = {"start": [10, 40, 0, 0], "end": [30, 60, 50, 50], "replicate": [0, 0, 1, 2]}
    fit = sh.fit(model_h(), events, windows=pl.DataFrame(rows), fixed=["rate"])
    found = [
        sh.goodness_of_fit(fit, events, windows=pl.DataFrame(rows), bootstrap=9, threads=threads)
        for threads in (1, 2)
    ]
    assert found[0].equals(found[1])
    assert set((found[0]["p_value"] * 10).round(9)) <= set(range(1, 11))
    with pytest.raises(TypeError, match="model must be the result of fit for a bootstrap"):
        sh.goodness_of_fit(fit.model, events, 60, bootstrap=9)


def test_bootstrapped_p_values_are_uniform(request):
    if not request.config.getoption("--full-size"):
        pytest.skip("it takes minutes")
    plain, calibrated = [], []
    for seed in range(120):
        events = sh.simulate(model_h(), 300, seed=seed)
        fit = sh.fit(model_h(), events, 300)
        plain.append(sh.goodness_of_fit(fit, events, 300)["p_value"])
        calibrated.append(sh.goodness_of_fit(fit, events, 300, bootstrap=39, seed=seed)["p_value"])
    print((np.array([plain, calibrated]) <= 0.1).mean(axis=1))
    for each in np.transpose(calibrated):
        assert_law(each - np.random.default_rng(1).random(120) / 40, stats.uniform.cdf)
    assert stats.kstest(np.array(plain)[:, 0], "uniform").pvalue < 1e-4


def bursts(seed, size):
    """Quiet events, some of them doubled at a short lag, and a burst that is easy to miss."""
    generator = np.random.default_rng(seed)
    quiet = generator.uniform(0, 1e6, size)
    first, length = generator.uniform(0, 9e5), 10 ** generator.uniform(1, 4.5)
    burst = generator.uniform(first, first + length, int(size * generator.uniform(0.05, 1)))
    pairs = quiet[: int(size * generator.uniform(0.02, 0.5))]
    return np.r_[
        quiet, burst, pairs + generator.exponential(10 ** generator.uniform(-6, 0), len(pairs))
    ]


def test_a_burst_does_not_hide_the_maximum():
    generator = np.random.default_rng(1)
    quiet = generator.uniform(0, 1e6, 10_000)
    burst = generator.uniform(170_000, 180_000, 10_000)
    times = np.r_[quiet, burst, quiet[:5000] + generator.exponential(1e-5, 5000)]
    assert sh.fit(model_h(), times, 1e6).log_likelihood > -58_800


@pytest.mark.parametrize("seed", range(4))
def test_no_time_scale_beats_the_fit(seed):
    times = np.sort(bursts(seed, 15_000))
    best = sh.fit(model_h(), times, 1e6).log_likelihood
    for rate in np.geomspace(1e-4, 1e6, 11):
        model = sh.Hawkes(kernel=Exponential(rate), weight=1, baseline=0)
        excited = sh.intensity(model, times, times)["intensity"].to_numpy()
        exposure = -np.expm1(-rate * (1e6 - times)).sum()

        def loss(share, excited=excited, exposure=exposure):
            rates = len(times) * ((1 - share) / 1e6 + share * excited / exposure)
            return len(times) - np.log(rates).sum()

        assert best > -optimize.minimize_scalar(loss, bounds=(0, 1)).fun - 1e-3
