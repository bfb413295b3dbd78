"""Spikes with a list of their units, which is what every format of neuroscience is read into."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from sparsehawk._base import caller, checks
from sparsehawk._base.checks import Floats, Integers, shown
from sparsehawk._base.nodes import Labels
from sparsehawk._readers.numerals import whole_numbers

GROUPINGS = ("population", "group")
"""The columns of units that their spikes carry, and by which `select` picks."""

RESERVED = ("node", "label", "spikes", *GROUPINGS)
"""A file's own column of such a name gets a prefix."""


@dataclass(frozen=True)
class Recording:
    path: Path
    time: Floats
    unit: str
    """That of `time`."""
    source: Integers
    """The row of `units` for each spike."""
    units: pl.DataFrame
    """A `label` for each; a `node` if the format numbers them; and whatever else it says."""
    labelled: bool = True
    """False if the labels only repeat the numbers of the model that made the file."""
    replicate: Integers | None = None
    unseen: str | None = None
    """What the file says of when the units were observed, if the spikes alone would mislead."""

    def selected(self, select: object) -> Recording:
        """With the units of the groups and labels in `select`, in the file's order."""
        if select is None:
            return self
        kept = chosen(self.path, self.units, select)
        if not kept.any():
            caller.warn(f"no unit of {self.path} is in select={shown(select)}. See read_units")
        spikes = kept[self.source]
        return replace(
            self,
            time=self.time[spikes],
            source=(kept.cumsum() - 1)[self.source[spikes]],
            units=self.units.filter(kept),
        )

    def warn_of_noise(self) -> None:
        if "group" not in self.units:
            return
        groups = self.units["group"].cast(pl.String)
        if (noise := groups.str.to_lowercase() == "noise").any():
            others = groups.filter(~noise).unique().sort().to_list()
            caller.warn(
                f"{noise.sum():,} of the {len(noise):,} units of {self.path} are marked as noise, "
                f"and are read with the rest. Pass the groups that you want, as in select={others}"
            )

    def numbered(self, labels: bool | None, nodes: Labels | None) -> pl.DataFrame:
        """`node`, `label` and the groupings for each unit."""
        names = self.units["label"]
        result = [self.units[name] for name in GROUPINGS if name in self.units]
        if nodes is not None:
            label = names.cast(nodes.series.dtype, strict=False)
            fired = np.bincount(self.source, minlength=len(names)) > 0
            if len(unknown := names.filter(label.is_null() & pl.Series(fired))):
                raise ValueError(
                    f"nodes must have the label of every unit of {self.path} that has spikes, got "
                    f"none for {shown(unknown.to_list())}. Pass select=... to leave units out"
                )
            return pl.DataFrame([label.to_physical().cast(pl.Int64).alias("node"), label, *result])
        if labels is False and self.labelled:
            if (numbers := whole_numbers(names)).has_nulls():
                raise ValueError(
                    f"labels=False needs units that are called by numbers, got "
                    f"{names.filter(numbers.is_null())[0]!r} in {self.path}"
                )
            return pl.DataFrame([numbers.alias("node"), *result])
        if self.labelled or labels:
            result.append(names.cast(pl.Enum(names)))
        if "node" in self.units and not labels:
            return pl.DataFrame([self.units["node"], *result])
        return pl.DataFrame([pl.Series("node", np.arange(len(names))), *result])


def chosen(path: Path, units: pl.DataFrame, select: object) -> NDArray[np.bool_]:
    """Which units `select` names, by their group or else by their label."""
    if select is None:
        return np.ones(len(units), bool)
    given = [select] if isinstance(select, str) or checks.is_number(select) else select
    if isinstance(given, bytes | dict | pl.DataFrame) or not isinstance(given, Iterable):
        raise TypeError(f"select must be names of groups or labels of units, got {shown(select)}")
    names = [x if isinstance(x, str) else str(checks.integer("select", x)) for x in given]
    if not names:
        raise ValueError(f"select must name a group or a unit, got {shown(select)}")
    grouping = next((units[name] for name in GROUPINGS if name in units), None)
    groups = [] if grouping is None else grouping.dtype.categories.to_list()  # type: ignore[attr-defined]
    labels = pl.Series([name for name in names if name not in groups], dtype=pl.String)
    if len(unknown := labels.filter(~labels.is_in(units["label"].implode()))):
        listed = f"groups of {path}, {groups[:30]}, or " if groups else ""
        raise ValueError(
            f"select must name {listed}units of {path}, {shown(units['label'].head(7).to_list())}, "
            f"got {unknown[0]!r}"
        )
    kept = units["label"].is_in(labels.implode())
    if grouping is not None:
        kept |= grouping.cast(pl.String).is_in(names)
    return kept.to_numpy()


def as_categories(name: str, values: Iterable[str], known: Iterable[str] = ()) -> pl.Series:
    """A grouping, whose categories are those that are `known`, and then any others."""
    series = pl.Series(name, list(values), pl.String)
    return series.cast(pl.Enum(list(dict.fromkeys([*known, *series.unique().sort()]))))


def finite(what: str, values: NDArray[Any]) -> Floats:
    if (wrong := np.flatnonzero(~np.isfinite(values))).size:
        raise ValueError(f"{what} must be finite, got {values[wrong[0]]} at index {wrong[0]}")
    return values.astype(np.float64, copy=False)


def whole(what: str, values: NDArray[Any], *, signed: bool = False) -> Integers:
    """MATLAB saves whole numbers as floats, and an unsigned type wraps negative ones around."""
    with np.errstate(invalid="ignore"):
        numbers = values.astype(np.int64)
    right = (numbers == values) & (signed or numbers >= 0)
    if (wrong := np.flatnonzero(~right)).size:
        kind = "whole numbers" if signed else "whole numbers of at least 0"
        raise ValueError(f"{what} must be {kind}, got {values[wrong[0]]} at index {wrong[0]}")
    return numbers
