"""What a rank other than 0 does."""

import dataclasses
import pickle
import time
from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

from sparsehawk._run.ranks.job import Job, Report, Share
from sparsehawk._run.ranks.link import Kind, Link, packed
from sparsehawk._run.ranks.tables import Sieve
from sparsehawk._run.runner import Columns, core_arguments

_PAUSE = 0.1
"""The core hands back control this often, as only the main thread can see Ctrl-C."""


class Follower:
    """The leader calls its public methods by name."""

    def __init__(self, link: Link, prepare: Callable[[], Job]) -> None:
        self._link, self._prepare = link, prepare
        self._next: tuple[int, bytes] | None = None
        self._saved: Columns = {}
        self.error: BaseException | None = None

    def follow(self) -> bytes:
        """Obeys until it is told to stop, and returns the outcome of the job."""
        while True:
            (kind, order), self._next = self._next or self._link.listen(), None
            if kind == Kind.STOP:
                return order
            try:
                self._obey(kind, order)
            except BaseException as error:
                # Whichever order it was at, that one has not been answered.
                self.error = error
                self._link.answer(packed(error), failed=True)

    def _obey(self, kind: int, order: bytes) -> None:
        self._link.check_interrupt()
        if self.error:
            raise self.error
        if kind == Kind.CORE:
            self._pause = time.monotonic() + _PAUSE
            self._core.serve(order, self._turn)
        else:
            method, arguments = pickle.loads(order)
            self._link.answer(pickle.dumps(getattr(self, method)(*arguments)))

    def _turn(self, reply: bytes) -> bytes | None:
        self._link.answer(reply)
        kind, order = self._link.listen()
        if kind == Kind.CORE and time.monotonic() < self._pause:
            return order
        self._next = kind, order
        return None

    def report(self) -> Report:
        self._job = self._prepare()
        return self._job.report()

    def start(self, seed: int, shares: list[Share]) -> None:
        share, model = shares[self._link.rank], self._job.model
        settings = dataclasses.replace(self._job.settings, seed=seed, threads=share.threads)
        circuit, options = core_arguments(model, settings, None, share.memory)
        self._core = circuit.following(self._link.rank, self._link.size, options)
        self._link.is_crowded = share.is_crowded
        self._sieve = Sieve(model, self._link.rank, self._link.size)

    def save(self) -> dict[str, tuple[str, int]]:
        """The type and the length of each of its columns, which `give` then hands over."""
        state = self._core.save()
        self._saved = {name: each for name, each in state.items() if not name.endswith(".rows")}
        return {name: (each.dtype.str, len(each)) for name, each in self._saved.items()}

    def give(self, rank: int, name: str) -> NDArray[Any] | None:
        return self._saved.pop(name) if rank == self._link.rank else None

    def keep(self, table: str, first: int, columns: Columns) -> None:
        """Keeps its own of some rows of a saved table."""
        self._sieve.add(table, first, columns)

    def load(self, common: Columns) -> None:
        self._core.load(common | self._sieve.take(), int(common["progress.next_id"][0]))

    def confirm(self) -> None:
        """Gives it a last chance to report Ctrl-C."""
