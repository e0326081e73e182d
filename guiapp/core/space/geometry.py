"""The unit cube, plain point sets in it, and how precisely a point is known."""

from decimal import Decimal

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.stats import qmc

from guiapp.core.checks import Array, Index, Mask


def cube(d: int) -> Array:
    return np.tile([0.0, 1.0], (d, 1))


def widths(bounds: Array) -> Array:
    """(d,) lengths of the ranges; 1 for a range that is a single value, so that it can divide."""
    width = bounds[:, 1] - bounds[:, 0]
    return np.where(width > 0, width, 1.0)


def extent(X: Array) -> Array:
    """The (d, 2) box that just holds the points."""
    return np.array([X.min(0), X.max(0)]).T.copy()


def to_unit(X: Array, bounds: Array) -> Array:
    return (X - bounds[:, 0]) / widths(bounds)


def from_unit(U: Array, bounds: Array) -> Array:
    """Points in the box. Whatever lies outside, by rounding or on purpose, lands on its faces."""
    low, high = bounds.T
    return np.minimum(np.maximum(low + U * (high - low), low), high)


def evenly(n: int, most: int) -> Index:
    """Up to `most` of n places, evenly spaced from the first to the last."""
    return np.linspace(0, n - 1, min(n, most)).astype(int)


def connected(links: Index, n: int) -> Index:
    """(n,) labels from 0, equal for the points that a chain of the (k, 2) links joins."""
    return connected_components(coo_array((np.ones(len(links)), links.T), shape=(n, n)), directed=False)[1]


def latin(n: int, d: int, rng: np.random.Generator) -> Array:
    """A Latin hypercube. SciPy's copies its generator, which would cost a design loop a fifth of its time."""
    return (rng.permuted(np.arange(n)[None].repeat(d, 0), axis=1).T + rng.random((n, d))) / n


def sobol(n: int, d: int, rng: np.random.Generator) -> Array:
    """The first n points of a scrambled Sobol sequence, which is most even when n is a power of two."""
    return qmc.Sobol(d, rng=rng).random_base2((n - 1).bit_length())[:n]


def grid(size: int, d: int) -> Array:
    """(size ** d, d) points that include the faces; the first input varies fastest."""
    return np.linspace(0, 1, size)[np.indices((size,) * d).reshape(d, -1)[::-1].T]


def is_short(values: Array) -> Mask:
    """Whether each has at most nine significant digits, as one that was typed or printed has."""
    sizes = np.maximum(np.abs(values), 1e-290)
    digits = sizes * 10.0 ** (8 - np.floor(np.log10(sizes)))
    return np.abs(digits - digits.round()) < 1e-5


def rounding(values: Array) -> Array:
    """How far each of a column's values may have been rounded, to its decimals or its significant digits.

    A spreadsheet keeps at most 15 digits.
    """
    written = [Decimal(repr(x)).normalize() for x in values.tolist()]
    digits = min(15, max(len(x.as_tuple().digits) for x in written))
    last = min(0, *(int(x.as_tuple().exponent) for x in written))
    return 0.5001 * 10.0 ** np.array([max(last, x.adjusted() - digits + 1) if x else last for x in written])


def density(U: Array, size: int) -> Array:
    """A Gaussian kernel density estimate of points in the unit interval or square, on a grid of `size`.

    The points are mirrored at the edges. Evenly spread points have a density of 1.
    """
    n, d = max(len(U), 1), U.shape[1]
    # Two thirds of Scott's rule for uniform points (standard deviation 0.29), narrowed to show structure.
    width = 0.29 * n ** (-1 / (d + 4)) / 1.5
    x = np.linspace(0, 1, size)[:, None]
    area = width * np.sqrt(2 * np.pi)
    bumps = [sum(np.exp(-0.5 * ((x - image) / width) ** 2) for image in (u, -u, 2 - u)) / area for u in U.T]
    return (np.sum(bumps[0], axis=1) if d == 1 else bumps[1] @ bumps[0].T) / n
