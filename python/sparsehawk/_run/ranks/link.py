"""Orders from rank 0 and the replies to them, over mpi4py."""

import contextlib
import enum
import os
import pickle
import signal
import struct
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any, NoReturn

from sparsehawk._base import extras
from sparsehawk._base.checks import shown
from sparsehawk._base.errors import ExplosionError, SparsehawkError

# A collective needs its size in advance. So a message has a head of a known size, which is all
# that most need, and the rest follows.
_ORDER = struct.Struct("<qqq")
"""The kind of an order, its length, and the size of the head of each reply."""
_REPLY = struct.Struct("<qq")
"""Whether a reply is an error, and its length."""
_ORDER_HEAD, _LEAST_HEAD, _MOST_HEAD = 2048, 256, 16_384

_AWAKE, _LONGEST_NAP = 0.005, 0.001
"""A rank that waits offers its core to others, and after so many seconds it naps between looks."""

_GRACE = 10.0
"""After Ctrl-C, a rank waits this many seconds for the others before it aborts the job."""

_offer_core = getattr(os, "sched_yield", lambda: None)


class Kind(enum.IntEnum):
    CORE = 1
    """For the follower in the core."""
    CALL = 2
    """A method to call, with its arguments."""
    STOP = 3
    """The end of the job, with its outcome. It has no reply."""


def mpi() -> Any:
    """The module `mpi4py.MPI`. Importing it joins the job."""
    try:
        return extras.require("mpi4py.MPI", "mpi", "a run under MPI")
    except RuntimeError as error:  # which is how mpi4py's wheels say it
        raise ImportError(
            "a run under MPI needs an MPI library for mpi4py. Load your cluster's, or on a "
            f"workstation `pip install mpich`. mpi4py says: {' '.join(str(error).split())}"
        ) from None


class Link:
    """One rank's end. Use it in a `with` block, which holds Ctrl-C back while messages are open."""

    def __init__(self, comm: Any) -> None:
        self._mpi = mpi()
        if not isinstance(comm, self._mpi.Intracomm) or comm == self._mpi.COMM_NULL:
            raise TypeError(
                f"comm must be an mpi4py intracommunicator, such as MPI.COMM_WORLD, got "
                f"{shown(comm)}"
            )
        self._comm = self._given = comm
        self.rank: int = comm.Get_rank()
        self.size: int = comm.Get_size()
        self.culprit = 0
        """The rank whose error the leader has met."""
        self.is_crowded = False
        """Whether its machine has fewer cores than threads, so that it should wait asleep."""
        self.is_exposed = False
        """Whether Ctrl-C may raise at once, between messages."""
        self._is_busy = self._is_interrupted = self._awaits_replies = self._handles = False
        self._head = _LEAST_HEAD

    def __enter__(self) -> "Link":
        is_main = threading.current_thread() is threading.main_thread()
        self._handles = is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if self._handles:
            signal.signal(signal.SIGINT, self._interrupt)
        # A copy keeps these messages apart from the caller's.
        copy, request = self._given.Idup()
        self._wait(request)
        self._comm = copy
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        self._comm.Free()
        if self._handles:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if kind is None:
            self.check_interrupt()

    def _interrupt(self, *_: object) -> None:
        self._is_interrupted = True
        if self.is_exposed and not self._is_busy:
            self.is_exposed = False
            raise KeyboardInterrupt

    def check_interrupt(self) -> None:
        if self._is_interrupted:
            raise KeyboardInterrupt

    def tell(self, order: bytes, kind: Kind = Kind.CORE) -> None:
        """Gives the followers an order."""
        self.check_interrupt()
        self._broadcast(order, kind)

    def hear(self) -> list[bytes]:
        """Their replies. The first that is an error is raised."""
        replies = self._gather()
        for rank, (failed, reply) in enumerate(replies, 1):
            if failed:
                self.culprit = rank
                raise pickle.loads(reply)
        return [reply for _, reply in replies]

    def call(self, method: str, *arguments: Any) -> list[Any]:
        """What a method of each follower returns."""
        self.tell(pickle.dumps((method, arguments)), Kind.CALL)
        return [pickle.loads(reply) for reply in self.hear()]

    def stop(self, outcome: bytes) -> None:
        """Lets the followers go, whatever they were last told."""
        if self._awaits_replies:
            self._gather()
        self._broadcast(outcome, Kind.STOP)

    def _broadcast(self, order: bytes, kind: Kind) -> None:
        message = _ORDER.pack(kind, len(order), self._head) + order
        with self._unbroken():
            self._wait(self._comm.Ibcast(bytearray(_head(message, _ORDER_HEAD))))
            if len(message) > _ORDER_HEAD:
                self._wait(self._comm.Ibcast(bytearray(memoryview(message)[_ORDER_HEAD:])))
            self._awaits_replies = True

    def _gather(self) -> list[tuple[bool, bytes]]:
        size, replies = self._head, []
        with self._unbroken():
            heads = memoryview(bytearray(size * self.size))
            self._wait(self._comm.Igather(bytes(size), heads))
            for rank in range(1, self.size):
                failed, length = _REPLY.unpack_from(heads, rank * size)
                reply = bytes(heads[rank * size + _REPLY.size : (rank + 1) * size][:length])
                if len(reply) < length:
                    rest = bytearray(length - len(reply))
                    self._wait(self._comm.Irecv(rest, rank))
                    reply += rest
                replies.append((bool(failed), reply))
            longest = max((len(reply) for _, reply in replies), default=0)
            self._head = min(max(2 * longest, size * 7 // 8, _LEAST_HEAD), _MOST_HEAD)
            self._awaits_replies = False
        return replies

    def listen(self) -> tuple[int, bytes]:
        """The kind and the content of the leader's next order."""
        with self._unbroken():
            head = bytearray(_ORDER_HEAD)
            self._wait(self._comm.Ibcast(head))
            kind, length, self._head = _ORDER.unpack_from(head)
            order = bytes(head[_ORDER.size : _ORDER.size + length])
            if len(order) < length:
                rest = bytearray(length - len(order))
                self._wait(self._comm.Ibcast(rest))
                order += rest
        return kind, order

    def answer(self, reply: bytes, *, failed: bool = False) -> None:
        message = _REPLY.pack(failed, len(reply)) + reply
        with self._unbroken():
            self._wait(self._comm.Igather(_head(message, self._head), None))
            if len(message) > self._head:
                self._wait(self._comm.Isend(memoryview(message)[self._head :], 0))

    @contextlib.contextmanager
    def _unbroken(self) -> Iterator[None]:
        """After half a message no other can follow, so an error in here aborts the job."""
        self._is_busy = True
        try:
            yield
        except BaseException as error:
            self._abort(f"{error!r} in the middle of a message", 1)
        finally:
            self._is_busy = False

    def _wait(self, request: Any) -> None:
        """MPI's own wait would keep a core busy, and never see Ctrl-C."""
        started = calm = time.perf_counter()
        while not request.Test():
            now = time.perf_counter()
            if self.is_crowded:
                time.sleep(min((now - started) / 4, _LONGEST_NAP))
            elif now - started < _AWAKE:
                _offer_core()
            else:
                time.sleep(min((now - started) / 100, _LONGEST_NAP))
            if not self._is_interrupted:
                calm = now
            elif now - calm > _GRACE:
                self._abort(f"interrupted, and the others did not answer in {_GRACE:g} s", 130)

    def _abort(self, reason: str, status: int) -> NoReturn:
        print(f"sparsehawk: error: rank {self.rank}: {reason}", file=sys.stderr, flush=True)
        self._mpi.COMM_WORLD.Abort(status)
        os._exit(status)  # some libraries return from that


def _head(message: bytes, size: int) -> bytes:
    return message[:size].ljust(size, b"\0")


def packed(error: BaseException) -> bytes:
    """An error for another rank: as it is if it can travel, and else its type's name and text."""
    if isinstance(error, ExplosionError):  # its events stay here
        error = ExplosionError(str(error), error.time)
    try:
        pickle.loads(message := pickle.dumps(error))
    except Exception:
        return pickle.dumps(SparsehawkError(f"{type(error).__name__}: {error}"))
    return message
