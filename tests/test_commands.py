"""The commands that work on runs."""

import csv
import io
import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import sample

from guiapp import Study, fit

X = sample(15, [[0, 1], [10, 20]], 0)
Y = np.c_[np.sin(3 * X[:, 0]), X[:, 0] + X[:, 1]]


@pytest.fixture
def kriglab(kriglab, tmp_path):
    rows = [f"=cmd{k}," + ",".join(map(repr, row)) for k, row in enumerate(np.c_[X, Y].tolist())]
    (tmp_path / "runs.csv").write_text("\n".join(['label,a,"b, m",y,z', *rows, "x,0.5,15,,"]))
    (tmp_path / "at.csv").write_text('"B, m",name,A\n15,-first,0.25\n12,second,3\n')
    Study.from_table("runs.csv", outputs=["y", "z"]).save("s.study")
    return kriglab


def table(printed):
    return list(csv.DictReader(io.StringIO(printed.out)))


def test_fit_reports_for_people_and_for_programs(kriglab):
    assert (
        "The emulator of y is very good" in kriglab("fit", "runs.csv", "--output", "y", "--ignore", "z").out
    )
    found = json.loads(kriglab("fit", "s.study", "--json").out)
    assert found["runs"] == {"done": 15, "failed": 1, "pending": 0}
    assert_allclose(list(found["outputs"]["y"]["total"].values()), [1, 0], atol=1e-3)
    assert_allclose(found["outputs"]["z"]["first_order"]["a"], 1 / 101, atol=2e-3)


def test_predict_keeps_the_tables_columns_and_warns_of_extrapolation(kriglab):
    printed = kriglab("predict", "s.study", "at.csv", "--output", "y")
    rows, expected = table(printed), fit(X, Y[:, 0]).predict([[0.25, 15], [3, 12]])
    assert (list(rows[0]), rows[0]["name"]) == (["B, m", "name", "A", "mean", "sd"], "'-first")
    assert_allclose(
        [[float(row[key]) for row in rows] for key in ("mean", "sd")], [expected.mean, expected.sd]
    )
    assert "at point 2, 'a' lies beyond the runs" in printed.err
    assert list(table(kriglab("predict", "s.study", "at.csv"))[0])[3:] == ["y mean", "y sd", "z mean", "z sd"]


def test_suggest_respects_bounds_and_leaves_the_study_alone(kriglab, tmp_path):
    before = (tmp_path / "s.study").read_bytes()
    rows = table(kriglab("suggest", "s.study", "-n", "3", "--bounds", "A=2:3"))
    assert [list(row) for row in rows] == [["a", "b, m"]] * 3
    assert all(2 <= float(row["a"]) <= 3 for row in rows)
    assert (tmp_path / "s.study").read_bytes() == before


def test_an_export_is_inert_exact_and_reads_back(kriglab, tmp_path):
    study = Study("s.study")
    study.suggest()
    printed = kriglab("export", "s.study")
    assert table(printed)[0]["label"] == "'=cmd0"
    (tmp_path / "back.csv").write_text(printed.out)
    back = Study.from_table("back.csv", outputs=["y", "z"])
    assert back.status == study.status == (*["done"] * 15, "failed", "pending")
    assert np.array_equal(np.c_[back.X, back.Y], np.c_[study.X, study.Y], equal_nan=True)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["fit", "none.csv"], "No such file"),
        (["fit", "."], "Cannot read"),
        (["fit", "runs.csv", "--output", "q"], "no column 'q'"),
        (["fit", "s.study", "--output", "a"], "no output 'a'"),
        (["predict", "runs.csv", "at.csv", "--input", "y"], "row 17, column 'y': an empty cell"),
        (["suggest", "s.study", "--bounds", "y=0:1"], "no input 'y'"),
        (["suggest", "s.study", "-n", "0"], "-n is 0"),
        (["export", "runs.csv"], "not a Kriglab study"),
        (["runs.csv"], "not a Kriglab study"),
        (["desing"], "neither a command nor a study file"),
    ],
)
def test_bad_input_exits_with_a_message(kriglab, words, message):
    printed = kriglab(*words, status=2)
    assert (printed.out, message in printed.err) == ("", True)
