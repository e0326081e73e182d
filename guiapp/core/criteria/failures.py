"""Where the simulator gives no result, judged from the runs that did and did not."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from guiapp.core.checks import Array, Mask
from guiapp.core.gp.runs import first_at_sites
from guiapp.core.space.inputs import Scatter
from guiapp.core.space.space import Space

NEIGHBOURS = 6  # finished runs that vote on whether a candidate would work
CAUTION = 4  # the power of that chance in a score; high, because the variance is largest where runs fail


@dataclass(frozen=True, eq=False)
class Failures:
    space: Space
    good: Array  # the points of the runs that gave a result
    failed: Array  # and of those that did not

    def _coordinates(self, points: Array) -> Array:
        """As `Space.coordinates`, but by the normal score of a scatter, which keeps its tails apart."""
        U = self.space.to_unit(points)
        for j, each in enumerate(self.space.inputs):
            if isinstance(each, Scatter):
                U[:, j] = each.score(points[:, j]) / 12**0.5  # the standard deviation of a range
        return self.space.embed(U)

    @cached_property
    def _runs(self) -> KDTree:
        return KDTree(self._coordinates(np.r_[self.good, self.failed]))

    def success(self, points: Array) -> Array:
        """Return each point's chance of a result.

        It is a vote of the nearest runs, weighted by the inverse fourth power of distance.
        """
        if not (len(self.good) and len(self.failed)):
            return np.ones(len(points))
        voters = range(1, min(NEIGHBOURS, self._runs.n) + 1)
        distances, nearest = self._runs.query(self._coordinates(points), voters)
        votes = ((distances[:, :1] + 1e-12) / (distances + 1e-12)) ** 4
        return (votes * (nearest < len(self.good))).sum(1) / votes.sum(1)

    def caution(self, points: Array) -> Array:
        """Return a weight on each point's score, which is near 0 where runs tend to fail."""
        return self.success(points) ** CAUTION

    def _adjoining(self, failed: Array) -> Mask:
        """Whether each of these distinct failed runs has another as its neighbour.

        Two runs are neighbours if no good run is nearer to both than they are to each other (the relative
        neighbourhood graph of Toussaint 1980). Such a run is sought around the middle between them.
        """
        F, G = self._coordinates(failed), self._coordinates(self.good)
        distances, others = KDTree(F).query(F, range(2, min(NEIGHBOURS, len(F)) + 1))
        ends = F[:, None], F[others]
        between = G[KDTree(G).query(sum(ends) / 2, range(1, min(NEIGHBOURS, len(G)) + 1))[1]]
        farther = np.maximum(*(np.linalg.norm(between - end[:, :, None], axis=3) for end in ends))
        return np.asarray((farther.min(2) > distances).any(1))

    @cached_property
    def regions(self) -> Self:
        """Without the lone failed runs. Those are accidents, which say nothing of the points around them."""
        if not (len(self.good) and len(self.failed)):
            return self
        failed = self.failed[first_at_sites(self.failed)]
        return replace(self, failed=failed[self._adjoining(failed)] if len(failed) > 1 else failed[:0])
