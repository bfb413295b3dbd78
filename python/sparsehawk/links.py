"""Links: from the whole of a node's input, baseline included, to its intensity.

`"linear"`, `"relu"`, `"softplus"` and `"exp"` name the links that need no parameter.
"""

from sparsehawk._base.public import publish as _publish
from sparsehawk._network.links import Exp, Linear, Link, ReLU, Sigmoid, Softplus

__all__ = ["Exp", "Linear", "Link", "ReLU", "Sigmoid", "Softplus"]

_publish(globals())
