"""The times and magnitudes of a QuakeML catalogue, as a table."""

from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from sparsehawk._base import caller
from sparsehawk._readers import markup
from sparsehawk._readers.typed import Records

_VALUES = {("origin", "time", "value"): "origin", ("magnitude", "mag", "value"): "magnitude"}

_PREFERRED = {"origin": "preferredOriginID", "magnitude": "preferredMagnitudeID"}


@dataclass(slots=True)
class _Event:
    line: int
    facts: dict[str, str] = field(default_factory=dict)
    values: dict[str, list[list[str]]] = field(default_factory=dict)
    """The id and the value of each origin, and of each magnitude."""

    def preferred(self, kind: str) -> str | None:
        """The value, which is empty if there is none. None if it is not clear which counts."""
        every = self.values.get(kind, [])
        chosen = [value for name, value in every if name == self.facts.get(_PREFERRED[kind])]
        candidates = set(chosen or [value for _, value in every] or [""])
        return candidates.pop() if len(candidates) == 1 else None


class _Catalogue(markup.Parser):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.events: list[_Event] = []
        self._open: list[str] = []

    def _within_event(self) -> tuple[str, ...] | None:
        inside = self._open[1:3] == ["eventParameters", "event"]
        return tuple(self._open[3:7]) if inside else None

    def start(self, space: str, tag: str, attributes: dict[str, str]) -> None:
        self._open.append(tag if "quakeml" in space.lower() or not space else "")
        if self._open[1:3] == ["eventParameters", "origin"]:
            self.fail("origins within their events, got the real-time form of QuakeML")
        if (place := self._within_event()) == ():
            self.events.append(_Event(self.line))
        elif place in (("origin",), ("magnitude",)):
            name = attributes.get("publicID", "").strip()
            self.events[-1].values.setdefault(tag, []).append([name, ""])

    def end(self, text: str) -> None:
        if place := self._within_event():
            if place in _VALUES:
                self.events[-1].values[place[0]][-1][1] = text
            elif len(place) == 1:
                self.events[-1].facts[place[0]] = text
        self._open.pop()


def read(path: Path, text: str) -> Records:
    """The columns `time` and `magnitude`, each the preferred one of its event, and `type`."""
    catalogue = _Catalogue(path)
    catalogue.parse(text)
    events: list[_Event] = []
    withdrawn: list[_Event] = []
    for event in catalogue.events:
        (withdrawn if event.facts.get("type") == "not existing" else events).append(event)
    if withdrawn:
        caller.warn(
            f"{path} has {len(withdrawn):,} withdrawn events, of the type 'not existing', which "
            f"are left out. The first is on line {withdrawn[0].line}"
        )

    def cells(kind: str) -> list[str]:
        values = (event.preferred(kind) for event in events)
        return [f"several, and no {_PREFERRED[kind]}" if each is None else each for each in values]

    columns = {"time": cells("origin"), "magnitude": cells("magnitude")}
    columns["type"] = [event.facts.get("type", "") for event in events]
    if events and not any(columns["magnitude"]):
        del columns["magnitude"]
    frame = pl.DataFrame(columns, schema=dict.fromkeys(columns, pl.String))
    return Records.at(path, [event.line for event in events], frame)
