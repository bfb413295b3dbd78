"""What the form of a kinetic law shows, whatever the values that it reads."""

from collections.abc import Mapping
from typing import Literal, TypeAlias

from sparsehawk._models.jumps.expressions import Scope, apply
from sparsehawk._models.jumps.process import JumpProcess

_Sign: TypeAlias = float | int | Literal["at least 0", "any"]
"""A constant, the index of a reactant, or all that is known."""

_NEVER_NEGATIVE = (
    *("<", "<=", ">", ">=", "==", "!=", "and", "or"),
    *("abs", "sqrt", "exp", "exprel", "cosh"),
)
_KEEP_SIGN = ("+", "*", "/", "%", "min", "max", "floor", "ceil", "log1p", "tanh", "atan", "sinh")

_MOST_TRIED = 100


class Laws:
    """Parameters count as unknown unless it is said otherwise, as they can be changed later."""

    def __init__(self, process: JumpProcess) -> None:
        values = {**process.state, **process.parameters}
        self._scope, self._values = Scope(values, {}, process.derived), list(values.values())
        self._first_parameter, self._whole = len(process.state), process._whole

    def stops_without(
        self, law: str, species: str, needed: float, *, as_given: bool = False
    ) -> bool:
        """Whether the law is sure to be 0 while there are fewer than `needed` of a species: for
        any parameters, or for those given."""
        if needed > 0 and species not in self._whole:
            return False
        tokens, index = self._scope.parse("a kinetic law", law), self._scope.indices[species]

        def value_at(count: int) -> float | None:
            def leaf(token: int | float | str) -> float | None:
                if isinstance(token, float):
                    return token
                if as_given and token in range(self._first_parameter, len(self._values)):
                    return float(self._values[int(token)])
                return float(count) if token == index else None

            return self._scope.fold(tokens, leaf, _partial_value)

        counts = (count for count in range(_MOST_TRIED) if count < needed)
        return needed <= _MOST_TRIED and all(value_at(count) == 0 for count in counts)

    def runs_one_way(self, law: str, reactants: Mapping[str, float]) -> bool:
        """Whether the law takes nothing away, but as `A * (A - 1)` does for two of a reactant."""
        taken = {self._scope.indices.get(name): count for name, count in reactants.items()}

        def leaf(token: int | float | str) -> _Sign:
            if isinstance(token, str):
                return "at least 0"
            if isinstance(token, float) or token in taken:
                return token
            return "at least 0" if self._values[token] >= 0 else "any"

        def call(function: str, operands: list[_Sign]) -> _Sign:
            constants = [each for each in operands if isinstance(each, float)]
            if len(constants) == len(operands):
                return apply(function, constants)
            signs = list(map(_is_at_least_0, operands))
            match function, operands:
                case "-", [int() as reactant, float() as less]:
                    holds = less < taken[reactant]
                case ("+", [int() as reactant, float() as more]) | (
                    "+",
                    [float() as more, int() as reactant],
                ):
                    holds = -more < taken[reactant]
                case "**", _:
                    holds = signs[0]
                case "if", _:
                    holds = all(signs[1:])
                case _:
                    holds = function in _NEVER_NEGATIVE or (function in _KEEP_SIGN and all(signs))
            return "at least 0" if holds else "any"

        return _is_at_least_0(self._scope.fold(self._scope.parse("a kinetic law", law), leaf, call))


def _is_at_least_0(sign: _Sign) -> bool:
    return sign != "any" and not (isinstance(sign, float) and sign < 0)


def _partial_value(function: str, operands: list[float | None]) -> float | None:
    """None stands for a number that is not known."""
    known = [each for each in operands if each is not None]
    if len(known) == len(operands):
        return apply(function, known)
    match function, operands:
        case "if", [None, yes, no]:
            return yes if yes == no else None
        case "if", [test, yes, no]:
            return yes if test else no
        case ("*" | "and" | "min", _) if 0 in known:
            return 0.0
        case "/", [0, _]:
            return 0.0
    return None
