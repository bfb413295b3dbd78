"""Escape noise, Poisson input and Poisson sources. See checks.py for the false-alarm rate."""

import math

import numpy as np
import pytest
import sparsehawk as sh
from checks import assert_law, assert_mean, assert_poisson, assert_share
from circuit_twin import Cell, Spike, Twin
from scipy import integrate, stats
from sparsehawk.distributions import Normal, Uniform
from sparsehawk.kernels import Exponential, Gamma

DEAF = sh.Neuron(0.01, 1e9, 0)
GAUSS = [((1 + x) / 2, w / 2) for x, w in np.transpose(np.polynomial.legendre.leggauss(4)).tolist()]


class Witness(Cell):
    """Fires when it is told to, and sums the intensity that it would have had in between."""

    def __init__(self, node, neuron, index, initial, start):
        super().__init__(node, neuron, index, initial, start)
        self.softness, self.rate, self.masses = neuron.softness, neuron.rate, [0.0]

    def fires(self):
        return False

    def drift(self, until):
        while self.time < until:
            time = until if self.time < self.release else min(until, self.time + 0.002)
            if self.time >= self.release:
                h = time - self.time
                mean = sum(w * math.exp(self.excess(x * h) / self.softness) for x, w in GAUSS)
                self.masses[-1] += self.rate * h * mean
            self.move(time)
        return False


def network(softness=2.0, inhibition=-4.0, adaptation=4.0):
    terms = [(adaptation, 0.03), (-1.0, 0.005)]
    cell = sh.Neuron(0.01, 15, 5, refractory=0.002, softness=softness, rate=50, adaptation=terms)
    delay = Uniform(0.002, 0.006)
    return (
        Twin(1)
        .add("A", 50, cell)
        .add("source", 20, 30.0)
        .drive(sh.Rate([0, 0.1, 0.2], [20, 26, 22]), "A")
        .connect("source", "A", indegree=1, weight=4.0, delay=delay)
        .connect("A", "A", indegree=1, weight=3.0, delay=delay, synapse=Exponential(600))
        .connect("A", "A", indegree=1, weight=inhibition, delay=delay, synapse=Gamma(2, 400))
    )


def rescaled(twin, events, count):
    """The first `count` gaps of each neuron. Taking all would favour the short ones."""
    cells = twin.cells(0.0, Witness)
    send = twin.sender(cells)
    for row in events.select("time", "node").rows():
        send(Spike(*row))
    for node, cell in cells.items():
        for time in events.filter(node=node)["time"][:count]:
            cell.run(time)
            cell.fire()
            cell.masses.append(0.0)
    return np.array([cell.masses[:count] for cell in cells.values()]).reshape(-1, count).ravel()


def test_escape_noise_with_inputs_and_adaptation_passes_time_rescaling():
    twin = network()
    gaps = rescaled(twin, sh.simulate(twin.circuit, 1.5, seed=1), 30)
    assert_law(gaps, "expon")
    assert_mean((gaps[1:] - 1) * (gaps[:-1] - 1), 0)


@pytest.mark.parametrize("fault", [{"softness": 3.5}, {"inhibition": -1.0}, {"adaptation": 3.0}])
def test_time_rescaling_rejects_a_wrong_model(fault):
    gaps = rescaled(network(), sh.simulate(network(**fault).circuit, 1.5, seed=1), 20)
    with pytest.raises(AssertionError):
        assert_law(gaps, "expon")


@pytest.mark.parametrize("delay", [None, 0.0005])
@pytest.mark.parametrize("softness", [5, 0.5, 1e-2, 1e-5, 1e-9])
def test_first_spikes_under_a_drive_pass_time_rescaling(softness, delay):
    cell = sh.Neuron(0.02, 20, 0, refractory=10, softness=softness, rate=100)
    circuit = sh.Circuit(seed=1).add("A", 3000, cell).drive(30)
    if delay:
        circuit = circuit.connect("A", "A", total=1, weight=0, delay=delay)
    times = sh.simulate(circuit, 0.2, seed=1)["time"].to_numpy()
    assert len(times) == 3000
    # Before this the intensity is under exp(-30) of that at the threshold.
    since = -0.02 * math.log(min(1, (10 + 30 * softness) / 30))
    grid = np.linspace(since, times.max(), 50_000)
    intensity = 100 * np.exp((10 - 30 * np.exp(-grid / 0.02)) / softness)
    masses = integrate.cumulative_trapezoid(intensity, grid, initial=0)
    assert_law(np.interp(times, grid, masses), "expon")


@pytest.mark.parametrize(("rate", "refractory"), [(20, 0), (300, 0.003), (20_000, 0)])
def test_a_constant_intensity_gives_exponential_gaps(rate, refractory):
    cell = sh.Neuron(0.02, 0, 0, refractory=refractory, softness=1, rate=rate)
    events = sh.simulate(
        sh.Circuit(seed=1).add("A", 200, cell), 200 * (1 / rate + refractory), seed=1
    )
    times = events.group_by("node").agg("time").sort("node")["time"].list.head(130).to_list()
    gaps = rate * (np.diff(times) - refractory).ravel()
    assert_law(gaps, "expon")
    assert_mean(gaps, 1)


def test_hard_and_soft_neurons_share_a_population():
    softness, rate = np.tile([0.0, 2.0], 600), np.linspace(50, 500, 1200)
    cell = sh.Neuron(0.02, 2, 0, refractory=0.003, softness=softness, rate=rate)
    events = sh.simulate(sh.Circuit(seed=1).add("A", 1200, cell), 1, seed=1)
    assert set(events["node"]) == set(range(1, 1200, 2))
    first, second = np.array([events.filter(node=k)["time"][:2] for k in range(1, 1200, 2)]).T
    assert_law(np.r_[first, second - first - 0.003] * np.tile(rate[1::2], 2) / math.e, "expon")


def potentials_at(circuit, time):
    simulation = sh.Simulation(circuit, seed=1, probe="A", probe_step=time)
    simulation.run(time)
    return simulation.potentials.filter(time=time)["potential"].to_numpy()


def wave(t):
    return 500 * (1 + math.sin(300 * t))


RATES = {
    "constant": 700.0,
    "steps": sh.Rate([0.005, 0.02, 0.027], [1500, 0, 600]),
    "ramps": sh.Rate([0, 0.004], [0, 1500], interpolation="linear", period=0.011),
    "function": sh.Rate.from_function(wave, upper=1000),
}


def rate_at(rate, times):
    return rate(times) if isinstance(rate, sh.Rate) else np.full_like(times, rate)


@pytest.mark.parametrize("rate", RATES.values(), ids=RATES)
@pytest.mark.parametrize(
    ("synapse", "response"),
    [
        (None, lambda t: np.exp(-100 * t)),
        (Exponential(500), lambda t: 1.25 * (np.exp(-100 * t) - np.exp(-500 * t))),
        (Gamma(2, 100), lambda t: (100 * t) ** 2 / 2 * np.exp(-100 * t)),
    ],
    ids=["jump", "exponential", "alpha"],
)
def test_noise_obeys_campbells_theorem(synapse, response, rate):
    circuit = sh.Circuit(seed=1).add("A", 4000, DEAF).noise(rate, Normal(1, 2), synapse=synapse)
    values, times = potentials_at(circuit, 0.03), np.linspace(0, 0.03, 6001)
    mean, variance = (
        moment * np.trapezoid(rate_at(rate, times) * response(0.03 - times) ** power, times)
        for power, moment in ((1, 1), (2, 5))
    )
    x = values - mean
    pairs = x[:2000] * x[2000:], x[::2] * x[1::2]
    assert_mean(np.c_[x, x**2], [0, variance])
    assert_mean(np.transpose(pairs), 0)
    assert len(set(values)) > 0.99 * len(values)


@pytest.mark.parametrize("mean", [0.3, 8, 200])
def test_two_noises_add_up_to_a_poisson_count_by_neuron(mean):
    rates = np.tile([1.0, 3.0], 1500) * mean
    counter = sh.Neuron(1e12, 1e9, 0)
    circuit = sh.Circuit(seed=1).add("A", 3000, counter).noise(rates, 1).noise(mean, 1)
    x = potentials_at(circuit, 1.0) - (rates + mean)
    assert_mean(np.c_[x, x**2 / (rates + mean)], [0, 1])


def test_noise_fires_neurons_at_its_own_times_and_is_no_parent():
    cell = sh.Neuron(0.001, 1, 0, refractory=0.004)
    circuit = sh.Circuit(seed=1).add("A", 1500, cell).noise(200, 2)
    events = sh.simulate(
        circuit.connect("A", "A", indegree=5, weight=1e-3, delay=0.001), 0.2, seed=1
    )
    times = events.group_by("node").agg("time").sort("node")["time"].list.head(4).to_list()
    assert_law(200 * (np.diff(times, prepend=-0.004) - 0.004).ravel(), "expon")
    assert events["parent"].is_null().all()


def test_excitatory_noise_takes_the_place_of_a_parent_and_inhibitory_noise_does_not():
    circuit = (
        sh.Circuit(seed=1)
        .add("A", 3000, sh.Neuron(0.02, 20, 0))
        .add("input", 1, [[0.004]])
        .connect("input", "A", p=1, weight=1e-12, delay=0.001)
        .drive(30)
        .noise(60, 1e-12, synapse=Exponential(100))
        .noise(500, -1e-12)
    )
    parents = sh.simulate(circuit, 0.03, seed=1).filter(population="A")["parent"]
    assert len(parents) == 3000
    assert_share(parents.is_not_null(), math.exp(-60 * (0.02 * math.log(3) - 0.005)))


@pytest.mark.parametrize("rate", RATES.values(), ids=RATES)
def test_sources_are_independent_poisson_processes(rate):
    circuit = sh.Circuit(seed=1).add("A", 1100, rate).add("B", 1100, rate).add("C", 1, DEAF)
    events = sh.simulate(circuit.connect("A", "C", total=9, weight=1, delay=0.001), 0.03, seed=1)
    times = np.linspace(0, 0.03, 30_001)
    masses = integrate.cumulative_trapezoid(rate_at(rate, times), times, initial=0)
    assert_poisson(len(events), 2200 * masses[-1])
    assert_law(np.interp(events["time"], times, masses), stats.uniform(0, masses[-1]).cdf)
    a, b = (np.bincount(events["node"], minlength=2200) - masses[-1]).reshape(2, -1)
    assert_mean(np.c_[a * a, a * b], [masses[-1], 0])
    assert events["time"].is_unique().all()
    assert events["parent"].is_null().all()


def test_a_short_run_of_very_many_sources():
    assert_poisson(len(sh.simulate(sh.Circuit().add("A", 10**8, 1.0), 1e-3, seed=1)), 1e5)


def test_escape_noise_with_hardly_any_leak():
    cell = sh.Neuron(1e3, 0, 0, refractory=0.002, softness=1, rate=10)
    times = sh.simulate(sh.Circuit().add("A", 1, cell), 100, seed=1)["time"].to_numpy()
    assert_law(10 * (np.diff(times) - 0.002), "expon")


def test_like_populations_keep_their_own_noise_and_first_potentials():
    circuit = sh.Circuit(seed=1)
    for k, name in enumerate("XAY"):
        circuit = circuit.add(name, 700, sh.Neuron(1e12, 1e9, 0), initial=Normal(100 * k, 1))
        circuit = circuit.noise(10 * (k + 1), 1, nodes=name)
    x = potentials_at(circuit, 1.0) - 120
    assert_mean(np.c_[x, x**2], [0, 21])


def test_first_potentials_are_drawn_from_the_seed_of_the_run():
    def first(wiring, run):
        circuit = sh.Circuit(seed=wiring)
        for name in "AB":
            circuit = circuit.add(name, 1500, DEAF, initial=Normal(3, 2, high=4))
        simulation = sh.Simulation(circuit, seed=run, probe=["A", "B"], probe_step=1)
        simulation.run(0.001)
        return simulation.potentials["potential"]

    assert_law(first(1, 1), stats.truncnorm(-np.inf, 0.5, 3, 2).cdf)
    assert first(1, 1).equals(first(2, 1))
    assert first(1, 1).append(first(1, 2)).is_unique().all()
