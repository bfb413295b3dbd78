"""NEST's text recordings: a file `<label>-<recorder>-<thread>.dat` for each recorder and thread."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from sparsehawk._base import caller, checks, memory
from sparsehawk._base.checks import Floats, Integers
from sparsehawk._readers import faults, packing, text
from sparsehawk._readers.numerals import is_numeric, whole_numbers
from sparsehawk._readers.recording import Recording, as_categories
from sparsehawk._readers.table import Table, simplified

_NAME = re.compile(r"([^.].*)-(\d+)-(\d+)\.(\w+)(\.(gz|bz2|xz))?")

_IN_MS, _IN_STEPS = ["sender", "timems"], ["sender", "timestep", "timeoffset"]


class _Part(NamedTuple):
    label: str
    recorder: int
    thread: int
    path: Path

    @classmethod
    def of(cls, path: Path) -> "_Part":
        if found := _NAME.fullmatch(path.name):
            return cls(found[1], int(found[2]), int(found[3]), path)
        return cls(path.stem, -1, 0, path)


def files_in(folder: Path) -> list[Path]:
    """Those that NEST 3 wrote, whatever their ending, and the spikes of NEST 2."""
    found = []
    for path in sorted(folder.iterdir()):
        if (name := _NAME.fullmatch(path.name)) and path.is_file():
            with path.open("rb") as file:
                if name[4] in ("dat", "gdf") or b"NEST" in file.read(16):
                    found.append(path)
    return found


def is_nest(content: str) -> bool:
    return content.startswith("# NEST version")


def in_steps(content: str) -> bool:
    return is_nest(content) and "time_step" in content[:200]


def remark_on_one(path: Path, content: str) -> None:
    """Of a file that is read alone, as a table."""
    if not is_nest(content) and path.suffix != ".gdf":
        return
    heading = next((line for line in content[:1000].splitlines() if "sender" in line), "")
    if others := heading.lstrip("# ").split()[2:]:
        caller.warn(f"{path} has samples of {others[:30]}, and each is read as an event")
    own = _Part.of(path)
    beside = path.parent.glob(f"*{path.suffix}") if own.recorder >= 0 else []
    threads = [file for file in beside if _Part.of(file)[:2] == own[:2]]
    if len(threads) > 1:
        caller.warn(
            f"{path} has the spikes of one of NEST's {len(threads)} threads. To read them all, "
            "pass their folder, or the list of their paths"
        )


@dataclass(frozen=True)
class Reader:
    resolution: object
    separator: str | None
    encoding: str | None
    decimal: str | None
    skip_bad_rows: bool

    def read(self, path: Path, files: Sequence[Path], select: object) -> Recording:
        """Each recorder is a population. `path` stands for all the files in messages."""
        recorders: dict[tuple[str, int], list[_Part]] = defaultdict(list)
        for part in sorted(map(_Part.of, files), key=lambda part: (part.recorder, part)):
            recorders[part.label, part.recorder].append(part)
        uses = Counter(label for label, _ in recorders)
        named = {
            label if uses[label] == 1 else f"{label}-{number}": parts
            for (label, number), parts in recorders.items()
        }
        threads = 1 + max(part.thread for parts in named.values() for part in parts)
        wanted = [select] if isinstance(select, str) else select
        if isinstance(wanted, list) and wanted and all(name in named for name in wanted):
            named, select = {name: named[name] for name in named if name in wanted}, None
        size = sum(part.path.stat().st_size for parts in named.values() for part in parts)
        memory.require(8.0 * size, f"reading {path}", "Pass select=... to read fewer recorders.")

        spikes = {}
        for name, parts in named.items():
            found = [each for part in parts if (each := self._read_file(part.path)) is not None]
            if found:
                _check_threads(parts, [ids for _, ids in found], threads)
                spikes[name] = [np.concatenate(column) for column in zip(*found, strict=True)]
        if not spikes:
            raise ValueError(
                f"{path} must hold what a spike_recorder of NEST wrote, with the columns sender "
                f"and time_ms alone, got only {list(named)[:30]}"
            )
        time, senders = (np.concatenate(each) for each in zip(*spikes.values(), strict=True))
        ids, source = np.unique(senders, return_inverse=True)
        member, names = np.full(len(ids), -1), list(spikes)
        for number, (_, own) in enumerate(spikes.values()):
            rows = ids.searchsorted(np.unique(own))
            if len(twice := rows[member[rows] >= 0]):
                raise ValueError(
                    f"{path} must have each neuron in one recorder, lest its spikes count twice, "
                    f"got {ids[twice[0]]} in {names[member[twice[0]]]!r} and {names[number]!r}. "
                    "Pass the recorders to read as select=..."
                )
            member[rows] = number
        population = as_categories("population", names, names).gather(member)
        label = pl.Series("label", ids).cast(pl.String)
        units = pl.DataFrame([label, pl.Series("node", ids - 1), population])
        return Recording(path, time, "ms", source, units).selected(select)

    def _read_file(self, path: Path) -> tuple[Floats, Integers] | None:
        """The times and senders. None if it holds samples, as a multimeter's does."""
        if _has_samples(path):
            return None
        content = text.decode(path, packing.read_bytes(path), self.encoding)
        old = ".gdf" in path.suffixes
        if not content.strip():
            if not old:  # NEST 2 writes no header
                caller.warn(f"{path} is empty, as when a run was killed, so spikes may be missing")
            return (np.empty(0), np.empty(0, np.int64)) if old else None
        table = Table.parse(path, content, self.separator)
        names = _IN_MS if old else []
        for count, row in enumerate(table.head()):
            if "sender" in (plain := list(map(simplified, row[row[0] == "#" :]))):
                names, table = plain, table.after(count + 1).without_copies_of(row)
                break
            if is_numeric(pl.Series(row)).all():
                break
        known = next((each for each in (_IN_MS, _IN_STEPS) if set(each) <= set(names)), None)
        unheaded = not names and table.width() > 2 and _NAME.fullmatch(path.name)
        if unheaded or (known and set(names) - {*known, ""}):
            return None
        if not known:
            raise ValueError(
                f"{path} must be a recording by NEST, with the header 'sender time_ms' or the "
                f"ending .gdf, got {names[:30] or table.head()[0][:30]}"
            )
        if len(table):
            table = table.without_comments(True, headed=True)
        if not len(table):
            return np.empty(0), np.empty(0, np.int64)
        if not content.endswith(("\n", "\r")):
            caller.warn(f"{path} stops within a line, so its last time may be cut short")
        return faults.screened(table, lambda rows: self._columns(rows, names), self.skip_bad_rows)

    def _columns(self, table: Table, names: list[str]) -> tuple[Floats, Integers]:
        table.require_width(len(names))
        column = {name: table.column(index) for index, name in enumerate(names)}
        senders = whole_numbers(column["sender"])
        table.require(senders > 0, column["sender"], "the id of a neuron")
        if (cells := column.get("timems")) is not None:
            # NEST writes three decimals after a point, which is never one between thousands.
            decimal = self.decimal or (None if cells.str.contains(",").any() else ".")
            return table.numbers(cells, "a time", decimal), senders.to_numpy()
        if self.resolution is None:
            raise ValueError(
                f"{table.path} has times in steps, whose length NEST does not write. Pass it in "
                "ms, as in resolution=0.1"
            )
        steps = whole_numbers(cells := column["timestep"])
        table.require(steps.is_not_null(), cells, "a number of steps")
        offsets = table.numbers(column["timeoffset"], "an offset", self.decimal)
        step = checks.positive("resolution", self.resolution)
        expected = f"an offset within resolution={step}"
        table.settle(pl.Series(offsets <= step + 5e-4), column["timeoffset"], expected)
        return steps.to_numpy() * step - offsets, senders.to_numpy()


def _has_samples(path: Path) -> bool:
    """From its header alone, as such a file may be far larger than the spikes beside it."""
    with path.open("rb") as file:
        return bool(
            re.search(rb"(?m)^sender\t(time_ms|time_step\ttime_offset)\t\w", file.read(300))
        )


def _check_threads(parts: list[_Part], senders: list[Integers], threads: int) -> None:
    """Every thread writes a file, even an empty one, and a neuron lives on one thread."""
    first, present = parts[0], {part.thread for part in parts}
    if first.recorder >= 0 and len(present) < threads:
        missing = min(set(range(len(present) + 1)) - present)
        caller.warn(
            f"the files of {first.label}-{first.recorder} in {first.path.parent} are those of "
            f"{len(present)} of at least {threads} threads, so neurons are missing, such as those "
            f"of thread {missing}"
        )
    ids, counts = np.unique(np.concatenate([np.unique(x) for x in senders]), return_counts=True)
    if (counts > 1).any():
        raise ValueError(
            f"the files of {first.label}-{first.recorder} in {first.path.parent} must be of one "
            f"run, got neuron {ids[counts.argmax()]} in more than one. Remove any copies, and "
            "those left by a run with more threads"
        )
