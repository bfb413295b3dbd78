"""`simulate` under mpiexec or srun."""

import contextlib
import os
import signal
import sys
from collections.abc import Callable
from typing import Any

import sparsehawk as sh
from sparsehawk._cli import output
from sparsehawk._run.ranks import leader, link
from sparsehawk._run.ranks.job import Job

_SIZES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
"""Where MPICH and its kin, Open MPI and srun say how many processes they have started."""

_RANKS = ("PMI_RANK", "OMPI_COMM_WORLD_RANK", "SLURM_PROCID")

_PATIENCE = 60
"""The seconds for which a rank that has failed looks for the others."""


def _first(names: tuple[str, ...], default: int) -> int:
    values = (os.environ.get(name, "") for name in names)
    return next((int(value) for value in values if value.isdecimal()), default)


def is_launched(options: Any) -> bool:
    """Whether this may be one of several processes that share the run."""
    return bool(_first(_SIZES, 1) > 1 if options.mpi is None else options.mpi)


def is_shared(model: Any, options: Any) -> bool:
    """Whether it is. A launcher can also start independent runs of other models."""
    if options.mpi or isinstance(model, sh.Circuit):
        return True
    if _first(_RANKS, 0) == 0:
        output.note(
            f"sparsehawk: warning: only a circuit is shared among ranks, so each of the "
            f"{_first(_SIZES, 1)} processes does a whole run. Pass --no-mpi if that is meant"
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
    world = link.mpi().COMM_WORLD
    if options.mpi is None and world.Get_size() != (started := _first(_SIZES, 1)):
        raise ValueError(
            f"{started} processes were started, but MPI counts {world.Get_size()}. Use the mpiexec "
            "of the library that mpi4py loads, or srun --mpi=pmix or --mpi=pmi2. For independent "
            "runs, pass --no-mpi"
        )
    try:
        leader.together(world, prepare, lead)
    except (Exception, KeyboardInterrupt) as error:
        if "the same on every rank" in str(error):
            error.add_note("For independent runs, pass --no-mpi.")
        if world.Get_rank() == 0:
            raise
        return 130 if isinstance(error, KeyboardInterrupt) else 1
    return 0
