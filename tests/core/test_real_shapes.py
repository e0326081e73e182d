"""The default fit on outputs and designs such as real simulators have."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import cube, factorial, sample
from scipy.special import ndtr

from guiapp import Matern, fit, problem, sequential_design
from guiapp.core import progress
from guiapp.core.gp.transforms import Log, SignedLog
from guiapp.core.kernels.algebra import Polynomial, Transformed
from guiapp.core.kernels.input_transforms import Warp
from guiapp.core.models.ensemble import BrownianBridge

X, Z = sample(45, cube(3), 3), sample(800, cube(3), 4)


def bumpy(X):
    return np.cos(3 * X[:, 0]) + X[:, 1] * (1 + X[:, 2]) + X[:, 2] ** 2


def decades(X):
    return 10 ** (5 * X[:, 1] - 2 * X[:, 0] + np.cos(3 * X[:, 2]))


LEAST = decades(X).min()


def error(model, f, Z=Z):
    return np.sqrt(np.mean((model.predict(Z).mean - f(Z)) ** 2)) / f(Z).std()


def coverage(model, f, Z):
    low, high = model.predict(Z).interval()
    return np.mean((low <= f(Z)) & (f(Z) <= high))


def log_warp(U, bends):
    return Warp(cube(1), bends)(U)


def test_a_warp_is_the_logarithm_the_identity_or_a_mirrored_logarithm():
    x = np.array([[1.0], [2], [7], [200], [900]])
    U, bend = (x - 2) / 198, np.log([100.0])
    assert_allclose(log_warp(U, bend), np.log(x / 2) / bend - 0.5)
    assert_allclose(log_warp(U, 0 * bend), U - 0.5, atol=1e-6)
    assert_allclose(log_warp(1 - U, -bend), -log_warp(U, bend))
    assert_allclose(np.diff(log_warp(np.array([[-3.0], [-2]]), bend), axis=0), 1)


def test_the_composite_kernel_is_the_sum_of_its_parts():
    scales, slopes = np.array([0.5, 1, 2]), np.array([2.0, 0.1, 1])
    smooth = Matern(scales, 1.5, False) + Polynomial(slopes, 0.3)
    kernel = Transformed(Warp(cube(3), np.zeros(3)), smooth) + 0.02 * Matern(0.01, 0.5, False)
    A, B = X[:6], np.r_[X[:3] + 0.004, Z[:4]]
    linear, distances = (A - 0.5) * slopes**2 @ (B - 0.5).T, np.linalg.norm(A[:, None] - B, axis=2)
    expected = Matern(scales, 1.5, False)(A, B) + linear + 0.3 * linear**2 + 0.02 * np.exp(-100 * distances)
    assert_allclose(kernel.matrix(A, B), expected)
    assert_allclose(kernel.diagonal(A), kernel.matrix(A, A).diagonal())


@pytest.mark.parametrize("transform", [Log(1), Log(-1), SignedLog(0.3)], ids=repr)
def test_a_transform_and_its_derivatives(transform):
    z, h = np.linspace(-3, 3, 7), 1e-5
    y, up, down = (transform.inverse(z + step) for step in (0, h, -h))
    assert_allclose(transform.forward(y), z, atol=1e-12)
    assert_allclose(transform.stretch(y), (up - down) / (2 * h))
    assert_allclose(
        transform.growth(y), np.log(transform.stretch(up) / transform.stretch(down)) / (2 * h), atol=1e-9
    )


def test_a_rough_and_nearly_linear_output_beats_the_plain_kernel_and_is_still_interpolated():
    def f(X):
        return X @ [5, -3, 2, 1, 1, 0.5, 0.2] + 0.2 * np.abs(np.sin(40 * X[:, 0] * X[:, 3]))

    test, ratios, held = sample(800, cube(7), 9), [], []
    for seed in range(5):
        runs = sample(30, cube(7), seed)
        model = fit(runs, f(runs), nugget=0)
        ratios.append(error(model, f, test) / error(fit(runs, f(runs), kernel="matern52"), f, test))
        assert_allclose(model.predict(runs).mean, f(runs), atol=1e-4)
        held.append(coverage(model, f, test))
    assert np.mean(ratios) < 0.9
    assert np.mean(held) > 0.88


def test_one_input_that_varies_quickly_is_found_where_the_runs_gather_at_its_quick_end():
    def f(X):
        return np.sin(35 * X[:, 0] ** 2) + X[:, 1] * X[:, 2] + X[:, 3]

    runs = np.random.default_rng(6).random((60, 6)) ** [0.5, 1, 1, 1, 1, 1]
    assert error(fit(runs, f(runs)), f, sample(800, cube(6), 9)) < 0.25  # the other peak gives 0.9


@pytest.mark.parametrize("seed", range(4))
def test_a_sum_of_waves_is_found_though_a_plain_kernel_sees_only_roughness(seed):
    def f(X):
        return np.sin(X * [9, 11, 8, 12, 10, 7] + np.arange(6)).sum(1)

    runs = sample(90, cube(6), seed)
    assert error(fit(runs, f(runs)), f, sample(800, cube(6), 9)) < 0.02


def test_a_power_law_in_inputs_over_decades_needs_no_setting():
    def f(X):
        return X[:, 0] ** 0.7 * X[:, 1] ** -1.3 * (2 + np.cos(np.log(X[:, 2]) / 2))

    runs, test = 10 ** (4 * X - 2), 10 ** (3.8 * Z - 1.9)
    model = fit(runs, f(runs))
    assert_allclose(model.predict(test).mean, f(test), rtol=0.03)
    assert (model.warnings, model.nugget) == ((), 0)


@pytest.mark.parametrize(
    ("f", "phrase", "most"),
    [
        (lambda X: -decades(X), "log of minus the output", 0.01),
        (lambda X: np.maximum(decades(X) - LEAST, 0), "signed log", 0.2),
        (lambda X: np.sinh(11 * X[:, 0] - 6 * X[:, 1] - 2), "signed log", 0.3),
    ],
    ids=["negative", "a zero", "both signs"],
)
def test_an_output_over_decades_gets_a_logarithm_whatever_its_sign(f, phrase, most):
    model = fit(X, f(X))
    assert model.transform == "log"
    assert phrase in model.summary
    assert error(model, f) < most
    assert coverage(model, f, Z) > 0.8
    # The model's own settings can be given back, as they can for any other.
    again = fit(X, f(X), kernel=model.kernel, transform=pickle.loads(pickle.dumps(model.transform)))
    assert_allclose(again.log_likelihood, model.log_likelihood)


@pytest.mark.slow
def test_the_log_of_a_negative_output_mirrors_that_of_a_positive_one():
    up, down = (fit(X, sign * decades(X) * (1 + np.abs(X[:, 0] - 0.5))) for sign in (1, -1))
    assert_allclose(down.predict(Z).interval(), np.negative(up.predict(Z).interval())[::-1], rtol=0.02)
    assert_allclose(down.average().estimate, -up.average().estimate, rtol=0.01)


@pytest.mark.parametrize(
    "f",
    [lambda X: np.maximum(1e-12, bumpy(X) - 1.2), lambda X: ndtr(5 * (bumpy(X) - 1.5))],
    ids=["floor", "thin tail"],
)
def test_outputs_that_are_as_good_as_zero_do_not_force_a_logarithm(f):
    assert error(fit(X, f(X)), f) < 1.15 * error(fit(X, f(X), transform="identity"), f) < 0.4


def test_a_brownian_bridge_has_variance_between_the_values():
    x = np.array([[0.0], [0.5], [1], [2.5], [4], [5]])
    assert_allclose(
        BrownianBridge(0, np.array([0.0, 1, 4]), 3.0).variance(x),
        9 * 4 / 2 * np.array([0, 1 / 4, 0, 3 / 4, 0, 1]),
    )


@pytest.mark.parametrize("levels", [4, 6, 7])
@pytest.mark.parametrize(
    "f",
    [
        lambda U: np.sin(7 * U[:, 0]) + np.exp(2 * U[:, 1]),
        lambda U: (2 + np.cos(5 * U[:, 0])) / (0.3 + U[:, 1]),
    ],
    ids=["sum", "product"],
)
def test_intervals_hold_between_the_lines_of_a_grid(f, levels):
    grid = factorial(levels, 2)
    model = fit(grid, f(grid))
    assert coverage(model, f, Z[:, :2]) > 0.9
    assert model.predict(Z[:, :2]).sd.mean() < 3.5 / levels * f(Z).std()
    assert model.predict(grid).sd.max() < 1e-3


@pytest.mark.parametrize(
    "f",
    [lambda x: 1 / (1 + 90 * (x - 0.5) ** 2), lambda x: np.sin(6 * x) + 0.2 * np.sin(26 * x)],
    ids=["bump", "two waves"],
)
def test_intervals_hold_from_ten_runs_of_a_wiggly_curve(f):
    designs = [np.linspace(0, 1, 10), *(sample(10, cube(1), seed)[:, 0] for seed in range(10, 14))]
    held = [coverage(fit(x, f(x)), f, Z[:, 0]) for x in designs]
    assert np.mean(held) > 0.9
    assert min(held) > 0.75


def test_an_estimated_nugget_does_not_flatten_a_design_whose_kernel_is_guessed():
    f = problem("branin")
    for seed in range(4):
        for step in list(sequential_design(f, f.bounds, 9, nugget="estimate", seed=seed))[3:]:
            assert np.ptp(step.model.predict(step.X).mean) > 0.8 * np.ptp(step.y)


def test_a_design_recovers_from_length_scales_that_collapsed():
    """With this seed the first ten runs of ALM look like white noise, where the likelihood is flat."""
    f = problem("branin")
    steps = list(sequential_design(f, f.bounds, 16, criterion="alm", kernel="matern52", seed=2))
    assert steps[9].model.kernel.lengthscales.max() < 1
    fresh = fit(steps[-1].X, steps[-1].y, kernel="matern52")
    assert steps[-1].model.log_likelihood > fresh.log_likelihood - 0.1


def test_a_fit_and_its_validation_tell_their_progress():
    shares = []
    with progress.watched_by(shares.append):
        model = fit(X[:20], bumpy(X[:20]))
        fitting = shares.copy()
        shares.clear()
        model.validate()
    for each in (fitting, shares):
        assert each == sorted(each)
        assert each[0] == 0
        assert 0.5 < each[-1] < 1
