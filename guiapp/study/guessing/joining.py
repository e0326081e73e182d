"""Several files of the same runs as one table."""

import re
from collections.abc import Sequence
from dataclasses import replace

from guiapp.core.checks import InputError
from guiapp.core.space.labels import unique
from guiapp.study.guessing.counters import counts_cases
from guiapp.study.reading.table import Table


def _kind(table: Table) -> int:
    """Guess from the file's name what it holds: 0 for inputs, 1 for outputs and 2 for gradients."""
    name = table.source.casefold()
    return (
        2
        if re.search("deriv|grad", name)
        else int(bool(re.search(r"out|result|response|(\b|_)y(\b|_)", name)))
    )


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
            counts = len(table.fields) > 1 and counts_cases(field, j == 0)
            role, why = (
                ("ignored", "numbers the runs") if counts else (("input", "output", "gradient")[k], "")
            )
            name = field.name if table.named else f"{'xyg'[k]}{j + 1}"
            fields.append(replace(field, name=name, role=role, why=why))
    notes = [
        *dict.fromkeys(note for table in tables for note in table.notes),
        "The files were joined side by side.",
    ]
    return replace(tables[0], fields=fields, notes=notes).renamed(unique(field.name for field in fields))
