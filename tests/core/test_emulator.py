"""Criteria, samples and intervals all use the one posterior that a user sees."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import cube, sample
from scipy import stats

import guiapp
from guiapp import InputError, Matern, fit, score

X, Z = sample(25, cube(3), 0), sample(60, cube(3), 1)


def f(X):
    return np.abs(X[:, 0] - 0.4) + X[:, 1] * X[:, 2] + 1


@pytest.fixture(scope="module")
def model():
    found = fit(X, f(X), bounds=cube(3))
    assert len(found.emulator.members) > 2
    return found


def test_the_joint_covariance_is_valid_and_has_the_predictions_variance(model):
    C, sd = model.emulator.covariance(Z, Z), model.predict(Z).sd
    assert_allclose(C.diagonal(), sd**2)
    assert_allclose(score(model, Z, "alm"), sd**2)
    assert np.linalg.eigvalsh(C).min() > 0
    assert_allclose(
        stats.spearmanr(model.sample(Z[:8], 20_000))[0], C[:8, :8] / np.outer(sd[:8], sd[:8]), atol=0.05
    )


def test_alc_is_the_fall_in_the_variance_that_a_pending_run_brings(model):
    emulator, before = model.emulator, model.predict(Z).sd ** 2
    after = [emulator.with_pending(Z[[i]]).predict(Z).sd ** 2 for i in range(4)]
    assert_allclose(score(model, Z[:4], "alc", reference=Z), np.mean(before - after, axis=1), rtol=1e-6)


@pytest.mark.parametrize("nugget", [0, 0.05])
def test_pending_runs_leave_the_covariance_that_made_runs_would(nugget):
    known = {"kernel": Matern(0.5), "variance": 2.0, "nugget": nugget, "trend": "linear"}
    pending = fit(X, f(X), **known).emulator.with_pending(Z[:2]).with_pending(Z[2:5])
    made = fit(both := np.r_[X, Z[:5]], f(both), **known).emulator
    assert_allclose(pending.covariance(Z, Z), made.covariance(Z, Z), atol=1e-10)
    assert_allclose(pending.noise(Z), 2 * nugget, atol=1e-12)


def test_under_a_log_transform_that_was_asked_for_the_scores_are_those_of_the_logarithm():
    logged, plain = (
        fit(X, f(X), kernel=Matern(0.5), transform="log"),
        fit(X, np.log(f(X)), kernel=Matern(0.5)),
    )
    for criterion in ("alm", "alc", "mice", "step_mmse", "box_imse"):
        assert_allclose(score(logged, Z, criterion), score(plain, Z, criterion), rtol=1e-6)


def test_intervals_quantiles_samples_and_validation_have_one_shape(model):
    p = fit(X, f(X), transform="identity").predict(Z)
    law = stats.t(3.5, p.mean, p.sd * (3 / 7) ** 0.5)
    assert_allclose(p.interval(0.5), law.interval(0.5))
    assert_allclose(law.std(), p.sd)
    p, paths = model.predict(Z[:9]), model.sample(Z[:9], 40_000)
    for level in (0.5, 0.8, 0.95):
        low, high = p.interval(level)
        assert_allclose(np.mean((low < paths) & (paths < high), axis=0), level, atol=0.01)
        assert_allclose(p.quantile(0.5 + level / 2), high)
        assert_allclose(p.normal_scores(low), stats.norm.ppf(0.5 - level / 2))
    found = model.validate()
    low, high = found.predicted.quantile(0.025), found.predicted.quantile(0.975)
    assert found.coverage == np.mean((low <= model.y) & (model.y <= high))


@pytest.mark.parametrize("transform", ["identity", "log"])
def test_a_quantile_includes_the_noise_and_an_interval_does_not(transform):
    p = fit(X, f(X), kernel="matern52", nugget=0.1, transform=transform).predict(Z)
    law = (
        (lambda sd: stats.lognorm(sd / p.mean, scale=p.mean))
        if transform == "log"
        else lambda sd: stats.norm(p.mean, sd)
    )
    if transform == "log":  # the noise has a mean of 1, and its sum with the error is only nearly log-normal
        assert_allclose(
            p.quantile(0.9), law(p.run_sd).ppf(0.9) / np.exp((p.noise_sd / p.mean) ** 2 / 2), 1e-3
        )
    else:
        assert_allclose(p.quantile(0.9), law(p.run_sd).ppf(0.9))
    assert_allclose(p.interval(0.8), law(p.sd).interval(0.8))
    for bad in (0, 1, 95, np.nan, "high"):
        with pytest.raises(InputError, match="p is"):
            p.quantile(bad)


@pytest.mark.slow
def test_the_default_intervals_hold_at_every_level():
    held = []
    for name in ("branin", "piston", "borehole", "credit_risk", "gramacy_lee", "random_field"):
        g = guiapp.problem(name)
        for seed, size in enumerate((5, 10, 10, 15)):
            runs, test = sample(size * len(g.bounds) + 5, g.bounds, seed), sample(300, g.bounds, 9)
            scores = np.abs(fit(runs, g(runs)).predict(test).normal_scores(g(test)))
            held.append([np.mean(scores < stats.norm.ppf(0.5 + level / 2)) for level in (0.5, 0.95)])
    half, nearly_all = np.mean(held, axis=0)
    assert 0.42 < half < 0.62
    assert 0.92 < nearly_all < 0.975


def test_several_outputs_are_each_fitted_as_if_alone():
    Y = pd.DataFrame({"lift": f(X), "drag": 1e6 * np.sin(3 * X[:, 0])})
    both, alone = fit(X, Y, bounds=cube(3)), [fit(X, Y[name], bounds=cube(3)) for name in Y]
    for read in (
        lambda m: m.y,
        lambda m: m.predict(Z).mean,
        lambda m: m.predict(Z).interval(0.5)[0],
        lambda m: m.predict(Z).quantile(0.1),
        lambda m: m.leave_one_out().run_sd,
        lambda m: m.validate().mean,
        lambda m: m.validate().coverage,
        lambda m: m.validate().r2,
        lambda m: m.average().standard_error,
        lambda m: m.emulator.covariance(Z[:3], Z[:4]),
        lambda m: m.log_likelihood,
    ):
        assert_allclose(read(both), np.stack([read(each) for each in alone], axis=-1), rtol=1e-12)
    assert both.summary == tuple(each.summary for each in alone)
    assert both.sample(Z, 5).shape == (5, 60, 2)
    assert guiapp.suggest(both, 2).shape == (2, 3)
    assert_allclose(score(both, Z, "alm"), sum((s := score(each, Z, "alm")) / s.max() for each in alone))
    assert_array_equal(guiapp.sensitivity(both.outputs[1]).total, guiapp.sensitivity(alone[1]).total)
    for use in (guiapp.sensitivity, lambda m: guiapp.plot(m, "runs"), lambda m: guiapp.allocate(Z, 9, m)):
        with pytest.raises(InputError, match=r"2 outputs.*outputs\[0\]"):
            use(both)


def test_each_of_several_outputs_has_its_own_noise_warnings_and_faults():
    Y = np.c_[f(X), np.ones(25)]
    model = fit(X, Y, kernel="matern52", noise=np.tile([0.04, 0], (25, 1)))
    assert_allclose(model.emulator.noise(Z), np.tile([0.04, 0], (60, 1)), atol=1e-12)
    assert [text[:32] for text in model.warnings] == ["Output 2: The output is constant"]
    Y[3, 1] = np.nan
    with pytest.raises(InputError, match=r"y\[3, 1\]"):
        fit(X, Y)
    with pytest.raises(InputError, match="gradients belong to one"):
        fit(X, np.c_[f(X), f(X)], gradients=X)
