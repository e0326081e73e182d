"""The points among which the next run is chosen."""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from guiapp.core.checks import Array
from guiapp.core.space import geometry
from guiapp.core.space.space import Space

TRIES = 5  # hypercubes of candidates; each costs a matrix of distances


def gaps(space: Space, points: Array, made: Array, norm: float = 2) -> Array:
    """(m,) distances from the points to their nearest run, with each range counted as 1."""
    if not len(made):
        return np.full(len(points), np.sqrt(len(space)))
    return KDTree(space.coordinates(made)).query(space.coordinates(points), p=norm)[0]


def fresh(count: int, space: Space, made: Array, box: Array | None, rng: np.random.Generator) -> Array:
    """Draw a few Latin hypercubes of `count` points, and return the one farthest from the runs `made`.

    `box` is the part of the unit cube to draw in, if not all of it. See Beck and Guillas, section 3.2.3.
    """
    U = np.concatenate([geometry.latin(count, len(space), rng) for _ in range(TRIES)])
    points = space.sample(U if box is None else geometry.from_unit(U, box))
    here, there = space.coordinates(points), space.coordinates(made)
    # |p - r|² = |p|² + |r|² - 2p·r. That is several times as quick as `cdist`, and exact enough to rank by.
    squares = (-2 * there) @ here.T
    squares += np.einsum("ij,ij->i", there, there)[:, None]
    nearest = squares.min(0, initial=np.inf) + np.einsum("ij,ij->i", here, here)
    return points.reshape(TRIES, count, -1)[nearest.reshape(TRIES, count).min(1).argmax()]


def starting_runs(count: int, space: Space, rng: np.random.Generator) -> Array:
    """Of a hundred Latin hypercubes, the one whose closest runs are farthest apart."""
    tries = (space.sample(geometry.latin(count, len(space), rng)) for _ in range(100))
    return max(tries, key=lambda points: pdist(space.coordinates(points)).min(initial=np.inf))
