"""The groups of nodes by which events are counted or drawn."""

import functools
import hashlib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from sparsehawk._base import forks
from sparsehawk._base import nodes as _nodes
from sparsehawk._base.checks import Integers, shown
from sparsehawk._base.nodes import Labels, Populations, Selection

_FEW_SETS = 8
"""More sets than this are looked up in a table, rather than tested one by one."""


class Groups:
    """Sets of nodes, or else the group of each node."""

    def __init__(
        self,
        groups: Any,
        n_nodes: int,
        labels: Labels | None,
        populations: Populations | None = None,
    ) -> None:
        self._sets: list[Selection] = []
        self._by_node: Integers | None = None
        self._n_nodes = n_nodes
        groups = [range(n_nodes)] if groups is None else groups
        names: Any = [groups] if isinstance(groups, str) else groups
        if (
            populations
            and isinstance(names, list | tuple)
            and 0 < len(names) <= len(populations.ranges)
            and all(isinstance(name, str) for name in names)
            and len(set(names)) == len(names)
        ):
            groups = {name: name for name in names}
        if isinstance(groups, str | range) or not isinstance(groups, Iterable):
            raise TypeError(
                "groups must be a mapping from names to nodes, a list of sets of nodes or an array "
                f"of each node's group, got {shown(groups)}"
            )
        if not isinstance(groups, Mapping) and not hasattr(groups, "__array__"):
            groups = list(groups)
            if all(isinstance(each, Iterable) and not isinstance(each, str) for each in groups):
                groups = dict(enumerate(groups))
        if isinstance(groups, Mapping):
            names = _nodes.column("the names of groups", list(groups))
            for name, nodes in groups.items():
                self._sets.append(
                    _nodes.select(f"groups[{name!r}]", nodes, n_nodes, labels, populations)
                )
            self.names = pl.Series(names)
        else:
            forks.require_polars("sorting the names of groups")
            by_node = _group_names(groups)
            if len(by_node) != n_nodes:
                raise ValueError(
                    f"groups must give the group of each of {n_nodes} nodes, got {len(by_node)} "
                    "values. For a single set of nodes, pass [nodes]"
                )
            if _nodes.is_keyed(groups):
                by_node = by_node.gather(
                    np.argsort(_nodes.keys_of("groups", groups, n_nodes, labels))
                )
            self.names = by_node.unique().sort()
            self._by_node = by_node.rank("dense").cast(pl.Int64).to_numpy() - 1
        if not len(self.names):
            raise ValueError(f"groups must have at least one group, got {shown(groups)}")
        if self.names.dtype == pl.String:
            self.names = self.names.cast(pl.Enum(self.names))

    def digest(self) -> str:
        hasher = hashlib.sha256(repr(self.names.to_list()).encode())
        for part in [*self._sets, self._by_node]:
            hasher.update(
                b"|" + (part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode())
            )
        return hasher.hexdigest()[:32]

    @property
    def sizes(self) -> list[int]:
        if self._by_node is None:
            return [len(nodes) for nodes in self._sets]
        return [int(size) for size in np.bincount(self._by_node)]

    @property
    def is_everything(self) -> bool:
        return [len(nodes) for nodes in self._sets] == [self._n_nodes]

    def split(self, nodes: Integers, values: NDArray[Any]) -> Iterator[NDArray[Any]]:
        """For each group, the `values` that are on its nodes."""
        found = [(np.arange(len(nodes))[index], group) for index, group in self.members(nodes)]
        rows = np.concatenate([rows for rows, _ in found])
        groups = np.concatenate([np.broadcast_to(group, len(rows)) for rows, group in found])
        order = np.lexsort((rows, groups))
        cuts = np.searchsorted(groups[order], np.arange(1, len(self.names)))
        yield from np.split(values[rows[order]], cuts)

    def members(self, nodes: Integers) -> Iterator[tuple[Any, int | Integers]]:
        """Pairs of an index into `nodes`, and the group or groups of what it selects."""
        if self._by_node is not None:
            yield slice(None), self._by_node[nodes]
        elif len(self._sets) <= _FEW_SETS:
            yield from self._test_each(nodes)
        else:
            bounds, offsets, groups = self._table
            stretch, rows = np.searchsorted(bounds, nodes, "right") - 1, np.arange(len(nodes))
            place, stop = offsets[stretch], offsets[stretch + 1]
            # Each pass takes one more of the groups of every node that has another.
            while True:
                rows, place, stop = (each[place < stop] for each in (rows, place, stop))
                yield rows, groups[place]
                if not len(rows):
                    return
                place = place + 1

    @functools.cached_property
    def _table(self) -> tuple[Integers, Integers, Integers]:
        """Stretches of nodes, where the groups of each begin in a list, and that list."""
        bounds, stretch, group = _nodes.stretches(self._sets, self._n_nodes)
        order = np.argsort(stretch, kind="stable")
        return bounds, np.searchsorted(stretch[order], np.arange(len(bounds))), group[order]

    def _test_each(self, nodes: Integers) -> Iterator[tuple[Any, int]]:
        for group, wanted in enumerate(self._sets):
            if not isinstance(wanted, range):
                yield np.isin(nodes, wanted), group
            elif len(wanted) == self._n_nodes:
                yield slice(None), group
            else:
                yield (nodes >= wanted.start) & (nodes < wanted.stop), group


def _group_names(groups: Any) -> pl.Series:
    if np.asarray(groups).dtype == np.bool_:
        return pl.Series(np.asarray(groups).reshape(-1))
    try:
        return pl.Series(_nodes.column("groups", groups))
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"groups must give each node a whole number, string or Boolean, got {shown(groups)}"
        ) from None
