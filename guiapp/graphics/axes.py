"""An input on the axis of a plot, whatever its kind."""

import numpy as np

from guiapp.core.checks import Array
from guiapp.core.space.inputs import Input, Scatter, Sizes
from guiapp.graphics.numbers import number

Ticks = tuple[tuple[float, str], ...]  # each with its label
MAX_TICKED = 8  # discrete values that each get a tick
LINE, SIDE = 61, 41  # points of a curve, and along each side of a surface
MAX_MARKS = 20  # values of a discrete input that a curve shows one by one
EXACT = 15  # digits that any decimal number keeps in a float
MAX_LABEL = 14  # characters of a level at its tick


def span(each: Input) -> Array:
    """The two values between which it is shown. Discrete ones have room on either side."""
    if isinstance(each, Sizes):
        return np.array(each.bounds) + np.array([-0.5, 0.5]) * (np.ptp(each.bounds) or 1) / each.count
    if isinstance(each, Scatter):
        return each.at(np.array(each.reach))
    return each.at(np.array([0.0, 1.0])) if each.discrete else np.array(each.bounds)


def position(each: Input, x: Array) -> Array:
    """Of its values, on an axis that cannot be logarithmic."""
    return np.log10(x) if each.log else x


def share(each: Input, x: Array) -> Array:
    """Of the way across its span."""
    low, high = position(each, span(each))
    return (position(each, x) - low) / (high - low)


def pixels(each: Input, size: int) -> Array:
    """The allowed values that are nearest to so many even positions across its span."""
    low, high = span(each)
    return each.snap((np.geomspace if each.log else np.linspace)(low, high, size))


def values(each: Input) -> Array:
    """At which to draw a curve along it: all of them if they are few."""
    return each.values() if each.levels or each.count <= LINE else np.unique(pixels(each, LINE))


def scale(each: Input, x: float) -> float:
    """The width of the range against which a value is read. On a log scale it is at most the value."""
    low, high = each.bounds
    return min(high - low, abs(x) if each.log else np.inf)


def shown(each: Input, x: float, digits: int = 4) -> str:
    """A value with the digits that its range needs. One of a few allowed values has all of its own."""
    if each.levels:
        return each.levels[int(x)]
    return number(x, EXACT if each.discrete else digits, scale(each, x))


def ticks(each: Input) -> Ticks:
    """At an input's few values, or none if it has many."""
    if each.levels:
        return tuple(
            (k, text if len(text) <= MAX_LABEL else text[: MAX_LABEL - 1] + "…")
            for k, text in enumerate(each.levels)
        )
    is_few = 1 < each.count <= MAX_TICKED and not each.log
    return tuple((x, shown(each, x)) for x in each.values().tolist()) if is_few else ()


def heading(name: str, each: Input) -> str:
    """Of an axis that shows an input's `position`."""
    return f"log₁₀ {name}" if each.log else name
