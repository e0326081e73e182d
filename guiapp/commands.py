"""What each command does. Results go to standard output, and notes to standard error."""

import json
import math
import signal
import sys
from argparse import Namespace
from collections import Counter
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np
from tqdm import tqdm

from guiapp.core.checks import InputError, whole
from guiapp.core.designs import one_shot
from guiapp.core.space.inputs import parse_ranges
from guiapp.study import proposals, store, writing
from guiapp.study.reading.table import key, read_file, read_table, unique
from guiapp.study.records import Records
from guiapp.study.roles import read_records
from guiapp.study.running import driver
from guiapp.study.running.cluster import Cluster
from guiapp.study.running.simulators import Command, end_processes
from guiapp.study.study import Study


def _say(notes: Iterable[str]) -> None:
    for note in notes:
        print(note, file=sys.stderr)


def _open(options: Namespace) -> tuple[Study, list[str]]:
    """A copy in memory, so that no command changes the file; and the outputs that are asked for."""
    path = Path(options.runs)
    data = read_file(path)
    if data.startswith(store.MAGIC) or path.suffix == ".study":
        records = Study(path).store.records
        for name in options.ignore:
            records = records.with_column(name, role="ignored").checked()
    else:
        records = read_records([(data, path.name)], options.output, options.ignore)
        _say(
            [
                *records.notes,
                f"Inputs: {', '.join(records.named('input'))}. Output: {', '.join(records.named('output'))}.",
            ]
        )
    outputs = [records.names[records.index(name, "output")] for name in options.output]
    return Study.of(records), list(dict.fromkeys(outputs)) or records.named("output")


def _ranged(records: Records, bounds: list[str] | None) -> Records:
    for name, (low, high) in zip(*parse_ranges(bounds), strict=True) if bounds else ():
        records = records.with_column(
            records.names[records.index(name, "input")], low=float(low), high=float(high)
        )
    return records.checked()


def serve(options: Namespace) -> None:
    port = None if options.port is None else whole(options.port, "--port", 0, 65535)
    if options.study is not None and not Path(options.study).exists():
        raise InputError(f"{options.study!r} is neither a command nor a study file. See kriglab --help.")
    study = None if options.study is None else Study(options.study)
    cluster = None if options.scheduler is None else Cluster(options.scheduler)
    from guiapp.ui.server import serving  # Panel takes seconds to load, and only this command needs it

    serving.serve(
        options.address,
        port,
        browser=not options.no_browser,
        origins=options.origins,
        study=study,
        cluster=cluster,
    )


def design(options: Namespace) -> None:
    names, bounds = parse_ranges(options.bounds)
    runs = one_shot.design(whole(options.n, "-n"), bounds, options.method, seed=options.seed)
    writing.write_csv(sys.stdout, names, runs.tolist())


def fit(options: Namespace) -> None:
    study, outputs = _open(options)
    found = writing.facts(study.store.records, [study.fits.of(study.store.records, name) for name in outputs])
    print(json.dumps(found, indent=2, ensure_ascii=False) if options.json else writing.readable(found))


def predict(options: Namespace) -> None:
    (study, outputs), path = _open(options), Path(options.at)
    table = read_table(read_file(path), path.name)
    sheet, notes = writing.predictions(study.store.records, study.fits, table, outputs)
    _say([*table.notes, *(note for name in outputs for note in study.fit(name).warnings), *notes])
    writing.write_csv(sys.stdout, *sheet)


def suggest(options: Namespace) -> None:
    (study, outputs), n = _open(options), whole(options.n, "-n")

    study.store.change(lambda records: _ranged(records, options.bounds))
    for name in set(study.outputs) - set(outputs):
        study.set_column(name, role="ignored")
    X = np.array(list(proposals.propose(study.store.records, study.fits, n, options.seed, options.repeats)))
    fits = list(study.fits.latest.values())
    _say(note for fit in fits for note in fit.model.warnings)
    if not fits:
        _say(["There are too few results for a model, so these runs only fill the space."])
    elif not options.repeats and any(fit.noisy for fit in fits):
        _say(["The runs are noisy: --repeats says which of them are best made again."])
    writing.write_csv(sys.stdout, study.inputs, X.tolist())


def export(options: Namespace) -> None:
    writing.write_csv(sys.stdout, *writing.export(Study(options.study).store.records, options.errors))


def _to_run(options: Namespace, path: Path) -> Study:
    """The study, still only in memory if it is new."""
    if path.exists():
        study = Study(path)
        _ranged(study.store.records, options.bounds)
        if options.output and [key(name) for name in options.output] != [key(name) for name in study.outputs]:
            raise InputError(
                f"{path} has the outputs {', '.join(study.outputs)}. Leave --output out to keep them."
            )
        return study
    if not options.bounds:
        raise InputError(
            f"There is no study {path}. To start one, give --bounds NAME=LOW:HIGH for each input."
        )
    names, bounds = parse_ranges(options.bounds)
    return Study.create(
        dict(zip(names, bounds.tolist(), strict=True)), options.output or unique([*names, "y"])[-1]
    )


def run(options: Namespace) -> None:
    path = Path(options.study).absolute()
    budget = driver.Budget.checked(
        options.runs, 1 if options.workers is None else options.workers, options.target, options.seed
    )
    study = _to_run(options, path)
    command = Command.checked(
        options.command, study.store.records.inputs, path, options.timeout, options.scheduler is None
    )
    _say(f"The command does not use {{{name}}}." for name in command.unused())
    with ExitStack() as stack:
        stack.enter_context(driver.sole_driver(path))
        cluster = None if options.scheduler is None else Cluster(options.scheduler)
        if cluster is not None:
            stack.callback(cluster.close)
            budget = replace(budget, workers=options.workers or min(cluster.threads(), driver.MAX_WORKERS))
        study.save(path)
        study.store.change(
            lambda records: _ranged(driver.retried(records) if options.retry else records, options.bounds)
        )
        stack.callback(end_processes, command.mark)
        stack.callback(
            signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, signal.default_int_handler)
        )
        finished = sum(status != "pending" for status in study.status)
        quiet = 0.2 if sys.stderr.isatty() else 30  # seconds between updates; a log needs few
        bar = stack.enter_context(
            tqdm(
                total=max(budget.runs, finished), initial=finished, unit="run", mininterval=quiet, miniters=0
            )
        )

        def report(counts: Counter[str], error: float) -> None:
            text = ", ".join(f"{counts[status]} {status}" for status in ("done", "failed", "pending"))
            bar.set_postfix_str(
                text + (f", error {error:.2g}" if math.isfinite(error) else ""), refresh=False
            )
            bar.update(counts["done"] + counts["failed"] - bar.n)

        try:
            driver.Driver(study.store, study.fits, command, budget, report).run(
                cluster.executor if cluster else None
            )
        except KeyboardInterrupt:
            bar.close()
            _say(["Stopped. The finished runs are saved, and the same command goes on from here."])
            raise
    if errors := [error for error in study.errors if error]:
        _say(
            [
                f"{len(errors)} of the runs failed; `kriglab export --errors` says why. The last one:",
                errors[-1],
            ]
        )
