"""The same results, to the last bit, at every width of vectors that the processor has."""

import functools
import os
import pickle
import subprocess
import sys
from pathlib import Path

import pytest
import samples
import sparsehawk as sh
from sparsehawk.distributions import Normal


def results():
    """Something from each loop that is compiled for several widths."""
    cell = sh.Neuron(0.01, 20, 10, refractory=0.002)
    drawn = {"weight": Normal(0.05, 0.2), "delay": Normal(0.002, 0.001, low=0.0005)}
    circuit = (
        sh.Circuit(seed=1)
        .add("A", 1300, cell, initial=sh.distributions.Uniform(10, 20))
        .connect("A", "A", total=200_000, synapse=sh.kernels.Exponential(900), **drawn)
        .connect("A", "A", p=0.05, synapse=sh.kernels.Gamma(2, 700), self_loops=False, **drawn)
        .connect("A", "A", indegree=100, weight=-0.1, delay=0.001)
        .noise(20_000, Normal(0.1, 0.1))
    )
    graph = sh.graphs.fixed_outdegree(500, 90, seed=1)
    kernel = sh.kernels.Exponential(100, delay=0.001)
    networks = [
        sh.Hawkes(graph, kernel, weight=0.005, baseline=10),
        sh.Hawkes(graph, kernel, weight=-0.005, baseline=10, link="relu"),
        sh.Hawkes(graph, kernel, weight=-0.0005, baseline=2, link="exp"),
    ]
    found = [circuit.edges(source=range(20)), sh.simulate(circuit, 0.02, seed=1)]
    found += [sh.simulate(model, 0.3, seed=1) for model in (samples.circuit(), *networks)]
    found += [samples.run_of(name).run(2) for name in samples.RUNS | samples.PROCESSES]
    scores = [
        sh.log_likelihood(model, sh.simulate(model, 20, seed=1), 20)
        for model in (samples.ETAS, samples.regression())
    ]
    return [frame.rows() for frame in found], scores


def python(bits, *arguments):
    paths = [str(Path(samples.__file__).parent), *sys.path]
    env = {"SPARSEHAWK_VECTOR_BITS": bits, "PYTHONPATH": os.pathsep.join(paths)}
    return subprocess.run([sys.executable, *arguments], env=os.environ | env, capture_output=True)


widest = functools.cache(results)


@pytest.mark.parametrize("bits", [128, 256])
def test_narrower_vectors_give_the_same(bits):
    if bits >= sh._core.VECTOR_BITS:
        pytest.skip("the processor has no wider vectors")
    process = python(str(bits), __file__)
    assert process.returncode == 0, process.stderr
    assert pickle.loads(process.stdout) == (bits, widest())


def test_an_unknown_width_is_refused():
    error = python("avx", "-c", "import sparsehawk").stderr
    assert b'SPARSEHAWK_VECTOR_BITS must be 128, 256 or 512, got "avx"' in error


if __name__ == "__main__":
    pickle.dump((sh._core.VECTOR_BITS, results()), sys.stdout.buffer)
