"""Runs that have been made, as candidates for the next run of a random simulator."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from guiapp.core.checks import Array
from guiapp.core.criteria.maximiser import Acquisition, Search
from guiapp.core.models.emulator import Emulator
from guiapp.core.space.space import Space
from guiapp.core.trust.randomness import TWIN

MAX_SITES = 600  # that are scored for one run


@dataclass(frozen=True, eq=False)
class Repeating:
    """An `Acquisition` whose every search also scores the sites of the runs made."""

    inner: Acquisition
    barred: Array  # the points of runs that are not to be repeated, such as those that failed
    only: bool = False  # whether new points are ruled out
    # While the noise may be an exact simulator's roughness, a run goes just beside a site. That tells which.
    beside: bool = False

    def _sites(self, space: Space, made: Array, waiting: int, rng: np.random.Generator) -> Array:
        """The last so many runs are `waiting` for their results."""
        sites = np.unique(made if self.only else made[space.is_real(made)], axis=0)
        sites = sites[~space.repeats(sites, self.barred, rounded=False)]
        sites = sites[space.keeps_rules(sites) if self.only else space.allows(sites)]
        sites = rng.permutation(sites)[:MAX_SITES]
        if not self.beside:
            return sites
        U = space.coordinates(made)
        if waiting and KDTree(U).query(U[-waiting:], [2])[0].min() <= 2 * TWIN:
            return made[:0]  # one such run at a time is enough
        moves = rng.choice([-TWIN, TWIN], sites.shape) / np.sqrt(len(space))
        points, allowed = space.placed(space.to_unit(sites) + moves)
        return points[allowed & ~space.repeats(points, made, rounded=False)]

    def searches(
        self, space: Space, emulators: Sequence[Emulator], made: Array, rng: np.random.Generator
    ) -> Iterator[Search]:
        waiting = max((len(each.pending) for each in emulators), default=len(made))
        for search in self.inner.searches(space, emulators, made, rng):
            search = search._replace(repeats=self._sites(space, made, waiting, rng))
            yield search._replace(candidates=made[:0], steps=()) if self.only else search
