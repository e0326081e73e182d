"""The emulator of curves, against the formulas that made them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import cube, sample

import guiapp
from guiapp import InputError, fit
from guiapp.core.models.alignment import Interpolant

T, X, Z = np.linspace(0, 10, 120), sample(30, cube(2), 0), sample(200, cube(2), 1)


def pulse(X, t=T):
    return (1 + X[:, 1:2]) * np.exp(-(((t - 2 - 6 * X[:, :1]) / 0.5) ** 2))


def blend(X, t=T):
    return np.sin(2 * X[:, :1]) * np.cos(t) + X[:, 1:2] ** 2 * t / 10 - 3


def miss(model, f):
    return np.sqrt(np.mean((model.predict(Z).mean - f(Z)) ** 2))


@pytest.fixture(scope="module")
def moving():
    return fit(X, pulse(X), at=T, bounds=cube(2))


def test_a_moving_peak_is_aligned_and_never_negative(moving):
    predicted = moving.predict(Z)
    assert "shifted" in moving.summary
    assert miss(moving, pulse) < 1e-3
    assert min(predicted.mean.min(), predicted.interval()[0].min(), moving.sample(Z[:5], 20).min()) >= 0
    assert_array_equal(moving.at, T)


def test_fixed_shapes_are_left_unaligned_and_take_a_component_each():
    model = fit(X, blend(X), at=T)
    assert "through 2 principal components. The model" in model.summary
    assert miss(model, blend) < 1e-3


def test_a_resonance_moves_along_a_logarithmic_axis():
    f = np.geomspace(10, 1e4, 150)

    def gain(X):
        r = f / 10 ** (2 + X[:, :1])
        return 1 / np.hypot(1 - r * r, (0.1 + 0.3 * X[:, 1:2]) * r)

    assert miss(fit(X, gain(X), at=f), gain) < 0.03


@pytest.mark.parametrize("seed", range(3))
def test_runs_that_cluster_make_the_emulator_sure_there(seed):
    """The curves need more components than 30 runs can predict, so the rest only matter near a run."""

    def ripples(X):
        return np.sin((1 + X[:, :1]) * T) * np.cos(X[:, 1:2] * T) + X[:, 2:] * T

    centre, runs = np.array([[0.4, 0.6, 0.5]]), sample(30, cube(3), seed)
    runs = np.r_[runs, centre + 0.01 * (sample(8, cube(3), seed) - 0.5)]
    predicted = fit(runs, ripples(runs), at=T).predict(centre)
    assert (
        np.sqrt(np.mean((predicted.mean - ripples(centre)) ** 2)) < np.sqrt(np.mean(predicted.sd**2)) < 0.01
    )


@pytest.mark.parametrize("seed", range(2))
def test_intervals_count_what_the_components_leave_out(seed):
    rng = np.random.default_rng(seed)
    model = fit(X, blend(X) + 0.05 * rng.standard_normal((30, 120)), at=T)
    low, high = model.predict(Z).interval()
    new = blend(Z) + 0.05 * rng.standard_normal((200, 120))
    assert 0.9 < np.mean((low < new) & (new < high)) < 0.99


def test_repeats_tell_noise_from_the_error_of_the_mean():
    runs = X[:15].repeat(4, 0)
    model = fit(runs, blend(runs) + 0.2 * np.random.default_rng(0).standard_normal((60, 120)), at=T)
    predicted = model.predict(Z)
    assert model.is_random
    assert np.median(predicted.run_sd) == pytest.approx(0.2, rel=0.15)
    assert np.median(predicted.sd) < 0.08


def test_samples_and_covariances_agree_with_the_prediction():
    model = fit(X[:10], np.sin(T / 3 + 3 * X[:10, :1]) * (1 + X[:10, 1:]), at=T, kernel="matern52")
    paths, predicted = model.sample(Z[:2], 4000), model.predict(Z[:2])
    joint = model.emulator.at(Z[:2])
    assert paths.shape == (4000, 2, 120)
    assert_allclose(paths.std(0).mean(1), predicted.sd.mean(1), rtol=0.1)
    expected = np.corrcoef(paths[:, :, 50].T)[0, 1]
    assert model.emulator.correlation(joint, joint)[0, 1, 50] == pytest.approx(expected, abs=0.1)


@pytest.mark.slow
def test_validation_pools_all_positions_and_names_a_faulty_run():
    Y = blend(X)
    found = fit(X, Y, at=T).validate()
    assert found.rmse == pytest.approx(np.sqrt(np.mean((found.mean - Y) ** 2)))
    assert found.r2 == pytest.approx(1 - found.rmse**2 / Y.var(0).mean())
    assert (found.suspects, 0.85 < found.coverage <= 1) == ((), True)
    Y[7] *= 10
    assert fit(X, Y, at=T).validate().suspects == (7,)


def test_the_shares_along_a_curve_are_those_of_its_formula():
    t = np.linspace(0, 1, 1001)  # more than are computed
    model = fit(X, X[:, :1] * (1 - t) + (X[:, :1] - 0.5) * (X[:, 1:] - 0.5) * 4 * t, at=t, bounds=cube(2))
    shares, alone, together = guiapp.sensitivity(model), (1 - t) ** 2 / 12, t**2 / 9
    assert_allclose(shares.first_order_along[:, 0], alone / (alone + together), atol=0.02)
    assert_allclose(shares.total_along, np.c_[1 + 0 * t, together / (alone + together)], atol=0.02)
    assert_allclose(shares.first_order, [3 / 7, 0], atol=0.02)


@pytest.mark.parametrize("criterion", ["auto", "alc", "mice", "box_imse"])
def test_suggestions_go_where_the_curve_is_least_known(criterion):
    known = X[X[:, 0] < 0.7]
    model = fit(known, blend(known), at=T, bounds=cube(2))
    first, second = guiapp.suggest(model, 2, criterion=criterion)
    assert first[0] > 0.7
    assert np.abs(first - second).max() > 0.05


@pytest.mark.parametrize(
    ("runs", "Y", "at"),
    [
        (X, np.zeros((30, 120)), T),
        (X, np.tile(np.sin(T), (30, 1)), T),
        (X, blend(X)[:, :2], T[:2]),
        (X[:2], blend(X[:2]), T),
        (X[:1], blend(X[:1]), T),
        (X, 1e100 * pulse(X), 1e-9 * T),
        (X, -1e-60 * pulse(X), 1e9 + T),
        (X, 1.0 * (10 * X[:, :1] < T), T),
        (X, pulse(X) * (X[:, 1:] > 0.3), T),
    ],
    ids=[
        "zero",
        "constant",
        "two positions",
        "two runs",
        "one run",
        "huge",
        "tiny",
        "a step",
        "some are flat",
    ],
)
def test_odd_curves_are_still_reproduced(runs, Y, at):
    predicted = fit(runs, Y, at=at, bounds=cube(2)).predict(runs)
    assert np.isfinite(predicted.sd).all()
    assert np.sqrt(np.mean((predicted.mean - Y) ** 2)) <= 0.1 * np.ptp(Y) + 1e-12


def test_each_curve_is_read_at_its_own_positions():
    where = np.random.default_rng(0).uniform(0, 10, (30, 7))
    assert_allclose(Interpolant(T, blend(X))(where), blend(X, where), atol=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at": T[::-1]}, "at does not rise: 9.9.* follows 10"),
        ({"at": np.r_[0, T[:-1]]}, "0 follows 0"),
        ({"at": T[1:]}, r"needs shape \(30, 119\)"),
        ({"at": np.arange(10_001)}, "up to 10,000"),
        ({"y": np.where(np.arange(120) == 5, np.nan, blend(X))}, r"y\[0, 5\].*holes"),
        ({"noise": 0.1}, "take no variance, noise"),
        ({"transform": "log"}, "above zero"),
    ],
)
def test_bad_curves_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        fit(X, **{"y": blend(X), "at": T} | options)


def test_what_needs_a_number_says_so(moving):
    for call in (moving.average, lambda: guiapp.suggest(moving, criterion="ei")):
        with pytest.raises(InputError, match="curve"):
            call()


@pytest.mark.parametrize(("kind", "count"), [("check", 4), ("effects", 3), ("profiler", 3), ("runs", 1)])
@pytest.mark.sweep
def test_each_kind_of_plot_draws_a_curve(moving, kind, count):
    assert len(guiapp.plot(moving, kind)) == count
