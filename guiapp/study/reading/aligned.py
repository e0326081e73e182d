"""Text whose columns are set apart by spaces alone."""

import re
from itertools import pairwise

from guiapp.study.reading import numbers
from guiapp.study.reading.exports import TOP
from guiapp.study.reading.grid import SAMPLE, Row

# Where names that hold spaces may end, from the surest to the least: at wide gaps; also after a unit or a
# value, as in "T (K) @ t=1.5"; at any space but that before a unit.
_BETWEEN_NAMES = (
    r"\s{2,}",
    r"\s{2,}|(?<=[)\d]) (?![@(]|\w{1,3}(?:,| {2}|$| [^\s(]\S* [(@]))",
    r"\s+(?![\s\[(])",
)


def with_whole_names(rows: list[Row], lines: list[str]) -> list[Row]:
    """Rejoin the names in the first rows that were split at their spaces."""
    width, top = rows[-1].size, []
    for row in rows[:TOP]:
        line = lines[row.number - 1].replace("\t", " ").strip().removeprefix(row.mark)
        splits = (re.split(between, line) for between in _BETWEEN_NAMES if row.size > width)
        better = next((cells for cells in splits if len(cells) == width), None)
        is_names = better and set(numbers.kinds(better)) == {"t"}
        top.append(Row.of(row.number, better, row.comment, row.mark) if better and is_names else row)
    return top + rows[TOP:]


def by_position(rows: list[Row], lines: list[str]) -> list[Row]:
    """If rows differ in length but are aligned, put each cell in the column where it stands in the line."""
    sample = rows if len(rows) <= 2 * SAMPLE else rows[:SAMPLE] + rows[-SAMPLE:]
    numbered = [row for row in sample if not row.comment and "n" in numbers.kinds(row.cells)]
    if len({row.size for row in numbered}) < 2:
        return rows
    texts = {row.number: lines[row.number - 1].expandtabs() for row in numbered}
    used = {k for text in texts.values() for k, letter in enumerate(text) if not letter.isspace()}
    starts = sorted(k for k in used if k - 1 not in used)
    widest = max(row.size for row in numbered)
    if len(starts) != widest or any('"' in text for text in texts.values()):
        return rows
    ends = sorted(k + 1 for k in used if k + 1 not in used)
    cuts = [0, *((end + start) // 2 for end, start in zip(ends, starts[1:], strict=False)), None]

    def placed(row: Row) -> Row:
        """Return the row cut at the columns; unchanged if a word straddles two columns or shares one."""
        text = lines[row.number - 1].expandtabs()
        new = Row.of(row.number, (text[a:b] for a, b in pairwise(cuts)))
        return new if not row.comment and list(filter(None, new.cells)) == row.cells else row

    return [placed(row) if row.size < widest else row for row in rows]
