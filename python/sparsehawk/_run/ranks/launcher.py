"""What mpiexec or srun has told this process, which can be asked without starting MPI."""

import os

_SIZES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
"""Where MPICH and its kin, Open MPI and srun say how many processes they have started."""

_RANKS = ("PMI_RANK", "OMPI_COMM_WORLD_RANK", "SLURM_PROCID")


def size() -> int:
    return _first(_SIZES, 1)


def rank() -> int:
    return _first(_RANKS, 0)


def _first(names: tuple[str, ...], default: int) -> int:
    values = (os.environ.get(name, "") for name in names)
    return next((int(value) for value in values if value.isdecimal()), default)
