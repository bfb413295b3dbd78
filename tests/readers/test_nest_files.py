"""Text recordings that NEST wrote, against what it recorded in memory in the same run."""

import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
import sparsehawk as sh

SCRIPT = """
import json, os, nest
nest.set(local_num_threads=3, resolution=0.25)
exc = nest.Create("iaf_psc_alpha_ps", 3, {"I_e": [400.0, 0.0, 500.0]})
inh = nest.Create("iaf_psc_alpha_ps", 1, {"I_e": 600.0})
def record(cells, model="spike_recorder", **options):
    nest.Connect(cells, device := nest.Create(model, {"record_to": "ascii", **options}))
    return device
os.mkdir("steps")
record(exc, label="exc-L4")
record(inh, label="inh", file_extension="spikes")
record(exc + inh, label="steps/all", time_in_steps=True)
nest.Connect(nest.Create("voltmeter", {"record_to": "ascii"}), exc)
memory = record(exc + inh, record_to="memory")
nest.Simulate(60)
columns = [list(map(float, memory.events[key])) for key in ("times", "senders")]
with open("memory.json", "w") as file:
    json.dump(sorted(zip(*columns)), file)
"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    if sys.platform == "win32":
        pytest.skip("NEST does not run on Windows")
    folder = tmp_path_factory.mktemp("nest")
    subprocess.run([sys.executable, "-c", SCRIPT], cwd=folder, check=True, capture_output=True)
    return folder


def assert_as_in_memory(events, run):
    times, senders = np.array(json.loads((run / "memory.json").read_text())).T
    assert events["time"].to_numpy() == pytest.approx(times, abs=5e-4)  # three decimals
    assert events["node"].to_list() == (senders - 1).tolist()


def test_a_folder_joins_threads_and_keeps_recorders(run):
    assert_as_in_memory(events := sh.read_events(run), run)
    assert sh.read_units(run)["label", "population"].rows() == [
        ("1", "exc-L4"),
        ("3", "exc-L4"),
        ("4", "inh"),
    ]
    seconds = sh.read_events(run, unit="s", select="inh", nodes=range(1, 5))
    assert seconds["time"].to_numpy() == pytest.approx(events.filter(label="4")["time"] / 1000)
    assert seconds["label"].dtype.categories.to_list() == ["1", "2", "3", "4"]
    assert len(sh.read_events(run.glob("exc*"))) == len(events.filter(population="exc-L4"))


def test_times_in_steps(run):
    assert_as_in_memory(sh.read_events(run / "steps", resolution=0.25), run)
    with pytest.raises(ValueError, match="resolution=0.1"):
        sh.read_events(run / "steps")
    with pytest.raises(ValueError, match="an offset within resolution=0.00025"):
        sh.read_events(run / "steps", resolution=0.00025)


def test_a_part_of_a_recording_is_named(run):
    files = sorted(run.glob("exc*"))
    with pytest.warns(UserWarning, match="one of NEST's 3 threads"):
        assert set(sh.read_events(files[0])["label"]) == {"3"}
    with pytest.warns(UserWarning, match="2 of at least 3 threads.*thread 1"):
        sh.read_events(files[::2])
    with pytest.warns(UserWarning, match="threads"), pytest.warns(UserWarning, match="V_m"):
        sh.read_events(min(run.glob("voltmeter*")), replicate=False)
    with pytest.raises(ValueError, match="spike_recorder.*got only"):
        sh.read_events(run.glob("voltmeter*"))


def test_no_spike_counts_twice(run, tmp_path):
    both = [*run.glob("inh*"), *run.glob("steps/*")]
    with pytest.raises(ValueError, match="got 4 in 'inh' and 'all'.*select="):
        sh.read_events(both, resolution=0.25)
    assert_as_in_memory(sh.read_events(both, resolution=0.25, select="all"), run)
    for thread in 0, 1:
        shutil.copy(min(run.glob("exc*")), tmp_path / f"exc-5-{thread}.dat")
    with pytest.raises(ValueError, match="of one run, got neuron 3"):
        sh.read_events(tmp_path)


def test_no_file_of_spikes_is_passed_over(tmp_path):
    (tmp_path / "a-3-0.dat").write_text("time_ms\tsender\n1.500\t2\n")
    (tmp_path / "b-4-0.dat").write_text("")
    with pytest.warns(UserWarning, match="b-4-0.dat is empty"):
        assert sh.read_events(tmp_path).rows() == [(1.5, 1, "a", "2")]
    (tmp_path / "b-4-0.dat").write_text("sender\n1\n")
    with pytest.raises(ValueError, match="b-4-0.dat must be a recording by NEST"):
        sh.read_events(tmp_path)


def test_the_files_of_nest_2_and_bad_rows(tmp_path):
    (tmp_path / "spike_detector-9-0.gdf").write_text("2\t1.500\t\n4\t100.250\t\n")
    (tmp_path / "spike_detector-9-1.gdf").write_text("")
    assert sh.read_events(tmp_path)["time", "node"].rows() == [(1.5, 1), (100.25, 3)]
    (tmp_path / "spike_detector-9-1.gdf").write_text("1\t1.000\t\n3\t2.000\t\n3\tx\t\n")
    with pytest.raises(ValueError, match="line 3 of .*9-1.gdf: expected a time"):
        sh.read_events(tmp_path)
    with pytest.warns(sh.SkippedRowsWarning):
        assert len(sh.read_events(tmp_path, skip_bad_rows=True)) == 4
    (tmp_path / "spike_detector-9-1.gdf").write_text("1\t1.000\t\n3\t2")
    with pytest.warns(UserWarning, match="stops within a line"):
        sh.read_events(tmp_path)
