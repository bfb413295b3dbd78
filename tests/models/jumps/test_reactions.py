"""The tight loops that run processes of plain reactions."""

import numpy as np
import polars as pl
import pytest
import sparsehawk as sh
from checks import assert_frequencies
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg
from sparsehawk import Jump, JumpProcess, Reaction, Trigger

METHODS = ["full-scan", "rssa", "rssa-cr"]


def ring(sites, count, **options):
    """Molecules hop one way round, each site at a rate of its own."""
    hops = [Reaction(f"X{i} -> X{(i + 1) % sites}", 1 + i % 5) for i in range(sites)]
    return JumpProcess({f"X{i}": count * (i == 0) for i in range(sites)}, hops, **options)


@pytest.mark.parametrize("sites", [3, 8, 9, 20, 21, 48, 49])
@pytest.mark.parametrize("method", METHODS)
def test_independent_molecules_are_multinomial(method, sites):
    rates, end = np.diag(1.0 + np.arange(sites) % 5), 0.6 * sites
    law = linalg.expm(end * (np.roll(rates, 1, axis=1) - rates))[0]
    final = sh.trajectory(ring(sites, 5000), end, seed=1, method=method).drop("time").row(0)
    assert_frequencies(np.array(final), law)


@st.composite
def networks(draw):
    side = st.lists(st.sampled_from("ABCD"), max_size=2).map(" + ".join)
    equations = draw(st.lists(st.tuples(side, side, st.floats(1e-3, 3)), min_size=1, max_size=24))
    jumps = [Reaction(f"{a} -> {b}", k / 30 ** a.count("+")) for a, b, k in equations]
    return {name: draw(st.integers(0, 150)) for name in "ABCD"}, jumps


@pytest.mark.filterwarnings("ignore::sparsehawk.StoppedEarlyWarning")
@settings(max_examples=25)
@given(network=networks(), seed=st.integers(0, 99), cut=st.floats(0, 2))
@pytest.mark.parametrize("method", METHODS)
def test_neither_a_checkpoint_nor_the_loop_changes_an_event(
    tmp_path_factory, method, network, seed, cut
):
    options = {"seed": seed, "method": method, "max_events": 3000}
    whole = sh.simulate(JumpProcess(*network), 2, **options)
    simulation = sh.Simulation(JumpProcess(*network), **options)
    first, path = simulation.run(cut), tmp_path_factory.mktemp("run") / "checkpoint"
    simulation.save(path)
    assert pl.concat([first, sh.load(path).run(2)]).equals(whole)
    if method != "full-scan":  # a trigger keeps RSSA in its general loop
        general = JumpProcess(*network, triggers=[Trigger("A < -1", {"A": 0})])
        assert sh.simulate(general, 2, **options).equals(whole)


@pytest.mark.parametrize("method", METHODS)
def test_a_product_that_turns_negative_is_refused(method):
    process = JumpProcess({"X": 2001}, [Jump("X", {"X": "X - 2"}, name="pairs"), Jump(1, {})])
    with pytest.raises(ValueError, match=r"rate of jump 'pairs' at time \d\S+ must be .* got -1"):
        sh.simulate(process, 100, seed=1, method=method)


@pytest.mark.parametrize(
    ("process", "method"),
    [
        (ring(5, 10), "full-scan"),
        (ring(20, 10), "full-scan"),
        (ring(20, 10**4), "rssa"),
        (ring(200, 1000), "rssa"),
        (ring(200, 0), "composition-rejection"),
        (JumpProcess({"X": 1}, [Jump("sqrt(X)", {"X": "X + 1"})]), "sorting-direct"),
        (JumpProcess({}, [Jump("t", {})]), "local-graph"),
    ],
    ids=range(7),
)
def test_auto(process, method):
    assert sh.Simulation(process).method == method
