"""The geometric series of a sparse non-negative matrix, to full precision in every entry."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from sparsehawk._base.checks import Floats
from sparsehawk._base.errors import SparsehawkError

Product: TypeAlias = Callable[[Floats], Floats]

CHEAP = 2e9
"""A factorisation that costs up to this takes a second or two, which Ctrl-C must wait for."""

_TOLERANCE = 1e-12
_SMALLEST = 1e-280


def geometric_sum(multiply: Product, first: Floats, matrix: Any) -> Floats:
    """x + Mx + MMx + ..., for a spectral radius below 1. `matrix` is M, or None if not stored."""
    multiply = multiply if matrix is None else matrix.dot
    with np.errstate(over="ignore", invalid="ignore"):
        if matrix is not None and factorisation_cost(matrix) <= CHEAP:
            total = solve(matrix, first)
        elif (found := _by_gmres(multiply, first)) is not None:
            total = found
        else:
            total = _add_generations(multiply, first)
    if not np.isfinite(total).all():
        raise SparsehawkError(
            "the stationary rates could not be found: they overflow, or the model is too close to "
            "critical for a graph of this size"
        )
    return np.maximum(total, first)


def _by_gmres(multiply: Product, first: Floats) -> Floats | None:
    """A sum in which every entry, however small, satisfies its own equation; or None.

    GMRES makes only the norm of the error small. So it is run again on what is left, with each
    entry measured in units of its own size.
    """
    total: Floats = np.zeros(len(first))
    unit, residual = np.ones(len(first)), first
    for _ in range(6):
        aim = _TOLERANCE * float(np.linalg.norm((total if total.any() else first) / unit))
        operator = linalg.LinearOperator(
            (len(first),) * 2, lambda y, unit=unit: y - multiply(y * unit) / unit, dtype=np.float64
        )
        change, _ = linalg.gmres(
            operator, residual / unit, rtol=0.0, atol=aim / 10, restart=40, maxiter=10
        )
        total = np.maximum(total + change * unit, first)
        residual = first + multiply(total) - total
        if (np.abs(residual) <= 100 * _TOLERANCE * total + _SMALLEST).all():
            return np.asarray(total)
        if not np.linalg.norm(residual / unit) <= 10 * _TOLERANCE * np.linalg.norm(total / unit):
            break
        # Entries lost in the noise are built up from the others, until their sizes are about right.
        total = np.where(total / unit > 1e-8 * (total / unit).max(), total, first)
        for _ in range(10_000):
            residual = first + multiply(total) - total
            if (np.abs(residual) <= 0.01 * total + _SMALLEST).all():
                break
            total = total + residual
        unit = np.maximum(total, _SMALLEST)
    return None


def _add_generations(multiply: Product, first: Floats) -> Floats:
    """Slow but sure, as where a well-mixed graph feeds a long chain."""
    total, generation = first.copy(), first
    for _ in range(1_000_000):
        generation = multiply(generation)
        total += generation
        if not (generation > 1e-16 * total).any():
            return total
    return np.full(len(first), np.nan)


def solve(matrix: Any, right: Floats) -> Floats:
    """Solves (I - M)x = right. Without pivoting nothing cancels, so small entries are exact too."""
    system = (sparse.eye_array(len(right)) - matrix).tocsc()
    try:
        factors = linalg.splu(
            system, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True}
        )
    except RuntimeError:  # singular
        return np.full(len(right), np.nan)
    return factors.solve(right)  # type: ignore[no-any-return]


def factorisation_cost(matrix: Any) -> float:
    """About the multiplications that `solve` takes, by how short an ordering makes all edges."""
    size, both = matrix.shape[0], sparse.csr_array(matrix + matrix.T)
    # Some edge of a hub is long in any order, and ordering takes the square of its degree.
    if size * (float(np.diff(both.indptr).max()) / 2) ** 2 > CHEAP:
        return math.inf
    place = np.argsort(csgraph.reverse_cuthill_mckee(both, True))
    entries = matrix.tocoo()
    bandwidth = float(np.abs(place[entries.row] - place[entries.col]).max(initial=0))
    return float(size * (bandwidth**2 + 500))
