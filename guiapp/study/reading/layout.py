"""Find the header and the body among a file's rows."""

import re
from collections import Counter
from collections.abc import Container
from typing import NamedTuple

from guiapp.core.checks import InputError
from guiapp.core.space.labels import key
from guiapp.study.reading import numbers
from guiapp.study.reading.text import Grid, Row

_UNIT = re.compile(
    r"[\[(].*[\])]|[-%1]?|°?[CKF]|deg|rad|rpm|bar|[kMGmµμcn]?(m|g|s|N|Pa|W|J|Hz|V|A)(\^?[23²³])?(/\w+[²³]?)?"
)
_SUMMARY = re.compile(
    r"(grand )?(totals?|sum|count|mean|average|avg|median|min(imum)?|max(imum)?|std?\.? ?(dev\.?)?"
    r"|standard deviation):?\Z",
    re.IGNORECASE,
)
_SAMPLE = 300  # rows from which the columns of numbers are told


class Layout(NamedTuple):
    header: list[str] | None
    body: list[Row]
    width: int
    notes: list[str]


def rows_named(found: list[int]) -> str:
    more = f" and {len(found) - 5:,} more" if len(found) > 5 else ""
    return f"row{'s' if len(found) > 1 else ''} {', '.join(map(str, found[:5]))}{more}"


def _kinds(cells: list[str]) -> str:
    """For each cell: n for a number, t for text, or a space."""
    return "".join("n" if numbers.marks(cell) else " " if numbers.is_missing(cell) else "t" for cell in cells)


def _are_units(cells: list[str]) -> bool:
    """A column without a unit may say 1."""
    return "t" in _kinds(cells) and all(map(_UNIT.fullmatch, cells))


def _header(above: list[Row], numeric: list[int], width: int) -> Row | None:
    """The last row that names most of the columns of numbers, unless that holds only their units."""

    def names(row: Row) -> bool:
        kinds = _kinds(row.cells).rjust(width if len(row.cells) == width - 1 else 0).ljust(width)
        named = sum(kinds[j] == "t" for j in numeric)
        return 2 * named > len(numeric) and (not row.comment or len(row.cells) == width)

    rows = [row for row in above if names(row)]
    rows = [row for row in rows if not row.comment] or rows
    if len(rows) > 1 and rows[-2].number + 1 == rows[-1].number and len(rows[-2].cells) >= width:
        last = rows[-1].cells
        if 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in last) > len(last):
            return rows[-2]
    return rows[-1] if rows else None


def _uncommented(row: Row, levels: Container[str]) -> Row:
    if row.comment and len(row.cells) > 1 and key(first := (row.mark + row.cells[0]).strip()) in levels:
        return Row(row.number, [first, *row.cells[1:]])
    return row


def arrange(grid: Grid, levels: Container[str]) -> Layout:
    """A row that starts with one of the `levels`, by its key, is a run: also one such as "max" or "#80"."""
    rows, notes = [_uncommented(row, levels) for row in grid.rows], []
    kinds = {row.number: _kinds(row.cells) for row in rows[:_SAMPLE] if not row.comment}
    kinds = (
        kinds
        if "n" in "".join(kinds.values())
        else {r.number: _kinds(r.cells) for r in rows[-_SAMPLE:] if not r.comment}
    )
    if not (counted := [each for each in kinds.values() if "n" in each]):
        comments = ", apart from comments" if any(row.comment for row in rows) else ""
        raise InputError(
            f"it holds no rows of numbers{comments}. "
            "Give one row for each run, and one column for each input."
        )
    width = max(Counter(map(len, counted)).items(), key=lambda item: (item[1], item[0]))[0]
    numeric = [
        j
        for j in range(width)
        if sum(k[j : j + 1] == "n" for k in counted) > sum(k[j : j + 1] == "t" for k in counted)
    ]

    def balance(row: Row) -> tuple[int, int]:
        own = _kinds(row.cells).ljust(width)
        return sum(own[j] == "n" for j in numeric), sum(own[j] == "t" for j in numeric)

    def is_run(row: Row) -> bool:
        found, words = balance(row)
        return not row.comment and found > words and 2 * found >= len(numeric)

    def is_summary(row: Row) -> bool:
        return bool(_SUMMARY.match(row.cells[0])) and key(row.cells[0]) not in levels

    start = next((k for k, row in enumerate(rows) if is_run(row)), None)
    if start is None:
        raise InputError("its rows have no columns of numbers in common. Check the separator.")
    head = _header(rows[:start], numeric, width)
    if head is not None:  # a first run with a fault is still a run
        after = [k for k in range(rows.index(head) + 1, start) if not _are_units(rows[k].cells)]
        start = next((k for k in after if not rows[k].comment and balance(rows[k])[0]), start)
    elif start and not (last := rows[start - 1]).comment and last.number + 1 == rows[start].number:
        if len(last.cells) == width and balance(last)[0]:
            head = last if balance(last)[1] > balance(last)[0] else None
            start -= head is None
        elif len(last.cells) > 1 and not balance(last)[0]:
            head = last
    header = None if head is None else list(head.cells)
    if header is not None and len(header) == width - 1 and _labels(rows[start:]):
        header.insert(0, "")
    if head is not None and grid.separator == " " and len(head.cells) > width + 1:
        raise InputError(
            f"the header in row {head.number} has {len(head.cells)} words, but the rows have {width} cells. "
            "Quote the names that hold spaces, or separate the columns by commas."
        )
    if head is not None and head.comment:
        notes.append(f"The header was taken from the comment in row {head.number}, without its mark.")
    # An unnamed column of remarks may follow the named ones, but numbers there mean that cells have shifted.
    body, skipped = [], {"Comments": [row.number for row in rows if row.comment and row is not head]}
    skipped["Text above the table"] = [
        row.number for row in rows[:start] if not row.comment and row is not head
    ]
    limit = len(header) if header else width
    last_run = next((r.number for r in reversed(rows) if is_run(r) and not is_summary(r)), 0)
    for row in rows[start:]:
        cells = row.cells
        if row.comment:
            continue
        if head is not None and cells == head.cells:
            skipped.setdefault("Repeats of the header", []).append(row.number)
        elif row.number > last_run and is_summary(row):
            skipped.setdefault("Totals", []).append(row.number)
        elif len(cells) < width and "t" in (own := _kinds(cells)) and "n" not in own:
            skipped.setdefault("Text without numbers", []).append(row.number)
        elif (
            len(cells) > limit
            and "n" in _kinds(cells[limit:])
            and (header or len(cells) > width + 1 or grid.separator in ", ")
        ):
            hint = (
                " If numbers have decimal commas, separate them by semicolons."
                if grid.separator == ","
                else ""
            )
            expected = f"the header in row {head.number} has" if head else "most rows have"
            raise InputError(f"row {row.number} has {len(cells)} cells, but {expected} {limit}.{hint}")
        else:
            body.append(row)
    notes += [
        f"{what} ({rows_named(found)}) {'was' if what.startswith('Text') else 'were'} skipped."
        for what, found in skipped.items()
        if found
    ]
    if not body:
        raise InputError("it holds no runs. Give one row for each.")
    return Layout(header, body, max(limit, *(len(row.cells) for row in body)), notes)


def _labels(body: list[Row]) -> bool:
    """Whether the rows begin with names of their own, as R writes them."""
    first = [row.cells[0] for row in body if not row.comment]
    return len(set(first)) == len(first) and (all(map(str.isdigit, first)) or "n" not in _kinds(first))
