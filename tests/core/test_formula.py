"""A typed formula, against NumPy and against points at which it is known to have no value."""

import pickle
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import sample
from scipy.special import erf

from guiapp import InputError, problem
from guiapp.core.problems.formula import FUNCTIONS

BOUNDS = {"a": (0.1, 0.9), "load_2": (1, 2)}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 - a - load_2 / 2 / a * 3", lambda a, b: 1 - a - b / 2 / a * 3),
        ("-a^2 + 2^-a + load_2**a**2", lambda a, b: -(a**2) + 2**-a + b ** (a**2)),
        ("--a * -+load_2", lambda a, b: -a * b),
        ("1.5e-1 + .5 + 2. + 1E2 * e * PI * a", lambda a, b: 2.65 + 100 * np.e * np.pi * a),
        ("a² − 3 × a⁻¹ ÷ load_2 · π", lambda a, b: a**2 - 3 / a / b * np.pi),
        (
            "(0.3 < a <= 0.6) - (load_2 ≥ 1.5) + (a == a)",
            lambda a, b: 1.0 * (a > 0.3) * (a <= 0.6) + (b < 1.5),
        ),
        ("-(a > 0.5) + (a > 0.5)^-(a > 0.5)", lambda a, b: 1.0 * (a <= 0.5)),
        ("where(a > 0.5, log(a - 0.4), 7)", lambda a, b: np.where(a > 0.5, np.log(np.abs(a - 0.4)), 7)),
        (
            "max(a, 0.5, load_2 - 1) + min(a, 0.4)",
            lambda a, b: np.max([a, b - 1], 0).clip(0.5) + a.clip(0, 0.4),
        ),
        (
            "Tan(a) + ln(A)\n\t+ erf(a) + atan2(a, 2)",
            lambda a, b: np.tan(a) + np.log(a) + erf(a) + np.atan(a / 2),
        ),
        ("3", lambda a, b: 3 + 0 * a),
        ("+".join("a" * 250), lambda a, b: 250 * a),
    ],
)
def test_a_formula_means_what_it_does_on_paper(text, expected):
    f = problem(text, BOUNDS)
    X = sample(50, f.bounds, 0)
    assert_allclose(pickle.loads(pickle.dumps(f))(X), expected(*X.T), atol=1e-12)


def test_every_function_can_be_called_and_an_input_may_have_a_constants_name():
    arguments = {"atan2": "e, 1", "hypot": "e, 1", "min": "e, 1", "max": "e, 1", "where": "e, 1, 2"}
    for name in FUNCTIONS:
        assert problem(f"{name}({arguments.get(name, 'e')})", {"e": "0.1:0.9"})([0.5]).shape == (1,)
    assert problem("e * y", {"e": (0, 1), "y": (0, 1)})([[0.5, 0.5]]) == 0.25


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sin(a", "at its end, an operator or a closing bracket"),
        ("a + lod_2", "character 5 ('lod_2'), 'lod_2' is no input. Did you mean 'load_2'?"),
        ("1 + sine(a)", "character 5 ('sine(a)'), 'sine' is no function. Did you mean 'sin'?"),
        ("sin a", "sin needs brackets"),
        ("3a", "character 2 ('a'), an operator is expected. Write a product with *"),
        ("0,5 * a", "decimals with a point"),
        ("a = 2", "only the right-hand side"),
        ("a)", "never opened"),
        ("a * / 2", "character 5"),
        ("sin(a, a)", "sin takes 1 argument, and has 2"),
        ("", "at its end"),
        ("a.real", "character 2"),
        ("__import__('os')", "is no function"),
        ("a\0", "character 2"),
        ("٣ * a", "is no input"),
        ("(" * 200 + "a" + ")" * 200, "nested more than 40"),
        ("a^" * 200 + "a", "nested more than 40"),
        ("a+" * 250 + "a", "501 characters"),
    ],
)
def test_a_slip_is_named_at_its_place(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        problem(text, BOUNDS)


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        (None, "add bounds"),
        ([[0, 1]], "with its name and range"),
        ({}, "There are 0"),
        ({f"x{j}": (0, 1) for j in range(13)}, "There are 13"),
        ({"a b": (0, 1)}, "cannot have the input 'a b'"),
        ({"x": (1, 0)}, "'x'"),
        ({"x": (1, 1)}, "plain range"),
        ({"x": "1:10:log"}, "plain range"),
        ({"x": "red,blue"}, "plain range"),
        ({"x": "0:x"}, "plain range"),
        ({"x": "0:1/0"}, "'x'"),
    ],
)
def test_its_inputs_are_named_plain_ranges(bounds, message):
    with pytest.raises(InputError, match=message):
        problem("1 + x", bounds)


@pytest.mark.parametrize(
    ("text", "where"),
    [
        ("log(x)", {"x": 0}),
        ("1/(x - 0.3137)", {"x": 0.3137}),
        ("1/(x - 0.3137)^2", {"x": 0.3137}),
        ("(x - 0.3137)^-2", {"x": 0.3137}),
        ("log(abs(x^2 - 0.5))", {"x": 0.5**0.5}),
        ("tan(2*x)", {"x": np.pi / 4}),
        ("sin(x - 0.21)/(x - 0.21)", {"x": 0.21}),
        ("1/((x - 0.31)^2 + (z - 0.77)^2)", {"x": 0.31, "z": 0.77}),
        ("1/sqrt((x - 0.31)^2 + 9*(z - 0.77)^2)", {"x": 0.31, "z": 0.77}),
        ("sqrt((x - 0.31)^2 + (z - 0.77)^2 - 1e-8)", {"x": 0.31, "z": 0.77}),
        ("asin(1.00000001 - (x - 0.31)^2 - (z - 0.77)^2)", {"x": 0.31, "z": 0.77}),
        ("exp(800 * x * z)", {"x": 1, "z": 1}),
        ("9**9**9**9 + x", {}),
    ],
)
def test_a_point_without_a_value_is_found_and_named(text, where):
    with pytest.raises(InputError, match="not finite at") as refusal:
        problem(text, {"x": (0, 1), "z": (0, 1)})
    named = {name: float(x) for name, x in re.findall(r"(\w) = ([-+e\d.]*\d)", str(refusal.value))}
    assert {name: named[name] for name in where} == pytest.approx(where, abs=2e-4)


def test_a_pole_is_found_among_twelve_inputs():
    squares = "+".join(f"(x{j} - 0.{j + 21})^2" for j in range(12))
    with pytest.raises(InputError, match=r"x0 = 0\.21, .* x11 = 0\.32\."):
        problem(f"1/({squares})", {f"x{j}": (0, 1) for j in range(12)})


@pytest.mark.parametrize(
    ("text", "low", "high"),
    [
        ("1/x + log(x)", 1e-15, 1),
        ("sqrt(x) + x^0.3 + asin(x) + sqrt(1 - x^2)", 0, 1),
        ("sqrt(abs(x - 0.3)) + (x - 0.3)^3", 0, 1),
        ("1/(1e-14 + x^2) + 1/exp(-50*x)", -1, 1.1),
        ("exp(-1/x^2)", -1, 1.1),
        ("where(x == 0.3, 1, sin(x - 0.3)/(x - 0.3))", -1, 1.1),
        ("where(x > 0, x*log(x), 0)", -1, 1.1),
        ("1/(2*(x > 0.3) - 1)", 0, 1),
        ("tan(x)", -1.57, 1.57),
    ],
)
def test_a_formula_that_only_comes_close_is_accepted(text, low, high):
    assert np.isfinite(problem(text, {"x": (low, high)})(np.linspace(low, high, 99))).all()


def test_the_ends_of_a_range_may_be_formulas():
    assert problem("sin(t)", bounds={"t": "-pi : 2*pi"}).bounds.tolist() == [[-np.pi, 2 * np.pi]]
