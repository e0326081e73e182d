"""Find summary rows by their labels, such as "mean" or "total"."""

import re
from collections.abc import Container, Sequence
from itertools import takewhile

from guiapp.core.space.labels import key
from guiapp.study.reading import numbers
from guiapp.study.reading.grid import SAMPLE, Row

_LABEL = re.compile(
    r"(?:(?:grand|overall|sample|column) )?"
    r"(?:(?:sub)?totals?|sum(?:me)?|count|mean|average|avg|median|min(?:imum)?|max(?:imum)?|range|var(?:iance)?"
    r"|s\.?d|std?[._ ]{0,2}(?:dev(?:iation)?|err(?:or)?)?(?:\.[sp])?|standard (?:deviation|error)|sigma|[σμµ]"
    r"|mittelwert|standardabweichung|stabw|moyenne|[ée]cart[ -]type)"
    r"(?: value)?\.?(?: ?[(\[].*[)\]])? ?[:=]?",
    re.IGNORECASE,
)
MAX_SEARCHED = 5000  # rows; a longer table is searched only at its ends


def _is_word(cells: list[str], j: int) -> bool:
    return j < len(cells) and (numbers.kinds([cells[j]]) == "t" or cells[j].endswith("%"))


def labels(rows: Sequence[Row], levels: Container[str]) -> dict[int, int]:
    """Map the number of each row with a label such as "mean" to the label's column. Levels are no labels."""
    searched = rows if len(rows) <= MAX_SEARCHED else [*rows[:SAMPLE], *rows[-SAMPLE:]]
    found, previous = {}, None
    for row in searched:
        cells = row.cells
        places = (
            j
            for j, cell in enumerate(cells)
            if cell[:1].isalpha() and _LABEL.fullmatch(cell) and key(cell) not in levels
        )
        j = next(places, None)
        if j is None and previous is not None:  # any word may follow, such as CoV or 25%
            j = previous if _is_word(cells, previous) and not _is_word(rows[0].cells, previous) else None
        if (previous := j) is not None:
            found[row.number] = previous
    return found


def by_label(rows: Sequence[Row], found: dict[int, int]) -> set[int]:
    """Return the numbers of the rows whose label alone shows that they are summaries.

    A label is not always enough: in a column of text, "max" may be the name of a case.
    """
    leading = {
        row.number: row.cells[found[row.number]]
        for row in rows
        if row.number in found and "n" not in numbers.kinds(row.cells[: found[row.number]])
    }
    others = [row.cells for row in rows[:SAMPLE] if row.number not in leading]
    if not leading or not others:
        return set()
    holds = {j: set(numbers.kinds([c[j] for c in others if c[j:] and c[j]])) for j in set(found.values())}
    top, bottom = (
        set(takewhile(leading.__contains__, (row.number for row in end))) for end in (rows, reversed(rows))
    )
    among_runs = {label for number, label in leading.items() if number not in bottom}
    return {
        number
        for number, label in leading.items()
        if holds[found[number]] == {"n"}
        or (number in top | bottom and not holds[found[number]])
        or (number in bottom and label not in among_runs)
    }
