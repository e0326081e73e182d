"""What a design cannot show."""

import numpy as np
import pytest
from reference import cube, factorial, sample
from scipy.optimize import minimize, rosen

from guiapp import Matern, Space, design, fit, suggest

RNG, X = np.random.default_rng(0), sample(30, cube(3), 5)


def model_of(X, bounds=None):
    return fit(X, np.arange(len(X)) ** 0.5, bounds=bounds, kernel=Matern(1e-9), nugget=1.0)


def sweeps(base, values):
    d = len(base)
    return np.array([np.where(np.arange(d) == j, v, base) for j in range(d) for v in values])


def path(method):
    points = []
    minimize(lambda x: points.append(x.copy()) or rosen(x), [-1.0, 0.5, 1.5], method=method)
    return np.array(points[:70])


POOR = {
    "one at a time": (sweeps([0.2, 0.9, 0.4, 0.6], np.linspace(0, 1, 7)), "one at a time"),
    "the same, from a corner": (sweeps([0, 0], np.linspace(0, 1, 9)), "one at a time"),
    "the same, inexactly": (
        sweeps([0.4] * 3, np.linspace(0, 1, 8)) + RNG.normal(0, 0.003, (24, 3)),
        "one at a time",
    ),
    "two levels": (factorial(2, 5), "only two values"),
    "two levels of one input": (np.c_[X, 20 + 60 * (RNG.random(30) < 0.5)], "only two values of input 4,"),
    "two levels and a centre": (np.r_[factorial(2, 4), [[0.5] * 4]], "bends the output"),
    "curves": (np.c_[np.repeat(X[:7], 15, axis=0), RNG.random(105)], "along input 4 at only 7 settings"),
    "a simplex search": (path("Nelder-Mead"), "crowd into"),
    "a gradient search": (path("BFGS"), "optimiser's path"),
    "close pairs": (np.r_[X, X + 0.004], "crowd into 30"),
    "too few": (sample(14, cube(6), 0), "needs 18"),
    "in step": (np.c_[X, 3 * X[:, 1] + RNG.normal(0, 0.05, 30)], "input 2 and input 4 moved together"),
    "along a curve": (np.c_[X, (X[:, 0] - 0.4) ** 2], "input 1 and input 4 moved together"),
    "percentages": (np.c_[100 * RNG.dirichlet([2] * 3, 30), X[:, 0]].round(1), "input 3 sum to about 100"),
}


@pytest.mark.parametrize("name", POOR)
def test_a_poor_design_is_told_what_is_unknown_and_which_runs_would_settle_it(name):
    runs, phrase = POOR[name]
    model = model_of(runs)
    (sentence,) = [text for text in model.caveats if phrase in text]
    assert sentence in model.warnings
    assert "unknown" in sentence or "cannot" in sentence
    assert "add " in sentence.lower() or "needs" in sentence


@pytest.mark.parametrize("name", ["one at a time", "two levels", "curves", "close pairs", "in step"])
def test_the_suggested_runs_settle_it(name):
    runs = POOR[name][0]
    more = suggest(model_of(runs), 30)
    assert model_of(np.r_[runs, more]).caveats == ()


def test_a_part_of_the_space_without_runs_is_named():
    (sentence,) = model_of(X * [1, 0.45, 1], {"a": "0:1", "b": "0:1", "c": "0:1"}).caveats
    assert "No run has 'b' above 0.4" in sentence


@pytest.mark.parametrize(("n", "d"), [(12, 1), (10, 2), (60, 2), (20, 4), (80, 8), (60, 15)])
@pytest.mark.sweep
def test_sound_designs_get_no_warning(n, d):
    for seed in range(5):
        U, rng = sample(n, cube(d), seed), np.random.default_rng(seed)
        for runs in (U, U[np.argsort(U[:, 0])], 10 ** (5 * U), rng.random((n, d)), rng.normal(size=(n, d))):
            assert model_of(runs).caveats == ()


@pytest.mark.parametrize(
    "runs",
    [factorial(3, 3), factorial(6, 2), np.repeat(X, 4, axis=0), np.c_[X, RNG.random(30) < 0.5]],
    ids=["three levels", "grid", "replicates", "a switch"],
)
def test_nor_do_grids_replicates_and_switches(runs):
    assert model_of(runs).caveats == ()


@pytest.mark.parametrize(
    ("space", "n"),
    [
        (Space(dict.fromkeys("abcd", "0:1"), ["a + b + c + d = 1"]), 24),
        (Space({"metal": "steel,alu", "t": "0:1"}), 24),
        (Space({"load": "lognormal:3:2", "rate": "1e-4:1:log", "ribs": "1:2:whole"}), 24),
        (Space({"a": "0:1:whole", "b": "x,y"}), 4),
    ],
    ids=repr,
)
def test_what_the_space_itself_demands_is_no_fault(space, n):
    assert model_of(design(n, space), space).caveats == ()
