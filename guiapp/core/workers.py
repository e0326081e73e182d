"""Spread independent jobs over the cores, or over a cluster."""

import importlib
import multiprocessing
import os
import signal
import sys
import tempfile
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import closing, suppress
from functools import partial
from itertools import starmap
from pathlib import Path
from typing import Any, NamedTuple, Protocol, TypeVar

import loky
import psutil

from guiapp.core import progress
from guiapp.core.interruption import checkpoint, interrupted_by
from guiapp.core.threads import one_blas_thread

T = TypeVar("T")
COUNT = min(32, loky.cpu_count())  # it follows the variable LOKY_MAX_CPU_COUNT, if that is set
IDLE = 300  # seconds after which a worker that has nothing to do ends
START = 1.5  # seconds that a worker takes to load
MIN_SECONDS = 0.05  # of a job that is worth sending to a worker
MAX_BYTES = 5e8  # that the jobs under way may take together, unless one needs more alone


class Scheduler(Protocol):
    executor: Executor

    def threads(self) -> int: ...


cluster: Scheduler | None = None  # from --scheduler
may_fork = False  # a forked worker has nothing to load, but inherits all that the process has open


def _serve(parent: int) -> None:
    """Set up a worker: lower its priority, ignore Ctrl-C, and exit when the parent ends for any reason."""
    if hasattr(os, "nice"):
        os.nice(10)
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def outlive_nothing() -> None:
        with suppress(psutil.Error):
            process = psutil.Process(parent)
            while process.status() != psutil.STATUS_ZOMBIE:
                with suppress(psutil.TimeoutExpired):
                    process.wait(0.5)
        os._exit(0)

    threading.Thread(target=outlive_nothing, daemon=True).start()


def _warm_up() -> None:
    importlib.import_module("guiapp.core.designs.loop")


class Pool:
    """Worker processes that start when they are first needed, and again if one has died."""

    def __init__(self, size: int) -> None:
        self.size, self._lock = size, threading.Lock()
        self._executor: Executor | None = None
        self._warming: list[Future[None]] = []

    def submit(self, work: Callable[..., T], *arguments: Any) -> Future[T]:
        """`work` should come from the core, so as to load no GUI."""
        with self._lock:
            if self._executor is not None:
                with suppress(BrokenExecutor):
                    return self._executor.submit(work, *arguments)
            self._warming = []
            # `panel serve` removes the checkout from sys.path, which the workers inherit, so put it back.
            if (home := str(Path(__file__).parents[2])) not in sys.path:
                sys.path.append(home)
            start = partial(loky.ProcessPoolExecutor, initializer=_serve, initargs=(os.getpid(),))
            if may_fork and sys.platform == "linux" and threading.active_count() == 1:
                self.size = max(self.size, COUNT - 1)  # all now, since the executor brings a thread
                self._executor = executor = start(self.size, context=multiprocessing.get_context("fork"))
            else:
                self._executor = executor = start(self.size, timeout=IDLE)
            return executor.submit(work, *arguments)

    def grown(self, size: int) -> "Pool":
        with self._lock:
            if size > self.size:
                if self._executor is not None:
                    self._executor.shutdown(wait=False)  # it still finishes its work
                self.size, self._executor, self._warming = size, None, []
        return self

    def is_warm(self, start: bool = True) -> bool:
        """Whether a worker has loaded what a fit needs. With `start`, they all begin to."""
        if start and not self._warming:
            self._warming = [self.submit(_warm_up) for _ in range(self.size)]
        return any(each.done() for each in self._warming)


_helpers = Pool(1)  # of the process that has the jobs, which works too


class Job(NamedTuple):
    """Some work that does not depend on where it is done, with rough guesses of its cost."""

    work: Callable[[], Any]
    seconds: float
    bytes: float = 0.0
    keep: Callable[[Any], object] = id  # is given the result, in the process that asked for it


class _Gone(NamedTuple):
    """A signal to another process, which is set by deleting a file."""

    path: str

    def is_set(self) -> bool:
        return bool(self.path) and not os.path.exists(self.path)


@one_blas_thread
def done(work: Callable[[], T], wanted: str = "") -> T:
    """Do some work on one core, for as long as the file `wanted` exists, if one is named."""
    with interrupted_by(_Gone(wanted)):
        return work()


def _width(jobs: Sequence[Job]) -> int:
    """Return how many of the jobs to do at once: as many as pay, and as fit into the memory."""
    if multiprocessing.current_process().name != "MainProcess":  # its parent fills the cores
        return 1
    worth = [job.seconds for job in jobs if job.seconds > MIN_SECONDS]
    if len(worth) < 2 or not (sum(worth) > START or _helpers.is_warm(start=False)):
        return 1
    return int(min(len(jobs), COUNT, MAX_BYTES // max(1, *(job.bytes for job in jobs))))


def _shared(left: dict[int, Job], width: int) -> Generator[tuple[int, Future[Any] | None]]:
    """Hand jobs to workers, a few at a time. Yield each that has ended, and each that is to be done here."""
    running: dict[Future[Any], int] = {}
    with tempfile.NamedTemporaryFile(prefix="kriglab-") as wanted:
        where = _helpers.grown(width - 1) if cluster is None else cluster.executor
        signal_file = wanted.name if cluster is None else ""
        try:
            while left:
                waiting = [k for k in left if k not in running.values()]
                if cluster is not None:
                    room = cluster.threads()
                elif _helpers.is_warm() or all(job.seconds > START / 2 for job in left.values()):
                    # A helper gets a second job, to go on with while this process is busy.
                    per_helper = 2 if len(waiting) > width > _helpers.size else 1
                    room = min((width - 1) * per_helper, len(left) - 1)
                else:
                    room = 0
                while waiting and len(running) < room:
                    k = waiting.pop()
                    running[where.submit(done, left[k].work, signal_file)] = k
                checkpoint()
                is_free = bool(waiting) and cluster is None
                ended = wait(running, 0 if is_free else 0.1, FIRST_COMPLETED).done
                for future in ended:
                    yield running.pop(future), future
                if is_free and not ended:
                    yield waiting[0], None
        finally:
            for future in running:
                future.cancel()


def completed(jobs: Sequence[Job], share: float = 1.0) -> Iterator[tuple[int, Any]]:
    """Yield each job's position and result as it ends. The jobs count as this `share` of the progress."""
    left = dict(enumerate(jobs))

    def ended(k: int, future: Future[Any] | None) -> tuple[int, Any]:
        with progress.part(len(jobs) - len(left), len(jobs) / share):
            result = done(left[k].work) if future is None else future.result()
        left.pop(k).keep(result)
        return k, result

    if (width := _width(jobs)) > 1 or (cluster and jobs):
        with suppress(BrokenExecutor, OSError), closing(_shared(left, width)) as turns:
            yield from starmap(ended, turns)
    yield from (ended(k, None) for k in list(left))  # also whatever the workers could not do


def results(jobs: Sequence[Job]) -> list[Any]:
    return [result for _, result in sorted(completed(jobs), key=lambda each: each[0])]
