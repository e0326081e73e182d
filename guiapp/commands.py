"""What each command does. Results go to standard output, and notes to standard error."""

import json
import sys
from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from guiapp.core.checks import InputError, whole
from guiapp.core.designs import one_shot
from guiapp.core.ranges import parse_ranges
from guiapp.study import reports, store, writing
from guiapp.study.reading.table import read_file, read_table
from guiapp.study.records import Records
from guiapp.study.roles import records_from
from guiapp.study.study import Study


def _say(notes: Iterable[str]) -> None:
    for note in notes:
        print(note, file=sys.stderr)


def _open(options: Namespace) -> tuple[Study, list[str]]:
    """A copy in memory, so that no command changes the file; and the outputs that are asked for."""
    path = Path(options.runs)
    data = read_file(path)
    if data.startswith(store.MAGIC) or path.suffix == ".study":
        records = Study(path)._records
        for name in options.ignore:
            records = records.with_column(name, role="ignored").checked()
    else:
        records = records_from([read_table(data, path.name)], options.output, options.ignore)
        _say(
            [
                *records.notes,
                f"Inputs: {', '.join(records.named('input'))}. Output: {', '.join(records.named('output'))}.",
            ]
        )
    outputs = [records.names[records.index(name, "output")] for name in options.output]
    return Study._of(records), list(dict.fromkeys(outputs)) or records.named("output")


def serve(options: Namespace) -> None:
    port = None if options.port is None else whole(options.port, "--port", 0, 65535)
    if options.study is not None and not Path(options.study).exists():
        raise InputError(f"{options.study!r} is neither a command nor a study file. See kriglab --help.")
    study = None if options.study is None else Study(options.study)
    from guiapp.ui import server  # Panel takes seconds to load, and only this command needs it

    server.serve(options.address, port, browser=not options.no_browser, study=study)


def design(options: Namespace) -> None:
    names, bounds = parse_ranges(options.bounds)
    runs = one_shot.design(whole(options.n, "-n"), bounds, options.method, seed=options.seed)
    writing.write_csv(sys.stdout, names, runs.tolist())


def fit(options: Namespace) -> None:
    study, outputs = _open(options)
    found = reports.facts(study._records, [study._emulator(study._records, name) for name in outputs])
    print(json.dumps(found, indent=2, ensure_ascii=False) if options.json else reports.readable(found))


def predict(options: Namespace) -> None:
    (study, outputs), path = _open(options), Path(options.at)
    table = read_table(read_file(path), path.name)
    sheet, notes = study._predictions(table, outputs)
    _say([*table.notes, *(note for name in outputs for note in study.fit(name).warnings), *notes])
    writing.write_csv(sys.stdout, *sheet)


def suggest(options: Namespace) -> None:
    (study, outputs), n = _open(options), whole(options.n, "-n")

    def narrowed(records: Records) -> Records:
        for name, (low, high) in zip(*parse_ranges(options.bounds), strict=True) if options.bounds else ():
            records = records.with_column(
                records.names[records.index(name, "input")], low=float(low), high=float(high)
            )
        for name in set(records.named("output")) - set(outputs):
            records = records.with_column(name, role="ignored")
        return records

    study._change(narrowed)
    X = np.array(list(study._proposals(n, options.seed, options.repeats)))
    emulators = [emulator for _, emulator in study._emulators.values()]
    _say(note for emulator in emulators for note in emulator.model.warnings)
    if not emulators:
        _say(["There are too few results for a model, so these runs only fill the space."])
    elif not options.repeats and any(emulator.noisy for emulator in emulators):
        _say(["The runs are noisy: --repeats says which of them are best made again."])
    writing.write_csv(sys.stdout, study.inputs, X.tolist())


def export(options: Namespace) -> None:
    writing.write_csv(sys.stdout, *writing.export(Study(options.study)._records))
