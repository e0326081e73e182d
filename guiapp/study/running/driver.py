"""Keep workers busy with the best next runs, and save each result as it arrives."""

import math
import threading
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import compress
from queue import Empty, SimpleQueue
from typing import NamedTuple, Self

from guiapp.core import checks
from guiapp.core.checks import Array, InputError
from guiapp.core.criteria import levels
from guiapp.core.designs.sequential import one_shot_runs
from guiapp.core.goals.task import usual_start
from guiapp.core.gp.runs import MAX_ROWS
from guiapp.core.models.selection import MAX_FITTED_ROWS
from guiapp.core.threads import one_blas_thread
from guiapp.core.wording import counted
from guiapp.study import proposals
from guiapp.study.fits import validate
from guiapp.study.proposals import Method
from guiapp.study.records import Records
from guiapp.study.running import attempts, saving, seeds
from guiapp.study.running.fitter import BackgroundFitter
from guiapp.study.running.simulators import Ending, Function, Order, Result, Simulator
from guiapp.study.store import Store

Report = Callable[[Counter[str], float], None]  # the runs by status, and the error
Event = tuple[int, BaseException | None] | None  # a run's number and any fault; `None` when a fit has ended
MAX_WORKERS = 1000
# Validation takes five fits, so after it misses the target, the runs must grow by this factor first.
RECHECK = 1.1
MAX_CHOICES = 8  # for one run, while a format rounds each to a run that is on record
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


class Workers(NamedTuple):
    """Where runs are made. A cluster may gain and lose workers at any time."""

    executor: Executor | None = None  # by default, threads of the driver
    capacity: Callable[[], int] | None = None  # in place of the budget's number of workers
    are_isolated: Callable[[], bool] = lambda: False  # whether one's death can affect only one run


class Driver:
    """Each run has a thread that waits for it and saves it, so a fit or a choice never delays a save."""

    def __init__(
        self,
        store: Store,
        simulator: Simulator,
        budget: Budget,
        report: Report,
        say: Callable[[str], None] = lambda _: None,
        habits: saving.Habits | None = None,
    ) -> None:
        """The caller is `store.driving()`. `habits` are those of the simulator in earlier drives."""
        self._store, self._simulator, self._budget, self._report = store, simulator, budget, report
        self._change = partial(store.change, by_driver=True)
        self._events: SimpleQueue[Event] = SimpleQueue()
        self._fitter = BackgroundFitter(lambda: self._events.put(None), self._modelled)
        self._say = say
        self._habits = dict(habits or {})
        self._saving = threading.Lock()
        self._told_of_table = False
        self._running: set[int] = set()
        self._finished: list[int] = []
        self._overlapped: set[int] = set()  # runs whose latest attempt had others beside it
        self._workers = Workers()
        self._in_process = False  # whether the simulator is a function in the driver's own threads
        self._suspect: int | None = None  # a run that may kill its worker, and is being made alone
        self._stopped = threading.Event()
        self._filling: list[Array] = []  # the rest of a one-shot design, which is not saved until it is made
        self._is_random = False  # whether a model has seen noise in repeats
        self._next_check = 8  # finished runs; fewer say little of the error

    def _modelled(self, records: Records) -> dict[str, None]:
        """The outputs, and any figures of curves that the goal needs."""
        task = self._budget.method.task(records) if records.curves else None
        return dict.fromkeys([*records.named("output"), *(task.outputs if task else ())])

    def _save(self, number: int, x: Array, result: Result) -> None:
        records = self._change(lambda now: saving.with_result(now, number, x, result, self._habits))
        if result.values is None or records.runs[number].error:
            return
        self._habits = saving.habits_of(records, result.values) | self._habits
        if result.passed_over and not self._told_of_table:
            self._told_of_table = True
            rows = counted(result.passed_over, "row")
            self._say(f"Run {number} printed a table. Kriglab read its last row, and passed over {rows}.")

    def _settle(self, number: int, x: Array, result: Result) -> None:
        """Save what became of a run."""
        if result.values is None:  # a signal may reach the simulator first, and that is no failure of the run
            self._stopped.wait(3 if result.ending is Ending.SIGNALLED else 0.05)
        try:
            with self._saving:  # one at a time, since the first result sets the habits for the next
                if self._stopped.is_set():  # a simulator that is told to end may print what it has so far
                    return
                if result.ending in (Ending.LOST, Ending.LOST_AGAIN):
                    alone = number not in self._overlapped or self._workers.are_isolated()
                    self._change(lambda now: attempts.lost(now, number, result.ending, alone))
                else:
                    self._save(number, x, result)
        except InputError as error:
            values = [read.value for read in result.values] if result.values else "no result"
            raise InputError(
                f"{error} Run {number}, at {x.tolist()}, gave {values} and is not saved."
            ) from None

    def _attend(self, executor: Executor, order: Order) -> None:
        fault: BaseException | None = None
        number, x, _ = order
        try:
            result, fault = attempts.make(executor, self._simulator, order)
            if result is not None:
                self._settle(number, x, result)
            elif not self._stopped.is_set():
                self._withdraw([number])
        except Exception as error:
            fault = error
        finally:
            self._events.put((number, fault))

    def _withdraw(self, numbers: list[int]) -> None:
        with suppress(InputError):  # the fault that led here says more
            self._change(lambda now: attempts.counted(now, numbers, -1))

    def _start(self) -> None:
        """Add the first, space-filling runs as pending. Saving them also tests that the study is writable."""
        records, budget = self._change(attempts.unstarted), self._budget
        if fault := records.unruly_run():
            raise InputError(f"{fault} Record it as failed, drop it on the Study page, or change the rule.")
        d, task = len(records.inputs), budget.method.task(records)
        wanted = min(budget.runs // 4, 5 * d) if task is None else task.starting_runs(budget.runs)
        most = min(budget.runs, records.space.count) if self._simulator.takes_seed else budget.runs
        first = levels.first_size(records.space, int(min(most, max(d + 2, wanted))), budget.runs)
        size = first - len(records.runs)
        X = list(proposals.next_runs(records, [], size, budget.seed, budget.method)) if size > 0 else []
        records = self._change(
            lambda now: (attempts.without_killers(now) if self._in_process else now).planning(X)
        )
        is_plain = task is None and budget.method == proposals.AUTO and budget.target is None
        if X and is_plain and not records.space.fidelity:  # else the models must soon say which level pays
            self._filling = proposals.complement(records, one_shot_runs(budget.runs, d), budget.seed)

    def _waiting(self, records: Records) -> int | None:
        """Return the first pending run that is not under way, and breaks no rule that was added meanwhile."""
        allowed = records.space.keeps_rules(records.points[records.status == "pending"])
        pending = compress(records.numbers("pending"), allowed)
        return next((k for k in pending if k not in self._running), None)

    @property
    def _capacity(self) -> int:
        return min(self._workers.capacity(), MAX_WORKERS) if self._workers.capacity else self._budget.workers

    def _has_room(self, records: Records) -> bool:
        """Whether another run may start now.

        A run that may have killed a worker is made alone, so that a second crash has only one cause.
        """
        if not self._running:
            return True
        waiting = self._waiting(records)
        next_is_suspect = waiting is not None and attempts.is_suspect(records.runs[waiting], self._in_process)
        return len(self._running) < self._capacity and not (next_is_suspect or self._suspect in self._running)

    def _hear_of_noise(self, records: Records) -> None:
        """An optimum starts with few runs, which cannot show the noise everywhere. So it then gets more."""
        if not self._is_random and any(fit.model.is_random for fit in self._fitter.fits):
            self._is_random = True
            budget = self._budget
            if budget.method.task(records) and not records.space.fidelity:
                size = usual_start(budget.runs, records.space)
                self._filling = proposals.complement(records, size, budget.seed)

    def _proposed(self, records: Records) -> Array:
        self._hear_of_noise(records)
        if self._simulator.takes_seed and not self._is_random:
            for row in (seeds.probe(records), seeds.least_repeated(records)):
                if row is not None:
                    return records.X[row]
        while self._filling:
            x = self._filling.pop()
            if proposals.still_wanted(records, x):
                return x
        budget = self._budget
        if (budget.method.task(records) or records.space.fidelity) and len(records.runs) <= MAX_FITTED_ROWS:
            self._fitter.follow(records, 0, exact=True)  # goals and levels depend most on the latest results
        return next(proposals.next_runs(records, self._fitter.fits, 1, budget.seed, budget.method))

    @one_blas_thread
    def _new_run(self, records: Records) -> Array:
        """Choose a run. The models know nothing of a format's rounding, which may turn it into an old one."""
        for _ in range(MAX_CHOICES):
            x = self._proposed(records)
            received = self._simulator.received(x)
            if (received == x).all() or not (received == records.X).all(1).any():
                break
            records = records.planning([x])
        return x

    def _begin(self, executor: Executor, records: Records) -> None:
        """Start the first run that waits, or else a new one. It is taken from the very latest records."""
        new = [] if self._waiting(records) is not None else [self._new_run(records)]
        begun: list[tuple[Order, bool]] = []

        def change(now: Records) -> Records:
            if (number := self._waiting(now)) is None:
                now, number = now.planning(new), now.next_number
            if number not in now.runs:
                return now
            planned = now.X[list(now.runs).index(number)]
            x = self._simulator.received(planned)
            if (x != planned).any():  # its result must not be refused later
                saving.at_inputs(now, number, x).checked()
            if takes_seed := self._simulator.takes_seed:
                now = seeds.seeded(now, number, self._budget.seed)
            order = Order(number, x, now.runs[number].seed if takes_seed else None)
            begun.append((order, attempts.is_suspect(now.runs[number], self._in_process)))
            return attempts.counted(now, [number], 1)

        self._change(change)
        for order, is_suspect in begun:
            number = order.number
            self._suspect = number if is_suspect else None
            self._overlapped.discard(number)
            self._running.add(number)
            if len(self._running) > 1:
                self._overlapped |= self._running
            threading.Thread(target=self._attend, args=(executor, order), daemon=True).start()

    def _good_enough(self, records: Records) -> bool:
        """Whether models of all the finished runs meet the target error in validation.

        Quicker checks come first. After a validation misses the target, the next waits for more runs.
        """
        target, fitter = self._budget.target, self._fitter
        done = len(records.numbers("done"))
        if target is None or done < self._next_check or not fitter.may_meet(target):
            return False
        fitter.follow(records, 0, exact=True)
        if not fitter.may_meet(target):
            return False
        validate(fitter.fits)
        if fitter.error <= target:
            return True
        self._next_check = math.ceil(RECHECK * done)
        return False

    def _failures(self, records: Records) -> list[str]:
        """Return the errors of the runs that this driver has finished if all failed, else an empty list."""
        status = dict(zip(records.runs, records.status, strict=True))
        ended = [k for k in dict.fromkeys(self._finished) if status.get(k) != "pending"]
        errors = [records.errors[k] for k in ended if status.get(k) == "failed"]
        return errors if len(errors) == len(ended) else []

    def _can_afford(self, records: Records) -> bool:
        """Whether the budget pays for the run that waits, or else for a real one, besides those under way."""
        prices = dict(zip(records.runs, records.space.prices(records.points).tolist(), strict=True))
        under_way = self._running.intersection(records.numbers("pending"))
        promised = sum(prices[k] for k in (*records.numbers("done"), *records.numbers("failed"), *under_way))
        return promised + prices.get(self._waiting(records) or 0, 1) <= self._budget.runs + 1e-9

    def _drive(self, executor: Executor) -> None:
        fault: BaseException | None = None
        self._start()
        while True:
            running = len(self._running)
            records = self._store.records
            counts, failures = Counter(records.status.tolist()), self._failures(records)
            self._fitter.follow(records, self._capacity)
            self._report(counts, self._fitter.error)
            wanted = (
                not fault
                and self._can_afford(records)
                and len(failures) < PATIENCE
                and not self._good_enough(records)
            )
            if started := wanted and self._has_room(records):
                try:
                    self._begin(executor, records)
                except InputError as error:  # the runs that are under way still get saved
                    fault = error
                    continue
            elif not running:
                break
            fault = self._collect(wait=not started or len(self._running) >= self._capacity) or fault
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
        """Take in the runs that have ended, and return any fault. `wait` gives the first event a second."""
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

    def run(self, workers: Workers) -> None:
        own = ThreadPoolExecutor(self._budget.workers)
        executor = workers.executor or own
        self._workers = workers
        self._in_process = isinstance(self._simulator, Function) and isinstance(executor, ThreadPoolExecutor)
        try:
            self._drive(executor)
        finally:
            self._stopped.set()
            own.shutdown(wait=False, cancel_futures=True)
            with self._saving:  # a result that is being saved is not cut short
                if self._running:
                    self._withdraw(list(self._running))
            self._fitter.stop()
