"""The spectral radius of a sparse non-negative matrix, between bounds that prove it.

For any positive x, the radius lies between the least and the greatest of (Mx)_i / x_i (Collatz and
Wielandt), and on a strongly connected graph some x makes them meet. Every method here only proposes
an x. None is believed: on a matrix far from symmetric, a tiny residual says nothing of the error.

No one method suits all graphs. Products converge quickly on well-mixed graphs, where a
factorisation fills in; on chains and rings it is the other way round. Lattices and layers lie
between, and suit Arnoldi's method.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from sparsehawk._base.checks import Floats
from sparsehawk._models.hawkes import linear_algebra
from sparsehawk._models.hawkes.bracket import Bracket, Enough

TOLERANCE = 1e-12

WORK = 2e10
"""The most multiplications to spend on one matrix, which take about half a minute."""

_OVERHEAD = 10_000
"""What a call into NumPy costs, in multiplications."""

_POWER_STEPS = 60
_BASIS = 30


def bracket(matrix: Any, enough: Enough = lambda _: False) -> Bracket:
    """Narrows the bounds until they meet, they are `enough`, or the work allowed is spent."""
    return _bracket(matrix, enough, _Work(WORK))


def _bracket(matrix: Any, enough: Enough, work: _Work) -> Bracket:
    found = Bracket()
    for found in _narrow(matrix, work):
        if found.within(TOLERANCE) or enough(found):
            break
    return found


def _narrow(matrix: Any, work: _Work) -> Iterator[Bracket]:
    """Ever narrower bounds on the radius, which is the largest among the components."""
    blocks, ends = _components(matrix)
    if not blocks.nnz:
        yield Bracket(0.0, 0.0)
        return
    scale = float(blocks.data.max())
    blocks.data /= scale
    starts, sizes, vector = ends[:-1], np.diff(ends), np.ones(blocks.shape[0])
    lower, upper = np.zeros(len(sizes)), np.full(len(sizes), np.inf)
    # All components take their first steps together, as there may be millions.
    gaps: list[float] = []
    for step in range(5 * _POWER_STEPS):
        product = blocks @ vector
        lower = np.maximum(lower, np.minimum.reduceat(product / vector, starts))
        upper = np.minimum(upper, np.maximum.reduceat(product / vector, starts))
        yield Bracket(scale * float(lower.max()), scale * float(upper.max()))
        gaps.append(upper.max() - lower.max())
        slow = step >= _POWER_STEPS and gaps[-1] > gaps[-20] / 10
        if slow and (upper > lower.max()).sum() < 10:
            break
        # Iterating with M + cI rather than M also converges on periodic graphs.
        vector = vector + 3 * product / np.repeat(np.maximum(upper, 1e-300), sizes)
        vector /= np.repeat(np.maximum.reduceat(vector, starts), sizes)
        np.maximum(vector, 1e-200, out=vector)

    order, least, most = np.argsort(-upper), float(lower.max()), 0.0
    for block, waiting in zip(order, np.r_[upper[order[1:]], 0.0], strict=True):
        nodes, own = slice(ends[block], ends[block + 1]), Bracket(lower[block], upper[block])
        if own.upper <= least * (1 + TOLERANCE) or work.left <= 0:
            most = max(most, own.upper)
            break
        for found in _Component(blocks[nodes, nodes], vector[nodes], own, work).narrow():
            own, least = found, max(least, found.lower)
            yield Bracket(scale * least, scale * float(max(most, own.upper, waiting, least)))
            if own.upper <= least * (1 + TOLERANCE):
                break
        most = max(most, own.upper)
    yield Bracket(scale * least, scale * float(max(most, least)))


def _components(matrix: Any) -> tuple[Any, Any]:
    """The strongly connected components as diagonal blocks, and where each begins and ends."""
    matrix.eliminate_zeros()
    count, component = csgraph.connected_components(matrix, connection="strong")
    if count == 1:
        return sparse.csr_array(matrix, copy=True), np.array([0, matrix.shape[0]])
    entries = matrix.tocoo()
    inside = component[entries.row] == component[entries.col]
    order = np.argsort(component, kind="stable")
    place = np.argsort(order).astype(entries.row.dtype)
    edges = place[entries.row[inside]], place[entries.col[inside]]
    blocks = sparse.csr_array((entries.data[inside], edges), shape=matrix.shape)
    return blocks, np.searchsorted(component[order], np.arange(count + 1))


def _without_drift(matrix: Any) -> Any:
    """The symmetric matrix that a strongly connected one can be rescaled to, or None.

    A chain or a lattice with a drift has one. Its own eigenvector spans so many orders of magnitude
    that no iteration would find it.
    """
    matrix, back = matrix.sorted_indices(), matrix.T.tocsr()
    # Equal columns imply equal row lengths, as each is the count of the other.
    if not np.array_equal(matrix.indices, back.indices) or not matrix.data.all():
        return None
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    drift = (np.log(matrix.data) - np.log(back.data)) / 2
    # The drift must be the slope of a height, which is summed along a tree by doubling.
    above, height = csgraph.breadth_first_order(matrix, 0)[1], np.zeros(matrix.shape[0])
    in_tree = above[rows] == matrix.indices
    height[rows[in_tree]], above[0] = drift[in_tree], 0
    while above.any():
        height, above = height + height[above], above[above]
    if np.abs(height[rows] - height[matrix.indices] - drift).max() > 1e-9:
        return None
    matrix.data = np.sqrt(matrix.data) * np.sqrt(back.data)
    return matrix


@dataclass
class _Work:
    """Counted rather than timed, so that the answer is the same on any machine."""

    left: float


class _Component:
    """A strongly connected graph, rescaled by each x in turn: M_ij becomes M_ij x_j / x_i.

    That keeps the radius, and makes the bounds the least and the greatest row sum. An eigenvector
    that spans hundreds of orders of magnitude then stays within floating point, and each of its
    entries is found to full precision.
    """

    def __init__(self, matrix: Any, vector: Floats, found: Bracket, work: _Work) -> None:
        self._ones = np.ones(matrix.shape[0])
        self._symmetric = not (matrix != matrix.T).nnz
        if not self._symmetric and (level := _without_drift(matrix)) is not None:
            matrix, vector, self._symmetric = level, self._ones, True
        self._matrix, self._found, self._work = matrix, found, work
        self._log_vector = np.zeros(matrix.shape[0])
        self._rescale(vector)

    def narrow(self) -> Iterator[Bracket]:
        matrix = self._matrix
        if matrix.nnz == matrix.shape[0] and matrix.data.all():  # one cycle
            radius = float(np.exp(np.log(matrix.data).mean()))
            yield Bracket(radius, radius)
            return
        cost = linear_algebra.factorisation_cost(matrix) + 100 * _OVERHEAD
        cheap = cost <= linear_algebra.CHEAP
        yield from self._by_arnoldi(min(3 * cost, self._work.left / 2) if cheap else np.inf)
        if cheap:
            yield from self._by_bisection(cost)

    def _rescale(self, vector: Floats) -> None:
        matrix = self._matrix
        matrix.data *= vector[matrix.indices] / np.repeat(vector, np.diff(matrix.indptr))
        sums = matrix @ self._ones
        self._found = self._found.meet(Bracket(sums.min(), sums.max()))
        self._spread = float(sums.max() - sums.min())
        self._log_vector += np.log(vector)
        if self._symmetric:
            # Rayleigh's quotient needs no help from the far tails of a localised eigenvector.
            squares = np.exp(2 * (self._log_vector - self._log_vector.max()))
            self._found = self._found.meet(Bracket(lower=squares @ sums / squares.sum()))

    def _by_arnoldi(self, allowed: float) -> Iterator[Bracket]:
        """Cycles on a power of M + cI, which damps the eigenvalues all round the circle."""
        size, power, stalled = len(self._ones), 4, 0
        while stalled < 6:
            cost = _BASIS * (power * (self._matrix.nnz + size + _OVERHEAD) + _BASIS * size)
            if cost > allowed or self._work.left <= 0:
                return
            allowed, self._work.left = allowed - cost, self._work.left - cost
            before = self._spread
            self._rescale(self._ritz_vector(power))
            yield self._found
            if self._spread > before / 10:
                power = min(2 * power, 256)
                # Rounding in the sums of long rows can keep the bounds from meeting.
                stalled += self._found.within(1e-9)
                self._bound_by_core()
                yield self._found

    def _bound_by_core(self) -> None:
        """No part has a larger radius than the whole. Where the eigenvector dies away, the part
        that holds it has nearly the same, and is done long before the far tails are."""
        core = np.flatnonzero(self._log_vector > self._log_vector.max() - 30)
        if len(core) < 0.9 * len(self._ones):
            work = _Work(share := self._work.left / 20)
            part = _bracket(self._matrix[core][:, core], lambda _: False, work)
            self._found = self._found.meet(Bracket(lower=part.lower))
            self._work.left -= share - work.left

    def _ritz_vector(self, power: int) -> Floats:
        size = len(self._ones)
        level = self._found.clip(float(np.median(self._matrix @ self._ones)))
        step = sparse.csr_array(self._matrix * (0.75 / level) + 0.25 * sparse.eye_array(size))
        # Growth by more than this would overflow, or swamp the rest of the basis.
        growth = np.log(0.25 + 0.75 * self._found.upper / level)
        power = int(np.clip(30 / max(growth, 1e-3), 1, power))

        def multiply(vector: Floats) -> Floats:
            for _ in range(power):
                vector = step @ vector
            return vector

        basis, projected = np.empty((_BASIS + 1, size)), np.zeros((_BASIS + 1, _BASIS))
        basis[0] = size**-0.5
        for count in range(1, _BASIS + 1):
            vector = multiply(basis[count - 1])
            for _ in range(2):
                parts = basis[:count] @ vector
                vector -= parts @ basis[:count]
                projected[:count, count - 1] += parts
            projected[count, count - 1] = norm = np.linalg.norm(vector)
            if norm <= 1e-15 * abs(projected).max():
                break
            basis[count] = vector / norm
        square = projected[:count, :count]
        values, vectors = np.linalg.eig(square)
        best = values.real.argmax()
        ritz = vectors[:, best].real @ basis[:count]
        ritz *= np.sign(ritz.sum())
        if values[best].imag or -ritz.min() >= 0.1 * ritz.max():
            # The eigenvalue is spurious. The plain powers that the basis holds are safe.
            powers = np.linalg.matrix_power(square / abs(values).max(), count - 1)
            ritz = powers[:, 0] @ basis[:count]
        # Entries within the noise are left for later cycles, which see them magnified.
        vector = multiply(np.maximum(ritz / ritz.max(), max(1e-10, -2 * ritz.min() / ritz.max())))
        return np.maximum(vector / vector.max(), 1e-100)  # type: ignore[no-any-return]

    def _by_bisection(self, cost: float) -> Iterator[Bracket]:
        """(sI - M)x = 1 has a positive solution exactly when s is above the radius."""
        step = 0.5
        while self._work.left > 0:
            self._work.left -= cost
            trial = self._found.upper - step * (self._found.upper - self._found.lower)
            solution = linear_algebra.solve(self._matrix / trial, self._ones)
            if not np.isfinite(solution).all() or solution.max() > 1e250:
                step /= 3
            elif solution.min() <= 0:
                self._found = self._found.meet(Bracket(lower=trial))
            else:
                self._found, step = self._found.meet(Bracket(upper=trial)), min(0.5, 2 * step)
                self._rescale(solution)
            yield self._found
