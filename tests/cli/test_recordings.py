"""Recordings of spikes on the command line."""

import datetime
import warnings
from pathlib import Path

import polars as pl
import pytest
import sparsehawk as sh

HEADER = "# NEST version: 3.10.0\n# RecordingBackendASCII version: 2\nsender\t"


@pytest.fixture(autouse=True)
def _files(run):
    """Neurons 2 and 5 fire once and three times in 2 s."""
    Path("p.toml").write_text('type = "Poisson"\nrate = 1\nnodes = 2\n', "utf-8")
    spikes = [(2, 500), (5, 600), (5, 900), (5, 1500)]
    for folder, heading, rows in [
        ("ms", "time_ms", [f"{id}\t{time}.000" for id, time in spikes]),
        ("steps", "time_step\ttime_offset", [f"{id}\t{10 * time}\t0.000" for id, time in spikes]),
    ]:
        Path(folder).mkdir()
        Path(folder, "E-6-0.dat").write_text("\n".join([HEADER + heading, *rows, ""]), "utf-8")


def rates(run, arguments):
    errors = run(f"fit p.toml {arguments} -o out.parquet --overwrite")[1]
    return pl.read_parquet("out.parquet")["estimate"].to_list(), errors


@pytest.mark.parametrize(
    "arguments",
    [
        "ms --labels",
        "ms --nodes 2 --nodes 5",
        "ms --select 5 --select 2 --labels",
        "steps --labels --nest-resolution 0.1",
    ],
)
def test_the_rates_of_nests_neurons_and_which_is_which(run, arguments):
    found, errors = rates(run, f"{arguments} --unit s --end 2")
    assert found == pytest.approx([0.5, 1.5], rel=1e-4)
    assert "node 0 is 2, 1 is 5\n" in errors
    assert "warning" not in errors


def test_errors_name_the_flag_that_helps(run):
    assert "got 5, which would be node 4" in run("fit p.toml ms --unit s", 1)[1]
    assert run("fit p.toml steps", 1)[1].endswith("line: --nest-resolution)\n")


def test_milliseconds_that_nobody_asked_for_get_a_warning(run):
    run("simulate p.toml --end 50 --seed 1 -o e.h5")
    for command in "fit", "check", "forecast --paths 9 --end 1e5":
        assert "warning: e.h5 has its times in ms" in run(f"{command} p.toml e.h5")[1]
    for unit in "s", "ms":
        assert "warning" not in run(f"fit p.toml e.h5 --unit {unit} --save {unit}.fit")[1]
        assert ("warning" in run(f"check {unit}.fit e.h5")[1]) == (unit == "s")


@pytest.mark.parametrize("model", ["layer", "epidemic", "etas"])
def test_sonata_holds_the_events_of_any_model(run, model):
    end = 0.02 if model == "layer" else 20
    command = f"simulate examples/{model}.toml --end {end} --seed 1 -o"
    errors = run(f"{command} e.h5")[1]
    assert ("e.h5 is written without\n" in errors) == (model == "etas")
    expected = sh.simulate(sh.read_model(f"examples/{model}.toml"), end, seed=1)
    found = sh.read_events("e.h5", unit="s")
    assert found["node"].to_list() == expected["node"].to_list() != []
    assert found["time"].to_numpy() == pytest.approx(expected["time"].to_numpy(), rel=1e-14)
    assert "must end in .parquet or .csv" in run(f"{command} x.h5 --every 1", 1)[1]


def test_the_windows_are_never_written_over(run):
    Path("w.csv").write_text("start,end\n0,2\n", "utf-8")
    errors = run("fit p.toml ms --labels --unit s --windows w.csv -o w.csv --overwrite", 1)[1]
    assert "uses otherwise" in errors
    assert Path("w.csv").read_text("utf-8") == "start,end\n0,2\n"


def test_trials_of_nwb_are_scored_where_observed_with_one_warning(run):
    with warnings.catch_warnings(action="ignore"):  # pynwb's own deprecations
        import pynwb

        session = pynwb.NWBFile("a test", "id", datetime.datetime.now(datetime.UTC))
        for id, times in (7, [1.0, 3.0, 5.5]), (3, [0.5, 1.5, 5.2, 5.4]), (4, [1.0]):
            session.add_unit(id=id, spike_times=times, obs_intervals=[[0.0, 6.0]])
        session.add_trial(0.0, 2.0)
        session.add_trial(4.0, 7.0)
        with pynwb.NWBHDF5IO("s.nwb", "w") as file:
            file.write(session)
    for option in "--intervals", "--replicate-column":
        found, errors = rates(run, f"s.nwb --select 3 7 --windows s.nwb {option} trials")
        assert found == pytest.approx([2 / 4, 4 / 4], rel=1e-4)
        assert "node 0 is 7, 1 is 3\n" in errors
        assert errors.count("warning") == 1


def test_a_run_is_extended_with_its_potentials_and_no_advice_to_discard_it(run):
    command = "simulate examples/layer.toml --seed 1 -o run/ --probe 0 --potentials"
    run(f"{command} a.parquet --end 0.002")
    assert "give --potentials a new file" in run(f"{command} a.parquet --end 0.004", 1)[1]
    run(f"{command} b.parquet --end 0.004")
    first, whole = pl.read_parquet("a.parquet"), pl.read_parquet("b.parquet")
    assert whole.head(21).equals(first)
    assert len(whole) == 41
