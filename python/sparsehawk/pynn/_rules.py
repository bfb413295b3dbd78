"""Which of PyNN's connectors and distributions a circuit can compute instead of storing."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from pyNN import connectors, random

from sparsehawk._models.circuit import parts
from sparsehawk._network import marks

_REACH = 9.0
"""A normal draw is this many standard deviations out with a chance of 1e-19."""

_DEFAULT_SEED = 151985012
"""That of a connector which was given no generator."""


class Law(NamedTuple):
    """A number or a `RandomDistribution`, and the range of its values."""

    name: str
    parameters: dict[str, float]
    low: float
    high: float
    rng: Any = None

    def scaled(self, factor: float) -> parts.Law:
        """The law of a value times `factor`, which is positive."""
        given, low, high = self.parameters, self.low * factor, self.high * factor
        if low == high:
            return low
        if self.name == "uniform":
            return marks.Uniform(low, high)
        if self.name == "lognormal":
            return marks.LogNormal(given["mu"] + math.log(factor), given["sigma"])
        if self.name == "gamma":
            return marks.Gamma(given["k"], 1 / (given["theta"] * factor))
        if self.name == "exponential":
            return marks.Exponential(1 / (given["beta"] * factor))
        return marks.Normal(given["mu"] * factor, given["sigma"] * factor, low=low, high=high)


def law_of(values: Any) -> Law | None:
    """That of a lazy array, if circuits have it."""
    if values.is_homogeneous:
        value = float(values.evaluate(simplify=True))
        return Law("constant", {}, value, value) if math.isfinite(value) else None
    drawn = values.base_value
    if values.operations or not isinstance(drawn, random.RandomDistribution):
        return None
    given = drawn.parameters
    low, high = given.get("low", -math.inf), given.get("high", math.inf)
    try:
        if drawn.name in ("normal", "normal_clipped"):
            reach = _REACH * given["sigma"]
            low, high = max(low, given["mu"] - reach), min(high, given["mu"] + reach)
        elif drawn.name in ("lognormal", "gamma", "exponential"):
            low = 0.0
        elif drawn.name != "uniform":
            return None
        law = Law(drawn.name, dict(given), float(low), float(high), drawn.rng)
        law.scaled(1.0)
    except (ValueError, TypeError, ZeroDivisionError):
        return None  # PyNN draws from it then, or says what is wrong
    return law if low <= high else None


def rule_of(connector: Any, sources: int, targets: int) -> tuple[str, float] | None:
    """The rule that `connector` is between each pair of so many whole populations."""
    kind = type(connector)  # a subclass may connect in any way
    if not isinstance(getattr(connector, "allow_self_connections", None), bool):
        return None
    if kind is connectors.AllToAllConnector:
        return "p", 1.0
    if kind is connectors.FixedProbabilityConnector:
        return "p", min(connector.p_connect, 1.0)
    rule, shared_among = {
        connectors.FixedNumberPreConnector: ("indegree", sources),
        connectors.FixedNumberPostConnector: ("outdegree", targets),
        connectors.FixedTotalNumberConnector: ("total", sources * targets),
    }.get(kind, ("", 0))
    if shared_among == 1 and connector.with_replacement and isinstance(connector.n, int):
        return rule, connector.n
    return None


class WiringSeed:
    """A circuit has one seed for all its wiring, to which each of a script's generators adds."""

    def __init__(self, native: Any) -> None:
        self._native = native
        self._draws: dict[int | type, int] = {}
        """By the seed of a generator, or by its kind if it has none."""
        self._seed: int | None = None

    def takes(self, generators: list[Any]) -> bool:
        """Lets them act on the seed. False if it is in use already, and one has had no say."""
        keyed = {type(rng) if rng.seed is None else rng.seed: rng for rng in generators if rng}
        new = {key: keyed[key] for key in keyed if key not in (*self._draws, _DEFAULT_SEED)}
        if new and self._seed is not None:
            return False
        for key, rng in new.items():
            if isinstance(rng, random.NativeRNG):  # which draws nothing itself
                rng = self._native if rng.seed is None else random.NumpyRNG(rng.seed)
            self._draws[key] = int(rng.next() * 2**53)
        return True

    def value(self) -> int:
        if self._seed is None:
            sequence = np.random.SeedSequence([0, *self._draws.values()])
            self._seed = int(sequence.generate_state(1, np.uint64)[0] >> 1)
        return self._seed
