"""Spike sources as the populations or the noise of a circuit."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sparsehawk._base import memory
from sparsehawk._base.checks import Floats
from sparsehawk._models.circuit import parts
from sparsehawk._models.circuit.model import Circuit
from sparsehawk._network.rate import Rate
from sparsehawk.pynn import _wiring

_MOST_KINDS = 32
"""Each kind of noise costs a draw in every slice, so beyond this many, sources are quicker."""

_SPIKES_AT_ONCE, _LONGEST_DRAW = 2**18, 4096

_JUST_AFTER = 1 + 2.0**-45


class PrivateInput(NamedTuple):
    """The arrivals from Poisson sources that each feed one neuron, by edge of a projection."""

    projection: Any
    rate: Floats
    begin: Floats
    end: Floats
    changes: int
    """How often the sources had been set. Once it is cut short, a negative number of its own."""

    def noises(self) -> Iterator[parts.Noise]:
        _, post, weight, _ = self.projection._edges()
        populations, nodes = self.projection._network, self.projection.post._nodes[post]
        for (number,), rows in _wiring.groups(_wiring.located(populations, nodes)):
            target, rows = populations[number], rows[(self.begin < self.end)[rows]]
            taus, factors = _wiring.receptors(target, nodes[rows] - target._first, weight[rows] < 0)
            columns = self.rate[rows], self.begin[rows], self.end[rows], weight[rows] * factors
            for (rate, begin, end, size, tau), own in _wiring.groups(*columns, taus):
                synapse = _wiring.kernel(target, tau)
                yield parts.Noise(
                    _window(rate, begin, end), size, synapse, np.sort(nodes[rows[own]])
                )


def as_noise(state: Any, before: Any) -> tuple[set[int], list[PrivateInput]]:
    """The Poisson populations whose spikes only one neuron each ever sees, and their arrivals.

    Those are drawn at the neuron, which is tens of times quicker than sending them.
    """
    merged, inputs, now = set(), [], state.t
    olds = (
        {(id(old.projection), old.changes): old for old in before.private_inputs} if before else {}
    )
    for each in state.populations:
        is_sent = state.has_run(each) and each._number not in before.merged
        if "rate" in each._parameters and not each.recorder._wants_spikes and not is_sent:
            own = _private_inputs(each, state)
            if own is not None:
                merged.add(each._number)
                # One that goes on keeps its place, and so its random numbers.
                inputs += [olds.pop((id(new.projection), new.changes), new) for new in own]
    for old in olds.values():
        # What was sent before now is still to arrive.
        end = np.minimum(old.end, now + old.projection._edges().delay)
        if (end > np.maximum(old.begin, now)).any():
            inputs.append(old._replace(end=end, changes=-1 - len(inputs)))
    return merged, inputs


def _private_inputs(population: Any, state: Any) -> list[PrivateInput] | None:
    found, uses = [], np.zeros(population.size, int)
    for projection in state.projections:
        owners = [owner for owner, _ in projection.pre._members()]
        if not any(owner is population for owner in owners):
            continue
        if projection.is_procedural or any(owner is not population for owner in owners):
            return None
        pre, post, _, delay = projection._edges()
        cells = projection.pre._nodes[pre] - population._first
        uses += np.bincount(cells, minlength=population.size)
        if uses.max() > 1 or len(np.unique(post)) < len(post):
            return None
        rate, begin, end = (values[cells] for values in _windows(population, state.t))
        found.append(
            PrivateInput(projection, rate, begin + delay, end + delay, population._changes)
        )
        if next(itertools.islice(found[-1].noises(), _MOST_KINDS, None), None):
            return None
    return found


def _windows(population: Any, now: float) -> tuple[Floats, Floats, Floats]:
    """Each cell's spikes per ms, and from when and until when it has them."""
    given = population._parameters
    return given["rate"] / 1000, np.maximum(given["start"], now), given["start"] + given["duration"]


def _window(rate: float, begin: float, end: float) -> Rate:
    return Rate([begin, end], [rate, 0.0]) if end < math.inf else Rate([begin], [rate])


def poisson(population: Any, state: Any) -> tuple[Any, float]:
    """The cell of a circuit's population, and the time up to which it holds."""
    rate, begin, end = _windows(population, state.t)
    if not (rate * (begin < end)).any():
        return 0.0, math.inf
    if all((values == values[0]).all() for values in (rate, begin, end)):
        return _window(rate[0], begin[0], end[0]), math.inf
    # A circuit's sources share one rate, so these are drawn here and replayed. The stretches are
    # fixed, so that the spikes do not depend on where runs end.
    length = 2 ** int(math.log2(np.clip(_SPIKES_AT_ONCE / rate.sum(), 1, _LONGEST_DRAW)))
    number = int(state.t // length)
    key = [state.seed, state.segment_counter, population._number, population._changes, number]
    rng = np.random.default_rng(key)
    memory.require(64 * rate.sum() * length, f"the spikes of {population.label!r}")
    nodes = np.repeat(np.arange(population.size), rng.poisson(rate * length))
    times = (number + 1 - rng.random(len(nodes))) * length
    kept = (times > begin[nodes]) & (times <= end[nodes])
    return _events(times[kept], nodes[kept]), float((number + 1) * length)


def replay(population: Any, now: float, before: Circuit | None) -> parts.Replay:
    """The spikes of a `SpikeSourceArray` that are still to come."""
    trains = [np.asarray(train.value, float) for train in population._parameters["spike_times"]]
    times = np.concatenate(trains)
    nodes = np.repeat(np.arange(population.size), [len(train) for train in trains])
    if now:
        # A spike at this very time has been sent if the last circuit had it, and else goes at once.
        due = is_at(times, now)
        sent = due.copy()
        olds = before._parts["populations"] if before else ()
        if population._number < len(olds):
            old = olds[population._number].cell
            sent &= np.isin(nodes, old["node"][is_at(old["time"], now)])
        else:
            sent[:] = False
        times = np.where(due, now * _JUST_AFTER, times)
        times, nodes = times[(times > now) & ~sent], nodes[(times > now) & ~sent]
    return _events(times, nodes)


def is_at(times: Floats, now: float) -> Any:
    """Whether each is `now`, up to rounding."""
    return np.abs(times - now) <= now * 2.0**-48


def _events(times: Floats, nodes: Any) -> parts.Replay:
    order = np.argsort(times, kind="stable")
    return {"time": times[order], "node": nodes[order].astype(np.int64)}
