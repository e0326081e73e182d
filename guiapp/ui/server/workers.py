"""One pool of worker processes for all visitors, started when it is first needed; or a cluster."""

import multiprocessing
import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from guiapp.core.threads import in_one_thread
from guiapp.core.worker import serve_parent, warm_up
from guiapp.study.running.cluster import Cluster
from guiapp.ui.frame import load

T = TypeVar("T")
COUNT = min(32, len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)
_lock = threading.Lock()
_pool: ProcessPoolExecutor | None = None
_warming: Future[None] | None = None
_submitted: set[Future[Any]] = set()  # unfinished work in the pool, behind which short work must not queue
cluster: Cluster | None = None  # from --scheduler


def count() -> int:
    return COUNT if cluster is None else cluster.threads()


def submit(work: Callable[..., T], *arguments: Any) -> Future[T]:
    """Run `work` on the cluster, or else in the pool. It should come from the core, so as to load no GUI."""
    if cluster is not None:
        return cluster.executor.submit(work, *arguments)
    _submitted.add(future := _in_pool(work, *arguments))
    future.add_done_callback(_submitted.discard)
    return future


def when_busy(work: Callable[[], T]) -> T:
    """Do some short `work` in this thread, or, while the server is busy, on a core that is free."""
    global _warming
    if load.server.busy and COUNT > 1 and not _submitted:
        _warming = _warming or _in_pool(warm_up)
        if _warming.done():  # no visitor waits for a worker to start
            with suppress(BrokenExecutor):
                return _in_pool(in_one_thread, work).result()
    return work()


def _in_pool(work: Callable[..., T], *arguments: Any) -> Future[T]:
    """A pool that has died is replaced."""
    global _pool
    with _lock:
        # `panel serve` removes the checkout from sys.path, which the workers inherit, so put it back.
        if (home := str(Path(__file__).parents[3])) not in sys.path:
            sys.path.append(home)
        if _pool is not None:
            try:
                return _pool.submit(work, *arguments)
            except BrokenExecutor:
                _pool.shutdown(wait=False)
        _pool = ProcessPoolExecutor(COUNT, multiprocessing.get_context("spawn"), initializer=serve_parent)
        return _pool.submit(work, *arguments)
