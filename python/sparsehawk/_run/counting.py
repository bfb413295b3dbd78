"""Counting events by bin of time and group of nodes."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from sparsehawk._base import _core, checks, memory
from sparsehawk._base.checks import Floats, Integers
from sparsehawk._run.groups import Groups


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
