"""The arguments of a jump process as plain data, and back. Expressions are stored as their text."""

from typing import Any

from sparsehawk._models.jumps.parts import Jump, Part, Reaction, Trigger

_PARTS: dict[str, type[Part]] = {"Jump": Jump, "Reaction": Reaction, "Trigger": Trigger}


def describe(arguments: dict[str, Any]) -> dict[str, Any]:
    parts = {
        key: [_describe_part(part) for part in arguments[key]] for key in ("jumps", "triggers")
    }
    return {"type": "JumpProcess", **arguments, **parts}


def _describe_part(part: Part) -> dict[str, Any]:
    kind = next(name for name, kind in _PARTS.items() if isinstance(part, kind))
    # A function has only a placeholder, which is enough for a digest.
    return {"type": kind} | {
        key: "" if callable(value) else value for key, value in part._arguments.items()
    }


def rebuild_arguments(data: dict[str, Any]) -> dict[str, Any]:
    arguments = {key: value for key, value in data.items() if key != "type"}
    for key in ("jumps", "triggers"):
        arguments[key] = [_PARTS[part.pop("type")](**part) for part in data[key]]
    return arguments
