"""The generators of procedural graphs, which users find in `sparsehawk.graphs`."""

import itertools
from collections.abc import Iterable
from typing import Any

from numpy.typing import ArrayLike

from sparsehawk._base import _core, checks
from sparsehawk._base.checks import Seed, shown
from sparsehawk._network.graph import Bundle, Graph, Recipe

__all__ = ["chain", "erdos_renyi", "fixed_outdegree", "ring", "stochastic_block"]


def fixed_outdegree(
    n: int,
    degree: int,
    *,
    seed: Seed,
    sources: range | None = None,
    targets: range | None = None,
    self_loops: bool = False,
) -> Graph:
    """A random graph in which every source has exactly `degree` children.

    Parameters
    ----------
    n
        The number of nodes.
    degree
        The number of distinct targets that each source picks, uniformly.
    seed
        Fixes the edges. Graphs that differ only in `sources` are rows of one graph.
    sources, targets
        The nodes that have children and those that can be children; all by default.
    self_loops
        Whether a node can pick itself.
    """
    nodes = _Population(n, sources, targets, self_loops)
    degree, key = checks.integer("degree", degree), checks.seed(seed)
    core = _core.Graph.fixed_outdegree(nodes.for_core(), degree, key)
    arguments = {"n": nodes.n, "degree": degree, "seed": key, **nodes.keywords()}
    bundles = [Bundle(nodes.sources, nodes.targets, degree)]
    recipe = Recipe(fixed_outdegree, arguments, bundles, len(nodes.sources) * degree)
    return Graph._wrap(core, recipe=recipe)


def erdos_renyi(
    n: int,
    p: float,
    *,
    seed: Seed,
    sources: range | None = None,
    targets: range | None = None,
    self_loops: bool = False,
) -> Graph:
    """A directed random graph in which each edge is present with probability `p`, independently.

    The other arguments are those of `fixed_outdegree`.
    """
    nodes = _Population(n, sources, targets, self_loops)
    p, key = checks.number("p", p), checks.seed(seed)
    core = _core.Graph.erdos_renyi(nodes.for_core(), p, key)
    arguments = {"n": nodes.n, "p": p, "seed": key, **nodes.keywords()}
    n_edges = int(p) * nodes.pairs() if p in (0, 1) else None
    bundles = [Bundle(nodes.sources, nodes.targets, p * nodes.pairs() / max(len(nodes.sources), 1))]
    return Graph._wrap(core, recipe=Recipe(erdos_renyi, arguments, bundles, n_edges))


def stochastic_block(
    sizes: Iterable[int], p: ArrayLike, *, seed: Seed, self_loops: bool = False
) -> Graph:
    """A directed random graph whose edge probabilities depend on the blocks of both ends.

    Parameters
    ----------
    sizes
        The number of nodes in each block. Blocks are numbered one after the other.
    p
        `p[a][b]` is the probability of each edge from block a to block b.
    seed
        Fixes the edges.
    self_loops
        Whether a node can be its own child.
    """
    if not isinstance(sizes, Iterable):
        raise TypeError(f"sizes must be a sequence of whole numbers, got {shown(sizes)}")
    sizes = [checks.integer(f"sizes[{block}]", size) for block, size in enumerate(sizes)]
    p, key = checks.floats("p", p, ndim=2), checks.seed(seed)
    if p.shape != (len(sizes), len(sizes)):
        raise ValueError(f"p must have shape {(len(sizes), len(sizes))}, got {p.shape}")
    self_loops = checks.flag("self_loops", self_loops)
    core = _core.Graph.stochastic_block(sizes, p.reshape(-1), key, self_loops)
    blocks = [range(*ends) for ends in itertools.pairwise([0, *itertools.accumulate(sizes)])]
    bundles = [
        Bundle(blocks[a], blocks[b], p[a, b] * (sizes[b] - int(a == b and not self_loops)))
        for a, b in zip(*p.nonzero(), strict=True)
        if sizes[a] and sizes[b]
    ]
    arguments: dict[str, Any] = {"sizes": sizes, "p": p.tolist(), "seed": key}
    if self_loops:
        arguments["self_loops"] = True
    return Graph._wrap(core, recipe=Recipe(stochastic_block, arguments, bundles, None))


def chain(n: int) -> Graph:
    """The cascade 0 -> 1 -> ... -> n - 1."""
    n = checks.integer("n", n, least=1)
    bundles = [Bundle(range(n - 1), range(1, n), 1)]
    return Graph._wrap(_core.Graph.chain(n), recipe=Recipe(chain, {"n": n}, bundles, n - 1))


def ring(n: int, reach: int) -> Graph:
    """A circle of `n` nodes, whose children are the `reach` nearest nodes on either side."""
    n, reach = checks.integer("n", n, least=1), checks.integer("reach", reach)
    bundles = [Bundle(range(n), range(n), 2 * reach)]
    recipe = Recipe(ring, {"n": n, "reach": reach}, bundles, 2 * reach * n)
    return Graph._wrap(_core.Graph.ring(n, reach), recipe=recipe)


class _Population:
    """The nodes that a random graph connects."""

    def __init__(self, n: int, sources: object, targets: object, self_loops: bool) -> None:
        self.n = checks.integer("n", n, least=1)
        self.sources = self._range("sources", sources)
        self.targets = self._range("targets", targets)
        self.self_loops = checks.flag("self_loops", self_loops)

    def _range(self, name: str, nodes: object) -> range:
        if nodes is None:
            return range(self.n)
        if not isinstance(nodes, range):
            raise TypeError(f"{name} must be a range of nodes, got {shown(nodes)}")
        if nodes.step != 1 or not 0 <= nodes.start <= nodes.stop <= self.n:
            raise ValueError(
                f"{name} must be a range of step 1 within {range(self.n)}, got {nodes}"
            )
        return nodes

    def pairs(self) -> int:
        """The number of possible edges."""
        sources, targets = self.sources, self.targets
        both = range(max(sources.start, targets.start), min(sources.stop, targets.stop))
        return len(sources) * len(targets) - (0 if self.self_loops else len(both))

    def for_core(self) -> tuple[int, tuple[int, int], tuple[int, int], bool]:
        sources, targets = self.sources, self.targets
        return self.n, (sources.start, sources.stop), (targets.start, targets.stop), self.self_loops

    def keywords(self) -> dict[str, Any]:
        """The arguments that differ from their defaults."""
        given = {"sources": self.sources, "targets": self.targets, "self_loops": self.self_loops}
        return {name: value for name, value in given.items() if value not in (range(self.n), False)}
