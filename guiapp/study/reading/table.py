"""A file as named columns of numbers or text."""

import re
from collections import Counter
from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import compress, islice
from pathlib import Path

import numpy as np

from guiapp.core.checks import Array, InputError, Mask
from guiapp.core.space.inputs import Category
from guiapp.core.space.labels import find, key, unique
from guiapp.study.entries import Cell, Source
from guiapp.study.reading import cells, limits, numbers, statistics, words, workbook
from guiapp.study.reading.cells import Cells
from guiapp.study.reading.choices import NO_CHOICES, Choices, rows_named
from guiapp.study.reading.grid import BETWEEN, Grid, Texts, transposed
from guiapp.study.reading.headings import Heading, headings
from guiapp.study.reading.layout import arrange
from guiapp.study.reading.text import read_text

File = tuple[bytes, str]  # its content and name
MAX_NAME_LENGTH = 100
_CODE = re.compile(r"0\d+|\d{16,}")  # such as 007, which loses digits as a number


@dataclass(frozen=True, eq=False)
class Field:
    """One column of a table."""

    name: str
    heading: Heading
    texts: Texts  # as written
    values: Array  # NaN where a cell is no number
    faults: dict[int, str]  # by index: why a cell that looks like a number is none
    is_text: bool = False
    is_duration: bool = False

    @property
    def odd(self) -> list[int]:
        """The indices of the cells that are not numbers."""
        return np.flatnonzero(np.isnan(self.values)).tolist()

    @property
    def is_empty(self) -> bool:
        return not self.is_text and not self.faults and bool(np.isnan(self.values).all())

    def cells(self, *, numeric: bool) -> list[Cell]:
        """Return the cells as a study stores them. Unless `numeric`, words and leading zeros are kept."""
        if not numeric and (self.is_text or any(map(_CODE.fullmatch, self.texts[:1000]))):
            return [text or None for text in self.texts]
        distinct, places = np.unique(self.values, return_inverse=True)  # replicates share their floats
        cells: list[Cell] = distinct.astype(object)[places].tolist()
        for i in self.odd:
            cells[i] = None if numeric or numbers.is_missing(self.texts[i]) else self.texts[i]
        return cells


@dataclass(frozen=True, eq=False)
class Table:
    source: str  # the file's name
    fields: list[Field]
    rows: Sequence[int]  # their numbers in the file
    named: bool  # whether the names are the file's own
    notes: list[str]
    origin: Source = Source()  # noqa: RUF009

    @property
    def names(self) -> list[str]:
        return [field.name for field in self.fields]

    def renamed(self, names: Sequence[str]) -> "Table":
        fields = [replace(field, name=name) for field, name in zip(self.fields, names, strict=True)]
        return replace(self, fields=fields, named=True)

    def without(self, rows: set[int]) -> "Table":
        kept = [number not in rows for number in self.rows]
        places = np.cumsum(kept) - 1
        fields = [
            replace(
                field,
                texts=Texts(compress(field.texts, kept)),
                values=field.values[kept],
                faults={int(places[i]): why for i, why in field.faults.items() if kept[i]},
            )
            for field in self.fields
        ]
        return replace(self, fields=fields, rows=list(compress(self.rows, kept)))

    def _place(self, j: int, i: int) -> str:
        return f"{self.source}, row {self.rows[i]}, column {self.fields[j].name!r}"

    def _refuse(self, j: int, bad: list[int], advice: str) -> InputError:
        field, i = self.fields[j], bad[0]
        text = field.texts[i]
        if bad == [0] and not self.named:
            advice += " If this row is the header, name its columns by words."
        if i in field.faults:
            return InputError(f"{self._place(j, i)}: {text[:60]!r} {field.faults[i]}")
        if numbers.is_gap(text):
            return InputError(
                f"{self._place(j, i)}: {repr(text[:60]) if text else 'an empty cell'} is no number, and an "
                f"input needs one. Fill it in, or delete the row.{advice}"
            )
        return InputError(f"{self._place(j, i)}: {text[:60]!r} is not a number. Correct it.{advice}")

    def results(self, j: int, advice: str = "") -> Array:
        """Column j, with NaN where it is empty or has a word in place of a result."""
        field = self.fields[j]
        some = len(field.odd) < len(self.rows)  # words alone are no results at all
        is_fine = cache(lambda text: numbers.is_gap(text) or (some and words.replaces_a_result(text)))
        if bad := [i for i in field.odd if not is_fine(field.texts[i])]:
            raise self._refuse(j, bad, advice)
        return field.values

    def points(self, j: int, category: Category | None, advice: str = "") -> Array:
        """Column j as an input: its numbers, or the positions of its levels."""
        field = self.fields[j]
        if category is not None:
            return category.positions(field.texts, lambda i: self._place(j, i))
        if bad := field.odd:
            raise self._refuse(j, bad, advice)
        return field.values


def _name(cell: str) -> str:
    """Return a column's name on one line, without the apostrophe that stops a spreadsheet's formula."""
    text = "".join(c for c in " ".join(cell.split()) if c.isprintable())
    return re.sub(r"^'(?=[-=+@])", "", text)[:MAX_NAME_LENGTH]


def _is_text(column: Cells, choices: Choices) -> bool:
    """Whether a column is mostly words. Beside numbers, words for a missing result do not count."""
    if any(each.levels and key(name) == key(column.name) for name, each in choices.known.items()):
        return True
    places = np.flatnonzero(np.isnan(column.values)).tolist()
    odd = column.texts.at([i for i in places if i not in column.faults])
    count = len(column.texts) - len(odd)
    if find(column.name, choices.outputs) is not None:
        return False
    if find(column.name, choices.inputs) is not None and 2 * len(set(column.texts)) <= len(column.texts):
        return (
            not all(numbers.marks(text) or numbers.is_missing(text) for text in set(column.texts))
            or not count
        )
    is_gap = cache(numbers.is_gap)
    if not count:  # text such as "shear failure", or remarks on the few runs that failed
        some = set(odd[:1000])
        if any(words.tells_of_failure(text) and ("" in some or not words.outcome(text)) for text in some):
            return True
    said = (text for text in odd if not is_gap(text))
    return len(odd) > count and next(islice(said, count, None), None) is not None


def _worked(table: Table) -> Mask:
    """Return which rows seem to have worked: they are like most in their empty cells and their status."""
    usual = np.ones(len(table.rows), dtype=bool)
    for field in table.fields if len(table.rows) <= statistics.MAX_SEARCHED else ():
        may_be_status = field.is_text or not field.texts[-1]  # a status column is empty in a summary row
        cells = list(field.texts) if may_be_status else np.isnan(field.values).tolist()
        commonest, count = Counter(cells).most_common(1)[0]
        if 2 * count > len(cells):
            usual &= [cell == commonest for cell in cells]
    return usual


def _without_summaries(table: Table, labelled: Container[int]) -> Table:
    values = np.array([field.values for field in table.fields if not field.is_text])
    values = values.reshape(-1, len(table.rows)).T
    totals, doubts = statistics.rows_of_statistics(values, table.rows, labelled, _worked(table))
    if not totals:
        return replace(table, notes=table.notes + doubts)
    note = f"Summaries ({rows_named(sorted(totals))}) were skipped: they hold statistics of the other rows."
    rest = table.without(totals)
    fields = [
        new
        for old, new in zip(table.fields, rest.fields, strict=True)
        if any(new.texts) or not any(old.texts)
    ]
    return replace(rest, fields=fields, notes=[*table.notes, note, *doubts])


def _grid(data: bytes, choices: Choices) -> Grid:
    limits.require_bytes(len(data))
    if data.startswith(workbook.MAGIC):
        return workbook.read_workbook(data, choices.sheet)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("it is an old or protected Excel file. Save it as xlsx or CSV, without a password.")
    if choices.sheet is not None:
        raise InputError(f"it is no workbook, so it has no sheet {choices.sheet!r}. Leave the sheet out.")
    return read_text(data, choices.encoding)


def read_table(data: bytes, source: str, choices: Choices = NO_CHOICES) -> Table:
    """Read a text file or workbook as a table, with notes on what was skipped or assumed.

    The column of a known category stays text, even where it looks like numbers or missing values.
    """
    try:
        grid = _grid(data, choices)
        above, header, body, width, labelled, skipped = arrange(grid, choices)
        limits.require_shape(0, 0, width * len(body))
    except InputError as error:
        raise InputError(f"Cannot read {source}: {error}") from None
    rows, grid = [row.number for row in body], grid._replace(rows=[])
    texts = transposed(body, width)
    del body  # a large table should not be held twice
    given = [_name(cell) for cell in header or []] + [""] * (width - len(header or []))
    kept = [j for j in range(width) if given[j] or texts[j].packed.strip(BETWEEN)]
    wanted = [given[j] or f"column {j + 1}" for j in kept]
    names, about = unique(wanted), headings(grid, above, given)
    expected = [key(name) in choices.names for name in names]
    columns = [
        Cells(name, texts[j], known, known or not choices.only_points)
        for name, j, known in zip(names, kept, expected, strict=True)
    ]
    assumed = cells.settle(columns, grid.separator)
    fields = [
        Field(each.name, about[j], each.texts, each.values, each.faults, _is_text(each, choices), each.timed)
        for each, j in zip(columns, kept, strict=True)
    ]
    table = Table(source, fields, rows, header is not None, skipped)
    table = table if choices.only_points else _without_summaries(table, labelled)
    notes = [
        f"Read {len(table.rows):,} rows of {source} as {grid.form}.",
        *grid.notes,
        *table.notes,
        *assumed,
    ]
    notes += [
        note for each, field in zip(columns, fields, strict=True) if not field.is_text for note in each.notes
    ]
    if hidden := sorted(grid.hidden_rows.intersection(table.rows)):
        notes.append(f"The sheet hides {rows_named(hidden)}. Hidden rows are read like the others.")
    if header is None:
        notes.append("There is no header, so the columns are numbered.")
    notes += [
        f"A second column {old!r} is now {new!r}."
        for old, new in zip(wanted, names, strict=True)
        if old != new
    ]
    if labels := [f"{field.name} is {field.heading.label}" for field in fields if field.heading.label]:
        notes.append(f"By the comment above the table, {'; '.join(labels)}.")
    sheet, page = re.search(r"sheet '(.*)'$", grid.form), re.match(r"((?!UTF)\S+) text", grid.form)
    origin = Source(sheet=sheet[1] if sheet else "", encoding=page[1] if page else "")
    return replace(table, notes=notes, origin=origin)


def read_file(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(limits.MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
