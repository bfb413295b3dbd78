"""Finding the right hill: short searches from many time scales, on a part of the events.

Given the kernels the likelihood is concave under most links, so only their time scales need it.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from sparsehawk._base.checks import Floats
from sparsehawk._inference.objective import Objective
from sparsehawk._inference.optimiser import Search
from sparsehawk._inference.scales import time_scale
from sparsehawk._network import kernels

_TRIAL_STEPS = 10
_MOST_SCALES = 14

_MOST_STAGES = 64
"""The core sums a gamma kernel of whole shape up to this one as a chain of exponentials."""

_DECISIVE = 25.0
"""A gain in log-likelihood that no scale gives by chance."""

_GUIDE = 16
"""A record is this many times as long as the excerpt whose curvature guides its search."""

_FEW_PARAMETERS = 200
"""With up to so many, the best few trials are followed to their ends before one is picked."""


def _is_costly(objective: Objective, index: int) -> bool:
    """Whether an event costs as much as there are earlier ones within a coupling's kernel."""
    kernel, wires = objective.layout.model.couplings[index].kernel, objective.layout.wires[index]
    if isinstance(kernel, kernels.Gamma):
        is_chain = kernel.shape.is_integer() and kernel.shape <= _MOST_STAGES
        return not (is_chain and objective.fixed[wires.kernel["shape"].place].all())
    cut = isinstance(kernel, kernels.Omori) and kernel.support < math.inf
    return cut or isinstance(kernel, kernels.Tabulated | kernels._BasisFunction)


def _any_costly(objective: Objective) -> bool:
    return any(_is_costly(objective, index) for index in range(len(objective.layout.wires)))


def find_start(objective: Objective, limit: int) -> Search:
    """The most promising search. A long record is judged by the least excerpt that shows an
    effect, and then all of it is asked for any time scale that the excerpt has missed."""
    layout, sample = objective.layout, objective.sample
    count = max(2_000 if _any_costly(objective) else 8_000, 10 * len(layout.given))
    while (excerpt := sample.excerpt(count)) is not sample:
        part = objective.on(excerpt)
        found, count = _best_trial(part, limit), 6 * count
        if _is_decisive(found):
            return refine_widths(_challenged(_carry_over(found, objective)))
    return _best_trial(objective, limit)


def _challenged(search: Search) -> Search:
    """The best of `search` and of trials from each other peak over a kernel's time scale."""
    objective = search.objective
    for index in range(len(objective.layout.wires)):
        for x in _other_peaks(search, index):
            rival = Search(objective, x, search.limit)
            for each in (rival, search):
                each.descend(_TRIAL_STEPS, tolerance=0.1)
            before = math.inf
            # A rival goes on for as long as its pace could bring it level.
            while 0 < rival.value - search.value < 5 * (before - rival.value):
                before = rival.value
                rival.descend(_TRIAL_STEPS, tolerance=0.1)
            search = min(search, rival, key=lambda each: each.value)
    return search


def _other_peaks(search: Search, index: int) -> list[Floats]:
    """Points at which one kernel has another scale, and a valley lies between that and its own.

    Each scale takes one evaluation, with the coupling's weights at their guess. Where that is 0,
    the scale is judged by the gain that its gradient promises.
    """
    objective, layout = search.objective, search.objective.layout
    wires, found = layout.wires[index], objective.values(search.point.x)
    if not any(
        name != "values" and not objective.fixed[b.place].any() for name, b in wires.kernel.items()
    ):
        return []
    place, guess = wires.weight.place, objective.guess()
    profile = [(time_scale(layout.kernels(found)[index]), math.inf, search.point.x)]
    for values in _kernel_guesses(objective, index, guess):
        guessed, x = objective.coordinates(values, normalised=True), search.point.x.copy()
        for block in (layout.baseline, wires.weight, *wires.kernel.values()):
            if block:
                x[block.place] = guessed[block.place]
        point = objective.at(x)
        gain = ((point.gradient * objective.sigma(x))[place] ** 2).sum() / 2 * (not x[place].any())
        profile.append((time_scale(layout.kernels(values)[index]), gain - point.value, x))
    own = profile[0]
    profile.sort(key=lambda entry: entry[0])
    heights, centre = (
        np.array([entry[1] for entry in profile]),
        [e is own for e in profile].index(True),
    )
    peaks = []
    for k in map(int, np.flatnonzero(np.isfinite(heights))):
        valley = heights[min(k, centre) : max(k, centre) + 1].min()
        if (
            heights[k] == heights[max(k - 1, 0) : k + 2].max()
            and heights[k] - valley > _DECISIVE / 5
        ):
            peaks.append(profile[k][2])
    # On a slope that rises away from the search, the excerpt was on another hill than the record.
    best = int(np.where(np.isfinite(heights), heights, -np.inf).argmax())
    if abs(best - centre) > 1 and not any(x is profile[best][2] for x in peaks):
        peaks.append(profile[best][2])
    return peaks


def _carry_over(found: Search, objective: Objective) -> Search:
    """A search on all the events, from what was `found` on an excerpt.

    The curvature of a larger excerpt leads it in a few steps, each of which is costly.
    """
    sample, layout = objective.sample, objective.layout
    count = int(sample.scored.sum()) // _GUIDE
    smooth = objective.free.sum() <= _FEW_PARAMETERS and not objective.searched.any()
    if smooth and count > 2 * found.objective.sample.scored.sum():
        guide = _carry_over(found, objective.on(sample.excerpt(count)))
        guide.finish()
        search = _restarted(guide, objective)
        if guide.inverse is not None and (guide.objective.free == objective.free).all():
            search.follow(guide.inverse, guide.objective.gauge / objective.gauge)
        return search
    options = [_restarted(found, objective)]
    if not _any_costly(objective):
        options.append(Search(objective, objective.coordinates(layout.given), found.limit))
    return min(options, key=lambda search: search.value)


def _restarted(found: Search, objective: Objective) -> Search:
    """What an excerpt's silence has settled is guessed anew."""
    part = found.objective
    guess = objective.values(objective.coordinates(objective.guess(), normalised=True))
    values = np.where(np.isnan(part.settled), part.values(found.point.x), guess)
    return Search(objective, objective.coordinates(values), found.limit, found.iterations)


def _is_decisive(search: Search) -> bool:
    """Whether the weights of every coupling gain far more than chance would let them."""
    objective = search.objective
    for wires in objective.layout.wires:
        held = np.zeros(len(objective.free), bool)
        held[wires.weight.place] = objective.free[wires.weight.place]
        if held.any() and not all(
            objective.fixed[block.place].all() for block in wires.kernel.values()
        ):
            without = Search(objective, np.where(held, 0, search.point.x), _TRIAL_STEPS)
            without.descend(_TRIAL_STEPS, held=held)
            if without.value - search.value < _DECISIVE + held.sum():
                return False
    return True


def _best_trial(objective: Objective, limit: int) -> Search:
    """The best of short searches from the model's own values and from what the counts suggest."""
    layout, guess = objective.layout, objective.guess()

    def trial(values: Floats, normalised: bool = True) -> Search:
        search = Search(objective, objective.coordinates(values, normalised=normalised), limit)
        search.descend(_TRIAL_STEPS, tolerance=0.1)
        return search

    for index in range(len(layout.wires)):
        # The given kernels may be far off, and too slow to try before they are brought in range.
        options = list(_kernel_guesses(objective, index, guess))
        guess = options[len(options) // 3] if options else guess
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
    finalists = trials[: 3 if objective.free.sum() <= _FEW_PARAMETERS else 1]
    for search in finalists:
        search.approach(0.1)
    return min(map(refine_widths, finalists), key=lambda search: search.value)


def _kernel_guesses(objective: Objective, index: int, values: Floats) -> Iterator[Floats]:
    """`values` with the kernel of one coupling on each time scale that the events could show."""
    blocks, scales = objective.layout.wires[index].kernel, objective.scales
    free = {name: block for name, block in blocks.items() if not objective.fixed[block.place].any()}
    kernel = objective.layout.model.couplings[index].kernel
    if isinstance(kernel, kernels.Piecewise) and free:
        flat = values.copy()
        flat[free["values"].place] = 1 / (kernel.edges[-1] - kernel.edges[0])
        yield flat
        # Heights of either sign may cancel, and then a flat kernel shows no way to go.
        if objective.lower[free["values"].place.start] < 0 and len(kernel.values) > 1:
            for signs in (np.arange(len(kernel.values)) < k for k in {1, len(kernel.values) // 2}):
                turned = flat.copy()
                turned[free["values"].place] *= np.where(signs, -1, 1)
                yield turned
    elif free:
        longest = min(
            scales.span / 10, 20 * scales.gap if _is_costly(objective, index) else math.inf
        )
        ratio = max(longest / scales.short_gap, 1.0) if {"rate", "c", "width"} & set(free) else 1.0
        # A kernel with sharp edges matches only a narrow range of scales.
        count = min(
            math.ceil(math.log(ratio, 2 if "width" in free else 6)) + 1,
            _MOST_SCALES * (3 if "width" in free else 1),
        )
        shape = 2.0 if "shape" in free else getattr(kernel, "shape", 1.0)
        options = [(shape, scale) for scale in np.geomspace(longest / ratio, longest, count)]
        if "shape" in free and "rate" in free:
            options += [(30.0, longest / 1.7**step) for step in range(10)]
        for shape, scale in options:
            chosen = {"shape": shape, "rate": shape / scale, "c": scale, "p": 1.3, "width": scale}
            guess = values.copy()
            for name, block in free.items():
                guess[block.place] = chosen[name]
            yield guess


def refine_widths(search: Search) -> Search:
    """The best search on ever finer grids of the widths of boxes, which have no gradient."""
    objective = search.objective
    entries = np.flatnonzero(objective.searched)
    spacing, finest = 0.2, 0.1 * objective.sigma(search.point.x)[entries].min(initial=math.inf) ** 2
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
