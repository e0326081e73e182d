"""Points on which to average, or to look for a maximum, in the unit cube."""

from functools import lru_cache

import numpy as np
from numpy.polynomial.legendre import leggauss

from guiapp.core.checks import Array, frozen
from guiapp.core.space import geometry


def panels(edges: Array, order: int = 4) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights on each interval between the rising `edges`."""
    nodes, weights = leggauss(order)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()


def even_panels(count: int) -> tuple[Array, Array]:
    return panels(np.linspace(0, 1, count + 1))


@lru_cache(maxsize=32)
def even_points(n: int, d: int) -> Array:
    """Always the same n points, spread evenly."""
    return frozen(geometry.sobol(n, d, np.random.default_rng(0)))


def for_mean(size: int, d: int) -> tuple[Array, Array]:
    """About `size` points, a power of two, and their weights: a product rule up to two inputs, then Sobol."""
    if d > 2:
        return even_points(size, d), np.full(size, 1 / size)
    nodes, weights = even_panels(round(size ** (1 / d) / 4))
    index = np.indices((len(nodes),) * d).reshape(d, -1).T
    return nodes[index], weights[index].prod(1)


def for_maximum(size: int, d: int) -> Array:
    """About `size` points that favour corners and faces, where distances and variances peak."""
    if d <= 3:
        return geometry.grid(round(size ** (1 / d)) | 1, d)
    spread = even_points(size, d)
    corners = geometry.grid(2, d) if 2**d <= size // 2 else spread[: size // 2].round()
    stretch = np.linspace(1, 3, size - len(corners))[:, None]
    return np.r_[corners, np.clip(0.5 + (spread[len(corners) :] - 0.5) * stretch, 0, 1)]
