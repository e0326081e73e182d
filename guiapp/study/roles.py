"""From tables to a first guess at a study. Each guess gets a note."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from pathlib import PurePath

import numpy as np

from guiapp.core.checks import InputError
from guiapp.core.space.labels import find, key
from guiapp.study.reading import limits
from guiapp.study.reading.layout import rows_named
from guiapp.study.reading.table import NO_INPUTS, STATUS, Cell, Inputs, Table, read_table, unique
from guiapp.study.records import Column, Records, Run, require_count, require_distinct

File = tuple[bytes, str]  # its content and name
PREVIEW = 5 * 10**6  # bytes
STATUSES = {"pending", "done", "failed", "excluded"}
_COUNTER = re.compile(
    r"(run|case|sample|sim|simulation|trial|job|exp|experiment|row|obs)?[-_.]?(id|no\.?|nr\.?|num|number|index|idx|#|n°)?|unnamed:0|column1"
)
_DATES = re.compile(r"date|timestamp|created|started|finished")  # a workbook may hold them as numbers
_MEASURE = re.compile(
    r"[\[(]?[-+−$€£]*\d(?!.*\d[-:/]\d|\d*[-:/]|\d*\.\d+\.\d)"
)  # begins as a number, but is no date
_REMARKS = re.compile(r"(note|comment|remark)s?")


def _is_counter(table: Table, j: int) -> bool:
    """Distinct whole numbers under a name such as "run", or 1, 2, 3, ... in the first column."""
    cells = [cell for cell in table.columns[j] if cell is not None]
    if not all(isinstance(cell, float) and cell.is_integer() for cell in cells) or not cells:
        return False
    diameter = j > 0 and key(table.names[j]) == "id" and cells != sorted(cells, key=float)
    if table.named and not diameter and _COUNTER.fullmatch(key(table.names[j])):
        return True
    return (
        j == 0
        and len(cells) > 3
        and cells[0] in (0, 1)
        and bool((np.diff(np.array(cells, dtype=float)) == 1).all())
    )


def _is_spoilt(table: Table, j: int) -> bool:
    """Whether a column of text looks like results of which many cannot be read."""
    cells = [str(cell) for cell in table.columns[j] if cell is not None]
    if not table.is_text(j) or _REMARKS.fullmatch(key(table.names[j])):
        return False
    return 4 * sum(bool(_MEASURE.match(cell)) for cell in cells) > len(cells)


def status_column(table: Table) -> int | None:
    """The one that `kriglab export` writes."""
    return next(
        (
            j
            for j, name in reversed(list(enumerate(table.names)))
            if STATUS.fullmatch(key(name)) and set(table.columns[j]) <= STATUSES
        ),
        None,
    )


def _role_by_name(name: str, names: Sequence[str]) -> Column | None:
    for other in names:
        if key(name) in map(key, (f"{other} variance", f"{other}_variance", f"{other}_var", f"var({other})")):
            return Column(name, "noise", of=other)
    if (match := re.fullmatch(r"[d∂](.+)/\s*[d∂](.+)", name)) and None not in (
        found := [find(part, names) for part in match.groups()]
    ):
        of, along = (names[j] for j in found if j is not None)
        return Column(name, "gradient", of=of, along=along)
    return None


def _side_by_side(tables: Sequence[Table]) -> tuple[Table, list[str]]:
    """Files of the same runs as one table, and for each column what its file's name says of it."""
    if len({len(table.rows) for table in tables}) > 1:
        sizes = ", ".join(f"{table.source} has {len(table.rows):,}" for table in tables)
        raise InputError(
            f"Several files are joined side by side, so they need equally many rows, but {sizes}."
        )

    def kind(table: Table) -> int:
        name = table.source.casefold()
        return (
            2
            if re.search("deriv|grad", name)
            else int(bool(re.search(r"out|result|response|(\b|_)y(\b|_)", name)))
        )

    tables = sorted(tables, key=kind)
    kinds = [kind(table) for table in tables]
    if 1 not in kinds and kinds.count(0) > 1:
        kinds[kinds.count(0) - 1] = 1
    names, columns, roles = [], [], []
    for table, k in zip(tables, kinds, strict=True):
        for j, name in enumerate(table.names):
            if not table.is_text(j):
                table.numbers(j, complete=False)
            names.append(name if table.named else f"{('x', 'y', 'g')[k]}{j + 1}")
            columns.append(table.columns[j])
            roles.append(
                "ignored"
                if _is_counter(table, j) and len(table.names) > 1
                else ("input", "output", "gradient")[k]
            )
    notes = [
        *dict.fromkeys(note for table in tables for note in table.notes),
        "The files were joined side by side.",
    ]
    return replace(
        tables[0], names=unique(names), columns=columns, named=True, notes=notes, faults={}, labels={}
    ), roles


def _guess(
    table: Table,
    stated: list[str],
    outputs: Sequence[str],
    ignored: Sequence[str],
    known: Inputs,
    notes: list[str],
) -> list[Column]:
    names = table.names

    def located(name: str) -> int:
        if (j := find(name, names)) is None:
            raise InputError(f"{table.source} has no column {name!r}. Its columns are: {', '.join(names)}.")
        return j

    columns = {j: Column(names[j], "ignored") for j in map(located, ignored)}
    columns |= {j: Column(names[j], "output") for j in map(located, outputs)}
    categories = {located(name): each.levels for name, each in known.items() if each.levels}
    columns |= {j: Column(names[j], levels=levels) for j, levels in categories.items()}
    for j, name in enumerate(names):
        empty = all(cell is None for cell in table.columns[j])
        if j in columns:
            continue
        if table.is_text(j) or (empty and (_REMARKS.fullmatch(key(name)) or outputs)):
            columns[j] = Column(name, "ignored")
            notes.append(f"{name!r} {'is empty' if empty else 'holds text'}, and is ignored.")
        elif _DATES.fullmatch(key(name)):
            columns[j] = Column(name, "ignored")
            notes.append(f"{name!r} is taken for a date, and is ignored.")
        elif linked := _role_by_name(name, names):
            columns[j] = linked
    free = [j for j in range(len(names)) if j not in columns]
    for j in list(free):
        counts = (
            len(free) > 2 - bool(outputs) and _is_counter(table, j) and find(names[j], list(known)) is None
        )
        if stated[j] == "ignored" or counts:
            columns[j] = Column(names[j], "ignored")
            notes.append(f"{names[j]!r} numbers the runs, and is ignored.")
            free.remove(j)
    linked_outputs = {column.of for column in columns.values()}
    chosen = [j for j in free if stated[j] == "output" or names[j] in linked_outputs]
    if not outputs and not chosen and free and len(free) + len(categories) > 1:
        chosen = [j for j in free if all(cell is None for cell in table.columns[j])] or free[-1:]
        if chosen[0] < free[-1] and any(cell is not None for cell in table.columns[free[-1]]):
            notes += [f"{names[j]!r} is empty, and is ignored." for j in chosen]
            columns |= {j: Column(names[j], "ignored") for j in chosen}
            chosen = free[-1:]
    columns = {j: Column(names[j], "output" if j in chosen else "input") for j in free} | columns
    for j in range(max(chosen, default=len(names)) + 1, len(names)) if not outputs else ():
        if names[j] not in ignored and _is_spoilt(table, j):  # else an input would pass for the output
            table.numbers(
                j, complete=False, remedy="Correct it, or name the column notes if it is no output."
            )
    slopes = [j for j in free if stated[j] == "gradient"]
    named = {
        role: [names[j] for j in sorted(columns) if columns[j].role == role and j not in slopes]
        for role in ("output", "input")
    }
    pairs = list(product(*named.values()))
    if len(slopes) == len(pairs):
        columns |= {
            j: Column(names[j], "gradient", of=y, along=x) for j, (y, x) in zip(slopes, pairs, strict=True)
        }
        notes += [
            "The derivatives were taken output by output, and within each in the order of the inputs."
        ] * bool(slopes)
    elif slopes:
        columns |= {j: Column(names[j], "ignored") for j in slopes}
        notes.append(f"The {len(slopes)} derivatives are not one for each output and input, and are ignored.")
    for j, column in columns.items():
        if column.of and (column.of not in named["output"] or column.along not in (None, *named["input"])):
            columns[j] = Column(column.name, "ignored")
            notes.append(f"{column.name!r} belongs to no output and input here, and is ignored.")
        elif column.of and j not in slopes:
            notes.append(f"{column.name!r} is taken for the {column.role} of {column.of!r}.")
    return [columns[j] for j in range(len(names))]


def records_from(
    tables: Sequence[Table],
    outputs: Sequence[str] = (),
    ignored: Sequence[str] = (),
    known: Inputs = NO_INPUTS,
) -> Records:
    """The last column of numbers is the output, unless `outputs` names some."""
    table, stated = (
        _side_by_side(tables) if len(tables) > 1 else (tables[0], ["input"] * len(tables[0].names))
    )
    status: Sequence[Cell] | None = None
    if (s := status_column(table)) is not None:
        status, keep = table.columns[s], [j for j in range(len(table.names)) if j != s]
        table = table.keeping(keep)
        stated = [stated[j] for j in keep]
    notes = list(table.notes)
    columns = _guess(table, stated, outputs, ignored, known, notes)
    inputs = [j for j, column in enumerate(columns) if column.role == "input"]
    require_count("input", len(inputs))
    used = {
        j: table.points(j, column.category) if j in inputs else table.numbers(j, complete=False)
        for j, column in enumerate(columns)
        if column.role != "ignored"
    }
    require_distinct(np.column_stack([used[j] for j in inputs]))
    results = [table.columns[j] for j, column in enumerate(columns) if column.role == "output"]
    planned = all(cell is None for cells in results for cell in cells)  # a design that is yet to be run
    waiting = [each == "pending" for each in status] if status else [planned] * len(table.rows)
    runs = (
        Run(cells, waiting[i], excluded=bool(status and status[i] == "excluded"))
        for i, cells in enumerate(zip(*table.as_written(used), strict=True))
    )
    records = (
        Records(tuple(columns), {}, PurePath(table.source).stem or "study")
        .adding(runs)
        .with_an_output()
        .checked()
    )
    if failed := [row for row, state in zip(table.rows, records.status, strict=True) if state == "failed"]:
        notes.append(
            f"There is no output in {rows_named(failed)}: these are failed runs, and stay out of the fit."
        )
    if planned and not status:
        notes.append(
            "No run has an output, so all are pending. Formulas count once a spreadsheet has saved them."
        )
    for j in (j for j, name in enumerate(table.names) if STATUS.fullmatch(key(name))):
        marked = zip(table.rows, table.columns[j], records.status, strict=True)
        if odd := [
            row
            for row, cell, state in marked
            if state == "done" and re.match("fail|err|crash", str(cell).lower())
        ]:
            notes.append(
                f"The output in {rows_named(odd)} counts, whatever the status. Empty it if the run failed."
            )
    return replace(records, notes=tuple(notes))


def read_records(
    files: Sequence[File],
    outputs: Sequence[str] = (),
    ignored: Sequence[str] = (),
    known: Inputs = NO_INPUTS,
) -> Records:
    """The start of a large text file is read first, for it often shows that a limit is passed."""
    data, name = files[0]
    if len(files) == 1 and 2 * PREVIEW < len(data) <= limits.MAX_BYTES:
        try:
            start = data[: data.rfind(b"\n", 0, PREVIEW) + 1]
            records_from([read_table(start, name, known)], outputs, ignored, known)
        except InputError as error:
            if isinstance(error, limits.TooLarge):
                raise
    return records_from([read_table(*file, known) for file in files], outputs, ignored, known)
