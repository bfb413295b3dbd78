"""The package's own errors and warnings."""

from collections.abc import Iterable

import polars as pl


class SparsehawkError(Exception):
    """The base of the package's own errors. Bad arguments raise `ValueError` or `TypeError`."""


class UnstableError(SparsehawkError):
    """A linear model has a spectral radius of 1 or more."""


class ExplosionError(SparsehawkError):
    """Activity ran away during a run.

    Attributes
    ----------
    time
        When it was noticed.
    events
        The events up to then that had not been returned yet.
    """

    def __init__(self, message: str, time: float = float("nan")) -> None:
        super().__init__(message)
        self.time = time
        self.events = pl.DataFrame()


class ResolutionError(SparsehawkError, ValueError):
    """Floating-point times are too coarse for the model at the time the run has reached."""


class TooLargeError(SparsehawkError, MemoryError):
    """A result, or the state needed to compute it, does not fit in memory."""

    def __reduce__(self) -> tuple[object, ...]:
        # Without this, Dask rebuilds it by MemoryError.__new__, fails, and raises a bare Exception.
        return type(self), self.args, self.__dict__


class FormatError(SparsehawkError, ValueError):
    """A saved file is damaged, or has a format newer than this release can read."""


class StoppedEarlyWarning(UserWarning):
    """`max_events` ended a run before its end time."""


class SkippedRowsWarning(UserWarning):
    """`skip_bad_rows` left rows of a file out.

    Attributes
    ----------
    lines
        The line, counted from 1, of every such row.
    """

    def __init__(self, message: str, lines: Iterable[int] = ()) -> None:
        super().__init__(message)
        self.lines = list(lines)


class ConvergenceWarning(UserWarning):
    """A fit did not reach a maximum of the likelihood."""
