"""Editing a study while a driver works on it."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from guiapp import InputError, Study
from guiapp.study.entries import Column
from guiapp.study.replacing import replacement
from guiapp.study.tables import read_for
from guiapp.study.undo import Edit


def without(study, number):
    study.store.change(lambda now: replace(now, runs={k: run for k, run in now.runs.items() if k != number}))


def moved(now):
    return now.with_run(2, cells=(0.123, *now.runs[2].cells[1:]))


REFUSED = {
    "ignore an output": lambda study: study.set_column("z", role="ignored"),
    "add an output": lambda study: study.store.change(lambda now: now.with_columns([Column("w", "output")])),
    "ignore an input": lambda study: study.set_column("b", role="ignored"),
    "make an input an output": lambda study: study.set_column("b", role="output"),
    "change a unit": lambda study: study.store.change(lambda now: now.with_column("y", unit="kN")),
    "drop the run under way": lambda study: without(study, 2),
    "move it": lambda study: study.store.change(moved),
    "record it": lambda study: study.record(study.X[1:2], [[7, 7]]),
    "record it as failed": lambda study: study.record(study.X[1:2], [[np.nan, np.nan]]),
    "exclude it": lambda study: study.exclude(2),
    "drop a result": lambda study: without(study, 1),
    "replace the runs by an older table": lambda study: study.store.change(
        lambda now: replacement(now, read_for(now, (b"a,b,y,z\n0.1,0.2,3,4\n0.5,0.6,7,8", "t.csv"))).after
    ),
}
ALLOWED = {
    "widen a range": lambda study: study.set_column("a", bounds=(0, 2)),
    "add a rule": lambda study: study.set_rules(["a + b <= 2.5"]),
    "drop the newest run": lambda study: without(study, 4),
    "record a run that waits": lambda study: study.record(study.X[2:3], study.X[2:3]),
    "record a new run": lambda study: study.record([[0.123, 0.456]], [[0.123, 0.456]]),
    "exclude a result": lambda study: study.exclude(1),
    "add a remark": lambda study: study.store.change(
        lambda now: now.with_columns([Column("who", "ignored")])
    ),
    "suggest": lambda study: study.suggest(1),
}


@pytest.mark.parametrize("place", ["memory", "file"])
@pytest.mark.parametrize("edit", [*REFUSED, *ALLOWED])
def test_an_edit_is_safe_or_refused(edit, place, tmp_path):
    study = editor = Study.create({"a": (0, 1), "b": (0, 1)}, ["y", "z"])
    if place == "file":
        study.save(tmp_path / "s.study")
        editor = Study(tmp_path / "s.study")
    seen, refusals = [], []

    def simulate(X):
        seen.append(
            [k for k, run in editor.store.records.runs.items() if run.started and editor.store.driven]
        )
        if len(seen) == 2:
            try:
                (REFUSED | ALLOWED)[edit](editor)
            except InputError as error:
                refusals.append(str(error))
        return X

    study.run(simulate, 4)
    assert ["driver (kriglab run)" in refusal for refusal in refusals] == [True] * (edit in REFUSED)
    done = np.array(study.status) == "done"
    assert (done.sum(), study.status.count("failed")) == (4, 0)
    assert_allclose(study.Y[done], study.X[done])
    assert [len(numbers) for numbers in seen] == [1] * len(seen)
    assert len({numbers[0] for numbers in seen}) == len(seen)
    assert not editor.store.driven
    assert not any(run.started for run in editor.store.records.runs.values())
    editor.set_column("z", role="ignored")


def test_an_undo_cannot_take_an_output_from_the_driver():
    study = Study.create({"a": (0, 1)}, ["y", "z"])
    study.set_column("z", role="ignored")
    before = study.store.records
    study.set_column("z", role="output")
    edit = Edit.between("the change of role", before, study.store.records)
    with study.store.driving(), pytest.raises(InputError, match="kriglab run"):
        study.store.change(edit.undone)
    study.store.change(edit.undone)
    assert study.outputs == ("y",)


def test_a_pending_run_that_a_new_rule_forbids_is_not_made():
    study = Study.create({"a": (0, 1), "b": (0, 1)})
    study.store.change(lambda now: now.planning([[0.1, 0.1], [0.9, 0.9], [0.2, 0.3]]))
    study.run(lambda X: study.set_rules(["a + b <= 1"]) or X[:, 0], 3)
    assert study.status == ("done", "pending", "done", "done")


def test_a_study_has_one_driver_also_in_memory_and_after_it_is_saved(tmp_path):
    study = Study.create({"a": (0, 1)})
    with study.store.driving():
        with pytest.raises(InputError, match="already running"):
            study.run(lambda X: X, 3)
        study.save(tmp_path / "s.study")
        with pytest.raises(InputError, match="already running"):
            Study(tmp_path / "s.study").run(lambda X: X, 3)
    assert not Study(tmp_path / "s.study").store.driven


def test_another_process_sees_the_driver_and_its_looking_stops_none(tmp_path):
    study = Study.create({"a": (0, 1)})
    study.save(tmp_path / "s.study")
    code = """import pathlib, sys
from guiapp.study.running.lock import is_driven
was = None
while True:
    if (now := is_driven(pathlib.Path(sys.argv[1]))) != was:
        print(was := now, flush=True)"""
    with subprocess.Popen([sys.executable, "-c", code, study.store.path], stdout=subprocess.PIPE) as onlooker:
        try:
            for _ in range(50):
                assert onlooker.stdout.readline().strip() == b"False"
                with study.store.driving():
                    assert Study(study.store.path).store.driven  # which must not free the lock
                    assert onlooker.stdout.readline().strip() == b"True"
        finally:
            onlooker.kill()
