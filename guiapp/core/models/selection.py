"""The default fit: several kernels, with and without the log, weighted by how well they do."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from guiapp.core.checks import Array
from guiapp.core.gp import learning
from guiapp.core.gp.likelihood import Parameters
from guiapp.core.gp.runs import Runs
from guiapp.core.kernels import GIBF, Gaussian, Kernel, Matern, Stationary
from guiapp.core.kernels.learned import Additive, Warped
from guiapp.core.models.emulator import Emulator
from guiapp.core.models.ensemble import Ensemble
from guiapp.core.models.fit_problem import Choice, FitProblem, ModelSpec
from guiapp.core.models.kriging import Kriging
from guiapp.core.space.space import Space


class Contender(NamedTuple):
    """A kernel that the default fit tries."""

    kernel: Kernel
    restarts: bool = True  # whether its likelihood is also searched from random starts
    plain: bool = True  # whether it has one length scale for each input and no more, and so can lead
    base: Kernel | None = None  # the plain kernel from whose fit a learned one climbs
    per_input: int = 1  # unknowns
    per_column: int = 0  # further ones, for which a category counts once for each level
    takes_levels: bool = True
    min_inputs: int = 1
    max_inputs: float = np.inf
    max_work: float = np.inf  # inputs times squared rows, up to which it is quick
    doubt: float = 1.0  # a factor on its intervals

    def unknowns(self, space: Space) -> int:
        return self.per_input * len(space) + self.per_column * len(space.box)


def _learned(kernel: Additive | Warped, **more: Any) -> Contender:
    """Above 20 inputs it has too many unknowns to be quick."""
    return Contender(
        kernel, restarts=False, plain=False, base=kernel.base, per_input=2, max_inputs=20, **more
    )


WARP_DOUBT = 1.8  # a warp is least sure at the edges, where few runs are left out
FIRST, ROUGH = Contender(Matern()), Contender(Matern(nu=0.5), restarts=False)
OTHERS = (
    Contender(Matern(product=False)),
    Contender(Gaussian()),
    Contender(GIBF(1), restarts=False, plain=False, takes_levels=False, max_inputs=12, max_work=5e5),
)
LEARNED = (
    _learned(Additive(base=Gaussian()), min_inputs=2),
    _learned(Additive(base=Matern()), min_inputs=2),
    _learned(Warped(Matern(product=False), directed=False), doubt=WARP_DOUBT),
    _learned(Warped(Gaussian(), directed=True), per_column=1, min_inputs=2, doubt=WARP_DOUBT),
)
CONTENDERS = {each.kernel.label: each for each in (FIRST, ROUGH, *OTHERS, *LEARNED)}

LEARNED_RUNS = 2.5  # per unknown; with fewer, a learned kernel fits the runs and not the function
OPTIMISM = 5.0  # how far a further unknown per run flatters the likelihood and leave-one-out together
MIN_RUNS = 8  # distinct ones, for leave-one-out to compare anything
MAX_COMPARED_ROWS = 400  # all the contenders together then take seconds
MAX_ENSEMBLE_ROWS = 4000  # above that the factor of one member is memory enough
MAX_MEMBERS, MIN_WEIGHT = 4, 0.05  # each member slows every prediction, and a lighter one hardly moves it
# What a nugget must gain in log likelihood. Rough but exact outputs can reach the first.
NOISE_HINT, NOISE_EVIDENCE = 2.5, 6.0
MIN_NOISE = 3e-4  # of the output's range; a smaller nugget only stands in for the weakest inputs


def _kind(model: Kriging) -> Contender:
    return CONTENDERS[model.kernel.label]


def _error(model: Emulator) -> float:
    """The root mean squared error of leave-one-out, as a share of the output's range."""
    misses = (model.left_out.mean - model.leader.y) / np.ptp(model.leader.y)
    return float(np.sqrt(np.mean(np.clip(misses, -1e9, 1e9) ** 2))) + 1e-15


def _weights(models: list[Kriging], space: Space) -> Array:
    """Both leave-one-out and the likelihood per run estimate a typical error, and neither is safe alone."""
    rows = models[0].sites.rows
    fits = np.array([m.log_likelihood - OPTIMISM * _kind(m).unknowns(space) for m in models])
    # The power 3 lets a model that is twice as good have most of the say, but not all.
    scores = 3 * (fits / rows - np.log([_error(m) for m in models]))
    weights = np.exp(scores - scores.max())
    return weights / weights.sum()


def _suits(contender: Contender, problem: FitProblem, nugget: float | None) -> bool:
    sites, space, n, d = problem.sites, problem.space, len(problem.sites.X), len(problem.space)
    if space.categories and not contender.takes_levels:
        return False
    if not contender.min_inputs <= d <= contender.max_inputs or d * sites.rows**2 > contender.max_work:
        return False
    if contender.base is None:
        return True
    exact = nugget is not None and not sites.noisy and not sites.gradients
    return exact and n >= LEARNED_RUNS * contender.unknowns(space) and bool(np.ptp(sites.X, axis=0).all())


def _learn(problem: FitProblem, given: Parameters, models: list[Kriging]) -> Iterator[Kriging]:
    """Each learned kernel climbs from the plain model that is most like it."""
    plain = {m.kernel.label: m for m in models if m.transform == problem.transform}
    for contender in LEARNED:
        near = plain.get(cast(Kernel, contender.base).label)
        if near is not None and _suits(contender, problem, given.nugget) and near.solution.alpha.any():
            unknowns = learning.parameterization(contender.kernel, near.sites.X)
            start = unknowns.near(cast(Stationary, near.kernel), near.solution.alpha)
            yield problem.fit(given._replace(kernel=contender.kernel), None, given._replace(kernel=start))


def _best(models: list[Kriging], space: Space, most: int) -> list[Kriging]:
    """The heaviest ones, led by the best plain one, whose length scales say which inputs matter."""
    weights = _weights(models, space)
    ranked = [models[k] for k in np.argsort(-weights, kind="stable")]
    leader = next(model for model in ranked if _kind(model).plain)
    heavy = ranked[: int((weights >= MIN_WEIGHT).sum())]
    return [leader, *(model for model in heavy if model is not leader)][:most]


def _contenders(
    problems: list[FitProblem], spec: ModelSpec, rng: np.random.Generator
) -> tuple[list[Kriging], float]:
    """Matérn 5/2 first finds out whether the runs are noisy, and whether one transform is far ahead.

    Also returns what a nugget gained.
    """

    given = spec.parameters

    def fitted(problem: FitProblem, contender: Contender) -> Kriging:
        return problem.fit(given._replace(kernel=contender.kernel), rng if contender.restarts else None)

    def top(models: list[Kriging]) -> float:
        return max(model.log_likelihood for model in models)

    sites, firsts = problems[0].sites, [fitted(problem, FIRST) for problem in problems]
    ahead = max(problems, key=lambda problem: firsts[problems.index(problem)].log_likelihood)
    rough = [] if sites.gradients else [fitted(ahead, ROUGH)]
    gain = 0.0
    if spec.nugget is Choice.AUTO and not sites.noisy:
        noisy = ahead.fit(Parameters(FIRST.kernel, None, given.variance), None)
        if np.sqrt(noisy.nugget * noisy.variance) > MIN_NOISE * np.ptp(ahead.sites.output.means):
            gain = noisy.log_likelihood - top(firsts + rough)
        if gain > NOISE_EVIDENCE:
            given, rough = given._replace(nugget=None), []
            firsts = [noisy if problem is ahead else fitted(problem, FIRST) for problem in problems]
    models = firsts + rough
    for problem, first in zip(problems, firsts, strict=True):
        # Another kernel seldom makes up more than a quarter per run, and a little for chance.
        if first.log_likelihood > top(firsts) - 5 - sites.rows / 4:
            models += [fitted(problem, each) for each in OTHERS if _suits(each, problem, given.nugget)]
    leader = _best(models, ahead.space, 1)[0]
    problem = next(problem for problem in problems if problem.transform == leader.transform)
    return [*models, *_learn(problem, given, models)], gain


def scale_intervals(ensemble: Ensemble, space: Space) -> Ensemble:
    """Scale the intervals to hold 95% of the runs that are left out, and more for the parameters fitted."""
    leader, left, n = ensemble.leader, ensemble.left_out, len(ensemble.leader.sites.X)
    z = np.abs(leader.y - left.mean) / np.maximum(left.run_sd, 1e-300)
    spread = max(np.sqrt(np.mean(np.minimum(z, 1e3) ** 2)), np.quantile(z, min(1, 0.95 * (1 + 1 / n))) / 1.96)
    if leader.nugget or leader.sites.noisy:  # the runs then say little of the function's own band
        spread = 1.0
    factors = [(1 + 2 * (kind.unknowns(space) + 2) / n) * kind.doubt for kind in map(_kind, ensemble.members)]
    return replace(ensemble, widening=float(np.clip(spread, 0.25, 1e3) * np.dot(ensemble.weights, factors)))


def _notes(ensemble: Ensemble, spec: ModelSpec, gain: float) -> Iterator[str]:
    leader = ensemble.leader
    spread = float(np.std(leader.y / np.ptp(leader.y)))
    if leader.nugget and spec.nugget is Choice.AUTO:
        sd = np.sqrt(leader.nugget * leader.variance) * np.median(leader.stretch(leader.X))
        yield (
            f"The runs look noisy, with a standard deviation of about {sd:.2g}, so the model smooths them "
            "rather than pass through them."
        )
    elif gain > NOISE_HINT:
        yield (
            "The output looks a little noisy or rough. The model still passes through the runs; if the "
            "simulator is noisy, repeat a few of them."
        )
    if _error(ensemble) > 0.95 * spread:
        yield "The model is no better than the mean at predicting a run that is left out. Add runs."


def fit(
    runs: Runs,
    space: Space,
    spec: ModelSpec,
    rng: np.random.Generator,
    start: Emulator | None,
) -> Emulator:
    """With an ensemble for `start`, only its members are fitted again, each from where it was."""
    given, trend, transform = spec.parameters, spec.trend, spec.transform
    plain = FitProblem.pooled(runs, space, trend, transform or "identity")
    problems, sites = {plain.transform: plain}, plain.sites
    if (
        len(np.unique(sites.X, axis=0)) < MIN_RUNS
        or np.ptp(sites.output.means) <= 1e-13 * np.abs(sites.output.means).max()
    ):
        return plain.fit(given, rng)
    # The mean of noisy runs, and a stated variance, have no exact counterpart on the log scale.
    if transform is None and not sites.noisy and given.variance is None and runs.y.min() > 0:
        problems["log"] = FitProblem.pooled(runs, space, trend, "log")
    parts = {name: problem.subset(MAX_COMPARED_ROWS) for name, problem in problems.items()}
    if np.ptp(parts[plain.transform].runs.y) == 0:
        return plain.fit(given, rng)
    gain = 0.0
    if isinstance(start, Ensemble) and all(member.transform in problems for member in start.members):
        nugget = None if start.leader.nugget and spec.nugget is Choice.AUTO else given.nugget
        members = [
            parts[m.transform].fit(Parameters(_kind(m).kernel, nugget, given.variance), rng, m)
            for m in start.members
            if _kind(m).base is None or _suits(_kind(m), parts[m.transform], nugget)
        ]
    else:
        contenders, gain = _contenders(list(parts.values()), spec, rng)
        members = _best(contenders, space, MAX_MEMBERS)
    if sites.rows > MAX_COMPARED_ROWS:
        members = members[: 3 if sites.rows <= MAX_ENSEMBLE_ROWS else 1]
        members = _best([problems[m.transform].refit_on_all(m, given) for m in members], space, MAX_MEMBERS)
    weights = _weights(members, space)
    ensemble = scale_intervals(Ensemble(tuple(members), weights / weights.sum()), space)
    return replace(ensemble, warnings=(*members[0].warnings, *_notes(ensemble, spec, gain)))
