"""What each command does. Their docstrings are their help."""

import math
import secrets
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

import sparsehawk as sh
from sparsehawk import _checks, _estimate, _memory, _methods
from sparsehawk._cli import output
from sparsehawk._readers import parquet

COLUMNS = ("time", "node", "mark", "replicate")
_READING = (
    "unit",
    "origin",
    "day_first",
    "nodes",
    "labels",
    "header",
    "separator",
    "decimal",
    "encoding",
)


def _run_options(options: Any) -> dict[str, Any]:
    seed = secrets.randbits(63) if options.seed is None else options.seed
    return {"seed": seed} | {
        name: getattr(options, name) for name in ("method", "max_events", "threads", "progress")
    }


def simulate(options: Any) -> None:
    """Simulate a model, and write its events."""
    output.check(options, streams=options.every is None)
    model = sh.read_model(options.model)
    run = _run_options(options) | {"start": options.start, "replicates": options.replicates}
    facts = {
        "seed": run["seed"],
        "method": _methods.choose(model, options.method),
        "start": options.start,
        "end": options.end,
    }
    output.note(f"sparsehawk {sh.__version__}, seed {facts['seed']}, method {facts['method']}")
    if options.every is not None:
        return _sample(model, options, run, facts)
    run |= {"burn_in": options.burn_in, "ancestry": not options.no_ancestry}
    if output.is_directory(options.output):
        if options.plot:
            raise ValueError(
                "--plot needs the events in memory, so --output must not be a directory"
            )
        parts = sh.Simulation(model, **run).write(
            options.output, options.end, overwrite=options.overwrite
        )
        everything = pl.scan_parquet(sorted(Path(options.output).glob("*.parquet")), glob=False)
        count, held = (each.select(pl.len()).collect().item() for each in (parts, everything))
        more = f", and {held - count:,} later ones from a longer run" * (held > count)
        return output.note(f"{count:,} events{more}")
    events = sh.simulate(model, options.end, **run)
    if options.max_events:
        runs = events.partition_by("replicate") if options.replicates else [events]
        ends = [each["time"][-1] for each in runs if len(each) == options.max_events]
        facts["end"] = min(ends, default=options.end)
    output.table(events, options, **facts)
    output.note(f"{len(events):,} events")
    return output.picture(
        options, lambda ax: sh.plot.raster(events, start=options.start, end=options.end, ax=ax)
    )


def _sample(process: Any, options: Any, run: dict[str, Any], facts: dict[str, Any]) -> None:
    if not isinstance(process, sh.JumpProcess) or options.burn_in:
        raise ValueError("--every needs a jump process, and takes no --burn-in")
    steps = _checks.non_negative(
        "--end less --start", options.end - options.start
    ) / _checks.positive("--every", options.every)
    _memory.require(100 * steps, f"{steps:.3g} rows", "Raise --every.")
    times = np.minimum(
        options.start + options.every * np.arange(math.floor(steps + 1e-9) + 1), options.end
    )
    states = sh.trajectory(process, times, **run)
    output.table(states, options, **facts)
    output.picture(options, lambda ax: sh.plot.trajectory(states, ax=ax))


def _observed(options: Any) -> tuple[sh.Hawkes, pl.DataFrame]:
    output.check(options)
    if not isinstance(model := sh.read_model(options.model), sh.Hawkes):
        raise ValueError(
            f"{options.model} must be a Hawkes, Poisson or ETAS model, got a jump process"
        )
    columns = {name: getattr(options, f"{name}_column") for name in COLUMNS}
    reading = {name: getattr(options, name) for name in _READING}
    return model, sh.read_events(options.events, **columns, **reading)


def _window(events: pl.DataFrame, options: Any) -> tuple[float, float]:
    """As given, or else as `simulate` recorded it, or else from 0 to the last event."""
    recorded = parquet.note_of(options.events) if options.origin is None else {}
    start = recorded.get("start", 0.0) if options.start is None else options.start
    end = _last_time(events, recorded.get("end") if options.end is None else options.end, "--end")
    if start < recorded.get("start", start) or end > recorded.get("end", end):
        message = f"{options.events} only covers {recorded['start']:g} to {recorded['end']:g}"
        warnings.warn(message, stacklevel=1)
    if options.start is None:
        output.note(f"--start is taken as {start:g}")
        if len(events) > 9 and (first := events["time"].to_numpy().min()) > (start + end) / 2:
            message = f"nothing happens until {first:g}. Pass --start if the record begins late"
            warnings.warn(message, stacklevel=1)
    return start, end


def _last_time(events: pl.DataFrame, given: float | None, flag: str) -> float:
    if given is not None:
        return given
    if events.is_empty():
        raise ValueError(f"{flag} is needed, as there are no events")
    last = float(events["time"].to_numpy().max())
    output.note(f"{flag} is taken as the last event, {last:g}")
    return last


def fit(options: Any) -> int:
    """Fit a model to events. The exit status is 3 if the fit has not converged."""
    model, events = _observed(options)
    start, end = _window(events, options)
    choices = {
        name: getattr(options, name)
        for name in ("fixed", "shared", "penalty", "replicates", "max_iterations")
    }
    found = sh.fit(model, events, end, start=start, **choices)
    output.note(f"sparsehawk {sh.__version__}. {repr(found).splitlines()[0]}")
    if options.save:
        found.model.save(options.save, overwrite=options.overwrite)
    output.show(found.parameters, options)
    output.picture(options, lambda ax: sh.plot.qq(found.model, events, end, start=start, ax=ax))
    return 0 if found.converged else 3


def check(options: Any) -> None:
    """Test how well a model fits events. A small p-value rejects it."""
    model, events = _observed(options)
    start, end = _window(events, options)
    tests = sh.goodness_of_fit(model, events, end, start=start, replicates=options.replicates)
    p_values = tests["p_value"].drop_nulls()
    output.note(
        f"sparsehawk {sh.__version__}. {(p_values < 0.05).sum()} of {len(p_values)} tests reject "
        "the model at the 5% level"
    )
    output.show(tests, options)
    output.picture(options, lambda ax: sh.plot.qq(model, events, end, start=start, ax=ax))


def forecast(options: Any) -> None:
    """Forecast the events that follow those observed."""
    model, events = _observed(options)
    start = _last_time(events, options.start, "--start")
    found = sh.forecast(
        model, events, start, options.end, paths=options.paths, **_run_options(options)
    )
    output.note(f"sparsehawk {sh.__version__}, seed {found.seed}")
    report = output.note if options.output == "-" else print
    report(repr(found).strip("<>"))
    for mark in options.above:
        report(f"Probability of a mark of {mark:g} or more: {found.probability_above(mark):.4g}")
    if options.output is not None:
        output.table(found.counts, options, seed=found.seed, start=start, end=options.end)
    least = getattr(model, "min_magnitude", None)
    came = (
        events
        if least is None or "mark" not in events
        else events.filter(pl.col("mark") >= least - 1e-6)
    )
    output.picture(
        options,
        lambda ax: sh.plot.forecast(
            found, observed=came if (came["time"] > start).any() else None, ax=ax
        ),
    )


def info(options: Any) -> None:
    """Describe a model: its size and stability, and the events and memory to expect of a run."""
    model, end = sh.read_model(options.model), _checks.positive("--end", options.end)
    facts: dict[str, str] = {}
    if isinstance(model, sh.Hawkes):
        facts["nodes"] = f"{model.n_nodes:,}"
        facts["edges"] = f"{sum(graph._expected_edges for graph, _, _ in model.couplings):,.0f}"
        facts["spectral radius"] = f"{model.spectral_radius():.4g}"
        if not model._core.is_linear:
            facts["spectral radius"] += (
                " (of absolute weights; it does not decide whether a nonlinear model is stable)"
            )
        count, kind = _estimate.likely_events(model, end)
    else:
        count, kind = float(np.sum(model._core.first_rates(0.0))) * end, "if the first rates held"
    size = count * 8 * (3 + isinstance(model, sh.Hawkes) + model._is_marked)
    facts["method"] = _methods.choose(model, "auto")
    facts[f"events up to time {end:g}"] = (
        f"{count:,.0f} ({kind})" if math.isfinite(count) else f"unknown ({kind})"
    )
    if math.isfinite(count):
        facts["memory for them"] = (
            f"{size / 1e6:,.1f} MB"
            + " (too much: simulate with --output DIRECTORY/)" * (size > _memory.limit())
        )
    print(model, *(f"{name}: {fact}" for name, fact in facts.items()), sep="\n")
