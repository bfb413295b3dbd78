"""Expressions: their values, and what is refused."""

import math
import pickle

import pytest
import sparsehawk as sh
from checks import assert_law
from hypothesis import assume, given
from hypothesis import strategies as st
from sparsehawk import Jump, JumpProcess, Reaction, Trigger

FUNCTIONS = "abs exp sqrt log log1p expm1 sin cos tanh atan floor ceil cosh log10"
OPERATORS = "+ - * / // % < <= > >= == !="
UNARY = ["-{}", "not {}", *(f"{name}({{}})" for name in FUNCTIONS.split())]
BINARY = [
    *(f"{{}} {op} {{}}" for op in OPERATORS.split()),
    "min({}, {})",
    "max({}, {})",
    "{} ** 2 - {}",
]
TERNARY = ["{} if {} else {}", "{} < {} <= {}", "{} > 0 and {} > 0 or {} > 1"]


def _apply(forms, arity, operands):
    return st.builds(
        lambda form, *parts: f"({form.format(*parts)})", st.sampled_from(forms), *[operands] * arity
    )


EXPRESSIONS = st.recursive(
    st.sampled_from(["x", "y", "k", "t", "2", "0.75"]),
    lambda inner: _apply(UNARY, 1, inner) | _apply(BINARY, 2, inner) | _apply(TERNARY, 3, inner),
    max_leaves=8,
)


def value_of(text, **parameters):
    process = JumpProcess(
        {"x": 1.3, "y": -2}, [Jump(0, {})], parameters=parameters, derived={"z": text}
    )
    return sh.trajectory(process, 0.6)["z"][0]


@given(EXPRESSIONS)
def test_a_value_is_the_one_that_python_gives(text):
    try:
        expected = eval(text, vars(math) | {"x": 1.3, "y": -2, "k": 0.4, "t": 0.6})
    except (ValueError, ArithmeticError):
        assume(False)
    assert value_of(text, k=0.4) == pytest.approx(float(expected), rel=1e-12, abs=1e-15)


@given(EXPRESSIONS)
def test_derived_bounds_hold_for_any_rate(text):
    """A bound that fails raises an error."""
    rate = f"50 * (2 + tanh({text}))"
    process = JumpProcess(
        {"x": 1.3, "y": -2},
        [Jump(rate, {"y": "-y"})],
        parameters={"k": 0.4},
        flows={"x": "cos(3 * t)"},
    )
    try:
        assert 100 < len(sh.simulate(process, 4, start=0.1, seed=1)) < 700
    except ValueError as error:
        assert str(error).endswith("got nan")  # noqa: PT017


def test_names_that_python_would_not_take():
    assert value_of("lambda * µ + gamma + e", **{"lambda": 2, "µ": 3, "gamma": 1, "e": 10}) == 17
    assert value_of(" + ".join(["x"] * 900)) == pytest.approx(1170)


def test_a_derived_value_is_worked_out_once():
    """Written out, the flow would have 2^200 terms."""
    derived = {f"a{k}": f"(a{k + 1} + a{k + 1}) / 2" for k in range(200)} | {"a200": "x"}
    process = JumpProcess(
        {"x": 1.0, "n": 0}, [Jump("a0", {"n": "n + 1"})], derived=derived, flows={"x": "-a0"}
    )
    assert sh.trajectory(process, 1, seed=1)["a0"][0] == pytest.approx(math.exp(-1))


def test_equal_draws_are_still_separate_ones():
    process = JumpProcess({}, [Jump(500, {"mark": "normal(0, 1) - normal(0, 1)"})])
    assert_law(sh.simulate(process, 1, seed=1)["mark"] / math.sqrt(2), "norm")


def test_a_count_stays_an_integer_through_derived_values():
    jumps = [Jump(1, {"a": "a + two", "b": "b + half"})]
    process = JumpProcess({"a": 0, "b": 0}, jumps, derived={"half": "two / 4", "two": 2})
    states = sh.trajectory(process, 5, seed=1)
    assert (states["a"].dtype.is_integer(), states["b"].dtype.is_integer()) == (True, False)


def test_first_values_and_parameters_follow_what_they_are_made_of(tmp_path):
    process = JumpProcess(
        {"S": "size - I", "I": 1},
        [Reaction("S + I -> 2 I", "beta")],
        parameters={"beta": "r0 / everyone", "r0": 2, "size": 10},
        derived={"everyone": "S + I"},
    )
    process.save(tmp_path / "model")
    for copy in (process, sh.load(tmp_path / "model"), pickle.loads(pickle.dumps(process))):
        larger = copy.with_parameters(size=100).with_state(I=5)
        assert (larger.state, larger.parameters["beta"]) == ({"S": 95, "I": 5}, 0.02)
        assert sh.trajectory(larger, 0)["S"].dtype.is_integer()
    assert process.with_parameters(beta=3).with_parameters(size=100).parameters["beta"] == 3


def rate(text, **options):
    return JumpProcess({"prey": 1}, [Jump(text, {})], **options)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (
            lambda: rate("2 * pray"),
            "rate of jump 0 has the unknown name 'pray'. Did you mean 'prey'",
        ),
        (lambda: rate("epx(t)"), "unknown function 'epx'. Did you mean 'exp'"),
        (lambda: rate("prey ^ 2"), r"a \*\* b"),
        (lambda: rate("prey +"), "must be an expression, got 'prey \\+'"),
        (lambda: rate("__import__('os').getcwd()"), "cannot hold"),
        (lambda: rate("prey.real"), "cannot hold 'prey.real'"),
        (lambda: rate("exp(1, 2)"), "exp takes 1 argument"),
        (lambda: rate("normal(0, 1)"), "free of random draws"),
        (lambda: rate("(" * 5000 + "1" + ")" * 5000), "nested"),
        (lambda: rate("-" * 15_000 + "1"), "nested"),
        (lambda: rate("1 + " * 10**6), "at most 20000 characters"),
        (lambda: rate("a", derived={"a": "b", "b": "a"}), "circle"),
        (lambda: rate("(t < " * 20 + "t" + " < t)" * 20), "at most 100000 terms"),
        (lambda: rate("a", derived={"a": "normal(0, 1)"}), "free of random draws"),
        (lambda: rate(1).with_state(prey="2 * prey"), r"state\['prey'\] must not go in a circle"),
        (lambda: rate(1).with_state(prey="poisson(3)"), "free of random draws, got poisson"),
        (lambda: rate(1, parameters={"k": "1 / 0"}), r"parameters\['k'\] must be finite, got inf"),
        (lambda: rate(-1), "rate must be at least 0, got -1"),
        (lambda: rate(1, parameters={"prey": 1}), "'prey' twice"),
        (lambda: rate(1, parameters={"t": 1}), "got 't'"),
        (lambda: rate(1, flows={"pry": 1}), "flows has the unknown variable 'pry'"),
        (lambda: rate(1, triggers=[Trigger("sin(t) == 0", {})]), "an inequality"),
        (lambda: rate(1).with_state(pry=1), "Did you mean 'prey'"),
        (lambda: JumpProcess({"A": 1}, []), "number of jumps"),
        (
            lambda: JumpProcess({"A": 1}, [Reaction("A -> a", 1)]),
            "reaction 'A -> a' .* Did you mean 'A'",
        ),
        (lambda: JumpProcess({"A": -1}, [Reaction("A ->", 1)]), r"state\['A'\] must be a count"),
        (lambda: Reaction("A <-> B", 1), "reversible reaction is two"),
        (lambda: Reaction("1.5 A -> B", 1), "got '1.5 A'"),
        (lambda: sh.trajectory(rate(1), [-1]), "times must be at or after start"),
        (lambda: sh.simulate(rate(1), 1, history=[0]), "history must be None"),
        (
            lambda: sh.simulate(JumpProcess({"A": 1}, [Jump(9, {"A": "poisson(-1)"})]), 9),
            "that jump 0 gives A at time",
        ),
    ],
)
def test_bad_models_are_refused(build, message):
    with pytest.raises(ValueError, match=message):
        build()
