"""The Discrete Stochastic Model Test Suite (Evans, Gillespie and Wilkinson, 2008).

Each of the suite's scores, Z for a mean and Y for a variance, must lie within bounds that follow
from the exact law of the species. They assume neither normality nor independence between times,
and hold for any number of runs. docs/validation.md derives them.
"""

import functools
import math

import numpy as np
import polars as pl
import pytest
import sparsehawk as sh
from dsmts_laws import TIMES, laws
from samples import JUMP_METHODS
from scipy import stats

FALSE_ALARM = 5e-4  # of all methods together
POINTS = 1547  # the triples of case, species and time whose count is random
# Five things can go wrong at a point: Z or Y too low or too high, or a count beyond the cut.
RISK = FALSE_ALARM / (len(JUMP_METHODS) * POINTS * 5)


@functools.cache
def moments(case):
    """The suite's means and standard deviations, by species."""
    means, sds = (
        pl.read_csv(case / f"{name}.csv", infer_schema=False)
        .drop_nulls()
        .select(pl.all().str.strip_chars().cast(float))
        for name in ("mean", "sd")
    )
    return {name: (means[name].to_numpy(), sds[name].to_numpy()) for name in means.columns[1:]}


def terms(counts, mean, sd):
    """Z and Y are the sums of these over the runs, divided by the root of their number."""
    standard = (counts - mean) / sd
    return np.array([standard, (standard**2 - 1) / math.sqrt(2)])


def chernoff(law, mean, sd, n, risk=RISK):
    """The lower bounds of Z and Y over n runs, then the upper. Each is passed with at most `risk`.

    For every s > 0, a sum of n terms V exceeds (n log E exp(sV) - log risk) / s with probability
    at most `risk`. The terms of Y have no such expectation, so the law is first cut to the counts
    that all n runs stay within, but for another `risk`.
    """
    tail = np.minimum(law.cumsum(), law[::-1].cumsum()[::-1])
    counts = np.flatnonzero((tail > risk / (2 * n)) & (law > 0))
    values, weights = terms(counts, mean, sd), law[counts]
    # The best s for a normal law, and others around it.
    s = np.sqrt(-2 * math.log(risk) / (n * values**2 @ weights))[:, None] * 1.3 ** np.arange(-9, 5)
    signs = np.array([-1, 1])[:, None, None]
    exponents = (signs * s)[..., None] * values[:, None]
    top = exponents.max(axis=-1)
    cumulant = top + np.log(np.exp(exponents - top[..., None]) @ weights)
    return signs[..., 0] * ((n * cumulant - math.log(risk)) / s).min(axis=-1) / math.sqrt(n)


@functools.cache
def bounds(case, name, n):
    """Indexed by side, score and random time."""
    mean, sd = moments(case)[name]
    law = laws()[int(case.name)][name]
    return np.stack([chernoff(law[t], mean[t], sd[t], n) for t in TIMES[sd > 0]], axis=-1)


def judge(case, method, n, **parameters):
    """A row for each random point: Z, Y, and the share of its bound that each reaches."""
    process = sh.read_sbml(case / "model.xml").with_parameters(**parameters)
    states = sh.trajectory(process, TIMES, seed=int(case.name), method=method, replicates=n)
    rows = []
    for name, (mean, sd) in moments(case).items():
        counts, random = states[name].to_numpy().reshape(n, len(TIMES)), sd > 0
        assert (counts[:, ~random] == mean[~random]).all()
        if random.any():
            scores = terms(counts[:, random], mean[random], sd[random]).sum(axis=1) / math.sqrt(n)
            shares = (scores / bounds(case, name, n)).max(axis=0)
            rows.append(np.r_[scores, shares].T)
    table = pl.DataFrame(np.concatenate(rows), ["Z", "Y", "Z share", "Y share"], orient="row")
    return table.with_columns(case=pl.lit(case.name))


def runs(case, method, config):
    # Two cases have a hundred times the events of the others.
    long, integrated = case.name in ("00005", "00023"), method in ("inverse", "chv")
    if config.getoption("full_size"):
        return config.getoption("slow_runs") if long and integrated else 10_000
    return (4 if long else 200) // (4 if integrated else 1)


@pytest.fixture
def cases(data):
    return sorted((data / "dsmts").glob("0*"))


@pytest.mark.parametrize("method", JUMP_METHODS)
def test_the_suite(cases, method, pytestconfig):
    table = pl.concat(judge(case, method, runs(case, method, pytestconfig)) for case in cases)
    cells = [f'`"{method}"`']
    for score in "ZY":
        nearest = table.sort(f"{score} share").row(-1, named=True)
        cells.append(f"{table[score].abs().max():.2f}")
        cells.append(f"{nearest[f'{score} share']:.0%} in {nearest['case']}")
    print("\n| Method | Largest Z | Nearest to its bound | Largest Y | Nearest to its bound |")
    print(f"| {' | '.join(cells)} |")
    assert len(table) == POINTS
    assert (table["Z share"].to_numpy() < 1).all()
    assert (table["Y share"].to_numpy() < 1).all()


def test_a_rate_constant_one_percent_wrong_fails(cases):
    table = judge(cases[0], "auto", 10_000, Mu=0.11 * 1.01)
    print(f"\nMu 1% too high: |Z| reaches {table['Z'].abs().max():.1f}")
    assert table["Z share"].max() > 1


def test_a_wrong_variance_with_the_right_mean_fails(cases):
    table = judge(cases[0], "auto", 200, Lambda=0.3, Mu=0.31)
    assert table["Y share"].max() > 1


def test_the_exact_laws_have_the_moments_of_the_suite(cases):
    assert [int(case.name) for case in cases] == sorted(laws())
    for case in cases:
        for name, law in laws()[int(case.name)].items():
            mean, sd = moments(case)[name]
            offsets = np.arange(law.shape[1]) - mean[:, None]
            np.testing.assert_allclose(law.sum(axis=1), 1, rtol=1e-9)
            np.testing.assert_allclose(law @ np.arange(law.shape[1]), mean, rtol=1e-5, atol=1e-5)
            np.testing.assert_allclose((law * offsets**2).sum(axis=1), sd**2, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("n", [50, 200, 10_000])
def test_the_bounds_hold_and_are_close_for_a_skewed_law(n):
    """For a count of 0 or 1, both scores rise with the number of ones, which is binomial."""
    p = 0.3
    sd = math.sqrt(p * (1 - p))
    ones = np.arange(n + 1)
    scores = terms(np.arange(2), p, sd) @ [n - ones, ones] / math.sqrt(n)
    low, high = chernoff(np.array([1 - p, p]), p, sd, n, risk=1e-4)[..., None]
    chances = np.r_[scores <= low, scores >= high] @ stats.binom.pmf(ones, n, p)
    assert ((chances > 1e-6) & (chances < 1e-4)).all()
