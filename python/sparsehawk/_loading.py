"""Opening what `save` and `write` have stored."""

import os
from typing import Any

from sparsehawk import _checks
from sparsehawk._files import archive, atomic, checkpoints, models, parts
from sparsehawk._simulation import Simulation


def load(
    path: str | os.PathLike[str], *, threads: int | None = None, progress: bool | None = None
) -> Any:
    """Opens a saved model or checkpoint. Nothing in the file is executed.

    Parameters
    ----------
    path
        A file from `Hawkes.save` or `Simulation.save`, or a directory from `Simulation.write`,
        whose last checkpoint is then opened.
    threads, progress
        For a checkpoint, as in `simulate`.

    Returns
    -------
    A `Hawkes` model, a `JumpProcess` or a `Simulation`.

    Raises
    ------
    FormatError
        If the file is damaged, or was written by a later release in a newer format.
    """
    file = atomic.as_path("path", path)
    threads = None if threads is None else _checks.integer("threads", threads, least=1)
    progress = None if progress is None else _checks.flag("progress", progress)
    if file.is_dir():
        if not (file / parts.CHECKPOINT).exists():
            raise FileNotFoundError(
                f"{file} holds no checkpoint. To go on with a run there, make the same Simulation "
                f'again and call write; to read its events, use pl.scan_parquet("{file}/*.parquet")'
            )
        file /= parts.CHECKPOINT
    with archive.reading(file) as content:
        if content["kind"] == "model":
            return models.rebuild(content["model"])
        simulation = object.__new__(Simulation)
        simulation._runner = checkpoints.rebuild(content, threads, progress)
        return simulation
