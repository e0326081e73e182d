"""Find the header and the body among a file's rows."""

import re
from collections import Counter
from collections.abc import Container, Iterable
from itertools import pairwise
from typing import NamedTuple

from guiapp.core.checks import InputError
from guiapp.core.space.labels import key
from guiapp.study.reading import exports, numbers, summaries
from guiapp.study.reading.choices import Choices, rows_named
from guiapp.study.reading.constants import without_constants
from guiapp.study.reading.exports import Export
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
    labelled: Iterable[int]  # rows of the body with a word such as "max", which may yet be summaries
    notes: list[str]
    units: list[str]  # if a row gives them
    title: str
    export: Export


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


def _are_units(row: Row, names: Row) -> bool:
    """Whether most of a row's cells are units. A cell that is merged with its name repeats that."""
    cells = [cell for cell, name in zip(row.cells, names.cells, strict=False) if cell and cell != name]
    known = sum(bool(_UNIT.fullmatch(cell)) for cell in cells)
    kinds = numbers.kinds(cells)
    return "t" in kinds and 2 * known >= len(cells) and known >= (2 if "n" in kinds else 1)


def _header(above: list[Row], numeric: list[int], width: int) -> Row | None:
    """Return the last row that names most numeric columns, or the row before it if it holds only units."""

    def names(row: Row) -> bool:
        kinds = numbers.kinds(row.cells).rjust(width if row.size == width - 1 else 0).ljust(width)
        is_remark = row.comment and (row.size != width or any(cell.endswith(":") for cell in row.cells))
        return 2 * sum(kinds[j] == "t" for j in numeric) > len(numeric) and not is_remark

    rows = [row for row in above if names(row)]
    rows = [row for row in rows if not row.comment] or rows
    if len(rows) > 1 and rows[-2].number + 1 == rows[-1].number and rows[-2].size >= width:
        return rows[-2] if _are_units(rows[-1], rows[-2]) else rows[-1]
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


def _names_positions(row: Row, shape: _Shape) -> bool:
    """Whether a row is the header of a wide table whose curve has bare, rising numbers for names."""
    match = re.fullmatch(r"[^n]*t(n{5,})t*", numbers.kinds(row.cells))
    if not match or match.start(1) - 1 not in shape.numeric or numbers.is_gap(row.cells[match.start(1) - 1]):
        return False
    at = [numbers.value(cell, numbers.marks(cell)[0]) for cell in row.cells[slice(*match.span(1))]]
    return all(a < b for a, b in pairwise(at))


def _beginning(rows: list[Row], shape: _Shape) -> tuple[Row | None, int]:
    """Return the header row, if there is one, and the index of the first run."""
    start = next((k for k, row in enumerate(rows) if shape.is_run(row)), None)
    if start is None:
        raise InputError("its rows have no columns of numbers in common. Check the separator.")
    if _names_positions(rows[start], shape):
        return rows[start], start + 1
    head = _header(rows[:start], shape.numeric, shape.width)
    if head is not None:  # a first run with a fault is still a run
        after = [k for k in range(rows.index(head) + 1, start) if not _are_units(rows[k], head)]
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
    upwards = reversed(range(len(rows)))
    last = next((k for k in upwards if rows[k].number not in labelled and shape.is_run(rows[k])), 0)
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
    export, preamble = exports.recognised(exports.top(rows)), list[Row]()
    if export.header:
        k = next((k for k, row in enumerate(rows[: exports.TOP]) if re.match(export.header, row.packed)), 0)
        preamble, rows = rows[:k], rows[k:]
        if not any(re.fullmatch(export.divider, cell) for cell in rows[0].cells):
            raise InputError(f"it is from {export.tool}, but is no table of runs. {export.advice}")
    rows, notes = without_constants(rows, choices.names)
    shape = _shape(rows)
    head, start = _beginning(rows, shape)
    width = shape.width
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
    before = [row for row in (*preamble, *rows[:start]) if row is not head]
    above = [row for row in before if head is None or row.number < head.number]
    units = next((row for row in before[len(above) :] if head is not None and _are_units(row, head)), None)
    skipped = {
        "Comments": [row.number for row in rows if row.comment and row not in (head, units)],
        "Text above the table": [row.number for row in before if not row.comment and row is not units],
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
    footer = _footer(body, shape, labelled) - set(choices.kept)
    totals = summaries.by_label(body, labelled) - set(choices.kept)
    skipped |= {"Summaries": sorted(totals), "Text below the table": sorted(footer)}
    body = [row for row in body if row.number not in totals and row.number not in footer]
    if not body:
        raise InputError("it holds no runs. Give one row for each.")
    width = _width(body, head, len(header) if header else width, grid.separator)
    notes += [
        f"{what} ({rows_named(found)}) {'was' if what.startswith('Text') else 'were'} skipped."
        for what, found in skipped.items()
        if found
    ]
    pairs = zip(units.cells if units else (), header or (), strict=False)
    stated = [unit if unit != name else "" for unit, name in pairs]
    title = "" if export.tool else _title(above)
    return Layout(above, header, body, width, labelled, notes, stated, title, export)


def _width(body: list[Row], head: Row | None, usual: int, separator: str) -> int:
    """An unnamed column of remarks may follow the others, but numbers there mean that cells have shifted."""
    longer = [row for row in body if row.size > usual]
    for row in longer:
        may_have_shifted = head or row.size > usual + 1 or separator in (",", " ")
        if may_have_shifted and "n" in numbers.kinds(row.cells[usual:]):
            hint = " If numbers have decimal commas, separate them by semicolons." * (separator == ",")
            expected = f"the header in row {head.number} has" if head else "most rows have"
            raise InputError(f"row {row.number} has {row.size} cells, but {expected} {usual}.{hint}")
    return max((row.size for row in longer), default=usual)


def _title(above: list[Row]) -> str:
    """Return the first row above the table if that is a heading, and no setting or title of columns."""
    cells = next(([c for c in row.cells if c] for row in above if row.packed.strip("#\0")), [""])
    is_setting = re.match(r"sep=|[^:]*:$", cells[0]) or (len(cells) == 2 and numbers.marks(cells[1]))
    return "" if is_setting or any(exports.bands(above[:1], len(cells) + 1)) else " ".join(cells)


def _labels(body: list[Row]) -> bool:
    """Whether the rows begin with names of their own, as R writes them."""
    first = [row.cells[0] for row in body if not row.comment]
    return len(set(first)) == len(first) and (all(map(str.isdigit, first)) or "n" not in numbers.kinds(first))
