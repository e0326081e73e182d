"""Where entered results go: to a waiting run, to a new one, or nowhere."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from reference import sample

from guiapp import Study
from guiapp.study import results, tables, writing
from guiapp.study.replacing import replacement

RANGES = {"a": (0.0, 1.0), "b": (1000.0, 3000.0)}
FORMS = ["{:.17g}", "{:.3g}", "{:.2f}", "{:.6g}"]


def f(X):
    return 2 + np.sin(4 * X[:, 0]) + X[:, 1] / 2000


@pytest.fixture
def study():
    study, X = Study.create(RANGES), sample(12, list(RANGES.values()), 0)
    study.record(X, f(X))
    return study


def table(study, rows, form="{:.17g}", header="a,b,y"):
    lines = (",".join(c if isinstance(c, str) else form.format(c) for c in row) for row in rows)
    return tables.read_for(study.store.records, ("\n".join([header, *lines]).encode(), "r.csv"))


def upload(study, *arguments, correcting=False, **more):
    after, said = results.with_table(study.store.records, table(study, *arguments, **more), correcting)
    study.store.change(lambda _: after)
    return said


def replace_runs(study, *arguments, **more):
    offer = replacement(study.store.records, table(study, *arguments, **more))
    study.store.change(lambda _: offer.after)
    return [(each.run, each.text) for each in offer.differences]


@pytest.mark.parametrize("way", ["record", "upload", "replace"])
def test_a_result_closes_the_pending_run_nearby_and_stays_at_the_inputs_that_were_run(way):
    study = Study.create({"t": "1.0:12.0", "m": "steel,alu"})
    rows = [[round(t, 1), m.upper(), round(t, 1) ** 2] for t, m in study.suggest(8)]
    if way == "record":
        study.record([row[:2] for row in rows], [row[2] for row in rows])
    else:
        (upload if way == "upload" else replace_runs)(study, rows, "{!r}", header="t,m,y")
    assert study.status == ("done",) * 8
    assert_array_equal(study.Y[:, 0], study.X[:, 0] ** 2)
    assert set(study.X[:, 1]) == {"steel", "alu"}


@pytest.mark.parametrize(("first", "second"), list(itertools.product(FORMS, repeat=2)))
@pytest.mark.sweep
def test_a_table_that_comes_again_with_other_digits_doubles_no_run_and_loses_no_digit(study, first, second):
    X = study.suggest(6)
    upload(study, np.c_[X, f(X)], first)
    study.suggest(3)
    before, exact = np.c_[study.X, study.Y][:18], np.r_[study.X[:12], X]
    whole = np.c_[exact, f(exact)]
    assert not results.disputed(study.store.records, table(study, whole, second))
    upload(study, whole[::-1], second)
    assert study.status == ("done",) * 18 + ("pending",) * 3
    after = np.c_[study.X, study.Y][:18]
    assert_array_equal(after[:12], before[:12])
    assert (np.abs(after - whole) <= np.abs(before - whole)).all()


def test_a_new_run_between_the_lines_of_a_grid_is_new_although_its_result_is_the_same():
    study = Study.create({"a": "0.0:10.0", "b": "0.0:10.0"})
    study.record([[3, 3], [4, 3], [5, 5]], [0, 0, 9])
    assert upload(study, [[3.2, 3, 0]], "{!r}") == "Results: 1 added as new runs."


def test_a_replicate_that_differs_in_its_last_digit_is_kept():
    study = Study.create(RANGES)
    study.record([[0.25, 2000], [0.5, 1500], [0.75, 1000]], [1.2, 1.23, 40])
    assert upload(study, [[0.25, 2000, 1.23], [0.5, 1500, 1.24]], "{!r}") == "Results: 2 added as new runs."


def test_an_old_batch_does_not_close_a_pending_run_beside_it():
    study = Study.create(RANGES)
    study.record([[0.25, 2000]], [1.5])
    study.store.change(lambda now: now.planning([[0.2512, 2000.3]]))
    assert upload(study, [[0.25, 2000, 1.5]]) == "Results: 1 on record already."


def test_another_output_joins_a_finished_run_only_if_it_is_that_run():
    study = Study.create({"t": "1.0:12.0"}, ["u", "v"])
    study.record([3.4, 7.3, 9.2], [[1.25, np.nan]] * 3)
    study.record([3, 7], [[np.nan, 5], [1.25, 6]])
    study.record([9.2], [[np.nan, 7]])
    expected = [[3.4, 1.25, np.nan], [7.3, 1.25, 6], [9.2, 1.25, 7], [3, np.nan, 5]]
    assert_array_equal(np.c_[study.X, study.Y], expected)


def test_another_result_for_a_finished_run_is_a_correction_or_a_replicate(study):
    X, y = study.X, study.Y[:, 0]
    rows = np.c_[X, np.where(np.arange(12) == 4, 7.5, y)]
    assert list(results.disputed(study.store.records, table(study, rows, "{:.4g}"))) == [5]
    records = study.store.records
    study.exclude(5)
    assert upload(study, rows, "{:.4g}", correcting=True) == "Results: 1 corrected, 11 on record already."
    assert_array_equal(np.c_[study.X, study.Y], rows)
    assert set(study.status) == {"done"}
    study.store.change(lambda _: records)
    upload(study, rows)
    assert_array_equal(study.Y[:, 0], [*y, 7.5])
    assert not results.disputed(study.store.records, table(study, rows))


def test_a_failure_code_is_judged_among_all_runs_and_gives_way_to_a_result(study):
    X = study.suggest(2)
    batch = np.c_[X, [-999, f(X)[1]]]
    assert "1 recorded as failed" in upload(study, batch)
    for rows in (batch, batch[:1], np.r_[np.c_[study.X, study.Y][:12], batch]):
        assert upload(study, rows) == f"Results: {len(rows)} on record already."
    assert not results.disputed(study.store.records, table(study, np.c_[X, f(X)]))
    upload(study, np.c_[X, f(X)])
    assert upload(study, batch) == "Results: 2 on record already."
    assert study.status == ("done",) * 14
    assert_array_equal(study.Y[12:, 0], f(X))


def test_a_code_that_the_user_has_vouched_for_stays_a_result(study):
    study.record([[0.5, 2000]], [-999])
    study.exclude(13, False)
    rows = np.c_[study.X, study.Y]
    assert upload(study, rows) == "Results: 13 on record already."
    assert (replace_runs(study, rows), study.Y[12, 0]) == ([], -999)


def test_a_run_that_its_table_marks_as_failed_stays_so_until_a_table_says_otherwise(study):
    def rows(y, word):
        return [[0.5, 2000, y, word], [0.75, 1500, 2.5, "ok"]]

    header = "a,b,y,status"
    upload(study, rows(3.25, "diverged"), header=header)
    assert upload(study, rows(3.25, "diverged"), header=header).startswith("Results: 2 on record already.")
    assert upload(study, [[0.5, 2000, 3.25]]) == "Results: 1 on record already."
    assert study.status[12:] == ("failed", "done")
    failed = study.store.records
    for y in (3.25, 3.5):
        study.store.change(lambda _: failed)
        upload(study, rows(y, "ok"), header=header)
        assert (study.store.records.runs[13].cells, study.status[12:]) == (
            (0.5, 2000, y, "ok"),
            ("done",) * 2,
        )
        assert study.errors[12] == ""


def test_a_replacement_keeps_a_code_that_an_export_left_out_and_takes_its_correction(study):
    study.record([[0.5, 2000]], [-999])
    header, rows = writing.export(study.store.records)
    exported = [["" if cell is None else cell for cell in row] for row in rows]
    assert replace_runs(study, exported, header=",".join(header)) == []
    assert study.store.records.overruled == [13]
    whole = np.c_[study.X, np.nan_to_num(study.Y, nan=3.5)]
    assert replace_runs(study, whole) == [(13, "y: -999 → 3.5; failed → done")]
