"""Circuits in TOML and on the command line."""

import json
import shlex
import shutil
from pathlib import Path

import polars as pl
import pytest
import sparsehawk as sh
from sparsehawk._cli import main

EXAMPLE = Path(__file__).parents[2] / "examples" / "layer.toml"
HEAD = 'type = "Circuit"\nseed = 3\n'
CELL = "{ tau = 0.02, threshold = 20, reset = 10, refractory = 0.002 }"
ONE = f'{HEAD}[[population]]\nname = "E"\nsize = 2\ncell = {CELL}\n'
EVERYTHING = f"""{HEAD}
[neuron.soft]
tau = [0.01, 0.02]
threshold = 15
reset = 0
softness = 2
rate = 10
adaptation = [[5, 0.1]]

[[population]]
name = "worm"
size = {{ file = "wiring.csv" }}
cell = {CELL}
initial = {{ type = "Normal", mean = 5, sd = 2, high = 10 }}

[[population]]
name = "soft"
size = 2
cell = "soft"
initial = [1, 2]

[[population]]
name = "steady"
size = 3
cell = 40

[[population]]
name = "burst"
size = 3
cell = {{ times = [0.1, 0.2], values = [200, 0] }}

[[population]]
name = "tape"
size = 2
cell = {{ file = "tape.csv", time = "when" }}

[[connection]]
source = "worm"
target = "worm"
graph = {{ file = "wiring.csv" }}
weight = 2
delay = 0.001

[[connection]]
source = "tape"
target = "soft"
graph = {{ source = [0, 1], target = [1, 0], delay = [0.01, 0.02] }}
weight = 30
delay = 0.001

[[connection]]
source = ["steady", "burst"]
target = "worm"
indegree = 2
weight = {{ type = "LogNormal", mu = 0, sigma = 0.5 }}
delay = {{ type = "Uniform", minimum = 0.001, maximum = 0.003 }}
synapse = {{ type = "Gamma", shape = 2, rate = 500 }}

[[drive]]
level = {{ times = [0.05], values = [18] }}
nodes = "worm"

[[noise]]
rate = 900
weight = 1
synapse = {{ type = "Exponential", rate = 300 }}
nodes = {{ start = 2, stop = 5 }}
"""


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    shutil.copy(EXAMPLE, tmp_path)
    Path("all.toml").write_text(EVERYTHING)
    Path("wiring.csv").write_text("pre,post,weight\nASH,AVA,3\nAVA,DA1,2\n")
    Path("tape.csv").write_text("when,node\n0.02,0\n0.07,1\n")

    def run(command, status=0):
        found = main(shlex.split(command))
        output, errors = capfd.readouterr()
        assert found == status, errors
        return output + errors

    return run


def test_a_toml_circuit_is_the_one_that_python_builds(run):
    laws, wiring = sh.distributions, sh.read_graph("wiring.csv")
    cell = sh.Neuron(0.02, 20, 10, refractory=0.002)
    soft = sh.Neuron([0.01, 0.02], 15, 0, softness=2, rate=10, adaptation=[(5, 0.1)])
    crossed = sh.Graph.from_edges([0, 1], [1, 0], delay=[0.01, 0.02])
    circuit = (
        sh.Circuit(seed=3)
        .add("worm", wiring.labels, cell, initial=laws.Normal(5, 2, high=10))
        .add("soft", 2, soft, initial=[1, 2])
        .add("steady", 3, 40)
        .add("burst", 3, sh.Rate([0.1, 0.2], [200, 0]))
        .add("tape", 2, [[0.02], [0.07]])
        .connect("worm", "worm", graph=wiring, weight=2, delay=0.001)
        .connect("tape", "soft", graph=crossed, weight=30, delay=0.001)
        .connect(
            ["steady", "burst"],
            "worm",
            indegree=2,
            weight=laws.LogNormal(0, 0.5),
            delay=laws.Uniform(0.001, 0.003),
            synapse=sh.kernels.Gamma(2, 500),
        )
        .drive(sh.Rate([0.05], [18]), nodes="worm")
        .noise(900, 1, synapse=sh.kernels.Exponential(300), nodes=range(2, 5))
    )
    spikes = sh.simulate(sh.read_model("all.toml"), 0.3, seed=1)
    assert spikes.equals(sh.simulate(circuit, 0.3, seed=1))
    assert spikes["population"].n_unique() == 5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ONE.replace("seed = 3", ""), "the key 'seed' is missing"),
        (HEAD + "population = []", r"needs a \[\[population\]\]"),
        (HEAD + "population = 3", "population 1: must be a table"),
        (ONE.replace("tau", "tua"), "the cell of population 1: unknown key 'tua'"),
        (ONE.replace(CELL, '"lif"'), r"must name a table \[neuron.NAME\].*'lif'"),
        (ONE.replace(CELL, '"lyf"') + f"[neuron]\nlif = {CELL}", "Did you mean 'lif'"),
        (ONE.replace(CELL, "{ file = 3 }"), "file must be a path in quotes, got 3"),
        (ONE + "[neuron]\ntau = 1", "each neuron must have a name"),
        (ONE + "[[connections]]", "Did you mean 'connection'"),
        (ONE + "[[noise]]\nrate = 1", "noise 1: the key 'weight' is missing"),
        (ONE + "[[drive]]\nlevel = 1\nnodes = 'I'", "drive 1: nodes .*'I'"),
        (
            ONE + "[[connection]]\nsource = 'E'\ntarget = 'E'\np = 1\nweight = 1\ndelay = 0",
            "connection 1: .*delay",
        ),
    ],
)
def test_errors_say_where(text, message, tmp_path):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(ValueError, match=message):
        sh.read_model(tmp_path / "bad.toml")


@pytest.mark.parametrize("file", ["wiring.csv", "tape.csv"])
@pytest.mark.parametrize("flag", ["--output", "--probe 0 --potentials"])
def test_the_files_of_a_circuit_are_not_overwritten(run, flag, file):
    before = Path(file).read_text()
    assert "uses otherwise" in run(f"simulate all.toml --end 0.1 --overwrite {flag} {file}", 1)
    assert Path(file).read_text() == before


def test_recorded_spikes_and_potentials(run):
    watch = "--record I 0:10 17 --probe 3 400 --probe-step 0.001 --potentials v.csv"
    run(f"simulate layer.toml --end 0.1 --seed 1 {watch} -o s.parquet --plot s.png")
    record = [*range(10), 17, *range(400, 500)]
    simulation = sh.Simulation(
        sh.read_model(EXAMPLE), seed=1, record=record, probe=[3, 400], probe_step=0.001
    )
    assert pl.read_parquet("s.parquet").equals(simulation.run(0.1))
    assert pl.read_csv("v.csv").equals(simulation.potentials)
    assert Path("s.png").read_bytes().startswith(b"\x89PNG")


def test_a_resumed_run_has_all_its_potentials(run):
    command = "simulate all.toml --seed 1 --probe AVA soft"
    run(f"{command} --end 0.1 --potentials first.parquet -o parts/")
    run(f"{command} --end 0.2 --potentials resumed.parquet -o parts/")
    run(f"{command} --end 0.2 --potentials whole.parquet -o s.csv")
    whole = pl.read_parquet("whole.parquet")
    assert pl.read_parquet("resumed.parquet").equals(whole)
    assert whole["node"].unique().sort().to_list() == [1, 3, 4]


def test_a_recorded_run_that_is_cut_short_notes_its_end(run):
    run("simulate all.toml --end 9 --seed 1 --max-events 20 --record steady -o s.parquet")
    end = json.loads(pl.read_parquet_metadata("s.parquet")["sparsehawk"])["end"]
    assert end == pytest.approx(sh.simulate(sh.read_model("all.toml"), 1, seed=1)["time"][19])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--probe 0", "go together, got only --probe"),
        ("--potentials v.csv", "go together, got only --potentials"),
        ("--probe-step 1", "--probe-step needs --probe"),
        ("--probe 0 --potentials v.txt", "--potentials must end in"),
        ("--record 5:5", "--record must give a range that ends after its start, got 5:5"),
        ("--record 550", "--record must be nodes from 0 to 549, got 550"),
        ("--record cortex", "'cortex'"),
        ("--record E --every 1", "takes no --record"),
    ],
)
def test_wrong_options(run, options, message):
    assert message in run(f"simulate layer.toml --end 0.01 {options}", 1)


def test_info_describes_a_circuit(run):
    lines = run("info layer.toml").splitlines()
    assert {"nodes: 550", "edges: 32,500", "method: slices"} <= set(lines)


@pytest.mark.parametrize("command", ["fit", "check", "forecast"])
def test_inference_does_not_apply(run, command):
    assert "got a circuit" in run(f"{command} layer.toml tape.csv --end 1", 1)


@pytest.mark.parametrize("output", ["s.parquet", "s.csv", "parts/"])
@pytest.mark.parametrize("model", ["layer.toml", "all.toml"])
def test_what_is_written_reads_back_whole(run, model, output):
    Path("all.toml").write_text(EVERYTHING.replace('"burst"', '"=1+1"'))
    run(f"simulate {model} --end 0.25 --seed 1 --replicates 2 -o {output}")
    spikes = sh.simulate(sh.read_model(model), 0.25, seed=1, replicates=2)
    for found in (sh.read_events(output), sh.read_events(output, time="time")):
        assert (found.columns, found.rows()) == (spikes.columns, spikes.rows())
        assert found.schema["population"] == spikes.schema["population"]


def test_populations_that_number_their_nodes_anew_are_not_taken_for_ours(tmp_path):
    (tmp_path / "s.csv").write_text("id,time,node,population\n0,0.1,0,E\n1,0.2,0,I\n")
    assert sh.read_events(tmp_path / "s.csv")["label"].to_list() == ["E/0", "I/0"]
