"""Seeds, repeats, and the verdict on noisy runs."""

import csv
import io
import re

import numpy as np
import pytest

import guiapp
from guiapp import Average, Chance, Match, Optimize, Study


def noisy(X, seed):
    return np.sin(4 * X[:, 0]) + 0.05 * 12 ** X[:, 0] * np.random.default_rng(seed).normal(size=len(X))


def recorded(X, y, name="y"):
    study = Study.create({"x": (0, 1)}, name)
    study.record(np.reshape(X, (-1, 1)), y)
    return study


def rows(printed):
    return list(csv.DictReader(io.StringIO(printed.out)))


def repeated(study):
    return len(study.X) - len(np.unique(study.X, axis=0))


def test_any_run_can_be_made_again_from_its_seed(kriglab):
    study = Study.create({"x": (0, 1)})
    study.save("s.study")
    study.run(noisy, 8)
    Study("s.study").run(noisy, 14, seed=1, workers=2)
    made = rows(kriglab("export", "s.study"))
    assert len({row["seed"] for row in made}) == 14
    assert [noisy(np.array([[float(row["x"])]]), int(row["seed"]))[0] for row in made] == list(study.Y[:, 0])


def test_a_retried_run_keeps_its_seed():
    study, seeds = Study.create({"x": (0, 1)}), []

    def f(X, *, seed=None):
        seeds.append(seed)
        return X[:, 0] if len(seeds) > 1 else np.nan

    study.run(f, 3)
    study.run(f, 3, retry=True)
    assert seeds[3] == seeds[0] not in seeds[1:3]


def test_an_input_named_seed_stays_an_input(kriglab):
    kriglab("run", "s.study", "--command", "echo {seed}", "--bounds", "seed=0:1", "--runs", 6)
    made = rows(kriglab("export", "s.study"))
    assert list(made[0]) == ["seed", "y", "status"]
    assert all(row["seed"] == row["y"] for row in made)
    assert repeated(Study("s.study")) == 0


def test_a_plans_seeds_are_used_and_later_runs_get_their_own(kriglab, tmp_path):
    (tmp_path / "plan.csv").write_text("a,seed\n0.1,71\n0.5,9\n0.9,33\n")
    kriglab(
        "run",
        "s.study",
        "--command",
        "echo {a} {seed:d}",
        "--start",
        "plan.csv",
        *["--output", "b", "--output", "given", "--runs", 5],
    )
    made = rows(kriglab("export", "s.study"))
    assert [row["given"] for row in made[:3]] == ["71", "9", "33"]
    assert list(made[0]) == ["a", "seed", "b", "given", "status"]
    assert all(row["seed"] == row["given"] for row in made)


@pytest.mark.parametrize("name", ["seed", "Random Seed", "rng_seed"])
@pytest.mark.parametrize("seeds", [[1, 2, 3] * 8, np.random.default_rng(0).integers(2**31, size=24)])
@pytest.mark.parametrize("place", [0, 1, 2])
def test_a_column_of_seeds_is_neither_input_nor_output(name, seeds, place, tmp_path):
    x = np.repeat(np.linspace(0, 1, 8), 3)
    columns = [["x", *x], ["y", *noisy(x[:, None], 0)]]
    columns.insert(place, [name, *seeds])
    (tmp_path / "t.csv").write_text("\n".join(",".join(map(str, row)) for row in zip(*columns, strict=True)))
    study = Study.from_table(tmp_path / "t.csv")
    assert (study.inputs, study.outputs) == (("x",), ("y",))


@pytest.mark.parametrize(
    ("f", "repeats"),
    [
        (lambda X, seed: np.sin(4 * X), 1),
        (lambda X: np.sin(4 * X), 0),
        (lambda X: X + 0.1 * np.sin(900 * X), 0),  # so rough that it looks noisy
    ],
)
@pytest.mark.sweep
def test_an_exact_simulator_is_repeated_only_to_see_whether_it_heeds_its_seed(f, repeats):
    study = Study.create({"x": (0, 1)})
    study.run(f, 40 if repeats == 0 else 16)
    assert repeated(study) == repeats
    assert not study.model().is_random


def test_a_random_simulator_without_a_seed_is_found_out_and_repeated():
    rng, study = np.random.default_rng(0), Study.create({"x": (0, 1)})
    study.record(X := np.linspace(0, 1, 60)[:, None], noisy(X, rng))
    for _ in range(2):
        study.record(X := study.suggest(6), noisy(X, rng))
    assert study.model().is_random
    assert (np.diff(np.sort(study.X[:66, 0])) < 2e-5).sum() == 1
    assert len(np.unique(study.X[:66], axis=0)) == 66 > len(np.unique(study.X, axis=0)) - 6


@pytest.mark.parametrize("servers", ["1:2:whole", "1:4:whole"])
@pytest.mark.parametrize("workers", [1, 3])
def test_a_small_grid_takes_more_runs_than_it_has_points(servers, workers):
    study = Study.create({"servers": servers})
    study.run(lambda X, seed: 1 / X + 0.1 * np.random.default_rng(seed).normal(), 30, workers=workers)
    assert study.status == ("done",) * 30


@pytest.mark.parametrize(
    ("goal", "low", "high"),
    [
        (None, 0.5, 1),
        (Average("y"), 0.5, 1),
        (Optimize(maximize="y"), 0.25, 0.55),
        (Chance("mean(y) < 0"), 0.65, 0.95),
        (Match({"y": (0.3, 0.01)}), 0, 0.9),
    ],
    ids=repr,
)
@pytest.mark.sweep
def test_every_goal_repeats_runs_where_they_serve_it(goal, low, high):
    x = np.repeat(np.linspace(0, 1, 25), 4)
    study = recorded(x, noisy(x[:, None], 0))
    study.set_goal(goal)
    chosen, advised = study.suggest(8)[:, 0], study.suggest(8, repeats=True)[:, 0]
    assert len(set(chosen) - set(x)) < 6
    assert np.isin(advised, x).all()
    assert low < np.median(chosen) <= high
    assert low < np.median(advised) <= high


def test_a_failed_or_excluded_run_is_not_repeated():
    x = np.repeat(np.linspace(0, 0.9, 10), 3)
    study = recorded([*x, 0.95, 1], [*noisy(x[:, None], 0), 0.1, np.nan])
    study.exclude(31)
    assert not np.isin(study.suggest(20, repeats=True), [0.95, 1]).any()


def verdict(study):
    return study.fits.of(study.store.records, None).verdict


def test_the_verdict_grades_the_mean_and_states_the_noise_apart():
    x = np.repeat(np.linspace(0, 1, 20), 30)
    study = recorded(x, noisy(x[:, None], 0))
    assert study.model().validate().r2 < 0.87
    found = re.search(
        r"is (?:very )?good.* by ([\d.]+).* of ([\d.]+) to ([\d.]+), highest near x = (0.9|1)", verdict(study)
    )
    error = np.sqrt(np.mean((study.predict(x).mean - np.sin(4 * x)) ** 2))
    assert error / 2 < float(found[1]) < 3 * error
    assert [float(found[2]), float(found[3])] == pytest.approx([0.057, 0.53], rel=0.25)
    assert "More replicates would help about as much" in verdict(study)
    assert "no better than a constant" in verdict(recorded(x, np.random.default_rng(0).normal(size=600)))


def test_the_verdict_asks_for_sites_if_the_noise_is_not_the_trouble():
    X = np.repeat(guiapp.design(25, [[0, 1]] * 3), 10, 0)
    study = Study.create(dict.fromkeys("abc", (0, 1)))
    study.record(X, np.sin(5 * X).prod(1) + 0.02 * np.random.default_rng(0).normal(size=250))
    assert "More sites would help most" in verdict(study)


def test_predict_gives_the_sd_of_a_run_only_for_a_noisy_output(kriglab, tmp_path):
    x = np.repeat(np.linspace(0, 1, 10), 4)
    np.savetxt("runs.csv", np.c_[x, noisy(x[:, None], 0), x**2], delimiter=",", header="x,y,z", comments="")
    (tmp_path / "at.csv").write_text("x\n0.5\n")
    (row,) = rows(kriglab("predict", "runs.csv", "at.csv", "--output", "y", "--output", "z"))
    assert list(row) == ["x", "y mean", "y sd", "y run_sd", "z mean", "z sd"]
    assert float(row["y run_sd"]) == pytest.approx(0.19, rel=0.4)
