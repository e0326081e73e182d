"""Quick searches of a worksheet's XML: its size, and its hidden, merged and uncomputed cells.

openpyxl is slow to find the size, and does not report the rest.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import cache

from guiapp.study.reading import limits

_HIDDEN = re.compile(rb"""hidden=["'](?:1|true)["']""")
_PLACE = re.compile(rb"""\sr=["']([A-Z]{1,3})(\d{1,7})""")
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3})(\d{1,7}):([A-Z]{1,3})(\d{1,7})""")
_FORMULA = re.compile(  # from its end, with any value
    rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f\s[^<>]*/>)(?:<(?:\w+:)?v ?/>|<(?:\w+:)?v>([^<]*)</(?:\w+:)?v>)?</"
)


@cache
def _column(letters: bytes) -> int:
    """Return the number of the column with these letters, where A is 1."""
    return sum((letter - ord("A") + 1) * 26**k for k, letter in enumerate(reversed(letters)))


def _prefix(xml: bytes) -> bytes:
    """Return the namespace prefix of the sheet's tags, such as x: in <x:row>."""
    return match[1] if (match := re.search(rb"<(\w+:|)sheetData", xml)) else b""


def require_size(xml: bytes) -> None:
    """Refuse a sheet with too many rows or cells. A row's empty cells count, up to its last cell."""
    tag = _prefix(xml)
    cell, end, value, text = (part % tag for part in (b"<%bc", b"</%brow>", b"</%bv>", b"</%bis>"))
    ending_in_a_value = xml.count(b"%b</%bc>%b" % (value, tag, end))
    written = xml.count(cell) - xml.count(cell + b"o")  # not <col> and its like
    limits.require_shape(rows=ending_in_a_value - 1, cells=written)  # lower bounds, which are quick to count
    rows = cells = start = 0
    while (stop := xml.find(end, start)) >= 0:
        rows += xml.find(value, start, stop) >= 0 or xml.find(text, start, stop) >= 0
        last = _PLACE.search(xml, max(start, xml.rfind(cell, start, stop)), stop)
        cells, start = cells + 1 + (_column(last[1]) if last else 0), stop + 1
        if rows > limits.MAX_RUNS + 1 or cells > limits.MAX_CELLS:
            limits.require_shape(rows=rows - 1, cells=cells)


def _hidden(xml: bytes, tag: bytes, *attributes: bytes) -> Iterator[list[int]]:
    opening = b"<%b%b " % (_prefix(xml), tag)
    for match in _HIDDEN.finditer(xml):
        element = xml[xml.rfind(b"<", 0, match.start()) : xml.find(b">", match.end())]
        found = [re.search(rb"""\s%b=["'](\d{1,7})""" % name, element) for name in attributes]
        if element.startswith(opening) and all(found):
            yield [int(each[1]) for each in found if each]


def hidden_rows(xml: bytes) -> frozenset[int]:
    return frozenset(number for (number,) in _hidden(xml, b"row", b"r"))


def hidden_columns(xml: bytes) -> frozenset[int]:
    """Return the indices of the hidden columns, from 0."""
    spans = _hidden(xml, b"col", b"min", b"max")
    return frozenset(j for low, high in spans for j in range(low - 1, min(high, limits.MAX_COLUMNS)))


def merged(xml: bytes) -> dict[int, list[tuple[int, range]]]:
    """By the number of their first row: the last row and the columns, from 0, of merged cells."""
    found = defaultdict(list)
    for left, top, right, bottom in _MERGED.findall(xml, max(0, xml.rfind(b"sheetData>"))):
        columns = range(_column(left) - 1, min(_column(right), limits.MAX_COLUMNS))
        found[int(top)].append((int(bottom), columns))
    return found


def uncomputed(xml: bytes, by_script: bool) -> dict[int, set[int]]:
    """By row number: the columns, from 0, whose formulas have no value.

    A script may save 0 in place of a value, which shows in that all the formulas of a column have it.
    """
    opening, cells, computed = b"<%bc " % _prefix(xml), [], set()
    for match in _FORMULA.finditer(xml) if re.search(rb"<(\w+:)?f[ >]", xml) else ():
        cell = xml[xml.rfind(opening, 0, match.start()) : match.start()]
        if place := _PLACE.search(cell):
            is_empty = not match[1] and b't="str"' not in cell  # else its value is the empty text
            if is_empty or (by_script and match[1] == b"0"):
                cells.append((int(place[2]), _column(place[1]) - 1, is_empty))
            else:
                computed.add(_column(place[1]) - 1)
    found = defaultdict(set)
    for number, j, is_empty in cells:
        if is_empty or j not in computed:
            found[number].add(j)
    return found
