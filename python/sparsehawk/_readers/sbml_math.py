"""SBML's mathematics as expressions."""

import math
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

_INFIX = {
    **{
        "PLUS": "+",
        "MINUS": "-",
        "TIMES": "*",
        "DIVIDE": "/",
        "POWER": "**",
        "FUNCTION_POWER": "**",
    },
    **{"RELATIONAL_LT": "<", "RELATIONAL_LEQ": "<=", "RELATIONAL_GT": ">", "RELATIONAL_GEQ": ">="},
    **{"RELATIONAL_EQ": "==", "RELATIONAL_NEQ": "!=", "LOGICAL_AND": "and", "LOGICAL_OR": "or"},
}
_EMPTY = {"+": "0", "*": "1", "and": "1", "or": "0"}
_CALLS = {
    **{
        name.upper(): name
        for name in (
            "abs",
            "exp",
            "floor",
            "min",
            "max",
            "sin",
            "cos",
            "tan",
            "sinh",
            "cosh",
            "tanh",
        )
    },
    **{"CEILING": "ceil", "LN": "log", "ARCTAN": "atan"},
}
_CONSTANTS = {
    "CONSTANT_E": math.e,
    "CONSTANT_PI": math.pi,
    "CONSTANT_TRUE": 1,
    "CONSTANT_FALSE": 0,
    "NAME_AVOGADRO": 6.02214179e23,
}

_FORMULAS = {
    **{"SEC": "1 / cos({0})", "CSC": "1 / sin({0})", "COT": "1 / tan({0})"},
    **{"SECH": "1 / cosh({0})", "CSCH": "1 / sinh({0})", "COTH": "1 / tanh({0})"},
    "ARCSIN": "atan({0} / sqrt((1 - {0}) * (1 + {0})))",
    "ARCCOS": "2 * atan(sqrt((1 - {0}) / (1 + {0})))",
    "ARCSEC": "2 * atan(sqrt(({0} - 1) / ({0} + 1)))",
    "ARCCSC": "atan(1 / {0} / sqrt(1 - 1 / {0} ** 2))",
    "ARCCOT": "atan(1 / {0})",
    "ARCSINH": "(-1 if {0} < 0 else 1) * log1p(abs({0}) + {0} ** 2 / (1 + sqrt(1 + {0} ** 2)))",
    "ARCCOSH": "log({0} + sqrt({0} ** 2 - 1))",
    "ARCTANH": "(log1p({0}) - log1p(-{0})) / 2",
    "ARCSECH": "log((1 + sqrt(1 - {0} ** 2)) / {0})",
    "ARCCSCH": "log(1 / {0} + sqrt(1 + 1 / {0} ** 2))",
    "ARCCOTH": "log(({0} + 1) / ({0} - 1)) / 2",
    # The factorial of 171 overflows.
    "FACTORIAL": "*".join(f"({k} if {{0}}>={k} else 1)" for k in range(2, 172)),
}
_BINARY_FORMULAS = {
    "LOGICAL_IMPLIES": "not {0} or {1}",
    "QUOTIENT": "ceil({0} / {1}) if {0} / {1} < 0 else floor({0} / {1})",
    "REM": "-(-{0} % abs({1})) if {0} < 0 else {0} % abs({1})",
}

_DEEPEST = 150
_LONGEST = 20_000
_MOST_NODES = 200_000

_NESTED = 50
"""A longer sum or product is written without brackets, of which Python's parser takes few."""


def names_in(node: Any) -> Iterator[str | None]:
    """The ids that mathematics reads, with None for the time."""
    pending = [node] if node is not None else []
    while pending:
        node = pending.pop()
        if node.isName() and not node.isAvogadro():
            yield None if node.getDefinitionURLString().endswith("/time") else node.getName()
        pending += map(node.getChild, range(node.getNumChildren()))


def _numeral(node: Any, kind: str) -> str:
    value = _CONSTANTS[kind] if kind in _CONSTANTS else node.getValue()
    if kind == "REAL_E" and math.isfinite(value):
        # libsbml multiplies, and so makes 110.00000000000001 of 1.1e2.
        digits, _, power = repr(node.getMantissa()).partition("e")
        value = float(f"{digits}e{int(power or 0) + node.getExponent()}")
    # As names, these could be ids.
    return repr(value).replace("inf", "1e999").replace("nan", "0 / 0")


class Translator:
    """Turns libsbml's trees into text.

    Parameters
    ----------
    functions
        The function definitions by id.
    moving
        The names in the text that change between jumps.
    unsupported
        Makes the error for a construct.
    """

    def __init__(
        self,
        libsbml: Any,
        functions: Mapping[str, Any],
        moving: Collection[str],
        unsupported: Callable[[str], Exception],
    ) -> None:
        self._kinds = {
            getattr(libsbml, name): name[4:] for name in dir(libsbml) if name.startswith("AST_")
        }
        self._functions, self._moving, self._unsupported = functions, moving, unsupported
        self._depth = self._nodes = 0

    def text(self, node: Any, symbol: Callable[[str], str]) -> str:
        """`symbol` gives the text for an id, and may call this again."""
        if node is None:
            raise self._unsupported("missing mathematics")
        self._nodes = self._nodes + 1 if self._depth else 0
        if self._depth > _DEEPEST:
            raise self._unsupported(f"mathematics over {_DEEPEST} deep, or defined by itself")
        self._depth += 1
        text = self._translate(node, symbol)
        self._depth -= 1
        if len(text) > _LONGEST or self._nodes > _MOST_NODES:
            raise self._unsupported(f"mathematics that comes to over {_LONGEST} characters")
        return text

    def _translate(self, node: Any, symbol: Callable[[str], str]) -> str:
        kind = self._kinds.get(node.getType(), "")
        if node.isNumber() or kind in _CONSTANTS:
            return f"({_numeral(node, kind)})"
        if kind in ("NAME", "NAME_TIME"):
            return symbol(node.getName()) if kind == "NAME" else "t"
        if kind in ("PLUS", "TIMES") and node.getNumChildren() == 2:
            return self._chain(node, _INFIX[kind], symbol)
        parts = [self.text(node.getChild(k), symbol) for k in range(node.getNumChildren())]
        match kind.removeprefix("FUNCTION_"), parts:
            case "FUNCTION", _ if node.getName() in self._functions:
                return self._call(node.getName(), parts)
            case "MINUS", [only]:
                return f"(-{only})"
            case "LOGICAL_NOT", [only]:
                return f"(not {only})"
            case (("LOGICAL_AND" | "LOGICAL_OR"), [only]):
                return f"({only} != 0)"
            case "LOGICAL_XOR", _:
                return f"(({' + '.join(f'({part} != 0)' for part in parts) or 0}) % 2)"
            case "ROOT", ["(2.0)", base]:
                return f"({base} ** (1 / (2.0)))"
            case "ROOT", [degree, base]:
                return self._root(degree, base)
            case "LOG", [("(2.0)" | "(10.0)") as base, value]:
                return f"log{base[1:-3]}({value})"
            case "LOG", [base, value]:
                ratio = f"(log({value}) / log({base}))"
                if self._moves(ratio):
                    return _on_grid(ratio)
                return _exact(ratio, f"{base} ** {{}} == {value}")
            case "PIECEWISE", _:
                # With no otherwise the value is undefined, which is an error only if it is reached.
                pieces = [
                    f"{value} if {test} else "
                    for value, test in zip(parts[::2], parts[1::2], strict=False)
                ]
                return f"({''.join(pieces)}{parts[-1] if len(parts) % 2 else '0 / 0'})"
            case (("MIN" | "MAX"), [only]):
                return only
            case name, _ if name in _CALLS:
                return f"{_CALLS[name]}({', '.join(parts)})"
            case name, [only] if name in _FORMULAS:
                return f"({_FORMULAS[name].format(only)})"
            case name, [_, _] if name in _BINARY_FORMULAS:
                return f"({_BINARY_FORMULAS[name].format(*parts)})"
            case _ if kind in _INFIX and (parts or _INFIX[kind] in _EMPTY):
                return f"({f' {_INFIX[kind]} '.join(parts) or _EMPTY[_INFIX[kind]]})"
        raise self._unsupported(f"the function {node.getName() or kind.lower()!r}")

    def _chain(self, node: Any, operator: str, symbol: Callable[[str], str]) -> str:
        """libsbml reads a sum of many terms as a nest of sums of two."""
        kind, later = node.getType(), []
        while node.getType() == kind and node.getNumChildren() == 2:
            later.append(node.getChild(1))
            node = node.getChild(0)
        first, *rest = (self.text(part, symbol) for part in (node, *reversed(later)))
        if len(rest) > _NESTED:
            return f"({f' {operator} '.join([first, *rest])})"
        return "(" * len(rest) + first + "".join(f" {operator} {part})" for part in rest)

    def _call(self, name: str, arguments: list[str]) -> str:
        function = self._functions[name]
        names = [function.getArgument(k).getName() for k in range(function.getNumArguments())]
        if len(names) != len(arguments):
            raise self._unsupported(
                f"a call with {len(arguments)} arguments of {name}, a function of {len(names)}"
            )

        def argument(each: str) -> str:
            if each not in names:
                raise self._unsupported(f"a function {name} that reads {each!r}, not an argument")
            return arguments[names.index(each)]

        return self.text(function.getBody(), argument)

    def _root(self, degree: str, base: str) -> str:
        moves = self._moves(f"{degree} {base}")

        def of(radicand: str) -> str:
            root = f"({radicand} ** (1 / {degree}))"
            # A small root must keep its digits.
            return f"(min({root}, 0.5) + {_on_grid(f'max({root} - 0.5, 0)')})" if moves else root

        root = of(base)
        if re.fullmatch(r"\(\d*[13579]\.0\)", degree):
            root = f"(-{of(f'(-{base})')} if {base} < 0 else {root})"
        return root if moves else _exact(root, f"{{}} ** {degree} == {base}")

    def _moves(self, text: str) -> bool:
        return any(name in self._moving for name in re.findall(r"\w+", text))


def _exact(value: str, test: str) -> str:
    """`value`, but the whole number next to it if that passes `test`. Rounding would otherwise put
    the floor of a root or a logarithm off by one."""
    whole = f"floor({value} + 0.5)"
    return f"({whole} if {test.format(whole)} else {value})"


def _on_grid(value: str) -> str:
    """`value` to the nearest 2^-42, which makes one below 400 whole if it is so but for rounding.

    This serves where `value` moves, as the solver would stop at each step of `_exact`'s floor, and
    a trigger cannot test for equality.
    """
    return f"(({value} + 1536) - 1536)"
