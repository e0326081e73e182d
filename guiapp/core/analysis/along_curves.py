"""Which inputs matter where along a curve, and over the whole of it (Lamboni, Monod and Makowski 2011)."""

from dataclasses import dataclass

import numpy as np

from guiapp.core.checks import Array, frozen
from guiapp.core.models.curves import Curves
from guiapp.core.space import geometry, quadrature
from guiapp.core.space.space import Space

SAMPLES, BLOCKS = 2048, 8  # the blocks' scatter gives the sampling error
MAX_POSITIONS = 400  # at which the shares are computed; between them they are interpolated


@dataclass(frozen=True, eq=False)
class CurveSensitivity:
    """Shares of the variance of a predicted curve, as `sensitivity` describes them."""

    first_order: Array  # (d,)
    total: Array
    first_order_sd: Array
    total_sd: Array
    first_order_along: Array  # (k, d)
    total_along: Array
    variance_along: Array  # (k,)


def shares_along(curves: Curves, space: Space) -> CurveSensitivity:
    """By Saltelli's and Jansen's pick-freeze estimators, on Sobol points."""
    d, positions = len(space), curves.positions
    at = positions[geometry.evenly(len(positions), MAX_POSITIONS)]
    A, B = map(space.sample, np.hsplit(quadrature.even_points(SAMPLES, 2 * d), 2))
    a, b = (curves.mean(space.encode(each), at) for each in (A, B))
    centre = (a + b).mean(0) / 2

    def by_block(terms: Array) -> Array:
        return terms.reshape(BLOCKS, -1, len(at)).mean(1)

    variance = by_block((a - centre) ** 2 + (b - centre) ** 2) / 2
    parts = np.empty((2, d, BLOCKS, len(at)))
    for j in range(d):
        change = curves.mean(space.encode(np.where(np.arange(d) == j, B, A)), at) - a
        parts[:, j] = by_block((b - centre) * change), by_block(change**2) / 2
    least = (1e-9 * np.ptp(curves.y) + 1e-13 * np.abs(curves.y).max()) ** 2  # less is rounding error

    def shares(part: Array, whole: Array) -> Array:
        first, total = np.clip(part / np.where(whole > least, whole, np.inf), 0, 1)
        return np.array([np.minimum(first, total), total])

    along, whole = shares(parts.mean(2), variance.mean(0)), shares(parts.mean((2, 3)), variance.mean())
    sampling = shares(parts.mean(3), variance.mean(1)).std(2, ddof=1) / BLOCKS**0.5
    # An error of relative size e moves a share s by about e√(s(1 - s)) + e².
    error = np.mean(curves.predict(space.encode(A[:128]), at).sd ** 2) / max(variance.mean(), least, 1e-300)
    sds = np.minimum(np.hypot(sampling, np.sqrt(error * whole * (1 - whole)) + error), 0.5)
    spread = (np.transpose([np.interp(positions, at, row) for row in each]) for each in along)
    return CurveSensitivity(*map(frozen, (*whole, *sds, *spread, np.interp(positions, at, variance.mean(0)))))
