"""Telling which format of spikes a path holds, and reading it with the arguments that apply."""

import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import polars as pl

from sparsehawk._base import caller, forks
from sparsehawk._base.atomic import as_path
from sparsehawk._base.nodes import Labels
from sparsehawk._files.sonata import populations_of
from sparsehawk._readers import columns, hdf5, nest, nwb, phy, sonata, sources, times
from sparsehawk._readers.recording import GROUPINGS, Recording

Paths: TypeAlias = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

_OF_ALL = ("unit", "origin", "labels", "nodes", "select", "skip_bad_rows", "windows", "described")


def listed(select: Any) -> object:
    """`select`, which may be read more than once."""
    if isinstance(select, Iterator | tuple | set | frozenset | range | pl.Series):
        return list(select)
    return list(select) if getattr(select, "ndim", None) == 1 else select


def find(path: Paths, options: Mapping[str, Any]) -> Recording | tuple[Path, sources.Content]:
    """The spikes at `path`, or else what a file of another kind holds."""
    options = {**options, "select": listed(options.get("select"))}
    if isinstance(path, list | tuple | Iterator):
        files = list(dict.fromkeys(as_path("path", each) for each in path))
        if not files:
            raise ValueError("path must be a path, or a list of NEST's files, got an empty list")
        return _from_nest(files[0].parent, files, options)
    file = as_path("path", path)
    if not (file.is_dir() and any(file.glob("*.parquet"))) and (found := _in_folder(file, options)):
        return found
    stored = None if hdf5.is_hdf5(file) else sources.unpack(file)
    if stored is None or (isinstance(stored, bytes) and stored.startswith(hdf5.SIGNATURE)):
        with hdf5.opened(file, stored) as opened:
            return _from_hdf5(opened, options)
    content = sources.interpret(file, stored, *map(options.get, ("encoding", "decimal", "sheet")))
    if isinstance(content, str):
        if nest.in_steps(content) and options.get("time") is None:
            return _from_nest(file, [file], options)
        if nest.is_nest(content) and options.get("described"):
            return _from_nest(file, [file], options)
        nest.remark_on_one(file, content)
    elif file.name == phy.TIMES and (file.parent / "params.py").is_file():
        caller.warn(f"{file} has samples, and no units. For seconds and units, pass its folder")
    return file, content


def _in_folder(path: Path, options: Mapping[str, Any]) -> Recording | None:
    if folder := phy.folder_of(path):
        _refuse_others("a Kilosort or Phy folder", options, "encoding")
        found = phy.read(folder, options.get("encoding"), described="described" in options)
        return found.selected(options["select"])
    if not path.is_dir():
        return None
    if files := nest.files_in(path):
        return _from_nest(path, files, options)
    if (path / ".zgroup").exists() or (path / "zarr.json").exists():
        raise ValueError(f"{path} is a Zarr store. If it is NWB, export it to HDF5 with pynwb")
    inner = sorted(str(each.parent) for each in path.glob(f"*/{phy.TIMES}"))
    raise ValueError(
        "path must be a file or hold *.parquet files, NEST's recordings or Kilosort's "
        f"{phy.TIMES}, got {str(path)!r}" + (f". Pass one of {inner[:30]}" if inner else "")
    )


def _from_nest(path: Path, files: list[Path], options: Mapping[str, Any]) -> Recording:
    own = ("resolution", "separator", "encoding", "decimal")
    _refuse_others("NEST's recordings", options, *own)
    resolution, separator, encoding, decimal = map(options.get, own)
    skip = bool(options.get("skip_bad_rows"))
    reader = nest.Reader(resolution, separator, encoding, decimal, skip)
    return reader.read(path, files, options["select"])


def _from_hdf5(file: hdf5.File, options: Mapping[str, Any]) -> Recording:
    if nwb.is_nwb(file):
        _refuse_others("an NWB file", options, "sheet", "node", "replicate")
        sheet, node, skip = map(options.get, ("sheet", "node", "skip_bad_rows"))
        session = nwb.Session.of(file, sheet, node, options["select"], bool(skip))
        replicate = None if options.get("replicate") is False else options.get("replicate")
        gaps = options.get("windows") is None and "described" not in options
        return session.spikes(replicate, options.get("origin"), gaps=gaps)
    if sonata.is_sonata(file):
        _refuse_others("a SONATA file", options)
        return sonata.read(file, populations_of(options.get("nodes")), options["select"])
    raise ValueError(
        f"{file.path} must have SONATA's /spikes or be NWB, got an HDF5 file with "
        f"{file.members('/')[:30]}. Save the table as CSV or Parquet"
    )


def _refuse_others(kind: str, options: Mapping[str, Any], *own: str) -> None:
    """Such files have no marks or trials to leave out, so `False` is allowed for those."""
    idle = [name for name in ("mark", "replicate") if options.get(name) is False]
    others = {name: options[name] for name in options if name not in (*_OF_ALL, *own, *idle)}
    columns.refuse(kind, **others)


def as_events(found: Recording, options: Mapping[str, Any]) -> tuple[pl.DataFrame, times.Axis]:
    """The frame for `read_events`, in any order."""
    nodes, origin = options["nodes"], options["origin"]
    if (sizes := populations_of(nodes)) and (found.labelled or "node" not in found.units):
        raise ValueError(
            f"nodes must be labels for {found.path}, as only SONATA numbers the nodes of each "
            f"population, got the sizes of {list(sizes.ranges)[:30]}"
        )
    order = None if nodes is None or sizes else Labels("nodes", nodes)
    if found.replicate is not None and isinstance(origin, str):
        origin = None  # a column of the trials, which has been applied
    clock = times.Clock(times.checked_unit(options["unit"]), origin, None, None)
    time, axis = clock.from_numbers(pl.Series(found.time), found.unit)
    events = found.numbered(options["labels"], order)[found.source].with_columns(time)
    if found.replicate is not None:
        events = events.with_columns(replicate=pl.Series(found.replicate))
    if options.get("select") is None:
        found.warn_of_noise()
    if options.get("windows") is None and found.unseen:
        caller.warn(
            f"{found.path} has {found.unseen}, which its events do not show, so a score up to one "
            "end would be wrong. Pass what read_windows gives as windows=..., here and to fit"
        )
    return events, axis


def read_units(
    path: Paths,
    *,
    select: object = None,
    node: str | None = None,
    sheet: str | None = None,
    resolution: float | None = None,
) -> pl.DataFrame:
    """Lists the units of an NWB file, a Kilosort or Phy folder, or SONATA or NEST's spikes.

    The arguments are as in `read_events`. To read some of the units, pass their labels to that as
    `select`.

    Returns
    -------
    A row for each unit, with its `node` and `label` as in `read_events`, any `population` or
    `group`, and its number of `spikes`. The other columns are those of NWB's units table that have
    one number or text for each unit, or those of the folder's `cluster_*.tsv`. Silent units are
    listed if the file has them, which NEST's and most SONATA files do not.
    """
    forks.require_polars("read_units")
    options = {"select": select, "node": node, "sheet": sheet, "resolution": resolution}
    found = find(path, {**options, "described": True})
    if not isinstance(found, Recording):
        raise ValueError(
            f"{found[0]} must be NWB, SONATA, a Kilosort or Phy folder or NEST's recordings, got "
            "another kind of file"
        )
    units = found.units.with_columns(
        found.numbered(None, None)["node"],
        spikes=pl.Series(np.bincount(found.source, minlength=len(found.units))),
    )
    first = [name for name in ("node", "label", *GROUPINGS, "spikes") if name in units]
    return units[first + [name for name in units.columns if name not in first]]
