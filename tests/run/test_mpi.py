"""Circuits under a real mpiexec. `support/mpi_scenes.py` is what the ranks do."""

import os
import pickle
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import mpi_scenes
import numpy as np
import polars as pl
import pytest
import samples
import sparsehawk as sh
from mpi_scenes import END, OPTIONS, PROBES, lopsided
from sparsehawk._base import archive
from sparsehawk._files import checkpoint, parts, piecemeal
from sparsehawk._run.ranks import job

pytest.importorskip("mpi4py")
MPIEXEC = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")
pytestmark = pytest.mark.skipif(MPIEXEC is None, reason="there is no mpiexec")

TESTS = Path(__file__).parents[1]
ROUND, GIVE, TAKE = 1, 4, 5
"""The first words of three orders."""


def mpiexec(*commands, cwd=None):
    """Each command is a number of ranks and the arguments of their Python."""
    words = [w for ranks, *rest in commands for w in (":", "-n", ranks, sys.executable, *rest)]
    return subprocess.run(
        [MPIEXEC, *map(str, words[1:])],
        cwd=cwd,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=200,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
    )


def stored(directory):
    with archive.reading(checkpoint.find(directory)) as content:
        return content


@pytest.fixture(scope="module")
def played(tmp_path_factory):
    """The folder, and for each scene what each of its ranks got, warned of and ordered."""
    folder = tmp_path_factory.mktemp("mpi")
    for name in ("from one process", "damaged"):
        sh.Simulation(lopsided(), seed=1).write(folder / name, 0.011)
    content = stored(folder / "damaged")
    content["state"]["budgets.node"][-1] = 10**6
    checkpoint.write(folder / "damaged", content, pl.DataFrame({"id": [0]}))
    result = mpiexec((4, mpi_scenes.__file__, folder))
    files = sorted(folder.glob("rank ?"))
    assert (len(files), result.returncode != 0) == (4, True), result.stdout + result.stderr
    ranks = [pickle.loads(file.read_bytes()) for file in files]
    return folder, {name: [own[name] for own in ranks if name in own] for name in ranks[0]}


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """The spikes, potentials and last checkpoint of one process."""
    folder, simulation = tmp_path_factory.mktemp("one"), sh.Simulation(lopsided(), seed=1, **PROBES)
    spikes = simulation.write(folder, END).collect()
    assert spikes["parent"].count() > 2000
    return spikes, simulation.potentials, stored(folder)


def assert_all_got(played, name, expected):
    for got, *_ in played[1][name]:
        assert isinstance(got, pl.DataFrame), got
        assert got.equals(expected)


@pytest.mark.parametrize("ranks", [1, 2, 3, 4])
def test_spikes_potentials_and_checkpoint_are_those_of_one_process(played, whole, ranks):
    folder, name = played[0], f"ranks {ranks}"
    assert len(played[1][name]) == ranks
    assert_all_got(played, name, whole[0])
    assert pl.read_parquet(folder / f"{ranks}.parquet").equals(whole[1])
    np.testing.assert_equal(stored(folder / name), whole[2])


def test_those_runs_moved_blocks_to_and_from_the_followers(played):
    orders = [set(played[1][f"ranks {ranks}"][0][2]) for ranks in (2, 3, 4)]
    assert {GIVE, TAKE} <= orders[0] & orders[1], orders


def test_a_run_goes_on_from_its_checkpoint_with_any_number_of_ranks(played, whole):
    assert_all_got(played, "leg 4", whole[0])
    assert_all_got(played, "from one process", whole[0])
    assert pl.read_parquet(played[0] / "legs.parquet").equals(whole[1])
    rounds = {name: scene[0][2].count(ROUND) for name, scene in played[1].items()}
    assert rounds["leg 3"] + rounds["leg 2"] + rounds["leg 4"] == rounds["ranks 4"]
    assert rounds["from one process"] < 0.7 * rounds["ranks 4"]


def test_drawn_seeds_cuts_ranks_and_threads(played):
    for wiring, seed, legs in mpi_scenes.drawn_cases():
        expected = sh.simulate(lopsided(wiring), legs[-1][2], seed=seed)
        assert pl.read_parquet(played[0] / f"drawn {seed}").equals(expected)


@pytest.mark.parametrize("ranks", [2, 5])
@pytest.mark.parametrize(
    "name", ["all_rules", "many_projections", "like_populations", "own_parameters", "volleys"]
)
def test_longer_runs_of_other_circuits(name, ranks, tmp_path, request):
    if not request.config.getoption("--full-size"):
        pytest.skip("only at full size")
    circuit = runpy.run_path(str(TESTS / "models/circuit/test_circuit_sameness.py"))[name]()
    # A patch of noise that comes and goes keeps the blocks moving.
    storm = sh.Rate([0, 0.03], [50_000, 0], period=0.11)
    circuit = circuit.noise(storm, sh.distributions.Normal(0, 0.05), nodes=range(900))
    circuit.save(tmp_path / "m")
    words = "-m sparsehawk simulate m --end 0.25 --seed 1 --threads 2 -o spikes/"
    result = mpiexec((ranks, *words.split()), cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert pl.read_parquet(tmp_path / "spikes").equals(sh.simulate(circuit, 0.25, seed=1))


def test_a_changed_byte_is_found_before_any_piece_is_used(played, tmp_path):
    data = bytearray(checkpoint.find(played[0] / "ranks 3").read_bytes())
    data[data.index(b"neurons.cause.npy", data.index(b"0.npy\x01")) + 30_000] ^= 1
    (tmp_path / "state").write_bytes(data)
    with pytest.raises(sh.FormatError, match="CRC"), piecemeal.reading(tmp_path / "state") as read:
        next(read["state"]["neurons.cause"].pieces(10))


def test_the_example(tmp_path):
    script = TESTS.parent / "examples" / "ranks.py"
    result = mpiexec((2, "-m", "mpi4py", script, tmp_path, 0.04, 0.002))
    assert (result.returncode, result.stdout.count(" Hz")) == (0, 8), result.stderr


def test_one_process_can_go_on_from_the_ranks(played):
    later = sh.simulate(lopsided(), END + 0.005, seed=1).filter(pl.col("time") > END)
    assert sh.load(played[0] / "ranks 3").run(END + 0.005).equals(later)


@pytest.mark.filterwarnings("ignore::sparsehawk.StoppedEarlyWarning")
def test_the_options_of_a_run(played):
    for number, options in enumerate(OPTIONS):
        expected = sh.simulate(lopsided(), 0.01, seed=1, **options)
        assert_all_got(played, f"options {number}", expected)
    assert_all_got(played, "cut short again", expected)
    assert "max_events=1500 stopped" in played[1]["options 2"][0][1][0]


def test_functions_and_odd_circuits(played):
    assert_all_got(played, "function", sh.simulate(mpi_scenes.waving(), 0.01, seed=1))
    assert_all_got(played, "small", sh.simulate(samples.circuit(), 0.1, seed=1))
    sources = sh.Circuit(seed=1).add("A", 5, 900.0)
    assert_all_got(played, "only sources", sh.simulate(sources, END, seed=1))
    first, *others = (warned for _, warned, _ in played[1]["small"])
    assert "has work for at most 2 of the 4 ranks" in first[-1]
    assert others == [[], [], []]


def test_with_no_seed_all_take_that_of_rank_0(played):
    seed = sh.load(played[0] / "no seed").seed
    assert_all_got(played, "no seed", sh.simulate(lopsided(), 0.003, seed=seed))


def test_a_rank_holds_only_its_own_neurons(played, monkeypatch):
    """Each has 8 MB, in which one process cannot run the circuit."""
    assert_all_got(played, "memory", sh.simulate(mpi_scenes.sleepers(), 0.001))
    monkeypatch.setattr("sparsehawk._base.memory.limit", lambda: 8e6)
    with pytest.raises(sh.TooLargeError, match="the neurons"):
        sh.simulate(mpi_scenes.sleepers(), 0.001)


@pytest.mark.parametrize(
    ("name", "kind", "text", "rank"),
    [
        ("error 0", "ZeroDivisionError", "division by zero", 0),
        ("error 2", "ZeroDivisionError", "division by zero", 2),
        ("Ctrl-C 0", "KeyboardInterrupt", "", 0),
        ("Ctrl-C 2", "KeyboardInterrupt", "", 2),
        ("runaway", "ExplosionError", "neuron 4000 fired over", 0),
        ("damaged", "FormatError", "a variable that node 1000000 has not", 2),
        ("other circuit", "ValueError", "another circuit on rank 3", 0),
        (
            "other seed",
            "ValueError",
            "seed must be the same on every rank, got 1 on rank 0 and 2",
            0,
        ),
        ("other end", "ValueError", "1.03 on rank 2", 0),
        ("bad argument", "ValueError", "threads must be", 3),
        ("other run", "FileExistsError", "another model, seed or options", 0),
        ("no circuit", "ValueError", "model must be a circuit", 0),
        ("replicates", "ValueError", "replicates must be left out", 0),
        ("shards", "ValueError", "shards must be left out", 0),
        ("lone probe", "ValueError", "got only probe", 0),
        ("lone step", "ValueError", "got only probe_step=0.1", 0),
        ("inside", "ValueError", "potentials must lie outside", 0),
        ("taken", "FileExistsError", "is not from this run", 0),
        ("no comm", "TypeError", "comm must be an mpi4py intracommunicator", None),
    ],
)
def test_an_error_on_one_rank_is_raised_on_all(played, name, kind, text, rank):
    for (got, message, notes), *_ in played[1][name]:
        assert (got, notes) == (kind, None if rank is None else [f"It arose on rank {rank}."])
        assert text in message


def test_an_error_that_cannot_travel_keeps_its_text(played):
    told = ("SparsehawkError", "Local: cannot be pickled")
    assert [own[0][:2] for own in played[1]["odd error"]] == [told] * 4


def test_after_a_killed_rank_the_command_goes_on(played):
    folder = played[0] / "killed"
    before = {path: path.stat().st_mtime_ns for path in folder.glob("*.parquet")}
    written = max(parts.read_note(path)["until"] for path in before)
    assert 0 < stored(folder)["returned"] < written < 1
    lopsided().save(model := played[0] / "circuit.sparsehawk")
    end = written + 0.005
    command = "-m", "sparsehawk", "simulate", model, "--end", end, "--seed", 1, "-o", folder
    result, expected = mpiexec((2, *command)), sh.simulate(lopsided(), end, seed=1)
    assert result.stderr.splitlines()[1:] == [f"{len(expected):,} events"]
    assert result.returncode == 0
    assert pl.read_parquet(folder).equals(expected)
    assert before == {path: path.stat().st_mtime_ns for path in before}
    assert not list(folder.rglob("*.unfinished"))


def test_the_command_writes_a_file_and_potentials_once(tmp_path):
    lopsided().save(tmp_path / "m")
    words = "-m sparsehawk simulate m --end 0.005 -o s.parquet --probe 4000:4003 --potentials v.csv"
    result = mpiexec((2, *words.split()), cwd=tmp_path)
    assert (result.returncode, len(result.stderr.splitlines())) == (0, 3), result.stderr
    seed = parts.read_note(tmp_path / "s.parquet")["seed"]
    simulation = sh.Simulation(lopsided(), seed=seed, probe=range(4000, 4003))
    assert pl.read_parquet(tmp_path / "s.parquet").equals(simulation.run(0.005))
    assert pl.read_csv(tmp_path / "v.csv").equals(simulation.potentials)


def test_a_rank_that_cannot_read_the_model_ends_the_others(tmp_path):
    lopsided().save(tmp_path / "m")
    commands = [(1, "-m", "sparsehawk", "simulate", name, "--end", 1) for name in ("m", "lost")]
    result = mpiexec(*commands, cwd=tmp_path)
    assert (result.returncode, result.stdout) == (1, "")
    assert "lost" in result.stderr
    assert "a rank could not start (It arose on rank 1.)" in result.stderr


def test_other_models_run_independently_under_a_launcher(tmp_path, monkeypatch, capsys):
    from sparsehawk._cli import main

    sh.Poisson(5.0).save(model := tmp_path / "m")
    monkeypatch.setenv("PMI_SIZE", "4")
    for flags, warns in [([], True), (["--no-mpi"], False)]:
        assert main(["simulate", str(model), "--end", "1", *flags]) == 0
        assert ("each of the 4 processes does a whole run" in capsys.readouterr().err) == warns


def test_ranks_divide_the_cores_and_memory_that_they_share():
    def report(host, cores, threads, fixed=False):
        return job.Report({}, host, cores and frozenset(cores), threads, fixed, 60.0)

    free = [report("a", range(8), 8), report("a", range(8), 8), report("a", range(8), 5, True)]
    bound = [report("b", range(4), 4), report("b", range(4, 8), 4)]
    unknown = [report("c", None, 1)] * 2
    expected = [(2, 20), (2, 20), (5, 20), (4, 30), (4, 30), (1, 30), (1, 30)]
    shares = job.shares(free + bound + unknown)
    assert [share[:2] for share in shares] == expected
    assert [share.is_crowded for share in shares] == [False, False, True, *[False] * 4]


def test_exactly_one_of_client_and_comm(tmp_path):
    for given, text in [({}, "neither"), ({"client": 1, "comm": 1}, "both")]:
        with pytest.raises(TypeError, match=f"got {text}"):
            sh.distributed.simulate(lopsided(), 1, tmp_path, **given)
    with pytest.raises(ValueError, match="threads must be left out with client.*got 2"):
        sh.distributed.simulate(lopsided(), 1, tmp_path, client=1, threads=2)
