import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import ks_2samp

from guiapp import InputError, ar1, nested_mean
from guiapp.core.budgets.autoregression import best_multiplier, exact_error, moments
from guiapp.core.budgets.rules import RULES


@pytest.mark.parametrize("effort", [1, 2, 7, 300])
def test_the_moments_are_those_of_the_recursion(effort):
    z, steps = 0.45, np.arange(effort)
    loadings = np.tril(z ** np.abs(steps[:, None] - steps))  # of X(n) on X(0) and on the shocks
    mean = loadings.mean(0)
    assert_allclose(moments(np.array(z), 3.0, effort), [3 * mean[0], mean[1:] @ mean[1:]], atol=1e-15)


def test_the_exact_law_matches_real_paths():
    rng, n = np.random.default_rng(0), 20_000
    path = [np.full(n, 10.0)]
    for _ in range(5):
        path.append(0.3 * path[-1] + rng.standard_normal(n))
    assert ks_2samp(0.3 + np.mean(path, 0), ar1(10)(np.full((n, 1), 0.5), 6, rng)).pvalue > 0.01


@pytest.mark.parametrize(
    ("rule", "outer", "mse"), [("independent", 1456, 1.602e-5), ("simpson", 101, 2.510e-6)]
)
def test_known_errors_at_a_budget_of_a_million(rule, outer, mse):
    assert_allclose(exact_error(rule, 1.0, outer, 10**6 // outer).mse, mse, rtol=5e-4)
    assert round(best_multiplier(1.0) * 10**4) == 1456


@pytest.mark.parametrize(
    ("rule", "outer", "budget"),
    [("independent", 30, 900), ("sobol", 4, 10**5), ("sobol", 2048, 10**7), ("simpson", 2051, 10**7)],
)
def test_the_exact_error_matches_simulation(rule, outer, budget):
    estimates = np.array(
        [nested_mean(ar1(2), budget, rule=rule, outer=outer, seed=s).estimate for s in range(800)]
    )
    parts = exact_error(rule, 2, outer, budget // outer)
    assert_allclose(estimates.var(), parts.noise + parts.outer, rtol=0.2)
    assert_allclose(estimates.mean(), 0.3 + parts.bias**0.5, atol=4 * estimates.std() / 800**0.5)


@pytest.mark.parametrize("x0", [0.1, 1, 10, 100])
@pytest.mark.parametrize("budget", [10**7, 10**8, 10**9])
def test_the_asymptotic_split_is_the_best_of_tables_one_and_two(x0, budget):
    def mse(rate, multiplier):
        outer = max(1, int(multiplier * best_multiplier(x0) * budget ** (rate / 30)))
        return exact_error("independent", x0, outer, budget // outer).mse

    assert min(range(15, 25), key=lambda rate: mse(rate, 1)) == 20
    assert min([0.01, 0.1, 0.2, 0.5, 1, 2, 5, 10, 100], key=lambda multiplier: mse(20, multiplier)) == 1


def test_simpson_integrates_cubics_exactly():
    result = nested_mean(lambda U, *_: U[:, 0] ** 3 * U[:, 1] ** 2, 25, dimension=2, rule="simpson", outer=25)
    assert_allclose([result.estimate, result.standard_error], [1 / 12, 0], atol=1e-15)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("dimension", [1, 2])
def test_the_standard_error_tracks_the_real_one(rule, dimension):
    def simulate(U, effort, rng):
        return U.sum(1) / 10 + (1 + 4 * U[:, 0]) * rng.standard_normal(len(U)) / np.sqrt(effort)

    results = [nested_mean(simulate, 10**5, dimension=dimension, rule=rule, seed=s) for s in range(300)]
    claimed = np.sqrt(np.mean([result.standard_error**2 for result in results]))
    assert_allclose(claimed, np.std([result.estimate for result in results]), rtol=0.15)


@pytest.mark.parametrize("rule", ["auto", *RULES])
@pytest.mark.parametrize("budget", [3, 10, 999, 1e5])
def test_the_split_stays_within_the_budget(rule, budget):
    spent = []
    result = nested_mean(lambda U, effort, rng: spent.append(len(U) * effort) or U[:, 0], budget, rule=rule)
    assert budget / 2 < sum(spent) == result.outer * result.effort <= budget
    assert np.isfinite(result.standard_error)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rule": "gauss"}, "Unknown rule"),
        ({"rule": "simpson", "outer": 10}, "Try 11"),
        ({"rule": "simpson", "dimension": 30}, "Use sobol"),
        ({"budget": 50, "outer": 64}, "Raise it to 64"),
        ({"budget": -1}, "budget is -1"),
        ({"dimension": 2}, "U has shape"),
        ({"simulate": lambda U, *_: np.full(len(U), np.nan)}, r"simulate.*\[0\] is nan"),
        ({"simulate": lambda U, *_: 1.0}, r"simulate.*has shape \(\)"),
        ({"simulate": ar1}, r"must be a function of \(U, effort, rng\)"),
        ({"simulate": 3}, "must be a function"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        nested_mean(**({"simulate": ar1(), "budget": 1000} | changes))
