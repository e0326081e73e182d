"""The points among which a sequential design chooses."""

import numpy as np
from scipy.spatial.distance import cdist, pdist

from guiapp.core.checks import Array, InputError
from guiapp.core.gp.runs import SAME_INPUTS, site_labels
from guiapp.core.space import geometry

TRIES = 5
OVERHANG = 0.1  # of each range, on each side


def gaps(points: Array, X: Array, bounds: Array, metric: str = "euclidean") -> Array:
    """(m,) distances in the unit cube from the points to their nearest run."""
    return cdist(geometry.to_unit(points, bounds), geometry.to_unit(X, bounds), metric).min(1)


def untried(points: Array, X: Array, bounds: Array) -> Array:
    return points[gaps(points, X, bounds, "chebyshev") > SAME_INPUTS]


def fresh(count: int, X: Array, bounds: Array, rng: np.random.Generator) -> Array:
    """Of a few Latin hypercubes, the one that keeps farthest from the runs: Beck and Guillas, 3.2.3."""
    tries = [geometry.from_unit(geometry.latin(count, len(bounds), rng), bounds) for _ in range(TRIES)]
    return max(tries, key=lambda points: gaps(points, X, bounds).min())


def to_the_faces(count: int, bounds: Array, rng: np.random.Generator) -> Array:
    """A Latin hypercube on a larger box, pushed back in, so that faces and edges are candidates too."""
    U = geometry.latin(count, len(bounds), rng) * (1 + 2 * OVERHANG) - OVERHANG
    return geometry.from_unit(U, bounds)


def with_faces(count: int, X: Array, bounds: Array, rng: np.random.Generator) -> Array:
    return untried(to_the_faces(count, bounds, rng), X, bounds)


def starting_runs(count: int, bounds: Array, rng: np.random.Generator) -> Array:
    """Of a hundred Latin hypercubes, the one whose closest runs are farthest apart."""
    tries = (geometry.latin(count, len(bounds), rng) for _ in range(100))
    return geometry.from_unit(max(tries, key=lambda U: pdist(U).min(initial=np.inf)), bounds)


def first_runs(source: int | Array, count: int, total: int, bounds: Array, rng: np.random.Generator) -> Array:
    """Starting runs for a design of `total` runs; from `source` itself if that is a fixed set."""
    if isinstance(source, int):
        return starting_runs(count, bounds, rng)
    distinct = source[np.unique(site_labels(np.r_[source, bounds.T])[:-2], return_index=True)[1]]
    if len(distinct) < total:
        raise InputError(
            f"candidates has {len(distinct)} distinct points, too few for {total} runs. Add more."
        )
    return rng.choice(distinct, count, replace=False)
