"""`simulate` under mpiexec or srun."""

import contextlib
import signal
import sys
from collections.abc import Callable
from typing import Any

import sparsehawk as sh
from sparsehawk._cli import output
from sparsehawk._run.ranks import launcher, leader, link
from sparsehawk._run.ranks.job import Job

_ALONE = "For independent runs, pass --no-mpi."

_PATIENCE = 60
"""The seconds for which a rank that has failed looks for the others."""


def is_launched(options: Any) -> bool:
    """Whether this may be one of several processes that share the run."""
    return bool(launcher.size() > 1 if options.mpi is None else options.mpi)


def is_shared(model: Any, options: Any) -> bool:
    """Whether it is. A launcher can also start independent runs of other models."""
    if options.mpi or isinstance(model, sh.Circuit):
        return True
    if launcher.rank() == 0:
        output.note(
            f"sparsehawk: warning: only a circuit is shared among ranks, so each of the "
            f"{launcher.size()} processes does a whole run. Pass --no-mpi if that is meant"
        )
    options.mpi = False
    return False


def excuse(options: Any) -> None:
    """Ends the other ranks, if this one has failed before it met them.

    They would wait for it for ever, and mpiexec lets them unless it dies of a signal.
    """
    if not hasattr(options, "mpi") or not is_launched(options) or "mpi4py.MPI" in sys.modules:
        return

    def fail() -> Job:
        raise sh.SparsehawkError("a rank could not start")

    alarm = getattr(signal, "alarm", lambda seconds: None)
    with contextlib.suppress(Exception):  # its own error has been reported
        alarm(_PATIENCE)
        try:
            world = link.mpi().COMM_WORLD
        finally:
            alarm(0)
        leader.together(world, fail, lambda _: None)


def run(options: Any, prepare: Callable[[], Job], lead: Callable[[sh.Simulation], None]) -> int:
    """The exit status. Only rank 0 raises, so that an error is reported once."""
    try:
        world = link.mpi().COMM_WORLD
    except ImportError as error:
        error.add_note(_ALONE)
        raise
    if options.mpi is None and world.Get_size() != (started := launcher.size()):
        raise ValueError(
            f"{started} processes were started, but MPI counts {world.Get_size()}. Use the mpiexec "
            "of the library that mpi4py loads, or srun --mpi=pmix or --mpi=pmi2. For independent "
            "runs, pass --no-mpi"
        )
    try:
        leader.together(world, prepare, lead)
    except (Exception, KeyboardInterrupt) as error:
        if "the same on every rank" in str(error):
            error.add_note(_ALONE)
        if world.Get_rank() == 0:
            raise
        return 130 if isinstance(error, KeyboardInterrupt) else 1
    return 0
