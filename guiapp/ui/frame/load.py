"""Whether the server is near its limit. Python runs on one core at a time, so that core is the limit."""

import gc
import sys
import time
from collections import deque
from contextlib import ExitStack
from typing import NamedTuple

WINDOW = 2.0  # seconds over which the load is measured
CROWD = 5  # pages that asked for work in that time. Fewer can fill a core too, but delay only themselves.
# Shares of a core. A busy server does less for each visitor, so it calms down only well below the first.
BUSY, CALM = 0.7, 0.35
NOTE = "The server is busy, so plots may be slower."


class _Request(NamedTuple):
    wall: float
    processor: float
    page: int


def _tuned_for_a_crowd() -> ExitStack:
    """Set Python up for many short jobs, until the result is closed."""
    undo = ExitStack()
    undo.callback(gc.set_threshold, *gc.get_threshold())
    undo.callback(sys.setswitchinterval, sys.getswitchinterval())
    gc.set_threshold(*gc.get_threshold()[:2], 1000)  # rare full collections: each stops everyone for a second
    sys.setswitchinterval(5e-3)  # with many threads, switching more often costs a sixth of the core
    return undo


class Load:
    """The event loop notes each request for work. Any thread may read `busy`."""

    def __init__(self) -> None:
        self._requests: deque[_Request] = deque()
        self._busy_until = 0.0
        self._tuning: ExitStack | None = None

    def note(self, page: object) -> None:
        requests, now = self._requests, _Request(time.monotonic(), time.process_time(), id(page))
        requests.append(now)
        while requests[0].wall < now.wall - WINDOW:
            requests.popleft()
        share = (now.processor - requests[0].processor) / max(now.wall - requests[0].wall, WINDOW / 2)
        if share > (CALM if self.busy else BUSY) and len({each.page for each in requests}) >= CROWD:
            self._busy_until, self._tuning = now.wall + WINDOW, self._tuning or _tuned_for_a_crowd()
        elif self._tuning and not self.busy:
            self._tuning.close()
            self._tuning = None

    @property
    def busy(self) -> bool:
        return time.monotonic() < self._busy_until


server = Load()
