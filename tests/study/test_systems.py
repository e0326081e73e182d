"""Workers that die, and stand-ins for Windows, network file systems and other builds of SQLite."""

import errno
import multiprocessing
import os
import signal
import sqlite3
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing, suppress
from functools import partial
from pathlib import Path, PureWindowsPath

import pytest

from guiapp import InputError, Study
from guiapp.cli import main
from guiapp.study import store

posix = pytest.mark.skipif(sys.platform == "win32", reason="It needs fork, flock or a limit on memory.")
RUN = ["run", "s.study", "--command", "echo {a}", "--bounds", "a=0:1", "--runs", "3"]
CRASHING = """import os, time
def f(X):
    print(X[0, 0], file=open("calls", "a"), flush=True)
    time.sleep(0.2)
    return os._exit(11) if X[0, 0] == 0.9 else X[:, 0]
"""


@pytest.fixture
def planned(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = Study.create({"a": (0, 1)})
    study.store.change(lambda now: now.planning([[0.1], [0.9], [0.5], [0.3]]))
    study.save("s.study")
    return study


def assert_only_the_killer_failed(study):
    assert study.status == ("done", "failed", "done", "done")
    assert [bool(error) for error in study.errors] == [False, True, False, False]
    assert Path("calls").read_text().split().count("0.9") == 2


def crashing(X):
    exec(CRASHING, names := {})
    return names["f"](X)


@posix
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.sweep
def test_a_run_that_breaks_its_pool_is_tried_twice_and_takes_no_other_along(planned, workers):
    for _ in range(3):
        with ProcessPoolExecutor(workers, multiprocessing.get_context("fork")) as pool, suppress(InputError):
            planned.run(crashing, 4, workers=workers, executor=pool)
    assert_only_the_killer_failed(planned)


@pytest.mark.slow
def test_so_is_one_that_ends_the_driver_itself(planned):
    code = f"{CRASHING}\nimport guiapp\nguiapp.Study('s.study').run(f, 4, workers=2)"
    assert [subprocess.run([sys.executable, "-c", code]).returncode for _ in range(3)] == [11, 11, 0]
    assert_only_the_killer_failed(planned)


@pytest.mark.slow
def test_a_run_that_is_interrupted_again_and_again_is_not_blamed(planned):
    def interrupted(X):
        signal.raise_signal(signal.SIGINT)
        time.sleep(1.5)
        raise RuntimeError

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    for _ in range(2):
        with pytest.raises(KeyboardInterrupt):
            planned.run(interrupted, 4)
    signal.signal(signal.SIGINT, previous)
    planned.run(lambda X: X[:, 0] if X[0, 0] < 0.8 else sys.exit("diverged"), 4)
    assert planned.status == ("done", "failed", "done", "done")
    assert "diverged" in planned.errors[1]


@posix
@pytest.mark.parametrize("status", [0xC000013A, 0xC000013A - 2**32])
def test_runs_that_ctrl_c_ends_on_windows_stay_pending(planned, monkeypatch, status):
    wait = subprocess.Popen.wait
    monkeypatch.setattr(subprocess.Popen, "wait", lambda *given: wait(*given) + status)
    assert main([*RUN, "--workers", "2"]) == 130
    assert (set(planned.status), set(planned.errors)) == ({"pending"}, {""})


@posix
def test_the_program_that_is_started_is_the_one_that_was_found(planned, monkeypatch):
    """On Windows, `which` knows of PATHEXT and `Popen` does not."""
    Path("sim.cmd").write_text("#!/bin/sh\necho $1")
    Path("sim.cmd").chmod(0o755)
    monkeypatch.setattr("shutil.which", lambda name: f"./{name}.cmd")
    assert main([*RUN[:3], "sim {a}", *RUN[4:]]) == 0
    assert planned.Y[:3].tolist() == planned.X[:3].tolist()


@posix
@pytest.mark.parametrize(
    ("command", "level", "status"),
    [
        *[("sim {m}", level, 2) for level in ("x&calc", "x|calc", "%PATH%", 'x"', "x^", "(x)")],
        ("sim {m}", "Ti-6Al 4V", 0),
        ("cmd /c other {m}", "x&calc", 2),
        ("sh -c 'echo 1 {m}'", "x;calc", 2),
        ("sh deck.sh", "$(calc)", 2),
        ("sh sim.BAT {m}", "x", 0),
        ("sh plain {m}", "x&calc", 0),
    ],
)
def test_a_level_cannot_become_a_command(command, level, status, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, text in {"sim.BAT": "", "plain": "", "deck.sh": ": {m}"}.items():
        Path(name).write_text(f"#!/bin/sh\n{text}\necho 1")
        Path(name).chmod(0o755)
    monkeypatch.setattr("shutil.which", {"sim": "./sim.BAT", "sh": "/bin/sh", "cmd": "cmd.exe"}.get)
    Study.create({"m": f"steel,{level}"}).save("s.study")
    flags = ["--template", "deck.sh"] * ("deck" in command)
    assert main(["run", "s.study", "--command", command, "--runs", "2", *flags]) == status
    assert ("for a command" in capsys.readouterr().err) == bool(status)
    assert os.path.exists("s.study.runs") != bool(status)


@posix
def test_sqlite_takes_the_uri_of_a_unc_path(planned, tmp_path):
    """Here //tmp/x is /tmp/x, so the first folder stands in for the server."""
    unc = PureWindowsPath(f"/{tmp_path}/s.study")
    with pytest.raises(sqlite3.OperationalError, match="authority"):
        sqlite3.connect(unc.as_uri(), uri=True)
    with closing(sqlite3.connect(store.uri(unc), uri=True)) as db:
        assert db.execute("SELECT count(*) FROM entries").fetchone() == (5,)
    assert store.uri(PureWindowsPath(r"C:\a b\s.study")) == "file:///C:/a%20b/s.study?mode=rw"


def test_a_file_that_sqlite_cannot_reach_is_not_called_damaged(planned, monkeypatch):
    monkeypatch.setattr(store, "uri", lambda path: "file://server/share/s.study")
    with pytest.raises(InputError, match="Cannot use"):
        Study("s.study")


def test_a_study_is_saved_where_sqlite_cannot_serialize(planned, monkeypatch):
    class Without(sqlite3.Connection):
        serialize = property()  # reading it is an AttributeError

    monkeypatch.setattr(sqlite3, "connect", partial(sqlite3.connect, factory=Without))
    planned.save("copy.study")
    assert Study("copy.study").X.tolist() == [[0.1], [0.9], [0.5], [0.3]]


@posix
@pytest.mark.parametrize("name", ["ENOSYS", "ENOLCK", "EOPNOTSUPP"])
def test_a_file_system_without_locks_is_named_before_any_run(planned, monkeypatch, name, capsys):
    def lockf(*_):
        raise OSError(getattr(errno, name), name)

    monkeypatch.setattr("fcntl.lockf", lockf)
    for study in ("s.study", "new.study"):
        assert main(["run", study, *RUN[2:]]) == 2
        assert f"{study} is on a file system without locks ({name})" in capsys.readouterr().err
    assert os.listdir() == ["s.study"]


@pytest.mark.skipif(sys.platform != "linux", reason="It needs a limit on memory.")
def test_running_out_of_memory_is_a_message(tmp_path):
    (tmp_path / "t.csv").write_text("a,y\n" + "0.125,0.375\n" * 400_000)
    code = """import resource, sys, psutil
from guiapp import cli
from guiapp.commands import fit
size = psutil.Process().memory_info().vms + 40 * 10**6
resource.setrlimit(resource.RLIMIT_AS, (size, size))
sys.exit(cli.main())"""
    done = subprocess.run(
        [sys.executable, "-c", code, "fit", tmp_path / "t.csv"], capture_output=True, text=True
    )
    assert (done.returncode, done.stderr[:36]) == (2, "kriglab: There is not enough memory ")
