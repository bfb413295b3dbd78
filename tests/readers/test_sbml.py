"""What `read_sbml` makes of a file, and what it refuses."""

import math
import re

import pytest
import sparsehawk as sh
from checks import assert_mean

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
        ("<ci>a</ci></apply></lambda>", "<ci>t</ci></apply></lambda>", "twice that reads 't'"),
        ('fast="false"', 'fast="true"', "a fast reaction"),
        (
            "<!-- more -->",
            f"<listOfConstraints><constraint>{MATH.format('<true/>')}</constraint></listOfConstraints>",
            "a constraint",
        ),
        ("<ci>t</ci>", "<apply><ci>thrice</ci><ci>t</ci></apply>", "the function 'thrice'"),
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


def test_amounts_in_moles_are_warned_of(tmp_path):
    with pytest.warns(UserWarning, match="moles"):
        read(tmp_path, MODEL.replace("<model>", '<model substanceUnits="mole">'))


def test_an_id_that_is_used_twice_is_refused(tmp_path):
    plain = re.sub("(?s)<listOfFunctionDefinitions>.*</listOfFunctionDefinitions>", "", MODEL)
    with pytest.raises(ValueError, match="used twice"):
        read(tmp_path, plain.replace('id="lambda"', 'id="t"'))
