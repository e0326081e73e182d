"""A Dask cluster as an executor."""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future
from contextlib import suppress
from typing import Any

from guiapp.core.checks import InputError
from guiapp.core.interruption import interrupted_by

PATIENCE = 10  # seconds to reach the scheduler
POLL = 0.5  # seconds for which what is known of the workers, or of a task, is taken to hold


def _while_wanted(work: Callable[..., Any], *arguments: Any) -> Any:
    """Do work on a worker, and interrupt it once its client is gone. Dask only marks it as cancelled."""
    from distributed import get_worker

    worker, over = get_worker(), threading.Event()
    task = worker.state.tasks[worker.get_current_task()]

    def watch() -> None:
        while task.state != "cancelled" and not over.wait(POLL):
            pass
        over.set()

    threading.Thread(target=watch, daemon=True).start()
    try:
        with interrupted_by(over):
            return work(*arguments)
    finally:
        over.set()


class _Interruptible(Executor):
    def __init__(self, executor: Executor) -> None:
        self._executor = executor

    def submit(self, work: Callable[..., Any], /, *arguments: Any) -> Future[Any]:  # type: ignore[override]
        return self._executor.submit(_while_wanted, work, *arguments)


class Cluster:
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                '--scheduler needs Dask. In Kriglab\'s folder, run: pip install ".[dask]".'
            ) from None
        if not address.strip():  # Dask would look elsewhere for one, or start its own
            raise InputError("--scheduler is empty. Give the address that `dask scheduler` prints.")
        try:
            self._client = Client(address, timeout=PATIENCE, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}.") from None
        self.executor: Executor = _Interruptible(self._client.get_executor(pure=False))
        self._threads, self._asked = 0, -math.inf
        self._widest = 0  # the most threads that any worker has had

    def _ask(self) -> None:
        if self._client.status == "running":  # else the tasks fail, and say why
            with suppress(OSError):
                threads = self._client.nthreads().values()
                self._threads, self._widest = sum(threads), max([self._widest, *threads])
        self._asked = time.monotonic()

    def threads(self) -> int:
        """Return the total threads of the workers that there are now, or 1 while there is none."""
        if time.monotonic() > self._asked + POLL:
            self._ask()
        return self._threads or 1

    def isolates_runs(self) -> bool:
        """Whether every worker so far has made one run at a time, so that its death took no other along."""
        self._ask()
        return self._widest == 1

    def everywhere(self, work: Callable[[], None]) -> None:
        """Do some tidying on every worker that can still be reached."""
        if self._client.status == "running":
            with suppress(OSError):
                self._client.run(work, on_error="ignore")

    def close(self) -> None:
        self._client.close()
