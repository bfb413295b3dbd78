"""Procedural graphs: children are computed when they are needed, and nothing is stored.

Edges have weight 1 and are never repeated. The edges for a seed are the same on every platform and
in every release.
"""

from sparsehawk._base.public import publish as _publish
from sparsehawk._network.graphs import chain, erdos_renyi, fixed_outdegree, ring, stochastic_block

__all__ = ["chain", "erdos_renyi", "fixed_outdegree", "ring", "stochastic_block"]

_publish(globals())
