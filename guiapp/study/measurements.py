"""The measurements of a `Match` goal.

Pairs, a data frame or a file become a `StoredGoal`, which `task_of` turns into experiments for a study.
"""

import math
import numbers
import os
from collections.abc import Mapping, Sequence
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from guiapp.core import checks
from guiapp.core.checks import Array, InputError
from guiapp.core.goals.match.experiments import Experiments, Measured, require_on_axis
from guiapp.core.goals.match.task import MatchTask
from guiapp.core.space.inputs import level_text
from guiapp.core.space.labels import columns_of, find
from guiapp.core.wording import listed
from guiapp.study.entries import AXIS, StoredGoal, Value
from guiapp.study.reading import numbers as written_numbers
from guiapp.study.reading.choices import Choices
from guiapp.study.reading.table import File, read_file, read_table
from guiapp.study.records import Records

MAX_CELLS = 5000  # every measurement is predicted at every step of the sampler
SD = " sd"  # after an output's name
_FORMS = 'Give pairs such as {"period": (2.31, 0.05)}, a data frame, or the path of a table.'


def owner(column: str, columns: Sequence[str]) -> int | None:
    """Return the index of the column whose standard deviations `column` holds, or `None`.

    Both "y sd" and "y_sd" belong to "y".
    """
    stem = column.rstrip()[:-2]
    if column.rstrip()[-2:].lower() != "sd" or stem[-1:] not in (" ", "_"):
        return None
    return find(stem[:-1], columns)


def _cell(value: Any, place: str) -> Value:
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return None if math.isnan(value) else checks.number(value, place)
    return level_text(value) or None


def from_columns(columns: Sequence[tuple[str, Sequence[Any]]]) -> StoredGoal:
    """Return the goal for these (name, values) columns, checked as far as is possible without a study."""
    names, lengths = [name for name, _ in columns], {len(values) for _, values in columns}
    if len(lengths) > 1:
        raise InputError(
            "The measurements' columns differ in length. Give each one value for each experiment."
        )
    if not names or lengths == {0}:
        raise InputError(f"There are no measurements. {_FORMS}")
    if (count := len(names) * min(lengths)) > MAX_CELLS:
        raise InputError(
            f"The measurements have {count:,} cells, and the limit is {MAX_CELLS:,}. Keep fewer."
        )
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(
            f"The measurements have {twice[0]!r} twice. For repeats, give a table with a row each."
        )
    cells = [[_cell(value, f"A measurement of {name!r}") for value in values] for name, values in columns]
    goal = StoredGoal("match", columns=tuple(names), rows=tuple(zip(*cells, strict=True)))
    for j, name in enumerate(names):
        if (k := owner(name, names)) is not None:
            _sds(goal, j, names[k])
    return goal


def from_pairs(pairs: Sequence[tuple[str, Any]]) -> StoredGoal:
    columns: list[tuple[str, Sequence[Any]]] = []
    for name, pair in pairs:
        if not isinstance(name, str) or np.shape(np.array(pair, dtype=object)) != (2,):
            raise InputError(
                f"The measurement {name!r:.60} is {pair!r:.60}. Give an output's name, with its value and "
                "standard deviation, as in (2.31, 0.05)."
            )
        value, sd = pair
        columns.append((name, [checks.number(value, f"The measured value of {name!r}")]))
        columns.append((name + SD, [checks.number(sd, f"The standard deviation of {name!r}", above=0)]))
    return from_columns(columns)


def from_file(file: File) -> StoredGoal:
    """Read the goal from a table. Each row is an experiment, even one that looks like a summary row."""
    table = read_table(*file, Choices(only_points=True))
    if not table.named:
        raise InputError(f"{table.source} has no header. Name its columns: inputs, outputs and 'NAME sd'.")
    return from_columns([(field.name, field.cells(numeric=False)) for field in table.fields])


def stored(measured: Any) -> StoredGoal:
    if isinstance(measured, str | os.PathLike):
        if "\0" in os.fspath(measured):
            raise InputError(f"measured is {measured!r:.60}. {_FORMS}")
        return from_file((read_file(Path(measured)), Path(measured).name))
    if names := columns_of(measured):
        table = np.array(measured, dtype=object)
        return from_columns([(name, table[:, j].tolist()) for j, name in enumerate(names)])
    if not isinstance(measured, Mapping):
        raise InputError(f"measured is {measured!r:.60}. {_FORMS}")
    names = [name for name in measured if isinstance(name, str)]
    if len(names) == len(measured) and any(owner(name, names) is not None for name in names):  # as columns
        return from_columns([(k, np.array(v, dtype=object).ravel().tolist()) for k, v in measured.items()])
    return from_pairs(list(measured.items()))


def as_pairs(goal: StoredGoal) -> dict[str, tuple[Value, Value]] | None:
    """Return each output's value and standard deviation, or `None` if the goal is a table of experiments."""
    names, (row, *others) = goal.columns, goal.rows or [()]
    if others or names[1::2] != tuple(name + SD for name in names[::2]):
        return None
    return dict(zip(names[::2], zip(row[::2], row[1::2], strict=True), strict=True))


def as_mapping(goal: StoredGoal) -> dict[str, Any]:
    """Return the measurements in a form that `stored` accepts: as pairs if possible, else as columns."""
    if (pairs := as_pairs(goal)) is not None and all(None not in pair for pair in pairs.values()):
        return pairs
    return {name: [each[j] for each in goal.rows] for j, name in enumerate(goal.columns)}


def _place(goal: StoredGoal, i: int) -> str:
    return f" in experiment {i + 1}" if len(goal.rows) > 1 else ""


def _numbers(goal: StoredGoal, j: int) -> Array:
    """Return column j of the measurements as numbers, with NaN for the empty cells."""
    cells = [row[j] for row in goal.rows]
    for i, cell in enumerate(cells):
        if isinstance(cell, str):
            cells[i] = written_numbers.alone(cell)
            if cells[i] is None and not written_numbers.is_missing(cell):
                raise InputError(
                    f"{goal.columns[j]!r} is {cell[:60]!r}{_place(goal, i)}, which is not a number."
                )
    return np.array(cells, dtype=float)


def _sds(goal: StoredGoal, j: int, output: str) -> Array:
    for i in np.flatnonzero((sds := _numbers(goal, j)) <= 0)[:1]:
        raise InputError(
            f"The standard deviation of {output!r} is {sds[i]:g}{_place(goal, i)}. It must be above zero."
        )
    return sds


def _settings(goal: StoredGoal, j: int, records: Records, k: int) -> Array:
    """The values of input k, from column j."""
    each, name = records.space.inputs[k], goal.columns[j]
    if (category := records.inputs[k].category) is not None:
        return category.positions((row[j] for row in goal.rows), lambda i: f"{name!r}{_place(goal, i)}")
    x = _numbers(goal, j)
    for i in np.flatnonzero(np.isnan(x) | (each.log & (x <= 0)))[:1]:
        fault = "has no value" if np.isnan(x[i]) else f"is {x[i]:g}, which has no logarithm"
        raise InputError(f"The input {name!r} {fault}{_place(goal, i)}. Give the value that was set.")
    return x


def _measured(goal: StoredGoal, j: int, output: str, errors: int | None, notes: list[str]) -> Measured | None:
    values = _numbers(goal, j)
    if not len(rows := np.flatnonzero(~np.isnan(values))):
        return None
    sds = np.full(len(rows), np.nan) if errors is None else _sds(goal, errors, output)[rows]
    if (unknown := np.isnan(sds)).all():
        raise InputError(
            f"The measurement of {output!r} has no standard deviation. Give it in a column {output + SD!r}."
        )
    if unknown.any():
        notes.append(f"Where {output!r} has no standard deviation, it gets the median of the others.")
    return Measured(output, rows, values[rows], np.where(unknown, np.median(sds[~unknown]), sds))


def _axes(goal: StoredGoal, records: Records, spare: list[int], outputs: Sequence[str]) -> dict[str, int]:
    """Return the column of each curve's axis. A wide table's has no name, so a lone `spare` will do."""
    found = {}
    for name in (name for name in outputs if name in records.curves):
        axis = records.curves[name].axis
        if (j := find(axis, goal.columns)) is None and not (axis == AXIS and len(spare) == 1):
            raise InputError(
                f"{name!r} is a curve, so its measurements need a table with the columns {axis}, {name} and "
                f"{name + SD}."
            )
        found[name] = spare[0] if j is None else j
    return found


def _along(goal: StoredGoal, j: int, measured: Measured, records: Records) -> Measured:
    at, axis = _numbers(goal, j)[measured.rows], goal.columns[j]
    for i in measured.rows[np.isnan(at)][:1]:
        raise InputError(f"{axis!r} has no value{_place(goal, i)}. Give the position of each measurement.")
    if len(positions := records.positions(measured.output)):
        require_on_axis(at, positions, axis, f"A measurement of {measured.output!r}")
    return measured._replace(axis=axis, at=at)


def task_of(goal: StoredGoal, records: Records) -> MatchTask:
    space, names = records.space, goal.columns
    outputs = [*records.named("output"), *(name for name in names if name in records.figures(name))]
    own = [*space.names, *outputs]
    places = [find(name, own) for name in names]
    errors = {owner(name, names): j for j, name in enumerate(names) if places[j] is None}
    for j, k in enumerate(places):
        if j in errors and (k is None or k < len(space)):
            records.index(names[j], "output")  # raises the error that there is no such output
        if k is not None and places.count(k) > 1:
            raise InputError(f"The measurements have {own[k]!r} twice. Keep one of those columns.")
    notes, known = list[str](), {k: j for j, k in enumerate(places) if k is not None and k < len(space)}
    given = {k: j for j, k in enumerate(places) if k is not None and k >= len(space)}
    found = (_measured(goal, j, own[k], errors.get(j), notes) for k, j in given.items())
    if not (measured := [each for each in found if each is not None]):
        raise InputError(f"The measurements give a value for no output. Choose from: {', '.join(outputs)}.")
    spare = [j for j, name in enumerate(names) if places[j] is None and owner(name, names) is None]
    axes = _axes(goal, records, spare, [each.output for each in measured])
    measured = [_along(goal, axes[m.output], m, records) if m.output in axes else m for m in measured]
    if all(each.count == 1 for k, each in enumerate(space.inputs) if k not in known):
        raise InputError(
            "The measurements set every input, so none is left to find. Leave the unknown ones out."
        )
    if odd := [names[j] for j in spare if j not in axes.values()]:
        notes.append(
            f"The measurements' {listed(odd)} is no input or output, and is ignored. If it is an input that "
            "was set, give it that input's name."
        )
    columns = [_settings(goal, j, records, k) for k, j in known.items()]
    settings = np.array(columns).reshape(-1, len(goal.rows)).T
    low, high = space.bounds[list(known)].T
    is_beyond = ((settings < low) | (settings > high)).any(0)
    if beyond := [space.names[k] for k in compress(known, is_beyond)]:
        notes.append(
            f"An experiment lies outside the range of {listed(beyond)}, so the emulator extrapolates."
        )
    return MatchTask(space, Experiments(space, list(known), settings, measured), tuple(notes))
