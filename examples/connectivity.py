"""A wiring diagram recovered from spikes alone. Saves connectivity.png."""

import matplotlib.pyplot as plt
import numpy as np
import sparsehawk as sh
from sparsehawk.kernels import Exponential

n, generator = 8, np.random.default_rng(1)
weights = generator.choice([0, 0.4, -0.3], (n, n), p=[0.8, 0.12, 0.08]) * (1 - np.eye(n))
wiring = sh.Graph.from_matrix(weights, rows="source")
spikes = sh.simulate(sh.Hawkes(wiring, Exponential(30), baseline=8, link="softplus"), 60, seed=1)

everyone = sh.Graph.from_matrix(np.ones((n, n)), rows="source")
fit = sh.fit(sh.Hawkes(everyone, Exponential(1), link="softplus"), spikes, 60, penalty=110)

figure, (left, right) = plt.subplots(1, 2, figsize=(8, 4), layout="constrained")
sh.plot.graph(wiring, ax=left).set_title("true")
sh.plot.graph(fit.model.couplings[0].graph, ax=right).set_title(f"from {len(spikes):,} spikes")
figure.savefig("connectivity.png", dpi=100)
