"""Libraries that are needed only by some functions."""

import importlib
from typing import Any


def require(module: str, extra: str, needed_by: str) -> Any:
    """Imports `module`, or says how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        if error.name != module.split(".")[0]:
            raise
        raise ImportError(
            f'{needed_by} needs {error.name}. Install it with `pip install "sparsehawk[{extra}]"`, '
            f'or `pip install ".[{extra}]"` in a clone',
            name=error.name,
        ) from None
