"""Limits that the machine sets: control groups, forks, and the rows that polars can count."""

import os
import subprocess
import sys

import polars as pl
import pytest
import sparsehawk as sh
from checks import model_h
from sparsehawk._base import frames, machine
from sparsehawk._files import parts

V2 = "30 25 0:26 {top} {place} rw shared:4 - cgroup2 cgroup2 rw,nsdelegate"
V1 = "31 25 0:27 {top} {place} rw - cgroup cgroup rw,memory"

# The process's groups, the mount, the files of limits, and the least that applies.
GROUPS = {
    "a job above its step": (
        "0::/slurm/job/step/task",
        V2.format(top="/", place="/sys/fs/cgroup"),
        {
            "sys/fs/cgroup/slurm/memory.max": 9000,
            "sys/fs/cgroup/slurm/job/memory.max": 2000,
            "sys/fs/cgroup/slurm/job/step/memory.max": 3000,
            "sys/fs/cgroup/slurm/job/step/task/memory.max": "max",
            "sys/fs/cgroup/slurm/other/memory.max": 10,
        },
        2000,
    ),
    "version 1": (
        "5:cpu,cpuacct:/other\n4:memory:/slurm/job:7\n0::/",
        V1.format(top="/", place="/limits\\040of\\040jobs"),
        {
            "limits of jobs/memory.limit_in_bytes": 2**63 - 4096,
            "limits of jobs/slurm/job:7/memory.limit_in_bytes": 2000,
            "limits of jobs/other/memory.limit_in_bytes": 10,
        },
        2000,
    ),
    "a container that sees its own branch": (
        "0::/docker/abc/inner",
        V2.format(top="/docker/abc", place="/sys/fs/cgroup"),
        {"sys/fs/cgroup/memory.max": 5000, "sys/fs/cgroup/inner/memory.max": 2000},
        2000,
    ),
    "a group outside the namespace": (
        "0::/../elsewhere",
        "",
        {"sys/fs/cgroup/memory.max": 5000, "sys/fs/elsewhere/memory.max": 10},
        5000,
    ),
}


@pytest.mark.parametrize("name", GROUPS)
def test_the_least_limit_up_the_tree_of_groups_applies(name, tmp_path):
    own, mount, files, least = GROUPS[name]
    assert machine.memory(tmp_path) > 10**8
    for path, text in {"proc/self/cgroup": own, "proc/self/mountinfo": mount, **files}.items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(f"{text}\n")
    assert machine.memory(tmp_path) == least


FORKS = """
import os, signal, sys
import sparsehawk as sh

model, folder = sh.Hawkes(kernel=sh.kernels.Exponential(1), weight=0.5, baseline=1), sys.argv[1]
events = sh.simulate(model, 100, seed=1)
calls = {
    "simulate": lambda: sh.simulate(model, 100),
    "history": lambda: sh.simulate(model, 101, start=100, history=events),
    "trains": lambda: sh.convert.from_tick([[1.0, 3.0], [2.0]]),
    "trials": lambda: sh.convert.from_tick([[[1.0]], [[2.0]]]),
    "write": lambda: sh.Simulation(model).write(f"{folder}/{os.getpid()}", 100),
    "lineage": lambda: sh.lineage(events),
    "rescale": lambda: sh.rescale(model, events, 100),
    "parents": lambda: sh.parent_probabilities(model, events, 100),
    "score": lambda: sh.log_likelihood(model, [2.0, 1.0], 3),
    "labels": lambda: sh.Graph.from_edges(["b"], ["a"]),
    "read_events": lambda: sh.read_events(f"{folder}/events.csv"),
    "read_graph": lambda: sh.read_graph(f"{folder}/edges.csv"),
    "Pajek": lambda: sh.read_graph(f"{folder}/arcs.net"),
    "count": lambda: sh.Simulation(sh.Poisson([1, 2])).count(1, 1, groups=["b", "a"]),
}

def in_forks():
    for name, call in calls.items():
        if not os.fork():
            signal.alarm(60)
            try:
                call()
                print(name, "ends", flush=True)
            except sh.SparsehawkError as error:
                print(name, "says" * ("fork" in str(error) and "spawn" in str(error)), flush=True)
            os._exit(0)
        os.wait()

in_forks()
calls["lineage"]()
in_forks()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_a_fork_ends_or_says_to_spawn(tmp_path):
    (tmp_path / "events.csv").write_text("time,node\n1,0\n2,1\n")
    (tmp_path / "edges.csv").write_text("source,target\n1,0\n2,1\n")
    (tmp_path / "arcs.net").write_text("*Vertices 2\n*Arcs\n1 2\n")
    output = subprocess.check_output([sys.executable, "-c", FORKS, tmp_path], text=True)
    outcomes = [line.split() for line in output.splitlines()]
    before, after = dict(outcomes[: len(outcomes) // 2]), dict(outcomes[len(outcomes) // 2 :])
    assert list(before) == list(after)
    assert set(before.values()) == {"ends"}
    assert {after.pop(name) for name in ("simulate", "history", "trains")} == {"ends"}
    assert set(after.values()) == {"says"}


@pytest.mark.skipif(pl.get_index_type() != pl.UInt32, reason="polars has its 64-bit runtime")
def test_more_rows_than_polars_counts_are_not_damage(tmp_path, monkeypatch):
    paths = [tmp_path / f"{number}.parquet" for number in range(257)]
    pl.select(time=pl.repeat(True, 2**24)).write_parquet(paths[0], row_group_size=2**24)
    for path in paths[1:]:
        os.link(paths[0], path)
    assert parts.count(paths) == 2**32 + 2**24
    with pytest.warns(UserWarning, match="4,311,744,512 events.*sound.*rt64"):
        parts.warn_if_uncountable(paths)
    with pytest.raises(sh.TooLargeError, match="4,311,744,512"):
        sh.read_events(tmp_path)
    monkeypatch.setattr("sparsehawk._base.memory.limit", lambda: 1e15)
    with pytest.raises(sh.TooLargeError, match="4,311,744,512.*rt64"):
        sh.read_events(tmp_path)
    with pytest.raises(sh.TooLargeError, match="5e\\+09 events or more.*rt64"):
        sh.simulate(sh.Poisson(5e9), 1)


def test_a_run_that_passes_the_rows_of_polars_says_so_and_loses_nothing(tmp_path, monkeypatch):
    expected, simulation = sh.simulate(model_h(), 100, seed=1), sh.Simulation(model_h(), seed=1)
    monkeypatch.setattr(frames, "most_rows", lambda: 150)
    with pytest.raises(sh.TooLargeError, match=f"{len(expected)} events.*rt64"):
        simulation.run(100)
    with pytest.warns(UserWarning, match=f"{len(expected)} events.*rt64") as caught:
        written = simulation.write(tmp_path, 100, part_size=50)
    assert caught[0].filename == __file__
    assert written.collect().equals(expected)
