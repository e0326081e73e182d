from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import DEGREES, cube, monomials, sample, slopes, variances
from scipy.integrate import quad
from scipy.spatial.distance import cdist, pdist
from scipy.stats import qmc

from guiapp import Gaussian, InputError, Matern, PowerExponential, design, fit, imse, score, suggest
from guiapp.core.criteria.variance import Boxes
from guiapp.core.designs import efficiency, hypercubes, optimal
from guiapp.core.designs.one_shot import METHODS
from guiapp.core.designs.request import DesignPrior
from guiapp.core.kernels import STATIONARY
from guiapp.core.space import geometry, quadrature
from guiapp.core.space.bounds import as_space
from guiapp.core.space.parsing import parse_named

BOX = np.array([[-1.0, 3.0], [100.0, 101.0]])
CIRCUIT = np.loadtxt(Path(__file__).parents[2] / "assets/circuit.csv", delimiter=",", skiprows=1)


def unit_prior(kernel, trend, bounds, runs):
    return DesignPrior.checked(kernel, trend, as_space(bounds), runs)


@pytest.mark.parametrize("name", STATIONARY)
@pytest.mark.parametrize("trend", DEGREES)
def test_the_objectives_gradients_equal_finite_differences(name, trend):
    X = sample(8, cube(2), 4)
    prior = unit_prior(replace(STATIONARY[name], lengthscales=[0.45, 0.6]), trend, cube(2), 8)
    nodes = sample(30, cube(2), 5)
    functions = [
        partial(optimal.entropy, prior),
        partial(optimal.power_mean, prior, nodes, nodes[:, 0], 5),
    ]
    if prior.kernel.is_product:
        functions.append(partial(optimal.product_imse, prior, [quadrature.even_panels(5)] * 2))
    for f in functions:
        assert_allclose(f(X)[1], slopes(lambda X, f=f: f(X)[0], X, 1e-6), rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("name", STATIONARY)
def test_imse_equals_adaptive_quadrature_of_the_textbook_variance(name):
    kernel = replace(STATIONARY[name].guessed(BOX[:1]), lengthscales=1.3)
    X = np.array([[-0.6], [0.1], [1.7], [2.9], [3.5]])
    exact = quad(
        lambda x: variances(kernel, X, np.array([[x]]), 0, "linear")[0], -1, 3, points=X[:4, 0], limit=99
    )
    assert_allclose(imse(X, BOX[:1], kernel, trend="linear"), exact[0] / 4, rtol=2e-6)


@pytest.mark.parametrize(
    ("kernel", "n"),
    [(Matern([2.0, 0.4]), 9), (Matern([2.0, 0.4], product=False), 9), (Gaussian([1.5, 0.4]), 45)],
)
def test_imse_in_two_inputs_equals_a_fine_sum_even_near_singularity(kernel, n):
    X, midpoints = sample(n, BOX, 0), geometry.from_unit(geometry.grid(200, 2) * 0.995 + 0.0025, BOX)
    model = fit(X, np.zeros(n), kernel=kernel, variance=1, trend="quadratic")
    assert_allclose(
        imse(np.r_[X, X], BOX, kernel, trend="quadratic"),
        np.mean(model.predict(midpoints).sd ** 2),
        rtol=5e-3,
    )


def test_entropy_is_the_two_determinants():
    X, kernel = sample(7, cube(2), 0), Matern(0.4)
    R, F = kernel(X, X), monomials(2 * X - 1, "linear")
    expected = np.linalg.slogdet(R)[1] + np.linalg.slogdet(F.T @ np.linalg.solve(R, F))[1]
    assert_allclose(optimal.entropy(unit_prior(kernel, "linear", cube(2), 7), X)[0], -expected / 7)


def test_the_imse_design_beats_the_published_one():
    kernel, box = PowerExponential(0.5**0.5, 2), cube(6) - 0.5
    assert_allclose(imse(CIRCUIT[:16, :6], box, kernel), 0.402855, rtol=1e-6)
    assert imse(design(16, box, "imse", kernel=kernel), box, kernel) < 0.402855


@pytest.mark.parametrize(("name", "trend"), [("matern32", "linear"), ("radial_matern52", "none")])
@pytest.mark.slow
def test_each_method_wins_under_its_own_criterion(name, trend):
    prior = unit_prior(STATIONARY[name], trend, cube(2), 8)
    table = {m: efficiency.losses(prior, design(8, cube(2), m, kernel=name, trend=trend)) for m in METHODS}
    shares = efficiency.efficiencies(table)
    assert [shares[method][k] for k, method in enumerate(["imse", "mmse", "entropy"])] == [1, 1, 1]
    assert shares["maximin_lhd"][3] > shares["lhd"][3]
    assert shares["minimax_lhd"][4] > shares["lhd"][4]


def test_known_optima_on_a_line():
    assert_allclose(design(1, [0, 2], "imse"), [[1]], atol=1e-3)
    assert_allclose(
        np.sort(design(5, [0, 1], "entropy", kernel="matern12"), axis=0).ravel(),
        np.linspace(0, 1, 5),
        atol=1e-3,
    )
    assert_allclose(design(1, [0, 1], "mmse", existing=[0, 1]), [[0.5]], atol=1e-3)


def test_optimised_hypercubes_beat_the_best_of_many():
    probes, plain = geometry.grid(15, 3), [sample(20, cube(3), seed) for seed in range(300)]
    assert pdist(design(20, cube(3))).min() > 1.3 * max(pdist(X).min() for X in plain)
    holes = [cdist(probes, X).min(1).max() for X in [design(20, cube(3), "minimax_lhd"), *plain]]
    assert holes[0] < 0.9 * min(holes[1:])


@pytest.mark.parametrize("kind", [hypercubes._Crowding, hypercubes._Holes, hypercubes._Projections])
@pytest.mark.parametrize("third", ["0:1", "x,y,z", "1:4:whole"])
def test_a_swap_is_priced_as_recomputing_would(kind, third):
    rng = np.random.default_rng(0)
    space = as_space({"a": "0:1", "b": "0:1", "c": third})
    X = space.to_unit(space.from_unit(sample(9, cube(3), 0)))
    energy = kind(X, 7, space)
    for _ in range(20):
        (i, k), j = rng.choice(7, 2, replace=False), rng.integers(3)
        quoted = energy.after(i, np.array([k]), j)
        X[[i, k], j] = X[[k, i], j]
        energy.moved([i, k])
        assert_allclose([*quoted, energy.total], kind(X.copy(), 7, space).total, rtol=1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("n", "d"), [(1, 3), (2, 1), (6, 2)])
@pytest.mark.sweep
def test_a_design_is_seeded_distinct_and_the_same_in_any_units(method, n, d):
    box = np.resize(BOX, (d, 2))
    X = design(n, box, method, kernel="cubic", seed=3)
    assert X.shape == (n, d)
    assert ((box[:, 0] <= X) & (box[:, 1] >= X)).all()
    assert_allclose(geometry.to_unit(X, box), design(n, cube(d), method, kernel="cubic", seed=3), atol=1e-12)
    assert pdist(X).min(initial=1) > 0.01


@pytest.mark.parametrize("method", ["lhd", "maximin_lhd", "minimax_lhd", "maxpro"])
def test_a_hypercube_is_latin_and_stays_so_when_doubled(method):
    first = design(6, cube(3), method)
    both = np.r_[first, design(6, cube(3), method, existing=first)]
    assert_array_equal(np.sort((first * 6).astype(int), 0).T, [range(6)] * 3)
    assert_array_equal(np.sort((both * 12).astype(int), 0).T, [range(12)] * 3)


@pytest.mark.parametrize("method", ["sobol", "halton", "random"])
def test_a_sequence_goes_on_where_it_stopped(method):
    whole = design(64, cube(2), method)
    assert_array_equal(design(59, cube(2), method, existing=whole[:5]), whole[5:])
    assert (qmc.discrepancy(whole) < 1e-3) == (method != "random")


@pytest.mark.parametrize("method", ["imse", "mmse", "entropy"])
def test_an_extension_goes_where_the_old_runs_are_not(method):
    old = sample(8, [[0, 0.4], [0, 1]], 0)
    assert (design(3, cube(2), method, existing=np.r_[old, old])[:, 0] > 0.5).all()


def test_predicting_with_the_wrong_kernel_costs_what_the_formula_says():
    X, Z = sample(6, cube(1), 0), (np.arange(2000)[:, None] + 0.5) / 2000
    assumed = unit_prior(Matern(0.2), "none", cube(1), 6)
    true = efficiency.stretched(assumed, 3).kernel
    weights = np.linalg.solve(assumed.kernel(X, X), assumed.kernel(X, Z))
    mse = 1 + (weights * (true(X, X) @ weights - 2 * true(X, Z))).sum(0)
    ratio = efficiency.misjudged(assumed, efficiency.stretched(assumed, 3), X)
    assert_allclose(ratio, mse.mean() / imse(X, [0, 1], true, trend="none"), rtol=1e-3)


def test_the_circuit_gets_the_papers_boxes():
    model = fit(CIRCUIT[:16, :6], CIRCUIT[:16, 6], bounds=cube(6) - 0.5, kernel="power_exponential")
    boxes = Boxes(model.emulator, model.space)
    assert list(boxes.cuts) == [1, 2, 2, 2, 2, 2]


def test_box_imse_works_in_the_box_with_the_most_error():
    X, kernel = np.array([[0.05], [0.2], [0.35], [0.5], [0.62], [1.0]]), Matern(0.2)
    model = fit(X, X[:, 0], bounds=[0, 1], kernel=kernel, variance=1)
    inside = 0.75 + (np.arange(100)[:, None] + 0.5) / 800
    falls = [
        (variances(kernel, X, inside) - variances(kernel, np.r_[X, [[z]]], inside)).mean()
        for z in (0.76, 0.8)
    ]
    assert_allclose(score(model, [0.1, 0.76, 0.8, 0.9], "box_imse"), [0, *falls, 0], rtol=5e-3)
    assert_allclose(suggest(model, criterion="box_imse"), 0.8125, atol=0.01)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: design(5, [[1, 0]]), "reversed"),
        (lambda: design(5, [[1, 1]]), "allow only one run"),
        (lambda: design(0, BOX), "n is 0"),
        (lambda: design(5, BOX, "imse", trend="quadratic"), "5 runs are too few.*6 terms"),
        (lambda: design(301, BOX, "imse"), "up to 300 runs"),
        (lambda: design(10**12, BOX, "sobol"), "up to 100,000 runs"),
        (lambda: design(5, cube(21), "mmse"), "in 20 inputs"),
        (lambda: design(5, BOX, "maximin"), "Did you mean 'maximin_lhd'"),
        (lambda: design(5, BOX, existing=[1, 2, 3]), "existing has shape"),
        (lambda: design(5, BOX, "imse", kernel=Gaussian([1, 2, 3])), "3 lengthscales"),
        (lambda: imse(BOX.T, BOX, "gaussian"), "needs a value for lengthscales"),
        (lambda: imse([[0, 0], [1, 1], [2, 2]], BOX, Gaussian(1), trend="linear"), "too regular"),
        (lambda: parse_named(["a=0:1", "A = 1:2"]), "'A' is repeated"),
        (lambda: parse_named(["a=2:1"]), "range of 'a' is .*reversed"),
        (lambda: parse_named(["a=0:inf"]), "finite"),
        (lambda: parse_named(["a=0-1"]), "Cannot read the input 'a', which is '0-1'"),
        (lambda: parse_named(["=0:1"]), "Cannot read"),
        (lambda: parse_named(["=SUM(A1)=0:1"]), "formula"),
        (lambda: parse_named([" "]), "no inputs"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
