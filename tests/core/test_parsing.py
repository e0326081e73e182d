"""An input's text is read as it was meant, or refused."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import guiapp
from guiapp import InputError, Space
from guiapp.core.designs.one_shot import METHODS
from guiapp.core.space.inputs import Category, Range, Sizes


def read(value):
    return Space({"a": value}).inputs[0]


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("(0, 800)", Range(0, 800)),
        (" [-1.5,8e2] ", Range(-1.5, 800)),
        ("[0, 800)", Range(0, 800)),
        ("(0:800)", Range(0, 800)),
        ("[1e-4, 1]:log", Range(1e-4, 1, log=True)),
        ("(2, 2)", Range(2, 2)),
        ("0,800", Sizes((0, 800))),
        ("10, 100, 1000", Sizes((10, 100, 1000))),
        ("Ti (grade 5),steel", Category(("Ti (grade 5)", "steel"))),
        ("0-10,10-20", Category(("0-10", "10-20"))),
        ("linear,log", Category(("linear", "log"))),
        ("304,304L", Category(("304", "304L"))),
        ('"(0","800)"', Category(("(0", "800)"))),
    ],
)
def test_what_is_clear_is_read_and_reads_back(text, meant):
    assert read(text) == meant == read(meant.text)


def test_double_quotes_make_anything_a_level():
    assert read('0,1,"log"').levels == ("0", "1", "log")


@pytest.mark.parametrize(
    "slip",
    [
        *("(0, 1, 0.1)", "[1, 2, 3]", "{0, 800}", "(0, 800", "['steel', 'alu']", "'steel','alu'", "(800, 0)"),
        *("normal(800, 50)", "N(0, 1)", "normal,800,50", "1e-4,1,log", "1,2,...,10", "0,5-1,5", "0,5 to 1,5"),
        *("1,000, 2,500", "0,5, 1,5", "0..800", "0:10:2", "2"),
        {0, 800},
        range(2),
    ],
    ids=str,
)
def test_a_slip_is_refused(slip):
    with pytest.raises(InputError, match="'a'"):
        read(slip)


@pytest.mark.parametrize("method", METHODS)
def test_a_design_holds_an_input_fixed_and_spreads_the_others(method):
    X = guiapp.design(6, {"a": (0, 1), "b": "2:2", "c": (7, 7)}, method)
    assert (X[:, 1:] == [2, 7]).all()
    assert len(set(X[:, 0])) == 6
    assert np.ptp(X[:, 0]) > 0.5


def test_a_rule_may_name_a_fixed_input():
    X = guiapp.design(5, Space({"a": (0, 1), "b": "0.2:0.2", "c": (0, 1)}, ["a + b + c = 1"]))
    assert_allclose(X[:, 0] + X[:, 2], 0.8)


def test_a_model_of_runs_that_varied_an_input_can_hold_it_fixed():
    X = guiapp.design(20, [[0, 1], [0, 4000]])
    model = guiapp.fit(X, np.sin(3 * X[:, 0]) * X[:, 1] / 1000, bounds=[[0, 1], [2000, 2000]])
    assert (guiapp.suggest(model, 3)[:, 1] == 2000).all()
    assert model.average().estimate == pytest.approx(2 * (1 - np.cos(3)) / 3, rel=0.01)
    assert model.warnings == ()


def test_a_study_and_the_commands_hold_an_input_fixed(kriglab):
    study = guiapp.Study.create({"a": (0, 1), "b": "2:2"})
    study.run(lambda X: X[:, 0] ** 2 + X[:, 1], 8)
    assert (study.X[:, 1] == 2).all()
    lines = kriglab("design", "-n", 3, "--bounds", "a=(0, 6)", "b=2:2").out.split()
    assert sorted(tuple(map(float, line.split(","))) for line in lines[1:]) == [(1, 2), (3, 2), (5, 2)]


def test_messages_have_the_digits_that_a_range_needs():
    x = np.linspace(1549.6, 1549.8, 12)
    assert "above 1549.8," in guiapp.fit(x, np.sin(9 * x), bounds=[[1549.6, 1550.4]]).warnings[0]
    with pytest.raises(InputError, match=r"\[2400000001, 2400000000\]"):
        read((2400000001, 2400000000))
