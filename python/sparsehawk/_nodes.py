"""Nodes as users name them: by number or by label."""

import difflib
import functools
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import polars as pl

from sparsehawk import _checks, _core
from sparsehawk._checks import Floats, Integers, shown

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
        array = np.array([_checks.integer(f"{argument}[{i}]", x) for i, x in enumerate(items)])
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


def select(argument: str, nodes: Any, n_nodes: int, labels: Labels | None) -> Selection:
    """The set given as one node, a range, a sequence of nodes or a Boolean mask."""
    if isinstance(nodes, range) and nodes.step == 1:
        resolve(argument, [*nodes[:1], *nodes[-1:]], n_nodes, labels)
        return nodes or range(0)
    if isinstance(nodes, str) or _checks.is_number(nodes):
        nodes = [nodes]
    if is_keyed(nodes) and _is_mask(flags := [flag for _, flag in nodes.items()]):
        nodes = [key for key, flag in zip(nodes.keys(), flags, strict=True) if flag]
    elif (hasattr(nodes, "__array__") or isinstance(nodes, list | tuple)) and _is_mask(nodes):
        if np.shape(nodes) != (n_nodes,):
            raise ValueError(
                f"{argument} as a mask must have shape ({n_nodes},), got {np.shape(nodes)}"
            )
        nodes = np.flatnonzero(nodes)
    return _checks.frozen(np.unique(resolve(argument, nodes, n_nodes, labels)))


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


def values_by_node(
    argument: str, values: Any, n_nodes: int, labels: Labels | None
) -> float | Floats:
    """One number for all nodes, an array by node, or a mapping in which absent nodes get 0."""
    if _checks.is_number(values):
        return _checks.number(argument, values)
    if isinstance(values, str | bool) or not isinstance(values, Iterable):
        raise TypeError(f"{argument} must be a number or an array by node, got {shown(values)}")
    if is_keyed(values):
        array = np.zeros(n_nodes)
        given = _checks.floats(argument, [value for _, value in values.items()])  # type: ignore[attr-defined]
        array[keys_of(argument, values, n_nodes, labels)] = given
    else:
        array = _checks.floats(argument, values)  # type: ignore[arg-type]
    if len(array) != n_nodes:
        raise ValueError(
            f"{argument} must have one value for each of {n_nodes} nodes, got {len(array)}"
        )
    return _checks.frozen(array)
