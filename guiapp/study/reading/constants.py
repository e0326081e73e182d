"""Take out a block of constants that stands beside the table of runs."""

import re
from collections.abc import Container, Iterator
from itertools import groupby, pairwise

from guiapp.core.space.labels import key
from guiapp.core.wording import listed
from guiapp.study.reading import numbers
from guiapp.study.reading.choices import remedy
from guiapp.study.reading.grid import SAMPLE, Row

Line = tuple[int, list[str], str]  # a row's number, its cells and their kinds
_RESULT = re.compile(r"y\d*|out(put)?|result|response", re.IGNORECASE)
_VALUE = re.compile(r"val(ues?|eur|or)?\.?|wert|settings?", re.IGNORECASE)
_MISTYPED = re.compile(r"^\W*\d|^\w?[.,]\d|\d[.,]\w+$| \d+$")  # a number such as 1O, O.5 or about 3


def are_names(labels: list[str]) -> bool:
    """Whether most labels differ by more than a number, unlike labels of runs such as job1 and job2."""
    return len({re.sub(r"\d+", "", label) for label in labels}) > 0.6 * len(labels)


class _Block:
    """Some neighbouring columns of the first rows."""

    def __init__(self, rows: list[Line], columns: range) -> None:
        self.columns = columns
        part = slice(columns.start, columns.stop)
        self.lines = [(number, cells[part], kinds[part]) for number, cells, kinds in rows if any(cells[part])]
        self.numbered = [line for line in self.lines if "n" in line[2]]
        self.count = sum(kinds.count("n") for *_, kinds in self.numbered)

    @property
    def end(self) -> int:
        return self.numbered[-1][0]

    def _labels(self) -> list[str]:
        """The text before each row's first number, or else that after it."""
        places = [(cells, kinds.index("n"), kinds) for _, cells, kinds in self.numbered]
        before = [words[-1] for cells, j, _ in places if (words := [c for c in cells[:j] if c.strip("=:")])]
        return before or [cells[j + 1] for cells, j, kinds in places if kinds[j + 1 :].startswith("t")]

    @property
    def headings(self) -> list[str]:
        """The names above the block's first numbers; none if the first is a word such as "value"."""
        first, _, kinds = self.numbered[0]
        above = next((cells for number, cells, _ in reversed(self.lines) if number < first), [])
        names = [cell for cell, kind in zip(above, kinds, strict=False) if cell and kind == "n"]
        return [] if names and _VALUE.fullmatch(names[0]) else names

    def _stacked(self) -> list[str]:
        """Return the names if each stands above its number in a single column, and else an empty list."""
        pairs = [(a[1][0], b[2][0]) for a, b in pairwise(self.lines) if a[2][0] == "t"]
        names = [name for name, below in pairs if below == "n" and not _MISTYPED.search(name)]
        return names if len(set(names)) == len(self.numbered) > 1 and self.count == len(names) else []

    def constants(self, runs: "_Block", gap: bool, expected: Container[str]) -> list[str]:
        """Return the names of the block's constants, or an empty list if it holds something else.

        `runs` is the main block, and `gap` says whether an empty column separates the two. Being shorter than
        `runs` proves nothing, since a column of results may be filled for the first runs only.
        """
        own, others = ([line[0] for line in block.numbered] for block in (self, runs))
        if not own or own == others:
            return []
        labels, headings = self._labels(), self.headings
        if any(key(name) in expected or _RESULT.fullmatch(name) for name in headings):
            return []
        short = len(own) < len(others) and self.end < runs.end
        if len(self.columns) == 1 and (names := self._stacked()) and (names[2:] or self.end != runs.end):
            return names
        if len(set(labels)) >= 0.8 * len(own):
            paired = all(re.fullmatch("(tt?n|nt)[^n]*", kinds) for *_, kinds in self.numbered)
            is_apart = gap or (paired and short and len(self.lines) <= len(own) + 2)
            named = short and labels[1:] and are_names(labels) and not self._has_remarks()
            return labels if is_apart and (named or not headings) else []
        in_a_row = len(own) == 1 and len(others) > 3 and runs.count > 1.5 * len(others)
        on_the_left = self.columns.start < runs.columns.start and self.count == len(self.columns)
        if in_a_row and (gap or on_the_left):
            return headings or list(filter(None, self.numbered[0][1]))
        return []

    def _has_remarks(self) -> bool:
        """Whether the block's words only come after its numbers, as remarks come after results."""
        return all(kinds.lstrip().startswith("n") for *_, kinds in self.numbered)


def _found(sample: list[Line], expected: Container[str]) -> Iterator[tuple[_Block, list[str]]]:
    filled = {j for _, cells, kinds in sample if "n" in kinds for j, cell in enumerate(cells) if cell}
    spans = [
        list(span) for used, span in groupby(range(max(filled, default=0) + 1), filled.__contains__) if used
    ]
    blocks = [_Block(sample, range(span[0], span[-1] + 1)) for span in spans]
    if not blocks:
        return
    main = max(blocks, key=lambda block: block.count)
    for block in blocks:
        if block is not main and (names := block.constants(main, True, expected)):
            yield block, names
    whole = main.columns
    for side in (lambda size: (whole[:size], whole[size:]), lambda size: (whole[-size:], whole[:-size])):
        for size in range(min(4, len(whole) - 2), 0, -1):  # a name, a value, a unit and a remark
            edge, rest = (_Block(sample, columns) for columns in side(size))
            if rest.numbered and (names := edge.constants(rest, False, expected)):
                yield edge, names
                break


def without_constants(rows: list[Row], expected: Container[str]) -> tuple[list[Row], list[str]]:
    """Return the rows with any block of constants emptied, and notes. The other cells keep their columns.

    `expected` has the keys of names that belong to the table.
    """
    sample = [(row.number, row.cells, numbers.kinds(row.cells)) for row in rows[:SAMPLE] if not row.comment]
    notes = []
    for block, names in _found(sample, expected):
        start, stop = block.columns.start, block.columns.stop
        if any(any(row.cells[start:stop]) for row in rows[SAMPLE:-SAMPLE]):
            continue
        top = [
            Row.of(row.number, [*row.cells[:start], *[""] * (stop - start), *row.cells[stop:]])
            if row.number <= block.lines[-1][0] and not row.comment
            else row
            for row in rows[:SAMPLE]
        ]
        rows = [row for row in top if row.packed or row.comment] + rows[SAMPLE:]
        may_be_results = start > 0 and block.headings
        advice = remedy("these are the first results", "--output", *block.headings) if may_be_results else ""
        notes.append(f"The constants beside the table ({listed(names)}) were skipped.{advice}")
    return rows, notes
