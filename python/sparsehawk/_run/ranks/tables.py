"""Which rows of a saved state are which rank's."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sparsehawk._models.model import Model
from sparsehawk._run.runner import Columns

SHARED_OUT = ("neurons", "budgets", "currents", "adaptation")
"""The tables of neurons. The first has a row for each, and the others name their nodes."""


def table_of(column: str) -> str:
    return column.partition(".")[0]


class Sieve:
    """Keeps one rank's rows of the tables that pass by."""

    def __init__(self, circuit: Model, rank: int, ranks: int) -> None:
        # The ends are open, so that some rank gets and refuses a row that belongs to no neuron.
        inner = circuit._core.boundaries(ranks)[1:]
        ends = [(-math.inf, -math.inf), *inner, (math.inf, math.inf)]
        self._nodes, self._neurons = zip(ends[rank], ends[rank + 1], strict=True)
        self._kept: dict[str, list[NDArray[Any]]] = defaultdict(list)

    def add(self, table: str, first: int, columns: Columns) -> None:
        """Takes in the rows of `table` from number `first` on."""
        if table == "neurons":
            keys, (low, high) = first + np.arange(len(columns["neurons.cause"])), self._neurons
        else:
            keys, (low, high) = columns[f"{table}.node"], self._nodes
        own = (low <= keys) & (keys < high)
        for name, values in columns.items():
            self._kept[name].append(values[own])

    def take(self) -> Columns:
        state = {name: np.concatenate(self._kept.pop(name)) for name in list(self._kept)}
        return state | {f"{table_of(name)}.rows": np.array([len(state[name])]) for name in state}
