"""The threads in which all visitors' work runs, so that the event loop stays free."""

import asyncio
import threading
from collections import deque
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from guiapp.core import progress
from guiapp.core.interruption import checkpoint, interrupted_by
from guiapp.core.workers import done, one_blas_thread
from guiapp.ui.frame import load

T = TypeVar("T")
# Jobs that run at once; further ones wait. A page has at most two: one for its frames, one for `Page.act`.
MAX_JOBS = 64
# Seconds after which a job is shown as under way. On a busy server, saying so would itself slow everybody.
SLOW, SLOW_IF_BUSY = 0.5, 3.0
_threads = ThreadPoolExecutor(MAX_JOBS, "job")
ending = threading.Event()  # set at shutdown to interrupt every job, or Python would wait for them


async def run(
    work: Callable[[], T], closed: threading.Event, slow: Callable[[float | None], Awaitable[None]]
) -> T:
    """Run `work` in a thread and return its result. It is interrupted once `closed` is set.

    While it takes long, `slow` is called now and then with the latest progress that it reported, if any.
    """
    load.server.note(closed)
    shares = deque[float | None]([None], maxlen=1)

    def watched() -> T:
        with (
            interrupted_by(ending),
            interrupted_by(closed),
            progress.watched_by(shares.append),
            one_blas_thread,
        ):
            checkpoint()
            return work()

    future = asyncio.wrap_future(_threads.submit(watched))
    while not (await asyncio.wait([future], timeout=SLOW_IF_BUSY if load.server.busy else SLOW))[0]:
        await slow(shares[0])
    return await future


def ahead(work: Callable[[], object]) -> None:
    """Start short `work` that fills a cache, unless the server is busy. Its result and errors are dropped."""
    if not load.server.busy:
        _threads.submit(done, work)
