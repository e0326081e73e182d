"""Compute a page's frames off the event loop, and deliver them in order, no faster than they are painted."""

import asyncio
import contextlib
import logging
import threading
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any

import panel as pn

from guiapp.core.checks import OUT_OF_MEMORY, InputError
from guiapp.core.interruption import Interrupted
from guiapp.ui.frame import jobs
from guiapp.ui.frame.state import State

log = logging.getLogger("kriglab")


def explained(error: Exception) -> str:
    """The message to show a visitor for an error. An unexpected error is also logged."""
    if isinstance(error, InputError | Interrupted):
        return str(error)
    if isinstance(error, MemoryError):
        return OUT_OF_MEMORY
    log.exception("A page failed")
    return (
        f"That did not work ({type(error).__name__}). Try other settings; the server's log has the details."
    )


class Live:
    """Computes a page's frames, one job at a time, so that a stale frame never follows a newer one.

    A request during a job ends that job after its current frame. However many requests arrive meanwhile, only
    one new job follows. Errors are caught here.

    The callbacks are `show(frame)`, `slow(working, progress)`, `fail(message, tried, good)` with the settings
    that failed and those that last worked, and, when no work is left, `rest()`.
    """

    def __init__(
        self,
        state: State,
        show: Callable[[Any], Awaitable[None]],
        slow: Callable[[bool, float | None], Awaitable[None]],
        fail: Callable[[str, dict[str, Any], dict[str, Any]], Awaitable[None]],
        rest: Callable[[], Awaitable[None]],
    ) -> None:
        self._state, self._show, self._slow, self._fail, self._rest = state, show, slow, fail, rest
        self._good = type(state)().values
        self.wanted = False  # whether a job has been requested, and is yet to start
        self.jobs = 0  # how many have started
        self._stopped = self.running = False
        self.closed = threading.Event()  # set it to end the work for good, even within a frame

    def request(self) -> None:
        """Ask for frames for the current settings."""
        self.wanted, self._stopped = True, False
        if not self.running:
            self.running = True
            self._start()

    def _start(self) -> None:
        """Panel's way works anywhere. On a server's loop, a plain task saves a twentieth of a step's time."""
        if pn.state.curdoc is not None and pn.state.curdoc.session_context is not None:
            with contextlib.suppress(RuntimeError):
                self._task = asyncio.get_running_loop().create_task(self._run())
                return
        pn.state.execute(self._run)

    def stop(self) -> None:
        """End the work as soon as there is a frame for the current settings."""
        self._stopped = True

    async def _run(self) -> None:
        try:
            while self.wanted and not self.closed.is_set():
                self.wanted, self.jobs = False, self.jobs + 1
                values = self._state.values
                try:
                    await self._job(values)
                except Exception as error:
                    await self._fail(explained(error), values, self._good)
        finally:
            self.running = False
            await self._rest()

    async def _job(self, values: dict[str, Any]) -> None:
        with contextlib.closing(self._state.frames()) as frames:
            while True:
                work = partial(next, frames, None)
                if (frame := await jobs.run(work, self.closed, partial(self._slow, True))) is None:
                    return
                await self._show(frame)
                self._good = values
                if self.wanted or self._stopped:
                    return
