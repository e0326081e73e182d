"""Begin a driven study from a table of earlier or planned runs."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from guiapp.core.checks import InputError
from guiapp.core.space.labels import find, key, unique
from guiapp.core.wording import listed
from guiapp.study.entries import Column
from guiapp.study.guessing.counters import counts_cases
from guiapp.study.guessing.folding import folded
from guiapp.study.guessing.guess import records_from
from guiapp.study.reading.cells import Field
from guiapp.study.reading.choices import Choices, remedy
from guiapp.study.reading.grid import Texts
from guiapp.study.reading.table import File, Table, read_table
from guiapp.study.records import Records
from guiapp.study.running.placeholders import BUILT_IN


def _in_order(table: Table, outputs: Sequence[str]) -> Table:
    """Return the table with its outputs in the order of `outputs`, in which the simulator prints them."""
    places = list(dict.fromkeys(j for name in outputs if (j := find(name, table.names)) is not None))
    moved = dict(zip(sorted(places), places, strict=True))
    return replace(table, fields=[table.fields[moved.get(j, j)] for j in range(len(table.fields))])


def _with_empty(table: Table, name: str, **more: Any) -> Table:
    size = len(table.rows)
    empty = Field(name, Texts([""] * size), np.full(size, np.nan), **more)
    return replace(table, fields=[*table.fields, empty])


def records_to_run(file: File, choices: Choices, placeholders: Sequence[str]) -> Records:
    """Return a new study from a table, with the columns that the command or a deck names as inputs.

    If the table has only inputs, empty output columns are added.
    """
    others = set(map(key, (*BUILT_IN, *choices.results, *choices.ignored)))
    used = [name for name in placeholders if key(name) not in others]
    table = read_table(*file, replace(choices, inputs=(*choices.inputs, *used)))
    table = folded(table, choices)
    given = [field.name for field in table.fields if field.column]
    lacking = {name: axis for name, axis in choices.curves.items() if find(name, given) is None}
    choices = replace(choices, curves={})
    present = [name for name in used if find(name, table.names) is not None]
    inputs = (*choices.inputs, *choices.known, *present)
    placed = set(map(key, (*inputs, *choices.results, *choices.ignored)))
    spare = any(
        not (key(field.name) in placed or field.is_text or field.why or counts_cases(field, j == 0))
        for j, field in enumerate(table.fields)
    )
    if not spare:  # with a spare column, a missing output may just be misspelt
        outputs = choices.results or ([] if lacking else unique([*table.names, "y"])[-1:])
        choices = replace(choices, outputs=outputs)
        for name in [name for name in outputs if find(name, table.names) is None]:
            table = _with_empty(table, name)
    for name, axis in lacking.items():
        column = Column(name, "output", axis=axis)
        table = _with_empty(table, name, role="output", column=column, curves=[None] * len(table.rows))
    records = records_from([_in_order(table, choices.outputs)], replace(choices, inputs=inputs), to_run=True)
    named = set(map(key, inputs))
    pairs = zip(records.space.names, records.space.inputs, strict=True)
    if unset := [name for name, each in pairs if key(name) not in named and each.count > 1]:
        raise InputError(  # new runs would get values there that the simulator never saw
            f"{table.source} has {listed(unset, 50)}, which neither the command nor a template sets."
            + remedy("these are results", {"--output": [*unset, *records.named("output")]})
            + remedy("they do not matter", {"--ignore": unset})
        )
    return records
