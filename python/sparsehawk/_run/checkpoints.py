"""Runs as plain data, and back."""

from pathlib import Path
from typing import Any

from sparsehawk._base import archive
from sparsehawk._models import kinds
from sparsehawk._network.saving import describe_nodes, rebuild_nodes
from sparsehawk._run.counting import Tally
from sparsehawk._run.runner import Runner
from sparsehawk._run.settings import Settings

_STORED = ("seed", "method", "queue", "start", "burn_in", "replicates", "max_events", "ancestry")
"""The settings that decide the events. Threads and progress belong to whoever loads the file."""


def describe_settings(settings: Settings) -> dict[str, Any]:
    record = None if settings.record is None else describe_nodes(settings.record)
    described = {**{name: getattr(settings, name) for name in _STORED}, "record": record}
    if settings.probe is not None:
        described |= {"probe": describe_nodes(settings.probe), "probe_step": settings.probe_step}
    return described


def identity(runner: Runner) -> str:
    """A name that two runs share if they have the same events."""
    if runner.identity is None:
        runner.identity = identity_by(runner, runner.settings.method)
    return runner.identity


def identity_by(runner: Runner, method: str) -> str:
    """The identity that it would have with another method."""
    settings = describe_settings(runner.settings) | {"queue": None, "method": method}
    return archive.digest([runner.model._describe_events(), settings, runner.history])


def save(runner: Runner, path: Path, *, overwrite: bool) -> None:
    archive.write(path, describe(runner), overwrite=overwrite)


def describe(runner: Runner) -> dict[str, Any]:
    runner.model._require_storable()
    state = runner.run.save()
    return {
        "kind": "checkpoint",
        **({"version": 3} if runner.settings.method == "ceilings" else {}),
        "run": identity(runner),
        "model": runner.model._describe(),
        "settings": describe_settings(runner.settings),
        "returned": runner.returned,
        "counting": runner.tally and runner.tally.describe(runner.returned),
        "state": runner.crew.gather(state) if runner.crew else state,
    }


def rebuild(content: dict[str, Any], threads: int | None, progress: bool | None) -> Runner:
    model, stored = kinds.rebuild(content["model"]), content["settings"]
    record = None if stored["record"] is None else rebuild_nodes(stored["record"], model.n_nodes)
    probes = {}
    if "probe" in stored:
        probes = {
            "probe": rebuild_nodes(stored["probe"], model.n_nodes),
            "probe_step": stored["probe_step"],
        }
    settings = Settings.checked(
        model,
        **{name: stored[name] for name in _STORED},
        record=record,
        **probes,
        threads=threads,
        progress=progress,
    )
    runner = Runner(model, settings, state=content["state"])
    runner.identity, runner.returned = str(content["run"]), float(content["returned"])
    runner.tally = content["counting"] and Tally(**content["counting"])
    return runner
