"""The models of the benchmarks."""

import itertools

import numpy as np
import sparsehawk as sh
from numpy.typing import NDArray

BOX = sh.kernels.Box(0.02)
SYNAPSE = sh.kernels.Exponential(100, delay=0.001)


def paper(n: int = 5000) -> sh.Hawkes:
    return sh.Hawkes(sh.graphs.erdos_renyi(n, 4 / (n - 1), seed=1), BOX, weight=0.1, baseline=6)


def compound_matrix() -> NDArray[np.float64]:
    upper = np.triu(np.random.default_rng(1).random((90, 90)) < 0.2, 1)
    return 0.02 * (upper | upper.T)


def compound() -> sh.Hawkes:
    graph = sh.Graph.from_matrix(compound_matrix(), rows="source")
    return sh.Hawkes(graph, sh.kernels.Exponential(5), baseline=0.5)


def single() -> sh.Hawkes:
    return sh.Hawkes(kernel=sh.kernels.Exponential(1), weight=0.5, baseline=2)


def etas() -> sh.ETAS:
    return sh.ETAS(0.5, 0.015, 0.01, 1.15, 1.3, reference_magnitude=3, max_magnitude=8)


def brain(n: int, degree: int, baseline: float) -> sh.Hawkes:
    graph = sh.graphs.fixed_outdegree(n, degree, seed=1)
    return sh.Hawkes(graph, BOX, weight=0.5 / degree, baseline=baseline)


def million() -> sh.Hawkes:
    return brain(10**6, 1000, 0.5)


def rat() -> sh.Hawkes:
    return brain(10**8, 10**4, 0.15)


def human() -> sh.Hawkes:
    return brain(86 * 10**9, 7000, 0.15)


def cut(model: sh.Hawkes, n: int, degree: int, weights: list[float]) -> sh.Hawkes:
    """`model` with a coupling like its own from each of as many ranges of sources as weights."""
    kernel, edges = model.couplings[0].kernel, np.linspace(0, n, len(weights) + 1).astype(int)
    options = {"baseline": model.baseline, "link": model.link}
    graphs = [
        sh.graphs.fixed_outdegree(n, degree, seed=1, sources=range(first, stop))
        for first, stop in itertools.pairwise(edges)
    ]
    model = sh.Hawkes(graphs[0], kernel, weight=weights[0], **options)
    for graph, weight in zip(graphs[1:], weights[1:], strict=True):
        model = model.couple(graph, kernel, weight=weight)
    return model


def balanced(
    n: int,
    kernel: sh.kernels.Kernel = SYNAPSE,
    *,
    link: str | sh.links.Link = "relu",
    baseline: float = 10,
    weight: float = 0.001,
) -> sh.Hawkes:
    split = n * 4 // 5
    excitatory = sh.graphs.fixed_outdegree(n, 1000, seed=1, sources=range(split))
    inhibitory = sh.graphs.fixed_outdegree(n, 1000, seed=1, sources=range(split, n))
    model = sh.Hawkes(excitatory, kernel, weight=weight, baseline=baseline, link=link)
    return model.couple(inhibitory, kernel, weight=-4 * weight)
