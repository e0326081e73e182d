"""The points among which the next run is chosen."""

import numpy as np
from scipy.spatial.distance import cdist, pdist

from guiapp.core.checks import Array
from guiapp.core.space import geometry
from guiapp.core.space.space import Space

TRIES = 5  # hypercubes of candidates; each costs a matrix of distances


def gaps(space: Space, points: Array, made: Array) -> Array:
    """(m,) distances from the points to their nearest run, with each range counted as 1."""
    here, there = (space.coordinates(each) for each in (points, made))
    return cdist(here, there).min(1, initial=np.sqrt(len(space)) if not len(made) else np.inf)


def fresh(count: int, space: Space, made: Array, box: Array, rng: np.random.Generator) -> Array:
    """Draw a few Latin hypercubes of `count` points, and return the one farthest from the runs `made`.

    `box` is the part of the unit cube to draw in. See Beck and Guillas, section 3.2.3.
    """
    runs = space.coordinates(made)
    tries = [
        space.sample(geometry.from_unit(geometry.latin(count, len(space), rng), box)) for _ in range(TRIES)
    ]
    squares = (cdist(space.coordinates(points), runs, "sqeuclidean") for points in tries)
    return tries[np.argmax([each.min(initial=np.inf) for each in squares])]


def starting_runs(count: int, space: Space, rng: np.random.Generator) -> Array:
    """Of a hundred Latin hypercubes, the one whose closest runs are farthest apart."""
    tries = (space.sample(geometry.latin(count, len(space), rng)) for _ in range(100))
    return max(tries, key=lambda points: pdist(space.coordinates(points)).min(initial=np.inf))
