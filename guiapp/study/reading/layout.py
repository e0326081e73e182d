"""Find the header and the body among a file's rows."""

import re
from collections import Counter
from collections.abc import Container
from typing import NamedTuple

from guiapp.core.checks import InputError
from guiapp.core.space.labels import key
from guiapp.study.reading import numbers, summaries
from guiapp.study.reading.choices import Choices, rows_named
from guiapp.study.reading.constants import without_constants
from guiapp.study.reading.grid import SAMPLE, Grid, Row

_UNIT = re.compile(
    r"[\[(].*[\])]|[-%1]?|°?[CKF]|deg|rad|rpm|bar|[kMGmµμcn]?(m|g|s|N|Pa|W|J|Hz|V|A)(\^?[23²³])?(/\w+[²³]?)?"
)
_RULE = re.compile(r"([-=_*+:|~─═ ]{2,})?")
_DIGIT = re.compile(r"\d")


class Layout(NamedTuple):
    above: list[Row]  # the rows above the header
    header: list[str] | None
    body: list[Row]
    width: int
    labelled: Container[int]  # rows of the body with a word such as "max", which may yet be summaries
    notes: list[str]


class _Shape(NamedTuple):
    """What most rows of numbers look like."""

    width: int
    numeric: list[int]  # columns

    def balance(self, row: Row) -> tuple[int, int]:
        """Count the numbers and the words that a row has in the numeric columns."""
        own = numbers.kinds(row.cells).ljust(self.width)
        return sum(own[j] == "n" for j in self.numeric), sum(own[j] == "t" for j in self.numeric)

    def is_run(self, row: Row) -> bool:
        found, words = self.balance(row)
        return not row.comment and found > words and 2 * found >= len(self.numeric)


def _are_units(cells: list[str]) -> bool:
    """Whether the cells are a row of units. A column without a unit may have 1."""
    return "t" in numbers.kinds(cells) and all(map(_UNIT.fullmatch, cells))


def _header(above: list[Row], numeric: list[int], width: int) -> Row | None:
    """Return the last row that names most numeric columns, or the row before it if it holds only units."""

    def names(row: Row) -> bool:
        kinds = numbers.kinds(row.cells).rjust(width if row.size == width - 1 else 0).ljust(width)
        named = sum(kinds[j] == "t" for j in numeric)
        return 2 * named > len(numeric) and (not row.comment or row.size == width)

    rows = [row for row in above if names(row)]
    rows = [row for row in rows if not row.comment] or rows
    if len(rows) > 1 and rows[-2].number + 1 == rows[-1].number and rows[-2].size >= width:
        last = rows[-1].cells
        if 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in last) > len(last):
            return rows[-2]
    return rows[-1] if rows else None


def _uncommented(row: Row, levels: Container[str]) -> Row:
    if row.size > 1 and key(first := (row.mark + row.cells[0]).strip()) in levels:
        return Row.of(row.number, [first, *row.cells[1:]])
    return row


def _shape(rows: list[Row]) -> _Shape:
    for sample in (rows[:SAMPLE], rows[-SAMPLE:]):
        kinds = (numbers.kinds(row.cells) for row in sample if not row.comment)
        if counted := [each for each in kinds if "n" in each]:
            width = max(Counter(map(len, counted)).items(), key=lambda item: (item[1], item[0]))[0]
            columns = ("".join(each[j : j + 1] for each in counted) for j in range(width))
            return _Shape(width, [j for j, own in enumerate(columns) if own.count("n") > own.count("t")])
    comments = ", apart from comments" if any(row.comment for row in rows) else ""
    raise InputError(
        f"it holds no rows of numbers{comments}. Give one row for each run, and one column for each input."
    )


def _beginning(rows: list[Row], shape: _Shape) -> tuple[Row | None, int]:
    """Return the header row, if there is one, and the index of the first run."""
    start = next((k for k, row in enumerate(rows) if shape.is_run(row)), None)
    if start is None:
        raise InputError("its rows have no columns of numbers in common. Check the separator.")
    head = _header(rows[:start], shape.numeric, shape.width)
    if head is not None:  # a first run with a fault is still a run
        after = [k for k in range(rows.index(head) + 1, start) if not _are_units(rows[k].cells)]
        return head, next((k for k in after if not rows[k].comment and shape.balance(rows[k])[0]), start)
    if start and not (last := rows[start - 1]).comment and last.number + 1 == rows[start].number:
        found, words = shape.balance(last)
        if last.size == shape.width and found:
            return (last, start) if words > found else (None, start - 1)
        if last.size > 1 and not found:
            return last, start
    return None, start


def _is_void(row: Row, choices: Choices) -> bool:
    """Whether the row is a ruled line such as -----, or has a missing value such as NaN in every cell."""
    if row.comment or key(row.cells[0]) in choices.levels:
        return False
    return all(_RULE.fullmatch(c) or (numbers.is_missing(c) and not choices.only_points) for c in row.cells)


def _footer(rows: list[Row], shape: _Shape, labelled: Container[int]) -> set[int]:
    """Return the numbers of the rows of text below the last run.

    Such a row is mostly text, or else is short, follows an empty row and begins with a word.
    """
    last = next(
        (k for k in reversed(range(len(rows))) if rows[k].number not in labelled and shape.is_run(rows[k])), 0
    )
    found = set()
    for count, row in enumerate(rows[last + 1 :], 1):
        own, words = shape.balance(row)
        apart = row.number > rows[last].number + count and row.cells[0][:1].isalpha()
        is_sparse = not own or own + words < len(shape.numeric)
        if words and (is_sparse or (apart and row.size < shape.width)) and row.number not in labelled:
            found.add(row.number)
    return found


def arrange(grid: Grid, choices: Choices) -> Layout:
    """Find the header and the runs among a grid's rows, with notes on the rows that were skipped.

    A row that starts with a known level is a run, even if it looks like a summary ("max") or a comment
    ("#80").
    """
    levels = choices.levels
    unusual = (row for row in grid.rows if not row.packed[:1].isdigit() and not _DIGIT.search(row.packed))
    void = {row.number for row in unusual if _is_void(row, choices)}
    rows = [_uncommented(row, levels) if row.comment else row for row in grid.rows if row.number not in void]
    rows, notes = without_constants(rows, choices.names)
    shape = _shape(rows)
    (head, start), width = _beginning(rows, shape), shape.width
    header = None if head is None else list(head.cells)
    if header is not None and len(header) == width - 1 and _labels(rows[start:]):
        header.insert(0, "")
    if head is not None and grid.separator == " " and head.size > width + 1:
        raise InputError(
            f"the header in row {head.number} has {head.size} words, but the rows have {width} cells. "
            "Quote the names that hold spaces, or separate the columns by commas."
        )
    if head is not None and head.comment:
        notes.append(f"The header was taken from the comment in row {head.number}, without its mark.")
    skipped = {
        "Comments": [row.number for row in rows if row.comment and row is not head],
        "Text above the table": [row.number for row in rows[:start] if not row.comment and row is not head],
        "Repeats of the header": [],
        "Text without numbers": [],
        "Lines without values": sorted(void),
    }
    body = []
    for row in (row for row in rows[start:] if not row.comment):
        if head is not None and row.packed == head.packed:
            skipped["Repeats of the header"].append(row.number)
        elif row.size < width and not any(map(numbers.marks, row.cells)) and "t" in numbers.kinds(row.cells):
            skipped["Text without numbers"].append(row.number)
        else:
            body.append(row)
    labelled = summaries.labels(body, levels)
    footer, totals = _footer(body, shape, labelled), summaries.by_label(body, labelled)
    skipped |= {"Summaries": sorted(totals), "Text below the table": sorted(footer)}
    body = [row for row in body if row.number not in totals and row.number not in footer]
    if not body:
        raise InputError("it holds no runs. Give one row for each.")
    # An unnamed column of remarks may follow the named ones, but numbers there mean that cells have shifted.
    limit = len(header) if header else width
    longer = [row for row in body if row.size > limit]
    for row in longer:
        if "n" in numbers.kinds(row.cells[limit:]) and (
            header or row.size > width + 1 or grid.separator in (",", " ")
        ):
            hint = (
                " If numbers have decimal commas, separate them by semicolons."
                if grid.separator == ","
                else ""
            )
            expected = f"the header in row {head.number} has" if head else "most rows have"
            raise InputError(f"row {row.number} has {row.size} cells, but {expected} {limit}.{hint}")
    notes += [
        f"{what} ({rows_named(found)}) {'was' if what.startswith('Text') else 'were'} skipped."
        for what, found in skipped.items()
        if found
    ]
    above = [row for row in rows[:start] if head is not None and row.number < head.number]
    return Layout(above, header, body, max((row.size for row in longer), default=limit), labelled, notes)


def _labels(body: list[Row]) -> bool:
    """Whether the rows begin with names of their own, as R writes them."""
    first = [row.cells[0] for row in body if not row.comment]
    return len(set(first)) == len(first) and (all(map(str.isdigit, first)) or "n" not in numbers.kinds(first))
