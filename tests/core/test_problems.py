import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import sample

from guiapp import Gaussian, InputError, problem
from guiapp.core.problems import PROBLEMS, analytic


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_problem_is_a_finite_function_of_each_row(name):
    f = problem(name)
    X = np.r_[sample(20, f.bounds, 0), f.bounds.T]
    assert f.bounds.shape == (len(f.names), 2)
    assert np.ptp(f(X)) > 0
    assert_allclose(f(X), [f([x]).item() for x in X])


def test_branin_has_its_three_minima():
    assert_allclose(problem("branin")([[-np.pi, 12.275], [np.pi, 2.275], [3 * np.pi, 2.475]]), 1.25 / np.pi)


def test_forrester_has_its_published_minimum():
    x = np.linspace(0, 1, 100_001)
    y = problem("forrester")(x)
    assert_allclose([x[y.argmin()], y.min()], [0.75725, -6.02074], atol=1e-5)


def test_gramacy_and_lee_has_a_peak_a_pit_and_a_plain():
    height, x = (2 * np.e) ** -0.5, 0.5**0.5
    assert_allclose(problem("gramacy_lee")([[x, 0], [-x, 0], [4, 4]]), [height, -height, 0], atol=1e-12)


@pytest.mark.parametrize(("name", "shift"), [("oscillatory4", 0.43), ("oscillatory8", 0.4)])
def test_the_oscillatory_rates_sum_to_nine(name, shift):
    assert_allclose(problem(name)(problem(name).bounds.T), np.cos(2 * np.pi * shift + np.array([0, 9])))


def test_piston_divides_by_the_squared_volume():
    piston = problem("piston")
    assert_allclose(piston([piston.bounds.mean(1)]), 0.464397, rtol=1e-6)


def test_borehole_at_the_centre():
    borehole = problem("borehole")
    assert_allclose(borehole([borehole.bounds.mean(1)]), 70.8729, rtol=1e-5)


def test_credit_risk_is_the_mean_of_its_finite_portfolios():
    credit, x = problem("credit_risk"), np.array([[2.5, 4.0]])
    assert_allclose(credit([[0, 0]]), 0.0040719, rtol=1e-4)
    loadings = np.repeat([[0.85, 0], [0.25, 0], [0, 0.85], [0, 0.25]], 10, axis=0)
    own = np.sqrt(1 - (loadings**2).sum(1)) * np.random.default_rng(0).standard_normal((20_000, 40))
    losses, simulated = (x @ loadings.T + own > 2.326348).mean(1), credit.simulate(x.repeat(20_000, 0), 10)
    assert_allclose([simulated.mean(), credit(x).item()], losses.mean(), rtol=0.01)
    assert_allclose(simulated.std(), losses.std(), rtol=0.03)


@pytest.mark.parametrize("scale", analytic.FIELD_LENGTHSCALES)
def test_the_random_field_has_the_gaussian_covariance(scale):
    x = np.linspace(0, 1, 21)
    features = analytic.field_features(x, scale)
    assert_allclose(features @ features.T, Gaussian(scale)(x, x), atol=1e-14)


def test_bad_input_is_named():
    with pytest.raises(InputError, match="Did you mean 'branin'"):
        problem("Branin")
    with pytest.raises(InputError, match=r"shape \(n, 7\)"):
        problem("piston")([[1, 2]])
    with pytest.raises(InputError, match=r"no value at X\[0\]"):
        problem("borehole")(np.zeros((1, 8)))
