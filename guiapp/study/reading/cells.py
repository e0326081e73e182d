"""From a column's text to its numbers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, partial

import numpy as np

from guiapp.core.checks import MAX_MAGNITUDE, Array
from guiapp.study.reading import durations, numbers
from guiapp.study.reading.grid import SAMPLE, Texts

_WITH_UNIT = re.compile(r"([$€£¥]?) ?([-+−]?[\d.,]+(?:[eE][-+]?\d+)?) ?([^\d\s.,:/±×x*-][^\s,:]{0,8})?")
_AMBIGUOUS = (
    "may have a decimal mark or a thousands separator, and no other number tells which. "
    "Save it without thousands separators, or with one more decimal."
)
_TOO_LARGE = f"is too large. Keep numbers within ±{MAX_MAGNITUDE:g}, and leave a failed run's output empty."


def _without_unit(cells: Texts) -> tuple[Texts, str]:
    """Return the cells without a unit or currency that all the numbers carry, and that unit (or "")."""
    bare, units = {}, set()
    for cell in dict.fromkeys(cells):
        if numbers.is_gap(cell):
            continue
        if numbers.marks(cell) or not (match := _WITH_UNIT.fullmatch(cell)) or not numbers.marks(match[2]):
            return cells, ""
        bare[cell] = match[2]
        units.add(match[1] + (match[3] or ""))
    return (Texts(bare.get(cell, cell) for cell in cells), units.pop()) if len(units) == 1 else (cells, "")


@dataclass
class Cells:
    """Reads one column's numbers. Most cells are converted at once, and the rest one by one in `settle`."""

    name: str
    texts: Texts
    wanted: bool = False  # whether the user has named it as an input or output
    timed: bool = True  # at first, whether to look for durations; afterwards, whether the column has them
    values: Array = field(init=False)  # NaN where a cell is no number
    faults: dict[int, str] = field(default_factory=dict)  # by index: why a number cannot be used
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._bare = self.texts
        self.values, self._mark, self.evidence = numbers.quickly(self.texts)
        if not self._odd():
            self.timed = False
            return
        if np.isnan(self.values).all():
            self._bare, unit = _without_unit(self.texts)
            if unit:
                self.notes.append(f"The unit {unit!r} was taken off the numbers in {self.name!r}.")
                self.values, self._mark, self.evidence = numbers.quickly(self._bare)
        filled = [cell for cell in self._bare[:SAMPLE] if not numbers.is_gap(cell)]
        self.timed = self.timed and durations.are_durations(self.name, filled, self.wanted)
        if self.timed:
            self._read_durations(filled)
        odd = set(self._bare.at(self._odd()))
        self.evidence |= {mark for cell in odd if len(mark := numbers.marks(cell)) == 1}

    def _odd(self) -> list[int]:
        return np.flatnonzero(np.isnan(self.values)).tolist()

    def _read_durations(self, filled: list[str]) -> None:
        seconds = cache(partial(durations.seconds, name=self.name))
        self.values = np.array(list(map(seconds, self.texts)), dtype=float)
        self._bare, self._mark, self.evidence = Texts([""] * len(self.texts)), "", set()
        example = min((cell for cell in filled if seconds(cell) is not None), key=len)
        reading = f"{example} is {seconds(example):.15g}"
        self.notes.append(f"The durations in {self.name!r} were read as seconds: {reading}.")

    def doubtful(self) -> str:
        """Return the ambiguous numbers, such as 1,234, among the first 2,000 cells, joined into one text."""
        return "".join(filter(numbers.is_ambiguous, self._bare[:2000]))

    def settle(self, overall: set[str]) -> None:
        """Read the cells that the quick pass left.

        An ambiguous one such as 1,234 takes the decimal mark of its column, or else the file's (`overall`).
        """
        known = self.evidence or overall
        if self._mark and known != {self._mark}:
            self.values[:] = np.nan
        odd, grouped = self._odd(), list[str]()

        @cache
        def read(cell: str) -> tuple[float, str]:
            if not (marks := numbers.marks(cell)):
                return np.nan, ""
            if numbers.is_ambiguous(cell):
                if len(known) != 1:
                    return np.nan, _AMBIGUOUS
                if (marks := min(known)) not in cell:
                    grouped.append(f"{cell} was read as {numbers.value(cell, marks):.15g}")
            number = numbers.value(cell, marks[0])
            return (number, "") if abs(number) <= MAX_MAGNITUDE else (np.nan, _TOO_LARGE)

        found = list(map(read, self._bare.at(odd)))
        self.values[odd] = [number for number, _ in found]
        self.faults = {i: fault for i, (_, fault) in zip(odd, found, strict=True) if fault}
        if grouped:
            self.notes.append(f"In {self.name!r}, {grouped[0]}.")
        if any(cell.endswith("%") and numbers.marks(cell) for cell in self._bare[:100]):
            self.notes.append(f"The percentages in {self.name!r} were read as shares of 1.")


def settle(columns: Sequence[Cells], separator: str) -> list[str]:
    """Agree on the file's decimal mark, finish reading each column, and say what was assumed."""
    overall = set[str]().union(*(column.evidence for column in columns))
    if not overall:  # spreadsheets separate by semicolons where the comma is the decimal mark
        doubtful = "".join(column.doubtful() for column in columns)
        usual, other = (",", ".") if separator == ";" else (".", ",")
        overall = {usual} if other not in doubtful and usual in doubtful else set()
    for column in columns:
        column.settle(overall)
    if "," not in overall:
        return []
    where = " where they can be nothing else" if "." in overall else ""
    return [f"Commas in numbers were read as decimal marks{where}."]
