"""Read a later table of a study: more results, or points to predict at."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from guiapp.core.checks import Array, InputError
from guiapp.core.space.labels import find
from guiapp.core.wording import listed
from guiapp.study.entries import Column, Run
from guiapp.study.guessing import status
from guiapp.study.guessing.counters import counts_cases
from guiapp.study.guessing.folding import folded
from guiapp.study.reading.choices import Choices
from guiapp.study.reading.table import File, Table, read_table
from guiapp.study.records import Records


def inputs_of(records: Records, table: Table) -> Array:
    """Return a table's (m, d) points.

    Columns are found by name, or taken in order if the table has no header and one column for each input.
    """
    names = records.named("input")
    if not table.named and len(table.names) == len(names):
        found: Sequence[int | None] = range(len(names))
    else:
        found = [find(name, table.names) for name in names]
    _with_units(records, table)  # refuses other units
    if missing := [name for name, j in zip(names, found, strict=True) if j is None]:
        raise InputError(
            f"{table.source} has no column {', '.join(map(repr, missing))}. It needs {', '.join(names)}, "
            f"and has {', '.join(table.names)}."
        )
    places = zip(found, records.inputs, strict=True)
    return np.column_stack([table.points(j, column.category) for j, column in places if j is not None])


def read_for(
    records: Records,
    file: File,
    sheet: str | None = None,
    encoding: str | None = None,
    *,
    only_points: bool = False,
) -> Table:
    """Read a table that has the study's columns. The cells of its categories stay as they are written.

    `encoding` is that of the study's first table, and holds unless this one is Unicode.
    """
    known = dict(zip(records.space.names, records.space.inputs, strict=True))
    results = [records.names[j] for j in records.results]
    axes = {} if only_points else {name: column.axis for name, column in records.curves.items()}
    choices = Choices(
        results, known=known, sheet=sheet, code_page=encoding, only_points=only_points, curves=axes
    )
    table = read_table(*file, choices)
    return table if only_points else folded(table, choices)


def _widened(records: Records, table: Table, meanings: status.Meanings) -> tuple[Records, list[str]]:
    """Return the study with the table's extra columns added, and notes on them.

    They are added as ignored, except that columns of numbers become outputs if the study has no results yet.
    """
    fields, notes = table.fields, []

    def may_be_an_output(j: int) -> bool:
        return not (fields[j].is_text or fields[j].why or j in meanings or counts_cases(fields[j], j == 0))

    own = {find(name, table.names) for name in records.names}
    extra = [j for j, f in enumerate(fields) if j not in own and not (f.is_empty or status.is_exported(f))]
    if not records.has_results and (outputs := list(filter(may_be_an_output, extra))):
        added = [fields[j].column or Column(fields[j].name, "output") for j in outputs]
        first, *others = records.results
        unused = not others and ((j := find(records.names[first], table.names)) is None or fields[j].is_empty)
        records = records.with_outputs(added) if unused else records.with_columns(added)
        extra = [j for j in extra if j not in outputs]
        notes.append(f"The outputs are now {', '.join(records.named('output'))}.")
    if names := [fields[j].name for j in extra]:
        notes.append(f"The study now has {listed(names)} too, but ignores that until it gets another role.")
    ignored = [replace(fields[j].column or Column(fields[j].name), role="ignored") for j in extra]
    return records.with_columns(ignored), notes


def _with_units(records: Records, table: Table) -> Records:
    """Return the study with any units that it lacks. A table in other units is refused."""
    for column in (column for column in records.columns if column.role != "ignored"):
        unit = "" if (j := find(column.name, table.names)) is None else table.fields[j].unit
        if unit and column.unit and "".join(unit.split()) != "".join(column.unit.split()):
            raise InputError(
                f"{table.source} has {column.name!r} in {unit}, and the study has it in {column.unit}. "
                "Convert it."
            )
        records = records.with_column(column.name, unit=unit) if unit and not column.unit else records
    return records


def runs_of(records: Records, table: Table) -> tuple[Records, list[Run], list[str]]:
    """Return the study with the table's extra columns, the table's runs in the study's columns, and notes."""
    if not table.named:
        used = [c.name for c in records.columns if c.role in ("input", "output")]
        names = next((each for each in (records.names, used) if len(each) == len(table.names)), table.names)
        table = table.renamed(names)
    inputs_of(records, table)  # refuses bad inputs
    meanings = status.columns(table, {find(records.names[j], table.names) for j in records.used})
    records, notes = _widened(records, table, meanings)
    places = [find(name, table.names) for name in records.names]
    places = [None if j is not None and status.is_exported(table.fields[j]) else j for j in places]
    if all(places[j] is None for j in records.having("output")):
        raise InputError(
            f"{table.source} has no column of results. Name it {' or '.join(records.named('output'))}."
        )
    for j in (j for k in records.results if (j := places[k]) is not None):
        table.results(j)  # refuses a bad cell
    records = _with_units(records, table)
    if absent := [records.names[j] for j in records.having("output") if places[j] is None]:
        notes.append(f"{table.source} has no column {listed(absent)}, so that output got no results from it.")
    runs, remarks = status.runs_in(table, records.columns, places, meanings, waiting=False)
    return records, runs, notes + remarks
