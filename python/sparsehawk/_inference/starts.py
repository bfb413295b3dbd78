"""Finding the right hill: short searches from many time scales, on a part of the events.

Given the kernels the likelihood is concave under most links, so only their time scales need it.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from sparsehawk import kernels
from sparsehawk._checks import Floats
from sparsehawk._inference.objective import Objective
from sparsehawk._inference.optimiser import Search
from sparsehawk._inference.parameters import Layout

_TRIAL_STEPS = 10
_MOST_SCALES = 8

_FEW_PARAMETERS = 200
"""With up to so many, the best few trials are followed to their ends before one is picked."""


def is_costly(kernel: kernels.Kernel) -> bool:
    """Whether an event costs as much as there are earlier ones within the kernel."""
    cut = isinstance(kernel, kernels.Omori) and kernel.support < math.inf
    return cut or isinstance(kernel, kernels.Gamma | kernels.Tabulated)


def events_needed(layout: Layout) -> int:
    costly = any(is_costly(coupling.kernel) for coupling in layout.model.couplings)
    return max(2_000 if costly else 10_000, 10 * len(layout.given))


def best_start(objective: Objective, limit: int) -> Search:
    """The most promising search, from the model's own values or from what the counts suggest."""
    layout = objective.layout
    guess = np.where(objective.fixed, layout.given, objective.scales.guess())

    def trial(values: Floats, normalised: bool = True) -> Search:
        search = Search(objective, objective.coordinates(values, normalised=normalised), limit)
        search.descend(_TRIAL_STEPS)
        return search

    for index in range(len(layout.wires)):
        # The given kernels may be far off, and too slow to try before they are brought in range.
        options = list(_kernel_guesses(objective, index, guess))
        guess = options[len(options) // 2] if options else guess
    trials = [trial(guess)]
    for index in range(len(layout.wires)):
        trials += [
            trial(values)
            for values in _kernel_guesses(objective, index, guess)
            if (values != guess).any()
        ]
        best = objective.values(min(trials, key=lambda search: search.value).point.x)
        for block in layout.wires[index].kernel.values():
            guess[block.place] = best[block.place]
    trials.append(trial(layout.given, normalised=False))

    trials.sort(key=lambda search: search.value)
    if objective.free.sum() <= _FEW_PARAMETERS:
        for search in trials[:3]:
            search.approach(0.1)
    return min(trials, key=lambda search: search.value)


def _kernel_guesses(objective: Objective, index: int, values: Floats) -> Iterator[Floats]:
    """`values` with the kernel of one coupling on each time scale that the events could show."""
    blocks, scales = objective.layout.wires[index].kernel, objective.scales
    free = {name: block for name, block in blocks.items() if not objective.fixed[block.place].any()}
    kernel = objective.layout.model.couplings[index].kernel
    if isinstance(kernel, kernels.Piecewise) and free:
        flat = values.copy()
        flat[free["values"].place] = 1 / (kernel.edges[-1] - kernel.edges[0])
        yield flat
    elif free:
        longest = min(scales.span / 10, 20 * scales.gap if is_costly(kernel) else math.inf)
        ratio = max(longest / scales.short_gap, 1.0) if {"rate", "c", "width"} & set(free) else 1.0
        count = min(math.ceil(math.log(ratio, 6)) + 1, _MOST_SCALES)
        for scale in np.geomspace(longest / ratio, longest, count):
            shape = 2.0 if "shape" in free else getattr(kernel, "shape", 1.0)
            chosen = {"shape": shape, "rate": shape / scale, "c": scale, "p": 1.3, "width": scale}
            guess = values.copy()
            for name, block in free.items():
                guess[block.place] = chosen[name]
            yield guess


def refine_widths(search: Search) -> Search:
    """The best search on ever finer grids of the widths of boxes, which have no gradient."""
    objective = search.objective
    entries = np.flatnonzero(objective.searched)
    spacing, finest = 0.5, 0.1 * objective.sigma(search.point.x)[entries].min(initial=math.inf) ** 2
    while spacing > finest and search.iterations < search.limit:
        for entry in entries:
            options = [search]
            for steps in (-3, -2, -1, 1, 2, 3):
                x = search.point.x.copy()
                x[entry] = np.clip(
                    x[entry] + steps * spacing, objective.lower[entry], objective.upper[entry]
                )
                options.append(Search(objective, x, search.limit, search.iterations))
                options[-1].descend(_TRIAL_STEPS if spacing > 0.05 else 2)
            search = min(options, key=lambda option: option.value)
        spacing /= 3
    return search
