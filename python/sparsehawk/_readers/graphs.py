"""Graphs from files of any format."""

import os
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import polars as pl

from sparsehawk._base import checks, forks
from sparsehawk._base.atomic import as_path
from sparsehawk._network.graph import Graph
from sparsehawk._readers import (
    columns,
    edge_lists,
    edges,
    gml,
    graphml,
    matrices,
    pajek,
    sources,
    text,
    times,
    typed,
)
from sparsehawk._readers.columns import Column
from sparsehawk._readers.table import Table

_NETWORKS = {"XML": graphml.read, "GML": gml.read, "Pajek": pajek.read}


def read_graph(
    path: str | os.PathLike[str],
    *,
    source: Column | Sequence[str | int] = None,
    target: Column | Sequence[str | int] = None,
    weight: Column | Literal[False] = None,
    delay: Column | Literal[False] = None,
    unit: str | None = None,
    rows: Literal["source", "target"] | None = None,
    header: bool | None = None,
    labels: bool | None = None,
    comments: bool | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    sheet: str | int | None = None,
    skip_bad_rows: bool = False,
) -> Graph:
    """Reads an edge list or adjacency matrix from a table, or Matrix Market, GraphML, GML or Pajek.

    A table is delimited text, Parquet, .xlsx or .npy. The format, compression, separator, encoding
    and header are detected, and cells are trimmed. Repeated pairs add their weights, unless their
    delays differ. Whatever is ambiguous raises an error that names the argument to settle it, and a
    bad cell is reported with its line.

    Parameters
    ----------
    source, target, weight, delay
        Columns, by name or by position from 0. By default they are found under their usual names
        (such as pre, post, synapses and delay); with no header, the first three are the source,
        target and weight. `weight=False` gives every edge weight 1, and `delay=False` no delay.
        `source` and `target` may each be several, such as a population and a number, which are
        joined as in `exc/7`. In GraphML, GML and Pajek, `weight` and `delay` name attributes.
    unit
        The unit to convert delays to, if their name states theirs, as `delay_ms` does.
    rows
        Whether the rows of a matrix are the `"source"` or the `"target"` of the edges. Every matrix
        needs it, except a Matrix Market file that is declared symmetric.
    header
        Whether the first row names the columns.
    labels
        Whether nodes are labels rather than node numbers. By default they are numbers if all are
        plain integers of at least 0.
    comments
        Whether rows that begin with `#` or `%` are comments, rather than labels that begin so.
    separator
        The character between cells. A space stands for any run of white space.
    encoding
        The encoding of a file that is not Unicode.
    decimal
        The decimal mark, `"."` or `","`.
    sheet
        The sheet of a workbook, by name or by position from 0, if several are filled.
    skip_bad_rows
        Leaves out the rows that are bad or doubtful, and lists them in a `SkippedRowsWarning`. At
        most half may be, and none that is only ambiguous.
    """
    flags = {"header": header, "labels": labels, "comments": comments}
    columns.check_options(separator, encoding, decimal, **flags, skip_bad_rows=skip_bad_rows)
    if rows is not None:
        checks.choice("rows", rows, ("source", "target"))
    file = as_path("path", path)
    wanted: dict[str, Any] = {"source": source, "target": target, "delay": delay, "weight": weight}
    options = edges.Options(weight, delay, times.checked_unit(unit), labels, decimal, skip_bad_rows)
    forks.require_polars("read_graph")
    content = sources.read(file, encoding, decimal, sheet)
    kind = text.format_of(content) if isinstance(content, str) else "delimited text"
    if isinstance(content, str) and kind in _NETWORKS:
        columns.refuse(kind.replace("XML", "GraphML"), source=source, target=target, rows=rows)
        return _NETWORKS[kind](file, content, options)
    if kind in ("JSON", "DOT"):
        raise ValueError(
            f"{file} must be in a format that can be read, got {kind}. Load it with NetworkX, and "
            "pass that to Graph.from_networkx"
        )
    if rows is not None or kind == "Matrix Market":
        unused = wanted | {"delay": None if delay is False else delay, "unit": unit}
        columns.refuse("a matrix", **unused, skip_bad_rows=skip_bad_rows or None)

    if isinstance(content, np.ndarray):
        if rows is not None:
            return matrices.from_array(file, content, rows, labels)
        table = typed.TypedTable.of(file, sources.as_frame(file, content), decimal)
        if source is None and target is None:
            edge_lists.question_edge_index(table, options)
        return edge_lists.read(table, None, wanted, options)
    if isinstance(content, pl.DataFrame):
        if rows is not None:
            return matrices.from_table(typed.as_matrix(file, content), rows, True, labels, None)
        table = typed.TypedTable.of(file, content, decimal)
        return edge_lists.read(table, content.columns, wanted, options)
    if isinstance(content, str):
        if kind == "Matrix Market":
            return matrices.from_matrix_market(file, content, rows, labels, decimal)
        content = Table.parse(file, content, separator, comments)
    if rows is not None:
        content = content.without_comments(comments).without_titles()
        return matrices.from_table(content, rows, header, labels, decimal)
    return edge_lists.read(
        *edge_lists.split_header(content, wanted, header, comments), wanted, options
    )
