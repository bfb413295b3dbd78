"""Distributions of the weights, delays and first potentials of a `Circuit`.

They are the laws of `sparsehawk.marks`. Each takes `low` and `high`, and is then drawn again
whenever it falls outside them.
"""

from sparsehawk._network.marks import *  # noqa: F403
from sparsehawk._network.marks import __all__ as __all__
