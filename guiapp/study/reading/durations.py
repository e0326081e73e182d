"""Lengths of time, as spreadsheets, schedulers and people write them."""

import re
from collections.abc import Sequence

_CLOCK = re.compile(r"(?:(\d{1,6})(?:-| days?,? |d ?))?(?:(\d{1,6}):)?(\d{1,6}):([0-5]\d(?:[.,]\d{1,9})?)")
_UNITS = {"days?|d": 86400.0, "hours?|hrs?|h": 3600.0, "minutes?|mins?|m": 60.0, "seconds?|secs?|s": 1.0}
_UNITS |= {"ms": 1e-3, "[µμu]s": 1e-6}
# Such as 1h 5m, 90 min, and ISO 8601's PT1H5M. A capital M alone is no minute.
_PARTS = re.compile("".join(rf"(?:(\d{{1,12}}(?:\.\d+)?) ?(?:{unit}),? ?)?" for unit in _UNITS))
_ISO = re.compile(r"P(\d+D)?T([\d.HMS]+)")
RUN_TIME = re.compile(
    r"elapsed|^cpu$|(lauf|rechen)zeit|(cpu|wall|run|solver?|comput\w+|exec\w*)[ _-]?(time|clock|sec|s$)",
    re.I,
)
_LASTS = re.compile(rf"dur|dauer|{RUN_TIME.pattern}", re.I)
_IN_HOURS = re.compile(r"h:mm?(?!m?:s)|[\[(](h|hours?)[\])]", re.I)
_MOMENT = re.compile(
    r"start|beg[aiu]n|(?<![a-z])end|finish|creat|stamp|clock$|of.?day|date|submit|uhrzeit|[ _]at$"
    r"|local|utc|gmt|logged|saved|modified",
    re.I,
)
_TIME_OF = re.compile(r"\w[ _-]?(time|zeit)\b|^time[ _]to|^t_\w", re.I)  # such as hold time


def _in_small_letters(cell: str) -> str:
    """Return the cell in lower case if it has several parts (1H 5M). ISO's PT1H5M becomes 1h5m."""
    if iso := _ISO.fullmatch(cell):
        return iso.expand(r"\1\2").lower()
    return cell.lower() if re.search(r"[^\W\d],? ?\d", cell) else cell


def seconds(cell: str, name: str = "") -> float | None:
    """Return a duration in seconds, or `None` if the cell is no duration.

    Two parts, as in 24:41, are minutes and seconds, unless the column's `name` says h:mm.
    """
    if match := _CLOCK.fullmatch(cell):
        parts = match.groups()
        if not parts[1] and (parts[0] or _IN_HOURS.search(name)):  # days are followed by hours too
            parts = (parts[0], *parts[2:], None)
    elif cell and (match := _PARTS.fullmatch(_in_small_letters(cell))):
        parts = match.groups()
    else:
        return None
    sized = zip(parts, _UNITS.values(), strict=False)
    return float(sum(float(part.replace(",", ".")) * size for part, size in sized if part))


def are_durations(name: str, cells: Sequence[str], wanted: bool) -> bool:
    """Whether filled cells are mostly durations, rather than times of day or ratios such as 1:10.

    The cells alone decide if the column is `wanted` as an input or output.
    """
    found = {cell: value for cell in cells if (value := seconds(cell)) is not None}
    if 2 * len(found) <= len(set(cells)):
        return False
    if wanted or _LASTS.search(name) or not all(map(_CLOCK.fullmatch, found)):
        return True
    is_ratio = all(cell.count(":") == 1 for cell in found) and not re.search("time|m:s|h:m", name, re.I)
    is_clock = all(1 < value / 3600 < 24 for value in found.values()) and not _TIME_OF.search(name)
    return not (is_clock or is_ratio or _MOMENT.search(name))


def may_be_durations(name: str, cells: Sequence[str]) -> bool:
    return not _MOMENT.search(name) and are_durations(name, list(filter(None, cells)), wanted=True)
