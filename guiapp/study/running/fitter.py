"""Keep a running study's models fresh in the background, so that no worker waits for a fit."""

import math
import threading
from collections.abc import Callable, Iterable

from guiapp.core.interruption import interrupted_by
from guiapp.study.fits import OutputFit, TrainingData, told
from guiapp.study.records import Records

MAX_LAG = 1.4  # once the results have grown by this factor, the choice of the next run waits for the refit


class BackgroundFitter:
    def __init__(self, fitted: Callable[[], None], outputs: Callable[[Records], Iterable[str]]) -> None:
        self._fitted, self._outputs = fitted, outputs
        self._thread: threading.Thread | None = None
        self._failure: Exception | None = None
        self._stopped = threading.Event()
        self._known: set[int] = set()  # the runs that were done at the last fit
        self.fits: list[OutputFit] = []

    @property
    def error(self) -> float:
        """The largest relative error of any output's model; infinite before the first fit."""
        return max((fit.error for fit in self.fits), default=math.inf)

    def may_meet(self, target: float) -> bool:
        """Whether the checks that are quicker than validation allow that the target is met."""
        return self.error <= target and not any(fit.model.caveats for fit in self.fits)

    def _work(self, records: Records, done: set[int]) -> None:
        try:
            with interrupted_by(self._stopped):
                last = {fit.training.output: fit.model for fit in self.fits}
                trainings = (TrainingData.of(records, name) for name in self._outputs(records))
                ready = [each for each in trainings if each.enough]
                self.fits, self._known = told(ready, [last.get(each.output) for each in ready]), done
        except Exception as error:
            self._failure = error
        self._fitted()

    def stop(self) -> None:
        """Interrupt a fit that is under way, which would otherwise keep BLAS limited to one thread."""
        self._stopped.set()
        if self._thread is not None:
            self._thread.join()

    def follow(self, records: Records, slack: int, exact: bool = False) -> None:
        """Start a fit if there are new results, and wait for it if the last fit is too far behind them.

        Too far means by more than `MAX_LAG` plus `slack` runs or, with `exact`, by any run. So is a fit to a
        run that no longer counts, as when later results have shown that its own is a failure code.
        """
        done = set(records.numbers("done"))
        while True:
            if self._failure is not None:
                raise self._failure
            size, known = len(done), self._known
            behind = not known <= done or size > (len(known) if exact else MAX_LAG * len(known) + slack)
            if self._thread is None or not self._thread.is_alive():
                if done == known:
                    return
                self._thread = threading.Thread(target=self._work, args=(records, done), daemon=True)
                self._thread.start()
            if not behind:
                return
            self._thread.join()
