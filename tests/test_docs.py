"""The code in the README, the manual and the examples runs."""

import doctest
import os
import re
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
import sparsehawk as sh

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def code_of(page):
    return "\n".join(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL))


def run(directory, *arguments):
    """With the encoding that a pipe has on Windows in the West, which lacks the lines of tables."""
    result = subprocess.run(
        [sys.executable, *arguments],
        cwd=directory,
        capture_output=True,
        encoding="cp1252",
        env=os.environ | {"PYTHONIOENCODING": "cp1252", "MPLBACKEND": "agg"},
    )
    assert result.returncode == 0, result.stderr
    return result.stdout


@pytest.mark.parametrize(
    "page", [page for page in PAGES if code_of(page)], ids=lambda page: page.name
)
def test_a_page_runs(page, tmp_path, monkeypatch):
    """In this process, as a new one takes longer to start than most pages take to run."""
    code = code_of(page)
    if "dask" in code:  # it starts processes and threads that should not outlive the test
        run(tmp_path, "-c", code)
        return
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    try:
        exec(compile(code, page.name, "exec"), {})
    finally:
        plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", PAGES[1:], ids=lambda page: page.name)
def test_a_page_that_names_an_example_says_where_those_are(page):
    text = page.read_text("utf-8")
    assert [
        name for name in re.findall(r"examples/\w+\.\w+", text) if not (ROOT / name).exists()
    ] == []
    if "examples/" in text and page.stem not in ("index", "architecture", "performance"):
        assert "(index.md#the-examples-and-the-source)" in text


def test_the_models_in_toml_run(tmp_path):
    page = (ROOT / "docs" / "command-line.md").read_text("utf-8")
    kinds = []
    for text in re.findall(r"```toml\n(.*?)```", page, re.DOTALL):
        (tmp_path / "model.toml").write_text(text, "utf-8")
        model = sh.read_model(tmp_path / "model.toml")
        assert len(sh.simulate(model, 10 if isinstance(model, sh.ETAS) else 0.2, seed=1)) > 0
        kinds.append(type(model))
    assert kinds == [sh.ETAS, sh.Hawkes, sh.Circuit]


def test_the_package_docstring():
    assert doctest.testmod(sh) == (0, 4)


def test_the_demo(tmp_path):
    output = run(tmp_path, ROOT / "examples" / "demo.py")
    rate, theory = map(float, re.findall(r"([\d.]+) Hz", output))
    assert rate == pytest.approx(theory, rel=0.05)  # 80,000 spikes, in small clusters
    assert Path(output.split("Picture: ")[1].strip()).read_bytes().startswith(b"\x89PNG")


def test_the_readme_and_the_manual_list_every_page_in_one_order():
    listed = re.findall(r"(?m)^\|.*?\]\(docs/(\S+\.md)\)", PAGES[0].read_text("utf-8"))
    assert listed == re.findall(r"\S+\.md", (ROOT / "mkdocs.yml").read_text("utf-8"))
    assert sorted(listed) == sorted(page.name for page in PAGES[1:])


@pytest.mark.parametrize(
    "picture", sorted((ROOT / "docs" / "gallery").iterdir()), ids=lambda file: file.stem
)
def test_an_example_of_the_gallery(tmp_path, picture):
    shorter = {"microcircuit": ["0.005"]}.get(picture.stem, [])
    run(tmp_path, ROOT / "examples" / f"{picture.stem}.py", *shorter)
    assert (tmp_path / picture.name).read_bytes().startswith(b"\x89PNG")


def test_the_connectome_example(tmp_path, data):
    edges = (data / "connectomes" / "herm_full_edgelist.csv").absolute()
    assert "AVAR" in run(tmp_path, ROOT / "examples" / "connectome.py", edges)


def test_the_aftershock_example(tmp_path, data):
    catalogue = (data / "earthquakes" / "ridgecrest_usgs_exact.csv").absolute()
    output = run(tmp_path, ROOT / "examples" / "aftershocks.py", catalogue)
    assert ", converged" in output
    assert "over 10,000 paths" in output


def test_the_spike_example(tmp_path, data):
    recording = tmp_path / "first-seconds.csv"
    spikes = sh.read_events(data / "spikes" / "e070528spont.csv", labels=True)
    spikes.filter(spikes["time"] < 20).select("time", "label").write_csv(recording)
    output = run(tmp_path, ROOT / "examples" / "spikes.py", recording)
    poisson, hawkes, glm = map(float, re.findall(r"AIC +(\S+)", output))
    assert poisson > hawkes > glm
