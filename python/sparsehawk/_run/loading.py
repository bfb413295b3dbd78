"""Opening what `save` and `write` have stored."""

import os
from typing import Any

from sparsehawk._base import archive, atomic, checks
from sparsehawk._files import checkpoint
from sparsehawk._models import kinds
from sparsehawk._run import checkpoints
from sparsehawk._run.simulation import Simulation


def load(
    path: str | os.PathLike[str], *, threads: int | None = None, progress: bool | None = None
) -> Any:
    """Opens a saved model or checkpoint. Nothing in the file is executed.

    Parameters
    ----------
    path
        A file from a model's `save` or `Simulation.save`, or a directory from `Simulation.write`,
        whose last checkpoint is then opened.
    threads, progress
        For a checkpoint, as in `simulate`.

    Returns
    -------
    A model or a `Simulation`.

    Raises
    ------
    FormatError
        If the file is damaged, or was written by a later release in a newer format.
    """
    file = atomic.as_path("path", path)
    threads = None if threads is None else checks.integer("threads", threads, least=1)
    progress = None if progress is None else checks.flag("progress", progress)
    if file.name == checkpoint.PLAIN and not file.exists():
        file = checkpoint.find(file.parent) or file
    if file.is_dir():
        if (found := checkpoint.find(file)) is None:
            raise FileNotFoundError(
                f"{file} holds no checkpoint. To go on with a run there, make the same Simulation "
                f'again and call write; to read its events, use pl.scan_parquet("{file}/*.parquet")'
            )
        file = found
    with archive.reading(file) as content:
        if content["kind"] == "model":
            return kinds.rebuild(content["model"])
        simulation = object.__new__(Simulation)
        simulation._runner = checkpoints.rebuild(content, threads, progress)
        return simulation
