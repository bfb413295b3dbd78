"""Small runs that between them use every part of a saved file.

`python tests/support/samples.py tests/fixtures/vN` writes the fixtures of a new format version.
Those of earlier versions are never written again.
"""

import pickle
import sys
from pathlib import Path

import sparsehawk as sh
from sparsehawk.kernels import Box, Exponential, Gamma, Omori, Piecewise, Tabulated


def everything(link):
    sign, options = (
        (1, {}) if link == "linear" else (-1, {"refractory": 0.01, "reset": link == "softplus"})
    )
    stored = sh.Graph.from_edges(list("aabcd"), list("bcdad"), [0.5, 0.3, 0.4 * sign, 0.6, 0.1])
    rows = sh.graphs.fixed_outdegree(4, 2, seed=1, sources=range(3), targets=range(1, 4))
    blocks = sh.graphs.stochastic_block([1, 3], [[0, 1], [0.5, 0.5]], seed=2, self_loops=True)
    return (
        sh.Hawkes(stored, Exponential(8, delay=0.3), baseline=[6, 2, 0, 3], link=link, **options)
        .couple(rows, Piecewise([0, 0.2, 0.5], [3, 1], delay=0.1), weight=0.1)
        .couple(blocks, Box(0.4), weight=0.05 * sign)
        .couple(sh.graphs.erdos_renyi(4, 0.5, seed=3), Exponential(90), weight=0.05)
        .couple(sh.graphs.ring(4, 1), Exponential(8), weight=0.02 * sign)
        .couple(sh.graphs.chain(4), Box(0.1, delay=0.2), weight=0.1)
        .drive(sh.Rate([0, 0.4], [0, 8], interpolation="linear", period=1), nodes=["a", "c"])
        .drive(sh.Rate([2, 3.5], [5, 0]), nodes=range(2))
        .drive(0.5)
    )


def marked(link, support=0.7):
    """Marks, the kernels that have no running sum, and one whose timers share a clock."""
    graph = sh.Graph.from_edges(list("aabcd"), list("bcdad"), [0.5, 0.3, 0.4, 0.6, 0.1])
    return (
        sh.Hawkes(graph, Gamma(3, 20, delay=0.2), baseline=[6, 2, 0, 3], link=link)
        .couple(
            sh.graphs.ring(4, 1),
            Omori(0.05, 1.4, support=support),
            weight=0.08 if link == "linear" else -0.1,
        )
        .couple(sh.graphs.chain(4), Tabulated([0, 0.1, 0.5], [0, 2, 1]), weight=0.2)
        .couple(sh.graphs.ring(4, 1), Exponential(2), weight=0.1)
        .couple(sh.graphs.chain(4), Box(0.3, delay=0.1), weight=0.1)
        .drive(sh.Rate([0, 0.4], [0, 8], period=1), nodes=["a"])
        .with_marks(sh.marks.GutenbergRichter(1, 3, 5), alpha=1, reference=3.6)
    )


ETAS = sh.ETAS(3, 0.02, 0.01, 0.95, 1.2, reference_magnitude=3, max_magnitude=7)

RUNS = {
    f"{link}-{method}": (everything(link), method)
    for link in ("linear", "relu", "softplus")
    for method in ("branching", "local-graph", "full-scan")
    if link != "relu" or method == "branching"
} | {
    "marked-branching": (marked("linear"), "branching"),
    "marked-hazards": (marked("linear"), "hazards"),
    "marked-relu-branching": (marked("relu"), "branching"),
    "marked-relu-local-graph": (marked("relu"), "local-graph"),
}


CONSTANT_RATE = [
    "first-reaction",
    "sorting-direct",
    "rejection-direct",
    "composition-rejection",
    "rssa",
    "rssa-cr",
]
JUMP_METHODS = [*CONSTANT_RATE, "local-graph", "full-scan", "inverse", "chv"]


def regression():
    """All that needs version 2 of the format: covariates, bases and a signed kernel."""
    graph = sh.Graph.from_matrix([[-1, 0.5], [0.3, -1]], rows="source", labels=["a", "b"])
    stimulus = sh.bases.steps([0, 0.2, 0.5]).filter(sh.Rate([0, 1], [1, 0], period=2))
    covariates = {"light": sh.Rate([1], [1]), "drift": sh.bases.b_splines(4, 3), "odour": stimulus}
    return (
        sh.Hawkes(graph, sh.bases.raised_cosines(2, 0.1), baseline=2, link="exp")
        .couple(graph, sh.kernels.Piecewise([0, 0.1, 0.2], [2, -1]), weight=0.05)
        .with_covariates(covariates, weights=[0.3, -0.2])
    )


def ceilings_run(n=4, degree=2, **options):
    """All that needs version 3 of the format: ceilings, over every kind of running sum."""
    graph = sh.graphs.fixed_outdegree(n, degree, seed=1)
    model = (
        sh.Hawkes(
            graph, Gamma(3, 90), weight=0.03 / degree, baseline=3, link="exp", refractory=0.01
        )
        .couple(graph, Exponential(30, delay=0.01), weight=-0.05 / degree)
        .couple(sh.graphs.ring(n, 1), Box(0.05, delay=0.02), weight=0.01)
        .drive(sh.Rate([0, 0.1], [-1, 1], interpolation="linear", period=0.25), nodes=[0, 2])
    )
    return sh.Simulation(model, **{"seed": 1, "method": "ceilings"} | options)


def jump_process(flowing):
    """Reactions, a mark, steps in time, triggers and a derived value; and perhaps flows."""
    jumps = [
        sh.Reaction("2 A -> B", "k"),
        sh.Reaction("B -> A", 2),
        sh.Jump(
            "20 / (1 + share) * (2 if t > 2.5 else 1)",
            {"mark": "poisson(3)", "A": "A + mark"},
            name="burst",
        ),
        sh.Jump("3 * v * (1 + sin(5 * t))" if flowing else "A / 10", {"v": "v + 0.5"}),
    ]
    return sh.JumpProcess(
        {"A": 40, "B": 0, "v": 1.0},
        jumps,
        parameters={"k": 0.05},
        derived={"share": "B / (A + B + 1)"},
        flows={"v": "B / 5 - 4 * v"} if flowing else None,
        triggers=[sh.Trigger("t >= 3.2", {"A": 5}), sh.Trigger("B > 15", {"B": "B - 3"})],
    )


PROCESSES = {
    f"jumps-{method}": (jump_process(method not in CONSTANT_RATE), method)
    for method in JUMP_METHODS
}
PROCESSES["reactions-full-scan"] = (
    sh.JumpProcess({"A": 40}, [sh.Reaction("2 A ->", 0.1), sh.Reaction("-> A", 50)]),
    "full-scan",
)


def circuit():
    """Every kind of population, rule, synapse and input."""
    laws = sh.distributions
    hard = sh.Neuron([0.01, 0.02, 0.015, 0.01], 20, 10, refractory=0.002, adaptation=[(1, 0.05)])
    soft = sh.Neuron(0.02, -50, -60, rest=-65, refractory=0.001, softness=2, rate=30)
    stored = sh.Graph.from_edges(
        list("aabc"), list("bbcd"), [1, 2, -1, 1], delay=[0, 0.02, 0, 0.01]
    )
    spread = laws.Normal(0.004, 0.004, low=0.001)
    return (
        sh.Circuit(seed=1)
        .add("hard", 4, hard, initial=[0, 5, 10, 15])
        .add("soft", 6, soft, initial=laws.Uniform(-65, -55))
        .add("poisson", 3, sh.Rate([0, 0.02], [80, 20], period=0.05))
        .add("replay", 2, [[0.01, 0.25, 0.31], [0.29, 0.9]])
        .connect("hard", "hard", graph=stored, weight=1, delay=0.002)
        .connect(
            "hard", "soft", p=0.5, weight=laws.Gamma(2, 2), delay=spread, synapse=Gamma(2, 500)
        )
        .connect("soft", "soft", indegree=2, weight=-1, delay=spread, self_loops=False)
        .connect("soft", "hard", graph=sh.graphs.ring(4, 1), weight=0.5, delay=0.003)
        .connect("poisson", "hard", outdegree=2, weight=2, delay=0.015, synapse=Exponential(300))
        .connect("replay", "soft", total=5, weight=3, delay=laws.Discrete([0.001, 0.1]))
        .drive([17, 18, 19, 20], nodes="hard")
        .drive(sh.Rate([0, 0.2], [12, 15]), nodes=[4, 6, 7, 8, 9])
        .noise(300, laws.Normal(0.3, 0.5))
        .noise(sh.Rate([0], [100]), 0.5, synapse=Exponential(1000), nodes="soft")
    )


def probed_circuit(**options):
    return sh.Simulation(circuit(), **{"seed": 1, "probe": [0, 5], "probe_step": 0.01} | options)


def write_circuits(folder):
    circuit().save(folder / "circuit.sparsehawk")
    (folder / "circuit.pickle").write_bytes(pickle.dumps(circuit()))
    simulation = probed_circuit(replicates=2)
    simulation.run(0.3)
    simulation.save(folder / "circuit-slices.sparsehawk")


def public_objects():
    """One of each kind of thing that users pickle, but for those that hold a polars frame."""
    laws = sh.marks
    return [
        *(ETAS, marked("relu"), jump_process(True), sh.Poisson([1, 2], nodes=["a", "b"])),
        *(laws.Normal(1, 2), laws.LogNormal(1, 2), laws.Gamma(1, 2), laws.Uniform(1, 2)),
        *(laws.Exponential(2), laws.Discrete([1, 2]), sh.links.Sigmoid(3), sh.Rate([0], [1])),
        *(ETAS.couplings[0], ETAS.marks, everything("linear").drives[0]),
    ]


def run_of(name, **options):
    model, method = (RUNS | PROCESSES)[name]
    return sh.Simulation(model, seed=1, method=method, **options)


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True)
    everything("softplus").save(folder / "model.sparsehawk")
    (folder / "model.pickle").write_bytes(pickle.dumps(everything("softplus")))
    (folder / "public.pickle").write_bytes(pickle.dumps(public_objects()))
    ETAS.save(folder / "etas.sparsehawk")
    write_circuits(folder)
    simulation = ceilings_run()
    simulation.run(3)
    simulation.save(folder / "ceilings.sparsehawk")
    run_of("linear-branching").write(folder / "written", 3)
    for name in RUNS | PROCESSES:
        simulation = run_of(name, replicates=2)
        simulation.run(3)
        simulation.save(folder / f"{name}.sparsehawk")
