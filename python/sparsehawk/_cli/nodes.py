"""Sets of nodes, as options give them."""

import re
from collections.abc import Sequence

import numpy as np

from sparsehawk._base.nodes import Selection
from sparsehawk._models.model import Model


def selected(flag: str, words: Sequence[str] | None, model: Model) -> Selection | None:
    """The nodes of any of `words`: populations, labels, numbers, or ranges such as 0:100."""
    if words is None:
        return None
    names = {*(model.labels or ()), *(model._populations.ranges if model._populations else ())}
    sets = [model._select(flag, word if word in names else _numbers(flag, word)) for word in words]
    if len(sets) == 1:
        return sets[0]
    arrays = [np.arange(one.start, one.stop) if isinstance(one, range) else one for one in sets]
    return np.unique(np.concatenate(arrays))


def _numbers(flag: str, word: str) -> range | int | str:
    if ends := re.fullmatch(r"(\d+):(\d+)", word):
        if not (nodes := range(int(ends[1]), int(ends[2]))):
            raise ValueError(f"{flag} must give a range that ends after its start, got {word}")
        return nodes
    return int(word) if word.isdecimal() else word
