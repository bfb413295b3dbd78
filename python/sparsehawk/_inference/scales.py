"""What counting the events says about the size, range and precision of each parameter."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from sparsehawk._base.checks import Floats
from sparsehawk._inference.parameters import Block, Layout, Wires
from sparsehawk._inference.sample import Sample
from sparsehawk._network import kernels, links
from sparsehawk._network.rate import Rate

_TRIGGERED = 0.4
"""The share of events that a first guess of a linear model puts down to other events."""


class Scales:
    """Everything here scales with the unit of time, and ignores the values in the model.

    Attributes
    ----------
    counts, fired
        By node, the events that are scored, and those with the earlier ones.
    span
        The longest lag in the record.
    marks
        Those of the events, less their reference.
    """

    def __init__(self, layout: Layout, sample: Sample, cost: int) -> None:
        self.layout, self._duration = layout, sample.duration
        events, model = sample.events, layout.model
        self.fired = np.bincount(events.node, minlength=model.n_nodes)
        self.counts = self.fired - np.bincount(events.node[~sample.scored], minlength=model.n_nodes)
        self.span = sample.end - float(events.time.min(initial=sample.start))
        self.marks = events.mark - (model.marks.reference if model.marks else 0.0)
        self._spread = float(self.marks.std()) if len(self.marks) else 0.0
        self._linear = isinstance(model.link, links.Linear)
        self._rates = np.maximum(self.counts, 0.5) / self._duration
        self._units = _unit(model.link, self._rates)

        # The typical time between two events that reach one node, and a very short such time.
        arrivals = max(cost - len(events.time), 1) / max(len(model.couplings), 1)
        observed = (
            float(sample.windows.lengths.sum()) * len(events.time) / max(self.counts.sum(), 1)
        )
        self.gap = min(observed * model.n_nodes / arrivals, self.span)
        gaps = np.diff(events.time)
        gaps = gaps[gaps > 0]
        usual = observed / max(len(events.time), 1)
        self.short_gap = self.gap * (
            min(np.quantile(gaps, 0.005) / usual, 1) if len(gaps) else 0.02
        )

        probes = sample.evenly_spread(2000)[1] if model.covariates else np.empty(0)
        seen = [each.rate(probes) for each in model.covariates]
        self._sizes = [
            max(math.sqrt(np.mean(values**2)), 1e-2 * abs(each.rate.values).max()) or 1.0
            for each, values in zip(model.covariates, seen, strict=True)
        ]
        families: dict[str, list[int]] = {}
        for index, each in enumerate(model.covariates):
            families.setdefault(each.family, []).append(index)
        totals = [(np.sum([seen[k] for k in own], axis=0), own) for own in families.values()]
        self._constant_families = [
            (float(total[0]), [layout.covariates[k] for k in own])
            for total, own in totals
            if np.ptp(total) < 1e-9 * abs(total[0])
            and _is_constant([model.covariates[k].rate for k in own], total[0], sample)
        ]
        # One with weights by node can stand for one with shared weights, but not the reverse.
        self._constant_families.sort(key=lambda family: not family[1][0].is_array)

    def _free_families(self, fixed: Any) -> list[tuple[float, list[Block]]]:
        """The level and the members of each family that adds up to a constant and is fitted."""
        families = self._constant_families
        return [each for each in families if not any(fixed[b.place].any() for b in each[1])]

    def as_fitted(self, values: Floats, fixed: Any) -> Floats:
        """Values that give the same inputs, with 0 for those that are `redundant`."""
        values, redundant, baseline = values.copy(), self.redundant(fixed), self.layout.baseline
        families = self._free_families(fixed)
        if baseline and not fixed[baseline.place].any():
            families.insert(0, (1.0, [baseline]))
        for level, members in families:
            if redundant[members[0].place].all():
                own, heirs = next(
                    each for each in families if not redundant[each[1][0].place].any()
                )
                shift = values[members[0].place].copy()
                for blocks, factor in ((members, -1), (heirs, level / own)):
                    for block in blocks:
                        values[block.place] += factor * shift
        return values

    def redundant(self, fixed: Any) -> Any:
        """Covariates that add up to a constant can stand for the baseline, which is then held at 0.
        Of any more such families, the first member is."""
        layout, mask, is_spanned = self.layout, np.zeros(len(fixed), bool), False
        for _, members in self._free_families(fixed):
            baseline = layout.baseline
            is_free = baseline is not None and not fixed[baseline.place].any()
            if baseline and is_free and not is_spanned and members[0].is_array >= baseline.is_array:
                mask[baseline.place] = True
            elif (is_free or is_spanned) and not self._linear:
                mask[members[0].place] = True
            is_spanned = True
        return mask

    def settled(self, fixed: Any) -> Floats:
        """The values that silence settles, and NaN for the rest.

        A silent source has no effect. A silent target needs no input if its baseline can silence
        it.
        """
        layout, values = self.layout, np.full(len(fixed), np.nan)
        quiet = np.zeros(len(self.counts), bool)
        if layout.baseline and layout.baseline.is_array and not layout.model.drives:
            quiet = (self.counts == 0) & ~fixed[layout.baseline.place]
            silence = _input_for(layout.model.link, np.array(1e-12 / self._duration))
            values[layout.baseline.place][quiet] = min(silence, 0)
            for block in (block for block in layout.covariates if block.is_array):
                values[block.place][quiet] = 0
        for wires in layout.wires:
            if wires.weight.is_array:
                values[wires.weight.place][
                    (self.fired[wires.source] == 0) | quiet[wires.target]
                ] = 0
        return values

    def limits(self) -> tuple[Floats, Floats]:
        """The range of each value. Those of kernels only keep a search from running off."""
        lower, upper = (
            np.full(len(self.layout.given), -np.inf),
            np.full(len(self.layout.given), np.inf),
        )
        shortest, longest = 1e-6 * self.short_gap, 1e6 * self.span
        reach = 100 / max(float(np.abs(self.marks).max(initial=0)), 1e-100)
        ranges = {
            "rate": (1 / longest, 1 / shortest),
            "c": (shortest, longest),
            "width": (shortest, longest),
            "shape": (0.02, 1e4),
            "p": (1e-3, 15),
            "alpha": (-reach, reach),
        }
        for block in self.layout.blocks:
            natural = (0 if self._linear else -np.inf, np.inf)
            lower[block.place], upper[block.place] = ranges.get(block.argument, natural)
        for wires, (_, kernel, _) in zip(
            self.layout.wires, self.layout.model.couplings, strict=True
        ):
            if isinstance(kernel, kernels.Omori) and kernel.support == math.inf:
                lower[wires.kernel["p"].place] = 1 + 1e-6
        return lower, upper

    def guess(self, fixed: Any, redundant: Any) -> Floats:
        """Baselines, normalised weights and `alpha` that suit the counts. Kernels stay as given."""
        layout, values = self.layout, self.layout.given.copy()
        share = _TRIGGERED if self._linear and layout.wires else 0.0
        if layout.baseline:
            rates = self._rates if layout.baseline.is_array else self._rates.mean()
            values[layout.baseline.place] = _input_for(layout.model.link, (1 - share) * rates)
        for block in layout.covariates:
            values[block.place] = 0
        if layout.baseline and redundant[layout.baseline.place].all():
            level, members = self._free_families(fixed)[0]
            for block in members:
                rates = self._rates if block.is_array else self._rates.mean()
                values[block.place] = _input_for(layout.model.link, (1 - share) * rates) / level
        for wires, (graph, _, _) in zip(layout.wires, layout.model.couplings, strict=True):
            if wires.weight.is_array:
                inputs = np.bincount(wires.target, self.fired[wires.source], graph.n_nodes)
                weight = (self.counts / np.maximum(inputs, 1))[wires.target]
            else:
                weight = graph.n_nodes / (abs(graph._total_weight) or 1.0)
            values[wires.weight.place] = weight * share / len(layout.wires)
        if layout.alpha:
            values[layout.alpha.place] = 0.5 / self._spread if self._spread else 0.0
        return values

    def sigma(self, values: Floats, masses: list[float]) -> Floats:
        """Rough standard errors, as if each parameter were the only one. Those of positive
        parameters of kernels are relative."""
        layout, sigma = self.layout, np.ones(len(values))
        precision = self._rates * self._duration / self._units**2
        for part, size in zip(
            [layout.baseline, *layout.covariates], [1, *self._sizes], strict=True
        ):
            if part:
                sigma[part.place] = (precision if part.is_array else precision.sum()) ** -0.5 / size
        signal = 0.0
        for wires, (graph, _, _), kernel, mass in zip(
            layout.wires, layout.model.couplings, layout.kernels(values), masses, strict=True
        ):
            weights = np.abs(values[wires.weight.place]) * mass
            error = self._weight_error(wires, graph, kernel, weights, precision)
            sigma[wires.weight.place] = error / mass
            own = float(((weights / error) ** 2).sum())
            signal += own
            for name, block in wires.kernel.items():
                sigma[block.place] = 2 / math.sqrt(own + 16)
                if isinstance(kernel, kernels.Piecewise):
                    sigma[block.place] /= np.diff(kernel.edges) * math.sqrt(len(kernel.values))
                elif name == "p":
                    sigma[block.place] *= values[block.place] / 2
        if layout.alpha:
            sigma[layout.alpha.place] = 1 / math.sqrt(signal + 4) / (self._spread or 1.0)
        return sigma

    def _weight_error(
        self, wires: Wires, graph: Any, kernel: kernels.Kernel, weights: Floats, precision: Floats
    ) -> Any:
        # The mean square of the input through one edge is rate * peak + rate^2.
        peak = 1 / (2 * min(time_scale(kernel), self.span))
        fired: Any
        if wires.weight.is_array:
            rate, fired = self._rates[wires.source], np.maximum(self.fired[wires.source], 1)
            information = precision[wires.target] * rate * (peak + rate)
        else:
            strength = abs(graph._total_weight) / graph.n_nodes or 1.0
            degree, rate = max(graph._expected_edges / graph.n_nodes, 1), self._rates.mean()
            information = precision.sum() * strength**2 * rate * (peak / degree + rate)
            fired = max(self.fired.sum(), 1) * strength
        # Counting the offspring bounds what can be known of a linear weight.
        return np.sqrt(1 / information + self._linear * weights / fired)


def _is_constant(rates: list[Rate], level: float, sample: Sample) -> bool:
    """Whether these add up to `level` on every line of their tables that meets a window. Probes
    alone would miss a brief pulse."""
    if any(rate.period for rate in rates):
        return all(rate.period and not np.ptp(rate.values) for rate in rates)
    knots = np.unique(np.concatenate([[sample.start, sample.end], *(r.times for r in rates)]))
    windows = sample.windows.where(sample.windows.lengths > 0)
    met = np.zeros(len(knots) + 1, np.int64)
    np.add.at(met, np.searchsorted(knots, windows.start, "right") - 1, 1)
    np.add.at(met, np.searchsorted(knots, windows.end), -1)
    lines = np.flatnonzero(met.cumsum())
    times = (knots[lines] + np.array([[0.25], [0.75]]) * np.diff(knots)[lines]).ravel()
    total: Any = sum(rate(times) for rate in rates)
    return bool(abs(total - level).max() < 1e-9 * abs(level))


def time_scale(kernel: kernels.Kernel) -> float:
    if isinstance(kernel, kernels.Omori | kernels._OmoriLaw):
        return kernel.c * 3 / kernel.p
    if isinstance(kernel, kernels._BasisFunction):
        return 0.5 / kernel._core.peak
    return max(kernel._core.mean - kernel.delay, 1e-300)


def _input_for(link: links.Link, rates: Any) -> Any:
    """The input at which `link` gives `rates`, or nearly its maximum."""
    match link:
        case links.Exp():
            return np.log(rates)
        case links.Softplus(scale=scale):
            return rates + scale * np.log(-np.expm1(-rates / scale))
        case links.Sigmoid(maximum=maximum):
            return -np.log(1 / np.minimum(rates / maximum, 0.95) - 1)
    return rates


def _unit(link: links.Link, rates: Floats) -> Any:
    """The change of input that changes `rates` by a factor of e, if it went on linearly."""
    match link:
        case links.Exp():
            return np.ones(len(rates))
        case links.Softplus(scale=scale):
            return rates / -np.expm1(-rates / scale)
        case links.Sigmoid(maximum=maximum):
            return 1 / (1 - np.minimum(rates / maximum, 0.95))
    return rates
