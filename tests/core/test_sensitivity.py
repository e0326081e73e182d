from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import cube, sample

from guiapp import InputError, Space, design, fit, sensitivity
from guiapp.core.kernels import KERNELS
from guiapp.core.space import geometry

CIRCUIT = np.loadtxt(Path(__file__).parents[2] / "assets/circuit.csv", delimiter=",", skiprows=1)
BOX = np.array([[0.0, 2.0], [-1.0, 1.0], [10.0, 11.0]])
X = sample(40, BOX, 0)


@pytest.mark.parametrize("name", KERNELS)
@pytest.mark.parametrize("trend", ["none", "quadratic"])
@pytest.mark.sweep
def test_effects_equal_the_analysis_of_variance_of_a_grid(name, trend):
    model = fit(X, np.sin(2 * X[:, 0]) * (1 + X[:, 1] * (X[:, 2] - 10)), bounds=BOX, kernel=name, trend=trend)
    axes = geometry.from_unit((np.arange(40)[:, None] + 0.5) / 40, BOX).T
    f = model.predict(np.stack(np.meshgrid(*axes, indexing="ij"), -1).reshape(-1, 3)).mean.reshape(40, 40, 40)
    mains = [f.mean(tuple({0, 1, 2} - {j})) - f.mean() for j in range(3)]
    pair = f.mean(2) - mains[0][:, None] - mains[1] - f.mean()
    result = sensitivity(model)
    assert_allclose(result.mean, f.mean(), atol=2e-3)
    assert_allclose(result.main_effect(0, axes[0]), mains[0], atol=2e-3)
    assert_allclose(result.interaction(0, 1, axes[0], axes[1][:7]), pair[:, :7], atol=2e-3)
    assert_allclose(result.first_order, np.var(mains, axis=1) / f.var(), atol=3e-3)
    assert_allclose(result.pairs[[0, 1], [1, 0]], pair.var() / f.var(), atol=3e-3)
    assert_allclose(result.total, [f.var(j).mean() / f.var() for j in range(3)], atol=3e-3)


def test_a_product_of_three_inputs_has_only_total_effects():
    runs = sample(80, 2 * cube(3) - 1, 0)
    result = sensitivity(fit(runs, runs.prod(1), bounds=2 * cube(3) - 1, kernel="gaussian"))
    assert_allclose(
        [result.first_order, result.pairs.sum(1), result.total], [[0] * 3, [0] * 3, [1] * 3], atol=0.02
    )


def test_an_additive_function_has_its_closed_form_shares():
    result = sensitivity(fit(X, X @ [1, 2, 0], bounds=BOX, kernel="gaussian"))
    assert_allclose([result.first_order, result.total], [[0.2, 0.8, 0]] * 2, atol=1e-4)


def test_flat_cases_have_no_shares():
    assert not sensitivity(fit(X, np.full(40, 3.0))).total.any()
    assert_allclose(sensitivity(fit(np.c_[X[:, 0], np.ones(40)], X[:, 0] ** 2)).total, [1, 0], atol=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_the_circuit_fit_finds_the_irrelevant_input(seed):
    model = fit(CIRCUIT[:, :6], CIRCUIT[:, 6], bounds=cube(6) - 0.5, kernel="power_exponential", seed=seed)
    assert model.kernel.lengthscales[0] == np.inf
    assert_allclose([model.log_likelihood, model.kernel.power], [9.121, 1.534], atol=2e-3)
    result = sensitivity(model)
    assert result.total[0] < 1e-9
    assert result.pairs[3, 5] == result.pairs.max()


def test_bad_input_is_named():
    result = sensitivity(fit(X, X[:, 0]))
    with pytest.raises(InputError, match="i is 3"):
        result.main_effect(3, [0])
    with pytest.raises(InputError, match="two different inputs"):
        result.interaction(1, 1, [0], [0])
    with pytest.raises(InputError, match="model is a str"):
        sensitivity("branin")


def product(factors):
    """A product of functions of one input, with its first-order and total shares in closed form."""
    x, w = np.polynomial.legendre.leggauss(100)
    ratios = np.array([2 * (w @ g(x / 2 + 0.5) ** 2) / (w @ g(x / 2 + 0.5)) ** 2 for g in factors])
    shares = np.array([ratios - 1, (1 - 1 / ratios) * ratios.prod()]) / (ratios.prod() - 1)
    return lambda X: np.prod([g(column) for g, column in zip(factors, X.T, strict=True)], axis=0), shares


@pytest.mark.parametrize(
    "factors",
    [
        [lambda x, a=a: np.exp(a * x) for a in (7, -6, 5, 3, 2, 0)],
        [lambda x, a=a: -((0.1 + x) ** a) for a in (4, -2, 1)],
        [lambda x, a=a: np.exp(-a * (x - 0.7) ** 2) for a in (40, 20, 10, 2)],
    ],
    ids=["exponential", "negative power law", "peak"],
)
def test_the_shares_of_a_skewed_output(factors):
    (f, expected), box = product(factors), cube(len(factors))
    X = sample(50, box, 0)
    found = sensitivity(fit(X, f(X), bounds=box))
    assert_allclose([found.first_order, found.total], expected, atol=0.01)
    assert found.total_sd.max() < 0.03
    x, w = np.polynomial.legendre.leggauss(100)
    means = [w @ g(x / 2 + 0.5) / 2 for g in factors]
    assert_allclose(found.mean, np.prod(means), rtol=0.01)
    assert_allclose(found.main_effect(0, [0.8]), np.prod(means[1:]) * (factors[0](0.8) - means[0]), rtol=0.02)


@pytest.mark.slow
def test_the_shares_doubt_covers_their_error_and_falls_with_more_runs():
    f, expected = product([lambda x, a=a: 1 + a * np.sin(6 * x) for a in (0.9, 0.6, 0.4)])
    errors, doubts = [], []
    for n, seed in [(18, 0), (18, 1), (18, 2), (18, 3), (90, 0)]:
        X = sample(n, cube(3), seed)
        found = sensitivity(fit(X, f(X), bounds=cube(3)))
        errors.append([found.first_order, found.total] - expected)
        doubts.append([found.first_order_sd, found.total_sd])
    assert 0.1 < np.sqrt(np.mean(np.square(errors[:4])) / np.mean(np.square(doubts[:4]))) < 2
    assert np.max(doubts[4]) < 0.2 * np.mean(doubts[:4])


@pytest.mark.parametrize("options", [{"kernel": "matern32", "trend": "linear"}, {"transform": "log"}])
def test_tabulated_factors_give_what_predicting_does(options):
    rng, space = np.random.default_rng(0), Space({"a": "1:9:log", "b": "0:1", "c": "u,v,w", "d": "1:4:whole"})
    X = design(40, space)
    y = [np.exp(4 * b * (c == "v") + d) * a for a, b, c, d in X]
    form = sensitivity(fit(X, y, bounds=space, **options)).averages
    A, B = (form.grid.draw(rng.random((50, 4))) for _ in range(2))
    direct = [form(form.grid.encoded(np.where(np.arange(4) == j, B, A))) for j in range(-1, 4)]
    assert_allclose(form.swapped(A, B), direct, atol=1e-6 * np.abs(direct).max())
