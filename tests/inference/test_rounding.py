"""Times that were rounded down: the law of the exact ones, and fits and tests of them."""

import numpy as np
import polars as pl
import pytest
import sparsehawk as sh
from checks import Z, assert_law, assert_mean
from scipy import stats
from sparsehawk._inference.parameters import Layout
from sparsehawk._inference.rounding import Unrounded
from sparsehawk._inference.sample import Sample
from sparsehawk.bases import steps
from sparsehawk.kernels import Box, Exponential

LINEAR = sh.Hawkes(kernel=Exponential(1), weight=0.6, baseline=0.4)
INHIBITED = sh.Hawkes(kernel=steps([0, 0.3, 1]), weight=[-2, 0.3], baseline=0.3, link="exp")
PAIR = sh.Graph.from_matrix([[0.2, 0.6], [0.1, 0]], rows="source")
MODELS = [
    sh.Hawkes(PAIR, Exponential(15), baseline=0.5).drive(sh.Rate([0, 0.4], [2, 0], period=1)),
    sh.Hawkes(PAIR, Box(0.4, delay=0.1), weight=-1, baseline=2, link="relu", refractory=0.1),
    INHIBITED,
]


def rounded(events, step):
    return events.with_columns(time=(pl.col("time") / step).floor() * step)


@pytest.mark.parametrize("model", MODELS)
def test_drawn_times_have_the_law_of_exact_ones(model):
    events = sh.simulate(model, 1500, seed=1)
    coarse = rounded(events, 0.5)
    rescaled = sh.rescale(model, coarse, 1500, resolution=0.5)
    assert rescaled.drop("rescaled").sort("id").equals(coarse)
    gaps = rescaled.select(pl.col("rescaled").diff().over("node")).drop_nulls().to_series()
    assert_law(gaps, stats.expon.cdf)

    sample = Sample.read(model, coarse, 0, 1500)
    uniform = Unrounded(sh.Poisson(1, nodes=2), sample, 0.5, np.random.default_rng(1), 1).sample
    jittered = pl.DataFrame({"time": uniform.events.time, "node": uniform.events.node})
    assert sh.goodness_of_fit(model, jittered, 1500)["p_value"].min() < 1e-4


def test_two_events_in_one_step_are_as_far_apart_as_the_formula_says():
    model = sh.Hawkes(kernel=Exponential(5), weight=0.8, baseline=0.3)
    events = pl.DataFrame({"time": 0.0, "replicate": np.repeat(np.arange(3000), 2)})
    times = Unrounded(model, Sample.read(model, events, 0, 1), 1.0, np.random.default_rng(1), 1)
    times.settle(model)
    first, second = np.meshgrid(*[(np.arange(1000) + 0.5) / 1000] * 2)
    lag = abs(second - first)
    tails = np.exp(-5 * (1 - first)) + np.exp(-5 * (1 - second))
    density = (0.3 + 4 * np.exp(-5 * lag)) * np.exp(0.8 * tails)
    drawn = times.sample.events.time.reshape(-1, 2)
    assert_mean(drawn[:, 1] - drawn[:, 0], np.average(lag, weights=density))
    assert_mean(drawn.mean(axis=1), np.average(first, weights=density))


def test_a_coarse_clock_is_named_or_allowed_for():
    events = sh.simulate(LINEAR, 10_000, seed=1)
    with pytest.warns(UserWarning, match=r"\d+% of the events are ties.* resolution=1"):
        assert sh.fit(LINEAR, rounded(events, 1), 10_000).model.couplings[0].weight < 0.45
    exact = sh.fit(LINEAR, events, 10_000).parameters
    fit = sh.fit(LINEAR, rounded(events, 1), 10_000, resolution=1)
    assert (abs(fit.parameters["estimate"] - exact["estimate"]) < 2 * exact["std_error"]).all()
    assert fit.parameters["std_error"][2] > exact["std_error"][2]
    assert np.isnan(fit.aic)


def test_a_regression_of_rounded_times():
    events = rounded(sh.simulate(INHIBITED, 1000, seed=1), 0.25)
    _, estimate, error = sh.fit(INHIBITED, events, 1000, resolution=0.25).parameters.get_columns()
    assert (abs(estimate - Layout(INHIBITED).given) < Z * error).all()


@pytest.mark.parametrize("model", [LINEAR, INHIBITED])
def test_rounded_times_give_honest_intervals_and_tests(model, request):
    if not request.config.getoption("--full-size"):
        pytest.skip("it takes minutes")
    step, deviations, p_values = 1 if model is LINEAR else 0.25, [], []
    for seed in range(150):
        events = rounded(sh.simulate(model, 2000, seed=seed), step)
        _, estimate, error = sh.fit(model, events, 2000, resolution=step).parameters.get_columns()
        deviations.append(((estimate - Layout(model).given) / error).to_numpy())
        p_values.append(sh.goodness_of_fit(model, events, 2000, resolution=step)["p_value"])
    print(np.mean(deviations, axis=0), np.std(deviations, axis=0))
    print((np.array(p_values) < 0.05).mean(axis=0))
    for each in np.transpose(deviations):
        assert_law(each, stats.norm.cdf)
    for each in np.transpose(p_values):
        assert_law(each, stats.uniform.cdf)


def test_ties_between_nodes_on_a_fine_clock_draw_no_warning():
    model = sh.Hawkes(
        sh.graphs.erdos_renyi(50, 0.1, seed=1), Exponential(20), weight=0.1, baseline=5
    )
    events = rounded(sh.simulate(model, 10, seed=1), 0.001)
    assert events["time"].is_duplicated().mean() > 0.2
    assert sh.fit(model, events, 10).converged


@pytest.mark.parametrize(
    ("resolution", "message"), [(0, "resolution must be"), (1, "only 0.25 apart")]
)
def test_a_bad_resolution(resolution, message):
    with pytest.raises(ValueError, match=message):
        sh.fit(LINEAR, [1, 1.25, 3], 4, resolution=resolution)
