"""The command line, and models in TOML."""

import json
import re
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest
import sparsehawk as sh

ROOT = Path(__file__).parents[2]
MANUAL = (ROOT / "docs" / "command-line.md").read_text("utf-8")
MODELS = re.findall(r"```toml\n(.*?)```", MANUAL, re.DOTALL)
KERNEL = 'kernel = { type = "Exponential", rate = 1 }'
H = f"baseline = 1\n[[coupling]]\nweight = 0.5\n{KERNEL}\n"


def test_the_commands_of_the_manual(run):
    Path("etas.toml").write_text(MODELS[0], "utf-8")
    outputs = [run(line)[0] for line in re.findall(r"^sparsehawk (.*)", MANUAL, re.MULTILINE)]
    expected = sh.simulate(sh.read_model("examples/cortex.toml"), 1, seed=1)
    assert pl.read_parquet("spikes.parquet").equals(expected)
    assert json.loads(pl.read_parquet_metadata("spikes.parquet")["sparsehawk"])["seed"] == 1
    assert Path("spikes.png").read_bytes().startswith(b"\x89PNG")
    estimate = re.search(r"events up to time 1: ([\d,]+)", outputs[4])[1]
    assert int(estimate.replace(",", "")) == pytest.approx(len(expected), rel=0.25)
    assert repr(sh.load("fitted.sparsehawk")) == repr(
        sh.fit(sh.read_model("examples/etas.toml"), sh.read_events("quakes.csv"), 1000).model
    )
    assert "autocorrelation" in outputs[2]
    assert "Probability of a mark of 5 or more" in outputs[3]
    assert pl.read_csv("sir.csv").select(pl.sum_horizontal("S", "I", "R")).unique().rows() == [
        (10_000,)
    ]


def test_the_toml_of_the_manual(tmp_path):
    (tmp_path / "model.toml").write_text(MODELS[1], "utf-8-sig")
    model = sh.read_model(tmp_path / "model.toml")
    assert (model.n_nodes, model.spectral_radius(), model.marks.alpha) == (
        100,
        pytest.approx(0.8),
        0.5,
    )
    assert model.couplings[0].kernel == sh.kernels.Gamma(2, 200, delay=0.001)


def test_a_fresh_seed_is_reported_and_replays_the_run(run):
    output, errors = run("simulate examples/circuit.toml --end 5")
    seed = re.search(rf"sparsehawk {sh.__version__}, seed (\d+)", errors)[1]
    assert run(f"simulate examples/circuit.toml --end 5 --seed {seed} -o -")[0] == output
    assert output.startswith("id,time,node,parent,label\n")


def test_a_directory_takes_a_streamed_run(run):
    run("simulate h.toml --end 50 --seed 1 --output parts/")
    assert pl.read_parquet("parts/*.parquet").equals(
        sh.simulate(sh.read_model("h.toml"), 50, seed=1)
    )


def test_labels_stay_text_in_a_spreadsheet_and_come_back(run):
    labels = ["=1+1", "-x", "@a", "'=b", "007"]
    Path("odd.toml").write_text(f'type = "Poisson"\nrate = 20\nnodes = {json.dumps(labels)}')
    run("simulate odd.toml --end 1 --seed 1 --output odd.csv")
    assert set(pl.read_csv("odd.csv")["label"]) == {"'=1+1", "'-x", "'@a", "''=b", "007"}
    assert set(sh.read_events("odd.csv")["label"]) == set(labels)


def test_a_graph_file_is_looked_for_beside_the_model(run):
    Path("examples/edges.csv").write_text("pre,post\na,b\nb,a\n")
    Path("examples/own.toml").write_text(H + 'graph = { file = "edges.csv" }')
    output = run("info examples/own.toml --end 100")[0]
    assert "spectral radius: 0.5\n" in output
    assert "events up to time 100: 400 " in output


def test_a_fit_that_has_not_converged_has_its_own_status(run):
    run("simulate h.toml --end 500 --seed 1 --output h.parquet")
    assert (
        "warning: the fit has not converged" in run("fit h.toml h.parquet --max-iterations 1", 3)[1]
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (H.replace("baseline", "basline"), "unknown key 'basline'. Did you mean 'baseline'"),
        (
            H.replace("rate", "rte"),
            "the kernel of coupling 1: unknown key 'rte'. Did you mean 'rate'",
        ),
        (H.replace("Exponential", "Exponental"), "Did you mean 'Exponential'"),
        (H.replace(", rate = 1", ""), "the key 'rate' is missing"),
        (H.replace("rate = 1", "rate = -1"), "rate must be finite and above 0, got -1"),
        (H.replace("0.5", '"half"'), "weight must be a number, got 'half'"),
        (H.replace("0.5", "1.5"), "spectral radius is 1.50"),
        (H.replace("= 1\n", "= \n"), "line 1"),
        (H + "graph = 3", "the graph of coupling 1: must be a table"),
        (H + 'graph = { file = "none.csv" }', "none.csv"),
        (
            "type = 'JumpProcess'\nstate = { X = 1 }\n[[jump]]\nequaton = 'X ->'",
            "Did you mean 'equation'",
        ),
        (
            H.replace("= 1\n", "= [1, 2]\n") + 'graph = { source = ["b"], target = ["a"] }',
            "by label",
        ),
        ("a = " + "[" * 5000, "nested too deeply"),
        ("", "needs a \\[\\[coupling"),
    ],
    ids=range(14),
)
def test_a_bad_model_is_one_message(run, text, message):
    Path("bad.toml").write_text(text)
    output, errors = run("simulate bad.toml --end 1 --output out.csv", 1)
    assert re.search(message, errors.splitlines()[-1])
    assert (output, errors.count("error:"), Path("out.csv").exists()) == ("", 1, False)


@pytest.mark.parametrize(
    ("command", "status", "message"),
    [
        ("simulate h.toml --end 1 --sed 1", 2, "Did you mean --seed"),
        ("simulate h.toml", 2, "required: --end"),
        ("simulate none.toml --end 1", 1, "none.toml: No such file"),
        ("simulate h.toml --end 1 --output out.xlsx", 1, "must end in .parquet or .csv"),
        ("simulate h.toml --end 1 --output kept.csv", 1, "Pass --overwrite"),
        ("simulate h.toml --end 1e13", 1, "--output DIRECTORY/"),
        (
            "fit h.toml kept.csv --output kept.csv --overwrite",
            1,
            "must not be a file that the command uses",
        ),
        ("check examples/epidemic.toml kept.csv", 1, "got a jump process"),
    ],
)
def test_a_bad_command_is_one_message_and_loses_nothing(run, command, status, message):
    Path("kept.csv").write_text("time\n1\n")
    assert message in run(command, status)[1].splitlines()[-1]
    assert Path("kept.csv").read_text() == "time\n1\n"


def test_a_reader_that_leaves_early_causes_no_traceback(tmp_path):
    (tmp_path / "h.toml").write_text(H)
    command = [sys.executable, "-m", "sparsehawk", "simulate", tmp_path / "h.toml", "--end", "1e5"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"id,time,node,parent\n"
        process.stdout.close()
        assert b"Error" not in process.stderr.read()


def test_a_fit_takes_the_window_that_was_recorded(run):
    Path("p.toml").write_text('type = "Poisson"\nrate = 1')
    run("simulate p.toml --start 900 --end 1000 --max-events 50 --seed 1 -o p.parquet")
    run("fit p.toml p.parquet -o rate.csv")
    last = pl.read_parquet("p.parquet")["time"][-1]
    assert pl.read_csv("rate.csv")["estimate"][0] == pytest.approx(50 / (last - 900), rel=1e-4)
    assert "only covers 900 to" in run("fit p.toml p.parquet --end 1000")[1]


def test_the_options_of_the_reader_have_flags(run):
    Path("p.toml").write_text('type = "Poisson"\nrate = 1\nnodes = 2')
    Path("e.csv").write_text("4;101,250\n7;102,500\n7;103,000\n")
    flags = "--time-column 1 --node-column 0 --decimal , --origin 100 --nodes 4 7 --no-header"
    run(f"fit p.toml e.csv {flags} --end 10 -o rate.csv")
    assert pl.read_csv("rate.csv")["estimate"].mean() == pytest.approx(0.15, rel=1e-4)


def test_overwrite_spares_what_is_not_a_result(run):
    Path("edges.csv").write_text("pre,post\na,b\n")
    Path("g.toml").write_text(H + 'graph = { file = "edges.csv" }')
    assert "uses otherwise" in run("simulate g.toml --end 1 -o edges.csv --overwrite", 1)[1]
    Path("mine").mkdir()
    pl.DataFrame({"x": [1]}).write_parquet("mine/part-00000.parquet")
    assert "another directory" in run("simulate h.toml --end 1 -o mine --overwrite", 1)[1]
    assert pl.read_parquet("mine/part-00000.parquet").columns == ["x"]


@pytest.fixture
def midnights(run):
    Path("p.toml").write_text('type = "Poisson"\nrate = 3')
    Path("days.csv").write_text("time\n" + "".join(f"2020-01-{k:02}\n" for k in range(1, 11)))


@pytest.mark.usefixtures("midnights")
@pytest.mark.parametrize(
    ("fitted", "asked"),
    [
        ("--unit d --end 10", "--unit h --start 240 --end 264"),
        ("--unit h --end 240", "--start 240 --end 264"),
        ("--unit h --end 2020-01-11", "--unit min --start 2020-01-11 --end 2020-01-12T00:00Z"),
    ],
)
def test_a_saved_fit_keeps_its_unit(run, fitted, asked):
    run(f"fit p.toml days.csv {fitted} --save fitted")
    run(f"forecast fitted days.csv {asked} --paths 2500 --seed 1 -o counts.csv")
    assert pl.read_csv("counts.csv")["events"].mean() == pytest.approx(1, abs=0.08)  # 4 errors
    assert isinstance(sh.load("fitted"), sh.Poisson)


@pytest.mark.usefixtures("midnights")
def test_the_window_as_dates(run):
    run("fit p.toml days.csv --end 2020-01-11 -o rate.csv --save fitted")
    assert pl.read_csv("rate.csv")["estimate"][0] == pytest.approx(1, rel=1e-4)
    assert "--end must be a date such as" in run("fit p.toml days.csv --end soon", 1)[1]
    assert "fitted in the unit d" in run("fit fitted days.csv --unit h")[1]
    Path("later.csv").write_text("time\n2020-01-05\n")
    assert "fitted from 2020-01-01T00:00:00" in run("forecast fitted later.csv --end 1")[1]
    Path("numbers.csv").write_text("time\n1\n")
    assert "--end must be a number" in run("check p.toml numbers.csv --end 2020-01-11", 1)[1]


@pytest.mark.usefixtures("midnights")
def test_bad_rows_can_be_skipped(run):
    Path("days.csv").write_text("Day (UTC+9)\n2020-01-01\n2020-01-32\n2020-01-03\n")
    command = (
        "fit p.toml days.csv --time-column 'Day (UTC+9)' --separator , --end 2020-01-04T15:00Z"
    )
    assert "--skip-bad-rows" in run(command, 1)[1]
    assert "1 of the 3 rows" in run(command + " --skip-bad-rows -o rate.csv")[1]
    assert pl.read_csv("rate.csv")["estimate"][0] == pytest.approx(0.5, rel=1e-4)


def test_rates_for_more_nodes_than_fit_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("sparsehawk._base.memory.limit", lambda: 1e9)
    (tmp_path / "m.toml").write_text('type = "Poisson"\nrate = { a = 1 }\nnodes = 4000000000')
    with pytest.raises(sh.TooLargeError, match="4000000000 nodes"):
        sh.read_model(tmp_path / "m.toml")
