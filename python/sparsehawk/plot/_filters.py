"""The fitted filters of a model, with their bands."""

from typing import Any

import numpy as np
import polars as pl

from sparsehawk._base import checks
from sparsehawk._base.checks import shown
from sparsehawk._inference.result import Fit
from sparsehawk.plot import _axes

_MOST_PANELS = 150
_COLOURS = {"coupling": "C0", "stimulus": "C1", "baseline": "C2"}


def filters(fit: Fit, *, sources: Any = None, targets: Any = None, level: float = 0.95) -> Any:
    """A grid of `fit.filters`: a row for each target, and a column for each source or covariate.

    By default it shows the first eight nodes. Each band holds the true value at one time with the
    probability `level`. A panel is scaled to what the events determine, so a wide band runs out of
    it. It returns the figure.
    """
    from scipy import stats

    if not isinstance(fit, Fit):
        raise TypeError(f"fit must be the result of sparsehawk.fit, got {shown(fit)}")
    if not 0 < (level := checks.number("level", level)) < 1:
        raise ValueError(f"level must be between 0 and 1, got {level}")
    first = range(min(fit.model.n_nodes, 8))
    if sources is None and len(first) < fit.model.n_nodes:
        families = [each.family for each in fit.model.covariates if each.family != each.name]
        sources = [*first, *families]
    table = fit.filters(sources=sources, targets=first if targets is None else targets)
    curves = table.partition_by("kind", "source", "target", as_dict=True, maintain_order=True)
    rows = list(dict.fromkeys(key[2] for key in curves))
    present = dict.fromkeys(key[:2] for key in curves)
    nodes = [("coupling", str(name)) for name in fit.model.labels or range(fit.model.n_nodes)]
    columns = [key for key in dict.fromkeys([*nodes, *present]) if key in present]
    if not 0 < len(rows) * len(columns) <= _MOST_PANELS:
        raise ValueError(
            f"sources and targets must give from 1 to {_MOST_PANELS} panels of couplings or bases, "
            f"got {len(rows)} by {len(columns)}"
        )
    size = min(2.6, 13 / len(columns))
    figure, grid = _axes.pyplot().subplots(
        len(rows),
        len(columns),
        figsize=(0.8 + size * len(columns), 0.8 + 0.72 * size * len(rows)),
        sharex="col",
        squeeze=False,
        layout="constrained",
    )
    for row, target in zip(grid, rows, strict=True):
        row[0].set_ylabel(f"to {target}", parse_math=False)
        for ax, (kind, source) in zip(row, columns, strict=True):
            ax.tick_params(labelsize="x-small")
            if (curve := curves.get((kind, source, target))) is None:
                ax.set_yticks([])
            else:
                _draw(ax, str(kind), curve, stats.norm.isf((1 - level) / 2))
    for top, bottom, (kind, source) in zip(grid[0], grid[-1], columns, strict=True):
        top.set_title(f"{'from ' * (kind == 'coupling')}{source}", size="medium", parse_math=False)
        bottom.set_xlabel("time" if kind == "baseline" else "lag")
    return figure


def _draw(ax: Any, kind: str, curve: pl.DataFrame, width: float) -> None:
    times, estimate, error = curve.select("time", "estimate", "std_error").to_numpy().T
    finite = error[np.isfinite(error)]
    sure = error <= 5 * np.median(finite) if len(finite) else np.ones(len(error), bool)
    half = width * np.minimum(error, 1e100)
    levels = np.r_[estimate[sure], [0.0] * (kind != "baseline")]
    margin = np.median(half[sure]) * 2 * bool(len(finite)) + 0.1 * np.ptp(levels) or 1.0
    low, high = levels.min() - margin, levels.max() + margin
    band = (estimate - half).clip(low, high), (estimate + half).clip(low, high)
    ax.fill_between(times, *band, color=_COLOURS[kind], alpha=0.25, linewidth=0)
    ax.plot(times, estimate, color=_COLOURS[kind], linewidth=1.2)
    if kind != "baseline":
        ax.axhline(0, color="0.6", linewidth=0.5)
    ax.set_ylim(low, high)
    ax.margins(x=0)
