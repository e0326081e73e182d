"""A simulator with cheap levels."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import cube, sample, slopes

import guiapp
from guiapp import Average, Chance, InputError, Match, Optimize, Space, Study, fit
from guiapp.core.gp.parameterizations import ComposedParameters
from guiapp.core.models.contenders import AUTOREGRESSIVE

INPUTS = {"a": (0, 1), "b": (0, 1), "mesh": "fidelity:coarse=1,fine=10"}
SPACE, Z = Space(INPUTS), sample(300, cube(2), 9)


def fine(U):
    return np.sin(6 * U[:, 0]) * np.cos(3 * U[:, 1]) + U[:, 0]


def helpful(U):
    return 3 - 2 * fine(U) + U[:, 1]


def simulator(coarse):
    return lambda X: np.where(X[:, 2] == "fine", fine(U := X[:, :2].astype(float)), coarse(U))


def at(U, level):
    return np.array([[*u, level] for u in U.tolist()], dtype=object)


def miss(predicted):
    return np.sqrt(np.mean((predicted.mean - fine(Z)) ** 2))


@pytest.fixture(scope="module")
def study():
    study = Study.create(INPUTS)
    study.record(X := study.suggest(45), simulator(helpful)(X))
    return study


def test_a_design_shares_its_runs_among_the_levels_and_spreads_each():
    X = guiapp.design(45, SPACE)
    real = X[X[:, 2] == "fine", :2].astype(float)
    assert len(real) == round(45 / (1 + 10**0.5))
    assert_allclose(np.sort(real[:, 0]), (np.arange(11) + 0.5) / 11)
    assert guiapp.design(1, SPACE)[0, 2] == "fine"


def test_the_autoregressive_kernel_has_the_covariances_and_the_gradient_of_its_formula():
    space = Space({"a": (0, 1), "mesh": "fidelity:low=1,mid=3,top=9"})
    X = space.encode(np.c_[np.repeat([0.1, 0.5, 0.8], 3), np.tile([0, 1, 2], 3)])
    unknowns = ComposedParameters(AUTOREGRESSIVE[0].kernel(X, space), X)
    theta = unknowns.prior[:, 0] + np.random.default_rng(0).normal(0, 0.3, unknowns.spread)
    processes = [part.matrix(X, X) for part in unknowns.kernel(theta).kernel.parts[:3]]
    for k, K in enumerate(processes):  # each enters only from its own level on, and there by a factor
        assert [bool(K[j::3].any()) for j in range(3)] == [j >= k for j in range(3)]
        assert np.linalg.matrix_rank(K[:3, :3]) == 1
    weights = np.random.default_rng(1).normal(size=(9, 9))
    weights += weights.T
    numeric = slopes(
        lambda rows: np.array([(weights * unknowns.matrix(row)[0]).sum() / 2 for row in rows]), theta[None]
    )
    assert_allclose(unknowns.matrix(theta)[1](weights, np.ones(9))[0], numeric[0], rtol=1e-5, atol=1e-8)


def test_cheap_runs_elsewhere_cut_the_error_whatever_their_factor(study):
    X = guiapp.design(15, cube(2))  # which cost a little more
    assert miss(study.predict(at(Z, "fine"))) < 0.2 * miss(fit(X, fine(X)).predict(Z))
    (agreement,) = study.model().agreements
    assert agreement.factor == pytest.approx(-0.5, abs=0.05)
    assert agreement.explained == pytest.approx(np.corrcoef(fine(Z), helpful(Z))[0, 1] ** 2, abs=0.05)


@pytest.mark.slow
def test_validation_shares_and_answers_concern_the_real_level(study):
    model, real, truth = study.model(), study.X[:, 2] == "fine", fine(sample(10**5, cube(2), 0))
    found = model.validate()
    assert found.rmse == pytest.approx(np.sqrt(np.mean((found.mean - model.y)[real] ** 2)))
    assert guiapp.sensitivity(model).mean == pytest.approx(truth.mean(), abs=0.02)
    assert guiapp.sensitivity(model).total[2] == pytest.approx(0, abs=1e-6)
    assert study.answer(Average("y")).estimate == pytest.approx(truth.mean(), abs=0.02)
    assert study.answer(Chance("y > 1")).probability == pytest.approx(np.mean(truth > 1), abs=0.02)
    best = study.answer(Optimize(maximize="y")).best
    assert (best["mesh"], best["y"]) == ("fine", model.y[real].max())
    samples = study.answer(Match({"y": (1.0, 0.05)})).samples
    assert np.median(np.abs(fine(np.c_[samples["a"], samples["b"]]) - 1)) < 0.06


@pytest.mark.parametrize(
    "goal",
    [
        None,
        pytest.param(Optimize(minimize="y"), marks=pytest.mark.slow),
        pytest.param(Chance("y > 1.2"), marks=pytest.mark.slow),
        pytest.param(Average("y"), marks=pytest.mark.slow),
        pytest.param(Match({"y": (1.0, 0.01)}), marks=pytest.mark.slow),
    ],
    ids=["no goal", "optimum", "chance", "average", "match"],
)
@pytest.mark.slow
def test_the_driver_keeps_its_budget_and_pays_only_for_a_level_that_helps(goal):
    """A goal may need no more cheap runs than those of the first design, so it gets three tries."""

    def cheap_runs(coarse, seed):
        (study := Study.create(INPUTS)).set_goal(goal)
        study.run(simulator(coarse), 13, seed=seed)
        count = (study.X[:, 2] == "coarse").sum()
        assert 12 < len(study.X) - 0.9 * count <= 13 + 1e-9
        return count

    useful, useless = (
        [cheap_runs(coarse, seed) for seed in range(3 if goal else 1)]
        for coarse in (lambda U: 2 * fine(U) + U[:, 1], lambda U: np.sin(8 * U[:, 1] - 5 * U[:, 0] ** 2))
    )
    assert max(useless) <= 30
    assert sum(useful) > sum(useless)


def test_a_few_real_runs_come_first_and_leave_the_difference_uncertain():
    x = np.linspace(0, 1, 99)
    for budget in (3, 5):
        study = Study.create({"x": (0, 1), "mesh": INPUTS["mesh"]})
        study.run(lambda X: np.sin(8 * X[0, 0] + 0.6 * (X[0, 1] == "coarse")), budget)
        assert (study.X[:, 1] == "fine").sum() >= 3
    low, high = study.predict(at(x[:, None], "fine")).interval()
    assert np.mean((low < np.sin(8 * x)) & (np.sin(8 * x) < high)) > 0.8


def test_a_sequential_design_counts_its_runs_by_their_cost():
    *_, last = guiapp.sequential_design(simulator(helpful), SPACE, 6)
    assert 5 < np.where(last.X[:, 2] == "fine", 1, 0.1).sum() <= 6


@pytest.mark.slow
def test_a_curve_has_cheap_levels_too():
    t = np.linspace(0, 1, 20)
    study = Study.create(INPUTS, curves={"y": ("t", t)})
    study.record(X := study.suggest(45), np.outer(simulator(lambda U: 0.8 * fine(U) + 0.2)(X), 1 + t))
    assert np.abs(study.predict(at(Z, "fine")).mean - np.outer(fine(Z), 1 + t)).mean() < 0.05
    assert "The level coarse, with 34 runs, explains 100%" in study.fits.latest["y"].verdict


def test_a_table_and_the_commands_take_a_fidelity_whose_levels_are_numbers(kriglab, tmp_path):
    X = guiapp.design(24, SPACE)
    rows = (
        f"{a},{b},{32 if mesh == 'coarse' else 128},{y}"
        for (a, b, mesh), y in zip(X, simulator(helpful)(X), strict=True)
    )
    (tmp_path / "runs.csv").write_text("\n".join(["a,b,cells,y", *rows]))
    lines = kriglab("suggest", "runs.csv", "-n", 6, "--bounds", "cells=fidelity:32=1,128=16").out.splitlines()
    assert "32" in {line.split(",")[2] for line in lines[1:]} <= {"32", "128"}
    assert "The level 32, with" in kriglab("fit", "runs.csv", "--bounds", "cells=fidelity:32=1,128=16").out
    (study := Study.from_table("runs.csv")).set_input("cells", "fidelity: 32 = 1, 128 = 16")
    study.save("s.study")
    assert Study("s.study").space.inputs[2].text == "fidelity:32=1,128=16"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("fidelity:coarse=0,fine=10", "'coarse' has the cost '0'. A cost must be a number above zero"),
        ("fidelity:coarse=-1,fine=10", "above zero"),
        ("fidelity:coarse=nan,fine=inf", "above zero"),
        ("fidelity:coarse,fine", "above zero"),
        ("fidelity:fine=10", "2 to 5 levels"),
        ("fidelity:fine=10,coarse=1", "last level must cost most"),
        ("fidelity:a=1,A=2", "twice"),
    ],
)
def test_a_fidelity_that_makes_no_sense_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        Space({"a": (0, 1), "mesh": text})


def test_a_cost_may_have_a_typographic_minus_in_its_exponent():
    assert Space({"a": (0, 1), "mesh": "fidelity:coarse=1e−3,fine=1"}).inputs[1].costs == (0.001, 1.0)


def test_a_model_needs_real_runs_and_a_space_takes_one_fidelity():
    with pytest.raises(InputError, match="No run is of the real level"):
        fit(at(Z[:9], "coarse"), Z[:9, 0], bounds=SPACE)
    with pytest.raises(InputError, match="one fidelity"):
        Space(INPUTS | {"steps": INPUTS["mesh"]})
