"""One pool of worker processes, started when it is first needed; or a cluster in its place."""

import importlib
import multiprocessing
import os
import signal
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import suppress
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
MIN_SECONDS, MIN_TO_START = 0.2, 1.5  # of work that is worth sending to the pool, and worth starting it for
MAX_BYTES = 5e8  # that the jobs under way may take together, unless one needs more alone


class Cluster(Protocol):
    executor: Executor

    def threads(self) -> int: ...


cluster: Cluster | None = None  # from --scheduler
unfinished: set[Future[Any]] = set()  # in the pool
_started = threading.Event()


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


def warm_up() -> None:
    """Load what a fit needs, which takes a second."""
    importlib.import_module("guiapp.core.designs.loop")


def in_pool(work: Callable[..., T], *arguments: Any) -> Future[T]:
    # `panel serve` removes the checkout from sys.path, which the workers inherit, so put it back.
    if (home := str(Path(__file__).parents[2])) not in sys.path:
        sys.path.append(home)
    pool = loky.get_reusable_executor(COUNT, timeout=IDLE, initializer=_serve, initargs=(os.getpid(),))
    _started.set()
    return pool.submit(work, *arguments)


def count() -> int:
    return COUNT if cluster is None else cluster.threads()


def submit(work: Callable[..., T], *arguments: Any) -> Future[T]:
    """Run `work` on the cluster, or else in the pool. It should come from the core, so as to load no GUI."""
    if cluster is not None:
        return cluster.executor.submit(work, *arguments)
    unfinished.add(future := in_pool(work, *arguments))
    future.add_done_callback(unfinished.discard)
    return future


class Job(NamedTuple):
    """Some work that does not depend on where it is done, with rough guesses of its cost."""

    work: Callable[[], Any]
    seconds: float
    bytes: float = 0.0


class _Gone(NamedTuple):
    """A signal to another process, which is set by deleting a file."""

    path: str

    def is_set(self) -> bool:
        return bool(self.path) and not os.path.exists(self.path)


@one_blas_thread
def done(work: Callable[[], T], wanted: str = "") -> T:
    """Do some work in a worker, for as long as the file `wanted` exists."""
    with interrupted_by(_Gone(wanted)):
        return work()


def _in_workers(left: dict[int, Job], width: int) -> Iterator[tuple[int, Any]]:
    """Only `width` jobs are handed over at a time, so that others get their turn in between."""
    running: dict[Future[Any], int] = {}
    with tempfile.NamedTemporaryFile(prefix="kriglab-") as wanted:
        try:
            while left:
                for k in [k for k in left if k not in running.values()][: width - len(running)]:
                    running[submit(done, left[k].work, "" if cluster else wanted.name)] = k
                checkpoint()
                for future in wait(running, 0.1, FIRST_COMPLETED).done:
                    result, k = future.result(), running.pop(future)
                    del left[k]
                    yield k, result
        finally:
            for future in running:
                future.cancel()


def completed(jobs: Sequence[Job], share: float = 1.0) -> Iterator[tuple[int, Any]]:
    """Yield each job's position and result as it ends. Workers do them if that is quicker, and possible.

    The jobs count as this `share` of the progress.
    """
    left, seconds = dict(enumerate(jobs)), sum(job.seconds for job in jobs)
    room = int(MAX_BYTES // max([1, *(job.bytes for job in jobs)]))
    width = min(len(jobs), count(), len(jobs) if cluster else room)
    is_worker = multiprocessing.current_process().name != "MainProcess"  # its parent fills the cores
    pays = width > 1 and not is_worker and seconds > (MIN_SECONDS if _started.is_set() else MIN_TO_START)
    if pays or (cluster and jobs):
        with suppress(BrokenExecutor, OSError):
            progress.report(0)
            for each in _in_workers(left, width):
                progress.report(share * (1 - len(left) / len(jobs)))
                yield each
    for count_done, (k, job) in enumerate(left.items(), len(jobs) - len(left)):
        with progress.part(count_done, len(jobs) / share):
            result = done(job.work)
        yield k, result


def results(jobs: Sequence[Job]) -> list[Any]:
    return [result for _, result in sorted(completed(jobs), key=lambda each: each[0])]
