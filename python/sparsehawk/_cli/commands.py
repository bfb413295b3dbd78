"""The commands that score, forecast and describe. Their docstrings are their help."""

import math
from typing import Any

import polars as pl

import sparsehawk as sh
from sparsehawk._base import caller, checks, memory
from sparsehawk._cli import output
from sparsehawk._cli.records import Record
from sparsehawk._cli.simulating import run_options
from sparsehawk._models.hawkes.magnitudes import lowered
from sparsehawk._readers import hdf5
from sparsehawk._run.settings import choose_method

_LISTED = 20


def _read(options: Any, *, refit: bool = False) -> Record:
    """Also tells what a recording settles unseen: its unit, and which of its units is each node."""
    record = Record.read(options, refit=refit)
    model, events, path = record.model, record.events, options.events
    if not ({"population", "group"} & set(events.columns) or hdf5.is_hdf5(path)):
        return record
    if options.unit is None and record.axis.unit == "ms" and (refit or record.unit != "ms"):
        also = " and the model" * (refit or record.unit is None)
        caller.warn(
            f"{path} has its times in ms, so the options{also} are taken to be in ms too. Pass "
            "--unit s for seconds, or --unit ms if that is meant"
        )
    if not model.labels and {"node", "label"} <= set(events.columns):
        pairs = events.select("node", pl.col("label").cast(pl.String)).unique().sort("node")
        if len(beyond := pairs.filter(pl.col("node") >= model.n_nodes)):
            raise ValueError(
                f"the units of {path} must be among the model's {model.n_nodes} nodes, got "
                f"{beyond['label'][0]}, which would be node {beyond['node'][0]}. Pick some with "
                "--select. To number them from 0, list all in order after --nodes, or pass "
                "--labels if none is silent"
            )
        if (pairs["node"].cast(pl.String) != pairs["label"]).any():
            listed = ", ".join(f"{node} is {label}" for node, label in pairs.head(_LISTED).rows())
            output.note(f"of the units of {path}, node {listed}" + ", ..." * (len(pairs) > _LISTED))
    return record


def fit(options: Any) -> int:
    """Fit a model to events. The exit status is 3 if the fit has not converged."""
    record = _read(options, refit=True)
    events, scoring = record.events, record.scoring()
    names = "fixed", "free", "shared", "penalty", "ridge", "max_iterations"
    found = sh.fit(
        record.model, events, **scoring, **{name: getattr(options, name) for name in names}
    )
    output.note(f"sparsehawk {sh.__version__}. {repr(found).splitlines()[0]}")
    if options.save:
        record.save(found.model)
    output.show(found.parameters, options)
    output.picture(options, lambda ax: sh.plot.qq(found.model, events, **scoring, ax=ax))
    return 0 if found.converged else 3


def check(options: Any) -> None:
    """Test how well a model fits events. A small p-value rejects it."""
    record = _read(options)
    model, events, scoring = record.model, record.events, record.scoring()
    tests = sh.goodness_of_fit(model, events, **scoring)
    p_values = tests["p_value"].drop_nulls()
    output.note(
        f"sparsehawk {sh.__version__}. {(p_values < 0.05).sum()} of {len(p_values)} tests reject "
        "the model at the 5% level"
    )
    output.show(tests, options)
    output.picture(options, lambda ax: sh.plot.qq(model, events, **scoring, ax=ax))


def forecast(options: Any) -> None:
    """Forecast the events that follow those observed."""
    record = _read(options)
    model, events = record.model, record.events
    start, end = (record.or_last(record.time(flag), flag) for flag in ("--start", "--end"))
    known: Any = model
    if options.fit is not None:
        first = record.time("--fit") or None
        known = sh.fit(model, events, start, start=first, threads=options.threads)
        output.note(repr(known).splitlines()[0])
    found = sh.forecast(known, events, start, end, paths=options.paths, **run_options(options))
    output.note(f"sparsehawk {sh.__version__}, seed {found.seed}")
    report = output.note if options.output == "-" else print
    report(repr(found).strip("<>"))
    for mark in options.above:
        report(f"Probability of a mark of {mark:g} or more: {found.probability_above(mark):.4g}")
    if options.output is not None:
        output.table(found.counts, options, seed=found.seed, start=start, end=end)
    least = getattr(model, "min_magnitude", None)
    came = (
        events
        if least is None or "mark" not in events
        else events.filter(pl.col("mark") >= lowered(least))
    )
    output.picture(
        options,
        lambda ax: sh.plot.forecast(
            found, observed=came if (came["time"] > start).any() else None, ax=ax
        ),
    )


def info(options: Any) -> None:
    """Describe a model: its size and stability, and the events and memory to expect of a run."""
    model, end = sh.read_model(options.model), checks.positive("--end", options.end)
    facts, (count, kind) = model._facts(), model._likely_events(end)
    size = count * model._event_bytes()
    facts["method"] = choose_method(model, "auto")
    facts[f"events up to time {end:g}"] = (
        f"{count:,.0f} ({kind})" if math.isfinite(count) else f"unknown ({kind})"
    )
    if math.isfinite(count):
        facts["memory for them"] = (
            f"{size / 1e6:,.1f} MB"
            + " (too much: simulate with --output DIRECTORY/)" * (size > memory.limit())
        )
    print(model, *(f"{name}: {fact}" for name, fact in facts.items()), sep="\n")
