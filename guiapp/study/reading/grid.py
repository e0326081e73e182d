"""A file as rows of cells, before anything is known of their meaning.

Millions of cells would take a gigabyte as strings of their own, so each row or column is packed into one.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

SAMPLE = 300  # rows from which a table's form is told
BETWEEN = "\0"  # separates packed cells; no text file or workbook holds this character
UNCOMPUTED = "#UNCOMPUTED!"  # stands for a workbook's formula that has no value
_BATCH = 20_000  # cells that are unpacked at one time


class Row(NamedTuple):
    number: int  # as an editor or a spreadsheet shows it
    packed: str
    size: int  # the number of cells
    comment: bool = False
    mark: str = ""  # what was taken off the start of a comment

    @classmethod
    def of(cls, number: int, cells: Iterable[str], comment: bool = False, mark: str = "") -> Self:
        """Pack a row. The cells are stripped, and the empty ones at the end are left out."""
        packed = BETWEEN.join(map(str.strip, cells)).rstrip(BETWEEN)
        return cls(number, packed, packed.count(BETWEEN) + bool(packed), comment, mark)

    @property
    def cells(self) -> list[str]:
        return self.packed.split(BETWEEN) if self.packed else []


class Grid(NamedTuple):
    rows: list[Row]  # without the empty ones
    form: str  # how they were read, in a few words
    separator: str = ""
    notes: tuple[str, ...] = ()
    hidden_rows: frozenset[int] = frozenset()  # by number
    hidden_columns: frozenset[int] = frozenset()  # from 0
    sheet: str = ""
    encoding: str = ""  # unless it is Unicode


class Texts(Sequence[str]):
    """A column's cells, packed into one string. A list of them is only kept once one is indexed."""

    def __init__(self, cells: Iterable[str]) -> None:
        self.packed = BETWEEN.join(cells)

    @cached_property
    def _cells(self) -> list[str]:
        return list(self)

    def __len__(self) -> int:
        return self.packed.count(BETWEEN) + 1

    def __iter__(self) -> Iterator[str]:
        return iter(self.packed.split(BETWEEN))

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice) and index.start is None and (index.stop or 0) > 0:
            return self.packed.split(BETWEEN, index.stop)[index]
        return self._cells[index]

    def at(self, places: Sequence[int]) -> list[str]:
        return [self._cells[i] for i in places]


def transposed(rows: Sequence[Row], width: int) -> list[Texts]:
    parts: list[list[str]] = [[] for _ in range(width)]
    step = 1 + _BATCH // width
    for start in range(0, len(rows), step):
        padded = [row.packed + BETWEEN * (width - row.size) for row in rows[start : start + step]]
        cells = BETWEEN.join(padded).split(BETWEEN)
        for j, part in enumerate(parts):
            part.append(BETWEEN.join(cells[j::width]))
    return list(map(Texts, parts))
