"""Bad arguments are refused with their name and value."""

import re

import numpy as np
import polars as pl
import pytest
import sparsehawk as sh
from checks import model_h

NAMES = {
    **{
        name: getattr(module, name)
        for module in (sh, sh.graphs, sh.kernels, sh.links)
        for name in module.__all__
    },
    "nan": np.nan,
    "inf": np.inf,
    "DataFrame": pl.DataFrame,
    "h": model_h(),
    "box": sh.kernels.Box(1),
    "pair": sh.Hawkes(sh.Graph.from_edges(["left"], ["right"]), sh.kernels.Box(1)),
}

VALUE_ERRORS = """
Exponential(-1)                                   | rate ... -1.0
Exponential(0)                                    | rate ... 0.0
Exponential(nan)                                  | rate ... nan
Box(inf)                                          | width ... inf
Box(1, delay=-2)                                  | delay ... -2.0
Piecewise([0, 2, 1], [1, 1])                      | edges[2] ... 1.0
Piecewise([-1, 1], [1])                           | edges[0] ... -1.0
Piecewise([0, 1], [1, 1])                         | values ... length 2
Hawkes(kernel=Piecewise([0, 1, 2], [1, -1]))      | values ... linear link ... -1.0
Piecewise([0, 1], [0])                            | values ... 0.0
Rate([], [])                                      | times ... none
Rate([0, 0], [1, 1])                              | times[1] ... 0.0
Rate([0, 1], [1, nan])                            | values[1] ... nan
Rate([0, 2], [1, 1], period=1)                    | period ... 1.0
Rate([0], [1], interpolation="cubic")             | interpolation ... 'linear' ... 'cubic'
Rate.from_function(abs, upper=inf)                | upper ... inf
Hawkes(kernel=box, baseline=-1)                   | baseline ... -1.0
Hawkes(kernel=box, baseline=inf)                  | baseline ... inf
Hawkes(kernel=box, baseline=Rate([0], [-3]))      | baseline ... -3.0
Hawkes(chain(2), box, baseline=[1, nan])          | baseline[1] ... nan
Hawkes(chain(2), box, baseline=[1, 2, 3])         | baseline ... 2 nodes ... 3
Hawkes(kernel=box, weight=-0.5)                   | weight ... link="relu" ... -0.5
Hawkes(Graph.from_edges([0], [1], [-2]), box)     | weight ... link="relu" ... -2.0
Hawkes(kernel=box, weight=nan)                    | weight ... nan
Hawkes(weight=0.5)                                | kernel ... 0.5
Hawkes(kernel=box, link="tanh")                   | link ... 'relu' ... 'tanh'
Hawkes(kernel=box, refractory=-1)                 | refractory ... -1.0
Softplus(0)                                       | scale ... 0.0
Sigmoid(-1)                                       | maximum ... -1.0
Poisson(-1)                                       | rate ... -1.0
Poisson(1, nodes=0)                               | nodes ... 0
h.couple(chain(2), box)                           | graph ... 1 nodes ... 2
pair.couple(Graph.from_edges(["a"], ["b"]), box)  | graph ... 'left' ... 'a'
pair.drive(1, nodes=["rihgt"])                    | nodes ... 'rihgt' ... 'right'
pair.drive(1, nodes=range(3))                     | nodes ... 2
pair.drive(-1)                                    | rate ... -1.0
pair.drive(Rate([0], [1])).stationary_rates()     | constant ... Rate
pair.with_rates([1, -1])                          | rates[1] ... -1.0
h.with_spectral_radius(-1)                        | radius ... -1.0
Graph.from_edges([0, -1], [1, 1])                 | source[1] ... -1
Graph.from_edges([0], [5], nodes=3)               | target[0] ... 5
Graph.from_edges([0.5], [1])                      | source[0] ... 0.5
Graph.from_edges([0, 1], [1])                     | length ... 2 and 1
Graph.from_edges([0], [1], [inf])                 | weight[0] ... inf
Graph.from_edges([0], [1], [1, 2])                | weight ... length 2
Graph.from_edges(["a"], ["c"], nodes=["a", "b"])  | target ... 'c'
Graph.from_edges(["a"], ["a"], nodes=["a", "a"])  | nodes ... 'a'
Graph.from_edges([], [])                          | nodes ... None
Graph.from_matrix([[0, 1]], rows="source")        | matrix ... (1, 2)
Graph.from_matrix([[nan]], rows="source")         | matrix[0, 0] ... nan
Graph.from_matrix([[1]], rows="pre")              | rows ... 'source' ... 'pre'
fixed_outdegree(0, 0, seed=1)                     | n ... 0
fixed_outdegree(9, 1.5, seed=1)                   | degree ... 1.5
fixed_outdegree(9, 1, seed=-1)                    | seed ... -1
fixed_outdegree(9, 1, seed=1, sources=range(10))  | sources ... range(0, 10)
erdos_renyi(9, 1.5, seed=1)                       | p ... 1.5
stochastic_block([1, 2], [[0, 2], [0, 0]], seed=1)| p[0][1] ... 2.0
stochastic_block([1, 2], [[0]], seed=1)           | p ... (1, 1)
ring(4, 2)                                        | reach ... 2
chain(2**70)                                      | n ... 1180591620717411303424
chain(3).children(3)                              | node ... 3
simulate(h, nan)                                  | end ... nan
simulate(h, inf)                                  | end ... inf
simulate(h, 1, start=nan)                         | start ... nan
simulate(h, 1, method="ogata")                    | method ... 'full-scan' ... 'ogata'
simulate(h, 1, burn_in=-1)                        | burn_in ... -1.0
simulate(h, 1, replicates=0)                      | replicates ... 0
simulate(h, 1, max_events=-1)                     | max_events ... -1
simulate(h, 1, threads=0)                         | threads ... 0
simulate(h, 1, record=[1])                        | record ... 1
simulate(h, 1, record=["a"])                      | record ... 'a'
simulate(h, 1, history=[nan])                     | history ... nan
simulate(h, 1, history=[0.5])                     | history ... start=0.0 ... 0.5
simulate(h, 1, history=[0.0], burn_in=1)          | burn_in ... history ... 1.0
simulate(pair, 1, history=[0.0])                  | history ... 'node'
"""

TYPE_ERRORS = """
Box("wide")                                       | width ... 'wide'
Box(True)                                         | width ... True
Hawkes(box)                                       | graph ... kernel=
Hawkes([[0, 1], [1, 0]], box)                     | graph ... from_matrix ... [[0, 1], [1, 0]]
Hawkes(chain(2))                                  | kernel ... None
Hawkes(kernel=box, baseline="high")               | baseline ... 'high'
Hawkes(kernel=box, baseline=abs)                  | baseline ... abs
Graph.from_edges([0], ["a"])                      | source and target ... 0 and 'a'
Graph.from_edges(["a", None], ["b", "c"])         | source[1] ... None
Graph.from_matrix([[1]])                          | rows
Graph.from_matrix([[1j]], rows="source")          | matrix ... 1j
Graph.from_networkx({})                           | graph ... {}
fixed_outdegree(9, 1, seed=None)                  | seed ... None
fixed_outdegree(9, 1, seed=1, targets=[1, 2])     | targets ... [1, 2]
simulate(box, 1)                                  | model ... Box
simulate(h, "10")                                 | end ... '10'
simulate(h, 1, seed=1.5)                          | seed ... 1.5
simulate(h, 1, ancestry="no")                     | ancestry ... 'no'
"""


@pytest.mark.parametrize(
    ("error", "call", "fragments"),
    [
        (error, *map(str.strip, line.split("|")))
        for error, table in [(ValueError, VALUE_ERRORS), (TypeError, TYPE_ERRORS)]
        for line in table.strip().splitlines()
    ],
)
def test_the_error_names_the_argument_and_the_value(error, call, fragments):
    with pytest.raises(error, match=".*".join(map(re.escape, fragments.split(" ... ")))):
        eval(call, dict(NAMES))
