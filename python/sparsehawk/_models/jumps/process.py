"""Jump processes."""

from __future__ import annotations

import functools
from collections import Counter
from collections.abc import Iterable, Mapping
from numbers import Integral
from types import MappingProxyType
from typing import Any, NoReturn, Self

from sparsehawk._base import _core, checks
from sparsehawk._base.checks import shown
from sparsehawk._base.nodes import Labels
from sparsehawk._models.jumps import initial, methods, saving
from sparsehawk._models.jumps.compiler import Compiler
from sparsehawk._models.jumps.expressions import RESERVED, unknown
from sparsehawk._models.jumps.parts import Jump, Reaction, Trigger
from sparsehawk._models.model import Estimate, Model


class JumpProcess(Model):
    """A state of named variables that jumps at random, and may flow in between.

    In its events `node` is the index of the jump, and there is no `parent`. They have a `label` if
    any jump has a name, and a `mark` if any gives one.

    Parameters
    ----------
    state
        The first value of each variable. A trajectory has integers for a variable that starts as an
        `int` and can only become another.
    jumps
        `Reaction`s and `Jump`s.
    parameters
        Named constants. These and the first values may be expressions of each other, which
        `with_parameters` and `with_state` work out anew.
    flows
        The derivatives of the variables that change between jumps, as in `{"v": "-v / tau"}`.
    derived
        Named expressions, which others can use and a trajectory reports. Each is worked out once
        for all the flows that read it.
    triggers
        `Trigger`s: changes that are made when a condition becomes true.
    rtol, atol
        In each step, every flow has an estimated error within `atol + rtol * abs(value)`.

    Attributes
    ----------
    state, jumps, parameters, flows, derived, triggers, rtol, atol
    """

    _KIND = "a jump process"
    _KINDS = "jump processes"
    _METHODS = methods.METHODS
    _LACKS = ", which has no families of events"
    _HAS_PARENTS = False
    _HAS_TRAJECTORY = True
    _INSTEAD_OF_FUNCTIONS = "Write it as an expression"

    _core: _core.JumpProcess
    _whole: frozenset[str]
    _given: dict[str, Mapping[str, float | str]]
    state: Mapping[str, float]
    jumps: tuple[Jump | Reaction, ...]
    parameters: Mapping[str, float]
    flows: Mapping[str, float | str]
    derived: Mapping[str, str]
    triggers: tuple[Trigger, ...]
    rtol: float
    atol: float

    def __init__(
        self,
        state: Mapping[str, float | str],
        jumps: Iterable[Jump | Reaction],
        *,
        parameters: Mapping[str, float | str] | None = None,
        flows: Mapping[str, float | str] | None = None,
        derived: Mapping[str, str] | None = None,
        triggers: Iterable[Trigger] = (),
        rtol: float = 1e-8,
        atol: float = 1e-10,
    ) -> None:
        state, parameters = (
            _named("state", state, _value),
            _named("parameters", parameters, _expression),
        )
        self._set(
            _given={"state": state, "parameters": parameters},
            jumps=_parts("jumps", jumps, Jump, Reaction),
            flows=_named("flows", flows, _expression),
            derived=_named("derived", derived, _expression),
            triggers=_parts("triggers", triggers, Trigger),
            **checks.numbers(rtol=rtol, atol=atol),
        )
        for name, count in Counter([*state, *parameters, *self.derived]).most_common(1):
            if count > 1:
                raise ValueError(
                    f"state, parameters and derived must have distinct names, got {name!r} twice"
                )
        first, constants = initial.work_out(state, parameters, self.derived)
        self._set(state=MappingProxyType(first), parameters=MappingProxyType(constants))
        compiler = Compiler(self.state, self.parameters, self.derived)
        description = {
            "state": [(name, float(value)) for name, value in self.state.items()],
            "jumps": [compiler.jump(jump, index) for index, jump in enumerate(self.jumps)],
            "flows": compiler.flows(self.flows),
            "triggers": [compiler.trigger(each, index) for index, each in enumerate(self.triggers)],
            "derived": [compiler.scope.parse("derived", name) for name in self.derived],
            "tolerances": (self.rtol, self.atol),
            "named": list(compiler.scope.named.values()),
            "turns": [compiler.turn(each, index) for index, each in enumerate(self.triggers)],
        }
        whole = compiler.whole_variables()
        self._set(
            _core=_core.JumpProcess(description),
            _labels=_labels(self.jumps),
            _whole=frozenset(name for index, name in enumerate(self.state) if index in whole),
            n_nodes=len(self.jumps),
        )

    def _arguments(self) -> dict[str, Any]:
        mappings = self._given | {"flows": self.flows, "derived": self.derived}
        return {name: dict(mapping) for name, mapping in mappings.items()} | {
            name: getattr(self, name) for name in ("jumps", "triggers", "rtol", "atol")
        }

    def _changed(self, argument: str, values: Mapping[str, float | str]) -> JumpProcess:
        arguments = self._arguments()
        for name in set(values) - set(arguments[argument]):
            raise unknown(argument, "name", name, arguments[argument])
        return JumpProcess(**arguments | {argument: arguments[argument] | dict(values)})

    def with_parameters(self, /, **values: float | str) -> JumpProcess:
        """A process with other values for some parameters."""
        return self._changed("parameters", values)

    def with_state(self, /, **values: float | str) -> JumpProcess:
        """A process with other first values for some variables."""
        return self._changed("state", values)

    @property
    def _is_marked(self) -> bool:
        return self._core.is_marked

    @property
    def _functions(self) -> list[object]:
        return [
            value for jump in self.jumps for value in jump._arguments.values() if callable(value)
        ]

    def _describe(self) -> dict[str, Any]:
        return saving.describe(self._arguments())

    def _describe_events(self) -> dict[str, Any]:
        return self._describe() | {"state": dict(self.state), "parameters": dict(self.parameters)}

    @classmethod
    def _rebuild(cls, data: dict[str, Any]) -> Self:
        return cls(**saving.rebuild_arguments(data))

    def _fastest_method(self) -> str:
        return methods.fastest(self._core, self.state, self.n_nodes)

    def _read_history(self, history: Any) -> NoReturn:
        raise ValueError("history must be None for a JumpProcess, whose state holds its past")

    def _why_indivisible(self, method: str) -> str:
        return "all events of a jump process share one state"

    def _likely_events(self, end: float) -> Estimate:
        return Estimate(sum(self._core.first_rates(0.0)) * end, "if the first rates held")

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(JumpProcess, **self._arguments()), ()

    def __repr__(self) -> str:
        counts = {
            "variable": self.state,
            "jump": self.jumps,
            "flow": self.flows,
            "trigger": self.triggers,
        }
        listed = [
            f"{len(parts):,} {kind}{'s' * (len(parts) > 1)}"
            for kind, parts in counts.items()
            if parts
        ]
        lines = [
            *map(repr, self.jumps[:8]),
            *[f"and {len(self.jumps) - 8} more"] * (len(self.jumps) > 8),
        ]
        return "\n    ".join([f"<JumpProcess: {', '.join(listed)}", *lines]) + ">"


def _named(argument: str, given: Any, check: Any) -> Mapping[str, Any]:
    if not isinstance(given, Mapping | None):
        raise TypeError(f"{argument} must be a mapping from names to values, got {shown(given)}")
    for name in given or {}:
        if not isinstance(name, str) or not name.isidentifier() or name in RESERVED:
            raise ValueError(
                f"the names in {argument} must be identifiers other than "
                f"{', '.join(RESERVED[:4])}, got {shown(name)}"
            )
    return MappingProxyType(
        {name: check(f"{argument}[{name!r}]", value) for name, value in (given or {}).items()}
    )


def _value(name: str, value: Any) -> float | str:
    if isinstance(value, str):
        return value
    number = checks.finite(name, value)
    if isinstance(value, Integral) and abs(number) >= 2**53:
        raise ValueError(f"{name} must be below 2**53 to be counted exactly, got {value}")
    return int(value) if isinstance(value, Integral) else number


def _expression(name: str, value: Any) -> float | str:
    if not (isinstance(value, str) or checks.is_number(value)):
        raise TypeError(f"{name} must be a number or an expression, got {shown(value)}")
    return value if isinstance(value, str) else checks.finite(name, value)


def _parts(argument: str, given: Any, *kinds: type) -> tuple[Any, ...]:
    parts = tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)
    for index, part in enumerate(parts):
        if not isinstance(part, kinds):
            names = " or a ".join(kind.__name__ for kind in kinds)
            raise TypeError(f"{argument}[{index}] must be a {names}, got {shown(part)}")
    return parts


def _labels(jumps: tuple[Jump | Reaction, ...]) -> Labels | None:
    if all(jump.name is None for jump in jumps):
        return None
    return Labels(
        "the names of jumps",
        [f"jump {k}" if jump.name is None else jump.name for k, jump in enumerate(jumps)],
    )
