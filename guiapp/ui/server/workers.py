"""One pool of worker processes for all visitors: for races and, on a busy server, for short work."""

from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future
from contextlib import suppress
from typing import Any, TypeVar

from guiapp.core import workers
from guiapp.ui.frame import load

T = TypeVar("T")
pool = workers.Pool(workers.COUNT)
_submitted: set[Future[Any]] = set()  # unfinished work in the pool, behind which short work must not queue


def count() -> int:
    return pool.size if workers.cluster is None else workers.cluster.threads()


def submit(work: Callable[..., T], *arguments: Any) -> Future[T]:
    """Run `work` on the cluster, or else in the pool."""
    if workers.cluster is not None:
        return workers.cluster.executor.submit(work, *arguments)
    future = pool.submit(work, *arguments)
    _submitted.add(future)
    future.add_done_callback(_submitted.discard)
    return future


def when_busy(work: Callable[[], T]) -> T:
    """Do some short `work` in this thread, or, while the server is busy, on a core that is free."""
    if load.server.busy and pool.size > 1 and not _submitted and pool.is_warm():
        with suppress(BrokenExecutor):
            return pool.submit(workers.done, work).result()
    return work()
