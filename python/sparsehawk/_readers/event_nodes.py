"""The `node`, `label` and `replicate` of events, from what a file calls them."""

import re
from collections.abc import Iterable

import polars as pl

from sparsehawk._base.nodes import Labels
from sparsehawk._readers import columns
from sparsehawk._readers.numerals import whole_numbers
from sparsehawk._readers.table import Table


def read_nodes(
    table: Table, cells: pl.Series, *, from_zero: bool, labels: bool | None, nodes: Labels | None
) -> list[pl.Series]:
    """`node` where the numbering is clear, and `label`, by which a labelled model finds its nodes.

    Parameters
    ----------
    from_zero
        Whether whole numbers are known to be node numbers even if 0 is not among them.
    """
    table.require(cells != "", cells, "a node")
    numbers = whole_numbers(cells)
    if labels is False:
        table.require(numbers.is_not_null(), cells, "a node number")
        return [numbers.alias("node")]
    if nodes is not None:
        cells = cells.zip_with(cells.is_in(nodes.names), numbers.cast(pl.String).fill_null(cells))
        table.require(cells.is_in(nodes.names), cells, "one of the labels in nodes")
        return _by_position(cells, nodes.names)
    if labels or numbers.has_nulls():
        names = _in_natural_order(cells.unique())
        columns.warn_of_lookalikes(table, names)
        if not labels and numbers.is_not_null().any():
            # Else one bad cell would turn numbers into names, and move every node.
            digits = cells.str.contains(r"^\d+$") | numbers.is_not_null()
            missing = cells.str.contains(r"(?i)^(n/?a|nan|null|none|-?inf|-\d*|\?|#.*|\d+[.,]\d+)$")
            if (numbers.is_not_null() | missing).all() or 2 * numbers.count() > len(cells):
                table.require(digits, cells, "a node number (pass labels=True for labels)")
        return _by_position(cells, names)
    distinct = numbers.unique().sort()
    position, label = _by_position(numbers.cast(pl.String), distinct.cast(pl.String))
    if from_zero or distinct.is_empty() or distinct[0] == 0:
        return [numbers.alias("node"), label]
    # With a gap, 1, 2, 4 could be the nodes 0, 1, 2 or 0, 1, 3 or 1, 2, 4.
    return [position, label] if distinct[-1] == len(distinct) else [label]


def read_pairs(table: Table, nodes: pl.Series, labels: pl.Series) -> list[pl.Series]:
    """`node` and `label` from a file that has both."""
    numbers = whole_numbers(nodes)
    table.require(numbers.is_not_null(), nodes, "a node number")
    table.require(labels != "", labels, "a label")
    pairs = pl.DataFrame({"node": numbers, "label": labels})
    expected = 'one label for each node (pass node="node" or node="label" to use only that column)'
    table.require(agree(pairs), labels, expected)
    return [pairs["node"], as_enum(pairs)]


def agree(pairs: pl.DataFrame) -> pl.Series:
    """Whether each row pairs its node and label as the earlier rows do."""
    node, label = pl.col("node"), pl.col("label")
    same = (label == label.first().over(node)) & (node == node.first().over(label))
    return pairs.select(same).to_series()


def as_enum(pairs: pl.DataFrame) -> pl.Series:
    """The labels, as categories in the order of their nodes."""
    names = pairs.select("node", "label").unique().sort("node")["label"]
    return pairs["label"].cast(pl.Enum(names))


def read_replicates(table: Table, cells: pl.Series, *, keep_names: bool = False) -> pl.Series:
    """Whole numbers as they are, and names by their order unless they are kept."""
    numbers = whole_numbers(cells).fill_null(cells.cast(pl.Int64, strict=False))
    if numbers.is_not_null().any():
        table.require(numbers.is_not_null(), cells, "a replicate number, as in other rows")
        return numbers.alias("replicate")
    if keep_names:
        return cells.alias("replicate")
    return _by_position(cells, _in_natural_order(cells.unique()))[0].alias("replicate")


def _by_position(cells: pl.Series, names: Iterable[str]) -> list[pl.Series]:
    label = cells.cast(pl.Enum(list(names))).alias("label")
    return [label.to_physical().cast(pl.Int64).alias("node"), label]


def _in_natural_order(names: Iterable[str]) -> list[str]:
    """Sorted with `n2` before `n10`."""
    return sorted(names, key=lambda name: (re.sub(r"\d+", lambda n: n[0].zfill(30), name), name))
