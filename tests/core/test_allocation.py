from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import cube
from scipy.optimize import minimize

from guiapp import Gaussian, InputError, Matern, PowerExponential, allocate
from guiapp.core import space
from guiapp.core.budgets.allocation import Averaging
from guiapp.core.kernels import KERNELS
from guiapp.core.kriging.fitting import guessed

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
def test_random_tasks_are_certified_and_the_certificate_holds(seed):
    rng = np.random.default_rng(seed)
    d, n, budget = rng.integers(1, 4), rng.integers(1, 150), 10 ** rng.uniform(-3, 4)
    family = list(KERNELS.values())[seed % len(KERNELS)].kernel
    kernel = replace(guessed(family, cube(d)), lengthscales=10 ** rng.uniform(-1, 1, d))
    points = rng.random((n, d)).round(2)  # with repeats
    window, v = np.sort(rng.random((d, 2))), 10 ** rng.uniform(-1, 1, n)
    plan = allocate(points, budget, kernel, bounds=cube(d), window=window, unit_variance=v)
    assert plan.times.min() >= 0
    assert_allclose(plan.times.sum(), budget)
    assert 0 <= plan.gap <= 1e-8 * plan.risk
    other = Averaging(points, kernel, window, v).assess(budget * rng.dirichlet(np.ones(n)))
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
    plan = allocate(space.grid(21, 2), 1e4, Matern(0.7), bounds=cube(2))
    assert (plan.times > 0).sum() > 150
    assert plan.gap < 1e-8 * plan.risk


def test_a_point_window_puts_all_time_on_that_point():
    plan = allocate(LINE, 4, Matern(0.2, 0.5), bounds=[0, 1], window=[0.5, 0.5])
    assert_allclose([plan.times[25], plan.risk], [4, 1 / 5])


def test_points_that_say_nothing_share_the_budget():
    plan = allocate([0, 1], 2, Gaussian(1e-3), bounds=[0, 1], window=[0.4, 0.6])
    assert list(plan.times) == [1, 1]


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
        ({"bounds": cube(2)}, "bounds has shape"),
        ({"points": np.zeros(5001)}, "limit is 5,000"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        allocate(**({"points": LINE, "budget": 1, "kernel": Gaussian(0.3), "bounds": [0, 1]} | changes))
