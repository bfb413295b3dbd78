"""Forecasts against closed forms, and what they say when paths run away."""

import math

import numpy as np
import polars as pl
import pytest
import sparsehawk as sh
from checks import assert_mean, assert_share, model_h
from scipy import stats

SHOCK = pl.DataFrame({"time": [0.0], "mark": [6.0]})


def test_empty_paths_have_a_row():
    forecast = sh.forecast(model_h(baseline=0.1, weight=0), [], 0, 1, seed=1)
    assert forecast.counts.columns == ["path", "events", "background"]
    assert forecast.counts["path"].to_list() == list(range(10_000))
    assert_share(forecast.counts["events"] == 0, math.exp(-0.1))
    assert (forecast.quantiles([0.5, 0.95]).tolist(), forecast.background_share) == ([0, 1], 1)


def test_a_past_event_raises_the_forecast_and_later_ones_are_ignored(method):
    forecast = sh.forecast(model_h(), [0, 0.5, 1], 0, 2, seed=2, method=method)
    assert_mean(forecast.counts["events"], 3.3679)
    assert_mean(forecast.counts["background"], 2)
    assert_share(forecast.counts["events"] == 0, 0.0878)
    assert forecast.mean == len(forecast.events) / 10_000


def test_the_probability_of_a_large_event():
    model = sh.ETAS(20, 0, 0.01, 1.1, 1, reference_magnitude=3)
    found = sh.forecast(model, SHOCK, 0, 1, seed=3).probability_above(5)
    assert_share(np.arange(10_000) < round(10_000 * found), 1 - math.exp(-20 * 10**-2))
    with pytest.raises(ValueError, match="mark needs a model with marks"):
        sh.forecast(model_h(), None, 0, 1, paths=5).probability_above(5)


def test_a_supercritical_model_that_stays_small_is_not_cut():
    forecast = sh.forecast(model_h(weight=1.5), None, 0, 2, seed=4)
    assert forecast.stopped == 0
    assert_mean(forecast.counts["events"], 6.310)


def test_paths_that_run_away_are_kept_and_marked(monkeypatch):
    monkeypatch.setattr("sparsehawk._inference.forecasting._BUDGET", 400_000)
    model = model_h(weight=2, baseline=0)
    with pytest.warns(
        sh.StoppedEarlyWarning, match=r"supercritical .* of 1,000 paths were stopped"
    ):
        forecast = sh.forecast(model, [0], 0, 200, paths=1000, seed=5)
    assert_share(forecast.counts["stopped"], 0.79681)  # the root of 1 - s = exp(-2 s)
    assert (forecast.counts.filter("stopped")["events"] == forecast.max_events).all()
    assert forecast.quantiles([0.1, 0.5]).tolist() == [0, math.inf]
    assert math.isnan(forecast.mean)
    assert "median untold" in repr(forecast)


def test_a_stopped_path_leaves_a_probability_between_bounds():
    model = sh.ETAS(1, 0.5, 0.01, 0.9, 2.5, reference_magnitude=3)
    with pytest.warns(sh.StoppedEarlyWarning, match="give them one"):
        forecast = sh.forecast(model, SHOCK, 0, 10, paths=200, seed=6, max_events=50)
    with pytest.warns(sh.StoppedEarlyWarning, match="is between 0.* and 1"):
        lower = forecast.probability_above(5)
    assert stats.binomtest(round(200 * lower), 200, 1 - 0.99**50).pvalue > 1e-5


@pytest.mark.parametrize("link", ["relu", "exp"])
def test_a_nonlinear_model_that_runs_away_has_its_paths_stopped(link, monkeypatch):
    monkeypatch.setattr("sparsehawk._inference.forecasting._BUDGET", 100_000)
    with pytest.warns(sh.StoppedEarlyWarning, match="of 50 paths were stopped"):
        assert sh.forecast(model_h(weight=2, link=link), [0], 0, 50, paths=50, seed=7).stopped == 50


def test_a_forecast_can_be_replayed():
    first = sh.forecast(model_h(), [0], 0, 2, paths=50)
    assert first.events.equals(
        sh.forecast(model_h(), [0], 0, 2, paths=50, seed=first.seed, threads=1).events
    )


def chance(values, mark):
    model = sh.Poisson(1).with_marks(sh.marks.Discrete(values))
    return sh.forecast(model, None, 0, 1, paths=2000, seed=8).probability_above(mark)


@pytest.mark.parametrize("value", [6.1, 6.3, 0.1, 40.1, 123456.7, 1.1e20])
def test_a_mark_that_was_a_float32_reaches_its_own_value(value):
    found = chance([value], value)
    assert_share(np.arange(2000) < round(2000 * found), 1 - math.exp(-1))
    assert chance(np.float32([value]), value) == chance([value], np.float32(value)) == found
    assert chance([value], value * (1 + 1e-6)) == 0


@pytest.mark.parametrize(("gap", "reaches"), [(9e-7, True), (2e-6, False)])
def test_a_magnitude_reaches_a_threshold_just_when_it_would_reach_a_cutoff(gap, reaches):
    def etas(least):
        return sh.ETAS(1, 0, 0.01, 1.2, 1, reference_magnitude=0, min_magnitude=least)

    forecast = sh.forecast(etas(0), None, 0, 10, paths=1, seed=1)
    limit = forecast.events["mark"].max() + gap
    assert forecast.probability_above(limit) == reaches
    assert len(sh.rescale(etas(limit), forecast.events, 10)) == reaches


def test_large_whole_marks_stay_apart():
    assert chance([2**30 - 1], 2**30) == 0


@pytest.mark.parametrize("least", [3, np.float32(3.2), None])
def test_a_magnitude_below_the_cutoff_follows_gutenberg_richter(least):
    model = sh.ETAS(0.1, 0, 0.01, 1.2, 1, reference_magnitude=3, min_magnitude=least)
    forecast = sh.forecast(model, None, 0, 1, seed=9)
    least = round(float(least or 3), 1)
    # The standard error is 0.0012.
    assert forecast.probability_above(least - 1) == pytest.approx(1 - math.exp(-1), abs=0.0053)
    assert forecast.probability_above(least) == (forecast.counts["events"] > 0).mean()
    assert forecast.probability_above(-1e300) == 1


def test_small_magnitudes_agree_with_a_model_that_simulates_them():
    def forecast(least):
        # Only the shock has a gain that matters, so the small events trigger nothing in either.
        scale = (10 ** (3 - least) - 10**-0.5) / (1 - 10**-0.5)
        limits = {"min_magnitude": least, "max_magnitude": 3.5}
        model = sh.ETAS(0.05 * scale, 0.1 * scale, 0.1, 1.2, 9, reference_magnitude=6, **limits)
        return sh.forecast(model, SHOCK, 0.5, 2, seed=10)

    empty = forecast(2.5).counts["events"] == 0
    assert_share(~empty, forecast(3).probability_above(2.5))
