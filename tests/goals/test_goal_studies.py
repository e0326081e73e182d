"""Studies that follow a goal, in every kind of space, against answers that are known."""

import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.spatial.distance import pdist

import guiapp
from guiapp import Chance, Match, Optimize, Study

SQUARE = {"a": (0, 1), "b": (0, 1)}
slow = pytest.mark.slow


def made(inputs, f, runs, outputs="y", where=()):
    study = Study.create(inputs, outputs, where=where)
    X = study.suggest(runs)
    study.record(X, f(X))
    return study


def steered(inputs, goal, f, first, batches, outputs="y", where=()):
    """Without the driver, whose fits depend on timing."""
    study = Study.create(inputs, outputs, where=where)
    study.set_goal(goal)
    for n in (first, *batches):
        X = study.suggest(n)
        study.record(X, f(X))
    return study


def bowl(X):
    return ((X - [0.3, 0.6]) ** 2).sum(1)


@pytest.fixture(scope="module")
def plain():
    return made(SQUARE, lambda X: np.c_[bowl(X), X.sum(1)], 14, ["y", "sum"])


def test_the_optimum_of_a_bowl_has_every_output_and_no_warning(plain):
    answer = plain.answer(Optimize(minimize="Y"))
    assert answer.predicted == pytest.approx({"a": 0.3, "b": 0.6, "y": 0, "sum": 0.9}, abs=0.01)
    assert list(answer.best.values()) == np.c_[plain.X, plain.Y][plain.Y[:, 0].argmin()].tolist()
    assert (answer.front, answer.warnings) == ([answer.best], ())
    assert f"run {plain.Y[:, 0].argmin() + 1}," in answer.summary
    assert plain.store.records.goal is None


def test_a_limit_moves_the_optimum_onto_it(plain):
    answer = plain.answer(Optimize(minimize="y", limits="2 * sum >= 2.6"))
    assert answer.predicted == pytest.approx({"a": 0.5, "b": 0.8, "y": 0.08, "sum": 1.3}, abs=0.01)
    assert answer.best["sum"] >= 1.3


def test_an_optimum_on_a_bound_is_called_so(plain):
    assert "bound of a and b" in plain.answer(Optimize(maximize="y")).warnings[0]


def test_the_front_is_what_brute_force_finds(plain):
    answer = plain.answer(Optimize(minimize="y", maximize="sum"))
    beaten = [any(y < own and total >= own_total for y, total in plain.Y) for own, own_total in plain.Y]
    assert [run["y"] for run in answer.front] == sorted(plain.Y[~np.array(beaten), 0])
    assert answer.best in answer.front[1:-1]


@slow
def test_with_no_run_within_the_limits_the_answer_says_so_and_the_search_finds_one():
    study = made(SQUARE, lambda X: np.c_[X.sum(1), bowl(X)], 8, ["y", "gap"])
    study.set_goal(Optimize(minimize="y", limits="gap <= 0.0009"))
    answer = study.answer()
    assert (answer.best, answer.front) == (None, [])
    assert "No run is within the limits" in answer.summary
    assert "No run is within the limits" in answer.warnings[0]
    for _ in range(4):
        X = study.suggest(2)
        study.record(X, np.c_[X.sum(1), bowl(X)])
    assert study.answer().best["gap"] <= 0.0009


def test_limits_that_no_setting_keeps_are_called_so(plain):
    answer = plain.answer(Optimize(minimize="y", limits="sum > 3"))
    assert "expects that no setting is" in answer.warnings[0]
    assert answer.predicted["sum"] == pytest.approx(2, abs=0.01)


def test_runs_outside_the_ranges_or_excluded_cannot_be_best():
    study = made(SQUARE, bowl, 12)
    study.record([[0.3, 0.6], [0.55, 0.6]], [0, 0.0625])
    study.set_input("a", "0.5:1")
    assert study.answer(Optimize(minimize="y")).best["a"] == 0.55
    study.exclude(14)
    assert study.answer(Optimize(minimize="y")).best["a"] > 0.55


@pytest.mark.parametrize("goal", [Optimize(minimize="y"), Match({"y": (0, 0.1)}), Chance("y > 1")])
def test_an_answer_from_a_poor_emulator_says_so(goal):
    study = made(SQUARE, lambda X: np.random.default_rng(0).standard_normal(len(X)), 12)
    assert any("poor emulator" in text for text in study.answer(goal).warnings)


@pytest.mark.parametrize("goal", [Optimize(minimize="y"), Match({"y": (2, 0.1)}), Chance("y > 2")])
def test_a_flat_output_spreads_the_runs_and_gives_no_confident_answer(goal):
    study = steered(SQUARE, goal, lambda X: np.ones(len(X)), 6, [4])
    assert pdist(study.X).min() > 0.15
    assert any("the same in all runs" in text for text in study.answer().warnings)


@pytest.mark.parametrize("goal", [Optimize(minimize="y"), Match({"y": (0.04, 0.01)}), Chance("y > 0.3")])
def test_a_batch_keeps_apart_from_itself_and_from_pending_runs(goal):
    study = made(SQUARE, bowl, 10)
    study.set_goal(goal)
    assert pdist(np.r_[study.suggest(4), study.suggest(4)]).min() > 0.005


@pytest.mark.parametrize("goal", [Optimize(minimize="y"), Match({"y": (2, 0.1)}), Chance("y > 2")])
def test_a_small_space_is_used_up_without_a_repeat(goal):
    study = steered({"k": "1:4:whole", "m": "x,z"}, goal, lambda X: [k + (m == "z") for k, m in X], 4, [2, 2])
    assert len({tuple(x) for x in study.X}) == 8
    with pytest.raises(guiapp.InputError, match="still untried"):
        study.suggest()
    assert study.answer().summary


def test_a_named_criterion_takes_the_place_of_the_goal():
    first, second = made(SQUARE, bowl, 10), made(SQUARE, bowl, 10)
    first.set_goal(Optimize(minimize="y"))
    assert_allclose(first.suggest(2, criterion="alm"), second.suggest(2, criterion="alm"))


@slow
@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_a_narrow_slanted_valley_is_followed_to_its_floor_in_any_units(scale):
    def f(X):
        a, b = (X - [0.3, 0.6]).T
        return -scale * (1 + (a + b) ** 2 + 300 * (a - b) ** 2)

    study = steered(SQUARE, Optimize(maximize="y"), f, 6, [1] * 24)
    assert study.answer().best["y"] == pytest.approx(-scale, rel=1e-4)


@slow
def test_an_optimum_among_all_kinds_of_input_and_under_rules():
    inputs = {
        "a": "0:1",
        "b": "0:1",
        "c": "0:1",
        "rate": "1e-3:10:log",
        "ribs": "1:6:whole",
        "m": "steel,alu,Ti",
    }

    def f(X):
        mix, (rate, ribs) = X[:, :3].astype(float), X[:, 3:5].astype(float).T
        level = [{"steel": 0.5, "alu": 0, "Ti": 1}[m] for m in X[:, 5]]
        return (
            3 * ((mix - [0.7, 0.2, 0.1]) ** 2).sum(1)
            + np.log10(rate * 10) ** 2 / 4
            + (ribs - 4) ** 2 / 9
            + level
        )

    study = steered(inputs, Optimize(minimize="y"), f, 14, [2] * 23, where=["a + b + c = 1", "a <= 0.5"])
    assert_allclose(study.X[:, :3].astype(float).sum(1), 1, atol=1e-9)
    assert study.X[:, 0].max() <= 0.5
    expected = {"a": 0.5, "b": 0.3, "c": 0.2, "rate": 0.1, "ribs": 4, "m": "alu", "y": 0.18}
    answer = study.answer()
    assert answer.predicted == pytest.approx(expected, abs=0.03)
    assert answer.best["y"] == pytest.approx(0.18, abs=0.01)


@pytest.mark.parametrize("seed", [0, *(pytest.param(k, marks=slow) for k in (1, 2, 3))])
@pytest.mark.slow
def test_a_concave_front_reaches_both_its_ends(seed):
    study = Study.create(SQUARE, ["p", "q"])  # ZDT2, whose front is q = 1 − p² at b = 0
    study.set_goal(Optimize(minimize=["p", "q"]))
    for n in (8, 4, 4):
        (a, b) = (X := study.suggest(n, seed=seed)).T
        study.record(X, np.c_[a, 1 + 9 * b - a**2 / (1 + 9 * b)])
    first, *_, last = study.answer().front
    assert [first["p"], first["q"], last["p"], last["q"]] == pytest.approx([0, 1, 1, 0], abs=0.02)


@slow
def test_with_noise_the_model_judges_and_not_luck():
    luckiest = 0
    for rng in map(np.random.default_rng, range(5)):
        study = steered(
            SQUARE,
            Optimize(minimize="y"),
            lambda X, rng=rng: bowl(X) + rng.normal(0, 0.03, len(X)),
            10,
            [2] * 20,
        )
        answer, there = study.answer(), study.predict([[0.3, 0.6]])
        assert "look noisy" in answer.summary
        assert np.sqrt(there.run_sd**2 - there.sd**2) == pytest.approx(0.03, rel=0.3)
        assert bowl(np.array([[run["a"], run["b"]] for run in (answer.best, answer.predicted)])).max() < 0.01
        luckiest += answer.best["y"] == study.Y.min()
    assert luckiest <= 2


@slow
def test_a_rough_but_exact_simulator_is_taken_at_its_word():
    study = steered(
        SQUARE, Optimize(minimize="y"), lambda X: bowl(X) + 0.02 * np.sin(60 * X).sum(1), 20, [1] * 20
    )
    assert study.answer().best["y"] == study.Y.min()


@pytest.mark.parametrize(("change", "noisy"), [(0, False), (0.06, True)])
@pytest.mark.sweep
def test_one_repeat_tells_noise_from_roughness(change, noisy):
    x = np.linspace(0, 1, 41)
    y = (x - 0.3) ** 2 + 0.03 * np.resize([1, -1, -1, 1, 0, 1, -1], 41) - 0.06 * (x == x[16])
    study = Study.create({"x": (0, 1)})
    study.record(x, y)
    study.set_goal(Optimize(minimize="y"))
    assert f"If the simulator has no noise, the best is run {y.argmin() + 1}," in study.answer().summary
    twin = study.suggest(1)
    row = np.abs(x - twin.item()).argmin()
    assert 0 < abs(x[row] - twin.item()) < 2e-5
    study.record(twin, [y[row] + change])
    answer = study.answer()
    assert ("look noisy" in answer.summary, answer.best["y"] > y.min()) == (noisy, noisy)
    assert "If the simulator" not in answer.summary


def test_a_lucky_run_with_stated_noise_is_not_the_best():
    x = np.linspace(0, 1, 21)
    study = Study.create({"x": (0, 1)}, ["y", "v"])
    study.record(x, np.c_[np.where(x == x[14], -0.02, (x - 0.3) ** 2), np.full(21, 0.003)])
    study.set_column("v", role="noise", of="y")
    assert study.answer(Optimize(minimize="y")).best["x"] == pytest.approx(0.3, abs=0.11)


@slow
def test_an_average_over_scatter_has_its_closed_form():
    def f(X):  # its mean is (x − 1)² + 0.25 x², which is least at 0.8
        return np.c_[(X[:, 0] * X[:, 1] - 1) ** 2, X.prod(1)]

    answer = made({"x": (0, 2), "gain": "normal:1:0.5"}, f, 30, ["y", "z"]).answer(
        Optimize("y", limits="z <= 1")
    )
    assert answer.predicted == pytest.approx({"x": 0.8, "gain": 1, "y": 0.2, "z": 0.8}, abs=0.01)
    assert f"breaks z ≤ 1 in {stats.norm(1, 0.5).sf(1.25):.0%}"[:-2] in answer.summary


def test_a_match_with_a_scattering_prior_has_its_closed_form_and_names_the_open_input():
    study = made({"k": "normal:10:2", "idle": (0, 1)}, lambda X: 3 * X[:, 0], 10)
    answer = study.answer(Match({"y": (36, 3)}))
    k = answer.samples["k"]
    assert (k.mean(), k.std()) == pytest.approx((11.6, 0.8**0.5), abs=0.06)
    assert stats.kstest(answer.samples["idle"], "uniform").statistic < 0.06
    assert answer.best["k"] == pytest.approx(11.6, abs=0.05)
    assert (answer.plausible, answer.warnings, len(k) >= 1000) == (True, (), True)
    assert "leave idle open" in answer.summary


@pytest.mark.parametrize("stated", [False, True])
@pytest.mark.sweep
def test_a_match_counts_roughness_that_the_fit_smooths_away_but_not_stated_noise(stated):
    x = np.linspace(0, 1, 150)
    study = Study.create({"x": (0, 1)}, ["y", "v"])
    study.record(x, np.c_[x + np.random.default_rng(0).normal(0, 0.05, 150), np.full(150, 0.05**2)])
    if stated:
        study.set_column("v", role="noise", of="y")
    spread = study.answer(Match({"y": (0.5, 0.02)})).samples["x"].std()
    p = study.predict([0.45, 0.5, 0.55], "y")
    error, slope = np.hypot(0.02, p.sd[1]), np.ptp(p.mean) / 0.1
    assert spread * slope == pytest.approx(error if stated else np.hypot(error, 0.05), rel=0.15)


def test_a_match_tells_of_two_solutions_of_a_trade_and_of_a_bound(plain):
    both = plain.answer(Match({"y": (0.08, 0.002), "sum": (0.9, 0.005)}))
    assert "2 separate solutions" in both.summary
    assert np.mean(both.samples["a"] < 0.3) == pytest.approx(0.5, abs=0.08)
    assert "in a can be made up for by one in b" in plain.answer(Match({"sum": (1, 0.01)})).summary
    assert "bound of a and b" in plain.answer(Match({"sum": (2.01, 0.02)})).warnings[0]


def test_a_match_that_nothing_fits_names_the_worst_miss(plain):
    answer = plain.answer(Match({"sum": (2.5, 0.05)}))
    assert not answer.plausible
    assert re.search(r"misses sum by 10\.\d standard deviations", answer.summary)


@slow
def test_a_table_of_experiments_agrees_with_the_exact_posterior(tmp_path):
    def f(X):
        t, k, start = X[:, [0, 2, 3]].astype(float).T
        return start * np.exp(-k * t) + 0.5 * (X[:, 1] == "hot")

    inputs = {"t": "0:2", "bath": "hot,cold", "k": "0.1:3:log", "start": "1:3"}
    settings = [(0.2, "hot"), (0.8, "cold"), (1.5, "hot"), (0.8, "cold")]
    y = f(np.array([[*each, 0.7, 2] for each in settings], dtype=object)) + np.array(
        [0.02, -0.03, 0.01, 0.04]
    )
    lines = [
        f"{t};{bath};{value:.4f};0.03".replace(".", ",") for (t, bath), value in zip(settings, y, strict=True)
    ]
    (tmp_path / "lab.csv").write_text("\n".join(["T;bath;y;y sd", *lines]))
    study = steered(inputs, Match(tmp_path / "lab.csv"), f, 24, [3] * 4)
    assert {(t, bath) for t, bath, *_ in study.X[24:]} <= set(settings)
    k, start = (each.ravel() for each in np.meshgrid(np.geomspace(0.1, 3, 600), np.linspace(1, 3, 600)))
    misses = [
        start * np.exp(-k * t) + 0.5 * (bath == "hot") - each
        for (t, bath), each in zip(settings, y, strict=True)
    ]
    weights, answer = np.exp(-np.square(misses).sum(0) / 0.0018), study.answer()
    assert list(answer.samples) == list(answer.best) == ["k", "start"]
    for exact, samples in zip((k, start), answer.samples.values(), strict=True):
        sd = np.sqrt(np.cov(exact, aweights=weights))
        assert samples.mean() == pytest.approx(np.average(exact, weights=weights), abs=0.25 * sd)
        assert samples.std() == pytest.approx(sd, rel=0.2)


@slow
def test_a_match_in_a_mixture_with_a_category_and_a_whole_number():
    def f(X):
        return np.c_[X[:, 0] - X[:, 1], X[:, 3] + 10 * (X[:, 4] == "Ti")].astype(float)

    inputs = {"a": "0:1", "b": "0:1", "c": "0:1", "n": "1:5:whole", "m": "alu,Ti"}
    goal = Match({"y": (0.2, 0.01), "z": (13, 0.1)})
    answer = steered(inputs, goal, f, 24, [4], ["y", "z"], ["a + b + c = 1"]).answer()
    a, b, c, n, m = answer.samples.values()
    assert (set(n), set(m)) == ({3}, {"Ti"})
    assert_allclose(a + b + c, 1)
    assert stats.kstest(c, "uniform", (0, 0.8)).statistic < 0.08


def test_a_rule_between_a_set_and_an_unknown_input_holds_in_every_experiment():
    study = made(SQUARE, lambda X: X[:, 0], 10, where=["a + b <= 1"])
    b = study.answer(Match({"a": [0.2, 0.6], "y": [0.2, 0.6], "y sd": [0.1, 0.1]})).samples["b"]
    assert stats.kstest(b, "uniform", (0, 0.4)).statistic < 0.06


@pytest.mark.parametrize(
    ("event", "exact"),
    [
        ("y > 4.2", stats.norm.sf(4.2)),
        ("-y <= 4", stats.norm.cdf(4)),
        ("3 < y < 3.2", np.ptp(stats.norm.sf([3, 3.2]))),
    ],
)
@pytest.mark.sweep
def test_a_chance_of_a_normal_output_has_its_closed_form(event, exact):
    inputs = {"p": "normal:0:0.6", "q": "normal:0:0.8"}
    answer = steered(inputs, Chance(event), lambda X: X.sum(1), 8, [4]).answer()
    assert answer.probability == pytest.approx(exact, abs=0.03 * min(exact, 1 - exact))
    assert answer.interval[0] <= exact <= answer.interval[1]
    assert (answer.samples.mean(), answer.samples.std()) == pytest.approx((0, 1), abs=0.01)


def test_a_chance_takes_other_inputs_as_uniform_within_their_rules():
    inputs, f = SQUARE | {"n": "1:4:whole"}, lambda X: X[:, 0] + X[:, 2]
    answer = made(inputs, f, 14, where=["a + b <= 1"]).answer(Chance("y > 4.5"))
    assert answer.probability == pytest.approx(1 / 16, rel=0.03)
    assert answer.interval[0] < 1 / 16 < answer.interval[1]


def test_a_chance_that_no_run_has_seen_is_called_an_extrapolation(plain):
    answer = plain.answer(Chance("sum > 5"))
    assert answer.probability == answer.interval[0] == 0 < answer.interval[1]
    assert "extrapolation" in answer.warnings[0]


@pytest.mark.slow
def test_with_noise_and_no_repeat_the_chance_is_that_of_a_single_run():
    noise = np.random.default_rng(0).normal(0, 0.75, 100)
    study = made({"p": "normal:0:1"}, lambda X: X[:, 0] + noise, 100)
    low, high = study.answer(Chance("mean(y) > 1.5")).interval
    assert low < stats.norm.sf(1.5) < high
    assert study.answer(Chance("y > 1.5")).probability == pytest.approx(stats.norm.sf(1.2), abs=0.04)


@slow
@pytest.mark.parametrize("pool", ["threads", "dask"])
@pytest.mark.parametrize("goal", [Optimize(minimize="y"), Match({"y": (0.04, 0.005)}), Chance("y < 0.04")])
def test_the_driver_follows_the_goal_of_a_file_with_several_workers(goal, pool, tmp_path):
    from distributed import Client

    def miss(y):
        """How near to what the goal seeks the best third of the runs is."""
        return np.quantile(y if isinstance(goal, Optimize) else np.abs(y - 0.04), 1 / 3)

    ratios, options = [], {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with ThreadPoolExecutor(3) if pool == "threads" else Client(n_workers=3, **options) as workers:
        executor = workers if pool == "threads" else workers.get_executor()
        for seed in range(3):
            study = Study.create(SQUARE)
            study.save(path := tmp_path / f"{seed}.study")
            study.set_goal(goal)
            Study(path).run(
                lambda X: ((X - [0.3, 0.6]) ** 2).sum(1), 26, workers=3, executor=executor, seed=seed
            )
            assert len(np.unique(study.X, axis=0)) == 26
            ratios.append(miss(study.Y) / miss(bowl(guiapp.design(26, SQUARE, seed=seed))))
    print(ratios)
    assert stats.gmean(ratios) < 0.2  # a driver that ignored the goal would do as the one-shot design


def test_without_a_goal_the_driver_first_fills_the_space_and_leaves_no_run_pending():
    study = Study.create(SQUARE)
    study.run(bowl, 20)
    assert study.status == ("done",) * 20
    assert pdist(study.X[:12]).min() > 0.15
    assert np.histogram(study.X[:12, 0], 4, (0, 1))[0].min() >= 2
