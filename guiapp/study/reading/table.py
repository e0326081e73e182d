"""A file as named columns of numbers or text."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from types import MappingProxyType

import numpy as np

from guiapp.core.checks import MAX_MAGNITUDE, Array, InputError
from guiapp.core.space.inputs import Category, Input
from guiapp.core.space.labels import find, key
from guiapp.study.reading import limits, numbers
from guiapp.study.reading.layout import arrange
from guiapp.study.reading.text import Grid, read_text
from guiapp.study.reading.workbook import read_workbook

Cell = float | str | None
Inputs = Mapping[str, Input]  # that are known before a table is read
NO_INPUTS: Inputs = MappingProxyType({})
MAX_NAME_LENGTH = 100
_WITH_UNIT = re.compile(r"([$€£¥]?) ?([-+−]?[\d.,]+(?:[eE][-+]?\d+)?) ?([^\d\s.,:/±×x*-][^\s,:]{0,8})?")
_DECIMAL_POINT = re.compile(r"^(?![-+]?[1-9]\d{0,2}\.\d{3}$).*\.", re.MULTILINE)
_LABEL = re.compile(r"0\d+|\d{16,}")
STATUS = re.compile(r"status(_\d+)?")


def _is_fine(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(numbers.marks(cell) or numbers.is_missing(cell))


@dataclass(frozen=True, eq=False)
class Table:
    source: str  # the file's name
    names: list[str]
    columns: list[list[Cell]]  # a number that cannot be read stays text
    rows: Sequence[int]  # their numbers in the file
    named: bool  # whether the names are the file's own
    notes: list[str]
    faults: dict[tuple[int, int], str]  # by column and index: what is wrong with a cell, beyond what it shows
    labels: dict[int, list[Cell]]  # columns as written, where reading them as numbers loses digits, as in 007

    def is_text(self, j: int) -> bool:
        cells = self.columns[j]
        if str not in (kinds := Counter(map(type, cells))):
            return False
        words = sum(isinstance(cell, str) and (j, i) not in self.faults for i, cell in enumerate(cells))
        return 2 * words > kinds[str] + kinds[float]

    def numbers(self, j: int, *, complete: bool, remedy: str = "Correct it.") -> Array:
        """Column j, with NaN for its empty cells unless it must be `complete`."""
        cells = self.columns[j]
        if set(map(type, cells)) <= ({float} if complete else {float, type(None)}):
            return np.array(cells, dtype=float)
        bad = [i for i, cell in enumerate(cells) if isinstance(cell, str) or (complete and cell is None)]
        if bad == [0] and not self.named:
            remedy += " If this row is the header, name its columns by words."
        # A column of text keeps even its good numbers as text.
        i = next((i for i in bad if (j, i) in self.faults or not _is_fine(cells[i])), bad[0])
        place = f"{self.source}, row {self.rows[i]}, column {self.names[j]!r}"
        if not isinstance(cell := cells[i], str):
            raise InputError(
                f"{place}: {self.faults.get((j, i), 'an empty cell')} is no number, and an input needs one. "
                "Fill it in, or delete the row."
            )
        raise InputError(f"{place}: {cell[:60]!r} {self.faults.get((j, i), f'is not a number. {remedy}')}")

    def points(self, j: int, category: Category | None) -> Array:
        """Column j as an input: its numbers, or the positions of its levels."""
        if category is None:
            return self.numbers(j, complete=True)
        return category.positions(
            self.columns[j], lambda i: f"{self.source}, row {self.rows[i]}, column {self.names[j]!r}"
        )

    def keeping(self, kept: list[int]) -> "Table":
        return replace(
            self,
            names=[self.names[j] for j in kept],
            columns=[self.columns[j] for j in kept],
            faults={(kept.index(j), i): why for (j, i), why in self.faults.items() if j in kept},
            labels={kept.index(j): cells for j, cells in self.labels.items() if j in kept},
        )

    def as_written(self, read: Iterable[int | None]) -> list[list[Cell]]:
        """The columns, of which only those that are `read` must be numbers."""
        needed = set(read)
        return [cells if j in needed else self.labels.get(j, cells) for j, cells in enumerate(self.columns)]


def unique(names: Iterable[str]) -> list[str]:
    result: list[str] = []
    for name in names:
        result.append(
            next(new for k in range(1, 10**6) if (new := f"{name}_{k}" if k > 1 else name) not in result)
        )
    return result


def _name(cell: str) -> str:
    """On one line, and without the apostrophe that keeps a spreadsheet from running it."""
    text = "".join(c for c in " ".join(cell.split()) if c.isprintable())
    return re.sub(r"^'(?=[-=+@])", "", text)[:MAX_NAME_LENGTH]


def _without_unit(cells: Sequence[str]) -> tuple[Sequence[str], str]:
    """The cells less a unit or currency that all of them carry, and that unit."""
    filled = (cell for cell in cells if not numbers.is_missing(cell))
    units = set()
    for cell in filled:
        if numbers.marks(cell) or not (match := _WITH_UNIT.fullmatch(cell)) or not numbers.marks(match[2]):
            return cells, ""
        units.add(match[1] + (match[3] or ""))
    if len(units) != 1:
        return cells, ""
    return [match[2] if (match := _WITH_UNIT.fullmatch(cell)) else cell for cell in cells], units.pop()


def _evidence(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell leaves no doubt about."""
    return {mark for cell in cells if len(mark := numbers.marks(cell)) == 1}


def _parse(
    raw: list[Sequence[str]], names: list[str], separator: str
) -> tuple[list[list[Cell]], dict, list[str]]:
    """A cell such as 1,234 follows its own column, or else the rest of the file."""
    quick, notes, faults = [numbers.plain(cells) for cells in raw], [], {}
    for j in (j for j, values in enumerate(quick) if values is None):
        raw[j], unit = _without_unit(raw[j])
        notes += [f"The unit {unit!r} was taken off the numbers in {names[j]!r}."] * bool(unit)
    own = [
        _evidence(cells) if values is None else set("." if _DECIMAL_POINT.search("\n".join(cells)) else "")
        for cells, values in zip(raw, quick, strict=True)
    ]
    overall = set().union(*own)
    if not overall:  # spreadsheets separate by semicolons where the comma is the decimal mark
        doubtful = "".join(cell for cells in raw for cell in cells[:2000] if numbers.is_ambiguous(cell))
        usual, other = (",", ".") if separator == ";" else (".", ",")
        overall = {usual} if other not in doubtful and usual in doubtful else set()
    if "," in overall:
        notes.append(
            "Commas in numbers were read as decimal marks"
            + (" where they can be nothing else." if "." in overall else ".")
        )
    columns: list[list[Cell]] = []
    for j, (cells, values) in enumerate(zip(raw, quick, strict=True)):
        known = own[j] or overall
        if values is not None and (known == {"."} or "." not in "".join(cells)):
            columns.append(values.tolist())
            continue
        column: list[Cell] = []
        grouped = ""
        for i, cell in enumerate(cells):
            if not (marks := numbers.marks(cell)):
                column.append(None if numbers.is_missing(cell) else cell)
                if cell and column[-1] is None:
                    faults[j, i] = repr(cell)
                continue
            if len(marks) == 2 and ("," in cell or "." in cell):
                if len(known) != 1:
                    faults[j, i] = (
                        "may have a decimal mark or a thousands separator, and no other number tells which. "
                        "Save it without thousands separators, or with one more decimal."
                    )
                    column.append(cell)
                    continue
                marks = next(iter(known))
                grouped = grouped or (cell if marks not in cell else "")
            if abs(number := numbers.value(cell, marks[0])) > MAX_MAGNITUDE:
                faults[j, i] = (
                    f"is too large. Keep numbers within ±{MAX_MAGNITUDE:g}, "
                    "and leave a failed run's output empty."
                )
            column.append(cell if (j, i) in faults else number)
        if grouped:
            notes.append(
                f"In {names[j]!r}, {grouped} was read as {numbers.value(grouped, next(iter(known))):.15g}."
            )
        if any(cell.endswith("%") and numbers.marks(cell) for cell in cells[:100]):
            notes.append(f"The percentages in {names[j]!r} were read as shares of 1.")
        columns.append(column)
    return columns, faults, notes


def _grid(data: bytes) -> Grid:
    limits.require_bytes(len(data))
    if data.startswith(b"PK\x03\x04"):
        return read_workbook(data)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("it is an old or protected Excel file. Save it as xlsx or CSV, without a password.")
    return read_text(data)


def read_table(data: bytes, source: str, inputs: Inputs = NO_INPUTS) -> Table:
    """The column of a category among the `inputs` stays text, even where it looks like numbers or gaps."""
    try:
        grid = _grid(data)
        header, body, width, skipped = arrange(
            grid, {key(level) for each in inputs.values() for level in each.levels}
        )
    except InputError as error:
        raise InputError(f"Cannot read {source}: {error}") from None
    limits.require_shape(0, 0, width * len(body))
    given = [_name(cell) for cell in header or []] + [""] * (width - len(header or []))
    raw: list[Sequence[str]] = list(
        zip(*(row.cells + [""] * (width - len(row.cells)) for row in body), strict=True)
    )
    kept = [j for j in range(width) if given[j] or any(raw[j])]
    wanted = [given[j] or f"column {j + 1}" for j in kept]
    raw, names = [raw[j] for j in kept], unique(wanted)
    texts = {
        j: raw[j] for name, each in inputs.items() if each.levels and (j := find(name, names)) is not None
    }
    raw = [[""] * len(body) if j in texts else cells for j, cells in enumerate(raw)]
    columns, faults, assumed = _parse(raw, names, grid.separator)
    notes = [f"Read {len(body):,} rows of {source} as {grid.form}.", *grid.notes, *skipped, *assumed]
    notes += ["There is no header, so the columns are numbered."] * (header is None)
    notes += [
        f"A second column {old!r} is now {new!r}."
        for old, new in zip(wanted, names, strict=True)
        if old != new
    ]
    table = Table(source, names, columns, [row.number for row in body], header is not None, notes, faults, {})
    for j, cells in enumerate(raw):
        if (
            j in texts
            or table.is_text(j)
            or (STATUS.fullmatch(key(names[j])) and float not in map(type, columns[j]))
        ):
            columns[j] = [cell or None for cell in texts.get(j, cells)]
            for i in range(len(cells)):
                faults.pop((j, i), None)
        elif any(map(_LABEL.fullmatch, cells[:1000])):
            table.labels[j] = [cell or None for cell in cells]
    return table


def read_file(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(limits.MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
