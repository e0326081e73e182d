"""The unit cube, and plain point sets in it."""

import numpy as np
from scipy.stats import qmc

from guiapp.core.checks import Array


def cube(d: int) -> Array:
    return np.tile([0.0, 1.0], (d, 1))


def widths(bounds: Array) -> Array:
    """(d,) lengths of the ranges; 1 for a range that is a single value, so that it can divide."""
    width = bounds[:, 1] - bounds[:, 0]
    return np.where(width > 0, width, 1.0)


def extent(X: Array) -> Array:
    """The (d, 2) box that just holds the points."""
    return np.column_stack([X.min(0), X.max(0)])


def to_unit(X: Array, bounds: Array) -> Array:
    return (X - bounds[:, 0]) / widths(bounds)


def from_unit(U: Array, bounds: Array) -> Array:
    """Points in the box. Whatever lies outside, by rounding or on purpose, lands on its faces."""
    low, high = bounds.T
    return np.clip(low + U * (high - low), low, high)


def latin(n: int, d: int, rng: np.random.Generator) -> Array:
    """A Latin hypercube. SciPy's copies its generator, which would cost a design loop a fifth of its time."""
    return (rng.permuted(np.tile(np.arange(n), (d, 1)), axis=1).T + rng.random((n, d))) / n


def sobol(n: int, d: int, rng: np.random.Generator) -> Array:
    """The first n points of a scrambled Sobol sequence, which is most even when n is a power of two."""
    return qmc.Sobol(d, rng=rng).random_base2((n - 1).bit_length())[:n]


def grid(size: int, d: int) -> Array:
    """(size ** d, d) points that include the faces; the first input varies fastest."""
    return np.linspace(0, 1, size)[np.indices((size,) * d).reshape(d, -1)[::-1].T]
