"""Events and graphs, to and from the real libraries."""

import subprocess
import sys

import numpy as np
import polars as pl
import pytest
import sparsehawk as sh
from checks import assert_law

GRAPH = sh.Graph.from_edges(["b", "a"], ["a", "silent"], [0.6, 0.0], nodes=["b", "a", "silent"])
MODEL = sh.Hawkes(GRAPH, sh.kernels.Exponential(20), baseline=[5, 1, 0])
EVENTS = sh.simulate(MODEL, 20, seed=1)
PLAIN = EVENTS.select("time", "node", "label")

# The neighbours' own deprecations are not ours to fail on.
pytestmark = pytest.mark.filterwarnings("default")


def test_neo_and_elephant():
    from elephant import statistics

    trains = sh.convert.to_neo(EVENTS, 20)
    assert [train.name for train in trains] == ["b", "a", "silent"]
    assert float(statistics.mean_firing_rate(trains[0]).rescale("Hz")) == pytest.approx(
        len(EVENTS.filter(label="b")) / 20
    )
    assert sh.convert.from_neo(trains).equals(PLAIN)
    mixed = sh.convert.from_neo([trains[0].rescale("ms"), *trains[1:]])
    assert mixed["time"].to_numpy() == pytest.approx(EVENTS["time"].to_numpy())


def test_pynapple():
    import pynapple

    group = sh.convert.to_pynapple(EVENTS, 20)
    assert np.asarray(group.rates)[:2] == pytest.approx(np.bincount(EVENTS["node"]) / 20)
    back = sh.convert.from_pynapple(group)
    assert back.drop("time").equals(PLAIN.drop("time"))
    assert back["time"].to_numpy() == pytest.approx(EVENTS["time"].to_numpy(), abs=1e-9)
    keyed = pynapple.TsGroup(
        {7: pynapple.Ts(np.array([1.0, 3])), 9: pynapple.Ts(np.array([2.0, 4]))}
    )
    assert sh.convert.from_pynapple(keyed)["label"].to_list() == ["7", "9", "7", "9"]


def test_ticks_events_fit_the_same_model_here():
    from tick.hawkes import SimuHawkesExpKernels

    adjacency, baseline = np.array([[0.1, 0], [0.7, 0.2]]), np.array([2.0, 0.3])
    simulation = SimuHawkesExpKernels(adjacency, 5.0, baseline, 500, seed=1, verbose=False)
    simulation.simulate()
    model = sh.Hawkes(
        sh.Graph.from_matrix(adjacency, rows="target"), sh.kernels.Exponential(5), baseline=baseline
    )
    events = sh.convert.from_tick(simulation.timestamps)
    assert_law(sh.rescale(model, events, 500).filter(node=1)["rescaled"].diff()[1:], "expon")
    assert all(map(np.array_equal, sh.convert.to_tick(events), simulation.timestamps))
    assert sh.convert.from_tick([simulation.timestamps] * 2)["replicate"].sum() == len(events)


def test_silent_nodes_get_a_train():
    numbered = EVENTS.drop("label")
    assert [len(sh.convert.to_tick(numbered, nodes=n)) for n in (None, MODEL, 5)] == [2, 3, 5]


def test_graphs_to_scipy_and_networkx():
    assert GRAPH.to_scipy(rows="source")[0, 1] == GRAPH.to_scipy(rows="target")[1, 0] == 0.6
    back = sh.Graph.from_networkx(GRAPH.to_networkx())
    assert (back.labels, back.edges().rows()) == (GRAPH.labels, GRAPH.edges().rows())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sh.convert.to_neo(EVENTS, 10), "within start=0.0 and end=10.0"),
        (lambda: sh.convert.to_tick(EVENTS.with_columns(replicate=pl.col("id") % 2)), "one record"),
        (lambda: sh.convert.to_tick(EVENTS.drop("label"), nodes=1), "from 0 to 0, got 1"),
    ],
)
def test_no_event_is_lost_on_the_way(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_importing_loads_no_neighbour():
    code = "import sys, sparsehawk; print(*{name.split('.')[0] for name in sys.modules})"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    optional = {
        "neo",
        "pynapple",
        "tick",
        "networkx",
        "matplotlib",
        "libsbml",
        "dask",
        "pandas",
        "scipy",
    }
    assert optional & set(loaded.stdout.split()) == set()


@pytest.mark.parametrize(
    ("module", "extra", "call"),
    [
        ("neo", "neo", lambda: sh.convert.to_neo(EVENTS, 20)),
        ("matplotlib", "plot", lambda: sh.plot.raster(EVENTS)),
        ("libsbml", "sbml", lambda: sh.read_sbml("model.xml")),
        ("networkx", "networkx", GRAPH.to_networkx),
    ],
)
def test_a_missing_extra_names_its_command(monkeypatch, module, extra, call):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf'pip install "sparsehawk\[{extra}\]"'):
        call()


def test_trains_with_units_or_keys_must_be_converted():
    trains = sh.convert.to_neo(EVENTS, 20)
    for given in (trains, trains[0], sh.convert.to_pynapple(EVENTS, 20)):
        with pytest.raises(TypeError, match="from_neo or from_pynapple"):
            sh.log_likelihood(MODEL, given, 20)
    assert sh.convert.from_neo(iter(trains)).equals(PLAIN)
