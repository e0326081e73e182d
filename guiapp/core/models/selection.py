"""The default fit: several kernels, on several scales of the output, weighted by how well they do."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from guiapp.core import progress, workers
from guiapp.core.gp.estimation import MIN_SPARE
from guiapp.core.gp.likelihood import Parameters
from guiapp.core.gp.pooling import has_few_repeats
from guiapp.core.gp.runs import Runs
from guiapp.core.gp.transforms import IDENTITY, Transform, logarithms
from guiapp.core.models import comparison
from guiapp.core.models.calibration import calibrated
from guiapp.core.models.comparison import Comparison, Scored, best_plain, heaviest, noise_sd, scored
from guiapp.core.models.ensemble import Ensemble, Fitted
from guiapp.core.models.fit_problem import CHECK_GRADIENTS, Choice, FitProblem, ModelSpec
from guiapp.core.space.space import Space

MIN_RUNS = 8  # distinct runs; with fewer, leave-one-out cannot compare models
# All contenders are compared on so many rows, or on so many for each input if that is more. The best are then
# fitted to at most `MAX_FITTED_ROWS`, which takes about as long again.
COMPARED_ROWS, COMPARED_PER_INPUT, MAX_FITTED_ROWS = 160, 12, 400
MAX_ENSEMBLE_ROWS = 4000  # with more rows only one member is kept, because each Cholesky factor is so large
MAX_NAMED = 3  # members in a summary


def _summary(ensemble: Ensemble) -> str:
    named = [f"the {each.name} ({w:.0%})" for each, w in zip(ensemble.members, ensemble.weights, strict=True)]
    if len(named) > MAX_NAMED + 1:
        named[MAX_NAMED:] = [f"{len(named) - MAX_NAMED} others"]
    *first, last = named
    chosen = f"an average of {', '.join(first)} and {last}" if first else f"the {ensemble.members[0].name}"
    widened = f" Its intervals are widened by a factor of {ensemble.widening:.2g}."
    return f"The model is {chosen}.{widened * (ensemble.widening > 1.05)}"


def _notes(ensemble: Ensemble, spec: ModelSpec) -> Iterator[str]:
    if ensemble.description.nugget and spec.nugget is Choice.AUTO:
        sd = ensemble.weights @ [noise_sd(member) for member in ensemble.members]
        advice = f" {CHECK_GRADIENTS}" if ensemble.members[0].sites.gradients else ""
        yield (
            f"The runs look noisy, with a standard deviation of about {sd:.2g}, so the model smooths them "
            f"rather than pass through them.{advice}"
        )
    if comparison.relative_error(ensemble) > 0.95 * np.std(ensemble.y / np.ptp(ensemble.y)):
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
    starts = {(each.label, each.transform): each.parameters for each in last.members}
    starts[plain.kernel.label, plain.transform] = Parameters(plain.kernel, plain.nugget, plain.variance)
    return [contest.refit(*kind, start) for kind, start in starts.items()]


def _default(
    plain: FitProblem, spec: ModelSpec, rng: np.random.Generator, last: Ensemble | None, keep: bool
) -> Fitted:
    given, space, sites, y = spec.parameters, plain.space, plain.sites, plain.runs.y
    means = plain.subset(COMPARED_ROWS).sites.output.means
    if len(np.unique(sites.X, axis=0)) < MIN_RUNS or np.ptp(means) <= 1e-13 * np.abs(means).max():
        return plain.fit(given, rng)
    known = [] if last is None else [last.description.transform, *(each.transform for each in last.members)]
    # The mean of noisy runs, and a stated variance, have no exact counterpart on a log scale.
    free = spec.transform is None and not sites.noisy and given.variance is None
    transforms = list(dict.fromkeys(known)) or logarithms(y)
    problems = _problems(plain, [each for each in transforms if free and each != IDENTITY and each.takes(y)])
    if not problems.keys() >= set(known):
        return _default(plain, spec, rng, None, keep=False)
    parts = {transform: problem.subset(MAX_FITTED_ROWS) for transform, problem in problems.items()}
    for transform, part in parts.items():
        if part.regression.spare < MIN_SPARE:  # its trend leaves nothing for a kernel
            return problems[transform].fit(given, rng)
    if last is not None and keep:
        return replace(last, members=tuple(problems[m.transform].conditioned(m, given) for m in last.members))
    rough = not (sites.noisy and plain.runs.noise is None and has_few_repeats(sites.index))
    contest = Comparison(parts, spec, last is not None and last.description.nugget > 0, rough)
    is_large, compared = sites.rows > MAX_FITTED_ROWS, max(COMPARED_ROWS, COMPARED_PER_INPUT * len(space))
    with progress.part(0, 1 + is_large):
        fits = _resumed(last, contest) if last else contest.fits(compared)
    described, best = best_plain(fits), heaviest(fits)[: 1 if sites.rows > MAX_ENSEMBLE_ROWS else None]
    if is_large:
        for k, (model, _) in enumerate(best):
            progress.report((1 + k / len(best)) / 2)
            best[k] = scored(problems[model.transform].refit_on_all(model, given), space)
        described, best = problems[described.transform].conditioned(described, given), heaviest(best)
    members = tuple(model for model, _ in best)
    ensemble = calibrated(
        Ensemble(members, comparison.weights(best), described.description, plain.transform), space
    )
    warnings = (*members[0].warnings, *contest.notes(fits), *_notes(ensemble, spec))
    return replace(
        ensemble, description=ensemble.description._replace(summary=_summary(ensemble), warnings=warnings)
    )


def fit(
    runs: Runs, space: Space, spec: ModelSpec, seed: int = 0, last: Fitted | None = None, keep: bool = False
) -> Fitted:
    """Fit the model that `spec` asks for to encoded runs.

    With the `last` fit, only optimise locally from its parameters or, with `keep`, leave them as they are.
    """
    problem = FitProblem.pooled(runs, space, spec.trend, spec.transform or IDENTITY)
    rng = np.random.default_rng(seed)
    if spec.kernel is Choice.AUTO:
        return _default(problem, spec, rng, last if isinstance(last, Ensemble) else None, keep)
    if last is None or isinstance(last, Ensemble):
        return problem.fit(spec.parameters, rng)
    if keep:
        return problem.conditioned(last, spec.parameters)
    return problem.fit(spec.parameters, rng, last.parameters)


def cost(runs: Runs, spec: ModelSpec) -> tuple[float, float]:
    """Roughly the seconds and the bytes of a full fit."""
    rows = len(runs.y) * (1 if runs.gradients is None else 1 + runs.X.shape[1])
    comparing = 0.1 + min(rows, MAX_FITTED_ROWS) / 300 if spec.kernel is Choice.AUTO else 0
    return comparing + (rows / 1000) ** 2, 40.0 * rows**2


def job(runs: Runs, space: Space, spec: ModelSpec, **options: Any) -> workers.Job:
    """Return the call of `fit` with these arguments, for any worker to make."""
    seconds, size = cost(runs, spec)
    return workers.Job(
        partial(fit, runs, space, spec, **options), seconds / (10 if "last" in options else 1), size
    )
