"""Fold the columns of a wide table, the rows of a long one, or one file for each run into curves."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import PurePath

import numpy as np

from guiapp.core.checks import Array, Index, InputError
from guiapp.core.gp.runs import checked_positions
from guiapp.core.space.labels import find, key, unique
from guiapp.core.wording import listed
from guiapp.study.entries import AXIS, Column
from guiapp.study.guessing.counters import counts_cases
from guiapp.study.guessing.dependence import follows
from guiapp.study.reading import workbook
from guiapp.study.reading.cells import Field
from guiapp.study.reading.choices import Choices, remedy
from guiapp.study.reading.grid import Texts
from guiapp.study.reading.table import File, Table, read_table
from guiapp.study.records import MAX_COLUMNS

MIN_COLUMNS = 5
MAX_ROUGHNESS = 0.6  # the variance of a difference between neighbours, over that of a column: 2 if unrelated
WILD = 10  # times the usual distance from the median curve
SAMPLE = 200  # runs
PREVIEW, MAX_AXES = 200_000, 100  # bytes and columns, in which an axis is sought
_NUMBERED = re.compile(r"(.*?)[\s_=@(\[]*(-?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(\D*)")


def _curve_field(
    like: Field, name: str, axis: str, runs: Sequence[tuple[Array, Array]], texts: Sequence[str]
) -> Field:
    """`runs` are positions and values. `texts` stand for the runs that have no curve."""
    is_shared = all(np.array_equal(at, runs[0][0]) for at, _ in runs) and len(runs[0][0]) > 1
    column = Column(
        name, "output", unit=like.unit, axis=axis, positions=tuple(runs[0][0].tolist()) * is_shared
    )
    curves = [column.curve(*run) for run in runs]
    shown = Texts(str(curve or text) for curve, text in zip(curves, texts, strict=True))
    return Field(
        name,
        shown,
        np.array(curves, dtype=float),
        unit=like.unit,
        role="output",
        column=column,
        curves=curves,
    )


def _with_fields(table: Table, fields: list[Field], notes: list[str]) -> Table:
    if not notes:
        return table
    return replace(table, fields=fields, notes=[*table.notes, *notes]).renamed(
        unique(each.name for each in fields)
    )


def _blocks(table: Table) -> Iterator[tuple[str, list[int], Array]]:
    """Yield the stem, columns and numbers of each group of neighbours whose names differ only in a number."""
    parts = [
        None if field.is_text or field.column else _NUMBERED.fullmatch(field.name) for field in table.fields
    ]
    for stem, group in groupby(range(len(parts)), lambda j: (m := parts[j]) and (m[1], m[3])):
        columns = list(group)
        yield stem[0] if stem else "", columns, np.array([float(m[2]) for j in columns if (m := parts[j])])


def _is_rough(Y: Array) -> bool:
    """Whether neighbouring columns vary unlike each other. Wild runs, as with a failure code, have no say."""
    if len(Y := Y[np.isfinite(Y).all(1)]) < 2:
        return False
    distances = np.abs(Y - np.median(Y, axis=0)).max(1)
    Y = Y[distances <= WILD * np.median(distances[distances > 0])] if distances.any() else Y
    return bool(np.diff(Y).var(0).mean() > MAX_ROUGHNESS * Y.var(0).mean())


def _is_curve(table: Table, stem: str, columns: list[int], choices: Choices) -> bool:
    """Whether columns that nobody has named are outputs that vary as one curve does."""
    fields, named = table.fields, {*choices.names, *map(key, choices.ignored)}
    if (
        not choices.finds_curves
        or len(columns) < MIN_COLUMNS
        or key(stem) in ("x", "column")
        or not table.named
    ):
        return False
    if any(key(fields[j].name) in named or fields[j].role not in ("", "output") for j in columns):
        return False
    Y = np.column_stack([fields[j].values[:SAMPLE] for j in columns])
    if len(columns) <= MAX_COLUMNS["output"] and _is_rough(Y):
        return False
    before = [
        f for j, f in enumerate(fields[: columns[0]]) if not (f.is_text or f.odd or counts_cases(f, j == 0))
    ]
    after = [f for f in fields[columns[-1] + 1 :] if not (f.is_text or f.is_empty)]
    if fields[columns[0]].role or (columns[0] and not after) or len(columns) > MAX_COLUMNS["input"]:
        return True
    return follows(Y.mean(1), [field.values[:SAMPLE] for field in before]) is not False


def wide(table: Table, choices: Choices) -> Table:
    fields, notes, stated = list[Field](), [], list(choices.curves)
    for stem, columns, at in _blocks(table):
        asked, (first, *_, last) = (
            find(stem, stated) if stem and len(at) > 1 else None,
            [table.fields[j] for j in columns] * 2,
        )
        may_rise = (np.diff(at) > 0).all() or len(at) > MAX_COLUMNS["output"]
        if asked is None and not (len(at) and may_rise and _is_curve(table, stem, columns, choices)):
            fields += [table.fields[j] for j in columns]
            continue
        name, axis = (stem or "y", AXIS) if asked is None else (stated[asked], choices.curves[stated[asked]])
        at = checked_positions(at, f"In {table.source}, the row of names from {first.name} to {last.name}")
        Y = np.column_stack([table.results(j) for j in columns])
        fields.append(_curve_field(first, name, axis, [(at, y) for y in Y], first.texts))
        notes.append(f"The {len(at):,} columns from {first.name!r} to {last.name!r} are one curve, {name!r}.")
        notes[-1] += remedy("they are separate outputs, name each", {"--output": [first.name]}) * (
            asked is None
        )
    return _with_fields(table, fields, notes)


def _runs_of(table: Table, axis: int, keys: list[Field]) -> Iterator[Index]:
    """Yield the rows of each run. Rows that agree in the `keys` are one, until the axis starts again."""
    at, groups = table.fields[axis].values, dict[tuple, list[int]]()
    for i, cells in enumerate(zip(*(field.texts for field in keys), at * 0, strict=True)):
        groups.setdefault(cells, []).append(i)
    for rows in map(np.array, groups.values()):
        x = at[rows]
        yield from np.split(rows, 1 + np.flatnonzero((x[1:] == x[0]) & (x[:-1] > x[0])))


def _runs_along(field: Field, at: Array) -> bool:
    """Whether a column changes along the axis, rather than from run to run."""
    x, rises = field.values, np.diff(at) > 0
    if field.is_text or field.is_empty:
        return False
    return bool(
        np.mean(np.diff(x)[rises] != 0) > 0.5 > np.isnan(x).mean()
        if rises.mean() > 0.5
        else len(np.unique(x)) > len(x) / 2
    )


def long(table: Table, choices: Choices) -> Table:
    """Fold the rows, if the table has the axis of a curve as a column."""
    axes = {name: j for name, each in choices.curves.items() if (j := find(each, table.names)) is not None}
    if not axes:
        return table
    (axis, *further), wanted = set(axes.values()), list(axes)
    if further:
        raise InputError(f"{table.source} has several axes of curves. Give a table for each.")
    fields, at, name = table.fields, table.points(axis, None), table.names[axis]
    curves = [j for each in wanted if (j := find(each, table.names)) is not None]
    others = [j for j in range(len(fields)) if j != axis and j not in curves]
    along = [j for j in others if len(at) > 1 and _runs_along(fields[j], at)]
    curves += [j for j in along if "" in wanted and not counts_cases(fields[j], j == 0)]
    if not curves or axis in curves:
        asked = f"curve {wanted[0]!r}" if wanted[0] else "curve"
        raise InputError(f"{table.source} has no {asked} along {name!r}. It has {listed(table.names, 20)}.")
    ignored = set(map(key, choices.ignored))
    keys = [fields[j] for j in others if j not in along and key(fields[j].name) not in ignored]
    runs = sorted(_runs_of(table, axis, keys), key=lambda rows: rows[0])
    if 2 * sum(len(rows) < 2 for rows in runs) > len(runs) and not all(fields[j].is_empty for j in curves):
        raise InputError(
            f"In {table.source}, most runs have only one row, so they are no curves along {name!r}. Ignore "
            "any column that changes from row to row."
        )
    for rows in (rows for rows in runs if len(rows) > 1):
        checked_positions(at[rows], f"In {table.source}, {name!r} of the run from row {table.rows[rows[0]]}")
    firsts, folded = [int(rows[0]) for rows in runs], []
    for j, field in enumerate(fields):
        if j in curves or j in along:
            y = table.results(j) if j in curves else field.values
            curve = _curve_field(
                field, field.name, name, [(at[rows], y[rows]) for rows in runs], field.texts.at(firsts)
            )
            folded.append(
                curve
                if j in curves
                else replace(curve, role="ignored", why=f"is another curve along {name!r}")
            )
        elif j != axis:
            folded.append(replace(field, texts=Texts(field.texts.at(firsts)), values=field.values[firsts]))
    note = f"The rows are {len(runs):,} runs, each a curve along {name!r}."
    return _with_fields(replace(table, rows=[table.rows[i] for i in firsts]), folded, [note])


def possible_axes(file: File, choices: Choices) -> list[str]:
    """Return the columns that rise again and again in a file's start, as a long table's axis does."""
    data, name = file
    head = (
        data
        if data.startswith(workbook.MAGIC) or b"\0" in data[:99]
        else data[: data.find(b"\n", PREVIEW) + 1 or None]
    )
    steps = (
        (each.name, np.diff(each.values))
        for each in read_table(head, name, replace(choices, only_points=True)).fields[:MAX_AXES]
    )
    return [
        name
        for name, step in steps
        if len(step) > MIN_COLUMNS and np.mean(step > 0) > 0.75 and ((step < 0).any() or head != data)
    ]


def folded(table: Table, choices: Choices) -> Table:
    """Return the table with one row for each run, and one column for each curve."""
    return wide(long(table, choices), choices)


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
            "for "
            "each run, with a column for the axis and one for each curve."
        )
    (files, how), first = _in_order(runs, files), files[0]
    axis = next((j for name in choices.curves.values() if (j := find(name, first.names)) is not None), 0)
    names = first.names if first.named else [AXIS, *unique("y" for _ in first.fields[1:])]
    at = [checked_positions(file.points(axis, None), f"In {file.source}, {names[axis]!r}") for file in files]
    curves = [
        _curve_field(
            field,
            names[j],
            names[axis],
            [(x, f.results(j)) for x, f in zip(at, files, strict=True)],
            [""] * len(files),
        )
        for j, field in enumerate(first.fields)
        if j != axis
    ]
    note = f"Each run's curve along {names[axis]!r} was read from a file of its own, {how}."
    return _with_fields(runs, [*runs.fields, *curves], [note])
