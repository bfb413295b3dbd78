"""Kernels: the law of the delay from an event to one that it triggers.

A kernel has mass 1, so a coupling's weight is the mean number of events triggered along an edge.
Every kernel takes a `delay`, which shifts it later.
"""

from sparsehawk._base.public import publish as _publish
from sparsehawk._network.kernels import Box, Exponential, Gamma, Kernel, Omori, Piecewise, Tabulated
from sparsehawk._network.kernels import _BasisFunction as _BasisFunction
from sparsehawk._network.kernels import _OmoriLaw as _OmoriLaw

__all__ = ["Box", "Exponential", "Gamma", "Kernel", "Omori", "Piecewise", "Tabulated"]

_publish(globals(), "_BasisFunction", "_OmoriLaw")
