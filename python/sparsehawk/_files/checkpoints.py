"""Runs as plain data, and back."""

from pathlib import Path
from typing import Any

from sparsehawk._counting import Tally
from sparsehawk._files import archive, models
from sparsehawk._runner import Runner
from sparsehawk._settings import Settings

_STORED = ("seed", "method", "queue", "start", "burn_in", "replicates", "max_events", "ancestry")
"""The settings that decide the events. Threads and progress belong to whoever loads the file."""


def _describe_settings(settings: Settings) -> dict[str, Any]:
    record = None if settings.record is None else models.describe_nodes(settings.record)
    return {**{name: getattr(settings, name) for name in _STORED}, "record": record}


def identity(runner: Runner) -> str:
    """A name that two runs share if they have the same events."""
    if runner.identity is None:
        settings = _describe_settings(runner.settings) | {"queue": None}
        runner.identity = archive.digest([models.describe(runner.model), settings, runner.history])
    return runner.identity


def save(runner: Runner, path: Path, *, overwrite: bool) -> None:
    models.require_storable(runner.model)
    content = {
        "kind": "checkpoint",
        "run": identity(runner),
        "model": models.describe(runner.model),
        "settings": _describe_settings(runner.settings),
        "returned": runner.returned,
        "counting": runner.tally and runner.tally.describe(runner.returned),
        "state": runner.run.save(),
    }
    archive.write(path, content, overwrite=overwrite)


def rebuild(content: dict[str, Any], threads: int | None, progress: bool | None) -> Runner:
    model, stored = models.rebuild(content["model"]), content["settings"]
    record = (
        None if stored["record"] is None else models.rebuild_nodes(stored["record"], model.n_nodes)
    )
    settings = Settings.checked(
        model,
        **{name: stored[name] for name in _STORED},
        record=record,
        threads=threads,
        progress=progress,
    )
    runner = Runner(model, settings, state=content["state"])
    runner.identity, runner.returned = str(content["run"]), float(content["returned"])
    runner.tally = content["counting"] and Tally(**content["counting"])
    return runner
