"""Take out a block of named constants that stands beside the table of runs."""

import re
from collections.abc import Container

import numpy as np
from numpy.typing import NDArray

from guiapp.core.checks import Index
from guiapp.core.space.labels import key
from guiapp.core.wording import listed
from guiapp.study.reading import numbers
from guiapp.study.reading.grid import SAMPLE, Row

_NAME = re.compile(r"(?!about )[^\W\d][^.,]*(?<! \d)|[^\W\d]{2,}\..*")  # unlike a mistyped number such as O.5


def are_names(labels: list[str]) -> bool:
    """Whether most labels differ by more than a number, unlike labels of runs such as job1 and job2."""
    return len({re.sub(r"\d+", "", label) for label in labels}) > 0.6 * len(labels)


def _names(cells: NDArray, own: Index, j: int) -> list[str]:
    """Return the names of the numbers in rows `own` of column j, if each has one beside it or above it."""
    has_heading = any(cells[: own[0], j])
    left = j - 2 if cells[own[0], j - 1] in ("=", ":") else j - 1
    is_list = len(own) > 1 and are_names(list(cells[own, left])) and not any(cells[own[-1] + 1 :, left])
    for names, is_sure in (
        (cells[own, left], is_list or not has_heading),
        (cells[own - 1, j], len(own) > 1),
        (cells[own, j + 1], not has_heading),  # under a heading, they are remarks on the first results
    ):
        if is_sure and len(set(names)) == len(own) and all(map(_NAME.fullmatch, names)):
            return [] if any(map(numbers.is_gap, names)) else list(names)
    return []


def without_constants(rows: list[Row], expected: Container[str]) -> tuple[list[Row], list[str]]:
    """Return the rows with any block of constants emptied, and notes. `expected` names are the table's."""
    top = [row for row in rows[:SAMPLE] if not row.comment]
    width = max((row.size for row in top), default=0) + 1  # the last row and column stay empty
    padded = [[*row.cells, *[""] * (width - row.size)] for row in top]
    cells = np.array([*padded, [""] * width], dtype=object)
    is_number = np.vectorize(numbers.marks, otypes=[object])(cells) != ""
    counts = is_number.sum(0)
    runs = np.median(counts[counts > 0.4 * counts.max()]) if counts.any() else 0
    notes = []
    for j in np.flatnonzero((counts > 0) & ((2 * counts <= runs) | (counts > runs + 2))).tolist():
        own = np.flatnonzero(is_number[:, j])
        is_table = own[-1] >= SAMPLE - 1 or any(key(cell) in expected for cell in cells[: own[0], j])
        if not is_table and (names := _names(cells, own, j)):
            # The block takes in the columns beside it that end where it does, such as its units.
            ends = {k for k, column in enumerate(cells.T) if any(column) and not any(column[own[-1] + 1 :])}
            block = [k for k in {*ends, j} if {*range(min(j, k), max(j, k))} <= {*ends, j}]
            cells[: own[-1] + 1, block] = ""
            notes.append(f"The constants beside the table ({listed(names)}) were skipped.")
    emptied = {row.number: Row.of(row.number, cells[k]) for k, row in enumerate(top if notes else ())}
    kept = (emptied.get(row.number, row) for row in rows[:SAMPLE])
    return [row for row in kept if row.packed or row.comment] + rows[SAMPLE:], notes
