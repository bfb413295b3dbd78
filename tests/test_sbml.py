"""SBML, and the Discrete Stochastic Model Test Suite (Evans, Gillespie and Wilkinson, 2008)."""

import math
import re

import numpy as np
import polars as pl
import pytest
import sparsehawk as sh
from checks import assert_mean
from samples import JUMP_METHODS

MATH = '<math xmlns="http://www.w3.org/1998/Math/MathML">{}</math>'
MODEL = f"""<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version1/core" level="3" version="1"><model>
<listOfFunctionDefinitions><functionDefinition id="twice">{
    MATH.format(
        "<lambda><bvar><ci>a</ci></bvar><apply><times/><cn>2</cn><ci>a</ci></apply></lambda>"
    )
}
</functionDefinition></listOfFunctionDefinitions>
<listOfCompartments><compartment id="cell" size="4" spatialDimensions="3" constant="true"/>
</listOfCompartments>
<listOfSpecies><species id="t" compartment="cell" initialConcentration="25"
  hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/></listOfSpecies>
<listOfParameters><parameter id="lambda" value="1" constant="true"/></listOfParameters>
<!-- more -->
<listOfReactions><reaction id="decay" reversible="false" fast="false">
<listOfReactants><speciesReference species="t" stoichiometry="1" constant="true"/></listOfReactants>
<kineticLaw>{
    MATH.format("<apply><times/><apply><ci>twice</ci><ci>lambda</ci></apply><ci>t</ci></apply>")
}
</kineticLaw></reaction></listOfReactions></model></sbml>"""


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "model.xml").write_text(text, encoding)
    return sh.read_sbml(tmp_path / "model.xml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_concentrations_functions_and_reserved_names(tmp_path, encoding):
    states = sh.trajectory(read(tmp_path, MODEL, encoding), 1, seed=1, replicates=500)
    assert_mean(states["t_"], 100 * math.exp(-0.5))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('reversible="false"', 'reversible="true"', "a reversible reaction .* line 11"),
        ('fast="false"', 'fast="true"', "a fast reaction"),
        (
            "<!-- more -->",
            f"<listOfConstraints><constraint>{MATH.format('<true/>')}</constraint></listOfConstraints>",
            "a constraint",
        ),
        ("<ci>t</ci>", "<apply><factorial/><ci>t</ci></apply>", "the function 'factorial'"),
        ("<ci>t</ci>", "<ci>lamda</ci>", "'lamda'"),
        ('size="4"', 'size="1e-15"', "t as a number of molecules"),
        ("<cn>2</cn>", "<cn>2,5</cn>", "line 3: '2,5' is no number"),
        ('size="4"', "", "the size of cell"),
        ("</model>", "", "not valid SBML: line"),
        ("<sbml ", "<!DOCTYPE sbml><sbml ", "DOCTYPE"),
    ],
    ids=range(10),
)
def test_what_is_not_supported_is_named(tmp_path, old, new, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, MODEL.replace(old, new))


def misses(case, method, n, process=None):
    """The values of Z outside (-3, 3) and of Y outside (-5, 5), and the largest of each."""
    means, sds = (
        pl.read_csv(case / f"{name}.csv", infer_schema=False)
        .drop_nulls()
        .select(pl.all().str.strip_chars().cast(float))
        for name in ("mean", "sd")
    )
    process = process or sh.read_sbml(case / "model.xml")
    states = sh.trajectory(process, np.arange(51), seed=int(case.name), method=method, replicates=n)
    scores = []
    for name in means.columns[1:]:
        values, mean, sd = (
            states[name].to_numpy().reshape(n, 51),
            means[name].to_numpy(),
            sds[name].to_numpy(),
        )
        assert (values[:, sd == 0] == mean[sd == 0]).all()
        standard = (values[:, sd > 0] - mean[sd > 0]) / sd[sd > 0]
        scores.append(
            [
                math.sqrt(n) * standard.mean(axis=0),
                math.sqrt(n / 2) * ((standard**2).mean(axis=0) - 1),
            ]
        )
    z, y = np.abs(np.concatenate(scores, axis=1))
    return (z >= 3).sum(), (y >= 5).sum(), len(z), z.max(), y.max()


@pytest.mark.parametrize("method", JUMP_METHODS)
def test_the_suite(data, method, request):
    """By chance 0.27% of the values of Z miss, in clusters, as those of one case are correlated."""
    full, rows = request.config.getoption("full_size"), []
    integrated = method in ("inverse", "chv")
    for case in sorted((data / "dsmts").glob("0*")):
        # Two cases have a hundred times the events of the others.
        long = case.name in ("00005", "00023")
        if full:
            n = request.config.getoption("slow_runs") if long and integrated else 10_000
        else:
            n = (4 if long else 200) // (4 if integrated else 1)
        rows.append(misses(case, method, n))
    z_misses, y_misses, count, z, y = np.array(rows).T
    print(
        f"\n{method}: of {count.sum():.0f} values, {z_misses.sum():.0f} Z and {y_misses.sum():.0f} "
        f"Y miss; largest |Z| {z.max():.2f}, |Y| {y.max():.2f}"
    )
    assert len(rows) == 26
    assert z.max() < 5.5
    assert z_misses.sum() < 0.03 * count.sum()
    assert y_misses.sum() < (0.003 if full else 0.03) * count.sum()


def test_the_suite_rejects_a_wrong_constant(data):
    case = data / "dsmts" / "00001"
    wrong = sh.read_sbml(case / "model.xml").with_parameters(Mu=0.115)
    assert misses(case, "auto", 200, wrong)[3] > 5.5


def test_amounts_in_moles_are_warned_of(tmp_path):
    with pytest.warns(UserWarning, match="moles"):
        read(tmp_path, MODEL.replace("<model>", '<model substanceUnits="mole">'))


def test_an_id_that_is_used_twice_is_refused(tmp_path):
    plain = re.sub("(?s)<listOfFunctionDefinitions>.*</listOfFunctionDefinitions>", "", MODEL)
    with pytest.raises(ValueError, match="used twice"):
        read(tmp_path, plain.replace('id="lambda"', 'id="t"'))
