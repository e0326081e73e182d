"""What a field or a button in one of Study's tables does to the records."""

from dataclasses import replace
from typing import Any

from guiapp.core.checks import InputError
from guiapp.core.space import parsing
from guiapp.core.space.labels import find
from guiapp.study.entries import Cell, Column
from guiapp.study.reading import numbers
from guiapp.study.reading.table import MAX_NAME_LENGTH
from guiapp.study.records import Records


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
    if field == "values":
        return records.with_input(name, parsing.parse(value, repr(name)) if value.strip() else None)
    return records.with_column(name, **{"log" if field == "log" else "whole": bool(value)})


def rule(records: Records, number: int, text: str) -> Records:
    """Replace a rule, counted from 1. A number past the last adds one, and an empty text removes it."""
    return records.with_rules([*records.rules[: number - 1], text, *records.rules[number:]])


def _typed(text: str, column: Column, what: str) -> Cell:
    """`None` for an empty field, or a word such as "failed" in place of a result."""
    if column.category:
        return column.category.shown(
            column.category.positions([text], lambda _: f"{what} was not changed: {column.name!r}")[0]
        )
    if (number := numbers.alone(text)) is not None:
        return number
    if column.role == "ignored":
        return text or None
    if numbers.is_gap(text):
        return None
    fault = "may be either of two numbers" if numbers.marks(text) else "is not a number"
    raise InputError(f"{what} was not changed: {text[:60]!r} {fault}. Write it like 1234.5.")


def run(records: Records, number: int, field: str, text: str) -> Records:
    """Type the cell of column number `field`; or else fail, retry, drop, exclude or restore the run."""
    if number not in records.runs:
        raise InputError(f"Run {number} was taken out meanwhile, so nothing was changed.")
    status = records.status[list(records.runs).index(number)]
    if field.isdigit():
        j, cells = int(field), list(records.runs[number].cells)
        cells[j] = _typed(text.strip(), records.columns[j], f"Run {number}")
        if j not in records.results:
            return records.with_run(number, cells=tuple(cells))
        failed = cells[j] is None and bool(text.strip())
        return records.with_run(
            number, cells=tuple(cells), waiting=status != "failed" and not failed, error=""
        )
    if field in ("exclude", "restore"):
        return records.excluding(number, field == "exclude")
    if field == "retry":
        return records.retrying([number])
    if field == "fail":
        return records.with_run(number, waiting=False, error="")
    if field == "drop" and status == "pending":
        return replace(records, runs={k: each for k, each in records.runs.items() if k != number})
    return records
