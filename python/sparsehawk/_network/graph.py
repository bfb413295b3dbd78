"""Graphs, and the ways to build a stored one."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Literal, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from sparsehawk._base import _core, checks, extras, forks, memory
from sparsehawk._base import nodes as _nodes
from sparsehawk._base.checks import Floats, Integers, shown
from sparsehawk._base.immutable import Immutable
from sparsehawk._base.nodes import Labels

_EDGES_PER_CALL = 4_000_000
"""A walk returns to Python this often, so that Ctrl-C can stop it."""


class Bundle(NamedTuple):
    """Each of `sources` has on average `degree` children, spread evenly over `targets`."""

    sources: range
    targets: range
    degree: float


class Recipe(NamedTuple):
    """What is known of a procedural graph without computing an edge."""

    generator: Callable[..., Graph]
    arguments: dict[str, Any]
    bundles: list[Bundle]
    n_edges: int | None


class Graph(Immutable):
    """A directed, weighted graph. Edges run from source to target.

    Build a stored one with `from_edges`, `from_matrix`, `from_networkx` or `read_graph`, and a
    procedural one, whose edges are computed when needed, with `sparsehawk.graphs`.
    """

    _core: _core.Graph
    _labels: Labels | None
    _recipe: Recipe | None

    def __init__(self, *arguments: object, **keywords: object) -> None:
        raise TypeError(
            "build a Graph with Graph.from_edges, Graph.from_matrix, Graph.from_networkx, "
            "read_graph or one of sparsehawk.graphs"
        )

    @classmethod
    def _wrap(cls, core: Any, labels: Labels | None = None, recipe: Recipe | None = None) -> Graph:
        graph = object.__new__(cls)
        graph._set(_core=core, _labels=labels, _recipe=recipe)
        return graph

    @classmethod
    def from_edges(
        cls,
        source: Iterable[int] | Iterable[str],
        target: Iterable[int] | Iterable[str],
        weight: ArrayLike | None = None,
        *,
        delay: ArrayLike | None = None,
        nodes: int | Iterable[object] | None = None,
    ) -> Graph:
        """The graph with an edge from each `source` to its `target`.

        Parameters
        ----------
        source, target
            Node numbers, or labels.
        weight
            One number or one for each edge; 1 by default. Repeated pairs add their weights.
        delay
            One number or one for each edge, which a `Circuit` adds to the delay of its connection.
            Repeated pairs with different delays stay apart.
        nodes
            The number of nodes, or their labels in order. By default numbered nodes run from 0 to
            the highest one named, and labels are sorted.
        """
        ends = [_nodes.column("source", source), _nodes.column("target", target)]
        if len(ends[0]) != len(ends[1]):
            raise ValueError(
                f"source and target must have the same length, got {len(ends[0])} and "
                f"{len(ends[1])}"
            )
        n_nodes, labels, (sources, targets) = _number_nodes(ends, nodes)
        if checks.is_number(weight):
            weight = np.full(len(sources), checks.finite("weight", weight))
        weights = None if weight is None else checks.floats("weight", weight)
        if checks.is_number(delay):
            delay = np.full(len(sources), checks.non_negative("delay", delay))
        delays = None if delay is None else checks.floats("delay", delay)
        memory.require(
            16.0 * n_nodes + (12.0 if delays is None else 20.0) * len(sources),
            f"a stored graph of {n_nodes} nodes",
            "If the numbers are identifiers rather than positions, pass them as strings.",
        )
        return cls._wrap(_core.Graph.from_edges(n_nodes, sources, targets, weights, delays), labels)

    @classmethod
    def from_matrix(
        cls,
        matrix: Any,
        *,
        rows: Literal["source", "target"],
        labels: Iterable[object] | None = None,
    ) -> Graph:
        """The graph with an edge for each non-zero entry of a square matrix.

        Parameters
        ----------
        matrix
            A NumPy array, a SciPy sparse array or matrix, or a pandas frame, whose index and
            columns name the nodes.
        rows
            `"source"` if `matrix[i, j]` is the edge from i to j; `"target"` if it is the edge from
            j to i, as in tick. Both conventions are common, so there is no default.
        labels
            The names of the nodes, in order.
        """
        from scipy import sparse

        checks.choice("rows", rows, ("source", "target"))
        if hasattr(matrix, "iloc") and hasattr(matrix, "columns"):
            matrix, labels = _align(matrix, labels)
        if not sparse.issparse(matrix):
            matrix = checks.floats("matrix", matrix, ndim=2)
        if matrix.ndim != 2 or not 0 < matrix.shape[0] == matrix.shape[1]:
            raise ValueError(f"matrix must be square and not empty, got shape {matrix.shape}")
        # In a Boolean matrix an entry that is stored twice is still just true.
        entries = sparse.coo_array(matrix.tocoo().tocsr() if matrix.dtype == bool else matrix)
        values = checks.floats("matrix", entries.data)
        if (wrong := np.flatnonzero(~np.isfinite(values))).size:
            row, column, value = entries.row[wrong[0]], entries.col[wrong[0]], values[wrong[0]]
            raise ValueError(f"matrix[{row}, {column}] must be finite, got {value}")
        names = None if labels is None else Labels("labels", labels)
        if names and len(names.names) != matrix.shape[0]:
            raise ValueError(f"labels must name {matrix.shape[0]} nodes, got {len(names.names)}")
        ends = [entries.row[values != 0], entries.col[values != 0]]
        source, target = ends if rows == "source" else reversed(ends)
        graph = cls.from_edges(source, target, values[values != 0], nodes=matrix.shape[0])
        return cls._wrap(graph._core, names)

    @classmethod
    def from_networkx(
        cls, graph: Any, weight: str | None = "weight", delay: str | None = None
    ) -> Graph:
        """A NetworkX graph. An undirected edge runs both ways, and parallel edges add up.

        Nodes that are exactly the integers 0 to n - 1 keep their numbers. Any others become labels,
        as strings, in the graph's order.

        Parameters
        ----------
        weight
            The edge attribute that holds weights. An edge without it has weight 1.
        delay
            The edge attribute that holds delays, which every edge must then have.
        """
        if not all(hasattr(graph, name) for name in ("nodes", "edges", "is_directed")):
            raise TypeError(f"graph must be a NetworkX graph, got {shown(graph)}")
        n_nodes = len(graph.nodes)
        numbered = set(graph.nodes) == set(range(n_nodes))
        index = {node: int(node) if numbered else i for i, node in enumerate(graph.nodes)}
        edges = [(index[u], index[v], data) for u, v, data in graph.edges(data=True)]
        if weight not in ("weight", None) and edges and not any(weight in e[2] for e in edges):
            raise ValueError(f"weight must be an attribute of the edges, got {weight!r}")
        if not graph.is_directed():
            edges += [(v, u, data) for u, v, data in edges if u != v]
        weights = [data.get(weight, 1.0) for *_, data in edges]
        if delay is not None and not all(delay in data for *_, data in edges):
            raise ValueError(f"delay must be an attribute of every edge, got {delay!r}")
        delays = None if delay is None else [data[delay] for *_, data in edges]
        stored = cls.from_edges(
            [e[0] for e in edges], [e[1] for e in edges], weights, delay=delays, nodes=n_nodes
        )
        return cls._wrap(stored._core, None if numbered else Labels("the nodes", graph.nodes))

    @property
    def n_nodes(self) -> int:
        """The number of nodes."""
        return self._core.n_nodes

    @functools.cached_property
    def n_edges(self) -> int:
        """The number of edges. Where degrees are random, it takes a pass over the nodes."""
        if self._recipe and self._recipe.n_edges is not None:
            return self._recipe.n_edges
        return sum(self._core.count_edges(*part) for part in self._batches(degree=0))

    @property
    def labels(self) -> tuple[str, ...] | None:
        """The names of the nodes in order, or None if they are only numbered."""
        return self._labels.names if self._labels else None

    def children(self, node: int | str) -> Any:
        """The targets of the edges out of `node`, in increasing order.

        Returns
        -------
        An array of node numbers, or a list of labels if `node` is a label.
        """
        wanted = [node if isinstance(node, str) else checks.integer("node", node)]
        index = int(_nodes.resolve("node", wanted, self.n_nodes, self._labels)[0])
        degree = self._core.count_edges(index, index + 1)
        memory.require(16.0 * degree, f"the {degree} children")
        targets = self._core.rows(index, index + 1)[1]
        targets = targets[np.diff(targets, prepend=-1) > 0]  # edges may differ only in delay
        if isinstance(node, str) and self.labels:
            return [self.labels[target] for target in targets]
        return targets

    def edges(self, *, labels: bool = False) -> pl.DataFrame:
        """A frame of `source`, `target` and `weight`, sorted by source and then target.

        It has a column `delay` too if the graph has delays.

        Parameters
        ----------
        labels
            Whether to give the nodes by label rather than by number.
        """
        source, target, weight = self._edge_arrays()
        ends = {"source": pl.Series(source), "target": pl.Series(target)}
        if checks.flag("labels", labels):
            if self._labels is None:
                raise ValueError("labels must be False for a graph without labels, got True")
            ends = {name: self._labels.series.gather(nodes) for name, nodes in ends.items()}
        delay = self._core.delays()
        return pl.DataFrame(
            {**ends, "weight": weight} | ({} if delay is None else {"delay": delay})
        )

    def without_delays(self) -> Graph:
        """The same graph with no delays, in which the edges of one pair add their weights."""
        if self._core.delays() is None:
            return self
        return _unpickle(*self._edge_arrays(), self.n_nodes, self.labels)

    def to_scipy(self, *, rows: Literal["source", "target"]) -> Any:
        """A `scipy.sparse.csr_array` of the weights. `rows` says what its rows stand for."""
        from scipy import sparse

        by_source = checks.choice("rows", rows, ("source", "target")) == "source"
        memory.require(8.0 * self.n_nodes, f"a matrix of {self.n_nodes} rows")
        source, target, weight = self._edge_arrays()
        return sparse.csr_array(
            (weight, (source, target) if by_source else (target, source)), shape=(self.n_nodes,) * 2
        )

    def to_networkx(self) -> Any:
        """A `networkx.DiGraph` with the attribute `weight`. It needs the extra `networkx`.

        A graph with delays gives a `MultiDiGraph`, with the attribute `delay` too.
        """
        networkx = extras.require("networkx", "networkx", "to_networkx")
        graph = networkx.DiGraph() if self._core.delays() is None else networkx.MultiDiGraph()
        memory.require(500.0 * (self.n_nodes + self._expected_edges), "a NetworkX graph")
        graph.add_nodes_from(self.labels or range(self.n_nodes))
        rows = self.edges(labels=self.labels is not None).iter_rows(named=True)
        graph.add_edges_from((row.pop("source"), row.pop("target"), row) for row in rows)
        return graph

    def materialize(self) -> Graph:
        """The same graph, with its edges stored."""
        if self._recipe is None:
            return self
        return Graph.from_edges(*self._edge_arrays()[:2], nodes=self.n_nodes)

    @property
    def _expected_edges(self) -> float:
        if self._recipe is None:
            return self.n_edges
        return sum(len(bundle.sources) * bundle.degree for bundle in self._recipe.bundles)

    @functools.cached_property
    def _total_weight(self) -> float:
        """The sum of the edge weights; for a procedural graph, its expectation."""
        if self._recipe:
            return self._expected_edges
        return float(self._spread(np.ones(self.n_nodes)).sum())

    def _batches(self, degree: float | None = None) -> Iterator[tuple[int, int]]:
        """Consecutive ranges of sources, each quick to walk."""
        bundles = (
            self._recipe.bundles if self._recipe else [Bundle(range(self.n_nodes), range(0), 0)]
        )
        for sources, group in itertools.groupby(bundles, key=lambda bundle: bundle.sources):
            cost = 1 + sum(1 + (bundle.degree if degree is None else degree) for bundle in group)
            step = max(1, int(_EDGES_PER_CALL / cost))
            for first in sources[::step]:
                yield first, min(first + step, sources.stop)

    def _edge_arrays(self) -> tuple[Integers, Integers, Floats]:
        memory.require(
            48.0 * self._expected_edges,
            f"listing {self._expected_edges:.3g} edges",
            "Simulation does not need them listed, and children(i) gives those of one node.",
        )
        parts = [(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))]
        for first, stop in self._batches():
            degrees, targets, weights = self._core.rows(first, stop)
            parts.append((np.repeat(np.arange(first, stop), degrees), targets, weights))
        source, target, weight = map(np.concatenate, zip(*parts, strict=True))
        return source, target, weight

    def _spread(self, values: Floats) -> Floats:
        """For each node, the sum over its incoming edges of weight times the source's value."""
        totals, values = np.zeros(self.n_nodes), np.ascontiguousarray(values, np.float64)
        for first, stop in self._batches():
            self._core.spread(first, stop, values, totals)
        return totals

    def __reduce__(self) -> tuple[Any, ...]:
        if self._recipe:
            return functools.partial(self._recipe.generator, **self._recipe.arguments), ()
        return _unpickle, (*self._edge_arrays(), self.n_nodes, self.labels, self._core.delays())

    def __repr__(self) -> str:
        if self._recipe:
            arguments = ", ".join(f"{k}={shown(v)}" for k, v in self._recipe.arguments.items())
            return f"{self._recipe.generator.__name__}({arguments})"
        labelled = " labelled" if self._labels else ""
        delayed = "" if self._core.delays() is None else " with delays"
        return f"<Graph of {self.n_nodes:,}{labelled} nodes and {self.n_edges:,} edges{delayed}>"


def _unpickle(
    source: Integers,
    target: Integers,
    weight: Floats,
    n_nodes: int,
    labels: Iterable[str] | None,
    delay: Floats | None = None,
) -> Graph:
    """Pickles name this function, so its arguments must stay as they are."""
    core = Graph.from_edges(source, target, weight, delay=delay, nodes=n_nodes)._core
    return Graph._wrap(core, None if labels is None else Labels("labels", labels))


def _align(frame: Any, labels: Iterable[object] | None) -> tuple[Any, Iterable[object] | None]:
    """A pandas matrix with its rows and columns in one order, and the labels in that order."""
    index, columns = list(frame.index), list(frame.columns)
    if index == list(range(len(index))) and not set(index) & set(columns):
        return frame, columns if labels is None else labels
    if set(index) != set(columns) or len(set(index)) < max(frame.shape):
        raise ValueError(
            f"matrix must have the same nodes in its index and its columns, got {shown(index)} and "
            f"{shown(columns)}"
        )
    if set(index) == set(range(len(index))):
        return frame.loc[sorted(index), sorted(index)], labels
    if labels is not None:
        raise ValueError(f"labels must be None for a frame that has its own, got {shown(labels)}")
    return frame.loc[index, index], index


def _number_nodes(
    ends: list[Integers | pl.Series], nodes: Any
) -> tuple[int, Labels | None, list[Integers]]:
    """The node count, the labels, and the source and target columns as node numbers."""
    named = [end for end in ends if isinstance(end, pl.Series)]
    numbered = [end for end in ends if not isinstance(end, pl.Series)]
    if nodes is None and not len(ends[0]):
        raise ValueError("nodes must be given for a graph with no edges, got None")
    if named and numbered and len(ends[0]):
        raise TypeError(
            "source and target must be both numbers or both labels, got "
            f"{shown(ends[0][0])} and {shown(ends[1][0])}"
        )
    if nodes is None and numbered:
        return max(0, *(int(end.max()) for end in numbered)) + 1, None, numbered
    if checks.is_number(nodes):
        if named and len(ends[0]):
            raise ValueError(f"nodes must be the labels in order, as edges use labels, got {nodes}")
        return (
            checks.integer("nodes", nodes, least=1),
            None,
            [np.asarray(e, np.int64) for e in ends],
        )
    if nodes is None:
        forks.require_polars("sorting labels")
    names = pl.concat(named).unique().sort() if nodes is None else nodes
    if isinstance(names, Iterator):
        names = list(names)
    labels = Labels("nodes", names)
    # Integers in the edges are positions among labels, unless the labels are integers themselves.
    if numbered and all(isinstance(name, str) and not name.isdigit() for name in names):
        return len(labels.names), labels, [np.asarray(end, np.int64) for end in ends]
    if numbered and any(isinstance(name, str) for name in names) and len(ends[0]):
        raise ValueError(
            "source and target must be strings when nodes holds strings of digits, as "
            f"{shown(ends[0][0])} could be either a position or a label"
        )
    found = [labels.find(n, pl.Series(e)) for n, e in zip(("source", "target"), ends, strict=True)]
    return len(labels.names), labels, found
