"""Exact simulation of large sparse networks of point processes, with ancestry.

>>> import sparsehawk as sh
>>> graph = sh.graphs.fixed_outdegree(1_000, 100, seed=1)
>>> model = sh.Hawkes(graph, sh.kernels.Box(0.02), weight=0.005, baseline=0.5)
>>> sh.simulate(model, 10.0, seed=42).columns
['id', 'time', 'node', 'parent']
"""

from sparsehawk import _graph as _graph
from sparsehawk import (
    bases,
    convert,
    distributed,
    distributions,
    graphs,
    kernels,
    links,
    marks,
    plot,
)
from sparsehawk._base.errors import (
    ConvergenceWarning,
    ExplosionError,
    FormatError,
    ResolutionError,
    SkippedRowsWarning,
    SparsehawkError,
    StoppedEarlyWarning,
    TooLargeError,
    UnstableError,
)
from sparsehawk._base.public import publish as _publish
from sparsehawk._core import VERSION as __version__
from sparsehawk._files.sonata import write_sonata
from sparsehawk._inference.fitting import fit
from sparsehawk._inference.forecasting import Forecast, forecast
from sparsehawk._inference.goodness import goodness_of_fit
from sparsehawk._inference.held_out import cross_validate
from sparsehawk._inference.recovery import parameter_recovery
from sparsehawk._inference.result import Fit
from sparsehawk._inference.scores import (
    intensity,
    log_likelihood,
    martingale_residuals,
    parent_probabilities,
    rescale,
)
from sparsehawk._models.circuit.model import Circuit
from sparsehawk._models.circuit.neuron import Neuron
from sparsehawk._models.hawkes.covariates import Covariate
from sparsehawk._models.hawkes.etas import ETAS
from sparsehawk._models.hawkes.model import Hawkes
from sparsehawk._models.hawkes.parts import Coupling, Drive, Marks
from sparsehawk._models.hawkes.poisson import Poisson
from sparsehawk._models.jumps.parts import Jump, Reaction, Trigger
from sparsehawk._models.jumps.process import JumpProcess
from sparsehawk._network.graph import Graph
from sparsehawk._network.rate import Rate
from sparsehawk._readers.events import read_events
from sparsehawk._readers.graphs import read_graph
from sparsehawk._readers.recordings import read_units
from sparsehawk._readers.sbml import read_sbml
from sparsehawk._readers.toml import read_model
from sparsehawk._readers.windows import read_windows
from sparsehawk._run.lineage import lineage
from sparsehawk._run.loading import load
from sparsehawk._run.simulation import Simulation, simulate
from sparsehawk._run.trajectory import trajectory

__all__ = [
    "ETAS",
    "Circuit",
    "ConvergenceWarning",
    "Coupling",
    "Covariate",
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
    "Neuron",
    "Poisson",
    "Rate",
    "Reaction",
    "ResolutionError",
    "Simulation",
    "SkippedRowsWarning",
    "SparsehawkError",
    "StoppedEarlyWarning",
    "TooLargeError",
    "Trigger",
    "UnstableError",
    "__version__",
    "bases",
    "convert",
    "cross_validate",
    "distributed",
    "distributions",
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
    "read_units",
    "read_windows",
    "rescale",
    "simulate",
    "trajectory",
    "write_sonata",
]

_publish(globals())
