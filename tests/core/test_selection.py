"""The default fit, and the log transform."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import cube, sample
from scipy.stats import multivariate_normal

from guiapp import InputError, Matern, allocate, fit, problem, sensitivity, sequential_design
from guiapp.core.models import selection
from guiapp.core.space import quadrature

X, Z = sample(30, cube(2), 0), sample(400, cube(2), 1)


def steep(X):
    return np.exp(4 * X[:, 0] + np.sin(5 * X[:, 1]))


def test_the_log_transform_is_kriging_of_the_logarithm():
    known = {"kernel": Matern(0.3, 1.5), "trend": "none", "variance": 2.0}
    model, inner = fit(X, steep(X), transform="log", **known), fit(X, np.log(steep(X)), **known)
    assert_allclose(model.predict(Z).mean, np.exp(inner.predict(Z).mean))
    assert_allclose(model.predict(Z).interval(0.9), np.exp(inner.predict(Z).interval(0.9)))
    assert_allclose(model.leave_one_out().interval(), np.exp(inner.leave_one_out().interval()))
    assert_allclose(model.sample(Z[:9], 3), np.exp(inner.sample(Z[:9], 3)))
    density = (
        multivariate_normal(cov=2 * known["kernel"](X, X)).logpdf(np.log(steep(X))) - np.log(steep(X)).sum()
    )
    assert_allclose(model.log_likelihood, density)
    with pytest.raises(InputError, match=r"y\[0\] is 0.*above zero"):
        fit([1, 2], [0, 1], transform="log")
    with pytest.raises(InputError, match="Unknown transform"):
        fit(X, steep(X), transform="sqrt")


def test_gradients_averages_and_plans_under_the_log_transform():
    slopes = steep(X)[:, None] * np.c_[np.full(30, 4), 5 * np.cos(5 * X[:, 1])]
    assert_allclose(fit(X, steep(X), transform="log", gradients=slopes).predict(Z).mean, steep(Z), rtol=1e-3)
    model = fit(X, steep(X), bounds=cube(2), kernel="matern52", transform="log", noise=(0.05 * steep(X)) ** 2)
    nodes, weights = quadrature.for_mean(256, 2)
    means, average = model.sample(nodes, 4000) @ weights, model.average()
    assert_allclose([average.estimate, average.standard_error], [np.median(means), means.std()], rtol=0.05)
    assert_allclose(allocate(Z, 1e-9, model).risk, average.standard_error**2, rtol=1e-4)


def test_it_takes_the_log_where_that_helps_and_says_so():
    model = fit(X, steep(X))
    assert (model.transform, model.warnings) == ("log", ())
    assert "on the log of the output" in model.summary
    plain = fit(X, steep(X), kernel="matern52")
    assert np.std(model.predict(Z).mean - steep(Z)) < 0.1 * np.std(plain.predict(Z).mean - steep(Z))
    assert "log" not in fit(X, steep(X), transform="identity").summary
    assert "log" not in fit(X, 0.01 + X.sum(1) ** 2).summary


@pytest.mark.parametrize("name", ["branin", "credit_risk", "piston"])
def test_it_passes_through_exact_runs_and_its_intervals_are_honest(name):
    f, covered = problem(name), []
    test = sample(500, f.bounds, 9)
    for seed in range(3):
        runs = sample(45, f.bounds, seed)
        model = fit(runs, f(runs))
        assert_allclose(model.predict(runs).mean, f(runs), atol=1e-4 * np.ptp(f(runs)))
        low, high = model.predict(test).interval()
        covered.append(np.mean((low < f(test)) & (f(test) < high)))
    assert np.mean(covered) > 0.87
    assert np.std((model.predict(test).mean - f(test)) / model.predict(test).sd) > 0.15  # and not vast


@pytest.mark.slow
def test_an_ensembles_effects_average_and_paths_are_those_of_its_prediction():
    model = fit(X, np.abs(X[:, 0] - 0.4) + X[:, 0] * X[:, 1] + 1, bounds=cube(2))
    assert len(model.emulator.members) > 1
    nodes, weights = quadrature.for_mean(4096, 2)
    mean, line = model.predict(nodes).mean, quadrature.even_panels(16)[1]
    variance = weights @ (mean - weights @ mean) ** 2
    first = line @ (mean.reshape(64, 64) @ line - weights @ mean) ** 2 / variance
    assert_allclose(sensitivity(model).first_order[0], first, atol=1e-3)
    assert_allclose(model.average().estimate, weights @ mean, rtol=1e-4)
    assert_allclose(allocate(Z, 1e-12, model).risk, model.average().standard_error ** 2, rtol=1e-4)
    assert_allclose(model.sample(Z[:20], 30_000).std(0), model.predict(Z[:20]).sd, rtol=0.1)


def test_it_warns_of_noise_of_no_skill_and_of_extrapolation():
    runs, rng = sample(80, cube(2), 0), np.random.default_rng(0)
    y = np.sin(3 * runs).sum(1) + 0.1 * rng.standard_normal(80)
    noisy = fit(runs, y)
    assert "look noisy" in noisy.warnings[0]
    assert_allclose(noisy.predict(Z).run_sd.mean(), 0.1, rtol=0.25)
    assert_allclose(fit(runs, y, nugget=0).predict(runs).mean, y, atol=1e-3)
    assert "no better than the mean" in fit(runs, rng.standard_normal(80)).warnings[-1]
    assert noisy.predict(Z).warnings == ()
    assert "1 of 2 points: at point 2, input 2" in noisy.predict([[0.5, 0.5], [0.5, 1.3]]).warnings[0]


def test_inputs_that_barely_matter_are_not_taken_for_noise():
    f = problem("borehole")
    runs = sample(200, f.bounds, 0)
    assert fit(runs, f(runs)).nugget == 0


def test_many_runs_give_their_parameters_from_a_subset_and_all_count(monkeypatch):
    monkeypatch.setattr(selection, "MAX_FITTED_ROWS", 20)
    y = np.abs(Z - 0.5).sum(1)
    model = fit(Z, y)
    assert "estimated from 20 of the 400" in " ".join(model.warnings)
    assert_allclose(model.predict(Z).mean, y, atol=0.01)
    assert_allclose(fit(Z[::-1], y[::-1]).predict(X).mean, model.predict(X).mean, atol=1e-4)


@pytest.mark.parametrize(
    "y", [np.full(30, 2.0), X[:, 0], 1e-90 * steep(X), 1e90 * steep(X), steep(X) ** 40, 1.0 * (X[:, 0] > 0.5)]
)
def test_awkward_outputs_stay_finite_far_away(y):
    prediction = fit(X, y).predict(np.r_[Z, 1e3 * Z])
    assert np.isfinite([prediction.mean, prediction.sd, *prediction.interval()]).all()


@pytest.mark.parametrize("refit", [1, 3])
def test_a_sequential_design_gives_up_the_log_when_an_output_is_negative(refit):
    calls = []

    def f(X):
        calls.append(1)
        return steep(X) * (1 if len(calls) < 15 else -1e-3)

    steps = list(sequential_design(f, cube(2), 17, refit=refit))
    assert ["the log of the" in steps[k].model.summary for k in (13, 14, 16)] == [True, False, False]
    assert_allclose(steps[16].model.predict(steps[16].X).mean, steps[16].y, atol=1e-4)


def test_with_pending_runs_an_ensemble_keeps_its_mean():
    f = problem("branin")
    runs, test = sample(25, f.bounds, 0), sample(300, f.bounds, 1)
    before = fit(runs, f(runs), bounds=f.bounds).emulator
    after = before.with_pending(test[:2]).with_pending(test[2:3])
    assert len(before.members) > 1
    assert_allclose(after.predict(test).mean, before.predict(test).mean, atol=1e-6)
    assert np.abs(before.members[0].mean(test) - before.mean(test)).max() > 0.1  # one member alone would show
    ratio = after.predict(test).sd / before.predict(test).sd
    assert ratio[:3].max() < 0.05
    assert 0.5 < np.median(ratio) <= ratio.max() < 1.001
