"""Writing SONATA spike files.

The format lists neither silent nodes nor the order of populations. Both are added in a group of our
own, which other readers pass over. It has a `version`, and the arrays `populations`, `sizes` and,
if the nodes have any, `labels`.
"""

from __future__ import annotations

import io
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from sparsehawk._base import atomic, caller, checks, extras, forks, memory
from sparsehawk._base import events as _events
from sparsehawk._base.checks import Integers, shown
from sparsehawk._base.nodes import Labels, Populations

OURS = "/sparsehawk"
VERSION = 1

_MILLISECONDS = {"s": 1e3, "ms": 1.0, "us": 1e-3}
_SORTING = {"none": 0, "by_id": 1, "by_time": 2}
_MAGIC = 0x0A7A


def write_sonata(
    events: Any,
    path: str | os.PathLike[str],
    *,
    nodes: Any = None,
    unit: str = "s",
    population: str | None = None,
    overwrite: bool = False,
) -> None:
    """Saves spikes as a SONATA file, for libsonata, BMTK and `read_events`.

    It needs the extra `hdf5`. The file holds the time and node of each spike, and no ancestry.

    Parameters
    ----------
    events
        One record, with no time below 0.
    nodes
        The circuit, or the sizes of its populations in order, as in `{"E": 800, "I": 200}`. SONATA
        numbers the nodes of each from 0, so this is needed if there are several. Otherwise the
        model, or the number or labels of its nodes, which keeps the silent ones.
    unit
        That of the events: `"s"`, `"ms"` or `"us"`. The file is always in milliseconds.
    population
        The name for nodes that are in no population; by default `"default"`.
    overwrite
        Whether to replace a file that exists.
    """
    h5py = extras.require("h5py", "hdf5", "write_sonata")
    file = atomic.as_path("path", path)
    scale = _MILLISECONDS[checks.choice("unit", unit, _MILLISECONDS)]
    checks.flag("overwrite", overwrite)
    forks.require_polars("write_sonata")
    populations = populations_of(nodes)
    counted = populations.n_nodes if populations and isinstance(nodes, Mapping) else nodes
    frame = _events.as_frame("events", events, None)
    own = _own_ids(frame) if nodes is None else None
    if own is not None:
        frame = frame.drop("label").with_columns(node=own)
    elif nodes is None:
        frame = _by_number(frame)
    given, n_nodes, labels = _events.read_alone(frame, counted)
    if given.trials is not None and len(given.trials) > 1:
        raise ValueError(
            f"events must be one record, got {len(given.trials)} replicates. Write a file for each"
        )
    with np.errstate(over="ignore"):
        time = given.time * scale
    if (wrong := given.time[(time < 0) | np.isinf(time)]).size:
        raise ValueError(
            f"the times of events must be at least 0 and finite in ms, as libsonata reads no "
            f"others, got {wrong[0]}. Shift them"
        )
    if len(given.mark):
        caller.warn(f"SONATA has no marks, so {file} is written without. Drop their column first")

    named = given.frame["population"] if "population" in frame.columns else None
    if population is not None and (populations or named is not None):
        raise ValueError(f"population must be None if nodes have theirs, got {shown(population)}")
    if own is not None and named is not None:
        names, ids = _names(named), given.node
        member = named.cast(pl.String).cast(pl.Enum(names)).to_physical().to_numpy()
    else:
        populations = populations or _single(named, population, n_nodes)
        names = list(populations.ranges)
        member, ids = _within(populations, given.node, named)
    for name in names:
        if name in ("", ".") or "/" in name or "\0" in name:
            raise ValueError(f"a population in SONATA must have a name with no /, got {name!r}")

    memory.require(64.0 * len(time), f"writing {file}", "Write a part of the run at a time.")
    with h5py.File(buffer := io.BytesIO(), "w") as root:
        root.attrs["magic"] = np.uint32(_MAGIC)
        root.attrs["version"] = np.array([0, 1], np.uint32)
        order = np.argsort(member, kind="stable")
        ends = np.bincount(member, minlength=len(names)).cumsum()
        for name, rows in zip(names, np.split(order, ends[:-1]), strict=True):
            group = root.create_group(f"spikes/{name}")
            # libsonata takes this only as an enumeration, not as text.
            group.attrs.create("sorting", _SORTING["by_time"], dtype=h5py.enum_dtype(_SORTING))
            group.create_dataset("timestamps", data=time[rows]).attrs["units"] = "ms"
            group.create_dataset("node_ids", data=ids[rows].astype(np.uint64))
        if populations:
            _describe(h5py, root.create_group(OURS), populations, labels)
    with atomic.creating(file, overwrite=overwrite) as stream:
        stream.write(buffer.getbuffer())


def populations_of(nodes: Any) -> Populations | None:
    """Those of a circuit, or of a mapping from names to sizes."""
    if not isinstance(nodes, Mapping):
        return getattr(nodes, "_populations", None)
    if not nodes:
        raise ValueError("nodes must have the size of each population, got {}")
    return Populations({key: checks.integer(f"nodes[{key!r}]", nodes[key]) for key in nodes})


def _names(column: pl.Series) -> list[str]:
    if column.has_nulls():
        raise ValueError("the population column of events must have no missing values, got some")
    if isinstance(column.dtype, pl.Enum):
        return column.dtype.categories.to_list()
    return column.cast(pl.String).unique().sort().to_list()


def _own_ids(frame: pl.DataFrame) -> pl.Series | None:
    """The ids in labels such as `exc/7`, which events that were read from SONATA have."""
    if not {"population", "label"} <= set(frame.columns) or frame.is_empty():
        return None
    label, prefix = frame["label"].cast(pl.String), frame["population"].cast(pl.String) + "/"
    ids = label.str.extract(r"/(\d+)$").cast(pl.Int64, strict=False)
    joined = (prefix + ids.cast(pl.String)).eq_missing(label).all()
    return ids if joined and not ids.has_nulls() else None


def _by_number(frame: pl.DataFrame) -> pl.DataFrame:
    """Without labels that leave out silent nodes, as going by those would renumber the rest."""
    if not {"node", "label"} <= set(frame.columns):
        return frame
    node, label = frame["node"].cast(pl.String), frame["label"]
    if label.dtype == pl.Enum and (label.to_physical().cast(pl.String) == node).all():
        return frame
    if not (label.cast(pl.String) == node).all():
        caller.warn(
            "events does not have the labels of all its nodes in order, so they are written by "
            "their numbers alone. Pass every label as nodes=... to keep them"
        )
    return frame.drop("label")


def _single(named: pl.Series | None, population: object, n_nodes: int) -> Populations:
    names = [] if named is None else _names(named)
    if len(names) > 1:
        raise ValueError(
            f"nodes must be the circuit, or the sizes of the populations {shown(names)} by name, "
            "as SONATA numbers the nodes of each from 0, got neither"
        )
    if not isinstance(population, str | None):
        raise TypeError(f"population must be a name, got {shown(population)}")
    unnamed = "default" if population is None else population
    return Populations({names[0] if names else unnamed: n_nodes})


def _within(
    populations: Populations, node: Integers, named: pl.Series | None
) -> tuple[Integers, Integers]:
    """The population of each node, and its number there."""
    found = populations.of(node)
    if named is not None and (wrong := found.cast(pl.String) != named.cast(pl.String)).any():
        row = wrong.arg_max() or 0
        raise ValueError(
            f"nodes must have the populations of events, in order, got node {node[row]} in "
            f"{found[row]!r} where events has it in {named[row]!r}"
        )
    member = found.to_physical().cast(pl.Int64).to_numpy()
    return member, node - np.array([span.start for span in populations.ranges.values()])[member]


def _describe(h5py: Any, group: Any, populations: Populations, labels: Labels | None) -> None:
    group.attrs["version"] = VERSION
    group["sizes"] = np.array([len(span) for span in populations.ranges.values()], np.int64)
    group.create_dataset("populations", data=list(populations.ranges), dtype=h5py.string_dtype())
    if labels:
        if wrong := [name for name in labels.names if "\0" in name]:
            raise ValueError(f"labels in HDF5 must have no null character, got {wrong[0]!r}")
        group.create_dataset("labels", data=list(labels.names), dtype=h5py.string_dtype())
