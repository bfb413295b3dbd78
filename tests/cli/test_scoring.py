"""Windows, rounded times, catalogues and regressions on the command line."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
import sparsehawk as sh
from checks import model_h

POISSON = 'type = "Poisson"\nrate = 1\n'
GLM = """
link = "exp"
baseline = 2
[[coupling]]
kernel = { type = "raised_cosines", count = 2, end = 0.1 }
weight = [-1, 0.2]
[[covariate]]
name = "odour"
basis = { type = "steps", edges = [0, 0.1, 0.3] }
rate = { times = [0, 0.5], values = [1, 0], period = 1 }
weights = [[1], [-0.5]]
[[covariate]]
name = "light"
rate = { times = [20], values = [1] }
"""


def write(**files):
    for name, text in files.items():
        Path(name.replace("_", ".")).write_text(text, "utf-8")


def fitted(run, arguments):
    run(f"fit {arguments} -o out.parquet --overwrite")
    return pl.read_parquet("out.parquet")


@pytest.mark.parametrize(
    ("events", "windows", "options", "rate"),
    [
        ("time\n0.5\n1.5\n3\n9\n", "", "--window 0 2 --window 8 12", 0.5),
        ("time,trial\n0.5,a\n1.5,a\n1,c\n", "trial,start,end\na,0,2\nb,0,1\nc,0,3\n", "", 0.5),
        ("time (ms)\n500\n1500\n", "start (s),end (s)\n0,4\n", "", 0.0005),
        (
            "time\n2020-01-02\n2020-01-03\n",
            "start,end\n2020-01-01,2020-01-05\n",
            "--origin 2020-01-01",
            0.5,
        ),
        ("time\n2020-01-02\n2020-01-03\n", "", "--window 2020-01-01 2020-01-05", 0.5),
    ],
)
def test_windows(run, events, windows, options, rate):
    write(p_toml=POISSON, e_csv=events, w_csv=windows)
    arguments = f"p.toml e.csv {options}" + " --windows w.csv" * bool(windows)
    assert fitted(run, arguments)["estimate"].item() == pytest.approx(rate)
    run(f"check {arguments} --plot qq.png")


def test_windows_take_the_place_of_the_end(run):
    write(p_toml=POISSON, e_csv="time\n1\n")
    assert "--window takes the place of --end" in run("fit p.toml e.csv --window 0 2 --end 2", 1)[1]
    assert "--intervals needs --windows" in run("fit p.toml e.csv --intervals trials", 1)[1]


def test_rounded_times(run):
    times = np.floor(sh.simulate(model_h(), 200, seed=1)["time"] * 2) / 2
    pl.DataFrame({"time": times}).write_csv("e.csv")
    assert "--resolution" in run("check h.toml e.csv --end 200")[1]
    expected = sh.fit(model_h(), times, 200, resolution=0.5, fixed=["rate"]).parameters
    assert fitted(run, "h.toml e.csv --end 200 --resolution 0.5 --fixed rate").equals(expected)


def test_a_catalogue(run):
    etas = sh.read_model("examples/etas.toml")
    events = sh.simulate(etas, 300, seed=1)
    events.write_parquet("e.parquet")
    expected = sh.fit(etas, events, 300, free=["b"], completeness=etas.completeness(events))
    found = fitted(run, "examples/etas.toml e.parquet --end 300 --free b --incomplete")
    assert found.equals(expected.parameters)
    options = "--start 300 --end 301 --fit 100 --paths 20 -o c.csv"
    notes = run(f"forecast examples/etas.toml e.parquet {options}")[1]
    assert f"Fit of {(events['time'] >= 100).sum()} events" in notes
    assert pl.read_csv("c.csv")["draw"].n_unique() == 20


def test_a_regression_in_toml_and_its_spikes_in_sonata(run):
    write(glm_toml=GLM)
    stimulus = sh.bases.steps([0, 0.1, 0.3]).filter(sh.Rate([0, 0.5], [1, 0], period=1))
    model = sh.Hawkes(
        kernel=sh.bases.raised_cosines(2, 0.1), weight=[-1, 0.2], baseline=2, link="exp"
    )
    model = model.with_covariates({"odour": stimulus}, weights=[[1], [-0.5]])
    model = model.with_covariates({"light": sh.Rate([20], [1])})
    run("simulate glm.toml --end 40 --seed 1 -o e.h5")
    expected = sh.fit(model, sh.simulate(model, 40, seed=1), 40, ridge=2).parameters
    found = fitted(run, "glm.toml e.h5 --unit s --end 40 --ridge 2")
    assert found["name"].equals(expected["name"])
    assert found["estimate"].to_numpy() == pytest.approx(expected["estimate"].to_numpy(), abs=1e-6)
