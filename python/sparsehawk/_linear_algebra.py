"""The spectral radius and the geometric series of a sparse non-negative matrix.

No one method suits all graphs. Products converge quickly on well-mixed graphs, where a
factorisation fills in; on chains, rings and lattices it is the other way round.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from sparsehawk._checks import Floats
from sparsehawk._errors import SparsehawkError

_TOLERANCE = 1e-12
_POWER_STEPS = 300


def perron_root(matrix: Any) -> float:
    """The spectral radius, which is the largest among the strongly connected components."""
    matrix.eliminate_zeros()
    count, component = csgraph.connected_components(matrix, connection="strong")
    entries = matrix.tocoo()
    inside = component[entries.row] == component[entries.col]
    if not inside.any():
        return 0.0
    order = np.argsort(component, kind="stable")
    place = np.argsort(order)
    scale = float(entries.data[inside].max())
    ends = place[entries.row[inside]], place[entries.col[inside]]
    blocks = sparse.csr_array((entries.data[inside] / scale, ends), shape=matrix.shape)
    bounds = np.searchsorted(component[order], np.arange(count + 1))

    lower, upper = _bracket_by_powers(blocks, bounds)
    radius = float(lower.max())
    for block in np.argsort(-upper):
        if upper[block] <= radius * (1 + _TOLERANCE):
            break
        nodes = slice(bounds[block], bounds[block + 1])
        radius = max(radius, _irreducible_root(blocks[nodes, nodes], lower[block], upper[block]))
    return radius * scale


def _bracket_by_powers(blocks: Any, bounds: Any) -> tuple[Floats, Floats]:
    """Bounds on the radius of each diagonal block.

    For any positive x, the radius lies between the least and the greatest of (Mx)_i / x_i
    (Collatz and Wielandt). Iterating with M + cI rather than M also converges on periodic graphs.
    """
    starts, sizes, vector = bounds[:-1], np.diff(bounds), np.ones(blocks.shape[0])
    for _ in range(_POWER_STEPS):
        product = blocks @ vector
        lower = np.minimum.reduceat(product / vector, starts)
        upper = np.maximum.reduceat(product / vector, starts)
        if upper.max() <= lower.max() * (1 + _TOLERANCE):
            break
        vector = vector + 3 * product / np.repeat(np.where(upper > 0, upper, 1), sizes)
        vector /= np.repeat(np.maximum.reduceat(vector, starts), sizes)
    return lower, upper


def _irreducible_root(matrix: Any, lower: float, upper: float) -> float:
    if matrix.nnz == matrix.shape[0]:  # one cycle
        return float(np.exp(np.log(matrix.data).mean()))
    if not _factorises_cheaply(matrix):
        try:
            return perron_root_of_operator(matrix.dot, matrix.shape[0])
        except SparsehawkError:
            pass
    return _bisect(matrix, lower, upper)


def _bisect(matrix: Any, lower: float, upper: float) -> float:
    """(sI - M)x = 1 has a positive solution exactly when s is above the radius.

    Each solution rescales M towards equal row sums, which tightens both bounds and keeps an
    eigenvector that spans hundreds of orders of magnitude within floating point.
    """
    entries, ones, step = matrix.tocoo(), np.ones(matrix.shape[0]), 0.5
    for _ in range(1000):
        if upper <= lower * (1 + _TOLERANCE):
            return float(upper)
        trial = upper - step * (upper - lower)
        solution = _solve(entries / trial, ones)
        if not np.isfinite(solution).all() or solution.max() > 1e250:
            step /= 3
        elif solution.min() <= 0:
            lower = trial
        else:
            entries.data *= solution[entries.col] / solution[entries.row]
            sums = entries @ ones
            lower, upper = max(lower, sums.min()), min(trial, sums.max())
            step = min(0.5, 2 * step)
    raise SparsehawkError("the spectral radius could not be found: its bounds did not meet")


def perron_root_of_operator(multiply: Callable[[Floats], Floats], size: int) -> float:
    """The spectral radius by Arnoldi's method, as the eigenvalue of greatest real part."""
    operator = linalg.LinearOperator((size, size), matvec=multiply, dtype=np.float64)
    try:
        values, vectors = linalg.eigs(
            operator, k=1, which="LR", v0=np.ones(size), tol=_TOLERANCE, maxiter=500
        )
    except linalg.ArpackError as error:
        raise SparsehawkError(f"the spectral radius could not be found: {error}") from None
    if abs(vectors.sum()) < (1 - 1e-6) * abs(vectors).sum():
        raise SparsehawkError("the spectral radius could not be found: no positive eigenvector")
    return float(values[0].real)


def geometric_sum(multiply: Callable[[Floats], Floats], first: Floats, matrix: Any) -> Floats:
    """x + Mx + MMx + ..., for a spectral radius below 1. `matrix` is M, or None if not stored."""
    if matrix is not None and _factorises_cheaply(matrix):
        total = _solve(matrix, first)
    else:
        shape = (len(first),) * 2
        operator = linalg.LinearOperator(shape, matvec=lambda x: x - multiply(x), dtype=np.float64)
        total, _ = linalg.gmres(operator, first, rtol=_TOLERANCE, restart=40, maxiter=10)
        if not np.linalg.norm(operator @ total - first) <= 10 * _TOLERANCE * np.linalg.norm(total):
            total = _add_generations(multiply if matrix is None else matrix.dot, first)
    if not np.isfinite(total).all():
        raise SparsehawkError(
            "the stationary rates could not be found: they overflow, or the model is too close to "
            "critical for a graph of this size"
        )
    return np.maximum(total, first)


def _add_generations(multiply: Callable[[Floats], Floats], first: Floats) -> Floats:
    """Slow but sure, as where a well-mixed graph feeds a long chain."""
    total, generation = first.copy(), first
    with np.errstate(over="ignore"):
        for _ in range(1_000_000):
            generation = multiply(generation)
            total += generation
            if not (generation > 1e-16 * total).any():
                return total
    return np.full(len(first), np.nan)


def _solve(matrix: Any, right: Floats) -> Floats:
    """Solves (I - M)x = right. Without pivoting nothing cancels, so small entries are exact too."""
    system = (sparse.eye_array(len(right)) - matrix).tocsc()
    try:
        factors = linalg.splu(
            system, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True}
        )
    except RuntimeError:  # singular
        return np.full(len(right), np.nan)
    return factors.solve(right)  # type: ignore[no-any-return]


def _factorises_cheaply(matrix: Any) -> bool:
    """Whether the nodes can be ordered so that all edges are short."""
    place = np.argsort(csgraph.reverse_cuthill_mckee(sparse.csr_array(matrix + matrix.T), True))
    entries = matrix.tocoo()
    bandwidth = float(np.abs(place[entries.row] - place[entries.col]).max(initial=0))
    return bool(matrix.shape[0] * bandwidth**2 <= 2e9)
