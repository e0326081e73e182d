"""Numbers as people and programs write them."""

import re
from collections.abc import Sequence
from functools import cache

import numpy as np

from guiapp.core.checks import MAX_MAGNITUDE, Array
from guiapp.study.reading import words
from guiapp.study.reading.grid import BETWEEN, Texts

_PLAIN = str.maketrans(
    dict.fromkeys("−–‐‑－", "-")
    | dict.fromkeys("\xa0\u202f\u2009'’", " ")
    | dict.fromkeys("DdE", "e")
    | dict(zip("０１２３４５６７８９．", "0123456789.", strict=True))
)
_BARE_EXPONENT = re.compile(r"^([-+]?\d?\.\d+)([-+][1-3]\d\d)$")  # Fortran drops the E before three digits
_END = r"(?:e[-+]?\d+)?(?: ?%)?"


def _written(point: str, groups: str) -> str:
    """Return a pattern for numbers with the decimal mark `point`, and any of `groups` between thousands."""
    grouped = rf"[1-9]\d{{0,2}}(?:[{groups}]\d\d)*(?:[{groups}]\d{{3}})+"
    return rf"[-+]?(?:(?:\d+|{grouped})(?:[{point}]\d*)?|[{point}]\d+){_END}"


_WITH = {".": re.compile(_written(".", ", "), re.ASCII), ",": re.compile(_written(",", ". "), re.ASCII)}
_CLEAN = {".": str.maketrans("", "", ", %"), ",": str.maketrans(",", ".", ". %")}
_MISSING = re.compile(
    r"[-−–—?.]*|[-+]?(nan|inf|infinity)|n/?a|n\.a\.|<na>|null|none|missing|fail(ed)?|error|crash(ed)?|\*+"
    r"|#(n/?[avdb]|[^\W\d]+(/0)?[!?]|#+)|-?nan\(\w*\)|-?1\.#(inf|ind|qnan)0*",
    re.IGNORECASE,
)
_MAX_LENGTH = 400
_PROBE = 25_000  # cells that tell whether a column repeats its numbers, which are then converted once
_USUAL = re.compile(r"-?\d+\.(\d\d?|\d{4,})", re.ASCII)  # a quick test for a certain decimal point
# A line that is a number with this decimal mark, and could not be one with thousands.
_TELLING = {
    mark: re.compile(
        rf"^(?![-+]?[1-9]\d{{0,2}}[{mark}]\d{{3}}$)[-+]?(?=.?\d)\d*[{mark}]\d*(e[-+]?\d+)?$", re.M
    )
    for mark in ".,"
}


def is_missing(cell: str) -> bool:
    return len(cell) < _MAX_LENGTH and bool(_MISSING.fullmatch(cell))


def is_gap(cell: str) -> bool:
    """Whether the cell is missing, or is a remark such as "diverged" or "pending" in place of a result."""
    if is_missing(cell):
        return True
    return not cell[0].isdigit() and (words.tells_of_failure(cell) or words.outcome(cell) == "pending")


def _plain(cell: str) -> str:
    """Return the cell with ASCII digits and signs, its exponent marked, and any minus sign in front."""
    plain = _BARE_EXPONENT.sub(r"\1e\2", cell.translate(_PLAIN))
    return f"-{plain[:-1]}" if plain.endswith("-") and plain[0].isdigit() else plain


def marks(cell: str) -> str:
    """The decimal marks under which the cell is a number: none, one or both."""
    if len(cell) >= _MAX_LENGTH or cell[:1].isalpha():
        return ""
    if _USUAL.fullmatch(cell):
        return "."
    plain = _plain(cell)
    return "".join(mark for mark, pattern in _WITH.items() if pattern.fullmatch(plain) and plain[-1] != ",")


def kinds(cells: Sequence[str]) -> str:
    """Return a letter for each cell: n for a number, t for text, and a space for a missing value.

    In a row that has numbers, a remark such as "diverged" counts as missing.
    """
    found = [bool(marks(cell)) for cell in cells]
    empty = is_gap if any(found) else is_missing
    return "".join(
        "n" if number else " " if empty(cell) else "t" for cell, number in zip(cells, found, strict=True)
    )


def value(cell: str, mark: str) -> float:
    number = float(_plain(cell).translate(_CLEAN[mark]))
    return number / 100 if cell.endswith("%") else number


def overflows(cell: str) -> bool:
    """Whether the cell is a number that is too large to compute with, such as the largest float."""
    return bool(found := marks(cell)) and not abs(value(cell, found[0])) <= MAX_MAGNITUDE


def alone(cell: str) -> float | None:
    """Read a number that has no column to show its decimal mark: 1.234 is a decimal, and 1,234 is `None`."""
    found = marks(cell)
    return None if not found or (len(found) == 2 and "," in cell) else value(cell, found[0])


def is_ambiguous(cell: str) -> bool:
    """Whether the cell, such as 1,234, can be read with a decimal mark or with a thousands separator."""
    return ("," in cell or "." in cell) and len(marks(cell)) == 2


def _float(text: str) -> float:
    try:
        return np.nan if text[:1].isalpha() else float(text)  # an exception takes longer
    except ValueError:
        return np.nan


def quickly(cells: Texts) -> tuple[Array, str, set[str]]:
    """Convert a column's ordinary numbers at once, with NaN for all other cells.

    Return the values, the decimal mark that was assumed ("" if no cell has one), and a set that holds that
    mark if some cell proves it.
    """
    plain = cells.packed.replace("\n", "?").replace(BETWEEN, "\n").translate(_PLAIN).replace("_", "?")
    mark = "." if "." in plain else "," if "," in plain else ""
    ready = (plain.replace(",\n", "?\n").replace(",", ".") if mark == "," else plain).split("\n")
    repeats = len(ready) > _PROBE and 2 * len(set(ready[:_PROBE])) < _PROBE
    try:
        values = np.fromiter(map(cache(float) if repeats else float, ready), float)
    except ValueError:
        values = np.fromiter(map(cache(_float), ready), float)
    values[~(np.abs(values) <= MAX_MAGNITUDE)] = np.nan
    return values, mark, {mark} if mark and _TELLING[mark].search(plain) else set()
