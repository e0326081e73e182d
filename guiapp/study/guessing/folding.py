"""Fold the columns of a wide table, or the rows of a long one, into curves."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from guiapp.core.checks import Array, Index, InputError
from guiapp.core.gp.runs import checked_positions
from guiapp.core.space.labels import find, key, unique
from guiapp.core.wording import listed
from guiapp.study.entries import AXIS, Column
from guiapp.study.guessing.counters import counts_cases
from guiapp.study.guessing.dependence import follows
from guiapp.study.reading import numbers, workbook
from guiapp.study.reading.cells import Field
from guiapp.study.reading.choices import Choices, remedy
from guiapp.study.reading.grid import Texts
from guiapp.study.reading.table import File, Table, read_table
from guiapp.study.records import MAX_COLUMNS
from guiapp.study.running import units

MIN_COLUMNS = 5
MAX_ROUGHNESS = 0.6  # the variance of a difference between neighbours, over that of a column: 2 if unrelated
WILD = 10  # times the usual distance from the median curve
SAMPLE = 200  # runs
PREVIEW, MAX_AXES = 1_500_000, 100  # bytes and columns, in which an axis is sought
_NUMBERED = re.compile(r"(.*?)[\s_=@.(\[]*(-?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?)(\D*)")


def curve_field(
    like: Field, name: str, axis: str, runs: Sequence[tuple[Array, Array]], texts: Sequence[str]
) -> Field:
    """`runs` are positions and values. `texts` stand for the runs that have no curve."""
    first = runs[0][0]
    is_shared = len(first) > 1 and all(np.array_equal(at, first) for at, _ in runs)
    positions = tuple(first.tolist()) if is_shared else ()
    column = Column(name, "output", unit=like.unit, axis=axis, positions=positions)
    curves = [column.curve(*run) for run in runs]
    gaps = (text if numbers.is_gap(text) else "" for text in texts)
    shown = Texts(str(curve or gap) for curve, gap in zip(curves, gaps, strict=True))
    values = np.array(curves, dtype=float)
    return Field(name, shown, values, unit=like.unit, role="output", column=column, curves=curves)


def with_fields(table: Table, fields: list[Field], notes: list[str]) -> Table:
    """Return the table with these fields, whose names are made unique. Without notes, nothing has changed."""
    if not notes:
        return table
    names = unique(each.name for each in fields)
    return replace(table, fields=fields, notes=[*table.notes, *notes]).renamed(names)


def _blocks(table: Table, stated: Sequence[str]) -> Iterator[tuple[str, list[int], Array]]:
    """Yield the stem, the columns and the numbers of each group whose names differ only in a number.

    They are neighbours, unless the stem is that of a `stated` curve.
    """
    parts = [None if f.is_text or f.column else _NUMBERED.fullmatch(f.name) for f in table.fields]
    groups, asked = dict[object, list[int]](), set(map(key, stated))
    for k, (stem, group) in enumerate(groupby(range(len(parts)), lambda j: (m := parts[j]) and m[1])):
        groups.setdefault(stem if stem and key(stem) in asked else k, []).extend(group)
    for columns in groups.values():
        found = [m for j in columns if (m := parts[j])]
        at = np.array([float(m[2].replace(",", ".")) for m in found])
        if len({m[3] for m in found}) > 1:  # such as 900Hz and 1kHz, or not alike at all
            own = [m[3].strip(" )]") for m in found]
            at = at * [units.converted(1.0, unit, own[0]) or np.nan for unit in own]
        is_hyphenated = len(at) > 1 and (at <= 0).all() and at[-1] < at[0]  # as in day-1
        yield found[0][1] if found else "", columns, np.abs(at) if is_hyphenated else at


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
    has_a_name = table.named and key(stem) not in ("x", "column")
    if not (choices.finds_curves and has_a_name) or len(columns) < MIN_COLUMNS:
        return False
    if any(key(fields[j].name) in named or fields[j].role not in ("", "output") for j in columns):
        return False
    Y = np.column_stack([fields[j].values[:SAMPLE] for j in columns])
    leading = enumerate(fields[: columns[0]])
    before = [f for j, f in leading if not (f.is_text or f.odd or counts_cases(f, j == 0))]
    after = [f for f in fields[columns[-1] + 1 :] if not (f.is_text or f.is_empty)]
    is_last, is_long = columns[0] > 0 and not after, len(columns) > MAX_COLUMNS["output"]
    if _is_rough(Y):
        return is_last and is_long  # so many can be nothing else
    if fields[columns[0]].role or is_last or is_long:
        return True
    if not before:  # results may come first, but so do inputs
        return follows(Y.mean(1), [field.values[:SAMPLE] for field in after]) is True
    return follows(Y.mean(1), [field.values[:SAMPLE] for field in before]) is not False


def wide(table: Table, choices: Choices) -> Table:
    fields, notes, stated = list[Field](), [], list(choices.curves)
    for stem, columns, at in _blocks(table, stated):
        first, last = (table.fields[columns[k]] for k in (0, -1))
        meant = stem or "".join(stated[:1])  # bare numbers name the curve that was asked for
        asked = find(meant, stated) if meant and len(at) > 1 else None
        may_rise = (np.diff(at) > 0).all() or len(at) > MAX_COLUMNS["output"]
        if asked is None and not (len(at) and may_rise and _is_curve(table, stem, columns, choices)):
            fields += [table.fields[j] for j in columns]
            continue
        name, axis = (stem or "y", AXIS) if asked is None else (stated[asked], choices.curves[stated[asked]])
        at = checked_positions(at, f"In {table.source}, the row of names from {first.name} to {last.name}")
        Y = np.column_stack([table.results(j) for j in columns])
        fields.append(curve_field(first, name, axis, [(at, y) for y in Y], first.texts))
        note = f"The {len(at):,} columns from {first.name!r} to {last.name!r} are one curve, {name!r}."
        notes.append(f"{note} To keep them apart, name each as an output." if asked is None else note)
    return with_fields(table, fields, notes)


def _runs_of(at: Array, fields: Sequence[Field]) -> list[Index]:
    """Return the rows of each run: a new one begins where the axis goes back.

    If the table is sorted by the axis instead, a run's rows agree in all the `fields` that repeat.
    """
    order = np.arange(len(at))
    if np.mean(np.diff(at) == 0) > 0.5:
        keys = [field.texts for field in fields if 2 * len(set(field.texts)) <= len(at)]
        groups = dict[tuple, int]()
        labels = [groups.setdefault(cells, len(groups)) for cells in zip(*keys, 0 * at, strict=True)]
        order = np.argsort(labels, kind="stable")
    x = at[order]
    return np.split(order, 1 + np.flatnonzero((x[1:] < x[:-1]) | (x[1:] == x.min())))


def _per_run(field: Field, runs: Sequence[Index]) -> tuple[list[int], list[int]]:
    """Return the row that stands for each run, which is its last with a value; and any others that differ."""
    filled = np.array([bool(text) for text in field.texts]) if field.is_text else ~np.isnan(field.values)
    rows = [own[filled[own]] if filled[own].any() else own[:1] for own in runs]
    x = field.values
    odd = [own[x[own] != x[own[0]]] for own in rows if len(own) > 1 and not field.is_text]
    return [int(own[-1]) for own in rows], [int(own[0]) for own in odd if len(own)]


def _require_rising(table: Table, axis: int, runs: Sequence[Index], keys: Sequence[Sequence[str]]) -> None:
    """A run with the `keys` of the one before, but another start, is that run with its axis in disorder."""
    at, name = table.fields[axis].values, table.names[axis]
    for k, rows in enumerate(runs):
        goes_on = k and at[rows[0]] != at[runs[k - 1][0]] and all(cells[k] == cells[k - 1] for cells in keys)
        whole = np.r_[runs[k - 1], rows] if goes_on else rows
        if len(whole) > 1:
            place = f"In {table.source}, {name!r} of the run from row {table.rows[whole[0]]}"
            checked_positions(at[whole], place)


def long(table: Table, choices: Choices) -> Table:
    """Fold the rows, if the table has the axis of a curve as a column."""
    axes = {name: j for name, each in choices.curves.items() if (j := find(each, table.names)) is not None}
    if not axes:
        return table
    axis, *further = set(axes.values())
    if further:
        raise InputError(f"{table.source} has several axes of curves. Give a table for each.")
    fields, wanted = table.fields, list(axes)
    at, name = table.points(axis, None), table.names[axis]
    curves = [j for each in wanted if (j := find(each, table.names)) is not None]
    others = [j for j in range(len(fields)) if j != axis and j not in curves]
    runs = _runs_of(at, [fields[j] for j in others])
    standing, differing = {}, {}
    for j in others:
        standing[j], differing[j] = _per_run(fields[j], runs)
    along = [j for j in others if differing[j]]
    curves += [j for j in along if "" in wanted and not counts_cases(fields[j], j == 0)]
    if not curves or axis in curves:
        asked = f"curve {wanted[0]!r}" if wanted[0] else "curve"
        raise InputError(f"{table.source} has no {asked} along {name!r}. It has {listed(table.names, 20)}.")
    for j in along:
        if len(differing[j]) == 1 < len(runs) and key(fields[j].name) not in map(key, choices.ignored):
            fault = f"{fields[j].name!r} changes within one run, in row {table.rows[differing[j][0]]}"
            advice = remedy("it does not matter", {"--ignore": [fields[j].name]})
            raise InputError(f"In {table.source}, {fault}. Correct it.{advice}")
    _require_rising(table, axis, runs, [fields[j].texts.at(standing[j]) for j in others if j not in along])
    if 2 * sum(len(rows) < 3 for rows in runs) > len(runs) and not all(fields[j].is_empty for j in curves):
        raise InputError(
            f"In {table.source}, {name!r} seldom rises from row to row, so it is no axis of curves."
        )
    firsts, folded = [int(rows[0]) for rows in runs], []
    for j, field in enumerate(fields):
        if j in curves or j in along:
            y = table.results(j) if j in curves else field.values
            series = [(at[rows], y[rows]) for rows in runs]
            curve = curve_field(field, field.name, name, series, field.texts.at(firsts))
            why = f"changes along {name!r} too"
            folded.append(curve if j in curves else replace(curve, role="ignored", why=why))
        elif j != axis:
            rows = standing[j]
            folded.append(replace(field, texts=Texts(field.texts.at(rows)), values=field.values[rows]))
    note = f"The rows are {len(runs):,} runs, each a curve along {name!r}."
    return with_fields(replace(table, rows=[table.rows[i] for i in firsts]), folded, [note])


def axes_in(table: Table, least: int = MIN_COLUMNS) -> list[str]:
    """Return the columns that rise from one start again and again, for so many rows, as an axis does."""
    steps = ((field.name, field.values) for field in table.fields[:MAX_AXES] if len(table.rows) > 2 * least)
    return [name for name, x in steps if np.mean(np.diff(x) > 0) >= 1 - 1 / least and (x[1:] == x[0]).any()]


def possible_axes(file: File, choices: Choices) -> list[str]:
    """`axes_in` the start of a file."""
    data, name = file
    is_text = not data.startswith(workbook.MAGIC) and b"\0" not in data[:99]
    head = data[: data.find(b"\n", PREVIEW) + 1 or None] if is_text else data
    return axes_in(read_table(head, name, replace(choices, only_points=True)))


def folded(table: Table, choices: Choices) -> Table:
    """Return the table with one row for each run, and one column for each curve."""
    return wide(long(table, choices), choices)
