"""Runs that kill their worker. Each is tried once more, and then recorded as failed."""

from collections.abc import Iterable
from concurrent.futures import BrokenExecutor, Executor
from dataclasses import replace

from guiapp.core.checks import InputError
from guiapp.study.entries import Run
from guiapp.study.records import Records
from guiapp.study.running.simulators import Ending, Order, Result, Simulator

LOST = "Its worker died while it ran, so it is tried once more."  # the error text of a run that is pending
KILLER = "It killed its worker twice, as a crash or a lack of memory does."


def make(
    executor: Executor, simulator: Simulator, order: Order
) -> tuple[Result | None, BaseException | None]:
    """Make one run on the executor, and return (result, fault).

    The result is `None` if the attempt does not count. A fault is an exception that stops the driver.
    """
    number = order.number
    future = None
    try:
        future = executor.submit(simulator, order)
        result = future.result()
    except KeyboardInterrupt as stop:  # in a worker process
        return None, stop
    except InputError as refusal:
        return None, refusal
    except BaseException as error:
        if future is not None and isinstance(error, BrokenExecutor):
            return Result(None, ending=Ending.LOST), InputError(
                f"A worker died during run {number}, and its executor takes no more runs. Call run again "
                "with a new one: a run that kills its worker a second time is recorded as failed."
            )
        if type(error).__name__ == "KilledWorker":  # Dask has repeated it already, and need not be installed
            return Result(None, ending=Ending.LOST_AGAIN), None
        return None, InputError(
            f"The workers could not make run {number} ({error!r:.300}). It is still pending."
        )
    return (None, KeyboardInterrupt()) if result.ending is Ending.INTERRUPTED else (result, None)


def counted(records: Records, numbers: Iterable[int], step: int) -> Records:
    """Mark these pending runs as started, with `step` 1, or take that back, with -1.

    An attempt is counted before it starts, so that it is on record even if it crashes the driver.
    """
    for number in set(numbers) & set(records.numbers("pending")):
        count = max(0, records.runs[number].attempts + step)
        records = records.with_run(number, attempts=count, started=step > 0)
    return records


def is_suspect(run: Run, in_process: bool) -> bool:
    """Whether an earlier attempt at this run may have killed its worker.

    A function that runs `in_process`, in the driver's threads, takes the driver with it when it crashes. The
    only trace is then the count of attempts.
    """
    return run.lost or (in_process and run.attempts > 0)


def lost(records: Records, number: int, ending: Ending, alone: bool) -> Records:
    """Record that a run's worker died. The run stays pending, or fails if this is the second time.

    It only fails if it ran `alone`, since otherwise another run may have been the cause.
    """
    again = ending is Ending.LOST_AGAIN or records.runs[number].lost
    if again and alone:
        return records.with_run(number, waiting=False, error=KILLER, started=False)
    return records.with_run(number, error=LOST, lost=True, started=False)


def unstarted(records: Records) -> Records:
    """Clear the marks that an earlier driver left on the runs that were under way when it died."""
    stale = {k: run._replace(started=False) for k, run in records.runs.items() if run.started}
    return replace(records, runs=records.runs | stale)


def without_killers(records: Records) -> Records:
    """Mark as failed the pending runs during which the driver has died twice."""
    for number in records.numbers("pending"):
        if records.runs[number].attempts > 1:
            records = records.with_run(number, waiting=False, error=KILLER)
    return records
