"""Intensities and compensators straight from the model's formula.

Nothing here calls the package's kernels, rates or links: it reads only their parameters.
"""

import copy

import numpy as np
import sparsehawk as sh
from scipy import special


def matrix(graph):
    """Dense weights, with a row for each source."""
    dense, edges = np.zeros((graph.n_nodes,) * 2), graph.edges()
    dense[edges["source"], edges["target"]] = edges["weight"]
    return dense


def _bins(kernel):
    box = isinstance(kernel, sh.kernels.Box)
    edges, values = (
        np.array([0, kernel.width] if box else kernel.edges),
        [1] if box else kernel.values,
    )
    return edges + kernel.delay, np.array(values) / (np.diff(edges) @ values)


def _is_omori(kernel):
    return hasattr(kernel, "p")


def _power_integral(kernel, lag):
    c, p = kernel.c, kernel.p
    return np.log((lag + c) / c) if p == 1 else (c ** (1 - p) - (lag + c) ** (1 - p)) / (p - 1)


def _power_scale(kernel):
    """The kernel of ETAS is the only one that is not scaled to mass 1."""
    scaled = isinstance(kernel, sh.kernels.Omori)
    return 1 / _power_integral(kernel, kernel.support - kernel.delay) if scaled else 1


def density(kernel, lag):
    """The left limit."""
    late = np.where(lag > kernel.delay, lag - kernel.delay, 1.0)
    match kernel:
        case sh.kernels.Exponential(rate=rate):
            values = rate * np.exp(-rate * late)
        case sh.kernels.Gamma(shape=shape, rate=rate):
            values = rate * np.exp(
                (shape - 1) * np.log(rate * late) - rate * late - special.gammaln(shape)
            )
        case sh.kernels.Tabulated(times=times, values=heights):
            values = np.interp(late, times, heights, 0, 0) / np.trapezoid(heights, times)
        case _ if _is_omori(kernel):
            values = _power_scale(kernel) * (late + kernel.c) ** -kernel.p * (lag <= kernel.support)
        case _:
            edges, heights = _bins(kernel)
            values = np.r_[0, heights, 0][np.searchsorted(edges, lag)]
    return np.where(lag > kernel.delay, values, 0)


def cdf(kernel, lag):
    late = np.clip(lag, kernel.delay, kernel.support) - kernel.delay
    match kernel:
        case sh.kernels.Exponential(rate=rate):
            return 1 - np.exp(-rate * late)
        case sh.kernels.Gamma(shape=shape, rate=rate):
            return special.gammainc(shape, rate * late)
        case sh.kernels.Tabulated(times=times, values=heights):
            reached = np.clip(np.asarray(late)[..., None], times[:-1], times[1:])
            areas = (reached - times[:-1]) * (heights[:-1] + np.interp(reached, times, heights)) / 2
            return areas.sum(axis=-1) / np.trapezoid(heights, times)
        case _ if _is_omori(kernel):
            return _power_scale(kernel) * _power_integral(kernel, late)
    edges, heights = _bins(kernel)
    return np.interp(lag, edges, np.r_[0, np.cumsum(heights * np.diff(edges))])


def _corners(kernel):
    """Where a kernel jumps or bends, and points that close in on a steep start."""
    match kernel:
        case sh.kernels.Box() | sh.kernels.Piecewise():
            return _bins(kernel)[0]
        case sh.kernels.Tabulated(times=times):
            return kernel.delay + np.array(times)
        case sh.kernels.Gamma(shape=shape, rate=rate) if shape < 1:
            return kernel.delay + np.r_[0, 4.0 ** -np.arange(12) / rate]
    return np.array([kernel.delay, kernel.support][: 1 + (kernel.support < np.inf)])


def _memory(kernel):
    """The age from which an event adds nothing that a test could see."""
    if hasattr(kernel, "rate"):
        return kernel.delay + (38 + 3 * getattr(kernel, "shape", 0)) / kernel.rate
    return kernel.support


def gains(model, events):
    if model.marks is None:
        return np.ones(len(events))
    _, alpha, reference = model.marks
    marks = events["mark"].to_numpy()
    return marks if alpha is None else np.exp(alpha * (marks - reference))


def rate_at(rate, t):
    if not isinstance(rate, sh.Rate):
        return np.full(len(t), rate)
    if rate._function:
        return np.array([rate._function(time) for time in t])
    times, values = rate.times, rate.values
    if rate.period:
        t = times[0] + (t - times[0]) % rate.period
        times, values = np.r_[times, times[0] + rate.period], np.r_[values, values[0]]
    if rate.interpolation == "linear":
        return np.interp(t, times, values, left=0)
    return np.r_[0, values][np.searchsorted(times, t, side="right")]


def _link(link, x):
    match link:
        case sh.links.Softplus(scale=scale):
            return scale * np.logaddexp(0, x / scale)
        case sh.links.Exp():
            return np.exp(x)
        case sh.links.Sigmoid(maximum=maximum):
            return maximum * (1 + np.tanh(x / 2)) / 2
    return np.maximum(x, 0)


class Node:
    """One node of a model, given one record of events."""

    def __init__(self, model, events, node):
        self.model, self.node = model, node
        times, nodes = events["time"].to_numpy(), events["node"].to_numpy()
        self.own = times[nodes == node]
        self.rates = [rate for rate, driven in model.drives if node in driven]
        self.rates.append(model.baseline[node] if np.ndim(model.baseline) else model.baseline)
        self.inputs = []
        for graph, kernel, weight in model.couplings:
            weights = weight * matrix(graph)[nodes, node] * gains(model, events)
            rows = np.flatnonzero(weights)
            self.inputs.append((kernel, rows, times[rows], nodes[rows], weights[rows]))

    def _last_fired(self, t):
        return np.r_[-np.inf, self.own][np.searchsorted(self.own, t)]

    def background(self, t):
        return sum(rate_at(rate, t) for rate in self.rates)

    def contributions(self, t):
        """For each coupling, the rows of its events and what each adds at each of `t`."""
        for kernel, rows, times, nodes, weights in self.inputs:
            recent = (times < t.max()) & (times > t.min() - _memory(kernel))
            parts = weights[recent] * density(kernel, t[:, None] - times[recent])
            if self.model.reset:
                last, own = self._last_fired(t)[:, None], nodes[recent] == self.node
                parts *= (times[recent] > last) | ((times[recent] == last) & own)
            yield rows[recent], parts

    def intensity(self, t):
        total = self.background(t) + sum(parts.sum(axis=1) for _, parts in self.contributions(t))
        return _link(self.model.link, total) * (t - self._last_fired(t) > self.model.refractory)

    def linear_compensator(self, t):
        """In closed form, for a linear model with a constant baseline, from time 0."""
        total = sum(self.rates) * t
        for kernel, _, times, _, weights in self.inputs:
            # Events that are older than the kernel have given their whole weight.
            old = np.searchsorted(times, t - _memory(kernel))
            total += np.r_[0, np.cumsum(weights)][old]
            for offset in range((np.searchsorted(times, t) - old).max(initial=0)):
                index = np.minimum(old + offset, len(times) - 1)
                total += (
                    (old + offset < len(times)) * weights[index] * cdf(kernel, t - times[index])
                )
        return total

    def compensator(self, start, times, order=2, panels=5000):
        """From `start` to each of `times`, by Gauss quadrature between all corners."""
        end = max(times, default=start)
        cuts = [np.linspace(start, end, panels), times, self.own, self.own + self.model.refractory]
        cuts += [(sent[:, None] + _corners(kernel)).ravel() for kernel, _, sent, *_ in self.inputs]
        for rate in self.rates:
            if isinstance(rate, sh.Rate) and not rate._function:
                period = rate.period or 0
                cycles = (
                    np.arange(start // period - 2, end // period + 3) if period else np.zeros(1)
                )
                cuts.append((cycles[:, None] * period + rate.times).ravel())
        cuts = np.unique(np.concatenate(cuts).clip(start, end))
        points, weights = np.polynomial.legendre.leggauss(order)
        t = (cuts[:-1, None] + np.diff(cuts)[:, None] * (points + 1) / 2).ravel()
        values = np.concatenate(
            [self.intensity(part) for part in np.array_split(t, len(t) // 500 + 1) if len(part)]
            or [t]
        )
        compensator = np.r_[0, np.cumsum(values.reshape(-1, order) @ weights * np.diff(cuts) / 2)]
        return compensator[np.searchsorted(cuts, times)]

    def _mass(self, start, t):
        """What earlier events add from `start` to each of a few times that are close together."""
        total = np.zeros(len(t))
        for kernel, _, times, _, weights in self.inputs if len(t) else ():
            old = times <= t[0] - _memory(kernel)
            recent = ~old & (times < t[-1])
            total += cdf(kernel, t[:, None] - times[recent]) @ weights[recent]
            total += cdf(kernel, t[0] - times[old]) @ weights[old]
            total -= cdf(kernel, start - times) @ weights
        return total

    def rescaled_gaps(self, start, end):
        own, model = self.own[self.own > start], self.model
        if model.link == sh.links.Linear() and not model.refractory and not model.reset:
            # Only the drives are integrated numerically.
            alone = copy.copy(self)
            alone.inputs = []
            total = alone.compensator(start, np.r_[own, end])[:-1]
            total += np.concatenate(
                [self._mass(start, t) for t in np.array_split(own, len(own) // 100 + 1)]
            )
            return np.diff(total, prepend=0)
        return np.diff(self.compensator(start, np.r_[own, end])[:-1], prepend=0)

    def causes(self, t):
        """The chance of the background at each of `t`; and of each event, as `contributions`."""
        inputs = [(rows, np.maximum(parts, 0)) for rows, parts in self.contributions(t)]
        excitation, baseline = sum(parts.sum(axis=1) for _, parts in inputs), self.background(t)
        alone, whole = (_link(self.model.link, baseline + each) for each in (0, excitation))
        background = np.divide(alone, whole, out=np.ones(len(t)), where=whole > 0)
        triggered = 1 - background
        scale = np.divide(triggered, excitation, out=np.zeros(len(t)), where=excitation > 1e-290)
        return background, [(rows, parts * scale[:, None]) for rows, parts in inputs]

    def parent_ranks(self, events, generator):
        """Where each reported parent falls in its law, which is uniform if that law is right."""
        row_of = dict(zip(events["id"], range(len(events)), strict=True)) | {None: -1}
        for own in events.filter(node=self.node).iter_slices(64):
            t, chosen = own["time"].to_numpy(), np.array([row_of[p] for p in own["parent"]])
            background, inputs = self.causes(t)
            rows = np.concatenate([[-1], *(rows for rows, _ in inputs)])
            shares = np.hstack([background[:, None], *(parts for _, parts in inputs)])
            share = (shares * (rows == chosen[:, None])).sum(axis=1)
            assert share.min() > 0, f"a parent adds nothing at time {t[share.argmin()]}"
            before = (shares * (rows < chosen[:, None])).sum(axis=1)
            yield from (before + generator.random(len(t)) * share) / shares.sum(axis=1)


def rescaled_gaps(model, events, end, start=0.0):
    nodes = [Node(model, events, node) for node in range(model.n_nodes)]
    return np.concatenate([node.rescaled_gaps(start, end) for node in nodes])


def parent_ranks(model, events):
    nodes, generator = (
        [Node(model, events, i) for i in range(model.n_nodes)],
        np.random.default_rng(0),
    )
    return [rank for node in nodes for rank in node.parent_ranks(events, generator)]


def log_likelihood(model, events, end, start=0.0):
    """A sum over all pairs of events: in closed form if the model is linear with constant
    inputs."""
    total = 0.0
    for node in (Node(model, events, i) for i in range(model.n_nodes)):
        scored = node.own[(start <= node.own) & (node.own <= end)]
        with np.errstate(divide="ignore"):
            total += np.log(node.intensity(scored)).sum() if len(scored) else 0
        plain = model.link == sh.links.Linear() and not model.refractory and not model.reset
        if plain and not any(isinstance(rate, sh.Rate) for rate in node.rates):
            total -= sum(node.rates) * (end - start)
            for kernel, _, times, _, weights in node.inputs:
                total -= weights @ (cdf(kernel, end - times) - cdf(kernel, start - times))
        else:
            total -= node.compensator(start, np.array([end]), order=6)[0]
    return total
