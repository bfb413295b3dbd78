"""Counting events by bin of time and group of nodes."""

import functools
import hashlib
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from sparsehawk._base import _core, checks, forks, memory
from sparsehawk._base import nodes as _nodes
from sparsehawk._base.checks import Floats, Integers, shown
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


@dataclass
class Tally:
    """Counts by bin, replicate and group. Bin k is (start + k * width, start + (k + 1) * width]."""

    start: float
    width: float
    groups: str
    counts: NDArray[np.int64]
    # The last batch takes effect only once the run has let go of it, whenever Ctrl-C strikes.
    _staged: tuple[float, int, NDArray[np.int64]] | None = field(default=None, init=False)

    def cover(self, until: float, returned: float) -> None:
        """Makes the bins reach `until`. The last may be short, but not by mere rounding."""
        self._commit(returned)
        bins = (until - self.start) / self.width
        advice = "Choose a larger bin_width, or fewer groups."
        memory.require(48 * bins * math.prod(self.counts.shape[1:]), f"{bins:.3g} bins", advice)
        rounding = 1e-9 + 4 * math.ulp(max(abs(until), abs(self.start))) / self.width
        if rounding > 0.01:
            raise ValueError(
                f"bin_width must be well above the resolution of times, got {self.width}"
            )
        counts = np.zeros(
            (max(math.ceil(bins - rounding), int(bins > 0)), *self.counts.shape[1:]), np.int64
        )
        counts[: len(self.counts)] = self.counts[: len(counts)]
        counts[-1:] += self.counts[len(counts) :].sum(axis=0)
        self.counts = counts

    def add(self, batch: _core.Batch, groups: Groups, after: float) -> None:
        """Counts a batch of events, which are all later than `after`."""
        self._commit(after)
        times, (_, replicates, n_groups) = batch.time, self.counts.shape
        if not len(times):
            return
        first, edges, counts = self._bins(after, times[-1] if replicates == 1 else times.max())
        if replicates == 1:  # the times are sorted
            sizes = np.diff(np.searchsorted(times, edges, "right"), prepend=0, append=len(times))
            cells = np.repeat(np.arange(len(counts)), sizes)
        else:
            replicate = np.repeat(np.arange(replicates), batch.counts)
            cells = np.searchsorted(edges, times, "left") * replicates + replicate
        for rows, group in groups.members(batch.node):
            np.add.at(counts.reshape(-1), cells[rows] * n_groups + group, 1)
        self._staged = after, first, counts

    def add_all(self, through: Callable[[Floats], Integers], after: float, until: float) -> None:
        """Counts the events in (after, until] as one group, with no need of the events themselves.

        `through` gives how many of them each replicate has at or before each of some times.
        """
        self._commit(after)
        if not len(self.counts):
            return
        first, edges, counts = self._bins(after, until)
        totals = through(np.append(np.minimum(edges, until), until)).reshape(-1, len(counts))
        counts[:, :, 0] += np.diff(totals, prepend=0).T
        self._staged = after, first, counts

    def _bins(self, after: float, until: float) -> tuple[int, Floats, NDArray[np.int64]]:
        """The first of some bins that cover (after, until], the edges between them, and a copy."""
        first = min(max(int((after - self.start) / self.width) - 1, 0), len(self.counts) - 1)
        stop = min(int((until - self.start) / self.width) + 2, len(self.counts))
        edges = self.start + self.width * np.arange(first + 1, stop)
        return first, edges, self.counts[first:stop].copy()

    def _commit(self, returned: float) -> None:
        if self._staged and self._staged[0] < returned:
            _, first, counts = self._staged
            self.counts[first : first + len(counts)] = counts
        self._staged = None

    def frame(self, groups: Groups, replicated: bool, returned: float) -> pl.DataFrame:
        self._commit(returned)
        counts = self.counts.transpose(1, 0, 2)
        replicate, bins, group = np.indices(counts.shape).reshape(3, -1)
        frame = pl.DataFrame(
            {
                "time": self.start + self.width * bins,
                "group": groups.names.gather(group),
                "count": counts.reshape(-1),
            }
        )
        return frame.with_columns(replicate=replicate) if replicated else frame

    def describe(self, returned: float) -> dict[str, Any]:
        self._commit(returned)
        return {
            "start": self.start,
            "width": self.width,
            "groups": self.groups,
            "counts": self.counts,
        }


def check_width(bin_width: float) -> float:
    if (width := checks.finite("bin_width", bin_width)) <= 0:
        raise ValueError(f"bin_width must be above 0, got {width}")
    return width
