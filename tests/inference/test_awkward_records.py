"""Records and models on which a fit was once wrong with no warning."""

import math

import numpy as np
import polars as pl
import pytest
import sparsehawk as sh
from checks import model_h
from sparsehawk._cli import main
from sparsehawk._inference.bootstrap import simulate_like
from sparsehawk._inference.objective import Objective
from sparsehawk._inference.parameters import Layout
from sparsehawk._inference.sample import Sample
from sparsehawk.bases import b_splines, steps
from sparsehawk.kernels import Box, Exponential, Omori

HELD = ["K", "c", "p", "alpha"]


def complete(n):
    return sh.Graph.from_matrix(np.ones((n, n)), rows="source")


def session():
    time = np.sort(np.random.default_rng(1).uniform(0, 100, 500))
    starts = np.arange(10) * 10.0
    windows = pl.DataFrame({"start": starts, "end": starts + 10, "replicate": range(10)})
    return pl.DataFrame({"time": time, "replicate": (time // 10).astype(int)}), windows


def quakes(**options):
    rng = np.random.default_rng(1)
    marks = (2.95 + rng.exponential(1 / math.log(10), 2000)).round(1)
    events = pl.DataFrame({"time": np.sort(rng.uniform(0, 2000, 2000)), "mark": marks})
    return sh.ETAS(1, 0, 0.01, 1.2, 1, reference_magnitude=3, **options), events


def test_events_and_windows_on_different_clocks_are_named():
    events, windows = session()
    assert sh.fit(sh.Poisson(1), events, windows=windows).model.rate == pytest.approx(5)
    for options in ({"end": 100}, {"end": 10}, {"windows": windows.drop("replicate")}):
        with pytest.warns(UserWarning, match="run on from each of 10 replicates to the next"):
            sh.fit(sh.Poisson(1), events, **options)
    own = pl.col("time") % 10
    with pytest.warns(UserWarning, match="9 of 10 replicates have events, but none near their"):
        sh.fit(sh.Poisson(1), events.with_columns(own), windows=windows)
    with pytest.raises(ValueError, match="replicates must be None for windows that name trials"):
        sh.fit(sh.Poisson(1), events["time"], windows=windows, replicates=10)


def test_a_plot_takes_a_fit():
    figure = pytest.importorskip("matplotlib.figure").Figure
    times = session()[0]["time"]
    fit = sh.fit(sh.Poisson(1), times, 100)
    ours, plain = (sh.plot.qq(m, times, 100, ax=figure().subplots()) for m in (fit, fit.model))
    assert (ours.lines[1].get_xydata() == plain.lines[1].get_xydata()).all()


def test_trials_of_one_event_each_under_another_name():
    events = pl.DataFrame({"time": [0.4, 0.1, 0.9, 0.3], "trial": range(4)})
    with pytest.warns(UserWarning, match="its 'trial' is taken for one"):
        assert sh.fit(sh.Poisson(1), events, 1).model.rate == pytest.approx(1)


def test_unix_times_with_no_start_are_named_beside_a_covariate():
    model = sh.Poisson(1).with_covariates({"x": sh.Rate([1.7e9, 1.7e9 + 50], [1, 0])}, weights=1)
    with pytest.warns(UserWarning, match="start is 0 by default"):
        sh.log_likelihood(model, session()[0]["time"] + 1.7e9, 1.7e9 + 100)


def test_a_resolution_far_finer_than_the_clock_is_named():
    times = session()[0]["time"].floor()
    with pytest.warns(UserWarning, match="no others closer than 1. .* resolution=0.001"):
        sh.rescale(model_h(), times, 100, resolution=0.001)


def test_a_covariate_with_brief_gaps_does_not_stand_for_the_baseline():
    light = sh.Rate([0, 37.3, 37.304], [1, 0, 1])
    times = np.r_[np.linspace(100, 900, 500), np.linspace(37.301, 37.303, 8)]
    model = sh.Hawkes(link="exp").with_covariates({"light": light})
    dark, change = sh.fit(model, times, 1000).parameters["estimate"]
    assert np.exp([dark, dark + change]) == pytest.approx([8 / 0.004, 500 / 999.996], rel=1e-4)


def test_a_shared_family_does_not_stand_for_one_by_node():
    families = {"common": steps([0, 5, 10]), "own": steps([0, 2, 10])}
    model = sh.Hawkes(baseline=[1, 1], link="exp").with_covariates(families)
    events = sh.simulate(sh.Poisson([5, 50]), 10, seed=1)
    fit = sh.fit(model, events, 10, shared=["baseline", "common"])
    residuals = sh.martingale_residuals(fit.model, events, 10, times=[2, 10])["residual"]
    assert residuals.to_numpy() == pytest.approx(0, abs=1e-2)


def test_recovery_counts_the_baseline_into_the_splines_that_stand_for_it():
    model = sh.Poisson(20).with_covariates({"d": b_splines(2, 50, degree=1)}, weights=[[1], [9]])
    found = sh.parameter_recovery(model, 50, replicates=10, seed=1)
    assert found["true"].to_list() == pytest.approx([0, 21, 29])
    assert (found["bias"].abs() <= 1.5 * found["spread"]).all()


def test_held_out_events_that_are_all_impossible_are_named():
    trains = [np.arange(0.5, 10), [7.2]]
    with pytest.warns(UserWarning, match="under every setting some held-out event is impossible"):
        sh.cross_validate(sh.Poisson([1, 1]), trains, 10, folds=2)
    found = sh.cross_validate(sh.Poisson([1, 1]), trains, 10, folds=2, shared=["baseline"])
    assert found["log_likelihood"].item() == pytest.approx(5 * np.log(0.6) + 6 * np.log(0.5) - 11)


def test_the_command_line_keeps_the_last_step_of_rounded_times(tmp_path, capsys):
    pl.DataFrame({"time": [0, 1, 3, 3, 3]}).write_csv(tmp_path / "days.csv")
    (tmp_path / "model.toml").write_text('type = "Poisson"\nrate = 1.0', encoding="utf-8")
    files = [str(tmp_path / name) for name in ("model.toml", "days.csv")]
    main(["fit", *files, "--resolution", "1", "--output", "-"])
    found = pl.read_csv(capsys.readouterr().out.encode())
    assert found["estimate"].item() == pytest.approx(5 / 4)


def test_a_synapse_that_silences_its_target_is_found():
    true = sh.Hawkes(
        sh.Graph.from_edges([0], [1], nodes=2), Box(0.02), weight=-1, baseline=2, link="exp"
    )
    events = sh.simulate(true, 20, seed=1)
    graph = sh.Graph.from_edges([0], [1], nodes=2)
    fit = sh.fit(sh.Hawkes(graph, steps([0, 0.02]), link="exp"), events, 20)
    source = events.filter(node=0)["time"].to_numpy()
    silenced = np.minimum(np.diff(source, append=20), 0.02).sum()
    due = len(events.filter(node=1)) * silenced / (20 - silenced)
    assert math.log(fit.connections()["p_value"].item() / 2) == pytest.approx(-due, rel=1e-3)


def test_an_estimate_of_b_from_too_low_a_magnitude_is_named():
    model, events = quakes()
    marks = events["mark"].clone().scatter(7, 0.0)
    with pytest.warns(UserWarning, match="magnitude 0, far below the next, 3"):
        sh.fit(model, events.with_columns(marks), 2000, fixed=HELD, free=["b"])
    with pytest.warns(UserWarning, match="begin at 3, but b is estimated from .* 2.5"):
        sh.fit(quakes(min_magnitude=2.5)[0], events, 2000, fixed=HELD, free=["b"])
    fit = sh.fit(quakes(min_magnitude=2.95)[0], events, 2000, fixed=HELD, free=["b"])
    assert fit.model.b == pytest.approx(1, abs=0.09)


def test_incomplete_years_before_the_start_do_not_contradict_b():
    model, events = quakes(min_magnitude=3)
    events = events.filter((pl.col("time") > 1500) | (pl.col("mark") > 3.5))
    assert sh.fit(model, events, 2000, start=1500, fixed=HELD).converged


def test_a_bootstrap_keeps_a_main_shock_at_the_start():
    model = sh.ETAS(0.01, 0.01, 0.01, 1.2, 2, reference_magnitude=3, max_magnitude=4)
    sample = Sample.read(model, pl.DataFrame({"time": [0.0, 1], "mark": [7.0, 3]}), 0, 5)
    found = simulate_like(model, sample, None, None, np.random.default_rng(1))
    assert (found.events.time[0], found.events.mark[0]) == (0, 7)
    assert found.scored.all()
    assert len(found.scored) > 100  # of 266 direct aftershocks on average


def test_a_bootstrap_soon_refuses_a_model_that_always_runs_away():
    times = session()[0]["time"][:20]
    model = sh.Hawkes(kernel=Exponential(50), weight=3, baseline=5)
    fit = sh.fit(model, times, 4, fixed=["weight", "rate"])
    with pytest.raises(ValueError, match="for which 10 of 10 runs ran away"):
        sh.goodness_of_fit(fit, times, 4, bootstrap=200, threads=1)


@pytest.mark.parametrize("kernel", [Exponential(0.1, 0.3), Exponential(1e-9), Omori(0.1, 1.3)])
def test_very_many_windows_are_scored_as_each_alone(kernel):
    """They are swept in one go, and a few are integrated pair by pair."""
    model = sh.Hawkes(complete(2), kernel, weight=0.2, baseline=1)
    model = model.with_marks(sh.marks.Normal(0, 1), alpha=0.3)
    events = sh.simulate(model, 40, replicates=2, seed=1)
    windows = np.arange(2, 40, 0.5)[:, None] + [0, 0.3]

    def at(windows):
        sample, layout = Sample.read(model, events, None, None, None, windows), Layout(model)
        objective = Objective(layout, sample, layout.mask(()), 0.0, 1)
        objective.floor = 0.0
        value, _, gradient = objective._likelihood(layout.core(layout.given), layout.given)
        return np.r_[value, gradient]

    parts = sum(at(part) for part in np.array_split(windows, 26))
    assert at(windows) == pytest.approx(parts, rel=1e-8)
