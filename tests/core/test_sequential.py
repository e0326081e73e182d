import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import by_name, cube, krige, sample, variances
from scipy.spatial.distance import cdist, pdist

from guiapp import Gaussian, InputError, Matern, fit, problem, score, sequential_design, suggest
from guiapp.core.criteria.query import Query
from guiapp.core.criteria.scoring import CRITERIA
from guiapp.core.space import geometry

BOX = np.array([[0.0, 2.0], [-50.0, 50.0]])
X, Z, REFERENCE = sample(9, BOX, 0), sample(15, BOX, 1), sample(20, BOX, 2)
Y = X[:, 0] ** 2 + np.sin(X[:, 1] / 20)
KERNEL = Matern([0.8, 30.0])
BRANIN = problem("branin")
NAMES = ["auto", *CRITERIA]


def model_with(nugget=1e-4, trend="constant"):
    return fit(X, Y, bounds=BOX, kernel=KERNEL, variance=2.0, nugget=nugget, trend=trend)


@pytest.mark.parametrize("trend", ["none", "constant", "linear"])
@pytest.mark.parametrize("nugget", [1e-4, 3.0])
def test_scores_equal_refitting_for_each_candidate(trend, nugget):
    model = model_with(nugget, trend)

    def mse(runs, at, extra=nugget):
        return variances(KERNEL, runs, at, extra, trend)

    def rest(extra):
        return np.array([mse(np.delete(Z, i, 0), Z[[i]], extra).item() for i in range(len(Z))])

    falls = [(mse(X, REFERENCE) - mse(np.r_[X, [z]], REFERENCE)).mean() for z in Z]
    nearest = cdist(Z / [2, 100], X / [2, 100]).argmin(1)
    change = krige(KERNEL, X, Y, Z, nugget, trend)[0] - Y[nearest]
    assert_allclose(score(model, Z, "alm"), 2 * mse(X, Z))
    assert_allclose(score(model, Z, "alc", reference=REFERENCE), 2 * np.array(falls), rtol=1e-6)
    peaks = [mse(X, REFERENCE).max() - mse(np.r_[X, [z]], REFERENCE).max() for z in Z]
    assert_allclose(score(model, Z, "step_mmse", reference=REFERENCE), 2 * np.array(peaks), atol=1e-9)
    assert_allclose(score(model, Z, "mi"), mse(X, Z) / rest(nugget))
    assert_allclose(score(model, Z, "mice", smoothing=0.5), mse(X, Z) / rest(max(nugget, 0.5)))
    assert_allclose(score(model, Z, "eigf"), change**2 + 2 * mse(X, Z))


def test_one_step_mmse_piles_up_as_in_section_7_3_of_sacks():
    kernel = Gaussian(0.5**0.5)
    model = fit([0.0], [0.0], bounds=[[-0.5, 0.5]], kernel=kernel, variance=1, trend="none")
    scores = score(model, np.linspace(-0.5, -0.001, 50), "step_mmse")
    assert (np.diff(scores) > 0).all()
    assert scores[-1] == pytest.approx(0.5 * np.exp(-0.5), rel=0.01)  # what the slope at 0 says of x = 1/2


@pytest.mark.parametrize("name", ["mi", "mice"])
def test_a_heatmap_scores_each_pixel_as_if_it_joined_the_candidates(name):
    model = model_with()
    pixels = CRITERIA[name].score(Query(model.emulator, model.space, Z, at=REFERENCE))
    assert_allclose(pixels, [score(model_with(), np.r_[Z, [pixel]], name)[-1] for pixel in REFERENCE])


def test_a_close_pair_of_candidates_misleads_mi_but_not_mice():
    model = fit([[0.3, 0.6], [0.7, 0.4]], [0, 1], kernel=Matern([0.4, 1.0]), variance=1)
    regular = geometry.grid(7, 2)
    irregular = np.r_[regular, [[2 / 3, 0.16]]]

    def best(points, name):
        return points[score(model, points, name).argmax()]

    assert_allclose(best(irregular, "mi"), [2 / 3, 0.16], atol=0.01)
    assert score(model, irregular, "mice")[score(model, regular, "mice").argmax()] > 0.97 * max(
        score(model, irregular, "mice")
    )


@pytest.mark.parametrize("name", CRITERIA)
@pytest.mark.parametrize("points", [Z[:1], Z[:2], np.r_[Z, Z], X], ids=["one", "two", "repeated", "runs"])
def test_degenerate_candidates_get_finite_scores(name, points):
    scores = score(model_with(None, "linear"), points, **by_name(name))
    assert scores.shape == (len(points),)
    assert (np.isfinite(scores) & (scores >= 0)).all()


@pytest.mark.parametrize("name", NAMES)
def test_a_batch_spreads_out_and_avoids_pending_runs(name):
    model = model_with()
    pending = suggest(model, 3, **by_name(name))
    batch = suggest(model, 4, **by_name(name), pending=pending)
    assert batch.shape == (4, 2)
    assert ((BOX[:, 0] <= batch) & (batch <= BOX[:, 1])).all()
    assert pdist(np.r_[pending, batch] / [2, 100]).min() > 0.05
    assert_array_equal(pending, suggest(model, 3, **by_name(name)))
    assert len(model.X) == len(X)


def test_pending_runs_lower_the_variance_like_real_ones_and_leave_the_mean():
    expecting = model_with().emulator.with_pending(Z[:3]).predict(REFERENCE)
    assert_allclose(expecting.mean, model_with().predict(REFERENCE).mean)
    assert_allclose(expecting.sd**2, 2 * variances(KERNEL, np.r_[X, Z[:3]], REFERENCE, 1e-4))


def test_bounds_limit_suggestions_but_not_the_fit():
    model = fit(X, Y, bounds=[[0.5, 0.6], [7, 7]])
    batch = suggest(model, 3)
    assert_allclose(model.predict(X).mean, Y, atol=1e-5)
    assert ((batch[:, 0] >= 0.5) & (batch[:, 0] <= 0.6) & (batch[:, 1] == 7)).all()


def test_a_constant_output_still_gets_a_space_filling_batch():
    assert pdist(np.r_[X, suggest(fit(X, np.ones(9), bounds=BOX), 5)] / [2, 100]).min() > 0.08


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.sweep
def test_a_design_grows_run_by_run_and_learns(name):
    calls = []
    steps = list(
        sequential_design(lambda x: calls.append(x) or BRANIN(x), BRANIN.bounds, 35, **by_name(name, 30))
    )
    assert [len(step.X) for step in steps] == list(range(1, 36))
    assert_array_equal(np.concatenate(calls), steps[-1].X)
    assert_array_equal(steps[-1].y, BRANIN(steps[-1].X))
    test = sample(300, BRANIN.bounds, 0)
    early, late = (np.std(steps[k].model.predict(test).mean - BRANIN(test)) for k in (9, -1))
    assert late < early / 4


def test_the_seed_decides_the_design():
    a, b, c = (list(sequential_design(BRANIN, BRANIN.bounds, 13, seed=seed))[-1].X for seed in (1, 1, 2))
    assert_array_equal(a, b)
    assert not np.array_equal(a, c)


def test_warm_starts_keep_up_with_a_full_search():
    piston = problem("piston")
    *_, last = sequential_design(piston, piston.bounds, 49, criterion="mice", kernel="matern52")
    assert last.model.log_likelihood > fit(last.X, last.y, kernel="matern52").log_likelihood - 1


def test_a_fixed_candidate_set_is_used_up_without_repeats():
    pool = geometry.grid(4, 2)
    *_, last = sequential_design(lambda x: x.sum(1), cube(2), 16, criterion="mice", candidates=pool)
    assert sorted(map(tuple, last.X)) == sorted(map(tuple, pool))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: score(model_with(), Z, "mse"), "Unknown criterion 'mse'"),
        (lambda: score(model_with(), Z[:, :1], "alm"), "candidates has shape"),
        (lambda: score(model_with(), Z, "mice", smoothing=-1), "smoothing is -1"),
        (lambda: score(model_with(), np.zeros((5001, 2)), "mice"), "at most 5,000"),
        (lambda: score(KERNEL, Z, "alm"), "model is a Matern"),
        (lambda: suggest(model_with(), 0), "n is 0"),
        (lambda: suggest(model_with(), pending=[[np.nan, 0]]), r"pending\[0, 0\] is nan"),
        (lambda: suggest(fit([1], [1])), "single point"),
        (lambda: sequential_design("branin", BOX, 5), "f is 'branin'"),
        (lambda: sequential_design(BRANIN, [[0, 1], [2, 1]], 5), "reversed"),
        (lambda: sequential_design(BRANIN, BOX, 2.5), "runs is 2.5"),
        (lambda: sequential_design(BRANIN, BOX, 20, candidates=Z), "15 distinct points"),
        (lambda: sequential_design(BRANIN, cube(2), 3, candidates=Z), "outside the bounds"),
        (lambda: list(sequential_design(lambda x: [np.nan], BOX, 5)), r"f\(\[\[.*is nan"),
        (lambda: list(sequential_design(lambda x: x, BOX, 5)), r"has shape \(1, 2\)"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_an_input_that_ten_runs_switch_off_comes_back_before_the_next_full_search():
    f = problem("branin")
    steps = list(sequential_design(f, f.bounds, 19, criterion="mice", kernel="matern52"))
    assert np.isinf(steps[9].model.kernel.lengthscales).any()
    for step in steps[12:]:
        afresh = fit(step.X, step.y, bounds=f.bounds, kernel="matern52")
        assert step.model.log_likelihood > afresh.log_likelihood - 0.5


def estimations(f, runs, **options):
    """The numbers of runs at which the length scales changed, and the last model."""
    steps = list(sequential_design(f, cube(2), runs, criterion="alm", kernel="matern52", **options))
    scales = np.array([step.model.kernel.lengthscales for step in steps])
    return set(np.flatnonzero(np.diff(scales, axis=0).any(1)) + 2), steps[-1].model


def test_a_named_kernel_is_estimated_as_the_runs_grow_and_at_the_end():
    changes, model = estimations(lambda X: np.sin(5 * X[:, 0]) * np.cos(3 * X[:, 1]), 57)
    assert {10, 57} <= changes
    assert 6 <= len(changes) <= 14
    assert model.log_likelihood > fit(model.X, model.y, kernel="matern52").log_likelihood - 0.1


@pytest.mark.parametrize("refit", [1, 4])
def test_a_given_refit_is_kept_to_the_run(refit):
    changes, _ = estimations(lambda X: np.abs(X[:, 0] - 0.3) * np.cos(3 * X[:, 1]), 40, refit=refit)
    due = set(range(10, 41, refit))
    assert changes <= due
    assert len(changes) > 0.6 * len(due)  # an estimation may find nothing to gain


def test_a_surprising_run_has_the_kernel_estimated_at_once():
    def simulator(odd):
        count = iter(range(1, 100))
        return lambda X: np.sin(5 * X[:, 0]) * np.cos(3 * X[:, 1]) + (next(count) == odd)

    quiet = max(set(range(40, 50)) - estimations(simulator(0), 52)[0])
    assert quiet in estimations(simulator(quiet), 52)[0]
