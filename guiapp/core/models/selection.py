"""The default fit: several kernels, with and without the log, weighted by how well they do."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from guiapp.core.checks import Array
from guiapp.core.gp.likelihood import Parameters, Unstated
from guiapp.core.gp.runs import Runs
from guiapp.core.kernels import GIBF, Gaussian, Kernel, Matern, Stationary, label
from guiapp.core.kernels.learned import Additive, Learned, Warped
from guiapp.core.models import learning
from guiapp.core.models.ensemble import Ensemble
from guiapp.core.models.fit_problem import FitProblem
from guiapp.core.models.model import Model

FIRST, ROUGH = Matern(), Matern(nu=0.5)
OTHERS = (Matern(product=False), Gaussian(), GIBF(1))
LEARNED = (
    Additive(base=Gaussian()),
    Additive(base=Matern()),
    Warped(Matern(product=False), directed=False),
    Warped(Gaussian(), directed=True),
)
LEARNED_INPUTS, LEARNED_RUNS = 20, 2.5  # the most inputs for these, and the fewest runs per unknown
OPTIMISM = 5.0  # how far a further unknown per run flatters the likelihood and leave-one-out together
MIN_RUNS = 8  # distinct runs for leave-one-out to compare anything
MAX_COMPARED_ROWS = 400  # rows
MAX_ENSEMBLE_ROWS = 4000  # rows; above that the factor of one member is memory enough
GIBF_INPUTS, GIBF_WORK = 12, 5e5  # the most inputs, and inputs times squared rows, for which it is quick
WARP_DOUBT = 1.8  # widens the intervals: a warp is least sure at the edges, where few runs are left out
MAX_MEMBERS, MIN_WEIGHT = 4, 0.05
# What a nugget must gain in log likelihood. Rough but exact outputs can reach the first.
NOISE_HINT, NOISE_EVIDENCE = 2.5, 6.0
MIN_NOISE = 3e-4  # of the output's range; a smaller nugget only stands in for the weakest inputs


def _error(model: Model) -> float:
    """The root mean squared error of leave-one-out, as a share of the output's range."""
    misses = (model.left_out.mean - model.y) / np.ptp(model.y)
    return float(np.sqrt(np.mean(np.clip(misses, -1e9, 1e9) ** 2))) + 1e-15


def _weights(models: list[Model]) -> Array:
    """Both leave-one-out and the likelihood per run estimate a typical error, and neither is safe alone."""
    rows, d = models[0].sites.rows, len(models[0].bounds)
    fits = np.array([m.log_likelihood - OPTIMISM * learning.unknowns(m.kernel, d) for m in models])
    scores = 3 * (fits / rows - np.log([_error(m) for m in models]))
    weights = np.exp(scores - scores.max())
    return weights / weights.sum()


def _is_plain(model: Model) -> bool:
    return isinstance(model.kernel, Stationary) and not isinstance(model.kernel, Learned)


def _can_learn(kernel: Learned, problem: FitProblem, nugget: float | None) -> bool:
    sites, (n, d) = problem.sites, problem.sites.X.shape
    exact = nugget is not None and not sites.noisy and not sites.gradients
    suits = d <= LEARNED_INPUTS and (d > 1 or (isinstance(kernel, Warped) and not kernel.directed))
    enough = n >= LEARNED_RUNS * learning.unknowns(kernel, d) and bool(np.ptp(sites.X, axis=0).all())
    return exact and suits and enough


def _learned(problem: FitProblem, given: Parameters, models: list[Model]) -> Iterator[Model]:
    """Each climbs from the plain model that is most like it."""
    plain = {label(m.kernel): m for m in models if m.transform == problem.transform and _is_plain(m)}
    for kernel in LEARNED:
        near = plain.get(label(kernel.base))
        if near is not None and _can_learn(kernel, problem, given.nugget) and near.solution.alpha.any():
            start = given._replace(kernel=learning.first_guess(kernel, near))
            yield problem.fit(given._replace(kernel=kernel), None, start)


def _best(models: list[Model], most: int) -> list[Model]:
    """The heaviest ones, led by the best plain one, whose length scales say which inputs matter."""
    weights = _weights(models)
    ranked = [models[k] for k in np.argsort(-weights, kind="stable")]
    leader = next(model for model in ranked if _is_plain(model))
    heavy = ranked[: int((weights >= MIN_WEIGHT).sum())]
    return [leader, *(model for model in heavy if model is not leader)][:most]


def _contenders(
    problems: list[FitProblem], given: Parameters, rng: np.random.Generator
) -> tuple[list[Model], float]:
    """Matérn 5/2 first finds out whether the runs are noisy, and whether one transform is far ahead.

    Also returns what a nugget gained.
    """

    def fitted(problem: FitProblem, kernel: Kernel) -> Model:
        return problem.fit(
            given._replace(kernel=kernel), None if kernel is ROUGH or isinstance(kernel, GIBF) else rng
        )

    def top(models: list[Model]) -> float:
        return max(model.log_likelihood for model in models)

    sites, firsts = problems[0].sites, [fitted(problem, FIRST) for problem in problems]
    ahead = max(problems, key=lambda problem: firsts[problems.index(problem)].log_likelihood)
    rough = [] if sites.gradients else [fitted(ahead, ROUGH)]
    gain = 0.0
    if isinstance(given.nugget, Unstated) and not sites.noisy:
        noisy = ahead.fit(Parameters(FIRST, None, given.variance), None)
        if np.sqrt(noisy.nugget * noisy.variance) > MIN_NOISE * np.ptp(ahead.sites.output.means):
            gain = noisy.log_likelihood - top(firsts + rough)
        if gain > NOISE_EVIDENCE:
            given, rough = given._replace(nugget=None), []
            firsts = [noisy if problem is ahead else fitted(problem, FIRST) for problem in problems]
    models = firsts + rough
    for problem, first in zip(problems, firsts, strict=True):
        if first.log_likelihood > top(firsts) - 5 - sites.rows / 4:
            d = sites.X.shape[1]
            few = d <= GIBF_INPUTS and d * sites.rows**2 <= GIBF_WORK
            models += [fitted(problem, kernel) for kernel in OTHERS if few or isinstance(kernel, Stationary)]
    problem = next(problem for problem in problems if problem.transform == _best(models, 1)[0].transform)
    return [*models, *_learned(problem, given, models)], gain


def scale_intervals(ensemble: Ensemble) -> Ensemble:
    """Scale the intervals to hold 95% of the runs that are left out, and more for the parameters fitted."""
    (n, d), left = ensemble.sites.X.shape, ensemble.left_out
    z = np.abs(ensemble.y - left.mean) / np.maximum(left.run_sd, 1e-300)
    spread = max(np.sqrt(np.mean(np.minimum(z, 1e3) ** 2)), np.quantile(z, min(1, 0.95 * (1 + 1 / n))) / 1.96)
    if ensemble.nugget or ensemble.sites.noisy:  # the runs then say little of the function's own band
        spread = 1.0
    factors = [
        (1 + 2 * (learning.unknowns(m.kernel, d) + 2) / n)
        * (WARP_DOUBT if isinstance(m.kernel, Warped) else 1)
        for m in ensemble.members
    ]
    return replace(ensemble, widening=float(np.clip(spread, 0.25, 1e3) * np.dot(ensemble.weights, factors)))


def _notes(ensemble: Ensemble, given: Parameters, gain: float) -> Iterator[str]:
    spread = float(np.std(ensemble.y / np.ptp(ensemble.y)))
    if ensemble.nugget and isinstance(given.nugget, Unstated):
        sd = np.sqrt(ensemble.nugget * ensemble.variance) * np.median(ensemble.stretch(ensemble.X))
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


def _unfitted(kernel: Kernel) -> Kernel:
    return next(each for each in (FIRST, ROUGH, *OTHERS, *LEARNED) if label(each) == label(kernel))


def fit(
    runs: Runs,
    bounds: Array,
    given: Parameters,
    trend: str,
    transform: str | None,
    rng: np.random.Generator,
    start: Model | None,
) -> Model:
    """With an ensemble for `start`, only its members are fitted again, each from where it was."""
    plain = FitProblem.pooled(runs, bounds, trend, transform or "identity")
    problems, sites = {plain.transform: plain}, plain.sites
    if (
        len(np.unique(sites.X, axis=0)) < MIN_RUNS
        or np.ptp(sites.output.means) <= 1e-13 * np.abs(sites.output.means).max()
    ):
        return plain.fit(given._replace(kernel=FIRST), rng)
    # The mean of noisy runs, and a stated variance, have no exact counterpart on the log scale.
    if transform is None and not sites.noisy and given.variance is None and runs.y.min() > 0:
        problems["log"] = FitProblem.pooled(runs, bounds, trend, "log")
    parts = {name: problem.subset(MAX_COMPARED_ROWS) for name, problem in problems.items()}
    if np.ptp(parts[plain.transform].runs.y) == 0:
        return plain.fit(given._replace(kernel=FIRST), rng)
    gain = 0.0
    if isinstance(start, Ensemble) and all(member.transform in problems for member in start.members):
        nugget = None if start.nugget and isinstance(given.nugget, Unstated) else given.nugget
        members = [
            parts[m.transform].fit(Parameters(_unfitted(m.kernel), nugget, given.variance), rng, m)
            for m in start.members
            if not isinstance(m.kernel, Learned) or _can_learn(m.kernel, parts[m.transform], nugget)
        ]
    else:
        contenders, gain = _contenders(list(parts.values()), given, rng)
        members = _best(contenders, MAX_MEMBERS)
    if sites.rows > MAX_COMPARED_ROWS:
        members = members[: 3 if sites.rows <= MAX_ENSEMBLE_ROWS else 1]
        members = _best([problems[m.transform].refit_on_all(m, given) for m in members], MAX_MEMBERS)
    ensemble = scale_intervals(Ensemble.of(members, _weights(members)))
    return replace(ensemble, warnings=(*ensemble.warnings, *_notes(ensemble, given, gain)))
