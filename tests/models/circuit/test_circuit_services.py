"""What serves other models serves circuits."""

import os
import pickle
import re
import signal
import sys
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
import samples
import sparsehawk as sh
from checks import assert_same_mean
from sparsehawk._base import memory
from sparsehawk.distributions import Uniform

FIXTURES = Path(__file__).parents[2] / "fixtures" / "v1"
CELL = sh.Neuron(0.02, 20, 10, refractory=0.002)
CIRCUIT = samples.circuit()


@pytest.fixture(scope="module")
def spikes():
    return sh.simulate(CIRCUIT, 1, seed=1)


def crowd(size=3000, delay=0.001):
    circuit = sh.Circuit(seed=1).add("A", size, CELL, initial=Uniform(0, 20)).drive(30)
    return circuit.connect("A", "A", indegree=500, weight=-0.001, delay=delay)


def test_the_columns(spikes):
    assert set(spikes.columns) == {"id", "time", "node", "parent", "population", "label"}
    assert spikes["id"].to_list() == list(range(len(spikes)))
    for name, nodes in CIRCUIT.populations.items():
        assert spikes["node"].is_in(list(nodes)).equals(spikes["population"] == name)
    assert spikes["label"].to_list() == [CIRCUIT.labels[node] for node in spikes["node"]]


def test_count_by_population(spikes):
    simulation, names = sh.Simulation(CIRCUIT, seed=1), list(CIRCUIT.populations)
    counts = pl.concat(simulation.count(until, 0.125, groups=names) for until in (0.5, 1))
    assert len(counts) == 8 * 4
    for time, name, count in counts.select("time", "group", "count").rows():
        within = pl.col("time").is_between(time, time + 0.125, "right")
        assert count == len(spikes.filter(within, population=name))


def test_write_is_taken_up_again(spikes, tmp_path):
    samples.probed_circuit().write(tmp_path, 0.3, part_size=40)
    assert (
        sh.load(tmp_path)
        .write(tmp_path, 0.6)
        .collect()
        .equals(spikes.filter(pl.col("time") <= 0.6))
    )
    anew, whole = samples.probed_circuit(), samples.probed_circuit()
    assert anew.write(tmp_path, 1).collect().equals(whole.run(1))
    assert anew.potentials.equals(whole.potentials)
    with pytest.raises(FileExistsError):
        sh.Simulation(CIRCUIT.drive(1e-9), seed=1).write(tmp_path, 2)


def test_an_interrupted_write_and_count_lose_nothing(tmp_path, interrupt):
    expected = sh.simulate(CIRCUIT, 5, seed=1)
    writer, counter = (sh.Simulation(CIRCUIT, seed=1) for _ in range(2))
    with interrupt(at_pause=2):
        writer.write(tmp_path, 1e4, part_size=20)
    with interrupt(at_pause=2):
        counter.count(1e4, 5)
    assert writer.write(tmp_path, 5 + writer.time).head(len(expected)).collect().equals(expected)
    assert counter.count(5 + counter.time, 5)["count"][0] == len(expected)


@pytest.mark.parametrize(
    ("record", "nodes"),
    [("soft", range(4, 10)), (["replay", "hard"], [0, 1, 2, 3, 13, 14]), (["b"], [1]), ([], [])],
)
def test_record(spikes, record, nodes):
    expected = spikes.filter(pl.col("node").is_in(list(nodes)))
    assert sh.simulate(CIRCUIT, 1, seed=1, record=record).equals(expected)


def test_replicates_share_the_wiring_and_nothing_else():
    events = sh.simulate(CIRCUIT, 0.5, seed=1, replicates=3)
    assert events.filter(population="replay")["time"].to_list() == [0.01, 0.25, 0.29, 0.31] * 3
    assert events.filter(population="poisson")["time"].is_unique().all()
    fixed = sh.Circuit(seed=1).add("A", 30, CELL, initial=np.linspace(0, 19, 30)).drive(30)
    fixed = fixed.connect("A", "A", p=0.3, weight=Uniform(-1, 1), delay=0.001)
    first, second = sh.simulate(fixed, 0.1, replicates=2).partition_by(
        "replicate", include_key=False
    )
    assert first.equals(second)


def test_a_burn_in_is_an_earlier_start_whose_spikes_have_negative_ids():
    early, late = samples.probed_circuit(), samples.probed_circuit(start=0.25, burn_in=0.25)
    everything, kept = early.run(0.5), late.run(0.5)
    hidden = len(everything.filter(pl.col("time") <= 0.25))
    assert kept.equals(everything[hidden:].with_columns(pl.col("id", "parent") - hidden))
    expected = early.potentials.filter(pl.col("time") >= 0.25)
    np.testing.assert_allclose(late.potentials, expected, rtol=1e-12)


def test_a_parent_may_be_the_last_spike_of_the_burn_in():
    circuit = sh.Circuit(seed=1).add("A", 1, CELL).add("input", 1, [[-0.001]])
    circuit = circuit.connect("input", "A", p=1, weight=30, delay=0.002)
    assert sh.simulate(circuit, 1, burn_in=0.5).select("id", "parent").rows() == [(0, -1)]


def test_events_to_replay_before_the_start_are_left_out_with_a_warning():
    with pytest.warns(UserWarning, match="2 of the events of 'replay'.*0.28"):
        events = sh.simulate(CIRCUIT, 1, start=0.28, seed=1, record="replay")
    assert events["time"].to_list() == pytest.approx([0.29, 0.31, 0.9], rel=1e-15)


def test_lineage_follows_a_wave_down_a_chain():
    circuit = sh.Circuit(seed=1).add("A", 6, CELL, initial=[20, 0, 0, 0, 0, 0])
    circuit = circuit.connect("A", "A", graph=sh.graphs.chain(6), weight=25, delay=0.001)
    family = sh.lineage(sh.simulate(circuit, 1)).select("node", "parent_node", "root", "generation")
    assert family.rows() == [(k, k - 1 if k else None, 0, k) for k in range(6)]


def test_max_events_cuts_a_volley_in_two():
    circuit = sh.Circuit(seed=1).add("A", 10, CELL).drive(30)
    with pytest.warns(sh.StoppedEarlyWarning):
        assert sh.simulate(circuit, 1, max_events=13).equals(sh.simulate(circuit, 1)[:13])


def test_progress(spikes, capsys):
    assert sh.simulate(CIRCUIT, 1, seed=1, progress=True).equals(spikes)
    assert f"{len(spikes)} events" in capsys.readouterr().err


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
@pytest.mark.parametrize(
    "call",
    [
        lambda: sh.simulate(crowd(), 1e6, record=[], threads=2),
        lambda: sh.simulate(crowd(), 1, burn_in=1e6),
        lambda: sh.simulate(sh.Circuit().add("silent", 1, CELL), 1e9),
        lambda: crowd(10**9).connect("A", "A", p=1e-6, weight=1, delay=1).n_edges,
    ],
    ids=["run", "burn-in", "no spike", "n_edges"],
)
def test_ctrl_c_stops_what_would_take_hours(call):
    timer = threading.Timer(0.2, os.kill, [os.getpid(), signal.SIGINT])
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            call()
    finally:
        timer.cancel()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sh.simulate(crowd(10**9), 1), "the neurons"),
        (lambda: crowd(10**9).add("named", ["a"], CELL).labels, "labels of 1,000,000,001 nodes"),
        (
            lambda: sh.simulate(crowd(4).connect("A", "A", outdegree=2**31, weight=1, delay=1), 1),
            "the inputs of one spike",
        ),
        (lambda: sh.simulate(crowd(), 0.1, replicates=10**6), "replicates|events|neurons"),
        (lambda: sh.Simulation(crowd(), probe="A").run(1), "potentials.*probe_step"),
        (lambda: crowd().edges(), r"1.5e\+06 edges.*source and target"),
        (lambda: sh.simulate(sh.Circuit().add("A", 100, 10.0), 1e6), r"1e\+09 events.*write"),
        (lambda: sh.simulate(sh.Circuit().add("A", 1000, CELL).drive(300), 1e4), "events.*write"),
        (lambda: sh.simulate(crowd(delay=Uniform(0.001, 5)), 1), "inputs in transit"),
    ],
)
def test_the_memory_guard(call, message, monkeypatch):
    monkeypatch.setattr(memory, "limit", lambda: 5e6)
    with pytest.raises(sh.TooLargeError, match=message):
        call()


def test_a_run_that_failed_halfway_through_a_slice_can_neither_go_on_nor_be_saved(
    monkeypatch, tmp_path
):
    monkeypatch.setattr(memory, "limit", lambda: 5e6)
    simulation = sh.Simulation(crowd(delay=Uniform(0.001, 5)), seed=1)
    for call in [lambda: simulation.run(1)] * 2 + [lambda: simulation.save(tmp_path / "file")]:
        with pytest.raises(sh.TooLargeError, match="inputs in transit"):
            call()
    assert not list(tmp_path.iterdir())


def test_copies_are_the_same_circuit(spikes, tmp_path):
    CIRCUIT.save(tmp_path / "file")
    for copy in (
        sh.load(tmp_path / "file"),
        pickle.loads(pickle.dumps(CIRCUIT)),
        sh.load(FIXTURES / "circuit.sparsehawk"),
        pickle.loads((FIXTURES / "circuit.pickle").read_bytes()),
    ):
        assert (repr(copy), copy.labels) == (repr(CIRCUIT), CIRCUIT.labels)
        assert copy.edges().equals(CIRCUIT.edges())
        assert sh.simulate(copy, 1, seed=1).equals(spikes)


def test_pickles_name_no_private_module():
    assert set(re.findall(rb"sparsehawk\._[\w.]+", pickle.dumps(CIRCUIT, 0))) <= {
        b"sparsehawk._graph"
    }


def test_random_wiring_is_saved_as_its_seed(tmp_path):
    circuit = sh.Circuit().add("A", 10**9, CELL)
    circuit = circuit.connect("A", "A", outdegree=1000, weight=Uniform(0, 1), delay=1)
    circuit.save(tmp_path / "file")
    assert (tmp_path / "file").stat().st_size < 2000
    assert sh.load(tmp_path / "file").edges(source=10**8).equals(circuit.edges(source=10**8))


def test_a_function_is_not_saved(tmp_path):
    rate = sh.Rate.from_function(abs, upper=9)
    for circuit in (CIRCUIT.noise(rate, 1), CIRCUIT.add("more", 1, rate)):
        with pytest.raises(ValueError, match=r"from_function\(abs.*no code"):
            circuit.save(tmp_path / "file")


def test_a_version_1_checkpoint_goes_on():
    """A later release may draw other spikes, but with the same law and the same past."""
    simulation = sh.load(FIXTURES / "circuit-slices.sparsehawk")
    assert (simulation.time, simulation.seed, len(simulation.potentials)) == (0.3, 1, 2 * 2 * 31)
    before, events = simulation.stats["events"], simulation.run(1)
    assert events.filter(id=pl.min("id").over("replicate"))["id"].sum() == before
    assert events["time"].min() > 0.3
    assert events.filter(population="replay")["time"].to_list() == [0.31, 0.9] * 2
    fresh = sh.Simulation(CIRCUIT, start=1, burn_in=1, seed=2, replicates=2)
    assert_same_mean(*(run.count(11, 1)["count"] for run in (simulation, fresh)))


@pytest.mark.parametrize(
    ("level", "nodes"),
    [
        ([30, 0, 0], None),
        ([0, 0, 30], ["c", "b", "a"]),
        ([0, 30], [2, 0]),
        ([30, 30, 0], ["c", "a"]),
        ([0, 30, 0], ["B", "A"]),
        ({"a": 30}, None),
        ({"a": 30}, ["c", "b", "a"]),
        (pd.Series({"c": 0, "b": 0, "a": 30}), ["B", "A"]),
    ],
)
def test_values_reach_the_neurons_that_they_are_meant_for(level, nodes):
    circuit = sh.Circuit(seed=1).add("A", ["a", "b"], CELL).add("B", ["c"], CELL)
    for each in (circuit.drive(level, nodes=nodes), circuit.noise(level, 50, nodes=nodes)):
        assert set(sh.simulate(each, 1, seed=1)["label"]) == {"a"}


def test_nodes_may_come_from_an_iterator():
    circuit = sh.Circuit(seed=1).add("A", 3, CELL).drive([30, 0], nodes=iter([2, 0]))
    assert set(sh.simulate(circuit, 0.1)["node"]) == {2}
