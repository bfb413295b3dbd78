"""Local graph by each way of listing children and of keeping inputs, against the branching law.

At full size each case has a million offspring, which shows a bias of 0.5% in their number.
"""

import numpy as np
import polars as pl
import pytest
import sparsehawk as sh
from checks import assert_frequencies, assert_poisson
from sparsehawk.kernels import Box, Exponential, Piecewise

N = 30

# Every node has a strength of 4.
GRAPHS = {
    "remembered": sh.graphs.fixed_outdegree(N, 4, seed=1),
    "weighted": sh.Graph.from_matrix(
        sum(weight * np.roll(np.eye(N), k, 1) for k, weight in enumerate([0.5, 1, 2.5])),
        rows="source",
    ),
    "listed": sh.Graph.from_matrix(sum(np.roll(np.eye(N), k, 1) for k in range(4)), rows="source"),
}

KERNELS = {
    "pulses that seldom overlap": [Box(0.05)],
    "many pulses": [Box(8.0)],
    "pulses that end out of turn": [Piecewise([0, 0.5, 1.5], [3, 1]), Box(0.1)],
    "one trace": [Exponential(5)],
    "two traces and pulses": [Exponential(20), Exponential(1, delay=0.2), Box(0.4)],
}


@pytest.mark.parametrize("kernels", KERNELS.values(), ids=list(KERNELS))
@pytest.mark.parametrize("graph", GRAPHS.values(), ids=list(GRAPHS))
def test_offspring_have_the_right_number_and_delays(graph, kernels, pytestconfig):
    end = (2e6 if pytestconfig.getoption("full_size") else 2e4) / (2 * N)
    weight = 0.5 / 4 / len(kernels)
    model = sh.Hawkes(graph, kernels[0], weight=weight, baseline=1)
    for kernel in kernels[1:]:
        model = model.couple(graph, kernel, weight=weight)
    events = sh.simulate(model, end + 30, seed=1, method="local-graph")
    assert_poisson(events["parent"].null_count(), N * (end + 30))

    parents = int((events["time"] < end).sum())
    children = events.filter(pl.col("parent") < parents)
    assert_poisson(len(children), parents / 2)
    delays = (children["time"] - events["time"].gather(children["parent"])).to_numpy()
    ranks = np.mean([kernel.cdf(delays) for kernel in kernels], axis=0)
    assert_frequencies(np.histogram(ranks, 20, (0, 1))[0], np.ones(20))
