"""The b-value, and catalogues that miss small events after large ones."""

import math

import numpy as np
import polars as pl
import pytest
import sparsehawk as sh
from checks import Z, assert_law
from scipy import optimize, stats

ETAS = sh.ETAS(0.5, 0.01, 0.01, 1.2, 1.8, reference_magnitude=3, min_magnitude=3, max_magnitude=7)


def marked(b=1.0, minimum=3.0, maximum=None):
    return sh.Poisson(1).with_marks(sh.marks.GutenbergRichter(b, minimum, maximum), alpha=0)


def b_of(model, marks, **options):
    events = pl.DataFrame({"time": np.linspace(0, 1, len(marks)), "mark": marks})
    fit = sh.fit(model, events, 1, free=["b"], fixed=["alpha"], **options)
    assert fit.parameters["name"][-1] == "b"
    assert fit.covariance[-1, -1] == pytest.approx(fit.parameters["std_error"][-1] ** 2)
    return (*fit.parameters.row(-1)[1:], fit.model.marks.distribution)


def test_b_follows_the_formulas_of_aki_and_of_tinti_and_mulargia():
    marks = 2.9 + np.random.default_rng(1).exponential(1 / (1.3 * math.log(10)), 4000)
    kept = marks[marks >= 3]
    b, error, law = b_of(marked(), kept)
    assert b == law.b == pytest.approx(1 / (kept.mean() - 3) / math.log(10))
    assert error == pytest.approx(b / math.sqrt(len(kept)))

    binned = (np.round(marks / 0.2) * 0.2).astype(np.float32)
    b, error, law = b_of(marked(), binned)
    assert b == pytest.approx(math.log10(1 + 0.2 / (binned.mean() - 3)) / 0.2, rel=1e-5)
    assert abs(b - 1.3) < Z * error
    assert law.minimum == pytest.approx(2.9)


def test_b_allows_for_the_largest_magnitude():
    marks = sh.simulate(marked(0.8, 3, 4), 500, seed=1)["mark"].to_numpy()

    def loss(b):
        rate = b * math.log(10)
        return -stats.truncexpon.logpdf(marks, rate, 3, 1 / rate).sum()

    best = optimize.minimize_scalar(loss, bounds=(0.1, 3), options={"xatol": 1e-8}).x
    curvature = (loss(best + 1e-3) - 2 * loss(best) + loss(best - 1e-3)) / 1e-6
    assert b_of(marked(maximum=4), marks)[:2] == pytest.approx((best, curvature**-0.5), rel=1e-4)


def test_a_call_that_holds_b_is_told_how_to_free_it():
    events = sh.simulate(marked(1.5), 1000, seed=1)
    with pytest.warns(UserWarning, match=r'contradict b=1.*free=\["b"\]'):
        fit = sh.fit(marked(), events, 1000, fixed=["alpha", "b"])
    assert (fit.model.marks.distribution.b, len(fit.parameters)) == (1, 2)


def test_the_likelihood_is_that_of_the_detected_events():
    events = pl.DataFrame({"time": [0.5, 1.2, 1.4, 2.5], "mark": [5.1371, 3.21, 4.37, 3.02]})
    completeness, windows = sh.Rate([1, 2], [4, 2]), [(0, 1), (2, 3)]
    hidden = sh.martingale_residuals(ETAS, events, 2, start=1)["compensator"].item()
    share = (0.1 - 1e-4) / (1 - 1e-4)
    seen = math.log(share * sh.intensity(ETAS, events, 1.4)["intensity"].item()) - share * hidden
    expected = sh.log_likelihood(ETAS, events, windows=windows) + seen
    assert sh.log_likelihood(ETAS, events, 3, completeness=completeness) == pytest.approx(expected)


def test_completeness_follows_its_formula():
    events = pl.DataFrame({"time": [1.0, 1.01, 4, 5], "mark": [7.0, 6.5, 3.5, 6]})
    t = np.r_[0.5, 1, (np.array([[1], [1.01], [5]]) + np.geomspace(1e-8, 2, 300)).ravel()]
    lags = np.maximum(t[:, None] - [1, 1.01, 5], 1e-300)
    each = np.minimum([2.5, 2, 1.5] - 0.75 * np.log10(lags), [7, 6.5, 6])
    exact = np.where(lags > 1e-300, each, 3).max(axis=1).clip(3)
    found = ETAS.completeness(events)(t).clip(3)
    assert found == pytest.approx(np.ceil(exact * 10 - 1e-9) / 10)


def test_a_catalogue_that_misses_early_aftershocks():
    main = pl.DataFrame({"time": [0.0], "mark": [7.5]})
    true = sh.ETAS(
        1, 0.001, 0.002, 1.2, 2.8, reference_magnitude=3, min_magnitude=3, max_magnitude=5
    )
    events = pl.concat([main, sh.simulate(true, 30, history=main, seed=1).select("time", "mark")])
    completeness = true.completeness(events)
    seen = events.filter(events["mark"].to_numpy() >= completeness(events["time"]))
    assert len(seen) < 0.5 * len(events)
    options = {"start": 1e-6, "fixed": ["alpha"]}
    fit = sh.fit(true, seen, 30, completeness=completeness, free=["b"], **options)
    found = {name: (value, error) for name, value, error in fit.parameters.rows()}
    for name in ("p", "b"):
        assert abs(found[name][0] - getattr(true, name)) < Z * found[name][1]
    with pytest.warns(UserWarning, match="contradict b"):
        assert sh.fit(true, seen, 30, **options).model.c > 50 * true.c > found["c"][0]
    rescaled = sh.rescale(true, events, 30, start=1e-6, completeness=completeness)["rescaled"]
    assert_law(rescaled.diff().drop_nulls(), stats.expon.cdf)


@pytest.mark.parametrize(
    ("model", "options", "error", "message"),
    [
        (ETAS, {"free": ["c"]}, ValueError, "free must be"),
        (ETAS, {"free": ["b"], "fixed": ["b"]}, ValueError, "different parameters"),
        (ETAS, {"free": ["b"]}, ValueError, "must grow rarer"),
        (sh.Poisson(1), {"free": ["b"]}, ValueError, "Gutenberg-Richter"),
        (sh.Poisson(1), {"completeness": sh.Rate([0], [3])}, ValueError, "Gutenberg-Richter"),
        (ETAS, {"completeness": 3.5}, TypeError, "a Rate of steps"),
    ],
)
def test_bad_options(model, options, error, message):
    with pytest.raises(error, match=message):
        sh.fit(model, pl.DataFrame({"time": [1.0, 2, 3], "mark": 3.0}), 4, **options)
