"""How much memory a result may take."""

import functools

from sparsehawk._base import machine
from sparsehawk._base.errors import TooLargeError

_granted = functools.cache(machine.memory)


def limit() -> float:
    """Four fifths of the memory of the machine, the job or the Dask worker, in bytes."""
    worker = machine.dask_worker()
    own = worker.memory_manager.memory_limit if worker else None
    return 0.8 * float(min(_granted(), own or _granted()))


def require(size: float, what: str, advice: str = "") -> None:
    """Refuses to go on if `what`, of `size` bytes, cannot fit."""
    if size > limit():
        raise TooLargeError(
            f"{what} would need about {size / 1e9:.3g} GB of memory, and at most "
            f"{limit() / 1e9:.3g} GB can be used here. {advice}".rstrip()
        )
