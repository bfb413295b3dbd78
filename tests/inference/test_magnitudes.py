"""Magnitudes that are placeholders, or that contradict the model's law."""

import math
import warnings

import numpy as np
import polars as pl
import pytest
import sparsehawk as sh
from sparsehawk._inference.b_value import warn_of_law
from sparsehawk._inference.sample import Sample

HELD = ["K", "c", "p", "alpha"]


def catalogue(b=1.0):
    rng = np.random.default_rng(1)
    time = rng.uniform(0, 2000, 2000)
    return pl.DataFrame({"time": time, "mark": 3 + rng.exponential(1 / (b * math.log(10)), 2000)})


def with_mark(events, row, value):
    return events.with_columns(events["mark"].clone().scatter(row, value))


def background(**options):
    return sh.ETAS(1, 0, 0.01, 1.2, 1, reference_magnitude=3, **options)


def chance_of_five(model, events):
    fitted = sh.fit(model, events, 2000, fixed=HELD).model
    return sh.forecast(fitted, None, 2000, 2010, paths=4000, seed=1).probability_above(5)


@pytest.mark.parametrize("placeholder", [0.0, -9.9, -999.0])
def test_a_low_placeholder_is_named(placeholder):
    events = with_mark(catalogue(), 7, placeholder)
    with pytest.warns(UserWarning, match=f"magnitude {placeholder:g}, far below.*min_magnitude"):
        sh.fit(background(), events, 2000, fixed=HELD)
    # Four standard errors of 4,000 paths.
    assert chance_of_five(background(min_magnitude=3), events) == pytest.approx(0.095, abs=0.019)


def test_a_high_placeholder_is_refused_wherever_events_are_read():
    model = sh.ETAS(
        0.5, 0.015, 0.01, 1.15, 1.3, reference_magnitude=3, min_magnitude=3, max_magnitude=8
    )
    clean = sh.simulate(model, 1000, seed=1)
    events = with_mark(clean, 100, 99.9)
    for call in (
        lambda: sh.fit(model, events, 1000),
        lambda: sh.log_likelihood(model, events, 1000),
        lambda: sh.forecast(model, events, 1000, 1007, paths=200),
        lambda: sh.simulate(model, 1007, start=1000, history=events[100]),
    ):
        with pytest.raises(ValueError, match=r"got 99\.9 in row (100|0)"):
            call()
    with pytest.warns(UserWarning, match="magnitude 9.99 in row 100"):
        sh.log_likelihood(model, with_mark(clean, 100, 9.99), 1000)
    assert math.isfinite(sh.log_likelihood(model, with_mark(clean, 100, 9.1), 1000))


def test_magnitudes_that_contradict_b():
    events = catalogue(b=0.7)
    with pytest.warns(UserWarning, match=r"contradict b=1: from 3 up they give b=0\.(69|70|71)"):
        sh.fit(background(min_magnitude=3), events, 2000, fixed=HELD)
    chance = chance_of_five(background(min_magnitude=3, b=0.7), events)
    assert chance == pytest.approx(0.33, abs=0.03)


@pytest.mark.parametrize("completeness", [None, sh.Rate([0, 1000], [3.5, 3])])
def test_the_warning_quotes_the_b_that_a_free_fit_finds(completeness):
    events = catalogue(b=0.6).filter(pl.col("mark") < 4.45).with_columns(pl.col("mark").round(1))
    model = background(min_magnitude=3, max_magnitude=4.45)
    options = {"fixed": HELD, "completeness": completeness}
    b = sh.fit(model, events, 2000, free=["b"], **options).model.b
    with pytest.warns(UserWarning, match=f"they give b={b:.2f}"):
        sh.fit(model, events, 2000, **options)


def test_magnitudes_that_grow_commoner_contradict_any_b():
    events = catalogue().filter(pl.col("mark") < 5).with_columns(mark=8 - pl.col("mark"))
    with pytest.warns(UserWarning, match="follow no Gutenberg-Richter law"):
        sh.fit(background(min_magnitude=3, max_magnitude=5), events, 2000, fixed=HELD)


@pytest.mark.parametrize("step", [1e-9, 0.1, 0.3, 0.5])
@pytest.mark.parametrize("maximum", [None, 4.5])
@pytest.mark.parametrize("count", [12, 300, 50_000])
def test_magnitudes_that_follow_the_law_pass_however_rounded(step, maximum, count):
    """Each case is a false alarm with a chance of about 1e-6."""
    marks = 3 - step / 2 + np.random.default_rng(1).exponential(1 / math.log(10), count)
    marks = np.round(marks[marks < (maximum or 99)] / step) * step
    events = pl.DataFrame({"time": np.arange(len(marks)), "mark": marks})
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        for minimum in (None, 3, 3 - step / 2):
            model = background(min_magnitude=minimum, max_magnitude=maximum)
            warn_of_law(Sample.read(model, events, 0, len(marks)), model, None, False)
    assert said == []
