"""Scripts that run on any PyNN backend. As a program, it runs them on NEST and pickles the results.

Each takes the backend, and returns arrays by name.
"""

import pickle
import sys
from functools import partial

import numpy as np
from pyNN.core import IndexBasedExpression
from pyNN.parameters import Sequence
from pyNN.random import NumpyRNG, RandomDistribution
from pyNN.space import Grid2D, Space

SCRIPTS = {}


def script(function):
    SCRIPTS[function.__name__] = function
    return function


def setup(sim):
    # NEST takes no notice of `procedural`. With it off, PyNN draws the same wiring for both.
    sim.setup(timestep=0.1, min_delay=0.1, max_delay=10.0, procedural=False)


def recorded(cells):
    segment = cells.get_data().segments[0]
    results = {f"spikes {k}": train.magnitude for k, train in enumerate(segment.spiketrains)}
    results["indices"] = [train.annotations["source_index"] for train in segment.spiketrains]
    for k, signal in enumerate(segment.analogsignals):
        results[f"v {k}"] = signal.rescale("mV").magnitude
        results[f"times {k}"] = signal.times.rescale("ms").magnitude
        results[f"channels {k}"] = signal.array_annotations["channel_index"]
    return results


def stimulus(sim, size, rng):
    times = [Sequence(np.sort(rng.uniform(1.0, 90.0, 12))) for _ in range(size)]
    return sim.Population(size, sim.SpikeSourceArray(spike_times=times))


def network(sim, kind, unit):
    """Recurrent, with cells that differ in every parameter."""
    setup(sim)
    rng = NumpyRNG(seed=3)

    def varied(low, high):
        return rng.uniform(low, high, 20)

    parameters = {
        "cm": varied(0.8, 1.2),
        "tau_m": varied(10, 20),
        "v_rest": varied(-66, -62),
        "v_reset": varied(-70, -60),
        "v_thresh": varied(-52, -50),
        "i_offset": varied(0.8, 1.4),
        "tau_refrac": np.round(varied(1, 3), 1),
    }
    if kind != "IF_curr_delta":
        parameters |= {"tau_syn_E": varied(1, 3), "tau_syn_I": 6.0}
    cells = sim.Population(20, getattr(sim, kind)(**parameters))
    cells.initialize(v=RandomDistribution("uniform", (-65.0, -55.0), rng=rng))
    delays = np.round(rng.uniform(0.5, 3.0, (20, 20)), 1)
    weights = RandomDistribution("uniform", (0.0, unit), rng=rng)
    for pre, weight, delay, receptor in [
        (cells[:15], weights, delays[:15], "excitatory"),
        (cells[15:], -0.4 * unit, 1.2, "inhibitory"),
        (stimulus(sim, 6, rng), 1.5 * unit, 0.7, None),
    ]:
        connector = sim.FixedProbabilityConnector(0.3, rng=rng)
        synapse = sim.StaticSynapse(weight=weight, delay=delay)
        sim.Projection(pre, cells, connector, synapse, receptor_type=receptor)
    cells.record("spikes")
    cells[2, 5, 17].record("v", sampling_interval=0.5)
    sim.run(40.0)
    sim.run_until(100.0)
    results = recorded(cells)
    # For its first sample, pyNN.nest draws the initial values a second time.
    return results | {"v 0": results["v 0"][1:]}


for kind, unit in [("IF_curr_exp", 1.0), ("IF_curr_alpha", 0.5), ("IF_curr_delta", 2.0)]:
    SCRIPTS[kind] = partial(network, kind=kind, unit=unit)


@script
def currents(sim):
    setup(sim)
    cells = sim.Population(4, sim.IF_curr_exp(cm=[0.5, 1, 1, 2], tau_m=12.0, tau_refrac=2.0))
    cells[:3].inject(sim.DCSource(amplitude=1.4, start=10.0, stop=70.0))
    steps = sim.StepCurrentSource(times=[5.0, 30.0, 55.5], amplitudes=[0.5, -0.7, 3.0])
    steps.inject_into([cells[2], cells[3]])
    cells.record(["spikes", "v"])
    sim.run(100.0)
    return recorded(cells)


@script
def changes_between_runs(sim):
    setup(sim)
    cells = sim.Population(4, sim.IF_curr_exp(i_offset=1.0, tau_syn_I=8.0, tau_refrac=3.0))
    sources = sim.Population(2, sim.SpikeSourceArray(spike_times=[7.77, 18.1, 29.5]))
    up, _ = (
        sim.Projection(pre, cells, sim.AllToAllConnector(), sim.StaticSynapse(weight=w, delay=2.0))
        for pre, w in [(sources, 0.8), (cells, -0.2)]
    )
    cells.record("spikes")
    sim.run(29.9)  # NEST's own clock is ahead by the shortest delay
    lead = 0.1 * (sim.__name__ != "pyNN.nest")
    for change in [
        lambda: cells.set(i_offset=[1.5, 2.0, 0.2, 1.1]),
        lambda: sources.set(spike_times=[66.6, 71.0]),
        lambda: cells[1:3].set(tau_m=9.0, v_thresh=-54.0),
        lambda: cells.set(cm=0.6),
        lambda: up.set(weight=0.1),
    ]:
        now = sim.get_current_time()
        sim.run(lead)
        change()
        sim.run_until(now + 20.3)
    return recorded(cells)


@script
def assemblies(sim):
    setup(sim)
    first = sim.Population(5, sim.IF_curr_exp(i_offset=1.0), label="first")
    second = sim.Population(4, sim.IF_curr_exp(cm=0.5, tau_syn_E=2.0), label="second")
    both = first[1:] + second
    both.set(tau_refrac=2.0, v_reset=-70.0)
    (first + second).initialize(v=-60.0)
    first[3].tau_m = 30.0
    synapse = sim.StaticSynapse(weight=1.5, delay=1.0)
    sources = stimulus(sim, 8, NumpyRNG(seed=1))
    for k in range(2):
        post = both.populations[k]
        sim.Projection(sources[4 * k : 4 * k + 4], post, sim.OneToOneConnector(), synapse)
    both.record(["spikes", "v"])
    times = []
    sim.run(60.0, callbacks=[lambda t: times.append(t) or t + 25.0])
    counts = list(both.get_spike_counts().values())
    got = {"callbacks": times, "tau_m": both.get("tau_m"), "cm": second.get("cm")}
    return recorded(both) | got | {"counts": sorted(counts), "mean": both.mean_spike_count()}


@script
def signs_in_a_list(sim):
    setup(sim)
    cells = sim.Population(2, sim.IF_curr_exp(tau_syn_E=1.0, tau_syn_I=9.0))
    sources = sim.Population(2, sim.SpikeSourceArray(spike_times=[3.33]))
    rows = [(0, 0, 0.5, 1.0), (0, 1, -0.5, 2.0), (1, 1, 0.25, 4.0), (1, 1, 0.25, 4.0)]
    sim.Projection(sources, cells, sim.FromListConnector(rows))
    cells.record("v")
    sim.run(20.0)
    return recorded(cells)


class Banded(IndexBasedExpression):
    def __call__(self, i, j):
        return 0.8 * (abs(i - j) < 3)


@script
def connectors(sim):
    setup(sim)
    cells = sim.Population(16, sim.IF_curr_exp(), structure=Grid2D())
    rng, results = NumpyRNG(seed=7), {}
    made = {
        "all": sim.AllToAllConnector(allow_self_connections=False),
        "one": sim.OneToOneConnector(),
        "p": sim.FixedProbabilityConnector(0.3, allow_self_connections="NoMutual", rng=rng),
        "pre": sim.FixedNumberPreConnector(3, rng=rng),
        "pre again": sim.FixedNumberPreConnector(9, with_replacement=True, rng=rng),
        "post": sim.FixedNumberPostConnector(4, allow_self_connections=False, rng=rng),
        "total": sim.FixedTotalNumberConnector(40, rng=rng),
        "distance": sim.DistanceDependentProbabilityConnector("exp(-d / 2)", rng=rng),
        "displacement": sim.DisplacementDependentProbabilityConnector(
            lambda d: 0.7 * (d[0] > 0), rng=rng
        ),
        "index": sim.IndexBasedProbabilityConnector(Banded(), rng=rng),
        "array": sim.ArrayConnector(np.tri(16, dtype=bool)),
        "list": sim.FromListConnector([(0, 1, 0.3), (5, 2, 0.4)], column_names=["weight"]),
    }
    space = Space(periodic_boundaries=((0, 4), (0, 4), None))
    for name, connector in made.items():
        synapse = sim.StaticSynapse(weight="0.1 + 0.05 * d", delay=1.5)
        projection = sim.Projection(cells, cells, connector, synapse, space=space)
        results[name] = sorted(projection.get(["weight", "delay"], "list"))
        results[f"{name} matrix"] = projection.get("weight", "array")
        results[f"{name} size"] = projection.size()
        if name == "post":
            clone = sim.Projection(cells, cells, sim.CloneConnector(projection), synapse)
            for k, value in enumerate([0.5, lambda d: d + 1, np.arange(256.0).reshape(16, 16)]):
                clone.set(weight=value)
                results[f"set {k}"] = clone.get("weight", "array")
    return results


def brunel(sim, size=1000, duration=300.0, **options):
    """The rate of a network with a Poisson source for each cell, wired by each backend its way."""
    sim.setup(timestep=0.1, min_delay=0.1, max_delay=2.0, **options)
    kind = sim.IF_curr_delta(v_rest=0.0, v_reset=10.0, v_thresh=20.0, tau_refrac=2.0)
    groups = [
        sim.Population(n, kind, initial_values={"v": 0.0}) for n in (size * 4 // 5, size // 5)
    ]
    rng = NumpyRNG(seed=1)
    for post in groups:
        for pre, weight in zip(groups, (0.2, -1.0), strict=True):
            connector = sim.FixedNumberPreConnector(pre.size // 10, with_replacement=True, rng=rng)
            sim.Projection(pre, post, connector, sim.StaticSynapse(weight=weight, delay=1.5))
        noise = sim.Population(post.size, sim.SpikeSourcePoisson(rate=4000.0))
        synapse = sim.StaticSynapse(weight=0.4, delay=1.5)
        sim.Projection(noise, post, sim.OneToOneConnector(), synapse)
        post.record("spikes")
    sim.run(duration)
    return (groups[0] + groups[1]).mean_spike_count() * 1000 / duration


if __name__ == "__main__":
    import pyNN.nest as nest

    # PyNN 0.13 leaves NEST's precise alpha model unused, and does not name V in the delta one.
    nest.IF_curr_alpha.nest_name["off_grid"] = "iaf_psc_alpha_ps"
    nest.IF_curr_delta.variable_map = {"v": "V_m"}
    nest.IF_curr_delta.scale_factors = {"v": 1}
    chosen = {"brunel": brunel} if sys.argv[2:] else SCRIPTS
    results = {name: function(nest) for name, function in chosen.items()}
    nest.end()
    with open(sys.argv[1], "wb") as file:
        pickle.dump(results, file)
