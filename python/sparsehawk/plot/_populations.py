"""The colours and names of populations in a raster."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl

from sparsehawk._base.checks import Integers
from sparsehawk._base.events import Events
from sparsehawk.plot import _axes

_MOST_NAMES = 35


@dataclass(frozen=True)
class Membership:
    """The population of each event, by its place in `names`."""

    names: list[str]
    codes: Integers
    spans: dict[int, range]
    """The nodes of each population. With no circuit to ask, those from its first to its last."""

    @classmethod
    def of(cls, events: Events, nodes: Any) -> Membership | None:
        """From `nodes` if that is a circuit, or else from the column `population`."""
        if populations := getattr(nodes, "_populations", None):
            spans = dict(enumerate(populations.ranges.values()))
            codes = np.searchsorted([span.stop for span in spans.values()], events.node, "right")
            return cls(list(populations.ranges), codes, spans)
        column = events.frame.get_column("population", default=None)
        if column is None or column.is_empty() or column.has_nulls():
            return None
        if not isinstance(kind := column.dtype, pl.Enum):
            kind = pl.Enum(column.unique().sort().cast(pl.String))
        code = column.cast(pl.String).cast(kind).to_physical().cast(pl.Int64)
        ends = (
            pl.DataFrame({"code": code, "node": events.node})
            .group_by("code")
            .agg(first=pl.min("node"), last=pl.max("node"))
            .sort("first")
        )
        spans = {each: range(first, last + 1) for each, first, last in ends.rows()}
        return cls(kind.categories.to_list(), code.to_numpy(), spans)

    def ticks(self, ax: Any, events: Events, **style: Any) -> None:
        for code in np.unique(self.codes):
            own = self.codes == code
            ax.plot(events.time[own], events.node[own], color=_colour(code), **style)

    def density(self, ax: Any, cells: Integers, counts: Any, extent: Any, label: str) -> None:
        """Each cell has the mean colour of its events, and is the paler the fewer they are."""
        from matplotlib import cm, colors

        palette = colors.to_rgba_array([_colour(code) for code in range(len(self.names))])
        sums = [np.bincount(cells, palette[self.codes, k], counts.size) for k in range(3)]
        hues = np.stack(sums, axis=-1).reshape(*counts.shape, 3) / np.maximum(counts, 1)[..., None]
        # Rates differ tenfold between populations, and the root keeps the slow ones visible.
        scale = colors.PowerNorm(0.5, 0, counts.max())
        image = np.dstack([hues.clip(0, 1), scale(counts)])
        ax.imshow(image, extent=extent, origin="lower", aspect="auto", interpolation="nearest")
        ax.figure.colorbar(cm.ScalarMappable(scale, "Greys"), ax=ax, label=label)

    def name(self, ax: Any, n_nodes: int) -> None:
        """Writes the names beside their rows, or in a legend if the rows are mixed."""
        from matplotlib.patches import Patch

        spans = list(self.spans.values())
        if any(below.stop > above.start for below, above in pairwise(spans)):
            codes = list(self.spans)[: _axes.MOST_LINES]
            patches = [Patch(color=_colour(code)) for code in codes]
            _axes.legend(ax, patches, [_axes.text(self.names[code]) for code in codes])
            return
        heights: dict[int, float] = {}
        free = -np.inf
        for code, span in self.spans.items():
            if (middle := (span.start + span.stop - 1) / 2) >= free:
                heights[code], free = middle, middle + n_nodes / _MOST_NAMES
        side = ax.secondary_yaxis("right")
        side.set_ticks(list(heights.values()), [_axes.text(self.names[code]) for code in heights])
        side.tick_params(length=0)
        for code, text in zip(heights, side.get_yticklabels(), strict=True):
            text.set_color(_colour(code))


def _colour(code: int) -> str:
    return f"C{code}"
