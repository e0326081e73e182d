"""The commands that write a table, an answer or a report, and change no study."""

import json
import sys
from argparse import Namespace
from dataclasses import replace
from pathlib import Path

import numpy as np

from guiapp.commands.common import is_model, progress_bar, read_runs, say, table_at, with_bounds
from guiapp.commands.goals import adjusted, for_goal, goal_of
from guiapp.core.checks import InputError, whole
from guiapp.core.designs import one_shot
from guiapp.core.models.model import Model, load
from guiapp.core.space.parsing import parse_named
from guiapp.core.space.space import Space
from guiapp.core.threads import one_blas_thread
from guiapp.study import answers, proposals, tables, writing
from guiapp.study.entries import StoredGoal
from guiapp.study.fits import Fits
from guiapp.study.proposals import Method
from guiapp.study.records import Records
from guiapp.study.study import Study, in_memory


def _open(options: Namespace, goal: StoredGoal | None) -> tuple[Study, list[str]]:
    """Return a copy of the study in memory, adjusted to the options, and the outputs that are asked for."""
    records, outputs = read_runs(options, lambda choices, file: for_goal(choices, goal, file))
    study = in_memory(records)
    study.store.change(lambda now: adjusted(now, options, goal))
    return study, outputs


def design(options: Namespace) -> None:
    space = Space(parse_named(options.bounds), options.where)
    runs = one_shot.design(whole(options.n, "-n"), space, options.method, seed=options.seed)
    writing.write_csv(sys.stdout, space.names, runs.tolist())


def _saved(options: Namespace) -> tuple[Records, list[Model]]:
    """Return a study without runs that has the columns of a saved model, and the models asked for."""
    model = load(options.runs)
    parts = model.outputs
    if options.ignore or options.input or options.keep or options.sheet or options.curve or options.bounds:
        raise InputError(f"{options.runs} is a model, so its runs are settled. Only --output applies to it.")
    space = parts[0].space
    models = {name: replace(part, name=name) for name, part in zip(model.output_names, parts, strict=True)}
    records = Study.create(space, list(models)).store.records
    for name, unit in zip(space.names, parts[0].units, strict=False):
        records = records.with_column(name, unit=unit)
    wanted = [records.names[records.index(name, "output")] for name in options.output]
    return records, [models[name] for name in dict.fromkeys(wanted or models)]


def predict(options: Namespace) -> None:
    models = None
    if is_model(Path(options.runs)):
        records, models = _saved(options)
    else:
        records, outputs = read_runs(options)
        records = with_bounds(records, options).checked()
    table = tables.read_for(records, table_at(options.at), encoding=options.encoding, only_points=True)
    with progress_bar("Fitting"):
        models = models or [fit.model for fit in Fits().all_of(records, outputs)]
    sheet, notes = writing.predictions(records, models, table)
    say([*table.notes, *(note for model in models for note in model.warnings), *notes])
    writing.write_csv(sys.stdout, *sheet)


def suggest(options: Namespace) -> None:
    goal = goal_of(options)
    method = Method.checked(options.criterion, options.level)
    n = whole(options.n, "-n")
    study, outputs = _open(options, goal)
    task = method.task(study.store.records)
    if task is None:
        for name in set(study.outputs) - set(outputs):
            study.set_column(name, role="ignored")
    runs = proposals.propose(study.store.records, study.fits, n, options.seed, options.repeats, method)
    X = np.array(list(runs))
    fits = list(study.fits.latest.values())
    if task is not None and len(fits) == len(task.outputs) and not options.repeats:
        say([f"The goal is to {task.purpose}, so each run goes where {task.seeks}."])
    for fit in fits:  # a goal gathers its runs on purpose, so their blind spots are left to the answer
        say(note for note in fit.model.warnings if task is None or note not in fit.model.blind_spots)
    if not fits:
        say(["There are too few results for a model, so these runs only fill the space."])
    elif not options.repeats and any(fit.model.is_random for fit in fits):
        say(["The runs are noisy, so some of these may repeat earlier ones. --repeats gives only such."])
    writing.write_csv(sys.stdout, study.inputs, X.tolist())


@one_blas_thread
def answer(options: Namespace) -> None:
    study, _ = _open(options, goal_of(options))
    records = study.store.records
    with progress_bar("Answering"):
        found = answers.answer(records, study.fits, answers.task_for(records))
    print(json.dumps(found.facts(), indent=2, ensure_ascii=False) if options.json else found)


def report(options: Namespace) -> None:
    from guiapp.study.report import document  # the other commands need not wait for its libraries

    path = document.destination(Path(options.file))
    study, outputs = _open(options, goal_of(options))
    with progress_bar("Writing the report"):
        document.save(path, document.html(study.store.records, study.fits, outputs))
    say([f"Wrote {options.file}."])


def export(options: Namespace) -> None:
    writing.write_csv(sys.stdout, *writing.export(Study(options.study).store.records, options.errors))
