"""A stimulus passed through the functions of a basis, as tables.

The functions are given by their `times` and their rows of `values`, as a `Basis` holds them.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from sparsehawk._base import memory
from sparsehawk._base.checks import Floats
from sparsehawk._network.rate import Rate

_FEW_CORNERS = 100_000
"""With up to so many, every corner of a filtered rate is kept, though a grid might have fewer."""


def of_events(times: Floats, values: Floats, onsets: Floats) -> tuple[Rate, ...]:
    """A copy of each function after each of the ordered `onsets`, added up."""
    _require_room(len(onsets) * (len(times) + 2.0), values, "")
    functions, grid = _polynomials(times, values), np.unique(onsets[:, None] + times)
    stepped = values.shape[1] < len(times)
    if stepped:
        probes = np.append((grid[:-1] + grid[1:]) / 2, grid[-1] + times[-1])
    else:
        # Lines cannot jump, so they climb just after the start of a copy and just before its end.
        blur = max(1e-9 * times[-1], 16 * np.spacing(abs(grid).max()))
        sides = onsets[:, None] + (times[[0, -1]] + [[-blur], [blur]]).ravel()
        inner = (onsets[:, None] + times[1:-1]).ravel()
        grid = probes = np.unique(np.r_[sides.ravel(), inner])
    sums = np.zeros((len(grid), len(values)))
    for rows, recent in _recent(probes, onsets, times[-1]):
        sums[rows] += functions(probes[rows] - onsets[recent]).clip(0)
    return _tables(grid, sums, "step" if stepped else "linear", None)


def of_rate(times: Floats, values: Floats, rate: Rate, step: float | None) -> tuple[Rate, ...]:
    """The convolution of each function with `rate`, exact at its own times and straight between."""
    reach, origin = times[-1], rate.times[0]
    changes, heights, slopes = _lines(rate, reach)
    jumps = heights[1:] - heights[:-1] - slopes[:-1] * np.diff(changes)
    changes, heights, slopes, bends = changes[1:], heights[1:], slopes[1:], np.diff(slopes)

    # Few, wide lines are followed more closely, as the convolution is curved between their ends.
    parts = math.ceil(12 * len(values) / (len(times) - 1))
    lags = np.interp(np.arange(parts * (len(times) - 1) + 1) / parts, np.arange(len(times)), times)
    last = changes[-1] + reach if rate.period is None else origin + rate.period
    count: float = len(changes) * len(lags)
    if step or count > _FEW_CORNERS:
        count = min(count, (last - origin) / (step or np.diff(lags).min()) + 2)
    _require_room(count, values, "Pass a longer step.")
    if count == len(changes) * len(lags):
        grid = np.unique(np.r_[(changes[:, None] + lags).ravel(), origin, last])
        grid = grid[(origin <= grid) & (grid <= last)]
    else:
        grid = np.linspace(origin, last, math.ceil(count))
    grid = grid if rate.period is None else grid[:-1]

    once = _polynomials(times, values).antiderivative()
    twice = once.antiderivative()
    # The line that held one reach ago goes on, and each change since then adds to it.
    old = np.searchsorted(changes, grid - reach, side="right") - 1
    slope = np.where(old < 0, 0, slopes[old])
    height = np.where(old < 0, 0, heights[old]) + slope * (grid - reach - changes[old])
    sums = np.outer(height, once(reach)) + np.outer(slope, twice(reach))
    for rows, recent in _recent(grid, changes, reach):
        lag = np.minimum(grid[rows] - changes[recent], reach)
        sums[rows] += jumps[recent, None] * once(lag)
        if bends.any():
            sums[rows] += bends[recent, None] * twice(lag)
    # A mean lies within the range of its values, whatever the rounding.
    sums = sums.clip(min(rate.values.min(), 0), max(rate.values.max(), 0))
    return _tables(grid, sums, "linear", rate.period)


def _lines(rate: Rate, reach: float) -> tuple[Floats, Floats, Floats]:
    """The start, first value and slope of each line of `rate`, after one that is 0. If it repeats,
    they cover one period and a `reach` before it."""
    times, heights = rate.times, rate.values
    if rate.period is not None:
        kept = times < times[0] + rate.period
        closing = heights[0] if kept.all() else heights[-1]
        times, heights = times[kept], heights[kept]
        rises = np.diff(heights, append=closing)
        slopes = rises / np.diff(times, append=times[0] + rate.period)
        cycles = reach / rate.period + 2
        memory.require(100 * cycles * len(times), "a stimulus that repeats within its filter")
        times = (np.arange(-int(cycles), 1)[:, None] * rate.period + times).ravel()
        heights, slopes = np.resize(heights, len(times)), np.resize(slopes, len(times))
    else:
        slopes = np.append(np.diff(heights) / np.diff(times), 0)
    slopes = slopes * (rate.interpolation == "linear")
    return np.r_[times[0], times], np.r_[0, heights], np.r_[0, slopes]


def _polynomials(times: Floats, values: Floats) -> Any:
    """The functions from a lag of 0 on, which are 0 before and after their times."""
    from scipy.interpolate import PPoly

    heights = values[:, : len(times) - 1]
    slopes = np.diff(values) / np.diff(times) if values.shape[1] == len(times) else 0 * heights
    coefficients = np.pad(np.stack([slopes.T, heights.T]), ((0, 0), (1, 1), (0, 0)))
    return PPoly(coefficients, np.r_[-times[-1], times, 2 * times[-1]])


def _recent(grid: Floats, changes: Floats, reach: float) -> Iterator[tuple[Any, Any]]:
    """Rows of `grid`, each with one of the `changes` in the `reach` up to it, until all are met."""
    first, stop = np.searchsorted(changes, [grid - reach, grid], side="right")
    rows = np.arange(len(grid))
    for offset in range((stop - first).max()):
        rows = rows[first[rows] + offset < stop[rows]]
        yield rows, first[rows] + offset


def _require_room(count: float, values: Floats, advice: str) -> None:
    memory.require(200.0 * count * len(values), f"a filtered stimulus of {count:.3g} times", advice)


def _tables(grid: Floats, sums: Any, interpolation: Any, period: float | None) -> tuple[Rate, ...]:
    rates = []
    for column in sums.T:
        kept = np.r_[True, np.diff(column) != 0]
        if interpolation == "linear":
            kept |= np.r_[kept[1:], True]
        rates.append(Rate(grid[kept], column[kept], interpolation=interpolation, period=period))
    return tuple(rates)
