"""The neurons of a circuit."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from sparsehawk._base import _core, checks
from sparsehawk._base.checks import Floats, shown
from sparsehawk._base.nodes import is_keyed
from sparsehawk._base.parametric import Parametric

Values: TypeAlias = float | Floats

_DEFAULTS = {"rest": 0.0, "refractory": 0.0, "softness": 0.0, "rate": None, "adaptation": ()}


class Neuron(Parametric):
    """A leaky integrate-and-fire neuron. Each number may be an array, with one for each neuron.

    ::

        dV/dt = (rest + drive(t) - V) / tau + sum over arrivals at times a: weight * synapse(t - a)

    Parameters
    ----------
    tau
        The time constant of the membrane.
    threshold
        With no `softness`, it fires when V reaches `threshold + adaptation(t)`.
    reset, refractory
        After a spike V is held at `reset` for `refractory`. Jumps that arrive meanwhile are lost,
        and currents carry on.
    rest
        The potential with no input.
    softness, rate
        With a softness above 0 it has escape noise, and fires at the intensity
        `rate * exp((V - threshold - adaptation(t)) / softness)`.
    adaptation
        Pairs `(jump, tau)`. For each, a spike adds `jump * exp(-t / tau)` to the adaptation.
    """

    tau: Values
    threshold: Values
    reset: Values
    rest: Values
    refractory: Values
    softness: Values
    rate: Values | None
    adaptation: tuple[tuple[Values, Values], ...]

    def __init__(
        self,
        tau: ArrayLike,
        threshold: ArrayLike,
        reset: ArrayLike,
        *,
        rest: ArrayLike = 0.0,
        refractory: ArrayLike = 0.0,
        softness: ArrayLike = 0.0,
        rate: ArrayLike | None = None,
        adaptation: Iterable[tuple[ArrayLike, ArrayLike]] = (),
    ) -> None:
        given = {"tau": tau, "threshold": threshold, "reset": reset, "rest": rest}
        given |= {"refractory": refractory, "softness": softness}
        self._define(
            None,
            **{name: as_values(name, value) for name, value in given.items()},
            rate=None if rate is None else as_values("rate", rate),
            adaptation=_terms(adaptation),
        )
        sizes = [len(each) for each in self._numbers() if isinstance(each, np.ndarray)]
        _core.Circuit(0, [self._population(max(sizes, default=1), self.rest)], [], [], [])
        if np.any(self.softness) and rate is None:
            raise ValueError(
                "rate must be given with a softness, as the intensity at the threshold, got None"
            )
        if rate is not None and not np.any(self.softness):
            raise ValueError(
                f"rate needs a softness above 0 to act through, got rate={shown(rate)}"
            )

    def _numbers(self) -> list[Values | None]:
        plain = [value for name, value in self._arguments.items() if name != "adaptation"]
        return plain + [value for term in self.adaptation for value in term]

    def _population(self, size: int, initial: Values | _core.Distribution) -> _core.Population:
        rate = 0.0 if self.rate is None else self.rate
        return _core.Population.neurons(size, self._arguments | {"rate": rate, "initial": initial})

    def _key(self) -> tuple[object, ...]:
        return tuple(v.tobytes() if isinstance(v, np.ndarray) else v for v in self._numbers())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Neuron) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        given = [
            f"{name}={summary(value)}"
            for name, value in self._arguments.items()
            if isinstance(value, np.ndarray) or name not in _DEFAULTS or value != _DEFAULTS[name]
        ]
        return f"Neuron({', '.join(given)})"


def as_values(name: str, values: Any) -> Values:
    """One number, or a read-only array."""
    if checks.is_number(values):
        return checks.number(name, values)
    if isinstance(values, str | bool) or not isinstance(values, Iterable):
        raise TypeError(f"{name} must be a number or an array by neuron, got {shown(values)}")
    if is_keyed(values):
        raise TypeError(
            f"{name} must be an array in the order of the neurons, with no keys or index of its "
            f"own, got {shown(values)}. Put it in that order, and pass its values"
        )
    return checks.frozen(checks.floats(name, values))  # type: ignore[arg-type]


def summary(value: object) -> str:
    """A short form of a number, an array, or pairs of them."""
    if isinstance(value, np.ndarray):
        return f"<from {value.min():g} to {value.max():g}>" if len(value) else "<none>"
    if isinstance(value, tuple):
        return f"({', '.join(map(summary, value))}{',' * (len(value) == 1)})"
    return f"{value:g}" if isinstance(value, float) else repr(value)


def _terms(adaptation: Any) -> tuple[tuple[Values, Values], ...]:
    try:
        pairs = [(jump, tau) for jump, tau in adaptation]
    except (TypeError, ValueError):
        raise TypeError(
            f"adaptation must be a list of pairs (jump, tau), got {shown(adaptation)}"
        ) from None
    return tuple(
        (
            as_values(f"the jump of adaptation[{k}]", jump),
            as_values(f"the tau of adaptation[{k}]", tau),
        )
        for k, (jump, tau) in enumerate(pairs)
    )
