"""Validation, suspect runs, and the causes that a model names."""

import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import cube, sample

from guiapp import InputError, Matern, fit, problem, sequential_design
from guiapp.core.interruption import Interrupted, interrupted_by
from guiapp.core.models import selection

X = sample(36, cube(2), 2)


def f(X):
    return 3 + np.cos(4 * X[:, 0]) + X[:, 1] * np.exp(X[:, 0])


def test_each_run_is_predicted_by_a_whole_fit_of_the_others():
    model = fit(X, f(X), bounds=cube(2))
    found, folds = model.validate(), model.validator._folds
    assert sorted(np.concatenate(folds)) == list(range(36))
    for rows in folds[:2]:
        rest = np.delete(X, rows, axis=0)
        expected = fit(rest, f(rest), bounds=cube(2)).predict(X[rows])
        assert_allclose([found.mean[rows], found.run_sd[rows]], [expected.mean, expected.run_sd])
    misses = found.mean - f(X)
    assert_allclose(
        [found.rmse, found.r2], [np.sqrt(np.mean(misses**2)), 1 - np.mean(misses**2) / f(X).var()]
    )
    assert found.coverage == np.mean(np.abs(misses) <= 1.96 * found.run_sd)
    assert model.validate() is found
    assert not found.mean.flags.writeable


def test_it_is_not_flattered_by_the_choice_of_model():
    ratios = []
    for seed in range(3):
        runs, y = sample(30, cube(8), seed), np.random.default_rng(seed).standard_normal(30)
        model = fit(runs, y, kernel="gaussian")
        ratios.append([model.validate().rmse / y.std(), np.std(model.leave_one_out().mean - y) / y.std()])
    validated, left_out = np.mean(ratios, axis=0)
    assert left_out < 0.9 < 1 < validated


CURVES = np.c_[np.repeat(sample(8, cube(1), 0), 16, axis=0), np.tile(np.linspace(0, 1, 16), 8)]


@pytest.mark.parametrize("runs", [np.r_[X[:12], X[:12] + 0.002], CURVES], ids=["close pairs", "curves"])
def test_twins_are_left_out_together(runs):
    def wavy(X):
        return np.sin(17 * X[:, 0]) + np.cos(6 * X[:, 1])

    model, test = fit(runs, wavy(runs), kernel="matern52"), sample(500, cube(2), 1)
    true = np.sqrt(np.mean((model.predict(test).mean - wavy(test)) ** 2))
    assert np.std(model.leave_one_out().mean - model.y) < 0.2 * true
    assert model.validate().rmse > 0.7 * true


@pytest.mark.parametrize(
    "noise", [None, "sample", 0.01, 0.01 * np.eye(72) + 0.002], ids=["none", "sample", "one", "matrix"]
)
def test_it_takes_any_noise_and_keeps_replicates_together(noise):
    runs = np.r_[X, X]
    y = f(runs) + 0.1 * np.random.default_rng(0).standard_normal(72)
    found = fit(runs, y, kernel="matern52", noise=noise).validate()
    assert_allclose(found.mean[:36], found.mean[36:])
    assert 0.08 < found.rmse < 0.15
    assert found.suspects == ()


def test_one_faulty_replicate_of_two_is_named():
    runs = np.r_[X, X]
    y = f(runs) + 0.05 * np.random.default_rng(0).standard_normal(72)
    y[40] = -999
    assert fit(runs, y, kernel="matern52", noise="sample").validate().suspects == (40,)


def test_the_smallest_and_flattest_models():
    assert_allclose(fit([0, 1], [3, 5]).validate().mean, [5, 3])
    assert fit(X, np.full(36, 2.0)).validate().r2 == 1
    with pytest.raises(InputError, match="2 or more different inputs"):
        fit([1, 1], [3, 3]).validate()


def test_a_design_that_refits_seldom_is_validated_by_whole_fits():
    *_, last = sequential_design(f, cube(2), 12, kernel="matern52", refit=5)
    assert_allclose(
        last.model.validate().mean, fit(last.X, last.y, bounds=cube(2), kernel="matern52").validate().mean
    )


def test_after_an_interruption_it_goes_on_where_it_was(monkeypatch):
    model, stop, fits = fit(X, f(X), kernel="matern52"), threading.Event(), []
    expected = fit(X, f(X), kernel="matern52").validate()
    with interrupted_by(stop):
        steps = model.validator.steps()
        assert 0 < np.isnan(next(steps).mean).mean() < 1
        stop.set()
        with pytest.raises(Interrupted):
            next(steps)
    original = selection.fit
    monkeypatch.setattr(selection, "fit", lambda *a, **k: fits.append(1) or original(*a, **k))
    assert_allclose(model.validate().mean, expected.mean)
    assert len(fits) <= 4 + 1  # the other folds, and one look for suspects


@pytest.mark.parametrize(
    "faults",
    [
        {5: lambda y: 1e30},
        dict.fromkeys((1, 8, 9, 14, 20, 33), lambda y: -9999.0),
        {11: lambda y: y / 10},
        {30: lambda y: -y},
        {17: lambda y: y + 1.7},
        dict.fromkeys((2, 13, 25), lambda y: 0.0),
        {3: lambda y: -999.0, 21: lambda y: 100 * y},
    ],
    ids=["huge", "codes", "decimal point", "sign", "offset", "zeros", "one behind another"],
)
@pytest.mark.slow
def test_faulty_runs_are_named_and_kept(faults):
    y = np.array([faults.get(row, float)(value) for row, value in enumerate(f(X))])
    model = fit(X, y)
    assert model.validate().suspects == tuple(faults)
    assert_allclose(model.y, y)
    assert "jumps" not in " ".join(model.warnings)


def test_a_fault_is_found_in_noise_and_among_decades():
    noisy, steep = f(X) + 0.1 * np.random.default_rng(1).standard_normal(36), np.exp(3 * f(X))
    low = int(np.argsort(steep)[8])
    noisy[6], steep[low] = noisy[6] * 10, 0
    assert (fit(X, noisy).validate().suspects, fit(X, steep).validate().suspects) == ((6,), (low,))


@pytest.mark.parametrize(
    "real",
    [
        lambda X: f(X) + 8 * np.exp(-70 * ((X - 0.6) ** 2).sum(1)),
        lambda X: 1 / (0.004 + ((X - 0.3) ** 2).sum(1)),
        lambda X: np.maximum(0, f(X) - 2.8),
        lambda X: f(X) * (X[:, 1] < 0.7),
    ],
    ids=["peak", "resonance", "floor", "dead region"],
)
@pytest.mark.slow
def test_what_the_simulator_really_does_is_not_accused(real):
    assert fit(X, real(X)).validate().suspects == ()


@pytest.mark.parametrize(
    ("d", "step", "noise"),
    [
        (1, lambda X: X[:, 0] > 0.35, 0),
        (2, lambda X: ((X - 0.5) ** 2).sum(1) < 0.1, 0),
        (4, lambda X: X[:, 1] > X[:, 3], 0),
        (2, lambda X: 2 * (X[:, 0] > 0.6), 0.08),
    ],
    ids=["curve", "disc", "oblique", "noisy too"],
)
def test_a_jump_is_named_and_noise_only_if_there_is_any(d, step, noise):
    runs = sample(30 + 25 * d, cube(d), 1)
    y = (
        np.cos(2 * runs).sum(1)
        + 1.5 * step(runs)
        + noise * np.random.default_rng(0).standard_normal(len(runs))
    )
    model = fit(runs, y)
    assert "jumps" in " ".join(model.warnings)
    assert ("noisy" in " ".join(model.warnings)) == bool(model.nugget) == bool(noise)


@pytest.mark.parametrize(
    "g",
    [
        lambda X, rng: f(X) + 0.3 * rng.standard_normal(80),
        lambda X, rng: f(X) + 2 * (rng.random(80) < 0.4),
        lambda X, rng: np.tanh(8 * (X[:, 0] - X[:, 1])),
        lambda X, rng: np.abs(X[:, 0] - 0.6) + X[:, 1],
    ],
    ids=["noise", "two modes", "steep", "kink"],
)
def test_nothing_else_is_called_a_jump(g):
    runs = sample(80, cube(2), 0)
    assert "jumps" not in " ".join(fit(runs, g(runs, np.random.default_rng(0))).warnings)


@pytest.mark.parametrize("kernel", ["auto", Matern()])
@pytest.mark.parametrize(
    ("spoil", "named"),
    [
        (lambda G: -G, "it has the wrong sign"),
        (lambda G: G * [1, -1], "along input 2 it has the wrong sign"),
        (lambda G: G * [1000, 1], "along input 1 it is about 1000 times"),
        (lambda G: G[:, ::-1], "contradict"),
    ],
    ids=["sign", "one sign", "units", "order"],
)
def test_wrong_gradients_are_blamed_and_not_the_runs(spoil, named, kernel):
    x, z = X[:20].T
    G = np.c_[z * np.exp(x) - 4 * np.sin(4 * x), np.exp(x)]
    (warning,) = fit(X[:20], f(X[:20]), gradients=spoil(G), kernel=kernel).warnings
    assert named in warning
    assert fit(X[:20], f(X[:20]), gradients=G, kernel=kernel).warnings == ()


@pytest.mark.parametrize("n", [5, 9, 25])
def test_right_gradients_are_not_blamed_however_poor_the_outputs_alone_are(n):
    risk = problem("credit_risk")
    runs = sample(n, risk.bounds, n)
    assert "contradict" not in " ".join(fit(runs, risk(runs), gradients=risk.gradient(runs)).warnings)
