from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import cube, sample
from scipy.integrate import dblquad, quad
from scipy.special import gamma, kv

from guiapp import Cubic, Gaussian, InputError, Matern, PowerExponential, Tent
from guiapp.core.kernels import STATIONARY

SCALES = np.array([0.3, 1.7])
A, B = sample(6, cube(2), 0), sample(9, cube(2), 1)
U = np.abs(A[:, None] - B) / SCALES


@pytest.fixture(params=STATIONARY)
def kernel(request):
    return replace(STATIONARY[request.param].guessed(cube(2)), lengthscales=SCALES)


def bessel_matern(u, nu):
    a = np.sqrt(2 * nu) * u
    return 2 ** (1 - nu) / gamma(nu) * a**nu * kv(nu, a)


@pytest.mark.parametrize("nu", [0.5, 1.5, 2.5])
def test_matern_is_the_bessel_form_in_root_two_nu(nu):
    assert_allclose(Matern(SCALES, nu)(A, B), bessel_matern(U, nu).prod(-1))
    assert_allclose(Matern(SCALES, nu, product=False)(A, B), bessel_matern(np.linalg.norm(U, axis=-1), nu))


def test_gaussian_and_power_exponential_values():
    assert_allclose(Gaussian(SCALES)(A, B), np.exp(-(U**2) / 2).prod(-1))
    assert_allclose(PowerExponential(SCALES, 1.3)(A, B), np.exp(-(U**1.3)).prod(-1))


def test_tent_and_cubic_values():
    assert_allclose(Tent(4)([0], [1, 3, 5]), [[0.75, 0.25, 0]])
    assert_allclose(Cubic(4)([0], [1, 2, 3, 5]), [[23 / 32, 1 / 4, 1 / 32, 0]])


@pytest.mark.parametrize("seed", range(3))
def test_every_kernel_is_a_correlation(kernel, seed):
    X = np.random.default_rng(seed).normal(size=(150, 2))
    R = kernel(X, X)
    assert_allclose(R, R.T)
    assert_allclose(R.diagonal(), 1)
    assert np.linalg.eigvalsh(R).min() > -1e-12
    assert_allclose(kernel(X[:7], X), R[:7])
    assert_allclose(kernel(X, X[:7]), R[:, :7])


def test_an_infinite_length_scale_switches_its_input_off(kernel):
    one = replace(kernel, lengthscales=0.3)(A[:, 0], B[:, 0])
    assert_allclose(replace(kernel, lengthscales=[0.3, np.inf])(A, B), one)


def test_far_points_are_uncorrelated(kernel):
    assert kernel([[0, 0]], [[1e140, 1e140]]) == 0


def test_a_kernel_is_immutable_and_prints_as_code(kernel):
    with pytest.raises(FrozenInstanceError):
        kernel.lengthscales = 1
    assert not kernel.lengthscales.flags.writeable
    assert repr(kernel).startswith(f"{type(kernel).__name__}(lengthscales=[0.3, 1.7]")


@pytest.mark.sweep
def test_box_averages_equal_adaptive_quadrature(kernel):
    box = np.array([[0.2, 0.9], [-1.0, 0.5]])
    x = np.array([[1.1, 0.7]])
    single = dblquad(lambda b, a: kernel(x, [[a, b]]).item(), *box[0], *box[1], epsabs=1e-8)[0]
    assert_allclose(kernel.averages(x, box)[0], single / (0.7 * 1.5), rtol=1e-6, atol=1e-9)

    line = replace(kernel, lengthscales=0.3)
    inside = quad(lambda a: line([0.4], [a]).item(), 0.2, 0.9, points=[0.4])[0] / 0.7
    double = quad(lambda h: (0.7 - h) * line([0], [h]).item(), 0, 0.7)[0] * 2 / 0.7**2
    averages = line.averages(np.array([[0.4]]), box[:1])
    assert_allclose([averages[0][0], averages[1]], [inside, double], rtol=1e-7)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Gaussian([1, -2]), r"lengthscales\[1\] is -2"),
        (lambda: Gaussian([np.nan]), r"lengthscales\[0\] is nan"),
        (lambda: Gaussian("long"), "lengthscales is 'long'"),
        (lambda: Gaussian([[1.0]]), "shape"),
        (lambda: Matern(nu=2), "nu is 2"),
        (lambda: Matern(product="no"), "product is 'no'"),
        (lambda: PowerExponential(power=2.1), "power is 2.1"),
        (lambda: PowerExponential(power=0), "power is 0"),
        (lambda: PowerExponential(1.0)(A, B), "needs a value for power"),
        (lambda: Gaussian([1, 2, 3])(A, B), "3 lengthscales.*2 inputs"),
        (lambda: Gaussian(1)(A, B[:, :1]), r"B has shape \(9, 1\)"),
    ],
)
def test_bad_kernels_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
