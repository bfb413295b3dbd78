"""Expressions as text, parsed to the core's postfix tokens. Nothing is ever executed."""

from __future__ import annotations

import ast
import difflib
import graphlib
import keyword
import math
import re
import unicodedata
import warnings
from collections.abc import Callable, Collection, Mapping
from typing import Any, NoReturn, TypeAlias, TypeVar

from sparsehawk._base import _core, checks
from sparsehawk._base.checks import shown

Tokens: TypeAlias = list[int | float | str]
"""The index of a variable or named value, a constant, or the name of a function or `t`."""

T = TypeVar("T")

_LONGEST = 20_000
_MOST_TOKENS = 100_000

_ARITY = dict(_core.JumpProcess.functions())
_CALLS = sorted(name for name in _ARITY if name.isalnum() and not keyword.iskeyword(name))
_CONSTANTS = {"pi": math.pi, "e": math.e, "inf": math.inf}
_OPERATORS: dict[type, Tokens] = {
    **{ast.Add: ["+"], ast.Sub: ["-"], ast.Mult: ["*"], ast.Div: ["/"], ast.Mod: ["%"]},
    **{ast.Pow: ["**"], ast.FloorDiv: ["/", "floor"], ast.And: ["and"], ast.Or: ["or"]},
    **{ast.Lt: ["<"], ast.LtE: ["<="], ast.Gt: [">"], ast.GtE: [">="]},
    **{
        ast.Eq: ["=="],
        ast.NotEq: ["!="],
        ast.USub: [-1.0, "*"],
        ast.Not: [0.0, "=="],
        ast.UAdd: [],
    },
}

RESERVED = ("t", "mark", "time", "replicate", "if", "else", "and", "or", "not", "True", "False")

_ALIAS = "_keyword_"
_KEYWORD = re.compile(rf"\b({'|'.join(word for word in keyword.kwlist if word not in RESERVED)})\b")


def _key(name: str) -> str:
    """As Python's parser reads a name, so that both ways to write a mu are one."""
    return unicodedata.normalize("NFKC", name)


def unknown(what: str, kind: str, name: str, known: Collection[str]) -> ValueError:
    close = [each for each in known if each.lower() == name.lower()]
    close = close or difflib.get_close_matches(name, list(known)[:10_000], n=1, cutoff=0.5)
    hint = f"Did you mean {close[0]!r}?" if close else f"There are {shown(list(known))}"
    return ValueError(f"{what} has the unknown {kind} {name!r}. {hint}")


class Scope:
    """The names that expressions can use.

    Attributes
    ----------
    indices
        Those of the variables, and then that of the mark.
    named
        The tokens of the derived values, by the indices after those. Each reads only earlier ones.
    """

    def __init__(
        self,
        variables: Collection[str],
        parameters: Mapping[str, float],
        derived: Mapping[str, float | str],
        title: Callable[[str], str] = "the derived value {}".format,
    ) -> None:
        self.indices = {name: index for index, name in enumerate([*variables, "mark"])}
        self._known: dict[str, int | float | str] = {"t": "t", **_CONSTANTS}
        self._known |= {_key(name): value for name, value in parameters.items()}
        self._known |= {_key(name): index for name, index in self.indices.items()}

        first = len(self.indices)
        names = dict(enumerate(derived, first))
        self._known |= {_key(name): index for index, name in names.items()}
        parsed = {index: self.parse(title(name), derived[name]) for index, name in names.items()}
        reads = {
            index: [token for token in tokens if isinstance(token, int) and token >= first]
            for index, tokens in parsed.items()
        }
        try:
            order = graphlib.TopologicalSorter(reads).static_order()
            places = {index: place for place, index in enumerate(order, first)}
        except graphlib.CycleError as error:
            circle = [names[index] for index in reversed(error.args[1])]
            raise ValueError(
                f"{title(circle[0])} must not go in a circle, got {shown(circle)}"
            ) from None
        self._known |= {_key(name): places[index] for index, name in names.items()}
        self.named: dict[int, Tokens] = {
            place: [places.get(t, t) if isinstance(t, int) else t for t in parsed[index]]
            for index, place in places.items()
        }

    def fold(
        self,
        tokens: Tokens,
        leaf: Callable[[int | float | str], T],
        call: Callable[[str, list[T]], T],
        known: dict[int, T] | None = None,
    ) -> T:
        """Works `tokens` out in any arithmetic. `known` keeps the named values for next time."""
        values = {} if known is None else known
        needed, pending = set[int](), list(tokens)
        while pending:
            token = pending.pop()
            is_new = token not in needed and token not in values
            if isinstance(token, int) and token in self.named and is_new:
                needed.add(token)
                pending += self.named[token]

        def run(tokens: Tokens) -> T:
            stack: list[T] = []
            for token in tokens:
                if isinstance(token, str) and token in _ARITY:
                    stack[-_ARITY[token] :] = [call(token, stack[-_ARITY[token] :])]
                elif isinstance(token, int) and token in values:
                    stack.append(values[token])
                else:
                    stack.append(leaf(token))
            return stack[0]

        for index in sorted(needed):
            values[index] = run(self.named[index])
        return run(tokens)

    def variable(self, what: str, name: str) -> int:
        """The index of a variable of the state, or that of the mark."""
        if name not in self.indices:
            raise unknown(what, "variable", str(name), list(self.indices)[:-1])
        return self.indices[name]

    def parse(self, what: str, text: object) -> Tokens:
        if checks.is_number(text):
            return [checks.number(what, text)]
        if not isinstance(text, str):
            raise TypeError(f"{what} must be a number or an expression, got {shown(text)}")
        tokens: Tokens = []
        # A list of its own takes the place of recursion, which a long sum would exhaust.
        pending: list[Any] = [_tree(what, text)]
        while pending:
            item = pending.pop()
            if isinstance(item, ast.AST):
                pending += reversed(self._expand(what, item))
            else:
                tokens.append(item)
            if len(tokens) + len(pending) > _MOST_TOKENS:
                raise ValueError(f"{what} must come to at most {_MOST_TOKENS} terms, got more")
        return tokens

    def _expand(self, what: str, node: ast.AST) -> list[Any]:
        """The operands of `node`, and the tokens that follow them."""

        def refuse(advice: str) -> NoReturn:
            raise ValueError(
                f"{what} cannot hold {shown(ast.unparse(node).replace(_ALIAS, ''))}. {advice}"
            )

        match node:
            case ast.Constant(value=int() | float() as value):
                return [float(value) if abs(value) < 1e308 else math.inf]
            case ast.Name(id=name):
                return self._name(what, name.removeprefix(_ALIAS))
            case ast.BinOp(op=ast.BitXor()):
                refuse("Write a power as a ** b")
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                return [left, right, *_OPERATORS[type(op)]]
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
                return [operand, *_OPERATORS[type(op)]]
            case ast.BoolOp(op=op, values=values):
                return _chain([[value] for value in values], _OPERATORS[type(op)])
            case ast.Compare(left=left, ops=ops, comparators=rest) if all(
                type(op) in _OPERATORS for op in ops
            ):
                if any(
                    isinstance(part, ast.Call) and getattr(part.func, "id", "") in RANDOM
                    for middle in rest[:-1]
                    for part in ast.walk(middle)
                ):
                    refuse("The draw in its middle would be made twice")
                pairs = zip([left, *rest], rest, ops, strict=False)
                return _chain([[a, b, *_OPERATORS[type(op)]] for a, b, op in pairs], ["and"])
            case ast.IfExp(test=test, body=body, orelse=otherwise):
                return [test, body, otherwise, "if"]
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                if name not in _CALLS:
                    raise unknown(what, "function", name, _CALLS)
                if name in ("min", "max") and len(arguments) > 1:
                    return _chain([[argument] for argument in arguments], [name])
                if len(arguments) != _ARITY[name]:
                    refuse(f"{name} takes {_ARITY[name]} argument{'s' * (_ARITY[name] > 1)}")
                return [*arguments, name]
        refuse(
            "An expression has numbers, names, arithmetic, comparisons, `a if test else b`, and "
            "calls such as exp(x)"
        )

    def _name(self, what: str, name: str) -> Tokens:
        if name not in self._known:
            raise unknown(what, "name", name, self._known)
        return [self._known[name]]


def apply(function: str, operands: list[float]) -> float:
    """The value that the core gives a function that is not random."""
    return _core.JumpProcess.evaluate([*operands, function])


RANDOM = ("uniform", "normal", "lognormal", "exponential", "gamma", "poisson", "binomial")


def _tree(what: str, text: str) -> ast.expr:
    if len(text) > _LONGEST:
        raise ValueError(f"{what} must have at most {_LONGEST} characters, got {len(text)}")
    try:
        with warnings.catch_warnings(action="ignore"):
            line = " ".join(re.sub(r"#[^\r\n]*", "", text).split())
            return ast.parse(_KEYWORD.sub(rf"{_ALIAS}\1", line), mode="eval").body
    except (RecursionError, MemoryError):
        raise ValueError(f"{what} is nested too deeply, got {shown(text)}") from None
    except (SyntaxError, ValueError) as error:
        reason = getattr(error, "msg", error)
        raise ValueError(f"{what} must be an expression, got {shown(text)} ({reason})") from None


def _chain(operands: list[list[Any]], operator: Tokens) -> list[Any]:
    return operands[0] + [item for operand in operands[1:] for item in (*operand, *operator)]


_KEEP_WHOLE = ("+", "-", "*", "%", "min", "max", "abs")
_MAKE_WHOLE = (
    "<",
    "<=",
    ">",
    ">=",
    "==",
    "!=",
    "and",
    "or",
    "floor",
    "ceil",
    "poisson",
    "binomial",
)


def is_whole(tokens: Tokens, whole: Collection[int]) -> bool:
    """Whether the value is sure to be an integer, if the variables in `whole` are."""
    stack: list[bool] = []
    for token in tokens:
        if not isinstance(token, str):
            stack.append(token.is_integer() if isinstance(token, float) else token in whole)
            continue
        operands = [stack.pop() for _ in range(_ARITY.get(token, 0))]
        # The test of a conditional comes off last, and has no say.
        stack.append(token in _MAKE_WHOLE or (token in (*_KEEP_WHOLE, "if") and all(operands[:2])))
    return stack[0]
