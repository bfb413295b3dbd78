"""Jump processes in TOML."""

from pathlib import Path
from typing import Any

from sparsehawk._models.jumps.parts import Jump, Reaction, Trigger
from sparsehawk._models.jumps.process import JumpProcess
from sparsehawk._readers.toml.tables import call, check_keys, entries_of, within


def jump_process(table: dict[str, Any], folder: Path) -> JumpProcess:
    plain = ("state", "parameters", "flows", "derived", "rtol", "atol")
    check_keys(table, ("type", *plain, "jump", "trigger"), ["state", "jump"])
    parts: dict[str, list[Any]] = {"jump": [], "trigger": []}
    for key, built in parts.items():
        for place, entry in entries_of(table, key):
            with within(place):
                if key == "jump":
                    check_keys(
                        entry, ("equation", "rate", "effect", "name", "upper", "lower", "interval")
                    )
                built.append(
                    call(
                        Trigger if key == "trigger" else Reaction if "equation" in entry else Jump,
                        entry,
                    )
                )
    return JumpProcess(
        jumps=parts["jump"],
        triggers=parts["trigger"],
        **{key: table[key] for key in plain if key in table},
    )
