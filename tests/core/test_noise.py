"""Stochastic kriging, gradient data, sample paths and averages."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import cube, krige, sample
from scipy.stats import multivariate_normal

from guiapp import GIBF, Gaussian, InputError, Matern, Tent, design, fit, problem, score, sensitivity, suggest
from guiapp.core.space import geometry, quadrature

BOX = np.array([[-2.0, 3.0], [100.0, 140.0]])
X, Z = sample(14, BOX, 0), sample(9, BOX, 1)
INNER = [[-1, 2], [108, 132]]
KERNEL = Matern([1.5, 20.0])
KNOWN = {"bounds": BOX, "kernel": KERNEL, "variance": 2.0}


def f(X):
    return np.sin(X[:, 0]) * np.cos(X[:, 1] / 10) + X[:, 0]


def slopes_of(g, X):
    return np.column_stack([(g(X + h) - g(X - h)) / (2 * h.sum()) for h in np.diag([1e-4, 1e-3])])


Y, G = f(X), slopes_of(f, X)
SHARED = np.random.default_rng(0).normal(size=(14, 3)) / 4


@pytest.mark.parametrize(
    "noise", [0.1, np.linspace(0, 1, 14), SHARED @ SHARED.T], ids=["one", "own", "common"]
)
@pytest.mark.parametrize("trend", ["none", "linear"])
def test_known_noise_gives_the_textbook_prediction_and_leave_one_out(noise, trend):
    S = noise if np.ndim(noise) == 2 else np.diag(np.broadcast_to(noise, 14))
    model = fit(X, Y, noise=noise, nugget=0.01, trend=trend, **KNOWN)
    extra = S / 2 + 0.01 * np.eye(14)
    mean, covariance = krige(KERNEL, X, Y, Z, extra, trend)
    assert_allclose(model.predict(Z).mean, mean, atol=1e-8)
    assert_allclose(model.predict(Z).sd ** 2, 2 * covariance.diagonal(), rtol=1e-7)
    left = model.leave_one_out()
    for i, rest in enumerate(~np.eye(14, dtype=bool)):
        mean, covariance = krige(KERNEL, X[rest], Y[rest], X[[i]], extra[rest][:, rest], trend)
        assert_allclose([left.mean[i], left.sd[i] ** 2], [mean.item(), 2 * covariance.item()], rtol=1e-6)
    assert_allclose(left.run_sd**2 - left.sd**2, 0.02 + S.diagonal(), atol=1e-9)
    assert model.warnings == ()


def test_pooling_runs_of_known_variance_loses_nothing():
    rng = np.random.default_rng(0)
    runs, noise = np.tile(X, (3, 1)), rng.uniform(0.01, 1, 42)
    y = f(runs) + np.sqrt(noise) * rng.standard_normal(42)
    model = fit(runs, y, noise=noise, **KNOWN)
    assert_allclose(model.predict(Z).mean, krige(KERNEL, runs, y, Z, noise / 2)[0], atol=1e-8)
    assert model.emulator.size == 14


def test_sample_variances_are_those_of_each_site():
    table = Y + np.random.default_rng(0).normal(size=(4, 14)) * np.linspace(0, 1, 14)
    model = fit(np.tile(X, (4, 1)), table.ravel(), noise="sample", **KNOWN)
    mean, _ = krige(KERNEL, X, table.mean(0), Z, table.var(0, ddof=1) / 4 / 2)
    assert_allclose(model.predict(Z).mean, mean, atol=1e-8)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("growth", [0, 3])
@pytest.mark.sweep
def test_variances_are_smoothed_from_sites_with_one_or_two_replicates(seed, growth):
    rng, sites = np.random.default_rng(seed), sample(300, cube(2), seed)
    runs, test = np.r_[sites, sites[:200]], sample(2000, cube(2), 9)

    def simulate(U):
        return np.sin(4 * U[:, 1]) + 0.05 * np.exp(growth * U[:, 0]) * rng.standard_normal(len(U))

    model = fit(runs, simulate(runs))
    prediction = model.predict(test)
    ratios = np.log(prediction.run_sd / (0.05 * np.exp(growth * test[:, 0])))
    assert np.sqrt(np.mean(ratios**2)) < 0.25
    assert 0.9 < np.mean(np.abs(simulate(test) - prediction.mean) < 1.96 * prediction.run_sd) < 0.99
    assert "noisy" in model.warnings[0]
    assert model.leave_one_out().mean.shape == (500,)


def test_replicates_without_scatter_at_some_sites_and_at_one_site_alone():
    credit = problem("credit_risk")
    runs = np.repeat(sample(40, credit.bounds, 0), 3, axis=0)
    for noise in (None, "sample"):
        model = fit(runs, credit.simulate(runs), kernel="gibf", noise=noise)
        assert np.std(model.predict(runs).mean - credit(runs)) < 0.02
    alone = fit([1, 1, 1], [4, 5, 6]).predict([1])
    assert_allclose([alone.mean, alone.sd**2, alone.run_sd**2], [[5], [1 / 3], [4 / 3]])


def test_the_variance_is_estimated_beside_correlated_noise():
    S = SHARED @ SHARED.T + 0.01 * np.eye(14)
    model = fit(X, Y, kernel=KERNEL, trend="none", noise=S)
    densities = [
        multivariate_normal(cov=v * model.variance * KERNEL(X, X) + S).logpdf(Y) for v in (0.95, 1, 1.05)
    ]
    assert_allclose(model.log_likelihood, densities[1])
    assert np.argmax(densities) == 1


def test_alc_counts_the_noise_of_the_new_run():
    def mean_variance(points):
        return 2 * krige(KERNEL, points, np.zeros(len(points)), Z, 0.3 / 2)[1].diagonal().mean()

    expected = [mean_variance(X) - mean_variance(np.r_[X, [z]]) for z in Z]
    assert_allclose(score(fit(X, Y, noise=0.3, **KNOWN), Z, "alc", reference=Z), expected, rtol=1e-6)


@pytest.mark.parametrize("noise", [0.0, 0.01])
def test_gradients_act_as_close_pairs_of_runs(noise):
    kernel, steps = Gaussian([1.0, 9.0]), np.diag([2e-3, 2e-2])
    points = np.concatenate([X, *(X + side * h for h in steps for side in (1, -1))])
    D = np.kron([[1, 0, 0, 0, 0], [0, 250, -250, 0, 0], [0, 0, 0, 25, -25]], np.eye(14))
    C, k = (
        2 * D @ kernel(points, points) @ D.T + np.diag(np.repeat([0, noise, noise], 14)),
        2 * D @ kernel(points, Z),
    )
    data = np.r_[Y, G.T.ravel()]
    model = fit(X, Y, kernel=kernel, variance=2.0, trend="none", gradients=G, gradient_noise=noise)
    assert_allclose(model.predict(Z).mean, k.T @ np.linalg.solve(C, data), atol=1e-3)
    assert_allclose(model.predict(Z).sd ** 2, 2 - (k * np.linalg.solve(C, k)).sum(0), atol=1e-4)
    assert_allclose(model.log_likelihood, multivariate_normal(cov=C).logpdf(data), atol=1e-2)


SMOOTH = ["gaussian", "matern32", "matern52", "radial_matern32", "radial_matern52", "gibf"]


@pytest.mark.parametrize("kernel", SMOOTH)
@pytest.mark.parametrize("trend", ["constant", "quadratic"])
def test_gradients_are_honoured_and_help(kernel, trend):
    model, test = fit(X, Y, bounds=BOX, kernel=kernel, trend=trend, gradients=G), sample(300, INNER, 2)
    assert_allclose(slopes_of(lambda Z: model.predict(Z).mean, X), G, atol=2e-3)
    plain = fit(X, Y, bounds=BOX, kernel=kernel, trend=trend)
    assert np.std(model.predict(test).mean - f(test)) < 0.7 * np.std(plain.predict(test).mean - f(test))
    assert len(np.unique(suggest(model, 3), axis=0)) == 3


@pytest.mark.parametrize("kernel", [KERNEL, GIBF(1, [1, 3, 90])], ids=repr)
def test_leave_one_out_drops_the_gradient_too(kernel):
    known = KNOWN | {"kernel": kernel}
    left = fit(X, Y, gradients=G, **known).leave_one_out()
    for i, rest in enumerate(~np.eye(14, dtype=bool)):
        refit = fit(X[rest], Y[rest], gradients=G[rest], **known).predict(X[[i]])
        assert_allclose([left.mean[i], left.sd[i]], [refit.mean[0], refit.sd[0]], rtol=1e-5)


@pytest.mark.parametrize("kernel", SMOOTH)
def test_gradients_of_one_run_of_a_constant_input_and_in_odd_units(kernel):
    for runs in (X[:1], np.c_[X[:, 0], np.full(14, 120.0)]):
        model = fit(runs, f(runs), kernel=kernel, gradients=slopes_of(f, runs))
        assert_allclose(slopes_of(lambda Z, m=model: m.predict(Z).mean, runs), slopes_of(f, runs), atol=2e-3)
    units = np.array([1e-8, 1e9])
    odd = fit(X * units, 1e5 * Y, kernel=kernel, gradients=1e5 * G / units).predict(Z * units)
    assert_allclose(odd.mean / 1e5, fit(X, Y, kernel=kernel, gradients=G).predict(Z).mean, atol=5e-3)


@pytest.mark.parametrize("noise", [None, "sample"])
def test_replicated_gradients_are_noisy(noise):
    rng, runs, test = np.random.default_rng(0), np.tile(X, (6, 1)), sample(300, INNER, 2)
    y, slopes = (
        f(runs) + 0.2 * rng.normal(size=84),
        np.tile(G, (6, 1)) + [0.2, 0.02] * rng.normal(size=(84, 2)),
    )
    with_slopes, without = (fit(runs, y, kernel="matern52", noise=noise, gradients=g) for g in (slopes, None))
    assert np.std(with_slopes.predict(test).mean - f(test)) < 0.7 * np.std(
        without.predict(test).mean - f(test)
    )


@pytest.mark.parametrize("kernel", [Gaussian(2.0), Matern(0.3, 0.5), GIBF(1, [1, 2, 30])], ids=repr)
def test_paths_have_the_prior_and_the_posterior_law_on_a_grid_with_the_runs(kernel):
    x = np.r_[np.linspace(0, 1, 21), 0.5][:, None]
    runs, y = x[[2, 10, 15]], np.array([1.0, -1.0, 2.0])
    assert_allclose(np.cov(kernel.sample(x, 20_000).T), kernel(x, x), atol=0.04 * kernel(x, x).max())
    model = fit(runs, y, bounds=[0, 1], kernel=kernel, variance=3.0)
    paths, (mean, covariance) = model.sample(x, 20_000), krige(kernel, runs, y, x)
    assert_allclose(paths[:, [2, 10, 15, 21]] - y[[0, 1, 2, 1]], 0, atol=1e-4)
    assert_allclose(paths.mean(0), mean, atol=0.06 * covariance.max() ** 0.5)
    assert_allclose(np.cov(paths.T), 3 * covariance, atol=0.12 * covariance.max())
    assert_array_equal(model.sample(x, 2, seed=4), model.sample(x, 2, seed=4))


def test_paths_morph_with_the_kernel():
    x = np.linspace(0, 1, 100)
    assert np.abs(Gaussian(0.2).sample(x, 5) - Gaussian(0.202).sample(x, 5)).max() < 0.05


@pytest.mark.parametrize("kernel", ["matern52", "radial_matern32", GIBF(2)], ids=str)
@pytest.mark.parametrize("gradients", [None, G], ids=["values", "gradients"])
@pytest.mark.parametrize("weight", [None, lambda X: X[:, 0]], ids=["plain", "signed"])
@pytest.mark.sweep
def test_an_average_and_the_effects_are_those_of_the_prediction(kernel, gradients, weight):
    model = fit(X, Y, bounds=BOX, kernel=kernel, trend="linear", noise=0.01, gradients=gradients)
    window, (unit, shares) = np.array([[-1.0, 3.0], [105.0, 130.0]]), quadrature.for_mean(1024, 2)
    nodes = geometry.from_unit(unit, window)
    w = shares * (1 if weight is None else weight(nodes))
    w, average = w / np.abs(w).sum(), model.average(window, weight=weight)
    assert_allclose(average.estimate, w @ model.predict(nodes).mean, atol=1e-5)
    assert_allclose(
        average.standard_error**2,
        w @ model.emulator.covariance(nodes, nodes) @ w,
        rtol=2e-3,
    )
    effects = sensitivity(model)
    assert_allclose(
        effects.mean + effects.main_effect(0, [0.7]), model.average([[0.7, 0.7], BOX[1]]).estimate, atol=1e-5
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"noise": np.linspace(-1, 1, 14)}, r"noise\[0\] is -1.*negative"),
        ({"noise": -np.eye(14)}, r"noise\[0, 0\] is -1"),
        ({"noise": 2 * np.ones((14, 14)) - np.eye(14)}, "not positive semidefinite"),
        ({"noise": np.tri(14)}, r"noise\[0, 1\].*symmetric"),
        ({"noise": np.ones(3)}, r"noise has shape \(3,\)"),
        ({"noise": np.full(14, np.nan)}, r"noise\[0\] is nan"),
        ({"noise": "smooth"}, "noise is 'smooth'"),
        ({"noise": "sample"}, r"X\[0\] has no replicate"),
        ({"X": [1, 2, 2], "y": [1, 2, 3], "noise": 0}, r"0 in rows \[1, 2\]"),
        ({"gradients": G.T}, r"gradients has shape \(2, 14\).*\(14, 2\)"),
        ({"gradients": G * np.nan}, r"gradients\[0, 0\] is nan"),
        ({"gradients": G, "kernel": "matern12"}, "'matern12' is too rough"),
        ({"gradients": G, "kernel": "power_exponential"}, "'power_exponential' is too rough"),
        ({"gradients": G, "kernel": Tent()}, "Tent.* is too rough"),
        ({"gradients": G, "kernel": GIBF((1, 0))}, r"GIBF\(order=\[1, 0\].*too rough"),
        ({"gradients": G, "gradient_noise": [1, -1]}, r"gradient_noise\[1\] is -1"),
        ({"gradients": G, "gradient_noise": np.ones(14)}, r"gradient_noise has shape \(14,\)"),
        ({"gradient_noise": 1}, "without gradients"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        fit(**({"X": X, "y": Y} | changes))


def test_a_gaussian_kernel_finds_its_short_length_scales_from_the_gradients_of_a_kinked_output():
    f = problem("credit_risk")
    X = design(50, f.bounds, "sobol")
    found, *on_grid = (
        fit(X, f(X), bounds=f.bounds, gradients=f.gradient(X), kernel=Gaussian(scale)).log_likelihood
        for scale in (None, *np.geomspace(1, 1e4, 13))
    )
    assert found >= max(on_grid)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("gap", [0.003, 0.02, 0.5])
def test_one_lucky_or_unlucky_repeat_does_not_set_the_noise(gap, seed):
    U, rng = sample(60, cube(2), seed), np.random.default_rng(seed)
    y = np.sin(3 * U).sum(1) + rng.normal(0, 0.1, len(U))
    there = fit(np.r_[U, U[:1]], np.r_[y, y[0] + gap]).predict(U)
    assert np.sqrt(np.mean(there.run_sd**2 - there.sd**2)) == pytest.approx(0.1, rel=0.3)


def test_one_repeat_that_differs_a_little_leaves_a_smooth_simulator_nearly_exact():
    U, Z = sample(40, cube(2), 0), sample(200, cube(2), 1)
    y = np.sin(3 * U).sum(1)
    model = fit(np.r_[U, U[:1]], np.r_[y, y[0] + 1e-4])
    assert np.std(model.predict(Z).mean - np.sin(3 * Z).sum(1)) < 1e-3
