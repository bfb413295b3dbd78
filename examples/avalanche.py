"""The largest family of events on a ring that is nearly critical. Saves avalanche.png."""

import sparsehawk as sh

model = sh.Hawkes(sh.graphs.ring(200, 3), sh.kernels.Gamma(3, 3), baseline=0.005)
events = sh.simulate(model.with_spectral_radius(0.97), 200, seed=3)
sh.plot.cascade(events).figure.savefig("avalanche.png", dpi=100)
