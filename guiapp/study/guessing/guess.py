"""From files to the records of a new study."""

import gc
import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from operator import itemgetter
from pathlib import PurePath

import numpy as np

from guiapp.core.checks import InputError
from guiapp.core.gp.runs import MAX_ROWS
from guiapp.core.space.labels import key
from guiapp.core.threads import one_blas_thread
from guiapp.core.wording import listed
from guiapp.study.entries import Column
from guiapp.study.guessing import folding, kinds, questions, roles, status
from guiapp.study.guessing.casting import Casting
from guiapp.study.guessing.counters import counts_cases
from guiapp.study.guessing.joining import side_by_side, with_files
from guiapp.study.reading import limits
from guiapp.study.reading.choices import NO_CHOICES, Choices, remedy, rows_named
from guiapp.study.reading.table import File, Table, read_table
from guiapp.study.records import Records, require_count, require_distinct

PREVIEW = 100_000  # bytes
STRIDE = 17  # lines; a prime, so as not to fall in step with the replicates


def _without_unused_rows(table: Table) -> Table:
    """Drop the rows that have a case number and no other value."""
    first, *others = [field for field in table.fields if not field.is_empty] or table.fields
    if len(others) < 2 or not all(field.odd for field in others) or not counts_cases(first, True):
        return table
    rest = zip(*(field.texts for field in others), strict=True)
    unused = [row for row, cells in zip(table.rows, rest, strict=True) if not any(cells)]
    note = f"There is only a case number in {rows_named(unused)}, which was skipped."
    return table.without(set(unused), note) if unused else table


def _with_runs(cast: Casting, every: list[Column], to_run: bool) -> Records:
    table, fields = cast.table, cast.fields
    exported = [j for j in cast.statuses if status.is_exported(fields[j])][-1:]
    places = [j for j in range(len(fields)) if j not in exported]
    columns = [every[j] for j in places]
    planned = not exported and all(fields[j].is_empty for j in cast.having("output"))
    runs, remarks = status.runs_in(table, columns, places, cast.statuses, waiting=to_run or planned)
    for row in cast.choices.kept:
        if row not in table.rows:
            raise InputError(f"{table.source} has no run in row {row} to keep.")
        i = table.rows.index(row)
        runs[i] = runs[i]._replace(marked="done", error="")
    if planned:
        remarks.append("The table had no outputs, so its runs began as pending.")
    notes = (*table.notes, *cast.notes, *remarks)
    title = PurePath(table.source).stem or "study"
    records = Records(tuple(columns), dict(enumerate(runs, 1)), title, notes, source=table.origin)
    return records.with_an_output()


def _as_one(tables: Sequence[Table], choices: Choices) -> Table:
    """Return one table with a row for each run, and a column for each curve."""
    if len(tables) == 1:
        table = folding.folded(_without_unused_rows(tables[0]), choices)
    elif joined := with_files(tables, choices):
        table = joined
    else:
        table = folding.wide(side_by_side([folding.long(each, choices) for each in tables]), choices)
    for name, axis in choices.curves.items():
        if not any(field.column and key(name) in ("", key(field.name)) for field in table.fields):
            raise InputError(
                f"{table.source} has no curve {name!r}. It needs the columns {name} and {axis}, or one for "
                f"each position, such as {name}_0 and {name}_0.5. It has {listed(table.names, 12)}."
            )
    subject = f"Cannot read {table.source}: apart from curves, it"
    limits.require_at_most(limits.MAX_RUNS, "rows", len(table.rows), subject)
    limits.require_at_most(limits.MAX_NAMES, "columns", len(table.fields), subject)
    for axis in folding.axes_in(table, 20)[:1]:
        note = f"{axis!r} rises again and again, as the axis of curves does."
        note += remedy("the rows are points of curves", {"--curve": [f"{table.names[-1]}:{axis}"]})
        table = replace(table, notes=[*table.notes, note])
    return table


@one_blas_thread
def records_from(
    tables: Sequence[Table], choices: Choices = NO_CHOICES, *, ask: bool = False, to_run: bool = False
) -> Records:
    """Return a new study from one table, or from several that are joined side by side.

    What is in doubt is refused or, with `ask`, left in the study as questions. With `to_run`, rows without
    results are pending rather than failed.
    """
    table = _as_one(tables, choices)
    cast = Casting(table, choices)
    columns = roles.assign(cast)
    require_count("input", len(cast.having("input")))
    X = np.column_stack([table.points(j, columns[j].category) for j in cast.having("input")])
    for j in (j for j, column in enumerate(columns) if column.role not in ("input", "ignored")):
        table.results(j)  # refuses a bad cell
    records = kinds.with_kinds(_with_runs(cast, columns, to_run), X, set(map(key, choices.settled)))
    if coded := np.array(table.rows)[records.coded.any(1)].tolist():
        note = f"There is a failure code in {rows_named(coded)}: these are failed runs."
        records = records.noting(note + remedy("it is real", {"--keep": coded[:1]}))
    if asked := (*cast.questions, *questions.about_rows(cast, records)):
        records = replace(records, source=records.source._replace(questions=asked))
        if not ask:
            raise questions.refusal(records, table)
    return records.checked()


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


def _refuse_early(data: bytes, name: str, choices: Choices) -> None:
    """Raise `TooLarge` if parts of a long text show it: its start, or one line for each distinct run."""
    head = data[: data.rfind(b"\n", 0, PREVIEW) + 1]
    table = folding.wide(read_table(head, name, choices), choices)
    if any(field.column for field in table.fields):
        return
    cast = Casting(table, choices)
    roles.assign(cast)
    places, size = cast.having("input"), data.count(b"\n")
    require_count("input", len(places))
    if not MAX_ROWS < size <= limits.MAX_CELLS / len(table.fields):
        return  # too short to hold so many runs, or so long that its cells are refused at once
    between = table.separator.strip(" ").encode() or None
    inputs, seen = itemgetter(*places), {}
    for step in (STRIDE, 1):
        for line in islice(io.BytesIO(data), head.count(b"\n"), None, step):
            if len(cells := line.split(between)) > places[-1]:  # else a comment, or an empty line
                seen[inputs(cells)] = line
            if len(seen) > MAX_ROWS + 100:
                break
        if len(seen) < min(0.7 * MAX_ROWS, size / STRIDE / 1.2):  # some lines show that runs repeat
            return
    if len(seen) + len(table.rows) > MAX_ROWS:
        fields = read_table(head + b"".join(seen.values()), name, choices).fields
        require_distinct(np.column_stack([fields[j].values for j in places]))


@_without_collections()
@one_blas_thread
def read_records(files: Sequence[File], choices: Choices = NO_CHOICES, *, ask: bool = False) -> Records:
    """Return a new study from files. See `records_from`."""
    if len(files) == 1 and not choices.curves and 4 * PREVIEW < len(files[0][0]) <= limits.MAX_BYTES:
        try:
            _refuse_early(*files[0], choices)
        except limits.TooLarge:
            raise
        except InputError:
            pass  # a part may have faults that the whole has not
    return records_from([read_table(*file, choices) for file in files], choices, ask=ask)
