"""Keep workers busy with the best next runs, and save each result as it arrives."""

import math
import threading
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from queue import Empty, SimpleQueue
from typing import Self

from guiapp.core import checks
from guiapp.core.checks import Array, InputError
from guiapp.core.designs.sequential import one_shot_runs
from guiapp.core.gp.runs import MAX_ROWS
from guiapp.core.threads import one_blas_thread
from guiapp.study import proposals
from guiapp.study.fits import Fits
from guiapp.study.proposals import Method
from guiapp.study.records import Records
from guiapp.study.running import attempts
from guiapp.study.running.fitter import BackgroundFitter
from guiapp.study.running.simulators import Ending, Function, Result, Simulator
from guiapp.study.store import Store

Report = Callable[[Counter[str], float], None]  # the runs by status, and the error
Event = tuple[int, BaseException | None] | None  # a run's number and any fault; `None` when a fit has ended
MAX_WORKERS = 1000
# Validation takes five fits, so after it misses the target, the runs must grow by this factor first.
RECHECK = 1.1
PATIENCE = 5  # failures before the first success


@dataclass(frozen=True)
class Budget:
    """How many runs a drive may make, how many at once, and how it chooses them."""

    runs: int
    workers: int
    target: float | None
    seed: int
    method: Method

    @classmethod
    def checked(cls, runs: int, workers: int, target: float | None, seed: int, method: Method) -> Self:
        return cls(
            checks.whole(runs, "runs", 1, MAX_ROWS),
            checks.whole(workers, "workers", 1, MAX_WORKERS),
            None if target is None else checks.number(target, "target", above=0),
            checks.whole(seed, "seed", 0),
            method,
        )


def _with_result(records: Records, number: int, x: Array, result: Result) -> Records:
    """Return the records with the result of a run entered.

    A result has one number for each output, or one for each output, noise and gradient column, in order.
    """
    outputs, every = records.having("output"), records.results
    values, error = result.values, result.error
    k = list(records.runs).index(number) if number in records.runs else None
    if k is None or records.status[k] == "done" or (records.X[k] != x).any():
        # Someone has dropped, changed or filled in the run meanwhile, so the result becomes a new run.
        records = records.adding([records.blank(x, True)._replace(attempts=1)])
        number = max(records.runs)
    cells = list(records.runs[number].cells)
    if values is not None:
        if len(values) not in (len(outputs), len(every)):
            names = ", ".join(records.named("output"))
            error = f"It gave {len(values)} numbers, but the study's outputs are: {names}.\n{error}"
        else:
            for j, value in zip(outputs if len(values) == len(outputs) else every, values, strict=True):
                cells[j] = (
                    value
                    if abs(value) <= checks.MAX_MAGNITUDE
                    and (value >= 0 or records.columns[j].role != "noise")
                    else None
                )
            error = (
                f"Its result is {', '.join(map(str, values))}.\n{error}"
                if all(cells[j] is None for j in outputs)
                else ""
            )
    return records.with_run(number, cells=tuple(cells), waiting=False, started=False, error=error.strip())


def _inputs(records: Records) -> list[tuple[str, tuple[str, ...]]]:
    """Return the inputs' names and levels, which must not change while the driver runs.

    Levels reach the command as text, so nobody who edits the study meanwhile may add one.
    """
    return [(name, each.levels) for name, each in zip(records.space.names, records.space.inputs, strict=True)]


class Driver:
    """Each run has a thread that waits for it and saves it, so a fit or a choice never delays a save."""

    def __init__(
        self,
        store: Store,
        fits: Fits,
        simulator: Simulator,
        budget: Budget,
        report: Report,
        *,
        isolated: bool = False,
    ) -> None:
        """`isolated` says that each worker makes one run at a time, so its death affects no other run."""
        self._store, self._simulator, self._budget, self._report = store, simulator, budget, report
        self._change = partial(store.change, by_driver=True)
        self._events: SimpleQueue[Event] = SimpleQueue()
        self._fitter = BackgroundFitter(fits.ready, lambda: self._events.put(None))
        self._inputs = _inputs(store.records)
        self._running: set[int] = set()
        self._finished: list[int] = []
        self._isolated, self._in_process = isolated or budget.workers == 1, False
        self._suspect: int | None = None  # a run that may kill its worker, and is being made alone
        self._stopped = threading.Event()
        self._filling: list[Array] = []  # the rest of a one-shot design, which is not saved until it is made
        self._next_check = 8  # finished runs; fewer say little of the error

    def _settle(self, number: int, x: Array, result: Result) -> None:
        """Save what became of a run."""
        # Ctrl-C reaches the simulator too, and that is no failure of the run.
        if result.values is None and self._stopped.wait(3 if result.ending is Ending.SIGNALLED else 0.05):
            return
        try:
            if result.ending in (Ending.LOST, Ending.LOST_AGAIN):
                alone = self._isolated or number == self._suspect
                self._change(lambda now: attempts.lost(now, number, result.ending, alone))
            else:
                self._change(lambda now: _with_result(self._same(now), number, x, result))
        except InputError as error:
            raise InputError(
                f"{error} Run {number}, at {x.tolist()}, gave {result.values} and is not saved."
            ) from None

    def _attend(self, executor: Executor, number: int, x: Array) -> None:
        fault: BaseException | None = None
        try:
            result, fault = attempts.make(executor, self._simulator, number, x)
            if result is None:
                self._withdraw([number])
            else:
                self._settle(number, x, result)
        except Exception as error:
            fault = error
        finally:
            self._events.put((number, fault))

    def _withdraw(self, numbers: list[int]) -> None:
        with suppress(InputError):  # the fault that led here says more
            self._change(lambda now: attempts.counted(now, numbers, -1))

    def _same(self, records: Records) -> Records:
        if _inputs(records) != self._inputs:
            raise InputError("The study's inputs were changed while it ran.")
        return records

    def _start(self) -> None:
        """Add the first, space-filling runs as pending. Saving them also tests that the study is writable."""
        records, budget = self._change(attempts.unstarted), self._budget
        if fault := records.unruly_run():
            raise InputError(f"{fault} Record it as failed, drop it on the Study page, or change the rule.")
        d, task = len(records.inputs), budget.method.task(records)
        wanted = min(budget.runs // 4, 5 * d) if task is None else task.starting_runs(budget.runs)
        size = min(budget.runs, max(d + 2, wanted)) - len(records.runs)
        X = list(proposals.new_runs(records, [], size, budget.seed, budget.method)) if size > 0 else []
        records = self._change(
            lambda now: (attempts.without_killers(now) if self._in_process else now).planning(X)
        )
        if X and task is None and budget.method == proposals.AUTO and budget.target is None:
            self._filling = proposals.complement(records, one_shot_runs(budget.runs, d), budget.seed)

    def _waiting(self, records: Records) -> int | None:
        return next((number for number in records.numbers("pending") if number not in self._running), None)

    def _has_room(self, records: Records) -> bool:
        """Whether another run may start now.

        A run that may have killed a worker is made alone, so that a second crash has only one cause.
        """
        if not self._running:
            return True
        waiting = self._waiting(records)
        next_is_suspect = waiting is not None and attempts.is_suspect(records.runs[waiting], self._in_process)
        return len(self._running) < self._budget.workers and not (
            next_is_suspect or self._suspect in self._running
        )

    @one_blas_thread
    def _new_run(self, records: Records) -> Array:
        while self._filling:
            if proposals.still_wanted(records, x := self._filling.pop()):
                return x
        return next(proposals.new_runs(records, self._fitter.fits, 1, self._budget.seed, self._budget.method))

    def _next(self, records: Records) -> tuple[int, Array]:
        self._suspect = None
        if (number := self._waiting(records)) is not None:
            if attempts.is_suspect(records.runs[number], self._in_process):
                self._suspect = number
            self._change(partial(attempts.counted, numbers=[number], step=1))
            return number, records.X[list(records.runs).index(number)]
        x = self._new_run(records)
        return max(
            self._change(lambda now: now.adding([now.blank(x, True)._replace(attempts=1, started=True)])).runs
        ), x

    def _good_enough(self, records: Records) -> bool:
        """Whether models of all the finished runs meet the target error in validation.

        Quicker checks come first. After a validation misses the target, the next waits for more runs.
        """
        target, done, fitter = self._budget.target, int((records.status == "done").sum()), self._fitter
        if target is None or done < self._next_check or not fitter.may_meet(target):
            return False
        fitter.follow(records, 0, exact=True)
        if not fitter.may_meet(target):
            return False
        if not (met := all(fit.validated_error() <= target for fit in fitter.fits)):
            self._next_check = math.ceil(RECHECK * done)
        return met

    def _failures(self, records: Records) -> list[str]:
        """Return the errors of the runs that this driver has finished if all failed, else an empty list."""
        status = dict(zip(records.runs, records.status, strict=True))
        ended = [k for k in dict.fromkeys(self._finished) if status.get(k) != "pending"]
        errors = [records.runs[k].error for k in ended if status.get(k) == "failed"]
        return errors if len(errors) == len(ended) else []

    def _drive(self, executor: Executor) -> None:
        budget = self._budget
        fault: BaseException | None = None
        self._start()
        while True:
            running = len(self._running)
            records = self._store.records
            counts, failures = Counter(records.status.tolist()), self._failures(records)
            self._fitter.follow(records, budget.workers)
            self._report(counts, self._fitter.error)
            status = dict(zip(records.runs, records.status, strict=True))
            promised = (
                counts["done"] + counts["failed"] + sum(status.get(k) == "pending" for k in self._running)
            )
            wanted = (
                not fault
                and promised < budget.runs
                and len(failures) < PATIENCE
                and not self._good_enough(records)
            )
            if started := wanted and self._has_room(records):
                try:
                    number, x = self._next(self._same(records))
                except InputError as error:  # the runs that are under way still get saved
                    fault = error
                    continue
                self._running.add(number)
                threading.Thread(target=self._attend, args=(executor, number, x), daemon=True).start()
            elif not running:
                break
            fault = self._collect(wait=not started or len(self._running) >= budget.workers) or fault
        if fault:
            raise fault
        if len(failures) >= PATIENCE:
            raise InputError(
                f"The first {len(failures)} runs all failed, so no more were made. Once that is fixed, make "
                f"them again with retry (--retry). The last one:\n{failures[-1]}"
            )
        self._fitter.follow(records, 0, exact=True)
        self._report(counts, self._fitter.error)

    def _collect(self, wait: bool) -> BaseException | None:
        fault = None
        try:
            while True:
                event, wait = self._events.get(wait, 1), False
                if event is not None:
                    number, error = event
                    self._running.discard(number)
                    if error is None:
                        self._finished.append(number)
                    fault = fault or error
        except Empty:
            return fault

    def run(self, executor: Executor | None) -> None:
        own = ThreadPoolExecutor(self._budget.workers)
        self._in_process = isinstance(self._simulator, Function) and isinstance(
            executor or own, ThreadPoolExecutor
        )
        try:
            self._drive(executor or own)
        finally:
            self._stopped.set()
            own.shutdown(wait=False, cancel_futures=True)
            if self._running:
                self._withdraw(list(self._running))
            self._fitter.stop()
