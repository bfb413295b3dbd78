"""The folder that Kilosort writes and Phy curates."""

import ast
import re
import unicodedata
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from sparsehawk._base import archive, checks, memory
from sparsehawk._base.checks import Integers
from sparsehawk._readers import columns, faults, packing, text
from sparsehawk._readers.numerals import whole_numbers
from sparsehawk._readers.recording import RESERVED, Recording, as_categories, whole
from sparsehawk._readers.table import Table

TIMES = "spike_times.npy"
_CLUSTERS, _TEMPLATES = "spike_clusters.npy", "spike_templates.npy"

_VERDICTS = ("cluster_group.tsv", "cluster_groups.csv", "cluster_info.tsv", "cluster_KSLabel.tsv")
"""The first that is there gives the groups: the curator's, and failing those the sorter's."""

_GROUPS = ("good", "mua", "noise", "unsorted")


def folder_of(path: Path) -> Path | None:
    """Phy itself is opened with `params.py`, so that stands for its folder."""
    folder = path.parent if path.name == "params.py" and path.is_file() else path
    return folder if (folder / TIMES).is_file() else None


def read(folder: Path, encoding: str | None, *, described: bool = False) -> Recording:
    """If `described`, the units get the columns of every table of clusters."""
    samples = whole(f"the samples in {folder / TIMES}", _read_list(folder / TIMES), signed=True)
    time = samples / _sample_rate(folder / "params.py")
    # Merges and splits change the clusters, and leave the templates as they were.
    name = next((name for name in (_CLUSTERS, _TEMPLATES) if (folder / name).is_file()), None)
    if name is None:
        raise ValueError(f"{folder} must have {_CLUSTERS} or {_TEMPLATES}, got neither")
    clusters = _read_ids(folder / name, len(time))
    ids = np.unique(clusters)
    verdicts = next((folder / each for each in _VERDICTS if (folder / each).is_file()), None)
    groups: dict[int, str] = {}
    if verdicts:
        table = _read_table(verdicts, encoding)
        if not (found := columns.matches(table.columns, None, {"group"})):
            found = columns.matches(table.columns, None, {"kslabel"})
        if not found:
            raise ValueError(f"{verdicts} must have a column 'group', got {table.columns[1:]}")
        groups = dict(zip(table[:, 0], map(_as_group, table[:, found[0]]), strict=True))
        silent = np.setdiff1d(np.array(list(groups), np.int64), ids)
        if len(silent) and (folder / _TEMPLATES).is_file():
            # A cluster that had spikes and has none now was merged or split, and is no unit.
            silent = np.setdiff1d(silent, _read_ids(folder / _TEMPLATES, len(time)))
        ids = np.union1d(ids, silent)
    group = as_categories("group", (groups.get(k) or "unsorted" for k in ids.tolist()), _GROUPS)
    units = pl.DataFrame([pl.Series("label", ids).cast(pl.String), group])
    if described:
        units = _with_properties(folder, units, ids, encoding)
    return Recording(folder, time, "s", ids.searchsorted(clusters), units)


def _as_group(cell: str) -> str:
    """Phy's own groups in their one spelling, and any other as it is written."""
    plain = unicodedata.normalize("NFKC", cell).casefold().rstrip(".")
    return plain if plain in _GROUPS else cell


def _read_list(path: Path) -> NDArray[Any]:
    size = path.stat().st_size
    memory.require(8.0 * size, f"reading {path}", "Load parts of it with numpy.load.")
    try:
        with path.open("rb") as file:
            array = archive.read_array(file, size)
    except (ValueError, TypeError, LookupError, OverflowError, RecursionError) as error:
        raise ValueError(
            f"{path} must be a whole NumPy array with no Python objects in it: {error}"
        ) from None
    # The versions in MATLAB write columns.
    if array.dtype.kind not in "iuf" or array.size not in (array.shape or (1,)):
        raise ValueError(
            f"{path} must hold a list of numbers, got {array.dtype} of shape {array.shape}"
        )
    return array.reshape(-1)


def _read_ids(path: Path, count: int) -> Integers:
    ids = whole(f"the clusters in {path}", _read_list(path))
    if len(ids) != count:
        raise ValueError(
            f"{path} must have a cluster for each of the {count:,} spikes in {TIMES}, got "
            f"{len(ids):,}"
        )
    return ids


def _sample_rate(path: Path) -> float:
    """Only its own line is parsed, as a Windows path on another is often not valid Python."""
    need = "must have one line such as `sample_rate = 30000`, to turn samples into seconds"
    if not path.is_file():
        raise ValueError(f"{path} {need}, got no such file")
    source = text.tidy(text.marked_unicode(packing.read_bytes(path)))
    lines = re.findall(r"(?m)^[^#\n'\"]*?\bsample_rate\b[ \t]*[-+*/]*=.*", source)
    values = {_literal(line.strip()) for line in lines}
    if len(values) != 1 or (rate := values.pop()) is None:
        raise ValueError(
            f"{path} {need}, got {checks.shown(lines) if lines else 'none'}. The file is never "
            "run, so the rate must be a plain number above 0"
        )
    return rate


def _literal(line: str) -> float | None:
    try:
        with warnings.catch_warnings(action="ignore"):
            statements = ast.parse(line[:1000]).body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return None
    match statements:
        case [ast.Assign(targets=[ast.Name("sample_rate")], value=ast.Constant(value))]:
            if isinstance(value, int | float) and value is not True and 1e-100 < value < 1e100:
                return float(value)
    return None


def _read_table(path: Path, encoding: str | None) -> pl.DataFrame:
    """The ids of the clusters, and then the other columns as text."""
    content = text.decode(path, packing.read_bytes(path), encoding)
    table = Table.parse(path, content, None).without_comments(True)
    for count, names in enumerate(table.head()):
        found = columns.matches(names, None, {"clusterid"}) or columns.matches(names, None, {"id"})
        if found:
            table = table.after(count + 1).without_copies_of(names)
            break
    else:
        raise ValueError(f"{path} must have a column 'cluster_id', got {table.head()[0][:30]}")

    def read(table: Table) -> pl.DataFrame:
        cells = table.column(found[0])
        ids = whole_numbers(cells)
        table.settle(ids.is_not_null(), cells, "the number of a cluster")
        table.settle(ids.is_first_distinct(), cells, "each cluster once")
        others = {name: table.column(k) for k, name in enumerate(names) if k != found[0] and name}
        return pl.DataFrame({"": ids, **others})

    return faults.screened(table, read, False)


def _with_properties(
    folder: Path, units: pl.DataFrame, ids: Integers, encoding: str | None
) -> pl.DataFrame:
    """Phy brings `cluster_info.tsv` up to date, so that goes before Kilosort's own tables."""
    for path in sorted(folder.glob("cluster_*.tsv"), key=lambda p: (p.stem != "cluster_info", p)):
        table = _read_table(path, encoding)
        rows = dict(zip(table[:, 0], range(len(table)), strict=True))
        places = pl.Series([rows.get(k) for k in ids.tolist()], dtype=pl.Int64)
        for column in table.get_columns()[1:]:
            name = f"phy_{column.name}" if column.name in RESERVED else column.name
            if column.name != "group" and name not in units:
                units = units.with_columns(_typed(column.gather(places)).alias(name))
    return units


def _typed(cells: pl.Series) -> pl.Series:
    cells = cells.replace("", None)
    for kind in (pl.Int64, pl.Float64):
        if (numbers := cells.cast(kind, strict=False)).null_count() == cells.null_count():
            return numbers
    return cells
