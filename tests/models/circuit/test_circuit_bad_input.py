"""Bad arguments to circuits are refused with their name and value."""

import re

import numpy as np
import pandas as pd
import pytest
import sparsehawk as sh
from hypothesis import given, settings
from hypothesis import strategies as st

CELL = sh.Neuron(0.02, 20, 10)
CIRCUIT = sh.Circuit(seed=1).add("A", 3, CELL).add("B", 2, CELL).add("in", 2, 5.0)
DELAYED = sh.Graph.from_edges([0, 1], [1, 2], delay=[0, 1])


def join(source="A", target="B", **options):
    return CIRCUIT.connect(source, target, **{"weight": 1, "delay": 1} | options)


NAMES = {
    **{name: getattr(module, name) for module in (sh.distributions, sh) for name in module.__all__},
    **{"nan": np.nan, "inf": np.inf, "Series": pd.Series, "box": sh.kernels.Box(1)},
    **{"cell": CELL, "c": CIRCUIT, "join": join, "delayed": DELAYED},
    "spikes": sh.simulate(CIRCUIT, 1, seed=1),
}

VALUE_ERRORS = """
Neuron(0, 20, 10)                                   | tau ... 0.0
Neuron([1, -1], 20, 10)                             | tau[1] ... -1.0
Neuron(1, nan, 10)                                  | threshold ... nan
Neuron(1, 20, -inf)                                 | reset ... -inf
Neuron(1, 20, 10, rest=1e60)                        | rest ... 1e
Neuron(1, 20, 10, refractory=-1)                    | refractory ... -1.0
Neuron(1, 20, 10, softness=-1, rate=1)              | softness ... -1.0
Neuron(1, 20, 10, softness=1)                       | rate ... None
Neuron(1, 20, 10, rate=5)                           | rate ... softness ... 5
Neuron(1, 20, 10, adaptation=[(1, 0)])              | tau of adaptation[0] ... 0.0
Neuron([1, 2], [20, 20, 20], 10)                    | tau ... 3 ... 2
Neuron([[1]], 20, 10)                               | tau ... (1, 1)
Circuit(seed=-1)                                    | seed ... -1
c.add("A", 1, cell)                                 | name ... 'A'
c.add("C", 0, cell)                                 | size ... 0
c.add("C", 2**32, cell)                             | size ... 4294967296
c.add("C", ["x", "x"], cell)                        | size ... 'x'
c.add("C", 3, Neuron([1, 2], 20, 10))               | tau ... 3 ... 2
c.add("C", 3, Neuron([1], 20, 10))                  | tau ... 3 ... 1
c.add("C", 3, cell, initial=[1, 2])                 | initial ... 3 ... 2
c.add("C", 1, cell, initial=nan)                    | initial ... nan
c.add("C", 1, 5.0, initial=0)                       | initial ... 0
c.add("C", 1, -5.0)                                 | rate ... -5.0
c.add("C", 1, Rate([0], [-5]))                      | rate ... -5.0
c.add("C", 1, [[nan]])                              | time ... nan
c.add("C", 2, [10, 20])                             | cell ... times ... [10, 20] ... one rate
c.add("C", 2, spikes)                               | node ... 6
join()                                              | one of p, indegree ... none
join(p=0.1, total=3)                                | p and total
join("a", p=1)                                      | source ... 'A' ... 'a'
join("A", [], p=1)                                  | target ... none
join("A", "in", p=1)                                | target ... 'in'
join(p=1.5)                                         | p ... 1.5
join(p=nan)                                         | p ... nan
join(indegree=-1)                                   | indegree ... -1
join(outdegree=1.5)                                 | outdegree ... 1.5
join(total=10**15)                                  | total ... 1e15
join(p=1, weight=inf)                               | weight ... inf
join(p=1, delay=0)                                  | delay ... 0.0
join(p=1, delay=-1)                                 | delay ... -1.0
join(p=1, delay=Normal(1, 0.1))                     | delay ... low= ... -inf
join(p=1, delay=Exponential(1))                     | delay ... low= ... 0.0
join(p=1, weight=Normal(0, 1, low=9))               | low ... 9.0
join(p=1, synapse=box)                              | synapse ... Box
join(p=1, synapse=kernels.Gamma(3, 1))              | synapse ... shape=3
join(graph=delayed)                                 | graph ... below 2 ... target 2
join("A", "A", graph=delayed, delay=0)              | delay ... 0.0
join("A", "A", graph=delayed, self_loops=False)     | self_loops ... False
Normal(0, 1, low=1, high=0)                         | high ... 0.0
c.drive(nan)                                        | level ... nan
c.drive([1, 2])                                     | level ... 5 neurons ... 7 nodes ... 2
c.drive(1, nodes="in")                              | nodes ... node 5
c.drive(1, nodes=[7])                               | nodes ... 7
c.drive([1, 2], nodes=[0, 1, 0])                    | nodes ... [0, 1, 0]
c.drive(Rate([0, 1], [0, 1], interpolation="linear")) | level ... steps ... linear
Circuit().drive(1)                                  | level ... none
c.noise(-1, 1)                                      | rate ... -1.0
c.noise(1, nan)                                     | weight ... nan
c.noise(1, 1, synapse=kernels.Exponential(1, delay=2)) | synapse ... delay=2
c.nodes("C")                                        | name ... 'C'
c.edges(target=[9])                                 | target ... 9
simulate(Circuit(), 1)                              | no population
simulate(c, 1, method="branching")                  | method ... 'slices' ... 'branching'
simulate(c, 1, history=spikes)                      | history ... replays
simulate(c, 1, record="C")                          | record ... 'C'
simulate(Poisson(1), 1, method="slices")            | method ... 'slices' ... circuits
Simulation(c, probe="in")                           | probe ... node 5
Simulation(c, probe=0, probe_step=0)                | probe_step ... 0.0
Simulation(c).potentials                            | probe=None
Simulation(Poisson(1), probe=0)                     | probe ... no potentials
Hawkes(delayed, box)                                | graph ... delays ... Circuit
Hawkes(graphs.chain(3), box).couple(delayed, box)   | graph ... delays ... Circuit
"""

TYPE_ERRORS = """
Neuron("slow", 20, 10)                              | tau ... 'slow'
Neuron(Normal(1, 1), 20, 10)                        | tau ... Normal
Neuron(Series({1: 1.0, 0: 2.0}), 20, 10)            | tau ... order
Neuron(1, 20, 10, adaptation=(1, 2))                | adaptation ... (1, 2)
c.add(3, 1, cell)                                   | name ... 3
c.add("C", 1, "cell")                               | cell ... 'cell'
c.add("C", 1, Neuron)                               | cell ... Neuron
c.add("C", ["x", "y"], cell, initial={"y": 1, "x": 0}) | initial ... order ... 'y'
c.add("C", ["x", "y"], cell, initial=Series({"y": 1, "x": 0})) | initial ... order
join(0, p=1)                                        | source ... 0
join("A", {"A", "B"}, p=1)                          | target ... order ... set
join(p=1, weight=[1, 2])                            | weight ... [1, 2] ... graph
join(p=1, synapse=0.005)                            | synapse ... 0.005
join(p=1, synapse=Exponential(1))                   | synapse ... distributions.Exponential
join(p=1, self_loops="no")                          | self_loops ... 'no'
join(graph=[[0, 1]])                                | graph ... [[0, 1]]
c.drive("high")                                     | level ... 'high'
c.drive([1, 2, 3, 4, 5], nodes={"A", "B"})          | nodes ... array ... set
fit(c, spikes, 1)                                   | model ... Hawkes ... a circuit
log_likelihood(c, spikes, 1)                        | model ... Hawkes ... a circuit
intensity(c, spikes, [1])                           | model ... Hawkes ... a circuit
rescale(c, spikes, 1)                               | model ... Hawkes ... a circuit
goodness_of_fit(c, spikes, 1)                       | model ... Hawkes ... a circuit
martingale_residuals(c, spikes, 1)                  | model ... Hawkes ... a circuit
parent_probabilities(c, spikes, 1)                  | model ... Hawkes ... a circuit
forecast(c, spikes, 1, 2)                           | model ... Hawkes ... a circuit
parameter_recovery(c, 1)                            | model ... Hawkes ... a circuit
trajectory(c, [1])                                  | process ... Circuit ... probe
"""


@pytest.mark.parametrize(
    ("error", "call", "fragments"),
    [
        (error, *map(str.strip, line.split("|")))
        for error, table in [(ValueError, VALUE_ERRORS), (TypeError, TYPE_ERRORS)]
        for line in table.strip().splitlines()
    ],
)
def test_the_error_names_the_argument_and_the_value(error, call, fragments):
    with pytest.raises(error, match=".*".join(map(re.escape, fragments.split(" ... ")))):
        eval(call, dict(NAMES))


SANE = {"tau": 0.02, "threshold": 20, "reset": 10, "rest": 0, "refractory": 0.002, "softness": 0}
SANE |= {"jump": 1, "decay": 0.1, "initial": 0, "weight": 1, "synapse": 500, "drive": 30}
EXTREMES = [0, 5e-324, 1e-300, 1e-49, 1e-9, 1e9, 1e49, 1e300, -1e-9, -1e9, -1e49, np.inf, np.nan]


@settings(max_examples=200)
@given(st.dictionaries(st.sampled_from(list(SANE)), st.sampled_from(EXTREMES), max_size=2))
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_extreme_numbers_give_finite_potentials_or_an_error(changes):
    own = SANE | changes
    try:
        cell = sh.Neuron(
            **{name: own[name] for name in list(SANE)[:6]},
            rate=10 if own["softness"] else None,
            adaptation=[(own["jump"], own["decay"])],
        )
        circuit = sh.Circuit(seed=1).add("A", 2, cell, initial=own["initial"]).drive(own["drive"])
        for synapse in (None, sh.kernels.Gamma(2, own["synapse"])):
            options = {"weight": own["weight"], "delay": 0.001, "synapse": synapse}
            circuit = circuit.connect("A", "A", p=1, **options)
        end = min(0.05, 10 * own["tau"])
        simulation = sh.Simulation(circuit, seed=1, max_events=500, probe="A", probe_step=end / 7)
        spikes = simulation.run(end)
    except (ValueError, sh.SparsehawkError):
        assert changes
    else:
        assert spikes["time"].is_between(0, end, "right").all()
        assert simulation.potentials["potential"].is_finite().all()
