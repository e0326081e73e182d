"""Driving real programs, here and on a Dask cluster that the tests start on loopback."""

import os
import re
import shlex
import signal
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest
from distributed import LocalCluster
from numpy.testing import assert_allclose, assert_array_equal

from guiapp import InputError, Study
from guiapp.cli import main
from guiapp.core import workers
from guiapp.core.designs.race import Entry, Racer
from guiapp.core.problems import PROBLEMS
from guiapp.study import store
from guiapp.study.running.cluster import Cluster
from guiapp.study.running.fitter import BackgroundFitter
from guiapp.ui.pages.compare.track import Track

START = """import math, os, pathlib, subprocess, sys, time
a, b = map(float, sys.argv[1:3])
CALLS, GO = (os.path.join(FOLDER, name) for name in ("calls", "go"))
with open(CALLS, "a") as log:
    print(repr(a), repr(b), os.getpid(), os.getppid(), file=log)
count = 1 + [line.split()[2] for line in open(CALLS)].index(str(os.getpid()))
"""
RESULT = "print('step 1\\n', math.sin(3 * a) + b / 10, '\\n')"
HOLD = "while count > 8 and not os.path.exists(GO): time.sleep(0.02)\n"
RANGES = {"a": (-1, 1), "b": (10, 20)}


def f(X):
    return np.sin(3 * X[:, 0]) + X[:, 1] / 10


@pytest.fixture
def words(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def make(body, runs, *more, extra=""):
        (tmp_path / "my sim.py").write_text(f"FOLDER = {str(tmp_path)!r}\n{START}{body}")
        command = f"{shlex.quote(sys.executable)} -S 'my sim.py' {{a}} {{B}} {extra}"
        return [
            "run",
            "s.study",
            "--command",
            command,
            "--bounds",
            "a=-1:1",
            "b=10:20",
            "--runs",
            str(runs),
            *more,
        ]

    return make


def calls():
    return [line.split() for line in open("calls")] if os.path.exists("calls") else []


def until(condition):
    for _ in range(3000):
        if condition():
            return
        time.sleep(0.02)
    pytest.fail("It never happened.")


def alive(pid):
    try:
        return psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def launch(arguments):
    code = (  # a shell's background job would pass on that it ignores Ctrl-C
        "import signal, sys; from guiapp.cli import main; "
        "signal.signal(signal.SIGINT, signal.default_int_handler); sys.exit(main())"
    )
    return subprocess.Popen(
        [sys.executable, "-c", code, *arguments], start_new_session=True, stderr=subprocess.PIPE, text=True
    )


def test_arguments_are_exact_and_literal_and_each_run_has_its_folder(words, capsys, tmp_path):
    body = "pathlib.Path(sys.argv[3], 'seen').write_text('|'.join(sys.argv[4:]))\n" + RESULT
    assert main(words(body, 10, "--workers", "3", extra="{scratch} n{run} '$HOME; *' {{a}}")) == 0
    study = Study("s.study")
    assert sorted([float(a), float(b)] for a, b, *_ in calls()) == sorted(study.X.tolist())
    assert_allclose(study.Y[:, 0], f(study.X), rtol=1e-15)
    assert (tmp_path / "s.study.runs/7/seen").read_text() == "n7|$HOME; *|{a}"
    assert (tmp_path / "s.study.runs/7/kriglab-stdout.txt").read_text().startswith("step 1")
    assert "10 done, 0 failed, 0 pending, error" in capsys.readouterr().err


FAULTS = {
    "sys.exit('x' * 10**5 + ' diverged')": "status 1.*x diverged",
    "print('nan'); print('lost', file=sys.stderr)": "result is nan.*lost",
    "print('done after 5')": "'done after 5', which is no result",
    "pass": "'', which is no result",
    "print(1, 2)": "gave 2 numbers",
    "print(1, flush=True); os.abort()": "status -6",
    "sys.stdout.buffer.write(bytes(range(256)))": "no result",
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.sweep
def test_a_faulty_run_has_failed_and_keeps_the_reason(words, fault, capsys):
    assert main(words(f"if count == 2:\n    {fault}\nelse:\n    {RESULT}", 4)) == 0
    study = Study("s.study")
    assert study.status == ("done", "failed", "done", "done")
    assert [bool(error) for error in study.errors] == [False, True, False, False]
    assert len(study.errors[1]) < 2200
    assert main(["export", "s.study", "--errors"]) == 0
    assert re.search(FAULTS[fault], capsys.readouterr().out, re.S)


@pytest.mark.slow
def test_a_timeout_ends_the_children_too(words):
    child = "import os, time; print(0, 0, os.getpid(), file=open('calls', 'a'), flush=True); time.sleep(99)"
    run = "subprocess.{}([sys.executable, '-S', '-c', {!r}], {})\n".format
    daemon = "import subprocess, sys\n" + run("Popen", child, "start_new_session=True")
    body = run("run", daemon, "") + run("run", child, "env={}")
    assert main(words(body, 1, "--timeout", "3")) == 2
    assert "timeout of 3 s" in Study("s.study").errors[0]
    assert len(calls()) == 3
    until(lambda: not any(alive(call[2]) for call in calls()))


FAMILY = """
child = "import os, time; print(0, 0, os.getpid(), file=open(%r, 'a'), flush=1); time.sleep(99)" % CALLS
deaf = "import signal; signal.signal(signal.SIGTERM, signal.SIG_IGN); " + child
for options in ("start_new_session=True", "env={}"):  # each loses its parent, and one more trace
    code = f"import subprocess, sys; subprocess.Popen([sys.executable, '-S', '-c', {deaf!r}], {options})"
    subprocess.run([sys.executable, "-S", "-c", code])
"""


@pytest.mark.slow
def test_simulators_and_all_that_they_start_end_after_kill_9_of_the_driver_alone(words):
    with launch(words(f"{FAMILY}time.sleep(99)", 4, "--workers", "2")) as driver:
        try:
            until(lambda: len(calls()) == 6)
            assert Study("s.study").store.driven
        finally:
            driver.kill()
    until(lambda: not any(alive(call[2]) for call in calls()))
    assert not Study("s.study").store.driven
    Study("s.study").exclude(1)


@pytest.mark.slow
def test_what_a_run_leaves_behind_delays_no_result_and_ends_with_the_driver(words):
    assert main(words(f"{FAMILY}while len(open(CALLS).readlines()) < 3: time.sleep(0.02)\n{RESULT}", 1)) == 0
    assert [alive(call[2]) for call in calls()] == [False] * 3


def test_what_a_stopped_simulator_prints_as_it_ends_is_no_result(words):
    body = "import signal\nsignal.signal(15, lambda *_: sys.exit(print(1)))\nopen(GO, 'w')\ntime.sleep(99)"
    with launch(words(body, 1)) as driver:
        until(lambda: os.path.exists("go"))
        driver.terminate()
    assert Path("s.study.runs/1/kriglab-stdout.txt").read_text() == "1\n"
    assert Study("s.study").status == ("pending",)


@pytest.mark.parametrize("megabytes", [30, pytest.param(300, marks=pytest.mark.slow)])
def test_a_flood_of_output_takes_little_room_and_hides_no_result(words, megabytes):
    body = f"""largest = 0
for k in range({megabytes}):
    print("\\ny = 2.5" * (k == {megabytes // 2}), "\\nstep 17: error = 1.2e-3, induced y = 7.25" * 25_000)
    largest = max(largest, os.path.getsize(sys.argv[3] + "/kriglab-stdout.txt"))
print("z =", largest)"""
    assert main(words(body, 1, "--output", "y", "--output", "z", extra="{scratch}")) == 0
    y, largest = Study("s.study").Y[0]
    assert y == 2.5
    assert 0 < largest < 5 * 10**6


@pytest.mark.parametrize("given", [1 + 2j, [1.0, 2j], np.array([np.complex128(1), 2.0], dtype=object)])
def test_a_function_that_returns_a_complex_number_has_failed(given):
    study = Study.create(RANGES, ["y", "z"][: np.size(given)])
    study.run(lambda X: given, 1)
    assert study.status == ("failed",)
    assert "complex number" in study.errors[0]


def test_a_fit_is_not_kept_once_one_of_its_results_turns_out_to_be_a_code(monkeypatch):
    study, fitted = Study.create({"a": (0, 1)}), []
    monkeypatch.setattr("guiapp.study.fits.MIN_RUNS", 1)
    monkeypatch.setattr(
        "guiapp.study.running.fitter.told", lambda ready, _: fitted.append([*ready[0].numbers]) or []
    )
    fitter = BackgroundFitter(lambda: None, lambda records: records.named("output"))
    for a, y in [([0.1, 0.5], [-999, 1.5]), ([0.9], [1.9])]:
        study.record(np.c_[a], y)
        fitter.follow(study.store.records, 0)
    assert fitted == [[1, 2], [2, 3]]


def test_it_stops_when_the_first_runs_all_fail_and_can_retry_them(words, capsys):
    assert main(words("sys.exit('no licence')", 40)) == 2
    assert "no licence" in capsys.readouterr().err
    assert len(calls()) == 5
    assert main(words(RESULT, 12, "--retry")) == 0
    assert Study("s.study").status == ("done",) * 12


@pytest.mark.parametrize("how", ["kill -9", "Ctrl-C", "terminate"])
@pytest.mark.slow
def test_after_a_stop_the_same_command_resumes_and_a_second_driver_is_refused(words, how, capsys, tmp_path):
    arguments = words(HOLD + RESULT, 14, "--workers", "2")
    first = launch(arguments)
    try:
        until(lambda: len(calls()) >= 10)
        assert main(arguments) == 2
        assert "already running" in capsys.readouterr().err
    finally:
        first.terminate() if how == "terminate" else os.killpg(
            first.pid, signal.SIGINT if how == "Ctrl-C" else signal.SIGKILL
        )
    assert "Traceback" not in first.communicate()[1]
    until(lambda: not any(alive(call[2]) for call in calls()))
    before = Study("s.study")
    X, counts = before.X, Counter(before.status)
    assert counts == {"done": 8, "pending": 2}
    (tmp_path / "go").touch()
    assert main(arguments) == 0
    assert before.status == ("done",) * 14
    assert_array_equal(before.X[:10], X)
    assert Counter(Counter(tuple(call[:2]) for call in calls()).values()) == {1: 12, 2: 2}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({3: "./none {a}"}, "Cannot run the program './none'"),
        ({3: "echo {c}"}, "{c}, which is no input"),
        ({3: "echo {a} > out"}, "without a shell"),
        ({3: "echo 'open"}, "Cannot split"),
        ({3: " "}, "is empty"),
        ({1: "none/s.study"}, "no such folder"),
        ({1: "my sim.py"}, "not a Kriglab study"),
        ({8: "0"}, "runs is 0"),
        ({9: "--timeout", 10: "0"}, "--timeout is 0"),
        ({9: "--workers", 10: "0"}, "workers is 0"),
        ({9: "--scheduler", 10: ""}, "--scheduler is empty"),
    ],
)
def test_bad_input_is_refused_before_any_run(words, changes, message, capsys):
    assert main([changes.get(k, word) for k, word in enumerate(words(RESULT, 3, "--seed", "0"))]) == 2
    assert message in capsys.readouterr().err
    assert not calls()
    assert not os.path.exists("s.study")


def test_a_result_that_cannot_be_saved_is_shown(tmp_path, monkeypatch):
    study = Study.create(RANGES)
    study.save(tmp_path / "s.study")

    def fill_the_disk(X):
        def full(*_):
            raise InputError("The disk is full.")

        monkeypatch.setattr(store, "update", full)
        return 1.25

    with pytest.raises(InputError, match=r"disk is full. Run 1, at \[.*\], gave \[1.25\]"):
        study.run(fill_the_disk, 5)
    with pytest.raises(InputError, match="disk is full"):
        study.run(lambda X: pytest.fail("It ran."), 5)


def test_a_function_steers_away_from_its_failures():
    def fragile(X):
        if X[0, 0] > 0.2:
            raise ZeroDivisionError("unstable")
        return f(X)

    study = Study.create(RANGES)
    study.run(fragile, 40, workers=2)
    assert study.status[20:].count("failed") < 8  # 40% of the box fails
    assert all("unstable" in error for error, x in zip(study.errors, study.X, strict=True) if x[0] > 0.2)


@pytest.mark.slow
def test_it_goes_on_from_earlier_runs_to_a_target_for_several_outputs():
    study = Study.create(RANGES, ["y", "z"])
    study.record([[0, 12]], [[1.2, 12]])
    planned = study.suggest(2)
    with ThreadPoolExecutor(2) as pool:
        study.run(lambda X: np.c_[f(X), X[:, 1]], 200, workers=2, executor=pool, target=0.01)
    assert_array_equal(study.X[1:3], planned)
    assert set(study.status) == {"done"}
    assert len(study.X) < 50
    assert np.std(study.model("y").leave_one_out().mean - study.Y[:, 0]) < 0.02 * np.ptp(study.Y[:, 0])


@pytest.fixture(scope="module")
def scheduler():
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster:
        yield cluster


@pytest.mark.slow
def test_a_cluster_finishes_the_study_though_a_worker_is_killed(words, scheduler, tmp_path):
    driver = launch(words(HOLD + RESULT, 14, "--scheduler", scheduler.scheduler_address))
    try:
        until(lambda: len(calls()) >= 10)
        pids = {nanny.pid for nanny in scheduler.workers.values()}
        assert {int(call[3]) for call in calls()} == pids
        os.kill(int(calls()[-1][3]), signal.SIGKILL)
    finally:
        (tmp_path / "go").touch()
        printed = driver.communicate()[1]
    study = Study("s.study")
    assert (driver.returncode, study.status) == (0, ("done",) * 14), printed
    assert_allclose(study.Y[:, 0], f(study.X))
    assert len(calls()) == 15
    assert len([path for path in (tmp_path / "s.study.runs").iterdir() if path.name.endswith(".2")]) == 1


@pytest.mark.slow
def test_a_run_that_kills_each_worker_of_a_cluster_is_tried_twice_and_fails(words, scheduler):
    scheduler.wait_for_workers(2)
    body = f"if a > 0.5 and b > 15:\n    os.kill(os.getppid(), 9)\n{RESULT}"
    Path("t.csv").write_text("a,b\n-0.5,12\n0.75,16.5\n0.25,19\n0,11")
    assert main(words(body, 4, "--start", "t.csv", "--scheduler", scheduler.scheduler_address)) == 0
    study = Study("s.study")
    assert study.status == ("done", "failed", "done", "done")
    assert "killed its worker twice" in study.errors[1]
    assert [call[0] for call in calls()].count("0.75") == 2


@pytest.mark.slow
def test_runs_on_a_cluster_end_after_kill_9_of_the_driver(words, scheduler):
    scheduler.wait_for_workers(2)
    with launch(words(f"{FAMILY}time.sleep(99)", 4, "--scheduler", scheduler.scheduler_address)) as driver:
        try:
            until(lambda: len(calls()) == 6)
        finally:
            driver.kill()
    until(lambda: not any(alive(call[2]) for call in calls()))


@pytest.mark.slow
def test_workers_that_join_later_are_used_and_no_sound_run_is_blamed_for_a_crash(words):
    body = f"""if a > 0.5:
    while count < 3 and len(open(CALLS).readlines()) < 2: time.sleep(0.02)
    time.sleep(0.5)
    os.kill(os.getppid(), 9)
time.sleep(2)
{RESULT}"""
    Path("t.csv").write_text("a,b\n0.75,16.5\n-0.5,12")
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, threads_per_worker=2, processes=True, **options) as cluster:
        driver = launch(words(body, 2, "--start", "t.csv", "--scheduler", cluster.scheduler_address))
        try:
            until(lambda: cluster.scheduler.tasks)
            cluster.scale(1)
            printed = driver.communicate(timeout=300)[1]
        finally:
            driver.kill()
    assert Study("s.study").status == ("failed", "done"), printed
    assert [call[0] for call in calls()].count("-0.5") > 1  # it did die beside the other


@pytest.mark.slow
def test_a_race_on_a_cluster_equals_one_here(scheduler, monkeypatch):
    monkeypatch.setattr(workers, "cluster", Cluster(scheduler.scheduler_address))
    track, entries = Track(), [Entry(PROBLEMS["branin"], "alm", 14, seed) for seed in range(3)]
    track.enter(entries)
    while min(map(track.progress, entries)) < 1:
        track.advance(entries, 0.5)
    workers.cluster.close()
    workers.cluster = None
    assert not track.failures
    assert_allclose(track.racers[entries[2]].laps[-1].rmspe, Racer(entries[2]).advance(99).laps[-1].rmspe)
