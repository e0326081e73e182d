"""Several files of the same runs as one table."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import PurePath

from guiapp.core.checks import InputError
from guiapp.core.gp.runs import checked_positions
from guiapp.core.space.labels import find, key, unique
from guiapp.study.entries import AXIS
from guiapp.study.guessing.counters import counts_cases
from guiapp.study.guessing.folding import curve_field, with_fields
from guiapp.study.reading.choices import Choices
from guiapp.study.reading.table import Table


def _kind(table: Table) -> int:
    """Guess from the file's name what it holds: 0 for inputs, 1 for outputs and 2 for gradients."""
    name = table.source.casefold()
    if re.search("deriv|grad", name):
        return 2
    return 1 if re.search(r"out|result|response|(\b|_)y(\b|_)", name) else 0


def side_by_side(tables: Sequence[Table]) -> Table:
    """Return the joined table, in which each column has the role that its file gives it."""
    if len({len(table.rows) for table in tables}) > 1:
        sizes = ", ".join(f"{table.source} has {len(table.rows):,}" for table in tables)
        raise InputError(
            f"Several files are joined side by side, so they need equally many rows, but {sizes}."
        )
    tables = sorted(tables, key=_kind)
    kinds = list(map(_kind, tables))
    if 1 not in kinds and kinds.count(0) > 1:
        kinds[kinds.count(0) - 1] = 1
    fields = []
    for table, k in zip(tables, kinds, strict=True):
        for j, field in enumerate(table.fields):
            if field.column:
                fields.append(field)
                continue
            if not field.is_text:
                table.results(j)  # so that a bad cell is named in its own file
            role, why = ("input", "output", "gradient")[k], ""
            if len(table.fields) > 1 and counts_cases(field, j == 0):
                role, why = "ignored", "numbers the runs"
            name = field.name if table.named else f"{'xyg'[k]}{j + 1}"
            fields.append(replace(field, name=name, role=role, why=why))
    notes = list(dict.fromkeys(note for table in tables for note in table.notes))
    return with_fields(replace(tables[0], notes=notes), fields, ["The files were joined side by side."])


def _natural(table: Table) -> list[str | int]:
    return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"(\d{1,18})", table.source))]


def _in_order(runs: Table, files: list[Table]) -> tuple[list[Table], str]:
    """Match the files to the runs: by a column with their names or their numbers, or else in order."""
    names: list[Mapping[str, Table]] = [
        {key(file.source): file for file in files},
        {key(PurePath(file.source).stem): file for file in files},
        {str(int(number[-1])): file for file in files if (number := re.findall(r"\d{1,18}", file.source))},
    ]
    for field, known in ((field, known) for field in runs.fields for known in names):
        if len(known) == len(files) and set(cells := list(map(key, field.texts))) == set(known):
            return [known[cell] for cell in cells], f"by the column {field.name!r}"
    return sorted(files, key=_natural), "in the order of their names"


def with_files(tables: Sequence[Table], choices: Choices) -> Table | None:
    """Join a table of runs and one file for each of them, or return `None` if the tables are not such.

    Those files have the same columns, of which the first is the axis unless another is named.
    """
    runs, *files = sorted(tables, key=lambda each: sum(each.names == other.names for other in tables))
    if len(files) < 3 or runs.names == files[0].names or any(each.names != files[0].names for each in files):
        return None
    if len(files) != len(runs.rows) or len(files[0].fields) < 2:
        raise InputError(
            f"{runs.source} has {len(runs.rows):,} runs, and there are {len(files):,} other files. Give one "
            "for each run, with a column for the axis and one for each curve."
        )
    first = files[0]
    files, how = _in_order(runs, files)
    axis = next((j for name in choices.curves.values() if (j := find(name, first.names)) is not None), 0)
    names = first.names if first.named else [AXIS, *unique("y" for _ in first.fields[1:])]
    at = [checked_positions(file.points(axis, None), f"In {file.source}, {names[axis]!r}") for file in files]
    curves = []
    for j, field in enumerate(first.fields):
        if j != axis:
            series = [(x, file.results(j)) for x, file in zip(at, files, strict=True)]
            curves.append(curve_field(field, names[j], names[axis], series, [""] * len(files)))
    note = f"Each run's curve along {names[axis]!r} was read from a file of its own, {how}."
    return with_fields(runs, [*runs.fields, *curves], [note])
