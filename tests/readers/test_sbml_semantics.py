"""That a model read from SBML means what the specification says."""

import math
import re

import libsbml
import pytest
import sparsehawk as sh
from checks import assert_mean, assert_share
from hypothesis import given
from hypothesis import strategies as st


def mathml(formula):
    """From libsbml's infix notation, unless it is MathML already."""
    if formula.startswith("<"):
        return f'<math xmlns="http://www.w3.org/1998/Math/MathML">{formula}</math>'
    return libsbml.writeMathMLToString(libsbml.parseL3Formula(formula)).split("?>")[1]


def listed(kind, elements):
    return f"<listOf{kind}>{text}</listOf{kind}>" if (text := "".join(elements)) else ""


def reaction(law, takes=None, makes=None, reversible=False, local=None, level=3):
    def side(kind, counts):
        more = 'constant="true"' * (level == 3)
        return listed(
            kind,
            (
                f'<speciesReference {f"id={name + kind!r}" * (level == 3)} species="{name}" '
                f'stoichiometry="{count}" {more}/>'
                for name, count in (counts or {}).items()
            ),
        )

    values = (f'<localParameter id="{k}" value="{value}"/>' for k, value in (local or {}).items())
    return (
        f'<reaction id="R" reversible="{str(reversible).lower()}" fast="false">'
        f"{side('Reactants', takes)}{side('Products', makes)}"
        f"<kineticLaw>{mathml(law)}{listed('LocalParameters', values)}</kineticLaw></reaction>"
    )


def event(trigger, variable, value, early="true", persistent="true", priority=None):
    return (
        f'<event useValuesFromTriggerTime="{early}">'
        f'<trigger initialValue="false" persistent="{persistent}">{mathml(trigger)}</trigger>'
        + (f"<priority>{mathml(priority)}</priority>" if priority else "")
        + f'<listOfEventAssignments><eventAssignment variable="{variable}">{mathml(value)}'
        "</eventAssignment></listOfEventAssignments></event>"
    )


def document(
    species=None, parameters=None, *, initial=None, rules=None, flows=None, functions=None,
    reactions=(), events=(), version=(3, 1), units="item",
):  # fmt: skip
    def each(tag, key, formulas):
        return [f'<{tag} {key}="{k}">{mathml(v)}</{tag}>' for k, v in (formulas or {}).items()]

    amounts = (
        f'<species id="{name}" compartment="cell" initialAmount="{amount}" constant="false" '
        'hasOnlySubstanceUnits="true" boundaryCondition="false" '
        + (f'substanceUnits="{units}"/>' if units else "/>")
        for name, amount in (species or {}).items()
    )
    values = (
        f'<parameter id="{name}" value="{value}" constant="false"/>'
        for name, value in (parameters or {}).items()
    )
    space = "level{}/version{}".format(*version) + "/core" * (version[0] == 3)
    return "".join(
        [
            f'<sbml xmlns="http://www.sbml.org/sbml/{space}" level="{version[0]}" ',
            f'version="{version[1]}"><model>',
            listed("FunctionDefinitions", each("functionDefinition", "id", functions)),
            listed("Compartments", '<compartment id="cell" size="1" constant="true"/>'),
            listed("Species", amounts),
            listed("Parameters", values),
            listed("InitialAssignments", each("initialAssignment", "symbol", initial)),
            listed(
                "Rules",
                each("assignmentRule", "variable", rules) + each("rateRule", "variable", flows),
            ),
            listed("Reactions", reactions),
            listed("Events", events),
            "</model></sbml>",
        ]
    )


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("sbml") / "model.xml"

    def read(*arguments, edit=("", ""), **options):
        path.write_text(document(*arguments, **options).replace(*edit))
        return sh.read_sbml(path)

    return read


def test_initial_assignments_follow_the_parameters(read):
    process = read({"A": 0}, {"n": 1, "m": 0}, initial={"A": "m + n", "m": "n * cell"})
    assert sh.trajectory(process.with_parameters(n=500), 0)["A"].to_list() == [1000]
    assert process.with_parameters(m=7).state == {"A": 8}
    concentrated = read({"A": 0.1}, edit=("initialAmount", "initialConcentration"))
    assert concentrated.with_parameters(cell=30).state == {"A": 3}


def test_initial_assignments_of_sizes_and_stoichiometries(read):
    process = read(
        {"A": 0, "B": 0},
        {"n": 3},
        initial={"AProducts": "n", "cell": "2 * n", "B": "AProducts + 1"},
        reactions=[reaction("9", makes={"A": 1})],
        edit=('hasOnlySubstanceUnits="true"', 'hasOnlySubstanceUnits="false"'),
    ).with_parameters(n=5)
    count = len(sh.simulate(process, 1, seed=1))
    assert sh.trajectory(process, 1, seed=1).row(0) == (1, 5 * count, 60)


def choice(operator, relation):
    tests = "".join(f"<apply><{relation}/><ci>p</ci><cn>{k}</cn></apply>" for k in (0, 1, 5))
    return (
        f"<piecewise><piece><cn>7</cn><apply><{operator}/>{tests}</apply></piece>"
        "<otherwise><cn>3</cn></otherwise></piecewise>"
    )


VALUES = [
    *[(choice("and", "gt"), 3), (choice("or", "lt"), 7), (choice("xor", "gt"), 3)],
    *[(f"<apply><{operator}/><ci>p</ci></apply>", 1) for operator in ("and", "or")],
    *[("ceil(log(2, 536870912))", 29), ("floor(log(3, 243))", 5), ("floor(log10(1000))", 3)],
    *[("floor(root(3, 1000))", 10), ("log(3, p)", math.log(2, 3)), ("root(3, p)", 2 ** (1 / 3))],
    *[("root(3, -4 * p)", -2), ("root(5, -p)", -(2**0.2))],
    ('<apply><ceiling/><cn type="e-notation">1.1<sep/>2</cn></apply>', 110),
    ('<apply><floor/><cn type="e-notation">0.0000435<sep/>7</cn></apply>', 435),
    *[("factorial(p + 3)", 120), ("quotient(-7, p)", -3), ("rem(-7, p)", -1), ("rem(7, -p)", 1)],
    *[("implies(p > 1, p > 3)", 0), ("less(10, p)", 8), ("swapped(10, p)", -8), ("time + p", 2)],
    *[("arcsin(1 / p)", math.pi / 6), ("arccos(-1 / p)", 2 * math.pi / 3), ("arccos(-1)", math.pi)],
    *[("arcsec(p)", math.pi / 3), ("arccsc(-p)", -math.pi / 6), ("arccot(p)", math.atan(0.5))],
    *[("arcsinh(-p)", math.asinh(-2)), ("arccosh(p)", math.acosh(2)), ("sec(p)", 1 / math.cos(2))],
    *[("arctanh(1 / p)", math.atanh(0.5)), ("arccoth(p)", math.atanh(0.5))],
    *[("arcsech(1 / p)", math.acosh(2)), ("arccsch(p)", math.asinh(0.5))],
]


@pytest.mark.parametrize(("formula", "value"), VALUES, ids=range(len(VALUES)))
def test_mathematics_is_the_same_at_the_start_and_in_a_rule(read, formula, value):
    process = read(
        parameters={"p": 2, "first": 0, "r": 0},
        initial={"first": formula},
        rules={"r": formula},
        functions={"less": "lambda(a, b, a - b)", "swapped": "lambda(a, b, less(b, a))"},
        version=(3, 2),
    )
    found = process.parameters["first"], sh.trajectory(process, 0)["r"][0]
    assert found == pytest.approx((value, value), rel=1e-14)


@given(st.integers(2, 12), st.integers(1, 14))
def test_whole_logarithms_and_roots_are_exact(read, base, power):
    formulas = {"a": f"log({base}, x)", "b": f"root({power}, x)"}
    process = read(parameters={"x": base**power, "a": 0, "b": 0}, initial=formulas)
    assert (process.parameters["a"], process.parameters["b"]) == (power, base)


@pytest.mark.parametrize("moving", ["time", "x"])
def test_logarithms_and_roots_of_what_moves_are_whole_at_powers(read, moving):
    def values(formula, times):
        """The flow of x stands still, so it is put at each time by hand."""
        rules = {"r": formula.format(moving), "down": "floor(r)", "up": "ceil(r)"}
        process = read({}, {"x": 1, **dict.fromkeys(rules, 0)}, rules=rules, flows={"x": "0"})
        if moving == "time":
            return sh.trajectory(process, times).select("down", "up").rows()
        return [sh.trajectory(process.with_state(x=t), 0)["down", "up"].row(0) for t in times]

    assert values("log(3, {})", [242.999, 243, 243.001]) == [(4, 5), (5, 5), (5, 6)]
    for base in 3, 5, 7:
        assert values(f"log({base}, {{}})", [base**k for k in range(9)]) == [
            (k, k) for k in range(9)
        ]
    roots = [1, 4, 10, 99, 255]
    assert values("root(3, {})", [k**3 for k in roots]) == [(k, k) for k in roots]
    assert values("root(3, -{})", [64]) == [(-4, -4)]
    assert values("1e15 * root(3, {}) + 0.5", [1e-45]) == [(1, 2)]
    assert math.isnan(values("root(4, -{})", [16])[0][0])


def test_a_logarithm_that_moves_serves_a_stiff_flow_and_an_event(read):
    process = read(
        {},
        {"x": 1, "seen": 0},
        flows={"x": "1e6 * (2 - log(3, x))"},
        events=[event("log(3, time) >= 5", "seen", "time")],
    )
    assert sh.trajectory(process, 244)["x", "seen"].row(0) == pytest.approx((9, 243), rel=1e-8)


@pytest.mark.parametrize("parameters", [{"k": 2}, {}])
def test_the_id_of_a_reaction_is_its_rate(read, parameters):
    process = read(
        {"A": 0}, parameters, initial={"A": "R"}, reactions=[reaction("k", local={"k": 7})]
    )
    assert (process.state["A"], process.with_parameters(R_k=9).state["A"]) == (7, 9)


@pytest.mark.parametrize("kind", ["flows", "rules"])
def test_a_species_with_a_rule_is_changed_by_no_reaction(read, kind):
    def model(takes, **options):
        reactions = [reaction("A", takes, {"A": 1, "B": 1})]
        rule = {"A": {"flows": "1", "rules": "5 + time"}[kind]}
        return read({"A": 5, "B": 0}, reactions=reactions, **{kind: rule}, **options)

    with pytest.raises(ValueError, match="A has a rule, and the reaction R.*boundaryCondition"):
        model({})
    boundary = 'boundaryCondition="false"', 'boundaryCondition="true"'
    for process in model({"A": 1}), model({}, edit=boundary):
        assert sh.trajectory(process, 2, seed=1)["A"][0] == pytest.approx(7)


def test_an_id_does_not_hide_infinity(read):
    below = "<apply><lt/><ci>inf</ci><infinity/></apply>"
    assert read(parameters={"inf": 3, "r": 0}, initial={"r": below}).parameters["r"] == 1


def test_a_long_sum(read):
    names = [f"p{k}" for k in range(200)]
    law = f"<apply><plus/>{''.join(f'<ci>{name}</ci>' for name in names)}</apply>"
    process = read({"Z": 0}, dict.fromkeys(names, 1), reactions=[reaction(law, makes={"Z": 1})])
    assert_mean(sh.trajectory(process, 1, seed=1, replicates=300)["Z"], 200)


def test_units_that_do_not_add_up_are_no_obstacle(read):
    process = read(
        {"A": 0},
        {"k": 1, "n": 20},
        initial={"A": "n"},
        reactions=[reaction("k * A", {"A": 1}, level=2)],
        version=(2, 3),
        edit=('id="k"', 'id="k" units="second"'),
    )
    assert process.state == {"A": 20}


@pytest.mark.parametrize(("units", "message"), [(None, "in moles"), ("gram", "the unit 'gram'")])
def test_amounts_that_are_not_molecules_are_warned_of(read, units, message):
    with pytest.warns(UserWarning, match=message):
        read({"A": 5}, reactions=[reaction("A", {"A": 1}, level=2)], version=(2, 4), units=units)


def test_extents_that_are_not_molecules_are_warned_of(read):
    with pytest.warns(UserWarning, match="extents of reactions in moles"):
        read({"A": 5}, reactions=[reaction("1")], edit=("<model>", '<model extentUnits="mole">'))


def test_no_count_turns_negative_with_other_parameters_or_after_an_event(read):
    def left(process):
        return set(sh.trajectory(process, 100, seed=1, replicates=20)["A"])

    power = read({"A": 5}, {"n": 1}, reactions=[reaction("A^n", {"A": 1})])
    assert left(power.with_parameters(n=0)) == {0}
    pairs = [reaction("A * (A - 1)", {"A": 1})]
    varied = read({"A": 5}, {"n": 2}, initial={"AReactants": "n"}, reactions=pairs)
    assert left(varied.with_parameters(n=3)) == {2}
    halving = event("time >= 0", "A", "A / 2")
    with pytest.warns(UserWarning, match="too little A"):
        assert left(read({"A": 5}, reactions=[reaction("A^2", {"A": 1})], events=[halving])) == {
            0.5
        }


@pytest.mark.parametrize(
    ("law", "taken"), [("k * A * A", 2), ("k", 1), ("k * A * (A - 1)", 3), ("A^(k - 1)", 1)]
)
def test_no_count_turns_negative(read, law, taken):
    with pytest.warns(UserWarning, match="law of R .* too little A"):
        process = read({"A": 5}, {"k": 1}, reactions=[reaction(law, {"A": taken})])
    assert set(sh.trajectory(process, 100, seed=1, replicates=50)["A"]) == {5 % taken}


@pytest.mark.parametrize(
    ("law", "taken"),
    [("k * A * (A - 1) / 2", 2), ("A^2 / (k + A^2)", 1), ("piecewise(k, A > 1, 0)", 2)],
)
def test_a_law_that_stops_by_itself_is_left_alone_and_may_be_called_reversible(read, law, taken):
    process = read({"A": 5}, {"k": 1}, reactions=[reaction(law, {"A": taken}, reversible=True)])
    assert ">= 0" not in process.jumps[0].rate
    assert set(sh.trajectory(process, 200, seed=1, replicates=50)["A"]) == {5 % taken}


def test_a_reversible_reaction_is_read_only_if_its_law_runs_one_way(read):
    def decay(law):
        reactions = [reaction(law, {"A": 1}, {"B": 1}, reversible=True)]
        values = {"k": 1, "minus": -1, "net": 0}
        return read({"A": 5, "B": 0}, values, rules={"net": "A - B"}, reactions=reactions)

    assert_mean(sh.trajectory(decay("k * A"), 1, seed=1, replicates=2000)["A"], 5 / math.e)
    for law in ("k * A - k * B", "k * net", "A + minus * B", "A - 2", "A * ln(A / B)"):
        with pytest.raises(ValueError, match=r"reversible reaction .* both ways .* at line"):
            decay(law)


def after(read, *events, replicates=None, **options):
    process = read({"A": 0, "B": 0, "C": 0}, events=events, **options)
    states = sh.trajectory(process, 2, seed=1, replicates=replicates)
    return states if replicates else states.row(0, named=True)


def test_triggers_are_tested_after_each_event(read):
    both = event("time >= 1", "A", "1"), event("time >= 1", "B", "1")
    assert after(read, *both, event("A != B", "C", "C + 1"))["C"] == 1
    assert after(read, *both, event("A != B", "C", "C + 1", persistent="false"))["C"] == 0


@pytest.mark.parametrize(("early", "allowed"), [("false", {15}), ("true", {5, 10})])
def test_values_from_the_trigger_time_or_from_the_turn(read, early, allowed):
    events = (event("time >= 1", "A", f"A + {step}", early) for step in (10, 5))
    assert after(read, *events)["A"] in allowed


def test_priorities_order_events_and_ties_are_random(read):
    def digits(*priorities):
        return (
            event("time >= 1", "A", f"10 * A + {digit}", "false", priority=priority)
            for digit, priority in enumerate(priorities, 1)
        )

    assert after(read, *digits("1", "3", "2"))["A"] == 231
    assert_share(after(read, *digits("1", "1"), replicates=400)["A"] == 12, 0.5)


def test_an_event_reads_a_rate_rule(read):
    final = after(
        read,
        event("log(3, 1 + x) > 0.5", "A", "time"),
        parameters={"x": 0},
        flows={"x": "2 - x"},
    )
    assert final["A"] == pytest.approx(-math.log(1 - (math.sqrt(3) - 1) / 2))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"initial": {"A": "p", "p": "A"}}, "circle"),
        ({"initial": {"p": "1"}, "rules": {"p": "2"}}, "two assignments of one first value"),
        ({"flows": {"p": "1"}, "rules": {"p": "2"}}, "two rules for one variable"),
        ({"initial": {"q": "1"}}, "the unknown 'q'"),
        ({"initial": {"A": "0.5"}, "reactions": [reaction("A", {"A": 1})]}, "number of molecules"),
        ({"rules": {"p": '<cn type="integer" base="2">101</cn>'}}, "not in base 10, at line 1"),
        ({"rules": {"p": '<cn type="e-notation">1,5<sep/>3</cn>'}}, "'1,5' is no number"),
        ({"rules": {"p": '<cn type="rational">1<sep/>2.5</cn>'}}, "'2.5' is no whole number"),
        (
            {
                "events": [
                    re.sub(
                        "<eventA.*</eventAssignment>",
                        r"\g<0>" * 2,
                        event("p > 2", "A", "1"),
                        flags=re.S,
                    )
                ]
            },
            "assigns one variable twice",
        ),
        ({"reactions": [reaction("R")]}, "defined by itself"),
        ({"functions": {"f": "lambda(x, f(x))"}, "rules": {"p": "f(1)"}}, "defined by itself"),
        ({"functions": {"f": "lambda(x, x)"}, "rules": {"p": "f(1, 2)"}}, "2 arguments of f"),
        (
            {"functions": {"f": "lambda(x, x + x)"}, "rules": {"p": "f(" * 40 + "1" + ")" * 40}},
            "over 20000 characters",
        ),
    ],
)
def test_what_has_no_meaning_is_refused(read, options, message):
    with pytest.raises(ValueError, match=message):
        read({"A": 1}, {"p": 1}, **options)
