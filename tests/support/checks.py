"""Statistical assertions. Each raises a false alarm with probability ALPHA, for a fresh seed."""

import numpy as np
import sparsehawk as sh
from scipy import stats

ALPHA = 1e-5
Z = stats.norm.isf(ALPHA / 2)


def model_h(**changes):
    """One node whose mean count on (0, T] is 2T - 2(1 - exp(-T/2))."""
    return sh.Hawkes(kernel=sh.kernels.Exponential(1), **{"weight": 0.5, "baseline": 1} | changes)


def counts(events, replicates):
    return np.bincount(events["replicate"], minlength=replicates)


def assert_mean(samples, expected):
    """Independent samples along the first axis; several columns share one ALPHA."""
    samples = np.asarray(samples, float)
    error = samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
    limit = stats.t.isf(ALPHA / 2 / error.size, len(samples) - 1)
    assert np.all(np.abs(samples.mean(axis=0) - expected) <= limit * error)


def assert_same_mean(first, second):
    first, second = np.asarray(first, float), np.asarray(second, float)
    p_values = stats.ttest_ind(first, second, equal_var=False).pvalue
    assert np.min(p_values) > ALPHA / np.size(p_values)


def assert_poisson(count, mean):
    assert min(stats.poisson.cdf(count, mean), stats.poisson.sf(count - 1, mean)) > ALPHA / 2


def assert_share(hits, probability):
    hits = np.asarray(hits, bool)
    assert stats.binomtest(int(hits.sum()), hits.size, probability).pvalue > ALPHA


def assert_law(samples, cdf):
    assert len(samples) > 20
    assert stats.kstest(np.asarray(samples), cdf).pvalue > ALPHA


def assert_frequencies(observed, probabilities):
    observed, probabilities = np.ravel(observed), np.ravel(probabilities).astype(float)
    assert not observed[probabilities == 0].any()
    observed, probabilities = observed[probabilities > 0], probabilities[probabilities > 0]
    expected = probabilities / probabilities.sum() * observed.sum()
    assert expected.min() > 5
    assert stats.chisquare(observed, expected).pvalue > ALPHA


def assert_discrete_law(samples, law):
    """Chi-square against a SciPy law, with each tail pooled."""
    low, high = law.ppf(20 / len(samples)), law.isf(20 / len(samples))
    observed = np.bincount(
        (np.clip(samples, low, high) - low).astype(int), minlength=int(high - low + 1)
    )
    assert_frequencies(observed, np.diff([0, *law.cdf(np.arange(low, high)), 1]))
