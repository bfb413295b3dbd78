"""Inhibition, links, refractoriness and reset."""

import math

import numpy as np
import polars as pl
import pytest
import reference
import sparsehawk as sh
from checks import assert_law, assert_mean, assert_poisson, assert_same_mean, counts, model_h
from scipy import integrate
from sparsehawk.kernels import Box, Exponential, Piecewise
from sparsehawk.links import Exp, ReLU, Sigmoid, Softplus

SIGNED = sh.Graph.from_matrix([[-0.5, 0.9, 0.4], [-0.8, 0, 0.6], [0.3, -1.2, 0.2]], rows="source")
LINKS = [ReLU(), Softplus(2), Sigmoid(15), Exp()]


@pytest.fixture(params=["branching", "ceilings", "local-graph", "full-scan"])
def method(request):
    return request.param


def circuit(link, **options):
    """Both signs through every kernel, with and without delays, and drives of both signs."""
    scale, baseline = (0.1, [2, 1.5, -0.2]) if link in LINKS[2:] else (1, [8, 5, -1])
    return (
        sh.Hawkes(
            SIGNED, Exponential(12), weight=0.6 * scale, baseline=baseline, link=link, **options
        )
        .couple(SIGNED, Piecewise([0, 0.05, 0.2], [1, 2], delay=0.04), weight=-0.3 * scale)
        .couple(sh.graphs.erdos_renyi(3, 0.7, seed=1), Box(0.15), weight=0.2 * scale)
        .couple(sh.graphs.ring(3, 1), Exponential(25, delay=0.1), weight=-0.2 * scale)
        .couple(sh.graphs.chain(3), Exponential(12, delay=0.2), weight=0.4 * scale)
        .drive(
            sh.Rate([0, 1], [-6 * scale, 9 * scale], interpolation="linear", period=2.5),
            nodes=[0, 2],
        )
    )


def pairs():
    methods = ("branching", "ceilings", "local-graph", "full-scan")
    return [(link, m) for link in LINKS for m in methods if (link, m) != (Exp(), "branching")]


@pytest.mark.parametrize(("link", "method"), pairs(), ids=str)
@pytest.mark.parametrize("options", [{"refractory": 0.02}, {"reset": True}], ids=str)
def test_a_circuit_rescales_to_poisson_with_the_right_parents(link, method, options):
    model = circuit(link, **options)
    events = sh.simulate(model, 100, seed=1, method=method)
    assert_law(reference.rescaled_gaps(model, events, 100), "expon")
    assert_law(reference.parent_ranks(model, events), "uniform")


def test_the_checks_notice_a_missing_reset():
    events = sh.simulate(circuit(ReLU()), 100, seed=1)
    assert_law(reference.rescaled_gaps(circuit(ReLU()), events, 100), "expon")
    with pytest.raises(AssertionError):
        assert_law(reference.rescaled_gaps(circuit(ReLU(), reset=True), events, 100), "expon")
    with pytest.raises(AssertionError):
        assert_law(reference.parent_ranks(circuit(ReLU(), reset=True), events), "uniform")


@pytest.mark.parametrize("link", LINKS[:3], ids=str)
@pytest.mark.parametrize("options", [{}, {"refractory": 0.03, "reset": True}], ids=str)
def test_methods_agree_on_counts_after_a_history(link, options):
    history = pl.DataFrame({"time": [-0.15, -0.1, -0.1, -0.02, 0.0], "node": [0, 1, 0, 2, 1]})

    def sizes(method):
        events = sh.simulate(
            circuit(link, **options), 0.5, seed=1, method=method, history=history, replicates=20_000
        )
        groups = [pl.col("node") == node for node in range(3)] + [pl.col("parent") < 5]
        return np.transpose([counts(events.filter(group), 20_000) for group in groups])

    expected = sizes("local-graph")
    assert_same_mean(sizes("branching"), expected)
    assert_same_mean(sizes("ceilings"), expected)


@pytest.mark.parametrize(("link", "method"), pairs(), ids=str)
def test_a_constant_input_gives_the_rate_of_the_link(link, method):
    rates = {
        ReLU(): [0, 2],
        Softplus(2): [2 * math.log(1 + math.exp(x / 2)) for x in (-1, 2)],
        Sigmoid(15): [15 / (1 + math.exp(-x)) for x in (-1, 2)],
        Exp(): [math.exp(-1), math.exp(2)],
    }[link]
    assert link([-1, 2]) == pytest.approx(rates)
    events = sh.simulate(sh.Hawkes(baseline=[-1, 2], link=link), 20_000, seed=1, method=method)
    for node, rate in enumerate(rates):
        assert_poisson((events["node"] == node).sum(), 20_000 * rate)


@pytest.mark.parametrize("start", [0, 1e6])
def test_no_gap_is_shorter_than_the_refractory_time(method, start):
    model = sh.Hawkes(baseline=100, refractory=0.01)
    gaps = np.diff(sh.simulate(model, start + 1000, start=start, seed=1, method=method)["time"])
    assert gaps.min() >= 0.01
    assert_mean(gaps, 0.02)
    assert_law(100 * (gaps - 0.01), "expon")


def test_strong_self_inhibition_is_a_dead_time(method):
    model = sh.Hawkes(kernel=Box(0.1), weight=-50, baseline=20, link="relu")
    events = sh.simulate(model, 1000, seed=1, method=method)
    assert_law(20 * (np.diff(events["time"]) - 0.1), "expon")
    assert events["parent"].null_count() == len(events)


def test_a_node_that_resets_is_a_renewal_process(method):
    events = sh.simulate(model_h(weight=3, reset=True), 5000, seed=1, method=method)
    assert_law(np.diff(events["time"]), lambda t: 1 - np.exp(-t - 3 * (1 - np.exp(-t))))
    assert (events["parent"] == events["id"] - 1).all()


@pytest.mark.parametrize("method", ["ceilings", "local-graph", "full-scan"])
def test_the_exponential_link_recovers_from_deep_inhibition_without_stalling(method):
    model = sh.Hawkes(kernel=Exponential(1), weight=-60, baseline=25, link="exp", reset=True)
    simulation = sh.Simulation(model, seed=1, method=method)
    gaps = np.diff(simulation.run(2000)["time"])
    t = np.linspace(0, 1.3, 20_000)
    hazard = integrate.cumulative_trapezoid(np.exp(25 - 60 * np.exp(-t)), t, initial=0)
    assert_law(np.interp(gaps, t, hazard), "expon")
    assert simulation.stats["updates"] < 30 * len(gaps)


def test_the_link_applies_once_to_the_whole_sum(method):
    """Inputs that cancel leave a Poisson process, whichever coupling comes first."""
    for weights in ([5, -5], [-5, 5]):
        model = sh.Hawkes(
            sh.graphs.chain(2), Box(0.1), weight=weights[0], baseline=[10, 3], link="relu"
        )
        model = model.couple(sh.graphs.chain(2), Box(0.1), weight=weights[1])
        events = sh.simulate(model, 2000, seed=1, method=method).filter(node=1)
        assert_law(3 * np.diff(events["time"]), "expon")


def balanced(n, degree, link="relu"):
    kernel, split = Exponential(100, delay=0.001), n * 4 // 5
    excitatory, inhibitory = (
        sh.graphs.fixed_outdegree(n, degree, seed=1, sources=s)
        for s in (range(split), range(split, n))
    )
    model = sh.Hawkes(excitatory, kernel, weight=1 / degree, baseline=10, link=link)
    return model.couple(inhibitory, kernel, weight=-4 / degree)


def test_auto_thins_a_balanced_network_instead_of_rescheduling():
    simulation = sh.Simulation(balanced(2000, 200), seed=1)
    events = simulation.run(3)
    assert simulation.method == "branching"
    assert simulation.stats["candidates"] < 2 * len(events)
    assert len(events) / 2000 / 3 == pytest.approx(10, rel=0.1)


@pytest.mark.parametrize(("n", "link"), [(3000, "relu"), (1500, Softplus(15)), (140_000, "relu")])
def test_gathering_candidates_for_threads_changes_no_event(n, link, tmp_path):
    """A function among the drives keeps candidates from being gathered, and this one adds
    nothing."""
    synapse = Exponential(100, delay=0.004)
    model = sh.Hawkes(
        sh.graphs.fixed_outdegree(n, 300, seed=1, sources=range(n * 4 // 5)),
        synapse,
        weight=0.003,
        baseline=20,
        link=link,
        refractory=0.002,
    )
    model = model.couple(
        sh.graphs.erdos_renyi(n, 300 / n, seed=2, sources=range(n * 4 // 5, n)),
        Exponential(9000, delay=0.003),
        weight=-0.012,
    )
    end = 0.2 if n < 10_000 else 0.015
    expected = sh.simulate(model.drive(sh.Rate.from_function(abs, upper=0), nodes=[]), end, seed=1)
    for threads in (1, 3):
        simulation = sh.Simulation(model, seed=1, threads=threads)
        assert simulation.method == "branching"
        first = simulation.run(end / 2)
        simulation.save(tmp_path / "run", overwrite=True)
        assert first.vstack(sh.load(tmp_path / "run", threads=threads).run(end)).equals(expected)


def test_methods_agree_on_a_balanced_network():
    def sizes(method):
        events = sh.simulate(balanced(50, 10), 1, seed=1, method=method, replicates=300)
        return np.transpose([counts(events, 300), counts(events.drop_nulls("parent"), 300)])

    assert_same_mean(sizes("branching"), sizes("local-graph"))
    assert_same_mean(sizes("branching"), sizes("full-scan"))


def test_silencing_some_nodes_or_times_keeps_the_tuned_path():
    model = balanced(2000, 200)
    for driven in (model.drive(-1e6, nodes=[0]), model.drive(sh.Rate([0.5, 0.51], [-100, 0]))):
        assert sh.Simulation(driven).method == "branching"


def test_auto_avoids_thinning_where_nearly_all_would_be_rejected():
    assert sh.Simulation(sh.Hawkes(baseline=1e9, refractory=0.01)).method == "local-graph"
    assert sh.Simulation(balanced(100, 10, "exp")).method == "ceilings"
    with pytest.raises(ValueError, match='"local-graph" or "full-scan" for the exponential link'):
        sh.Simulation(balanced(100, 10, "exp"), method="branching")


@pytest.mark.parametrize("method", ["auto", "ceilings", "full-scan"])
@pytest.mark.parametrize("baseline", [800, 100])
def test_an_overflowing_rate_is_an_explosion(method, baseline):
    with pytest.raises(sh.ExplosionError, match="at time") as caught:
        sh.simulate(sh.Hawkes(baseline=baseline, link="exp"), 1, seed=1, method=method)
    assert caught.value.events.columns == ["id", "time", "node", "parent"]


@pytest.mark.parametrize(
    ("link", "method"),
    [
        *[("exp", "auto"), ("exp", "ceilings"), ("softplus", "auto")],
        *[("relu", "branching"), ("relu", "ceilings"), ("relu", "local-graph")],
    ],
)
def test_a_runaway_is_an_explosion_with_the_events_so_far(link, method):
    model = model_h(weight=1.5, link=link)
    with pytest.raises(sh.ExplosionError) as caught:
        sh.simulate(model, 1e4, seed=1, method=method)
    events = caught.value.events
    assert 3 < len(events) < 10**6
    earlier = events["time"][2]
    assert events[:3].equals(sh.simulate(model, earlier, seed=1, method=method))


@pytest.mark.parametrize("method", ["ceilings", "local-graph", "full-scan"])
def test_a_refractory_node_with_any_input_fires_as_its_dead_time_ends(method):
    model = sh.Hawkes(baseline=[800, 40], link="exp", refractory=0.002)
    for node in sh.simulate(model, 1, seed=1, method=method).partition_by("node"):
        assert len(node) == 500
        assert np.diff(node["time"]) == pytest.approx(0.002, abs=1e-12)


def test_a_reset_keeps_strong_excitation_from_being_a_runaway():
    graph = sh.graphs.fixed_outdegree(200_000, 10, seed=1)
    model = sh.Hawkes(graph, Exponential(10), baseline=0.01, reset=True)
    simulation = sh.Simulation(model, seed=1, method="branching", record=[0])
    with pytest.MonkeyPatch.context() as patch:
        # The goal is far off, as a runaway needs, and the run stops once it is past the onset.
        patch.setattr(
            "sparsehawk._run.progress.Progress.visible",
            property(lambda _: 1 / (simulation.time < 0.13) < 0),
        )
        with pytest.raises(ZeroDivisionError):
            simulation.run(1e4)
    assert simulation.stats["events"] > 2**18


def test_growth_that_ends_in_time_is_not_an_explosion():
    assert len(sh.simulate(model_h(weight=1.5, link="relu", baseline=10), 19, seed=1)) > 2**18
