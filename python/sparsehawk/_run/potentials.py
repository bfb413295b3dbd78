"""What the probes of a run have noted."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from sparsehawk._base import memory
from sparsehawk._base.checks import Floats
from sparsehawk._run.settings import Settings


def require_room(settings: Settings, until: float) -> None:
    if settings.probe is not None:
        times = (until - settings.start) / settings.probe_step * (settings.replicates or 1)
        memory.require(
            48 * times * (len(settings.probe) + 1),
            f"{times * len(settings.probe):.3g} potentials",
            "Probe fewer neurons, or raise probe_step.",
        )


def frame(settings: Settings, probed: Sequence[Floats], until: float) -> pl.DataFrame:
    """From each replicate's rows of a time and the potentials then, those up to `until`."""
    if settings.probe is None:
        raise ValueError(
            "potentials needs a probe: Simulation(circuit, probe=nodes), got probe=None"
        )
    nodes = np.asarray(settings.probe, np.int64)
    tables = [values.reshape(-1, len(nodes) + 1) for values in probed]
    tables = [rows[: np.searchsorted(rows[:, 0], until, "right")] for rows in tables]
    rows = np.concatenate(tables)
    columns = {
        "time": np.repeat(rows[:, 0], len(nodes)),
        "node": np.tile(nodes, len(rows)),
        "potential": rows[:, 1:].reshape(-1),
    }
    if settings.replicates is not None:
        columns["replicate"] = np.repeat(
            np.arange(len(tables)), [len(each) * len(nodes) for each in tables]
        )
    return pl.DataFrame(columns)
