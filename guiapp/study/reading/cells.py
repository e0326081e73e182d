"""From a column's text to its numbers or levels."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial

import numpy as np

from guiapp.core.checks import MAX_MAGNITUDE, Array
from guiapp.core.space.labels import find, key
from guiapp.study.entries import Cell, Column, Curve, Value
from guiapp.study.reading import durations, numbers, words
from guiapp.study.reading.choices import Choices
from guiapp.study.reading.grid import SAMPLE, UNCOMPUTED, Texts

GUARD = re.compile(r"(?<![^\0])'(?=[-=+@])")  # Kriglab's CSV puts it before text that starts like a formula
MAX_LEVELS = 12  # that a column may repeat and be a category beyond doubt
_CODE = re.compile(r"0\d+|\d{16,}")  # such as 007, which loses digits as a number
_WITH_UNIT = re.compile(r"([$€£¥]?) ?([-+−]?[\d.,]+(?:[eE][-+]?\d+)?) ?([^\d\s.,:/±×x*-][^\s,:]{0,8})?")
_AMBIGUOUS = (
    "may have a decimal mark or a thousands separator, and no other number tells which. "
    "Save it without thousands separators, or with one more decimal."
)
_TOO_LARGE = f"is too large. Keep numbers within ±{MAX_MAGNITUDE:g}."
_UNCOMPUTED = (
    "stands for a formula that nothing has computed. Open the workbook in a spreadsheet, and save it."
)


@dataclass(frozen=True, eq=False)
class Field:
    """One column of a table."""

    name: str
    texts: Texts  # as written
    values: Array  # NaN where a cell is no number
    faults: Mapping[str, str] = field(default_factory=dict)  # by text: why what should be a number is none
    is_text: bool = False
    is_duration: bool = False
    unit: str = ""
    role: str = ""  # if the file says which it has
    why: str = ""  # if that role is "ignored"; it follows the name in a note
    column: Column | None = None  # if it holds curves. Their `values` only tell them apart.
    curves: Sequence[Curve | None] = ()

    @property
    def odd(self) -> list[int]:
        """The indices of the cells that are not numbers."""
        return np.flatnonzero(np.isnan(self.values)).tolist()

    @property
    def is_empty(self) -> bool:
        return not self.is_text and not self.faults and bool(np.isnan(self.values).all())

    def cells_for(self, column: Column) -> list[Cell]:
        """Return the cells for a study's column. Curves keep their positions, if it has others."""
        if self.column is None:
            return list(self.cells(numeric=column.role != "ignored" and not column.category))
        if (stated := self.column.positions) == column.positions:
            return list(self.curves)
        own = (each and replace(each, positions=each.positions or stated) for each in self.curves)
        return [
            replace(each, positions=()) if each and each.positions == column.positions else each
            for each in own
        ]

    def cells(self, *, numeric: bool) -> list[Value]:
        """Return the cells as a study stores them. Unless `numeric`, words and leading zeros are kept."""
        if not numeric and (self.is_text or any(map(_CODE.fullmatch, self.texts[:1000]))):
            return [text or None for text in self.texts]
        distinct = np.unique(self.values)  # replicates share their floats
        cells: list[Value] = distinct.astype(object)[np.searchsorted(distinct, self.values)].tolist()
        for i in self.odd:
            cells[i] = None if numeric or numbers.is_missing(self.texts[i]) else self.texts[i]
        return cells


def _are_levels(cells: list[str], is_last: bool) -> bool:
    """Whether a few values repeat, and some end in a letter, as 304L and 12V do.

    In the last column, a number and its unit with a space between are more likely a result.
    """
    counts = Counter(cell for cell in cells if not numbers.is_gap(cell))
    lettered = [cell for cell in counts if cell[-1].isalpha() and not (is_last and " " in cell)]
    is_sure = 2 * len(lettered) > len(counts) or any(
        counts[cell] > 1 and (cell[0].isdigit() or not is_last) for cell in lettered
    )
    return is_sure and len(counts) <= min(MAX_LEVELS, 0.7 * counts.total())


def _without_unit(cells: Texts) -> tuple[Texts, str]:
    """Return the cells without a unit or currency that all the numbers carry, and that unit (or "")."""
    bare, units = {}, set()
    for cell in (cell for cell in dict.fromkeys(cells) if not numbers.is_gap(cell)):
        if numbers.marks(cell) or not (match := _WITH_UNIT.fullmatch(cell)) or not numbers.marks(match[2]):
            return cells, ""
        bare[cell] = match[2]
        units.add(match[1] + (match[3] or ""))
    return (Texts(bare.get(cell, cell) for cell in cells), units.pop()) if len(units) == 1 else (cells, "")


class _Reading:
    """Reads one column's numbers. Most cells are converted at once, and the rest one by one in `finished`."""

    def __init__(self, name: str, texts: Texts, choices: Choices, is_last: bool) -> None:
        texts = Texts([GUARD.sub("", texts.packed)]) if "'" in texts.packed else texts
        values, self._mark, self.evidence = numbers.quickly(texts)
        self.field, self.bare, self.notes = Field(name, texts, values), texts, list[str]()
        known = next((each for other, each in choices.known.items() if key(other) == key(name)), None)
        is_category = known and known.levels
        self._is_numeric = find(name, choices.results) is not None or (known and not is_category)
        if is_category or (self.field.odd and not self._is_numeric and _are_levels(texts[:10_000], is_last)):
            self.field = replace(self.field, is_text=True)
        elif self.field.odd:
            self._look_closer(key(name) in choices.names, choices.only_points)

    def _look_closer(self, is_wanted: bool, only_points: bool) -> None:
        name, texts = self.field.name, self.field.texts
        self.bare, unit = _without_unit(texts) if np.isnan(self.field.values).all() else (texts, "")
        if unit:
            values, self._mark, self.evidence = numbers.quickly(self.bare)
            self.field = replace(self.field, values=values, unit=unit)
        filled = [cell for cell in self.bare[:SAMPLE] if not numbers.is_gap(cell)]
        if (is_wanted or not only_points) and durations.are_durations(name, filled, is_wanted):
            values = np.array(list(map(cache(partial(durations.seconds, name=name)), texts)), dtype=float)
            self.field = replace(self.field, values=values, is_duration=True, unit="s")
            self.bare, self._mark, self.evidence = Texts([""] * len(texts)), "", set()
            self.notes.append(f"The durations in {name!r} were read as seconds.")
        possible = map(numbers.marks, set(self.bare.at(self.field.odd)))
        self.evidence |= {marks for marks in possible if len(marks) == 1}

    def finished(self, overall: set[str]) -> Field:
        """An ambiguous number such as 1,234 takes the decimal mark of its column, or else the file's."""
        known = self.evidence or overall
        name, values = self.field.name, self.field.values
        if self._mark and known != {self._mark}:
            values[:] = np.nan
        odd = self.field.odd
        texts = self.bare.at(odd)
        read, faults, grouped = {}, {}, []
        for written, cell in dict(zip(self.field.texts.at(odd), texts, strict=True)).items():
            is_ambiguous = numbers.is_ambiguous(cell)
            if cell == UNCOMPUTED:
                faults[written] = _UNCOMPUTED
            elif is_ambiguous and len(known) != 1:
                faults[written] = _AMBIGUOUS
            elif numbers.overflows(cell):
                faults[written] = _TOO_LARGE
            elif marks := numbers.marks(cell):
                mark = min(known) if is_ambiguous else marks[0]
                read[cell] = numbers.value(cell, mark)
                if is_ambiguous and mark not in cell:
                    grouped.append(cell)
        values[odd] = [read.get(cell, np.nan) for cell in texts]
        self.notes += [f"In {name!r}, {cell} was read as {read[cell]:.15g}." for cell in grouped[:1]]
        if any(cell.endswith("%") and numbers.marks(cell) for cell in self.bare[:100]):
            self.notes.append(f"The percentages in {name!r} were read as shares of 1.")
        return replace(self.field, faults=faults, is_text=self.field.is_text or self._is_text(faults))

    def _is_text(self, faults: Mapping[str, str]) -> bool:
        """Whether the column is mostly words. Beside numbers, words for a missing result do not count."""
        odd = Counter(text for text in self.field.texts.at(self.field.odd) if text not in faults)
        count = len(self.field.values) - odd.total()
        if self._is_numeric or odd.total() <= count:
            return False
        # Without numbers, "shear failure" is text too, and so are remarks on the few runs that failed.
        if not count and any(words.tells_of_failure(t) and ("" in odd or not words.outcome(t)) for t in odd):
            return True
        return sum(n for text, n in odd.items() if not numbers.is_gap(text)) > count


def read(
    names: Sequence[str], texts: Sequence[Texts], separator: str, choices: Choices
) -> tuple[list[Field], list[str]]:
    """Read a file's columns, which agree on a decimal mark, and say what was assumed."""
    named = zip(names, texts, strict=True)
    columns = [_Reading(name, each, choices, is_last=each is texts[-1]) for name, each in named]
    overall = set[str]().union(*(column.evidence for column in columns))
    if not overall:  # spreadsheets separate by semicolons where the comma is the decimal mark
        cells = (cell for each in columns for cell in each.bare[:2000])
        doubtful = "".join(filter(numbers.is_ambiguous, cells))
        usual, other = (",", ".") if separator == ";" else (".", ",")
        overall = {usual} if other not in doubtful and usual in doubtful else set()
    fields = [column.finished(overall) for column in columns]
    where = " where they can be nothing else" if "." in overall else ""
    notes = [f"Commas in numbers were read as decimal marks{where}."] if "," in overall else []
    notes += [note for each, f in zip(columns, fields, strict=True) if not f.is_text for note in each.notes]
    return fields, notes
