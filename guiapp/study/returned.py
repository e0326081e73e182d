"""Results as Python gives them, to `record` or from a function, if some outputs are curves."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from guiapp.core import checks
from guiapp.core.checks import Array, InputError
from guiapp.core.gp.runs import checked_positions
from guiapp.core.space.labels import columns_of, find
from guiapp.study.entries import Column

Series = tuple[Array, Array]  # positions and values


def _flat(value: Any) -> Array | None:
    """The numbers of one row or one column, or `None` if it is anything else."""
    try:
        numbers = np.squeeze(checks.floats(value, "The result"))
    except InputError:
        return None
    return np.atleast_1d(numbers) if numbers.ndim < 2 else None


def _items(value: Any, count: int) -> list[Any] | None:
    """Split a tuple, or an array by whichever axis has this length."""
    if isinstance(value, tuple | list) and len(value) == count:
        return list(value)
    table = np.squeeze(np.array(value, dtype=object))
    if table.ndim != 2 or count not in table.shape:
        return None
    return list(table.swapaxes(0, table.shape.index(count)))


def _one(column: Column, value: Any) -> float | Series | None:
    if (y := _flat(value)) is not None:
        if not column.axis:
            return y.item() if len(y) == 1 else None
        if len(y) == 1 and np.isnan(y[0]):  # a failure
            return y, y
        return (np.array(column.positions), y) if len(y) == len(column.positions) else None
    if not column.axis or (pair := _items(value, 2)) is None:
        return None
    at, y = map(_flat, pair)
    if at is None or y is None or len(at) != len(y):
        return None
    return checked_positions(at, column.axis), y


def _parts(columns: Sequence[Column], given: Any) -> Sequence[Any] | None:
    """One part for each output: by name, from one row of numbers, or in order."""
    labels = list(given) if isinstance(given, Mapping) else list(getattr(given, "columns", ()))
    named = {
        name: given[labels[j]]
        for name in (each for column in columns for each in (column.name, column.axis))
        if (j := find(name, list(map(str, labels)))) is not None
    }
    if all(column.name in named for column in columns):
        return [(named[c.axis], named[c.name]) if c.axis in named else named[c.name] for c in columns]
    if len(columns) == 1:
        return [given]
    widths = [len(column.positions) if column.axis else 1 for column in columns]
    if (row := _flat(given)) is not None and all(widths) and len(row) == sum(widths):
        return np.split(row, np.cumsum(widths)[:-1])
    return None if columns_of(given) else _items(given, len(columns))


def _form(column: Column) -> str:
    if column.positions:
        return f"{column.name} at {len(column.positions):,} positions"
    return f"{column.name} as (positions, values)" if column.axis else column.name


def read(columns: Sequence[Column], given: Any) -> list[float | Series]:
    """Return one run's number or curve for each of the output `columns`."""
    parts = _parts(columns, given) or ()
    found = [each for pair in zip(columns, parts, strict=False) if (each := _one(*pair)) is not None]
    if len(found) < len(columns):
        forms = ", ".join(map(_form, columns))
        raise InputError(
            f"The result does not have the study's outputs. Give one row or a tuple with: {forms}."
        )
    return found
