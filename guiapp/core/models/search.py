"""The default fit's search: which kernels to fit, and whether the runs are noisy or jump.

A scale here is a transform of the output, such as its logarithm.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np

from guiapp.core import progress
from guiapp.core.gp import composite, learning
from guiapp.core.gp.likelihood import Parameters
from guiapp.core.gp.transforms import SignedLog, Transform
from guiapp.core.kernels import Kernel, Stationary
from guiapp.core.kernels.learned import Composite
from guiapp.core.models import contenders, jumps
from guiapp.core.models.contenders import COMPOSITES, FIRST, LEARNED, OTHERS, ROUGH, Contender, kind_of
from guiapp.core.models.fit_problem import Choice, FitProblem, ModelSpec
from guiapp.core.models.kriging import Kriging
from guiapp.core.space.space import Space

MAX_MEMBERS, MIN_WEIGHT = 6, 0.03  # each member slows every prediction, and a lighter one hardly moves it
# A scale gets composite kernels if its score is within FAR of the best, and other kernels if within NEAR.
FAR, NEAR = 6.0, 2.5
MIN_LOG_BEND = 0.4  # an input whose range is less than e^0.4 to 1 hardly differs from its logarithm
# The log likelihood that a nugget must gain to cause a warning, and to be used. Outputs that are rough but
# exact can reach the first.
NOISE_HINT, NOISE_EVIDENCE = 2.5, 6.0
MIN_NOISE = 3e-4  # of the output's range; a smaller nugget only stands in for the weakest inputs
USUAL_FITS = 20  # the typical number of fits in a search, for reporting progress
# The log likelihood that a jump must gain per run. Knowing a run's side is one bit, so on pure noise it gains
# at most log 2.
JUMP_EVIDENCE = math.log(2)


class Scored(NamedTuple):
    model: Kriging
    score: float


def scored(model: Kriging, space: Space) -> Scored:
    return Scored(model, contenders.score(model, space))


def _within(margin: float, fits: list[Scored]) -> list[Kriging]:
    """Return the models whose score is within `margin` of the best, best first."""
    ranked = sorted(fits, key=lambda each: -each.score)
    return [model for model, score in ranked if score >= ranked[0].score - margin]


def heaviest(fits: list[Scored]) -> list[Scored]:
    """Return the fits that join the ensemble: the leader, and then those with the most weight.

    The leader is the best fit with a plain kernel, because its length scales say which inputs matter.
    """
    ranked = sorted(fits, key=lambda each: -each.score)
    leader = next(each for each in ranked if kind_of(each.model).plain)
    heavy = ranked[: max(1, (contenders.weights([each.score for each in fits]) >= MIN_WEIGHT).sum())]
    return [leader, *(each for each in heavy[:MAX_MEMBERS] if each is not leader)]


def noise_sd(model: Kriging) -> float:
    """Return the standard deviation of the model's nugget plus roughness, in the output's units."""
    share = model.nugget + (model.kernel.roughness if isinstance(model.kernel, Composite) else 0)
    return float(np.sqrt(share * model.variance) * np.median(model.transform.stretch(model.y)))


class Search:
    """The search over kernels and scales. Quick kernels go first, to find the scales worth more time."""

    def __init__(self, problems: list[FitProblem], spec: ModelSpec) -> None:
        self._problems = {problem.transform: problem for problem in problems}
        self._spec, self._given = spec, spec.parameters
        self._noise_gain, self._count = 0.0, 0
        self._fits: list[Scored] = []
        self._sided: Kriging | None = None  # the model that is told each run's side of a jump

    def _fit(self, contender: Contender, transform: Transform, start: Parameters | None = None) -> Scored:
        problem = self._problems[transform]
        progress.report(min(self._count / USUAL_FITS, 0.95))
        self._count += 1
        return scored(problem.fit(self._given._replace(kernel=contender.kernel), None, start), problem.space)

    def _suited(self, kinds: list[Contender], transform: Transform) -> list[Scored]:
        return [self._fit(each, transform) for each in kinds if each.suits(self._problems[transform])]

    def _firsts(self) -> list[Scored]:
        """Fit Matérn 5/2 on every scale. Of the fits on signed logarithms, return only the best."""
        firsts = [self._fit(FIRST, transform) for transform in self._problems]
        signed = [each for each in firsts if isinstance(each.model.transform, SignedLog)]
        others = [each for each in firsts if not isinstance(each.model.transform, SignedLog)]
        return others + sorted(signed, key=lambda each: -each.score)[:1]

    def _scouts(self, transform: Transform) -> list[Scored]:
        """Fit the roughest composite kernel, and its power-law form if log inputs would make a difference."""
        problem = self._problems[transform]
        logs = composite.log_bends(problem.sites.X, problem.space).max() > MIN_LOG_BEND
        return self._suited([COMPOSITES[False][0], COMPOSITES[True][0]][: 1 + int(logs)], transform)

    def _gain(self, problem: FitProblem, exact: list[Kriging]) -> tuple[float, Kriging]:
        """Fit a model with a nugget. Return its gain in log likelihood over `exact`, and the model."""
        noisy = problem.fit(Parameters(FIRST.kernel, None, self._given.variance), None)
        if np.sqrt(noisy.nugget * noisy.variance) <= MIN_NOISE * np.ptp(problem.sites.output.means):
            return 0.0, noisy
        return noisy.log_likelihood - max(model.log_likelihood for model in exact), noisy

    def _diagnose(self, plain: list[Kriging], scouts: list[Scored]) -> None:
        """Find out whether the runs are noisy. A jump, or an input that needs a warp, can pass for noise."""
        problem = self._problems[plain[0].transform]
        if problem.sites.noisy:
            return
        if self._spec.nugget is Choice.AUTO:
            self._noise_gain, noisy = self._gain(problem, plain)
            if scouts and noise_sd(_within(0, scouts)[0]) < 0.2 * noise_sd(noisy):
                self._noise_gain = 0.0
            plain = [*plain, noisy]
        if not problem.sites.gradients and (sided := jumps.sided(problem)):
            exact = [sided.fit(Parameters(k.kernel, 0.0, self._given.variance), None) for k in (FIRST, ROUGH)]
            gain, noisy = self._gain(sided, exact)
            self._sided = max(*exact, noisy, key=lambda model: model.log_likelihood)
            if self._jumps([*plain, *(model for model, _ in scouts)]) and self._spec.nugget is Choice.AUTO:
                self._noise_gain = gain

    def _jumps(self, rivals: list[Kriging]) -> bool:
        """Return whether the model that knows each run's side clearly beats every rival on its scale.

        If a rival does nearly as well, the output only rises steeply.
        """
        if (sided := self._sided) is None:
            return False
        best = max(rival.log_likelihood for rival in rivals if rival.transform == sided.transform)
        borders = sided.X.shape[1] - rivals[0].X.shape[1]
        return sided.log_likelihood > best + JUMP_EVIDENCE * borders * sided.sites.rows

    def _learn(self, plain: list[Kriging]) -> Iterator[Scored]:
        """Fit each learned kernel on the best plain model's scale, starting from its base kernel's fit."""
        transform = plain[0].transform
        bases = {model.kernel.label: model for model in reversed(plain) if model.transform == transform}
        for contender in LEARNED:
            near = bases.get(cast(Kernel, contender.base).label)
            if near is not None and contender.suits(self._problems[transform]) and near.solution.alpha.any():
                unknowns = learning.parameterization(contender.kernel, near.sites.X)
                start = unknowns.near(cast(Stationary, near.kernel), near.solution.alpha)
                yield self._fit(contender, transform, Parameters(start, near.nugget, near.variance))

    def fits(self) -> list[Scored]:
        """Run the search, and return every fit that competes for the ensemble."""
        firsts = self._firsts()
        ahead = _within(0, firsts)[0]
        scouts = [each for model in _within(FAR, firsts) for each in self._scouts(model.transform)]
        fits = self._suited([ROUGH], ahead.transform)
        self._diagnose([ahead, *(model for model, _ in fits)], scouts)
        if self._noise_gain > NOISE_EVIDENCE:
            self._given, fits = self._given._replace(nugget=None), []
            firsts = [self._fit(FIRST, model.transform) for model in _within(NEAR, firsts)]
            scouts = [
                self._fit(
                    kind_of(m), m.transform, Parameters(m.kernel, cast(Composite, m.kernel).roughness, None)
                )
                for m in _within(FAR, scouts)
            ]
        for model in _within(FAR, scouts)[:2]:
            fits += self._suited(COMPOSITES[cast(Composite, model.kernel).logarithmic][1:], model.transform)
        for model in _within(NEAR, firsts)[:2]:
            fits += self._suited([*OTHERS], model.transform)
        fits += firsts
        plain = _within(np.inf, [each for each in fits if kind_of(each.model).plain])
        self._fits = [*fits, *scouts, *self._learn(plain)]
        return self._fits

    def notes(self) -> Iterator[str]:
        if self._jumps([model for model, _ in self._fits]):
            yield (
                "The output jumps between regions, and is smooth within each. The model blurs such a "
                "discontinuity and may ripple beside it. Fit each region by itself, or add runs near it."
            )
        if NOISE_HINT < self._noise_gain <= NOISE_EVIDENCE:
            yield (
                "The output looks a little noisy or rough. The model still passes through the runs; if the "
                "simulator is noisy, repeat a few of them."
            )
