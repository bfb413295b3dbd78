"""Intensities, compensators, parents and likelihoods, against sums over all pairs of events."""

import _thread
import math
import threading

import numpy as np
import polars as pl
import pytest
import reference
import sparsehawk as sh
from checks import assert_law, assert_mean, model_h
from hypothesis import given
from hypothesis import strategies as st
from sparsehawk.kernels import Box, Exponential, Gamma
from strategies import cases

ANY_CASE = st.booleans().flatmap(cases)


@given(cases(linear=True))
def test_a_linear_likelihood_is_the_sum_over_all_pairs(case):
    model, events = case
    tolerance = 1e-4 if model.drives else 1e-10  # the reference integrates a drive numerically
    expected = reference.log_likelihood(model, events, 10)
    assert sh.log_likelihood(model, events.reverse(), 10) == pytest.approx(expected, rel=tolerance)


@given(cases(linear=False))
def test_a_nonlinear_likelihood_is_the_sum_over_all_pairs(case):
    expected = reference.log_likelihood(*case, 10)
    assert sh.log_likelihood(*case, 10) == pytest.approx(expected, rel=1e-7)


@given(ANY_CASE)
def test_intensities_follow_the_formula(case):
    model, events = case
    times = np.r_[np.linspace(11.003, -1.003, 23), events["time"]]
    found = sh.intensity(model, events, times)
    for node in range(model.n_nodes):
        expected = reference.Node(model, events, node).intensity(times)
        assert found.filter(node=node)["intensity"].to_numpy() == pytest.approx(expected, rel=1e-9)


@given(ANY_CASE)
def test_compensators_agree_with_each_other_and_with_the_likelihood(case):
    model, events = case
    rescaled = sh.rescale(model, events, 10)
    residuals = sh.martingale_residuals(model, events, 10, times=rescaled["time"])
    both = rescaled.join(residuals.unique(), on=["time", "node"])
    assert both["rescaled"].to_numpy() == pytest.approx(both["compensator"].to_numpy(), rel=1e-7)
    at_events = rescaled.join(
        sh.intensity(model, events, rescaled["time"].unique()), on=["time", "node"]
    )
    final = sh.martingale_residuals(model, events, 10)
    assert final["count"].sum() == len(rescaled)
    expected = at_events["intensity"].log().sum() - final["compensator"].sum()
    assert sh.log_likelihood(model, events, 10) == pytest.approx(expected, rel=1e-7)


@given(cases(linear=False))
def test_rescaled_times_are_the_integral_of_the_intensity(case):
    model, events = case
    own = sh.rescale(model, events, 10).filter(node=0)
    expected = reference.Node(model, events, 0).compensator(0, np.r_[own["time"], 10], order=6)
    assert own["rescaled"].to_numpy() == pytest.approx(expected[:-1], rel=1e-6)


@given(ANY_CASE)
def test_parent_probabilities_are_shares_of_the_positive_contributions(case):
    model, events = case
    events = events.with_row_index("id")
    pairs = sh.parent_probabilities(model, events, 10, minimum=0)
    for row, time, node, _ in events.filter(pl.col("time").is_between(0, 10)).rows():
        own, expected, found = reference.Node(model, events, node), np.zeros(31), np.zeros(31)
        (expected[-1],), inputs = own.causes(np.array([time]))
        for rows, parts in inputs:
            expected[rows] += parts[0]
        listed = pairs.filter(id=row)
        found[listed["parent"].fill_null(-1)] = listed["probability"]
        assert found == pytest.approx(expected / expected.sum(), abs=1e-10)


@given(ANY_CASE, ANY_CASE)
def test_trials_add_up(first, second):
    model, events = first
    other = second[1].with_columns(pl.col("node") % model.n_nodes).unique(["time", "node"])
    both = pl.concat(
        [events.with_columns(replicate=pl.lit("b")), other.with_columns(replicate=pl.lit("a"))]
    )
    each = [sh.log_likelihood(model, trial, 10) for trial in (events, other, events.clear())]
    assert sh.log_likelihood(model, both.sort("time"), 10, replicates=3) == pytest.approx(sum(each))
    together = sh.rescale(model, both, 10).filter(replicate="b")["rescaled"].to_numpy()
    assert together == pytest.approx(
        sh.rescale(model, events, 10)["rescaled"].to_numpy(), rel=1e-12
    )


def test_ties_limits_and_a_weight_of_0():
    assert sh.log_likelihood(model_h(), [1, 1, 2], 3) == pytest.approx(-3.867463, abs=1e-6)
    found = sh.intensity(model_h(), [1], [0.999, 1, 2])["intensity"]
    assert found.to_numpy() == pytest.approx([1, 1, 1.183940], abs=1e-6)
    assert sh.log_likelihood(model_h(baseline=2, weight=0), [1, 2, 3], 5) == pytest.approx(
        -7.920558, abs=1e-6
    )
    assert sh.log_likelihood(model_h(), [], 3) == -3
    assert sh.log_likelihood(model_h(baseline=0), [1], 3) == -math.inf
    assert sh.log_likelihood(model_h(refractory=0.5), [1, 1.4], 3) == -math.inf


@pytest.mark.parametrize(
    "kernel", [Box(0.003, delay=0.002), Exponential(300, delay=0.002)], ids=repr
)
def test_rounded_times_on_the_corners_of_a_kernel_score_alike_from_any_origin(kernel):
    ticks = np.cumsum(np.random.default_rng(1).integers(1, 5, 500))
    whole = sh.Hawkes(
        kernel=kernel._replace(
            **{k: v * 1000 if k != "rate" else v / 1000 for k, v in kernel._arguments.items()}
        ),
        weight=0.5,
        baseline=0.1,
        refractory=1,
    )
    expected = sh.log_likelihood(whole, ticks, 2000) + 500 * math.log(1000)
    model = sh.Hawkes(kernel=kernel, weight=0.5, baseline=100, refractory=0.001)
    for origin in (0, 0.1, 7777.7):
        found = sh.log_likelihood(model, origin + ticks / 1000, origin + 2, start=origin)
        assert found == pytest.approx(expected, rel=1e-8)


def test_a_long_record_equals_the_textbook_recursion():
    model = sh.Hawkes(kernel=Exponential(3), weight=0.7, baseline=0.05)
    times, trace, total = sh.simulate(model, 2e4, seed=1)["time"].to_numpy(), 0, math.log(0.05)
    for gap in np.diff(times):
        trace = (trace + 1) * math.exp(-3 * gap)
        total += math.log(0.05 + 2.1 * trace)
    total -= 0.05 * 2e4 + 0.7 * (1 - np.exp(-3 * (2e4 - times))).sum()
    assert sh.log_likelihood(model, times, 2e4) == pytest.approx(total, rel=1e-11)


@pytest.mark.parametrize("link", ["linear", "relu"])
def test_a_rate_function_is_integrated_inside_the_window_alone(link):
    rate = sh.Rate.from_function(lambda t: 1.5 * math.sqrt(t * (t <= 1) - (t > 1)), upper=2)
    model = sh.Hawkes(baseline=rate, link=link)
    assert sh.log_likelihood(model, [-3, 0.25, 7], 1) == pytest.approx(math.log(0.75) - 1, rel=1e-8)


def test_every_form_of_events_scores_the_same():
    graph = sh.Graph.from_edges(["a", "b"], ["b", "c"], [0.4, 0.3])
    model = sh.Hawkes(graph, Exponential(2), baseline=1)
    events = sh.simulate(model, 30, seed=1)
    trains = [events.filter(node=node)["time"].to_numpy() for node in range(3)]
    pandas = pytest.importorskip("pandas").DataFrame(
        events.select("time", "label").to_dict(as_series=False)
    )
    for form in (
        trains,
        pandas,
        events.lazy(),
        events.drop("label").sample(fraction=1, shuffle=True, seed=1),
    ):
        assert sh.log_likelihood(model, form, 30) == sh.log_likelihood(model, events, 30)
    assert sh.intensity(model, events, 3, nodes="b").columns == [
        "time",
        "node",
        "intensity",
        "label",
    ]


def test_units_that_were_renumbered_past_a_silent_one_are_refused(tmp_path):
    (tmp_path / "spikes.csv").write_text("time,neuron\n1,a\n2,c\n")
    with pytest.raises(ValueError, match="not clear which is which"):
        sh.log_likelihood(sh.Poisson([1, 2, 3]), sh.read_events(tmp_path / "spikes.csv"), 3)
    events = sh.read_events(tmp_path / "spikes.csv", nodes=list("abc"))
    assert sh.log_likelihood(sh.Poisson([1, 2, 3]), events, 3) == pytest.approx(math.log(3) - 18)


def test_a_large_network_scores_the_same_as_its_stored_twin():
    graph = sh.graphs.fixed_outdegree(100_000, 10, seed=1)
    model, twin = (
        sh.Hawkes(g, Exponential(50), weight=0.05, baseline=1) for g in (graph, graph.materialize())
    )
    events = sh.simulate(model, 1, seed=1)
    assert sh.log_likelihood(model, events, 1) == sh.log_likelihood(twin, events, 1)
    assert_mean(sh.martingale_residuals(model, events, 1)["residual"], 0)


def test_the_tests_accept_the_true_model_and_reject_wrong_ones():
    def model(kernel, weight=0.6, baseline=2):
        return sh.Hawkes(
            sh.Graph.from_edges(range(200), range(200)), kernel, weight=weight, baseline=baseline
        )

    true = model(Gamma(3, 30))
    events = sh.simulate(true, 50, seed=1, replicates=2)
    for _, rows in sh.goodness_of_fit(true, events, 50).group_by("test"):
        assert_law(rows["p_value"], "uniform")

    def rejected(wrong, test):
        return (sh.goodness_of_fit(wrong, events, 50).filter(test=test)["p_value"] < 0.05).mean()

    assert rejected(model(Box(1), 0, 5), "exponential") > 0.9
    assert rejected(model(Box(1), 0, 5), "autocorrelation") > 0.9
    assert rejected(true.drive(sh.Rate([25], [5])), "uniform") > 0.9


def test_the_statistics_equal_scipys_and_a_silent_node_has_none():
    from scipy import stats

    times = np.sort(np.random.default_rng(1).uniform(0, 40, 100))
    table = sh.goodness_of_fit(sh.Poisson(2, nodes=2), [times, []], 40)
    expected = [
        stats.kstest(2 * np.diff(times, prepend=0), "expon"),
        stats.kstest(times / 40, "uniform"),
    ]
    assert table["p_value"][:2].to_numpy() == pytest.approx([each.pvalue for each in expected])
    assert table["p_value"].is_null().to_list() == [False] * 3 + [True] * 3


def test_trials_that_may_have_been_empty_are_pointed_out():
    events = sh.simulate(sh.Poisson(1), 1, seed=1, replicates=50)
    with pytest.warns(UserWarning, match="pass the number of all as replicates"):
        sh.log_likelihood(sh.Poisson(1), events, 1)
    assert sh.log_likelihood(sh.Poisson(1), events, 1, replicates=50) == -50


def test_ctrl_c_stops_a_long_likelihood():
    model = sh.Hawkes(kernel=Gamma(2.5, 1e-6), weight=0.1, baseline=1)
    threading.Timer(0.3, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        sh.log_likelihood(model, np.arange(1e6), 1e6)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: sh.log_likelihood(model_h(), [1, math.nan], 3), ValueError, "got nan in row 1"),
        (lambda: sh.log_likelihood(model_h(), [1], 4, start=5), ValueError, "end must be .* got 4"),
        (lambda: sh.rescale(sh.Poisson(1, nodes=2), [1], 3), ValueError, "which of the 2 nodes"),
        (
            lambda: sh.rescale(model_h(), pl.DataFrame({"time": [1], "node": [1]}), 3),
            ValueError,
            "from 0 to 0, got 1",
        ),
        (
            lambda: sh.intensity(model_h(), [1], [math.inf]),
            ValueError,
            "times must be finite, got inf",
        ),
        (lambda: sh.intensity("H", [1], [1]), TypeError, "model must be .* got 'H'"),
        (
            lambda: sh.martingale_residuals(model_h(), [1], 3, times=4),
            ValueError,
            "times must be .* got 4",
        ),
        (
            lambda: sh.parent_probabilities(model_h(), [1], 3, minimum=2),
            ValueError,
            "minimum .* got 2",
        ),
        (lambda: sh.log_likelihood(sh.Poisson(1, nodes=10**11), [], 3), sh.TooLargeError, "GB"),
    ],
)
def test_bad_input_is_refused(call, error, message):
    with pytest.raises(error, match=message):
        call()
