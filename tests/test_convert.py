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


def test_a_unit_other_than_seconds_is_named_as_it_is_dropped():
    import quantities as pq

    train = sh.convert.to_neo(EVENTS, 20)[0].rescale("ms")
    for name, call in {
        "width": lambda: sh.kernels.Box(100 * pq.ms),
        "refractory": lambda: sh.Hawkes(baseline=1, refractory=2 * pq.ms),
        "end": lambda: sh.log_likelihood(MODEL, EVENTS, train.t_stop),
        "times": lambda: sh.Rate([0 * pq.ms, 5 * pq.ms], [1, 2]),
        "(t|times)": lambda: sh.intensity(MODEL, EVENTS, [1, 2] * pq.ms),
        r"trains\[0\]": lambda: sh.convert.from_tick([train]),
    }.items():
        with pytest.warns(UserWarning, match=f"^{name} is in ms.*rescale") as said:
            call()
        assert said[0].filename == __file__
    with pytest.raises(ValueError, match="one unit, got ms and s.*from_neo"):
        sh.convert.from_tick([train, train.rescale("s")])


@pytest.mark.filterwarnings("error::UserWarning")
def test_seconds_and_hertz_pass():
    import quantities as pq

    assert sh.kernels.Box((100 * pq.ms).rescale("s")).width == pytest.approx(0.1)
    assert sh.kernels.Exponential(50 * pq.Hz) == sh.kernels.Exponential(50 / pq.s)


@pytest.mark.parametrize("kind", [bool, int, float])
def test_repeated_entries_of_a_sparse_matrix_count_as_in_scipy(kind):
    from scipy import sparse

    matrix = sparse.coo_array((np.ones(2, kind), ([0, 0], [1, 1])), shape=(2, 2))
    edges = sh.Graph.from_matrix(matrix, rows="source").edges().rows()
    assert edges == [(0, 1, 1 if kind is bool else 2)] == [(0, 1, matrix.toarray()[0, 1])]
    assert matrix.nnz == 2


def test_a_boolean_entry_stored_twice_in_a_row_is_true():
    from scipy import sparse

    matrix = sparse.csr_array((np.ones(2, bool), [1, 1], [0, 2, 2]), shape=(2, 2))
    assert sh.Graph.from_matrix(matrix, rows="source").edges()["weight"].to_list() == [1]


def test_ticks_time_functions_as_the_manual_translates_them():
    from tick.base import TimeFunction

    lags, heights = np.array([0.0, 1, 2]), np.array([0.4, 0.2, 0])
    kernel = sh.kernels.Tabulated(lags, heights)
    model = sh.Hawkes(kernel=kernel, weight=kernel.area, baseline=0)
    theirs = TimeFunction((lags, heights)).value(0.5)
    assert sh.intensity(model, [0.0], [0.5])["intensity"].item() == pytest.approx(theirs) == 0.3

    theirs = TimeFunction((np.array([0.0, 1]), np.array([2.0, 4])))
    rate = sh.Rate([0, 1, np.nextafter(1, 2)], [2, 4, 0], interpolation="linear")
    assert rate([0.5, 2]) == pytest.approx([theirs.value(0.5), theirs.value(2.0)])
    assert rate([0.5, 2]) == pytest.approx([3, 0])


def test_the_spikes_of_a_circuit_become_trains():
    cell = sh.Neuron(tau=0.02, threshold=20.0, reset=10.0)
    circuit = sh.Circuit(seed=1).add("input", 2, 50.0).add("E", 2, cell).drive([30.0, 0.0])
    spikes = sh.simulate(circuit, 0.2, seed=1)
    expected = [spikes.filter(node=node)["time"].to_list() for node in range(4)]
    trains = sh.convert.to_neo(spikes, 0.2, nodes=circuit)
    assert [train.magnitude.tolist() for train in trains] == expected
    assert [train.annotations["population"] for train in trains] == ["input", "input", "E", "E"]
    assert [each.tolist() for each in sh.convert.to_tick(spikes, nodes=circuit)] == expected
    group = sh.convert.to_pynapple(spikes, 0.2)
    assert [len(group[node]) for node in group] == [len(times) for times in expected[:3]]
    assert list(group.get_info("population")) == ["input", "input", "E"]
