"""SBML's mathematics as expressions."""

import math
from collections.abc import Callable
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

_DEEPEST = 150


class Translator:
    """Turns libsbml's trees into text. `unsupported` makes the error for a construct."""

    def __init__(self, libsbml: Any, unsupported: Callable[[str], Exception]) -> None:
        self._kinds = {
            getattr(libsbml, name): name[4:] for name in dir(libsbml) if name.startswith("AST_")
        }
        self._unsupported = unsupported

    def text(self, node: Any, symbol: Callable[[str], str], depth: int = 0) -> str:
        if node is None or depth > _DEEPEST:
            raise self._unsupported(
                "missing mathematics" if node is None else f"mathematics over {_DEEPEST} deep"
            )
        kind = self._kinds.get(node.getType(), "")
        if node.isNumber() or kind in _CONSTANTS:
            return f"({_CONSTANTS[kind] if kind in _CONSTANTS else node.getValue()!r})"
        if kind in ("NAME", "NAME_TIME"):
            return symbol(node.getName()) if kind == "NAME" else "t"
        parts = [
            self.text(node.getChild(k), symbol, depth + 1) for k in range(node.getNumChildren())
        ]
        match kind.removeprefix("FUNCTION_"), parts:
            case "MINUS", [only]:
                return f"(-{only})"
            case "LOGICAL_NOT", [only]:
                return f"(not {only})"
            case "ROOT", [degree, base]:
                return f"({base} ** (1 / {degree}))"
            case "LOG", [base, value]:
                return f"(log({value}) / log({base}))"
            case "PIECEWISE", _:
                # With no otherwise the value is undefined, which is an error only if it is reached.
                pieces = [
                    f"{value} if {test} else "
                    for value, test in zip(parts[::2], parts[1::2], strict=False)
                ]
                return f"({''.join(pieces)}{parts[-1] if len(parts) % 2 else '0 / 0'})"
            case name, _ if name in _CALLS:
                return f"{_CALLS[name]}({', '.join(parts)})"
            case _ if kind in _INFIX and (parts or _INFIX[kind] in _EMPTY):
                return f"({f' {_INFIX[kind]} '.join(parts) or _EMPTY[_INFIX[kind]]})"
        raise self._unsupported(f"the function {node.getName() or kind.lower()!r}")
