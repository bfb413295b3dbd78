"""The work that each method does for an event, which catches a slow-down without a clock."""

import numpy as np
import pytest
import sparsehawk as sh
from sparsehawk.kernels import Box, Exponential, Omori


def sparse(n):
    graph = sh.graphs.erdos_renyi(n, 4 / n, seed=1)
    return sh.Hawkes(graph, Box(0.02), weight=0.1, baseline=6)


def compound():
    upper = np.triu(np.random.default_rng(1).random((90, 90)) < 0.2, 1)
    graph = sh.Graph.from_matrix(upper | upper.T, rows="source")
    return sh.Hawkes(graph, Exponential(5), weight=0.02, baseline=0.5)


def balanced():
    kernel = Exponential(100, delay=0.001)
    excitatory = sh.graphs.fixed_outdegree(2000, 1000, seed=1, sources=range(1600))
    inhibitory = sh.graphs.fixed_outdegree(2000, 1000, seed=1, sources=range(1600, 2000))
    model = sh.Hawkes(excitatory, kernel, weight=0.001, baseline=10, link="relu")
    return model.couple(inhibitory, kernel, weight=-0.004)


def diffusion():
    pairs = [(i, j) for i in range(256) for j in (i - 1, i + 1) if 0 <= j < 256]
    hops = [sh.Reaction(f"X{i} -> X{j}", 1) for i, j in pairs]
    return sh.JumpProcess({f"X{i}": 10 for i in range(256)}, hops)


BRAIN = sh.Hawkes(
    sh.graphs.fixed_outdegree(10**8, 10**4, seed=1), Box(0.02), weight=5e-5, baseline=0.15
)

# The model, its end and method, and the most candidates and updates for each event.
CASES = {
    "branching": (BRAIN, 0.002, "auto", 1, 0),
    "local graph": (sparse(500), 4, "local-graph", 1, 1.7),
    "local graph, more nodes": (sparse(5000), 1, "local-graph", 1, 1.7),
    "local graph, exponential": (compound(), 250, "local-graph", 1, 1.5),
    "timers": (sh.Hawkes(kernel=Omori(1, 1.5), weight=0.5, baseline=1), 1e4, "hazards", 1, 0.6),
    "pooled timers": (compound(), 250, "hazards", 1, 0),
    "inhibition": (balanced(), 1, "auto", 2, 1000),
    "rssa": (diffusion(), 10, "auto", 1.7, 0.2),
    "next reaction": (diffusion(), 10, "local-graph", 1, 4.1),
}


@pytest.mark.parametrize("name", CASES)
def test_the_work_for_each_event(name):
    model, end, method, candidates, updates = CASES[name]
    simulation = sh.Simulation(model, seed=1, method=method)
    count = len(simulation.run(end))
    assert count > 10_000
    assert simulation.stats["candidates"] <= candidates * count
    assert simulation.stats["updates"] <= updates * count
