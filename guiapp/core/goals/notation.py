"""Numbers in an answer's sentences: each with the digits that its range needs, and with its unit."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from guiapp.core.checks import Array
from guiapp.core.goals.figures import output_of
from guiapp.core.space.space import Space
from guiapp.core.wording import digits_for, joined, with_unit

EXACT = 15  # digits that give back any number which a person has typed


def shown(value: float | str, digits: int = 4, *, scale: float = 0.0) -> str:
    """Format a value for a sentence, with more `digits` if the width of its range, `scale`, needs them.

    Large numbers below a billion are written without an exponent.
    """
    if isinstance(value, str):
        return value
    digits = digits_for(value, scale, digits)
    return f"{value:,.0f}" if 10**digits <= abs(value) < 1e9 else f"{value + 0.0:.{digits}g}"


def rounded(value: float, digits: int) -> float:
    """To so many significant digits."""
    return float(f"{value:.{digits}g}")


def percent(chance: float, gap: float = 0.0) -> str:
    """Format a chance with three digits, or enough to tell it from 100% and from one that is `gap` away."""
    digits = max(digits_for(chance, 1000 * gap, 3), digits_for(chance, 100 * (1 - chance), 3))
    if chance >= 1e-4 or not chance:
        return f"{100 * chance:.{digits}g}%"
    return f"{chance:.{digits - 1}e}".replace("e-0", "e-")


@dataclass(frozen=True)
class Notation:
    """How the values of a study's inputs and outputs are written."""

    space: Space
    spans: Mapping[str, float]  # by output, the width of the range of its runs
    units: Mapping[str, str]

    @classmethod
    def of(cls, space: Space, values: Mapping[str, Array], units: Mapping[str, str]) -> Self:
        known = {name: y[~np.isnan(y)] for name, y in values.items()}
        return cls(space, {name: float(np.ptp(y)) for name, y in known.items() if len(y)}, units)

    def _digits(self, name: str, value: float) -> int:
        if name not in self.space.names:
            return digits_for(value, self.spans.get(output_of(name), 0.0))
        each = self.space.inputs[self.space.names.index(name)]
        if each.discrete and each.snap(np.array([value]))[0] == value:
            return EXACT
        return digits_for(value, float(np.ptp(each.at(np.array(each.reach)))))

    def _with_unit(self, name: str, text: str) -> str:
        return f"{text} {self.units.get(output_of(name), '')}".rstrip()

    def amount(self, name: str, value: float | str, gap: float = math.inf) -> str:
        """Such as "249.97 MPa", with enough digits to tell it from a value that is `gap` away."""
        if isinstance(value, str):
            return value
        return self._with_unit(name, shown(value, self._digits(name, value), scale=100 * abs(gap)))

    def error(self, name: str, size: float) -> str:
        return self._with_unit(name, shown(rounded(size, 2), 2))

    def estimate(self, name: str, value: float, error: float) -> str:
        """Such as "length = 1.326 ± 0.057 m"."""
        least = 1e-3 * self.spans.get(output_of(name), 0.0)  # an exact fit's error is mere rounding
        scale = max(100 * error, least)
        return f"{name} = {shown(value, self._digits(name, value), scale=scale)} ± {self.error(name, error)}"

    def described(self, values: Mapping[str, Any], names: Iterable[str]) -> str:
        return joined(f"{name} = {self.amount(name, values[name])}" for name in names)

    def heading(self, name: str) -> str:
        return with_unit(name, self.units.get(output_of(name), ""))
