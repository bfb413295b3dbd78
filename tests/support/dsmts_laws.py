"""The exact law of every species of the SBML test suite, which itself gives only two moments.

Nothing here reads the SBML files or uses sparsehawk. A law is a matrix: the probability of the
count k at the time t = 0, ..., 50 is in row t and column k.
"""

import functools

import numpy as np
from scipy import linalg, special, stats

TIMES = np.arange(51)


def from_generating_function(function, size):
    """`function` takes s - 1, which keeps its digits near s = 1, and a column of times."""
    u = np.expm1(-2j * np.pi * np.fft.rfftfreq(size))
    return np.fft.irfft(function(u, TIMES[:, None]), size)


def birth_death(start, birth=0.1, death=0.11, size=1024):
    """Each founder's family is extinct or of geometric size."""

    def function(u, t):
        mean = np.exp((birth - death) * t)
        spread = birth * (mean - 1) / (birth - death)
        return np.exp(start * special.log1p(mean * u / (1 - spread * u)))

    return from_generating_function(function, size)


def deaths(start, birth=0.1, death=0.11):
    """One family's generating function solves F' = birth F^2 - (birth + death) F + death s."""

    def function(u, t):
        gap = np.sqrt((birth - death) ** 2 - 4 * birth * death * u)
        low, high = ((death - birth + sign * gap) / (2 * birth) for sign in (-1, 1))
        decay = np.exp(-gap * t)
        return np.exp(start * special.log1p(low * high * (1 - decay) / (high - low * decay)))

    return from_generating_function(function, 2048)


def poisson(means):
    counts = np.arange(stats.poisson.isf(1e-15, means.max()) + 50)
    return stats.poisson.pmf(counts, means[:, None])


def survivors(arrival, death=0.1):
    """The mean number of immigrants still alive."""
    return -arrival * np.expm1(-death * TIMES) / death


def master_equation(rates, size, reset=None):
    """A count from 0. `rates` maps it to the rate of each step; `reset` is a time and a count."""
    counts = np.arange(size)
    generator = sum(rate[:, None] * np.eye(size, k=step) for step, rate in rates(counts).items())
    generator -= np.diag(generator.sum(axis=1))
    half_step = linalg.expm(generator / 2)
    rows = [counts == 0]
    for time in np.arange(1, 101) / 2:
        rows.append(counts == reset[1] if reset and time == reset[0] else rows[-1] @ half_step)
    return np.array(rows[::2])


def immigration_death(death, batch=1, reset=None):
    return master_equation(
        lambda x: {batch: np.ones(len(x)), -1: death * x}, 100 + 20 * batch, reset
    )


def dimers(total, bind, split, reset=None):
    def rates(x):
        return {1: bind * special.comb(total - 2 * x, 2), -1: split * x}

    return master_equation(rates, total // 2 + 1, reset)


def doubled(law):
    return np.kron(law, [1, 0])[:, :-1]


def with_monomers(law):
    return {"P2": law, "P": doubled(law)[:, ::-1]}


@functools.cache
def laws():
    """By the number of the case, then by species. Species that never change are left out."""
    plain = {"X": birth_death(100)}
    return {
        **dict.fromkeys([1, 2, 8, 10, 13, 14, 16, 17], plain),
        4: {"X": birth_death(10)},
        5: {"X": birth_death(10_000, size=12_288)},
        7: plain | {"Sink": deaths(100)},
        11: {"X": birth_death(100, 0.05, 0.055)},
        19: plain | {"y": doubled(plain["X"])},
        20: {"X": poisson(survivors(1))},
        22: {"X": poisson(survivors(5))},
        23: {"X": poisson(survivors(1000))},
        25: {"X": poisson(survivors(10)), "Sink": poisson(10 * TIMES - survivors(10))},
        26: {"X": poisson(survivors(10))},
        28: {"X": immigration_death(0.1, reset=(25, 50))},
        29: {"X": immigration_death(0.1, reset=(22.5, 20))},
        31: with_monomers(dimers(1000, 0.0002, 0.004)),
        32: with_monomers(dimers(100, 0.001, 0.01, reset=(25, 0))),
        **{case: {"P2": dimers(100, 0.001, 0.01)} for case in (34, 35)},
        37: {"X": immigration_death(0.2, batch=5)},
        38: {"X": immigration_death(0.4, batch=10)},
    }
