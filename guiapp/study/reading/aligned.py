"""Text whose columns are set apart by spaces alone."""

import re
from itertools import pairwise

from guiapp.study.reading import numbers
from guiapp.study.reading.grid import SAMPLE, Row


def with_whole_names(rows: list[Row], lines: list[str]) -> list[Row]:
    """Rejoin the names in the first 20 rows that were split at their spaces.

    A name may hold single spaces if wider gaps set it apart, and a unit in brackets belongs to its name.
    """
    width = rows[-1].size
    top = []
    for row in rows[:20]:
        wide = re.split(r"\s{2,}", lines[row.number - 1].replace("\t", " ").strip().removeprefix(row.mark))
        united = re.sub(r"\0(?=[\[(])", " ", "\0".join(row.cells)).split("\0")
        better = next((cells for cells in (wide, united) if row.size > len(cells) == width), None)
        top.append(Row.of(row.number, better, row.comment, row.mark) if better else row)
    return top + rows[20:]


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
