"""Running, and changing things between runs, against closed forms and uncut runs."""

import math

import numpy as np
import pytest
import sparsehawk.pynn as sim
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats


@pytest.fixture(autouse=True)
def _new_network():
    sim.setup()


def trains(cells, segment=0):
    return [train.magnitude for train in cells.get_data("spikes").segments[segment].spiketrains]


def potentials(cells, segment=0):
    return cells.get_data("v").segments[segment].analogsignals[0].magnitude


def link(pre, post, weight, delay=1.0, connector=None):
    synapse = sim.StaticSynapse(weight=weight, delay=delay)
    return sim.Projection(pre, post, connector or sim.AllToAllConnector(), synapse)


def counter(size=1):
    """Cells whose potential is the sum of their inputs."""
    kind = sim.IF_curr_delta(tau_m=1e13, v_rest=0.0, v_thresh=math.inf)
    cells = sim.Population(size, kind, initial_values={"v": 0.0})
    cells.record("v")
    return cells


@pytest.mark.parametrize("timestep", [0.01, 0.1, 1.0, 0.3])
def test_the_timestep_has_no_effect_on_spike_times(timestep):
    sim.setup(timestep)
    cell = sim.Population(1, sim.IF_curr_exp(i_offset=1.0, tau_refrac=2.05))
    cell.record(["spikes", "v"])
    sim.run(90.0)
    first = 20 * math.log(4)
    assert_allclose(trains(cell)[0], first + np.arange(3) * (first + 2.05), rtol=1e-12)
    assert len(potentials(cell)) == round(90 / timestep) + 1
    assert not np.isnan(potentials(cell)).any()
    assert sim.StaticSynapse().parameter_space["delay"].base_value == timestep


@pytest.mark.parametrize("procedural", [True, False])
@pytest.mark.parametrize(("weight", "tau"), [(0.3, 2.0), (-0.3, 7.0)])
@pytest.mark.parametrize("kind", ["exp", "alpha", "delta"])
def test_the_response_to_one_spike(kind, weight, tau, procedural):
    sim.setup(procedural=procedural)
    taus = {} if kind == "delta" else {"tau_syn_E": 2.0, "tau_syn_I": 7.0}
    cell = sim.Population(1, getattr(sim, f"IF_curr_{kind}")(cm=0.25, **taus))
    source = sim.Population(1, sim.SpikeSourceArray(spike_times=[0.0]))
    assert link(source, cell, weight, 1.234).is_procedural == procedural
    cell.record("v")
    sim.run(30.0)
    t, k = np.maximum(np.arange(301) * 0.1 - 1.234, 0), 1 / tau - 1 / 20
    shape = {
        "delta": 1.0 * (t > 0),
        "exp": -np.expm1(-k * t) / k / 0.25,
        "alpha": math.e / tau * (1 - np.exp(-k * t) * (1 + k * t)) / k**2 / 0.25,
    }[kind]
    assert_allclose(potentials(cell)[:, 0], -65 + weight * shape * np.exp(-t / 20), atol=1e-11)


def busy(kind="IF_curr_alpha", sources="array", **options):
    sim.setup(**options)
    rng = sim.NumpyRNG(seed=5)
    taus = {} if kind == "IF_curr_delta" else {"tau_syn_E": 1.0, "tau_syn_I": 3.0}
    cells = sim.Population(12, getattr(sim, kind)(i_offset=2.0, tau_refrac=2.0, **taus))
    cells.initialize(v=sim.RandomDistribution("uniform", (-60, -50), rng=rng))
    feed = {
        "array": sim.SpikeSourceArray(spike_times=[np.sort(rng.uniform(0, 30, 9)) for _ in cells]),
        "unlike": sim.SpikeSourcePoisson(rate=np.linspace(100, 900, 12)),
    }.get(sources, sim.SpikeSourcePoisson(rate=500.0))
    feed = sim.Population(12, feed)
    delays = sim.RandomDistribution("uniform", (0.7, 4.0), rng=rng)
    link(cells, cells, -0.2, delays, sim.FixedProbabilityConnector(0.4, rng=rng))
    link(feed, cells, 0.7, 1.3, sim.OneToOneConnector() if sources == "noise" else None)
    cells[:5].inject(sim.StepCurrentSource(times=[3.0, 12.5], amplitudes=[1.0, -0.5]))
    cells.record(["spikes", "v"])
    return cells


@pytest.mark.parametrize("sources", ["array", "alike", "unlike", "noise"])
def test_cuts_reading_and_threads_have_no_effect(sources):
    whole = busy(sources=sources, threads=1)
    sim.run(30.0)
    expected = trains(whole), potentials(whole)
    cut = busy(sources=sources, threads=2)
    for length in [0.0, 0.1, 0.2, math.pi, 10.0]:
        sim.run(length)
        cut.get_data()
    sim.run_until(30.0, callbacks=[lambda t: t + 0.7])
    assert_array_equal(np.concatenate(trains(cut)), np.concatenate(expected[0]))
    assert_array_equal(potentials(cut), expected[1])
    assert sum(map(len, expected[0])) > 12


@settings(max_examples=25)
@given(
    st.sampled_from(["IF_curr_exp", "IF_curr_alpha", "IF_curr_delta"]),
    st.lists(st.integers(0, 300), max_size=4),
    st.sampled_from([(10, "noise"), (10, "array"), (40, "array"), (100, "unlike")]),
)
def test_a_change_that_is_undone_leaves_no_trace(kind, stops, case):
    per_ms, sources = case
    whole = busy(kind, sources)
    sim.run(30.0)
    expected = trains(whole), potentials(whole)
    cut = busy(kind, sources)
    for stop in sorted(stops):
        sim.run_until(stop / per_ms)
        cut.set(i_offset=0.0, cm=2.0)
        cut.set(i_offset=2.0, cm=1.0)
    sim.run_until(30.0)
    assert_allclose(np.concatenate(trains(cut)), np.concatenate(expected[0]), atol=1e-9)
    assert_allclose(potentials(cut), expected[1], atol=1e-8)


@pytest.mark.parametrize("stop", [10.0, 10.3, 12.5, 0.001])
def test_setting_a_current_is_a_step(stop):
    stepped = busy()
    stepped.inject(sim.StepCurrentSource(times=[0.0, stop], amplitudes=[0.3, 1.5]))
    sim.run(30.0)
    expected = potentials(stepped)
    changed, source = busy(), sim.DCSource(amplitude=0.3)
    changed.inject(source)
    sim.run(stop)
    source.amplitude = 1.0
    changed.set(i_offset=2.5)
    sim.run_until(30.0)
    assert_allclose(potentials(changed), expected, atol=1e-8)
    current = source.get_data()
    assert_array_equal(current.magnitude[:, 0], np.where(np.arange(301) / 10 < stop, 0.3, 1.0))


def test_a_potential_that_has_crept_up_to_the_threshold_does_not_fire():
    cell = sim.Population(1, sim.IF_curr_exp(i_offset=0.75))
    cell.record("spikes")
    sim.run(2000.0)
    cell.set(i_offset=0.0)
    sim.run(10.0)
    assert cell.mean_spike_count() == 0


@pytest.mark.parametrize("rates", [4000.0, [2000.0, 6000.0, 0.0]])
def test_each_poisson_spike_arrives_once_across_changes(rates):
    cells, sources = counter(3), sim.Population(3, sim.SpikeSourcePoisson(rate=rates))
    link(sources, cells, 1.0, 2.5, sim.OneToOneConnector())
    sources.record("spikes")
    for k, stop in enumerate([3.0, 5.7, 5.75, 9.001, 20.0]):
        sim.run_until(stop)
        sources.set(rate=np.multiply(rates, 1 + k % 2))
    sim.run_until(30.0)
    expected = [np.searchsorted(train + 2.5, np.arange(301) / 10) for train in trains(sources)]
    assert_allclose(potentials(cells).T, expected, atol=1e-6)
    assert np.max(expected) > 100


def assert_poisson(counts, means):
    """A false alarm has a chance of 1e-6 for each count."""
    low, high = stats.poisson.interval(1 - 1e-6, means)
    assert np.all((low <= np.rint(counts)) & (np.rint(counts) <= high)), (counts, means)


@pytest.mark.parametrize("recorded", ["never", "later", "always"])
def test_poisson_input_follows_its_window_its_delay_and_a_change(recorded):
    cells = counter(100)
    sources = sim.Population(100, sim.SpikeSourcePoisson(rate=1e4, start=2.0, duration=18.0))
    link(sources, cells, 1.0, 3.0, sim.OneToOneConnector())
    if recorded == "always":
        sources.record("spikes")
    sim.run(10.5)
    assert bool(sim._simulator.state._plan.private_inputs) == (recorded != "always")
    sources.set(rate=2e4)
    if recorded == "later":
        sources.record("spikes")
    sim.run(19.5)
    sent = (np.arange(60) + 0.5) / 2 - 3.0
    means = 500 * ((sent > 2) * 1.0 + (sent > 10.5)) * (sent < 20)
    assert_poisson(np.diff(potentials(cells).sum(axis=1)[::5]), means)


def test_a_change_between_the_stops_that_noise_allows_is_refused():
    cells = busy(sources="noise")
    sim.run(1.25)
    with pytest.raises(NotImplementedError, match="set cm .* multiple of 0.1 ms"):
        cells.set(cm=2.0)
    sim.run(0.05)
    cells.set(cm=2.0)
    assert cells.get("cm") == 2


def test_a_source_with_two_targets_sends_both_the_same_spikes():
    first, second = counter(4), counter(4)
    sources = sim.Population(4, sim.SpikeSourcePoisson(rate=1000.0))
    for cells in (first, second):
        link(sources, cells, 1.0, connector=sim.OneToOneConnector())
    sim.run(30.0)
    assert_allclose(potentials(first), potentials(second))
    assert_poisson(potentials(first)[-1], 29.0)


def test_poisson_sources_that_differ(monkeypatch):
    monkeypatch.setattr("sparsehawk.pynn._sources._LONGEST_DRAW", 64)
    rates, starts = np.array([500.0, 4000.0, 9000.0]), np.array([0.0, 100.0, 30.5])
    sources = sim.Population(3, sim.SpikeSourcePoisson(rate=rates, start=starts, duration=250.0))
    sources.record("spikes")
    sim.run(400.0)
    for train, rate, start in zip(trains(sources), rates, starts, strict=True):
        assert_poisson(len(train), rate / 4)
        assert start < train[0] <= train[-1] <= start + 250
        assert stats.kstest(np.diff(train), "expon", (0, 1000 / rate)).pvalue > 1e-6


def test_new_spike_times_from_a_callback():
    cell, source = counter(), sim.Population(1, sim.SpikeSourceArray())
    link(source, cell, 1.0, 0.55)
    source.record("spikes")

    def refill(t):
        source.set(spike_times=[t, t + 0.9])
        return t + 1.1

    sim.run(4.3, callbacks=[refill])
    expected = np.add.outer(np.arange(4) * 1.1, [0, 0.9]).ravel()
    assert_allclose(trains(source)[0], expected, atol=1e-12)
    sim.run(0.6)
    assert potentials(cell)[-1, 0] == pytest.approx(9)
    with pytest.warns(UserWarning, match="1 of the new spike_times"):
        source.set(spike_times=[1.0, 9.0])


def test_a_spike_at_the_end_of_a_run_is_sent_once():
    cell, source = counter(), sim.Population(1, sim.SpikeSourceArray(spike_times=[0.3]))
    link(source, cell, 1.0)
    source.record("spikes")
    for _ in range(3):
        sim.run(0.1)
    assert trains(source)[0].tolist() == [0.3] == [sim.get_current_time()]
    source.set(spike_times=[0.3, 0.5])
    sim.run(5.0)
    assert potentials(cell)[-1, 0] == pytest.approx(2)


def test_weights_potentials_and_a_new_stimulus_between_runs():
    cell, source = counter(), sim.Population(1, sim.SpikeSourceArray(spike_times=[1.0, 4.5]))
    projection = link(source, cell, 1.0)
    sim.run(5.0)
    projection.set(weight=10.0)
    cell.initialize(v=100.0)
    link(sim.Population(1, sim.SpikeSourceArray(spike_times=[6.0])), cell, 0.5)
    late = sim.Population(1, sim.IF_curr_exp(), initial_values={"v": -55.0})
    late.record("v")
    sim.run(5.0)
    assert_allclose(potentials(cell)[[49, 51, 60, 80], 0], [1, 100, 110, 110.5])
    assert_allclose(potentials(late)[:, 0], -65 + 10 * np.exp(-np.arange(51) / 200))


def test_reset_repeats_all_but_the_poisson_spikes():
    cells, sources = busy(), sim.Population(2, sim.SpikeSourcePoisson(rate=500.0))
    sources.record("spikes")
    for trial in range(2):
        sim.run(30.0)
        sim.reset(annotations={"trial": trial})
    cells.set(tau_syn_E=2.0)
    sim.run(30.0)
    assert_array_equal(potentials(cells, 0), potentials(cells, 1))
    assert not np.allclose(potentials(cells, 0), potentials(cells, 2))
    assert not set(trains(sources, 0)[0]) & set(trains(sources, 1)[0])
    segments = cells.get_data().segments
    assert [each.annotations.get("trial") for each in segments] == [0, 1, None]
    assert [each.name for each in segments] == ["segment000", "segment001", "segment002"]


def test_the_seed_picks_the_poisson_spikes():
    def spikes(seed):
        cells = busy(sources="noise", rng_seed=seed)
        sim.run(30.0)
        return np.concatenate(trains(cells)).tolist()

    assert spikes(1) == spikes(1) != spikes(2)


def test_a_run_goes_on_after_ctrl_c(interrupt):
    whole = busy()
    sim.run(3000.0)
    expected = np.concatenate(trains(whole))
    cut = busy()
    with interrupt(at_pause=1):
        sim.run(3000.0)
    sim.run_until(3000.0)
    assert_array_equal(np.concatenate(trains(cut)), expected)


@pytest.mark.parametrize("change_before", [False, True])
def test_a_change_after_ctrl_c_acts_at_the_current_time(interrupt, change_before):
    def result(is_interrupted):
        cells = busy(sources="noise")
        sim.run(5.0)
        cells.set(i_offset=2.0 + change_before)
        if is_interrupted:
            with interrupt(at_pause=1):
                sim.run(50.0)
        assert sim.get_current_time() == 5
        cells.set(v_thresh=-55.0)
        sim.run(10.0)
        return potentials(cells)

    assert_allclose(result(True), result(False), atol=1e-9)


def test_new_steps_that_drop_a_current_which_nest_would_hold_get_a_warning():
    source = sim.StepCurrentSource(times=[1.0], amplitudes=[0.5])
    sim.Population(1, sim.IF_curr_exp()).inject(source)
    sim.run(2.0)
    source.set_parameters(times=[2.0], amplitudes=[0.25])
    sim.run(1.0)
    with pytest.warns(UserWarning, match="at 3 ms it falls from 0.25 nA"):
        source.set_parameters(times=[4.0], amplitudes=[1.0])
    sim.run(2.0)
    assert sim.simulator.state.t == 5.0
    assert_array_equal(source.get_data().magnitude[5::10, 0], [0, 0.5, 0.25, 0, 1])


def test_a_refractory_neuron_keeps_its_period_and_takes_a_new_reset():
    cell = sim.Population(1, sim.IF_curr_exp(i_offset=1.5, tau_refrac=2.0))
    cell.record("spikes")
    sim.run(15.0)
    cell.set(v_reset=-55.0, tau_refrac=4.0)
    sim.run(10.0)
    first = 20 * math.log(2)
    assert_allclose(trains(cell)[0], [first, first + 2 + 20 * math.log(4 / 3)])
