"""The boxes of the sequential IMSE rule: Sacks et al., sections 5.3 and 6."""

import numpy as np

from guiapp.core.checks import Array, Index
from guiapp.core.models.model import Model
from guiapp.core.space import geometry, quadrature

POINTS = 64  # in each box, to compare their IMSE


class Boxes:
    """The bounds cut into 8, 16 or 32 equal boxes, by halving the inputs that matter, the strongest first."""

    def __init__(self, model: Model) -> None:
        self.bounds = model.bounds
        activity = model.covariance.kernel.activity(self.bounds)
        inputs = np.argsort(-activity, kind="stable")[: max(1, int((activity > activity.max() / 100).sum()))]
        self.cuts = 2 ** np.bincount(np.resize(inputs, min(5, len(inputs) + 2)), minlength=len(activity))
        self._strides = np.cumprod(self.cuts) // self.cuts
        unit = quadrature.even_points(POINTS, len(activity))
        points = np.concatenate([geometry.from_unit(unit, self.box(k)) for k in range(self.cuts.prod())])
        self.imse = model.covariance.variance(points).reshape(-1, POINTS).mean(1)

    def box(self, k: int) -> Array:
        """The (d, 2) bounds of box number k."""
        corner = k // self._strides % self.cuts
        return geometry.from_unit(np.array([corner, corner + 1]) / self.cuts, self.bounds).T

    def holding(self, points: Array) -> Index:
        """The (m,) numbers of the boxes that hold the points, or are nearest to them."""
        return (
            np.clip(geometry.to_unit(points, self.bounds) * self.cuts, 0, self.cuts - 1).astype(np.intp)
            @ self._strides
        )
