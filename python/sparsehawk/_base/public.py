"""The names under which users, tracebacks and pickles know things."""

from types import FunctionType
from typing import Any


def publish(namespace: dict[str, Any], *more: str) -> None:
    """Makes a public module, which outlives private ones, the home of its `__all__` and `more`."""
    for name in (*namespace["__all__"], *more):
        if isinstance(namespace[name], type | FunctionType):
            namespace[name].__module__ = namespace["__name__"]
