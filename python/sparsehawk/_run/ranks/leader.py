"""What rank 0 does, and how a job begins and ends on all ranks."""

import dataclasses
import pickle
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from sparsehawk._base import caller
from sparsehawk._files.piecemeal import Pieces
from sparsehawk._models.model import Model
from sparsehawk._run.ranks import job as jobs
from sparsehawk._run.ranks.follower import Follower
from sparsehawk._run.ranks.job import Job
from sparsehawk._run.ranks.link import Link, packed
from sparsehawk._run.ranks.tables import SHARED_OUT, Sieve, table_of
from sparsehawk._run.runner import Columns, Runner
from sparsehawk._run.simulation import Simulation

T = TypeVar("T")

_ROWS_AT_ONCE = 1 << 18

_FOR_FOLLOWERS = ("progress", "slices", "in_transit")
"""The tables that a follower needs besides those of its neurons."""


def together(comm: Any, prepare: Callable[[], Job], lead: Callable[[Simulation], T]) -> T:
    """Calls `prepare` on every rank, and then `lead` on rank 0 with a run that all share.

    Every rank returns what `lead` does, or raises the first error of any.
    """
    with Link(comm) as link:
        if link.rank == 0:
            result, error = _lead(link, prepare, lead)
            culprit = link.culprit
        else:
            follower = Follower(link, prepare)
            culprit, failure, result = pickle.loads(follower.follow())
            if (error := failure and pickle.loads(failure)) and culprit == link.rank:
                error.__cause__ = follower.error  # which has the traceback
        if error is not None:
            if link.size > 1:
                error.add_note(f"It arose on rank {culprit}.")
            raise error
    return cast(T, result)


def _lead(
    link: Link, prepare: Callable[[], Job], lead: Callable[[Simulation], T]
) -> tuple[T | None, BaseException | None]:
    try:
        try:
            link.is_exposed = True
            result = lead(_start(link, prepare()))
            link.call("confirm")
            outcome = pickle.dumps((0, None, result))
        finally:
            link.is_exposed = False
    except BaseException as error:
        link.stop(pickle.dumps((link.culprit, packed(error), None)))
        return None, error
    link.stop(outcome)
    return result, None


def _start(link: Link, job: Job) -> Simulation:
    reports = [job.report(), *link.call("report")]
    jobs.require_agreement(reports)
    shares = jobs.shares(reports)
    link.is_crowded = shares[0].is_crowded
    settings = dataclasses.replace(job.settings, threads=shares[0].threads)
    simulation = object.__new__(Simulation)
    simulation._runner = Runner(job.model, settings, crew=_Crew(link, job.model, shares[0].memory))
    link.call("start", settings.seed, shares)
    settings.warn_of(job.model)
    if link.size > max(blocks := job.model._core.n_blocks, 1):
        caller.warn(
            f"this circuit has work for at most {max(blocks, 1)} of the {link.size} ranks, as its "
            "neurons are shared out in whole blocks"
        )
    return simulation


@dataclasses.dataclass
class _Crew:
    """See `runner.Crew`. The leader holds no more than a piece of the others' state at a time."""

    link: Link
    circuit: Model
    memory: float

    def lead(self, core: Any) -> Any:
        return core.leading(self.link.size, self.link.tell, self.link.hear)

    def gather(self, state: Columns) -> dict[str, Any]:
        if "slices.done" not in state:  # max_events has ended the run
            return state
        forms: list[dict[str, tuple[str, int]]] = self.link.call("save")

        def pieces(name: str) -> Iterator[NDArray[Any]]:
            yield from [state[name]] if name in state else []
            for rank, form in enumerate(forms, 1):
                if name in form:
                    yield self.link.call("give", rank, name)[rank - 1]

        whole: dict[str, Any] = dict(state)
        for name, dtype in {name: form[name][0] for form in forms for name in form}.items():
            length = len(state.get(name, ())) + sum(form[name][1] for form in forms if name in form)
            whole[name] = Pieces(np.dtype(dtype), length, pieces(name))
            whole[f"{table_of(name)}.rows"] = np.array([length])
        return whole

    def scatter(self, state: dict[str, Any]) -> Columns:
        common = {name: state[name].whole() for name in state if table_of(name) not in SHARED_OUT}
        sieve = Sieve(self.circuit, 0, self.link.size)
        for table in SHARED_OUT:
            names = [name for name in state if table_of(name) == table and name != f"{table}.rows"]
            done = 0
            for pieces in zip(*(state[name].pieces(_ROWS_AT_ONCE) for name in names), strict=True):
                columns = dict(zip(names, pieces, strict=True))
                sieve.add(table, done, columns)
                self.link.call("keep", table, done, columns)
                done += len(pieces[0])
            if names and state[f"{table}.rows"].whole().tolist() != [done]:
                raise ValueError(f"the table {table} has {done} rows, and claims another number")
        if "slices.done" in common:
            theirs = [name for name in common if table_of(name) in _FOR_FOLLOWERS]
            self.link.call("load", {name: common[name] for name in theirs})
        return common | sieve.take()
