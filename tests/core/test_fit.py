from dataclasses import FrozenInstanceError, replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import DEGREES, cube, krige, monomials, sample
from scipy.optimize import minimize
from scipy.stats import multivariate_normal, norm

from guiapp import Gaussian, InputError, Matern, PowerExponential, fit, problem
from guiapp.core.gp.cholesky import Factor
from guiapp.core.kernels import KERNELS, STATIONARY

BOX = np.array([[-2.0, 3.0], [10.0, 14.0]])
X, Z = sample(20, BOX, 0), sample(12, BOX, 1)
Y = np.sin(X[:, 0]) + X[:, 0] * np.cos(X[:, 1])
KERNEL = Matern([1.5, 2.0], nu=1.5)


@pytest.mark.parametrize("trend", DEGREES)
@pytest.mark.parametrize("nugget", [None, 0.2])
def test_prediction_and_leave_one_out_equal_the_textbook(trend, nugget):
    model = fit(X, Y, kernel=KERNEL, trend=trend, variance=2.5, nugget=nugget)
    mean, covariance = krige(KERNEL, X, Y, Z, nugget or 0, trend)
    assert_allclose(model.predict(Z).mean, mean, atol=1e-7)
    assert_allclose(model.predict(Z).sd ** 2, 2.5 * covariance.diagonal(), rtol=1e-6)
    refits = [
        krige(KERNEL, np.delete(X, i, 0), np.delete(Y, i), X[[i]], nugget or 0, trend) for i in range(20)
    ]
    assert_allclose(model.leave_one_out().mean, [mean.item() for mean, _ in refits], atol=1e-7)
    assert_allclose(model.leave_one_out().sd ** 2, [2.5 * mse.item() for _, mse in refits], rtol=1e-6)
    assert model.warnings == ()


@pytest.mark.parametrize("trend", DEGREES)
def test_the_log_likelihood_is_the_density_at_its_maximum(trend):
    model = fit(X, 50 * Y, kernel="matern32", trend=trend, nugget=1e-3)

    def density(logs):
        C = np.exp(logs[0]) * (Matern(np.exp(logs[1:]), 1.5)(X, X) + 1e-3 * np.eye(20))
        root, F = np.linalg.inv(np.linalg.cholesky(C)), monomials(X, trend)
        return multivariate_normal(F @ np.linalg.lstsq(root @ F, root @ (50 * Y))[0], C).logpdf(50 * Y)

    logs = np.log([model.variance, *model.kernel.lengthscales])
    assert_allclose(model.log_likelihood, density(logs), rtol=1e-8)
    assert -minimize(lambda logs: -density(logs), logs).fun < density(logs) + 1e-3


def test_the_parameters_of_a_sampled_process_are_recovered():
    rng, runs = np.random.default_rng(0), sample(400, cube(2), 0)
    truth = PowerExponential([0.15, 0.4], 1.7)
    y = 3 * np.linalg.cholesky(truth(runs, runs) + 0.02 * np.eye(400)) @ rng.standard_normal(400)
    model = fit(runs, y, kernel="power_exponential", nugget="estimate")
    assert_allclose(model.kernel.lengthscales, truth.lengthscales, rtol=0.35)
    assert_allclose(model.kernel.power, 1.7, atol=0.2)
    assert_allclose(model.nugget * model.variance, 0.18, rtol=0.35)


def test_given_parameters_are_kept_and_the_others_estimated():
    assert fit(X, Y, kernel=PowerExponential(power=1.2)).kernel.power == 1.2
    model = fit(X, Y, kernel=PowerExponential([1.5, 2.0]), variance=4)
    assert (list(model.kernel.lengthscales), model.variance) == ([1.5, 2.0], 4)
    rougher = fit(X, Y, kernel=replace(model.kernel, power=1.5), variance=4)
    assert model.log_likelihood > rougher.log_likelihood


def test_a_smooth_function_gets_the_power_two():
    branin = problem("branin")
    runs = sample(100, branin.bounds, 0)
    assert fit(runs, branin(runs), kernel="power_exponential").kernel.power == 2


@pytest.mark.parametrize("name", KERNELS)
@pytest.mark.parametrize("seed", range(3))
def test_units_and_order_do_not_matter(name, seed):
    rng = np.random.default_rng(seed)
    units, factor, order = 10 ** rng.uniform(-9, 9, 2), 10 ** rng.uniform(-20, 20), rng.permutation(20)
    plain = fit(X, Y, kernel=name)
    other = fit(((X + 100) * units)[order], ((Y + 1000) * factor)[order], kernel=name)
    assert_allclose(other.predict((Z + 100) * units).mean / factor - 1000, plain.predict(Z).mean, atol=2e-3)
    if name in STATIONARY:
        assert_allclose(other.kernel.lengthscales / units, plain.kernel.lengthscales, rtol=0.02)
    assert_allclose(other.log_likelihood + 20 * np.log(factor), plain.log_likelihood, atol=1e-3)


def test_lists_and_frames_are_accepted_and_results_are_immutable():
    inputs = X.copy()
    model = fit(inputs, Y)
    inputs[:] = 0
    for other in (fit(X.tolist(), Y.tolist()), fit(pd.DataFrame(X), pd.DataFrame(Y))):
        assert_array_equal(other.predict(Z).mean, model.predict(Z).mean)
    with pytest.raises(FrozenInstanceError):
        model.variance = 1
    assert not any(a.flags.writeable for a in (model.X, model.y, model.bounds, model.predict(Z).mean))


def test_an_interval_of_a_named_kernel_is_the_normal_quantile():
    prediction = fit(X, Y, kernel="matern52").predict(Z)
    assert_allclose(prediction.interval(0.8), norm(prediction.mean, prediction.sd).interval(0.8))


def test_prediction_in_chunks_is_seamless():
    many = sample(30_000, BOX, 2)
    model = fit(X, Y, kernel=KERNEL)
    assert_allclose(model.predict(many).sd[::997], model.predict(many[::997]).sd)
    assert model.predict(np.empty((0, 2))).mean.shape == (0,)


DENSE = sample(250, cube(1), 0)
AWKWARD = {
    "duplicates": (np.r_[X, X[:2]], np.r_[Y, Y[:2]], "2 runs repeat"),
    "near duplicates": (np.r_[X, X[:1] + 1e-10], np.r_[Y, Y[:1] + 1e-10], "1 run repeats"),
    "close runs": (np.r_[X, X[:3] + 1e-5], np.r_[Y, Y[:3]], None),
    "constant output": (X, np.full(20, 0.1), "output is constant"),
    "zero output": (X, np.zeros(20), "output is constant"),
    "constant input": (np.c_[X[:, 0], np.full(20, 5)], np.sin(X[:, 0]), "Input 2 is constant"),
    "integers": (np.arange(12), np.arange(12) ** 2, None),
    "dense": (DENSE, np.sin(3 * DENSE[:, 0]), None),
    "one run": (X[:1], Y[:1], "One point"),
    "two runs": (X[:2], Y[:2], "too few"),
    "few runs in many inputs": (sample(8, cube(12), 0), sample(8, cube(12), 0).sum(1), "share one"),
}


@pytest.mark.parametrize("case", AWKWARD)
@pytest.mark.parametrize("name", KERNELS)
@pytest.mark.parametrize("trend", ["none", "constant", "quadratic"])
def test_awkward_runs_give_a_finite_interpolator_and_a_note(case, name, trend):
    inputs, y, note = AWKWARD[case]
    model = fit(inputs, y, kernel=name, trend=trend)
    assert_allclose(model.predict(inputs).mean, y, atol=1e-3 * (np.ptp(y) or 1))
    nearby = model.predict(inputs + 0.01)
    assert np.isfinite([*nearby.mean, *nearby.sd, model.log_likelihood, model.variance]).all()
    if note and trend == "constant":
        assert note in " ".join(model.warnings)


def test_a_trend_that_the_runs_cannot_carry_is_reduced_with_a_note():
    model = fit(X[:5], Y[:5], trend="quadratic")
    assert model.trend == "linear"
    assert "quadratic trend" in model.warnings[0]
    diagonal = np.c_[X[:, 0], 2 * X[:, 0]]
    assert "1 of the linear trend's terms" in fit(diagonal, np.sin(X[:, 0]), trend="linear").warnings[0]


@pytest.mark.parametrize("name", ["gaussian", "matern52"])
def test_noise_without_a_nugget_is_pointed_out(name):
    runs = sample(80, cube(1), 0)
    y = runs[:, 0] + 0.3 * np.random.default_rng(0).standard_normal(80)
    assert 'nugget to "estimate"' in " ".join(fit(runs, y, kernel=name).warnings)
    smooth = fit(runs, y, kernel=name, nugget="estimate")
    assert smooth.warnings == ()
    assert np.abs(smooth.predict(runs).mean - runs[:, 0]).mean() < 0.1


@pytest.mark.parametrize("offset", [1e-6, 1e-5, 2e-4])
def test_a_near_duplicate_that_disagrees_is_a_named_replicate(offset):
    model = fit(np.r_[X, X[3:4] + offset], np.r_[Y, Y[3] + 0.02], kernel="matern52")
    assert_allclose(model.predict(Z).mean, fit(X, Y, kernel="matern52").predict(Z).mean, atol=0.05)
    assert "runs 4, 21" in model.warnings[0]


def test_a_data_frame_is_read_by_its_column_names():
    model, asked = fit(pd.DataFrame(X, columns=["a", "b"]), Y), pd.DataFrame(Z, columns=["a", "b"])
    assert_array_equal(model.predict(asked[["b", "a"]].assign(c=1)).mean, model.predict(Z).mean)


def test_guessed_length_scales_are_not_blamed():
    assert all("too few" in text for text in fit(X[:3], Y[:3]).warnings)


def test_jitter_grows_only_as_far_as_needed():
    almost = np.array([[1, 1 + 1e-9], [1 + 1e-9, 1]])
    assert 1e-9 < Factor(almost, np.ones((2, 1))).jitter < 1e-8
    assert Factor(almost, np.ones((2, 1)), 1e-6).jitter == 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"X": np.where(X[3, 1] == X, np.nan, X)}, r"X\[3, 1\] is nan"),
        ({"y": np.r_[Y[:-1], np.inf]}, r"y\[19\] is inf"),
        ({"y": np.ma.masked_array(Y, Y[4] == Y)}, r"y\[4\] is nan"),
        ({"y": Y * 1j}, r"y\[0\] is .*j.*no real number"),
        ({"y": Y * 1e-200}, "larger units"),
        ({"y": Y[:5]}, r"\(5,\).*20 rows"),
        ({"y": np.c_[Y, Y].T}, r"\(2, 20\)"),
        ({"X": [[1, 2], [3]], "y": [1, 2]}, "rows of different lengths"),
        ({"X": [[1, "b"]], "y": [1]}, r"X\[0, 1\] is 'b'"),
        ({"X": pd.DataFrame(X).astype("Float64").mask(X[2, 1] == X)}, r"X\[2, 1\] is (<NA>|nan)"),
        ({"X": [], "y": []}, "X is empty"),
        ({"X": None}, "X is nan"),
        ({"bounds": [[0, 1]]}, r"shape \(2, 2\)"),
        ({"bounds": [[0, 1], [3, 2]]}, r"bounds\[1\] is \[3, 2\].*reversed"),
        ({"kernel": "matern"}, "Did you mean 'matern"),
        ({"kernel": Gaussian}, r"Write Gaussian\(\)"),
        ({"kernel": Gaussian([1, 2, 3])}, "3 lengthscales"),
        ({"trend": "cubic"}, "none, constant, linear, quadratic"),
        ({"nugget": -1}, "nugget is -1"),
        ({"nugget": "auto"}, "nugget is 'auto'"),
        ({"variance": 0}, "variance is 0"),
        ({"seed": 1.5}, "seed is 1.5"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        fit(**({"X": X, "y": Y} | changes))


def test_bad_questions_to_a_model_are_named():
    with pytest.raises(InputError, match=r"shape \(2,\).*\(n, 2\)"):
        fit(X, Y).predict([1, 2])
    with pytest.raises(InputError, match="level is 95"):
        fit(X, Y).predict(Z).interval(95)
    with pytest.raises(InputError, match="2 or more"):
        fit(X[:1], Y[:1]).leave_one_out()
