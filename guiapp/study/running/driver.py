"""Keep workers busy with the best next runs, and save each result as it arrives."""

import math
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Self

import numpy as np
from filelock import FileLock, Timeout

from guiapp.core import checks
from guiapp.core.checks import Array, InputError
from guiapp.core.criteria.batch import CHOICES
from guiapp.core.gp.runs import MAX_ROWS
from guiapp.core.threads import one_blas_thread
from guiapp.study import proposals
from guiapp.study.fits import Fits
from guiapp.study.records import Records
from guiapp.study.running.fitter import BackgroundFitter
from guiapp.study.running.simulators import Result
from guiapp.study.store import Store

Simulator = Callable[[int, Array], Result]
Report = Callable[[Counter[str], float], None]  # the runs by status, and the error
MAX_WORKERS = 1000
RECHECK = 1.1  # times the runs at which validation last missed the target, for it takes five fits
PATIENCE = 5  # failures before the first success


@contextmanager
def sole_driver(path: Path | None) -> Iterator[None]:
    """The system frees the lock when its process ends, however that happens."""
    if path is None:
        yield
        return
    real = path.resolve()
    if not real.parent.is_dir():
        raise InputError(f"Cannot write {path}: there is no such folder.")
    lock = FileLock(real.with_name(f".{real.name}.lock"), blocking=False)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(
            f"Another driver is already running {path}. Wait for it, or stop it first."
        ) from None
    except OSError as error:
        raise InputError(f"Cannot write beside {path}: {error.strerror}.") from None
    try:
        yield
    finally:
        lock.release()


@dataclass(frozen=True)
class Budget:
    """How many runs a drive may make, how many at once, and how it chooses them."""

    runs: int
    workers: int
    target: float | None
    seed: int
    criterion: str

    @classmethod
    def checked(cls, runs: int, workers: int, target: float | None, seed: int, criterion: str) -> Self:
        checks.choice(criterion, "criterion", CHOICES)
        return cls(
            checks.whole(runs, "runs", 1, MAX_ROWS),
            checks.whole(workers, "workers", 1, MAX_WORKERS),
            None if target is None else checks.number(target, "target", above=0),
            checks.whole(seed, "seed", 0),
            criterion,
        )


def _with_result(records: Records, number: int, x: Array, result: Result) -> Records:
    """A result has a number for each output, or also for each noise and gradient column, in their order."""
    outputs = records.having("output")
    every = [j for j, c in enumerate(records.columns) if c.role not in ("input", "ignored")]
    values, error = result.values, result.error
    k = list(records.runs).index(number) if number in records.runs else None
    if k is None or records.status[k] == "done" or (records.X[k] != x).any():
        # A visitor has dropped it or filled it in meanwhile.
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
    return records.with_run(number, cells=tuple(cells), waiting=False, error=error.strip())


def _attempted(records: Records, number: int) -> Records:
    """A run is counted before it starts, so that an attempt shows even if it ends the driver."""
    if number not in records.runs:
        return records
    return records.with_run(number, attempts=records.runs[number].attempts + 1)


def _inputs(records: Records) -> list[tuple[str, tuple[str, ...]]]:
    """Their names and levels. Levels reach the command as text, so no visitor may slip one in."""
    return [(name, each.levels) for name, each in zip(records.space.names, records.space.inputs, strict=True)]


class Driver:
    """Each run has a thread that waits for it and saves it, so a fit or a choice never delays a save."""

    def __init__(
        self, store: Store, fits: Fits, simulator: Simulator, budget: Budget, report: Report
    ) -> None:
        self._store, self._simulator, self._budget, self._report = store, simulator, budget, report
        self._events: SimpleQueue[tuple[int, Exception | None] | None] = SimpleQueue()  # None: a fit ended
        self._fitter = BackgroundFitter(fits.ready, lambda: self._events.put(None))
        self._inputs = _inputs(store.records)
        self._running: set[int] = set()
        self._finished: list[int] = []
        self._stopped = threading.Event()
        self._next_check = 8  # finished runs; fewer say little of the error

    def _attend(self, executor: Executor, number: int, x: Array) -> None:
        fault = None
        try:
            result = executor.submit(self._simulator, number, x).result()
            # Ctrl-C reaches the simulator too, and that is no failure of the run.
            if result.values is None and self._stopped.wait(3 if result.interrupted else 0.05):
                return
            try:
                self._store.change(lambda now: _with_result(self._same(now), number, x, result))
            except InputError as error:
                fault = InputError(
                    f"{error} Run {number}, at {x.tolist()}, gave {result.values} and is not saved."
                )
        except (Exception, CancelledError) as error:
            fault = InputError(
                f"The workers could not make run {number} ({error!r:.300}). It is still pending."
            )
        finally:
            self._events.put((number, fault))

    def _same(self, records: Records) -> Records:
        if _inputs(records) != self._inputs:
            raise InputError("The study's inputs were changed while it ran.")
        return records

    def _start(self) -> None:
        """A space-filling design. It is saved as pending, which also shows that the study can be written."""
        records, budget = self._store.records, self._budget
        if fault := records.unruly_run():
            raise InputError(f"{fault} Record it as failed, drop it on the Study page, or change the rule.")
        d = len(records.inputs)
        size = min(budget.runs, max(d + 2, min(budget.runs // 4, 5 * d))) - len(records.runs)
        X = list(proposals.new_runs(records, [], size, budget.seed)) if size > 0 else []
        self._store.change(lambda now: now.planning(X))

    @one_blas_thread
    def _next(self, records: Records) -> tuple[int, Array]:
        for k, (number, status) in enumerate(zip(records.runs, records.status, strict=True)):
            if status == "pending" and number not in self._running:
                self._store.change(partial(_attempted, number=number))
                return number, records.X[k]
        x = next(proposals.new_runs(records, self._fitter.fits, 1, self._budget.seed, self._budget.criterion))
        return max(
            self._store.change(lambda now: now.adding([now.blank(x, True)._replace(attempts=1)])).runs
        ), x

    def _good_enough(self, records: Records) -> bool:
        """The last word is the validation of a model of all the runs. After a no, it waits for more runs."""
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
        """The errors of this drive's runs, if all of them have failed."""
        status = dict(zip(records.runs, records.status, strict=True))
        errors = [records.runs[k].error for k in self._finished if status.get(k) == "failed"]
        return errors if len(errors) == len(self._finished) else []

    def _drive(self, executor: Executor) -> None:
        budget = self._budget
        fault: Exception | None = None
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
            if wanted and running < budget.workers:
                try:
                    number, x = self._next(self._same(records))
                except InputError as error:  # the runs that are under way still get saved
                    fault = error
                    continue
                self._running.add(number)
                threading.Thread(target=self._attend, args=(executor, number, x), daemon=True).start()
            elif not running:
                break
            fault = self._collect(wait=not wanted or len(self._running) >= budget.workers) or fault
        if fault:
            raise fault
        if len(failures) >= PATIENCE:
            raise InputError(
                f"The first {len(failures)} runs all failed, so no more were made. Once that is mended, make "
                f"them again with retry (--retry). The last one:\n{failures[-1]}"
            )
        self._fitter.follow(records, 0, exact=True)
        self._report(counts, self._fitter.error)

    def _collect(self, wait: bool) -> Exception | None:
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
        try:
            self._drive(executor or own)
        finally:
            self._stopped.set()
            own.shutdown(wait=False, cancel_futures=True)
            self._fitter.stop()


def retried(records: Records) -> Records:
    """With the failed runs pending again."""
    failed = np.array(list(records.runs), dtype=int)[records.status == "failed"].tolist()
    return replace(
        records, runs=records.runs | {k: records.runs[k]._replace(waiting=True, error="") for k in failed}
    )
