"""Distributions of marks: a number drawn for each event, which can scale its offspring.

Give one to `Hawkes.with_marks`. Marks are independent of each other and of the past.
"""

from sparsehawk._base.public import publish as _publish
from sparsehawk._network.marks import (
    Discrete,
    Distribution,
    Exponential,
    Gamma,
    GutenbergRichter,
    LogNormal,
    Normal,
    Uniform,
)

__all__ = [
    "Discrete",
    "Distribution",
    "Exponential",
    "Gamma",
    "GutenbergRichter",
    "LogNormal",
    "Normal",
    "Uniform",
]

_publish(globals())
