"""Saved models and checkpoints."""

import json
import math
import pickle
import re
import zipfile
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import sparsehawk as sh
from checks import assert_same_mean, model_h
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import ETAS, PROCESSES, RUNS, everything, public_objects, run_of

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("saved") / "file.sparsehawk"


def reloaded(thing, path, **options):
    thing.save(path, overwrite=True)
    return sh.load(path, **options)


@pytest.mark.parametrize("name", RUNS)
def test_a_saved_model_gives_the_same_events(name, path):
    model = RUNS[name][0]
    for copy in (reloaded(model, path), pickle.loads(pickle.dumps(model))):
        assert repr(copy) == repr(model)
        assert sh.simulate(copy, 5, seed=1).equals(sh.simulate(model, 5, seed=1))


def test_a_procedural_graph_is_saved_as_its_seed(path):
    graph = sh.graphs.fixed_outdegree(86_000_000_000, 7000, seed=np.random.default_rng(1))
    loaded = reloaded(sh.Hawkes(graph, sh.kernels.Box(0.02), weight=1e-5), path)
    assert path.stat().st_size < 2000
    assert (loaded.couplings[0].graph.children(10**10) == graph.children(10**10)).all()


@pytest.mark.parametrize("name", RUNS)
@settings(max_examples=12)
@given(
    seed=st.integers(0, 2**64 - 1),
    cuts=st.lists(st.floats(1, 6), min_size=1, max_size=3).map(sorted),
    options=st.sampled_from(
        [
            {"burn_in": 0.7},
            {"replicates": 3},
            {"record": ["b", "c"], "ancestry": False, "queue": "btree"},
            {
                "history": pl.DataFrame(
                    {
                        "time": [0.5, 0.95, 1.0],
                        "label": list("abc"),
                        "id": [5, 9, 7],
                        "mark": [3.0, 4.5, 4],
                    }
                )
            },
        ]
    ),
)
def test_a_resumed_run_equals_the_uncut_one(name, path, seed, cuts, options):
    model, method = RUNS[name]
    whole, simulation = (
        sh.Simulation(model, start=1, seed=seed, method=method, **options) for _ in range(2)
    )
    pieces = []
    for until in cuts:
        simulation = reloaded(simulation, path, threads=len(pieces) + 1)
        pieces.append(simulation.run(until))
    simulation = reloaded(simulation, path)
    assert (simulation.time, simulation.seed, simulation.method) == (cuts[-1], seed, method)
    events = pl.concat([*pieces, simulation.run(6)])
    assert (
        events.sort("replicate", "id").equals(whole.run(6))
        if "replicates" in options
        else events.equals(whole.run(6))
    )
    assert simulation.stats == whole.stats


@pytest.mark.parametrize("name", RUNS)
@pytest.mark.parametrize("options", [{}, {"replicates": 2}, {"burn_in": 100}], ids=str)
def test_a_run_can_be_saved_wherever_ctrl_c_left_it(name, options, path, interrupt):
    simulation = run_of(name, **options)
    with interrupt(at_pause=2):
        simulation.run(1e4)
    until = simulation.time + 5
    expected = run_of(name, **options).run(until)
    assert reloaded(simulation, path).run(until).equals(expected)
    assert simulation.run(until).equals(expected)


def test_many_spikes_in_transit_survive_a_change_of_threads(path):
    graph = sh.graphs.fixed_outdegree(10**5, 100, seed=1)
    model = sh.Hawkes(graph, sh.kernels.Exponential(0.5, delay=1), weight=0.008, baseline=1)
    simulation = sh.Simulation(model, seed=1, threads=3)
    first = simulation.run(2)
    assert pl.concat([first, reloaded(simulation, path, threads=2).run(4)]).equals(
        sh.simulate(model, 4, seed=1)
    )


def test_max_events_counts_across_a_checkpoint(path):
    simulation = sh.Simulation(model_h(), seed=1, max_events=50)
    first = simulation.run(10)
    simulation = reloaded(simulation, path)
    with pytest.warns(sh.StoppedEarlyWarning):
        assert len(first) + len(simulation.run(100)) == 50
    with pytest.warns(sh.StoppedEarlyWarning):
        assert reloaded(simulation, path).run(200).is_empty()


def test_nothing_is_overwritten_unasked(tmp_path):
    (tmp_path / "file").write_text("precious")
    for thing in (model_h(), sh.Simulation(model_h())):
        with pytest.raises(FileExistsError, match="overwrite=True"):
            thing.save(tmp_path / "file")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["precious"]


def test_a_function_is_not_saved(tmp_path):
    model = sh.Poisson(sh.Rate.from_function(math.exp, upper=9))
    for thing in (model, sh.Simulation(model)):
        with pytest.raises(ValueError, match=r"from_function\(exp.*no code"):
            thing.save(tmp_path / "file")


@given(st.floats(0, 1, exclude_max=True), st.booleans())
def test_damage_is_reported_or_harmless(path, where, truncate):
    data = bytearray((FIXTURES / "v1" / "softplus-local-graph.sparsehawk").read_bytes())
    path.write_bytes(data)
    expected = sh.load(path).run(5)
    data[int(where * len(data))] ^= 0x10
    path.write_bytes(data[: int(where * len(data))] if truncate else data)
    try:
        simulation = sh.load(path)
    except sh.FormatError:
        return
    assert simulation.run(5).equals(expected)


def edited(source, target, edit):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        header = json.loads(old.read("header.json"))
        edit(header)
        for name in old.namelist():
            new.writestr(name, json.dumps(header) if name == "header.json" else old.read(name))
    return target


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda header: header.update(version=9, written_by="9.0"), "version 9.*9.0.*Upgrade"),
        (lambda header: header["model"]["link"].update(type="_checks"), "damaged.*_checks"),
        (lambda header: header["model"].update(marks={}), "damaged.*distribution"),
        (lambda header: header["state"].pop("offspring.key"), "too few rows in offspring.key"),
        (lambda header: header["state"].pop("offspring.rows"), "nothing uses"),
        (
            lambda header: header["state"].update(
                {"offspring.node": header["state"]["offspring.key"]}
            ),
            "index",
        ),
    ],
)
def test_a_newer_or_inconsistent_file_is_refused(path, edit, message):
    with pytest.raises(sh.FormatError, match=message):
        sh.load(edited(FIXTURES / "v1" / "linear-branching.sparsehawk", path, edit))


def test_a_population_whose_name_is_not_text_is_damage(path, tmp_path):
    sh.Circuit(seed=1).add("E", 2, sh.Neuron(0.02, 20, 10)).save(tmp_path / "sound")
    edited(tmp_path / "sound", path, lambda top: top["model"]["populations"][0].update(name=0.5))
    with pytest.raises(sh.FormatError, match="damaged.*must be text"):
        sh.load(path)


@pytest.mark.parametrize(
    ("name", "part"),
    [
        ("weight", lambda model: model["couplings"][0]),
        ("alpha", lambda model: model["marks"]),
        ("reference", lambda model: model["marks"]),
        ("baseline", lambda model: model),
    ],
)
def test_an_array_for_a_number_of_an_etas_model_is_damage(path, name, part):
    def edit(header):
        part(header["model"])[name] = {"$array": "0.npy"}

    with pytest.raises(sh.FormatError, match=f"damaged.*({name} must be a number|its type, ETAS)"):
        sh.load(edited(FIXTURES / "v1" / "etas.sparsehawk", path, edit))


def test_connections_with_no_population_are_damage(path):
    edited(
        FIXTURES / "v1" / "circuit.sparsehawk",
        path,
        lambda top: top["model"].update(populations=[], drives=[], noises=[]),
    )
    with pytest.raises(sh.FormatError, match="damaged.*no population"):
        sh.load(path)


def test_an_overdrawn_budget_of_escape_noise_counts_as_spent(path, tmp_path):
    cell = sh.Neuron(0.02, 20, 10, refractory=2, softness=1, rate=1)
    simulation = sh.Simulation(sh.Circuit().add("A", 1, cell), seed=1)
    assert simulation.run(0.1).is_empty()
    simulation.save(tmp_path / "sound")
    with zipfile.ZipFile(tmp_path / "sound") as old, zipfile.ZipFile(path, "w") as new:
        budgets = json.loads(old.read("header.json"))["state"]["budgets.budget"]["$array"]
        for name in set(old.namelist()) - {budgets}:
            new.writestr(name, old.read(name))
        with new.open(budgets, "w") as array:
            np.save(array, [-1e100])
    assert len(sh.load(path).run(1)) == 1


def test_a_pickle_is_not_opened(path):
    path.write_bytes(pickle.dumps(model_h()))
    with pytest.raises(sh.FormatError, match="not saved by sparsehawk"):
        sh.load(path)


def test_version_1_models_open_whole():
    model = everything("softplus")
    for loaded in (
        sh.load(FIXTURES / "v1" / "model.sparsehawk"),
        pickle.loads((FIXTURES / "v1" / "model.pickle").read_bytes()),
    ):
        assert sh.simulate(loaded, 20, seed=1).equals(sh.simulate(model, 20, seed=1))


def test_version_1_pickles_open_whole():
    loaded = pickle.loads((FIXTURES / "v1" / "public.pickle").read_bytes())
    assert list(map(repr, loaded)) == list(map(repr, public_objects()))


def test_pickles_name_no_private_module_but_the_one_that_is_kept_for_them():
    pickled = pickle.dumps(public_objects(), protocol=0)
    assert set(re.findall(rb"sparsehawk\._[\w.]+", pickled)) == {b"sparsehawk._graph"}


def test_a_version_1_etas_model_opens_whole():
    assert repr(sh.load(FIXTURES / "v1" / "etas.sparsehawk")) == repr(ETAS)


def tables(file):
    with zipfile.ZipFile(file) as archive, np.load(file) as arrays:
        state = json.loads(archive.read("header.json"))["state"]
        return {name: sorted(arrays[entry["$array"]]) for name, entry in state.items()}


@pytest.mark.parametrize("name", RUNS | PROCESSES)
def test_version_1_checkpoints_open_whole(name, path):
    sh.load(FIXTURES / "v1" / f"{name}.sparsehawk").save(path, overwrite=True)
    assert tables(path) == tables(FIXTURES / "v1" / f"{name}.sparsehawk")


@pytest.mark.parametrize("name", RUNS | PROCESSES)
def test_version_1_checkpoints_go_on(name):
    """A later release may draw other events, but with the same law and the same past."""
    simulation = sh.load(FIXTURES / "v1" / f"{name}.sparsehawk")
    assert (simulation.time, simulation.seed) == (3, 1)
    before, events = simulation.stats["events"], simulation.run(4)
    assert events.filter(id=pl.min("id").over("replicate"))["id"].sum() == before
    assert events["time"].min() > 3
    fresh = sh.Simulation((RUNS | PROCESSES)[name][0], start=4, burn_in=4, seed=2, replicates=2)
    assert_same_mean(*(run.count(104, 10)["count"] for run in (simulation, fresh)))
