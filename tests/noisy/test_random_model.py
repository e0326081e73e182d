"""The model of a random simulator, against simulators whose mean, noise and quantiles are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import guiapp
from guiapp import fit
from guiapp.core.gp.likelihood import Likelihood, Observed
from guiapp.core.gp.observations import Observations
from guiapp.core.gp.parameterizations import StationaryParameters
from guiapp.core.models.noise_shape import NoiseShape

Z = np.linspace(0.05, 0.95, 19)


def sites(n, replicates=1, seed=0):
    rng = np.random.default_rng(seed)
    return np.repeat((np.arange(n) + rng.random(n)) / n, replicates), rng


def test_the_pooled_likelihood_is_that_of_all_the_runs():
    rng, counts = np.random.default_rng(0), np.array([1, 4, 2, 1, 6, 3, 2])
    U, loudness, index = rng.random((7, 2)), rng.uniform(0.3, 3, 7), np.repeat(np.arange(7), counts)
    y = rng.normal(size=len(index))
    means = np.bincount(index, y) / counts
    squares = np.sum((y - means[index]) ** 2 / loudness[index])
    pooled = Observed(means, np.ones((7, 1)), np.zeros(7), loudness / counts, squares, len(y) - 7)
    whole = Observed(y, np.ones((len(y), 1)), np.zeros(len(y)), loudness[index])
    ours, theirs = (
        Likelihood(StationaryParameters(guiapp.Matern(), Observations(X)), observed, None, None)
        for X, observed in ((U, pooled), (U[index], whole))
    )
    offset = -np.sum((counts - 1) * np.log(loudness) + np.log(counts)) / 2  # no unknown changes it
    for theta in rng.normal(-1, 1, (3, 3)):
        assert ours.value(theta) + offset == pytest.approx(theirs.value(theta))
        assert_allclose(ours.near(theta).gradient, theirs.near(theta).gradient, atol=1e-8)
        assert_allclose(ours.near(theta).information, theirs.near(theta).information, atol=1e-8)


@pytest.mark.parametrize(("n", "replicates"), [(300, 1), (30, 10), (2000, 1)])
@pytest.mark.sweep
def test_noise_that_varies_is_learnt(n, replicates):
    x, rng = sites(n, replicates)
    p = fit(x, np.sin(6 * x) + 0.05 * 10**x * rng.normal(size=len(x))).predict(Z)
    assert_allclose(p.noise_sd, 0.05 * 10**Z, rtol=0.3 if n < 2000 else 0.12)
    assert np.abs((p.mean - np.sin(6 * Z)) / p.sd).max() < 3.5


def test_noise_that_is_remembered_is_that_of_the_same_model_and_points():
    x, rng = sites(30, 10)
    rising, falling = (fit(x, 0.05 * 10**t * rng.normal(size=len(x))) for t in (x, 1 - x))
    points = Z.copy()
    assert_allclose(rising.predict(points).noise_sd, 0.05 * 10**Z, rtol=0.3)
    assert_allclose(falling.predict(points).noise_sd, 0.5 / 10**Z, rtol=0.3)
    points[:] = 1 - Z
    assert_allclose(rising.predict(points).noise_sd, 0.5 / 10**Z, rtol=0.3)


@pytest.mark.parametrize("n", [2, 4])
def test_a_few_sites_with_many_replicates_each_keep_their_own_noise(n):
    x, rng = sites(n, 100)
    p = fit(x, x + 0.05 * 30**x * rng.normal(size=len(x))).predict(np.unique(x))
    assert_allclose(p.noise_sd, 0.05 * 30 ** np.unique(x), rtol=0.25)


@pytest.mark.parametrize("replicates", [1, 4])
@pytest.mark.sweep
def test_even_normal_noise_stays_even_and_normal(replicates):
    plain = []
    for seed in range(8):
        x, rng = sites(120 // replicates, replicates, seed)
        p = fit(x, np.sin(6 * x) + 0.2 * rng.normal(size=120)).predict(Z)
        is_normal = np.allclose(p.quantile(0.9), p.mean + 1.2816 * p.run_sd, atol=0.005)
        plain.append(is_normal and np.ptp(p.noise_sd) < 0.02)
    assert sum(plain) >= 6


@pytest.mark.parametrize(
    "options",
    [{}, {"transform": "log"}, {"noise": "sample"}, {"kernel": "matern52", "transform": "log"}],
    ids=str,
)
@pytest.mark.sweep
def test_the_mean_is_the_mean_under_any_transform(options):
    x, rng = sites(25, 200)  # the median of an exponential is 0.69 of its mean, and its geometric mean 0.56
    model = fit(x, rng.exponential(np.exp(4 * x)), bounds=[[0, 1]], **options)
    assert_allclose(model.predict(Z).mean, np.exp(4 * Z), rtol=0.1)
    assert model.average().estimate == pytest.approx(np.expm1(4) / 4, rel=0.06)


def test_a_named_kernel_with_a_nugget_on_a_log_scale_gives_the_mean_and_a_log_normal():
    x, rng = sites(600)
    y = np.exp(2 * x + 0.8 * rng.normal(size=600))
    p = fit(x, y, kernel="matern52", transform="log", nugget="estimate").predict(x)
    assert np.mean(y / p.mean) == pytest.approx(1, abs=0.02)  # over the median, it would be 1.38
    assert np.mean(y < p.quantile(0.5)) == pytest.approx(0.5, abs=0.04)


@pytest.mark.parametrize(
    "law",
    [stats.gamma(1.5), stats.lognorm(0.7), stats.expon(-5), stats.dgamma(12, scale=0.1), stats.t(3)],
    ids=["gamma", "log-normal", "shifted", "two humps", "heavy"],
)
def test_quantiles_follow_the_noise(law):
    x, rng = sites(40, 25)
    factor = (lambda x: 1 + 4 * x) if law.support()[0] == 0 else np.ones_like
    p = fit(x, factor(x) * law.rvs(1000, random_state=rng)).predict(Z)
    for level in (0.05, 0.3, 0.7, 0.95):
        assert law.cdf(p.quantile(level) / factor(Z)).mean() == pytest.approx(level, abs=0.045)


def test_counts_with_zeros_are_never_predicted_negative():
    x, rng = sites(40, 5)
    model = fit(x, rng.poisson(np.exp(8 * x - 4)))
    p = model.predict(np.linspace(-0.1, 1, 45))
    assert min(each.min() for each in (p.mean, p.interval()[0], p.quantile(1e-4))) == 0
    assert model.predict([0.9]).mean[0] == pytest.approx(np.exp(3.2), rel=0.15)
    assert 0.9 < model.validate().coverage < 0.995


@pytest.mark.parametrize("seed", range(4))
def test_rare_events_are_not_averaged_away(seed):
    x, rng = sites(30, 5, seed)
    y = (rng.random(150) < 0.02 + 0.4 * x**2) * rng.exponential(size=150)
    assert fit(x, y).predict(x).mean.mean() > 0.5 * y.mean()


def test_the_shape_of_an_epidemic_changes_with_its_chance_to_die_out():
    x, rng = sites(30, 100)
    spreads = 0.1 + 0.8 * x
    p = fit(x, (rng.random(3000) < spreads) * rng.normal(100, 5, 3000)).predict([0.2, 0.8])
    assert_allclose(
        [p.quantile(0.1), p.quantile(0.5), p.quantile(0.9)], [[0, 0], [0, 98], [101, 106]], atol=12
    )


def test_a_steep_rise_among_loud_runs_does_not_pass_for_noise():
    def mean(X):
        return X[:, 0] + 0.1 / (0.03 + 0.5 * X.sum(1))

    errors = []
    for seed in range(4):
        X = np.repeat(guiapp.design(60, [[0, 1]] * 2, "lhd", seed=seed), 5, 0)
        y = mean(X) + (mean(X) - X[:, 0]) ** 2 * np.random.default_rng(seed).normal(size=300) / 2
        p = fit(X, y).predict(corner := np.array([[0.08, 0.08]]))
        errors.append((p.mean - mean(corner)) / p.sd)
    assert np.sqrt(np.mean(np.square(errors))) < 2


@pytest.mark.parametrize("shape", [NoiseShape(1, 1.0), NoiseShape(-1, 2 / 3)])
def test_a_skewed_shape_keeps_the_mean_and_the_variance(shape):
    z, weights = np.polynomial.hermite_e.hermegauss(60)
    mean, sd = np.full(60, 2.0 * shape.side), np.full(60, 1.5)
    residuals, weights = shape.residuals(z, mean, sd), weights / weights.sum()
    assert_allclose([weights @ residuals, weights @ residuals**2], [0, 1], atol=1e-9)
    assert shape.side * (weights @ residuals**3) > 1
    assert_allclose(shape.scores(residuals, mean, sd)[25:35], z[25:35], atol=1e-6)


@pytest.mark.slow
def test_several_noisy_outputs_are_saved_with_their_shapes(tmp_path):
    x, rng = sites(20, 8)
    Y = np.c_[rng.exponential(1 + 9 * x), x + 0.1 * 8**x * rng.choice([-1, 1], 160), x**2]
    (model := fit(x, Y)).validate()
    model.save(tmp_path / "a.model")
    again = guiapp.load(tmp_path / "a.model")
    assert_allclose(again.predict(Z).quantile(0.2), model.predict(Z).quantile(0.2))
    assert_allclose(model.predict(Z).quantile(0.2)[:, 1], model.outputs[1].predict(Z).quantile(0.2))
    assert_array_equal(again.validate().coverage, model.validate().coverage)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_a_long_tail_and_a_second_hump_are_no_typing_errors_but_a_slip_is(seed):
    x, rng = sites(30, 5, seed)
    assert fit(x, np.exp(2 * x + rng.normal(size=150))).validate().suspects == ()
    y = 500 + 200 * x + 10 * rng.normal(size=150)
    assert fit(x, np.where(np.arange(150) % 17 == 3, rng.integers(0, 4, 150), y)).validate().suspects == ()
    y[40] *= 10
    assert fit(x, y).validate().suspects == (40,)
