"""Designs, fits, criteria and analyses take and give the user's own units, and keep to the space."""

import itertools
from collections import Counter

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import by_name, cube, krige, sample
from scipy.spatial.distance import cdist, pdist

from guiapp import (
    GIBF,
    Gaussian,
    InputError,
    Matern,
    Space,
    allocate,
    design,
    fit,
    imse,
    score,
    sensitivity,
    sequential_design,
    suggest,
)
from guiapp.core.criteria.choosing import CHOICES
from guiapp.core.designs.one_shot import METHODS

MIXED = Space({"t": "2:10", "damping": "1e-4:1:log", "ribs": "1:6:whole", "material": "steel,alu,Ti"})
STIFFNESS = {"steel": 2.1, "alu": 0.7, "Ti": 1.1}
UNIT = dict.fromkeys("abc", (0, 1))
# Each with a check of one run that is written without the space's help.
SPACES = {
    "mixed": (
        MIXED,
        lambda t, d, r, m: 2 <= t <= 10 and 1e-4 <= d <= 1 and r in range(1, 7) and m in STIFFNESS,
    ),
    "scatter": (
        Space({"s": "normal:800:50", "k": "0.8,1,5"}),
        lambda s, k: 550 <= s <= 1050 and k in (0.8, 1, 5),
    ),
    "mixture": (Space(UNIT, "a + b + c = 1"), lambda *x: abs(sum(x) - 1) < 1e-12 and min(x) >= 0),
    "ruled": (
        Space({"a": "0.01:9:log", "n": "1:5:whole", "m": "x,y"}, "a + 2n <= 9"),
        lambda a, n, m: a >= 0.01 and a + 2 * n <= 9 and n in range(1, 6) and m in "xy",
    ),
    "discrete": (Space({"n": "1:6:whole", "m": "x,y,z"}), lambda n, m: n in range(1, 7) and m in "xyz"),
}


def sag(X):
    return np.array([40 / (STIFFNESS[m] * t**2) / (1 + 0.2 * r) + 0.1 * np.log10(d) + 1 for t, d, r, m in X])


def wave(space):
    return lambda X: np.sin(3 * space.to_unit(space.read(X, "X"))).sum(1)


def assert_sound(name, X, n):
    assert len({tuple(x) for x in X}) == len(X) == n
    assert all(SPACES[name][1](*x) for x in X)
    assert X.dtype == (object if SPACES[name][0].categories else float)


@pytest.mark.slow
@pytest.mark.parametrize("name", SPACES)
@pytest.mark.parametrize("method", METHODS)
def test_every_method_keeps_to_every_space_also_when_topping_up(method, name):
    first = design(8, SPACES[name][0], method, trend="linear")
    assert_sound(name, np.r_[first, design(4, SPACES[name][0], method, existing=first)], 12)
    assert_sound(name, design(1, SPACES[name][0], method), 1)


@pytest.mark.parametrize("name", SPACES)
@pytest.mark.parametrize("criterion", CHOICES)
def test_every_criterion_keeps_to_every_space(criterion, name):
    space = SPACES[name][0]
    *_, last = sequential_design(wave(space), space, 11, **by_name(criterion), kernel="matern52")
    pending = suggest(last.model, 2, **by_name(criterion))
    assert_sound(
        name, np.r_[last.X, pending, suggest(last.model, 3, **by_name(criterion), pending=pending)], 16
    )


@pytest.mark.parametrize("method", sorted(set(METHODS) - {"random"}))
@pytest.mark.sweep
def test_each_value_and_level_gets_its_share(method):
    X, slack = design(24, MIXED, method), 1 if method in ("sobol", "halton") else 0
    for column, share in ((2, 4), (3, 8)):
        assert_allclose(list(Counter(X[:, column]).values()), share, atol=slack)


def test_topping_up_makes_up_for_the_levels_that_are_short():
    X = design(24, MIXED)
    kept = X[X[:, 3] != "alu"]
    assert set(design(8, MIXED, existing=kept)[:, 3]) == {"alu"}


@pytest.mark.parametrize("method", METHODS)
def test_a_discrete_space_gives_all_its_runs_and_no_more(method):
    space = Space({"n": "1:3:whole", "m": "x,y"})
    X = design(4, space, method)
    assert set(map(tuple, np.r_[X, design(2, space, method, existing=X)])) == set(
        itertools.product((1, 2, 3), "xy")
    )
    with pytest.raises(InputError, match="only 6 different runs, so there cannot be 3 besides the 4"):
        design(3, space, method, existing=X)


def test_a_model_says_when_a_discrete_space_is_used_up():
    space = SPACES["discrete"][0]
    *_, last = sequential_design(wave(space), space, 17)
    assert_sound("discrete", np.r_[last.X, suggest(last.model)], 18)
    with pytest.raises(InputError, match="Only 1 runs"):
        suggest(last.model, 2)
    with pytest.raises(InputError, match="only 18 different runs"):
        sequential_design(wave(space), space, 19)


@pytest.mark.parametrize("method", ["sobol", "halton", "random"])
@pytest.mark.parametrize("form", ["{:.17g}", "{:.6g}", "{:.3g}", "{:.1f}"])
def test_topping_up_a_design_that_lost_runs_repeats_none_even_rounded(method, form):
    box = np.array([[0, 10], [100, 900], [-3, 4]])
    whole = design(16, box, method)
    kept = np.vectorize(lambda x: float(form.format(x)))(np.delete(whole, [2, 5, 9], axis=0))
    assert_array_equal(design(3, box, method, existing=kept), design(19, box, method)[16:])


def test_a_suggestion_does_not_repeat_a_rounded_pending_run():
    X = sample(12, cube(2), 0)
    model = fit(
        X, X[:, 0], bounds=cube(2), kernel=Matern(0.3), nugget=1e3
    )  # so noisy that a run changes little
    first = suggest(model, criterion="alm")
    assert np.abs(suggest(model, criterion="alm", pending=first.round(3)) - first).max() > 1e-3


def maxpro(X):
    return np.mean([1 / np.prod((a - b) ** 2) for a, b in itertools.combinations(X, 2)]) ** (1 / X.shape[1])


def test_maxpro_is_the_best_of_all_small_hypercubes_and_keeps_projections_apart():
    x = (np.arange(7) + 0.5) / 7
    best = min(maxpro(np.c_[x, order]) for order in itertools.permutations(x))
    assert maxpro(design(7, cube(2), "maxpro")) == pytest.approx(best)
    ours, maximin = (design(40, cube(6), method) for method in ("maxpro", "maximin_lhd"))
    assert maxpro(ours) < 0.9 * maxpro(maximin)
    closest = [
        np.mean([pdist(X[:, pair]).min() for pair in itertools.combinations(range(6), 2)])
        for X in (ours, maximin)
    ]
    assert closest[0] > 1.2 * closest[1]


@pytest.mark.parametrize("name", ["mixed", "scatter", "mixture"])
def test_the_imse_design_is_the_best_by_an_independent_mean(name):
    space = SPACES[name][0]
    kernel, Z = (
        Matern(0.7 * np.ptp(space.box[space.first_columns], axis=1)),
        design(3000, space, "lhd", seed=5),
    )

    def mean_variance(X):
        return np.mean(fit(X, np.zeros(len(X)), bounds=space, kernel=kernel, variance=1).predict(Z).sd ** 2)

    best, *others = (design(12, space, method, kernel=kernel) for method in ("imse", "maximin_lhd", "lhd"))
    assert imse(best, space, kernel) == pytest.approx(mean_variance(best), rel=0.05)
    assert mean_variance(best) < min(map(mean_variance, others))


@pytest.mark.parametrize("method", ["maximin_lhd", "minimax_lhd", "maxpro"])
def test_under_a_rule_a_search_beats_the_best_of_many_draws(method):
    space = SPACES["mixture"][0]
    probes = design(2000, space, "lhd")
    loss = {
        "maximin_lhd": lambda X: -pdist(X).min(),
        "minimax_lhd": lambda X: cdist(probes, X).min(1).max(),
        "maxpro": maxpro,
    }[method]
    assert loss(design(15, space, method)) < min(map(loss, np.split(design(750, space, "random"), 50)))


def test_a_log_scaled_input_is_its_logarithm_in_every_respect():
    space, box = Space({"k": "0.01:100:log", "x": (0, 1)}), [np.log([0.01, 100]), [0, 1]]
    X = design(12, space, "imse")
    W = np.c_[np.log(X[:, 0]), X[:, 1]]
    y, slopes = np.sin(W[:, 0]) * W[:, 1], np.c_[np.cos(W[:, 0]) * W[:, 1], np.sin(W[:, 0])]
    rates = np.c_[X[:, 0], np.ones(12)]
    known = {"kernel": Gaussian([2, 1]), "variance": 1}
    ours = fit(X, y, bounds=space, gradients=slopes / rates, gradient_noise=0.01 / rates**2, **known)
    plain = fit(W, y, bounds=box, gradients=slopes, gradient_noise=0.01, **known)
    assert_allclose(W, design(12, box, "imse"), atol=1e-9)
    assert_allclose(ours.predict([[np.e, 0.3]]).interval(), plain.predict([[1, 0.3]]).interval())
    assert_allclose(np.log(suggest(ours, 3)[:, 0]), suggest(plain, 3)[:, 0])
    assert_allclose(sensitivity(ours).main_effect(0, [np.e]), sensitivity(plain).main_effect(0, [1]))
    for weight, logged in ((None, None), (lambda X: X[:, 0], lambda W: np.exp(W[:, 0]))):
        found = (
            ours.average([[1, np.e], [0, 1]], weight=weight),
            plain.average([[0, 1], [0, 1]], weight=logged),
        )
        assert_allclose(*([each.estimate, each.standard_error] for each in found))
    assert_allclose(allocate(X, 9, ours).times, allocate(W, 9, plain).times, atol=1e-6)


def test_a_category_is_kriging_with_one_correlation_between_any_two_levels():
    space, kernel = Space({"x": (0, 1), "m": "a,b,c"}), Gaussian([0.3, 1.5])
    X, Z = design(9, space), design(20, space, "random")
    y = np.array([x + "abc".index(m) ** 2 for x, m in X])

    def by_hand(A, B):
        return np.array(
            [
                [np.exp(-0.5 * ((a[0] - b[0]) / 0.3) ** 2 - 0.5 * (a[1] != b[1]) / 1.5**2) for b in B]
                for a in A
            ]
        )

    expected = krige(by_hand, space.read(X, "X"), y, space.read(Z, "Z"), 1e-6, "constant")[0]
    assert_allclose(fit(X, y, bounds=space, kernel=kernel, nugget=1e-6).predict(Z).mean, expected, atol=1e-7)


def test_levels_learn_from_each_other_whatever_their_order():
    def f(X):
        return np.array([np.sin(9 * x) + {"a": 0, "b": 2, "c": 0.5}[m] for x, m in X])

    space = Space({"x": (0, 1), "m": "a,b,c"})
    X = design(36, space)
    X = np.r_[X[X[:, 1] != "c"], X[X[:, 1] == "c"][:3]]  # three runs alone could not show a wave
    Z = np.array([[x, "c"] for x in np.linspace(0, 1, 50)], dtype=object)
    assert np.abs(fit(X, f(X), bounds=space).predict(Z).mean - f(Z)).max() < 0.05
    one, other = (fit(X, f(X), bounds={"x": (0, 1), "m": m}, kernel="matern52") for m in ("a,b,c", "c,a,b"))
    assert_allclose(one.predict(Z).mean, other.predict(Z).mean, atol=1e-4)
    assert len(one.kernel.lengthscales) == 2
    assert_allclose(
        fit(X, f(X), bounds=space, kernel=one.kernel).predict(Z).mean, one.predict(Z).mean, atol=1e-6
    )


@pytest.mark.parametrize("kind", [Matern, Gaussian])
def test_the_length_scale_of_many_levels_is_at_the_peak_of_the_likelihood(kind):
    space = Space({"m": "a,b,c,d,e,f", "x": (0, 1)})
    X = design(36, space, "lhd")
    y = np.array([np.sin(6 * x + "abcdef".index(m) / 3) for m, x in X])
    best = fit(X, y, bounds=space, kernel=kind(), nugget=1e-6)
    for factors in ([0.9, 1], [1.1, 1], [1, 0.9], [1, 1.1]):
        other = fit(X, y, bounds=space, kernel=kind(best.kernel.lengthscales * factors), nugget=1e-6)
        assert other.log_likelihood < best.log_likelihood


def test_a_level_without_runs_is_named_and_gets_a_wide_interval():
    X = design(30, MIXED)
    X = X[X[:, 3] != "Ti"]
    model, Z = fit(X, sag(X), bounds=MIXED, trend="linear"), [[5, 0.1, 3, "alu"], [5, 0.1, 3, " ti"]]
    assert "No run has 'material' at 'Ti'" in " ".join(model.warnings)
    assert "point 2, 'material' has a level that no run has" in model.predict(Z).warnings[0]
    assert model.predict(Z).sd[1] > 3 * model.predict(Z).sd[0]


def test_a_linear_trend_has_one_term_for_each_further_level():
    X = design(12, MIXED)
    y = X[:, 0].astype(float) + [STIFFNESS[m] for m in X[:, 3]]
    model = fit(X, y, bounds=MIXED, kernel="gaussian", trend="linear")
    assert model.predict([[30, 1, 1, "Ti"]]).mean == pytest.approx(31.1)
    assert not any("terms" in note for note in model.warnings)


@pytest.mark.parametrize("kernel", ["auto", "gaussian", "radial_matern52"])
@pytest.mark.sweep
def test_shares_and_the_average_follow_each_inputs_own_spread(kernel):
    space = Space({"s": "normal:1:0.5", "n": "1:4:whole", "m": "a,b,c", "k": "0.1:10:log"})
    level = {"a": 0.0, "b": 3.0, "c": 1.0}
    X = design(90, space, "maxpro")
    model = fit(X, [s * n + level[m] + np.log(k) for s, n, m, k in X], bounds=space, kernel=kernel)
    alone, pair = np.array([0.25 * 2.5**2, 1.25, np.var([0, 3, 1]), np.log(100) ** 2 / 12]), 0.25 * 1.25
    effects, average, variance = sensitivity(model), model.average(), alone.sum() + pair
    assert_allclose(effects.first_order, alone / variance, atol=3e-3)
    assert_allclose(effects.total, (alone + np.array([pair, pair, 0, 0])) / variance, atol=3e-3)
    assert_allclose(effects.main_effect(2, ["c", "b"]), [-1 / 3, 5 / 3], atol=0.01)
    assert abs(average.estimate - (2.5 + 4 / 3)) < 3 * average.standard_error < 0.05


@pytest.mark.slow
def test_under_a_rule_the_average_is_over_the_region_and_shares_are_refused():
    space = SPACES["mixture"][0]
    X = design(25, space)
    model = fit(X, X[:, 0] ** 2, bounds=space)
    assert abs(model.average().estimate - 1 / 6) < 3 * model.average().standard_error < 0.005
    assert model.average([[0.5, 1], [0, 1], [0, 1]]).estimate == pytest.approx(11 / 24, abs=0.003)
    assert model.predict([[0.33, 0.33, 0.33]]).warnings == ()
    assert "Point 1 breaks the rule 'a + b + c = 1'" in model.predict([[0.4, 0.4, 0.4]]).warnings[-1]
    assert "25 of the 25 runs break a rule" in fit(100 * X, X[:, 0], bounds=space).warnings[-1]
    with pytest.raises(InputError, match="depend on each other"):
        sensitivity(model)


def test_a_sequential_design_goes_on_from_existing_runs():
    X, calls = design(12, MIXED), []
    steps = list(sequential_design(lambda x: calls.append(x) or sag(x), MIXED, 15, existing=(X, sag(X))))
    assert [len(step.y) for step in steps] == [13, 14, 15]
    assert_array_equal(steps[-1].X, np.concatenate([X, *calls]))
    assert steps[-1].model.space == MIXED
    assert list(sequential_design(sag, MIXED, 12, existing=(X, sag(X)))) == []
    pool = design(14, MIXED, "lhd")
    *_, last = sequential_design(
        sag, MIXED, 14, candidates=pool, existing=(pool[:11], sag(pool[:11])), refit=2
    )
    assert set(map(tuple, last.X)) == set(map(tuple, pool))


RUNS = design(12, MIXED, "lhd")


def model():
    return fit(RUNS, sag(RUNS), bounds=MIXED, kernel="gaussian")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: model().predict([[5, 1, 2, "brass"]]), r"X\[0, 3\] is 'brass'.*one of steel, alu, Ti"),
        (lambda: model().predict([[5, 1, 2, 1]]), "'1', which is no level"),
        (lambda: model().predict([[5, 1, 2, None]]), r"X\[0, 3\] is empty"),
        (lambda: model().predict([[5, 0, 2, "Ti"]]), r"X\[0, 1\] is 0.*log-scaled"),
        (lambda: model().predict([5, 1, 2, "Ti"]), r"shape \(4,\)"),
        (lambda: model().predict([["thick", 1, 2, "Ti"]]), r"X\[0, 0\] is 'thick'"),
        (lambda: score(model(), [[5, 1, 2, "wood"]], "alm"), r"candidates\[0, 3\] is 'wood'"),
        (lambda: model().average([[2, 3], [0.1, 1], [1, 6], [0, 1]]), "cannot be cut"),
        (lambda: fit(RUNS, sag(RUNS), bounds=MIXED, kernel=GIBF(1)), "cannot take a category"),
        (lambda: fit(RUNS, sag(RUNS), bounds=MIXED, gradients=np.ones((12, 4))), "'material' is a category"),
        (lambda: fit(RUNS, sag(RUNS), bounds=MIXED, kernel=Gaussian([1] * 6)), "6 lengthscales"),
        (lambda: allocate(RUNS, 5, model(), bounds=cube(4)), "Leave bounds out"),
        (lambda: design(5, MIXED, "imse", trend="linear"), "which has 6 terms"),
        (lambda: sequential_design(sag, MIXED, 5, existing=(RUNS, sag(RUNS))), "counts the 12 existing"),
        (lambda: sequential_design(sag, MIXED, 15, existing=RUNS), r"as \(X, y\)"),
        (
            lambda: sequential_design(sag, MIXED, 1, candidates=[[5, 1, 2.5, "Ti"]]),
            "between the input's values",
        ),
        (lambda: sequential_design(sag, SPACES["mixture"][0], 1, candidates=[[0, 0, 0]]), "breaks the rule"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
