"""The command `simulate`, whose docstring is its help."""

import math
import secrets
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

import sparsehawk as sh
from sparsehawk._base import caller, checks, memory
from sparsehawk._cli import nodes, output, ranks
from sparsehawk._files import parts
from sparsehawk._run.ranks.job import Job
from sparsehawk._run.settings import choose_method


def run_options(options: Any) -> dict[str, Any]:
    seed = secrets.randbits(63) if options.seed is None else options.seed
    return {"seed": seed} | {
        name: getattr(options, name) for name in ("method", "max_events", "threads", "progress")
    }


def simulate(options: Any) -> int | None:
    """Simulate a model, and write its events."""
    launched = ranks.is_launched(options)
    if not launched:
        output.check(options, streams=options.every is None)
    model = sh.read_model(options.model)
    if not (launched and ranks.is_shared(model, options)):
        if launched:
            output.check(options, streams=options.every is None)
        _simulate(model, options)
        return None

    def prepare() -> Job:
        if options.every is not None:
            raise ValueError("--every needs a jump process, and MPI a circuit")
        names = ("seed", "method", "max_events", "threads", "progress", "start", "replicates")
        given = {name: getattr(options, name) for name in (*names, "burn_in", "probe", "record")}
        given |= {"ancestry": not options.no_ancestry} | _watched(model, options)
        facts = {f"--{name}": str(getattr(options, name)) for name in ("end", "output")}
        return Job.checked(model, facts, **given)

    def lead(shared: sh.Simulation) -> None:
        output.check(options, streams=True)
        options.seed = shared.seed
        _simulate(model, options, shared)

    return ranks.run(options, prepare, lead)


def _simulate(model: Any, options: Any, shared: sh.Simulation | None = None) -> None:
    """`shared` is the run that the options describe, if other ranks take part in it."""
    run = run_options(options) | {"start": options.start, "replicates": options.replicates}
    watched = _watched(model, options)
    facts = {
        "seed": run["seed"],
        "method": choose_method(model, options.method),
        "start": options.start,
        "end": options.end,
    }
    output.note(f"sparsehawk {sh.__version__}, seed {facts['seed']}, method {facts['method']}")
    if options.every is not None:
        return _sample(model, options, run, facts)
    run |= {"burn_in": options.burn_in, "ancestry": not options.no_ancestry} | watched
    if output.is_directory(options.output):
        if options.plot:
            raise ValueError(
                "--plot needs the events in memory, so --output must not be a directory"
            )
        simulation = shared or sh.Simulation(model, **run)
        simulation.write(options.output, options.end, overwrite=options.overwrite)
        _write_potentials(simulation, options, facts)
        files = sorted(Path(options.output).glob("*.parquet"))
        later = [file for file in files if parts.read_note(file)["until"] > options.end]
        held = parts.count(files)
        count = held - parts.count(later) + parts.count(later, options.end)
        more = f", and {held - count:,} later ones from a longer run" * (held > count)
        return output.note(f"{count:,} events{more}")
    if watched or shared:
        simulation = shared or sh.Simulation(model, **run)
        events = simulation.run(options.end)
        facts["end"] = simulation.time
        _write_potentials(simulation, options, facts)
    else:
        events = sh.simulate(model, options.end, **run)
    if options.max_events and not (watched or shared):
        runs = events.partition_by("replicate") if options.replicates else [events]
        ends = [each["time"][-1] for each in runs if len(each) == options.max_events]
        facts["end"] = min(ends, default=options.end)
    if output.is_sonata(options.output):
        if "mark" in events:
            caller.warn(f"SONATA has no marks, so {options.output} is written without")
        spikes = events.drop("mark", strict=False)
        sh.write_sonata(spikes, options.output, nodes=model, overwrite=options.overwrite)
        output.note("times are taken to be in seconds, and written in milliseconds")
    else:
        output.table(events, options, **facts)
    output.note(f"{len(events):,} events")
    return output.picture(
        options, lambda ax: sh.plot.raster(events, start=options.start, end=options.end, ax=ax)
    )


def _watched(model: Any, options: Any) -> dict[str, Any]:
    """The arguments that were given of `record`, `probe` and `probe_step`."""
    if (options.probe is None) != (options.potentials is None):
        given = "--probe" if options.probe else "--potentials"
        raise ValueError(f"--probe NODES and --potentials FILE go together, got only {given}")
    if options.probe_step is not None and options.probe is None:
        raise ValueError(f"--probe-step needs --probe, got only --probe-step {options.probe_step}")
    if options.every is not None and (options.record or options.probe):
        raise ValueError("--every gives all the variables, and takes no --record or --probe")
    watched = {
        "record": nodes.selected("--record", options.record, model),
        "probe": nodes.selected("--probe", options.probe, model),
        "probe_step": options.probe_step,
    }
    return {name: value for name, value in watched.items() if value is not None}


def _write_potentials(simulation: sh.Simulation, options: Any, facts: dict[str, Any]) -> None:
    if options.potentials:
        frame = simulation.potentials.filter(pl.col("time") <= options.end)
        output.write(options.potentials, frame, facts, overwrite=options.overwrite)
        output.note(f"{len(frame):,} potentials")


def _sample(process: Any, options: Any, run: dict[str, Any], facts: dict[str, Any]) -> None:
    if not process._HAS_TRAJECTORY or options.burn_in:
        raise ValueError("--every needs a jump process, and takes no --burn-in")
    steps = checks.non_negative(
        "--end less --start", options.end - options.start
    ) / checks.positive("--every", options.every)
    memory.require(100 * steps, f"{steps:.3g} rows", "Raise --every.")
    times = np.minimum(
        options.start + options.every * np.arange(math.floor(steps + 1e-9) + 1), options.end
    )
    states = sh.trajectory(process, times, **run)
    output.table(states, options, **facts)
    output.picture(options, lambda ax: sh.plot.trajectory(states, ax=ax))
