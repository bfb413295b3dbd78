"""Events as sparsehawk writes them, which are read back with their ids and parents."""

import io

import polars as pl

from sparsehawk._readers import event_nodes
from sparsehawk._readers.numerals import whole_numbers
from sparsehawk._readers.table import Table

TYPES: dict[str, type[pl.DataType]] = {
    "id": pl.Int64,
    "time": pl.Float64,
    "node": pl.Int64,
    "parent": pl.Int64,
    "population": pl.String,
    "label": pl.String,
    "mark": pl.Float64,
    "replicate": pl.Int64,
}


def has_our_columns(names: list[str]) -> bool:
    return {"id", "time", "node"} <= set(names) <= set(TYPES) and len(set(names)) == len(names)


def unprotected(labels: pl.Series) -> pl.Series:
    """Without the apostrophe that keeps a spreadsheet from taking a label for a formula."""
    return labels.str.replace(r"^'('*[-=+@\t\r])", "${1}")


def from_csv(text: str) -> pl.DataFrame | None:
    """An untouched file of ours, its labels exactly as written. None for any other."""
    if not has_our_columns(text[:100].partition("\n")[0].rstrip("\r").split(",")):
        return None
    try:
        frame = pl.read_csv(io.BytesIO(text.encode()), infer_schema=False)
        frame = frame.cast({name: TYPES[name] for name in frame.columns})
    except pl.exceptions.PolarsError:
        return None
    names = (unprotected(column) for column in frame if column.dtype == pl.String)
    return from_frame(frame.with_columns(names))


def from_frame(frame: pl.DataFrame) -> pl.DataFrame | None:
    """The frame if it is ours and sound. The table reader says what is wrong with any other."""
    if not has_our_columns(frame.columns):
        return None
    for column in frame:
        named = TYPES[column.name] == pl.String and column.dtype == pl.Enum
        if column.dtype != TYPES[column.name] and not named:
            return None
        if column.name != "parent" and column.has_nulls():
            return None
        if column.dtype == pl.Float64 and not column.is_finite().all():
            return None
    if (frame["node"] < 0).any():
        return None
    if frame.schema.get("label") == pl.String:
        if not event_nodes.agree(frame).all():
            return None
        frame = frame.with_columns(event_nodes.as_enum(frame))
    if "population" in frame.columns:
        if (population := as_populations(frame["node"], frame["population"])) is None:
            return None
        frame = frame.with_columns(population)
    return frame


def as_populations(nodes: pl.Series, names: pl.Series) -> pl.Series | None:
    """The names as categories in the order of their nodes. None if a node has several."""
    pairs = pl.DataFrame({"node": nodes, "name": names}).unique().sort("node")
    if pairs["node"].is_duplicated().any():
        return None
    if names.dtype != pl.Enum:
        names = names.cast(pl.Enum(pairs["name"].unique(maintain_order=True)))
    return names.alias("population")


def read_populations(table: Table, names: list[str], protected: bool) -> list[pl.Series]:
    """`population` of a table that was ours, if it has one."""
    if "population" not in names:
        return []
    nodes, cells = (table.column(names.index(name)) for name in ("node", "population"))
    found = as_populations(whole_numbers(nodes), unprotected(cells) if protected else cells)
    return [] if found is None else [found]


def read_ancestry(table: Table, names: list[str]) -> list[pl.Series]:
    """`id` and `parent` of a table that was ours; nothing if its ids are a catalogue's own."""
    if not {"id", "time", "node"} <= set(names):
        return []
    cells = table.column(names.index("id"))
    ids = _integers(cells).alias("id")
    if "parent" not in names:
        nodes = whole_numbers(table.column(names.index("node")))
        ours = has_our_columns(names) and not (ids.has_nulls() or nodes.has_nulls())
        return [ids] if ours else []
    if len(ids) and ids.is_null().all():
        return []
    table.require(ids.is_not_null(), cells, "an id")
    cells = table.column(names.index("parent"))
    parents = _integers(cells).alias("parent")
    absent = cells.str.contains(r"^(|NA|NaN|nan|null)$")
    table.require(parents.is_not_null() | absent, cells, "the id of a parent, or nothing")
    return [ids, parents]


def _integers(cells: pl.Series) -> pl.Series:
    return cells.cast(pl.Int64, strict=False).fill_null(whole_numbers(cells))
