"""Runs on a real cluster of worker processes on the loopback interface."""

import os
import threading
import time

import polars as pl
import pytest
import sparsehawk as sh
from dask.distributed import Client, LocalCluster
from samples import circuit, everything

pytestmark = pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)

NETWORK = sh.Hawkes(
    sh.graphs.fixed_outdegree(10_000, 50, seed=1), sh.kernels.Box(0.1), weight=0.01, baseline=1
)


@pytest.fixture(scope="module")
def client():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "memory_limit": "2GB",
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(processes=True, **options) as cluster, Client(cluster) as client:
        yield client


def without_ids(events):
    """Each event with the time of its parent, in time order."""
    assert events["id"].is_unique().all()
    parents = events.select(parent="id", parent_time="time")
    return events.join(parents, on="parent", how="left").drop("id", "parent").sort("time")


@pytest.mark.parametrize("shards", [None, 1, 5])
@pytest.mark.parametrize("model", [NETWORK, everything("linear")], ids=["procedural", "driven"])
def test_shards_together_are_the_single_run(client, tmp_path, model, shards):
    events = sh.distributed.simulate(
        model, 20, tmp_path, client=client, seed=1, shards=shards
    ).collect()
    assert len(list(tmp_path.iterdir())) == (shards or 16)
    assert without_ids(events).equals(without_ids(sh.simulate(model, 20, seed=1)))
    assert ((events["id"] - events["parent"]) % (shards or 16) == 0).all()


def test_a_large_shard_is_written_in_parts(client, tmp_path):
    events = sh.distributed.simulate(NETWORK, 120, tmp_path, client=client, seed=1, shards=1)
    assert len(list(tmp_path.iterdir())) == 2
    assert events.collect().equals(sh.simulate(NETWORK, 120, seed=1))


@pytest.mark.parametrize("link", ["linear", "relu"])
def test_replicates_are_those_of_a_single_machine(client, tmp_path, link):
    options = {"seed": 1, "replicates": 300, "start": 1, "burn_in": 0.5, "record": ["a", "d"]}
    events = sh.distributed.simulate(everything(link), 2, tmp_path, client=client, **options)
    assert events.collect().equals(sh.simulate(everything(link), 2, **options))


def test_a_circuit_is_shared_out_by_replicates_alone(client, tmp_path):
    with pytest.raises(ValueError, match="shards must be 1 here, got 4.*circuit"):
        sh.distributed.simulate(circuit(), 0.3, tmp_path, client=client, shards=4)
    options = {"seed": 1, "replicates": 7, "burn_in": 0.1, "record": ["hard", "soft"]}
    events = sh.distributed.simulate(circuit(), 0.3, tmp_path, client=client, **options)
    assert events.collect().equals(sh.simulate(circuit(), 0.3, **options))


def test_a_nonlinear_model_is_not_sharded(client, tmp_path):
    with pytest.raises(ValueError, match="shards must be 1 here, got 4.*replicates"):
        sh.distributed.simulate(everything("relu"), 2, tmp_path, client=client, shards=4)
    with pytest.warns(UserWarning, match="one worker"):
        sh.distributed.simulate(everything("relu"), 2, tmp_path, client=client)


def test_a_retried_shard_gives_the_same_part_and_others_are_left_alone(client, tmp_path):
    def run(**options):
        sh.distributed.simulate(NETWORK, 5, tmp_path, client=client, shards=4, **options)
        return {
            path.name: (path.read_bytes(), path.stat().st_ino)
            for path in sorted(tmp_path.iterdir())
        }

    first = run(seed=1)
    lost, *kept = first
    (tmp_path / lost).unlink()
    second = run(seed=1)
    assert second[lost][0] == first[lost][0]
    assert [second[name] for name in kept] == [first[name] for name in kept]
    with pytest.raises(FileExistsError, match="overwrite=True"):
        run(seed=2)
    assert run(seed=2, overwrite=True)[lost][0] != first[lost][0]


def test_a_run_with_a_function_is_never_taken_for_an_earlier_one(client, tmp_path):
    def run(rate):
        model = sh.Poisson(sh.Rate.from_function(lambda t: rate, upper=10))
        return sh.distributed.simulate(model, 100, tmp_path, client=client, seed=1, shards=2)

    assert len(run(1).collect()) < 200
    with pytest.raises(FileExistsError):
        run(9)


def test_the_tasks_of_an_interrupted_run_stop(client, tmp_path, monkeypatch):
    def interrupted(futures):
        while sum(len(stacks) for stacks in client.call_stack().values()) < 2:
            time.sleep(0.01)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(client, "gather", interrupted)
        with pytest.raises(KeyboardInterrupt):
            sh.distributed.simulate(NETWORK, 1e9, tmp_path, client=client, shards=2, record=[0])
    # Both workers were busy with endless tasks, so this can only finish if those have stopped.
    events = sh.distributed.simulate(
        NETWORK, 1, tmp_path, client=client, seed=1, shards=1, overwrite=True
    )
    assert events.collect().equals(sh.simulate(NETWORK, 1, seed=1))


def test_errors_reach_the_caller(client, tmp_path):
    with pytest.raises(sh.UnstableError):
        sh.distributed.simulate(NETWORK.with_spectral_radius(2), 1, tmp_path, client=client)
    with pytest.raises(sh.ExplosionError):
        sh.distributed.simulate(
            sh.Hawkes(baseline=800, link="exp"), 1, tmp_path, client=client, replicates=2
        )
    with pytest.raises(TypeError, match="client must be"):
        sh.distributed.simulate(NETWORK, 1, tmp_path, client=None)


def test_a_task_goes_by_the_limits_of_its_worker(client, tmp_path):
    with pytest.raises(sh.TooLargeError, match="at most 1.6 GB"):
        client.submit(sh.simulate, sh.Poisson(1e8), 1).result()
    with pytest.raises(sh.TooLargeError, match="20000000 nodes"):
        sh.distributed.simulate(
            sh.Poisson(0, nodes=2 * 10**7), 1, tmp_path, client=client, method="full-scan", shards=1
        )
    assert client.submit(sh._base.checks.threads, None).result() == 1


def test_a_worker_is_lost_on_the_way(client, tmp_path):
    victim, parts_at_death = min(client.run(os.getpid).values()), []

    def kill_after_the_first_part():
        deadline = time.monotonic() + 120
        while not list(tmp_path.glob("*.parquet")) and time.monotonic() < deadline:
            time.sleep(0.002)
        os.kill(victim, 9)
        parts_at_death.append(len(list(tmp_path.glob("*.parquet"))))

    killer = threading.Thread(target=kill_after_the_first_part)
    killer.start()
    events = sh.distributed.simulate(NETWORK, 150, tmp_path, client=client, seed=1, shards=24)
    killer.join()
    assert parts_at_death[0] < 20
    assert without_ids(events.collect()).equals(without_ids(sh.simulate(NETWORK, 150, seed=1)))
    assert pl.read_parquet(tmp_path).equals(events.collect())
