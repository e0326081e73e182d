"""Take out a block of named constants that stands beside the table of runs."""

import re
from collections.abc import Container

import numpy as np

from guiapp.core.space.labels import key
from guiapp.core.wording import listed
from guiapp.study.reading import numbers
from guiapp.study.reading.grid import SAMPLE, Row

_NAME = re.compile(r"(?!about )[^\W\d][^.,]*(?<! \d)|[^\W\d]{2,}\..*")  # unlike a mistyped number such as O.5


def are_names(labels: list[str]) -> bool:
    """Whether most labels differ by more than a number, unlike labels of runs such as job1 and job2."""
    return len({re.sub(r"\d+", "", label) for label in labels}) > 0.6 * len(labels)


def _names(cells: np.ndarray, own: np.ndarray, j: int) -> list[str]:
    """Return the names of the numbers in rows `own` of column j, if each has one beside it or above it."""
    heading, left = cells[own[0] - 1, j], j - 1 - (cells[own[0], j - 1] in ("=", ":"))
    for names, is_sure in (
        (cells[own, left], not heading or (len(own) > 1 and are_names(list(cells[own, left])))),
        (cells[own - 1, j], len(own) > 1),
        (cells[own, j + 1], not heading),  # under a heading, they are remarks on the first results
    ):
        if is_sure and len(set(names)) == len(own) and all(map(_NAME.fullmatch, names)):
            return [] if any(map(numbers.is_gap, names)) else list(names)
    return []


def without_constants(rows: list[Row], expected: Container[str]) -> tuple[list[Row], list[str]]:
    """Return the rows with any block of constants emptied, and notes. `expected` names are the table's."""
    places = [i for i, row in enumerate(rows[:SAMPLE]) if not row.comment]
    cells = np.full((len(places) + 1, max((rows[i].size for i in places), default=0) + 1), "", dtype=object)
    is_number, notes = np.zeros(cells.shape, dtype=bool), []  # the last row and column stay empty
    for k, i in enumerate(places):
        cells[k, : rows[i].size] = rows[i].cells
        is_number[k, : rows[i].size] = [bool(numbers.marks(cell)) for cell in rows[i].cells]
    main = int(
        np.abs(is_number.sum(0) - np.median([*is_number.sum(0)[is_number.sum(0) > 3], len(cells)])).argmin()
    )
    for j in np.flatnonzero(is_number.any(0)).tolist():
        own, runs = np.flatnonzero(is_number[:, j]), np.flatnonzero(is_number[:, main])
        is_apart = 0 < 2 * len(own) <= len(runs) or len(runs) + 2 < len(own)
        if not is_apart or own[-1] == SAMPLE - 1 or key(cells[own[0] - 1, j]) in expected:
            continue
        if names := _names(cells, own, j):
            # The block takes in the columns beside it that end where it does, such as its units.
            ends = [k for k, column in enumerate(cells.T) if any(column) and not any(column[own[-1] + 1 :])]
            block = [k for k in ends if {*range(min(j, k), max(j, k))} <= {*ends, j} and k != main]
            cells[: own[-1] + 1, [*block, j]], is_number[:, [*block, j]] = "", False
            notes.append(f"The constants beside the table ({listed(names)}) were skipped.")
    emptied = {i: Row.of(rows[i].number, cells[k]) for k, i in enumerate(places if notes else ())}
    top = (emptied.get(i, row) for i, row in enumerate(rows[:SAMPLE]))
    return [row for row in top if row.packed or row.comment] + rows[SAMPLE:], notes
