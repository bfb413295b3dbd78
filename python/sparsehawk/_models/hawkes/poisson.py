"""Poisson processes."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from sparsehawk._base import checks
from sparsehawk._base.checks import Floats
from sparsehawk._base.nodes import Labels
from sparsehawk._models.hawkes.model import ByNode, Hawkes, implied_count
from sparsehawk._network.rate import Rate


class Poisson(Hawkes):
    """Independent Poisson processes: a `Hawkes` model with no couplings.

    Parameters
    ----------
    rate
        The rate of each node: a number, an array by node, or a `Rate`.
    nodes
        The number of nodes, or their labels in order. An array of rates implies the number.
    """

    _TYPE = "Poisson"

    def __init__(self, rate: ByNode | Rate, *, nodes: int | Iterable[object] = 1) -> None:
        if checks.is_number(nodes):
            labels, n_nodes = None, checks.integer("nodes", nodes, least=1)
            n_nodes = implied_count(rate) if n_nodes == 1 else n_nodes
        else:
            labels = Labels("nodes", nodes)  # type: ignore[arg-type]
            n_nodes = len(labels.names)
        self._build(n_nodes, labels, rate, baseline_name="rate")

    @classmethod
    def _suits(cls, fields: dict[str, Any]) -> bool:
        return not fields["couplings"]

    @property
    def rate(self) -> float | Floats | Rate:
        """Another name for `baseline`."""
        return self.baseline
