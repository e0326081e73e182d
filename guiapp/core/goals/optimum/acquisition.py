"""The next run for an optimum: expected improvement, over the whole space or near the best run."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from guiapp.core.checks import Array, Mask
from guiapp.core.criteria import candidates as pools
from guiapp.core.criteria.maximiser import OFFSPRING, STEPS, Search
from guiapp.core.criteria.query import Query
from guiapp.core.criteria.scoring import CRITERIA
from guiapp.core.goals.acquisition import GoalAcquisition
from guiapp.core.goals.figures import output_of, outputs_of
from guiapp.core.goals.optimum.aims import FAR_BEYOND, Aims, Table
from guiapp.core.goals.optimum.neighbourhood import NEAR, Neighbourhood
from guiapp.core.goals.optimum.standing import Standing
from guiapp.core.goals.task import Evidence
from guiapp.core.models.emulator import Emulator
from guiapp.core.models.prediction import Prediction
from guiapp.core.space import geometry
from guiapp.core.space.space import SAME
from guiapp.core.trust.randomness import CLOSE, TWIN

NODES = 32  # of an average over the inputs that scatter
CANDIDATES = 512
# Runs cycle through these: one anywhere, then three within these shares of the neighbourhood's radius.
REACHES = (None, 1.0, 0.4, 0.15)
# The least distance, as a share of a range, between a run chosen anywhere and the pending runs. It applies to
# all runs if the local search is there to place the close ones.
APART = 0.02
# One noisy run can hardly move the optimum, so a search that looks no further would never leave it. A site
# is judged by what this share of the runs so far would show there.
HORIZON = 0.25
HELPFUL = 0.5  # the share of the real runs' variance that a cheap level must explain
SETTLED = 1e-6  # a local gain of less than this share of the nearby runs' spread is not worth a run

gaps = partial(pools.gaps, norm=np.inf)


class OptimumAcquisition(GoalAcquisition):
    def __init__(self, aims: Aims, evidence: Evidence) -> None:
        super().__init__(evidence)
        self._aims, self._standing = aims, Standing(aims, evidence, NODES)
        self._known: int | None = None  # how many runs there were before this batch

    @cached_property
    def _cheap_runs_help(self) -> bool:
        """If so, the study's models come first, for the local ones know only the real runs."""
        models = (self.evidence.model(name) for name in self._aims.signs)
        return any(each.explained > HELPFUL for model in models for each in model.agreements)

    @cached_property
    def _near(self) -> Neighbourhood | None:
        """The local models around the best run; `None` with two aims, noise or inputs that scatter."""
        judged = any(map(self._standing.is_judged, self._aims.outputs))
        if self._cheap_runs_help and len(self.evidence.points) < NEAR * len(self.space):
            return None
        return None if judged or len(self._aims.signs) > 1 else Neighbourhood.of(self._standing)

    def _with(self, believed: Table) -> Table:
        """Return the table of runs, extended by the `believed` (predicted) values of the pending runs."""
        return {name: np.r_[values, believed[name]] for name, values in self._standing.table.items()}

    def _twin(self, made: Array, pending: Array, rng: np.random.Generator) -> Iterator[Search]:
        """Look for a near repeat of the best run, if only that can tell noise from roughness."""
        space, standing = self.space, self._standing
        if None not in standing.noisy.values() or standing.incumbent is None or space.scattering:
            return
        best = self.evidence.points[[standing.incumbent]]
        if (gaps(space, pending, self.evidence.points) <= 2 * TWIN).any():
            return
        moves = TWIN * np.r_[np.eye(len(space)), -np.eye(len(space))]
        points, allowed = space.placed(space.to_unit(best) + moves)
        points = rng.permutation(points[allowed & (gaps(space, points, made) > 0.4 * TWIN)])
        yield Search(lambda x: -gaps(space, x, best), points, is_real=True)

    def _local(
        self, near: Neighbourhood, reach: float, made: Array, pending: Array, rng: np.random.Generator
    ) -> Iterator[Search]:
        space, d = self.space, len(self.space)
        side = reach * near.radius / math.sqrt(d)  # half that of the cube in which candidates are drawn
        waiting = pending[near.holds(pending, 2 * reach)]
        predictors = near.predictors(near.models, waiting)
        table = self._with({name: predict(waiting).mean for name, predict in predictors.items()})

        def score(points: Array) -> Array:
            gain = self._aims.log_gain(table, {name: predict(points) for name, predict in predictors.items()})
            free = (gaps(space, points, made) > 3 * SAME) & (gaps(space, points, waiting) > side / 4)
            return np.where(free & near.holds(points, reach), gain, -np.inf)

        moves = rng.uniform(-1, 1, (CANDIDATES, d)) * rng.choice([1, 1, 0.3, 0.1, 0.01], (CANDIDATES, 1))
        points, allowed = space.placed(space.to_unit(near.centre[None]) + side * moves)
        least = SETTLED * (near.spread or 1) if len(self._aims.front(table)) else SETTLED
        steps = [side * step for step in STEPS]
        yield Search(score, points[allowed], steps, least=math.log(least), is_real=True)

    def _global(
        self, emulators: Sequence[Emulator], made: Array, pending: Array, rng: np.random.Generator
    ) -> Iterator[Search]:
        space, near = self.space, self._near
        predictors: dict[str, Callable[[Array], Prediction]] = {}
        if near is not None and not self._cheap_runs_help:
            predictors = near.predictors(near.overview, pending)
        believed = {name: predict(pending).mean for name, predict in predictors.items()}
        informed = dict(zip(outputs_of(self._aims.outputs), emulators, strict=True))
        for name, figure in self._standing.figures.items():
            if name not in predictors:
                emulator = informed[output_of(name)]
                ahead = HORIZON * len(made) if self._standing.noisy[name] else 0
                predictors[name] = partial(figure.after_run, emulator, replicates=max(ahead, 1))
                believed[name] = figure.of(emulator, pending)
        table, apart = self._with(believed), CLOSE if near is None else APART
        aims = replace(self._aims, beyond=FAR_BEYOND) if len(made) % 2 else self._aims

        def score(points: Array) -> Array:
            return aims.log_gain(table, {name: predict(points) for name, predict in predictors.items()})

        def is_free(points: Array) -> Mask:
            return (gaps(space, points, made) > apart) & (gaps(space, points, pending) > APART)

        thinning = 2 if space.scattering else 1  # each point then takes a prediction for each node
        points = space.sample(geometry.latin(CANDIDATES // thinning, len(space), rng), faces=True)
        front = self.evidence.points[self._aims.front(self._standing.table)][:: thinning**2]
        moves = rng.normal(0, 0.03, (4 * len(front), len(space)))
        beside, allowed = space.placed(space.within_reach(space.to_unit(front).repeat(4, 0) + moves))
        steps = [step / 2 for step in (STEPS[:-1] if space.scattering else STEPS)]
        yield Search(score, np.r_[points, beside[allowed]], steps, OFFSPRING // thinning, is_free=is_free)

    def _anywhere(self, emulators: Sequence[Emulator], rng: np.random.Generator) -> Search:
        """Look for the run that lowers the variance most. Noise can hide a valley from few runs."""
        space = self.space

        def score(points: Array) -> Array:
            return np.log(CRITERIA["alc"].of_all([Query(each, space, points) for each in emulators]) + 1e-300)

        return Search(score, space.sample(geometry.latin(CANDIDATES, len(space), rng)))

    def pursue(
        self, emulators: Sequence[Emulator], made: Array, rng: np.random.Generator
    ) -> Iterator[Search]:
        self._known = self._known or len(made)
        pending = np.r_[self.evidence.pending, made[self._known :]]
        pending = pending[self.space.is_real(pending)]
        yield from self._twin(made, pending, rng)
        if any(self._standing.noisy.values()) and not len(made) % len(REACHES):
            yield self._anywhere(emulators, rng)
        if (reach := REACHES[len(made) % len(REACHES)]) and self._near is not None:
            yield from self._local(self._near, reach, made, pending, rng)
        yield from self._global(emulators, made, pending, rng)
