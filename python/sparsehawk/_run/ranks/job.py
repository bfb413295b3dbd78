"""What each rank was asked to do, and what it may use of its machine."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import psutil

from sparsehawk._base import _core, archive, memory
from sparsehawk._models import kinds
from sparsehawk._models.circuit.model import Circuit
from sparsehawk._models.model import Model
from sparsehawk._run import checkpoints
from sparsehawk._run.ranks.link import mpi
from sparsehawk._run.settings import Settings


class Report(NamedTuple):
    """What a rank tells the leader at the start."""

    facts: dict[str, Any]
    """These must be the same on all ranks."""
    host: str
    cores: frozenset[int] | None
    """Those that it may run on, where the system tells."""
    threads: int
    fixed: bool
    """Whether those threads are its own, and not to be shared with other ranks."""
    memory: float


class Share(NamedTuple):
    threads: int
    memory: float
    is_crowded: bool


@dataclass(frozen=True)
class Job:
    model: Model
    settings: Settings
    facts: dict[str, Any]
    has_threads: bool
    """Whether the caller gave their number."""

    @classmethod
    def checked(cls, model: Model, facts: dict[str, Any], **given: Any) -> Job:
        """`given` is as for `Simulation`, and `facts` is what else the ranks must agree on."""
        kinds.require_model(model)
        if not isinstance(model, Circuit):
            raise ValueError(
                f"model must be a circuit to run under MPI, got {model._KIND}. Other models need "
                "no exchange of spikes, and go to Dask, by distributed.simulate(client=...)"
            )
        settings = Settings.checked(model, **given)
        if settings.replicates is not None:
            raise ValueError(
                f"replicates must be left out under MPI, got {settings.replicates}. Ranks share "
                "one run: start a job for each seed, or use distributed.simulate(client=...)"
            )
        own = {
            name: archive.digest(value) if isinstance(value, dict | list | np.ndarray) else value
            for name, value in checkpoints.describe_settings(settings).items()
        }
        facts = {
            "the version of sparsehawk": _core.VERSION,
            "the circuit": archive.digest(model._describe_events()),
            **own,
            "seed": None if given["seed"] is None else settings.seed,
            **facts,
        }
        return cls(model, settings, facts, given["threads"] is not None)

    def report(self) -> Report:
        threads, fixed = self.settings.threads, self.has_threads
        # With several threads, it is one of those that calls MPI.
        if threads > 1 and mpi().Query_thread() < mpi().THREAD_SERIALIZED:
            if fixed:
                raise ValueError(
                    "threads must be 1 where MPI was started with less than MPI_THREAD_SERIALIZED, "
                    f"got {threads}"
                )
            threads, fixed = 1, True
        affinity = getattr(psutil.Process(), "cpu_affinity", None)
        cores = frozenset(affinity()) if affinity else None
        return Report(self.facts, mpi().Get_processor_name(), cores, threads, fixed, memory.limit())


def require_agreement(reports: Sequence[Report]) -> None:
    ours = reports[0].facts
    for rank, (theirs, *_) in enumerate(reports):
        for name in ours | theirs:
            if ours.get(name) == theirs.get(name):
                continue
            if name == "the circuit":
                raise ValueError(
                    f"model must be the same on every rank, got another circuit on rank {rank} "
                    "than on rank 0. Give it a seed, as in Circuit(seed=1), and likewise whatever "
                    "else is drawn to build it"
                )
            got = "others" if name in ("record", "probe") else repr(theirs.get(name))
            first = "some nodes" if got == "others" else repr(ours.get(name))
            raise ValueError(
                f"{name} must be the same on every rank, got {first} on rank 0 and {got} on rank "
                f"{rank}"
            )


def shares(reports: Sequence[Report]) -> list[Share]:
    """Ranks on one machine divide its memory, and the cores that they have in common."""
    hosts: dict[str, list[Report]] = defaultdict(list)
    for report in reports:
        hosts[report.host].append(report)

    def share(own: Report) -> Share:
        beside = hosts[own.host]
        rivals = sum(
            not (own.cores and each.cores) or bool(own.cores & each.cores) for each in beside
        )
        threads = own.threads if own.fixed else max(own.threads // rivals, 1)
        cores = len(own.cores) if own.cores else math.inf
        return Share(threads, own.memory / len(beside), threads * rivals > cores)

    return [share(report) for report in reports]
