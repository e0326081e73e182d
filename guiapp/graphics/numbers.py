"""Numbers as people read them."""

import math
from collections.abc import Iterable


def listed(values: Iterable[float], digits: int = 3) -> str:
    """Numbers as text, separated by commas, or by semicolons if a number contains a comma."""
    texts = [number(value, digits) for value in values]
    return ("; " if any("," in text for text in texts) else ", ").join(texts)


def number(value: float, digits: int = 3) -> str:
    """Format a number for display: whole and with commas from 1,000 to 1e10, else to `digits` digits."""
    if 1e3 <= abs(value) < 1e10:
        return f"{value:,.0f}"
    if math.isinf(value):
        return "∞"
    return f"{float(f'{value:.{digits}g}'):g}".replace("e-0", "e-").replace("e+", "e")


def counted(count: int, word: str) -> str:
    return f"{count:,} {word}{'s' if count != 1 else ''}"
