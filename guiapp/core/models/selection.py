"""The default fit: several kernels, on several scales of the output, weighted by how well they do."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from guiapp.core import progress
from guiapp.core.gp import composite, learning
from guiapp.core.gp.likelihood import Parameters
from guiapp.core.gp.runs import Runs
from guiapp.core.gp.transforms import IDENTITY, SignedLog, Transform, logarithms
from guiapp.core.kernels import Kernel, Stationary
from guiapp.core.kernels.learned import Composite
from guiapp.core.models import contenders, jumps
from guiapp.core.models.contenders import COMPOSITES, FIRST, LEARNED, OTHERS, ROUGH, Contender, kind_of
from guiapp.core.models.emulator import Emulator
from guiapp.core.models.ensemble import Ensemble
from guiapp.core.models.fit_problem import CHECK_GRADIENTS, Choice, FitProblem, ModelSpec
from guiapp.core.models.intervals import with_honest_intervals
from guiapp.core.models.kriging import Kriging
from guiapp.core.space.space import Space

MIN_RUNS = 8  # distinct ones, for leave-one-out to compare anything
MAX_COMPARED_ROWS = 400  # all the contenders together then take seconds
MAX_ENSEMBLE_ROWS = 4000  # above that the factor of one member is memory enough
MAX_MEMBERS, MIN_WEIGHT = 6, 0.03  # each member slows every prediction, and a lighter one hardly moves it
# How far a scale's score may lie behind the best, for composite kernels to be tried on it, and for others.
FAR, NEAR = 6.0, 2.5
MIN_LOG_BEND = 0.4  # an input whose range is less than e^0.4 to 1 hardly differs from its logarithm
# What a nugget must gain in log likelihood. Rough but exact outputs can reach the first.
NOISE_HINT, NOISE_EVIDENCE = 2.5, 6.0
MIN_NOISE = 3e-4  # of the output's range; a smaller nugget only stands in for the weakest inputs
USUAL_FITS = 20  # in a search, to tell its progress by
JUMP_EVIDENCE = math.log(2)  # per run, in log likelihood: the most that its side could tell of mere noise


class Scored(NamedTuple):
    model: Kriging
    score: float


def _scored(model: Kriging, space: Space) -> Scored:
    return Scored(model, contenders.score(model, space))


def _within(margin: float, fits: list[Scored]) -> list[Kriging]:
    """The best one first."""
    ranked = sorted(fits, key=lambda each: -each.score)
    return [model for model, score in ranked if score >= ranked[0].score - margin]


def _best(fits: list[Scored]) -> list[Scored]:
    """The heaviest ones, led by the best plain one, whose length scales say which inputs matter."""
    ranked = sorted(fits, key=lambda each: -each.score)
    leader = next(each for each in ranked if kind_of(each.model).plain)
    heavy = ranked[: max(1, (contenders.weights([each.score for each in fits]) >= MIN_WEIGHT).sum())]
    return [leader, *(each for each in heavy[:MAX_MEMBERS] if each is not leader)]


def _noise_sd(model: Kriging) -> float:
    """Of its nugget and its roughness, in the output's units."""
    share = model.nugget + (model.kernel.roughness if isinstance(model.kernel, Composite) else 0)
    return float(np.sqrt(share * model.variance) * np.median(model.transform.stretch(model.y)))


class _Search:
    """Quick kernels go first, to find the scales on which the others are worth their time."""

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
        return _scored(problem.fit(self._given._replace(kernel=contender.kernel), None, start), problem.space)

    def _suited(self, kinds: list[Contender], transform: Transform) -> list[Scored]:
        return [self._fit(each, transform) for each in kinds if each.suits(self._problems[transform])]

    def _firsts(self) -> list[Scored]:
        """Matérn 5/2 on each scale, but only on the best of the signed logarithms."""
        firsts = [self._fit(FIRST, transform) for transform in self._problems]
        signed = [each for each in firsts if isinstance(each.model.transform, SignedLog)]
        others = [each for each in firsts if not isinstance(each.model.transform, SignedLog)]
        return others + sorted(signed, key=lambda each: -each.score)[:1]

    def _scouts(self, transform: Transform) -> list[Scored]:
        """The roughest composite kernel, with the inputs as they are and, if that differs, as logarithms."""
        problem = self._problems[transform]
        logs = composite.log_bends(problem.sites.X, problem.space).max() > MIN_LOG_BEND
        return self._suited([COMPOSITES[False][0], COMPOSITES[True][0]][: 1 + int(logs)], transform)

    def _gain(self, problem: FitProblem, exact: list[Kriging]) -> tuple[float, Kriging]:
        """What a nugget gains in log likelihood over the exact models, and the model that has it."""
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
            if scouts and _noise_sd(_within(0, scouts)[0]) < 0.2 * _noise_sd(noisy):
                self._noise_gain = 0.0
            plain = [*plain, noisy]
        if not problem.sites.gradients and (sided := jumps.sided(problem)):
            exact = sided.fit(Parameters(FIRST.kernel, 0.0, self._given.variance), None)
            gain, noisy = self._gain(sided, [exact])
            self._sided = max(exact, noisy, key=lambda model: model.log_likelihood)
            if self._jumps([*plain, *(model for model, _ in scouts)]) and self._spec.nugget is Choice.AUTO:
                self._noise_gain = gain

    def _jumps(self, rivals: list[Kriging]) -> bool:
        """Whether the sides explain more than any rival on the same scale: a steep rise is no jump."""
        if (sided := self._sided) is None:
            return False
        best = max(rival.log_likelihood for rival in rivals if rival.transform == sided.transform)
        return sided.log_likelihood > best + JUMP_EVIDENCE * sided.sites.rows

    def _learn(self, plain: list[Kriging]) -> Iterator[Scored]:
        """Each learned kernel climbs from the plain model that is most like it, on the best one's scale."""
        transform = plain[0].transform
        bases = {model.kernel.label: model for model in reversed(plain) if model.transform == transform}
        for contender in LEARNED:
            near = bases.get(cast(Kernel, contender.base).label)
            if near is not None and contender.suits(self._problems[transform]) and near.solution.alpha.any():
                unknowns = learning.parameterization(contender.kernel, near.sites.X)
                start = unknowns.near(cast(Stationary, near.kernel), near.solution.alpha)
                yield self._fit(contender, transform, Parameters(start, near.nugget, near.variance))

    def fits(self) -> list[Scored]:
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


def _notes(ensemble: Ensemble, spec: ModelSpec) -> Iterator[str]:
    leader = ensemble.leader
    if leader.nugget and spec.nugget is Choice.AUTO:
        sd = np.dot(ensemble.weights, [_noise_sd(member) for member in ensemble.members])
        yield (
            f"The runs look noisy, with a standard deviation of about {sd:.2g}, so the model smooths them "
            f"rather than pass through them.{f' {CHECK_GRADIENTS}' if leader.sites.gradients else ''}"
        )
    if contenders.relative_error(ensemble) > 0.95 * np.std(leader.y / np.ptp(leader.y)):
        yield (
            "The model is no better than the mean at predicting a run that is left out. Unless a faulty run "
            "is to blame, add runs."
        )


def _problems(plain: FitProblem, transforms: list[Transform]) -> list[FitProblem]:
    """Only those that pool the runs alike can be compared."""
    others = (FitProblem.pooled(plain.runs, plain.space, plain.trend, each) for each in transforms)
    return [plain, *(each for each in others if np.array_equal(each.sites.index, plain.sites.index))]


def _resumed(
    last: Ensemble, parts: list[FitProblem], spec: ModelSpec, rng: np.random.Generator
) -> list[Scored]:
    given, by_scale = spec.parameters, {part.transform: part for part in parts}
    nugget = None if last.leader.nugget and spec.nugget is Choice.AUTO else given.nugget
    if any(member.transform not in by_scale for member in last.members):
        return []
    return [
        _scored(part.fit(Parameters(kind.kernel, nugget, given.variance), rng, member), part.space)
        for member in last.members
        for kind, part in [(kind_of(member), by_scale[member.transform])]
        if kind.plain or kind.suits(part)
    ]


def _varies(problem: FitProblem) -> bool:
    means = problem.sites.output.means
    return bool(np.ptp(means) > 1e-13 * np.abs(means).max())


def _default(
    runs: Runs, space: Space, spec: ModelSpec, rng: np.random.Generator, start: Emulator | None
) -> Emulator:
    """With an ensemble for `start`, only its members are fitted again, each from where it was."""
    given, plain = spec.parameters, FitProblem.pooled(runs, space, spec.trend, spec.transform or IDENTITY)
    sites, last = plain.sites, start if isinstance(start, Ensemble) else None
    if len(np.unique(sites.X, axis=0)) < MIN_RUNS or not _varies(plain.subset(MAX_COMPARED_ROWS)):
        return plain.fit(given, rng)
    transforms: list[Transform] = []
    # The mean of noisy runs, and a stated variance, have no exact counterpart on a log scale.
    if spec.transform is None and not sites.noisy and given.variance is None:
        known = dict.fromkeys(member.transform for member in last.members) if last else {}
        if not all(each.takes(runs.y) for each in known):
            last = None
        transforms = [each for each in known if each != IDENTITY] if last else logarithms(runs.y)
    problems = {problem.transform: problem for problem in _problems(plain, transforms)}
    parts = [problem.subset(MAX_COMPARED_ROWS) for problem in problems.values()]
    for problem, part in zip(problems.values(), parts, strict=True):
        if part.regression.spare < 3:  # its trend leaves nothing for a kernel
            return problem.fit(given, rng)
    search = _Search(parts, spec)
    refits = 0 if sites.rows <= MAX_COMPARED_ROWS else 3 if sites.rows <= MAX_ENSEMBLE_ROWS else 1
    with progress.part(0, 1 + refits):
        fits = (last and _resumed(last, parts, spec, rng)) or _best(search.fits())
    if refits:
        fits = fits[:refits]
        for k, (model, _) in enumerate(fits):
            progress.report((1 + k) / (1 + len(fits)))
            fits[k] = _scored(problems[model.transform].refit_on_all(model, given), space)
        fits = _best(fits)
    members, scores = zip(*fits, strict=True)
    ensemble = with_honest_intervals(Ensemble(members, contenders.weights(scores)), space)
    heaviest = members[int(np.argmax(scores))]
    return replace(ensemble, warnings=(*heaviest.warnings, *search.notes(), *_notes(ensemble, spec)))


def fit(
    runs: Runs, space: Space, spec: ModelSpec, rng: np.random.Generator, start: Emulator | None = None
) -> Emulator:
    """The model that `spec` asks for, of encoded runs. With `start`, it only climbs from that one."""
    if spec.kernel is Choice.AUTO:
        return _default(runs, space, spec, rng, start)
    problem = FitProblem.pooled(runs, space, spec.trend, spec.transform or IDENTITY)
    return problem.fit(spec.parameters, rng, None if start is None else start.leader)
