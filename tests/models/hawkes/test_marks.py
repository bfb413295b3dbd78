"""Marks, and the ETAS model that is built on them."""

import math
import pickle

import numpy as np
import polars as pl
import pytest
import reference
import sparsehawk as sh
from checks import assert_frequencies, assert_law, assert_mean, counts, model_h
from samples import ETAS, marked
from scipy import stats
from sparsehawk import marks

LAWS = {
    marks.Exponential(2): stats.expon(scale=0.5),
    marks.Uniform(0.5, 1.5): stats.uniform(0.5, 1),
    marks.Gamma(3, 4): stats.gamma(3, scale=0.25),
    marks.LogNormal(-0.5, 0.4): stats.lognorm(0.4, scale=math.exp(-0.5)),
    marks.Normal(1, 0.3): stats.norm(1, 0.3),
    marks.GutenbergRichter(1.1, 1, 2): stats.truncexpon(
        1.1 * math.log(10), 1, 1 / 1.1 / math.log(10)
    ),
}


def etas(p, **changes):
    given = {"mu": 0.5, "K": 0.02, "c": 0.01, "p": p, "alpha": 1.2, "reference_magnitude": 3}
    return sh.ETAS(**given | changes)


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_marks_follow_their_law_and_set_the_spectral_radius(law):
    model = model_h().with_marks(law, alpha=-0.7, reference=0.2)
    assert_law(sh.simulate(model, 2000, seed=1)["mark"], LAWS[law].cdf)
    mean = LAWS[law].expect(lambda m: math.exp(min(-0.7 * (m - 0.2), 700)))
    assert model.spectral_radius() == pytest.approx(0.5 * mean)
    if LAWS[law].support()[0] >= 0:
        assert model_h().with_marks(law).spectral_radius() == pytest.approx(0.5 * LAWS[law].mean())


def test_a_mark_multiplies_the_offspring_of_its_event(method):
    model = model_h(weight=0.4).with_marks(marks.Discrete([0, 1, 3], [2, 1, 1]))
    events = sh.simulate(model, 8000, seed=2, method=method)
    assert events.columns == ["id", "time", "node", "parent", "mark"]
    assert_frequencies(events["mark"].value_counts().sort("mark")["count"], [2, 1, 1])
    sizes = np.bincount(events["parent"].drop_nulls(), minlength=len(events))
    for mark in (0, 1, 3):
        assert_mean(sizes[(events["mark"] == mark) & (events["time"] < 7950)], 0.4 * mark)
    assert model.stationary_rates() == pytest.approx([1 / 0.6])


@pytest.mark.parametrize("link", ["linear", "relu", "softplus"])
def test_a_marked_network_rescales_to_poisson_with_the_right_parents(link, method):
    model = marked(link, support=None)
    if method == "hazards" and link != "linear":
        with pytest.raises(
            ValueError, match='"local-graph" or "full-scan" for a model with a link'
        ):
            sh.simulate(model, 1, method=method)
        return
    events = sh.simulate(model, 15, seed=3, method=method)
    assert_law(reference.rescaled_gaps(model, events, 15), "expon")
    assert_law(reference.parent_ranks(model, events), "uniform")


@pytest.mark.parametrize("p", [0.8, 1, 1.3])
def test_etas_goes_on_from_a_mainshock(p, method):
    model, shock = etas(p), pl.DataFrame({"time": [-0.05], "mark": [7.5]})
    events = sh.simulate(model, 30, seed=4, method=method, history=shock, replicates=1000)
    direct = (
        0.02
        * math.exp(1.2 * 4.5)
        * np.diff(reference.cdf(model.couplings[0].kernel, np.array([0.05, 30.05])))
    )
    assert_mean(counts(events.filter(parent=0), 1000), direct)
    assert_law(events["mark"], stats.expon(3, 1 / math.log(10)).cdf)
    long = sh.simulate(model, 800, seed=5, method=method)
    assert_law(
        np.diff(reference.Node(model, long, 0).linear_compensator(long["time"].to_numpy())), "expon"
    )


def test_the_branching_ratio_of_etas():
    beta = math.log(10)
    assert etas(1.3).branching_ratio() == pytest.approx(
        0.02 * 0.01**-0.3 / 0.3 * beta / (beta - 1.2)
    )
    assert etas(1).branching_ratio(10) == pytest.approx(0.02 * math.log(1001) * beta / (beta - 1.2))
    assert etas(1).spectral_radius() == etas(1.3, alpha=2.4).branching_ratio(1) == math.inf
    scaled = etas(1.3, alpha=2.4, max_magnitude=8).with_spectral_radius(0.5)
    assert (type(scaled), scaled.branching_ratio()) == (sh.ETAS, pytest.approx(0.5))


def test_etas_with_infinite_mass_is_judged_within_the_run():
    simulation = sh.Simulation(etas(0.8), seed=1)
    assert simulation.method == "hazards"
    assert simulation.run(100).equals(sh.simulate(etas(0.8), 100, seed=1))
    with pytest.raises(sh.UnstableError, match="within the run is 3.2"):
        simulation.run(1e6)
    with pytest.raises(ValueError, match='must be "hazards".* infinitely many offspring'):
        sh.Simulation(etas(0.8), method="branching")
    with pytest.raises(sh.UnstableError, match="give them a maximum"):
        sh.simulate(etas(1.3, alpha=3), 1)


def test_events_below_the_least_magnitude_are_not_events_of_the_model():
    events = pl.DataFrame(
        {"time": [1.0, 2, 3], "magnitude": pl.Series([2.6, 2.5, 4], dtype=pl.Float32)}
    )
    assert sh.rescale(etas(1.1, min_magnitude=2.6), events, 5)["time"].to_list() == [1, 3]
    assert len(sh.rescale(etas(1.1), events, 5)) == 3
    with pytest.warns(UserWarning, match="down to 2.5.* min_magnitude"):
        sh.simulate(etas(1.3), 6, start=5, history=events)


def test_etas_survives_a_file_and_a_pickle(tmp_path):
    ETAS.save(tmp_path / "etas")
    for copy in (sh.load(tmp_path / "etas"), pickle.loads(pickle.dumps(ETAS))):
        assert (type(copy), copy.p, copy.max_magnitude) == (sh.ETAS, 0.95, 7)
        assert sh.simulate(copy, 20, seed=1).equals(sh.simulate(ETAS, 20, seed=1))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: etas(0), "p must be .* got 0.0"),
        (lambda: etas(1, mu=-1), "mu must be .* got -1.0"),
        (lambda: etas(1, K=math.nan), "K must be .* got nan"),
        (lambda: etas(1, b=0), "b must be .* got 0.0"),
        (lambda: etas(1, max_magnitude=2), "max_magnitude must be .* got 2"),
        (lambda: model_h().with_marks(marks.Normal(0, 1)), "marks must be at least 0"),
        (lambda: marks.Uniform(2, 1), "maximum must be .* got 1.0"),
        (lambda: marks.Discrete([1, 2], [1]), "probabilities must be of length 2"),
        (lambda: sh.simulate(etas(1.3), 1, history=[0.0]), "history must have a 'mark' column"),
    ],
)
def test_bad_marks_are_refused(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_marks_and_distributions_have_the_same_laws():
    laws = {name: getattr(sh.marks, name) for name in sh.marks.__all__}
    assert laws == {name: getattr(sh.distributions, name) for name in sh.distributions.__all__}
    # Pickles name that module.
    assert [law.__module__ for law in laws.values()] == ["sparsehawk.marks"] * 8
