from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import cube, krige
from scipy.optimize import minimize, nnls

from guiapp import GIBF, Gaussian, InputError, Matern, PowerExponential, allocate, fit
from guiapp.core.budgets.allocation.averaging import AllocationProblem
from guiapp.core.budgets.allocation.pivoting import likely_support
from guiapp.core.gp.functionals import LinearFunctional
from guiapp.core.kernels import STATIONARY
from guiapp.core.space import geometry

LINE = np.linspace(0, 1, 51)


def test_the_optimum_equals_a_direct_search_with_closed_form_integrals():
    x, rate, budget = np.array([0.0, 0.1, 0.45, 0.5, 0.8, 1.0]), 3.0, 7.0
    v = 1 + 4 * x**2
    psi = (2 - np.exp(-rate * x) - np.exp(-rate * (1 - x))) / rate
    prior = 2 * (rate - 1 + np.exp(-rate)) / rate**2
    R = np.exp(-rate * np.abs(x[:, None] - x))

    def risk(times):
        return prior - psi @ np.linalg.solve(R + np.diag(v / times), psi)

    spent = {"type": "eq", "fun": lambda times: times.sum() - budget}
    best = minimize(risk, np.full(6, budget / 6), bounds=[(1e-9, budget)] * 6, constraints=spent, tol=1e-14)
    plan = allocate(x, budget, Matern(1 / rate, 0.5), bounds=[0, 1], unit_variance=v)
    assert_allclose(plan.risk, best.fun, rtol=1e-8)
    assert_allclose(plan.times, best.x, atol=1e-3)


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.sweep
def test_random_tasks_are_certified_and_the_certificate_holds(seed):
    rng = np.random.default_rng(seed)
    d, n, budget = rng.integers(1, 4), rng.integers(1, 150), 10 ** rng.uniform(-3, 4)
    family = list(STATIONARY.values())[seed % len(STATIONARY)]
    kernel = replace(family.guessed(cube(d)), lengthscales=10 ** rng.uniform(-1, 1, d))
    points = rng.random((n, d)).round(2)  # with repeats
    window, v = np.sort(rng.random((d, 2))), 10 ** rng.uniform(-1, 1, n)
    plan = allocate(points, budget, kernel, bounds=cube(d), window=window, unit_variance=v)
    assert plan.times.min() >= 0
    assert_allclose(plan.times.sum(), budget)
    assert 0 <= plan.gap <= 1e-8 * plan.risk
    other = AllocationProblem.under(kernel, points, LinearFunctional(window), v).assess(
        budget * rng.dirichlet(np.ones(n))
    )
    assert other.risk - other.gap - 1e-12 <= plan.risk <= other.risk + 1e-12


@pytest.mark.parametrize("n", [51, 501])
def test_the_smooth_kernel_of_example_one_gives_five_atoms_not_a_density(n):
    x = np.linspace(0, 1, n)
    times = allocate(x, 100, PowerExponential(10**-0.5, 2), bounds=[0, 1]).times
    atoms = np.array([0.10, 0.32, 0.50, 0.68, 0.90])
    near = np.abs(x[:, None] - atoms) < 0.025
    assert (times @ near > 10).all()
    assert_allclose((times @ near).sum(), 100)


def test_the_rough_kernel_of_example_one_spreads_the_budget():
    assert (allocate(LINE, 100, Matern(0.1, 0.5), bounds=[0, 1]).times[2:-2] > 1).all()


def test_example_three_moves_from_the_quiet_end_to_the_window():
    def centre(rate):
        plan = allocate(
            LINE, 1, Matern(1 / rate, 0.5), bounds=[0, 1], window=[0.49, 0.51], unit_variance=1 + LINE
        )
        return plan.times @ LINE

    assert centre(0.1) < 0.1 < centre(0.3) < 0.4 < centre(1) <= 0.5


def test_a_large_support_is_certified():
    plan = allocate(geometry.grid(21, 2), 1e4, Matern(0.7), bounds=cube(2))
    assert (plan.times > 0).sum() > 150
    assert plan.gap < 1e-8 * plan.risk


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("scatter", [0.3, 3])  # so that few entries are zero, or many
def test_pivoting_finds_the_support_of_nonnegative_least_squares(seed, scatter):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(160, 80))
    A /= np.linalg.norm(A, axis=0)
    b = A @ rng.normal(0.5, scatter, 80)
    assert list(likely_support(A.T @ A, A.T @ b)) == list(nnls(A, b)[0] > 0)


@pytest.mark.parametrize("kernel", [Matern(0.2, 0.5), Matern(0.2), Gaussian(0.1)], ids=repr)
def test_a_dense_optimum_with_weights_of_both_signs_is_certified(kernel):
    points = geometry.grid(19, 2)
    plan = allocate(
        points, 500, kernel, bounds=cube(2), weight=lambda X: X[:, 0] - 0.4, unit_variance=1 + points[:, 1]
    )
    assert (plan.times > 0).sum() > 60
    assert plan.gap < 1e-8 * plan.risk


def test_a_point_window_puts_all_time_on_that_point():
    plan = allocate(LINE, 4, Matern(0.2, 0.5), bounds=[0, 1], window=[0.5, 0.5])
    assert_allclose([plan.times[25], plan.risk], [4, 1 / 5])


def test_points_that_say_nothing_share_the_budget():
    plan = allocate([0, 1], 2, Gaussian(1e-3), bounds=[0, 1], window=[0.4, 0.6])
    assert list(plan.times) == [1, 1]


def brute_risk(covariance, points, v, times, low, high, weight=np.ones_like):
    """From the joint covariance of the points and of 1,500 midpoints of the window."""
    nodes = low + (high - low) * (np.arange(1500) + 0.5) / 1500
    C, w = covariance(np.r_[points, nodes][:, None]), weight(nodes) / np.abs(weight(nodes)).sum()
    used, n = np.flatnonzero(times), len(points)
    psi, R = C[used, n:] @ w, C[np.ix_(used, used)] + np.diag(v[used] / times[used])
    return w @ C[n:, n:] @ w - psi @ np.linalg.solve(R, psi)


@pytest.mark.parametrize("kernel", [GIBF(0, [1, 2]), GIBF(2, [1, 2, 3, 400]), Matern(0.3, 1.5)], ids=repr)
@pytest.mark.parametrize("weight", [None, np.exp, lambda x: x - 3.5])
@pytest.mark.sweep
def test_any_kernel_and_weight_give_the_risk_of_a_fine_sum(kernel, weight):
    x, v = 2 + 4 * LINE, 1 + LINE
    plan = allocate(x, 30, kernel, bounds=[2, 6], window=[2.5, 5], unit_variance=v, weight=weight)

    def covariance(Z):
        return kernel(*[(Z - 2) / 4 if isinstance(kernel, GIBF) else Z] * 2)

    assert_allclose(
        plan.risk, brute_risk(covariance, x, v, plan.times, 2.5, 5, weight or np.ones_like), rtol=1e-4
    )
    assert plan.gap < 1e-8 * plan.risk


@pytest.mark.parametrize("weight", [None, np.exp])
def test_a_pilot_study_is_planned_on_with_its_posterior_and_its_noise(weight):
    X, kernel = np.array([[0.05], [0.2], [0.3], [0.7]]), Matern(0.4)
    pilot = fit(X, [1, 3, 2, 5], bounds=[0, 1], kernel=kernel, trend="linear", variance=9, noise=0.5)
    plan = allocate(LINE, 20, pilot, weight=weight)

    def covariance(Z):
        return 9 * krige(kernel, X, np.zeros(4), Z, 0.5 / 9, "linear")[1]

    risk = brute_risk(covariance, LINE, np.full(51, 0.5), plan.times, 0, 1, weight or np.ones_like)
    assert_allclose(plan.risk, risk, rtol=1e-5)
    used = plan.times > 0
    noise = np.r_[[0.5] * 4, 0.5 / plan.times[used]]
    both = fit(
        np.r_[X[:, 0], LINE[used]],
        0 * noise,
        bounds=[0, 1],
        kernel=kernel,
        trend="linear",
        variance=9,
        noise=noise,
    )
    assert_allclose(both.average(weight=weight).standard_error ** 2, plan.risk, rtol=1e-8)


@pytest.mark.parametrize("budget", [1, 2, 5, 9])
def test_whole_replications_come_close_to_the_best_of_all_roundings(budget):
    x, kernel, v = np.linspace(0, 1, 5), Matern(0.3, 0.5), np.array([1, 3, 1, 2, 0.5])
    plan = allocate(x, budget, kernel, bounds=[0, 1], unit_variance=v, whole=True)
    task = AllocationProblem.under(kernel, x[:, None], LinearFunctional(cube(1)), v)
    splits = (
        np.array(times, float) for times in product(range(budget + 1), repeat=5) if sum(times) == budget
    )
    best = min(task.worth(times)[0] for times in splits)
    assert plan.risk - plan.gap <= best <= plan.risk + 1e-12 < 1.15 * best


@pytest.mark.parametrize("budget", [7, 100, 12_345])
def test_whole_replications_sum_to_the_budget_and_stay_spread(budget):
    x, kernel = np.linspace(0, 1, 201), Matern(0.1, 0.5)
    plan = allocate(x, budget, kernel, bounds=[0, 1], whole=True)
    assert_allclose(plan.times, plan.times.round(), rtol=0)
    assert plan.times.sum() == budget
    assert np.diff(x[plan.times > 0]).max() < 0.2


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"budget": 0}, "budget is 0"),
        ({"budget": np.nan}, "budget is nan"),
        ({"kernel": "gaussian"}, "needs a value for lengthscales"),
        ({"window": [0.5, 1.2]}, r"window\[0, 1\] is 1.2"),
        ({"window": [0.6, 0.4]}, "reversed"),
        ({"unit_variance": LINE}, r"unit_variance\[0\] is 0"),
        ({"unit_variance": [1, 2]}, "51 rows"),
        ({"bounds": None}, "bounds is missing"),
        ({"whole": True, "budget": 2.5}, "budget is 2.5.*whole"),
        ({"whole": "yes"}, "whole is 'yes'"),
        ({"weight": lambda X: 0 * X}, "zero all over"),
        ({"weight": lambda X: 1.0}, r"weight\(X\) has shape \(\)"),
        ({"weight": LINE}, "must be a function"),
        ({"bounds": cube(2)}, "bounds has shape"),
        ({"points": np.zeros(5001)}, "limit is 5,000"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        allocate(**({"points": LINE, "budget": 1, "kernel": Gaussian(0.3), "bounds": [0, 1]} | changes))
