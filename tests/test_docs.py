"""The code in the README, the manual and the examples runs."""

import doctest
import re
import subprocess
import sys
from pathlib import Path

import pytest
import sparsehawk as sh

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def code_of(page):
    return "\n".join(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL))


def run(directory, *arguments):
    result = subprocess.run(
        [sys.executable, *arguments], cwd=directory, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    return result.stdout


@pytest.mark.parametrize(
    "page", [page for page in PAGES if code_of(page)], ids=lambda page: page.name
)
def test_a_page_runs(page, tmp_path):
    run(tmp_path, "-c", code_of(page))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_package_docstring():
    assert doctest.testmod(sh) == (0, 4)


def test_the_demo(tmp_path):
    assert "1,000,000,000 synapses" in run(tmp_path, ROOT / "examples" / "million.py")


@pytest.mark.parametrize(
    "picture", sorted((ROOT / "docs" / "gallery").iterdir()), ids=lambda file: file.stem
)
def test_an_example_of_the_gallery(tmp_path, picture):
    run(tmp_path, ROOT / "examples" / f"{picture.stem}.py")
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
    recording = (data / "spikes" / "e070528spont.csv").absolute()
    output = run(tmp_path, ROOT / "examples" / "spikes.py", recording)
    poisson, hawkes, glm = map(float, re.findall(r"AIC +(\S+)", output))
    assert poisson > hawkes > glm
