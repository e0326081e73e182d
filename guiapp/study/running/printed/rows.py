"""Lines of numbers, and tables whose header names outputs."""

import math
import re
from collections.abc import Sequence
from typing import Self

from guiapp.core.space.labels import find
from guiapp.study.reading import numbers, words
from guiapp.study.running import units
from guiapp.study.running.printed import quantities
from guiapp.study.running.simulators import Quantity

ASIDE = re.compile(r"\W*(warning|error|note)\b", re.IGNORECASE)
_ROWS = re.compile(r"((?:^[ \t|]*(?:\(?[-+−]?(?:\.?\d|nan\b|inf)|\*{4,}[ \t]+[-*\d]).*\n)++)", re.M | re.I)
_NEAR = 5  # lines: between a header and its first row, or among the last rows


def cells(line: str) -> list[str]:
    line = line.replace("|", " ").strip()
    return re.split(r"\s*[,;]\s+|\s*;\s*|\s+", line) if re.search(r"[\s;]", line) else line.split(",")


def _number(cell: str) -> float | None:
    if "." in numbers.marks(cell):
        return numbers.value(cell, ".")
    return math.nan if cell.lower().lstrip("+-") in ("nan", "inf") else None


def line_of_numbers(line: str) -> list[float] | None:
    values = [value for cell in cells(line) if (value := _number(cell)) is not None]
    return values if len(values) == len(cells(line)) else None


def begins_with_number(line: str) -> bool:
    return bool(_ROWS.match(f"{line}\n"))


def is_label(line: str) -> bool:
    """Whether a line announces what the next one holds."""
    return line.rstrip().endswith((":", "="))


def column(name: str, header: list[str]) -> tuple[int, str] | None:
    """Return the index of a name in the header, and any unit that follows it, as in drag [N] or drag_N."""
    if (j := find(name, header)) is not None:
        return j, ""
    if (j := find(name, [re.sub(r"[\[(].*", "", word) for word in header])) is not None:
        return j, quantities.bracketed_unit(re.sub(r"^[^\[(]*", "", header[j]))
    if (j := find(name, [re.sub(r"[_ /][^_ /]{1,4}$", "", word) for word in header])) is not None:
        return j, suffix if units.is_known(suffix := re.split(r"[_ /]", header[j])[-1]) else ""
    return None


def headers(line: str) -> list[list[str]]:
    """Return the ways to split a header: at every space, or only at wide ones."""
    text = line.strip().lstrip("#%").strip(" \t|")
    splits = cells(re.sub(r"\s+(?=[\[(])", "", text)), re.split(r"\s*[,;\t|]\s*|\s{2,}", text)
    return [[word.strip('"') for word in each] for each in splits if "n" not in numbers.kinds(each)]


class PrintedTable:
    """A table that is read piece by piece. Only its last row is kept."""

    def __init__(self, title: str, header: list[str], names: Sequence[str]) -> None:
        self.title, self.header = title, header  # the header as it was printed, and its cells
        columns = {name: found for name in names if (found := column(name, header))}
        self._places = {name: j for name, (j, _) in columns.items()}
        self._units = {name: unit for name, (_, unit) in columns.items()}
        self.last: list[str] = []
        self.count = 0  # of its rows
        self._after: list[str] = []  # the first and the latest lines of text since the last row
        self._rival = ""  # a later line that may be a row too

    @classmethod
    def under(cls, line: str, below: str, names: Sequence[str]) -> Self | None:
        """Return an empty table, if the line is a header with any of the names, and a row is close below."""
        lines = [each for each in below.split("\n", _NEAR)[:_NEAR] if any(map(str.isalnum, each))][:2]
        if not any(map(begins_with_number, lines)):
            return None
        for table in (cls(line, header, names) for header in headers(line)):
            if table._places and any(are_rows := list(map(table._row, lines))):
                if not are_rows[0] and len(marks := cells(lines[0].lstrip("#% "))) == len(table.header):
                    for name, j in table._places.items():  # a row of units
                        table._units[name] = quantities.bracketed_unit(f"[{marks[j].strip('[]()')}]")
                return table
        return None

    def _fits(self, row: list[str]) -> bool:
        return len(row) == len(self.header) and all(quantities.read(row[j]) for j in self._places.values())

    def _row(self, line: str) -> list[str] | None:
        return row if self._fits(row := cells(line)) and begins_with_number(line) else None

    def _goes_on(self, row: list[str]) -> bool:
        """Whether a row belongs to the table: it follows the last, or counts on after a message."""
        if not self.last or all(map(ASIDE.match, self._after)):
            return True
        now, before = _number(row[0]), _number(self.last[0])
        has_counter = 0 not in self._places.values()
        is_counted = has_counter and now is not None and before is not None and now > before
        return is_counted and len(cells(self._after[-1])) != len(self.header)  # else that may be a header

    def read(self, text: str) -> None:
        """Take in the next whole lines."""
        for k, part in enumerate(_ROWS.split(text)):  # every second part is a block of rows
            lines = part.rsplit("\n", _NEAR + 1)[-_NEAR - 1 : -1]
            if found := [(i, row) for i, line in enumerate(lines) if k % 2 and (row := self._row(line))]:
                i, row = found[-1]
                lines = lines[i + 1 :]
                if not self._rival and self._goes_on(self._row(part[: part.index("\n")]) or row):
                    self.last, self._after = row, []
                    self.count += part.count("\n") - len(lines)
                elif not self._rival and not is_label(self._after[-1]):
                    self._rival = " ".join(row)
            for line in lines:
                if line == self.title:
                    self._after, self._rival = [], ""
                elif any(map(str.isalnum, line)):
                    self._after = [*self._after[:1], *self._after[1:][-_NEAR:], line]

    def results(self) -> dict[str, Quantity]:
        """Return the last row's values. They are missing if a failure, a total or a stray row follows it."""

        def quantity(name: str, cell: str) -> Quantity:
            value = _number(cell)
            read = (quantities.read(cell) or quantities.missing()) if value is None else Quantity(value)
            return read._replace(unit=read.unit or self._units[name])

        odd = [line for line in self._after if words.tells_of_failure(line) or self._fits(cells(line))]
        odd += [line for line in self._after[:1] if begins_with_number(line) and cells(line)[1:]]
        if rival := self._rival or "".join(odd[:1]):
            reason = f"Its table is followed by {rival.strip()!r:.200}. Print the result as NAME = NUMBER."
            return dict.fromkeys(self._places, quantities.missing(reason))
        return {name: quantity(name, self.last[j]) for name, j in self._places.items() if self.last}
