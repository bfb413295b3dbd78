"""One run of a circuit on the ranks of an MPI job."""

import os
from pathlib import Path
from typing import Any

import polars as pl

from sparsehawk._base import atomic, checks
from sparsehawk._base.errors import FormatError
from sparsehawk._files import parts
from sparsehawk._models.model import Model
from sparsehawk._run import checkpoints
from sparsehawk._run.ranks import leader
from sparsehawk._run.ranks.job import Job
from sparsehawk._run.simulation import Simulation


def simulate(
    model: Model,
    end: float,
    directory: str | os.PathLike[str],
    comm: Any,
    *,
    shards: int | None,
    overwrite: bool,
    part_size: int | None,
    probe_step: float | None,
    potentials: str | os.PathLike[str] | None,
    **given: Any,
) -> pl.LazyFrame:
    """Every check is made once the ranks have met, so that one which fails ends them all."""
    sizes: dict[str, Any] = {} if part_size is None else {"part_size": part_size}

    def prepare() -> Job:
        if shards is not None:
            raise ValueError(
                f"shards must be left out with comm, as ranks share the neurons, got {shards!r}"
            )
        if (given["probe"] is None) != (potentials is None):
            only = "probe" if potentials is None else "potentials"
            raise ValueError(f"probe=nodes and potentials=file go together, got only {only}")
        if probe_step is not None:
            if potentials is None:
                raise ValueError(f"probe_step needs probe, got only probe_step={probe_step!r}")
            given["probe_step"] = probe_step
        facts = {
            "end": checks.finite("end", end),
            "directory": str(atomic.as_path("directory", directory)),
            "overwrite": checks.flag("overwrite", overwrite),
            "part_size": repr(part_size),
            "potentials": None
            if potentials is None
            else str(atomic.as_path("potentials", potentials)),
        }
        return Job.checked(model, facts, **given)

    def lead(simulation: Simulation) -> pl.LazyFrame:
        simulation._runner.check_until("end", end)
        run = checkpoints.identity(simulation._runner)
        file = None if potentials is None else atomic.as_path("potentials", potentials)
        if file:
            _check_potentials(file, atomic.as_path("directory", directory), run, overwrite)
        events = simulation.write(directory, end, overwrite=overwrite, **sizes)
        if file:
            frame = simulation.potentials.filter(pl.col("time") <= end)
            parts.write(file, frame, {"run": run, "seed": simulation.seed}, overwrite=True)
        return events

    return leader.together(comm, prepare, lead)


def _check_potentials(file: Path, directory: Path, run: str, overwrite: bool) -> None:
    """Refuses a file that could not be written, before the work is done."""
    if file.suffix.lower() != ".parquet" or file.is_dir():
        raise ValueError(f"potentials must be a file that ends in .parquet, got {file}")
    if file.resolve().is_relative_to(directory.resolve()):
        raise ValueError(
            f"potentials must lie outside {directory}, where it would be mixed up with the events, "
            f"got {file}"
        )
    # The directory of the events is made with its parents.
    if not (file.parent.is_dir() or directory.resolve().is_relative_to(file.parent.resolve())):
        raise FileNotFoundError(f"potentials must be in a directory that exists, got {file}")
    if file.exists() and not overwrite and not _is_of(run, file):
        raise FileExistsError(
            f"{file} exists, and is not from this run. Choose another file for the potentials"
        )


def _is_of(run: str, file: Path) -> bool:
    try:
        note = parts.read_note(file)
    except FormatError:
        return False
    return note.get("run") == run and "until" not in note
