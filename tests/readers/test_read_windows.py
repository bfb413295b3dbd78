"""Windows from tables, and the arithmetic of intervals."""

import numpy as np
import polars as pl
import pytest
import sparsehawk as sh
from hypothesis import given
from hypothesis import strategies as st
from sparsehawk._readers import intervals

TWO = [(0.0, 1.5), (2.5, 6.0)]


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("start,end / 2.5,6 / 0,1.5", {}),
        ("Epochs of day 1 / Stop time;Start time;note / 1,5;0;a / 6;2,5;b", {}),
        ("# t_start t_stop / 0 1.5 / 2.5 6", {}),
        ("onset\tduration\ttrial_type / 0\t1.5\tgo / 2.5\t3.5\tstop", {}),
        ("start_ms,end_s / 0,1.5 / 2500,6", {"unit": "s"}),
        ("start_s,duration_ms / 0,1500 / 2.5,3500", {}),
        ("a,b / 10,11.5 / 12.5,16", {"start": "a", "end": "b", "origin": 10}),
        ("0 1.5 / 2.5 6", {}),
        ("1 0 1.5 / 2 2.5 6", {"start": 1, "end": 2, "replicate": False}),
        (
            "from,to / 2020-01-01,2020-01-02 12:00 / 2020-01-03 12:00,2020-01-07",
            {"origin": "2020-01-01"},
        ),
        (np.array(TWO), {}),
        (pl.DataFrame(TWO, ["start", "end"], orient="row"), {}),
    ],
)
def test_forms_of_a_table(saved, content, options):
    windows = sh.read_windows(saved(content), **options)
    assert (windows.columns, windows.rows()) == (["start", "end"], TWO)


def test_trials_may_overlap_each_other(saved):
    windows = sh.read_windows(saved("trial,start,end / 2,0,1 / 1,0,2 / 2,1,3"))
    assert windows.rows() == [(0, 2, 1), (0, 1, 2), (1, 3, 2)]


def test_a_start_plus_a_duration_may_round_past_the_next_start(saved):
    assert sh.read_windows(saved("start,duration / 0.1,0.2 / 0.3,1"))["end"][0] == 0.3


def test_named_trials_match_the_events_though_one_is_empty(saved):
    windows = sh.read_windows(saved("trial,start,end / a,0,1 / b,0,2 / c,0,3"))
    events = sh.read_events(saved("trial,time / a,0.5 / c,2.5"), windows=windows)
    assert events.join(windows, on="replicate").sort("time")["end"].to_list() == [1, 3]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("start,end / 0,2 / 1,3", {}, "line 2 .*ends before the next"),
        ("start,end / 0,1 / 3,2", {}, "line 3 .*an end after the start"),
        ("start,end / 0,1 / 2,", {}, "line 3 .*an empty cell"),
        ("start,end", {}, "got no rows"),
        ("a,b / 0,1", {}, r"start must pick one column.*\['a', 'b'\]"),
        ("start,end,stop / 0,1,2", {}, "end must pick one column"),
        ("1 0 2", {}, "3 columns and no header"),
        ("start_ms,end_s / 0,1", {}, "in one unit"),
        ("start_ms,end / 0,1", {"unit": "s"}, "in one unit"),
        ("start,duration / 2020-01-01,1", {"origin": "2020-01-01"}, "in one unit"),
        ("start,end / 2020-01-01,2020-01-02", {}, "origin must be the date"),
        ("start,end / 0,1", {"intervals": "trials"}, "does not apply to a table"),
    ],
)
def test_bad_tables(saved, content, options, message):
    with pytest.raises(ValueError, match=message):
        sh.read_windows(saved(content), **options)


def test_bad_rows_can_be_skipped(saved):
    with pytest.warns(sh.SkippedRowsWarning):
        windows = sh.read_windows(saved("start,end / 0,1.5 / 2,NaN / 2.5,6"), skip_bad_rows=True)
    assert windows.rows() == TWO


SPANS = st.lists(st.tuples(st.integers(0, 12), st.integers(0, 12)).map(sorted), max_size=4)


@given(SPANS, SPANS, SPANS)
def test_intervals_agree_with_sets_of_unit_steps(first, second, removed):
    def steps(spans):
        return {k for start, end in spans for k in range(int(start), int(end))}

    a, b, c = (np.array(each, float).reshape(-1, 2) for each in (first, second, removed))
    found = intervals.common([a, b, intervals.outside(c)])
    assert steps(found) == (steps(first) & steps(second)) - steps(removed)
    assert (np.diff(found.reshape(-1)) > 0).all()


def test_a_fit_counts_a_named_trial_with_no_event(saved):
    windows = sh.read_windows(saved("trial,start,end / a,0,1 / b,0,2 / c,0,3"))
    events = sh.read_events(saved("trial,time / a,0.5 / c,2.5"), windows=windows)
    fit = sh.fit(sh.Poisson(1), events, windows=windows)
    assert fit.model.baseline == pytest.approx(2 / 6, rel=1e-5)
