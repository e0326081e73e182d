"""A polynomial through simulated values. Its integral is known, so it shows a rule's error."""

import math
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from numpy.polynomial.legendre import legvander

from guiapp.core.checks import Array

MAX_DEGREE, MAX_TERMS, MAX_FITTED = 8, 120, 8192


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
class Polynomial:
    degree: int
    coefficients: Array

    @classmethod
    def through(cls, U: Array, values: Array, degree: int) -> "Polynomial":
        """By least squares, on a sample of the points if they are many."""
        rows = np.random.default_rng(0).choice(len(U), min(len(U), MAX_FITTED), replace=False)
        return cls(degree, np.linalg.lstsq(basis(U[rows], degree), values[rows])[0].astype(float))

    @property
    def mean(self) -> float:
        return float(self.coefficients[0])

    def __call__(self, U: Array) -> Array:
        parts = np.array_split(U, 1 + len(U) // MAX_FITTED)
        return np.concatenate([basis(part, self.degree) @ self.coefficients for part in parts])
