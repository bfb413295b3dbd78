"""Nodes as users name them: by number or by label."""

import difflib
import functools
import itertools
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import polars as pl

from sparsehawk._base import _core, checks, memory
from sparsehawk._base.checks import Floats, Integers, shown

Selection: TypeAlias = range | Integers
"""Distinct nodes in increasing order."""


class Labels:
    """The names of a graph's nodes, in order."""

    def __init__(self, argument: str, names: Iterable[object]) -> None:
        if isinstance(names, str | bytes | set | frozenset) or not isinstance(names, Iterable):
            raise TypeError(f"{argument} must be labels in order, got {shown(names)}")
        self.names = tuple(map(str, names))
        if len(set(self.names)) < len(self.names):
            repeated = Counter(self.names).most_common(1)[0][0]
            raise ValueError(f"{argument} must be distinct, got {repeated!r} more than once")

    @functools.cached_property
    def series(self) -> pl.Series:
        return pl.Series("label", self.names, dtype=pl.Enum(self.names))

    def find(self, argument: str, names: pl.Series) -> Integers:
        """The node of each of `names`."""
        names = names.cast(pl.String)
        nodes = names.cast(self.series.dtype, strict=False).to_physical()
        if nodes.has_nulls():
            unknown = names.filter(nodes.is_null())[0]
            close = difflib.get_close_matches(str(unknown), self.names[:100_000], n=1)
            hint = f". Did you mean {close[0]!r}?" if close else ""
            raise ValueError(f"{argument} must be labels of nodes, got {unknown!r}{hint}")
        return nodes.cast(pl.Int64).to_numpy()


class Populations:
    """Named ranges of nodes, one after the other."""

    def __init__(self, sizes: Mapping[str, int]) -> None:
        if not all(isinstance(name, str) for name in sizes):
            raise TypeError(f"the names of populations must be text, got {shown(list(sizes))}")
        self._ends = list(itertools.accumulate(sizes.values()))
        self._numbers = {name: number for number, name in enumerate(sizes)}
        self.ranges = {
            name: range(end - sizes[name], end) for name, end in zip(sizes, self._ends, strict=True)
        }
        self.n_nodes = sum(sizes.values())

    def number(self, argument: str, name: object) -> int:
        if not isinstance(name, str) or name not in self._numbers:
            raise ValueError(
                f"{argument} must be the name of a population, one of "
                f"{shown(list(self.ranges))}, got {shown(name)}"
            )
        return self._numbers[name]

    @functools.cached_property
    def _series(self) -> pl.Series:
        return pl.Series("population", list(self.ranges), dtype=pl.Enum(list(self.ranges)))

    def of(self, nodes: Integers) -> pl.Series:
        """The population of each of `nodes`."""
        return self._series.gather(np.searchsorted(self._ends, nodes, "right"))

    def ranges_in(self, argument: str, nodes: Any, labels: Labels | None) -> list[range] | None:
        """The nodes of each population or label that `nodes` names, or None if it names none."""
        names = [nodes] if isinstance(nodes, str) else nodes
        if isinstance(names, range) or not isinstance(names, Collection) or is_keyed(names):
            return None
        if getattr(names, "ndim", 1) != 1 or not isinstance(next(iter(names), None), str):
            return None
        found = []
        for name in names:
            if labels and name not in self.ranges:
                node = int(labels.find(argument, pl.Series([str(name)]))[0])
                found.append(range(node, node + 1))
            else:
                self.number(argument, name)
                found.append(self.ranges[name])
        return found


def column(argument: str, values: Any) -> Integers | pl.Series:
    """Node numbers as an array, or labels as a series of strings."""
    if isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable):
        raise TypeError(f"{argument} must be a sequence of nodes, got {shown(values)}")
    if np.ma.is_masked(values):
        raise ValueError(f"{argument} must have no masked entries, got {shown(values)}")
    if isinstance(values, pl.Series):
        if values.has_nulls():
            row = values.is_null().arg_max()
            raise ValueError(f"{argument}[{row}] must be a node, got a missing value")
        if values.dtype in (pl.String, pl.Categorical, pl.Enum):
            return values.cast(pl.String)
    if not hasattr(values, "__array__"):
        values = list(values)
        if any(isinstance(value, str | tuple | list) for value in values):
            values = np.fromiter(values, dtype=object)
    array = np.asarray(values)
    if array.ndim != 1:
        raise ValueError(f"{argument} must be 1-dimensional, got shape {array.shape}")
    if array.dtype.kind in "OUT" and len(array):
        items = array.tolist()
        if any(isinstance(item, str) for item in items):
            for row, item in enumerate(items):
                if not isinstance(item, str):
                    raise TypeError(f"{argument}[{row}] must be a label, got {shown(item)}")
            return pl.Series([str(item) for item in items], dtype=pl.String)
        array = np.array([checks.integer(f"{argument}[{i}]", x) for i, x in enumerate(items)])
    if array.dtype.kind not in "iuf" and len(array):
        raise TypeError(f"{argument} must be node numbers or labels, got dtype {array.dtype}")
    with np.errstate(invalid="ignore"):
        numbers = np.require(array, np.int64, ["C", "A"])
    if array.dtype.kind != "i" and (wrong := np.flatnonzero(numbers != array)).size:
        raise ValueError(f"{argument}[{wrong[0]}] must be a node, got {shown(array[wrong[0]])}")
    return numbers


def resolve(argument: str, values: Any, n_nodes: int, labels: Labels | None) -> Integers:
    """The node of each value: integers are node numbers, and strings are labels."""
    nodes = column(argument, values)
    if isinstance(nodes, pl.Series):
        if labels is None and len(nodes):
            raise ValueError(
                f"{argument} must be node numbers, as the nodes have no labels, got {nodes[0]!r}"
            )
        return labels.find(argument, nodes) if labels else np.empty(0, np.int64)
    if len(nodes) and not 0 <= nodes.min() <= nodes.max() < n_nodes:
        wrong = nodes.min() if nodes.min() < 0 else nodes.max()
        raise ValueError(f"{argument} must be nodes from 0 to {n_nodes - 1}, got {wrong}")
    return nodes


def select(
    argument: str,
    nodes: Any,
    n_nodes: int,
    labels: Labels | None,
    populations: Populations | None = None,
) -> Selection:
    """The set given as one node, a range, a sequence of nodes, a Boolean mask or populations."""
    if populations and (ranges := populations.ranges_in(argument, nodes, labels)):
        span = range(min(each.start for each in ranges), max(each.stop for each in ranges))
        if all(
            a.stop == b.start for a, b in itertools.pairwise(sorted(ranges, key=lambda r: r.start))
        ):
            return span
    if isinstance(nodes, range) and nodes.step == 1:
        resolve(argument, [*nodes[:1], *nodes[-1:]], n_nodes, labels)
        return nodes or range(0)
    return checks.frozen(np.unique(in_order(argument, nodes, n_nodes, labels, populations)))


def in_order(
    argument: str, nodes: Any, n_nodes: int, labels: Labels | None, populations: Populations | None
) -> Integers:
    """What `select` takes, in the order in which it was given and with any repeats."""
    if populations and (ranges := populations.ranges_in(argument, nodes, labels)):
        return np.concatenate([np.arange(each.start, each.stop) for each in ranges])
    if isinstance(nodes, str) or checks.is_number(nodes):
        nodes = [nodes]
    if is_keyed(nodes) and _is_mask(flags := [flag for _, flag in nodes.items()]):
        nodes = [key for key, flag in zip(nodes.keys(), flags, strict=True) if flag]
    elif (hasattr(nodes, "__array__") or isinstance(nodes, list | tuple)) and _is_mask(nodes):
        if np.shape(nodes) != (n_nodes,):
            raise ValueError(
                f"{argument} as a mask must have shape ({n_nodes},), got {np.shape(nodes)}"
            )
        nodes = np.flatnonzero(nodes)
    return resolve(argument, nodes, n_nodes, labels)


def is_keyed(values: Any) -> bool:
    """Whether values go to nodes by key: a mapping, or a pandas Series with an index of its own."""
    if isinstance(values, Mapping):
        return True
    return hasattr(values, "iloc") and not np.array_equal(values.index, np.arange(len(values)))


def keys_of(argument: str, values: Any, n_nodes: int, labels: Labels | None) -> Integers:
    nodes = resolve(f"the keys of {argument}", list(values.keys()), n_nodes, labels)
    if len(np.unique(nodes)) < len(nodes):
        raise ValueError(
            f"the keys of {argument} must be distinct, got {shown(list(values.keys()))}"
        )
    return nodes


def _is_mask(values: Any) -> bool:
    if isinstance(values, list | tuple):
        return bool(values) and all(isinstance(value, bool | np.bool_) for value in values)
    return bool(np.asarray(values).dtype == np.bool_)


def to_core(nodes: Selection) -> _core.Nodes:
    if isinstance(nodes, range):
        return _core.Nodes.range(nodes.start, nodes.stop)
    return _core.Nodes.list(np.require(nodes, requirements=["C", "A"]))


def as_index(nodes: Selection) -> slice | Integers:
    return slice(nodes.start, nodes.stop) if isinstance(nodes, range) else nodes


def stretches(sets: Sequence[Selection], n_nodes: int) -> tuple[Integers, Integers, Integers]:
    """Cuts the nodes wherever one of `sets` begins or ends.

    Returns
    -------
    The bounds of the stretches; and for each stretch within a set, its number and that of the set.
    """
    runs = [
        np.array([[nodes.start], [nodes.stop]])
        if isinstance(nodes, range)
        else np.array([nodes, nodes + 1])
        for nodes in sets
    ]
    ends = np.hstack([np.empty((2, 0), np.int64), *runs])
    bounds = np.unique(np.r_[0, n_nodes, ends.reshape(-1)])
    first, stop = np.searchsorted(bounds, ends)
    owner, lengths = np.repeat(np.arange(len(runs)), [run.shape[1] for run in runs]), stop - first
    stretch = np.arange(lengths.sum()) + np.repeat(stop - np.cumsum(lengths), lengths)
    return bounds, stretch, np.repeat(owner, lengths)


def values_by_node(
    argument: str, values: Any, n_nodes: int, labels: Labels | None
) -> float | Floats:
    """One number for all nodes, an array by node, or a mapping in which absent nodes get 0."""
    if checks.is_number(values):
        return checks.number(argument, values)
    if isinstance(values, str | bool) or not isinstance(values, Iterable):
        raise TypeError(f"{argument} must be a number or an array by node, got {shown(values)}")
    if is_keyed(values):
        memory.require(16.0 * n_nodes, f"{argument} for each of {n_nodes} nodes")
        array = np.zeros(n_nodes)
        given = checks.floats(argument, [value for _, value in values.items()])  # type: ignore[attr-defined]
        array[keys_of(argument, values, n_nodes, labels)] = given
    else:
        array = checks.floats(argument, values)  # type: ignore[arg-type]
    if len(array) != n_nodes:
        raise ValueError(
            f"{argument} must have one value for each of {n_nodes} nodes, got {len(array)}"
        )
    return checks.frozen(array)
