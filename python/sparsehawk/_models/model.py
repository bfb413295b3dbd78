"""What the driver, the files and the command line need of a model of any kind."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Any, ClassVar, NamedTuple, Self

from sparsehawk._base import archive, atomic, checks
from sparsehawk._base.checks import shown
from sparsehawk._base.events import History
from sparsehawk._base.immutable import Immutable
from sparsehawk._base.nodes import Labels, Populations, Selection, select


class Estimate(NamedTuple):
    """About the mean number of events, which may be infinite, and how far to trust that."""

    events: float
    caveat: str


class Model(Immutable):
    """The base of every kind of model. A kind overrides whatever below does not suit it."""

    _KIND: ClassVar[str]
    """What messages call it, as in "a jump process"."""
    _KINDS: ClassVar[str]
    """The plural, as in "jump processes"."""
    _METHODS: ClassVar[tuple[str, ...]]
    _LACKS: ClassVar[str] = ""
    """A clause on why the methods of other kinds do not serve."""
    _HAS_PARENTS: ClassVar[bool] = True
    _HAS_TRAJECTORY: ClassVar[bool] = False
    _INSTEAD_OF_FUNCTIONS: ClassVar[str] = (
        'Tabulate it with Rate(times, values, interpolation="linear")'
    )

    _core: Any
    _labels: Labels | None
    _populations: Populations | None = None
    n_nodes: int

    @property
    def labels(self) -> tuple[str, ...] | None:
        """The names of the nodes in order, or None if they are only numbered."""
        return self._labels.names if self._labels else None

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Writes the model to a file that `sparsehawk.load` opens in this and any later release."""
        file, overwrite = atomic.as_path("path", path), checks.flag("overwrite", overwrite)
        self._require_storable()
        archive.write(file, {"kind": "model", "model": self._describe()}, overwrite=overwrite)

    def _select(self, argument: str, nodes: Any) -> Selection:
        return select(argument, nodes, self.n_nodes, self._labels, self._populations)

    # Saving

    def _describe(self) -> dict[str, Any]:
        """The model as plain data and arrays, with its key in `kinds.KINDS` under "type"."""
        raise NotImplementedError

    def _describe_events(self) -> dict[str, Any]:
        """As `_describe`, but only what decides the events, by which a run is recognised."""
        return self._describe()

    @classmethod
    def _rebuild(cls, data: dict[str, Any]) -> Self:
        """The inverse of `_describe`, for every version that was released."""
        raise NotImplementedError

    @property
    def _functions(self) -> list[object]:
        """The parts that are Python functions, which no file can hold."""
        return []

    def _require_storable(self) -> None:
        if self._functions:
            raise ValueError(
                f"the model holds {self._functions[0]}, and saved files hold no code. "
                f"{self._INSTEAD_OF_FUNCTIONS}"
            )

    # Running

    def _fastest_method(self) -> str:
        """The method that `"auto"` stands for."""
        raise NotImplementedError

    @property
    def _is_marked(self) -> bool:
        return False

    def _core_with_probes(self, nodes: Selection, step: float) -> Any:
        """Its core, made to note the potential of `nodes` after each `step`."""
        raise ValueError(
            f"probe must be None for {self._KIND}, which has no potentials, got {shown(nodes)}"
        )

    def _cautions(self, first: float) -> Iterable[str]:
        """Warnings about a run that begins at this time, its burn-in included."""
        return ()

    def _read_history(self, history: Any) -> History:
        """The events before the start, as the user gave them."""
        raise NotImplementedError

    def _is_unstable(self) -> bool:
        """Whether its activity is known to grow without bound."""
        return False

    @property
    def _may_run_away(self) -> bool:
        """False if exponential growth is sure to level off. It is asked only once that is seen."""
        return True

    def _require_stable(self, length: float) -> None:
        """Refuses a run of this length that has no `max_events`, if it is known to explode."""

    def _cut_to(self, span: float, method: str) -> Model:
        """A model with the same events within `span` of the first, if `method` needs one."""
        return self

    def _why_indivisible(self, method: str) -> str | None:
        """Why a run cannot be cut into independent shards, or None if it can."""
        raise NotImplementedError

    # Size

    def _event_bytes(self, ancestry: bool = True) -> int:
        return 8 * (3 + (ancestry and self._HAS_PARENTS) + self._is_marked)

    def _fewest_events(
        self, start: float, end: float, record: Selection | None, limit: float
    ) -> float:
        """An estimate of the count in one replicate that errs low, so that it is safe to refuse on.

        It need be worked out only as far as to tell whether the count passes `limit`.
        """
        return 0.0

    @property
    def _count_is_a_guess(self) -> bool:
        """Whether that estimate assumes a steady rate, and should be tried before a refusal."""
        return False

    def _likely_events(self, end: float) -> Estimate:
        """Those on (0, end]."""
        raise NotImplementedError

    def _memory_advice(self, method: str) -> str:
        """What to do if the state of `method` does not fit."""
        return ""

    def _facts(self) -> dict[str, str]:
        """What the command `info` prints of it."""
        return {}
