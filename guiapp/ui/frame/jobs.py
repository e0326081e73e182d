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
MAX_JOBS = (
    64  # at once; further ones wait. A page has one job for its frames, and one for what a visitor asked.
)
_threads = ThreadPoolExecutor(MAX_JOBS, "job")
ending = threading.Event()  # set it to interrupt them all, or the interpreter would wait for them


def start(
    work: Callable[[], T], closed: threading.Event, watcher: progress.Watcher = lambda share: None
) -> asyncio.Future[T]:
    """The work is interrupted once `closed` is set."""

    def run() -> T:
        with interrupted_by(ending), interrupted_by(closed), progress.watched_by(watcher), one_blas_thread:
            checkpoint()
            return work()

    return asyncio.wrap_future(_threads.submit(run))
