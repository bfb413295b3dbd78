"""Bases, and stimuli filtered through them, against formulas and numerical convolutions."""

import pickle

import numpy as np
import pytest
import sparsehawk as sh
from scipy.interpolate import BSpline
from sparsehawk.bases import Basis, b_splines, raised_cosines, steps

BASES = [
    raised_cosines(4, 0.5, stretch=5),
    b_splines(5, 0.6, start=0.1),
    b_splines(3, 0.5, degree=1),
    steps([0, 0.1, 0.4]),
]


def test_raised_cosines_follow_their_formula():
    t = np.linspace(0, 2, 999)
    place = 5 * np.log1p(19 * t / 2) / np.log(20)
    exact = (1 + np.cos(np.pi * np.clip(place[:, None] - np.arange(5), -1, 1))) / 2
    found = raised_cosines(5, 2, stretch=20)(t)
    assert found == pytest.approx(exact, abs=0.02)
    assert found[place < 4].sum(axis=1) == pytest.approx(1)


def test_b_splines_follow_scipy_and_add_up_to_one():
    t, knots = np.linspace(1, 4, 999), [1, 1, 1, 1, 2, 3, 4, 4, 4, 4]
    found = b_splines(6, 4, start=1)(t)
    assert found == pytest.approx(BSpline.design_matrix(t, knots, 3).toarray(), abs=0.03)
    assert found.sum(axis=1) == pytest.approx(1)
    assert not b_splines(6, 4, start=1)([0.99, 4.01]).any()


@pytest.mark.parametrize("basis", BASES)
def test_a_basis_as_kernels_keeps_its_heights(basis):
    weights, lags = np.linspace(-1, 1, len(basis)), np.linspace(0.001, 0.7, 87)
    model = sh.Hawkes(kernel=pickle.loads(pickle.dumps(basis)), weight=weights, link="exp")
    found = sh.intensity(model, [0.0], lags)["intensity"].log().to_numpy()
    assert found == pytest.approx(basis(lags) @ weights, abs=1e-12)


@pytest.mark.parametrize("basis", BASES)
@pytest.mark.parametrize("interpolation", ["step", "linear"])
@pytest.mark.parametrize("period", [None, 0.37, 1.5])
def test_a_filtered_rate_is_its_convolution(basis, interpolation, period):
    rate = sh.Rate([0.2, 0.3, 0.55], [2, -1, 0.5], interpolation=interpolation, period=period)
    filtered, lags = basis.filter(rate), (np.arange(7000) + 0.5) * 1e-4
    shapes = basis(lags) / basis(lags).sum(axis=0)
    for found, shape, own in zip(filtered.rates, shapes.T, filtered.shapes, strict=True):
        assert own(lags) * 1e-4 == pytest.approx(shape, rel=1e-4)
        exact = found.times[:: len(found.times) // 10 + 1]
        assert found(exact) == pytest.approx(rate(exact[:, None] - lags) @ shape, abs=0.005)
        between = np.linspace(0, 2, 41)
        assert found(between) == pytest.approx(rate(between[:, None] - lags) @ shape, abs=0.05)


@pytest.mark.parametrize("basis", BASES)
def test_filtered_onsets_are_copies_of_the_functions(basis):
    onsets, t = np.array([1.0, 0.2, 0.35, 0.35]), np.linspace(0.0003, 2, 777)
    found = np.column_stack([rate(t) for rate in basis.filter(onsets).rates])
    assert found == pytest.approx(basis(t[:, None] - onsets).sum(axis=1), abs=1e-7)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: raised_cosines(0, 1), "count must be at least 1"),
        (lambda: raised_cosines(10**9, 1), "count must be at most"),
        (lambda: raised_cosines(3, 0), "end must be after start"),
        (lambda: raised_cosines(3, 1, stretch=0), "stretch"),
        (lambda: b_splines(3, 1), "count must be at least 4"),
        (lambda: steps([1, 1]), "edges must be"),
        (lambda: Basis([0, 1], [[1, -1]]), "at least 0"),
        (lambda: Basis([0, 1], [[1, 1, 1]]), "a row of 2 or 1"),
        (lambda: sh.Hawkes(kernel=steps([-1, 1])), "must start at 0 or later"),
        (lambda: sh.Hawkes(kernel=steps([0, 1, 2]), weight=[1, 2, 3]), "each of the 2 functions"),
        (lambda: steps([0, 1]).filter([]), "stimulus must be a Rate or finite times"),
        (lambda: steps([0, 1]).filter(sh.Rate.from_function(abs, upper=1)), "must be a table"),
    ],
)
def test_bad_bases(call, message):
    with pytest.raises(ValueError, match=message):
        call()
