"""The floor and the other simulators, each with its set-up kept out of its time."""

import functools
import os
from typing import Any

import numpy as np
import polars as pl
import sparsehawk as sh
from models import compound_matrix, single
from networks import Network
from timing import Job


def floor(seed: int) -> Job:
    """NumPy filling the same four columns for a plain Poisson process."""
    generator, n = np.random.default_rng(seed), 10**7

    def job() -> int:
        columns = {
            "id": np.arange(n),
            "time": np.cumsum(generator.exponential(1e-6, n)),
            "node": generator.integers(10**6, size=n),
            "parent": np.full(n, -1),
        }
        return len(pl.DataFrame(columns))

    return job


def tick_compound(seed: int) -> Job:
    from tick.hawkes import SimuHawkesExpKernels

    # force_simulation spares it the stability check.
    simulation = SimuHawkesExpKernels(
        compound_matrix(),
        5.0,
        np.full(90, 0.5),
        25,
        seed=seed,
        verbose=False,
        force_simulation=True,
    )

    def job() -> int:
        simulation.simulate()
        return simulation.n_total_jumps

    return job


def hawkes_rs_compound(seed: int) -> Job:
    from hawkes import multivariate

    parameters = multivariate.Parameters(np.full(90, 0.5), compound_matrix(), 5.0)
    return lambda: sum(map(len, multivariate.simulate(parameters, horizon=25.0, seed=seed)))


def hawkes_rs_single(seed: int) -> Job:
    from hawkes import univariate

    parameters = univariate.Parameters(2.0, 0.5, 1.0)
    return lambda: len(univariate.simulate(parameters, 250_000.0, seed))


def hawkes_rs_fit(seed: int) -> Job:
    from hawkes import univariate

    times = sh.simulate(single(), 250_000, seed=seed)["time"].to_numpy()
    return lambda: univariate.fit(times, 250_000.0) and len(times)


def rebop_system(network: Network) -> Any:
    import rebop

    system = rebop.Gillespie()
    for equation, constant in network.reactions:
        left, right = (side.replace("+", " ").split() for side in equation.split("->"))
        # rebop leaves the 1/2 out of the number of pairs.
        system.add_reaction(constant / (2 if len(set(left)) < len(left) else 1), left, right)
    return system


def rebop_runs(network: Network, seed: int) -> Job:
    """Runs that keep only the final counts, in its faster, sparse form. It counts runs."""
    system, seeds = rebop_system(network), range(seed * network.runs, (seed + 1) * network.runs)
    return lambda: len(
        [system.run(network.state, network.end, 1, rng=each, sparse=True) for each in seeds]
    )


@functools.cache
def _nest_network() -> tuple[Any, Any]:
    os.environ["PYNEST_QUIET"] = "1"
    import nest

    nest.ResetKernel()
    nest.verbosity = nest.VerbosityLevel.ERROR
    nest.set(resolution=0.1, local_num_threads=len(os.sched_getaffinity(0)), rng_seed=1)
    response = {"c_1": 1.0, "c_2": 10.0, "c_3": 0.0, "dead_time": 0.0, "with_reset": False}
    neurons = nest.Create("pp_psc_delta", 10_000, {"tau_m": 10.0, **response})
    rule = {"rule": "fixed_outdegree", "outdegree": 1000, "allow_autapses": False}
    for sources, weight in [(neurons[:8000], 0.1), (neurons[8000:], -0.4)]:
        nest.Connect(sources, neurons, rule, {"weight": weight, "delay": 1.0})
    recorder = nest.Create("spike_recorder")
    nest.Connect(neurons, recorder)
    nest.Simulate(0.1)  # the first step sorts the connections, which is set-up
    return nest, recorder


def nest_balanced(seed: int) -> Job:
    """One more second of the same network, which takes long to build."""
    nest, recorder = _nest_network()
    recorder.n_events = 0

    def job() -> int:
        nest.Simulate(1000.0)
        return recorder.n_events

    return job
