"""The options and notes that several commands share."""

import re
import sys
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from tqdm import tqdm

from guiapp.core import progress, workers
from guiapp.core.checks import InputError
from guiapp.core.models import archive
from guiapp.core.space.inputs import Input, Range
from guiapp.core.space.labels import key
from guiapp.core.space.parsing import parse_named, split_named
from guiapp.study import store
from guiapp.study.guessing.guess import read_records
from guiapp.study.reading.choices import Choices
from guiapp.study.reading.table import File, read_file
from guiapp.study.records import Records
from guiapp.study.running.cluster import Cluster


@contextmanager
def progress_bar(title: str) -> Iterator[None]:
    """A bar in a terminal, once the work has taken two seconds."""
    look = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}"
    tqdm.monitor_interval = 0  # no worker can be forked beside its thread
    with (
        tqdm(total=1, desc=title, bar_format=look, delay=2, miniters=0, leave=False, disable=None) as bar,
        progress.watched_by(lambda share: bar.update(max(0, share - bar.n))),
    ):
        yield


def say(notes: Iterable[str]) -> None:
    for note in notes:
        print(note, file=sys.stderr)


def stated_inputs(options: Namespace) -> dict[str, Input]:
    return parse_named(options.bounds) if options.bounds else {}


def with_bounds(records: Records, options: Namespace) -> Records:
    for name, each in stated_inputs(options).items():
        column = records.columns[records.index(name, None if each.levels else "input")]
        if column.role not in ("input", "ignored"):
            raise InputError(f"--bounds names {name!r}, whose role is {column.role}. Name an input.")
        if isinstance(each, Range) and not (each.log or each.whole):  # a bare range keeps the input's scale
            each = replace(each, log=column.log, whole=column.whole)
        records = records.with_input(column.name, each)
    return records


def stated_curves(options: Namespace) -> dict[str, str]:
    axes = {}
    for text in options.curve:
        name, _, axis = map(str.strip, text.rpartition(":"))
        if not (name and axis) or key(name) == key(axis):
            raise InputError(f"--curve is {text[:100]!r}. Give NAME:AXIS, such as volts:time.")
        axes[name] = axis
    return axes


def choices_of(options: Namespace) -> Choices:
    """A range of bare whole numbers, such as 1:8, leaves it to the runs whether the input is whole."""
    entries = map(split_named, options.bounds or ())
    settled = [name for name, values in entries if not re.fullmatch(r"[-+\d\s]+:[-+\d\s]+", values)]
    return Choices(
        options.output,
        options.ignore,
        options.input,
        stated_inputs(options),
        settled,
        options.sheet,
        options.encoding,
        kept=options.keep,
        curves=stated_curves(options),
    )


def table_at(place: str) -> File:
    return read_file(Path(place)), Path(place).name


def introduce(records: Records) -> None:
    inputs, outputs = (", ".join(records.named(role)) for role in ("input", "output"))
    say([*records.notes, f"Inputs: {inputs}. Output: {outputs}."])


def is_model(path: Path) -> bool:
    return archive.is_archive(path) or path.suffix == ".model"


def read_runs(
    options: Namespace, adapt: Callable[[Choices, File], Choices] = lambda choices, file: choices
) -> tuple[Records, list[str]]:
    """Return the records in RUNS, and the outputs that are asked for. `adapt` changes how a table is read."""
    path = Path(options.runs)
    if is_model(path):
        raise InputError(f"{path} is a model, which only `kriglab predict` takes. Give a table or a study.")
    data = read_file(path)
    workers.may_fork = options.has_own_process
    if options.scheduler is not None:
        workers.cluster = Cluster(options.scheduler)
    if data.startswith(store.MAGIC) or path.suffix == ".study":
        if options.sheet is not None:
            raise InputError(f"{path} is a study, so it has no sheet {options.sheet!r}. Leave --sheet out.")
        records = store.load(path.absolute()).records
        for role, names in (("input", options.input), ("ignored", options.ignore)):
            for name in names:
                records = records.with_column(name, role=role).checked()
        for number in options.keep:
            records = records.excluding(number, False)
    else:
        file = data, path.name
        records = read_records([file], adapt(choices_of(options), file))
        introduce(records)
    curves = stated_curves(options)
    for name in curves:
        if records.output(name) not in records.curves:
            raise InputError(f"{path} has {name!r} as a number, and not as a curve. Leave --curve out.")
    if not options.output:
        return records, records.named("output")
    return records, list(dict.fromkeys(map(records.output, (*options.output, *curves))))
