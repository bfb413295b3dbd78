"""The events that `fit`, `check` and `forecast` read, on the time axis of their model."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

import sparsehawk as sh
from sparsehawk._base import archive, caller, checks
from sparsehawk._cli import output
from sparsehawk._models.hawkes.model import require_hawkes
from sparsehawk._readers import parquet, times
from sparsehawk._readers.events import read_with_axis

COLUMNS = ("time", "node", "mark", "replicate")
_READING = (
    *("unit", "origin", "day_first", "nodes", "labels", "header", "comments"),
    *("separator", "decimal", "encoding", "sheet", "skip_bad_rows", "select"),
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
    windows: pl.DataFrame | None
    """Those of `--windows`, on the axis of the file."""

    @classmethod
    def read(cls, options: Any, *, refit: bool = False) -> "Record":
        """If `refit`, the model is only a guess, and takes the unit of the events."""
        output.check(options)
        model = sh.read_model(options.model)
        require_hawkes(model, str(options.model))
        unit, origin = _saved_axis(options.model)
        windows = _read_windows(options, options.unit)
        events, axis = read_with_axis(
            options.events,
            {name: getattr(options, f"{name}_column") for name in COLUMNS},
            "d" if refit else unit or "d",
            **{name: getattr(options, name) for name in _READING},
            windows=False if getattr(options, "window", None) else windows,
            resolution=options.nest_resolution,
        )
        if windows is not None and axis.unit not in (None, options.unit):
            with warnings.catch_warnings(action="ignore"):  # each has been given once
                windows = _read_windows(options, axis.unit)
        if unit and axis.unit and axis.unit != unit:
            fitted = f"{options.model} was fitted in the unit {unit}"
            if refit:
                caller.warn(f"{fitted}, and what this fit holds is now taken to be in {axis.unit}")
            else:
                output.note(f"{fitted}, so times are converted to that from {axis.unit}")
                converted = times.converted(events["time"].to_numpy(), axis.unit, unit)
                events = events.with_columns(time=converted)
        elif unit and not refit:
            output.note(f"times are in the unit {unit}, as in the fit")
        if origin and axis.origin not in (None, origin) and options.origin is None:
            caller.warn(
                f"time 0 is the first event, {axis.origin}, but {options.model} was fitted from "
                f"{origin}. Pass --origin to say which it is"
            )
        return cls(model, events, axis, (axis.unit or unit) if refit else unit, options, windows)

    def _in_model_unit(self, time: float) -> float:
        if not (self.unit and self.axis.unit):
            return time
        return float(times.converted(time, self.axis.unit, self.unit))

    def time(self, flag: str) -> float | None:
        """The value of `--start` or `--end`, which may be a date."""
        return self._time(flag, getattr(self.options, flag[2:]))

    def _time(self, flag: str, given: float | str | None) -> float | None:
        if isinstance(given, str):
            if self.axis.zero is None:
                raise ValueError(
                    f"{flag} must be a number, as {self.options.events} has no dates, got {given!r}"
                )
            given = self.axis.since_zero(*self.axis.instant(flag, given, self.options.day_first))
        return None if given is None else self._in_model_unit(checks.finite(flag, given))

    def or_last(self, given: float | None, flag: str, step: float = 0.0) -> float:
        """A time that was rounded down to a `step` stands for one up to that much later."""
        if given is not None:
            return given
        if self.events.is_empty():
            raise ValueError(f"{flag} is needed, as there are no events")
        last = float(self.events["time"].to_numpy().max()) + step
        what = "the end of the last event's step" if step else "the last event"
        output.note(f"{flag} is taken as {what}, {last:g}")
        return last

    def scoring(self) -> dict[str, Any]:
        """The arguments that say what is scored."""
        options = self.options
        flags = [f"--{name}" for name in ("windows", "window", "start", "end")]
        given = [flag for flag in flags if getattr(options, flag[2:]) is not None]
        if len(given) > 1 and given[0] in flags[:2]:
            raise ValueError(f"{given[0]} takes the place of {given[1]}, got both")
        found: dict[str, Any] = {"replicates": options.replicates}
        if self.windows is not None:
            ends = pl.col("start", "end").map_elements(self._in_model_unit, pl.Float64)
            found["windows"] = self.windows.with_columns(ends)
        elif options.window:
            found["windows"] = [[self._time("--window", t) for t in w] for w in options.window]
        else:
            found["start"], found["end"] = self._window()
        if options.resolution is not None:
            found["resolution"] = self._in_model_unit(options.resolution)
        if options.incomplete:
            if not isinstance(self.model, sh.ETAS):
                raise ValueError(f"--incomplete needs an ETAS model, got {options.model}")
            unit = self.unit or self.axis.unit or "d"
            output.note(f"--incomplete takes the times to be in the unit {unit}")
            day = float(times.converted(1.0, "d", unit))
            found["completeness"] = self.model.completeness(self.events, day=day)
        return found

    def _window(self) -> tuple[float, float]:
        """As given, or else as `simulate` recorded it, or else from 0 to the last event."""
        path, events = self.options.events, self.events
        note = parquet.note_of(path) if self.options.origin is None else {}
        recorded = {key: self._in_model_unit(note[key]) for key in ("start", "end") if key in note}
        start, end = self.time("--start"), self.time("--end")
        start = recorded.get("start", 0.0) if start is None else start
        step = self._in_model_unit(self.options.resolution or 0.0)
        end = self.or_last(recorded.get("end") if end is None else end, "--end", max(step, 0.0))
        if start < recorded.get("start", start) or end > recorded.get("end", end):
            caller.warn(f"{path} only covers {recorded['start']:g} to {recorded['end']:g}")
        if self.options.start is None:
            output.note(f"--start is taken as {start:g}")
            if len(events) > 9 and (first := events["time"].to_numpy().min()) > (start + end) / 2:
                caller.warn(
                    f"nothing happens until {first:g}. Pass --start if the record begins late"
                )
        return start, end

    def save(self, fitted: sh.Hawkes) -> None:
        """As `fitted.save` does, with the unit and origin of the times it was fitted to."""
        content = {"kind": "model", "model": fitted._describe()}
        if self.unit:
            content["time"] = {"unit": self.unit, "origin": self.axis.origin}
        archive.write(self.options.save, content, overwrite=self.options.overwrite)


def _read_windows(options: Any, unit: str | None) -> pl.DataFrame | None:
    if (path := getattr(options, "windows", None)) is None:
        if getattr(options, "intervals", None):
            raise ValueError(f"--intervals needs --windows, got only {options.intervals!r}")
        return None
    given = {"origin": options.origin, "day_first": options.day_first}
    if path.resolve() == options.events.resolve():  # an NWB file holds both
        given |= {"select": options.select, "sheet": options.sheet}
        given |= {"node": options.node_column, "replicate": options.replicate_column}
    return sh.read_windows(path, intervals=options.intervals, unit=unit, **given)


def _saved_axis(path: Path) -> tuple[str | None, str | None]:
    if not path.is_file():
        return None, None
    with path.open("rb") as file:
        if file.read(4) != b"PK\x03\x04":
            return None, None
    with archive.reading(path) as content:
        saved = content.get("time", {})
        return times.checked_unit(saved.get("unit")), saved.get("origin")
