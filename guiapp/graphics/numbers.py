"""Numbers as people read them."""

import math
from collections.abc import Iterable

from guiapp.core.wording import digits_for


def number_list(values: Iterable[float], digits: int = 3) -> str:
    """Numbers as text, separated by commas, or by semicolons if a number contains a comma."""
    texts = [number(value, digits) for value in values]
    return ("; " if any("," in text for text in texts) else ", ").join(texts)


def number(value: float, digits: int = 3, scale: float = 0.0) -> str:
    """Format a number for display, to `digits` digits, or more if the `scale` that it varies on needs them.

    From 1,000 to 1e10 it has commas, and all the digits before the point.
    """
    digits = digits_for(value, scale, digits)
    if 1e3 <= abs(value) < 1e10:
        text = f"{value:,.{max(0, digits - len(str(int(abs(value)))))}f}"
        return text.rstrip("0").rstrip(".") if "." in text else text
    if math.isinf(value):
        return "∞"
    return f"{float(f'{value:.{digits}g}'):.{max(digits, 6)}g}".replace("e-0", "e-").replace("e+", "e")


def quantity(text: str, unit: str) -> str:
    """A number with its unit, such as "3.2 mm". Tables write "-" or "1" for a pure number."""
    return text if unit in ("", "-", "–", "1") else f"{text} {unit}"
