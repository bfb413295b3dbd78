"""Bases: a few fixed functions, whose weighted sums give curves of any shape.

A basis in place of a kernel gives each edge a signed filter of its own. As a covariate it gives a
baseline that varies in time, and `basis.filter(stimulus)` gives the response to a stimulus.
"""

from sparsehawk._base.public import publish as _publish
from sparsehawk._network.bases import Basis, Filtered, b_splines, raised_cosines, steps

__all__ = ["Basis", "Filtered", "b_splines", "raised_cosines", "steps"]

_publish(globals())
