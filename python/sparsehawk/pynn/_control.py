"""Setting up, running and ending, and PyNN's procedural functions."""

from typing import Any

from pyNN import common, connectors

from sparsehawk._base import caller, checks
from sparsehawk.pynn import _simulator
from sparsehawk.pynn._models import StaticSynapse
from sparsehawk.pynn._populations import Population
from sparsehawk.pynn._projections import Projection
from sparsehawk.pynn._simulator import state

_MET_ANYWAY = ("verbosity", "recording_precision", "t_flush", "use_cvode")
"""Options of other backends which ask for quiet, precision or a clean reset."""


def setup(
    timestep: float = 0.1,
    min_delay: float | str = "auto",
    max_delay: float | str = "auto",
    *,
    rng_seed: int = 42,
    threads: int | None = None,
    procedural: bool = True,
    **extra_params: Any,
) -> int:
    """Starts a new network, and returns the rank, which is 0.

    Parameters
    ----------
    timestep
        The default interval between samples of `v`, and the default delay, in ms.
    min_delay, max_delay
        Bounds outside which a delay is refused. `min_delay` is also the default delay.
    rng_seed
        The seed of Poisson sources, and of a `NativeRNG` that has none.
    threads
        The most threads to use; all cores by default. It has no effect on the results.
    procedural
        False stores all connections as PyNN draws them, so that they are those of other backends.
    extra_params
        Options of other backends. A warning names those that have no effect here.
    """
    timestep = checks.positive("timestep", timestep)
    low, high = (
        None if isinstance(value, str) and value == "auto" else checks.positive(name, value)
        for name, value in (("min_delay", min_delay), ("max_delay", max_delay))
    )
    common.setup(timestep, min_delay, max_delay=max_delay, **extra_params)
    seed, threads = checks.integer("rng_seed", rng_seed), checks.threads(threads)
    procedural = checks.flag("procedural", procedural)
    for name, value in extra_params.items():
        if name not in _MET_ANYWAY and (name, value) != ("spike_precision", "off_grid"):
            advice = ". Pass rng_seed" if "seed" in name else ""
            caller.warn(f"{name}={checks.shown(value)} has no effect on sparsehawk{advice}")
    own, processes = _simulator.place_in_job()
    if processes > 1 and own == 0:
        caller.warn(
            f"sparsehawk.pynn does not share a network among ranks, so each of the {processes} "
            "processes runs the whole script as rank 0, and writes its files. Start one process, "
            "which uses all its cores"
        )
    state.clear(timestep, (low, high), seed, threads, procedural)
    return 0


def end(compatible_output: bool = True) -> None:
    """Writes the files that `record` was given."""
    for cells, variables, file in state.write_on_end:
        cells.write_data(file, variables)
    state.write_on_end = []


run, run_until = common.build_run(_simulator)
run_for = run
reset = common.build_reset(_simulator)
get_current_time, get_time_step, get_min_delay, get_max_delay, num_processes, rank = (
    common.build_state_queries(_simulator)
)

initialize, set = common.initialize, common.set
create = common.build_create(Population)
connect = common.build_connect(Projection, connectors.FixedProbabilityConnector, StaticSynapse)
record = common.build_record(_simulator)


def record_v(source: Any, filename: str) -> None:
    """Records the potentials of `source`, for `end` to write."""
    record(["v"], source, filename)


def record_gsyn(source: Any, filename: str) -> None:
    """Refused, as there are no conductances."""
    record(["gsyn_exc", "gsyn_inh"], source, filename)
