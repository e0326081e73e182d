"""What the criteria of all goals share."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np

from guiapp.core.checks import Array, Mask
from guiapp.core.criteria.choosing import AUTO, Chooser
from guiapp.core.criteria.maximiser import PENALTY, Search
from guiapp.core.goals.task import Evidence
from guiapp.core.models.emulator import Emulator
from guiapp.core.space.space import Space

MIN_WEIGHT = 0.06  # the caution weight of a point that is about as likely to fail as to work


class GoalAcquisition(ABC):
    """A goal's `Acquisition` for one batch. Its scores are logarithms."""

    def __init__(self, evidence: Evidence) -> None:
        self.space, self.evidence = evidence.space, evidence

    def _caution(self, points: Array) -> Array:
        """Return weights that are near 0 in the regions where runs fail."""
        return self.evidence.failures.regions.caution(points)

    @abstractmethod
    def pursue(
        self, emulators: Sequence[Emulator], made: Array, rng: np.random.Generator
    ) -> Iterator[Search]:
        """Yield the goal's own searches."""

    def explore(self, made: Array, rng: np.random.Generator) -> Iterator[Search]:
        """Yield any searches for when the models tell nothing."""
        return iter(())

    def repeats(self, points: Array, made: Array) -> Mask:
        return self.space.repeats(points, made)

    def _guarded(self, search: Search, made: Array) -> Search:
        """Rule out new points that are runs, or where runs often fail. No factor would do for such scores."""

        def score(points: Array) -> Array:
            weights = self._caution(points)
            caution = np.where(weights < MIN_WEIGHT, -PENALTY, np.log(np.maximum(weights, MIN_WEIGHT)))
            return search.score(points) + caution

        def is_free(points: Array) -> Mask:
            return ~self.repeats(points, made) & (search.is_free is None or search.is_free(points))

        return search._replace(score=score, is_free=is_free, is_log=True)

    def searches(
        self, space: Space, emulators: Sequence[Emulator], made: Array, rng: np.random.Generator
    ) -> Iterator[Search]:
        """If the goal finds no run that is likely to work, one fills the space.

        While every output is constant the models have no uncertainty, so `explore` chooses.
        """
        flat = not any(np.ptp(each.y) for each in emulators)
        for search in self.explore(made, rng) if flat else self.pursue(emulators, made, rng):
            yield self._guarded(search, made)
        yield from Chooser(AUTO, AUTO.candidates, weight=self._caution).searches(space, [], made, rng)
