"""Transforms of the inputs, for `Transformed` kernels."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from guiapp.core.checks import Array, Index
from guiapp.core.kernels.unknowns import Moving, Tangent
from guiapp.core.space import geometry

LOG_REACH = 0.25  # a warp is a logarithm until its argument has fallen to this share of its value in the box


@dataclass(frozen=True, eq=False)
class Warp:
    """log(1 + u(eᵇ - 1)) / b - 1/2 of each input, where u runs from 0 to 1 across `box`, and b is its bend.

    With b = log(high / low) that is the logarithm of the input, with b = 0 the input itself, and a negative b
    mirrors it. Well outside the box it goes on with slope 1. An input of zero range has no effect.
    """

    box: Array
    bends: Any

    def _mirrored(self, X: Array, bends: Array) -> tuple[Array, Array, Array]:
        """Return u and b, both mirrored where b is negative, and b's sign."""
        sign = np.where(bends < 0, -1.0, 1.0)
        U = np.where(self.box[:, 1] > self.box[:, 0], geometry.to_unit(X, self.box), 0.5)
        return np.where(sign < 0, 1 - U, U), np.maximum(np.abs(bends), 1e-8), sign

    def __call__(self, X: Array) -> Array:
        u, b, sign = self._mirrored(X, self.bends)
        curved = np.maximum(u, (LOG_REACH - 1) / np.expm1(b))
        return sign * (np.log1p(curved * np.expm1(b)) / b + (u - curved) - 0.5)

    def moved(self, points: Moving) -> Moving:
        """The points must lie in the box."""
        u, b, sign = self._mirrored(points.X, points.value(self.bends))
        rate = np.expm1(b)
        w, argument = np.log1p(u * rate) / b, 1 + u * rate
        slopes = rate / (b * geometry.widths(self.box)) / argument
        return points.through(sign * (w - 0.5), slopes, self.bends, (u * (1 + rate) / argument - w) / b)


@dataclass(frozen=True, eq=False)
class Projection:
    """One weighted sum of the inputs."""

    direction: Any

    def __call__(self, X: Array) -> Array:
        return (X @ self.direction)[:, None]

    def moved(self, points: Moving) -> Moving:
        X, direction = points.X, points.value(self.direction)
        terms = points.through(X * direction, direction, self.direction, X)
        moves = tuple(each._replace(columns=0 * each.columns) for each in terms.moves)
        return terms._replace(X=terms.X.sum(1, keepdims=True), moves=moves)


@dataclass(frozen=True, eq=False)
class Selection:
    """Some of the columns, in ascending order."""

    columns: Index

    def __call__(self, X: Array) -> Array:
        return X[:, self.columns]

    def moved(self, points: Moving) -> Moving:
        moves = tuple(
            Tangent(slots[kept], np.searchsorted(self.columns, columns[kept]), rates[:, kept])
            for slots, columns, rates in points.moves
            if (kept := np.isin(columns, self.columns)).any()
        )
        return points._replace(X=self(points.X), moves=moves)
