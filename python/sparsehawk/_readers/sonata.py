"""SONATA spike files: `/spikes/<population>/timestamps` and `node_ids`."""

from typing import NamedTuple

import numpy as np
import polars as pl

from sparsehawk._base import memory
from sparsehawk._base.checks import Floats, Integers
from sparsehawk._base.errors import FormatError
from sparsehawk._base.nodes import Populations
from sparsehawk._files.sonata import OURS, VERSION
from sparsehawk._readers import times
from sparsehawk._readers.hdf5 import File
from sparsehawk._readers.recording import Recording, as_categories, finite, whole


class _Spikes(NamedTuple):
    time: Floats
    ids: Integers
    unit: str


def is_sonata(file: File) -> bool:
    return file.is_group("/spikes")


def read(file: File, sizes: Populations | None, select: object) -> Recording:
    """`sizes` lists the silent nodes too, and so numbers all as a circuit does."""
    # Before it had populations, the format kept its two arrays in /spikes itself.
    bare = file.is_array("/spikes/timestamps")
    names = [""] if bare else file.members("/spikes")
    labels = None
    if sizes is None and file.is_group(OURS):
        sizes, labels = _description(file)
    wanted = [select] if isinstance(select, str) else select
    # A population that is not wanted need not be read, nor be among the sizes.
    if isinstance(wanted, list) and wanted and all(name in names for name in wanted):
        names, select = [name for name in names if name in wanted], select if sizes else None
    spikes = {name: _population(file, name) for name in names}
    stated = {each.unit for each in spikes.values()}
    unit = stated.pop() if len(stated) == 1 else "ms"
    time = np.concatenate([[], *(times.converted(x.time, x.unit, unit) for x in spikes.values())])
    if sizes is None:
        source, units = _those_that_fired(spikes)
    else:
        source, units = _all_nodes(file, spikes, sizes)
    if labels is not None:
        units = units.with_columns(label=labels)
    labelled = sizes is None or labels is not None
    return Recording(file.path, time, unit, source, units, labelled).selected(select)


def _population(file: File, name: str) -> _Spikes:
    group = f"/spikes/{name}".rstrip("/")
    key = "gids" if file.is_array(f"{group}/gids") else "node_ids"
    time = finite(f"{group}/timestamps of {file.path}", file.numbers(f"{group}/timestamps"))
    ids = whole(f"{group}/{key} of {file.path}", file.numbers(f"{group}/{key}"))
    if len(ids) != len(time):
        raise ValueError(
            f"{group} of {file.path} must have a node for each of its {len(time):,} timestamps, "
            f"got {len(ids):,}"
        )
    stated = file.attribute(f"{group}/timestamps", "units") or "ms"
    if (unit := times.UNITS.get(stated.strip().casefold())) is None:
        raise ValueError(
            f"the units of {group}/timestamps of {file.path} must be those of a time, such as "
            f"'ms', got {stated!r}"
        )
    return _Spikes(time, ids, unit)


def _those_that_fired(spikes: dict[str, _Spikes]) -> tuple[Integers, pl.DataFrame]:
    sources, ids, first = [np.empty(0, np.int64)], [], 0
    for each in spikes.values():
        distinct, place = np.unique(each.ids, return_inverse=True)
        sources.append(first + place)
        ids.append(distinct)
        first += len(distinct)
    units = _units(dict(zip(spikes, ids, strict=True)))
    if len(spikes) == 1:
        units = units.with_columns(node=pl.Series(ids[0]))
    return np.concatenate(sources), units


def _all_nodes(
    file: File, spikes: dict[str, _Spikes], sizes: Populations
) -> tuple[Integers, pl.DataFrame]:
    memory.require(100.0 * sizes.n_nodes, f"the {sizes.n_nodes:,} nodes of {file.path}")
    sources = [np.empty(0, np.int64)]
    for name, each in spikes.items():
        span = sizes.ranges.get(name) if name else range(sizes.n_nodes)
        if span is None:
            raise ValueError(
                f"nodes must have every population of {file.path}, got {list(sizes.ranges)[:30]} "
                f"without {name!r}. Pass select=... to leave it out"
            )
        if len(each.ids) and each.ids.max() >= len(span):
            raise ValueError(
                f"the node ids of {name or 'spikes'!r} in {file.path} must be below its size, "
                f"{len(span)}, got {each.ids.max()}"
            )
        sources.append(span.start + each.ids)
    units = _units({name: np.arange(len(span)) for name, span in sizes.ranges.items()})
    return np.concatenate(sources), units.with_columns(node=pl.Series(np.arange(len(units))))


def _units(ids: dict[str, Integers]) -> pl.DataFrame:
    label = pl.Series("label", np.concatenate([np.empty(0, np.int64), *ids.values()]))
    label = label.cast(pl.String)
    if list(ids) in ([], [""]):
        return label.to_frame()
    member = np.repeat(np.arange(len(ids)), [len(each) for each in ids.values()])
    population = as_categories("population", ids, ids).gather(member)
    if len(ids) > 1:
        label = (population.cast(pl.String) + "/" + label).alias("label")
    return pl.DataFrame([label, population])


def _description(file: File) -> tuple[Populations, pl.Series | None]:
    """What `write_sonata` adds to the format."""
    if (version := file.attribute(OURS, "version")) != str(VERSION):
        raise FormatError(
            f"{file.path} describes its nodes in version {version}, and this release reads "
            f"{VERSION}. Upgrade sparsehawk, or pass the sizes of the populations as nodes=..."
        )
    names, labels = file.column(f"{OURS}/populations"), file.column(f"{OURS}/labels")
    sizes = whole(f"{OURS}/sizes of {file.path}", file.numbers(f"{OURS}/sizes")).tolist()
    if isinstance(names, list) and len(set(names)) == len(names) == len(sizes):
        populations = Populations(dict(zip(names, sizes, strict=True)))
        if labels is None:
            return populations, None
        if isinstance(labels, list) and len(set(labels)) == len(labels) == sum(sizes):
            return populations, pl.Series(labels, dtype=pl.String)
    raise FormatError(f"{file.path} is damaged: the arrays in {OURS} do not agree")
