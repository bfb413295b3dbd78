"""The same scripts give the same results on pyNN.nest, with its precise spike times."""

import importlib.util
import pickle
import subprocess
import sys

import numpy as np
import pynn_scripts
import pytest
import sparsehawk.pynn as sim

pytestmark = pytest.mark.skipif(not importlib.util.find_spec("nest"), reason="NEST is not here")


def run_on_nest(folder, *arguments):
    """In another process, as NEST has global state and warns of much."""
    command = [sys.executable, pynn_scripts.__file__, "results.pickle", *arguments]
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return pickle.loads((folder / "results.pickle").read_bytes())


def test_the_scripts(tmp_path, subtests):
    for name, expected in run_on_nest(tmp_path).items():
        with subtests.test(name):
            got = pynn_scripts.SCRIPTS[name](sim)
            assert got.keys() == expected.keys()
            for key, values in expected.items():
                np.testing.assert_allclose(got[key], values, rtol=0, atol=1e-8, err_msg=key)
            trains = [values for key, values in got.items() if key.startswith("spikes")]
            assert not trains or sum(map(len, trains)) > len(trains)


def test_a_procedural_network_has_the_same_rate(tmp_path, request):
    if not request.config.getoption("--full-size"):
        pytest.skip("NEST takes long to wire it; pass --full-size")
    rates = [pynn_scripts.brunel(sim, rng_seed=seed) for seed in range(20)]
    # One draw against 20 of the same law: a false alarm has a chance of 0.001.
    assert abs(run_on_nest(tmp_path, "brunel")["brunel"] - np.mean(rates)) < 4 * np.std(
        rates, ddof=1
    )
