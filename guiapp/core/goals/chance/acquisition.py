"""The next run for a chance: where it is least clear whether the event happens, and most matters."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree
from scipy.special import log_ndtr, ndtri

from guiapp.core.checks import Array, Mask
from guiapp.core.criteria.improvement import standard_scores
from guiapp.core.criteria.maximiser import PENALTY, Search
from guiapp.core.goals.acquisition import GoalAcquisition
from guiapp.core.goals.chance.limit_state import LimitState
from guiapp.core.goals.figures import outputs_of
from guiapp.core.goals.limits import Event
from guiapp.core.goals.sampling import ROUND, Mixture, at_scores
from guiapp.core.goals.task import Evidence
from guiapp.core.models.emulator import Emulator
from guiapp.core.space import geometry
from guiapp.core.space.inputs import FAR_TAIL, TAIL, Scatter
from guiapp.core.space.space import SAME

DENSITY_POWER = 0.5  # below 1, so that runs also look for ways to fail where the inputs seldom fall
PAST = 1.5  # standard deviations by which runs may lie farther out than the event does


class ChanceAcquisition(GoalAcquisition):
    """Chooses the run where the emulator is most likely to put the output on the wrong side of the limit.

    That chance is weighted by how far a run can move the prediction, and by the density of the scattering
    inputs to the power `DENSITY_POWER`. Of several limits, the one that decides the event there counts
    (Fauriat and Gayton 2014).
    """

    def __init__(self, event: Event, evidence: Evidence) -> None:
        super().__init__(evidence)
        self._event = event
        self._sampled: tuple[Mixture, bool, float] | None = None  # no pending run moves it: a batch shares it

    @cached_property
    def _state(self) -> LimitState:
        return LimitState.of(self._event, self.evidence)

    def _scores(self, points: Array) -> Array:
        """Return the normal scores of the inputs that scatter, and 0 for the others."""
        columns = zip(self.space.inputs, points.T, strict=True)
        return np.column_stack([each.score(x) if isinstance(each, Scatter) else 0 * x for each, x in columns])

    def _gaps(self, points: Array, made: Array, norm: float) -> Array:
        """Return the distances to the nearest runs as models see them. In the unit cube a tail is a point."""
        U, V = (geometry.to_unit(self.space.encode(each), self.space.box) for each in (points, made))
        return KDTree(V).query(U, p=norm)[0]

    def repeats(self, points: Array, made: Array) -> Mask:
        return self._gaps(points, made, np.inf) < 10 * SAME  # more than a run moves when it is rounded

    def explore(self, made: Array, rng: np.random.Generator) -> Iterator[Search]:
        """Look for the point farthest from all runs, out to where a chance no longer counts."""
        space, Z = self.space, rng.standard_normal((ROUND, len(self.space)))
        if not space.scattering:
            return
        far = Z[:, space.scattering]
        radii = FAR_TAIL * rng.random((ROUND, 1)) ** (1 / far.shape[1])  # evenly within a ball
        Z[:, space.scattering] = far * radii / np.linalg.norm(far, axis=1, keepdims=True)
        yield Search(lambda points: np.log(self._gaps(points, made, 2) + 1e-300), at_scores(space, Z, rng))

    def _sampler(self, rng: np.random.Generator) -> tuple[Mixture, bool, float]:
        """Return what `LimitState.sampler` does, and the largest normal score of a run."""
        mixture, likely = self._state.sampler(rng)
        Z, weights = mixture.draw(ROUND, rng)
        inside = self._state.happens(*self._state.cases(Z))
        chance = min(np.mean(weights * (inside != likely)), 0.5)
        return mixture, likely, max(TAIL, PAST - float(ndtri(chance)))

    def pursue(
        self, emulators: Sequence[Emulator], made: Array, rng: np.random.Generator
    ) -> Iterator[Search]:
        space, event = self.space, self._event
        unseen = [each.unseen for each in self._state.boundaries.values()]
        if all(unseen) or (any(unseen) and len(made) % 2):
            yield from self.explore(made, rng)
            return
        mixture, likely, reach = self._sampled = self._sampled or self._sampler(rng)
        by_output = zip(outputs_of(event.outputs), emulators, strict=True)
        state = self._state.with_pending({name: each.pending for name, each in by_output})
        # A run on a plateau shows no slope, so every other run goes to the rarer side of the limit.
        across = len(made) % 2 == 0 and any(each.plateaus for each in state.boundaries.values())

        def score(points: Array) -> Array:
            margins, clear = state.margins(points), {}
            for limit, each in margins.items():
                blur = each.noise if limit.output in state.noisy else 0  # of the limit, by one run's noise
                clear[limit] = standard_scores(each.mean, np.hypot(each.sd, blur))
            z = event.joined(clear)
            deciding = np.argmax(np.array(list(clear.values())) == z, axis=0)
            _, sd, noise = np.array(list(margins.values()))[deciding, :, np.arange(len(points))].T
            shown = sd**2 / np.maximum(np.hypot(sd, noise), 1e-300)
            log_density = -(self._scores(points) ** 2).sum(1) / 2
            scores = log_ndtr(-np.abs(z)) + np.log(shown + 1e-300) + DENSITY_POWER * log_density
            return scores - PENALTY / 4 * (across & ((z > 0) == likely))

        Z = mixture.draw(2 * ROUND, rng)[0][:, : len(space)]
        Z[:, space.scattering] = Z[:, space.scattering].clip(-reach, reach)
        yield Search(score, at_scores(space, Z, rng))
