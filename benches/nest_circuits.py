"""A circuit in NEST, on its grid of 0.1 ms, which is faster than its precise models.

It translates what the benchmarks use: hard thresholds, constant drives and noise, jumps or
exponential currents of one rate, and the rules `indegree` and `total`. Seconds become ms.
"""

import math
import os
import sys
import time
from typing import Any

import sparsehawk as sh
from stretches import Stretch, Window, timed
from timing import peak_bytes

CAPACITANCE = 250.0  # in pF; it cancels out
RULES = {"indegree": ("fixed_indegree", "indegree"), "total": ("fixed_total_number", "N")}


def measure(circuit: sh.Circuit, window: Window, threads: int) -> Stretch:
    started = time.perf_counter()

    def report(step: str) -> None:
        elapsed, size = time.perf_counter() - started, peak_bytes() / 1e9
        print(f"NEST: {step} after {elapsed:.0f} s, in {size:.1f} GB", file=sys.stderr, flush=True)

    os.environ["PYNEST_QUIET"] = "1"
    import nest

    nest.ResetKernel()
    nest.verbosity = nest.VerbosityLevel.ERROR
    nest.set(resolution=0.1, local_num_threads=threads, rng_seed=1)
    recorders = _build(nest, circuit, window)
    report(f"made {nest.num_connections:,} connections")
    with nest.RunManager():
        report("sorted them")
        nest.Run(_ms(window.warm_up))
        report("warmed up")
        _, seconds, cores = timed(lambda: nest.Run(_ms(window.timed)))
        report(f"took {seconds:.2f} s for {window.timed:g} s, and ended")
    spikes = {name: int(recorder.n_events) for name, recorder in recorders.items()}
    return Stretch(seconds, cores, spikes, peak_bytes())


def _ms(seconds: float) -> float:
    return round(1000 * seconds, 9)


def _build(nest: Any, circuit: sh.Circuit, window: Window) -> dict[str, Any]:
    """Returns a recorder for each population."""
    parts = circuit._parts
    [synapse] = {each.synapse for each in (*parts["connections"], *parts["noises"])}
    per_millivolt = CAPACITANCE * synapse.rate / 1000 if synapse else 1.0
    populations = [_neurons(nest, circuit, each, synapse) for each in parts["populations"]]

    # A thread holds at most 2^27 synapses of one model, which the microcircuit would exceed.
    nest.CopyModel("static_synapse", "inhibitory_synapse")
    for each in parts["connections"]:
        rule, key = RULES[each.rule]
        inhibitory = getattr(each.weight, "mean", each.weight) < 0
        nest.Connect(
            populations[each.source],
            populations[each.target],
            {"rule": rule, key: each.value, "allow_autapses": each.self_loops},
            {
                "synapse_model": "inhibitory_synapse" if inhibitory else "static_synapse",
                "weight": _law(nest, each.weight, per_millivolt),
                "delay": _law(nest, each.delay, 1000),
            },
        )

    # A device with a shorter delay than the synapses would make the threads meet more often.
    delay = _ms(min(circuit._core.shortest_delays))
    recorders = {}
    for (name, nodes), neurons in zip(circuit.populations.items(), populations, strict=True):
        for noise in parts["noises"]:
            if nodes.start in noise.nodes:
                source = nest.Create("poisson_generator", params={"rate": noise.rate})
                weight = noise.weight * per_millivolt
                nest.Connect(source, neurons, syn_spec={"weight": weight, "delay": delay})
        recorders[name] = nest.Create("spike_recorder", params={"start": _ms(window.warm_up)})
        nest.Connect(neurons, recorders[name], syn_spec={"delay": delay})
    return recorders


def _neurons(nest: Any, circuit: sh.Circuit, population: Any, synapse: Any) -> Any:
    cell, first = population.cell, circuit.nodes(population.name).start
    drive = sum(each.level for each in circuit._parts["drives"] if first in each.nodes)
    parameters = {
        "C_m": CAPACITANCE,
        "tau_m": _ms(cell.tau),
        "t_ref": _ms(cell.refractory),
        "E_L": cell.rest,
        "V_th": cell.threshold,
        "V_reset": cell.reset,
        "I_e": drive * CAPACITANCE / _ms(cell.tau),
    }
    if synapse:
        parameters |= dict.fromkeys(("tau_syn_ex", "tau_syn_in"), 1000 / synapse.rate)
    neurons = nest.Create(
        "iaf_psc_exp" if synapse else "iaf_psc_delta", population.size, parameters
    )
    neurons.V_m = cell.rest if population.initial is None else _law(nest, population.initial, 1)
    return neurons


def _law(nest: Any, law: Any, factor: float) -> Any:
    """A number or a `Normal`, times `factor`."""
    if isinstance(law, float):
        return law * factor
    normal = nest.random.normal(mean=law.mean * factor, std=law.sd * factor)
    low = law._arguments.get("low")
    return normal if low is None else nest.math.redraw(normal, min=low * factor, max=math.inf)
