"""The default fit: several kernels, on several scales of the output, weighted by how well they do."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from guiapp.core import progress
from guiapp.core.gp.estimation import MIN_SPARE
from guiapp.core.gp.likelihood import Parameters
from guiapp.core.gp.runs import Runs
from guiapp.core.gp.transforms import IDENTITY, Transform, logarithms
from guiapp.core.models import comparison, stochastic
from guiapp.core.models.calibration import calibrated
from guiapp.core.models.comparison import MAX_MEMBERS, Comparison, Scored, best_plain, heaviest, scored
from guiapp.core.models.ensemble import Ensemble, Fitted
from guiapp.core.models.fit_problem import CHECK_GRADIENTS, Choice, FitProblem, ModelSpec
from guiapp.core.models.kriging import Kriging
from guiapp.core.space.space import Space
from guiapp.core.wording import joined

MIN_RUNS = 8  # distinct runs; with fewer, leave-one-out cannot compare models
# All contenders are compared on so many rows, or on so many for each input if that is more. The best are then
# fitted to at most `MAX_FITTED_ROWS`, which takes about as long again.
COMPARED_ROWS, COMPARED_PER_INPUT, MAX_FITTED_ROWS = 160, 12, 400
MAX_ENSEMBLE_ROWS = 4000  # with more rows only one member is kept, because each Cholesky factor is so large
MAX_NAMED = 3  # members in a summary


class NoiseFound(NamedTuple):
    """In place of a fit, if runs that were taken to be exact prove noisy."""

    notes: tuple[str, ...] = ()  # on what else the search has found


def _summary(ensemble: Ensemble) -> str:
    named = [f"the {each.name} ({w:.0%})" for each, w in zip(ensemble.members, ensemble.weights, strict=True)]
    if len(named) > MAX_NAMED + 1:
        named[MAX_NAMED:] = [f"{len(named) - MAX_NAMED} others"]
    chosen = f"an average of {joined(named)}" if len(named) > 1 else f"the {ensemble.members[0].name}"
    widened = f" Its intervals are widened by a factor of {ensemble.widening:.2g}."
    return f"The model is {chosen}.{widened if ensemble.widening > 1.05 else ''}"


def _told(ensemble: Ensemble, **texts: Any) -> Ensemble:
    return replace(ensemble, description=ensemble.description._replace(**texts))


def _notes(ensemble: Ensemble, spec: ModelSpec, space: Space) -> Iterator[str]:
    if ensemble.description.nugget and spec.nugget is Choice.AUTO:
        sd = np.sqrt(np.mean(ensemble.left_out.noise_sd**2))
        advice = f" {CHECK_GRADIENTS}" if ensemble.members[0].sites.gradients else ""
        yield (
            f"The runs look noisy, with a standard deviation of about {sd:.2g}, so the model smooths them "
            f"rather than pass through them.{advice}"
        )
    if comparison.relative_error(ensemble, space) > 0.95 * np.std(ensemble.y / np.ptp(ensemble.y)):
        yield (
            "The model is no better than the mean at predicting a run that is left out. Unless a faulty run "
            "is to blame, add runs."
        )


def _problems(plain: FitProblem, transforms: list[Transform]) -> dict[Transform, FitProblem]:
    """Return `plain`, and its version under each transform that pools the runs into the same sites.

    Models that pool the runs differently cannot be compared.
    """
    others = (FitProblem.pooled(plain.runs, plain.space, plain.trend, each) for each in transforms)
    alike = (each for each in others if np.array_equal(each.sites.index, plain.sites.index))
    return {each.transform: each for each in (plain, *alike)}


def _resumed(last: Ensemble, contest: Comparison) -> list[Scored]:
    """Refit the members of `last` and its plain model, each from its old parameters."""
    plain = last.description
    nugget = plain.nugget or last.members[0].nugget * last.members[0].variance / plain.variance
    starts = {(plain.kernel.label, plain.transform): Parameters(plain.kernel, nugget, plain.variance)}
    starts |= {(each.label, each.transform): each.parameters for each in last.members}
    return [contest.refit(*kind, start) for kind, start in starts.items()]


def _scales(last: Ensemble) -> list[Transform]:
    return list(dict.fromkeys([*(each.transform for each in last.members), last.description.transform]))


def _is_comparable(problem: FitProblem) -> bool:
    """Whether the runs are many enough and vary enough for a comparison of kernels."""
    means = problem.subset(COMPARED_ROWS).sites.output.means
    return len(np.unique(problem.sites.X, axis=0)) >= MIN_RUNS and np.ptp(means) > 1e-13 * np.abs(means).max()


def _compared(
    problems: dict[Transform, FitProblem], spec: ModelSpec, given: Parameters, last: Ensemble | None
) -> Fitted | NoiseFound:
    """Return the ensemble of the best kernels on these scales."""
    parts = {transform: problem.subset(MAX_FITTED_ROWS) for transform, problem in problems.items()}
    for transform, part in parts.items():
        if part.regression.spare < MIN_SPARE:  # its trend leaves nothing for a kernel
            return problems[transform].fit(given, None)
    problem = next(iter(problems.values()))  # all have the same sites
    space, rows = problem.space, problem.sites.rows
    contest = Comparison(parts, given, spec.nugget is Choice.AUTO)
    is_large, compared = rows > MAX_FITTED_ROWS, max(COMPARED_ROWS, COMPARED_PER_INPUT * len(space))
    with progress.part(0, 1 + is_large):
        if last:
            fits = _resumed(last, contest)
        elif spec.contenders:
            fits = contest.only(spec.contenders, compared)
        else:
            fits = contest.fits(compared)
    if contest.found_noise:
        return NoiseFound(tuple(contest.notes(fits)))
    described, best = best_plain(fits), heaviest(fits, 1 if rows > MAX_ENSEMBLE_ROWS else MAX_MEMBERS)
    if is_large:
        for k, (model, _) in enumerate(best):
            progress.report((1 + k / len(best)) / 2)
            best[k] = scored(problems[model.transform].refit_on_all(model, given), space)
        described, best = problems[described.transform].conditioned(described, given), heaviest(best)
    members, asked = tuple(model for model, _ in best), spec.transform or IDENTITY
    ensemble = calibrated(Ensemble(members, comparison.weights(best), described.description, asked), space)
    warnings = (*members[0].warnings, *contest.notes(fits), *_notes(ensemble, spec, space))
    return _told(ensemble, summary=_summary(ensemble), warnings=warnings)


def _kept(last: Ensemble, problems: dict[Transform, FitProblem], given: Parameters) -> Ensemble:
    return replace(last, members=tuple(problems[m.transform].conditioned(m, given) for m in last.members))


def _exact(plain: FitProblem, spec: ModelSpec, last: Ensemble | None, keep: bool) -> Fitted | NoiseFound:
    """The default fit of runs that are not known to be noisy."""
    given, y, known = spec.parameters, plain.runs.y, _scales(last) if last else []
    free = spec.transform is None and given.variance is None  # a variance has no counterpart on a log scale
    transforms = [each for each in known or logarithms(y) if free and each != IDENTITY and each.takes(y)]
    problems = _problems(plain, transforms)
    if not problems.keys() >= set(known):
        return _exact(plain, spec, None, keep=False)
    if last is not None and keep:
        return _kept(last, problems, given)
    return _compared(problems, spec, given, last)


def _noisy(
    plain: FitProblem, spec: ModelSpec, given: Parameters, last: Ensemble | None, keep: bool
) -> Fitted:
    """The default fit of noisy runs, which `plain` holds untransformed."""
    if last is None or not all(each.takes(plain.sites.output.means) for each in _scales(last)):
        last, problems = None, stochastic.problems(plain, spec, given)
    else:
        starts = {each.transform: each for each in last.members[::-1]}
        problems = {scale: stochastic.resumed(plain, start, given) for scale, start in starts.items()}
        if keep:
            return _kept(last, problems, given)
        if (scale := last.description.transform) not in problems:  # that of the plain model alone
            problems[scale] = stochastic.linked(plain, scale, stochastic.Iterate(last.members[0]))
    return cast(Fitted, _compared(problems, spec, given, last))


def _untransformed(problem: FitProblem, given: Parameters, learns: bool) -> tuple[FitProblem, Parameters]:
    """Return noisy runs as `stochastic` takes them. If the fit `learns` their noise, that is its nugget."""
    if learns:
        return stochastic.unexplained(problem), given._replace(nugget=None)
    if problem.transform == IDENTITY and problem.sites.replicates is None:
        return problem, given
    return FitProblem.pooled(problem.runs, problem.space, problem.trend, IDENTITY), given


def _default(problem: FitProblem, spec: ModelSpec, learns: bool, last: Ensemble | None, keep: bool) -> Fitted:
    """Runs that were noisy at the `last` fit are taken to be so still."""
    given, found = spec.parameters, NoiseFound()
    was_noisy = last is not None and bool(last.shapes)
    if not problem.sites.noisy and given.nugget == 0:
        if not was_noisy:
            exact = _exact(problem, spec, last, keep)
            if not isinstance(exact, NoiseFound):
                return exact
            found = exact
        given = given._replace(nugget=None)
    plain, given = _untransformed(problem, given, learns)
    is_alike = was_noisy and last is not None and (last.members[0].sites.replicates is not None) == learns
    fitted = _noisy(plain, spec, given, last if is_alike else None, keep)
    if not isinstance(fitted, Ensemble):
        return fitted
    return _told(fitted, warnings=(*found.notes, *fitted.description.warnings))


def fit(
    runs: Runs, space: Space, spec: ModelSpec, seed: int = 0, last: Fitted | None = None, keep: bool = False
) -> Fitted:
    """Fit the model that `spec` asks for to encoded runs.

    With the `last` fit, only optimise locally from its parameters or, with `keep`, leave them as they are.
    """
    given, rng, transform = spec.parameters, np.random.default_rng(seed), spec.transform or IDENTITY
    learns = runs.noise is None and runs.gradients is None and spec.leaves_noise_open
    problem = FitProblem.pooled(runs, space, spec.trend, transform, learns)
    if spec.kernel is Choice.AUTO and _is_comparable(problem):
        return _default(problem, spec, learns, last if isinstance(last, Ensemble) else None, keep)
    if problem.sites.noisy or given.nugget != 0:
        learns = problem.sites.replicated and problem.sites.has_few_repeats and _is_comparable(problem)
        problem, given = _untransformed(problem, given, learns)
        if learns or transform != IDENTITY:
            first = stochastic.first_fit(problem, transform, given, rng)
            return stochastic.settled(problem, first, given).fit(given, rng, first.parameters)
    if spec.kernel is Choice.AUTO or not isinstance(last, Kriging):
        return problem.fit(given, rng)
    return problem.conditioned(last, given) if keep else problem.fit(given, rng, last.parameters)
