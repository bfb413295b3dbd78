"""Populations, projections and what is refused."""

import numpy as np
import pytest
import sparsehawk.pynn as sim
from numpy.testing import assert_allclose, assert_array_equal
from pyNN import errors
from pyNN.standardmodels import cells as standard_cells
from pyNN.standardmodels import synapses as standard_synapses
from scipy import stats

Random = sim.RandomDistribution


@pytest.fixture(autouse=True)
def _new_network():
    sim.setup()


def neurons(size, **parameters):
    return sim.Population(size, sim.IF_curr_exp(**parameters))


def project(pre, post, connector=None, weight=0.1, delay=1.0, **options):
    synapse = sim.StaticSynapse(weight=weight, delay=delay)
    return sim.Projection(pre, post, connector or sim.AllToAllConnector(), synapse, **options)


def listed(projection):
    return np.array(projection.get(["weight", "delay"], "list"))


def test_parameters_of_populations_views_and_cells():
    cells = neurons(6, tau_m=lambda i: 10.0 + i, cm=Random("uniform", (1, 2), sim.NumpyRNG(1)))
    assert_array_equal(cells.get("cm"), np.random.RandomState(1).uniform(1, 2, 6))  # noqa: TID251
    cells[1::2][1:].set(tau_m=[1.0, 2.0], v_rest=-60.0)
    cells[0].v_rest = -70.0
    assert cells.get("tau_m").tolist() == [10, 11, 12, 1, 14, 2]
    assert cells[::-1].get("v_rest").tolist() == [-60, -65, -60, -65, -65, -70]
    assert (cells[3].tau_m, cells.get("v_thresh")) == (1, -50)
    assert cells.get("v_thresh", simplify=False).shape == (6,)
    assert (cells[:1] + neurons(1, tau_m=3.0)).get("tau_m").tolist() == [10, 3]
    cells[2:4].initialize(v=[-1.0, -2.0])
    cells[5].set_initial_value("v", -3.0)
    assert [cell.get_initial_value("v") for cell in cells] == [-65, -65, -1, -2, -65, -3]
    assert "IF_curr_exp" in cells.describe()


def test_spike_times_in_each_form():
    sources = sim.Population(3, sim.SpikeSourceArray(spike_times=[[1.0, 2.0], [], [3.0]]))
    sources[1].spike_times = [4.0]
    shared = sim.Population(2, sim.SpikeSourceArray(spike_times=np.array([1.0, 1.0])))
    made = sim.Population(
        2, sim.SpikeSourceArray(spike_times=lambda cells: [sim.Sequence([i + 1]) for i in cells])
    )
    everything = sources + shared + made
    everything.record("spikes")
    sim.run(5.0)
    got = [train.magnitude.tolist() for train in everything.get_data().segments[0].spiketrains]
    assert got == [[1, 2], [4], [3], [1, 1], [1, 1], [1], [2]]
    assert sources.get("spike_times")[1] == sim.Sequence([4.0]) == sources[1].spike_times


def test_arithmetic_on_the_parameters_of_current_sources():
    steady, steps = sim.DCSource(), sim.StepCurrentSource(times=[1, 2], amplitudes=[1, 3])
    steady.amplitude += 0.5
    steps.amplitudes *= 2
    assert steady.amplitude.base_value == 1.5
    assert steps.amplitudes.evaluate().tolist() == [2, 6]


CONNECTORS = {
    "all": (lambda **k: sim.AllToAllConnector(**k), True),
    "p": (lambda **k: sim.FixedProbabilityConnector(0.5, **k), True),
    "pre": (lambda **k: sim.FixedNumberPreConnector(4, with_replacement=True, **k), True),
    "post": (lambda **k: sim.FixedNumberPostConnector(4, with_replacement=True, **k), True),
    "total": (lambda **k: sim.FixedTotalNumberConnector(40, **k), True),
    "distinct pre": (lambda **k: sim.FixedNumberPreConnector(4, **k), False),
    "distinct post": (lambda **k: sim.FixedNumberPostConnector(4, **k), False),
    "distinct total": (lambda **k: sim.FixedTotalNumberConnector(40, True, False, **k), False),
}


@pytest.mark.parametrize("name", CONNECTORS)
def test_the_degrees_of_each_rule(name):
    cells, (make, procedural) = neurons(10), CONNECTORS[name]
    connector = make()
    connector.allow_self_connections = False
    projection = project(cells, cells, connector)
    pre, post = listed(projection)[:, :2].astype(int).T
    assert projection.is_procedural == procedural
    assert len(projection) == len(pre) > 20
    assert not np.any(pre == post)
    if name.endswith(("pre", "post")):
        assert np.bincount(post if name.endswith("pre") else pre).tolist() == [4] * 10
    if name.endswith(("all", "total")):
        assert len(pre) == (90 if name == "all" else 40)
    if name.startswith(("all", "distinct")) or name == "p":
        assert len(set(zip(pre, post, strict=True))) == len(pre)


@pytest.mark.parametrize("ends", ["whole", "unlike", "views", "assemblies", "single"])
@pytest.mark.parametrize("name", CONNECTORS)
def test_what_is_listed_is_what_is_simulated(name, ends, monkeypatch):
    monkeypatch.setattr("sparsehawk.pynn._wiring._EDGES_PER_GRAPH", 25)
    times = np.arange(8) + 1.0
    sources = [sim.Population(n, sim.SpikeSourceArray()) for n in (8, 8)]
    for each in sources:
        each.set(spike_times=[[t] for t in times])
    cm = np.linspace(1, 2, 7) if ends == "unlike" else 0.5
    targets = [neurons(7, cm=cm), neurons(6, cm=2.0, tau_syn_E=1.0)]
    pre, post = {
        "views": (sources[1][::-1], targets[0][1:]),
        "assemblies": (sources[1] + sources[0], targets[1] + targets[0]),
        "single": (sources[0][3:4], neurons(41)),
    }.get(ends, (sources[1], targets[0]))
    weights, delays = Random("gamma", (2, 0.02)), Random("uniform", (0.5, 2.0))
    weights.rng = delays.rng = sim.NumpyRNG(2)
    projection = project(pre, post, CONNECTORS[name][0](), weights, delays)
    post.record("v")
    sim.run(12.0)
    i, j, weight, delay = listed(projection).T
    j, sent = j.astype(int), np.array([cell.spike_times.value[0] for cell in pre])[i.astype(int)]
    cm, tau = (values[j] for values in post.get(["cm", "tau_syn_E"], simplify=False))
    t = 12.0 - sent - delay
    each = weight / cm * (np.exp(-t / 20) - np.exp(-t / tau)) / (1 / tau - 1 / 20)
    [signal] = post.get_data("v").segments[0].analogsignals
    got = signal.magnitude[-1][np.argsort(signal.annotations["channel_ids"])]
    expected = np.bincount(j, each, post.size)[np.argsort(post.all_cells)]
    assert_allclose(got + 65, expected, rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize(
    ("name", "parameters", "law", "procedural"),
    [
        ("uniform", (1, 3), stats.uniform(1, 2), True),
        ("normal", (5, 0.5), stats.norm(5, 0.5), True),
        ("normal_clipped", (1, 2, 0, np.inf), stats.truncnorm(-0.5, np.inf, 1, 2), True),
        ("lognormal", (-1, 0.5), stats.lognorm(0.5, scale=np.exp(-1)), True),
        ("gamma", (3, 0.2), stats.gamma(3, scale=0.2), True),
        ("exponential", (0.3,), stats.expon(scale=0.3), True),
        ("normal_clipped_to_boundary", (5, 1, 0, 99), stats.norm(5, 1), False),
    ],
)
def test_random_weights(name, parameters, law, procedural):
    source = sim.Population(1, sim.SpikeSourceArray(spike_times=[0.0]))
    cells = neurons(1000, cm=0.4, v_thresh=1e9)
    projection = project(source, cells, weight=Random(name, parameters, sim.NumpyRNG(1)))
    weights = listed(projection)[:, 2]
    assert projection.is_procedural == procedural
    assert stats.kstest(weights, law.cdf).pvalue > 1e-6
    cells.record("v", sampling_interval=2.0)
    sim.run(2.0)
    rise = cells.get_data().segments[0].analogsignals[0].magnitude[-1] + 65
    assert_allclose(rise, weights / 0.4 * (np.exp(-0.05) - np.exp(-0.2)) / 0.15, rtol=1e-6)


def test_a_billion_connections_are_not_stored():
    cells = neurons(10_000)
    projection = project(cells, cells, sim.FixedTotalNumberConnector(10**9))
    projection.set(weight=Random("uniform", (0.0, 0.1)), delay=2.0)
    sim.run(1.0)
    assert (projection.is_procedural, len(projection), sim.get_max_delay()) == (True, 10**9, 2.0)


def test_each_generator_acts_on_the_wiring():
    def wiring(first, second, look=False):
        sim.setup()
        cells, connect = neurons(20), sim.FixedProbabilityConnector
        early = project(cells, cells, connect(0.2, rng=sim.NumpyRNG(first)))
        seen = look and listed(early).tolist()
        late = project(cells, cells, connect(0.2, rng=sim.NumpyRNG(second)))
        assert not look or seen == listed(early).tolist()
        return listed(late).tolist()

    for look in (False, True):
        assert wiring(1, 2, look) == wiring(1, 2, look) != wiring(1, 3, look)
    assert wiring(1, 1) == wiring(1, 1, look=True) != wiring(2, 2)


def test_setting_weights_keeps_the_wiring_of_every_projection():
    cells, rng = neurons(12), sim.NumpyRNG(1)
    first, second = (project(cells, cells, sim.FixedTotalNumberConnector(99)) for _ in range(2))
    pairs, other, seen = listed(first)[:, :2], listed(second), []
    for value in [0.3, *[Random("uniform", (0, 1), rng)] * 2, np.arange(99.0), "d + 1"]:
        first.set(weight=value)
        assert_array_equal(listed(first)[:, :2], pairs)
        seen.append(listed(first)[:, 2])
    assert set(seen[0]) == {0.3}
    assert not set(seen[1]) & set(seen[2])
    assert_array_equal(seen[3], np.arange(99))
    assert_array_equal(seen[4], abs(pairs[:, 0] - pairs[:, 1]) + 1)
    first[5].weight = 77.0
    assert [c.weight for c in first].index(77.0) == 5
    sim.run(1.0)
    simulated = sim._simulator.state._plan.circuit.edges()[:99]
    assert_array_equal(simulated["source", "target"].to_numpy(), other[:, :2])


def test_repeated_pairs_in_a_matrix():
    cells = neurons(2)
    rows = [(0, 1, weight, 1.0) for weight in (2.0, 1.0, 4.0, 3.0)]
    projection = project(cells, cells, sim.FromListConnector(rows))
    for way, value in {"sum": 10, "min": 1, "max": 4, "first": 2, "last": 3}.items():
        matrix = projection.get("weight", "array", multiple_synapses=way)
        assert_array_equal(matrix, [[np.nan, value], [np.nan, np.nan]])


def test_distances_for_a_list():
    cells = neurons(9)
    projection = project(cells, cells, sim.FromListConnector([(8, 1), (2, 5)]), weight="d")
    assert projection.get("weight", "list") == [(2, 5, 3.0), (8, 1, 7.0)]


def test_connections_go_through_a_file(tmp_path):
    cells, file = neurons(9), str(tmp_path / "connections.txt")
    saved = project(cells, cells, sim.FixedProbabilityConnector(0.4), Random("uniform", (0, 1)))
    saved.save("all", file)
    assert_allclose(listed(project(cells, cells, sim.FromFileConnector(file))), listed(saved))


def test_projections_with_no_connection():
    cells = neurons(3)
    nothing = sim.FromListConnector([]), sim.FixedNumberPreConnector(0)
    for connector in *nothing, sim.FixedProbabilityConnector(0.0):
        projection = project(cells, cells, connector)
        assert (len(projection), projection.get("weight", "list")) == (0, [])
        assert np.isnan(projection.get("delay", "array")).all()
        projection.set(weight="d")
    assert sim.run(1.0) == 1.0


def test_distances_and_receptors_of_an_assembly():
    both = neurons(2) + neurons(3)
    projection = project(both, both, weight="-1 - d")
    x = np.array([0, 1, 0, 1, 2])
    assert_array_equal(projection.get("weight", "array"), -1 - abs(x[:, None] - x))
    assert projection.receptor_type == "inhibitory"


@pytest.mark.parametrize(
    "name",
    [
        "IF_cond_exp",
        "HH_cond_exp",
        "Izhikevich",
        "EIF_cond_exp_isfa_ista",
        "PointNeuron",
        "SpikeSourceGamma",
        "STDPMechanism",
        "SpikePairRule",
        "TsodyksMarkramSynapse",
        "ElectricalSynapse",
        "ACSource",
        "NoisyCurrentSource",
        "SmallWorldConnector",
        "native_cell_type",
    ],
)
def test_a_missing_model_is_refused_by_name(name):
    with pytest.raises(NotImplementedError, match=f"^{name} is not available"):
        getattr(sim, name)()


BAD, CONNECTION = errors.InvalidParameterValueError, errors.ConnectionError
REFUSED = [
    (lambda c: sim.Population(1, standard_cells.IF_cond_exp()), NotImplementedError, "IF_cond_exp"),
    (lambda c: sim.Population(0, sim.IF_curr_exp()), ValueError, "size"),
    (lambda c: neurons(300, tau_syn_E=lambda i: i + 1.0), NotImplementedError, "tau_syn_E"),
    (lambda c: c.set(v_rest=0.0, cm=0.0), BAD, "cm of .* above 0, got 0"),
    (lambda c: c.set(i_offset=np.nan), BAD, "i_offset"),
    (lambda c: c.set(e_rev_E=0.0), errors.NonExistentParameterError, "e_rev_E"),
    (lambda c: c.get("tau"), errors.NonExistentParameterError, "tau"),
    (lambda c: c.initialize(u=0.0), errors.NonExistentParameterError, "u "),
    (lambda c: c.initialize(isyn_exc=1.0), NotImplementedError, "isyn_exc"),
    (lambda c: c.record(["v", "gsyn_exc"]), errors.RecordingError, "gsyn_exc"),
    (lambda c: c.record("v", sampling_interval=0), ValueError, "sampling_interval"),
    (lambda c: c.record("v", locations="soma"), NotImplementedError, "locations"),
    (lambda c: sim.Population(1, sim.SpikeSourceArray(spike_times=[2, 1])), BAD, "spike_times"),
    (lambda c: sim.Population(1, sim.SpikeSourcePoisson(rate=-1.0)), BAD, "rate"),
    (lambda c: sim.StepCurrentSource(times=[2, 1], amplitudes=[1, 1]), BAD, "times"),
    (lambda c: sim.StepCurrentSource(times=[1, 2], amplitudes=[1]), BAD, "amplitudes"),
    (lambda c: project(c, c, receptor_type="inhibitory"), CONNECTION, "must be negative"),
    (lambda c: project(c[1:], c, receptor_type="inhibitory"), CONNECTION, "must be negative"),
    (lambda c: project(c, c, weight=-1.0, receptor_type="excitatory"), CONNECTION, "positive"),
    (lambda c: project(c, c, weight=np.nan), CONNECTION, "[Ww]eight"),
    (lambda c: project(c, c, delay=0.0), CONNECTION, "delay must be above 0"),
    (lambda c: project(c, c, delay="d"), CONNECTION, "delay must be above 0"),
    (lambda c: project(c, c, source="axon"), NotImplementedError, "source='axon'"),
    (lambda c: project(c, c, sim.FromListConnector([(0, 9)])), CONNECTION, "target index"),
    (lambda c: project(c, c, sim.FromListConnector([(-1, 0)])), CONNECTION, "source index"),
    (lambda c: project(c, c, sim.FromListConnector([(0.5, 0)])), CONNECTION, "source index"),
    (
        lambda c: project(c, c, sim.FixedTotalNumberConnector(10, True, False)),
        ValueError,
        "9 pairs",
    ),
    (
        lambda c: project(c, c[1:], sim.FixedNumberPreConnector(3, False)),
        NotImplementedError,
        "allow_self_connections",
    ),
    (
        lambda c: sim.Projection(
            c, c, sim.AllToAllConnector(), standard_synapses.TsodyksMarkramSynapse(delay=1.0)
        ),
        NotImplementedError,
        "TsodyksMarkramSynapse",
    ),
    (lambda c: sim.run(np.inf), ValueError, "finite"),
    (lambda c: sim.setup(timestep=-1), ValueError, "timestep"),
]


@pytest.mark.parametrize(("act", "error", "words"), REFUSED)
def test_a_refusal_leaves_the_network_as_it_was(act, error, words):
    cells = neurons(3, i_offset=1.0)
    with pytest.raises(error, match=words):
        act(cells)
    cells.record("spikes")
    sim.run(30.0)
    assert_allclose(cells.get_data().segments[0].spiketrains[2].magnitude, [20 * np.log(4)])
    assert not sim._simulator.state.projections


def test_delays_keep_within_the_bounds_of_setup():
    sim.setup(min_delay=0.5, max_delay=2.0)
    cells = neurons(9)
    for delay in 0.4, 2.1, Random("uniform", (1.0, 9.0), sim.NumpyRNG(1)):
        with pytest.raises(CONNECTION, match="min_delay=0.5 and at most max_delay=2"):
            project(cells, cells, delay=delay)
    assert set(listed(project(cells, cells, delay=None))[:, 3]) == {0.5}


def test_changes_that_need_a_reset():
    cells = neurons(2)
    projection = project(cells, cells)
    changes = {
        "change tau_syn_I": lambda: cells.set(tau_syn_I=1.0),
        "change the delay": lambda: projection.set(delay=2.0),
        "add a Projection": lambda: project(cells, cells),
    }
    sim.run(1.0)
    for words, change in changes.items():
        with pytest.raises(NotImplementedError, match=f"cannot {words} .* at 1 ms"):
            change()
    sim.run(np.pi)
    with pytest.raises(NotImplementedError, match="set cm .* multiple of 0.001 ms"):
        cells.set(cm=2.0)
    sim.reset()
    for change in changes.values():
        change()
    assert (cells.get(["cm", "tau_syn_I"]), sim.get_max_delay()) == ([1.0, 1.0], 2.0)


def test_what_belongs_to_an_earlier_setup_is_refused():
    old = neurons(2)
    with pytest.warns(UserWarning, match="spike_precision='on_grid' has no effect"):
        sim.setup(spike_precision="on_grid", verbosity="error")
    for act in lambda: project(old, neurons(1)), lambda: old.set(cm=2.0), old.get_data:
        with pytest.raises(ValueError, match="before the last setup"):
            act()
