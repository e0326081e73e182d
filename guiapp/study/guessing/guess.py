"""From files to the records of a new study."""

import gc
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import PurePath

import numpy as np

from guiapp.core.checks import Array, InputError
from guiapp.core.space.labels import key
from guiapp.study.entries import Column
from guiapp.study.guessing import kinds, roles, status
from guiapp.study.guessing.counters import counts_cases
from guiapp.study.guessing.draft import Draft
from guiapp.study.guessing.joining import side_by_side
from guiapp.study.reading import limits
from guiapp.study.reading.choices import NO_CHOICES, Choices, remedy, rows_named
from guiapp.study.reading.table import File, Table, read_table
from guiapp.study.records import Records, require_count

PREVIEW = 10**6  # bytes


def _without_unused_rows(table: Table) -> Table:
    """Drop the rows that have a case number and no other value.

    If the first column is an input instead, such rows are failed runs, and stay.
    """
    numeric = [j for j, field in enumerate(table.fields) if not field.is_text and not field.is_empty]
    others = [table.fields[j].values for j in numeric[1:]]
    if len(others) < 2 or not (blank := np.flatnonzero(np.isnan(others).all(0)).tolist()):
        return table
    categories = [field for field in table.fields if kinds.is_category(field)]
    if not (unused := [table.rows[i] for i in blank if not any(field.texts[i] for field in categories)]):
        return table
    if not counts_cases(table, numeric[0], others):
        return table
    note = f"There is only a case number in {rows_named(unused)}, which was skipped."
    return replace(table.without(set(unused)), notes=[*table.notes, note])


def _points(table: Table, columns: list[Column]) -> Array:
    """Return the runs' inputs. The error for a bad cell suggests a role that would allow it."""
    require_count("input", sum(column.role == "input" for column in columns))
    points, pairs = [], zip(columns, table.fields, strict=True)
    outputs = [
        c.name
        for c, field in pairs
        if c.role == "output" or (c.role == "input" and not c.category and field.odd)
    ]
    for j, (column, field) in enumerate(zip(columns, table.fields, strict=True)):
        if column.role == "input":
            if not np.isnan(field.values).any() or column.category:
                advice = ""
            elif any(field.texts[i] for i in field.odd) and 2 * len(set(field.texts)) <= len(table.rows):
                advice = remedy("it is a category", "--input", column.name)
            else:
                advice = remedy("it is an output", "--output", *outputs)
            points.append(table.points(j, column.category, advice))
        elif column.role != "ignored":
            table.results(j)
    return np.column_stack(points)


def records_from(
    tables: Sequence[Table], choices: Choices = NO_CHOICES, *, bold: bool = False, to_run: bool = False
) -> Records:
    """Return a new study from one table, or from several that are joined side by side.

    See `Draft` for a `bold` guess. With `to_run`, rows without results are pending rather than failed.
    """
    table, stated = side_by_side(tables) if len(tables) > 1 else (_without_unused_rows(tables[0]), [])
    draft = Draft(table, choices, dict(enumerate(stated)), bold=bold)
    every = roles.assign(draft)
    X = _points(table, every)
    exported = [j for j in draft.statuses if status.is_exported(table.fields[j])][-1:]
    places = [j for j in range(len(table.fields)) if j not in exported]
    columns = [every[j] for j in places]
    planned = all(table.fields[j].is_empty for j in places if every[j].role == "output")
    runs, remarks = status.runs_in(
        table, columns, places, draft.statuses, waiting=to_run or (planned and not exported)
    )
    notes = [*table.notes, *draft.notes, *remarks]
    if planned and not (exported or to_run) and all(run.waiting for run in runs):
        notes.append(
            "No run has an output, so all are pending. Formulas count once a spreadsheet has saved them."
        )
    title = PurePath(table.source).stem or "study"
    records = Records(
        tuple(columns), dict(enumerate(runs, 1)), title, tuple(notes), source=table.origin
    ).with_an_output()
    return kinds.with_kinds(records, X, set(map(key, choices.settled)), bold=bold).checked()


@contextmanager
def _without_collections() -> Iterator[None]:
    """Pause the garbage collector, which would search all rows for cycles again and again. They hold none."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_without_collections()
def read_records(files: Sequence[File], choices: Choices = NO_CHOICES, *, bold: bool = False) -> Records:
    """Return a new study from files.

    The start of a large text file is read first, because it often shows early that a limit is exceeded.
    """
    data, name = files[0]
    if len(files) == 1 and 2 * PREVIEW < len(data) <= limits.MAX_BYTES:
        try:
            records_from(
                [read_table(data[: data.rfind(b"\n", 0, PREVIEW) + 1], name, choices)], choices, bold=bold
            )
        except InputError as error:
            if isinstance(error, limits.TooLarge):
                raise
    return records_from([read_table(*file, choices) for file in files], choices, bold=bold)
