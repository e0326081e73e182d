"""The kinds of input, and what each means for designs and models.

Inside Kriglab every value is a number: that of a category is the position of its level, from 0. Each kind
maps its values to the unit interval so that equal lengths there deserve equal shares of the runs.
"""

import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import stats
from scipy.optimize import brentq
from scipy.special import gammaln, ndtr, ndtri

from guiapp.core import checks
from guiapp.core.checks import Array, InputError
from guiapp.core.space import labels, quadrature
from guiapp.core.wording import digits_for

MAX_SUMMED = 256  # whole values that an average visits one by one; more count as a continuous range
# How far out a run of an input that scatters may lie, in normal standard deviations: as a rule, and for the
# sake of a small chance. Beyond the second lies a thousandth of a chance of 1e-9.
TAIL, FAR_TAIL = 5.0, 7.0


def written(value: float) -> str:
    """The shortest text that reads back as the same number."""
    return repr(float(value) + 0.0).removesuffix(".0")


class Input(ABC):
    """What a space needs of one input. The defaults are those of a continuous one."""

    log: bool = False  # whether models see its logarithm
    levels: tuple[str, ...] = ()  # of a category
    reach = (0.0, 1.0)  # the part of its unit interval in which to look for extremes, and to plot it
    width = 1  # the number of columns that models see

    @property
    @abstractmethod
    def text(self) -> str: ...

    @property
    @abstractmethod
    def bounds(self) -> tuple[float, float]: ...

    @abstractmethod
    def to_unit(self, x: Array) -> Array: ...

    @abstractmethod
    def at(self, u: Array) -> Array:
        """The inverse of `to_unit`, also between and beyond the allowed values."""

    @property
    def count(self) -> float:
        """Of the allowed values."""
        return math.inf

    @property
    def discrete(self) -> bool:
        return self.count < math.inf

    @property
    def even(self) -> bool:
        """Whether its unit interval is just its range, as models see that."""
        return False

    def values(self) -> Array:
        """All the allowed ones, of a discrete input."""
        return np.array(self.bounds[:1])

    def snap(self, x: Array) -> Array:
        """The nearest allowed values."""
        return np.clip(x, *self.bounds)

    def from_unit(self, u: Array) -> Array:
        return self.snap(self.at(u))

    def scale(self, x: Array) -> Array:
        return np.log(x) if self.log else x

    def encode(self, x: Array) -> Array:
        """The (n, width) columns that models see."""
        return self.scale(x)[:, None]

    @property
    def encoded_range(self) -> Array:
        return self.scale(np.array(self.bounds))

    def narrowed(self, low: float, high: float) -> Self | None:
        """With its values from low to high, or `None` if it cannot be cut, or would have none left."""
        return None

    def quadrature(self, panels: int) -> tuple[Array, Array]:
        """Rising values and their weights, for an average over the input."""
        if self.count <= MAX_SUMMED:
            return self.values(), np.full(int(self.count), 1 / self.count)
        nodes, weights = quadrature.even_panels(panels)
        return self.at(nodes), weights

    def rounded(self, x: float, share: float) -> float:
        """Without digits finer than this share of the range, or of the value on a log scale."""
        if self.discrete:
            return x
        low, high = self.bounds
        places = -math.floor(math.log10(share * min(high - low, x if self.log else math.inf)))
        return float(self.snap(np.array(round(x, max(places, 0))))) + 0.0  # no negative zero

    def printed(self, x: float) -> str:
        """A value for people to read, with the digits that tell it from the input's other values."""
        if self.levels:
            return self.levels[int(x)]
        low, high = self.bounds
        digits = 15 if self.discrete else digits_for(x, high - low)
        return written(float(f"{x:.{digits}g}"))

    def shown(self, x: float) -> float | str:
        """A value as its user knows it."""
        return int(x) if self.discrete and x.is_integer() and abs(x) < 2**53 else x


@dataclass(frozen=True)
class Range(Input):
    """Real or whole numbers, spread evenly or over decades. Each whole value owns a cell around it."""

    low: float
    high: float
    log: bool = False
    whole: bool = False

    def checked(self, place: str) -> Self:
        checks.finite(self.bounds, f"The range of {place}")
        checks.ordered(self.low, self.high, f"The range of {place}")
        if self.log and self.low <= 0:
            raise InputError(
                f"{place} is log-scaled, so its range cannot reach {self.low:g}. Keep it above zero."
            )
        if self.count < 1:
            raise InputError(
                f"{place} has no whole number from {written(self.low)} to {written(self.high)}. "
                "Widen its range."
            )
        return self

    @property
    def text(self) -> str:
        flags = [name for name in ("log", "whole") if getattr(self, name)]
        return ":".join([written(self.low), written(self.high), *flags])

    @property
    def bounds(self) -> tuple[float, float]:
        return self.low, self.high

    @property
    def count(self) -> float:
        if self.whole:
            return math.floor(self.high) - math.ceil(self.low) + 1
        return 1 if self.low == self.high else math.inf

    @property
    def even(self) -> bool:
        return not self.whole

    @cached_property
    def _ends(self) -> Array:
        ends = (math.ceil(self.low) - 0.5, math.floor(self.high) + 0.5) if self.whole else self.bounds
        return self.scale(np.array(ends))

    def to_unit(self, x: Array) -> Array:
        low, high = self._ends
        return (self.scale(x) - low) / (high - low or 1.0)

    def at(self, u: Array) -> Array:
        low, high = self._ends
        scaled = low + u * (high - low)
        return np.exp(scaled) if self.log else scaled

    def values(self) -> Array:
        return math.ceil(self.low) + np.arange(float(self.count)) if self.whole else super().values()

    def snap(self, x: Array) -> Array:
        if self.whole:
            return np.clip(np.floor(x + 0.5), float(math.ceil(self.low)), float(math.floor(self.high)))
        return super().snap(x)

    def narrowed(self, low: float, high: float) -> Self | None:
        if self.whole:
            low, high = float(math.ceil(low - 1e-9)), float(math.floor(high + 1e-9))
        low, high = max(low, self.low), min(high, self.high)
        narrow = replace(self, low=low, high=high)
        return narrow if low <= high and narrow.count >= 1 else None

    def quadrature(self, panels: int) -> tuple[Array, Array]:
        nodes, weights = super().quadrature(panels)
        if self.log and self.whole and self.count <= MAX_SUMMED:
            weights = self.to_unit(nodes + 0.5) - self.to_unit(nodes - 0.5)
        return nodes, weights


@dataclass(frozen=True)
class Sizes(Input):
    """A few numbers in rising order, each with the same share. Models see the numbers."""

    sizes: tuple[float, ...]

    @property
    def text(self) -> str:
        return ",".join(map(written, self.sizes))

    @property
    def bounds(self) -> tuple[float, float]:
        return self.sizes[0], self.sizes[-1]

    @property
    def count(self) -> float:
        return len(self.sizes)

    def values(self) -> Array:
        return np.array(self.sizes)

    @property
    def _centres(self) -> Array:
        return (np.arange(self.count) + 0.5) / self.count

    def to_unit(self, x: Array) -> Array:
        return np.interp(x, self.sizes, self._centres)

    def at(self, u: Array) -> Array:
        return np.interp(u, self._centres, self.sizes)

    def snap(self, x: Array) -> Array:
        sizes = self.values()
        return sizes[np.searchsorted((sizes[1:] + sizes[:-1]) / 2, x, side="right")]

    def narrowed(self, low: float, high: float) -> Self | None:
        slack = 1e-12 * max(map(abs, self.sizes))
        sizes = tuple(size for size in self.sizes if low - slack <= size <= high + slack)
        return replace(self, sizes=sizes) if sizes else None


@dataclass(frozen=True)
class Category(Input):
    """Levels without an order. Models see one indicator column for each, and all share a length scale.

    Any two levels lie 1 apart, and the range counts as 2: a first guess is that they have much in common.
    """

    levels: tuple[str, ...] = ()

    @property
    def text(self) -> str:
        return ",".join(
            '"' + level.replace('"', '""') + '"' if set(level) & set(',:"()[]{}') else level
            for level in self.levels
        )

    @property
    def bounds(self) -> tuple[float, float]:
        return 0.0, self.width - 1.0

    @property
    def count(self) -> float:
        return len(self.levels)

    @property
    def width(self) -> int:  # type: ignore[override]
        return len(self.levels)

    def values(self) -> Array:
        return np.arange(float(self.count))

    def to_unit(self, x: Array) -> Array:
        return (x + 0.5) / self.width

    def at(self, u: Array) -> Array:
        return u * self.width - 0.5

    def snap(self, x: Array) -> Array:
        return super().snap(np.floor(x + 0.5))

    def encode(self, x: Array) -> Array:
        return (self.snap(x)[:, None] == np.arange(self.width)) * math.sqrt(0.5)

    @property
    def encoded_range(self) -> Array:
        return np.array([0.0, 2.0])

    def shown(self, x: float) -> str:
        return self.levels[int(x)]

    def positions(self, cells: Iterable[Any], place: Callable[[int], str]) -> Array:
        """Of the cells' levels, whatever their spaces and letter case. `place` names cell number i."""
        known: dict[str, int | None] = {level: k for k, level in enumerate(self.levels)}
        positions = []
        for i, cell in enumerate(cells):
            if (text := level_text(cell)) not in known:
                known[text] = labels.find(text.removeprefix("'"), self.levels)  # as Kriglab's CSV guards it
            if known[text] is None:
                fault = f"is {text[:60]!r}, which is no level" if text else "is empty"
                raise InputError(
                    f"{place(i)} {fault}. Choose one of {', '.join(self.levels)}, or add a level."
                )
            positions.append(known[text])
        return np.array(positions, dtype=float)


@dataclass(frozen=True)
class Fidelity(Category):
    """Levels of one simulator, each with the cost of a run. The last is the real one.

    A run may have any level. But the unit interval leads only to the real one, so that every sample of the
    space, and with it every average, share and optimum, concerns that level.
    """

    costs: tuple[float, ...] = ()

    @property
    def text(self) -> str:
        pairs = zip(self.levels, self.costs, strict=True)
        return "fidelity:" + ",".join(f"{level}={written(cost)}" for level, cost in pairs)

    @property
    def real(self) -> float:
        return self.width - 1.0

    @property
    def prices(self) -> Array:
        """The costs, in runs of the real level."""
        return np.array(self.costs) / self.costs[-1]

    @property
    def count(self) -> float:
        return 1

    def values(self) -> Array:
        return np.array([self.real])

    def from_unit(self, u: Array) -> Array:
        return np.full(np.shape(u), self.real)


def snapped(inputs: Iterable[Input], X: Array) -> Array:
    """The (n, d) points X, with each value moved to the nearest one that its input can take."""
    return np.column_stack([each.snap(x) for each, x in zip(inputs, X.T, strict=True)])


def level_text(cell: Any) -> str:
    """A cell as a level. It is empty if the cell is missing."""
    if isinstance(cell, str | bool | np.bool_):
        return str(cell).strip()
    if isinstance(cell, numbers.Real):
        return written(float(cell)) if math.isfinite(cell) else ""
    return "" if cell is None or str(cell) in ("<NA>", "NaT") else str(cell)


def _lognormal(mean: float, sd: float) -> Any:
    variance = math.log1p((sd / mean) ** 2)
    return stats.lognorm(math.sqrt(variance), scale=mean * math.exp(-variance / 2))


def _gumbel(mean: float, sd: float) -> Any:
    scale = sd * math.sqrt(6) / math.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)


def _weibull(mean: float, sd: float) -> Any:
    """Its shape k has no closed form: Γ(1 + 2/k) / Γ(1 + 1/k)² = 1 + (sd / mean)²."""
    wanted = math.log1p((sd / mean) ** 2)
    inverse = brentq(lambda t: gammaln(1 + 2 * t) - 2 * gammaln(1 + t) - wanted, 0, 20, xtol=1e-15)
    return stats.weibull_min(1 / inverse, scale=mean * math.exp(-gammaln(1 + inverse)))


_MOMENTS = "a standard deviation above zero"
_POSITIVE = "a mean above zero, and an sd from 1e-6 to 100 times that"
# name -> its parameters, what they must meet in code and in words, and the distribution
DISTRIBUTIONS: dict[str, tuple[str, Callable[..., bool], str, Callable[..., Any]]] = {
    "normal": ("MEAN:SD", lambda mean, sd: sd > 0, _MOMENTS, stats.norm),
    "lognormal": ("MEAN:SD", lambda mean, sd: 0 < 1e-6 * mean <= sd <= 100 * mean, _POSITIVE, _lognormal),
    "gumbel": ("MEAN:SD", lambda mean, sd: sd > 0, _MOMENTS, _gumbel),
    "weibull": ("MEAN:SD", lambda mean, sd: 0 < 1e-6 * mean <= sd <= 100 * mean, _POSITIVE, _weibull),
    "uniform": ("LOW:HIGH", lambda a, b: a < b, "LOW below HIGH", lambda a, b: stats.uniform(a, b - a)),
    "triangular": (
        "LOW:MODE:HIGH",
        lambda a, mode, b: a <= mode <= b and a < b,
        "LOW below HIGH, and MODE between them",
        lambda a, mode, b: stats.triang((mode - a) / (b - a), a, b - a),
    ),
}


@dataclass(frozen=True)
class Scatter(Input):
    """An input that follows a distribution. Its unit interval is that of the probabilities."""

    reach = (0.001, 0.999)  # its bounds lie so far out that they would take all the attention

    family: str
    parameters: tuple[float, ...]

    @property
    def log(self) -> bool:  # type: ignore[override]
        return self.family == "lognormal"

    @property
    def text(self) -> str:
        return ":".join([self.family, *map(written, self.parameters)])

    @cached_property
    def distribution(self) -> Any:
        return DISTRIBUTIONS[self.family][-1](*self.parameters)

    def at_score(self, z: Array) -> Array:
        """The values that lie as far into the tails as z does for a standard normal."""
        x, upper = np.empty(z.shape), z > 0
        x[upper], x[~upper] = self.distribution.isf(ndtr(-z[upper])), self.distribution.ppf(ndtr(z[~upper]))
        return x

    def score(self, x: Array) -> Array:
        """The inverse of `at_score`, up to `FAR_TAIL`."""
        return ndtri(self.to_unit(x)).clip(-FAR_TAIL, FAR_TAIL)

    def _ends(self, tail: float) -> tuple[float, float]:
        if np.isfinite(self.distribution.support()).all():
            return self.parameters[0], self.parameters[-1]
        low, high = (float(f"{end:.14g}") for end in self.at_score(np.array([-tail, tail])))
        return low, high

    @cached_property
    def bounds(self) -> tuple[float, float]:
        return self._ends(TAIL)

    @cached_property
    def _farthest(self) -> tuple[float, float]:
        return self._ends(FAR_TAIL)

    def snap(self, x: Array) -> Array:
        """Values a little beyond its bounds are allowed, although only `at_score` leads there."""
        return np.clip(x, *self._farthest)

    @property
    def mean(self) -> float:
        return float(f"{self.distribution.mean():.14g}")

    def to_unit(self, x: Array) -> Array:
        with np.errstate(over="ignore"):
            return self.distribution.cdf(x)

    def at(self, u: Array) -> Array:
        return np.clip(self.distribution.ppf(np.clip(u, 0, 1)), *self.bounds)

    def quadrature(self, panels: int) -> tuple[Array, Array]:
        """Gauss-Legendre in the normal score, which reaches into the tails."""
        z, weights = quadrature.panels(np.linspace(-TAIL, TAIL, panels + 1))
        weights = weights * np.exp(-z * z / 2)
        return self.at(ndtr(z)), weights / weights.sum()
