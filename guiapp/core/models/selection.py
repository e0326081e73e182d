"""The default fit: several kernels, on several scales of the output, weighted by how well they do."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from guiapp.core import progress
from guiapp.core.gp.estimation import MIN_SPARE
from guiapp.core.gp.likelihood import Parameters
from guiapp.core.gp.runs import Runs
from guiapp.core.gp.transforms import IDENTITY, Transform, logarithms
from guiapp.core.models import contenders
from guiapp.core.models.contenders import kind_of
from guiapp.core.models.emulator import Emulator
from guiapp.core.models.ensemble import Ensemble
from guiapp.core.models.fit_problem import CHECK_GRADIENTS, Choice, FitProblem, ModelSpec
from guiapp.core.models.intervals import with_honest_intervals
from guiapp.core.models.search import Scored, Search, heaviest, noise_sd, scored
from guiapp.core.space.space import Space

MIN_RUNS = 8  # distinct runs; with fewer, leave-one-out cannot compare models
MAX_COMPARED_ROWS = 400  # all the contenders together then take seconds
MAX_ENSEMBLE_ROWS = 4000  # with more rows only one member is kept, because each Cholesky factor is so large


def _notes(ensemble: Ensemble, spec: ModelSpec) -> Iterator[str]:
    leader = ensemble.leader
    if leader.nugget and spec.nugget is Choice.AUTO:
        sd = np.dot(ensemble.weights, [noise_sd(member) for member in ensemble.members])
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
    """Return `plain`, and its version under each transform that pools the runs into the same sites.

    Models that pool the runs differently cannot be compared.
    """
    others = (FitProblem.pooled(plain.runs, plain.space, plain.trend, each) for each in transforms)
    return [plain, *(each for each in others if np.array_equal(each.sites.index, plain.sites.index))]


def _resumed(
    last: Ensemble, parts: list[FitProblem], spec: ModelSpec, rng: np.random.Generator
) -> list[Scored]:
    """Refit the members of `last`, each from its old parameters. Return [] if a transform is missing."""
    given, by_scale = spec.parameters, {part.transform: part for part in parts}
    nugget = None if last.leader.nugget and spec.nugget is Choice.AUTO else given.nugget
    if any(member.transform not in by_scale for member in last.members):
        return []
    return [
        scored(part.fit(Parameters(kind.kernel, nugget, given.variance), rng, member), part.space)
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
    """Make the default fit. If `start` is an ensemble, refit its members instead of searching again."""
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
        if part.regression.spare < MIN_SPARE:  # its trend leaves nothing for a kernel
            return problem.fit(given, rng)
    search = Search(parts, spec)
    refits = 0 if sites.rows <= MAX_COMPARED_ROWS else 3 if sites.rows <= MAX_ENSEMBLE_ROWS else 1
    with progress.part(0, 1 + refits):
        fits = (last and _resumed(last, parts, spec, rng)) or heaviest(search.fits())
    if refits:
        fits = fits[:refits]
        for k, (model, _) in enumerate(fits):
            progress.report((1 + k) / (1 + len(fits)))
            fits[k] = scored(problems[model.transform].refit_on_all(model, given), space)
        fits = heaviest(fits)
    members, scores = zip(*fits, strict=True)
    ensemble = with_honest_intervals(Ensemble(members, contenders.weights(scores)), space)
    first = members[int(np.argmax(scores))]
    return replace(ensemble, warnings=(*first.warnings, *search.notes(), *_notes(ensemble, spec)))


def fit(
    runs: Runs, space: Space, spec: ModelSpec, rng: np.random.Generator, start: Emulator | None = None
) -> Emulator:
    """Fit the model that `spec` asks for to encoded runs. With `start`, optimise locally from that model."""
    if spec.kernel is Choice.AUTO:
        return _default(runs, space, spec, rng, start)
    problem = FitProblem.pooled(runs, space, spec.trend, spec.transform or IDENTITY)
    return problem.fit(spec.parameters, rng, None if start is None else start.leader)
