"""The kinds of event that a jump process is made of."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from types import MappingProxyType
from typing import Any, Literal, TypeAlias

from sparsehawk._base import checks
from sparsehawk._base.checks import shown
from sparsehawk._base.parametric import Parametric

Formula: TypeAlias = float | str | Callable[[dict[str, float], float], float]
Effect: TypeAlias = Mapping[str, float | str]

_TERM = re.compile(r"(?:(\d{1,9}) ?\*? ?)?([^\W\d]\w*)")

_HIGHEST_ORDER = 100


class Part(Parametric):
    """The base of jumps, reactions and triggers."""

    name: str | None

    def _define(self, core: object, **arguments: Any) -> None:
        if not isinstance(arguments["name"], str | None):
            raise TypeError(f"name must be text, got {shown(arguments['name'])}")
        super()._define(core, **arguments)
        if isinstance(arguments.get("effect"), dict):
            self._set(effect=MappingProxyType(arguments["effect"]))

    def __hash__(self) -> int:
        return hash((type(self), self.name))

    def __repr__(self) -> str:
        given = [
            f"{name}={value!r}" for name, value in self._arguments.items() if value is not None
        ]
        return f"{type(self).__name__}({', '.join(given)})"


class Jump(Part):
    """Events at a rate, each of which changes the state.

    Parameters
    ----------
    rate
        A number, an expression in the variables, the parameters and `t`, or a function of
        `(state, t)`, where `state` is a dictionary of variables and parameters.
    effect
        The new value of some variables, as in `{"X": "X - 1"}`. All are worked out from the old
        state, and may draw at random. The key `"mark"` gives the event a mark, which the others can
        read. It may also be a function of `(state, t)` or `(state, t, rng)` that returns a mapping.
    upper, lower, interval
        Bounds on the rate, each like `rate`, and how long they hold: for ever by default, or until
        a variable that they or the rate read jumps. They are derived for an expression. A rate
        found outside them is an error.
    name
        The label of its events.
    depends
        The names that the functions for the rate and bounds read, with `"t"` if they read the time.
        They are given no others. By default they read everything.
    changes
        The variables that the function for the effect may change, and `"mark"` if it gives one. By
        default it may change all variables.
    """

    rate: Formula
    effect: Effect | Callable[..., Mapping[str, float]]
    upper: Formula | None
    lower: Formula | None
    interval: Formula | None
    depends: tuple[str, ...] | None
    changes: tuple[str, ...] | None

    def __init__(
        self,
        rate: Formula,
        effect: Effect | Callable[..., Mapping[str, float]],
        *,
        upper: Formula | None = None,
        lower: Formula | None = None,
        interval: Formula | None = None,
        name: str | None = None,
        depends: Iterable[str] | None = None,
        changes: Iterable[str] | None = None,
    ) -> None:
        bounds = {"upper": upper, "lower": lower, "interval": interval}
        if depends is not None and not any(map(callable, (rate, *bounds.values()))):
            raise ValueError(
                f"depends is derived unless the rate is a function, got {shown(depends)}"
            )
        if changes is not None and not callable(effect):
            raise ValueError(
                f"changes is derived unless the effect is a function, got {shown(changes)}"
            )
        self._define(
            None,
            rate=_formula("rate", rate),
            effect=effect if callable(effect) else _effect(effect),
            **{
                key: None if bound is None else _formula(key, bound)
                for key, bound in bounds.items()
            },
            name=name,
            depends=_names("depends", depends),
            changes=_names("changes", changes),
        )


class Reaction(Part):
    """A reaction with mass-action kinetics on counts.

    It fires at `rate` times the number of ways to pick its reactants, so `"2 P -> P2"` fires at
    `rate * P * (P - 1) / 2`.

    Parameters
    ----------
    equation
        Such as `"A + 2 B -> C"`, `"-> X"` or `"X ->"`.
    rate
        A number, or an expression such as the name of a parameter.
    name
        The label of its events.
    """

    equation: str
    rate: float | str
    _reactants: Counter[str]
    _products: Counter[str]

    def __init__(self, equation: str, rate: float | str, *, name: str | None = None) -> None:
        if not isinstance(equation, str):
            raise TypeError(f"equation must be text such as 'A + B -> C', got {shown(equation)}")
        sides = re.split("--?>|→", equation)
        if len(sides) != 2 or "<" in equation:
            raise ValueError(
                f"equation must have one '->', got {shown(equation)}. A reversible reaction is two"
            )
        if callable(rate):
            raise TypeError(
                f"rate must be a number or an expression, got {shown(rate)}. Use a Jump"
            )
        reactants, products = (_species(side, equation) for side in sides)
        if reactants.total() > _HIGHEST_ORDER:
            raise ValueError(
                f"equation must have at most {_HIGHEST_ORDER} reactants, got {shown(equation)}"
            )
        self._define(None, equation=equation, rate=_formula("rate", rate), name=name)
        self._set(_reactants=reactants, _products=products)


class Trigger(Part):
    """A change that is made whenever a condition turns from false to true. It is not an event.

    Parameters
    ----------
    condition
        An expression. If it reads `t` or a variable that flows, the moment at which it turns true
        is located.
    effect
        The new value of some variables, as in `Jump`.
    initially
        Whether it fires at the start if the condition is true then.
    name
        What errors call it.
    values
        The state that the effect reads when several triggers are due at once: that in which it was
        `"triggered"`, or the `"latest"`. By default it is the first, unless that would undo
        another's change, as `{"A": "A + 1"}` would.
    persistent
        Whether it still fires if another has made its condition false in the meantime.
    priority
        A number or an expression. The highest fires first, and equal ones in random order.
        Triggers with none come last, in the order given.

    Notes
    -----
    Triggers that are due at once fire together. One that is given `values`, `priority` or
    `persistent=False` fires alone, and all conditions are tested again after it, as in SBML.
    """

    condition: str
    effect: Effect
    initially: bool
    values: Literal["triggered", "latest"] | None = None
    persistent: bool = True
    priority: float | str | None = None

    def __init__(
        self,
        condition: str,
        effect: Effect,
        *,
        initially: bool = True,
        name: str | None = None,
        values: Literal["triggered", "latest"] | None = None,
        persistent: bool = True,
        priority: float | str | None = None,
    ) -> None:
        if not isinstance(condition, str):
            raise TypeError(f"condition must be an expression, got {shown(condition)}")
        if "mark" in (changes := _effect(effect)):
            raise ValueError("effect must not give a mark, as a trigger makes no event")
        # Only those that are used are arguments, and so saved.
        turn: dict[str, Any] = {}
        if values is not None:
            turn["values"] = checks.choice("values", values, ("triggered", "latest"))
        if not checks.flag("persistent", persistent):
            turn["persistent"] = False
        if priority is not None:
            is_text = isinstance(priority, str)
            turn["priority"] = priority if is_text else checks.finite("priority", priority)
        self._define(
            None,
            condition=condition,
            effect=changes,
            initially=checks.flag("initially", initially),
            name=name,
            **turn,
        )


def _formula(name: str, value: Any) -> Any:
    if isinstance(value, str) or callable(value):
        return value
    return (checks.positive if name == "interval" else checks.non_negative)(name, value)


def _effect(effect: Any) -> dict[str, Any]:
    if not isinstance(effect, Mapping):
        raise TypeError(
            f"effect must map variables to their new values, as {{'X': 'X + 1'}} does, got "
            f"{shown(effect)}"
        )
    return {
        name: value if isinstance(value, str) else checks.finite(f"effect[{name!r}]", value)
        for name, value in effect.items()
    }


def _names(argument: str, names: Any) -> tuple[str, ...] | None:
    return None if names is None else tuple(dict.fromkeys(checks.names(argument, names)))


def _species(side: str, equation: str) -> Counter[str]:
    counts = Counter[str]()
    for term in [] if side.strip() in ("", "0", "∅") else side.split("+"):
        if not (match := _TERM.fullmatch(" ".join(term.split()))):
            raise ValueError(
                f"equation must have terms such as 'X' or '2 X', got {term.strip()!r} in "
                f"{shown(equation)}"
            )
        counts[match[2]] += int(match[1] or 1)
    return counts
