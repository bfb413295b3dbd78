"""A slow twin of the engine for circuits, which follows the equations one neuron at a time.

It shares only the list of edges and the spikes of the sources with the run that it is compared to.
"""

import heapq
import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import sparsehawk as sh

ROUNDING = 5e-14
"""Shorter moves of a potential of some tens of mV could be rounded away, and never end."""


class Spike(NamedTuple):
    """Spikes sort as their ids do."""

    time: float
    node: int


def leaked(a, b, rate, leak, h):
    """The integral of (a + b s) exp(-rate s) exp(-leak (h - s)) over s from 0 to h."""
    x = (rate - leak) * h
    if abs(x) < 0.02:
        terms = ((-x) ** k / math.factorial(k) * (a / (k + 1) + b * h / (k + 2)) for k in range(8))
        return math.exp(-leak * h) * h * sum(terms)
    membrane, synapse = math.exp(-leak * h), math.exp(-rate * h)
    return a * h * (membrane - synapse) / x + b * h * h * (membrane - synapse * (1 + x)) / x**2


class Cell:
    """One neuron with a hard threshold."""

    def __init__(self, node, neuron, index, initial, start):
        def own(values):
            return float(values[index] if np.ndim(values) else values)

        self.node, self.start, self.time = node, start, start
        self.tau, self.rest, self.reset = own(neuron.tau), own(neuron.rest), own(neuron.reset)
        self.threshold, self.refractory = own(neuron.threshold), own(neuron.refractory)
        self.terms = [(own(jump), own(tau)) for jump, tau in neuron.adaptation]
        self.potential = self.rest if initial is None else own(initial)
        self.adaptation = [0.0] * len(self.terms)
        self.currents = {}  # rate: (a, b), for (a + b s) exp(-rate s) at a time s from now
        self.levels = {}  # of each drive
        self.release = start  # held until then
        self.cause = None
        self.agenda = [(math.nextafter(start, math.inf), 0, "look", ())]
        self.entries = 0
        self.parents = {}  # of each of its spikes
        self.seen = []

    def expect(self, time, kind, *details):
        self.entries += 1
        heapq.heappush(self.agenda, (time, self.entries, kind, details))

    def run(self, until):
        """Does all that happens up to and at `until`."""
        while self.drift(min(until, self.agenda[0][0]) if self.agenda else until) or (
            self.agenda and self.agenda[0][0] <= until
        ):
            due = defaultdict(list)
            while self.agenda and self.agenda[0][0] == self.time:
                _, _, kind, details = heapq.heappop(self.agenda)
                due[kind].append(details)
            self.levels.update(due["drive"])
            if causes := [spike for spike, *rest in due["input"] if self.receive(*rest)]:
                self.cause = max(causes)
            if self.fires():
                self.fire()
            self.seen += [(self.time, self.node, self.potential) for _ in due["probe"]]

    def receive(self, weight, synapse):
        """Whether the input excites the neuron."""
        if synapse is None:
            if self.time < self.release:
                return False
            self.potential += weight
        else:
            rate = synapse.rate
            a, b = self.currents.get(rate, (0.0, 0.0))
            alpha = getattr(synapse, "shape", 1) == 2
            self.currents[rate] = (a, b + weight * rate**2) if alpha else (a + weight * rate, b)
        return weight > 0

    def excess(self, h=0.0):
        """How far above the threshold it will be after `h`, if nothing happens and it is free."""
        pairs = zip(self.adaptation, self.terms, strict=True)
        adaptation = sum(size * math.exp(-h / tau) for size, (_, tau) in pairs)
        return (self.potential_after(h) if h else self.potential) - self.threshold - adaptation

    def potential_after(self, h):
        goal = self.rest + sum(self.levels.values())
        charge = sum(leaked(a, b, rate, 1 / self.tau, h) for rate, (a, b) in self.currents.items())
        return self.potential - (goal - self.potential) * math.expm1(-h / self.tau) + charge

    def may_fire(self):
        """A run has no spike at its very start."""
        return self.time > self.start and self.time >= self.release

    def fires(self):
        return self.may_fire() and self.excess() >= 0

    def fire(self):
        self.parents[Spike(self.time, self.node)], self.cause = self.cause, None
        self.potential, self.release = self.reset, self.time + self.refractory
        pairs = zip(self.adaptation, self.terms, strict=True)
        self.adaptation = [size + jump for size, (jump, _) in pairs]
        self.expect(self.release, "look")

    def move(self, time):
        h = time - self.time
        if self.time >= self.release:
            self.potential = self.potential_after(h)
        for rate, (a, b) in self.currents.items():
            self.currents[rate] = (a + b * h) * math.exp(-rate * h), b * math.exp(-rate * h)
        pairs = zip(self.adaptation, self.terms, strict=True)
        self.adaptation = [size * math.exp(-h / tau) for size, (_, tau) in pairs]
        self.time = time

    def drift(self, until):
        """Goes on to `until`, or fires on the way and returns True."""
        while self.time < until:
            safe = self.time + self.safe_step() if self.may_fire() else until
            if safe == self.time:
                self.fire()
                return True
            self.move(min(safe, until))
        return False

    def safe_step(self):
        """The time until a parabola that stays above the excess reaches 0.

        Such steps never pass a crossing, however slight, and close in on it as Newton's do. The
        slope u of V obeys u' = -u / tau + I', so it changes by no more than the current I varies.
        """
        if (gap := -self.excess()) <= ROUNDING:
            return 0.0
        slope = (self.rest + sum(self.levels.values()) - self.potential) / self.tau
        slope += sum(a for a, _ in self.currents.values())
        bend = abs(slope) / self.tau
        for rate, (a, b) in self.currents.items():
            bend += (abs(a) + 2 * abs(b) / rate) * (rate + 1 / self.tau)
        for size, (_, tau) in zip(self.adaptation, self.terms, strict=True):
            slope, bend = slope + size / tau, bend + abs(size) / tau**2
        divisor = slope + math.sqrt(slope**2 + 2 * bend * gap)
        return 2 * gap / divisor if divisor > 0 else math.inf


class Twin:
    """Is built by the calls that build a circuit, and makes that `circuit` beside itself."""

    def __init__(self, seed):
        self.circuit = sh.Circuit(seed=seed)
        self.neurons, self.drives, self.synapses = {}, [], []

    def add(self, name, size, cell, initial=None):
        self.circuit = self.circuit.add(name, size, cell, initial=initial)
        if isinstance(cell, sh.Neuron):
            for index, node in enumerate(self.circuit.nodes(name)):
                self.neurons[node] = cell, index, initial
        return self

    def connect(self, source, target, **options):
        self.circuit = self.circuit.connect(source, target, **options)
        self.synapses += [options.get("synapse")] * (self.circuit.n_edges - len(self.synapses))
        return self

    def drive(self, level, nodes):
        self.circuit = self.circuit.drive(level, nodes=nodes)
        self.drives.append((level, self.circuit.nodes(nodes) if isinstance(nodes, str) else nodes))
        return self

    def cells(self, start, kind=Cell):
        cells = {node: kind(node, *neuron, start) for node, neuron in self.neurons.items()}
        for number, (level, nodes) in enumerate(self.drives):
            for index, node in enumerate(nodes):
                if isinstance(level, sh.Rate):
                    steps = zip(level.times.tolist(), level.values.tolist(), strict=True)
                else:
                    steps = [(start, float(level[index] if np.ndim(level) else level))]
                for time, value in steps:
                    cells[node].expect(max(time, start), "drive", number, value)
        return cells

    def sender(self, cells):
        """A function that puts a spike on the agenda of each of its targets."""
        edges = defaultdict(list)
        for (source, *rest), synapse in zip(
            self.circuit.edges().rows(), self.synapses, strict=True
        ):
            edges[source].append((*rest, synapse))

        def send(spike):
            for target, weight, delay, synapse in edges[spike.node]:
                cells[target].expect(spike.time + delay, "input", spike, weight, synapse)

        return send

    def run(self, start, end, source_spikes, probe=(), probe_times=()):
        """The parent of each spike, and rows of time, node and potential."""
        cells = self.cells(start)
        send, parents = self.sender(cells), dict.fromkeys(source_spikes)
        for spike in source_spikes:
            send(spike)
        for node in probe:
            for time in probe_times:
                cells[node].expect(time, "probe")
        # Within less than the shortest delay no neuron can hear of what another does.
        step, time = 0.99 * (self.circuit.edges()["delay"].min() or math.inf), start
        while time < end:
            time = min(time + step, end)
            for cell in cells.values():
                cell.run(time)
                while cell.parents:
                    spike, parents[spike] = cell.parents.popitem()
                    send(spike)
        return parents, sorted(row for cell in cells.values() for row in cell.seen)
