"""Which method is fastest for a jump process."""

import math
from collections.abc import Mapping

from sparsehawk._base import _core

METHODS = (
    *("local-graph", "full-scan", "first-reaction", "sorting-direct", "rejection-direct"),
    *("composition-rejection", "rssa", "rssa-cr", "inverse", "chv", "tau-leap"),
)

_STIFF = 10.0
"""Beyond this stiffness, RSSA's bounds are mostly far above the rates."""

_FEW_REACTIONS = 48
"""Up to so many, the core works all rates out at once with vector instructions."""

_FEW_JUMPS = 64
"""Up to so many, a linear search is faster than picking among groups."""


def fastest(core: _core.JumpProcess, state: Mapping[str, float], n_jumps: int) -> str:
    if core.varies:
        return "local-graph"
    count, stiffness = core.counted_reactions or math.inf, core.stiffness
    bracketed = stiffness is not None and stiffness < _STIFF
    plentiful = sum(state.values()) >= 100 * len(state)
    if count <= _FEW_REACTIONS and not (count > 8 and bracketed and plentiful):
        return "full-scan"
    if bracketed:
        return "rssa"
    return "sorting-direct" if n_jumps <= _FEW_JUMPS else "composition-rejection"
