"""SONATA spike files, against libsonata, which reads the format but cannot write it."""

import gzip
import sys
from pathlib import Path

import h5py
import numpy as np
import polars as pl
import pytest
import sparsehawk as sh
from hypothesis import given
from hypothesis import strategies as st

if sys.platform == "win32":
    pytest.skip("libsonata has no wheel for Windows", allow_module_level=True)

import libsonata

CELL = sh.Neuron(tau=0.02, threshold=20.0, reset=10.0)
CIRCUIT = (
    sh.Circuit(seed=1)
    .add("thalamus", 3, 50.0)
    .add("silent", 2, CELL)
    .add("E", 3, CELL)
    .drive([0.0, 0.0, 0.0, 30.0, 0.0])
)
SPIKES = sh.simulate(CIRCUIT, 0.2, seed=1)
TWO = {"exc": ([3.5, 1.5, 9.0], [10, 2, 10]), "inh": ([2.5], [2])}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "spikes.h5"


def foreign(path, populations, units="ms", key="node_ids"):
    with h5py.File(path, "w") as file:
        file.require_group("spikes")
        for name, (times, ids) in populations.items():
            group = file.require_group(f"spikes/{name}")
            group["timestamps"], group[key] = times, ids
            if unit := units[name] if isinstance(units, dict) else units:
                group["timestamps"].attrs["units"] = unit
    return path


def by_libsonata(path):
    reader = libsonata.SpikeReader(str(path))
    return {name: reader[name].get() for name in reader.get_population_names()}


def test_libsonata_reads_a_circuits_spikes(path):
    sh.write_sonata(SPIKES, path, nodes=CIRCUIT)
    expected = {
        name: [
            (n - first, t * 1000) for n, t in SPIKES.filter(population=name)["node", "time"].rows()
        ]
        for name, first in {"thalamus": 0, "silent": 3, "E": 5}.items()
    }
    assert by_libsonata(path) == expected
    assert {node for node, _ in expected["E"]} == {1}
    thalamus = libsonata.SpikeReader(str(path))["thalamus"]
    assert (thalamus.sorting, thalamus.time_units) == ("by_time", "ms")
    late = [(node, time) for node, time in expected["thalamus"] if node == 2 and time >= 100]
    assert thalamus.get(node_ids=[2], tstart=100) == late != []


def test_our_files_keep_silent_nodes_and_the_order_of_populations(path):
    sh.write_sonata(SPIKES, path, nodes=CIRCUIT)
    back = sh.read_events(path, unit="s")
    assert back.drop("time").equals(SPIKES["node", "population"])
    assert back["time"].to_numpy() == pytest.approx(SPIKES["time"].to_numpy(), rel=1e-15)
    assert sh.read_units(path)["spikes"].to_list() == np.bincount(SPIKES["node"], None, 8).tolist()
    assert sh.read_events(path, select="E")["node"].unique().to_list() == [6]


def test_labels_survive(path):
    events = pl.DataFrame({"time": [0.5, 1.0], "label": ["=b/\u00e9", "a"]})
    sh.write_sonata(events, path, nodes=["a", "silent", "=b/\u00e9"], population="worm", unit="ms")
    assert by_libsonata(path) == {"worm": [(2, 0.5), (0, 1.0)]}
    back = sh.read_events(path)
    assert back.rows() == [(0.5, 2, "worm", "=b/\u00e9"), (1.0, 0, "worm", "a")]
    assert back["label"].dtype.categories.to_list() == ["a", "silent", "=b/\u00e9"]


def test_silent_nodes_do_not_renumber_the_rest(path, saved):
    events = sh.read_events(saved("time,node / 1,2 / 2,7"))
    sh.write_sonata(events, path, unit="ms")
    assert by_libsonata(path) == {"default": [(2, 1.0), (7, 2.0)]}
    with pytest.warns(UserWarning, match="by their numbers alone"):
        sh.write_sonata(events.with_columns(node=pl.col("node") - 1), path, overwrite=True)
    assert by_libsonata(path) == {"default": [(1, 1000.0), (6, 2000.0)]}


def test_the_first_version_of_our_description_opens():
    events = sh.read_events(Path(__file__).parent / "fixtures" / "sonata-v1.h5.gz")
    assert events.rows() == [(500.0, 4, "A"), (1500.0, 1, "Z")]


@given(st.lists(st.integers(1, 4), min_size=1, max_size=4), st.data())
def test_any_spikes_come_back(tmp_path_factory, sizes, data):
    spike = st.tuples(st.floats(0, 1e6), st.integers(0, sum(sizes) - 1))
    rows = sorted(data.draw(st.lists(spike, max_size=8)))
    events = pl.DataFrame(rows, {"time": pl.Float64, "node": pl.Int64}, orient="row")
    path, nodes = tmp_path_factory.getbasetemp() / "any.h5", dict(zip("dcba", sizes, strict=False))
    sh.write_sonata(events, path, nodes=nodes, unit="ms", overwrite=True)
    assert sh.read_events(path)["time", "node"].rows() == rows
    assert sum(map(len, by_libsonata(path).values())) == len(rows)


def test_populations_that_share_ids_stay_apart(path, tmp_path):
    events = sh.read_events(foreign(path, TWO))
    assert events.rows() == [
        (1.5, 0, "exc", "exc/2"),
        (2.5, 2, "inh", "inh/2"),
        (3.5, 1, "exc", "exc/10"),
        (9.0, 1, "exc", "exc/10"),
    ]
    with pytest.raises(ValueError, match="Read them with nodes="):
        sh.log_likelihood(sh.Poisson(np.ones(16)), events, 10)
    assert sh.read_events(path, nodes={"inh": 4, "exc": 12})["node"].to_list() == [6, 2, 14, 14]
    assert sh.read_events(path, select="exc")["node"].to_list() == [2, 10, 10]
    assert sh.read_events(path, select=["inh/2"])["time"].to_list() == [2.5]
    for select in None, "exc":
        again = tmp_path / f"{select}.h5"
        sh.write_sonata(sh.read_events(path, select=select), again, unit="ms")
        assert by_libsonata(again)["exc"] == sorted(by_libsonata(path)["exc"], key=lambda x: x[1])


@pytest.mark.parametrize(
    ("units", "seconds"),
    [(None, 0.0025), ("s", 2.5), (np.bytes_("seconds"), 2.5), ({"exc": "ms", "inh": "s"}, 2.5)],
)
def test_units_of_time(path, units, seconds):
    events = sh.read_events(foreign(path, TWO, units), unit="s")
    assert events.filter(population="inh")["time"].item() == pytest.approx(seconds)


def test_older_packed_and_empty_files(path):
    foreign(path, {"": (np.array([2, 1], ">f4"), [7.0, 3.0])}, key="gids")
    path.write_bytes(gzip.compress(path.read_bytes()))
    assert sh.read_events(path).rows() == [(1.0, 3, "3"), (2.0, 7, "7")]
    for populations in {}, {"exc": ([], [])}:
        assert sh.read_events(foreign(path, populations))["time", "node"].rows() == []


@pytest.mark.parametrize(
    ("populations", "options", "message"),
    [
        ({"a": ([1.0], [1, 2])}, {}, "a node for each of its 1 timestamps, got 2"),
        ({"a": ([np.nan], [1])}, {}, "timestamps of .* must be finite, got nan"),
        ({"a": ([1.0], [-1])}, {}, "at least 0, got -1"),
        ({"a": ([1.0], np.uint64([2**63]))}, {}, "got 9223372036854775808"),
        ({"a": (["x"], [1])}, {}, "must be a list of numbers"),
        ({"a": (h5py.ExternalLink("other.h5", "t"), [1])}, {}, "a link to another file"),
        (TWO, {"nodes": {"exc": 10, "inh": 3}}, "below its size, 10, got 10"),
        (TWO, {"nodes": {"exc": 11}}, "without 'inh'"),
        (TWO, {"select": "E"}, r"\['exc', 'inh'\].*got 'E'"),
        (TWO, {"time": "t"}, "time does not apply to a SONATA file"),
        (TWO, {"labels": False}, "called by numbers, got 'exc/2'"),
    ],
)
def test_bad_files_and_arguments(path, populations, options, message):
    with pytest.raises(ValueError, match=message):
        sh.read_events(foreign(path, populations, None), **options)


def test_other_units_damage_and_size(path):
    with pytest.raises(ValueError, match="got 'mV'"):
        sh.read_events(foreign(path, TWO, "mV"))
    path.write_bytes(path.read_bytes()[:1000])
    with pytest.raises(sh.FormatError, match="damaged or unfinished"):
        sh.read_events(path)
    with h5py.File(path, "w") as file:
        file.create_dataset("spikes/a/timestamps", (10**13,), float, chunks=(10,))
    with pytest.raises(sh.TooLargeError):
        sh.read_events(path)
    with h5py.File(path, "w") as file:
        file["report"] = [1]
    with pytest.raises(ValueError, match=r"an HDF5 file with \['report'\]"):
        sh.read_events(path)


@pytest.mark.parametrize(
    ("events", "options", "message"),
    [
        (SPIKES, {}, "nodes must be the circuit"),
        (
            SPIKES,
            {"nodes": {"E": 3, "silent": 2, "thalamus": 3}},
            "populations of events, in order",
        ),
        (SPIKES, {"nodes": CIRCUIT, "population": "x"}, "population must be None"),
        ([-1.0], {}, "at least 0.*got -1.0"),
        ([1.0], {"population": "L2/3"}, "no /, got 'L2/3'"),
        (pl.DataFrame({"time": [1.0, 2], "replicate": [0, 1]}), {}, "one record"),
    ],
)
def test_what_cannot_be_written_leaves_no_file(path, events, options, message):
    with pytest.raises(ValueError, match=message):
        sh.write_sonata(events, path, **options)
    assert list(path.parent.iterdir()) == []


def test_marks_and_existing_files_are_not_lost_in_silence(path):
    with pytest.warns(UserWarning, match="no marks"):
        sh.write_sonata(pl.DataFrame({"time": [1.0], "mark": [3.0]}), path)
    with pytest.raises(FileExistsError, match="overwrite=True"):
        sh.write_sonata([2.0], path)
    assert by_libsonata(path) == {"default": [(0, 1000.0)]}


def test_the_extra_is_named(path, monkeypatch):
    foreign(path, TWO)
    monkeypatch.setitem(sys.modules, "h5py", None)
    for call in (lambda: sh.read_events(path), lambda: sh.write_sonata([1.0], path)):
        with pytest.raises(ImportError, match=r"sparsehawk\[hdf5\]"):
            call()
