"""Pickles of stored graphs name `sparsehawk._graph._unpickle`, so this module must stay."""

from sparsehawk._base.public import publish
from sparsehawk._network.graph import _unpickle

__all__ = ["_unpickle"]

publish(globals())
