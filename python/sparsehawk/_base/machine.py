"""The share of the machine that this process has been given."""

import contextlib
import re
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Any

import psutil

_LIMIT_FILES = {"cgroup2": "memory.max", "cgroup": "memory.limit_in_bytes"}
_USUAL_MOUNTS = (("cgroup2", "/", "/sys/fs/cgroup"), ("cgroup", "/", "/sys/fs/cgroup/memory"))


def memory(root: Path = Path("/")) -> int:
    """The least of the physical memory, the limits of control groups, and `ulimit -v`, in bytes."""
    limits = [int(psutil.virtual_memory().total), *_group_limits(root)]
    if sys.platform == "linux":
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)


def _group_limits(root: Path) -> Iterator[int]:
    """Those of this process's group and of all above it, as a scheduler such as SLURM sets them."""
    own = {}
    for line in _lines(root / "proc/self/cgroup"):
        controllers, _, name = line.partition(":")[2].partition(":")
        if not controllers or "memory" in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = name
    for kind, top, place in {*_mounts(root), *_USUAL_MOUNTS}:
        # A container may see only a branch of the tree, which begins at `top`.
        path = PurePosixPath(own.get(kind, top))
        inside = path.is_relative_to(top) and ".." not in path.parts
        group = path.relative_to(top) if inside else PurePosixPath()
        for folder in (group, *group.parents):
            for line in _lines(root / place.lstrip("/") / folder / _LIMIT_FILES[kind]):
                if line.isdecimal():
                    yield int(line)


def _mounts(root: Path) -> Iterator[tuple[str, str, str]]:
    """The version of each tree of groups that limits memory, its top, and where it is mounted."""
    for line in _lines(root / "proc/self/mountinfo"):
        mount, _, system = (part.split() for part in line.partition(" - "))
        if len(mount) < 5 or not system:
            continue
        if system[0] == "cgroup2" or (system[0] == "cgroup" and "memory" in system[-1].split(",")):
            yield system[0], _unescaped(mount[3]), _unescaped(mount[4])


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), path)


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text("utf-8", errors="surrogateescape").splitlines()
    except OSError:
        return []


def dask_worker() -> Any:
    """The Dask worker whose task this thread is running, or None."""
    if get_worker := getattr(sys.modules.get("distributed"), "get_worker", None):
        with contextlib.suppress(ValueError):
            return get_worker()
    return None
