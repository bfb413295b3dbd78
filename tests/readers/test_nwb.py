"""NWB files, as pynwb writes them."""

import datetime
import shutil
import warnings

import h5py
import numpy as np
import pytest
import sparsehawk as sh

UNITS = {
    7: ([0.5, 10.0, 12.0, 31.0], [[0.0, 20.0], [30.0, 50.0]], "good", "CA1"),
    3: ([1.5, 19.0, 45.0], [[0.0, 20.0], [30.0, 50.0]], "good", "V1"),
    9: ([], [[0.0, 20.0], [30.0, 50.0]], "good", "V1"),
    4: ([6.0], [[5.0, 35.0]], "noise", "CA1"),
}
TRIALS = [(0.0, 10.0, 1.0), (10.0, 13.0, 11.0), (14.0, 16.0, 15.0), (22.0, 25.0, 23.0)]
GOOD = {"select": "good"}


def write(path, fill):
    with warnings.catch_warnings(action="ignore"):  # pynwb's own deprecations
        import pynwb

        start = datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC)
        session = pynwb.NWBFile("a test", "id", start)
        fill(session)
        with pynwb.NWBHDF5IO(path, "w") as file:
            file.write(session)
    return path


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    def fill(session):
        for name in "quality", "area", "name":
            session.add_unit_column(name, name)
        session.add_unit_column("amplitudes", "one for each spike", index=True)
        for id, (times, observed, quality, area) in UNITS.items():
            extra = {"quality": quality, "area": area, "name": f"u{id}", "amplitudes": [1.0]}
            session.add_unit(id=id, spike_times=times, obs_intervals=observed, **extra)
        session.add_trial_column("cue_time", "the cue")
        for start, stop, cue in TRIALS:
            session.add_trial(start_time=start, stop_time=stop, cue_time=cue)
        session.add_epoch(0.0, 8.0)
        session.add_epoch(6.0, 12.0)
        session.add_invalid_time_interval(40.0, 42.0)

    return write(tmp_path_factory.mktemp("nwb") / "session.nwb", fill)


@pytest.fixture
def changed(path, tmp_path):
    """A copy with some arrays replaced, or removed by None."""

    def changed(arrays):
        with h5py.File(shutil.copy(path, tmp_path / "changed.nwb"), "r+") as file:
            for name, values in arrays.items():
                del file[name]
                if values is not None:
                    file[name] = values
        return tmp_path / "changed.nwb"

    return changed


def test_units_keep_their_order_ids_and_groups(path):
    with pytest.warns(UserWarning, match=r"1 of the 4 units .* noise.*select=\['good'\]"):
        events = sh.read_events(path, windows=False)
    assert events.rows() == sorted(
        (time, node, str(id), UNITS[id][2])
        for node, id in enumerate(UNITS)
        for time in UNITS[id][0]
    )
    assert list(map(len, sh.convert.to_tick(events))) == [4, 3, 0, 1]
    units = sh.read_units(path)
    assert units.columns == ["node", "label", "group", "spikes", "id", "area", "name", "quality"]
    assert units["spikes"].to_list() == [4, 3, 0, 1]
    events = sh.read_events(path, select=units.filter(area="V1")["label"], windows=False, unit="ms")
    assert events["time", "node"].rows() == [(1500, 0), (19000, 0), (45000, 0)]
    assert events["label"].dtype.categories.to_list() == ["3", "9"]
    events = sh.read_events(path, node="name", nodes=["x", "u4"], select="noise", windows=False)
    assert events.rows() == [(6.0, 1, "u4", "noise")]


def test_windows_are_the_observed_time_less_the_invalid(path):
    windows = sh.read_windows(path, **GOOD)
    assert windows.rows() == [(0, 20), (30, 40), (42, 50)]
    assert sh.read_windows(path, unit="ms", origin=1000, **GOOD).row(0) == (-1000, 19000)
    assert sh.read_windows(path, intervals="epochs", **GOOD).rows() == [(0, 12)]
    assert sh.read_windows(path, intervals="invalid_times").rows() == [(40, 42)]
    with pytest.warns(UserWarning, match="3 epochs with gaps.*read_windows"):
        assert sh.read_events(path, **GOOD).equals(sh.read_events(path, windows=windows, **GOOD))
    with pytest.warns(UserWarning, match="3 s of the 18 s of trials"):
        assert sh.read_windows(path, intervals="trials", **GOOD).rows() == [(0, 13), (14, 16)]


def test_units_that_were_observed_at_different_times(path, changed):
    with pytest.warns(UserWarning, match="only the 20 of 50 .*unit 4 has the least, 30.*select="):
        assert sh.read_windows(path).rows() == [(5, 20), (30, 35)]
    with pytest.warns(UserWarning, match="observed at different times"):
        sh.read_events(path, select=[7, 4])
    apart = changed({"units/obs_intervals": [[0, 20], [30, 50]] * 3 + [[21, 22]]})
    with pytest.raises(ValueError, match="must share some time.*select="):
        sh.read_windows(apart)


@pytest.mark.filterwarnings("ignore:3 s of the 18 s")
def test_trials_as_replicates(path):
    options = {"replicate": "trials", "origin": "cue_time", **GOOD}
    windows = sh.read_windows(path, **options)
    assert windows.rows() == [(-1, 9, 0), (-1, 2, 1), (-1, 1, 2)]
    events = sh.read_events(path, windows=windows, **options)
    assert events["replicate", "time", "label"].rows() == [
        (0, -0.5, "7"),
        (0, 0.5, "3"),
        (1, -1.0, "7"),
        (1, 1.0, "7"),
    ]
    with pytest.warns(UserWarning, match="3 trials that differ"):
        assert sh.read_events(path, replicate="trials", **GOOD)["time"].to_list() == [
            0.5,
            1.5,
            0,
            2,
        ]


def test_bad_and_overlapping_trials(changed):
    plain = {"units/obs_intervals": None}
    path = changed({**plain, "intervals/trials/stop_time": [10, np.nan, 16, 25]})
    assert len(sh.read_events(path, windows=False, **GOOD)) == 7
    with pytest.raises(ValueError, match="row 2 of .*a stop_time in /intervals/trials, got 'NaN'"):
        sh.read_windows(path)
    with pytest.warns(sh.SkippedRowsWarning):
        kept = sh.read_windows(path, replicate="trials", skip_bad_rows=True)
    assert kept["replicate"].to_list() == [0, 2, 3]
    path = changed({**plain, "intervals/trials/stop_time": [12.5, 13, 16, 25]})
    with pytest.warns(UserWarning, match="overlap for 2.5 s"):
        events = sh.read_events(path, replicate="trials", windows=False, select=7)
    assert events["replicate", "time"].rows() == [(0, 0.5), (0, 10), (0, 12), (1, 0), (1, 2)]


def test_repeated_ids_do_not_merge_units(changed):
    with pytest.warns(UserWarning, match="more than one unit with the id 1"):
        units = sh.read_units(changed({"units/id": [1, 2, 1, 3]}))
    assert units["label", "spikes"].rows() == [("0", 4), ("1", 3), ("2", 0), ("3", 1)]


def test_units_among_the_results_of_processing(tmp_path):
    def fill(session):
        from pynwb.misc import Units

        module = session.create_processing_module("ecephys", "sortings")
        for name, time in {"raw": 1.0, "curated": 2.0}.items():
            module.add(units := Units(name=name))
            units.add_unit(spike_times=[time])

    path = write(tmp_path / "two.nwb", fill)
    assert sh.read_events(path, sheet="curated").rows() == [(2.0, 0, "0")]
    with pytest.raises(ValueError, match="sheet must pick.*/processing/ecephys/raw"):
        sh.read_events(path)
    with pytest.raises(ValueError, match="observation intervals or trials, got neither"):
        sh.read_windows(path, sheet="raw")


@pytest.mark.parametrize(
    ("arrays", "options", "message"),
    [
        ({"units": None}, {}, "must have a units table"),
        ({"units/spike_times_index": [4, 7, 7, 7]}, {}, "must rise to 8"),
        ({"units/spike_times_index": [7, 4, 7, 8]}, {}, "must rise to 8"),
        ({"units/spike_times": [np.nan] * 8}, {}, "must be finite"),
        ({"units/obs_intervals": [[2.0, 1.0]] * 7}, {}, r"unit 7 .*got \[2.0, 1.0\]"),
        ({}, {"node": "area"}, "has 'CA1' more than once"),
        ({}, {"replicate": "stimuli"}, r"\['epochs', 'invalid_times', 'trials'\]"),
        ({}, {"replicate": "trials", "origin": "go"}, "origin must be a column.*cue_time"),
        ({}, {"origin": "cue_time"}, "origin must be a number"),
        ({}, {"nodes": ["7"]}, r"none for \['3', '4'\]"),
        ({}, {"nodes": {"E": 4}}, "only SONATA"),
    ],
)
def test_bad_files_and_arguments(changed, arrays, options, message):
    with pytest.raises(ValueError, match=message):
        sh.read_events(changed(arrays), **options)


@pytest.mark.filterwarnings("ignore:3 s of the 18 s")
@pytest.mark.parametrize(
    ("options", "counts", "duration"),
    [({}, [4, 3, 0], 38), ({"replicate": "trials", "origin": "cue_time"}, [3, 1, 0], 15)],
)
def test_only_the_windows_are_scored(path, options, counts, duration):
    windows = sh.read_windows(path, **options, **GOOD)
    events = sh.read_events(path, windows=windows, **options, **GOOD)
    rates = np.array([0.2, 0.3, 0.5])
    expected = counts @ np.log(rates) - duration * rates.sum()
    assert sh.log_likelihood(sh.Poisson(rates), events, windows=windows) == pytest.approx(expected)
