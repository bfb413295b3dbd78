"""What would fail where text is not in UTF-8, as on Windows.

Calls that only POSIX has are found by mypy, and integers of 32 bits by ruff: see pyproject.toml.
"""

import ast
import os
import subprocess
import sys
from pathlib import Path

import sparsehawk as sh
from samples import PROCESSES, RUNS, public_objects

ROOT = Path(__file__).parents[1]
LABELS = ["α→β", "神経", "é"]  # noqa: RUF001


def takes_the_locale(call):
    """ruff's PLW1514 sees a path only where it can infer the type, which is seldom."""
    name = getattr(call.func, "attr", None) or getattr(call.func, "id", None)
    keywords = {keyword.arg: keyword.value for keyword in call.keywords}
    if "encoding" in keywords:
        return False
    if name == "open":
        owner = ast.unparse(call.func).split(".")[-2:-1]
        given = [
            each.value for each in [*call.args, keywords.get("mode")] if hasattr(each, "value")
        ]
        is_binary = any(mode in ("rb", "wb", "xb", "ab", "r+b") for mode in given)
        return not is_binary and owner not in (["os"], ["archive"], ["members"])  # ZIP files
    place = {"read_text": 0, "write_text": 1, "TextIOWrapper": 1}.get(name)
    return ("text" in keywords and name in ("run", "Popen", "check_output")) or (
        place is not None and len(call.args) <= place
    )


def lines_that_take_the_locale(code):
    calls = (node for node in ast.walk(ast.parse(code)) if isinstance(node, ast.Call))
    return sorted(call.lineno for call in calls if takes_the_locale(call))


def test_every_file_of_text_is_given_an_encoding():
    wrong = ["open(p)", "p.open('w')", "p.read_text()", "p.write_text(t)", "run(c, text=True)"]
    right = ["open(p, 'rb')", "p.open(encoding=e)", "p.read_text(e)", "p.write_text(t, e)"]
    assert lines_that_take_the_locale("\n".join(wrong + right)) == [1, 2, 3, 4, 5]
    found = [
        f"{file}:{line}"
        for folder in ("python", "examples", "benches", "fuzz")
        for file in (ROOT / folder).rglob("*.py")
        for line in lines_that_take_the_locale(file.read_bytes())
    ]
    assert found == []


def test_our_own_objects_print_in_ascii():
    model = sh.Hawkes(sh.graphs.ring(3, 1), sh.kernels.Exponential(20), weight=0.3, baseline=2.0)
    events = sh.simulate(model, 50, seed=1)
    things = [
        *public_objects(),
        *(run[0] for run in (RUNS | PROCESSES).values()),
        sh.Simulation(model, seed=1),
        sh.fit(model, events, 50),
        sh.forecast(model, events, 50, 51, seed=1),
    ]
    assert [
        text for thing in things for text in (str(thing), repr(thing)) if not text.isascii()
    ] == []


def test_a_reader_that_leaves_early_is_no_error():
    """Windows says so by another error than POSIX does."""
    command = ["simulate", ROOT / "examples" / "cortex.toml", "--end", "0.2", "--seed", "1"]
    with subprocess.Popen(
        [sys.executable, "-m", "sparsehawk", *command],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    ) as process:
        process.stdout.close()
        assert b"error" not in process.stderr.read().lower()
    assert process.returncode == 141


COMMANDS = """
from sparsehawk._cli import main
for command in ["simulate model.toml --end 50 --seed 1 --output events.csv",
                "fit model.toml events.csv --end 50",
                "simulate model.toml --end 50 --seed 1"]:
    assert main(command.split()) == 0
"""


def test_the_command_line_keeps_labels_that_its_console_cannot_show(tmp_path):
    rows = (f"{LABELS[k]},{LABELS[k - 1]}\n" for k in range(3))
    (tmp_path / "wiring.csv").write_text("pre,post\n" + "".join(rows), "utf-8")
    (tmp_path / "model.toml").write_text(
        '# 神経\nbaseline = 2\n[[coupling]]\ngraph = { file = "wiring.csv" }\nweight = 0.3\n'
        'kernel = { type = "Exponential", rate = 20 }\n',
        "utf-8",
    )
    plain = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    result = subprocess.run(
        [sys.executable, "-c", COMMANDS],
        cwd=tmp_path,
        env=os.environ | plain | {"PYTHONIOENCODING": "cp1252"},
        capture_output=True,
    )
    assert result.returncode == 0, result.stderr
    assert rb"\u795e\u7d4c" in result.stdout
    assert result.stdout.endswith((tmp_path / "events.csv").read_bytes())
    assert set(sh.read_events(tmp_path / "events.csv")["label"]) == set(LABELS)
