"""What `Simulation` needs of a model of any kind."""

import os
from typing import Any

from sparsehawk._immutable import Immutable
from sparsehawk._nodes import Labels


class Model(Immutable):
    """The base of Hawkes models and jump processes."""

    _core: Any
    _labels: Labels | None
    n_nodes: int

    @property
    def labels(self) -> tuple[str, ...] | None:
        """The names of the nodes in order, or None if they are only numbered."""
        return self._labels.names if self._labels else None

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Writes the model to a file that `sparsehawk.load` opens in this and any later release."""
        from sparsehawk._files import models

        models.save(self, path, overwrite=overwrite)

    @property
    def _is_marked(self) -> bool:
        raise NotImplementedError

    @property
    def _functions(self) -> list[object]:
        """The parts that are Python functions, which no file can hold."""
        raise NotImplementedError
