"""`kriglab run`."""

import math
import signal
import sys
from argparse import Namespace
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from tqdm import tqdm

from guiapp.commands.common import choices_of, introduce, say, stated_curves, stated_inputs, table_at
from guiapp.commands.goals import adjusted, for_goal, goal_of, outputs_named
from guiapp.core.checks import InputError
from guiapp.core.space.labels import key, unique
from guiapp.study.entries import Column, StoredGoal
from guiapp.study.proposals import Method
from guiapp.study.records import Records
from guiapp.study.running import driver, placeholders, saving
from guiapp.study.running.cluster import Cluster
from guiapp.study.running.command import Command
from guiapp.study.running.lock import working_in
from guiapp.study.running.program import Program
from guiapp.study.running.start import records_to_run
from guiapp.study.study import Study, in_memory


def _asked(options: Namespace) -> dict[str, Column]:
    axes = stated_curves(options)
    return {name: Column(name, "output", axis=axes.get(name, "")) for name in (*options.output, *axes)}


def _to_run(options: Namespace, path: Path, program: Program, goal: StoredGoal | None) -> Study:
    """The study, still only in memory if it is new."""
    for_a_table = options.input or options.ignore or options.keep or options.sheet or options.encoding
    if options.start is None and for_a_table:
        raise InputError("--input, --ignore, --keep, --sheet and --encoding describe the table of --start.")
    if path.exists():
        if options.start is not None:
            say([f"{path.name} exists and goes on from its own runs, so {options.start} is not read."])
        return Study(path)
    if options.start is not None:
        file = table_at(options.start)
        choices = for_goal(choices_of(options), goal, file)
        records = records_to_run(file, choices, [use.name for use in program.uses])
        introduce(records)
        return in_memory(replace(records, title=path.stem))
    if not options.bounds:
        raise InputError(
            f"There is no study {path}. To start one, give --bounds NAME=TEXT for each input, "
            "or --start TABLE."
        )
    inputs = stated_inputs(options)
    outputs = _asked(options) or outputs_named(goal, list(inputs)) or unique([*inputs, "y"])[-1:]
    return Study.create(inputs, list(outputs), where=options.where, curves=stated_curves(options))


def _printing_order(columns: Iterable[Column]) -> list[tuple[str, bool]]:
    """Each output's name, and whether it is a curve. Where the curves stand among the numbers is ignored."""
    return sorted(((key(column.name), bool(column.axis)) for column in columns), key=lambda pair: pair[1])


def _prepared(records: Records, options: Namespace, goal: StoredGoal | None) -> Records:
    """As the options want it. Until there is a result, outputs that were misnamed can be put right."""
    asked = list(_asked(options).values())
    own = _printing_order(records.columns[j] for j in records.having("output"))
    wanted = _printing_order(asked)
    if asked and own != wanted:
        if not records.has_results:
            records = records.with_outputs(asked)
        elif options.output or not set(wanted) <= set(own):  # --curve alone may name only some
            outputs = ", ".join(records.named("output"))
            raise InputError(f"The study has the outputs {outputs}. Leave --output out to keep them.")
    if options.retry:
        records = records.retrying(records.numbers("failed"))
    return adjusted(records, options, goal)


def _first_result(records: Records, before: Records) -> str:
    """For the user to hold against what the simulator printed."""
    fresh = set(records.numbers("done")) - set(before.numbers("done"))
    number = min(fresh, default=max(records.runs))
    cells = records.runs[number].cells
    values = (f"{records.names[j]} = {cells[j]} {records.columns[j].unit}".strip() for j in records.results)
    return f"The first result, of run {number}, was read as {', '.join(values)}."


def _habits(records: Records, command: Command) -> saving.Habits:
    """How the simulator printed units before. A run's folder tells, for a study's unit may be a table's."""
    made = [k for k in records.numbers("done") if records.runs[k].attempts]
    values = command.reread(made[-1]).values if made else None
    return saving.habits_of(records, values) if values else {}


def _conclude(records: Records, before: Records) -> None:
    """Say why runs failed. It is an error if the simulator has yet to give a result."""
    failed = [k for k in records.numbers("failed") if records.errors[k]]
    fresh = [k for k in failed if records.runs[k] != before.runs.get(k)]
    lacking = np.isnan(records.Y[records.status == "done"]).sum(0)
    for name, count in zip(records.named("output"), lacking, strict=True):
        if count:
            say([f"{count} of the runs that are done gave no value for {name}."])
    if not failed:
        return
    last, done = records.errors[(fresh or failed)[-1]], records.numbers("done")
    if not done or (fresh and not any(records.runs[k].attempts for k in done)):
        raise InputError(
            f"Every run failed. Once the cause is fixed, make them again with --retry. The last one:\n{last}"
        )
    say([f"{len(failed)} of the runs failed; `kriglab export --errors` says why. The last one:", last])


def _spent(records: Records) -> int:
    """The finished runs, a cheap one by its cost."""
    return round(records.space.prices(records.points[np.isin(records.status, ("done", "failed"))]).sum())


@contextmanager
def _reporting(study: Study, before: Records, runs: int) -> Iterator[driver.Report]:
    """A bar of the finished runs. The first result is shown too."""
    known = len(before.numbers("done"))
    finished = _spent(before)
    quiet = 0.2 if sys.stderr.isatty() else 30  # seconds between updates; a log needs few

    def report(counts: Counter[str], error: float) -> None:
        nonlocal known
        if counts["done"] > known:
            bar.write(_first_result(study.store.records, before), sys.stderr)
            known = sys.maxsize
        listing = ", ".join(f"{counts[status]} {status}" for status in ("done", "failed", "pending"))
        bar.set_postfix_str(listing + (f", error {error:.2g}" if math.isfinite(error) else ""), refresh=False)
        bar.update(_spent(study.store.records) - bar.n)

    with tqdm(total=max(runs, finished), initial=finished, unit="run", mininterval=quiet, miniters=0) as bar:
        yield report


def run(options: Namespace) -> None:
    path = Path(options.study).absolute()
    method = Method.checked(options.criterion, options.level)
    at_once = 1 if options.workers is None else options.workers
    budget = driver.Budget.checked(options.runs, at_once, options.target, options.seed, method)
    program = Program.checked(options.command, options.template, options.result, options.timeout, path)
    goal = goal_of(options)
    study = _to_run(options, path, program, goal)
    prepared = _prepared(study.store.records, options, goal)
    task = method.task(prepared)
    local = options.scheduler is None
    Command.checked(program, prepared, path, local, overlaps=False)  # before any file is made
    say(placeholders.check(program.uses, prepared.space))
    with ExitStack() as stack:
        stack.enter_context(study.store.driving())
        if cluster := None if local else Cluster(options.scheduler):
            stack.callback(cluster.close)
        study.save(path)
        before = study.store.change(lambda records: _prepared(records, options, goal), by_driver=True)
        alone = local and budget.workers == 1
        alone = alone and (program.starts_in_scratch or stack.enter_context(working_in(Path.cwd())))
        command = Command.checked(program, before, path, local, overlaps=not alone)
        if program.starts_in_scratch or not alone:
            say([f"Each run works in its own folder in {command.runs.name}."])
        stack.callback(partial(cluster.everywhere, command.close) if cluster else command.close)
        handler = signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that it acts as Ctrl-C
        stack.callback(signal.signal, signal.SIGTERM, handler)
        workers = driver.Workers()
        if cluster:
            count = None if options.workers else cluster.threads
            workers = driver.Workers(cluster.executor, count, cluster.isolates_runs)
        tell = partial(tqdm.write, file=sys.stderr)
        habits = _habits(before, command)
        try:
            with _reporting(study, before, budget.runs) as report:
                driver.Driver(study.store, command, budget, report, tell, habits).run(workers)
        except KeyboardInterrupt:
            say(["Stopped. The finished runs are saved, and the same command goes on from here."])
            raise
    _conclude(study.store.records, before)
    if task is not None:
        say([f"The goal is to {task.purpose}. `kriglab answer {options.study}` says what the runs tell."])
