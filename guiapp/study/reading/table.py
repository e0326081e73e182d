"""A file as named columns of numbers or text."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path

import numpy as np

from guiapp.core.checks import Array, InputError
from guiapp.core.space.inputs import Category
from guiapp.core.space.labels import find, key, unique
from guiapp.study.entries import Source
from guiapp.study.reading import cells, exports, limits, numbers, summaries, words, workbook
from guiapp.study.reading.cells import Field
from guiapp.study.reading.choices import NO_CHOICES, Choices, remedy, rows_named
from guiapp.study.reading.grid import BETWEEN, Grid, Texts, transposed
from guiapp.study.reading.layout import Layout, arrange
from guiapp.study.reading.text import read_text

File = tuple[bytes, str]  # its content and name
MAX_NAME_LENGTH = 100
_UNIT_IN_NAME = re.compile(r".\[([^\[\]]{1,20})\]$| \(([^()\s]{1,12})\)$")


@dataclass(frozen=True, eq=False)
class Table:
    source: str  # the file's name
    fields: list[Field]
    rows: Sequence[int]  # their numbers in the file
    named: bool  # whether the names are the file's own
    notes: list[str]
    origin: Source
    separator: str = ""  # of a text file
    doubtful: Sequence[int] = ()  # the numbers of rows that may be summaries

    @property
    def names(self) -> list[str]:
        return [field.name for field in self.fields]

    def renamed(self, names: Sequence[str]) -> "Table":
        fields = [replace(field, name=name) for field, name in zip(self.fields, names, strict=True)]
        return replace(self, fields=fields, named=True)

    def without(self, rows: set[int], note: str) -> "Table":
        """Return the table without these rows, and without any column that only they filled."""
        kept = [number not in rows for number in self.rows]
        fields = (
            (field, replace(field, texts=Texts(compress(field.texts, kept)), values=field.values[kept]))
            for field in self.fields
        )
        return replace(
            self,
            fields=[new for old, new in fields if any(new.texts) or not any(old.texts)],
            rows=list(compress(self.rows, kept)),
            notes=[*self.notes, note],
        )

    def _place(self, j: int, i: int) -> str:
        return f"{self.source}, row {self.rows[i]}, column {self.fields[j].name!r}"

    def refusal(self, j: int, bad: list[int], advice: str = "") -> InputError:
        text = self.fields[j].texts[bad[0]]
        if bad == [0] and not self.named:
            advice += " If this row is the header, name its columns by words."
        if text in self.fields[j].faults:
            fault = self.fields[j].faults[text]
        elif numbers.is_gap(text):
            fault = "is no value, and an input needs one in every run. Fill it in, or delete the row."
        else:
            fault = "is not a number. Correct it."
        cell = repr(text[:60]) if text else "an empty cell"
        return InputError(f"{self._place(j, bad[0])}: {cell} {fault}{advice}")

    def results(self, j: int, advice: str = "") -> Array:
        """Column j, with NaN where it is empty, has a word in place of a result, or has overflowed."""
        field = self.fields[j]
        odd, some = field.odd, not np.isnan(field.values).all()  # words alone are no results at all

        def is_allowed(text: str) -> bool:
            if text in field.faults:
                return numbers.overflows(text)
            return numbers.is_gap(text) or (some and words.replaces_a_result(text))

        if bad := {text for text in set(field.texts.at(odd)) if not is_allowed(text)}:
            raise self.refusal(j, [i for i in odd if field.texts[i] in bad], advice)
        return field.values

    def points(self, j: int, category: Category | None) -> Array:
        """Column j as an input: its numbers, or the positions of its levels."""
        field = self.fields[j]
        if category is not None:
            return category.positions(field.texts, lambda i: self._place(j, i))
        if bad := field.odd:
            raise self.refusal(j, bad)
        return field.values


def read_file(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(limits.MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def _grid(data: bytes, choices: Choices) -> Grid:
    limits.require_bytes(len(data))
    if data.startswith(workbook.MAGIC):
        return workbook.read_workbook(data, choices.sheet)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("it is an old or protected Excel file. Save it as xlsx or CSV, without a password.")
    if choices.sheet is not None:
        raise InputError(f"it is no workbook, so it has no sheet {choices.sheet!r}. Leave the sheet out.")
    return read_text(data, choices)


def _line(cell: str, most: int = MAX_NAME_LENGTH) -> str:
    """Return a cell on one line, without the apostrophe that stops a spreadsheet's formula."""
    return cells.GUARD.sub("", "".join(c for c in " ".join(cell.split()) if c.isprintable()))[:most]


def _unit(stated: str, name: str) -> str:
    """Return the unit from the row of units, or else from the name. A dash or 1 says that there is none."""
    match = _UNIT_IN_NAME.search(name)
    unit = re.sub(r"^[\[(](.*)[\])]$", r"\1", _line(stated, 30)) or (match[1] or match[2] if match else "")
    return "" if unit in ("-", "1") else unit


def _fields(grid: Grid, layout: Layout, choices: Choices) -> tuple[list[Field], list[str]]:
    """Return the columns that have a name or a cell, and notes on them. The layout's body is used up."""
    width, export = layout.width, layout.export
    texts = transposed(layout.body, width)
    layout.body.clear()  # a large table should not be held twice
    given = [*map(_line, layout.header or []), *[""] * width]
    units = [*layout.units, *[""] * width]
    kept = [j for j in range(width) if given[j] or texts[j].packed.strip(BETWEEN)]
    wanted = [given[j] or f"column {j + 1}" for j in kept]
    names, labels = unique(wanted), dict(re.findall(export.labels, exports.top(layout.above)))
    read, notes = cells.read(names, [texts[j] for j in kept], grid.separator, choices)
    stated = exports.roles(export, names, labels)
    bands, fields = exports.bands(layout.above, width), []
    for j, field, role in zip(kept, read, stated, strict=True):
        why = f"is {export.tool}'s own" if role == "ignored" else ""
        why = "is hidden in the sheet" if j in grid.hidden_columns else why
        unit = field.unit or _unit(units[j], labels.get(field.name, field.name))
        fields.append(replace(field, unit=unit, role="ignored" if why else role or bands[j], why=why))
    notes += [f"A second column {a!r} is now {b!r}." for a, b in zip(wanted, names, strict=True) if a != b]
    if labelled := [f"{name} is {labels[name]}" for name in names if name in labels]:
        notes.append(f"By the comment above the table, {'; '.join(labelled)}.")
    return fields, notes


def _without_summaries(table: Table, labelled: Iterable[int], choices: Choices) -> Table:
    numeric = [f.values for f in table.fields if not (f.is_text or np.isnan(f.values).all())]
    numeric = [x for x in numeric if not (np.abs(np.diff(x[-4:])) == 1).all()]  # case numbers may go on
    if not numeric or len(table.rows) > summaries.MAX_SEARCHED:
        return table
    rows = np.array(table.rows)
    values, signs = np.column_stack(numeric), (rows == rows[-1]).astype(int)
    for look in (np.isin(rows, list(labelled)), np.diff(rows, prepend=rows[0]) > 1):
        signs += look & (look.mean() < 0.5)
    below, doubtful = summaries.by_value(values, signs)
    upwards = np.delete(np.arange(len(rows)), below)[::-1]
    above = [upwards[k] for k in summaries.by_value(values[upwards], 0 * upwards)[0]]
    if found := sorted(set(rows[below + above].tolist()) - set(choices.kept)):
        note = f"Summaries ({rows_named(found)}) were skipped: they hold statistics of the other rows."
        table = table.without(set(found), note + remedy("they are runs", {"--keep": found}))
    return replace(table, doubtful=rows[doubtful].tolist())


def _at_last_steps(table: Table, export: exports.Export, choices: Choices) -> Table:
    """Keep each run's last row, unless the user has made the step an input."""
    runs = [field.values.tolist() for field in table.fields if re.fullmatch(export.run, field.name)]
    steps = [name for name in table.names if re.fullmatch(export.divider, name)]
    if not runs or key(steps[0]) in choices.names:
        return table
    earlier = set(table.rows) - set(dict(zip(runs[0], table.rows, strict=True)).values())
    note = "Each run has a row for every step, and only its last was read."
    return table.without(earlier, note + remedy("all count", {"--input": steps})) if earlier else table


def read_table(data: bytes, source: str, choices: Choices = NO_CHOICES) -> Table:
    """Read a text file or workbook as a table, with notes on what was skipped."""
    try:
        grid = _grid(data, choices)
        layout = arrange(grid, choices)
        limits.require_shape(cells=layout.width * len(layout.body))
    except InputError as error:
        raise InputError(f"Cannot read {source}: {error}") from None
    grid = grid._replace(rows=[])  # to free their memory
    rows = [row.number for row in layout.body]
    fields, notes = _fields(grid, layout, choices)
    if hidden := sorted(grid.hidden_rows.intersection(rows)):
        notes.append(f"The sheet hides {rows_named(hidden)}. Hidden rows are read like the others.")
    if layout.header is None:
        notes.append("There is no header, so the columns are numbered.")
    origin = Source(_line(layout.title, 200), grid.sheet, grid.encoding)
    notes = [*grid.notes, *layout.notes, *notes]
    table = Table(source, fields, rows, layout.header is not None, notes, origin, grid.separator)
    table = _at_last_steps(table, layout.export, choices)
    is_long = any(find(axis, table.names) is not None for axis in choices.curves.values())
    if not (choices.only_points or is_long):
        table = _without_summaries(table, layout.labelled, choices)
    return replace(table, notes=[f"Read {len(table.rows):,} rows of {source} as {grid.form}.", *table.notes])
