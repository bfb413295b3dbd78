import shlex
import shutil
from pathlib import Path

import pytest
from sparsehawk._cli import main

ROOT = Path(__file__).parents[2]
H = 'baseline = 1\n[[coupling]]\nweight = 0.5\nkernel = { type = "Exponential", rate = 1 }\n'


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    Path("h.toml").write_text(H, "utf-8")

    def run(command, status=0):
        try:
            found = main(shlex.split(command))
        except SystemExit as stop:
            found = stop.code
        output, errors = capfd.readouterr()
        assert found == status, errors
        return output, errors

    return run
