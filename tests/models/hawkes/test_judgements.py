"""Models on which a bound, a mean or a rounding could be taken for the real thing."""

import math

import numpy as np
import polars as pl
import pytest
import reference
import sparsehawk as sh
from checks import Z, assert_law, assert_mean, assert_poisson, assert_share, counts
from sparsehawk.graphs import chain, erdos_renyi, fixed_outdegree, stochastic_block
from sparsehawk.kernels import Box, Exponential
from sparsehawk.links import Exp, Sigmoid, Softplus

NONLINEAR = ["branching", "ceilings", "local-graph", "full-scan"]


@pytest.fixture
def limit(monkeypatch):
    return lambda size: monkeypatch.setattr("sparsehawk._base.memory.limit", lambda: size)


@pytest.mark.parametrize("kernel", [Exponential(5), Box(0.2)], ids=str)
def test_a_negative_weight_on_negative_edges_excites(kernel, method):
    graph = sh.Graph.from_edges([0, 1], [1, 0], [-1.0, -1.0])
    model = sh.Hawkes(graph, kernel, weight=-0.5, baseline=1)
    events = sh.simulate(model, 20, burn_in=10, seed=1, method=method, replicates=100)
    assert_mean(counts(events, 100), 2 * 2 * 20)
    assert_mean(counts(events.drop_nulls("parent"), 100), 2 * 20)


@pytest.mark.parametrize("shared", [(), ("weight",)])
def test_a_negative_weight_on_negative_edges_is_scored_and_fitted_as_excitation(shared):
    def model(sign):
        graph = sh.Graph.from_edges([0, 1], [1, 0], [sign, sign])
        return sh.Hawkes(graph, Exponential(5), weight=0.5 * sign, baseline=1)

    events = pl.DataFrame({"time": [1.0, 1.2], "node": [0, 1]})
    expected = math.log(1 + 2.5 / math.e) - 4 - 0.5 * (2 - math.exp(-5) - math.exp(-4))
    assert sh.log_likelihood(model(-1), events, 2) == pytest.approx(expected)
    events = sh.simulate(model(1), 200, seed=1)
    fits = [sh.fit(model(sign), events, 200, shared=shared) for sign in (1, -1)]
    assert fits[1].log_likelihood == pytest.approx(fits[0].log_likelihood)
    assert fits[1].model.stationary_rates() == pytest.approx(fits[0].model.stationary_rates())


@pytest.mark.parametrize("method", ["auto", "ceilings", "full-scan"])
def test_a_loose_thinning_bound_is_not_an_explosion(method):
    model = sh.Hawkes(kernel=Exponential(1000), weight=0.05, baseline=math.log(5), link="exp")
    events = sh.simulate(model.couple(None, Box(0.01), weight=-1), 1000, seed=1, method=method)
    # The excitation has all but gone when the inhibition ends.
    assert_law(5 * (np.diff(events["time"]) - 0.01), "expon")


@pytest.mark.parametrize("method", NONLINEAR)
@pytest.mark.parametrize("rate", [1e6, 1e7])
def test_a_dead_time_is_not_lengthened_by_a_late_start(method, rate):
    model, start = sh.Hawkes(baseline=rate, refractory=1 / rate), 1.7e9
    end = start + 4e4 / rate
    mean = (end - start) * rate / 2
    count = len(sh.simulate(model, end, start=start, seed=1, method=method))
    assert abs(count - mean) < Z * math.sqrt(mean / 4)


@pytest.mark.parametrize("method", ["ceilings", "local-graph", "full-scan"])
def test_a_dead_time_that_floats_cannot_follow_is_refused(method):
    model = sh.Hawkes(baseline=sh.Rate([1e9, 1e9 + 0.001], [1e7, 0]), refractory=1e-7)
    with pytest.raises(sh.ResolutionError, match="refractory time of 1e-7"):
        sh.simulate(model, 2e9, seed=1, method=method)
    sparse = sh.Hawkes(baseline=1e-6, refractory=1e-7)
    assert_poisson(len(sh.simulate(sparse, 1e9, seed=1, method=method)), 1000)


def links_and_methods():
    links = [Exp(), Softplus(1), Sigmoid(3)]
    return [(link, m) for link in links for m in NONLINEAR if (link, m) != (Exp(), "branching")]


@pytest.mark.parametrize(("link", "method"), links_and_methods(), ids=str)
@pytest.mark.parametrize("baseline", [-0.1, 0, 0.7])
def test_the_background_is_what_the_baseline_would_give_alone(link, method, baseline):
    """The events of node 1 with no parent are Poisson, at the link of its baseline."""
    model = sh.Hawkes(chain(2), Box(0.5), weight=0.4, baseline=baseline, link=link)
    events = sh.simulate(model, 4000, seed=1, method=method)
    orphans = events.filter(node=1)["parent"].is_null()
    assert_poisson(orphans.sum(), 4000 * link(baseline))
    assert events.drop("parent").equals(
        sh.simulate(model, 4000, seed=1, method=method, ancestry=False)
    )
    faint = sh.Hawkes(kernel=Exponential(1), weight=1e-9, baseline=baseline, link=link)
    assert sh.simulate(faint, 1000, seed=1, method=method)["parent"].is_null().all()


@pytest.mark.parametrize("unit", [1, 1e-3, 60])
def test_parents_do_not_turn_on_the_unit_of_time(unit):
    kernel, baseline = Box(2 / unit), math.log(0.9 * unit)
    model = sh.Hawkes(kernel=kernel, weight=0.6 / unit, baseline=baseline, link="exp")
    pairs = sh.parent_probabilities(model, np.array([1, 1.5, 2]) / unit, 3 / unit)
    last = pairs.filter(id=2).sort("parent")["probability"].to_list()
    assert last == pytest.approx([math.exp(-0.6), *[-math.expm1(-0.6) / 2] * 2])


def test_auto_sees_that_a_few_driven_nodes_fire():
    graph = fixed_outdegree(10_000, 1000, seed=1)
    model = sh.Hawkes(graph, Exponential(100), weight=5e-4, baseline=-1, link="relu")
    baseline = np.r_[np.full(100, 49.0), np.full(9900, -1.0)]
    by_node = sh.Hawkes(graph, Exponential(100), weight=5e-4, baseline=baseline, link="relu")
    for each in (model.drive(50, nodes=range(100)), model.drive(50, nodes=[5, 70]), by_node):
        assert sh.Simulation(each).method == "branching"


def test_auto_sees_that_one_clamped_node_wastes_candidates():
    def model(baseline):
        graph, options = fixed_outdegree(1000, 100, seed=1), {"link": "relu", "refractory": 0.002}
        return sh.Hawkes(graph, Exponential(100), weight=0.001, baseline=baseline, **options)

    assert sh.Simulation(model(1)).method == "branching"
    for clamped in (model(1).drive(1e7, nodes=[0]), model(np.r_[1e7, np.ones(999)])):
        assert sh.Simulation(clamped).method == "ceilings"


def test_auto_weighs_the_levels_of_an_input_by_how_long_they_last():
    def method(baseline, times, values, **period):
        graph, options = fixed_outdegree(1000, 100, seed=1), {"link": "relu", "refractory": 1e-5}
        model = sh.Hawkes(graph, Exponential(100), weight=0.001, baseline=baseline, **options)
        return sh.Simulation(model.drive(sh.Rate(times, values, **period))).method

    assert method(1, [0.9, 0.9 + 1e-9], [1e9, 0]) == "branching"
    assert method(1, [0, 0.5], [1e9, 0]) == "ceilings"
    assert method(1, [1.7e9, 1.7e9 + 0.5], [1e9, 0]) == "ceilings"
    assert method(1e4, [0, 0.5], [-1e4, 0], period=1) == "branching"
    assert method(1e4, [0, 0.9999], [-1e4, 0], period=1) == "ceilings"


def test_auto_sees_that_marks_multiply_the_candidates():
    graph, options = fixed_outdegree(1000, 100, seed=1), {"link": "relu", "refractory": 0.002}
    model = sh.Hawkes(graph, Exponential(100), weight=0.001, baseline=5, **options)
    assert sh.Simulation(model.with_marks(sh.marks.Gamma(2, 2))).method == "branching"
    assert sh.Simulation(model.with_marks(sh.marks.Gamma(100, 0.01))).method == "ceilings"


def test_each_node_saturates_by_itself(limit):
    limit(3e7)
    model = sh.Hawkes(baseline=np.r_[np.full(10, 1e8), np.full(9990, 0.01)], refractory=0.002)
    assert_poisson(len(sh.simulate(model, 10, seed=1)) - 50_000, 999)
    assert model._likely_events(10).events == pytest.approx(51_000, rel=0.01)
    with pytest.raises(sh.TooLargeError, match="events or more"):
        sh.simulate(model, 10_000)


def test_a_few_pacemakers_that_silence_the_rest_are_not_too_large(limit):
    limit(3e6)
    graph = fixed_outdegree(1000, 999, seed=1, sources=range(1))
    baseline = np.r_[1000, np.full(999, 100)]
    model = sh.Hawkes(graph, Box(0.1), weight=-0.5, baseline=baseline, link="relu")
    assert model._fewest_events(0, 20, None, math.inf) * 32 > 3e6
    assert_poisson(len(sh.simulate(model, 20, seed=1).filter(pl.col("time") > 1)), 19_000)


def test_growth_down_a_graph_with_no_cycle_is_not_a_runaway():
    graph = stochastic_block([40] * 9, np.eye(9, k=1) * 0.1, seed=1)
    model = sh.Hawkes(graph, Exponential(100), weight=0.8, link="relu")
    # A silent node's inhibition closes cycles, but cannot add to the growth.
    model = model.couple(
        erdos_renyi(360, 0.5, seed=1, sources=range(359, 360)), Box(1), weight=-1e-9
    )
    history = pl.DataFrame({"time": 0.0, "node": list(range(40)) * 2})
    simulation = sh.Simulation(model, seed=1, history=history, ancestry=False)
    sizes = np.bincount(history["node"], minlength=360).astype(float)
    expected = sum((sizes := 0.8 * sizes @ reference.matrix(graph)).sum() for _ in range(9))
    assert simulation.count(1000, 1000)["count"].sum() == pytest.approx(expected, rel=0.4)
    assert expected > 2**19
    assert not model._may_run_away
    assert sh.Hawkes(chain(200), Exponential(100), weight=2, link="relu")._may_run_away


@pytest.mark.parametrize("method", NONLINEAR)
def test_the_states_of_all_replicates_must_fit_together(method, limit, tmp_path):
    graph, options = fixed_outdegree(2000, 10, seed=1), {"link": "relu", "refractory": 0.002}
    model = sh.Hawkes(graph, Exponential(100), weight=-0.01, baseline=1, **options)
    run = {"replicates": 60, "threads": 1, "method": method, "seed": 1}
    roomy = sh.Simulation(model, **run)
    expected = roomy.run(0.001)
    roomy.save(tmp_path / "run")
    limit(1.2e6)  # room for the file and one replicate
    with pytest.raises(sh.TooLargeError, match="60 replicates at once.*simulate"):
        sh.Simulation(model, **run).count(0.001, 0.001)
    # One with a candidate for each node is refused already for the size of its file.
    is_large = method in ("ceilings", "local-graph")
    with pytest.raises(sh.TooLargeError, match="opening" if is_large else "60 replicates"):
        sh.load(tmp_path / "run")
    assert sh.simulate(model, 0.001, **run).equals(expected)


@pytest.mark.parametrize("method", ["auto", "rssa", "local-graph", "full-scan", "inverse"])
def test_the_states_of_a_jump_process_must_fit_together_too(method, limit):
    names = [f"x{k}" for k in range(400)]
    model = sh.JumpProcess(dict.fromkeys(names, 0), [sh.Reaction(f"-> {x}", 1) for x in names])
    run = {"replicates": 200, "threads": 1, "method": method, "seed": 1}
    limit(1e6)
    with pytest.raises(sh.TooLargeError, match="200 replicates at once"):
        sh.Simulation(model, **run).count(0.01, 0.01)
    assert_poisson(len(sh.simulate(model, 0.01, **run)), 800)


@pytest.mark.parametrize(
    ("link", "method"),
    [("linear", "branching"), ("linear", "hazards"), *(("relu", each) for each in NONLINEAR)],
)
def test_each_node_can_have_a_drive_of_its_own(link, method):
    model = sh.Hawkes(baseline=np.zeros(50), link=link).drive(1, nodes=range(10, 30))
    for node in range(50):
        earlier, model = model, model.drive(sh.Rate([0, 0.5], [node / 5, 0], period=1), nodes=node)
    assert (len(earlier.drives), [d.nodes[0] for d in model.drives[1:]]) == (50, list(range(50)))
    events = sh.simulate(model, 40, seed=1, method=method)
    rates = np.arange(50) / 10 + np.isin(np.arange(50), range(10, 30))
    assert_poisson(len(events), 40 * rates.sum())
    for nodes in np.split(np.arange(50), 5):
        assert_share(events["node"].is_in(nodes.tolist()), rates[nodes].sum() / rates.sum())


def test_adding_a_drive_does_not_go_over_the_earlier_ones(monkeypatch):
    model, converted = sh.Poisson(0, nodes=300), []
    to_core = sh._base.nodes.to_core
    monkeypatch.setattr(sh._base.nodes, "to_core", lambda n: converted.append(n) or to_core(n))
    for node in range(300):
        model = model.drive(1, nodes=[node])
    assert "_core" not in vars(model)
    assert_poisson(len(sh.simulate(model, 10, seed=1)), 3000)
    assert len(converted) == 600
    with pytest.raises(ValueError, match="rate must be at least 0"):
        model.drive(-1)


def test_short_steps_of_a_model_near_its_limit_do_not_walk_the_graph_again(monkeypatch):
    graph = erdos_renyi(1000, 0.05, seed=1).materialize()
    model = sh.Hawkes(graph, Exponential(100), baseline=100).with_spectral_radius(0.995)
    simulation = sh.Simulation(model, seed=1)
    monkeypatch.setattr("sparsehawk._base.memory.limit", lambda: 1e9)
    for name in ("_edge_arrays", "_spread"):
        monkeypatch.delattr(sh.Graph, name)
    events = pl.concat([simulation.run(step * 0.02) for step in (1, 2, 3)])
    assert events.equals(sh.simulate(model, 0.06, seed=1))
