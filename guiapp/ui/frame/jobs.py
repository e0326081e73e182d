"""The threads in which all visitors' work runs, so that the event loop stays free."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from guiapp.core import progress
from guiapp.core.interruption import checkpoint, interrupted_by
from guiapp.core.threads import one_blas_thread

T = TypeVar("T")
# Jobs that run at once; further ones wait. A page has at most two: one for its frames, one for `Page.act`.
MAX_JOBS = 64
_threads = ThreadPoolExecutor(MAX_JOBS, "job")
ending = threading.Event()  # set at shutdown to interrupt every job, or Python would wait for them


def start(
    work: Callable[[], T], closed: threading.Event, watcher: progress.Watcher = lambda share: None
) -> asyncio.Future[T]:
    """Run `work` in a thread and return a future of its result.

    The work is interrupted once `closed` is set. `watcher` receives any progress that the work reports.
    """

    def run() -> T:
        with interrupted_by(ending), interrupted_by(closed), progress.watched_by(watcher), one_blas_thread:
            checkpoint()
            return work()

    return asyncio.wrap_future(_threads.submit(run))
