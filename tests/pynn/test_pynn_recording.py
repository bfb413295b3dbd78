"""What get_data and write_data give."""

import subprocess
import sys
from pathlib import Path

import neo
import numpy as np
import pytest
import sparsehawk.pynn as sim
from numpy.testing import assert_allclose


@pytest.fixture(autouse=True)
def _new_network():
    sim.setup()


def decaying(size=3):
    """Cell k is at -65 - (k + 1) exp(-t / 20)."""
    return sim.Population(size, sim.IF_curr_exp(), initial_values={"v": lambda k: -66.0 - k})


def assert_decays(signal, times, cells):
    assert_allclose(signal.times.rescale("ms").magnitude, times, atol=1e-12)
    assert signal.array_annotations["channel_index"].tolist() == cells
    expected = -65 - np.outer(np.exp(-np.asarray(times) / 20), np.add(cells, 1))
    assert_allclose(signal.rescale("mV").magnitude, expected, atol=1e-11)


def test_each_population_has_its_own_sampling_interval():
    groups = {interval: decaying() for interval in (0.25, 0.3, 2.0)}
    for interval, cells in groups.items():
        cells[1:].record("v", sampling_interval=interval)
    sim.run(6.1)
    for interval, cells in groups.items():
        [signal] = cells.get_data().segments[0].analogsignals
        assert_decays(signal, np.arange(0, 6.05, interval), [1, 2])
    with pytest.raises(ValueError, match="same sampling interval"):
        cells[:1].record("v", sampling_interval=1.0)


def test_clearing_and_then_resetting_loses_nothing():
    cells = decaying()
    cells.record("v", sampling_interval=1.0)
    for stop, times in [(2.0, [0, 1, 2]), (3.5, [2, 3]), (6.0, [4, 5, 6])]:
        sim.run_until(stop)
        [segment] = cells.get_data(clear=True).segments
        assert_decays(segment.analogsignals[0], times, [0, 1, 2])
    sim.run(1.0)
    sim.reset()
    sim.run(1.0)
    before, after = cells[1:2].get_data("v").segments
    assert_decays(before.analogsignals[0], [6, 7], [1])
    assert_decays(after.analogsignals[0], [0, 1], [1])


def test_recording_that_starts_late_or_stops():
    cells, firing = decaying(2), sim.Population(2, sim.IF_curr_exp(i_offset=1.0))
    cells[:1].record("v", sampling_interval=10.0)
    firing[:1].record("spikes")
    sim.run(30.0)
    cells.record("v")
    firing.record("spikes")
    sim.run(30.0)
    [signal] = cells.get_data().segments[0].analogsignals
    assert np.isnan(signal.magnitude[:3, 1]).all()
    assert_decays(signal[3:], [30, 40, 50, 60], [0, 1])
    assert firing.get_spike_counts() == {firing[0]: 2, firing[1]: 1}
    cells.record(None)
    sim.run(1.0)
    assert not cells.get_data().segments[0].analogsignals


def test_an_assembly_gives_the_same_data_each_time():
    both = decaying(2) + sim.Population(2, sim.IF_curr_delta(i_offset=1.0))
    both.record(["spikes", "v"])
    sim.run(30.0)
    sim.reset()
    sim.run(60.0)
    for _ in range(2):
        for count, segment in enumerate(both.get_data().segments, 1):
            assert [len(train) for train in segment.spiketrains] == [0, 0, count, count]
            [signal] = segment.analogsignals
            assert signal.array_annotations["channel_index"].tolist() == [0, 1, 2, 3]


def test_files(tmp_path):
    cells, others = decaying(), sim.Population(2, sim.IF_curr_exp(i_offset=1.0))
    cells.record("v", to_file=tmp_path / "cells.pkl")
    cells.record("spikes", to_file=tmp_path / "cells.pkl")
    (cells + others).record("spikes", to_file=str(tmp_path / "all.pkl"))
    with pytest.raises(ValueError, match="to_file must be a new file"):
        others.record("spikes", to_file=tmp_path / "cells.pkl")
    sim.run(30.0)
    others.write_data(tmp_path / "others.pkl", annotations={"script": "test"})
    sim.end()
    own, everything, theirs = (
        neo.io.PickleIO(str(tmp_path / f"{name}.pkl")).read_block()
        for name in ("cells", "all", "others")
    )
    assert_decays(own.segments[0].analogsignals[0], np.arange(301) / 10, [0, 1, 2])
    assert len(own.segments[0].spiketrains) == 3
    assert [len(train) for train in everything.segments[0].spiketrains] == [0, 0, 0, 1, 1]
    assert (theirs.annotations["script"], theirs.annotations["simulator"]) == ("test", "sparsehawk")


def test_a_script_that_picks_its_backend_by_name(tmp_path):
    (tmp_path / "script.py").write_text(
        "from pyNN.utility import get_simulator\n"
        "sim, options = get_simulator()\n"
        "sim.setup()\n"
        "print(sim.__name__, sim.run(2.0))\n"
    )
    command = [sys.executable, "-m", "sparsehawk.pynn", tmp_path / "script.py", "sparsehawk"]
    assert subprocess.check_output(command, text=True).strip() == "sparsehawk.pynn 2.0"


def test_the_microcircuit_example():
    script = Path(__file__).parents[2] / "examples" / "pynn_microcircuit.py"
    output = subprocess.check_output([sys.executable, script, "--duration", "3", "--skip", "0"])
    assert output.count(b" Hz") == 8
    assert b"77,169 neurons" in output
