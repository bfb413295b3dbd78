"""Coupled GLMs, beside nemos and at scale. Usage: regression.py [purkinje] [hundred] [memory]

`purkinje` needs spikes/mPK_ctl.csv under SPARSEHAWK_DATA.
"""

import os
import statistics
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import sparsehawk as sh
from timing import apart, peak_bytes

BIN, REACH, TRAINED, END, RIDGE = 0.001, 0.2, 240.0, 300.0, 0.1


def timed(job: Callable[[], Any], rounds: int = 3) -> tuple[Any, float]:
    """The result and the median time, after a run that is not timed."""
    result, times = job(), []
    for _ in range(rounds):
        started = time.perf_counter()
        job()
        times.append(time.perf_counter() - started)
    return result, statistics.median(times)


def complete(n: int) -> sh.Graph:
    return sh.Graph.from_matrix(np.ones((n, n)), rows="source")


def purkinje() -> None:
    """Both fit the first four minutes with one basis and one ridge, and score the last minute."""
    import nemos

    spikes = sh.read_events(Path(os.environ["SPARSEHAWK_DATA"], "spikes/mPK_ctl.csv"), labels=True)
    spikes = spikes.select("time", "node").filter(pl.col("time") < END)
    basis = sh.bases.raised_cosines(5, REACH, stretch=20)
    model = sh.Hawkes(complete(8), basis, weight=0, link="exp")
    fit, ours = timed(lambda: sh.fit(model, spikes, TRAINED, ridge=RIDGE))
    print("| Fit | Seconds | Held-out log-likelihood |\n|---|---|---|")
    held_out = sh.log_likelihood(fit.model, spikes, END, start=TRAINED)
    print(f"| sparsehawk | {ours:.2f} | {held_out:.1f} |", flush=True)

    counts, cut = np.zeros((round(END / BIN), 8), np.float32), round(TRAINED / BIN)
    np.add.at(counts, ((spikes["time"].to_numpy() / BIN).astype(int), spikes["node"]), 1)
    # Its design matrix is set-up, and is not timed. Silence before the record fills the first rows.
    lags = round(REACH / BIN)
    padded = np.pad(counts, ((lags, 0), (0, 0)))
    design = nemos.convolve.create_convolutional_predictor(
        basis(BIN * np.arange(1, lags + 1)), padded
    )
    design = np.asarray(design[lags:], np.float32).reshape(len(counts), -1)
    for solver in ("LBFGS", "BFGS"):

        def job(solver: str = solver) -> Any:
            glm = nemos.glm.PopulationGLM(
                regularizer="Ridge", regularizer_strength=RIDGE / cut, solver_name=solver
            )
            with warnings.catch_warnings(action="ignore"):
                return glm.fit(design[:cut], counts[:cut])

        glm, theirs = timed(job)
        # As a point process, its intensity is constant within each bin.
        means = np.asarray(glm.predict(design[cut:]), float)
        held_out = (counts[cut:] * np.log(means / BIN) - means).sum()
        print(
            f"| nemos, {solver} | {theirs:.2f}, {theirs / ours:.1f}x | {held_out:.1f} |", flush=True
        )


SYNAPSES = sh.bases.raised_cosines(5, 0.05, stretch=10)


def network(rate: float) -> tuple[sh.Hawkes, Any]:
    """100 neurons, a fifth of them inhibitory, each pair wired with a chance of a tenth."""
    generator = np.random.default_rng(1)
    wiring = (generator.random((100, 100)) < 0.1) * generator.uniform(0.5, 1, (100, 100))
    wiring[80:] *= -2
    np.fill_diagonal(wiring, 0)
    graph, itself = (sh.Graph.from_matrix(m, rows="source") for m in (wiring, np.eye(100)))
    options: dict[str, Any] = {"baseline": np.log(rate), "link": "exp"}
    model = sh.Hawkes(graph, SYNAPSES, weight=[0, 0.8, 0.6, 0.2, 0], **options)
    return model.couple(itself, SYNAPSES, weight=[-4, -3, -2, -1, -0.3]), wiring


def _recover(rate: float, end: float) -> dict[str, float]:
    true, wiring = network(rate)
    spikes = sh.simulate(true, end, seed=1, ancestry=False)
    started = time.perf_counter()
    fit = sh.fit(sh.Hawkes(complete(100), SYNAPSES, weight=0, link="exp"), spikes, end, ridge=RIDGE)
    seconds = time.perf_counter() - started
    pairs = fit.connections().filter(pl.col("source") != pl.col("target"))
    signs = np.sign(wiring[pairs["source"], pairs["target"]])
    found = (pairs["p_value"] < 0.05 / len(pairs)).to_numpy()
    return {
        "spikes": len(spikes),
        "seconds": seconds,
        "converged": fit.converged,
        "MB": peak_bytes() / 1e6,
        "edges": (signs != 0).sum(),
        "found with their sign": (found & (signs == np.sign(pairs["effect"].to_numpy()))).sum(),
        "false": (found & (signs == 0)).sum(),
        "share of absent pairs under p = 0.05": (
            pairs["p_value"].to_numpy()[signs == 0] < 0.05
        ).mean(),
    }


def _report(rate: float, end: float) -> None:
    found = apart(_recover, rate, end)
    print(
        f"{end:g} s from {rate:g} Hz:",
        ", ".join(f"{k} {v:.6g}" for k, v in found.items()),
        flush=True,
    )


def hundred() -> None:
    _report(5, 1200)


def memory() -> None:
    """A quarter of the spikes, in a quarter of the time and in 25 times the time."""
    _report(5, 300)
    _report(0.05, 30_000)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (purkinje, hundred, memory)}
    if set(sys.argv[1:]) - set(parts):
        sys.exit(__doc__)
    for name in sys.argv[1:] or parts:
        parts[name]()
