"""The first three derivatives of a stationary kernel in H, the (d, ...) differences in length scales.

Gradient data need the first two, and their likelihood needs the third. That one has d³ entries for each
pair of runs, so it is only ever contracted with symmetric (d, d, ...) weights.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from guiapp.core.checks import Array


class Jet(NamedTuple):
    first: Array  # (d, ...)
    second: Array  # (d, d, ...)
    third: Callable[[Array], Array]  # from weights to (d, ...)


def _outer_plus_diagonal(scale: Array, v: Array, diagonal: Array) -> Array:
    matrix = (scale * v)[:, None] * v
    matrix[np.diag_indices(len(v))] += diagonal
    return matrix


def radial(H: Array, A: Array, B: Array, C: Array) -> Jet:
    """Return the jet of a function k(r) of the Euclidean distance, given A = k'/r, B = A'/r and C = B'/r."""

    def third(weights: Array) -> Array:
        along = np.einsum("ab...,b...->a...", weights, H)
        return H * (C * (along * H).sum(0) + B * np.trace(weights)) + 2 * B * along

    return Jet(A * H, _outer_plus_diagonal(B, H, A), third)


def product(k: Array, p: Array, e: Array, f: Array) -> Jet:
    """Return the jet of a product kernel k. p, e and f are the first three (d, ...) derivatives of log k."""
    second = _outer_plus_diagonal(k, p, k * e)

    def third(weights: Array) -> Array:
        along, own = np.einsum("ab...,b...->a...", weights, p), np.einsum("aa...->a...", weights)
        return p * np.einsum("ab...,ab...->...", weights, second) + k * (2 * e * along + f * own)

    return Jet(k * p, second, third)
