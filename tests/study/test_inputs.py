"""Studies and commands with every kind of input, and with rules."""

import copy
import csv
import io
import json
import multiprocessing
import shlex
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from operator import methodcaller

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import by_name

from guiapp import InputError, Space, Study, suggest
from guiapp.core.criteria.choosing import CHOICES
from guiapp.study import results
from guiapp.study import tables as later

INPUTS = {"k": "1:1000:log", "n": "1:4:whole", "m": "none,10mm,-x", "a": (0, 1), "b": (0, 1)}
BOUNDS = [
    "--bounds",
    "k=1:1000:log",
    "n=1:4:whole",
    "m=none,10mm,-x",
    "a=0:1",
    "b=0:1",
    "--where",
    "a + b = 1",
]


def f(X):
    return np.array([np.log(k) / 5 + n * a + len(m) for k, n, m, a, _ in X])


def assert_sound(X):
    assert len(set(map(tuple, X))) == len(X)
    for k, n, m, a, b in X:
        assert (1 <= float(k) <= 1000, str(n) in "1234", m.lstrip("'") in ("none", "10mm", "-x")) == (
            True,
        ) * 3
        assert abs(float(a) + float(b) - 1) < 1e-12


@pytest.fixture
def study():
    study = Study.create(INPUTS, where="a + b = 1")
    X = study.suggest(24)
    study.record(X[::-1], f(X)[::-1])
    return study


def rows(printed):
    return list(csv.reader(io.StringIO(printed.out)))[1:]


def test_a_study_keeps_to_its_space_and_its_model_is_in_its_units(study, tmp_path):
    study.save(tmp_path / "s.study")
    again = Study(tmp_path / "s.study")
    assert again.space == Space(INPUTS, ["a + b = 1"]) == again.model().space
    assert again.status == ("done",) * 24
    assert set(Counter(again.X[:, 1]).values()) == {6}
    again.run(f, 28, workers=2)
    assert_sound(np.r_[study.X, suggest(study.model(), 2)])
    at = [[20, 2, "10mm", 0.3, 0.7]]
    assert_allclose(study.model().predict(at).mean, f(at), atol=0.02)
    assert {run.attempts for run in study.store.records.runs.values()} == {0, 1}


def test_a_rule_on_a_log_scaled_input_is_in_its_own_units(study):
    study.set_rules(["a + b = 1", "k <= 300n"])
    assert all(k <= 300 * n for k, n, *_ in study.suggest(6))


def test_each_criterion_steers_a_study_and_its_driver(study):
    batches = set()
    for criterion in CHOICES:
        twin = copy.copy(study)
        twin.fits = study.fits
        X = twin.suggest(2, **by_name(criterion))
        assert_sound(twin.X)
        batches.add(repr(X.tolist()))
    assert len(batches) >= 6
    driven, suggested = copy.copy(study), copy.copy(study)
    driven.run(f, 25, criterion="eigf")
    assert_array_equal(driven.X[24:], suggested.suggest(criterion="eigf"))


def test_a_study_in_memory_is_copied_and_sent_to_another_process(study, tmp_path):
    twin = copy.deepcopy(study)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert_array_equal(pool.submit(methodcaller("suggest", 2), study).result(), twin.suggest(2))
    assert (len(study.X), len(twin.X), twin.X.flags.writeable) == (24, 26, False)
    study.save(tmp_path / "s.study")
    copy.deepcopy(study).suggest()
    assert len(study.X) == 25


def test_uploaded_results_find_their_runs_by_level_whatever_that_looks_like(study):
    X = study.suggest(6)
    for level in ("none", "10mm", "-x"):
        lines = [f"{k:.4g},{n},{m.upper()},{a:.3f},{b:.3f},1" for k, n, m, a, b in X if m == level]
        if lines:
            table = later.read_for(
                study.store.records, ("\n".join(["k,n,m,a,b,y", *lines]).encode(), "r.csv")
            )
            study.store.change(lambda now, table=table: results.with_table(now, table)[0])
    assert study.status == ("done",) * 30
    with pytest.raises(InputError, match=r"r.csv, row 2, column 'm' is 'brass'"):
        later.runs_of(
            study.store.records,
            later.read_for(study.store.records, (b"k,n,m,a,b,y\n1,1,brass,0,1,2", "r.csv")),
        )


def test_a_column_of_text_becomes_a_category(tmp_path):
    lines = [f"{x},{m},{x + len(m)}" for x in range(2, 12, 2) for m in ("steel", "Ti")]
    (tmp_path / "t.csv").write_text("\n".join(["x,material,y", *lines]))
    assert Study.from_table(tmp_path / "t.csv").inputs == ("x", "material")
    study = Study.from_table(tmp_path / "t.csv", ignore="material")
    study.set_column("material", role="input")
    assert_allclose(study.predict([[5, "Ti"], [5, "steel"]]).mean, [7, 10], atol=0.01)
    study.set_input("Material", "alu,steel,Ti")
    study.set_input("x", "2,4,5,12")
    assert "alu" in study.suggest(3)[:, 1]
    assert set(study.X[10:, 0]) <= {2, 4, 5, 12}


def test_an_excluded_run_stays_out_of_the_model_and_the_range():
    study = Study.create({"x": (0, 1)})
    study.record([0, 0.2, 0.5, 0.7, 1, 90], [0, 0.2, 0.5, 0.7, 1, -999])
    study.store.change(lambda now: now.with_input("x", None))
    study.exclude(6)
    assert (study.status[-1], len(study.model().y), study.bounds.tolist()) == ("excluded", 5, [[0, 1]])


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda s: s.set_input("m", "none,10mm"), r"In run \d+, 'm' is '-x', which is no level"),
        (lambda s: s.set_input("m", "0:1"), "which is not a number"),
        (lambda s: s.set_input("a", "0:1:log"), "cannot reach 0"),
        (lambda s: s.set_input("a", "normal:0:1"), "'a' scatters"),
        (lambda s: s.set_column("m", log=True), "only a range"),
        (lambda s: s.set_column("b", role="ignored"), "'b' names no input"),
        (lambda s: s.set_rules("a + b >= 3"), "No run"),
        (lambda s: s.record([[1, 1, "brass", 0, 1]], [1]), r"X\[0, 2\] is 'brass'"),
        (lambda s: s.suggest(criterion="mse"), "Unknown criterion"),
        (lambda s: s.run(f, 30, criterion="mse"), "Unknown criterion"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(study, act, message):
    before = study.store.records
    with pytest.raises(InputError, match=message):
        act(study)
    assert study.store.records is before


def test_a_pending_run_that_breaks_a_new_rule_is_not_made():
    study = Study.create({"a": (0, 1)})
    study.suggest(4)
    study.set_rules("a <= 0.5")
    with pytest.raises(InputError, match=r"Run \d is pending, but breaks the rule 'a <= 0.5'"):
        study.run(lambda X: pytest.fail("It ran."), 4)


def test_the_commands_take_the_same_words(kriglab, tmp_path):
    planned = rows(kriglab("design", "-n", 20, *BOUNDS, "--method", "maxpro"))
    assert_sound(planned)
    y = f([(float(k), int(n), m.lstrip("'"), float(a), b) for k, n, m, a, b in planned])
    (tmp_path / "runs.csv").write_text("\n".join(["k,n,m,a,b,y", *map(",".join, np.c_[planned, y])]))
    batches = [
        rows(kriglab("suggest", "runs.csv", "-n", 3, *BOUNDS, "--criterion", c)) for c in ("alm", "mice")
    ]
    assert batches[0] != batches[1]
    assert_sound(planned + batches[0])
    assert "not linear" in kriglab("design", "-n", 5, *BOUNDS, "--where", "a*b <= 1", status=2).err


def test_a_command_gets_levels_as_text_and_the_study_reports_them(kriglab, tmp_path):
    program = "import sys; print(len(sys.argv[1]) + int(sys.argv[2]) * float(sys.argv[3]))"
    command = shlex.join([sys.executable, "-S", "-c", program]) + " {m} {n} {a}"
    kriglab("run", "s.study", "--command", command, *BOUNDS, "--runs", 12, "--criterion", "mice")
    study = Study("s.study")
    assert_sound(study.X)
    assert_allclose(study.Y[:, 0], [len(m) + n * a for _, n, m, a, _ in study.X])
    found = json.loads(kriglab("fit", "s.study", "--json").out)
    assert (found["inputs"]["m"], found["outputs"]["y"]["total"]["a"]) == (["none", "10mm", "-x"], None)
    assert "depend on each other" in kriglab("fit", "s.study").out
    (tmp_path / "at.csv").write_text(kriglab("export", "s.study").out)
    assert_allclose(
        [float(row[-2]) for row in rows(kriglab("predict", "s.study", "at.csv"))], study.Y[:, 0], atol=0.01
    )
    narrow = rows(kriglab("suggest", "s.study", "-n", 3, "--bounds", "n=2:3", "--where", "a >= 0.9"))
    assert all(n in "23" and float(a) >= 0.9 for _, n, _, a, _ in narrow)  # a bare range leaves it whole
    assert "must not choose" in kriglab("run", "s.study", "--command", "./{m}", "--runs", 13, status=2).err


@pytest.mark.parametrize(
    ("text", "failed", "other"),
    [
        ("10,12,16,20,50,100", 12, 10),
        ("10:60:whole", 32, 30),
        (",".join(f"m{k}" for k in range(30)), "m11", "m10"),
        ("1e-6:1e-4:log", 1.4e-5, 1e-5),
    ],
)
def test_a_result_is_not_filed_under_a_neighbouring_value(text, failed, other):
    study = Study.create({"x": text})
    study.record([[failed]], [np.nan])
    study.record([[other]], [7])
    assert (study.X[:, 0].tolist(), study.status) == ([failed, other], ("failed", "done"))


@pytest.mark.parametrize("levels", ["min,mean,max", "none,#80,#120", "%a,!b,total"])
def test_levels_in_the_first_column_are_no_totals_or_comments(levels, kriglab, tmp_path):
    bounds = ["--bounds", f"m={levels}", "n=1:3:whole"]
    *made, last = rows(kriglab("design", "-n", 9, *bounds))
    (tmp_path / "runs.csv").write_text("# a remark\nm,n,y\n" + "".join(f"{m},{n},{n}\n" for m, n in made))
    assert rows(kriglab("suggest", "runs.csv", *bounds)) == [last]


def test_an_input_that_bounds_names_is_not_taken_for_run_numbers(kriglab, tmp_path):
    (tmp_path / "runs.csv").write_text("ribs,t,y\n1,3,2\n2,1,4\n3,5,1\n4,2,6\n5,4,3\n")
    assert kriglab("suggest", "runs.csv", "--bounds", "ribs=1:6:whole").out.startswith("ribs,t\n")


def test_a_guessed_rule_goes_only_with_an_input_that_it_names(tmp_path):
    parts = np.random.default_rng(0).dirichlet([2, 2, 2], 20)
    rows = np.c_[parts, np.random.default_rng(1).random(20), parts @ [1, 2, 4]]
    np.savetxt(path := tmp_path / "mix.csv", rows, delimiter=",", header="water,sand,cement,t,y", comments="")
    records = Study.from_table(path).store.records
    assert records.rules == ("water + sand + cement = 1",)
    assert records.with_column("t", role="ignored").rules == records.rules  # "t" is a part of "water"
    assert records.with_column("sand", role="ignored").rules == ()
    stated = records.with_rules(["sand + cement = 1"])  # a part of the guessed rule's text
    assert (stated.guessed, stated.with_column("t", role="ignored").rules) == ((), stated.rules)
    back = records.with_column("sand", role="ignored").with_column("sand", role="input")
    assert back.rules == records.rules
