"""Prints Table 3 of Aigner's "Hawkes processes as competing hazards models" for sparsehawk."""

import time

import numpy as np
import sparsehawk as sh
from scipy import stats

END, RUNS = 100.0, 200
METHODS = ("hazards", "full-scan", "branching")
KERNELS = {
    "exponential": sh.kernels.Exponential(1.0),
    "Omori": sh.kernels.Omori(1.0, 2.0),
    "piecewise": sh.kernels.Piecewise([0, 0.5, 1, 1.5, 2], [2, 4, 3, 1]),
}


def rejections_and_time(model: sh.Hawkes, method: str, seed: int) -> tuple[int, float]:
    """The runs whose rescaled gaps fail a test at the 5% level, and the seconds per event."""
    started = time.perf_counter()
    events = sh.simulate(model, END, seed=seed, method=method, replicates=RUNS, threads=1)
    seconds = (time.perf_counter() - started) / len(events)
    runs = sh.rescale(model, events, END).partition_by("replicate")
    p_values = [stats.kstest(np.diff(run["rescaled"], prepend=0), "expon").pvalue for run in runs]
    return sum(p < 0.05 for p in p_values), seconds


print(f"| Kernel | Weight | {' | '.join(METHODS)} |\n|---|---|---|---|---|")
totals, seeds = np.zeros(len(METHODS)), iter(range(1000))
for name, kernel in KERNELS.items():
    for weight in (0.1, 0.5, 0.9):
        model = sh.Hawkes(kernel=kernel, weight=weight, baseline=2.0)
        cells = [rejections_and_time(model, method, next(seeds)) for method in METHODS]
        totals += [rejected for rejected, _ in cells]
        shown = [f"{rejected / RUNS:.1%}, {1e6 * seconds:.3g} µs" for rejected, seconds in cells]
        print(f"| {name} | {weight} | {' | '.join(shown)} |", flush=True)
print(f"| all | | {' | '.join(f'{total / (9 * RUNS):.1%}' for total in totals)} |")
