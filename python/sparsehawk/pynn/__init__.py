"""A PyNN backend on circuits: `import sparsehawk.pynn as sim`.

Spike times and delays are not rounded to a grid. Units are PyNN's: ms, mV, nA, nF and Hz.
"""

from sparsehawk._base import extras

extras.require("pyNN", "pynn", "sparsehawk.pynn")

# ruff: noqa: E402, F401
from pyNN import errors, random, space
from pyNN.connectors import (
    AllToAllConnector,
    ArrayConnector,
    CloneConnector,
    Connector,
    CSAConnector,
    DisplacementDependentProbabilityConnector,
    DistanceDependentProbabilityConnector,
    FixedNumberPostConnector,
    FixedNumberPreConnector,
    FixedProbabilityConnector,
    FixedTotalNumberConnector,
    FromFileConnector,
    FromListConnector,
    IndexBasedProbabilityConnector,
    OneToOneConnector,
)
from pyNN.network import Network
from pyNN.parameters import ArrayParameter, Sequence
from pyNN.random import GSLRNG, NumpyRNG, RandomDistribution
from pyNN.space import Space

from sparsehawk.pynn import _models
from sparsehawk.pynn import _simulator as simulator
from sparsehawk.pynn._control import (
    connect,
    create,
    end,
    get_current_time,
    get_max_delay,
    get_min_delay,
    get_time_step,
    initialize,
    num_processes,
    rank,
    record,
    record_gsyn,
    record_v,
    reset,
    run,
    run_for,
    run_until,
    set,
    setup,
)
from sparsehawk.pynn._currents import DCSource, StepCurrentSource
from sparsehawk.pynn._models import (
    IF_curr_alpha,
    IF_curr_delta,
    IF_curr_exp,
    NativeRNG,
    SpikeSourceArray,
    SpikeSourcePoisson,
    StaticSynapse,
    list_standard_models,
)
from sparsehawk.pynn._populations import Assembly, Population, PopulationView
from sparsehawk.pynn._projections import Projection

# A script may mention a model that it does not use, so each exists and is refused when it is made.
globals().update(_models.UNAVAILABLE)

__all__ = [name for name in dir() if not name.startswith("_") and name != "extras"]
