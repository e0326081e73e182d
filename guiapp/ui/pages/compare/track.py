"""Run one visitor's race in the worker processes, a short slice of one replicate at a time."""

import time
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait

from guiapp.core.designs.race import Entry, Racer
from guiapp.ui.server import workers

SLICE = 0.2  # seconds. Short slices let a race stop at once, and let visitors share the workers fairly.
REMEMBERED = 600  # the most replicates whose results are kept


class Track:
    """The replicates of a visitor's races. New slices are submitted only during a call to `advance`."""

    def __init__(self) -> None:
        self.racers: dict[Entry, Racer] = {}
        self.failures: dict[Entry, str] = {}
        self._running: dict[Future[Racer], Entry] = {}
        self._retried: set[Entry] = set()

    def enter(self, entries: Sequence[Entry]) -> None:
        """Create a racer for each new entry, and forget the oldest racers beyond `REMEMBERED`."""
        self.rest()
        for entry in entries:
            self.racers[entry] = self.racers.pop(entry) if entry in self.racers else Racer(entry)
        for entry in list(self.racers)[:-REMEMBERED]:
            del self.racers[entry]
            self.failures.pop(entry, None)

    def rest(self) -> None:
        """Cancel the slices that have not begun."""
        self._running = {future: entry for future, entry in self._running.items() if not future.cancel()}

    def progress(self, entry: Entry) -> float:
        return 1.0 if entry in self.failures else self.racers[entry].progress

    def warm_up(self, entries: Sequence[Entry], seconds: float) -> None:
        """Start the entries in this thread, so that there is something to show while the workers start."""
        for entry in entries:
            if not self.progress(entry) and entry not in self._running.values():
                try:
                    self.racers[entry].advance(seconds / len(entries))
                except Exception as error:
                    self._fail(entry, error)

    def advance(self, entries: Sequence[Entry], seconds: float) -> None:
        """Keep the workers busy for `seconds`, giving priority to the entries with the least progress."""
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            idle = [e for e in entries if self.progress(e) < 1 and e not in self._running.values()]
            for entry in sorted(idle, key=self.progress)[: max(0, 2 * workers.count() - len(self._running))]:
                self._running[workers.submit(self.racers[entry].advance, SLICE)] = entry
            if not self._running:
                return
            for future in wait(self._running, left, FIRST_COMPLETED).done:
                self._collect(future, self._running.pop(future))

    def _collect(self, future: Future[Racer], entry: Entry) -> None:
        error = CancelledError("the cluster gave it up") if future.cancelled() else future.exception()
        if error is None:
            self.racers[entry] = future.result()
        elif isinstance(error, BrokenExecutor) and entry not in self._retried:
            self._retried.add(entry)  # retry once, since one dead worker fails every slice in the pool
        else:
            self._fail(entry, error)

    def _fail(self, entry: Entry, error: BaseException) -> None:
        self.failures[entry] = f"{type(error).__name__}: {error}"[:120]
