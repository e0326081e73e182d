"""Criteria that seek the largest variance, or lower it most: Sacks et al. (1989), Beck and Guillas (2016)."""

import numpy as np

from guiapp.core.checks import Array, Index
from guiapp.core.criteria.query import Query
from guiapp.core.models.emulator import Emulator
from guiapp.core.space import geometry, quadrature
from guiapp.core.space.space import Space

REFERENCE = 512  # points over which ALC averages by default; a power of two, for Sobol points
BOX_POINTS = 64  # in each box, to compare their IMSE


def alm(query: Query) -> Array:
    """MacKay's rule: the variance itself."""
    return query.variance(query.encoded)


def reduction(query: Query, encoded: Array, reference: Array, weights: Array | float = 1.0) -> Array:
    """How far one run at each point lowers the mean over `reference` of the variance times the weights."""
    falls = [(weights * variance) @ shares for variance, shares in query.falls(encoded, reference)]
    return np.concatenate([[], *falls]) / len(reference)


def alc(query: Query) -> Array:
    """Cohn's rule: the fall in the mean variance."""
    reference = query.space.even_points(REFERENCE) if query.reference is None else query.reference
    return reduction(query, query.encoded, reference)


def step_mmse(query: Query) -> Array:
    """The fall in the largest variance: the myopic rule of Sacks et al., section 7.3."""
    reference = query.space.extremes(REFERENCE) if query.reference is None else query.reference
    falls = query.falls(query.encoded, reference)
    gains = [before.max() - (before[:, None] * (1 - shares)).max(0) for before, shares in falls]
    return np.concatenate(gains)


class Boxes:
    """The unit cube cut into 8, 16 or 32 equal boxes, by halving the inputs that matter, the strongest first.

    These are the boxes of Sacks et al., sections 5.3 and 6. `imse` holds the integrated mean squared error of
    each. It is 0 for a box that holds no allowed point.
    """

    def __init__(self, emulator: Emulator, space: Space) -> None:
        self._space = space
        activity = emulator.prior.activity(space.box)[space.first_columns]
        inputs = np.argsort(-activity, kind="stable")[: max(1, int((activity > activity.max() / 100).sum()))]
        self.cuts = 2 ** np.bincount(np.resize(inputs, min(5, len(inputs) + 2)), minlength=len(activity))
        self._strides, count = np.cumprod(self.cuts) // self.cuts, int(self.cuts.prod())
        self._points = space.sample(np.concatenate([self._unit(k, BOX_POINTS) for k in range(count)]))
        variance = Query(emulator, space, self._points).variance(space.encode(self._points))
        sums = np.bincount(self.holding(self._points), variance, count)
        self.imse = sums / BOX_POINTS

    def _unit(self, k: int, size: int) -> Array:
        return geometry.from_unit(quadrature.even_points(size, len(self.cuts)), self.box(k))

    def box(self, k: int) -> Array:
        """The (d, 2) ends of box number k."""
        corner = k // self._strides % self.cuts
        return (np.array([corner, corner + 1]) / self.cuts).T

    def holding(self, points: Array) -> Index:
        """The (m,) numbers of the boxes that hold the points, or are nearest to them."""
        corners = np.clip(self._space.to_unit(points) * self.cuts, 0, self.cuts - 1).astype(np.intp)
        return corners @ self._strides

    def points_in(self, k: int, size: int) -> Array:
        """Return allowed points that fill box k: up to `size`, or under rules those already sampled in it."""
        points = self._points if self._space.where else self._space.sample(self._unit(k, size))
        return points[self.holding(points) == k]


def box_imse(query: Query) -> Array:
    """ALC within one box: the one with the most IMSE, of those that hold a candidate. Zero outside it."""
    boxes = Boxes(query.emulator, query.space)
    holders = boxes.holding(query.candidates)
    worst = max(np.unique(holders), key=lambda k: boxes.imse[k])
    inside, scores = boxes.holding(query.points) == worst, np.zeros(len(query.points))
    reference = boxes.points_in(worst, REFERENCE // 2)
    reference = reference if len(reference) else query.candidates[holders == worst]
    scores[inside] = reduction(query, query.encoded[inside], reference)
    return scores


def worst_box(emulator: Emulator, space: Space) -> Array:
    """Return the box with the largest IMSE, in which to draw candidates.

    If the space has rules, return the whole unit cube, because sampling then does not keep points in their
    box.
    """
    if space.where:
        return geometry.cube(len(space))
    boxes = Boxes(emulator, space)
    return boxes.box(int(boxes.imse.argmax()))
