"""A study says how far its model can be trusted, and its driver believes only that."""

import numpy as np
import pytest
from reference import cube, factorial, sample

from guiapp import Study
from guiapp.core.trust.validation import Validator
from guiapp.study import writing


def f(X):
    return 2 + X[:, 0] + np.cos(2 * X[:, 1]) + 8 * X[:, 0] * (1 - X[:, 0]) * X[:, 1]


def study_of(X, y):
    study = Study.create({f"x{j}": (0, 1) for j in range(X.shape[1])})
    study.record(X, y)
    return study


def facts(study):
    records = study.store.records
    return writing.facts(records, [study.fits.of(records, "y")])["outputs"]["y"]


def test_the_verdict_quotes_the_validation():
    study = study_of(X := sample(25, cube(2), 0), f(X))
    said, validated = facts(study), study.model().validate()
    assert said["verdict"].startswith("The emulator of y is very good")
    assert f"missed by {validated.rmse:.3g} " in said["verdict"]
    assert list(said["validation"]) == list(said["leave_one_out"])
    assert said["validation"]["rmse"] == validated.rmse != said["leave_one_out"]["rmse"]
    assert (said["suspects"], said["warnings"]) == ([], [])


def test_a_suspect_has_its_run_number_with_the_failed_runs_counted():
    y = f(X := sample(25, cube(2), 0))
    y[[2, 9]] = np.nan, -87.5  # a slip, and no failure code
    said = facts(study_of(X, y))
    assert said["suspects"] == [10]
    assert "contradict run 10," in said["verdict"]


def test_a_blind_spot_takes_the_place_of_praise():
    said = facts(study_of(X := factorial(2, 5), f(X)))
    assert said["validation"]["r2"] > 0.99
    assert "cannot be judged" in said["verdict"]
    assert "only two values" in said["verdict"]


def test_a_coarse_grid_is_not_praised_for_its_lines_alone():
    said = facts(study_of(X := factorial(4, 3), np.cos(9 * X).sum(1)))
    assert said["validation"]["r2"] > 0.99
    assert "good" not in said["verdict"]
    assert "Between the lines" in said["verdict"]


@pytest.mark.parametrize(
    "X", [factorial(2, 4), np.repeat(sample(20, cube(1), 0), 2, axis=1)], ids=["two levels", "in step"]
)
@pytest.mark.slow
def test_a_target_is_met_only_once_the_blind_spot_is_filled(X):
    study = study_of(X, f(X))
    study.run(f, 70, target=0.02)
    test = sample(500, cube(X.shape[1]), 1)
    assert len(X) < len(study.X) < 70
    assert np.std(study.predict(test).mean - f(test)) < 0.03 * np.ptp(f(test))


def test_the_driver_does_not_validate_while_leave_one_out_misses_the_target(monkeypatch):
    monkeypatch.setattr(Validator, "steps", lambda self: pytest.fail("It validated."))
    study = Study.create({"a": (0, 1), "b": (0, 1)})
    study.run(lambda X: np.sin(40 * X.sum(1) ** 2), 14, target=1e-4)
    assert len(study.X) == 14
