"""Each format of the study file opens whole, and an old one is migrated all at once or not at all."""

import shutil
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from guiapp import Space, Study
from guiapp.study.entries import Column, Curve, Question, Reply, Run, Source, StoredGoal

FORMATS = Path(__file__).with_name("formats")
posix = pytest.mark.skipif(sys.platform == "win32", reason="It needs SIGKILL and a limit on file size.")


def version(path):
    return int.from_bytes(path.read_bytes()[60:64])


def content(path):
    records = Study(path).store.records
    return records.columns, records.runs, records.title, records.notes, records.rules, records.goal


@pytest.fixture(params=[1, 2])
def old(request, tmp_path):
    return Path(shutil.copy(FORMATS / f"{request.param}.study", tmp_path))


def changed(path, prelude):
    """Change the study in a process of its own."""
    code = f"""import os, resource, signal, sqlite3, guiapp
from guiapp.study import store
study = guiapp.Study({str(path)!r})
{prelude}
study.store.change(lambda now: now.planning([[1 + k / 1000, 3] for k in range(3000)]))"""
    return subprocess.run([sys.executable, "-B", "-c", code], capture_output=True, text=True)


def test_reading_an_old_format_leaves_it_alone_and_the_first_change_migrates_it_whole(old):
    before, study = content(old), Study(old)
    study.predict([[1, 3]], "lift")
    assert old.read_bytes() == (FORMATS / old.name).read_bytes()
    study.set_column("blades", whole=True)
    assert (version(old), content(old)) == (3, before)


@posix
@pytest.mark.parametrize("statements", [2, 2500])
@pytest.mark.slow
def test_a_kill_in_the_middle_of_a_migration_leaves_the_old_file(old, statements):
    prelude = f"""
def connect(*args, real=sqlite3.connect, seen=[], **more):
    db = real(*args, **more)
    db.execute("PRAGMA cache_size = 1")  # so that pages reach the file before the commit
    def count(text):
        seen.extend([text] if text.startswith("REPLACE") else [])
        if len(seen) == {statements}:
            os.kill(os.getpid(), signal.SIGKILL)
    db.set_trace_callback(count)
    return db
sqlite3.connect = connect"""
    before, original = content(old), old.read_bytes()
    assert changed(old, prelude).returncode == -signal.SIGKILL
    assert old.with_name(f"{old.name}-journal").exists()
    assert statements == 2 or old.read_bytes() != original  # the kill did leave it half written
    assert (content(old), old.read_bytes()) == (before, original)
    assert changed(old, "").returncode == 0
    assert (version(old), len(Study(old).X)) == (3, 3005)


@posix
@pytest.mark.parametrize("room", [100, 20_000])
@pytest.mark.sweep
def test_a_full_disk_in_a_migration_says_so_and_leaves_the_old_file(old, room):
    """The first limit stops the journal, and the second the file itself."""
    before, original = content(old), old.read_bytes()
    done = changed(old, f"resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room}))")
    assert "InputError: Cannot use" in done.stderr
    assert "The study is as it was" in done.stderr
    assert (content(old), old.read_bytes()) == (before, original)


def test_format_2_holds_every_kind_of_input_rules_set_aside_runs_attempts_and_a_goal(tmp_path):
    study = Study(shutil.copy(FORMATS / "2-everything.study", tmp_path))
    study.suggest()  # a change keeps all the rest
    records = Study(study.store.path).store.records
    inputs = {
        "a": "0:1",
        "k": "1:100:log:whole",
        "gap": "0.8,1,1.5",
        "m": 'steel,"Ti, 5",304',
        "s": "weibull:5:2",
    }
    assert records.space == Space(inputs, ["a + gap <= 2"])
    assert study.status == ("done", "excluded", "failed", "pending", "pending")
    assert records.runs[2] == Run((0.25, 10.0, 1.0, "Ti, 5", 4.0, -999.0), False, "", True, 1)
    assert (records.runs[3].attempts, study.errors[2], study.X[2, 3]) == (2, "It killed its worker.", "304")
    rows = (("steel", 2.31, 0.05), ("304", 1.9, None))
    assert records.goal == StoredGoal("match", columns=("m", "y", "y sd"), rows=rows)
    goal = StoredGoal("optimize", minimize=("y",), limits=("y >= 1",))
    study.store.change(lambda now: replace(now, goal=goal))
    assert Study(study.store.path).store.records.goal == goal


def test_what_format_2_kept_in_sentences_becomes_fields(tmp_path):
    study = Study(shutil.copy(FORMATS / "2-sentences.study", tmp_path))
    study.store.change(lambda now: replace(now, notes=()))
    records = Study(study.store.path).store.records
    assert records.guessed == records.rules == ("a + b = 1",)
    assert (records.runs[2].marked, records.runs[9].lost, records.source.encoding) == (
        "failed",
        True,
        "CP1252",
    )
    assert records.with_column("a", role="ignored").rules == ()


def test_format_3_holds_units_marks_questions_seeds_curves_and_costs(tmp_path):
    study = Study(shutil.copy(FORMATS / "3-everything.study", tmp_path))
    study.store.change(lambda now: now.planning([[0.5, "fine"]]))  # a change keeps all the rest
    records = Study(study.store.path).store.records
    assert records.columns == (
        Column("a", low=0.0, high=1.0, unit="mm"),
        Column("mesh", levels=("coarse", "fine"), costs=(1.0, 10.0)),
        Column("volts", "output", axis="time", positions=(0.0, 0.5)),
    )
    assert records.runs == {
        1: Run((0.25, "fine", Curve((-999.0, 1.0))), marked="done", seed=7),
        2: Run((0.5, "coarse", Curve((2.0, 3.0), (0.0, 0.6), 0.3)), error="It diverged.", marked="failed"),
        3: Run((0.75, "fine", None), True, attempts=1, started=True, lost=True),
        10: Run((0.5, "fine", None), True),
    }
    question = Question("Is it?", (Reply("it is", inputs=("a",)), Reply("it is not", dropped=(2,))))
    assert records.source == Source("March", "Runs", "cp1251", False, (question,))


def test_a_removed_runs_number_is_never_used_again(tmp_path):
    (study := Study.create({"a": (0, 1)})).save(tmp_path / "s.study")
    study.suggest(3)
    study.store.change(lambda now: replace(now, runs={1: now.runs[1]}))
    (again := Study(tmp_path / "s.study")).suggest()
    assert list(again.store.records.runs) == [1, 4]


@pytest.mark.parametrize("name", ["Δp, kPa", "blades", "lift", "drag"])
@pytest.mark.parametrize("outputs", [1, 2])
def test_a_change_of_role_and_back_changes_nothing(name, outputs):
    before = Study(FORMATS / "3.study").store.records
    before = before.with_column("drag", role="ignored") if outputs == 1 and name != "drag" else before
    role = before.columns[before.index(name)].role
    after = before.with_column(name, role="ignored").checked().with_column(name, role=role).checked()
    assert (after.columns, after.errors) == (before.columns, before.errors)
    assert after.status.tolist() == before.status.tolist()
