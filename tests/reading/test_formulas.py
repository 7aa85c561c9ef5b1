import math
import operator

import casadi
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lineplan_protocol.errors import StudyError
from lineplan_services.engineering.formulas import (
    MAX_LENGTH,
    MAX_NESTING,
    RESERVED,
    parse_formula,
    parse_rule,
)
from reading.small_study import assert_one_problem, refusal

NUMPY = {"number": np.float64, **{name: getattr(np, name) for name in RESERVED}}
quick = settings(max_examples=100, derandomize=True, deadline=None, database=None)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2 * 3 ^ 2", 19),
        ("-x^2", -9),
        ("2^3^2", 512),
        ("2 ** -1 * 4", 2),
        ("8 / 4 / 2 - 1 - 1", -1),
        ("+x - -x", 6),
        ("sqrt(x^2 + 4^2) * cos(pi) + log(exp(1)) + sin(0) + tan(0)", -4),
        ("1_000 + .5 + 2. + 1E-1", 1002.6),
        ("2 \u00d7 x\n\u2212 1", 5),
        ("lambda * yield + in + machine.speed", 23),
        (-4.25, -4.25),
        (7, 7),
    ],
)
def test_values(text, value):
    names = {"x": 3.0, "lambda": 2.0, "yield": 5.0, "in": 3.0, "machine.speed": 10.0}
    assert parse_formula(text).evaluate(names, NUMPY) == pytest.approx(value)


def test_names_leave_out_pi_and_functions():
    assert parse_formula("pi * sin(größe) / machine.speed").names == {"größe", "machine.speed"}


def test_a_rule_is_turned_to_face_one_way():
    rule = parse_rule("a + 1 >= 2*b")
    assert (rule.text, rule.smaller.text, rule.larger.text) == ("a + 1 >= 2*b", "2*b", "a + 1")
    assert rule.names == {"a", "b"}
    assert rule == parse_rule("2 * b \u2264 a+1")


def test_symbols_give_exact_derivatives():
    x = casadi.SX.sym("x")
    functions = {"number": casadi.SX, "exp": casadi.exp}
    expression = parse_formula("x^3 + 2^x - exp(-x)").evaluate({"x": x}, functions)
    slope = casadi.Function("slope", [x], [casadi.jacobian(expression, x)])
    assert float(slope(-1)) == pytest.approx(3 + math.log(2) / 2 + math.e)


def test_constants_follow_the_given_arithmetic():
    with np.errstate(all="ignore"):
        assert (
            parse_formula("1/0").evaluate({}, NUMPY) == parse_formula("9^9^9^9").evaluate({}, NUMPY) == np.inf
        )
        assert np.isnan(parse_formula("(-8)^0.5").evaluate({}, NUMPY))


def test_long_and_deep_formulas_within_the_limits():
    assert parse_formula(" + ".join(["x"] * 2000)).evaluate({"x": 1.0}, {}) == 2000
    assert parse_formula("sqrt(" * MAX_NESTING + "1" + ")" * MAX_NESTING).evaluate({}, NUMPY) == 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (" ", "empty"),
        ("2x", 'character 2: an operator is missing before "x"'),
        ("(x + 1", "never closed"),
        ("x + 1)", "closes nothing"),
        ("x *", "missing at the end"),
        ("1,5 * x", "decimals with a point"),
        ("sqr(x)", 'Did you mean "sqrt"?'),
        ("ln(x)", 'Did you mean "log"?'),
        ("sqrt x", "is a function"),
        ("x <= 1", "Only a rule or an if compares"),
        ("1e999", "too large"),
        (math.nan, "finite"),
        ("__import__('os')", "no function"),
        ("x.__class__", "not a name"),
        ("x[0]", "round brackets"),
        ("(" * 5000 + "x" + ")" * 5000, "nests"),
        ("-" * 5000 + "x", "nests"),
        ("x^" * 5000 + "x", "nests"),
        ("x+" * MAX_LENGTH + "x", "limit"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_formula_gets_its_cause(text, cause):
    assert_one_problem(refusal(parse_formula, text), cause)


@pytest.mark.parametrize("text", ["x", "x < 1", "x = 1", "x != 1", "x => 1", "0 <= x <= 1"])
def test_a_bad_rule_is_shown_the_form(text):
    assert_one_problem(refusal(parse_rule, text), "a <= b, a >= b or a == b")


def _combine(left, sign, right):
    operation = {"+": operator.add, "-": operator.sub, "*": operator.mul}[sign]
    return f"({left[0]} {sign} {right[0]})", operation(left[1], right[1])


@quick
@given(
    st.recursive(
        st.integers(-9, 9).map(lambda number: (str(number), number)),
        lambda inner: st.builds(_combine, inner, st.sampled_from("+-*"), inner),
        max_leaves=10,
    )
)
def test_a_written_tree_has_the_tree_s_value(tree):
    assert parse_formula(tree[0]).evaluate({}, {}) == tree[1]


@settings(quick, max_examples=300)
@given(st.text("x1.e+-*/^() ,<=²_", max_size=10))
def test_any_text_is_evaluated_or_refused(text):
    try:
        formula = parse_formula(text)
    except StudyError as error:
        assert len(error.problems) == 1
    else:
        with np.errstate(all="ignore"):
            assert isinstance(formula.evaluate(dict.fromkeys(formula.names, np.float64(2)), NUMPY), float)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("min(3, x, 5) + max(x,7)", 9),
        ("if(x < 2, 10, 20) + if(x <= 2, 1, 2)", 21),
        ("if(x > 2, 10, 20) + if(x ≥ 2, 1, 2)", 21),
        ("if(x == 2, 10, 20) + if(x != 2, 1, if(2 * x > 3, 4, 5))", 14),
        ("min(min, abs(-x)) * if", 3),
        ("wear(x) * body.density", 12),
    ],
)
def test_functions_of_several_values_and_names_that_are_also_functions(text, value):
    functions = {
        "min": lambda a, b: min(a, b),
        "max": lambda a, b: max(a, b),
        "abs": abs,
        "if": lambda holds, so, otherwise: so if holds else otherwise,
        "wear": lambda x: x + 1,
    }
    names = {"x": 2, "min": 1, "if": 3, "body.density": 4}
    assert parse_formula(text, ["wear"]).evaluate(names, functions) == value


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("min(x)", "two or more"),
        ("max(x, 0,5)", "decimal comma"),
        ("max(x; 1)", "Put commas"),
        ("abs(x, 1)", "only min, max and if"),
        ("if(x, 1, 2)", "a comparison is missing"),
        ("if(x = 1, 1, 2)", "a comparison is missing"),
        ("if(x < 1, 2)", "a comma and a value"),
        ("if(x < 1, 2, 0,5)", "three arguments"),
        ("arctan(x)", 'Did you mean "atan"?'),
        ("np.SQRT(x)", 'Did you mean "sqrt"?'),
    ],
)
def test_a_bad_call_gets_its_cause(text, cause):
    assert_one_problem(refusal(parse_formula, text), cause)


@pytest.mark.parametrize("name", ["sinh", "cosh", "log2", "atan2", "expm1", "cot", "sign", "cbrt"])
def test_a_different_function_is_never_suggested(name):
    assert "Did you mean" not in refusal(parse_formula, f"{name}(x)")[0]
