"""The goals' mathematics, each part against quadrature, brute force or a closed form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import ndtr

import guiapp
from guiapp import InputError, Space
from guiapp.core.criteria.improvement import log_improvement
from guiapp.core.goals.averaging import Averaging
from guiapp.core.goals.limits import parse_limits
from guiapp.core.goals.match import tempering
from guiapp.core.goals.match.experiments import Experiments, Measured
from guiapp.core.goals.match.posterior import Posterior
from guiapp.core.goals.optimum.aims import Aims
from guiapp.core.goals.optimum.neighbourhood import principal_axes
from guiapp.core.goals.sampling import adapted
from guiapp.core.models.prediction import Prediction

RNG = np.random.default_rng


def normal(mean, sd, log_sd=0.0):
    return Prediction(np.atleast_1d(mean), np.atleast_1d(sd), np.atleast_1d(sd), skew=log_sd / sd)


@pytest.fixture(scope="module")
def wavy():
    x = np.array([0, 0.15, 0.4, 0.55, 0.8, 1])
    return guiapp.fit(x, np.sin(7 * x), kernel=guiapp.Matern(0.25))


def test_ei_is_the_mean_improvement_on_the_lowest_run(wavy):
    x = [0.1, 0.3, 0.65, 0.7, 0.9]
    p, lowest = wavy.predict(x), wavy.y.min()
    expected = [
        stats.norm(m, s).expect(lambda y: lowest - y, ub=lowest) for m, s in zip(p.mean, p.sd, strict=True)
    ]
    assert_allclose(guiapp.score(wavy, x, "ei"), expected, rtol=1e-6, atol=1e-12)


def test_the_log_improvement_keeps_its_order_where_the_improvement_is_no_float():
    z = -np.geomspace(30, 3000, 20)
    assert_allclose(log_improvement(z, np.ones(20)), stats.norm.logpdf(z) - 2 * np.log(-z), atol=4e-3)
    assert_allclose(log_improvement(np.array([2.0]), np.zeros(1)), np.log(2))


def test_contour_is_the_sd_times_the_chance_of_the_wrong_side(wavy):
    x = np.linspace(0.05, 0.95, 7)
    p = wavy.predict(x)
    above = stats.norm(p.mean, p.sd).sf(0.3)
    assert_allclose(
        guiapp.score(wavy, x, "contour", level=0.3), p.sd * np.minimum(above, 1 - above), atol=1e-12
    )


def test_a_level_goes_with_the_contour(wavy):
    with pytest.raises(InputError, match="Give level"):
        guiapp.suggest(wavy, criterion="contour")
    with pytest.raises(InputError, match='for the criterion "contour"'):
        guiapp.suggest(wavy, level=0)
    with pytest.raises(InputError, match="finite number"):
        guiapp.score(wavy, [0.5], "contour", level=np.nan)


def test_the_named_criteria_gather_their_runs_where_they_should():
    f, options = guiapp.problem("forrester"), {"kernel": "matern52", "runs": 16}
    *_, low = guiapp.sequential_design(f, f.bounds, criterion="ei", **options)
    assert low.y.min() == pytest.approx(-6.02074, abs=1e-3)
    *_, level = guiapp.sequential_design(f, f.bounds, criterion="contour", level=8, **options)
    assert np.abs(level.y - 8).min() < 0.1


def area(rows, corner):
    p, q = np.minimum(rows, corner)[np.argsort(rows[:, 0])].T
    return np.diff(p, append=corner[0]) @ (corner[1] - np.minimum.accumulate(q))


@pytest.mark.parametrize("sign", [1, -1])
def test_the_gain_of_two_aims_is_the_mean_growth_of_the_area_times_the_chance_of_the_limit(sign):
    costs = np.array([[1, 5], [2, 3], [2.5, 4], [4, 1], [0, 0]])
    table = {"p": costs[:, 0], "q": sign * costs[:, 1], "z": np.array([0, 0, 0, 0, 2.0])}
    texts = ["p <= 6", "q <= 7" if sign > 0 else "q >= -7", "z <= 1"]
    aims = Aims({"p": 1, "q": sign}, parse_limits(texts, list(table)))
    assert aims.front(table).tolist() == [0, 1, 3]
    draws = stats.norm.ppf(stats.qmc.Sobol(2, rng=0).random(4096)) * [1.5, 2] + [2.5, 3]
    growth = np.mean([area(np.r_[costs[:4], [draw]], [6, 7]) for draw in draws]) - area(costs[:4], [6, 7])
    outlooks = {"p": normal(2.5, 1.5), "q": normal(sign * 3.0, 2.0), "z": normal(0.5, 1.0)}
    assert_allclose(np.exp(aims.log_gain(table, outlooks)), growth * ndtr(0.5), rtol=5e-3)


@pytest.mark.parametrize(("median", "log_sd"), [(5.0, 0.5), (900.0, 3.0)])
def test_under_a_log_transform_the_gain_is_that_of_the_logarithm(median, log_sd):
    outlook = normal(median, median * log_sd, log_sd)
    gain = Aims({"y": 1}, ()).log_gain({"y": np.array([2.0])}, {"y": outlook})
    of_log = stats.norm(np.log(median), log_sd).expect(lambda z: np.log(2) - z, ub=np.log(2))
    assert_allclose(np.exp(gain), 2 * of_log, rtol=1e-6)


def test_a_run_counts_by_how_far_it_moves_the_mean_over_the_scatter():
    space = Space({"x": (0, 1), "u": "normal:0:0.2"})
    X, new = guiapp.design(8, space), np.array([[0.45, 0.1]])
    given = {"bounds": space, "kernel": guiapp.Matern([0.3, 0.4]), "variance": 1, "nugget": 0.01}
    y, averaging = np.sin(4 * X.sum(1)), Averaging(space, 32)
    model = guiapp.fit(X, y, **given)
    p, outlook = model.predict(new), averaging.after_run(model.emulator, new)
    after = guiapp.fit(np.r_[X, new], np.r_[y, p.mean + p.run_sd], **given)
    assert_allclose(averaging.of(after.emulator, new) - outlook.mean, outlook.sd, rtol=1e-5)


def test_the_local_axes_follow_a_valley():
    Z, along = RNG(0).standard_normal((30, 3)), np.array([1, 2, 2]) / 3
    y = 100 * (Z**2).sum(1) - 99.9 * (Z @ along) ** 2 + Z[:, 0]
    assert abs(principal_axes(Z, y)[:, 0] @ along) == pytest.approx(1)


@pytest.mark.parametrize(("d", "beta"), [(1, 4.5), (2, 4.26), (8, 4.26), (30, 3.5)])
def test_importance_sampling_finds_both_sides_of_a_rare_event(d, beta):
    def margins(Z):
        return np.abs(Z.sum(1))[None] / np.sqrt(d) - beta

    Z, weights = adapted(margins, d, RNG(d)).draw(2**15, RNG(0))
    assert np.mean(weights * (margins(Z) > 0)) == pytest.approx(2 * ndtr(-beta), rel=0.04)


class Target:
    """A standard normal prior, and residuals by a formula."""

    def __init__(self, d, residuals):
        self.d, self.residuals = d, residuals

    def draw(self, size, rng):
        return rng.standard_normal((size, self.d))

    def log_prior(self, V):
        return -(V**2).sum(1) / 2

    def terms(self, V):
        return np.c_[self.residuals(V), np.zeros(len(V))]


def test_the_sampler_gives_the_closed_form_of_a_linear_problem_with_eleven_unknowns():
    A, y = 10 * RNG(0).standard_normal((6, 11)), 10 * RNG(1).standard_normal(6)
    V = tempering.sample(Target(11, lambda V: V @ A.T - y), tempering.Effort(528, 1024, 2, 34), RNG(0)).V
    covariance = np.linalg.inv(np.eye(11) + A.T @ A)
    Z = (V - covariance @ A.T @ y) @ np.linalg.cholesky(np.linalg.inv(covariance))
    assert_allclose(Z.mean(0), 0, atol=0.15)
    assert_allclose(np.cov(Z.T), np.eye(11), atol=0.2)


@pytest.mark.slow
def test_the_sampler_keeps_the_spread_of_a_curved_posterior_with_twelve_unknowns():
    """They come in six like pairs, so a grid gives the exact moments."""

    def residuals(V):
        return (V[:, 1::2] - np.sin(2 * V[:, ::2]) - V[:, ::2] / 2 - 1) / 0.3

    pair, grid = Target(2, residuals), np.mgrid[-6:6:400j, -6:6:400j].reshape(2, -1).T
    weights = np.exp(pair.log_prior(grid) + tempering.log_likelihood(pair.terms(grid)))
    mean, sd = np.average(grid, 0, weights), np.sqrt(np.cov(grid.T, aweights=weights).diagonal())
    V = tempering.sample(Target(12, residuals), tempering.Effort(480, 1024, 4, 156), RNG(0)).V
    Z = (V.reshape(-1, 6, 2) - mean) / sd
    assert_allclose(Z.mean(0), 0, atol=0.25)
    assert Z.std(0).mean() == pytest.approx(1, abs=0.1)


def test_the_sampler_gives_each_solution_its_share():
    target = Target(1, lambda V: (np.sin(3 * V) + 0.3 * V - 0.5) / 0.02)
    x = np.linspace(-6, 6, 400_001)[:, None]
    weights, edges = (
        np.exp(target.log_prior(x) + tempering.log_likelihood(target.terms(x))),
        [-6, -1, 0.5, 1.5, 6],
    )
    V = tempering.sample(target, tempering.Effort(1024, 2048, 8, 14), RNG(0)).V
    expected = np.histogram(x[:, 0], edges, weights=weights / weights.sum())[0]
    assert_allclose(np.histogram(V, edges)[0] / len(V), expected, atol=0.04)


@pytest.mark.parametrize("height", [10, 14, 30])
@pytest.mark.sweep
def test_the_sampler_gives_a_narrow_peak_on_a_plateau_its_share(height):
    """The likelihood is 1, plus a normal peak whose evidence has a closed form."""
    centre, width, target, shares = np.array([[0.5, -0.3, 0.2]]), 0.01, Target(3, None), []

    def terms(V):
        return -np.logaddexp(0, height - ((V - centre) ** 2).sum(1, keepdims=True) / (2 * width**2))

    target.terms, odds = terms, np.exp(height - (centre**2).sum() / 2) * width**3
    for seed in range(8):
        hints = centre + width * RNG(seed).standard_normal((2, 3))
        V = tempering.sample(target, tempering.Effort(256, 1024, 3, 20), RNG(seed), hints).V
        shares.append(np.mean(np.abs(V - centre).max(1) < 6 * width))
    slack = {10: 0.02, 14: 0.1, 30: 1e-4}[height]  # at 30, one particle left behind would double the spread
    assert np.mean(shares) == pytest.approx(odds / (1 + odds), abs=slack)


def test_the_likelihood_is_normal_with_errors_that_the_experiments_share():
    space = Space({"t": (0, 1), "k": (0, 1)})
    X = guiapp.design(7, space)
    model = guiapp.fit(X, np.exp(-3 * X.prod(1)), bounds=space, kernel=guiapp.Matern(0.6))
    measured = Measured("y", np.arange(3), np.array([0.8, 0.7, 0.6]), np.array([0.01, 0.02, 0.03]))
    times = np.array([[0.3], [0.35], [0.4]])
    posterior = Posterior(Experiments(space, [0], times, [measured]), [model.emulator], ())
    (shared,), V = posterior._shared, np.array([[0.2], [0.5], [0.9]])
    assert shared > 0.5

    def exact(k):
        p = model.predict(np.c_[times, [k] * 3])
        C = np.diag(measured.sds**2 + (1 - shared) * p.sd**2) + shared * np.outer(p.sd, p.sd)
        return stats.multivariate_normal(p.mean, C).logpdf(measured.values)

    assert_allclose(
        np.diff(tempering.log_likelihood(posterior.terms(V))), np.diff([exact(k) for k in V[:, 0]])
    )


def test_the_default_criterion_prefers_the_rough_half_where_alc_is_even():
    x = np.linspace(0, 1, 25)
    model = guiapp.fit(x, np.sin(40 * x) * (x > 0.55) * (x - 0.55), kernel=guiapp.Matern(0.1))
    assert (guiapp.suggest(model, 6) > 0.55).all()
    assert (guiapp.suggest(model, 6, criterion="alc") < 0.55).any()
