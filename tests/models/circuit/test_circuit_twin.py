"""Random circuits, spike for spike and parent for parent against the slow twin."""

from collections import Counter

import numpy as np
import pytest
import sparsehawk as sh
from circuit_twin import Spike, Twin
from sparsehawk.distributions import Discrete, Exponential, LogNormal, Normal, Uniform

TICK = 2.0**-12
"""Sums of its multiples are exact, so inputs that should tie do."""


def by_rank(parents):
    """Times and parents by (node, how many spikes it had before), which rounding cannot change."""
    counts, names = Counter(), {None: None}
    for spike in sorted(parents):
        names[spike] = spike.node, counts[spike.node]
        counts[spike.node] += 1
    return (
        {names[spike]: spike.time for spike in parents},
        {names[spike]: names[parent] for spike, parent in parents.items()},
    )


def assert_agree(twin, end, seed, start=0.0, probe_step=0.00137, model=None):
    """Returns the spikes of the neurons."""
    probe = list(twin.neurons)[:: 1 + len(twin.neurons) // 12]
    simulation = sh.Simulation(
        model or twin.circuit, start=start, seed=seed, probe=probe, probe_step=probe_step
    )
    events, potentials = simulation.run(end), simulation.potentials
    spikes = [Spike(*row) for row in events.select("time", "node").rows()]
    assert spikes == sorted(spikes)
    assert events["id"].to_list() == list(range(len(spikes)))
    causes = [None if parent is None else spikes[parent] for parent in events["parent"]]
    times, parents = by_rank(dict(zip(spikes, causes, strict=True)))

    looks = [time for k in range(10_000) if (time := start + k * probe_step) <= end]
    sources = [spike for spike in spikes if spike.node not in twin.neurons]
    expected, seen = twin.run(start, end, sources, probe, looks)
    expected_times, expected_parents = by_rank(expected)
    assert times.keys() == expected_times.keys()
    lag = max((abs(time - expected_times[name]) for name, time in times.items()), default=0)
    assert lag < 1e-10
    assert parents == expected_parents
    np.testing.assert_allclose(potentials["time", "node"], [row[:2] for row in seen], rtol=1e-15)
    error = np.abs(potentials["potential"].to_numpy() - [row[2] for row in seen]).max()
    assert error < 1e-7
    print(f"seed {seed}: {len(spikes) - len(sources)} spikes within {lag:.1e} s, {error:.1e} mV")
    return events.filter(events["node"].is_in(list(twin.neurons)))


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def random_neuron(rng, size):
    def number(low, high):
        return rng.uniform(low, high, pick(rng, None, size))

    adaptation = [(number(0, 4), number(0.002, 0.1)), (number(-1.5, 0.5), number(0.001, 0.01))]
    adaptation = [term for term in adaptation if rng.random() < 0.4]
    refractory = pick(rng, None, number(0.0005, 0.004), number(0.0005, 0.004))
    if refractory is None:  # something else must keep excitation from running away
        refractory, adaptation = 0.0, [*adaptation, (6.0, 0.03)]
    return sh.Neuron(
        pick(rng, 0.01, number(0.003, 0.03)),
        number(-52, -48),
        number(-70, -58),
        rest=number(-68, -62),
        refractory=refractory,
        adaptation=adaptation,
    )


def random_synapse(rng, fastest):
    """A rate of 100 is that of some membranes."""
    rate = pick(rng, 100.0, 2000.0, 10 ** rng.uniform(1.5, 3.5), 10 ** rng.uniform(3, fastest))
    return pick(rng, None, sh.kernels.Exponential(rate), sh.kernels.Gamma(2, rate))


def random_rule(rng, sources, targets):
    edges = 3 * targets
    ends = rng.integers(sources, size=edges), rng.integers(targets, size=edges)
    graph = sh.Graph.from_edges(
        *ends, rng.uniform(0.2, 1.5, edges), delay=rng.uniform(0, 0.004, edges)
    )
    rules = {"p": min(1, 3 / sources)}, {"indegree": 3}, {"outdegree": edges // sources + 1}
    return pick(rng, *rules, {"total": edges}, {"graph": graph})


def random_circuit(seed, delays, *, sizes=(2, 12), fastest=3.5, start=0.0):
    rng, twin = np.random.default_rng(seed), Twin(seed)
    names = ["A", "B", "C"][: rng.integers(1, 4)]
    twin.add("poisson", 5, pick(rng, 60.0, sh.Rate([start, start + 0.03], [20, 150])))
    for name in names:
        size = int(rng.integers(*sizes))
        twin.add(name, size, random_neuron(rng, size), rng.uniform(-70, -53, size))
        twin.drive(rng.uniform(12, 30, pick(rng, None, size)), name)
    twin.add("replay", 3, [start + np.sort(rng.uniform(0, 0.1, 6)) for _ in range(3)])
    steps = start + np.sort(rng.uniform(-0.01, 0.08, 4))
    twin.drive(sh.Rate(steps, rng.uniform(0, 15, 4)), list(twin.neurons)[::2])
    for source in ["poisson", "replay", *names, *names]:
        target, weight = pick(rng, *names), pick(rng, -4.0, -1.0, 1.0, 2.5) * rng.uniform(0.5, 1)
        twin.connect(
            source,
            target,
            weight=pick(rng, weight, Normal(weight, 1.0)),
            delay=pick(rng, *delays),
            synapse=random_synapse(rng, fastest),
            **random_rule(rng, *(len(twin.circuit.nodes(end)) for end in (source, target))),
        )
    return twin


VARIED = Uniform(0.0005, 0.003), Normal(0.0015, 0.001, low=0.0004)
SPREAD = LogNormal(-6, 2, low=0.0002), Exponential(50, low=0.0003), Uniform(0.03, 0.031)


@pytest.mark.parametrize(
    ("first", "delays", "options"),
    [
        pytest.param(0, VARIED, {}, id="varied delays"),
        pytest.param(1000, [0.0011], {}, id="one delay"),
        pytest.param(2000, SPREAD, {}, id="spread delays"),
        pytest.param(3000, [Uniform(0.02, 0.04)], {}, id="long delays"),
        pytest.param(4000, VARIED, {"fastest": 8}, id="fast synapses"),
        pytest.param(5000, VARIED, {"start": -0.04}, id="early start"),
    ],
)
def test_random_circuits(first, delays, options):
    start, spikes = options.get("start", 0.0), 0
    for seed in range(12):
        twin = random_circuit(first + seed, delays, **options)
        spikes += len(assert_agree(twin, start + 0.1, seed, start))
    assert spikes > 300


@pytest.mark.parametrize("seed", range(2))
def test_populations_of_over_a_thousand(seed):
    twin = random_circuit(6000 + seed, [Uniform(0.002, 0.005)], sizes=(1025, 1200))
    assert len(assert_agree(twin, 0.02, seed)) > 500


def like_populations(seed, count, largest):
    """Neighbours with the same constants and synapses share blocks, and the odd ones part them."""
    rng, twin = np.random.default_rng(seed), Twin(seed)
    cell = sh.Neuron(0.01, 20, 10, refractory=0.002, adaptation=[(1, 0.02)])
    odd = sh.Neuron(0.01, 20, 10, refractory=0.002, adaptation=[(1, 0.03)])
    sizes = {f"P{k}": int(rng.integers(1, largest)) for k in range(count)}
    for name, size in sizes.items():
        if rng.random() < 0.08:
            twin.add(f"before {name}", 2, 50.0)
        initial = pick(rng, None, rng.uniform(5, 19), rng.uniform(5, 19, size))
        twin.add(name, size, odd if rng.random() < 0.08 else cell, initial)
        stepped = sh.Rate([0, rng.uniform(0, 0.01)], rng.uniform(20, 40, 2))
        twin.drive(pick(rng, rng.uniform(22, 35), rng.uniform(22, 35, size), stepped), name)
    for target, size in sizes.items():
        synapses = [sh.kernels.Exponential(700), None, sh.kernels.Gamma(2, 900)]
        for synapse in synapses[:: -1 if rng.random() < 0.08 else 1]:
            source = pick(rng, *sizes)
            twin.connect(
                source,
                target,
                weight=Normal(0, 1),
                delay=Uniform(0.002, 0.005),
                synapse=synapse,
                **random_rule(rng, sizes[source], size),
            )
    return twin


@pytest.mark.parametrize(("seed", "count", "largest"), [(0, 30, 12), (1, 12, 300)])
def test_many_like_populations(seed, count, largest):
    assert len(assert_agree(like_populations(seed, count, largest), 0.02, seed)) > 100


@pytest.mark.parametrize("seed", range(4))
def test_many_edges_of_one_weight_and_delay(seed):
    """Their inputs are not filed one by one. They tie with each other, and with some that are."""
    rng, cell = np.random.default_rng(seed), sh.Neuron(0.01, 20, 10, refractory=8 * TICK)
    twin = Twin(seed).add("replay", 3, [TICK * np.arange(k + 1, 80, 7) for k in (0, 0, 2)])
    for name in "AB":
        twin.add(name, 20, cell, rng.uniform(5, 19, 20)).drive(rng.uniform(18, 28, 20), name)
    rules = {"p": 0.9}, {"indegree": 20}, {"outdegree": 20}, {"total": 400}
    for source, target in ["AA", "AB", "BA", "BB"]:
        twin.connect("replay", target, p=0.9, weight=pick(rng, 1.5, -1.0), delay=4 * TICK)
        twin.connect("replay", target, indegree=1, weight=1.0, delay=Discrete([4 * TICK, 0.002]))
        for synapse in None, sh.kernels.Exponential(900), random_synapse(rng, 6):
            fixed = {"weight": rng.normal(0, 0.2), "delay": TICK * rng.integers(4, 7)}
            twin.connect(source, target, synapse=synapse, **fixed, **pick(rng, *rules))
    assert len(assert_agree(twin, 0.02, seed)) > 20


@pytest.mark.parametrize("seed", range(20))
def test_exact_ties(seed):
    """Inputs meet each other, the ends of refractory periods, probes and the end of the run."""
    rng = np.random.default_rng(seed)
    cell = sh.Neuron(0.01, 9.7, 1.0, refractory=TICK * rng.integers(0, 9, 15))
    times = [TICK * np.unique(rng.integers(1, 200, 40)) for _ in range(6)]
    twin = Twin(seed).add("A", 15, cell).add("replay", 6, times)
    for source, weight in [("replay", 6.0), ("replay", -3.0), ("A", 3.0), ("A", -3.0), ("A", 0.0)]:
        delay = pick(rng, 2 * TICK, 4 * TICK, Discrete(TICK * np.array([2, 3, 8])))
        twin.connect(source, "A", indegree=3, weight=weight, delay=delay)
    slow = sh.kernels.Exponential(50)
    twin.connect("replay", "A", indegree=1, weight=0.01, delay=2 * TICK, synapse=slow)
    spikes = assert_agree(twin, 200 * TICK, seed, probe_step=2 * TICK)
    assert spikes["time"].is_duplicated().sum() > 10


@pytest.mark.parametrize("synapse", [None, sh.kernels.Exponential(800), sh.kernels.Gamma(2, 900)])
def test_neurons_that_fire_together_and_at_once(synapse):
    cell = sh.Neuron(0.01, 20, 10, refractory=0.0007)
    twin = Twin(1).add("A", 20, cell, np.repeat([0.0, 25.0], 10)).drive(24.0, "A")
    twin.connect("A", "A", indegree=5, weight=1.5, delay=0.001, synapse=synapse)
    assert assert_agree(twin, 0.06, 1)["time"].is_duplicated().sum() > 10


def test_bursts_from_a_reset_above_the_threshold():
    cell = sh.Neuron(0.01, 20, 23, refractory=0.0003, adaptation=[(1.5, 0.02)])
    twin = Twin(1).add("A", 6, cell, np.linspace(0, 15, 6)).drive(22.0, "A")
    twin.connect("A", "A", indegree=2, weight=Normal(0, 1), delay=Uniform(0.001, 0.002))
    assert len(assert_agree(twin, 0.1, 1)) > 30


def test_a_long_run_does_not_drift():
    rng = np.random.default_rng(1)
    twin = Twin(1).add("poisson", 4, 5.0).add("A", 3, random_neuron(rng, 3)).drive(11.0, "A")
    for synapse in (None, sh.kernels.Exponential(3000), sh.kernels.Gamma(2, 300)):
        twin.connect("poisson", "A", indegree=2, weight=5.0, delay=0.01, synapse=synapse)
    assert len(assert_agree(twin, 30, 1, probe_step=0.1)) > 50


def test_a_slightly_wrong_model_is_told_apart():
    twin = random_circuit(0, VARIED)
    with pytest.raises(AssertionError):
        assert_agree(twin, 0.1, 0, model=twin.circuit.drive(1e-6))
