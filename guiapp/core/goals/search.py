"""Find the point with the highest score, in any space. The goals' criteria share this."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np
from scipy.spatial import KDTree

from guiapp.core.checks import Array, Mask
from guiapp.core.criteria.batch import Chooser, Pick, Weight
from guiapp.core.interruption import checkpoint
from guiapp.core.models.emulator import Emulator
from guiapp.core.space.space import Space

LogScore = Callable[[Array], Array]  # maps (m, d) points to log scores; minus infinity rules a point out
STEPS = (0.3, 0.1, 0.03, 0.01, 0.003)  # of the region that is searched
LEADERS, FOLLOWERS = 4, 32  # at each step: the best points so far, and the new ones around each
MIN_WEIGHT = 0.06  # the caution weight of a point that is about as likely to fail as to work
PENALTY = 1e9  # more than any difference between two log scores


def climb(
    score: LogScore,
    candidates: Array,
    space: Space,
    rng: np.random.Generator,
    axes: Array,
    steps: Sequence[float] = STEPS,
    followers: int = FOLLOWERS,
) -> Pick | None:
    """Return the best point found by a random local search, or `None` if every point is ruled out.

    The candidates are scored first, and then ever closer neighbours of the best ones. The rows of `axes` span
    the searched region in the unit cube. No gradient is used, so whole numbers, levels and rules need no
    special handling.
    """
    if not len(candidates):
        return None
    scores = score(candidates)
    for step in steps:
        checkpoint()
        leaders = space.to_unit(candidates[np.argsort(-scores)[:LEADERS]]).repeat(followers, 0)
        moves = rng.standard_normal((len(leaders), len(axes))) * rng.lognormal(0, 0.5, (len(leaders), 1))
        points, allowed = space.placed(space.within_reach(leaders + step * moves @ axes))
        if allowed.any():
            candidates, scores = np.r_[candidates, points[allowed]], np.r_[scores, score(points[allowed])]
    return Pick(candidates[scores.argmax()], candidates, scores) if scores.max() > -np.inf else None


def log_caution(weights: Array) -> Array:
    """Return the log of the caution weights, or `-PENALTY` where a run is likely to fail.

    A goal's scores span many decades, so a mere factor would not keep it away from such points.
    """
    return np.where(weights < MIN_WEIGHT, -PENALTY, np.log(np.maximum(weights, MIN_WEIGHT)))


def gaps(space: Space, points: Array, others: Array) -> Array:
    """Return each point's distance to the nearest of `others`, as the largest share of any input's range."""
    if not len(others):
        return np.full(len(points), np.inf)
    return KDTree(space.coordinates(others)).query(space.coordinates(points), p=np.inf)[0]


class Search(ABC):
    """A goal's criterion for one batch. It is a `Picker`, so it works wherever a named criterion does."""

    def __init__(self, space: Space, caution: Weight) -> None:
        self.space, self._caution = space, caution

    @abstractmethod
    def best(self, emulators: Sequence[Emulator], made: Array, rng: np.random.Generator) -> Pick | None:
        """Return the best next run, or `None` if the goal has nothing to gain at any untried point."""

    def explore(self, made: Array, rng: np.random.Generator) -> Pick | None:
        """Return the next run when the models tell nothing, or `None` for one that fills the space."""
        return None

    def repeats(self, points: Array, made: Array) -> Mask:
        return self.space.repeats(points, made)

    def admitted(self, score: LogScore, made: Array) -> LogScore:
        """Wrap `score` so that it rules out repeats of the runs `made`, and drops where runs often fail."""

        def guarded(points: Array) -> Array:
            scores = score(points) + log_caution(self._caution(points))
            return np.where(self.repeats(points, made), -np.inf, scores)

        return guarded

    def pick(
        self, space: Space, emulators: Sequence[Emulator], made: Array, rng: np.random.Generator
    ) -> Pick | None:
        """Return the goal's best run, or a space-filling one if it has none that is likely to work.

        While every output is constant the models have no uncertainty, so `explore` chooses.
        """
        flat = not any(np.ptp(each.leader.y) for each in emulators)
        pick = self.explore(made, rng) if flat else self.best(emulators, made, rng)
        if pick is not None and pick.scores.max() > -PENALTY / 2:
            return pick
        return Chooser.filling(self._caution).pick(space, [], made, rng)
