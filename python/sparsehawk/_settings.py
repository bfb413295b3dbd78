"""The options of a run."""

from __future__ import annotations

import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sparsehawk import _checks, _methods, _nodes
from sparsehawk._checks import shown
from sparsehawk._hawkes import Hawkes
from sparsehawk._model import Model
from sparsehawk._nodes import Selection

_DEFAULTS: dict[str, Any] = {"queue": "auto", "burn_in": 0.0, "max_events": None, "ancestry": True}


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
    first_replicate: int = 0
    shard: tuple[int, int] = (0, 1)
    samples: Sequence[float] = ()
    outlast_explosions: bool = False

    @classmethod
    def checked(cls, model: Model, **given: Any) -> Settings:
        if not isinstance(model, Model):
            hint = ". Pass its model" if hasattr(model, "model") else ""
            raise TypeError(
                f"model must be a Hawkes model or a JumpProcess, got {shown(model)}{hint}"
            )
        given = _DEFAULTS | given

        def optional(name: str, check: Any, *arguments: Any, **keywords: Any) -> Any:
            return None if given[name] is None else check(name, given[name], *arguments, **keywords)

        return cls(
            seed=secrets.randbits(63) if given["seed"] is None else _checks.seed(given["seed"]),
            method=_methods.choose(model, given["method"]),
            queue=_checks.choice("queue", given["queue"], ("auto", "btree")),
            start=_checks.finite("start", given["start"]),
            burn_in=_checks.number("burn_in", given["burn_in"]),
            replicates=optional("replicates", _checks.integer, least=1),
            max_events=optional("max_events", _checks.integer),
            record=optional("record", _nodes.select, model.n_nodes, model._labels),
            ancestry=_checks.flag("ancestry", given["ancestry"]) and isinstance(model, Hawkes),
            threads=_checks.threads(given["threads"]),
            progress=optional("progress", _checks.flag),
        )
