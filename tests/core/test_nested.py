import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import dblquad

from guiapp import InputError, ar1, nested_mean
from guiapp.core.budgets.nested import queue
from guiapp.core.budgets.nested.autoregression import best_multiplier, exact_error, moments
from guiapp.core.budgets.nested.rules import RULES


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
    assert stats.ks_2samp(0.3 + np.mean(path, 0), ar1(10)(np.full((n, 1), 0.5), 6, rng)).pvalue > 0.01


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
@pytest.mark.parametrize("jackknife", [False, True])
@pytest.mark.sweep
def test_the_exact_error_matches_simulation(rule, outer, budget, jackknife):
    estimates = np.array(
        [
            nested_mean(ar1(2), budget, rule=rule, outer=outer, jackknife=jackknife, seed=s).estimate
            for s in range(800)
        ]
    )
    parts = exact_error(rule, 2, outer, budget // outer, jackknife)
    assert_allclose(estimates.var(), parts.noise + parts.outer, rtol=0.2)
    assert_allclose(abs(estimates.mean() - 0.3), parts.bias**0.5, atol=4 * estimates.std() / 800**0.5)


@pytest.mark.parametrize("x0", [0.1, 1, 10, 100])
@pytest.mark.parametrize("budget", [10**7, 10**8, 10**9])
def test_the_asymptotic_split_is_the_best_of_tables_one_and_two(x0, budget):
    def mse(rate, multiplier):
        outer = max(1, int(multiplier * best_multiplier(x0) * budget ** (rate / 30)))
        return exact_error("independent", x0, outer, budget // outer).mse

    assert min(range(15, 25), key=lambda rate: mse(rate, 1)) == 20
    assert min([0.01, 0.1, 0.2, 0.5, 1, 2, 5, 10, 100], key=lambda multiplier: mse(20, multiplier)) == 1


def test_simpson_integrates_cubics_exactly():
    result = nested_mean(lambda U, *_: U[:, 0] ** 3 * U[:, 1] ** 2, 81, dimension=2, rule="simpson", outer=81)
    assert_allclose([result.estimate, result.standard_error], [1 / 12, 0], atol=1e-14)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(("dimension", "outer"), [(1, 33), (2, 289), (4, 625)])
@pytest.mark.sweep
def test_the_standard_error_tracks_the_real_one(rule, dimension, outer):
    def simulate(U, effort, rng):
        return np.exp(U.mean(1)) + (1 + 4 * U[:, 0]) * rng.standard_normal(len(U)) / np.sqrt(effort)

    options = {"dimension": dimension, "rule": rule, "outer": RULES[rule].natural(outer, dimension)}
    results = [nested_mean(simulate, 10**4, **options, seed=s) for s in range(200)]
    claimed = np.sqrt(np.mean([result.standard_error**2 for result in results]))
    assert_allclose(claimed, np.std([result.estimate for result in results]), rtol=0.15)


@pytest.mark.parametrize("rule", ["auto", *RULES])
@pytest.mark.parametrize("budget", [40, 999, 10_000, 1e5])
@pytest.mark.parametrize("jackknife", [False, True])
def test_all_that_is_spent_stays_within_the_budget(rule, budget, jackknife):
    spent = []

    def simulate(U, effort, rng):
        assert type(effort) is int
        spent.append(len(U) * effort)
        return U[:, 0] + 1 / effort

    result = nested_mean(simulate, budget, rule=rule, jackknife=jackknife)
    assert budget / 2 < result.outer * result.effort <= sum(spent) <= budget
    assert np.isfinite(result.interval()).all()


def test_the_jackknife_cancels_a_bias_of_one_over_the_effort():
    def simulate(U, effort, rng):
        return U[:, 0] + 50 * U[:, 0] / effort

    plain, cured = (
        nested_mean(simulate, 900, rule="simpson", outer=9, jackknife=j).estimate for j in (False, True)
    )
    assert_allclose([plain, cured], [0.75, 0.5])


@pytest.mark.parametrize("x0", [1, 100])
@pytest.mark.slow
def test_the_pilot_nears_the_best_split_and_its_intervals_cover(x0):
    results = [nested_mean(ar1(x0), 10**6, seed=seed) for seed in range(120)]
    best = min(exact_error("sobol", x0, 2**k, 10**6 // 2**k).mse for k in range(1, 12))
    assert np.mean([exact_error(r.rule, x0, r.outer, r.effort).mse for r in results]) < 1.4 * best
    assert np.mean([r.interval()[0] < 0.3 < r.interval()[1] for r in results]) >= 0.9
    assert np.mean([r.standard_error**2 for r in results]) < 2 * best


@pytest.mark.parametrize(
    ("x0", "budget", "rule", "jackknife"),
    [
        (10, 9000, "auto", False),
        (0, 3000, "auto", False),
        (100, 500, "simpson", False),
        (10, 100, "independent", False),
        (100, 1000, "sobol", True),
    ],
)
def test_the_interval_of_a_small_budget_covers(x0, budget, rule, jackknife):
    results = [nested_mean(ar1(x0), budget, rule=rule, jackknife=jackknife, seed=s) for s in range(60)]
    low, high = np.transpose([each.interval() for each in results])
    assert np.mean((low < 0.3) & (high > 0.3)) >= 0.88  # a true 95% falls short once in 100
    assert np.median(high - low) / 2 < 8 * np.sqrt(np.mean([(each.estimate - 0.3) ** 2 for each in results]))


@pytest.mark.parametrize("sign", [1, -1])
def test_the_interval_covers_when_the_values_have_a_long_tail(sign):
    """Student's own interval holds the queue's mean in under 90% of these seeds."""

    def simulate(U, effort, rng):
        return sign * queue.simulate(U, effort, rng)

    low, high = np.transpose(
        [nested_mean(simulate, 9000, dimension=2, seed=s).interval() for s in range(150)]
    )
    assert np.mean((low < sign * queue.TRUE_MEAN) & (high > sign * queue.TRUE_MEAN)) >= 0.92


def test_the_long_side_of_the_interval_solves_halls_equation():
    values = np.array([0.0, 1, 1, 2, 2, 3, 5, 14])
    result = nested_mean(lambda U, effort, rng: values, 8, rule="independent", outer=8)
    low, high = (np.array(result.interval()) - values.mean()) / stats.sem(values)
    t, z = stats.t.ppf(0.025, 7), stats.norm.ppf(0.025)
    g, T = stats.skew(values) / np.sqrt(8), z - t - high
    assert_allclose([low, T + g * T**2 / 3 + g**2 * T**3 / 27 + g / 6], [t, z])


def test_the_pilot_chooses_the_rule():
    def rule(r, dimension):
        def simulate(U, effort, rng):
            return r(U) + (10 + 0.01 * rng.standard_normal(len(U)) * np.sqrt(effort)) / effort

        return nested_mean(simulate, 10**6, dimension=dimension).rule

    assert rule(lambda U: 10 * np.exp(U[:, 0]), 1) == "simpson"
    assert rule(lambda U: np.where(U[:, 0] > 0, 10 * np.exp(U[:, 0]), np.inf), 1) == "sobol"
    assert rule(lambda U: 10.0 * (U[:, 0] > 0.37), 2) == rule(lambda U: U.sum(1), 12) == "sobol"


def test_the_queue_follows_lindleys_recursion_across_blocks(monkeypatch):
    monkeypatch.setattr(queue, "_CELLS", 60_000)
    rng, wait, waits = np.random.default_rng(0), np.zeros(20_000), []
    for _ in range(12):
        waits.append(wait)
        wait = np.maximum(wait + rng.exponential(1, 20_000) - rng.exponential(1 / 0.7, 20_000), 0)
    assert (
        stats.ks_2samp(np.mean(waits, 0), queue.simulate(np.tile([1.0, 0], (20_000, 1)), 12, rng)).pvalue
        > 0.01
    )
    assert_allclose(queue.TRUE_MEAN, dblquad(lambda a, s: a / (s * (s - a)), 1, 1.4, 0.3, 0.7)[0] / 0.16)


@pytest.mark.parametrize(("rule", "outer"), [("independent", 20), ("sobol", 16), ("simpson", 25)])
@pytest.mark.parametrize("jackknife", [False, True])
@pytest.mark.sweep
def test_the_queues_expected_error_matches_simulation(rule, outer, jackknife):
    options = {"dimension": 2, "rule": rule, "outer": outer, "jackknife": jackknife}
    estimates = np.array(
        [nested_mean(queue.simulate, 1200 * outer, **options, seed=s).estimate for s in range(600)]
    )
    parts = queue.expected_error(rule, outer, 1200, jackknife)
    assert_allclose(np.mean((estimates - queue.TRUE_MEAN) ** 2), parts.mse, rtol=0.2)


def test_the_queues_bias_is_exact_for_short_paths():
    rng = np.random.default_rng(0)
    estimate = queue.simulate(rng.random((200_000, 2)), 10, rng).mean()
    assert_allclose(queue.TRUE_MEAN - estimate, queue.expected_error("sobol", 2, 10).bias ** 0.5, rtol=0.02)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rule": "gauss"}, "Unknown rule"),
        ({"rule": "simpson", "outer": 10}, "Try 11"),
        ({"rule": "simpson", "dimension": 30}, "Use sobol"),
        ({"budget": 50, "outer": 64}, "Raise it to 64"),
        ({"budget": 5, "outer": 2, "jackknife": True}, "jackknife. Raise it to 6"),
        ({"budget": 15}, "measure the bias.*Raise it to 16"),
        ({"jackknife": 1}, "jackknife is 1"),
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
