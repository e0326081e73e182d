"""What a field or a button in one of Study's tables does to the records."""

from dataclasses import replace
from typing import Any

import numpy as np

from guiapp.core.checks import InputError
from guiapp.core.space import parsing
from guiapp.core.space.labels import find
from guiapp.study.entries import AXIS, Cell, Column
from guiapp.study.guessing import kinds
from guiapp.study.reading import numbers
from guiapp.study.reading.table import MAX_NAME_LENGTH
from guiapp.study.records import Records

CELL = "cell:"
# The status of the runs that have each button. A driver or another tab may change it before the click.
APPLIES_TO = {
    "fail": "pending",
    "drop": "pending",
    "retry": "failed",
    "count": "failed",
    "restore": "excluded",
}


def link(role: str, of: str | None, along: str | None, records: Records) -> str:
    """A role as the menu's value."""
    return ":".join([role, *(str(records.names.index(name)) for name in (of, along) if name)])


def column(records: Records, name: str, field: str, value: Any) -> Records:
    if field == "new":
        if not (name := value.strip()[:MAX_NAME_LENGTH]):
            return records
        if find(name, records.names) is not None:
            raise InputError(
                f"There is a column {name!r} already. Give it the role Output, or choose another name."
            )
        return records.with_columns([Column(name, "output")])
    if field == "role":
        role, *places = value.split(":")
        links = dict(zip(("of", "along"), (records.names[int(j)] for j in places), strict=False))
        return records.with_column(name, role=role, **links)
    if field == "axis" and records.columns[records.index(name)].axis:
        return records.with_column(name, axis=value.strip()[:MAX_NAME_LENGTH] or AXIS)
    if field == "values":
        return records.with_input(name, parsing.parse(value, repr(name)) if value.strip() else None)
    return records.with_column(name, **{"log" if field == "log" else "whole": bool(value)})


def rule(records: Records, number: int, text: str) -> Records:
    """Replace a rule, counted from 1. A number past the last adds one, and an empty text removes it."""
    return records.with_rules([*records.rules[: number - 1], text, *records.rules[number:]])


def _typed(text: str, column: Column, what: str) -> Cell:
    """`None` for an empty field, or a word such as "failed" in place of a result."""
    if column.category:
        (place,) = column.category.positions([text], lambda _: f"{what} was not changed: {column.name!r}")
        return column.category.shown(place)
    if (number := numbers.alone(text)) is not None:
        return number
    if column.role == "ignored":
        return text or None
    if numbers.is_gap(text):
        return None
    fault = "may be either of two numbers" if numbers.marks(text) else "is not a number"
    raise InputError(f"{what} was not changed: {text[:60]!r} {fault}. Write it like 1234.5.")


def cell_field(name: str) -> str:
    """The field of a column's cells. It holds the name, since another tab may change the columns' places."""
    return f"{CELL}{name}"


def _with_cell(records: Records, number: int, name: str, text: str) -> Records:
    i, j, cells = list(records.runs).index(number), records.index(name), list(records.runs[number].cells)
    cells[j] = _typed(text, records.columns[j], f"Run {number}")
    changed = records.with_run(number, cells=tuple(cells))
    if records.columns[j].role != "output":
        return changed
    marked, waiting = records.runs[number].marked, bool(records.status[i] != "failed")
    if cells[j] is None:
        error = records.runs[number].error if marked == "failed" else ""
        return changed.with_run(number, waiting=waiting and not text, error=error)
    # A typed result is judged afresh. Only the word for a failure code in another output still holds.
    codes = changed.with_run(number, marked="").coded[i]
    vouched = marked == "done" and np.delete(codes, records.having("output").index(j)).any()
    return changed.with_run(number, waiting=waiting, error="", marked="done" if vouched else "")


def run(records: Records, number: int, field: str, text: str) -> Records:
    """Type the cell of a `cell_field`; or else fail, retry, drop, count, exclude or restore the run."""
    if number not in records.runs:
        raise InputError(f"Run {number} was taken out meanwhile, so nothing was changed.")
    if field.startswith(CELL):
        return _with_cell(records, number, field.removeprefix(CELL), text.strip())
    status = records.status[list(records.runs).index(number)]
    if status != APPLIES_TO.get(field, status):
        raise InputError(f"Run {number} is {status} now, so nothing was changed.")
    if field == "retry":
        return records.retrying([number])
    if field == "fail":
        return records.with_run(number, waiting=False, error="")
    if field == "drop":
        return replace(records, runs={k: each for k, each in records.runs.items() if k != number})
    return records.excluding(number, field == "exclude")


def reply(records: Records, question: str, place: int) -> Records:
    """Settle the open question that has this text by one of its replies."""
    for each in records.source.questions:
        if each.text == question:
            return kinds.replied(records, each.replies[place])
    raise InputError("That question has been answered meanwhile, so nothing was changed.")
