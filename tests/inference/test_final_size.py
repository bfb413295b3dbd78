"""The expected final size of a cascade, against closed forms and simulation."""

import math

import numpy as np
import polars as pl
import pytest
import sparsehawk as sh
from checks import assert_mean, model_h
from sparsehawk import kernels as K


def size(model, history, start=0.0, **options):
    return sh.forecast(model, history, start, start, paths=1, seed=1).final_size(**options)


def test_one_node_in_closed_form():
    left = 0.5 * (math.exp(-2) + math.exp(-0.5))
    assert size(model_h(baseline=0), [1, 2.5, 4], 3) == pytest.approx(2 + left / 0.5, rel=1e-12)
    assert size(model_h(), [1, 2.5], 3, background=False) == pytest.approx(2 + left / 0.5)
    assert size(model_h(baseline=0), None) == size(model_h(baseline=0), []) == 0


def test_etas_in_closed_form():
    model = sh.ETAS(1, 0.01, 0.1, 1.5, 1, reference_magnitude=3, min_magnitude=3)
    ratio = 0.01 * 2 * 0.1**-0.5 * math.log(10) / (math.log(10) - 1)
    left = 0.01 * math.exp(3) * 2 * 2.1**-0.5
    shocks = pl.DataFrame({"time": [0.0, 1.0], "mark": [6.0, 2.0]})
    assert size(model, shocks, 2, background=False) == pytest.approx(1 + left / (1 - ratio))


def test_a_background_that_ends_is_counted():
    model = model_h(baseline=sh.Rate([0, 4], [2, 0], interpolation="linear"))
    assert size(model.drive(sh.Rate([5, 6], [3, 0])), None, 2) == pytest.approx((1 + 3) / 0.5)
    assert size(model, None, 9) == 0


def test_a_covariate_is_part_of_the_background():
    model = model_h(baseline=0).with_covariates({"advert": sh.Rate([1, 3], [2, 0])}, weights=1.5)
    assert size(model, None) == pytest.approx(1.5 * 4 / 0.5)


@pytest.mark.parametrize("alpha", [None, 0.4])
@pytest.mark.parametrize("procedural", [False, True])
def test_a_marked_network_against_simulation(alpha, procedural):
    graph = sh.Graph.from_edges([0, 1, 2, 2], [1, 2, 0, 3], [1.0, 0.5, 0.8, 2.0])
    graph = sh.graphs.fixed_outdegree(4, 1, seed=1) if procedural else graph
    model = (
        sh.Hawkes(graph, K.Gamma(2, 1, delay=0.5), weight=0.3)
        .couple(sh.graphs.chain(4), K.Box(3), weight=0.2)
        .drive(sh.Rate([0, 3], [1, 0]), nodes=[1])
        .with_marks(sh.marks.Gamma(2, 2), alpha=alpha)
    )
    past = pl.DataFrame({"time": [0.0, 1.0, 2.0], "node": [0, 2, 2], "mark": [4.0, 0.5, 2.0]})
    forecast = sh.forecast(model, past, 2, 500, paths=20_000, seed=2)
    found = np.tile([1, 0, 2, 0], (20_000, 1))
    np.add.at(found, (forecast.events["replicate"], forecast.events["node"]), 1)
    assert_mean(found, forecast.final_size(by="node"))
    assert_mean(found.sum(axis=1), forecast.final_size())


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (model_h(), "background never ends. Pass background=False"),
        (model_h(baseline=sh.Rate([0, 1], [1, 0], period=2)), "background never ends"),
        (model_h(baseline=0, weight=1), "branching ratio is 1.00"),
        (sh.ETAS(0, 0.01, 0.1, 1, 1, reference_magnitude=3), "p <= 1"),
        (sh.ETAS(0, 0.01, 0.1, 1.5, 3, reference_magnitude=3), "Give them a maximum"),
    ],
)
def test_an_infinite_size_says_why(model, reason):
    past = pl.DataFrame({"time": [0.0], "mark": [4.0]})
    with pytest.warns(UserWarning, match=reason):
        assert size(model, past) == math.inf
    with pytest.raises(sh.UnstableError, match=reason):
        size(model, past, by="node")


def test_a_supercritical_part_counts_only_if_the_cascade_can_reach_it():
    graph = sh.Graph.from_edges([0, 0, 1, 1], [0, 1, 1, 2], [2.0, 1.0, 0.5, 3.0])
    model = sh.Hawkes(graph, K.Box(1))
    assert size(model, [[-5.0], [0.0], []], by="node") == pytest.approx([1, 2, 6])
    with pytest.warns(UserWarning, match="branching ratio is 2.00"):
        assert size(model, [[0.0], [], []]) == math.inf
    assert size(model, [[-5.0], [], []]) == 1


def test_where_there_is_no_formula():
    with pytest.raises(ValueError, match="only for linear models, got link=ReLU"):
        size(model_h(link="relu"), [0])
    with pytest.raises(ValueError, match="cannot tell whether the background ends"):
        size(model_h(baseline=sh.Rate.from_function(math.exp, upper=2)), [0])
    with pytest.raises(ValueError, match="by must be one of 'node', 'path', got 'label'"):
        size(model_h(), [0], by="label")
