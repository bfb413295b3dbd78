"""The options of a run."""

from __future__ import annotations

import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sparsehawk._base import caller, checks
from sparsehawk._base.nodes import Selection
from sparsehawk._models import kinds
from sparsehawk._models.model import Model

_DEFAULTS: dict[str, Any] = {
    "queue": "auto",
    "burn_in": 0.0,
    "max_events": None,
    "ancestry": True,
    "probe": None,
    "probe_step": 1e-4,
}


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
    def checked(cls, model: Model, **given: Any) -> Settings:
        kinds.require_model(model)
        given = _DEFAULTS | given

        def optional(name: str, check: Any, *arguments: Any, **keywords: Any) -> Any:
            return None if given[name] is None else check(name, given[name], *arguments, **keywords)

        return cls(
            seed=secrets.randbits(63) if given["seed"] is None else checks.seed(given["seed"]),
            method=choose_method(model, given["method"]),
            is_auto=given["method"] == "auto",
            queue=checks.choice("queue", given["queue"], ("auto", "btree")),
            start=checks.finite("start", given["start"]),
            burn_in=checks.number("burn_in", given["burn_in"]),
            replicates=optional("replicates", checks.integer, least=1),
            max_events=optional("max_events", checks.integer),
            record=optional("record", model._select),
            ancestry=checks.flag("ancestry", given["ancestry"]) and model._HAS_PARENTS,
            threads=checks.threads(given["threads"]),
            progress=optional("progress", checks.flag),
            probe=optional("probe", model._select),
            probe_step=checks.positive("probe_step", given["probe_step"]),
        )

    def warn_of(self, model: Model) -> None:
        """Tells the caller's caller what `model` has to say of such a run."""
        for message in model._cautions(self.start - self.burn_in):
            caller.warn(message)


def choose_method(model: Model, method: str) -> str:
    if isinstance(method, str) and method == "auto":
        return model._fastest_method()
    own = ("auto", *model._METHODS)
    others = [
        kind._KINDS
        for kind in kinds.KINDS.values()
        if isinstance(method, str) and method in kind._METHODS
    ]
    if others and method not in own:
        raise ValueError(
            f"method must be one of {', '.join(map(repr, own))} for {model._KIND}{model._LACKS}, "
            f"got {method!r}, which is for {' and '.join(dict.fromkeys(others))}"
        )
    return checks.choice("method", method, own)
