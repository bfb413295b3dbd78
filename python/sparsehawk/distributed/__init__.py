"""Runs on a cluster: by Dask (`sparsehawk[distributed]`), or by MPI (`sparsehawk[mpi]`)."""

import os
from typing import Any

import polars as pl

from sparsehawk._base.checks import Seed, shown
from sparsehawk._models.model import Model
from sparsehawk.distributed import _dask, _mpi

__all__ = ["simulate"]


def simulate(
    model: Model,
    end: float,
    directory: str | os.PathLike[str],
    *,
    client: Any = None,
    comm: Any = None,
    seed: "Seed | None" = None,
    shards: int | None = None,
    replicates: int | None = None,
    start: float = 0.0,
    burn_in: float = 0.0,
    method: str = "auto",
    record: Any = None,
    ancestry: bool = True,
    overwrite: bool = False,
    threads: int | None = None,
    progress: bool | None = None,
    max_events: int | None = None,
    part_size: int | None = None,
    probe: Any = None,
    probe_step: float | None = None,
    potentials: str | os.PathLike[str] | None = None,
) -> pl.LazyFrame:
    """Simulates on a cluster, and writes the events to Parquet files.

    With a Dask `client`, workers do independent pieces. A linear model is a sum of independent
    families, so its background is cut into shards that need no communication. Together they have
    exactly the events that `sparsehawk.simulate` gives for the seed. Rows are in time order only
    within a shard, and event k of shard s has the id `k * shards + s`. Other models are distributed
    by replicate.

    With an MPI `comm`, ranks share the neurons of one circuit and exchange its spikes. Every rank
    makes the same call, and an error or Ctrl-C on one is raised on all. The directory gets what
    `Simulation.write` would put there, whatever the number of ranks.

    Calling it again with the same arguments and a seed finishes an interrupted run. A model that
    holds a function is simulated again from its start.

    Parameters
    ----------
    directory
        Where the files go. Under Dask, every worker and the caller must see it under the same
        path. Under MPI, only rank 0 reads and writes it.
    client
        A `dask.distributed.Client`.
    comm
        An mpi4py communicator, such as `MPI.COMM_WORLD`, in place of `client`.
    shards
        Dask only: the number of pieces of each replicate. The default depends on the size of the
        run but not on the cluster: at least 16 for a single run of a linear model.
    replicates
        Dask only: as in `sparsehawk.simulate`.
    overwrite
        Whether to replace the results that are in `directory`, and start afresh.
    threads
        MPI only: the most threads of this rank. By default ranks divide the cores that they have
        in common.
    progress, max_events, part_size, probe, probe_step
        MPI only: as in `Simulation` and its `write`.
    potentials
        With `probe`, a `.parquet` file outside `directory` for the frame `Simulation.potentials`.
    model, end, seed, start, burn_in, method, record, ancestry
        As in `sparsehawk.simulate`.

    Returns
    -------
    A lazy frame of all the events; under MPI, on every rank.
    """
    given = {
        "seed": seed,
        "method": method,
        "start": start,
        "burn_in": burn_in,
        "replicates": replicates,
        "record": record,
        "ancestry": ancestry,
    }
    only_mpi: dict[str, Any] = {
        "threads": threads,
        "progress": progress,
        "max_events": max_events,
        "part_size": part_size,
        "probe": probe,
        "probe_step": probe_step,
        "potentials": potentials,
    }
    if (client is None) == (comm is None):
        raise TypeError(
            "client must be a dask.distributed.Client, or else comm an mpi4py communicator, got "
            + ("neither" if comm is None else "both")
        )
    if comm is not None:
        return _mpi.simulate(
            model, end, directory, comm, shards=shards, overwrite=overwrite, **given, **only_mpi
        )
    for name, value in only_mpi.items():
        if value is not None:
            raise ValueError(
                f"{name} must be left out with client, as it needs comm, got {shown(value)}"
            )
    return _dask.simulate(model, end, directory, client, shards, overwrite, given)
