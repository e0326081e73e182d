"""A lone failed run is an accident, and a region of them is an obstacle."""

import numpy as np
import pytest

from guiapp import Optimize, Study
from guiapp.core.criteria.failures import Failures

SEEDS = range(3)


def bowl(X):
    return ((X - 0.3) ** 2).sum(1)


def begun(d, runs, f=bowl, seed=0):
    study = Study.create(dict.fromkeys("abcd"[:d], (0, 1)))
    study.set_goal(Optimize(minimize="y"))
    X = study.suggest(runs, seed=seed)
    study.record(X, f(X))
    return study


def optimum(answer):
    return list(answer.predicted.values())[:-1]


@pytest.mark.parametrize(
    "failed",
    [[[0.34]], [[0.38, 0.36]] * 2, [[0.33, 0.28], [0.9, 0.95]], [[0.35, 0.3, 0.25]]],
    ids=["one-input", "tried-twice", "two-accidents", "three-inputs"],
)
def test_lone_failed_runs_move_neither_the_optimum_nor_the_search(failed):
    study = begun(d := len(failed[0]), 7 * d)
    before = study.answer()
    study.record(failed, [np.nan] * len(failed))
    after = study.answer()
    assert optimum(after) == optimum(before) == pytest.approx([0.3] * d, abs=0.02)
    assert "fail" not in repr(after)
    assert bowl(study.suggest(3)).min() < bowl(np.array(failed)).min() / 2


def test_a_failed_run_at_the_optimum_is_named():
    study = begun(2, 14)
    study.record([[0.3, 0.3]], [np.nan])
    assert "failed at the optimum" in study.answer().warnings[0]


@pytest.mark.parametrize(("edge", "hindered"), [(0.45, True), (0.1, False)])
def test_the_answer_says_whether_a_failing_region_moves_the_optimum(edge, hindered):
    answer = begun(2, 30, lambda X: np.where(X[:, 0] < edge, np.nan, bowl(X))).answer()
    assert optimum(answer) == pytest.approx([max(edge, 0.3), 0.3], abs=0.1 if hindered else 0.01)
    assert ("runs fail" in answer.summary, "Runs fail around a = 0." in repr(answer)) == (hindered, hindered)


@pytest.mark.slow
def test_the_search_keeps_away_from_where_runs_fail_better_than_one_that_ignores_them(monkeypatch):
    def f(X):
        return np.where(X[:, 0] < 0.45, np.nan, bowl(X))

    def searched(seed):
        study = begun(2, 8, f, seed)
        for _ in range(20):
            study.record(X := study.suggest(seed=seed), f(X))
        depth = np.maximum(0.45 - study.X[8:, 0], 0)  # the optimum is on the edge, so runs near it must fail
        return np.mean(depth > 0), depth.mean(), np.nanmin(study.Y) - 0.15**2

    failed, depth, regret = np.mean([searched(seed) for seed in SEEDS], axis=0)
    monkeypatch.setattr(Failures, "caution", lambda _, points: np.ones(len(points)))
    heedless = np.mean([searched(seed) for seed in SEEDS], axis=0)
    print(failed, depth, regret, heedless)
    assert failed < 0.75 * heedless[0]
    assert depth < heedless[1] / 2
    assert regret < heedless[2] / 4
