"""A named criterion as an `Acquisition`: its candidates, and their scores."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from guiapp.core import checks
from guiapp.core.checks import Array
from guiapp.core.criteria.candidates import fresh, gaps
from guiapp.core.criteria.difficulty import local_alc
from guiapp.core.criteria.information import MAX_CANDIDATES
from guiapp.core.criteria.maximiser import Search
from guiapp.core.criteria.query import Query, Weight
from guiapp.core.criteria.scoring import CRITERIA, Criterion, checked_level
from guiapp.core.models.emulator import Emulator
from guiapp.core.models.model import Model
from guiapp.core.space import geometry
from guiapp.core.space.space import Space

AUTO_CANDIDATES = 600  # four times the papers' number, since many of these lie on the faces
AUTO = Criterion("Default", "it lowers the likely error most", local_alc, AUTO_CANDIDATES, faces=True)
CHOICES = {**CRITERIA, "auto": AUTO}


@dataclass(frozen=True, eq=False)
class Chooser:
    """A criterion, and where its candidates come from: a count to draw afresh, or a fixed (m, d) set."""

    criterion: Criterion
    candidates: int | Array
    smoothing: float = 1.0
    level: float = 0.0  # for the criterion that seeks a contour
    weight: Weight | None = None

    @classmethod
    def checked(
        cls,
        criterion: str,
        space: Space,
        candidates: ArrayLike | None = None,
        smoothing: float = 1.0,
        level: float | None = None,
    ) -> "Chooser":
        rule = checks.choice(criterion, "criterion", CHOICES)
        source: int | Array
        if candidates is None:
            source = rule.candidates
        elif np.isscalar(candidates):
            source = checks.whole(candidates, "candidates", 1, MAX_CANDIDATES)
        else:
            source = space.read(candidates, "candidates")
            space.require_allowed(source, "candidates")
        nugget = checks.number(smoothing, "smoothing", least=0)
        return cls(rule, source, nugget, checked_level(criterion, level))

    def offer(
        self, space: Space, emulators: Sequence[Emulator], made: Array, rng: np.random.Generator
    ) -> Array:
        """The (m, d) candidates for the next run."""
        source, region = self.candidates, self.criterion.region
        if not isinstance(source, int):
            return source[~space.repeats(source, made, rounded=False)]
        if self.criterion.faces:
            points = space.sample(geometry.latin(source, len(space), rng), faces=True)
        else:
            box = None
            if region and emulators:  # the outputs take turns
                turn = emulators[len(made) % len(emulators)]
                box = region(turn.steering(space.encode(made))[0][1], space)
            points = fresh(source, space, made, box, rng)
        if not space.is_box:
            points = np.unique(points, axis=0)
        points = points[~space.repeats(points, made)]
        return points if len(points) else space.untried(made, source, rng)

    def searches(
        self, space: Space, emulators: Sequence[Emulator], made: Array, rng: np.random.Generator
    ) -> Iterator[Search]:
        """Without an emulator, a candidate's score is its distance to the nearest run."""

        def score(points: Array) -> Array:
            queries = [
                Query(each, space, points, self.smoothing, level=self.level, weight=self.weight)
                for each in emulators
            ]
            scores = self.criterion.of_all(queries) if queries else gaps(space, points, made)
            return scores if self.weight is None else (scores + 1e-300) * self.weight(points)

        yield Search(score, self.offer(space, emulators, made, rng))


def heeds_models(criterion: str, models: Sequence[Model]) -> bool:
    """Return whether the criterion should use the models, rather than fill the space.

    "auto" ignores them while any has a blind spot, because a model is overconfident exactly there.
    """
    return criterion != "auto" or not any(model.blind_spots for model in models)
