"""The options of a run."""

from __future__ import annotations

import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sparsehawk._base import caller, checks
from sparsehawk._base.checks import Seed
from sparsehawk._base.nodes import Selection
from sparsehawk._models import kinds
from sparsehawk._models.model import Model


@dataclass(frozen=True)
class Settings:
    """The options of `simulate`, checked, and which part of a larger run this is."""

    seed: int
    method: str
    queue: str
    start: float
    burn_in: float
    replicates: int | None
    max_events: int | None
    record: Selection | None
    ancestry: bool
    threads: int
    progress: bool | None
    probe: Selection | None
    probe_step: float
    is_auto: bool = False
    """Whether the caller left the choice of method to us."""
    first_replicate: int = 0
    shard: tuple[int, int] = (0, 1)
    samples: Sequence[float] = ()
    outlast_explosions: bool = False

    @classmethod
    def checked(
        cls,
        model: Model,
        *,
        start: float,
        seed: Seed | None,
        method: str,
        replicates: int | None,
        record: Any,
        threads: int | None,
        progress: bool | None,
        queue: str = "auto",
        burn_in: float = 0.0,
        max_events: int | None = None,
        ancestry: bool = True,
        probe: Any = None,
        probe_step: float = 1e-4,
    ) -> Settings:
        kinds.require_model(model)
        return cls(
            seed=secrets.randbits(63) if seed is None else checks.seed(seed),
            method=choose_method(model, method),
            is_auto=method == "auto",
            queue=checks.choice("queue", queue, ("auto", "btree")),
            start=checks.finite("start", start),
            burn_in=checks.number("burn_in", burn_in),
            replicates=(
                None if replicates is None else checks.integer("replicates", replicates, least=1)
            ),
            max_events=None if max_events is None else checks.integer("max_events", max_events),
            record=None if record is None else model._select("record", record),
            ancestry=checks.flag("ancestry", ancestry) and model._HAS_PARENTS,
            threads=checks.threads(threads),
            progress=None if progress is None else checks.flag("progress", progress),
            probe=None if probe is None else model._select("probe", probe),
            probe_step=checks.positive("probe_step", probe_step),
        )

    def warn_of(self, model: Model) -> None:
        """Warns of what `model` has to say of such a run."""
        for message in model._cautions(self.start - self.burn_in):
            caller.warn(message)


def choose_method(model: Model, method: str) -> str:
    if isinstance(method, str) and method == "auto":
        return model._fastest_method()
    if isinstance(method, str) and method in model._METHODS:
        return method
    own = ("auto", *model._METHODS)
    others = [
        kind._KINDS
        for kind in kinds.KINDS.values()
        if isinstance(method, str) and method in kind._METHODS
    ]
    if others:
        raise ValueError(
            f"method must be one of {', '.join(map(repr, own))} for {model._KIND}{model._LACKS}, "
            f"got {method!r}, which is for {' and '.join(dict.fromkeys(others))}"
        )
    return checks.choice("method", method, own)
