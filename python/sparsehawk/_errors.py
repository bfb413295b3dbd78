"""The package's own errors and warnings."""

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


class FormatError(SparsehawkError, ValueError):
    """A saved file is damaged, or has a format newer than this release can read."""


class StoppedEarlyWarning(UserWarning):
    """`max_events` ended a run before its end time."""


class ConvergenceWarning(UserWarning):
    """A fit did not reach a maximum of the likelihood."""
