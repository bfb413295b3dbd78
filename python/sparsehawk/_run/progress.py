"""The progress bar of a long run."""

import importlib.util
import sys
import time
from typing import Any, Self

_PATIENCE = 1.0
"""The seconds that a run takes before it shows a bar that was not asked for."""

_FORMAT = "{percentage:3.0f}%|{bar}| {elapsed}<{remaining}{postfix}"


class Progress:
    """A tqdm bar on standard error, opened when first needed."""

    def __init__(self, wanted: bool | None) -> None:
        self._wanted = wanted
        self._started = time.monotonic()
        self._bar: Any = None

    @property
    def visible(self) -> bool:
        if self._wanted is None and time.monotonic() - self._started > _PATIENCE:
            self._wanted = _in_notebook() or getattr(sys.stderr, "isatty", bool)()
        return bool(self._wanted)

    def show(self, share: float, events: int) -> None:
        if self._bar is None:
            if _in_notebook() and importlib.util.find_spec("ipywidgets"):
                from tqdm.notebook import tqdm
            else:
                from tqdm.std import tqdm
            self._bar = tqdm(total=1.0, initial=share, bar_format=_FORMAT, miniters=0)
        self._bar.set_postfix_str(f"{events:,} events", refresh=False)
        self._bar.update(share - self._bar.n)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            self._bar.close()


def _in_notebook() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel")
