"""Warnings that point at the user's line, however deep in the package they arise."""

import inspect
import warnings

# Cached properties and context managers put frames of the standard library between ours.
_PASSED_OVER = ("sparsehawk", "functools", "contextlib")


def warn(message: str | Warning) -> None:
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _PASSED_OVER:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
