"""The base of small objects that are wholly described by their constructor's arguments."""

import functools
from typing import Any, Self

from sparsehawk._base.checks import shown
from sparsehawk._base.immutable import Immutable

_UNSAID = (("delay", 0.0), ("support", None), ("maximum", None), ("probabilities", None))


class Parametric(Immutable):
    """Gives `repr`, equality, hashing and pickling from `_arguments`."""

    _arguments: dict[str, Any]

    def _define(self, core: object, **arguments: Any) -> None:
        self._set(_core=core, _arguments=arguments, **arguments)

    def _replace(self, **changes: Any) -> Self:
        return type(self)(**self._arguments | changes) if changes else self

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(type(self), **self._arguments), ()

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._arguments == other._arguments

    def __hash__(self) -> int:
        return hash((type(self), *self._arguments.values()))

    def __repr__(self) -> str:
        given = {k: v for k, v in self._arguments.items() if (k, v) not in _UNSAID}
        return f"{type(self).__name__}({', '.join(f'{k}={shown(v)}' for k, v in given.items())})"
