"""Fits three models to recorded spikes, and tests each.

Usage: spikes.py CSV_OF_TIME_AND_UNIT [RUNS]. With RUNS, a bootstrap calibrates the tests.
"""

import sys

import numpy as np
import polars as pl
import sparsehawk as sh
from sparsehawk.bases import b_splines, raised_cosines

if len(sys.argv) not in (2, 3):
    sys.exit(__doc__)

spikes = sh.read_events(sys.argv[1], labels=True)
runs = int(sys.argv[2]) if len(sys.argv) > 2 else None
units, end = spikes["label"].dtype.categories.to_list(), spikes["time"].max()
everyone = sh.Graph.from_matrix(np.ones((len(units),) * 2), rows="source", labels=units)
others = sh.Graph.from_matrix(1 - np.eye(len(units)), rows="source", labels=units)
itself = sh.Graph.from_edges(units, units)

# A point-process GLM: short filters between units, a long one of each unit's own past, and a drift.
glm = (
    sh.Hawkes(others, raised_cosines(3, 0.1, stretch=10), link="exp")
    .couple(itself, raised_cosines(16, 3.0, stretch=300))
    .with_covariates({"drift": b_splines(8, end)})
)
models = {
    "Poisson": (sh.Poisson(1.0, nodes=units), 0),
    "linear Hawkes": (sh.Hawkes(everyone, sh.kernels.Exponential(10)), 0),
    "GLM": (glm, 1),
}
for name, (model, ridge) in models.items():
    fit = sh.fit(model, spikes, end, ridge=ridge)
    held_out = sh.cross_validate(model, spikes, end, ridge=ridge)["log_likelihood"].item()
    tests = sh.goodness_of_fit(fit, spikes, end, bootstrap=runs)
    passed = (tests.group_by("node").agg(pl.min("p_value"))["p_value"] > 0.05 / 3).sum()
    print(
        f"{name:14} AIC {fit.aic:7.0f}  held out {held_out:7.0f}  "
        f"{passed} of {len(units)} units pass all three tests"
    )
