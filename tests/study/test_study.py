import shutil
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import sample

from guiapp import InputError, Study
from guiapp.study import results, store
from guiapp.study.reading.table import read_table

RANGES = {"a": (0, 1), "b": (1000, 5000)}
FORMATS = Path(__file__).with_name("formats")


def f(X):
    return np.sin(4 * X[:, 0]) + X[:, 1] / 2000


@pytest.fixture
def study(tmp_path):
    study, X = Study.create(RANGES), sample(12, list(RANGES.values()), 0)
    study.save(tmp_path / "a ?#%.study")
    study.record(X, f(X))
    return study


def upload(study, text):
    after, said = results.with_table(study.store.records, read_table(text.encode(), "r.csv"))
    study.store.change(lambda _: after)
    return said


def test_a_study_from_nothing_learns_its_function_and_its_file_has_every_step(tmp_path):
    study, test = Study.create(RANGES), sample(200, list(RANGES.values()), 1)
    study.save(tmp_path / "s.study")
    for n in (8, 6, 6):
        X = study.suggest(n)
        assert Study(tmp_path / "s.study").status[-n:] == ("pending",) * n
        study.record(X[::-1], f(X)[::-1])
    again = Study(tmp_path / "s.study")
    assert (again.inputs, again.outputs, again.status) == (("a", "b"), ("y",), ("done",) * 20)
    assert_array_equal(again.Y[:, 0], f(study.X))
    assert_allclose(again.predict(pd.DataFrame({"B": test[:, 1], "a": test[:, 0]})).mean, f(test), atol=0.02)
    assert [path.name for path in tmp_path.iterdir()] == ["s.study"]


@pytest.mark.parametrize("form", ["{:.17g}", "{:.15g}", "{:.3g}", "{:.2f}", "{:.2e}"])
def test_rounded_results_find_their_runs_and_a_second_upload_adds_nothing(study, form):
    X = study.suggest(6)
    text = "y,b,a\n" + "\n".join(",".join(map(form.format, row)) for row in np.c_[X, f(X)][:0:-1, ::-1])
    assert "5 matched" in upload(study, text)
    assert upload(study, text) == "Results: 5 on record already."
    assert study.status[12:] == ("pending", *["done"] * 5)
    assert_array_equal(study.X[12:], [X[0], *([float(form.format(x)) for x in row] for row in X[1:])])
    assert_allclose(study.Y[13:, 0], f(X[1:]), atol=0.006)


def test_other_results_are_new_runs_replicates_or_second_tries(study):
    ((a, b),) = study.suggest().tolist()
    assert upload(study, f"a,b,y\n{abs(a - 0.003)},{b},1") == "Results: 1 added as new runs."
    assert "1 recorded as failed" in upload(study, f"a,b,y\n{a},{b},#N/A")
    assert "1 matched" in upload(study, f"a,b,y\n{a},{b},2.5")
    study.record([[a, b]], [2.5])
    assert_array_equal(study.Y[12:, 0], [2.5, 1, 2.5])
    with pytest.raises(InputError, match="no column 'b'"):
        upload(study, "a,y\n1,2")
    with pytest.raises(InputError, match="no column 'a', 'b'"):
        upload(study, "0.5,2000\n0.7,3000")


@pytest.mark.slow
def test_failed_runs_stay_out_of_the_fit_and_their_region_is_avoided(study):
    for _ in range(12):
        X = study.suggest(2)
        study.record(X, np.where(X[:, 0] > 0.7, np.nan, f(X)))
    failed = np.array(study.status) == "failed"
    assert 0 < failed.sum() < 10  # the uncertainty is all there, so left alone most would be
    assert len(study.model().y) == (~failed).sum()
    assert len(np.unique(study.X, axis=0)) == 36


def test_log_scaled_and_whole_inputs_and_several_outputs():
    study = Study.create({"rate": (1e-6, 1), "blades": (1.5, 6)}, ["lift", "drag"])
    study.set_column("rate", log=True)
    study.set_column("Blades", whole=True)
    X = study.suggest(14)
    study.record(X, np.c_[np.log10(X[:, 0]) * X[:, 1], np.where(np.arange(14) < 2, np.nan, X[:, 1] ** 2)])
    X = np.r_[X, study.suggest(4)]
    assert set(X[:, 1]) == {2, 3, 4, 5, 6}
    assert 1e-4 < np.median(X[:, 0]) < 1e-2
    assert_allclose([study.predict([[1e-5, 3]], name).mean[0] for name in study.outputs], [-15, 9], rtol=0.01)
    assert "2 runs have other outputs" in study.model("drag").warnings[0]
    with pytest.raises(InputError, match="several outputs"):
        study.model()


def test_outputs_in_a_data_frame_are_read_by_name():
    study = Study.create({"a": (0, 1)}, ["u", "v"])
    study.record([0.1, 0.2], pd.DataFrame({"v": [100, 200], "u": [1, 2]}))
    assert_array_equal(study.Y, [[1, 100], [2, 200]])


def test_whole_numbers_can_run_out():
    study = Study.create({"n": (1, 4)})
    study.set_column("n", whole=True)
    assert sorted(study.suggest(4)[:, 0]) == [1, 2, 3, 4]
    with pytest.raises(InputError, match="Only 0 runs"):
        study.suggest()


def test_noise_and_gradient_columns_reach_the_model_and_repeats_go_where_the_noise_is(tmp_path):
    x = np.geomspace(1, 50, 9)
    table = {"x": x, "y": np.log(x) ** 2, "y variance": np.where(x > 8, 1, 1e-4), "dy/dx": 2 * np.log(x) / x}
    pd.DataFrame(table).to_csv(tmp_path / "t.csv", index=False)
    study = Study.from_table(tmp_path / "t.csv")
    study.set_column("x", log=True)
    assert_allclose(np.diff(study.predict([3, 3.001]).mean) / 0.001, 2 * np.log(3) / 3, rtol=0.01)
    assert_allclose(study.predict([50]).run_sd, 1, rtol=0.05)
    study.set_column("dy/dx", role="ignored")
    assert set(study.suggest(3, repeats=True)[:, 0]) <= set(study.X[:9, 0])


def test_writers_do_not_lose_each_others_runs(study):
    def write(k):
        Study(study.store.path).record([[k / 20, 1234.5]], [k])

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(write, range(20)))
    assert sorted(study.Y[12:, 0]) == list(range(20))


@pytest.mark.parametrize("version", range(1, store.VERSION + 1))
def test_the_file_of_each_format_opens_whole(version, tmp_path):
    study = Study(shutil.copy(FORMATS / f"{version}.study", tmp_path))
    assert (study.inputs, study.outputs) == (("Δp, kPa", "blades"), ("lift", "drag"))
    assert study.status == ("done", "done", "done", "failed", "pending")
    assert_array_equal(study.X, [[0.1, 2], [10, 3], [1 / 3, 5], [7, 4], [2, 2]])
    assert_array_equal(study.Y[:3], [[1.5, -1e-30], [2.5, np.nan], [0.1 + 0.2, 3]])
    assert_array_equal(study.bounds, [[0.01, 100], [2, 5]])
    columns = study.store.records.columns
    assert (columns[1].log, columns[2].whole, columns[5].of, columns[6].along) == (
        True,
        True,
        "lift",
        "blades",
    )
    assert [run.cells[0] for run in study.store.records.runs.values()][:2] == ["=first", "007x"]
    assert study.notes[0].startswith("Read 5 rows")
    assert study.errors[3].endswith("\nsolver diverged")
    assert len(study.suggest(2)) == 2


def by_sql(statement):
    def change(path):
        with closing(sqlite3.connect(path)) as db, db:
            db.executescript(statement)

    return change


SPOILT = {
    "newer": (by_sql("PRAGMA user_version = 4"), "newer Kriglab"),
    "another database": (by_sql("PRAGMA application_id = 0"), "not a Kriglab study"),
    "a table": (lambda path: path.write_text("x,y\n1,2\n"), "not a Kriglab study"),
    "empty": (lambda path: path.write_text(""), "not a Kriglab study"),
    "cut short": (lambda path: path.write_bytes(path.read_bytes()[:5000]), "damaged"),
    "a digit": (lambda path: path.write_bytes(path.read_bytes().replace(b"[0.", b"[1.", 1)), "checksum"),
    "a lost run": (by_sql("DELETE FROM entries WHERE number = 3"), "runs or cells are missing"),
    "a trigger": (
        by_sql("CREATE TRIGGER t AFTER INSERT ON entries BEGIN DELETE FROM entries; END"),
        "damaged",
    ),
}


@pytest.mark.parametrize("how", SPOILT)
def test_a_file_that_is_no_sound_study_is_refused_and_left_untouched(study, how):
    (spoil, message), path = SPOILT[how], study.store.path
    spoil(path)
    before = path.read_bytes()
    with pytest.raises(InputError, match=message):
        Study(path)
    with pytest.raises(InputError, match="exists already"):
        Study.create(RANGES).save(path)
    assert (path.read_bytes(), list(path.parent.iterdir())) == (before, [path])


def test_a_flipped_byte_is_refused_or_harmless(study):
    path, X, rng, opened = study.store.path, study.X, np.random.default_rng(0), 0
    whole = np.frombuffer(path.read_bytes(), np.uint8)
    for at in rng.choice(np.flatnonzero(whole), 300):
        path.write_bytes((whole ^ (np.arange(len(whole)) == at) * np.uint8(1 << rng.integers(8))).tobytes())
        with suppress(InputError):
            assert_array_equal(Study(path).X, X)
            opened += 1
    assert opened < 100


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda s: s.set_column("c", log=True), "no column 'c'"),
        (lambda s: s.set_column("a", log=True), "cannot reach 0"),
        (lambda s: s.set_column("a", bounds=(2, 1)), "reversed"),
        (lambda s: s.set_column("a", bounds=(0.2, 0.8), whole=True), "no whole number"),
        (lambda s: s.set_column("a", role="weight"), "Unknown role"),
        (lambda s: s.set_column("a", role="noise"), "cannot belong to the output None"),
        (lambda s: s.record([[0, 1000]], [1, 2]), r"y has shape \(2,\)"),
        (lambda s: s.record([[np.nan, 1000]], [1]), r"X\[0, 0\] is nan"),
        (lambda s: s.record([[0, 1000]], [1e200]), "run 13"),
        (lambda s: s.suggest(0), "n is 0"),
        (lambda s: s.suggest(repeats=True), "no noise"),
        (lambda s: s.model("z"), "no output 'z'"),
        (lambda s: s.save(s.store.path / "below"), "Cannot write"),
        (lambda s: Study(s.store.path.with_name("none")), "No such file"),
        (lambda s: Study(3), "path is 3"),
        (lambda s: Study.create(RANGES).model(), "fewer than 3"),
        (lambda s: Study.create(RANGES, "a"), "repeat"),
        (lambda s: Study.create([[0, 1]]), "by name"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(study, act, message):
    before = study.store.path.read_bytes()
    with pytest.raises(InputError, match=message):
        act(study)
    assert study.store.path.read_bytes() == before
