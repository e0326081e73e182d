"""Sums, products and multiples of the kernels that users can name."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import cube, krige, sample
from scipy.optimize import minimize

import guiapp
from guiapp import GIBF, Cubic, Gaussian, InputError, Matern, PowerExponential, Space, fit

X, Z = sample(40, cube(2), 0), sample(200, cube(2), 1)
Y = np.sin(3 * X[:, 0]) + X[:, 1] ** 2


def test_they_are_the_sums_and_products_of_the_matrices():
    a, b, c = Matern([0.3, 2]), Gaussian(0.5), Cubic(1.5)
    kernel = 2 * (a + b) * c + a * 0.1
    assert_allclose(kernel(X, Z), 2 * (a(X, Z) + b(X, Z)) * c(X, Z) + 0.1 * a(X, Z))
    assert_allclose(eval(repr(kernel), globals())(X, Z), kernel(X, Z))
    mean, covariance = krige(kernel, X, Y, Z)
    predicted = fit(X, Y, kernel=kernel, variance=1).predict(Z)
    assert_allclose([predicted.mean, predicted.sd**2], [mean, covariance.diagonal()], atol=1e-7)


def test_a_fit_finds_the_two_scales_of_a_sum_and_its_likelihood_is_a_maximum():
    x = np.linspace(0, 50, 90)
    y = (Gaussian(12.0) + 0.02 * Gaussian(0.9)).sample(x, seed=3)[0]
    model = fit(x, y, kernel=Gaussian() + Matern(nu=2.5))
    assert model.log_likelihood > fit(x, y, kernel="matern52").log_likelihood + 2

    def loss(logs):
        long, share, short = np.exp(logs)
        return -fit(x, y, kernel=Gaussian(long) + share * Matern(short)).log_likelihood

    assert model.log_likelihood > -minimize(loss, np.log([12, 0.02, 1.5]), method="Nelder-Mead").fun - 0.2


def test_a_composed_kernel_serves_every_use_of_a_model():
    space = Space({"t": (0, 1), "metal": "steel,alu,Ti"})
    runs = guiapp.design(24, space)
    model = fit(runs, [t * len(metal) for t, metal in runs], bounds=space, kernel=Matern() * Gaussian())
    assert model.predict([[0.5, "alu"]]).mean == pytest.approx(1.5, abs=0.01)
    assert model.average().estimate == pytest.approx(5 / 3, abs=0.01)
    assert guiapp.sensitivity(model).total.min() > 0.25
    assert len(model.kernel.parts[0].lengthscales) == 2
    assert guiapp.suggest(model, 2, criterion="mice").shape == (2, 2)
    *_, last = guiapp.sequential_design(lambda X: X.sum(1), cube(2), 14, kernel=Matern() + Gaussian())
    assert last.model.predict([[0.3, 0.3]]).mean == pytest.approx(0.6, abs=0.01)


def test_what_does_not_compose_is_refused():
    with pytest.raises(TypeError):
        Matern() + GIBF()
    with pytest.raises(InputError, match="factor"):
        -1 * Matern()
    with pytest.raises(InputError, match="needs its power"):
        fit(X, Y, kernel=Matern() + PowerExponential())
    with pytest.raises(InputError, match="3 lengthscales"):
        fit(X, Y, kernel=Matern() + Gaussian([1, 2, 3]))
    with pytest.raises(InputError, match="gradients"):
        fit(X, Y, kernel=Matern() + Gaussian(), gradients=X)
