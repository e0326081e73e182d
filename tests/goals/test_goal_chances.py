"""Awkward chances against their closed forms: tiny ones, plateaus, several limits and failed runs."""

import re

import numpy as np
import pytest
from scipy.stats import norm

from guiapp import Chance, Optimize, Space, Study, design
from guiapp.core.goals.chance.censoring import Censored
from guiapp.core.goals.limits import parse_event
from guiapp.core.gp.likelihood import Parameters
from guiapp.core.kernels import Matern
from guiapp.graphics.analysis.answers import picture

NORMALS = dict.fromkeys("ab", "normal:0:1")
slow = pytest.mark.slow


def steered(inputs, event, f, batches, outputs="y"):
    study = Study.create(inputs, outputs)
    study.set_goal(Chance(event))
    for n in batches:
        X = study.suggest(n)
        study.record(X, f(X))
    return study


def along(X):
    """A standard normal."""
    return X.sum(1) / np.sqrt(X.shape[1])


@pytest.mark.parametrize(
    ("text", "read"),
    [
        ("u > 1 and v > 2", "u > 1 and v > 2"),
        ("u>1 OR v>2 and 0<u<0.5", "u > 1 or (v > 2 and u > 0 and u < 0.5)"),
        ("((u > 1) or (2*(v - 1) > 2))and(u < 3)", "(u > 1 or v > 2) and u < 3"),
        ("(u - 1) * 2 > (3) or -v > 1", "u > 2.5 or v < -1"),
        ("Wear and Tear > 1 and u < 2", "wear and tear > 1 and u < 2"),
        ("1 < hit or miss (%) or or > 2", "hit or miss (%) > 1 or or > 2"),
        ("2400000000.25 < u", "u > 2400000000.25"),
    ],
)
def test_an_event_is_read_as_python_would_read_it(text, read):
    assert parse_event(text, ["u", "v", "wear and tear", "hit or miss (%)", "or"]).text == read


def test_and_joins_the_limits_of_an_optimum_too():
    study = steered({"a": (0, 1)}, "y > 0", lambda X: np.c_[X, X], [5], ["y", "z"])
    assert study.answer(Optimize("y", limits="z > 0.4 and y < 0.9")).predicted["a"] == pytest.approx(
        0.4, 0.01
    )


@pytest.fixture(scope="module")
def pair():
    return steered(NORMALS, "u > 0", lambda X: X * [1, 1000], [14], ["u", "v"])


@pytest.mark.parametrize(
    ("event", "exact"),
    [
        ("u > 2 and v < -1000", norm.sf(2) * norm.sf(1)),
        ("u < 3 and v < 3000", norm.cdf(3) ** 2),
        ("(u < -2 or u > 2.5) and v > 0", (norm.sf(2) + norm.sf(2.5)) / 2),
    ],
)
@pytest.mark.sweep
def test_the_chance_of_several_limits(event, exact, pair):
    answer = pair.answer(Chance(event))
    assert answer.probability == pytest.approx(exact, abs=0.03 * min(exact, 1 - exact))
    assert answer.interval[0] <= exact <= answer.interval[1]


def test_the_picture_shades_each_outputs_part_in_the_event(pair):
    answer = pair.answer(Chance("(u < -2 or u > 2.5) and 0 < v < 500"))
    u, v = (drawing.layers[1].columns for (drawing,) in picture(answer))
    assert (u["x1"][0], u["x0"][1], len(u["x0"])) == (-2, 2.5, 2)
    assert (*v["x0"], *v["x1"]) == (0, 500)


SCATTERS = ["lognormal:3:1", "gumbel:10:2", "weibull:10:2"]


@pytest.mark.parametrize("sign", [1, pytest.param(-1, marks=slow)])
@pytest.mark.parametrize("scatter", ["normal:5:2", *(pytest.param(each, marks=slow) for each in SCATTERS)])
def test_a_chance_of_one_in_a_billion(scatter, sign):
    distribution = Space({"a": scatter}).inputs[0].distribution
    limit = distribution.isf(1e-9) if sign > 0 else -distribution.ppf(1e-9)
    answer = steered({"a": scatter}, f"y > {limit}", lambda X: sign * X, [5, 2, 2, 2]).answer()
    assert answer.probability == pytest.approx(1e-9, rel=0.05, abs=0)
    assert answer.interval[0] <= 1e-9 <= answer.interval[1]


@slow
@pytest.mark.parametrize(
    ("inputs", "f", "event", "exact"),
    [
        (NORMALS, lambda X: X[:, 0] ** 2, "y > 36", 2 * norm.sf(6)),
        (NORMALS, lambda X: (X**2).sum(1), "y > 41", np.exp(-20.5)),
        (dict.fromkeys("abc", "uniform:0:1"), lambda X: X.sum(1), "y > 2.998", 0.002**3 / 6),
        (dict.fromkeys("ab", "triangular:0:1:2"), lambda X: X.sum(1), "y < 0.013", 0.013**4 / 24),
    ],
    ids=["two-sides", "ring", "uniform", "triangular"],
)
def test_a_tiny_chance_in_several_inputs(inputs, f, event, exact):
    answer = steered(inputs, event, f, [12, *[2] * 9]).answer()
    assert answer.probability == pytest.approx(exact, rel=0.1, abs=0)


def test_only_a_small_chance_takes_runs_beyond_five_standard_deviations():
    assert np.abs(steered(NORMALS, "y > 2", along, [8, 12]).X).max() <= 5
    assert 5.5 < steered(NORMALS, "y > 6", lambda X: X[:, 0], [8, 4]).X.max() <= 7


def test_bounds_act_on_a_model_as_in_rejection_sampling():
    space, kernel = Space({"x": (0, 1)}), Matern(0.5, product=False)
    X, y = np.array([[0.3], [0.1], [0.5], [0.8], [1.0]]), np.array([0, 0, 0.2, 0.5, 1.0])
    found = Censored(space, X, y, -np.ones(2)).propagated(Parameters(kernel, 0.0, 1.0)).kriging.predict(X[:2])
    K = kernel(X, X) + 1e4  # a constant trend is a constant of large variance
    weights = np.linalg.solve(K[2:, 2:], K[2:, :2]).T
    draws = np.random.default_rng(0).multivariate_normal(
        weights @ y[2:], K[:2, :2] - weights @ K[2:, :2], 10**5
    )
    draws = draws[(draws < 0).all(1)]
    assert found.mean == pytest.approx(draws.mean(0), rel=0.05)
    assert found.sd == pytest.approx(draws.std(0), rel=0.1)  # the method's normal lacks the long tail


@pytest.mark.parametrize(
    ("f", "event", "exact"),
    [
        (lambda X: np.maximum(0, along(X) - 2), "y > 0", norm.sf(2)),
        *(
            pytest.param(*case, marks=slow)
            for case in [
                (lambda X: np.maximum(0, along(X) - 2), "y > 0.01", norm.sf(2.01)),
                (lambda X: np.maximum(0, along(X) - 4), "y > 0", norm.sf(4)),
                (lambda X: np.maximum(0, along(X) + 3), "y <= 0", norm.sf(3)),
                (lambda X: np.minimum(7.3, 9 + along(X)), "y >= 7.3", norm.cdf(1.7)),
                (lambda X: np.minimum(7.3, 10 + along(X)), "y < 7.3", norm.sf(2.7)),
            ]
        ),
    ],
)
@pytest.mark.slow
def test_a_chance_at_a_floor_or_a_cap(f, event, exact):
    answer = steered(NORMALS, event, f, [12, *[3] * 6]).answer()
    assert answer.probability == pytest.approx(exact, abs=0.1 * min(exact, 1 - exact))
    assert answer.interval[0] <= exact <= answer.interval[1]
    assert not any("poor emulator" in text for text in answer.warnings)


@slow
def test_the_driver_finds_the_edge_of_a_floor_that_no_first_run_has_left():
    study = Study.create(NORMALS)
    study.set_goal(Chance("y < 0"))
    study.run(lambda X: np.minimum(0, 4 - along(X)), 30)
    assert study.answer().probability == pytest.approx(norm.sf(4), rel=0.1)


@slow
def test_a_floor_with_the_event_all_around_it():
    study = steered(NORMALS, "y > 0", lambda X: np.maximum(0, (X**2).sum(1) - 9), [16, *[2] * 12])
    assert study.answer().probability == pytest.approx(np.exp(-4.5), rel=0.1)


def test_no_output_lies_below_its_floor():
    study = steered(NORMALS, "y > 0", lambda X: np.maximum(0, along(X) - 1), [20])
    assert [study.answer(Chance(event)).probability for event in ("y < 0", "y >= 0")] == [0, 1]
    samples = study.answer().samples
    assert (samples.min(), np.mean(samples == 0)) == (0, pytest.approx(norm.cdf(1), abs=0.05))


def test_a_whole_number_on_its_limit_counts_by_the_relation():
    study = steered({"n": "1:4:whole", "a": (0, 1)}, "y > 3", lambda X: X[:, 0], [12])
    chances = [study.answer(Chance(event)).probability for event in ("y > 3", "y >= 3")]
    assert chances == pytest.approx([0.25, 0.5], abs=0.01)


@pytest.mark.parametrize("others_fail", [True, False])
def test_the_summary_counts_the_cases_without_a_result(others_fail):
    X, study = design(40, Space(NORMALS)), Study.create(NORMALS, ["y", "z"])
    y = np.where(X[:, 0] > 1, np.nan, X[:, 1])
    study.record(X, np.c_[y, y if others_fail else X[:, 0]])
    summary = study.answer(Chance("y > 0")).summary
    assert f"failed in {np.isnan(y).sum()} of 40 runs" in summary
    said = re.search(r"no result in about (.*?)%.* is (.*?)% if none.* and (.*?)% if they all", summary)
    exact = norm.sf(1), norm.cdf(1) / 2, norm.cdf(1) / 2 + norm.sf(1)
    assert np.array(said.groups(), dtype=float) / 100 == pytest.approx(exact, abs=0.03)
