"""How much memory a result may take."""

import contextlib
import functools
from pathlib import Path

import psutil

from sparsehawk._errors import TooLargeError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@functools.cache
def limit() -> float:
    """Four fifths of the machine's memory, or of its container's, in bytes."""
    total = psutil.virtual_memory().total
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            total = min(total, int(Path(path).read_text()))
    return 0.8 * float(total)


def require(size: float, what: str, advice: str) -> None:
    """Refuses to go on if `what`, of `size` bytes, cannot fit."""
    if size > limit():
        raise TooLargeError(
            f"{what} would need about {size / 1e9:.3g} GB of memory, and at most "
            f"{limit() / 1e9:.3g} GB can be used here. {advice}"
        )
