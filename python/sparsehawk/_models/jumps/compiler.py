"""From the parts of a jump process to the core's description of it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from sparsehawk._models.jumps import callbacks
from sparsehawk._models.jumps.expressions import Scope, Tokens, is_whole
from sparsehawk._models.jumps.parts import Effect, Jump, Reaction, Trigger

Assignments = list[tuple[int, Tokens]]


def title(part: Jump | Reaction | Trigger, index: int) -> str:
    """What errors call it."""
    kind = type(part).__name__.lower()
    name = part.name or getattr(part, "equation", None)
    return f"{kind} {name!r}" if name else f"{kind} {index}"


class Compiler:
    """Parses the parts, and notes every way in which each variable changes."""

    def __init__(
        self,
        state: Mapping[str, float],
        parameters: Mapping[str, float],
        derived: Mapping[str, float | str],
    ) -> None:
        self.scope = Scope(state, parameters, derived)
        self._state, self._parameters = state, parameters
        self._assignments: Assignments = list(self.scope.named.items())

    def assignments(self, what: str, effect: Effect) -> Assignments:
        parsed = [
            (self.scope.variable(what, name), self.scope.parse(f"{what} on {name}", value))
            for name, value in effect.items()
        ]
        self._assignments += parsed
        return parsed

    def flows(self, flows: Effect) -> Assignments:
        if "mark" in flows:
            raise ValueError("flows must be those of variables, got 'mark'")
        parsed = [
            (self.scope.variable("flows", name), self.scope.parse(f"the flow of {name}", flow))
            for name, flow in flows.items()
        ]
        self._assignments += [(variable, [0.5]) for variable, _ in parsed]
        return parsed

    def trigger(self, trigger: Trigger, index: int) -> tuple[Any, ...]:
        what = title(trigger, index)
        condition = self.scope.parse(f"the condition of {what}", trigger.condition)
        return (
            what,
            condition,
            self.assignments(f"the effect of {what}", trigger.effect),
            trigger.initially,
        )

    def turn(self, trigger: Trigger, index: int) -> tuple[Any, ...]:
        what, priority = f"the priority of {title(trigger, index)}", trigger.priority
        return (
            None if trigger.values is None else trigger.values == "latest",
            not trigger.persistent,
            None if priority is None else self.scope.parse(what, priority),
        )

    def jump(self, jump: Jump | Reaction, index: int) -> tuple[Any, ...]:
        what = title(jump, index)
        if isinstance(jump, Reaction):
            return what, *self._reaction(jump, what), [None] * 3
        effect: Any
        if callable(jump.effect):
            changes = tuple(self._state) if jump.changes is None else jump.changes
            call = callbacks.effect(
                f"the effect of {what}", jump.effect, list(self._state), self._parameters, changes
            )
            effect = call, [self.scope.variable(f"the changes of {what}", name) for name in changes]
            self._assignments += [(variable, [0.5]) for variable in effect[1]]
        else:
            effect = self.assignments(f"the effect of {what}", jump.effect)
        rate, *bounds = (
            self._formula(jump, part, what) for part in ("rate", "upper", "lower", "interval")
        )
        return what, rate, effect, bounds

    def _formula(self, jump: Jump, part: str, name: str) -> Any:
        formula, what = getattr(jump, part), f"the {part} of {name}"
        if not callable(formula):
            return None if formula is None else self.scope.parse(what, formula)
        declared = (*self._state, "t") if jump.depends is None else jump.depends
        names = [each for each in declared if each != "t" and each not in self._parameters]
        call = callbacks.formula(what, formula, names, self._parameters, "t" in declared)
        return (
            call,
            [self.scope.variable(f"the depends of {name}", each) for each in names],
            "t" in declared,
        )

    def _reaction(self, reaction: Reaction, what: str) -> tuple[Tokens, Assignments]:
        rate, effect = self.scope.parse(f"the rate of {what}", reaction.rate), Assignments()
        for name in {**reaction._reactants, **reaction._products}:
            variable, order = self.scope.variable(what, name), reaction._reactants[name]
            value = self._state.get(name, math.nan)
            if not value >= 0 or (order > 1 and value != int(value)):
                raise ValueError(f"state[{name!r}] must be a count, as {what} has it, got {value}")
            for taken in range(order):
                rate += (
                    [variable, float(taken), "-", "*", taken + 1.0, "/"]
                    if taken
                    else [variable, "*"]
                )
            if change := reaction._products[name] - order:
                effect.append((variable, [variable, float(change), "+"]))
        return rate, effect

    def whole_variables(self) -> set[int]:
        """Those that start as integers and are sure to stay so."""
        whole = {
            index for index, value in enumerate(self._state.values()) if isinstance(value, int)
        }
        whole |= {self.scope.indices["mark"], *self.scope.named}
        while lost := {
            variable
            for variable, tokens in self._assignments
            if variable in whole and not is_whole(tokens, whole)
        }:
            whole -= lost
        return whole
