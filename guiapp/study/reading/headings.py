"""What a file says about each of its columns, apart from the name."""

import re
from typing import NamedTuple

from guiapp.study.reading.grid import Grid, Row

_BANDS = {
    "output": re.compile(r"(results?|outputs?|responses?|objectives?|ergebnis(se)?|r[ée]sultats?)\b", re.I),
    "input": re.compile(r"((design )?(inputs?|factors?|parameters?|variables?)|eingaben?)\b", re.I),
}
_ANSYS_LABEL = re.compile(r"\b(P\d+) - (.*?)\s*(?=\bP\d+ - |\t|$)")


class Heading(NamedTuple):
    band: str = ""  # "input" or "output", if a title such as Results spans it in a row above the header
    label: str = ""  # what a comment of Ansys Workbench says that a name such as P4 stands for
    hidden: bool = False
    uncomputed: bool = False


def _bands(above: list[Row], width: int) -> list[str]:
    """Return each column's role ("input", "output" or "") from titles such as Results above the header.

    A title applies up to the next title, because merged cells keep their text in the first cell.
    """
    for row in reversed(above[-3:]):
        roles = [next((role for role, words in _BANDS.items() if words.match(c)), "") for c in row.cells]
        if "output" in roles[1:] or {"input", "output"} <= set(roles):
            starts = [j for j, cell in enumerate(row.cells) if cell]
            return [roles[max(k for k in starts if k <= j)] if j >= starts[0] else "" for j in range(width)]
    return [""] * width


def headings(grid: Grid, above: list[Row], names: list[str]) -> list[Heading]:
    """Return a `Heading` for each column of the grid. `above` has the rows before the header."""
    between = " " if grid.separator == " " else "\t"
    comments = (between.join(row.cells) for row in above if row.comment)
    labels = {name: label[:100] for text in comments for name, label in _ANSYS_LABEL.findall(text[:50_000])}
    return [
        Heading(band, labels.get(name, ""), j in grid.hidden_columns, j in grid.uncomputed)
        for j, (name, band) in enumerate(zip(names, _bands(above, len(names)), strict=True))
    ]
