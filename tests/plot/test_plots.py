"""What the plots draw."""

import numpy as np
import polars as pl
import pytest
import sparsehawk as sh
from checks import model_h
from matplotlib.figure import Figure

ODD = ["$a_{", "_b$c$", "<i>"]
GRAPH = sh.Graph.from_edges(ODD, [*ODD[1:], ODD[0]], [0.7, 0.7, 0.5], nodes=ODD)
MODEL = sh.Hawkes(GRAPH, sh.kernels.Gamma(2, 10), baseline=3)
EVENTS = sh.simulate(MODEL, 20, seed=1)


@pytest.fixture
def ax():
    return Figure().subplots()


PLOTS = {
    "raster": lambda ax: sh.plot.raster(EVENTS, ax=ax),
    "rates": lambda ax: sh.plot.rates(EVENTS, groups={name: [name] for name in ODD}, ax=ax),
    "intensity": lambda ax: sh.plot.intensity(MODEL, EVENTS, 20, ax=ax),
    "cascade": lambda ax: sh.plot.cascade(EVENTS, ax=ax),
    "graph": lambda ax: sh.plot.graph(GRAPH, ax=ax),
}


@pytest.mark.parametrize("name", PLOTS)
def test_labels_stay_text(name, ax):
    assert PLOTS[name](ax) is ax
    ax.figure.draw_without_rendering()
    texts = {text.get_text() for text in ax.figure.findobj(lambda each: hasattr(each, "get_text"))}
    assert {label.replace("$", r"\$") for label in ODD} <= texts
    assert name == "graph" or (ax.get_xlabel() and ax.get_ylabel())


def test_labels_stay_text_in_a_notebook():
    fit = sh.fit(MODEL, EVENTS, 20, fixed=["shape", "rate"])
    for frame in (EVENTS.filter(node=2), fit.edges):
        assert "&lt;i&gt;" in frame._repr_html_()
        assert "<i>" not in frame._repr_html_()


def test_a_large_raster_is_a_density_that_holds_every_event(ax):
    events = sh.simulate(sh.Poisson(1, nodes=1001), 100, seed=1)
    assert sh.plot.raster(events, ax=ax).images[0].get_array().sum() == len(events)


@pytest.mark.parametrize(
    "events",
    [[], [3.0], pl.DataFrame({"time": [1, 2], "mark": [4, 4]})],
    ids=["none", "one", "marked"],
)
def test_very_few_events_can_be_drawn(events, ax):
    assert len(sh.plot.raster(events, ax=ax).lines[0].get_xdata()) == len(events)
    assert sh.plot.rates(events, ax=ax).get_ylabel() == "total rate"


def test_rates_are_by_node_and_replicate_and_a_short_bin_is_not_low(ax):
    times = np.arange(0.05, 2.5, 0.1)
    events = pl.concat(pl.DataFrame({"time": times, "node": 0, "replicate": k}) for k in (0, 1))
    values, edges, _ = (
        sh.plot.rates(events, 1, start=0, end=2.5, nodes=5, ax=ax).patches[0].get_data()
    )
    assert (values.tolist(), edges.tolist()) == ([2, 2, 2], [0, 1, 2, 2.5])


def test_an_intensity_shows_its_peaks(ax):
    times, values = sh.plot.intensity(model_h(), [1.00001], 1e4, ax=ax).lines[0].get_data()
    assert (values.max(), times[values.argmax()]) == pytest.approx((1.5, 1), rel=1e-3)


def test_a_kernel_has_its_weight_as_its_area(ax):
    lags, values = sh.plot.kernel(model_h(), ax=ax).lines[0].get_data()
    assert np.trapezoid(values, lags) == pytest.approx(0.5, rel=0.02)


@pytest.mark.parametrize(("baseline", "slope"), [(1, 1), (3, 3)])
def test_a_qq_plot_has_the_slope_of_the_misfit(baseline, slope, ax):
    events = sh.simulate(sh.Poisson(1), 20_000, seed=1)
    expected, found = sh.plot.qq(sh.Poisson(baseline), events, 20_000, ax=ax).lines[1].get_data()
    assert np.median(found / expected) == pytest.approx(slope, rel=0.05)


def test_a_forecast_ends_at_its_median_and_at_what_was_observed(ax):
    forecast = sh.forecast(model_h(), [0], 0, 10, paths=500, seed=1)
    median, observed = sh.plot.forecast(forecast, observed=[0, 1, 2, 11], ax=ax).lines
    assert (median.get_ydata()[-1], observed.get_ydata()[-1]) == (forecast.quantiles(0.5), 2)


def test_a_cascade_is_the_largest_family(ax):
    largest = sh.lineage(EVENTS)["root"].value_counts()["count"].max()
    assert len(sh.plot.cascade(EVENTS, ax=ax).collections[0].get_segments()) == largest - 1


def test_a_huge_graph_is_drawn_by_its_blocks(ax):
    graph = sh.graphs.stochastic_block([3 * 10**7] * 2, [[2e-5, 0], [1e-5, 0]], seed=1)
    means = (
        sh.plot.graph(graph, ax=ax).images[0].get_array().reshape(2, 150, 2, 150).mean(axis=(1, 3))
    )
    assert np.asarray(means) == pytest.approx(np.array([[2e-5, 0], [1e-5, 0]]), rel=0.01)


def test_a_trajectory_is_the_mean_of_its_replicates(ax):
    states = pl.DataFrame({"time": [0, 1, 0, 1], "X": [1, 2, 3, 6], "replicate": [0, 0, 1, 1]})
    assert sh.plot.trajectory(states, ax=ax).lines[0].get_ydata().tolist() == [2, 4]


def test_rates_count_empty_replicates(ax):
    events = sh.simulate(sh.Poisson(1), 1, replicates=200, seed=1)
    with pytest.warns(UserWarning, match="replicates"):
        sh.plot.rates(events, ax=ax)
    sh.plot.rates(events, 1, start=0, end=1, replicates=200, ax=ax)
    assert ax.patches[-1].get_data().values.tolist() == [len(events) / 200]


def test_bins_add_no_features_of_their_own(ax):
    sh.plot.rates(np.r_[np.arange(21) / 2, 10.001], 1, ax=ax)
    assert ax.patches[0].get_data().values.max() < 4
    sh.plot.rates(np.arange(1_000_000) // 1000 / 1000, ax=ax)
    assert ax.patches[1].get_data().values[:-1] == pytest.approx(1e6)


def test_a_raster_shows_its_first_event_and_the_names_of_trials(ax):
    sh.plot.raster(pl.DataFrame({"time": [1.0, 2.0], "replicate": [5, 9]}), ax=ax)
    assert ax.get_xlim()[0] < 1
    assert [label.get_text() for label in ax.get_yticklabels()] == ["5", "9"]
