"""From runs to a model."""

from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from guiapp.core import checks, kernels, space
from guiapp.core.checks import Array, InputError, frozen
from guiapp.core.kernels import Kernel, Matern
from guiapp.core.kriging import notes
from guiapp.core.kriging.estimation import Estimation
from guiapp.core.kriging.likelihood import LEAST_VARIANCE, Observed, Parameters, log_density
from guiapp.core.kriging.model import Model
from guiapp.core.kriging.pooling import Sites, Surface, pool
from guiapp.core.kriging.process import Process
from guiapp.core.kriging.rows import Rows, SlopedRows, joined
from guiapp.core.kriging.runs import Runs, checked_runs
from guiapp.core.kriging.trend import DEGREES, Trend
from guiapp.core.threads import one_blas_thread

Nugget = float | Literal["estimate"] | None


@one_blas_thread
def fit(
    X: ArrayLike,
    y: ArrayLike,
    *,
    bounds: ArrayLike | None = None,
    kernel: Kernel | str = "auto",
    trend: str = "constant",
    variance: float | None = None,
    nugget: Nugget = None,
    noise: ArrayLike | None = None,
    gradients: ArrayLike | None = None,
    gradient_noise: ArrayLike | None = None,
    seed: int = 0,
) -> Model:
    """Fit a kriging model to (n, d) inputs and (n,) outputs by maximum likelihood.

    bounds: (d, 2) ranges for suggestions; by default those of the runs.
    kernel: a name or a kernel; its parameters that are `None` are estimated.
    trend: none, constant, linear or quadratic.
    variance: of the process around the trend; `None` estimates it.
    nugget: a share of that variance, "estimate", or `None` for the least jitter that works.
    noise: the outputs' (n,) variances or (n, n) covariance; "sample" for the sample variances of repeated
        rows; or `None`, under which repeated rows that disagree get variances smoothed across the sites.
    gradients: (n, d) derivatives of the output.
    gradient_noise: their (n, d) variances, "sample" or `None`.
    """
    runs = checked_runs(X, y, noise, gradients, gradient_noise)
    d = runs.X.shape[1]
    box = space.extent(runs.X) if bounds is None else checks.box(bounds, "bounds", d, flat=True)
    family = kernels.resolve(kernel)
    family._require_inputs(d)
    if runs.gradients is not None and not family._takes_gradients:
        raise InputError(
            f"The kernel {kernel!r} is too rough for gradients. "
            "Use gaussian, matern32, matern52, or a GIBF of order 1 or more in every input."
        )
    checks.choice(trend, "trend", DEGREES)
    if variance is not None:
        variance = checks.number(variance, "variance", above=0)
    given = Parameters(family, checked_nugget(nugget), variance)
    model = fit_checked(runs, box, given, trend, checks.generator(seed))
    return replace(model, _columns=tuple(getattr(X, "columns", ())))


def checked_nugget(nugget: Nugget) -> float | None:
    """The nugget as `Parameters` holds it."""
    if isinstance(nugget, str):
        if nugget != "estimate":
            raise InputError(f'nugget is {nugget!r}. Give a number, "estimate" or None.')
        return None
    return 0.0 if nugget is None else checks.number(nugget, "nugget", least=0)


def _smoother(runs: Runs) -> tuple[Surface, float]:
    given = Parameters(Matern(), 0.0, None)
    model = fit_checked(runs, space.extent(runs.X), given, "constant", np.random.default_rng(0))
    return model._mean, model.log_likelihood


def _observe(sites: Sites, bounds: Array, basis: Trend, centre: float) -> tuple[Rows, Observed]:
    n, rows = len(sites.X), Rows(sites.X)
    values, noises = [sites.output.means - centre], [sites.output.noise]
    if sites.slopes:
        spans = space.widths(bounds)
        rows = SlopedRows(sites.X, n, spans)
        values[:0] = [column.means * span for column, span in zip(sites.slopes, spans, strict=True)]
        noises[:0] = [column.noise * span**2 for column, span in zip(sites.slopes, spans, strict=True)]
    is_value = np.arange(len(rows)) >= len(rows) - n
    return rows, Observed(np.concatenate(values), rows.basis(basis), joined(*noises), is_value.astype(float))


def fit_checked(
    runs: Runs,
    bounds: Array,
    given: Parameters,
    trend: str,
    rng: np.random.Generator,
    start: Model | None = None,
) -> Model:
    """`fit` for checked arguments. With `start`, the search only climbs from that model's parameters."""
    sites = pool(runs, _smoother)
    wanted = Trend.polynomial(DEGREES[trend], space.extent(runs.X))
    basis = wanted.supported_by(sites.X) if len(sites.X) > 1 else replace(wanted, terms=wanted.terms[:1])
    centre = float(np.median(sites.output.means)) if basis.terms else 0.0
    rows, observed = _observe(sites, bounds, basis, centre)
    y, F, noise, _ = observed
    scale = float(np.abs(y).max() + np.sqrt(noise.max())) or abs(centre) or 1.0
    if scale < 1e-130:
        raise InputError(f"y varies by only {scale:g}, too little to square. Give it in larger units.")
    exact = np.abs(y - F @ np.linalg.lstsq(F, y)[0]).max() <= 1e-13 * (scale + abs(centre))
    spare = 0 if exact else len(y) - len(basis.terms)

    def scaled(known: Parameters | Model) -> Parameters:
        return Parameters(known.kernel, known.nugget, known.variance and known.variance / scale**2)

    estimate = Estimation(rows, observed.divided(scale), bounds, basis.whole_degree, spare, rng)
    (kernel, nugget, variance), limit = estimate(scaled(given), scaled(start) if start else None)
    assert nugget is not None
    variance = given.variance or (variance and variance * scale**2)
    if variance is None and (len(y) == 1 or noise.any()):
        variance = scale**2
    process = Process(kernel._on(bounds, basis.whole_degree), basis, rows, observed.extra(nugget, variance))
    solution = process.factor.solve(y)
    variance = variance or max(solution.misfit / len(y), LEAST_VARIANCE * scale**2)
    stretch = len(sites.X) * float(np.log(rows.spans).sum()) if isinstance(rows, SlopedRows) else 0.0
    model = Model(
        X=frozen(runs.X),
        y=frozen(runs.y),
        bounds=frozen(bounds),
        kernel=kernel,
        trend=basis.name,
        variance=variance,
        nugget=nugget,
        log_likelihood=log_density(process.factor, solution.misfit, variance, len(y)) + stretch,
        warnings=(),
        _sites=sites,
        _process=process,
        _solution=solution,
        _centre=centre,
    )
    return replace(model, warnings=tuple(notes.on_model(model, runs, given, wanted, exact, limit)))
