"""A failure code fails its run wherever it comes from, and a real value never does."""

import json

import numpy as np
import pytest
from reference import sample
from tables import as_text, read

from guiapp import Study
from guiapp.study.failure_codes import coded

X = sample(20, [[0, 1], [0, 1]], 2).round(4)
SMOOTH = {"small": 1 + X.sum(1), "wide": 50 * 40 ** X[:, 0], "both signs": 30 * (X[:, 0] - X[:, 1])}


def recorded(Y, points=X):
    Y = np.reshape(Y, (len(points), -1))
    study = Study.create({"a": (0, 1), "b": (0, 1)}, list("uvw"[: Y.shape[1]]))
    study.record(points, Y)
    return study


@pytest.mark.parametrize("code", [-999, -9999.0, -999.25, 99999, 1e30, -1e30, 9.96921e36, 1e10, -99])
@pytest.mark.parametrize("shape", SMOOTH)
@pytest.mark.parametrize("failed", [[4], list(range(12))])
def test_a_usual_code_fails_its_runs(code, shape, failed):
    y = SMOOTH[shape].copy()
    y[failed] = code
    study, numbers = recorded(y), [i + 1 for i in failed]
    assert study.store.records.numbers("failed") == numbers
    assert np.isnan(study.Y[failed]).all()
    assert "failure code" in study.errors[4]
    assert read([["a", "b", "y"], *np.c_[X, y].tolist()]).numbers("failed") == numbers


@pytest.mark.parametrize("y", [SMOOTH["small"], 3 * X[:, 0], SMOOTH["wide"], (20 + 80 * X[:, 0]).round()])
def test_minus_one_among_positive_results_is_a_code(y):
    assert recorded(np.where(np.arange(20) == 4, -1, y)).store.records.numbers("failed") == [5]


@pytest.mark.parametrize("code", [np.finfo(float).min, np.finfo(float).max])
def test_the_largest_float_is_a_code_and_does_not_overflow(code):
    failed = np.arange(20) == 4
    y = np.where(failed, code, SMOOTH["small"])
    assert coded(y[:, None], np.zeros(20, dtype=bool))[:, 0].tolist() == failed.tolist()
    assert read([["a", "b", "y"], *np.c_[X, y].tolist()]).numbers("failed") == [5]


@pytest.mark.parametrize("code", [0, -1, -7])
def test_one_value_in_several_outputs_is_a_code(code):
    Y = np.c_[1 + X[:, 0] ** 2, 500 + 90 * X[:, 0], 0.02 + X[:, 1] / 100]
    Y[[3, 8]] = code
    assert recorded(Y).store.records.numbers("failed") == [4, 9]


@pytest.mark.parametrize("seed", range(20))
def test_floors_caps_and_heavy_tails_are_real(seed):
    points = sample(25, [[0, 1], [0, 1]], seed)
    t = points.sum(1)
    for Y in (
        np.maximum(-1, 2 - 3 * t),
        np.maximum(-999, 2000 * (0.5 - t)),
        np.minimum(9999, 10 ** (3 * t)),
        np.maximum(0, np.c_[t - 0.8, 40 * (t - 0.8)]),
        1 / points[:, :1] ** [3, 3],
    ):
        assert set(recorded(Y, points).status) == {"done"}


def test_a_code_can_be_taken_back_for_good(kriglab, tmp_path):
    y = np.where(np.arange(20) == 4, -999, SMOOTH["small"])
    (study := recorded(y)).save(tmp_path / "s.study")
    study.exclude(5, False)
    study.record([[0.5, 0.5]], [-999])
    assert set(Study(tmp_path / "s.study").status) == {"done"}
    (tmp_path / "t.csv").write_text(as_text([["a", "b", "y"], *np.c_[X, y].tolist()]))
    answer = kriglab("answer", "t.csv", "--minimize", "y", "--json")
    assert json.loads(answer.out)["best"]["y"] > 1
    assert "add --keep 6 to" in answer.err
    assert set(Study.from_table(tmp_path / "t.csv", keep=[6]).status) == {"done"}


def test_the_largest_float_fails_its_run_too():
    rows = [["a", "b", "y"], *np.c_[X, SMOOTH["small"]].tolist(), [0.5, 0.5, "1.797693e308"]]
    assert read(rows).numbers("failed") == [21]
