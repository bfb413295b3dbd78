"""Distributions of marks: a number drawn for each event, which can scale its offspring.

Give one to `Hawkes.with_marks`. Marks are independent of each other and of the past.
"""

from sparsehawk._base.public import publish as _publish
from sparsehawk._network.marks import *  # noqa: F403
from sparsehawk._network.marks import __all__ as __all__

_publish(globals())
