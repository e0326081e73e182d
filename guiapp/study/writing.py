"""Tables that leave Kriglab."""

import csv
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, TextIO

from guiapp.study.reading.table import Table, unique
from guiapp.study.records import Records


class Sheet(NamedTuple):
    header: Sequence[str]
    rows: Iterable[Sequence[Any]]


def _inert(cell: Any) -> Any:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{cell}"
    return int(cell) if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15 else cell


def write_csv(file: TextIO, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """At full precision. A name that repeats gets a number."""
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(_inert, unique(header)))
    writer.writerows(map(_inert, row) for row in rows)


def export(records: Records, errors: bool = False) -> Sheet:
    rows = [
        [*run.cells, str(status), *[run.error] * errors]
        for run, status in zip(records.runs.values(), records.status, strict=True)
    ]
    return Sheet([*records.names, "status", *["error"] * errors], rows)


def batch(records: Records) -> Sheet:
    """The pending runs, with room for their results."""
    used = [j for j, column in enumerate(records.columns) if column.role != "ignored"]
    pending = (
        run for run, status in zip(records.runs.values(), records.status, strict=True) if status == "pending"
    )
    return Sheet([records.names[j] for j in used], [[run.cells[j] for j in used] for run in pending])


def beside(table: Table, columns: dict[str, Sequence[float]]) -> Sheet:
    return Sheet([*table.names, *columns], list(zip(*table.as_written(()), *columns.values(), strict=True)))
