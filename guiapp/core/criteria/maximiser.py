"""Find the point with the highest score, in any space. Every criterion and every goal uses this."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from guiapp.core.checks import Array, Mask
from guiapp.core.interruption import checkpoint
from guiapp.core.models.emulator import Emulator
from guiapp.core.space.space import Space

Score = Callable[[Array], Array]  # maps (m, d) points to (m,) scores; minus infinity rules a point out
STEPS = (0.3, 0.1, 0.03, 0.01, 0.003)  # shares of the region that is searched
PARENTS, OFFSPRING = 4, 32  # at each step: the best points so far, and the new ones around each
PENALTY = 1e9  # more than any difference between two log scores
# A repeat wins unless a new site is better by this factor, for it also measures the noise, and costs a fit
# nothing. Binois, Huang, Gramacy and Ludkovski (2019) favour repeats by looking ahead instead.
PREMIUM = 1.1


class Search(NamedTuple):
    """A score, and where to look for its maximum: at the candidates, and at some `steps` from the best."""

    score: Score
    candidates: Array
    steps: Sequence[float] = ()  # in shares of each range
    offspring: int = OFFSPRING
    least: float = -PENALTY / 2  # a point that scores no more is not worth a run
    is_log: bool = False  # whether the scores are logarithms
    is_free: Callable[[Array], Mask] | None = None  # which new points are far enough from the runs
    repeats: Array | None = None  # sites that may be run again
    is_real: bool = False  # whether only a run of the real level will do


class Pick(NamedTuple):
    """The best point of a search, and all that were scored."""

    point: Array  # (d,)
    candidates: Array
    scores: Array
    is_repeat: bool = False
    is_real: bool = False


class Acquisition(Protocol):
    """What chooses runs: a named criterion, or a goal's own."""

    def searches(
        self, space: Space, emulators: Sequence[Emulator], made: Array, rng: np.random.Generator
    ) -> Iterator[Search]:
        """Yield ways to find the next run after those `made`. The first that finds one counts."""


def maximise(search: Search, space: Space, rng: np.random.Generator) -> Pick | None:
    """Return the best point found by a random local search, or `None` if none is good enough.

    No gradient is used, so whole numbers, levels and rules need no special handling.
    """
    repeats = search.candidates[:0] if search.repeats is None else search.repeats
    if not len(candidates := np.r_[search.candidates, repeats]):
        return None

    def scored(points: Array, exempt: Mask | bool = False) -> Array:
        scores = search.score(points)
        if search.is_free is None:
            return scores
        return np.where(search.is_free(points) | exempt, scores, -np.inf)

    is_repeat = np.arange(len(candidates)) >= len(search.candidates)
    scores = scored(candidates, is_repeat)
    premiums = np.where(is_repeat, PREMIUM, 1)
    scores = scores + np.log(premiums) if search.is_log else scores * premiums
    for step in search.steps:
        checkpoint()
        parents = space.to_unit(candidates[np.argsort(-scores)[:PARENTS]]).repeat(search.offspring, 0)
        moves = rng.standard_normal(parents.shape) * rng.lognormal(0, 0.5, (len(parents), 1))
        points, allowed = space.placed(space.within_reach(parents + step * moves))
        if allowed.any():
            candidates = np.r_[candidates, points[allowed]]
            scores = np.r_[scores, scored(points[allowed])]
    best = int(scores.argmax())
    if not scores[best] > search.least:
        return None
    repeated = best < len(is_repeat) and bool(is_repeat[best])
    return Pick(candidates[best], candidates, scores, repeated, search.is_real)
