"""Small random models, each with a few events that need not come from it."""

import numpy as np
import polars as pl
import sparsehawk as sh
from hypothesis import strategies as st
from sparsehawk.kernels import Box, Exponential, Gamma, Omori, Piecewise, Tabulated

SCALES, DELAYS = st.floats(0.2, 3), st.sampled_from([0.0, 0.137])
LINKS = ["relu", "softplus", "exp", sh.links.Sigmoid(6)]


def kernels(least_shape):
    return st.one_of(
        st.builds(Box, SCALES, delay=DELAYS),
        st.builds(Piecewise, st.just([0.1, 0.5, 2]), st.tuples(SCALES, SCALES), delay=DELAYS),
        st.builds(Exponential, st.floats(0.2, 60), delay=DELAYS),
        st.builds(Gamma, st.floats(least_shape, 30), st.floats(1, 20), delay=DELAYS),
        st.builds(Omori, SCALES, st.floats(1.1, 3), delay=DELAYS),
        st.builds(Omori, SCALES, st.sampled_from([0.6, 1]), support=st.sampled_from([2, 50])),
        st.builds(Tabulated, st.just([0.1, 0.5, 2]), st.tuples(SCALES, SCALES, SCALES), DELAYS),
    )


@st.composite
def cases(draw, linear):
    """A model, and events on [-2, 11] with a tie, which are to be scored on [0, 10]."""
    generator, n = np.random.default_rng(draw(st.integers(0, 2**32))), draw(st.integers(1, 4))
    options = {}
    if not linear:
        options = {
            "link": draw(st.sampled_from(["linear", *LINKS])),
            "refractory": draw(st.sampled_from([0, 0.01])),
            "reset": draw(st.booleans()),
        }
    lowest = 0.05 if options.get("link", "linear") == "linear" else -0.1
    model = None
    for kernel in draw(st.lists(kernels(0.3 if linear else 2), min_size=1, max_size=2)):
        matrix = generator.uniform(lowest, 0.3, (n, n)) * (generator.random((n, n)) < 0.7)
        procedural = sh.graphs.erdos_renyi(n, 0.6, seed=1, self_loops=True)
        graph = draw(st.sampled_from([sh.Graph.from_matrix(matrix, rows="source"), procedural]))
        if model is None:
            model = sh.Hawkes(
                graph, kernel, weight=0.1, baseline=generator.uniform(1, 2, n), **options
            )
        else:
            model = model.couple(graph, kernel, weight=0.5 if graph is not procedural else 0.05)
    if draw(st.booleans()):
        model = model.drive(sh.Rate([0, 1], [0.5, 2], interpolation="linear", period=3), nodes=0)
    if draw(st.booleans()):
        model = model.with_marks(sh.marks.Uniform(0, 2), alpha=draw(st.sampled_from([None, 0.4])))
    time = (
        np.sort(generator.choice(np.linspace(-2, 11, 400), 30, replace=False))
        + generator.random(30) / 100
    )
    node = generator.integers(n, size=30)
    if n > 1:
        time[15], node[15] = time[14], (node[14] + 1) % n
    return model, pl.DataFrame({"time": time, "node": node, "mark": generator.uniform(0, 2, 30)})
