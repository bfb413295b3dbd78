"""Epochs, empty trials and silent units, to and from the real libraries."""

import numpy as np
import polars as pl
import pytest
import sparsehawk as sh
from hypothesis import given, settings
from hypothesis import strategies as st
from sparsehawk import convert

# Ours are errors, so that a test also shows where there is none. The neighbours' own are not.
pytestmark = pytest.mark.filterwarnings("default", "error::UserWarning")

FOUR = [[np.array(times)] for times in ([0.5, 1, 1.5], [], [0.2, 0.9, 1.7], [])]


def train(times, stop, start=0.0, units="s", name=None):
    import neo

    return neo.SpikeTrain(times, stop, units, t_start=start, name=name)


def two_epochs():
    import pynapple

    rng = np.random.default_rng(0)
    times = np.sort(np.r_[rng.uniform(0, 100, 500), rng.uniform(900, 1000, 500)])
    support = pynapple.IntervalSet([0, 900], [100, 1000])
    return pynapple.TsGroup({0: pynapple.Ts(times)}, time_support=support)


def test_empty_trials_from_tick():
    with pytest.warns(UserWarning, match="2 of them with no event.*replicates=4"):
        events = convert.from_tick(FOUR)
    assert events.equals(convert.from_tick(FOUR, return_windows=False))
    same, windows = convert.from_tick(FOUR, end_times=[2, 1, 2, 3], return_windows=True)
    assert same.equals(events)
    assert windows.rows() == [(0, 2, 0), (0, 1, 1), (0, 2, 2), (0, 3, 3)]
    for options in {"replicates": 4}, {"windows": windows}:
        back = convert.to_tick(events, **options)
        assert [x[0].tolist() for x in back] == [x[0].tolist() for x in FOUR]
    from_one = convert.to_tick(events.with_columns(pl.col("replicate") + 2), replicates=4)
    assert [len(x[0]) for x in from_one] == [0, 3, 0, 3]


def test_a_first_trial_with_no_trains():
    with pytest.warns(UserWarning, match="from 0 to 1 trains"):
        events = convert.from_tick([[], [[0.5]]], return_windows=False)
    assert events.rows() == [(0.5, 0, 1)]


def test_a_simulation_of_ticks_has_its_end_times():
    from tick.hawkes import SimuHawkesExpKernels, SimuHawkesMulti

    one = SimuHawkesExpKernels([[0.2]], 5.0, [9.0], 3, seed=1, verbose=False)
    many = SimuHawkesMulti(one, 2)
    many.end_time = [2, 5]
    for k in range(2):  # tick would start a pool of processes
        many.get_single_simulation(k).simulate()
    assert convert.from_tick(many, return_windows=True)[1].rows() == [(0, 2, 0), (0, 5, 1)]
    with pytest.warns(UserWarning, match="differ in their start or end"):
        convert.from_tick(many)
    one.simulate()
    assert len(convert.from_tick(one)) == one.n_total_jumps


def test_epochs_from_pynapple():
    group = two_epochs()
    with pytest.warns(UserWarning, match="2 epochs.*return_windows=True"):
        convert.from_pynapple(group)
    events, windows = convert.from_pynapple(group, return_windows=True)
    assert (
        windows.rows() == convert.from_epochs(group.time_support).rows() == [(0, 100), (900, 1e3)]
    )
    assert float(convert.to_pynapple(events, windows=windows)[0].rate) == pytest.approx(5)
    with pytest.warns(UserWarning, match="500 of the 1,000 events are in no window"):
        assert len(convert.to_pynapple(events, windows=[(0, 50), (50, 100)]).time_support) == 1


def test_the_limits_of_neos_trains():
    trains = [train([6.0], 9, 5), train([7000.0], 9000, 5000, "ms")]
    with pytest.warns(UserWarning, match="starts at 5"):
        convert.from_neo(trains)
    assert convert.from_neo(trains, unit="ms", return_windows=True)[1].rows() == [(5000, 9000)]
    assert convert.to_neo([6.0], trains[1].t_stop)[0].t_stop == trains[0].t_stop
    trains.append(train([1.0], 7))
    with pytest.warns(UserWarning, match="trains that differ in their start or end"):
        convert.from_neo(trains)
    with pytest.warns(UserWarning, match="only the 2 of 9 in which all were"):
        assert convert.from_neo(trains, return_windows=True)[1].rows() == [(5, 7)]
    with pytest.raises(ValueError, match="must share some time"):
        convert.from_neo([trains[0], train([1.0], 2)], return_windows=True)


def test_segments_are_trials_whose_trains_go_by_name():
    import neo

    block = neo.Block()
    for trains in (
        [train([1.0], 2, name="a"), train([], 2, name="b")],
        [train([], 3, name="a"), train([], 3, name="b")],
        [train([0.5], 2, name="b"), train([1.5], 2, name="a")],
    ):
        block.segments.append(segment := neo.Segment())
        segment.spiketrains.extend(trains)
    events, windows = convert.from_neo(block, return_windows=True)
    assert events.rows() == [(1.0, 0, "a", 0), (0.5, 1, "b", 2), (1.5, 0, "a", 2)]
    assert windows.rows() == [(0, 2, 0), (0, 3, 1), (0, 2, 2)]
    lists = [each.spiketrains for each in block.segments]
    assert convert.from_neo(lists, return_windows=False).equals(events)
    with pytest.warns(UserWarning, match="2 names of trains in all, and some only 1"):
        convert.from_neo([lists[0], [lists[2][0]]])
    segment.epochs.append(neo.Epoch([0, 500, 1500], [600, 500, 100], units="ms", name="odour"))
    with pytest.warns(UserWarning, match=r"epochs \['odour'\].*from_epochs"):
        convert.from_neo(segment)
    assert convert.from_epochs(segment.epochs[0]).rows() == [(0, 1), (1.5, 1.6)]


def test_silent_units_at_the_end():
    trains = [[], [1.0], []]
    with pytest.warns(UserWarning, match="3 nodes, but those after node 1 are silent"):
        events = convert.from_tick(trains)
    assert events.equals(convert.from_tick(trains, labels=False))
    assert [x.tolist() for x in convert.to_tick(convert.from_tick(trains, labels=True))] == trains


@pytest.mark.parametrize("library", ["neo", "pynapple"])
@settings(max_examples=25)
@given(st.lists(st.sets(st.integers(0, 3), min_size=1), min_size=1, max_size=3), st.data())
def test_any_trials_come_back(library, trials, data):
    spans = [(2.0 * k, 2.0 * k + 1, r) for r, each in enumerate(trials) for k in sorted(each)]
    windows = pl.DataFrame(spans, ["start", "end", "replicate"], orient="row")
    spike = st.tuples(st.sampled_from(spans), st.sampled_from([0, 0.5, 1]), st.integers(0, 1))
    rows = sorted((r, a + t, node) for (a, _, r), t, node in data.draw(st.sets(spike, max_size=5)))
    schema = {"replicate": pl.Int64, "time": pl.Float64, "node": pl.Int64}
    events = pl.DataFrame(rows, schema, orient="row")
    theirs = getattr(convert, f"to_{library}")(events, windows=windows, nodes=2)
    back, found = getattr(convert, f"from_{library}")(theirs, return_windows=True, labels=False)
    assert (back[list(schema)].rows(), found.rows()) == (rows, spans)


EVENTS = pl.DataFrame({"time": [0.5, 1.5], "replicate": [0, 2]})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: convert.from_tick(FOUR, return_windows=True), "needs end_times"),
        (lambda: convert.from_tick(FOUR, end_times=[2, 2]), "each of 4 trials, got 2"),
        (lambda: convert.from_tick(FOUR, end_times=1.6), "last event, 1.7, got 1.6"),
        (lambda: convert.from_tick([[[0.5]], [0.5, 1.0]]), r"trains\[1\] must be a list of arrays"),
        (lambda: convert.to_tick(EVENTS), "replicates=..., with any that are empty"),
        (lambda: convert.to_tick(EVENTS, replicates=1), "at least 2"),
        (lambda: convert.to_tick([0.5], windows=[(0, 1), (2, 3)]), "tick has no others"),
        (lambda: convert.to_neo([0.5], 2, windows=[(0, 1)]), "in place of start and end"),
        (lambda: convert.to_neo([0.5], windows=[(1, 0)]), "at or after their starts"),
        (
            lambda: convert.to_tick(
                EVENTS, windows=pl.DataFrame({"start": 0, "end": 2, "replicate": 0})
            ),
            "every replicate of events.*without 2",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def rate(events, *end, **options):
    """The fitted rate, which is the count over the time that is scored."""
    return pytest.approx(sh.fit(sh.Poisson(1), events, *end, **options).model.baseline, rel=1e-5)


def test_fits_count_empty_trials():
    events, windows = convert.from_tick(FOUR, end_times=2, return_windows=True)
    assert rate(events, windows=windows) == 0.75
    assert rate(events, 2, replicates=4) == 0.75
    lists = [[train(times, 2 + k, -1)] for k, [times] in enumerate(FOUR)]
    events, windows = convert.from_neo(lists, return_windows=True)
    assert rate(events, windows=windows) == 6 / (3 + 4 + 5 + 6)


def test_fits_do_not_take_a_gap_for_clustering():
    events, windows = convert.from_pynapple(two_epochs(), return_windows=True)
    assert rate(events, windows=windows) == 5
    guess = sh.Hawkes(kernel=sh.kernels.Exponential(1), weight=0.5, baseline=1)
    fit = sh.fit(guess, events, windows=windows, fixed=["rate"])
    # Under the Poisson truth twice the gain is below 10.8 with probability over 0.999.
    assert 0 <= 2 * (fit.log_likelihood - 1000 * (np.log(5) - 1)) + 1e-6 < 10.8


def test_scores_of_uneven_trials():
    ends, expected = [2, 1, 5, 3], 0
    for [times], end in zip(FOUR, ends, strict=True):
        rates = [0.7 + 0.4 * 3 * np.exp(-3 * (t - times[times < t])).sum() for t in times]
        expected += np.log(rates).sum() - 0.7 * end - 0.4 * (1 - np.exp(-3 * (end - times))).sum()
    events, windows = convert.from_tick(FOUR, end_times=ends, return_windows=True)
    model = sh.Hawkes(kernel=sh.kernels.Exponential(3), weight=0.4, baseline=0.7)
    assert sh.log_likelihood(model, events, windows=windows) == pytest.approx(expected)


def test_windows_are_read_as_fit_reads_them():
    events, windows = convert.from_tick(FOUR, end_times=2, return_windows=True)
    renamed = {"replicate": "trial"}
    back = convert.to_tick(events.rename(renamed), windows=windows.rename(renamed))
    assert [len(each[0]) for each in back] == [3, 0, 3, 0]
