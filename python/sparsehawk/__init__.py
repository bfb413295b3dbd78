"""Exact simulation of large sparse networks of point processes, with ancestry.

>>> import sparsehawk as sh
>>> graph = sh.graphs.fixed_outdegree(1_000, 100, seed=1)
>>> model = sh.Hawkes(graph, sh.kernels.Box(0.02), weight=0.005, baseline=0.5)
>>> sh.simulate(model, 10.0, seed=42).columns
['id', 'time', 'node', 'parent']
"""

from sparsehawk import distributed, graphs, kernels, links
from sparsehawk._core import VERSION as __version__
from sparsehawk._errors import (
    ExplosionError,
    FormatError,
    ResolutionError,
    SparsehawkError,
    StoppedEarlyWarning,
    TooLargeError,
    UnstableError,
)
from sparsehawk._files.graphs import read_graph
from sparsehawk._graph import Graph
from sparsehawk._hawkes import Coupling, Drive, Hawkes, Poisson
from sparsehawk._lineage import lineage
from sparsehawk._loading import load
from sparsehawk._rate import Rate
from sparsehawk._simulation import Simulation, simulate

__all__ = [
    "Coupling",
    "Drive",
    "ExplosionError",
    "FormatError",
    "Graph",
    "Hawkes",
    "Poisson",
    "Rate",
    "ResolutionError",
    "Simulation",
    "SparsehawkError",
    "StoppedEarlyWarning",
    "TooLargeError",
    "UnstableError",
    "__version__",
    "distributed",
    "graphs",
    "kernels",
    "lineage",
    "links",
    "load",
    "read_graph",
    "simulate",
]

# Tracebacks and pickles then name the public path, which outlives any private module.
for _name in __all__:
    if isinstance(globals()[_name], type):
        globals()[_name].__module__ = __name__
