"""Covariates, bases, penalties, and the sweep that scores them under the exponential link."""

import pickle
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import polars as pl
import pytest
import reference
import samples
import sparsehawk as sh
from checks import Z, assert_law, assert_poisson
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats
from sparsehawk._inference import curvature, regression, scoring
from sparsehawk._inference.objective import Objective
from sparsehawk._inference.parameters import Layout
from sparsehawk._inference.sample import Sample
from sparsehawk.bases import b_splines, raised_cosines, steps
from sparsehawk.kernels import Box, Exponential, Gamma, Piecewise, Tabulated
from strategies import cases

WAVE = sh.Rate([0, 1], [0.2, 1.5], interpolation="linear", period=2.5)
PULSE = sh.Rate([2, 4.5], [1, 0])


def complete(n):
    return sh.Graph.from_matrix(np.ones((n, n)), rows="source")


def assert_recovered(fit, model):
    _, estimates, errors = (column.to_numpy() for column in fit.parameters.get_columns())
    width = stats.norm.isf(stats.norm.sf(Z) / len(errors))
    assert fit.converged
    assert (abs(estimates - Layout(model).given) <= width * errors).all()


@st.composite
def regressions(draw):
    """A model made of lines, and events on a clock whose ticks fall on its corners."""
    generator, n = np.random.default_rng(draw(st.integers(0, 2**32))), draw(st.integers(1, 10))
    graph = sh.Graph.from_matrix(generator.normal(size=(n, n)), rows="source")
    kernels = [
        raised_cosines(3, 0.4, stretch=8),
        steps([0, 0.05, 0.3]),
        Box(0.2, delay=0.1),
        Piecewise([0.1, 0.2, 0.4], [-2, 1]),
        Tabulated([0.1, 0.2, 0.5], [1, 3, 2], delay=0.05),
    ]
    model = sh.Hawkes(
        graph,
        draw(st.sampled_from(kernels)),
        weight=draw(st.sampled_from([0.05, 0.3])),
        baseline=draw(st.sampled_from([generator.normal(size=n), WAVE])),
        link="exp",
        refractory=draw(st.sampled_from([0, 0.05])),
    ).couple(sh.graphs.erdos_renyi(n, 0.5, seed=1), draw(st.sampled_from(kernels)), weight=-0.2)
    if draw(st.booleans()):
        onsets = raised_cosines(2, 1).filter([1, 1.5, 7])
        model = model.with_covariates({"x": PULSE, "y": onsets}, weights=generator.normal(size=n))
        model = model.drive(0.3, nodes=0).drive(WAVE, nodes=n - 1)
    ticks = np.concatenate([generator.choice(260, 70, replace=False) for _ in range(2)])
    columns = {"node": generator.integers(n, size=140), "replicate": np.repeat([0, 1], 70)}
    events = pl.DataFrame({"time": ticks * 0.05 - 2, **columns})
    return model, Sample.read(model, events, None, None, 3, [(0, 3), (3, 4), (6, 10)])


@settings(max_examples=40)
@given(regressions())
def test_the_sweep_agrees_with_quadrature(case):
    model, sample = case
    layout = Layout(model)
    held = layout.where("values", "width")
    swept = Objective(layout, sample, held, 0.0, 1)
    integrated = Objective(layout, sample, held, 0.0, 1)
    assert swept.regression
    integrated.regression, x = None, swept.coordinates(layout.given)
    ours, theirs = swept.at(x), integrated.at(x)
    assert ours.value == pytest.approx(theirs.value, rel=1e-7)
    assert ours.gradient == pytest.approx(theirs.gradient, abs=1e-6 * abs(theirs.gradient).max())

    found, totals = scoring.rescale(model, sample)
    by_window = scoring.by_window(model, sample, 1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(regression, "suits", lambda *_: False)
        expected = scoring.rescale(model, sample)
        assert by_window == pytest.approx(scoring.by_window(model, sample, 1), rel=1e-6)
    assert found == pytest.approx(expected[0], rel=1e-6, abs=1e-9, nan_ok=True)
    assert totals == pytest.approx(expected[1], rel=1e-6)


@settings(max_examples=25)
@given(st.booleans().flatmap(cases), st.integers(0, 100))
def test_a_covariate_is_a_drive_with_a_gradient(case, seed):
    (plain, events), generator = case, np.random.default_rng(seed)
    weights = generator.uniform(0.1, 0.5, plain.n_nodes)
    model, driven = plain.with_covariates({"x": WAVE, "y": PULSE}, weights=weights), plain
    for node, weight in enumerate(weights):
        for rate in (WAVE, PULSE):
            options = {"interpolation": rate.interpolation, "period": rate.period}
            driven = driven.drive(sh.Rate(rate.times, weight * rate.values, **options), nodes=node)
    windows = [(0, 4), (5, 10)]
    expected = sh.log_likelihood(driven, events, windows=windows)
    assert sh.log_likelihood(model, events, windows=windows) == pytest.approx(expected, rel=1e-7)

    layout, sample = Layout(model), Sample.read(model, events, None, None, None, windows)
    objective = Objective(layout, sample, layout.mask([]), 0.0, 1, ridge=0.7)
    x = objective.coordinates(layout.given)
    step = 1e-5 * generator.normal(size=len(x)) * objective.free
    step *= np.minimum(objective.sigma(x), abs(x) + (x == 0))
    change = (objective.at(x + step).value - objective.at(x - step).value) / 2
    gradient = objective.at(x).gradient
    assert gradient @ step == pytest.approx(change, abs=1e-5 * abs(gradient * step).sum() + 1e-12)


@pytest.mark.parametrize("link", ["linear", "exp", "softplus"])
def test_steps_in_time_give_the_rate_of_each(link):
    times = np.r_[np.linspace(0.1, 1.9, 30), np.linspace(2.1, 4.9, 12)]
    model = sh.Hawkes(link=link).with_covariates({"epoch": steps([0, 2, 5])})
    fit = sh.fit(model, times, 5)
    assert fit.parameters["name"].to_list() == ["baseline", "epoch_0", "epoch_1"]
    assert fit.parameters.row(0) == ("baseline", 0, None)
    rates = sh.intensity(fit.model, [], [1, 3])["intensity"].to_list()
    assert rates == pytest.approx([15, 4], rel=1e-4)
    assert fit.aic == pytest.approx(4 - 2 * (30 * np.log(15) + 12 * np.log(4) - 42))
    if link == "exp":
        errors = fit.filters(points=2)["std_error"].to_list()
        assert errors == pytest.approx([30**-0.5, 12**-0.5], rel=1e-3)


def test_covariates_and_signed_kernels_are_simulated(method):
    weights = [[1, 2], [3, 0]]
    model = sh.Poisson(1, nodes=2).with_covariates({"x": WAVE, "y": PULSE}, weights=weights)
    events = sh.simulate(model, 5, replicates=300, seed=1, method=method)
    for node, mean in enumerate([5 + 4.25 + 7.5, 5 + 8.5]):
        assert_poisson((events["node"] == node).sum(), 300 * mean)
    if method == "hazards":
        return
    signed = sh.Hawkes(
        kernel=Piecewise([0, 0.1, 0.5], [-2, 0.5]), weight=0.4, baseline=3, link="relu"
    )
    parts = sh.Hawkes(kernel=Box(0.1), weight=-0.2, baseline=3, link="relu")
    parts = parts.couple(None, Box(0.4, delay=0.1), weight=0.2)
    events = sh.simulate(signed, 300, seed=1, method=method)
    assert_law(reference.rescaled_gaps(parts, events, 300), stats.expon.cdf)


def network():
    graph = sh.Graph.from_matrix([[-1, 0.8, 0], [0, -1, -0.6], [0.5, 0, -1]], rows="source")
    basis, stimulus = raised_cosines(3, 0.1), sh.Rate([0, 0.3], [1, 0], period=1)
    model = sh.Hawkes(graph, basis, weight=[1, 0.7, 0.2], baseline=2, link="exp", refractory=0.002)
    weights = [[0.5, 0, -1], [0.2, 1, 0.3]]
    return model.with_covariates(
        {"odour": raised_cosines(2, 0.3).filter(stimulus)}, weights=weights
    )


@pytest.fixture(scope="module")
def spikes():
    return sh.simulate(network(), 200, seed=1)


def test_filters_are_recovered_within_their_bands(spikes):
    true, fit = network(), sh.fit(network(), spikes, 200, threads=1)
    assert_recovered(fit, true)
    assert fit.parameters.equals(sh.fit(true, spikes, 200, threads=2).parameters)
    assert sh.goodness_of_fit(true, spikes, 200)["p_value"].min() > 1e-4

    table = fit.filters(sources=[0, "odour"], targets=1)
    coupling, stimulus = table.partition_by("kind")
    shapes = raised_cosines(3, 0.1)(coupling["time"])
    rows = [fit.parameters["name"].index_of(f"weight_{k}[0->1]") for k in range(3)]
    variances = np.einsum("ta,ab,tb->t", shapes, fit.covariance[np.ix_(rows, rows)], shapes)
    assert coupling["std_error"].to_numpy() == pytest.approx(np.sqrt(variances))
    assert (
        abs(coupling["estimate"] - shapes @ [0.8, 0.56, 0.16]) < Z * coupling["std_error"]
    ).all()
    area = np.trapezoid(stimulus["estimate"], stimulus["time"])
    gain = fit.parameters.filter(pl.col("name").is_in(["odour_0[1]", "odour_1[1]"]))["estimate"]
    assert area == pytest.approx(gain.sum(), abs=0.01)


def test_the_plot_of_filters_shows_each_curve_and_its_band(spikes):
    plt.switch_backend("agg")
    fit = sh.fit(network(), spikes, 200)
    figure = sh.plot.filters(fit, level=0.8)
    grid = np.reshape(figure.axes, (3, 4))
    assert [ax.get_title() for ax in grid[0]] == ["from 0", "from 1", "from 2", "odour"]
    assert not grid[0, 1].lines  # there is no edge from 1 to 0
    curve = fit.filters(sources=[0], targets=1)
    time, estimate, error = curve.select("time", "estimate", "std_error").to_numpy().T
    assert grid[1, 0].lines[0].get_ydata() == pytest.approx(estimate)
    corners = grid[1, 0].collections[0].get_paths()[0].vertices
    band = sorted(corners[corners[:, 0] == time[100], 1])
    assert band == pytest.approx(estimate[100] + stats.norm.ppf([0.1, 0.9]) * error[100])
    plt.close(figure)


def test_connections_are_tested_pair_by_pair(spikes):
    model = sh.Hawkes(complete(3), raised_cosines(3, 0.1), link="exp", refractory=0.002)
    fit = sh.fit(model._replace(covariates=network().covariates), spikes, 200)
    found = fit.connections()
    assert (found["p_value"] < 1e-4).to_list() == [1, 1, 0, 0, 1, 1, 1, 0, 1]
    rows = [fit.parameters["name"].index_of(f"weight_{k}[1->0]") for k in range(3)]
    weights, matrix = (
        fit.parameters["estimate"].to_numpy()[rows],
        fit.covariance[np.ix_(rows, rows)],
    )
    areas = np.array([1, 2, 2]) / 60
    p_value = stats.chi2.sf(weights @ np.linalg.solve(matrix, weights), 3)
    expected = (1, 0, areas @ weights, np.sqrt(areas @ matrix @ areas), p_value)
    assert found.row(3) == pytest.approx(expected)


def test_a_large_network_takes_its_errors_from_its_events(spikes, monkeypatch):
    exact = sh.fit(network(), spikes, 200).parameters
    monkeypatch.setattr(curvature, "_DEAR", 0)
    rough = sh.fit(network(), spikes, 200).parameters
    assert (abs(rough["estimate"] - exact["estimate"]) < 0.01 * exact["std_error"]).all()
    assert rough["std_error"].to_numpy() == pytest.approx(exact["std_error"].to_numpy(), rel=0.2)


@pytest.mark.parametrize("kernel", [steps([0, 0.05, 0.2]), Exponential(10)])
@pytest.mark.parametrize(("penalty", "ridge"), [(0, 40), (15, 0), (5, 10)])
def test_penalised_fits_equal_a_plain_search(kernel, penalty, ridge):
    model = sh.Hawkes(kernel=kernel, weight=-0.1, baseline=2, link="exp")
    model = model.with_covariates({"x": WAVE}, weights=0.5)
    events, layout = sh.simulate(model, 20, seed=1), Layout(model)
    fixed = ["rate"] * isinstance(kernel, Exponential)
    free, weights = ~layout.mask(fixed), layout.where("weight")

    def loss(chosen):
        values = layout.given.copy()
        values[free] = chosen
        squares = values[layout.where("weight", "covariate")] ** 2
        cost = penalty * abs(values[weights]).sum() + ridge * squares.sum() / 2
        return cost - sh.log_likelihood(layout.build(values), events, 20)

    fit = sh.fit(model, events, 20, penalty=penalty, ridge=ridge, fixed=fixed)
    found = fit.parameters["estimate"].to_numpy()[free]
    assert loss(found) < optimize.minimize(loss, found, method="Powell", tol=1e-3).fun + 1e-4
    assert fit.log_likelihood == pytest.approx(sh.log_likelihood(fit.model, events, 20))


def test_a_weight_that_no_event_meets_stands_for_minus_infinity():
    events = sh.simulate(sh.Hawkes(baseline=5, refractory=0.1), 200, seed=1)
    model = sh.Hawkes(kernel=steps([0, 0.1]), link="exp")
    fit = sh.fit(model.with_covariates({"later": sh.Rate([300], [1])}), events, 200)
    assert fit.parameters.rows()[1:] == [("weight", -50, np.inf), ("later", 0, np.inf)]
    alive = 200 - 0.1 * len(events) + max(events["time"].max() - 199.9, 0)
    assert np.exp(fit.model.baseline) == pytest.approx(len(events) / alive)


def test_held_out_likelihood_is_that_of_fits_to_the_rest():
    times = np.r_[np.linspace(0.1, 0.9, 4), np.linspace(1.1, 1.9, 9)]
    table = sh.cross_validate(sh.Poisson(1), times, 2, folds=2)
    assert table["log_likelihood"].item() == pytest.approx(4 * np.log(9) + 9 * np.log(4) - 13)
    trials = pl.DataFrame({"time": times % 1, "replicate": times // 1})
    assert sh.cross_validate(sh.Poisson(1), trials, 1, folds=2).equals(table)


def test_held_out_likelihood_prefers_a_ridge_where_there_is_nothing_to_find():
    events = sh.simulate(sh.Poisson(5, nodes=4), 30, seed=1)
    model = sh.Hawkes(complete(4), raised_cosines(4, 0.2), weight=0, link="exp")
    table = sh.cross_validate(model, events, 30, ridge=[0.01, 1000], folds=3)
    assert table["ridge"].to_list() == [1000, 0.01]
    assert table["std_error"][0] == 0 < table["std_error"][1]


def test_a_kernel_that_changes_sign():
    true = sh.Hawkes(kernel=Box(0.1), weight=-0.2, baseline=3, link="relu")
    true = true.couple(None, Box(0.4, delay=0.1), weight=0.2)
    events = sh.simulate(true, 2000, seed=1)
    fit = sh.fit(sh.Hawkes(kernel=Piecewise([0, 0.1, 0.5], [1, 1]), link="relu"), events, 2000)
    [(_, kernel, weight)], curve = fit.model.couplings, fit.filters(points=2)
    assert fit.log_likelihood >= sh.log_likelihood(true, events, 2000)
    assert (abs(curve["estimate"] - pl.Series([-2.0, 0.5])) < Z * curve["std_error"]).all()
    assert weight * kernel(curve["time"]) == pytest.approx(curve["estimate"].to_numpy())


@pytest.mark.parametrize("link", ["linear", "softplus"])
@pytest.mark.parametrize("shape", [1, 2, 7])
def test_a_gamma_kernel_of_whole_shape_equals_its_neighbour(shape, link):
    events, found = (
        sh.simulate(sh.Hawkes(kernel=Gamma(3, 4), weight=0.5, baseline=2), 60, seed=1),
        [],
    )
    for each in (shape, shape + 1e-9):
        model = sh.Hawkes(kernel=Gamma(each, 3, delay=0.01), weight=0.4, baseline=2, link=link)
        layout, sample = Layout(model), Sample.read(model, events, 5, 60)
        objective = Objective(layout, sample, layout.mask(["shape"]), 0.0, 1)
        point = objective.at(objective.coordinates(layout.given))
        found.append(np.r_[point.value, point.gradient, scoring.rescale(model, sample)[1][0]])
    assert found[0] == pytest.approx(found[1], rel=1e-6)


def test_the_stored_regression_opens_whole(tmp_path):
    folder, model = Path(__file__).parents[1] / "fixtures" / "v2", samples.regression()
    model.save(tmp_path / "model.sparsehawk")
    events = sh.simulate(model, 3, seed=1)
    copies = [sh.load(folder / "regression.sparsehawk")]
    for copy in (
        *copies,
        sh.load(tmp_path / "model.sparsehawk"),
        pickle.loads(pickle.dumps(model)),
    ):
        assert repr(copy) == repr(model)
        assert sh.log_likelihood(copy, events, 3) == pytest.approx(
            sh.log_likelihood(model, events, 3)
        )
        assert [each.shape is None for each in copy.covariates] == [True] * 5 + [False] * 2
    resumed = sh.load(folder / "regression-run.sparsehawk").run(3)
    assert resumed["time"].min() > 1


def test_a_run_with_covariates_goes_on_from_a_checkpoint(tmp_path):
    model = samples.regression().drive(WAVE, nodes=1)
    simulation = sh.Simulation(model, seed=1)
    first = simulation.run(1)
    simulation.save(tmp_path / "run.sparsehawk")
    rest = sh.load(tmp_path / "run.sparsehawk").run(3)
    assert pl.concat([first, rest]).equals(sh.simulate(model, 3, seed=1))


@pytest.mark.parametrize(
    ("covariates", "weights", "error", "message"),
    [
        ([WAVE], 0, TypeError, "must map names to rates"),
        ({"x": [1, 2]}, 0, TypeError, r"covariates\['x'\] must be a Rate"),
        ({"weight": WAVE}, 0, ValueError, "not those of other parameters, got 'weight'"),
        ({"x": b_splines(4, 1), "x_1": WAVE}, 0, ValueError, "distinct names"),
        ({"x": sh.Rate.from_function(abs, upper=1)}, 0, ValueError, "must be a table"),
        ({"x": sh.Rate([0], [-1])}, 0, ValueError, "at least 0 under the linear link"),
        ({"x": WAVE}, np.nan, ValueError, "must be finite"),
        ({"x": WAVE}, [1, 2, 3], ValueError, "each of 2 nodes"),
        ({"x": WAVE}, [[1], [2]], ValueError, "a row for each of 1 covariates"),
    ],
)
def test_bad_covariates(covariates, weights, error, message):
    with pytest.raises(error, match=message):
        sh.Poisson(1, nodes=2).with_covariates(covariates, weights=weights)
