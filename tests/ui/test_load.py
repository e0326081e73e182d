"""A server under load: what visitors share, and what changes once it is busy."""

import contextlib
import gc
import os
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from types import SimpleNamespace

import pytest
from numpy.testing import assert_array_equal

from guiapp import InputError
from guiapp.core.checks import whole
from guiapp.core.criteria.scoring import CRITERIA
from guiapp.core.kernels import KERNELS
from guiapp.ui.frame import load
from guiapp.ui.pages.explore import experiment
from guiapp.ui.pages.explore.state import ExploreState
from guiapp.ui.server import shared, workers


@pytest.fixture
def clock(monkeypatch):
    """A made-up clock. `clock.serve` has some pages ask for work in turn, ten times a second."""
    now = SimpleNamespace(wall=100.0, processor=0.0)
    times = SimpleNamespace(monotonic=lambda: now.wall, process_time=lambda: now.processor)
    monkeypatch.setattr(load, "time", times)
    monkeypatch.setattr(load, "server", load.Load())

    def serve(pages, share):
        tabs = [object() for _ in range(pages)]
        for k in range(50):
            now.wall, now.processor = now.wall + 0.1, now.processor + 0.1 * share
            load.server.note(tabs[k % pages])
        return load.server.busy

    now.serve = serve
    yield now
    assert not serve(pages=1, share=0)  # which undoes the tuning


def overload(clock, monkeypatch):
    """Make the server busy, and wait for its workers to start."""
    monkeypatch.setattr(workers.pool, "size", max(2, workers.pool.size))
    assert clock.serve(pages=20, share=1.0)
    while workers._submitted:  # by earlier tests
        time.sleep(0.01)
    while not workers.pool.is_warm():
        time.sleep(0.01)


def test_a_crowd_that_fills_a_core_makes_the_server_busy_until_it_calms_down(clock):
    settings = gc.get_threshold(), sys.getswitchinterval()
    assert not clock.serve(pages=2, share=1.0)
    clock.wall += 10
    assert not clock.serve(pages=20, share=0.5)
    assert clock.serve(pages=20, share=0.9)
    assert clock.serve(pages=20, share=0.5)  # the slower Play has lowered the load
    assert not clock.serve(pages=20, share=0.2)
    assert (gc.get_threshold(), sys.getswitchinterval()) == settings
    assert clock.serve(pages=20, share=0.9)
    clock.wall += 10  # everybody has left
    assert not load.server.busy


def test_a_busy_server_says_so_and_gives_the_same_results(clock, open_page):
    calm = open_page("explore", seed=91)
    assert load.NOTE not in calm.parts()["result"]["notes"]
    assert clock.serve(pages=20, share=1.0)
    busy = open_page("explore", seed=91)
    assert load.NOTE in busy.parts()["result"]["notes"]
    assert busy.frame.figures == calm.frame.figures
    assert_array_equal(busy.frame.analysis.best, calm.frame.analysis.best)


@pytest.mark.slow
def test_a_busy_server_uses_another_process_and_passes_on_its_errors(clock, monkeypatch):
    assert workers.when_busy(os.getpid) == os.getpid()
    overload(clock, monkeypatch)
    assert workers.when_busy(os.getpid) != os.getpid()
    with pytest.raises(InputError, match="runs"):
        workers.when_busy(partial(whole, "many", "runs"))


def test_short_work_does_not_queue_behind_a_race(clock, monkeypatch):
    overload(clock, monkeypatch)
    race = workers.submit(time.sleep, 2)
    assert workers.when_busy(os.getpid) == os.getpid()
    race.result()


@pytest.mark.parametrize(
    "setting", [*({"criterion": name} for name in CRITERIA), *({"kernel": name} for name in KERNELS)], ids=str
)
@pytest.mark.sweep
def test_another_process_chooses_the_same_run(clock, monkeypatch, setting):
    monkeypatch.setattr(experiment, "recalled", lambda key, compute, size: compute())
    calm = list(ExploreState(start=12, **setting).frames())[-1]
    overload(clock, monkeypatch)
    busy = list(ExploreState(start=12, **setting).frames())[-1]
    assert_array_equal(busy.analysis.best, calm.analysis.best)
    assert busy.figures == calm.figures


def test_visitors_of_one_link_share_each_fit_but_not_their_runs(monkeypatch):
    sizes, tell = [], experiment.Loop.tell
    monkeypatch.setattr(
        experiment.Loop, "tell", lambda loop, runs: sizes.append(len(runs.y)) or tell(loop, runs)
    )
    first, second, other = (ExploreState(seed=seed) for seed in (92, 92, 93))
    for state in (first, second):
        state.step()
    one, two = (list(state.frames())[-1] for state in (first, second))
    assert (sizes.count(7), one.prediction is two.prediction) == (1, True)
    first.undo()
    assert [len(list(state.frames())[-1].attempt.X) for state in (first, second)] == [6, 7]
    other.step()
    list(other.frames())
    assert sizes.count(7) == 2


def test_a_result_is_computed_once_and_a_failure_is_not_kept():
    key, calls, together = object(), [], threading.Barrier(4)

    def compute():
        calls.append(None)
        if len(calls) == 1:
            raise InputError("The first visitor has left.")
        return len(calls)

    def ask(_):
        together.wait()
        with contextlib.suppress(InputError):
            return shared.recalled(key, compute, 1)

    with ThreadPoolExecutor(4) as pool:
        assert sorted(pool.map(ask, range(4)), key=str) == [2, 2, 2, None]
    shared.recalled(object(), list, shared.MAX_BYTES)  # takes all the room
    assert shared.recalled(key, compute, 1) == 3
