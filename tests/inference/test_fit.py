"""Maximum likelihood: gradients, known maxima, standard errors and connectivity."""

import math
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import polars as pl
import pytest
import reference
import sparsehawk as sh
from checks import Z, assert_share, model_h
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats
from sparsehawk._inference.objective import Objective
from sparsehawk._inference.parameters import Layout
from sparsehawk._inference.sample import Sample
from sparsehawk.kernels import Box, Exponential, Gamma, Omori, Piecewise
from strategies import cases

EVENTS = sh.simulate(model_h(), 1000, seed=1)


def complete(n):
    return sh.Graph.from_matrix(np.ones((n, n)), rows="source")


def estimates(fit):
    return dict(fit.parameters.select("name", "estimate").rows())


def assert_recovered(fit, model, **options):
    assert fit.converged
    errors = fit.parameters["std_error"].to_numpy()
    deviations = np.abs(fit.parameters["estimate"].to_numpy() - Layout(model, **options).given)
    assert (deviations <= stats.norm.isf(stats.norm.sf(Z) / len(errors)) * errors).all()


@given(st.booleans().flatmap(cases), st.integers(0, 100))
def test_gradients_equal_finite_differences(case, seed):
    model, events = case
    layout = Layout(model)
    objective = Objective(layout, Sample.read(model, events, 0, 10), layout.mask([]), 0.0, 1)
    x = objective.coordinates(layout.given)
    direction = np.random.default_rng(seed).normal(size=len(x)) * objective.free
    step = 1e-5 * direction * np.minimum(objective.sigma(x), np.abs(x) + (x == 0))
    change = (objective.at(x + step).value - objective.at(x - step).value) / 2
    gradient = objective.at(x).gradient
    assert gradient @ step == pytest.approx(
        change, abs=1e-5 * np.abs(gradient * step).sum() + 1e-12
    )


def test_a_poisson_rate():
    fit = sh.fit(sh.Poisson(7), [11, 12, 13, 14, 15], 20, start=10)
    assert fit.parameters.row(0) == ("rate", pytest.approx(0.5), pytest.approx(0.05**0.5, rel=1e-3))
    assert (fit.model.rate, fit.aic) == (pytest.approx(0.5), pytest.approx(12 - 10 * math.log(0.5)))


def test_the_maximum_and_its_errors_equal_those_of_a_brute_force_search():
    events = EVENTS.filter(pl.col("time") < 150)

    def loss(x):
        model = sh.Hawkes(kernel=Exponential(x[2]), weight=x[1], baseline=x[0])
        return -reference.log_likelihood(model, events, 150)

    best = optimize.minimize(loss, [1, 0.5, 1], method="Nelder-Mead", options={"xatol": 1e-7})
    steps = 1e-3 * np.eye(3)
    hessian = [
        [
            loss(best.x + a + b)
            - loss(best.x + a - b)
            - loss(best.x - a + b)
            + loss(best.x - a - b)
            for a in steps
        ]
        for b in steps
    ]
    fit = sh.fit(model_h(), events, 150)
    assert fit.parameters["name"].to_list() == ["baseline", "weight", "rate"]
    assert fit.parameters["estimate"].to_numpy() == pytest.approx(best.x, rel=1e-5)
    assert fit.parameters["std_error"].to_numpy() == pytest.approx(
        np.diag(np.linalg.inv(hessian) * 4e-6) ** 0.5, rel=2e-3
    )
    assert fit.log_likelihood == pytest.approx(sh.log_likelihood(fit.model, events, 150))


@pytest.mark.parametrize(("unit", "origin"), [(1, 0), (1e-6, 0), (86_400, 1.7e9), (1, -5e4)])
@pytest.mark.parametrize("guess", [(1e6, 50, 1e-9), (0, 0, 1e9)])
def test_the_unit_the_origin_and_the_first_guess_do_not_matter(unit, origin, guess):
    model = sh.Hawkes(kernel=Exponential(guess[2]), weight=guess[1], baseline=guess[0])
    fit = sh.fit(model, origin + unit * EVENTS["time"], origin + unit * 1000, start=origin)
    found = fit.parameters.drop("name").to_numpy() * [[unit], [1], [unit]]
    assert found == pytest.approx(
        sh.fit(model_h(), EVENTS, 1000).parameters.drop("name").to_numpy(), rel=1e-3
    )


@pytest.mark.parametrize(
    ("kernel", "guess"),
    [
        (Gamma(4, 20), Gamma(1, 0.5)),
        (Gamma(0.6, 5), Gamma(3, 100)),
        (Omori(0.05, 1.6), Omori(5, 3)),
        (Omori(0.02, 0.7, support=3), Omori(1, 2, support=3)),
        (Exponential(10, delay=0.3), Exponential(1e4, delay=0.3)),
        (Piecewise([0, 0.1, 0.3, 1], [5, 1, 2]), Piecewise([0, 0.1, 0.3, 1], [0, 0, 1])),
    ],
    ids=repr,
)
def test_the_parameters_of_each_kernel_are_recovered(kernel, guess):
    model = sh.Hawkes(kernel=kernel, weight=0.6, baseline=1)
    assert_recovered(sh.fit(sh.Hawkes(kernel=guess), sh.simulate(model, 1500, seed=2), 1500), model)


def test_the_width_of_a_box_is_searched_for():
    model = sh.Hawkes(sh.graphs.fixed_outdegree(50, 4, seed=1), Box(0.02), weight=0.1, baseline=6)
    guess = sh.Hawkes(model.couplings[0].graph, Box(3))
    fit = sh.fit(guess, sh.simulate(model, 30, seed=3), 30)
    assert estimates(fit) == pytest.approx({"baseline": 6, "weight": 0.1, "width": 0.02}, rel=0.08)
    assert fit.parameters["std_error"].is_null().to_list() == [False, False, True]


def test_two_time_scales_are_told_apart_from_one_guess():
    model = sh.Hawkes(kernel=Exponential(50), weight=0.3, baseline=1).couple(
        None, Exponential(0.5), weight=0.4
    )
    guess = model_h().couple(None, Exponential(1), weight=0.5)
    events = sh.simulate(model, 4000, seed=4)
    fit = sh.fit(guess, events, 4000)
    assert sorted(c.kernel.rate for c in fit.model.couplings) == pytest.approx([0.5, 50], rel=0.4)
    assert fit.log_likelihood > sh.log_likelihood(model, events, 4000)


@pytest.mark.parametrize("link", ["relu", "softplus", "exp", sh.links.Sigmoid(30)], ids=str)
def test_excitation_and_inhibition_are_recovered(link):
    scale, baseline = (
        (1, 6) if link in ("relu", "softplus") else (0.15, 1.5 if link == "exp" else -1)
    )
    graph = sh.Graph.from_matrix([[-0.3, 0.5], [-0.6, 0.1]], rows="source")
    options = {"link": link, "refractory": 0.02, "reset": link == "softplus"}
    model = sh.Hawkes(graph, Exponential(10), weight=scale, baseline=baseline, **options)
    events = sh.simulate(model, 60, seed=5, replicates=4)
    assert_recovered(sh.fit(sh.Hawkes(complete(2), Exponential(0.1), **options), events, 60), model)


def test_intervals_cover_95_percent():
    table = sh.parameter_recovery(model_h(), 1500, replicates=150, seed=6)
    assert table["fits"].to_list() == [150] * 3
    for row in table.iter_rows(named=True):
        assert_share(np.arange(150) < round(150 * row["coverage"]), 0.95)
        assert row["std_error"] == pytest.approx(row["spread"], rel=Z / math.sqrt(300))


def test_recovery_does_not_depend_on_threads():
    first, second = (
        sh.parameter_recovery(model_h(), 300, replicates=4, seed=1, fixed=["rate"], threads=n)
        for n in (1, 2)
    )
    assert first.equals(second)
    assert first["name"].to_list() == ["baseline", "weight"]


def test_the_edges_of_a_network_are_recovered(request):
    n = 100 if request.config.getoption("--full-size") else 50
    graph = sh.graphs.erdos_renyi(n, 3 / n, seed=1)
    model = sh.Hawkes(graph, Exponential(200), weight=0.2, baseline=np.linspace(0.5, 2, n))
    events = sh.simulate(model, 200, seed=7)
    fit = sh.fit(sh.Hawkes(complete(n), Exponential(1)), events, 200, penalty=800)
    found = set(fit.edges.filter(pl.col("weight") > 0).select("source", "target").rows())
    true = set(graph.edges().select("source", "target").rows())
    assert fit.converged
    assert len(found & true) > 0.97 * len(true)
    assert len(found - true) < 0.02 * n**2
    strong = fit.edges.filter(pl.col("weight") > 3.5 * pl.col("std_error"))
    assert len(set(strong.select("source", "target").rows()) - true) <= 3


@pytest.mark.parametrize("link", ["linear", "softplus"])
def test_a_penalised_fit_is_a_maximum_with_exact_zeros(link):
    graph = sh.Graph.from_edges([0, 1], [1, 2], [0.6, 0.4 if link == "linear" else -0.8], nodes=3)
    events = sh.simulate(sh.Hawkes(graph, Exponential(5), baseline=3, link=link), 200, seed=8)
    fit = sh.fit(sh.Hawkes(complete(3), Exponential(1), link=link), events, 200, penalty=70)
    kept = set(fit.edges.filter(pl.col("weight") != 0).select("source", "target").rows())
    assert {(0, 1), (1, 2)} <= kept
    assert len(kept) <= 4
    assert fit.aic == pytest.approx(2 * (len(kept) + 4) - 2 * fit.log_likelihood)
    layout = Layout(fit.model)

    def penalised(values):
        return (
            sh.log_likelihood(layout.build(values), events, 200) - 70 * np.abs(values[3:12]).sum()
        )

    for step in 1e-3 * np.r_[np.eye(13), -np.eye(13)]:
        if link != "linear" or (layout.given + step >= 0).all():
            assert penalised(layout.given + step) < penalised(layout.given)


@pytest.mark.parametrize("link", ["linear", "exp"])
def test_a_silent_node_gets_no_rate_and_no_edges(link):
    graph = sh.Graph.from_matrix(np.ones((2, 2)), rows="source", labels=["busy", "silent"])
    fit = sh.fit(sh.Hawkes(graph, Exponential(1), link=link), [EVENTS["time"].to_numpy(), []], 1000)
    alone = sh.fit(model_h(link=link), EVENTS, 1000)
    assert fit.log_likelihood == pytest.approx(alone.log_likelihood)
    assert estimates(fit)["weight[busy->busy]"] == pytest.approx(
        estimates(alone)["weight"], rel=1e-4
    )
    assert fit.edges["weight"][1:].to_list() == [0, 0, 0]
    assert sh.simulate(fit.model, 1, seed=1).filter(label="silent").is_empty()


def test_a_silent_node_whose_baseline_is_held_is_inhibited():
    model = sh.Hawkes(
        sh.Graph.from_edges([0], [1]), Exponential(10), baseline=[50, 10], link="relu"
    )
    fit = sh.fit(model, [np.arange(1, 500) / 50, []], 10, fixed=["baseline", "rate"])
    assert estimates(fit)["weight[0->1]"] < -0.2


def test_a_weak_effect_is_found_in_a_long_record():
    model = model_h(weight=0.03)
    events = sh.simulate(model, 150_000, seed=4)
    assert_recovered(sh.fit(model_h(), events, 150_000), model)


def test_clustering_that_starts_late_is_found():
    model = sh.Hawkes(kernel=Exponential(200), weight=0.3, baseline=1)
    times = np.r_[
        np.random.default_rng(6).uniform(0, 11_000, 11_000),
        sh.simulate(model, 25_000, start=11_000, seed=1)["time"],
    ]
    assert estimates(sh.fit(model_h(), times, 25_000))["rate"] == pytest.approx(200, rel=0.1)


def test_a_narrow_late_peak_is_found():
    model = sh.Hawkes(kernel=Gamma(100, 20), weight=0.3, baseline=1)
    events = sh.simulate(model, 1000, seed=3)
    assert sh.fit(sh.Hawkes(kernel=Gamma(1, 1)), events, 1000).log_likelihood > sh.log_likelihood(
        model, events, 1000
    )


def test_a_kernel_that_only_follows_a_trend_is_not_called_converged():
    with pytest.warns(sh.ConvergenceWarning, match="rate ran off"):
        sh.fit(model_h(), np.random.default_rng(4).uniform(0, 500, 500), 500)


def test_rounded_times_give_nearly_the_same_fit():
    rounded = sh.fit(model_h(), EVENTS["time"].round(2), 1000)
    assert EVENTS["time"].round(2).is_duplicated().any()
    assert estimates(rounded) == pytest.approx(estimates(sh.fit(model_h(), EVENTS, 1000)), rel=0.06)


def test_fixed_and_shared_parameters():
    model = sh.Hawkes(
        sh.Graph.from_edges([0, 1], [1, 0], [1, 2]), Exponential(4), weight=0.2, baseline=2
    )
    events = sh.simulate(model, 500, seed=9)
    fit = sh.fit(model, events, 500, fixed=["rate", "weight[1->0]"])
    assert (estimates(fit)["rate"], estimates(fit)["weight[1->0]"]) == (4, 0.4)
    assert fit.aic == pytest.approx(2 * 3 - 2 * fit.log_likelihood)
    tied = sh.fit(model, events, 500, shared=["baseline", "weight"])
    assert_recovered(tied, model, shared=["baseline", "weight"])
    nothing = sh.fit(model, events, 500, fixed=["baseline", "weight", "rate"])
    assert nothing.log_likelihood == pytest.approx(sh.log_likelihood(model, events, 500))


def test_a_fit_that_has_not_converged_says_so():
    with pytest.warns(sh.ConvergenceWarning, match="max_iterations=1"):
        fit = sh.fit(model_h(), EVENTS, 1000, max_iterations=1)
    assert not fit.converged
    assert "NOT converged" in repr(fit)


def _in_another_process(fit):
    return sh.log_likelihood(fit.model, EVENTS, 1000), sh.simulate(fit.model, 9, seed=1)


def test_a_fit_can_be_pickled_into_a_spawned_process():
    fit = sh.fit(model_h(), EVENTS, 1000)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        value, events = pool.submit(_in_another_process, fit).result()
    assert (value, True) == (
        _in_another_process(fit)[0],
        events.equals(_in_another_process(fit)[1]),
    )


@pytest.mark.parametrize("p", [0.85, 1, 1.3])
def test_etas_is_recovered(p):
    model = sh.ETAS(0.5, 0.015, 0.01, p, 1.3, reference_magnitude=3, max_magnitude=8)
    guess = sh.ETAS(9, 9, 9, 3, 0, reference_magnitude=3)
    fit = sh.fit(guess, sh.simulate(model, 3000, seed=10), 3000)
    assert_recovered(fit, model)
    assert fit.model.min_magnitude == pytest.approx(3, abs=0.01)


@pytest.mark.parametrize("unit", [1, 86_400])
def test_the_miyagi_maximum(data, unit):
    quakes = pl.read_csv(data / "earthquakes" / "main2003JUL26.csv")
    guess = sh.ETAS(1, 1, 1, 1, 1, reference_magnitude=6.2, min_magnitude=2.5)
    fit = sh.fit(guess, quakes.with_columns(pl.col("time") * unit), 18.68 * unit, start=0.01 * unit)
    assert (fit.n_events, fit.converged) == (536, True)
    assert fit.log_likelihood + 536 * math.log(unit) == pytest.approx(1806.308801, abs=1e-5)
    expected = {
        "mu": 1.18032 / unit,
        "K": 68.4162 * unit**0.051735,
        "c": 0.0490276 * unit,
        "alpha": 2.81960,
        "p": 1.051735,
    }
    assert estimates(fit) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("model", "events", "options", "message"),
    [
        (model_h(), [], {}, "events must have a time within"),
        (model_h(), [1, 2], {"fixed": ["rte"]}, "got 'rte'. Did you mean 'rate'"),
        (model_h(), [1, 2], {"penalty": -1}, "penalty must be at least 0, got -1"),
        (model_h(), [1, 2], {"shared": ["rate"]}, "shared must be one of"),
        (model_h(refractory=0.5), [1, 1.25], {}, "at time 1.25 on node 0, where refractory=0.5"),
        (model_h(baseline=0), [1, 2], {"fixed": "baseline"}, "at time 1.0 on node 0"),
    ],
)
def test_what_cannot_be_fitted_is_refused(model, events, options, message):
    with pytest.raises(ValueError, match=message):
        sh.fit(model, events, 3, **options)
