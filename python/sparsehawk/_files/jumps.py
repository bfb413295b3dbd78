"""Jump processes as plain data, and back. Expressions are stored as their text."""

from typing import Any

from sparsehawk._jumps.parts import Jump, Part, Reaction, Trigger
from sparsehawk._jumps.process import JumpProcess

_PARTS: dict[str, type[Part]] = {"Jump": Jump, "Reaction": Reaction, "Trigger": Trigger}


def describe(process: JumpProcess) -> dict[str, Any]:
    arguments = process._arguments()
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


def rebuild(data: dict[str, Any]) -> JumpProcess:
    arguments = {key: value for key, value in data.items() if key != "type"}
    for key in ("jumps", "triggers"):
        arguments[key] = [_PARTS[part.pop("type")](**part) for part in data[key]]
    return JumpProcess(**arguments)
