"""Rules for the outer integral of a nested simulation. A line in `RULES` adds one."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache, reduce
from itertools import combinations_with_replacement

import numpy as np
from numpy.polynomial.legendre import legvander

from guiapp.core.checks import Array
from guiapp.core.space import geometry

MAX_DEGREE, MAX_TERMS, MAX_FITTED = 8, 120, 8192  # so that the polynomial costs little beside the runs


def degree_for(m: int, d: int, highest: int = MAX_DEGREE) -> int:
    """The highest degree that leaves three points to each term."""
    most = max(1, min(m // 3, MAX_TERMS))
    return max(k for k in range(min(highest, MAX_DEGREE) + 1) if math.comb(d + k, k) <= most)


def basis(U: Array, degree: int) -> Array:
    """(m, terms) products of Legendre polynomials, orthonormal on the unit cube. The first is 1."""
    each = legvander(2 * U.T - 1, degree).transpose(0, 2, 1) * np.sqrt(2 * np.arange(degree + 1) + 1)[:, None]
    terms = (t for k in range(degree + 1) for t in combinations_with_replacement(range(U.shape[1]), k))
    return np.array([math.prod((each[j, t.count(j)] for j in set(t)), start=each[0, 0]) for t in terms]).T


@dataclass(frozen=True, eq=False)
class FittedPolynomial:
    """A polynomial fitted to simulated values. Its integral is known, so it reveals a rule's error."""

    degree: int
    coefficients: Array

    @classmethod
    def through(cls, U: Array, values: Array, degree: int) -> "FittedPolynomial":
        """Fit by least squares, on a sample of the points if they are many."""
        rows = np.random.default_rng(0).choice(len(U), min(len(U), MAX_FITTED), replace=False)
        return cls(degree, np.linalg.lstsq(basis(U[rows], degree), values[rows])[0].astype(float))

    @property
    def mean(self) -> float:
        return float(self.coefficients[0])

    def __call__(self, U: Array) -> Array:
        parts = np.array_split(U, 1 + len(U) // MAX_FITTED)
        return np.concatenate([basis(part, self.degree) @ self.coefficients for part in parts])


class OuterRule(ABC):
    label: str
    rate: float  # the outer points should grow as budget ** rate when the bias falls as 1 / effort

    def fewest(self, d: int) -> int:
        """The fewest outer points that give a standard error."""
        return 2

    def natural(self, m: float, d: int) -> int:
        """A number of outer points near m that suits the rule."""
        return max(self.fewest(d), round(m))

    def accepts(self, m: int, d: int) -> bool:
        return m >= self.fewest(d)

    @abstractmethod
    def points(self, m: int, d: int, rng: np.random.Generator) -> Array:
        """(m, d) points in the unit cube."""

    def weights(self, m: int, d: int) -> Array:
        return np.full(m, 1 / m)

    def squared_weights(self, m: int, d: int) -> float:
        """Return the sum of the squared weights, which multiplies the noise variance of one point."""
        return 1 / m

    @abstractmethod
    def outer_error(self, smooth: FittedPolynomial, rough: float, m: int, d: int) -> float:
        """Return the expected squared error of the rule on `smooth` plus a remainder.

        The remainder has the variance `rough`, and may be discontinuous.
        """

    def degree(self, m: int, d: int) -> int:
        return degree_for(m, d)

    def freedom(self, m: int, d: int) -> float:
        """The degrees of freedom of the standard error."""
        return m - math.comb(d + self.degree(m, d), d)

    def _scatter(self, residuals: Array, d: int) -> float:
        m = len(residuals)
        return float(self.weights(m, d) ** 2 @ residuals**2) * m / self.freedom(m, d)

    def squared_error(self, U: Array, values: Array) -> float:
        """Estimate the squared error of the weighted mean, apart from the inner bias.

        It is the rule's squared error on a fitted polynomial, plus the variance due to the residuals.
        """
        m, d = U.shape
        smooth = FittedPolynomial.through(U, values, self.degree(m, d))
        fitted = smooth(U)
        return float(self.weights(m, d) @ fitted - smooth.mean) ** 2 + self._scatter(values - fitted, d)


class Independent(OuterRule):
    label, rate = "Independent", 2 / 3  # Andradóttir and Glynn, Remark 3.5

    def points(self, m: int, d: int, rng: np.random.Generator) -> Array:
        return rng.random((m, d))

    def outer_error(self, smooth: FittedPolynomial, rough: float, m: int, d: int) -> float:
        return (float(np.sum(smooth.coefficients[1:] ** 2)) + rough) / m

    def degree(self, m: int, d: int) -> int:
        return 0

    def squared_error(self, U: Array, values: Array) -> float:
        return float(values.var(ddof=1)) / len(values)


@lru_cache(maxsize=16)
def _sobol_errors(d: int, degree: int) -> Array:
    """(scramblings, 256, terms) errors of the mean of each basis function over the first points."""
    rng = np.random.default_rng(0)
    sums = np.array([basis(geometry.sobol(256, d, rng), degree)[:, 1:].cumsum(0) for _ in range(32)])
    return sums / np.arange(1, 257)[:, None]


class Sobol(OuterRule):
    """Scrambled Sobol points. The standard error comes from the scatter between blocks of consecutive points.

    Each block is evenly spread, but less so than the whole set, so the error is overestimated.
    """

    label, rate = "Sobol", 1 / 2  # Remark 4.11

    def natural(self, m: float, d: int) -> int:
        return 2 ** max(1, round(math.log2(m)))

    def points(self, m: int, d: int, rng: np.random.Generator) -> Array:
        return geometry.sobol(m, d, rng)

    def outer_error(self, smooth: FittedPolynomial, rough: float, m: int, d: int) -> float:
        tried = min(m, 256)
        errors = _sobol_errors(d, smooth.degree)[:, tried - 1] @ smooth.coefficients[1:]
        return float(np.mean(errors**2)) * (tried / m) ** 2.5 + rough / m ** (1 + 1 / d)

    def _block(self, m: int) -> int:
        """The size that makes 32 to 63 blocks."""
        return 2 ** max(0, m.bit_length() - 6)

    def freedom(self, m: int, d: int) -> float:
        return m // self._block(m) - 1 - (m - 1 - super().freedom(m, d)) / self._block(m)

    def _scatter(self, residuals: Array, d: int) -> float:
        m, size = len(residuals), self._block(len(residuals))
        means = residuals[: m // size * size].reshape(-1, size).mean(1)
        return float(means.var()) * len(means) / self.freedom(m, d) * size / m


def _side(m: int, d: int) -> int:
    """The points along each side of a grid of m."""
    return round(m ** (1 / d))


class Simpson(OuterRule):
    label, rate = "Simpson", 1 / 3  # section 4.2 allows 1/8 to 1/2

    def fewest(self, d: int) -> int:
        return 3**d

    def natural(self, m: float, d: int) -> int:
        return max(3, 2 * round((m ** (1 / d) - 1) / 2 + 1e-9) + 1) ** d

    def accepts(self, m: int, d: int) -> bool:
        return m == self.natural(m, d)

    def points(self, m: int, d: int, rng: np.random.Generator) -> Array:
        return geometry.grid(_side(m, d), d)

    def weights(self, m: int, d: int) -> Array:
        line = np.where(np.arange(_side(m, d)) % 2, 4.0, 2.0)
        line[[0, -1]] = 1
        return reduce(np.kron, [line / line.sum()] * d)

    def squared_weights(self, m: int, d: int) -> float:
        side = _side(m, d)
        return ((10 * side - 12) / (3 * (side - 1)) ** 2) ** d

    def outer_error(self, smooth: FittedPolynomial, rough: float, m: int, d: int) -> float:
        tried = min(m, self.natural(min(1000, 33**d), d))
        error = 0.0
        if smooth.degree > 3:  # the rule is exact for cubics
            error = float(self.weights(tried, d) @ smooth(geometry.grid(_side(tried, d), d))) - smooth.mean
        return error**2 * (tried / m) ** (8 / d) + 2 * rough / m ** (2 / d)

    def degree(self, m: int, d: int) -> int:
        return degree_for(m, d, _side(m, d) - 1)


RULES: dict[str, OuterRule] = {"independent": Independent(), "sobol": Sobol(), "simpson": Simpson()}
