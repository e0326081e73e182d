"""The next runs. `suggest`, sequential designs, studies, the driver and the app all call `pick_batch`."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from guiapp.core import checks
from guiapp.core.checks import Array, InputError
from guiapp.core.criteria.candidates import fresh, gaps
from guiapp.core.criteria.difficulty import local_alc
from guiapp.core.criteria.information import MAX_CANDIDATES
from guiapp.core.criteria.query import Query
from guiapp.core.criteria.scoring import CRITERIA, Criterion, checked_level
from guiapp.core.models.emulator import Emulator
from guiapp.core.models.model import Model, checked_model
from guiapp.core.signatures import public
from guiapp.core.space import geometry
from guiapp.core.space.space import Space
from guiapp.core.threads import one_blas_thread

AUTO_CANDIDATES = 600  # four times the papers' number, since many of these lie on the faces
AUTO = Criterion("Automatic", "it lowers the likely error most", local_alc, AUTO_CANDIDATES)
CHOICES = {"auto": AUTO, **CRITERIA}
MAX_BATCH = 1000  # each run of a batch factorises the covariance anew

Weight = Callable[[Array], Array]  # a factor from 0 to 1 on each point's score, such as its chance to work


class Pick(NamedTuple):
    """One run of a batch, and how it was chosen."""

    point: Array  # (d,)
    candidates: Array
    scores: Array
    seconds: tuple[float, float] = (0.0, 0.0)  # processor time to draw the candidates, and to score them


class Picker(Protocol):
    """The object that chooses each run for `pick_batch`: a `Chooser`, or the search of a goal."""

    def pick(
        self, space: Space, emulators: Sequence[Emulator], made: Array, rng: np.random.Generator
    ) -> Pick | None:
        """The best next run, or `None` if every run that the space allows has been `made`."""


@dataclass(frozen=True, eq=False)
class Chooser:
    """A criterion, and where its candidates come from: a count to draw afresh, or a fixed (m, d) set."""

    criterion: Criterion
    candidates: int | Array
    smoothing: float = 1.0
    faces: bool = False  # whether drawn candidates also lie on the boundary
    repeats: bool = False  # whether a fixed candidate may be a run that has been made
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
        auto = criterion == "auto"
        source: int | Array
        if candidates is None:
            source = rule.candidates
        elif np.isscalar(candidates):
            source = checks.whole(candidates, "candidates", 1, MAX_CANDIDATES)
        else:
            source = space.read(candidates, "candidates")
            space.require_allowed(source, "candidates")
        nugget = checks.number(smoothing, "smoothing", least=0)
        return cls(rule, source, nugget, faces=auto, level=checked_level(criterion, level))

    @classmethod
    def filling(cls, weight: Weight) -> "Chooser":
        """Return a chooser that fills the space, with weighted scores. It must be used without emulators."""
        return cls(AUTO, AUTO.candidates, faces=True, weight=weight)

    def offer(
        self, space: Space, emulators: Sequence[Emulator], made: Array, rng: np.random.Generator
    ) -> Array:
        """The (m, d) candidates for the next run."""
        source, region = self.candidates, self.criterion.region
        if not isinstance(source, int):
            return source if self.repeats else source[~space.repeats(source, made, rounded=False)]
        if self.faces:
            points = space.sample(geometry.latin(source, len(space), rng), faces=True)
        else:
            box = None
            if region and emulators:  # the outputs take turns
                box = region(emulators[len(made) % len(emulators)], space)
            points = fresh(source, space, made, box, rng)
        if not space.is_box:
            points = np.unique(points, axis=0)
        points = points[~space.repeats(points, made)]
        return points if len(points) else space.untried(made, source, rng)

    def scores(self, space: Space, emulators: Sequence[Emulator], made: Array, candidates: Array) -> Array:
        """Return the candidates' (m,) scores.

        With several emulators, each one's scores are divided by their maximum and then summed. With none, the
        score is the distance to the nearest run.
        """
        if not emulators:
            return gaps(space, candidates, made)
        queries = (Query(each, space, candidates, self.smoothing, level=self.level) for each in emulators)
        scores = np.array([self.criterion.score(query) for query in queries])
        if len(scores) == 1:
            return scores[0]
        return (scores / np.maximum(scores.max(1, keepdims=True), 1e-300)).sum(0)

    def pick(
        self, space: Space, emulators: Sequence[Emulator], made: Array, rng: np.random.Generator
    ) -> Pick | None:
        began = time.thread_time()
        candidates = self.offer(space, emulators, made, rng)
        if not len(candidates):
            return None
        drawn = time.thread_time()
        scores = self.scores(space, emulators, made, candidates)
        best = np.argmax(scores if self.weight is None else (scores + 1e-300) * self.weight(candidates))
        return Pick(candidates[best], candidates, scores, (drawn - began, time.thread_time() - drawn))


def heeds_models(criterion: str, models: Sequence[Model]) -> bool:
    """Return whether the criterion should use the models, rather than fill the space.

    "auto" ignores them while any has a blind spot, because a model is overconfident exactly there.
    """
    return criterion != "auto" or not any(model.blind_spots for model in models)


def pick_batch(
    picker: Picker,
    space: Space,
    emulators: Sequence[Emulator],
    made: Array,
    n: int,
    rng: np.random.Generator,
    *,
    rounded: bool = False,
) -> Iterator[Pick]:
    """Pick n runs greedily: each is the best one, given that the earlier ones are pending.

    `made` holds every run that must not be repeated. The emulators must already know those of them that are
    pending. With `rounded`, the runs lose their needless digits.
    """
    for k in range(n):
        if (pick := picker.pick(space, emulators, made, rng)) is None:
            raise InputError(
                f"Only {k} runs that the inputs allow are still untried, so there cannot be {n} more. "
                "Ask for fewer, or give the inputs more values."
            )
        point = space.rounded(pick.point) if rounded else pick.point
        yield pick._replace(point=point)
        made = np.r_[made, [point]]
        emulators = [each.with_pending(space.encode(point[None])) for each in emulators]


@public
@one_blas_thread
def suggest(
    model: Model,
    n: int = 1,
    *,
    criterion: str = "auto",
    level: float | None = None,
    pending: ArrayLike | None = None,
    seed: int = 0,
) -> Array:
    """Choose the next runs to make. They lie in the model's space, and repeat no run.

    Each is the candidate with the best `score`. It then counts as if it had given its predicted output, so
    that the rest of the batch goes elsewhere (the kriging believer of Ginsbourger et al. 2010).

    Args:
        model: What `fit` returned.
        n: The number of runs, up to 1,000.
        criterion: A name that `score` takes, or "auto": ALC with more weight where runs have been hard to
            predict, and with candidates on the boundary too. While the runs have a blind spot, such as
            inputs that moved together, "auto" fills the space instead.
        level: For "contour", the value of the output whose contour is sought.
        pending: (p, d) runs that are under way. They count as made.
        seed: Decides the candidates.

    Returns:
        The (n, d) runs: an object array if a category has levels of text, and else a float array.

    Example:
        >>> model = guiapp.fit([1, 2, 4, 5], [3, 1, 2, 6], bounds={"ribs": "1:5:whole"})
        >>> guiapp.suggest(model)
        array([[3.]])
    """
    space, size = checked_model(model).space, checks.whole(n, "n", 1, MAX_BATCH)
    chooser, rng = Chooser.checked(criterion, space, level=level), checks.generator(seed)
    if np.all(space.bounds[:, 0] == space.bounds[:, 1]):
        raise InputError("The model's bounds are a single point. Pass wider `bounds` to `fit`.")
    waiting = space.read([] if pending is None else pending, "pending", empty=True)
    emulators = (
        [model.emulator.with_pending(space.encode(waiting))] if heeds_models(criterion, [model]) else []
    )
    picks = pick_batch(chooser, space, emulators, np.r_[model.points, waiting], size, rng)
    return space.write(np.array([pick.point for pick in picks]))
