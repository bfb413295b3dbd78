"""The wiring of a seed, to the last bit and on every platform.

Saved circuits hold only the seed. If a test here fails, mend the code and not the digests.
"""

import hashlib

import pytest
import sparsehawk as sh
from sparsehawk import distributions as laws

CELL = sh.Neuron(0.02, 20, 10)
DRAWN = {"weight": laws.Normal(0.5, 2), "delay": laws.Normal(1.5, 0.75, low=0.1)}


def digest(edges):
    assert len(edges) > 100
    columns = zip(edges, ["<i8", "<i8", "<f8", "<f8"], strict=True)
    data = b"".join(column.to_numpy().astype(kind).tobytes() for column, kind in columns)
    return hashlib.sha256(data).hexdigest()[:16]


def two(size, seed=2**63 + 5):
    return sh.Circuit(seed=seed).add("A", size, CELL).add("B", size // 2 + 1, CELL)


@pytest.mark.parametrize(
    ("size", "rule", "value", "expected"),
    [
        (30, "p", 0.7, "4d19b46a6c564c5b"),
        (5000, "p", 0.001, "343cf7a7c98b84c7"),
        (5000, "p", 0.3, "767f8c21994169f8"),
        (2 * 10**9, "p", 1e-7, "50e206942413f737"),
        (30, "indegree", 50, "5f9b08f444b10d08"),
        (5000, "indegree", 3, "d9d8166051489d01"),
        (5000, "indegree", 1500, "a4d31c8a58afa842"),
        (10**6, "indegree", 1000, "00e5b70bb0b66355"),
        (30, "outdegree", 50, "94fdf214c03416cb"),
        (5000, "outdegree", 3, "1b9c6015c063d7a2"),
        (5000, "outdegree", 1500, "5d982c1b5d3f6ed1"),
        (2 * 10**9, "outdegree", 1000, "8ff0f7795cdabc9d"),
        (30, "total", 1000, "6ab61457fcdb82ec"),
        (5000, "total", 20_000, "6a76376db91cfa9b"),
        (5000, "total", 10**7, "6515f9374aa61fb7"),
        (10**6, "total", 10**10, "b9e90663743c36e9"),
    ],
)
def test_rules(size, rule, value, expected):
    options = {rule: value, **DRAWN}
    circuit = two(size).connect("A", ["A", "B"], **options)
    circuit = circuit.connect("A", "A", self_loops=False, **options)
    assert digest(circuit.edges(source=[k * (size - 1) // 29 for k in range(30)])) == expected


@pytest.mark.parametrize(
    ("law", "expected"),
    [
        (laws.Normal(1, 2), "df835adb31a74bdc"),
        (laws.Normal(0, 1, low=3), "6497f121129c7f57"),
        (laws.Normal(0, 1, low=-1, high=0.5), "6eda8ad93f162928"),
        (laws.LogNormal(0, 1.5), "162777b0499648b5"),
        (laws.LogNormal(1, 0.5, low=2, high=9), "b590b0712fbe045f"),
        (laws.Gamma(0.3, 2), "f5b50143c71b9492"),
        (laws.Gamma(40, 2, high=22), "ad69e96906e9ad42"),
        (laws.Exponential(3), "313a1bd3a57660d4"),
        (laws.Exponential(3, low=0.2), "d3afe27be48b9443"),
        (laws.Uniform(-1, 3), "0ca4ffb29443caaf"),
        (laws.GutenbergRichter(1, 2, 4), "dd500c2ce3adf168"),
        (laws.Discrete([3, -1, 2], [1, 5, 2]), "38b8b85d58ee6aa7"),
    ],
    ids=str,
)
def test_distributions(law, expected):
    assert digest(two(100).connect("A", "B", total=30_000, weight=law, delay=1).edges()) == expected


@pytest.mark.parametrize(
    ("graph", "expected"),
    [
        (
            sh.Graph.from_edges([0] * 150 + [7], [*range(150), 3], delay=range(151)),
            "ca9b0754f0103a9f",
        ),
        (sh.graphs.fixed_outdegree(200, 70, seed=1), "99913f7dcfd98642"),
    ],
    ids=["stored", "procedural"],
)
def test_draws_on_the_edges_of_a_graph(graph, expected):
    assert digest(two(200).connect("A", "A", graph=graph, **DRAWN).edges()) == expected


def test_nothing_but_the_seed_and_the_number_of_a_connection_matters():
    plain = two(300).connect("A", "A", p=0.1, **DRAWN).connect("A", "B", indegree=9, **DRAWN)
    other = (
        two(300)
        .drive(3)
        .connect("B", "A", total=5, weight=1, delay=1)
        .noise(5, 1)
        .add("huge", 10**8, CELL)
        .connect("A", "B", indegree=9, synapse=sh.kernels.Exponential(9), **DRAWN)
        .connect("huge", "huge", indegree=1000, **DRAWN)
    )
    assert other.edges("A", "B").equals(plain.edges("A", "B"))
