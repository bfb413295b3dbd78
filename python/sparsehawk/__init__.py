"""Exact simulation of large sparse networks of point processes, with ancestry.

>>> import sparsehawk as sh
>>> graph = sh.graphs.fixed_outdegree(1_000, 100, seed=1)
>>> model = sh.Hawkes(graph, sh.kernels.Box(0.02), weight=0.005, baseline=0.5)
>>> sh.simulate(model, 10.0, seed=42).columns
['id', 'time', 'node', 'parent']
"""

from sparsehawk import convert, distributed, graphs, kernels, links, marks, plot
from sparsehawk._core import VERSION as __version__
from sparsehawk._errors import (
    ConvergenceWarning,
    ExplosionError,
    FormatError,
    ResolutionError,
    SparsehawkError,
    StoppedEarlyWarning,
    TooLargeError,
    UnstableError,
)
from sparsehawk._etas import ETAS
from sparsehawk._graph import Graph
from sparsehawk._hawkes import Hawkes
from sparsehawk._inference.fitting import Fit, fit
from sparsehawk._inference.forecasting import Forecast, forecast
from sparsehawk._inference.goodness import goodness_of_fit
from sparsehawk._inference.recovery import parameter_recovery
from sparsehawk._inference.scores import (
    intensity,
    log_likelihood,
    martingale_residuals,
    parent_probabilities,
    rescale,
)
from sparsehawk._jumps.parts import Jump, Reaction, Trigger
from sparsehawk._jumps.process import JumpProcess
from sparsehawk._jumps.trajectory import trajectory
from sparsehawk._lineage import lineage
from sparsehawk._loading import load
from sparsehawk._parts import Coupling, Drive, Marks
from sparsehawk._poisson import Poisson
from sparsehawk._rate import Rate
from sparsehawk._readers.events import read_events
from sparsehawk._readers.graphs import read_graph
from sparsehawk._readers.sbml import read_sbml
from sparsehawk._readers.toml import read_model
from sparsehawk._simulation import Simulation, simulate

__all__ = [
    "ETAS",
    "ConvergenceWarning",
    "Coupling",
    "Drive",
    "ExplosionError",
    "Fit",
    "Forecast",
    "FormatError",
    "Graph",
    "Hawkes",
    "Jump",
    "JumpProcess",
    "Marks",
    "Poisson",
    "Rate",
    "Reaction",
    "ResolutionError",
    "Simulation",
    "SparsehawkError",
    "StoppedEarlyWarning",
    "TooLargeError",
    "Trigger",
    "UnstableError",
    "__version__",
    "convert",
    "distributed",
    "fit",
    "forecast",
    "goodness_of_fit",
    "graphs",
    "intensity",
    "kernels",
    "lineage",
    "links",
    "load",
    "log_likelihood",
    "marks",
    "martingale_residuals",
    "parameter_recovery",
    "parent_probabilities",
    "plot",
    "read_events",
    "read_graph",
    "read_model",
    "read_sbml",
    "rescale",
    "simulate",
    "trajectory",
]

# Tracebacks and pickles then name the public path, which outlives any private module.
for _name in __all__:
    if isinstance(globals()[_name], type):
        globals()[_name].__module__ = __name__
