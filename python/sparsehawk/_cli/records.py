"""The events that `fit`, `check` and `forecast` read, on the time axis of their model."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

import sparsehawk as sh
from sparsehawk._base import archive, checks
from sparsehawk._cli import output
from sparsehawk._models.hawkes.model import require_hawkes
from sparsehawk._readers import parquet, times
from sparsehawk._readers.events import read_with_axis

COLUMNS = ("time", "node", "mark", "replicate")
_READING = (
    *("unit", "origin", "day_first", "nodes", "labels", "header", "comments"),
    *("separator", "decimal", "encoding", "sheet", "skip_bad_rows"),
)


@dataclass(frozen=True)
class Record:
    """A model and events. Times that it gives are in the model's unit."""

    model: sh.Hawkes
    events: pl.DataFrame
    axis: times.Axis
    """That of the file, and of the numbers on the command line."""
    unit: str | None
    """The model's."""
    options: Any

    @classmethod
    def read(cls, options: Any, *, refit: bool = False) -> "Record":
        """If `refit`, the model is only a guess, and takes the unit of the events."""
        output.check(options)
        model = sh.read_model(options.model)
        require_hawkes(model, str(options.model))
        unit, origin = _saved_axis(options.model)
        events, axis = read_with_axis(
            options.events,
            {name: getattr(options, f"{name}_column") for name in COLUMNS},
            "d" if refit else unit or "d",
            **{name: getattr(options, name) for name in _READING},
        )
        if unit and axis.unit and axis.unit != unit:
            fitted = f"{options.model} was fitted in the unit {unit}"
            if refit:
                _warn(f"{fitted}, and what this fit holds is now taken to be in {axis.unit}")
            else:
                output.note(f"{fitted}, so times are converted to that from {axis.unit}")
                converted = times.converted(events["time"].to_numpy(), axis.unit, unit)
                events = events.with_columns(time=converted)
        elif unit and not refit:
            output.note(f"times are in the unit {unit}, as in the fit")
        if origin and axis.origin not in (None, origin) and options.origin is None:
            _warn(
                f"time 0 is the first event, {axis.origin}, but {options.model} was fitted from "
                f"{origin}. Pass --origin to say which it is"
            )
        return cls(model, events, axis, (axis.unit or unit) if refit else unit, options)

    def _in_model_unit(self, time: float) -> float:
        if not (self.unit and self.axis.unit):
            return time
        return float(times.converted(time, self.axis.unit, self.unit))

    def time(self, flag: str) -> float | None:
        """The value of `--start` or `--end`, which may be a date."""
        given = getattr(self.options, flag[2:])
        if isinstance(given, str):
            if self.axis.zero is None:
                raise ValueError(
                    f"{flag} must be a number, as {self.options.events} has no dates, got {given!r}"
                )
            given = self.axis.since_zero(*self.axis.instant(flag, given, self.options.day_first))
        return None if given is None else self._in_model_unit(checks.finite(flag, given))

    def or_last(self, given: float | None, flag: str) -> float:
        if given is not None:
            return given
        if self.events.is_empty():
            raise ValueError(f"{flag} is needed, as there are no events")
        last = float(self.events["time"].to_numpy().max())
        output.note(f"{flag} is taken as the last event, {last:g}")
        return last

    def window(self) -> tuple[float, float]:
        """As given, or else as `simulate` recorded it, or else from 0 to the last event."""
        path, events = self.options.events, self.events
        note = parquet.note_of(path) if self.options.origin is None else {}
        recorded = {key: self._in_model_unit(note[key]) for key in ("start", "end") if key in note}
        start, end = self.time("--start"), self.time("--end")
        start = recorded.get("start", 0.0) if start is None else start
        end = self.or_last(recorded.get("end") if end is None else end, "--end")
        if start < recorded.get("start", start) or end > recorded.get("end", end):
            _warn(f"{path} only covers {recorded['start']:g} to {recorded['end']:g}")
        if self.options.start is None:
            output.note(f"--start is taken as {start:g}")
            if len(events) > 9 and (first := events["time"].to_numpy().min()) > (start + end) / 2:
                _warn(f"nothing happens until {first:g}. Pass --start if the record begins late")
        return start, end

    def save(self, fitted: sh.Hawkes) -> None:
        """As `fitted.save` does, with the unit and origin of the times it was fitted to."""
        content = {"kind": "model", "model": fitted._describe()}
        if self.unit:
            content["time"] = {"unit": self.unit, "origin": self.axis.origin}
        archive.write(self.options.save, content, overwrite=self.options.overwrite)


def _saved_axis(path: Path) -> tuple[str | None, str | None]:
    if not path.is_file():
        return None, None
    with path.open("rb") as file:
        if file.read(4) != b"PK\x03\x04":
            return None, None
    with archive.reading(path) as content:
        saved = content.get("time", {})
        return times.checked_unit(saved.get("unit")), saved.get("origin")


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=1)
