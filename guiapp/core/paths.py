"""Draws of a Gaussian process."""

import numpy as np
from scipy.linalg import eigh

from guiapp.core import checks
from guiapp.core.checks import Array, InputError

MAX_POINTS, MAX_VALUES = 5000, 10**8  # the time of `root` grows as the cube; 10⁸ values take 800 MB


def root(covariance: Array) -> Array:
    """Return the symmetric square root. Unlike a Cholesky factor, it exists for a singular matrix.

    It also changes smoothly with the kernel, so paths drawn from the same random numbers do too.
    """
    values, vectors = eigh(covariance, driver="evd")
    return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T


def checked_count(n: int, points: Array) -> int:
    """Return the number of paths to draw at the points."""
    if len(points) > MAX_POINTS:
        raise InputError(f"X has {len(points):,} points, and a path takes up to {MAX_POINTS:,}. Use fewer.")
    return checks.whole(n, "n", 1, MAX_VALUES // len(points))
