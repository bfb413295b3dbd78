"""Fits three models to recorded spikes, and tests each. Usage: spikes.py CSV_OF_TIME_AND_UNIT"""

import sys

import numpy as np
import polars as pl
import sparsehawk as sh
from sparsehawk.kernels import Exponential, Piecewise

if len(sys.argv) != 2:
    sys.exit(__doc__)

spikes = sh.read_events(sys.argv[1], labels=True)
units, end = spikes["label"].dtype.categories.to_list(), spikes["time"].max()
everyone = sh.Graph.from_matrix(np.ones((len(units),) * 2), rows="source", labels=units)
others = sh.Graph.from_matrix(1 - np.eye(len(units)), rows="source", labels=units)
itself = sh.Graph.from_edges(units, units)

# A point-process GLM: each unit has its own response to its past spikes, in bins of lag.
glm = sh.Hawkes(others, Piecewise([0, 0.02], [1]), weight=0.0, link="exp")
lags = [0, 0.005, 0.01, 0.02, 0.04, 0.08, 0.16, 0.32, 0.64, 1.28, 5, 20]
for k in range(len(lags) - 1):
    glm = glm.couple(itself, Piecewise(lags[k : k + 2], [1]), weight=0.0)

models = {
    "Poisson": sh.Poisson(1.0, nodes=units),
    "linear Hawkes": sh.Hawkes(everyone, Exponential(10), weight=0.0),
    "GLM": glm,
}
for name, model in models.items():
    fit = sh.fit(model, spikes, end, fixed=["values"] if model is glm else [])
    worst = sh.goodness_of_fit(fit.model, spikes, end).group_by("node").agg(pl.min("p_value"))
    passed = (worst["p_value"] > 0.05 / 3).sum()
    print(f"{name:14} AIC {fit.aic:9.0f}  {passed} of {len(units)} units pass all three tests")
