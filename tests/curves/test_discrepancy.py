"""A match that allows for a discrepancy, and one to a measured curve."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from reference import cube, sample
from scipy.special import expit, logsumexp
from scipy.stats import multivariate_normal

import guiapp
from guiapp import InputError, Match, Matern, Space, Study
from guiapp.core.goals.match import discrepancy, tempering
from guiapp.core.goals.match.experiments import Experiments, Measured
from guiapp.core.goals.match.posterior import Posterior

EFFORT, BETWEEN, T = np.linspace(0.2, 4, 15), np.linspace(0.3, 3.9, 25), np.linspace(0, 6, 61)


def rippled(x):
    return 0.65 * x + 0.1 * np.sin(2 * x)


def noise(size, sd, seed=0):
    return sd * np.random.default_rng(seed).standard_normal(size)


def wave(X, t=T):
    return np.exp(-0.5 * X[:, 1:2] * t) * np.sin((1 + X[:, :1]) * t)


@pytest.fixture(scope="module")
def machine():
    study = Study.create({"effort": (0, 4), "efficiency": (0.3, 1)}, ["work", "heat"])
    X = study.suggest(20)
    study.record(X, np.c_[X.prod(1), X[:, 0] * (1 - X[:, 1])])
    return study


@pytest.fixture(scope="module")
def waves():
    study = Study.create({"a": (0, 1), "b": (0, 1)}, curves={"v": ("t", T)})
    study.record(X := study.suggest(25), wave(X))
    return study


def matched(study, seed=0, **realities):
    columns = {"effort": EFFORT}
    for name, reality in realities.items():
        columns |= {name: reality(EFFORT) + noise(15, 0.01, seed := seed + 1), f"{name} sd": [0.01] * 15}
    return study.answer(Match(columns))


def test_the_evidence_is_that_of_the_normal_densities():
    places, slopes, covariance = EFFORT[:, None] / 4, EFFORT[:, None] / 5, 1e-4 * np.eye(15)
    misses = 0.015 * np.sin(2 * EFFORT) + noise(15, 0.01)
    (found,) = discrepancy.found([discrepancy.Linearised(places, EFFORT, misses, slopes, covariance)])
    base = covariance + slopes @ slopes.T
    densities = [
        multivariate_normal(cov=base + size**2 * Matern(scale).matrix(places, places)).logpdf(misses)
        for scale in discrepancy.LENGTHSCALES
        for size in np.geomspace(0.01, EFFORT.std(), 10)
    ]
    assert found.chance == pytest.approx(
        expit(logsumexp(densities) - np.log(60) - multivariate_normal(cov=base).logpdf(misses))
    )
    assert found.chance < 0.999


@pytest.mark.parametrize("settings", [[0.4], [0.2, 0.7]])
def test_the_likelihood_of_a_curve_is_normal_with_the_emulators_covariance_and_the_discrepancys(settings):
    X, t = sample(9, cube(2), 0), np.tile(np.linspace(0.5, 5, 8), len(settings))
    emulator, known = guiapp.fit(X, wave(X), at=T).emulator, np.repeat(settings, 8)[:, None]
    measured = Measured("v", np.arange(len(t)), np.sin(1.4 * t) / 2, np.full(len(t), 0.02), "t", t)
    kernel, V = 0.01 * Matern(0.3), np.array([[0.2], [0.5], [0.9]])
    posterior = Posterior(Experiments(Space.boxed(cube(2)), [0], known, [measured]), [emulator], (), [kernel])

    def exact(b):
        parts = [emulator.expansion(np.array([[a, b]]), t[:8]) for a in settings]
        covariance = 0.02**2 * np.eye(len(t)) + kernel.matrix(*[posterior.places(0)] * 2)
        for k, (_, (L,), (rest,)) in enumerate(parts):
            covariance[8 * k : 8 * k + 8, 8 * k : 8 * k + 8] += L @ L.T + np.diag(rest**2)
        return multivariate_normal(np.ravel([each.mean for each in parts]), covariance).logpdf(
            measured.values
        )

    assert_allclose(np.diff(tempering.log_likelihood(posterior.terms(V))), np.diff(list(map(exact, V[:, 0]))))


def test_a_right_simulator_keeps_the_posterior_of_least_squares(machine):
    answer = matched(machine, work=lambda x: 0.65 * x)
    assert (answer.plausible, answer.discrepancy) == (True, {})
    assert answer.samples["efficiency"].std() == pytest.approx(0.01 / np.linalg.norm(EFFORT), rel=0.15)
    assert "cannot be seen" in answer.summary
    assert_allclose(answer.predict(BETWEEN).mean, 0.65 * BETWEEN, atol=0.015)


def test_a_ripple_is_measured_and_reality_is_predicted(machine):
    answer = matched(machine, work=rippled)
    predicted, samples = answer.predict(pd.DataFrame({"Effort": BETWEEN})), answer.samples["efficiency"]
    assert not answer.plausible
    assert "only tuning values" in answer.summary
    assert abs(samples.mean() - 0.65) < 2 * samples.std()
    assert answer.discrepancy["work"] == pytest.approx(np.std(0.1 * np.sin(2 * EFFORT)), rel=0.5)
    assert np.abs(predicted.mean - rippled(BETWEEN)).max() < min(0.03, 3.5 * predicted.sd.max())
    assert (predicted.warnings, len(answer.predict({"effort": 6}).warnings)) == ((), 1)


def test_errors_that_were_understated_are_not_taken_for_reality(machine):
    answer = matched(machine, work=lambda x: 0.65 * x + noise(15, 0.05, 7))
    predicted = answer.predict(EFFORT)
    assert "larger than stated" in answer.summary
    assert (np.abs(predicted.mean - 0.65 * EFFORT) < 2 * predicted.sd).all()


def test_a_misfit_at_a_bound_is_a_discrepancy_and_one_that_cannot_show_is_warned_of(machine):
    assert matched(machine, work=lambda x: 0.1 * x).predict(2).mean == pytest.approx(0.2, abs=0.02)
    few = machine.answer(Match({"effort": [1, 3], "work": [0.8, 1.5], "work sd": [0.01] * 2}))
    assert "Do not trust" in few.predict(2).warnings[0]


def test_the_output_that_is_wrong_is_blamed_and_the_other_pins_the_unknown(machine):
    answer = matched(machine, work=rippled, heat=lambda x: 0.35 * x)
    assert list(answer.discrepancy) == ["work"]
    assert answer.samples["efficiency"].mean() == pytest.approx(0.65, abs=0.004)
    with pytest.raises(InputError, match="Name one that was measured: work, heat"):
        answer.predict(BETWEEN)


def test_outputs_that_contradict_each_other_are_both_doubted(machine):
    answer = matched(machine, work=lambda x: 0.65 * x, heat=lambda x: 0.45 * x)
    assert list(answer.discrepancy) == ["work", "heat"]
    assert_allclose(answer.predict({"effort": BETWEEN}, "heat").mean, 0.45 * BETWEEN, atol=0.02)


@pytest.mark.parametrize("drift", [0, 0.1])
@pytest.mark.sweep
def test_a_measured_curve_is_matched_with_or_without_a_discrepancy(waves, drift):
    t, truth = np.linspace(0.1, 5.9, 40), np.array([[0.35, 0.6]])

    def reality(t):
        return wave(truth, t)[0] + drift * np.cos(t / 2)

    answer = waves.answer(Match({"t": t, "v": reality(t) + noise(40, 0.01), "v sd": [0.01] * 40}))
    samples, whole = np.c_[answer.samples["a"], answer.samples["b"]], answer.predict()
    assert (answer.plausible, bool(answer.discrepancy)) == (not drift, bool(drift))
    assert (np.abs(samples.mean(0) - truth) < 3 * samples.std(0)).all()
    assert_allclose(whole.mean, [reality(T)], atol=0.025)
    assert_allclose(answer.predict({"t": T[5:9]}).mean, whole.mean[0, 5:9])
    for X, message in (
        ({"t": [7]}, "t = 7, which lies beyond"),
        ({"a": [0.5]}, "what the experiments set: t"),
    ):
        with pytest.raises(InputError, match=message):
            answer.predict(X)


@pytest.mark.slow
@pytest.mark.parametrize("curves", [2, 6])
def test_curves_that_were_measured_at_several_settings(waves, curves):
    a, t = np.linspace(0.1, 0.9, curves).repeat(10), np.tile(np.linspace(0.5, 5.5, 10), curves)
    v = wave(np.c_[a, 0.6 + 0 * a], t[:, None])[:, 0]
    waves.set_goal(Match({"a": a, "t": t, "v": v + noise(len(t), 0.01), "v sd": 0.01 + 0 * t}))
    answer = waves.answer()
    assert answer.samples["b"].mean() == pytest.approx(0.6, abs=0.02)
    assert_allclose(answer.predict(np.c_[a, t]).mean, v, atol=0.02)
    assert np.isin(waves.suggest(2)[:, 0].round(5), a.round(5)).all()


def test_a_level_that_was_never_measured_lies_beyond_the_measurements():
    study = Study.create({"metal": "tin,zinc,lead", "gain": (0, 1)}, "y")
    X = study.suggest(12)
    study.record(X, X[:, 1].astype(float))
    answer = study.answer(Match({"metal": ["tin", "zinc"], "y": [0.5, 0.5], "y sd": [0.05, 0.05]}))
    assert not answer.predict({"metal": "zinc"}).warnings
    assert "beyond the measurements" in answer.predict({"metal": "lead"}).warnings[0]
