"""Forecasts whose paths follow parameters drawn from a fit."""

import math
import pickle
import warnings

import numpy as np
import polars as pl
import pytest
import sparsehawk as sh
from checks import ALPHA, assert_mean, assert_share, model_h
from scipy import stats

ETAS = sh.ETAS(0.5, 0.015, 0.01, 1.15, 1.3, reference_magnitude=3, min_magnitude=3, max_magnitude=7)


def coverage(true, start, end, records, paths, **options):
    """Whether each record's count fell within the 90% interval of its fitted model, and its fit."""
    inside, generator = [], np.random.default_rng(1)
    for seed in range(records):
        events = sh.simulate(true, end, seed=seed)
        came = (events["time"] > start).sum()
        with warnings.catch_warnings(action="ignore"):  # every fit counts, converged or not
            fit, row = sh.fit(true, events, start, threads=1, **options), []
            for given in (fit.model, fit):
                ahead = sh.forecast(
                    given,
                    events,
                    start,
                    end,
                    paths=paths,
                    seed=generator,
                    max_events=5000,
                    threads=1,
                )
                # Placed at random among its ties, a right count has a uniform rank.
                counts = ahead.counts["events"].to_numpy()
                rank = (counts < came).sum() + generator.integers((counts == came).sum() + 1)
                row.append(0.05 < (rank + 0.5) / (paths + 1) < 0.95)
        inside.append(row)
    return np.array(inside).T


def test_intervals_cover_as_they_should_and_those_of_the_estimates_alone_do_not():
    """A false alarm has a chance of ALPHA, if the coverage is 90%."""
    alone, drawn = coverage(model_h(), 150, 750, records=100, paths=19, fixed=["rate"])
    assert stats.binomtest(int(drawn.sum()), 100, 0.9).pvalue > ALPHA
    assert stats.binomtest(int(alone.sum()), 100, 0.9).pvalue < ALPHA


@pytest.mark.parametrize(
    ("true", "start", "end", "options"),
    [(model_h(), 200, 600, {}), (ETAS, 400, 1000, {"free": ["b"]})],
    ids=["exponential", "ETAS"],
)
def test_coverage_at_full_size(true, start, end, options, request):
    """The normal law is only the limit of that of the estimates, so 3 points are allowed it."""
    if not request.config.getoption("--full-size"):
        pytest.skip("make validate runs it")
    alone, drawn = coverage(true, start, end, records=500, paths=59, **options)
    print(f"\ncovered: {drawn.mean():.1%} from the fit, {alone.mean():.1%} from its model")
    interval = stats.binomtest(int(drawn.sum()), 500).proportion_ci(0.999)
    assert interval.low < 0.93
    assert interval.high > 0.87
    assert alone.mean() < interval.low


@pytest.fixture(scope="module")
def poisson():
    return sh.fit(sh.Poisson(1), np.linspace(0.1, 99.9, 200), 100)


def test_each_path_follows_its_own_parameters_and_the_variances_add(poisson):
    ahead = sh.forecast(poisson, None, 100, 300, paths=1000, seed=1)
    counts, rates = ahead.counts["events"].to_numpy(), ahead.parameters["rate"].to_numpy()
    assert len(set(rates)) == 1000
    assert_mean((counts - 200 * rates) ** 2, 400)
    assert_mean((counts - 400) ** 2, 400 + 200**2 * 2 / 100)


def test_paths_share_fewer_draws_evenly_and_stay_apart(poisson):
    ahead = sh.forecast(poisson, None, 100, 110, paths=10, draws=3, seed=2)
    assert ahead.counts["draw"].to_list() == [0, 0, 0, 1, 1, 1, 2, 2, 2, 2]
    assert ahead.parameters["rate"].to_list() == [
        ahead.models[draw].baseline for draw in ahead.counts["draw"]
    ]
    assert ahead.events["replicate"].is_sorted()
    gaps = (ahead.events["time"] - 100) * ahead.parameters["rate"][ahead.events["replicate"]]
    assert gaps.round(9).is_unique().all()
    again = sh.forecast(poisson, None, 100, 110, paths=10, draws=3, seed=ahead.seed, threads=1)
    assert pickle.loads(pickle.dumps(again)).events.equals(ahead.events)


@pytest.mark.parametrize("options", [{}, {"shared": ["weight", "baseline"]}, {"penalty": 30}])
def test_the_parameters_of_a_network_are_named_as_in_the_fit(options):
    graph = sh.Graph.from_edges(["a", "b", "b"], ["b", "a", "b"], [0.6, 0.3, 0.01])
    model = sh.Hawkes(graph, sh.kernels.Exponential(3), baseline=1)
    events = sh.simulate(model, 300, seed=3)
    fit = sh.fit(model, events, 300, **options)
    drawn = sh.forecast(fit, events, 300, 301, paths=50, seed=3).parameters
    assert drawn.columns == ["path", *fit.parameters["name"]]
    for name, estimate, error in fit.parameters.rows():
        assert drawn[name].median() == pytest.approx(estimate, abs=error or 1e-12)


def test_b_is_drawn_and_enters_the_chance_of_a_small_event():
    events = sh.simulate(ETAS, 400, seed=4)
    fit = sh.fit(ETAS, events, 400, free=["b"])
    ahead = sh.forecast(fit, events, 400, 400.1, paths=60, draws=20, seed=4)
    assert ahead.parameters["b"].unique(maintain_order=True).to_list() == [
        model.b for model in ahead.models
    ]
    assert ahead.probability_above(3) < ahead.probability_above(2) < 1


def test_drawn_omori_kernels_keep_to_the_ridge_of_the_likelihood(data):
    """Twice the loss is chi-squared with 5 degrees of freedom if the normal law holds. Drawn in
    log(c) and p, nearly half of these models are beyond its 95% point."""
    quakes = pl.read_csv(data / "earthquakes" / "main2003JUL26.csv")
    limits = {"reference_magnitude": 6.2, "min_magnitude": 2.5, "b": 0.75}
    fit = sh.fit(sh.ETAS(1, 1, 1, 1, 1, max_magnitude=7, **limits), quakes, 2, start=0.01)
    models = sh.forecast(fit, quakes, 2, 2, paths=100, seed=7).models
    scores = np.array([sh.log_likelihood(model, quakes, 2, start=0.01) for model in models])
    assert (2 * (fit.log_likelihood - scores) > stats.chi2(5).isf(0.05)).mean() < 0.2


def test_supercritical_draws_are_kept_counted_and_stopped(monkeypatch):
    monkeypatch.setattr("sparsehawk._inference.forecasting._BUDGET", 50_000)
    true = model_h(weight=0.9, baseline=0.5)
    events = sh.simulate(true, 60, seed=5)
    fit = sh.fit(true, events, 60, fixed=["rate", "baseline"])
    with pytest.warns(sh.StoppedEarlyWarning, match=r"\d+ of 200 drawn models are supercritical"):
        ahead = sh.forecast(fit, events, 60, 400, paths=200, seed=5)
    over = ahead.parameters["weight"] >= 1
    assert ahead.counts["supercritical"].to_list() == over.to_list()
    assert 0 < ahead.stopped <= over.sum() < 100
    assert not ahead.counts.filter(~pl.col("supercritical"))["stopped"].any()
    assert math.isnan(ahead.mean)
    # A finished path may have more events than a stopped one, whose count is still unknown.
    known = ahead.quantiles(np.linspace(0, 1, 201))
    assert known[np.isfinite(known)].max() <= ahead.max_events
    with pytest.warns(UserWarning, match=f"infinite under {over.sum()} of 200 drawn models"):
        sizes = ahead.final_size(background=False, by="path")
    assert np.isinf(sizes).tolist() == over.to_list()


def test_a_kernel_that_far_outlasts_the_window_does_not_have_all_its_offspring_drawn():
    model = sh.Hawkes(kernel=sh.kernels.Exponential(1e-13), weight=5e12, baseline=1)
    ahead = sh.forecast(model, None, 0, 2, paths=2000, seed=6)
    assert_mean(ahead.counts["events"], 2 * math.expm1(1))


def test_bad_draws(poisson):
    with pytest.raises(ValueError, match="draws needs a Fit in place of the model, got draws=5"):
        sh.forecast(poisson.model, None, 0, 1, draws=5)
    with pytest.raises(ValueError, match="draws must be at most paths, 10, got 11"):
        sh.forecast(poisson, None, 0, 1, paths=10, draws=11)
    with pytest.raises(ValueError, match="draws must be at least 1, got 0"):
        sh.forecast(poisson, None, 0, 1, draws=0)


def test_a_draw_below_zero_is_put_on_it_and_the_others_follow():
    events = sh.simulate(model_h(weight=0.1), 200, seed=8)
    fit = sh.fit(model_h(), events, 200, fixed=["rate"])
    (baseline, _), (weight, error) = fit.parameters.drop("name").rows()[:2]
    drawn = sh.forecast(fit, None, 0, 0, paths=600, seed=8).parameters
    assert_share(drawn["weight"] == 0, stats.norm.cdf(-weight / error))
    given_zero = baseline - fit.covariance[0, 1] * weight / error**2
    assert_mean(drawn.filter(weight=0)["baseline"], given_zero)
