"""Windows, gaps and trials: each is a sum of single windows, which others test on their own."""

import numpy as np
import polars as pl
import pytest
import sparsehawk as sh
from checks import Z, model_h
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import cases

WINDOWS = [(6.5, 10.0), (0.0, 2.0), (2.0, 3.25), (5.0, 5.0)]


def frame(*rows):
    return pl.DataFrame(rows, ["start", "end", "replicate"], orient="row")


@settings(max_examples=30)
@given(st.booleans().flatmap(cases))
def test_scores_add_up_over_windows(case):
    model, events = case
    parts = [sh.log_likelihood(model, events, end, start=start) for start, end in WINDOWS]
    assert sh.log_likelihood(model, events, windows=WINDOWS) == pytest.approx(sum(parts), rel=1e-7)
    found = sh.martingale_residuals(model, events, windows=WINDOWS)
    each = [sh.martingale_residuals(model, events, end, start=start) for start, end in WINDOWS]
    for column in ("count", "compensator"):
        expected = sum(part[column].to_numpy() for part in each)
        assert found[column].to_numpy() == pytest.approx(expected, rel=1e-7)

    rescaled = sh.rescale(model, events, windows=WINDOWS).filter(pl.col("time") > 6.5)
    earlier = sum(part["compensator"].to_numpy() for part in each[1:])
    last = sh.rescale(model, events, 10, start=6.5)
    expected = last["rescaled"].to_numpy() + earlier[last["node"]]
    assert rescaled["rescaled"].to_numpy() == pytest.approx(expected, rel=1e-7)
    children = sh.parent_probabilities(model, events, windows=WINDOWS)["id"]
    assert children.n_unique() == found["count"].sum()


@settings(max_examples=20)
@given(st.booleans().flatmap(cases))
def test_each_trial_has_its_own_windows_and_an_empty_one_counts(case):
    model, events = case
    first, second = events.gather_every(2), events.gather_every(3)
    trials = pl.concat(
        [first.with_columns(replicate=pl.lit("c")), second.with_columns(replicate=pl.lit("a"))]
    )
    windows = frame((0, 4, "c"), (6, 9, "c"), (1, 10, "a"), (0, 3, "b"))
    expected = (
        sh.log_likelihood(model, first, windows=[(0, 4), (6, 9)])
        + sh.log_likelihood(model, second, 10, start=1)
        + sh.log_likelihood(model, events.clear(), 3)
    )
    assert sh.log_likelihood(model, trials, windows=windows) == pytest.approx(expected, rel=1e-7)


def test_an_event_where_two_windows_touch_is_scored_once():
    for model in (sh.Poisson(2), sh.Hawkes(baseline=np.log(2), link="exp")):
        found = sh.log_likelihood(model, [0, 1, 2], windows=[(0, 1), (1, 2)])
        assert found == pytest.approx(3 * np.log(2) - 4)


def test_a_gap_is_not_taken_for_silence():
    generator = np.random.default_rng(1)
    times = np.r_[generator.uniform(0, 100, 500), generator.uniform(900, 1000, 500)]
    epochs = [(0, 100), (900, 1000)]
    assert sh.fit(sh.Poisson(1), times, windows=epochs).model.rate == pytest.approx(5)
    fit = sh.fit(model_h(), times, windows=epochs, fixed=["rate"])
    assert fit.model.couplings[0].weight < 0.2


def test_trials_of_unequal_length_recover_the_model():
    model, lengths = model_h(), np.random.default_rng(1).exponential(8, 2000)
    events = sh.simulate(model, lengths.max(), replicates=2000, seed=1)
    events = events.filter(pl.col("time") < pl.lit(pl.Series(lengths)).gather(pl.col("replicate")))
    windows = pl.DataFrame({"start": 0, "end": lengths, "replicate": range(2000)})
    fit = sh.fit(model, events, windows=windows)
    _, estimate, error = fit.parameters.get_columns()
    true = [model.baseline, model.couplings[0].weight, model.couplings[0].kernel.rate]
    assert (abs(estimate.to_numpy() - true) < Z * error.to_numpy()).all()
    assert sh.goodness_of_fit(model, events, windows=windows)["p_value"].min() > 1e-4


def test_residuals_of_empty_trials():
    events = pl.DataFrame({"time": [0.5, 1.5, 1], "replicate": [0, 0, 2]})
    found = sh.martingale_residuals(sh.Poisson(1), events, 2, replicates=4)
    assert found.select("replicate", "residual").rows() == [(0, 0), (1, -2), (2, -1), (3, -2)]
    named = events.with_columns(replicate=pl.Series(["x", "x", "y"]))
    found = sh.martingale_residuals(sh.Poisson(1), named, 2, replicates=3)
    assert found.select("replicate", "residual").rows() == [("x", 0), ("y", -1), (None, -2)]


@pytest.mark.parametrize("name", ["trial", "Trial ID", "sweep_no", "repetition"])
def test_trials_under_another_name(name):
    events = pl.DataFrame({"time": [0.5, 1.5] * 4, name: np.repeat(range(4), 2)})
    with pytest.warns(UserWarning, match=f"its '{name}' is taken for one"):
        assert sh.fit(sh.Poisson(1), events, 2).model.rate == pytest.approx(1)
    windows = pl.DataFrame({"start": 0, "end": 2, name: range(5)})
    assert sh.fit(sh.Poisson(1), events, windows=windows).model.rate == pytest.approx(0.8)


def test_trials_on_one_clock_are_one_record():
    events = pl.DataFrame({"time": [0.5, 1.5, 2.5, 3.5], "trial": [0, 0, 1, 1]})
    assert sh.fit(sh.Poisson(1), events, 4).model.rate == pytest.approx(1)
    windows = frame((0, 1, 0), (2, 3, 1))
    assert sh.fit(sh.Poisson(1), events["time"], windows=windows).model.rate == pytest.approx(1)


def test_a_long_silence_after_the_default_start_is_named():
    times = sh.simulate(model_h(), 200, seed=1)["time"] + 1.7e9
    for score in (sh.fit, sh.log_likelihood, sh.goodness_of_fit, sh.rescale):
        with pytest.warns(UserWarning, match="start is 0 by default, but the first event is at 17"):
            score(sh.Poisson(1), times, 1.7e9 + 200)
        score(sh.Poisson(1), times, 1.7e9 + 200, start=0)


TRIALS = pl.DataFrame({"time": [0.5, 1.5], "replicate": [0, 1]})


@pytest.mark.parametrize(
    ("events", "options", "error", "message"),
    [
        ([1], {}, TypeError, "end must be the time"),
        ([1], {"end": 2, "windows": [(0, 2)]}, ValueError, "takes the place of start and end"),
        ([1], {"windows": []}, ValueError, "at least one"),
        ([1], {"windows": (0, 2)}, ValueError, r"list of finite \(start, end\) pairs"),
        ([1], {"windows": [(0, np.inf)]}, ValueError, "list of finite"),
        ([1], {"windows": [(0, 2), (4, 3)]}, ValueError, r"got \(4.0, 3.0\) in row 1"),
        ([1], {"windows": [(0, 2), (1, 3)]}, ValueError, r"overlap, got \(0.0, 2.0\) and \(1.0"),
        ([1], {"windows": frame((0, 2, 0), (0, 2, 1))}, ValueError, "needs a 'replicate' column"),
        ([1], {"windows": pl.DataFrame({"start": [0]})}, ValueError, "'end' column"),
        ([1], {"windows": [(2, 3), (4, 5)]}, ValueError, "a time within the windows"),
        (TRIALS, {"windows": frame((0, 2, "a"))}, TypeError, "name replicates as events does"),
        (TRIALS, {"windows": frame((0, 2, 0), (0, 2, None))}, ValueError, "no missing values"),
        (TRIALS, {"windows": frame((0, 2, 0)), "replicates": 5}, ValueError, "must be the 2"),
    ],
)
def test_bad_windows(events, options, error, message):
    with pytest.raises(error, match=message):
        sh.fit(sh.Poisson(1), events, **options)
