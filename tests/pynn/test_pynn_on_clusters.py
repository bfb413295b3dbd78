"""Scripts as a cluster starts them, and the seeds by which its jobs differ."""

import os
import subprocess
import sys

import pyNN.random
import pytest
import sparsehawk.pynn as sim


def test_a_launcher_gets_one_warning_and_generators_still_know_their_rank(monkeypatch):
    monkeypatch.delitem(sys.modules, "mpi4py.MPI", raising=False)
    monkeypatch.setenv("PMI_SIZE", "3")
    monkeypatch.setenv("PMI_RANK", "0")
    with pytest.warns(UserWarning, match="each of the 3 processes runs the whole script"):
        sim.setup()
    monkeypatch.setenv("PMI_RANK", "2")
    sim.setup()
    assert sim.NumpyRNG(5, parallel_safe=False).seed == 7
    assert "mpi4py.MPI" not in sys.modules


def test_mpi4py_with_no_library_stops_only_what_needs_mpi(tmp_path):
    pytest.importorskip("mpi4py._mpiabi")
    script = """
import sparsehawk as sh, sparsehawk.pynn as sim
print(sim.NumpyRNG(1).num_processes)
sh.distributed.simulate(sh.Circuit(), 1, "spikes", comm=0)
"""
    environment = os.environ | {"MPI4PY_LIBMPI": str(tmp_path / "missing")}
    result = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, env=environment, timeout=99
    )
    assert result.stdout == "1\n", result.stderr
    assert "ImportError: a run under MPI needs an MPI library" in result.stderr


@pytest.mark.parametrize(
    ("kind", "procedural"),
    [(sim.NativeRNG, True), (sim.NativeRNG, False), (pyNN.random.NativeRNG, True)],
)
def test_a_native_generator_follows_the_seed_of_setup(kind, procedural):
    def wiring(seed, *others):
        rng = kind()
        sim.setup(rng_seed=seed, procedural=procedural)
        cells = sim.Population(12, sim.IF_curr_exp())
        connectors = [sim.FixedProbabilityConnector(0.5, rng=each) for each in (rng, *others)]
        projections = [sim.Projection(cells, cells, each) for each in connectors]
        return projections[-1].get("weight", "list")

    assert wiring(1) == wiring(1) != wiring(2)
    assert wiring(1, sim.NumpyRNG()) != wiring(1, sim.NumpyRNG())
