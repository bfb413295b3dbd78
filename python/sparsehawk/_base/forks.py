"""Noticing a fork that has left polars without its threads, for which it would wait for ever."""

import contextlib
import os
import re
from pathlib import Path

from sparsehawk._base.errors import SparsehawkError

_POOL_THREAD = re.compile(r"polars-\d|async-executor")

_pool_has_started = False
_pool_is_lost = False


def require_polars(what: str) -> None:
    """Refuses `what`, which needs the threads of polars, in a process that has lost them."""
    if _pool_is_lost:
        raise SparsehawkError(
            f"{what} would hang here: this process is a fork of one in which polars had started "
            'its threads, and a fork has none of them. Start processes by "spawn", as with '
            'multiprocessing.get_context("spawn")'
        )


def _before() -> None:
    global _pool_has_started
    for name in () if _pool_has_started else Path("/proc/self/task").glob("*/comm"):
        with contextlib.suppress(OSError):  # the thread has ended
            _pool_has_started |= bool(_POOL_THREAD.match(name.read_text("utf-8", "replace")))


def _in_child() -> None:
    global _pool_is_lost
    _pool_is_lost = _pool_has_started


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before, after_in_child=_in_child)
