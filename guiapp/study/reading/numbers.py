"""Numbers as people and programs write them."""

import re
from collections.abc import Sequence

import numpy as np

from guiapp.core.checks import MAX_MAGNITUDE, Array

_PLAIN = str.maketrans(
    dict.fromkeys("−–‐‑－", "-")
    | dict.fromkeys("\xa0\u202f\u2009'’", " ")
    | dict.fromkeys("DdE", "e")
    | dict(zip("０１２３４５６７８９．", "0123456789.", strict=True))
)
_END = r"(?:e[-+]?\d+)?(?: ?%)?"


def _written(point: str, groups: str) -> str:
    """With this decimal mark, and thousands that may be set apart by one of `groups`."""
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


def is_missing(cell: str) -> bool:
    return len(cell) < _MAX_LENGTH and bool(_MISSING.fullmatch(cell))


def marks(cell: str) -> str:
    """The decimal marks under which the cell is a number: none, one or both."""
    plain = cell.translate(_PLAIN) if len(cell) < _MAX_LENGTH else ""
    return "".join(mark for mark, pattern in _WITH.items() if pattern.fullmatch(plain) and plain[-1] != ",")


def value(cell: str, mark: str) -> float:
    number = float(cell.translate(_PLAIN).translate(_CLEAN[mark]))
    return number / 100 if cell.endswith("%") else number


def is_ambiguous(cell: str) -> bool:
    """Such as 1,234, which is one of two numbers."""
    return ("," in cell or "." in cell) and len(marks(cell)) == 2


def plain(cells: Sequence[str]) -> Array | None:
    """The quick way, for a column that is all ordinary numbers."""
    try:
        values = np.array(cells, dtype=float)
    except ValueError:
        return None
    return values if (np.abs(values) <= MAX_MAGNITUDE).all() and "_" not in "".join(cells) else None
