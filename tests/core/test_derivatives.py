"""Every analytic derivative of the model, against finite differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import slopes

from guiapp import GIBF, Cubic, Gaussian, Matern, PowerExponential, Space, problem
from guiapp.core.gp import parameterizations
from guiapp.core.gp.likelihood import Likelihood, Observed, Parameters, PenalisedLikelihood
from guiapp.core.gp.observations import GradientObservations, Observations
from guiapp.core.gp.trend import Trend
from guiapp.core.kernels import STATIONARY
from guiapp.core.kernels.algebra import Scaled, Transformed
from guiapp.core.kernels.input_transforms import Projection, Selection, Warp
from guiapp.core.kernels.unknowns import PLAIN as LINEAR
from guiapp.core.kernels.unknowns import Unknown
from guiapp.core.models import contenders

RNG = np.random.default_rng(3)
U, BOX = RNG.random((9, 3)), np.array([[0.0, 1.0]] * 3)
PLAIN, SLOPED = Observations(U), GradientObservations(U, np.ones(3))
SMOOTH = [
    Gaussian(),
    Cubic(),
    PowerExponential(power=2),
    *(Matern(None, nu, p) for nu in (1.5, 2.5) for p in (True, False)),
]
EACH, TIED = np.arange(3), np.array([0, 1, 1])


def unknown(owners=0, **options):
    return Unknown((-9, 9), sd=2.0, owners=owners, **options)


def warped(kernel):
    return Transformed(Warp(1.2 * BOX - 0.1, unknown(EACH, link=LINEAR)), kernel)


ONE = unknown()
KERNELS = {
    **{
        each.label: each.kernel(U, Space.boxed(BOX))
        for each in contenders.BY_LABEL.values()
        if not (each.is_plain or each.needs_fidelity)  # see test_fidelity.py
    },
    "a rough part": Gaussian(unknown(TIED)) + contenders.rough_part(U, Space.boxed(BOX)),
    "product kernels under a warp": warped(
        Matern(unknown(TIED)) * Cubic(unknown(unit=9.0)) + Matern(0.4, 0.5)
    ),
    "transforms of transforms": warped(
        Transformed(
            Selection(EACH[::2]), Transformed(Projection(unknown(EACH[:2], link=LINEAR)), Matern(ONE))
        )
        * Scaled(unknown(), Gaussian(ONE))
    ),
    "a warp of a warp": Transformed(Warp(BOX, np.ones(3)), Gaussian(unknown()))
    + warped(Transformed(Warp(BOX - 0.5, unknown(EACH, link=LINEAR)), Gaussian(0.3))),
}
COMPOSED = {name: parameterizations.ComposedParameters(kernel, U) for name, kernel in KERNELS.items()}
FAMILIES = {
    **{name: (each, PLAIN) for name, each in COMPOSED.items()},
    "power_exponential, tied": (
        parameterizations.tied(parameterizations.StationaryParameters(PowerExponential(), PLAIN), TIED),
        PLAIN,
    ),
    **{
        name: (parameterizations.StationaryParameters(kernel, PLAIN), PLAIN)
        for name, kernel in STATIONARY.items()
    },
    **{
        f"{kernel} with gradients": (parameterizations.GradientParameters(kernel, SLOPED), SLOPED)
        for kernel in SMOOTH
    },
    **{
        f"GIBF less degree {k}": (parameterizations.GIBFParameters([0, 1, 3], PLAIN, k), PLAIN)
        for k in range(-1, 3)
    },
    **{
        f"GIBF with gradients, {k}": (parameterizations.GIBFParameters([2, 1, 3], SLOPED, k), SLOPED)
        for k in range(-1, 3)
    },
}


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize(
    ("noise", "variance"), [("none", None), ("none", 0.7), ("own", None), ("common", None)]
)
def test_the_likelihood_gradient(name, noise, variance):
    (parameterization, rows), rng = FAMILIES[name], np.random.default_rng(0)
    n = len(rows)
    shared = rng.normal(size=(n, 2)) / 9
    S = {"none": np.zeros(n), "own": rng.random(n) / 20, "common": shared @ shared.T}[noise]
    observed = Observed(
        rng.normal(size=n), rows.basis(Trend.polynomial(1, BOX)), S, 1.0 * (np.arange(n) >= n - 9)
    )
    likelihood = Likelihood(parameterization, observed, None, variance)
    theta = rng.uniform(-1.5, 0, likelihood.own + len(likelihood.names))
    theta[: parameterization.spread] += 4 * isinstance(parameterization, parameterizations.GIBFParameters)
    expected = slopes(likelihood.value, theta, 1e-4)
    assert_allclose(likelihood.near(theta).gradient, expected, atol=1e-5 * np.abs(expected).max())


@pytest.mark.parametrize("name", FAMILIES)
def test_the_likelihood_uses_the_matrix_of_the_kernel_that_it_returns(name):
    parameterization, rows = FAMILIES[name]
    theta = np.random.default_rng(0).uniform(-1, 0, len(parameterization.ranges))
    R = rows.within(parameterization.kernel(theta).on(BOX, getattr(parameterization, "_degree", -1)))
    assert_allclose(np.tril(parameterization.matrix(theta)[0]), np.tril(R), atol=1e-12 * R.max())
    assert_allclose(parameterization.encode(parameterization.kernel(theta)), theta)


@pytest.mark.parametrize("name", COMPOSED)
def test_the_posterior_is_the_likelihood_times_its_priors(name):
    unknowns, rng = COMPOSED[name], np.random.default_rng(0)
    arguments = unknowns, Observed(rng.normal(size=9), np.ones((9, 1)), np.zeros(9), np.ones(9)), None, None
    posterior = PenalisedLikelihood(*arguments[:2], Parameters(KERNELS[name], None, None))
    means, sds = np.r_[unknowns.prior, [[-6, 4]]].T
    theta = rng.uniform(-1.5, 0, len(means))
    expected = Likelihood(*arguments).value(theta) - (((theta - means) / sds) ** 2).sum() / 2
    assert_allclose([posterior.value(theta), posterior.near(theta).value], expected)
    assert_allclose(posterior.near(theta).gradient, slopes(posterior.value, theta), atol=1e-5)


@pytest.mark.parametrize(
    "name", [name for name, (parameterization, _) in FAMILIES.items() if parameterization.informative]
)
def test_the_information_is_that_of_the_changes_in_the_covariance(name):
    """Gilmour, Thompson and Cullis's average information: y'P dC P dC P y / 2, for a known variance."""
    (parameterization, rows), rng = FAMILIES[name], np.random.default_rng(0)
    n = len(rows)
    y, F, theta = rng.normal(size=n), np.ones((n, 1)), rng.uniform(-1, 0, len(parameterization.ranges))

    def covariance(theta):
        lower = np.tril(parameterization.matrix(theta)[0])
        return 0.7 * (lower + np.tril(lower, -1).T + 0.01 * np.eye(n))

    P = np.linalg.inv(covariance(theta))
    P -= P @ F @ F.T @ P / (F.T @ P @ F)
    moves = np.array([covariance(theta + h) - covariance(theta - h) for h in 1e-5 * np.eye(len(theta))])
    moves = moves @ P @ y / 2e-5
    found = (
        Likelihood(parameterization, Observed(y, F, np.zeros(n), np.ones(n)), 0.01, 0.7)
        .near(theta)
        .information
    )
    assert_allclose(found, moves @ P @ moves.T / 2, atol=1e-6 * found.max())


def test_the_gradient_holds_where_a_run_at_the_origin_has_only_jitter():
    rows = Observations(np.r_[U, [[0, 0, 0]]])
    observed = Observed(np.sin(3 * rows.X).sum(1), np.ones((10, 1)), np.zeros(10), np.ones(10))
    likelihood, theta = (
        Likelihood(parameterizations.GIBFParameters([1, 1, 0], rows, 0), observed, 0.0, None),
        np.arange(5.0) / 3,
    )
    assert_allclose(likelihood.near(theta).gradient, slopes(likelihood.value, theta), atol=1e-5)


@pytest.mark.parametrize("kernel", [*SMOOTH, GIBF((1, 2, 3))], ids=repr)
@pytest.mark.parametrize("degree", [-1, 1])
@pytest.mark.sweep
def test_a_covariance_and_its_derivatives_in_the_points(kernel, degree):
    box = np.array([[-1.0, 3.0], [0.3, 0.9], [0.0, 2.0]])  # some points lie outside it, on either side
    K, A, B, steps = kernel.guessed(box).on(box, degree), U[:4], U[4:], 1e-5 * np.eye(3)
    window = np.array([[0.0, 2.0], [0.5, 0.5], [0.1, 1.0]])

    def differences(f):
        return np.array([f(h) - f(-h) for h in steps]) / 2e-5

    assert_allclose(K.slopes(A, B), differences(lambda h: K.matrix(A + h, B)), atol=1e-6)
    assert_allclose(K.curvatures(A, B), differences(lambda h: K.slopes(A, B + h)).swapaxes(0, 1), atol=1e-6)
    assert_allclose(
        K.average_slopes(A, window), differences(lambda h: K.averages(A + h, window)[0]), atol=1e-6
    )


def test_the_gradient_of_credit_risk():
    f = problem("credit_risk")
    for x in np.random.default_rng(0).uniform(-2, 12, (5, 2)):
        assert_allclose(f.gradient([x])[0], slopes(lambda x: f([x])[0], x), atol=1e-9)
