"""How the runs lie in their space: in clusters, on curves or along a path."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist, pdist

from guiapp.core.checks import Array, Index
from guiapp.core.space import geometry, quadrature
from guiapp.core.space.inputs import Range
from guiapp.core.space.space import Space

TWIN = 0.3  # runs are clustered within this share of an even design's spacing; few random runs are so close
# A path's typical step, over the median distance between runs. A table sorted by one input has 0.55 or more.
PATH = 0.33
MIN_CURVE = 5  # runs that differ in one input only


def _evenest(plain: Range, x: Array) -> Range:
    """Return the range, log-scaled if it spans two decades or more and x is more even on that scale."""
    if not 0 < 100 * plain.low <= plain.high or x.min() <= 0:
        return plain
    even = np.linspace(0, 1, len(x))
    ranges = plain, replace(plain, log=True)
    return min(ranges, key=lambda each: np.abs(each.to_unit(np.sort(x)) - even).mean())


class Arrangement:
    """The distinct runs as `points`, and for each run the `index` of its point."""

    def __init__(self, space: Space, runs: Array) -> None:
        self.points, index = np.unique(runs, axis=0, return_inverse=True)
        self.index, self.varied = index.ravel(), np.flatnonzero(np.ptp(runs, axis=0))
        inputs = [  # runs over decades are spread well, even if nobody said that their scale is logarithmic
            _evenest(each, x) if isinstance(each, Range) and j not in space.ruled else each
            for j, (each, x) in enumerate(zip(space.inputs, self.points.T, strict=True))
        ]
        same = tuple(inputs) == space.inputs  # it then keeps the even points that it has drawn
        self.space = space if same else Space.of(inputs, space.names if space.named else (), space.where)

    @cached_property
    def curves(self) -> tuple[int, Index] | None:
        """If the runs are curves along one input, that input's index and each point's curve; else `None`.

        A curve is a set of runs that differ in that input only.
        """
        for j in self.varied if len(self.varied) > 1 else ():
            others = self.varied[self.varied != j]
            settings = np.unique(self.points[:, others], axis=0, return_inverse=True)[1].ravel()
            count, possible = settings.max() + 1, math.prod(float(self.space.inputs[k].count) for k in others)
            per_axis = count ** (1 / len(others))  # as in a grid, which is no set of curves
            if len(settings) / count >= max(MIN_CURVE, 2 * per_axis) and count < possible:
                return int(j), settings
        return None

    @cached_property
    def coordinates(self) -> Array:
        return self.space.coordinates(self.points)

    @cached_property
    def spacing(self) -> float:
        """The median distance between neighbours, if as many runs were spread evenly over the same ranges."""
        space = self.space
        even = space.coordinates(space.sample(quadrature.even_points(max(len(self.points), 2), len(space))))
        even = geometry.to_unit(even, geometry.extent(even)) * np.ptp(self.coordinates, axis=0)
        return float(np.median(np.partition(cdist(even[:200], even), 1, axis=1)[:, 1]))

    @property
    def is_path(self) -> bool:
        """Whether each run lies near the one before, with new values in all inputs, unlike a grid's."""
        if len(self.varied) < 2 or any(2 * len(np.unique(x)) < len(x) for x in self.points.T[self.varied]):
            return False
        runs = self.coordinates[self.index[np.sort(np.unique(self.index, return_index=True)[1])]]
        steps = np.linalg.norm(np.diff(runs, axis=0), axis=1)
        return bool(np.quantile(steps, 0.6) < PATH * np.median(pdist(runs[:: 1 + len(runs) // 200])))

    def clusters(self, share: float = TWIN) -> Index:
        """Return a cluster label for each point. Points within `share` of the `spacing` are linked."""
        distances, others = KDTree(self.coordinates).query(
            self.coordinates, range(1, 17), distance_upper_bound=share * self.spacing
        )
        near = np.isfinite(distances)
        return geometry.connected(np.column_stack([np.nonzero(near)[0], others[near]]), len(self.points))

    @cached_property
    def twins(self) -> Index:
        """A group label for each run, which it shares with its repeats and its curve or close neighbours."""
        if self.curves:
            return self.curves[1][self.index]
        for share in TWIN / 2 ** np.arange(8):  # shrink the clusters until enough groups are left to compare
            labels = self.clusters(share)
            if labels.max() + 1 >= min(5, len(labels)):
                break
        return labels[self.index]
