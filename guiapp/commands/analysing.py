"""The commands that write a table or a verdict, and change no file."""

import json
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from tqdm import tqdm

from guiapp.commands.common import adjusted, choices_of, introduce, say
from guiapp.commands.goals import for_goal, goal_of
from guiapp.core import progress
from guiapp.core.checks import InputError, whole
from guiapp.core.designs import one_shot
from guiapp.core.space.parsing import parse_named
from guiapp.core.space.space import Space
from guiapp.core.threads import one_blas_thread
from guiapp.study import answers, proposals, results, store, writing
from guiapp.study.guessing.guess import read_records
from guiapp.study.proposals import Method
from guiapp.study.reading.table import read_file
from guiapp.study.records import StoredGoal
from guiapp.study.study import Study, in_memory


@contextmanager
def _progress(title: str) -> Iterator[None]:
    """A bar in a terminal, once the work has taken two seconds."""
    look = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}"
    with (
        tqdm(total=1, desc=title, bar_format=look, delay=2, miniters=0, leave=False, disable=None) as bar,
        progress.watched_by(lambda share: bar.update(max(0, share - bar.n))),
    ):
        yield


def _open(options: Namespace, goal: StoredGoal | None = None) -> tuple[Study, list[str]]:
    """A copy in memory, so that no command changes the file; and the outputs that are asked for."""
    path = Path(options.runs)
    data = read_file(path)
    if data.startswith(store.MAGIC) or path.suffix == ".study":
        if options.sheet is not None:
            raise InputError(f"{path} is a study, so it has no sheet {options.sheet!r}. Leave --sheet out.")
        records = Study(path).store.records
        for role, names in (("input", options.input), ("ignored", options.ignore)):
            for name in names:
                records = records.with_column(name, role=role).checked()
    else:
        file = data, path.name
        introduce(records := read_records([file], for_goal(choices_of(options), goal, file)))
    outputs = [records.names[records.index(name, "output")] for name in options.output]
    return in_memory(records), list(dict.fromkeys(outputs)) or records.named("output")


def design(options: Namespace) -> None:
    space = Space(parse_named(options.bounds), options.where)
    runs = one_shot.design(whole(options.n, "-n"), space, options.method, seed=options.seed)
    writing.write_csv(sys.stdout, space.names, runs.tolist())


def fit(options: Namespace) -> None:
    study, outputs = _open(options)
    records, fits = study.store.records, []
    for name in outputs:
        with _progress(f"Fitting {name}"):
            fits.append(study.fits.of(records, name))
        with _progress(f"Validating {name}"):
            fits[-1].model.validate()
    found = writing.facts(records, fits)
    print(json.dumps(found, indent=2, ensure_ascii=False) if options.json else writing.readable(found))


def predict(options: Namespace) -> None:
    (study, outputs), path = _open(options), Path(options.at)
    table = results.read_for(
        study.store.records, (read_file(path), path.name), encoding=options.encoding, only_points=True
    )
    sheet, notes = writing.predictions(study.store.records, study.fits, table, outputs)
    say([*table.notes, *(note for name in outputs for note in study.model(name).warnings), *notes])
    writing.write_csv(sys.stdout, *sheet)


def suggest(options: Namespace) -> None:
    goal, method = goal_of(options), Method.checked(options.criterion, options.level)
    (study, outputs), n = _open(options, goal), whole(options.n, "-n")
    task = method.task(study.store.change(lambda records: adjusted(records, options, goal)))
    for name in set(study.outputs) - set(outputs) if task is None else ():
        study.set_column(name, role="ignored")
    X = np.array(
        list(proposals.propose(study.store.records, study.fits, n, options.seed, options.repeats, method))
    )
    fits = list(study.fits.latest.values())
    if task is not None and len(fits) == len(task.outputs) and not options.repeats:
        say([f"The goal is to {task.purpose}, so each run goes where {task.seeks}."])
    # A goal gathers its runs on purpose, so their blind spots are left to the answer.
    say(
        note
        for fit in fits
        for note in fit.model.warnings
        if task is None or note not in fit.model.blind_spots
    )
    if not fits:
        say(["There are too few results for a model, so these runs only fill the space."])
    elif not options.repeats and any(fit.noisy for fit in fits):
        say(["The runs are noisy: --repeats says which of them are best made again."])
    writing.write_csv(sys.stdout, study.inputs, X.tolist())


@one_blas_thread
def answer(options: Namespace) -> None:
    goal = goal_of(options)
    study, _ = _open(options, goal)
    records = study.store.change(lambda now: adjusted(now, options, goal))
    with _progress("Answering"):
        found = answers.answer(records, study.fits, answers.task_for(records))
    print(json.dumps(found.facts(), indent=2, ensure_ascii=False) if options.json else found)


def export(options: Namespace) -> None:
    writing.write_csv(sys.stdout, *writing.export(Study(options.study).store.records, options.errors))
