from itertools import product
from math import factorial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import by_name, cube, krige, monomials, sample
from scipy.integrate import quad
from scipy.stats import multivariate_normal

from guiapp import GIBF, InputError, design, fit, problem, score, sequential_design, suggest
from guiapp.core.criteria.scoring import CRITERIA

BOX = np.array([[-2.0, 3.0], [10.0, 14.0]])
X, Z = sample(20, BOX, 0), sample(12, BOX, 1)
Y = np.sin(X[:, 0]) + X[:, 0] * np.cos(X[:, 1])
KERNEL = GIBF((1, 2), ([0.5, 2, 30], [1, 0.3, 4, 70]))


def unit(points):
    return (points - BOX[:, 0]) / np.ptp(BOX, axis=1)


@pytest.mark.parametrize("m", [0, 1, 2, 5])
@pytest.mark.parametrize(("a", "b"), [(0.3, 0.8), (0.9, 0.9), (1.7, 1.2), (-0.4, -0.2), (-0.3, 0.6)])
def test_the_covariance_equals_its_integral_also_outside_the_cube(m, a, b):
    w = np.arange(1.0, m + 3)
    end = min(a, b, key=abs) if a * b > 0 else 0
    integral = abs(quad(lambda u: ((a - u) * (b - u)) ** m, 0, end)[0]) / factorial(m) ** 2
    expected = sum(w[k] * (a * b) ** k / factorial(k) ** 2 for k in range(m + 1)) + w[-1] * integral
    assert_allclose(GIBF(m, w)([a], [b]), expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("trend", "degree"), [("none", -1), ("constant", 0), ("linear", 1), ("quadratic", 2)]
)
def test_the_trends_monomials_leave_the_likelihood_but_not_the_prediction(trend, degree):
    model, U = fit(X, Y, bounds=BOX, kernel=KERNEL, trend=trend, variance=2.0, nugget=1e-3), unit(X)
    mean, covariance = krige(KERNEL, U, Y, unit(Z), 1e-3, trend)
    assert_allclose(model.predict(Z).mean, mean, atol=1e-7)
    assert_allclose(model.predict(Z).sd ** 2, 2 * covariance.diagonal(), rtol=1e-6)
    C = KERNEL(U, U) + 1e-3 * np.eye(20)
    for i, k in product(range(2), range(3)):
        if i + k <= degree:
            term = U[:, 0] ** i * U[:, 1] ** k / factorial(k)
            C -= KERNEL.weights[0][i] * KERNEL.weights[1][k] * np.outer(term, term)
    root, F = np.linalg.inv(np.linalg.cholesky(C)), monomials(U, trend)
    density = multivariate_normal(F @ np.linalg.lstsq(root @ F, root @ Y)[0], 2 * C).logpdf(Y)
    assert_allclose(model.log_likelihood, density, rtol=1e-7)


def test_order_zero_is_linear_interpolation_and_stays_level_beyond_the_runs():
    x, y, z = np.array([0.1, 0.2, 0.5, 0.6, 0.8]), np.array([1, 3, 2, 5, 4.0]), np.linspace(0, 3, 61)
    assert_allclose(fit(x, y, bounds=[0, 1], kernel=GIBF(0)).predict(z).mean, np.interp(z, x, y), atol=1e-8)


def test_the_order_follows_the_smoothness_of_each_input():
    U = sample(150, cube(2), 0)
    y = GIBF(weights=([1, 2], [1, 10, 100, 3000])).sample(U)[0]
    model = fit(U, y, bounds=cube(2), kernel="gibf")
    assert model.kernel.order[0] == 0 < model.kernel.order[1]
    assert model.log_likelihood > fit(U, y, bounds=cube(2), kernel=GIBF(0)).log_likelihood
    assert fit(U[:30], np.sin(3 * U[:30]).prod(1), kernel="gibf").kernel.order == (3, 3)  # the cap


def test_a_fitted_kernel_has_a_mean_variance_of_one_and_gives_the_same_model_again():
    model = fit(X, Y, bounds=BOX, kernel="gibf", trend="none")
    U = sample(3000, cube(2), 0)
    assert_allclose(model.kernel(U, U).diagonal().mean(), 1, rtol=0.05)
    again = fit(X, Y, bounds=BOX, kernel=eval(repr(model.kernel)), trend="none")
    assert_allclose([again.variance, *again.predict(Z).mean], [model.variance, *model.predict(Z).mean])


def test_outside_its_bounds_it_interpolates_and_grows_uncertain():
    model = fit(X, Y, bounds=[[0, 1], [11, 12]], kernel=GIBF(1))
    assert_allclose(model.predict(X).mean, Y, atol=1e-5)
    for side in (-1, 1):
        assert (np.diff(model.predict([0.5, 12] + side * np.c_[[4, 8, 16], [0, 0, 0]]).sd) > 0).all()
    with pytest.raises(InputError, match="too far outside the bounds"):
        model.predict([[1e100, 1e100]])


@pytest.mark.parametrize("criterion", CRITERIA)
def test_every_criterion_works(criterion):
    f, chosen = problem("credit_risk"), by_name(criterion)
    *_, last = sequential_design(f, f.bounds, 14, **chosen, kernel="gibf", candidates=40)
    assert len(np.unique(np.r_[last.X, suggest(last.model, 2, **chosen)], axis=0)) == 16


def test_alc_equals_refitting():
    model = fit(X, Y, bounds=BOX, kernel=KERNEL, variance=1.0)

    def mean_variance(points):
        return krige(KERNEL, unit(points), np.zeros(len(points)), unit(Z))[1].diagonal().mean()

    candidates = sample(5, BOX, 2)
    expected = [mean_variance(X) - mean_variance(np.r_[X, [x]]) for x in candidates]
    assert_allclose(score(model, candidates, "alc", reference=Z), expected, rtol=1e-5)


def test_it_beats_the_gaussian_kernel_on_credit_risk():
    f, test = problem("credit_risk"), sample(500, [[-8, 28]] * 2, 0)
    designs = [design(50, f.bounds, "sobol", seed=seed) for seed in range(4)]

    def error(kernel):
        return np.std(
            [fit(X, f(X), bounds=f.bounds, kernel=kernel).predict(test).mean - f(test) for X in designs]
        )

    assert error(GIBF(1)) < 0.5 * error("gaussian")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: GIBF(-1), "order is -1"),
        (lambda: GIBF([1, 1.5]), r"order\[1\] is 1.5"),
        (lambda: GIBF("smooth"), "order is 'smooth'"),
        (lambda: GIBF(1, [1, 1]), "weights are those of order 0"),
        (lambda: GIBF((0, 0, 0), [[1, 1], [1, 1]]), r"order \(0, 0\)"),
        (lambda: GIBF(weights=[[1, 1], [1, -1]]), r"weights\[1\]\[1\] is -1"),
        (lambda: GIBF(weights=[0, 0]), "all zero"),
        (lambda: GIBF(weights=3), r"shape \(\)"),
        (lambda: GIBF(1)(X, X), "needs a value for weights"),
        (lambda: fit(X, Y, kernel=GIBF((1, 1, 1))), "3 inputs"),
        (lambda: design(5, BOX, "imse", kernel="gibf"), "stationary kernel"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(InputError, match=message):
        make()
