"""While the server is busy, short work goes to a core that is free."""

from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future
from contextlib import suppress
from typing import Any, TypeVar

from guiapp.core import workers
from guiapp.ui.frame import load

T = TypeVar("T")
_warming: Future[Any] | None = None


def when_busy(work: Callable[[], T]) -> T:
    """Do some short `work` in this thread or, if that is quicker, in the pool. It never queues there."""
    global _warming
    if load.server.busy and workers.COUNT > 1 and not workers.unfinished:
        _warming = _warming or workers.in_pool(workers.warm_up)
        if _warming.done():  # no visitor waits for a worker to start
            with suppress(BrokenExecutor):
                return workers.in_pool(workers.done, work).result()
    return work()
