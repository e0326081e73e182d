"""Lists and names in messages and plots, which must stay short."""

import math
from collections.abc import Iterable, Sequence


def digits_for(value: float, scale: float, least: int = 4) -> int:
    """Return the significant digits that show a value to a thousandth of `scale`, and at least `least`.

    `scale` is the width of the range that the value varies in, or 0 if that is unknown.
    """
    if not (value and 0 < scale < math.inf and math.isfinite(value)):
        return least
    return min(16, max(least, math.floor(math.log10(abs(value))) - math.floor(math.log10(scale)) + 4))


def with_unit(name: str, unit: str) -> str:
    """Return a heading such as "speed [m/s]". A name that ends in its unit already stays as it is."""
    return name if not unit or name.endswith((f"[{unit}]", f"({unit})")) else f"{name} [{unit}]"


def joined(parts: Iterable[str], word: str = "and", most: int = 12) -> str:
    """A list in a sentence, such as "a, b and c". A long one has `most` parts, and counts the rest."""
    *first, last = parts
    if len(first) > most:
        first, last = first[:most], f"{len(first) - most + 1:,} more"
    return f"{', '.join(first)} {word} {last}" if first else last


def listed(items: Sequence[object], most: int = 5) -> str:
    """A list of numbers or quoted names, such as "'a', 'b' and 7 more"."""
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(repr(item) if isinstance(item, str) else str(item) for item in items[:most]) + more


def _plural(word: str, count: int) -> str:
    return word if count == 1 else f"{word}s"


def counted(count: int, word: str) -> str:
    """Such as "1,200 runs"."""
    return f"{count:,} {_plural(word, count)}"


def numbered(word: str, items: Sequence[int], most: int = 5) -> str:
    """Such as "runs 3, 7"."""
    return f"{_plural(word, len(items))} {listed(items, most)}"


def shortened(name: str, most: int) -> str:
    """At most so many characters. Both ends stay, since names often differ only in their last characters."""
    return name if len(name) <= most else f"{name[: (most - 1) // 2]}…{name[-(most // 2) :]}"
