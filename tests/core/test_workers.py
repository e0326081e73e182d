"""Work that is spread over the cores."""

import os
import subprocess
import sys
import threading
import time
from concurrent.futures import BrokenExecutor
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from reference import cube, sample

from guiapp import InputError, fit
from guiapp.core import workers
from guiapp.core.checks import whole
from guiapp.core.interruption import Interrupted, checkpoint, interrupted_by
from guiapp.core.workers import Job

X = sample(30, cube(3), 0)
Y = np.c_[np.sin(3 * X).sum(1), np.abs(X - 0.4).prod(1)]


@pytest.fixture(autouse=True)
def two_workers(monkeypatch):
    monkeypatch.setattr(workers, "COUNT", max(2, workers.COUNT))


def test_only_work_that_pays_and_fits_in_memory_leaves_this_process():
    def here(*cost):
        return {pid == os.getpid() for pid in workers.results([Job(os.getpid, *cost)] * 4)}

    assert (here(0.001), here(9), here(9, workers.MAX_BYTES)) == ({True}, {True, False}, {True})


@pytest.mark.slow
def test_results_do_not_depend_on_the_number_of_workers(monkeypatch):
    def outcome(count):
        monkeypatch.setattr(workers, "COUNT", count)
        model = fit(X, Y)
        return (
            model.predict(X / 2).mean,
            model.predict(X / 2).sd,
            model.validate().mean,
            model.validate().run_sd,
        )

    for name in ("MIN_SECONDS", "START"):
        monkeypatch.setattr(workers, name, 0)
    assert_array_equal(outcome(workers.COUNT), outcome(1))


def test_an_error_comes_back_and_the_work_of_a_dead_worker_is_done_here():
    with pytest.raises(InputError, match="runs is"):
        workers.results([Job(partial(whole, "many", "runs"), 9)] * 2)
    home = os.getpid()
    assert workers.results([Job(lambda: os.getpid() == home or os._exit(1), 9)] * 3) == [True] * 3


def test_stop_ends_the_work_that_is_under_way(tmp_path):
    def endless(k):
        (tmp_path / f"{k}.begun").touch()
        try:
            while True:
                checkpoint()
                time.sleep(0.01)
        finally:
            (tmp_path / f"{k}.ended").touch()

    def wait_for(pattern):
        deadline = time.monotonic() + 60
        while len(list(tmp_path.glob(pattern))) < 2 and time.monotonic() < deadline:
            time.sleep(0.05)
        return len(list(tmp_path.glob(pattern)))

    stop = threading.Event()
    threading.Thread(target=lambda: (wait_for("*.begun"), stop.set())).start()
    with interrupted_by(stop), pytest.raises(Interrupted):
        workers.results([Job(partial(endless, k), 9) for k in range(2)])
    assert wait_for("*.ended") == 2


@pytest.mark.slow
def test_a_script_needs_no_main_guard_and_its_workers_end_with_it(tmp_path):
    (script := tmp_path / "script.py").write_text(
        "import os\nfrom guiapp.core import workers\nworkers.COUNT = 2\nprint('began', flush=True)\n"
        "print(*workers.results([workers.Job(os.getpid, 9)] * 2), flush=True)\ninput()\n"
    )
    with subprocess.Popen(
        [sys.executable, script],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
    ) as run:
        assert run.stdout.readline() == "began\n"
        assert len(set(run.stdout.readline().split())) == 2
        run.kill()
        assert run.stdout.read() == ""  # it ends only once the workers have, for they share the pipe


@pytest.mark.skipif(sys.platform != "linux", reason="only there are workers forked")
@pytest.mark.parametrize(("threads", "inherited"), [(0, "True"), (1, "False")])
@pytest.mark.sweep
def test_workers_are_forked_only_while_there_is_no_other_thread(threads, inherited):
    script = f"""import os, threading, time
from guiapp.core import workers
workers.COUNT, workers.may_fork = 2, True
for _ in range({threads}):
    threading.Thread(target=time.sleep, args=(99,), daemon=True).start()
def told():
    from guiapp.core import workers
    return os.getpid(), workers.may_fork
print(*(flag for pid, flag in workers.results([workers.Job(told, 9)] * 2) if pid != os.getpid()))"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout.split() == [
        inherited
    ]


@pytest.mark.slow
def test_a_cluster_makes_the_fits_of_a_command_with_the_same_result(kriglab, monkeypatch, tmp_path):
    from distributed import LocalCluster, get_task_stream

    monkeypatch.setattr(workers, "cluster", None)
    np.savetxt("runs.csv", np.c_[X, Y[:, 0]], delimiter=",", header="a,b,c,y", comments="")
    monkeypatch.setenv("KRIGLAB_CACHE", str(tmp_path / "one"))
    expected = kriglab("fit", "runs.csv", "--json").out
    monkeypatch.setenv("KRIGLAB_CACHE", str(tmp_path / "other"))
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
        cluster.get_client() as client,
        get_task_stream(client) as tasks,
    ):
        assert kriglab("fit", "runs.csv", "--json", "--scheduler", cluster.scheduler_address).out == expected
        workers.cluster.close()
    assert len(tasks.data) >= 1 + 5


def test_a_pool_that_lost_a_worker_warms_up_again():
    pool = workers.Pool(1)
    death = pool.submit(os._exit, 1)
    pool.is_warm()
    with pytest.raises(BrokenExecutor):
        death.result()
    pool.submit(os.getpid).result()
    assert not pool.is_warm(start=False)
    while not pool.is_warm():
        time.sleep(0.01)
    assert pool.submit(lambda: "guiapp.core.designs.loop" in sys.modules).result()
