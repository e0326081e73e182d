import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import lsq_linear

from guiapp.core.gp.optimizer import FINE, Local, newton


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("error", [0.2, 1, 5])
def test_it_finds_the_bounded_peak_though_the_information_is_off(seed, error):
    rng = np.random.default_rng(seed)
    A, b, limit = rng.normal(size=(12, 5)), 8 * rng.normal(size=12), np.full(5, 2.0)

    def f(x):
        assert np.all(np.abs(x) <= limit + 1e-12)
        return Local(-np.sum((A @ x - b) ** 2) / 2, A.T @ (b - A @ x), error * A.T @ A)

    value, x = newton(f, np.zeros(5), -limit, limit, FINE)
    assert_allclose([value, f(x).value], -lsq_linear(A, b, (-limit, limit)).cost, atol=0.01)
