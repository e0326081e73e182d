"""Fit one kernel to pooled runs, and say what a user should know about the result."""

import statistics
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from guiapp.core.checks import Array, InputError, frozen
from guiapp.core.gp.conditional import ConditionalCovariance
from guiapp.core.gp.estimation import MIN_SPARE, Estimation, Limit
from guiapp.core.gp.likelihood import MIN_VARIANCE, Observed, Parameters, log_density
from guiapp.core.gp.observations import GradientObservations, Observations, joined
from guiapp.core.gp.pooling import Sites, pool
from guiapp.core.gp.runs import Runs
from guiapp.core.gp.transforms import IDENTITY, Transform
from guiapp.core.gp.trend import DEGREES, Trend
from guiapp.core.kernels import Kernel, Matern
from guiapp.core.kernels.algebra import Scaled
from guiapp.core.kernels.unknowns import Unknown
from guiapp.core.models.kriging import Kriging
from guiapp.core.space import geometry
from guiapp.core.space.space import Space

NOISE_LENGTHSCALE = 0.7  # the centre of its prior, in units of the range times √d
MAX_ESTIMATED_ROWS = 1500  # with more rows, the parameters are estimated from a subset of this size


class Choice(Enum):
    """What a `ModelSpec` can hold instead of a kernel or a nugget."""

    AUTO = "auto"  # the default fit decides; with a named kernel, an automatic nugget is zero
    ESTIMATE = "estimate"


class ModelSpec(NamedTuple):
    """The model that a caller asks for."""

    kernel: Kernel | Literal[Choice.AUTO] = Choice.AUTO
    nugget: float | Choice = Choice.AUTO
    variance: float | None = None
    trend: str = "constant"
    transform: Transform | None = None
    contenders: tuple[str, ...] = ()  # the labels of those that an automatic kernel tries, if not all

    @property
    def leaves_noise_open(self) -> bool:
        return isinstance(self.nugget, Choice) and self.variance is None

    @property
    def parameters(self) -> Parameters:
        """The `Parameters` asked for. An automatic kernel becomes Matérn 5/2, and an automatic nugget 0."""
        kernel = Matern() if self.kernel is Choice.AUTO else self.kernel
        if isinstance(self.nugget, Choice):
            return Parameters(kernel, None if self.nugget is Choice.ESTIMATE else 0.0, self.variance)
        return Parameters(kernel, self.nugget, self.variance)


def smoother(runs: Runs, start: Kriging | None) -> Kriging:
    """Fit log variances. They are very noisy, so a prior keeps the length scales near the inputs' ranges."""
    box = geometry.extent(runs.X)
    space = Space.boxed(box)
    unit = NOISE_LENGTHSCALE * np.sqrt(len(box)) * geometry.widths(box)
    scales: Any = Unknown((-5, 7), sd=1.0, unit=unit, owners=space.owners, is_lengthscale=True)
    given = Parameters(Scaled(1.0, Matern(scales, product=False)), 0.0, None)
    problem = FitProblem.pooled(runs, space, "constant", IDENTITY)
    if problem.regression.spare < MIN_SPARE:
        return problem.fit(given._replace(kernel=Matern(unit / 3)), None)
    return problem.fit(given, None, start.parameters if start and start.complexity else None, most=300)


def _observe(
    sites: Sites, transform: Transform, bounds: Array, basis: Trend, centre: float
) -> tuple[Observations, Observed]:
    n, rows = len(sites.X), Observations(sites.X)
    values, noises = [sites.output.means - centre], [sites.output.noise]
    if sites.gradients:
        spans = geometry.widths(bounds)
        rows = GradientObservations(sites.X, spans)
        values[:0] = [column.means * span for column, span in zip(sites.gradients, spans, strict=True)]
        noises[:0] = [column.noise * span**2 for column, span in zip(sites.gradients, spans, strict=True)]
    is_value = np.arange(len(rows)) >= len(rows) - n
    observed = Observed(np.concatenate(values), rows.basis(basis), joined(*noises), is_value.astype(float))
    if (replicates := sites.replicates) is None:
        return rows, observed
    loudness, stretch = replicates.loudness(sites.X), transform.stretch(sites.around(transform))
    squares = float(np.sum(replicates.squares / stretch / stretch / loudness))
    freedom = int(replicates.counts.sum()) - n
    return rows, observed._replace(values=loudness / replicates.counts, squares=squares, freedom=freedom)


class Regression(NamedTuple):
    """The observations and the trend of a `FitProblem`, which are the same for every kernel."""

    wanted: Trend
    basis: Trend  # the terms of `wanted` that the runs can determine
    centre: float  # subtracted from the outputs
    rows: Observations
    observed: Observed
    scale: float  # the size of the centred outputs
    exact: bool  # whether the trend alone fits the outputs

    @property
    def spare(self) -> int:
        """The rows that are left to estimate a kernel."""
        return 0 if self.exact else len(self.rows) - len(self.basis.terms)


@dataclass(frozen=True, eq=False)
class FitProblem:
    """Everything that a fit needs except the kernel.

    The runs are encoded. `runs` holds the original outputs, and `sites` the pooled, transformed ones.
    """

    runs: Runs
    sites: Sites
    space: Space
    trend: str
    transform: Transform

    @classmethod
    def pooled(
        cls, runs: Runs, space: Space, trend: str, transform: Transform, learns: bool = False
    ) -> "FitProblem":
        """With `learns`, the noise that replicates show is left for the fit to estimate, as its nugget."""
        sites = pool(runs.transformed(transform), None if learns else smoother)
        return cls(runs, sites, space, trend, transform)

    @cached_property
    def regression(self) -> Regression:
        sites, extent = self.sites, geometry.extent(self.runs.X)
        wanted = Trend.polynomial(DEGREES[self.trend], extent).without_redundant_levels(self.space)
        basis = wanted.supported_by(sites.X) if len(sites.X) > 1 else replace(wanted, terms=wanted.terms[:1])
        centre = statistics.median(sites.output.means.tolist()) if basis.terms else 0.0
        rows, observed = _observe(sites, self.transform, self.space.box, basis, centre)
        y, F, noise, *_ = observed
        scale = float(np.abs(y).max() + np.sqrt(noise.max())) or abs(centre) or 1.0
        if scale < 1e-130:
            raise InputError(f"y varies by only {scale:g}, too little to square. Give it in larger units.")
        beta = y @ F / (F * F).sum(0) if len(basis.terms) == 1 else np.linalg.lstsq(F, y)[0]
        exact = np.abs(y - F @ beta).max() <= 1e-13 * (scale + abs(centre))
        return Regression(wanted, basis, centre, rows, observed, scale, bool(exact))

    def subset(self, most: int) -> "FitProblem":
        """Return the problem cut to at most `most` rows. The choice does not depend on the runs' order."""
        if self.sites.rows <= most:
            return self
        size = max(2, most // (1 + len(self.sites.gradients)))
        order = np.lexsort(self.sites.X.T)
        sites = self.sites.subset(np.random.default_rng(0).permutation(order)[:size])
        return replace(self, runs=Runs(sites.X, sites.outputs(self.transform)), sites=sites)

    def conditioned(self, other: Kriging, given: Parameters) -> Kriging:
        """The model of these runs with the kernel and nugget of a model of other runs."""
        known = other.parameters._replace(variance=other.variance if self.sites.noisy else given.variance)
        return replace(self.fit(known, None), label=other.label)

    def refit_on_all(self, part: Kriging, given: Parameters) -> Kriging:
        """The model of all the runs, with the parameters that were estimated from a part of them."""
        model = self.conditioned(part, given)
        note = (
            f"To stay quick, the parameters were estimated from {len(part.X):,} of the "
            f"{len(self.sites.X):,} distinct runs; the predictions use all."
        )
        return replace(model, warnings=(*model.warnings, note))

    def fit(
        self,
        given: Parameters,
        rng: np.random.Generator | None,
        start: Parameters | None = None,
        most: int = MAX_ESTIMATED_ROWS,
    ) -> Kriging:
        """Estimate the unknowns in `given` from at most `most` rows, and return the model of all the runs.

        With `start`, the optimisation is local and begins at those parameters.
        """
        runs, sites, space, bounds = self.runs, self.sites, self.space, self.space.box
        unknown = given.kernel.unknowns() or given.nugget is None or (sites.noisy and given.variance is None)
        if unknown and sites.rows > most:
            return self.refit_on_all(self.subset(most).fit(given, rng, start), given)
        _, basis, centre, rows, observed, scale, _ = self.regression
        y, noise, spare = observed.y, observed.noise, self.regression.spare

        def scaled(known: Parameters) -> Parameters:
            return known._replace(variance=known.variance and known.variance / scale**2)

        estimate = Estimation(rows, observed.divided(scale), space, basis.whole_degree, spare, rng)
        found, limit = estimate(scaled(given), scaled(start) if start else None)
        kernel, nugget, variance, complexity = found
        assert nugget is not None
        variance = given.variance or (variance and variance * scale**2)
        if variance is None and (len(y) == 1 or noise.any()):
            variance = scale**2
        covariance = ConditionalCovariance(
            kernel.on(bounds, basis.whole_degree), basis, rows, observed.extra(nugget, variance)
        )
        solution = covariance.factor.solve(y)
        squares = solution.quadratic_form + (observed.squares and observed.squares / nugget)
        variance = variance or max(squares / (len(y) + observed.freedom), MIN_VARIANCE * scale**2)
        stretch = len(sites.X) * float(np.log(rows.spans).sum()) if rows.has_gradients else 0.0
        # The density is that of y and of its derivatives, not of their transforms.
        outputs = sites.around(self.transform)
        stretch -= (1 + len(sites.gradients)) * float(np.log(self.transform.stretch(outputs)).sum())
        density = log_density(covariance.factor, solution.quadratic_form, variance, len(y))
        model = Kriging(
            X=frozen(runs.X),
            y=frozen(runs.y),
            sites=sites,
            label=kernel.label,
            kernel=kernel,
            transform=self.transform,
            variance=variance,
            nugget=float(nugget),
            complexity=complexity,
            log_likelihood=density + stretch,
            conditional=covariance,
            centre=centre,
            beta=solution.beta,
            alpha=solution.alpha,
        )
        return replace(model, warnings=tuple(_notes(model, self, given, limit)))


CHECK_GRADIENTS = "Gradients with the wrong sign or units look the same, so check those first."
_NOISY = 'If the simulator is noisy or rough, set the nugget to "estimate"'


def _notes(model: Kriging, problem: FitProblem, given: Parameters, limit: Limit) -> Iterator[str]:
    """Yield the warnings about a single fitted model."""
    sites, trend, wanted = model.sites, model.conditional.trend, problem.regression.wanted
    n = len(sites.X)
    means, noisy = sites.outputs(model.transform), sites.replicated or bool(sites.output.noise.any())
    if problem.runs.noise is None and (repeats := len(model.X) - n):
        subject = f"{repeats} runs repeat" if repeats > 1 else "1 run repeats"
        if noisy:
            worst = np.abs(model.y - means[sites.index]).argmax()
            rows = ", ".join(map(str, np.flatnonzero(sites.index == sites.index[worst])[:5] + 1))
            yield (
                f"{subject} earlier inputs, or nearly so, with other outputs (most of all runs {rows}), "
                "so the simulator is treated as noisy."
            )
        else:
            yield f"{subject} earlier inputs and outputs, or nearly so. Duplicates count once."
    if model.size == 1:
        yield "One point cannot show how the output varies, so the uncertainty is a guess. Add runs."
        return
    if not sites.gradients:
        yield from _unvaried(problem.space, sites.X)
    if trend.name != wanted.name:
        yield f"{n} runs are too few or too regular for a {wanted.name} trend, so it is {trend.name}."
    elif lost := len(wanted.terms) - len(trend.terms):
        yield f"The runs cannot determine {lost} of the {wanted.name} trend's terms, which were left out."
    if problem.regression.exact:
        what = "The output is constant" if np.ptp(means) == 0 else "The trend fits the output exactly"
        yield f"{what} in these runs, so the uncertainty between them cannot be estimated."
        return
    if limit == "guessed":
        yield f"{n} runs are too few to estimate the kernel or nugget, so these are guesses. Add runs."
    elif limit == "common":
        yield f"{n} runs are too few to tell the inputs apart, so all share one length scale. Add runs."
    if miss := model.miss:
        yield f"The model misses a run by {miss:.2g}: the kernel is too smooth for it. {_NOISY}."
    scales_estimated = "lengthscales" in given.kernel.unknowns() and limit is None
    if scales_estimated and not (model.nugget or noisy) and _isolated(model):
        yield (
            "The length scales are so short that the runs say little about the space between them. "
            + (CHECK_GRADIENTS if sites.gradients else f"{_NOISY}; otherwise add runs.")
        )


def _unvaried(space: Space, X: Array) -> Iterator[str]:
    for j in np.flatnonzero(np.bincount(space.owners, np.ptp(X, axis=0)) == 0).tolist():
        name = space.label(j)
        yield f"{name[0].upper()}{name[1:]} is constant in these runs, so its effect is unknown."


def _isolated(model: Kriging) -> bool:
    """Return whether the median run's correlations with all the other runs sum to less than 1/2."""
    X = model.sites.X
    correlations = model.conditional.kernel.matrix(X[:: 1 + len(X) // 30], X)
    return statistics.median(correlations.sum(1).tolist()) - 1 < 0.5
