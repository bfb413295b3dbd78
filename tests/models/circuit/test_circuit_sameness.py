"""The same spikes and potentials, to the last bit, whatever the threads, cuts and checkpoints."""

import functools
import json
import math
import zipfile

import numpy as np
import polars as pl
import pytest
import samples
import sparsehawk as sh
from hypothesis import given, settings
from hypothesis import strategies as st
from sparsehawk.distributions import Discrete, LogNormal, Normal, Uniform
from sparsehawk.kernels import Exponential, Gamma

CELL = sh.Neuron(0.01, 20, 10, refractory=0.002)
START = Uniform(5, 20)
END = 0.03


def empty():
    return sh.Circuit(seed=1)


def all_rules():
    """Each population spans several blocks of targets."""
    delay = Normal(0.0015, 0.001, low=0.0002)
    return (
        empty()
        .add("E", 4100, CELL, initial=START)
        .add("input", 50, 100.0)
        .add("I", 2100, CELL, initial=START)
        .connect("E", "E", indegree=100, weight=Normal(0.1, 0.05), delay=delay, self_loops=False)
        .connect("E", "I", p=0.03, weight=0.1, delay=0.001, synapse=Exponential(2000))
        .connect("I", "E", total=400_000, weight=-0.3, delay=delay, synapse=Gamma(2, 700))
        .connect("I", "I", outdegree=80, weight=-0.2, delay=LogNormal(-6, 1.5, low=0.0003))
        .connect("input", ["E", "I"], p=0.1, weight=1, delay=Uniform(0.001, 0.02))
        .drive(sh.Rate([0, 0.004], [19, 22], period=0.007))
        .noise(2000, Normal(0.1, 0.2))
    )


def many_projections():
    rng, circuit = np.random.default_rng(1), empty()
    for k in range(30):
        circuit = circuit.add(f"P{k}", int(rng.integers(1, 200)), CELL, initial=START)
    for source, target in rng.integers(30, size=(300, 2)):
        circuit = circuit.connect(
            f"P{source}",
            f"P{target}",
            indegree=20,
            weight=rng.normal(0, 0.2),
            delay=Uniform(low := rng.uniform(0.0003, 0.004), 2 * low),
            synapse=[None, Exponential(500), Exponential(90), Gamma(2, 1000)][rng.integers(4)],
        )
    return circuit.drive(26)


def like_populations():
    """They share blocks, whose ends fall inside populations."""
    rng, circuit = np.random.default_rng(3), empty()
    names = [f"P{k}" for k in range(14)]
    for name in names:
        circuit = circuit.add(name, int(rng.integers(1, 700)), CELL, initial=START)
        circuit = circuit.drive(rng.uniform(22, 28), nodes=name)
        circuit = circuit.noise(rng.uniform(0, 2000), 0.1, nodes=name)
    rules = [{"p": 0.05}, {"indegree": 15}, {"outdegree": 15}, {"total": 5000}]
    for k, name in enumerate(names):
        drawn = {"weight": Normal(0, 0.3), "delay": Uniform(0.0005, 0.003)}
        circuit = circuit.connect(name, names, **drawn, **rules[k % 4])
    return circuit


def own_parameters():
    """Hard thresholds and escape noise side by side, and a stored graph with delays."""
    rng, n = np.random.default_rng(2), 3300
    draw = functools.partial(rng.uniform, size=n)
    cell = sh.Neuron(
        draw(0.005, 0.02),
        draw(19, 21),
        draw(0, 12),
        rest=draw(-1, 1),
        refractory=draw(0.0001, 0.004),
        softness=draw(0.2, 2) * (draw() < 0.5),
        rate=draw(20, 200),
        adaptation=[(draw(0, 2), draw(0.01, 0.1)), (-0.5, 0.003)],
    )
    weights, delays = rng.normal(0, 0.3, 60 * n), rng.exponential(0.003, 60 * n)
    graph = sh.Graph.from_edges(*rng.integers(n, size=(2, 60 * n)), weights, delay=delays)
    return (
        empty()
        .add("A", n, cell, initial=draw(5, 19))
        .connect("A", "A", graph=graph, weight=Normal(1, 0.2), delay=0.0004, synapse=Gamma(2, 900))
        .connect("A", "A", graph=sh.graphs.ring(n, 20), weight=0.05, delay=Uniform(0.001, 0.002))
        .drive(draw(18, 30))
        .noise(draw(0, 1000), 0.2, synapse=Exponential(400))
    )


def ties():
    """Hundreds of neurons fire at one instant, and their inputs tie."""
    delay = Discrete([2**-10, 2**-9])
    return (
        empty()
        .add("A", 3100, CELL, initial=np.arange(3100) % 5 * 5.0)
        .connect("A", "A", indegree=100, weight=Normal(0.02, 0.3), delay=delay)
        .drive(26)
    )


def volleys():
    """Fixed weights and delays on many edges, with populations that end inside blocks."""
    circuit = empty().add("E", 2300, CELL, initial=START).add("I", 1100, CELL, initial=START)
    return (
        circuit.connect("E", ["E", "I"], indegree=80, weight=0.1, delay=0.0015, self_loops=False)
        .connect("E", ["E", "I"], p=0.03, weight=0.05, delay=0.00151, synapse=Gamma(2, 800))
        .connect("I", ["E", "I"], outdegree=300, weight=-0.2, delay=0.004, synapse=Exponential(300))
        .connect("E", "I", indegree=9, weight=0.1, delay=Uniform(0.0015, 0.003))
        .drive(26)
    )


def probed(circuit, **options):
    neurons = [k for name, own in circuit.populations.items() if name != "input" for k in own[::97]]
    return sh.Simulation(circuit, seed=1, probe=neurons, probe_step=0.00037, **options)


@pytest.fixture(
    scope="module",
    params=[all_rules, many_projections, like_populations, own_parameters, ties, volleys],
)
def whole(request):
    """A run on one thread with no cut, and its spikes."""
    simulation = probed(request.param(), threads=1)
    spikes = simulation.run(END)
    assert spikes["parent"].count() > 2000
    return simulation, spikes


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("saved") / "file.sparsehawk"


def reloaded(simulation, path, **options):
    simulation.save(path, overwrite=True)
    return sh.load(path, **options)


def assert_same(simulation, pieces, whole):
    assert pl.concat(pieces).equals(whole[1])
    assert simulation.potentials.equals(whole[0].potentials)
    assert simulation.stats == whole[0].stats


@pytest.mark.parametrize("threads", [2, 3, 16])
def test_threads(whole, threads):
    simulation = probed(whole[0].model, threads=threads)
    assert_same(simulation, [simulation.run(END)], whole)


def test_cuts_at_spikes_and_just_before_them(whole):
    simulation, times = probed(whole[0].model, threads=2), whole[1]["time"][::211].to_list()
    cuts = sorted([*times, *(math.nextafter(time, 0) for time in times), END])
    pieces = [simulation.run(until) for until in cuts]
    assert np.cumsum([len(piece) for piece in pieces]).tolist() == [
        (whole[1]["time"] <= until).sum() for until in cuts
    ]
    assert_same(simulation, pieces, whole)


def test_checkpoints_with_a_change_of_threads(whole, path):
    simulation, pieces = probed(whole[0].model), []
    for threads, until in [(3, 0.0041), (1, 0.0152), (4, 0.01521), (2, END)]:
        simulation = reloaded(simulation, path, threads=threads)
        pieces.append(simulation.run(until))
    assert_same(simulation, pieces, whole)


def skip_ids(source, target, count):
    """Copies a checkpoint as if `count` more spikes had been fired. Returns its next id."""
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        entry = json.loads(old.read("header.json"))["state"]["progress.next_id"]["$array"]
        with old.open(entry) as before, new.open(entry, "w") as after:
            next_id = np.load(before).astype(np.int64)
            np.save(after, next_id + count)
        for name in set(old.namelist()) - {entry}:
            new.writestr(name, old.read(name))
    return next_id.item()


@pytest.mark.parametrize("skipped", [2**26 - 2000, 2**40])
@pytest.mark.parametrize("build", [all_rules, ties, volleys])
def test_parents_are_right_however_many_spikes_ago_they_were(build, skipped, path, tmp_path):
    """The engine keeps only 26 bits of a recent parent."""
    simulation = sh.Simulation(build(), seed=1)
    simulation.run(0.01)
    simulation.save(path, overwrite=True)
    first = skip_ids(path, tmp_path / "later", skipped)
    expected = simulation.run(END).filter(pl.col("id") >= first)
    expected = expected.select("node", pl.col("parent") + skipped * (pl.col("parent") >= first))
    spikes = sh.load(tmp_path / "later").run(END).tail(len(expected))
    assert (expected["parent"] < first).sum() > 100
    assert spikes.select("node", "parent").equals(expected)


def test_looking_has_no_effect(whole):
    circuit, spikes = whole[0].model, whole[1]
    assert sh.simulate(circuit, END, seed=1).equals(spikes)
    some = sh.simulate(circuit, END, seed=1, record=range(500, 1500), ancestry=False)
    assert some.equals(spikes.filter(pl.col("node").is_between(500, 1499)).drop("parent"))


def test_replicates_depend_on_neither_their_number_nor_the_threads(whole):
    circuit, early = whole[0].model, whole[1].filter(pl.col("time") <= 0.005)
    two, three = (
        sh.simulate(circuit, 0.005, seed=1, replicates=n, threads=threads)
        for n, threads in [(2, 6), (3, 1)]
    )
    assert two.equals(three.filter(pl.col("replicate") < 2))
    assert two.filter(replicate=0).drop("replicate").equals(early)


@settings(max_examples=30)
@given(
    seed=st.integers(0, 2**64 - 1),
    cuts=st.lists(st.floats(0, 0.4), min_size=1, max_size=3).map(sorted),
    options=st.sampled_from(
        [
            {},
            {"burn_in": 0.07},
            {"start": -0.013},
            {"replicates": 3},
            {"record": ["soft", "b"], "ancestry": False},
        ]
    ),
)
def test_a_resumed_run_equals_the_uncut_one(path, seed, cuts, options):
    whole, simulation = (samples.probed_circuit(seed=seed, **options) for _ in range(2))
    pieces = []
    for until in [*cuts, 0.4]:
        simulation = reloaded(simulation, path, threads=len(pieces) + 1)
        pieces.append(simulation.run(until))
    if "replicates" in options:
        pieces = [pl.concat(pieces).sort("replicate", "id")]
    assert_same(simulation, pieces, (whole, whole.run(0.4)))


@pytest.mark.parametrize("options", [{}, {"replicates": 2}, {"burn_in": 3}], ids=str)
def test_a_run_can_be_saved_wherever_ctrl_c_left_it(options, path, interrupt):
    simulation, whole = (samples.probed_circuit(**options) for _ in range(2))
    with interrupt(at_pause=2):
        simulation.run(1e3)
    until = simulation.time + 0.3
    expected = whole.run(until)
    for each in (reloaded(simulation, path), simulation):
        assert each.run(until).equals(expected)
        assert each.potentials.equals(whole.potentials)


def test_a_run_goes_on_unharmed_after_its_rate_function_fails():
    def circuit(failures):
        def rate(time):
            if failures and time > failures[0]:
                raise ZeroDivisionError(failures.pop(0))
            return 300 + 200 * math.sin(100 * time)

        wave = sh.Rate.from_function(rate, upper=500)
        return samples.circuit().add("wave", 3, wave).noise(wave, 0.5)

    simulation = sh.Simulation(circuit([0.02, 0.05, 0.07]), seed=1)
    for _ in range(3):
        with pytest.raises(ZeroDivisionError):
            simulation.run(0.1)
    assert simulation.run(0.1).equals(sh.simulate(circuit([]), 0.1, seed=1))
