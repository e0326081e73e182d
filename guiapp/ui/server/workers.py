"""One pool of worker processes for all visitors, started when it is first needed; or a cluster."""

import multiprocessing
import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

from guiapp.core.worker import serve_parent
from guiapp.study.running.cluster import Cluster

T = TypeVar("T")
COUNT = min(32, len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)
_lock = threading.Lock()
_pool: ProcessPoolExecutor | None = None
cluster: Cluster | None = None  # from --scheduler


def count() -> int:
    return COUNT if cluster is None else cluster.threads()


def submit(work: Callable[..., T], *arguments: Any) -> Future[T]:
    """Run `work`, which should come from the core so that workers load no GUI. A dead pool is replaced."""
    global _pool
    if cluster is not None:
        return cluster.executor.submit(work, *arguments)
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
