"""Streaming to Parquet, and taking it up again."""

import errno
import math
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import polars as pl
import pytest
import samples
import sparsehawk as sh
from samples import RUNS, run_of

NAME = "linear-branching"


def on_disk(directory):
    return pl.read_parquet(directory / "*.parquet")


@pytest.mark.parametrize("name", RUNS)
def test_written_events_equal_those_returned(name, tmp_path):
    simulation = run_of(name)
    simulation.write(tmp_path, 10, part_size=100)
    simulation.write(tmp_path, 30)
    written = simulation.write(tmp_path, 50, part_size=100)
    assert isinstance(written, pl.LazyFrame)
    assert len(list(tmp_path.glob("*.parquet"))) > 2
    expected = run_of(name).run(60)
    assert pl.concat([written.collect(), simulation.run(60)]).equals(expected)
    assert on_disk(tmp_path).schema == expected.schema


def test_replicates_and_an_empty_run(tmp_path):
    written = run_of(NAME, replicates=5).write(tmp_path / "a [1]" / "k=v", 300, part_size=5000)
    assert written.sort("replicate", "id").collect().equals(run_of(NAME, replicates=5).run(300))
    assert run_of(NAME).write(tmp_path / "empty", 0).collect().equals(run_of(NAME).run(0))


@pytest.mark.parametrize(
    "other", [{"seed": 2}, {"record": ["a"]}, {"history": [[0.0], [], [], []]}], ids=str
)
def test_another_run_is_not_overwritten_unasked(other, tmp_path):
    first = run_of(NAME).write(tmp_path, 300, part_size=1000).collect()

    def second():
        return sh.Simulation(RUNS[NAME][0], **{"seed": 1} | other)

    with pytest.raises(FileExistsError, match="overwrite=True"):
        second().write(tmp_path, 10)
    assert on_disk(tmp_path).equals(first)
    second().write(tmp_path, 10, overwrite=True)
    assert on_disk(tmp_path).equals(second().run(10))


def test_repeating_an_interrupted_overwrite_loses_nothing(tmp_path, interrupt):
    sh.Simulation(RUNS[NAME][0], seed=2).write(tmp_path, 10)
    simulation = run_of(NAME)
    with interrupt(at_pause=3):
        simulation.write(tmp_path, 2000, part_size=1000, overwrite=True)
    assert len(on_disk(tmp_path)) > 0
    assert simulation.write(tmp_path, 2000, overwrite=True).collect().equals(run_of(NAME).run(2000))


def test_auto_goes_on_with_the_method_that_began_the_directory(tmp_path):
    model = sh.Hawkes(kernel=sh.kernels.Exponential(1), weight=0.5, baseline=1)
    sh.Simulation(model, seed=1, method="local-graph").write(tmp_path, 10)
    for options in ({"seed": 2}, {"seed": 1, "method": "branching"}):
        with pytest.raises(FileExistsError):
            sh.Simulation(model, **options).write(tmp_path, 20)
    simulation = sh.Simulation(model, seed=1)
    written = simulation.write(tmp_path, 20).collect()
    assert written.equals(sh.simulate(model, 20, seed=1, method="local-graph"))
    assert simulation.method == "local-graph"


def test_a_run_is_known_by_its_first_values_however_they_are_written(tmp_path):
    def run(first, n=25):
        decay = sh.JumpProcess({"A": first}, [sh.Reaction("A ->", 0.2)], parameters={"n": n})
        return sh.Simulation(decay, seed=1)

    run(50).write(tmp_path, 3)
    assert run("2 * n").write(tmp_path, 6).collect().equals(run(50).run(6))
    with pytest.raises(FileExistsError):
        run("2 * n", n=26).write(tmp_path, 9)


def test_the_checkpoint_of_another_run_is_not_left_beside_new_parts(tmp_path):
    run_of(NAME).write(tmp_path, 10)
    next(tmp_path.glob("*.parquet")).unlink()
    with pytest.raises(FileExistsError):
        sh.Simulation(RUNS[NAME][0], seed=2).write(tmp_path, 10, checkpoint=False)


@pytest.mark.parametrize("where", [0.1, 0.5, 0.9, 0.97, 0.999])
def test_one_wrong_bit_in_a_part_is_noticed(tmp_path, where):
    run_of(NAME).write(tmp_path, 10)
    part = next(tmp_path.glob("*.parquet"))
    data = bytearray(part.read_bytes())
    data[int(where * len(data))] ^= 1
    part.write_bytes(data)
    with pytest.raises(sh.FormatError, match="is damaged"):
        run_of(NAME).write(tmp_path, 20)


def test_other_parquet_files_are_never_touched(tmp_path):
    pl.DataFrame({"x": [1]}).write_parquet(tmp_path / "mine.parquet")
    with pytest.raises(FileExistsError, match="mine.parquet"):
        run_of(NAME).write(tmp_path, 1, overwrite=True)


@pytest.mark.parametrize("checkpoint", [True, False])
@pytest.mark.parametrize("until", [100, 300, 400])
def test_the_same_run_takes_up_its_directory(until, checkpoint, tmp_path):
    run_of(NAME).write(tmp_path, 300, part_size=1000, checkpoint=checkpoint)
    again = run_of(NAME)
    assert pl.concat([again.write(tmp_path, until).collect(), again.run(410)]).equals(
        run_of(NAME).run(410)
    )
    assert on_disk(tmp_path).equals(run_of(NAME).run(max(until, 300)))


def test_a_model_with_a_function_is_resumed_by_comparison(tmp_path):
    def simulation(f):
        return sh.Simulation(sh.Poisson(sh.Rate.from_function(f, upper=50)), seed=1)

    simulation(math.sqrt).write(tmp_path, 20)
    with pytest.raises(sh.FormatError, match="differs from the events"):
        simulation(math.fabs).write(tmp_path, 30)
    assert simulation(math.sqrt).write(tmp_path, 30).collect().equals(simulation(math.sqrt).run(30))


def test_gaps_and_damage_are_refused(tmp_path):
    simulation = run_of(NAME)
    simulation.write(tmp_path, 500, part_size=1000)
    simulation.run(510)
    with pytest.raises(ValueError, match="from 510.0, which would leave a gap"):
        simulation.write(tmp_path, 520)
    second = sorted(tmp_path.glob("*.parquet"))[1]
    second.write_bytes(second.read_bytes()[:-20])
    with pytest.raises(sh.FormatError, match=f"{second.name} is damaged"):
        run_of(NAME).write(tmp_path, 520)
    second.unlink()
    with pytest.raises(sh.FormatError, match=f"{second.name} is missing"):
        run_of(NAME).write(tmp_path, 520)


@pytest.mark.parametrize(
    "failure", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()], ids=repr
)
@pytest.mark.parametrize("at_sync", [1, 3, 4, 7])
def test_a_failure_at_any_step_loses_nothing(failure, at_sync, tmp_path, monkeypatch):
    calls, simulation = [], run_of(NAME)

    def fsync(descriptor):
        calls.append(descriptor)
        if len(calls) >= at_sync:
            raise failure

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        with pytest.raises(type(failure)):
            simulation.write(tmp_path, 1000, part_size=1000)
    assert not list(tmp_path.glob(".*"))
    assert simulation.write(tmp_path, 1000).collect().equals(run_of(NAME).run(1000))


def start_writer(directory, name, preamble=""):
    code = f"import sys, samples; {preamble}run = samples.run_of({name!r})"
    code += "; run.write(sys.argv[1], 1e9, part_size=1000)"
    return subprocess.Popen(
        [sys.executable, "-c", code, directory],
        cwd=Path(samples.__file__).parent,
        stderr=subprocess.PIPE,
    )


def assert_resumes(directory, name, simulation):
    kept = on_disk(directory)
    until = kept["time"].max() + 100
    expected = run_of(name).run(until)
    assert kept.equals(expected[: len(kept)])
    assert simulation.write(directory, until).collect().equals(expected)
    assert on_disk(directory).equals(expected)
    assert not list(directory.glob(".*"))


@pytest.mark.parametrize("name", [NAME, "relu-branching", "softplus-local-graph"])
def test_a_killed_process_is_resumed(name, tmp_path):
    directory, deadline = tmp_path / "run", time.monotonic() + 120
    with start_writer(directory, name) as writer:
        while (
            len(list(directory.glob("*.parquet"))) < 25
            and time.monotonic() < deadline
            and writer.poll() is None
        ):
            time.sleep(0.005)
        writer.kill()
    copy = shutil.copytree(directory, tmp_path / "copy")
    assert_resumes(directory, name, run_of(name))
    assert_resumes(copy, name, sh.load(copy))


@pytest.mark.skipif(sys.platform == "win32", reason="sets a POSIX limit")
def test_a_process_that_runs_out_of_room_is_resumed(tmp_path):
    run_of(NAME).write(tmp_path, 5)
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (12_000, 12_000)); "
    with start_writer(tmp_path, NAME, limit) as writer:
        assert b"OSError" in writer.communicate(timeout=120)[1]
    assert_resumes(tmp_path, NAME, sh.load(tmp_path))


def test_a_version_1_directory_is_continued(tmp_path):
    directory = shutil.copytree(
        Path(__file__).parents[1] / "fixtures" / "v1" / "written", tmp_path / "run"
    )
    before = on_disk(directory)
    events = sh.load(directory).write(directory, 6).collect()
    assert events[: len(before)].equals(before)
    assert events["id"].to_list() == list(range(len(events)))
    assert events["time"].max() > 5
    assert pl.read_parquet(directory).equals(events)
    assert sh.load(directory / "_checkpoint.sparsehawk").time == 6


@pytest.mark.parametrize("name", [NAME, "marked-branching"])
@pytest.mark.parametrize("options", [{}, {"replicates": 2, "ancestry": False}], ids=str)
def test_the_directory_itself_is_a_parquet_dataset(name, options, tmp_path):
    written = run_of(name, **options).write(tmp_path, 10, part_size=50).collect()
    assert pl.read_parquet(tmp_path).equals(written)
    assert sh.load(tmp_path).time == 10


def test_a_checkpoint_is_found_behind_a_long_list_of_labels(tmp_path):
    model = sh.Poisson(0.01, nodes=[f"neuron {number}" for number in range(10_000)])
    written = sh.Simulation(model, seed=1).write(tmp_path, 1).collect()
    assert pl.read_parquet(tmp_path).equals(written)
    assert written.vstack(sh.load(tmp_path).run(2)).equals(sh.simulate(model, 2, seed=1))
