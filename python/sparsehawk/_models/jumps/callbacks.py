"""Python functions as rates and effects, in the form in which the core calls them."""

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from sparsehawk._base import checks
from sparsehawk._base.checks import shown


class _Declared(dict[str, float]):
    """A function gets only what it declared, so a dependency cannot be forgotten in silence."""

    def __missing__(self, name: str) -> float:
        raise KeyError(f"{name!r} is not a parameter, nor a variable that the jump's depends lists")

    def get(self, name: str, default: Any = None) -> Any:
        return self[name]


class _NoTime:
    """Stands in for the time in a function that does not depend on it."""

    def _refuse(self, *_: object) -> Any:
        raise ValueError("depends must list 't' for a function that reads the time")

    __float__ = __bool__ = __lt__ = __le__ = __gt__ = __ge__ = __neg__ = __abs__ = __array__ = (
        _refuse
    )
    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __pow__ = __rpow__ = _refuse
    __truediv__ = __rtruediv__ = __mod__ = __floordiv__ = _refuse


def formula(
    what: str,
    function: Callable[..., Any],
    names: Sequence[str],
    parameters: Mapping[str, float],
    timed: bool,
) -> Callable[[list[float], float], float]:
    def call(values: list[float], time: float) -> float:
        state = _Declared(zip(names, values, strict=True), **parameters)
        value = function(state, time if timed else _NoTime())
        return value if type(value) is float else checks.number(f"{what} at time {time}", value)

    return call


def effect(
    what: str,
    function: Callable[..., Any],
    names: Sequence[str],
    parameters: Mapping[str, float],
    changes: Sequence[str],
) -> Callable[[list[float], float, int], list[float]]:
    try:
        inspect.signature(function).bind({}, 0.0)
        draws = "rng" in inspect.signature(function).parameters
    except TypeError:
        draws = True

    def call(values: list[float], time: float, key: int) -> list[float]:
        state = dict(zip(names, values, strict=True))
        new = function(
            {**parameters, **state}, time, *([np.random.default_rng(key)] if draws else [])
        )
        if not isinstance(new, Mapping):
            raise TypeError(
                f"{what} must return a mapping from variables to their new values, got {shown(new)}"
            )
        unchanged = {**parameters, **state}
        for name, value in new.items():
            if name not in changes and unchanged.get(name) != value:
                raise ValueError(
                    f"{what} must change only {shown(list(changes))}, got {name!r}. List it in "
                    "changes"
                )
        return [
            checks.number(f"{name} from {what}", new.get(name, state.get(name, math.nan)))
            for name in changes
        ]

    return call
