"""What the plots draw of a circuit."""

import numpy as np
import polars as pl
import pytest
import sparsehawk as sh
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

NAMES = ["$a_{", "_b$c$", "silent"]
SHOWN = [name.replace("$", r"\$") for name in NAMES]
CELL = sh.Neuron(tau=0.02, threshold=20.0, reset=10.0, refractory=0.002)
CIRCUIT = (
    sh.Circuit(seed=1)
    .add(NAMES[0], 3, CELL)
    .add(NAMES[1], 5, 50.0)
    .add(NAMES[2], 12, CELL)
    .drive([30.0, 35.0, 40.0], nodes=NAMES[0])
)
SIMULATION = sh.Simulation(CIRCUIT, seed=1, probe=[0, 2, 9])
SPIKES = SIMULATION.run(0.2)


@pytest.fixture
def ax():
    return Figure().subplots()


def names_beside(ax):
    ax.figure.draw_without_rendering()
    labels = ax.child_axes[0].get_yticklabels()
    return [(each.get_text(), each.get_position()[1], each.get_color()) for each in labels]


def in_legend(ax):
    ax.figure.draw_without_rendering()
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_raster_colours_and_names_populations(ax):
    sh.plot.raster(SPIKES, ax=ax)
    assert names_beside(ax) == [(SHOWN[0], 1, "C0"), (SHOWN[1], 5, "C1")]
    for line, name, colour in zip(ax.lines, NAMES[:2], ["C0", "C1"], strict=True):
        assert line.get_xdata().tolist() == SPIKES.filter(population=name)["time"].to_list()
        assert line.get_color() == colour


def test_with_its_circuit_a_raster_shows_silent_populations_in_the_same_colours(ax):
    sh.plot.raster(SPIKES.filter(population=NAMES[1]).drop("population"), nodes=CIRCUIT, ax=ax)
    assert names_beside(ax)[2] == ("silent", 13.5, "C2")
    assert [line.get_color() for line in ax.lines] == ["C1"]


def test_a_density_has_the_colours_of_populations_and_is_pale_where_they_are_slow(ax):
    sources = sh.Circuit(seed=1).add("slow", 150, 100.0).add("fast", 150, 900.0)
    image = sh.plot.raster(sh.simulate(sources, 1, seed=1), ax=ax).images[0].get_array()
    slow, fast = (rows[rows[..., 3] > 0] for rows in np.split(np.asarray(image), 2))
    assert np.allclose(slow[:, :3], to_rgb("C0"))
    assert np.allclose(fast[:, :3], to_rgb("C1"))
    assert (fast[:, 3] ** 2).sum() / (slow[:, 3] ** 2).sum() == pytest.approx(9, rel=0.05)
    assert [name for name, *_ in names_beside(ax)] == ["slow", "fast"]


def test_populations_that_are_mixed_get_a_legend(ax):
    events = pl.DataFrame({"time": [1, 2, 3], "node": [0, 1, 2], "population": ["b", "a", "b"]})
    assert in_legend(sh.plot.raster(events, ax=ax)) == ["b", "a"]


def test_rates_are_by_population_given_the_circuit(ax):
    sh.plot.rates(SPIKES, 0.2, start=0, end=0.2, nodes=CIRCUIT, ax=ax)
    expected = [
        len(SPIKES.filter(population=name)) / len(nodes) / 0.2
        for name, nodes in CIRCUIT.populations.items()
    ]
    assert [patch.get_data().values[0] for patch in ax.patches] == pytest.approx(expected)
    assert in_legend(ax) == SHOWN


def test_rates_of_chosen_populations_need_the_circuit(ax):
    with pytest.raises(ValueError, match="groups can name populations only with nodes=circuit"):
        sh.plot.rates(SPIKES, groups=NAMES[:2], ax=ax)
    assert in_legend(sh.plot.rates(SPIKES, groups=NAMES[1], nodes=CIRCUIT, ax=ax)) == [SHOWN[1]]


def test_potentials_with_their_spikes(ax):
    assert sh.plot.potentials(SIMULATION.potentials, nodes=[2, 0], events=SPIKES, ax=ax) is ax
    trace, ticks = ax.lines[:2]
    assert trace.get_ydata().tolist() == SIMULATION.potentials.filter(node=2)["potential"].to_list()
    assert ticks.get_xdata().tolist() == SPIKES.filter(node=2)["time"].to_list()
    assert ticks.get_color() == trace.get_color()
    assert in_legend(ax) == ["node 2", "node 0"]


def test_potentials_go_by_the_labels_and_the_replicate_of_the_events(ax):
    circuit = sh.Circuit(seed=1).add("E", NAMES, CELL).noise(2000, 1.0)
    simulation = sh.Simulation(circuit, seed=1, probe="E", replicates=2)
    spikes = simulation.run(0.1)
    with pytest.raises(ValueError, match="frame must be one record, got 2 replicates"):
        sh.plot.potentials(simulation.potentials, ax=ax)
    second = simulation.potentials.filter(replicate=1)
    sh.plot.potentials(second, nodes=NAMES[:2], events=spikes, ax=ax)
    assert in_legend(ax) == SHOWN[:2]
    assert ax.lines[1].get_xdata().tolist() == spikes.filter(replicate=1, node=0)["time"].to_list()


def test_potentials_refuse_what_was_not_probed(ax):
    with pytest.raises(ValueError, match=r"nodes must be among those probed, .*got \[1\]"):
        sh.plot.potentials(SIMULATION.potentials, nodes=[0, 1], ax=ax)
    with pytest.raises(ValueError, match="potential"):
        sh.plot.potentials(SPIKES, ax=ax)
