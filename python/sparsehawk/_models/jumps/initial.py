"""Parameters and first values that are given as expressions."""

import functools
import math
from collections.abc import Mapping

from sparsehawk._models.jumps.expressions import RANDOM, Scope, apply


def work_out(
    state: Mapping[str, float | str],
    parameters: Mapping[str, float | str],
    derived: Mapping[str, float | str],
) -> tuple[dict[str, float], dict[str, float]]:
    """The state and the parameters as numbers. In their expressions `t` is 0."""
    given = {**state, **parameters}
    numbers = {name: value for name, value in given.items() if not isinstance(value, str)}
    texts = {name: value for name, value in given.items() if isinstance(value, str)}

    def title(name: str) -> str:
        if name in derived:
            return f"the derived value {name}"
        return f"{'state' if name in state else 'parameters'}[{name!r}]"

    if texts:
        constants = {name: float(value) for name, value in numbers.items()}
        scope, known = Scope((), constants, {**texts, **derived}, title), dict[int, float]()
    for name, text in texts.items():
        what = title(name)
        leaf, call = functools.partial(_leaf, what), functools.partial(_call, what)
        value = scope.fold(scope.parse(what, name), leaf, call, known)
        if not math.isfinite(value):
            raise ValueError(f"{what} must be finite, got {value} from {text!r}")
        # A concentration times a volume is a count but for rounding.
        is_count = abs(value) < 2**53 and math.isclose(value, round(value), rel_tol=1e-12)
        numbers[name] = round(value) if name in state and is_count else value
    return {name: numbers[name] for name in state}, {name: numbers[name] for name in parameters}


def _leaf(what: str, token: int | float | str) -> float:
    if isinstance(token, int):
        raise ValueError(f"{what} must not read the mark, which only effects can")
    return 0.0 if isinstance(token, str) else token


def _call(what: str, function: str, operands: list[float]) -> float:
    if function in RANDOM:
        raise ValueError(
            f"{what} must be free of random draws, got {function}. To draw it anew in each run, "
            'use a Trigger on "True"'
        )
    return apply(function, operands)
