"""From runs to a model."""

import math
from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from guiapp.core import checks, kernels, space
from guiapp.core.checks import Array, InputError, frozen
from guiapp.core.kernels import Stationary
from guiapp.core.kriging import notes
from guiapp.core.kriging.likelihood import LEAST_VARIANCE, Likelihood, Parameters, log_density
from guiapp.core.kriging.model import Model
from guiapp.core.kriging.process import Process
from guiapp.core.kriging.search import NUGGETS, maximise
from guiapp.core.kriging.sites import Sites, pool
from guiapp.core.kriging.trend import DEGREES, Trend
from guiapp.core.threads import one_blas_thread

Nugget = float | Literal["estimate"] | None
MOST_SITES = 10_000  # the covariance matrix alone then takes 800 MB


@one_blas_thread
def fit(
    X: ArrayLike,
    y: ArrayLike,
    *,
    bounds: ArrayLike | None = None,
    kernel: Stationary | str = "auto",
    trend: str = "constant",
    variance: float | None = None,
    nugget: Nugget = None,
    seed: int = 0,
) -> Model:
    """Fit a kriging model to (n, d) inputs and (n,) outputs by maximum likelihood.

    bounds: (d, 2) ranges for suggestions; by default those of the runs.
    kernel: a name or a kernel; its parameters that are `None` are estimated.
    trend: none, constant, linear or quadratic.
    variance: of the process around the trend; `None` estimates it.
    nugget: a share of that variance, "estimate", or `None` for the least jitter that works.
    """
    inputs = checks.points(X, "X")
    outputs = checks.column(y, "y", len(inputs), "X")
    d = inputs.shape[1]
    box = space.extent(inputs) if bounds is None else checks.box(bounds, "bounds", d, flat=True)
    family = kernels.resolve(kernel)
    family._require_inputs(d)
    checks.choice(trend, "trend", DEGREES)
    if variance is not None:
        variance = checks.number(variance, "variance", above=0)
    given = Parameters(family, checked_nugget(nugget), variance)
    model = fit_checked(inputs, outputs, box, given, trend, checks.generator(seed))
    return replace(model, _columns=tuple(getattr(X, "columns", ())))


def checked_nugget(nugget: Nugget) -> float | None:
    """The nugget as `Parameters` holds it."""
    if isinstance(nugget, str):
        if nugget != "estimate":
            raise InputError(f'nugget is {nugget!r}. Give a number, "estimate" or None.')
        return None
    return 0.0 if nugget is None else checks.number(nugget, "nugget", least=0)


def guessed(kernel: Stationary, bounds: Array) -> Stationary:
    """The kernel with its unknowns at values that suit a box, for when the runs cannot tell."""
    guesses: dict = {name: start for name, (_, start, _) in kernel._shapes.items()}
    width = bounds[:, 1] - bounds[:, 0]
    # Distances in a cube grow as √d. This gives half the range in two inputs.
    guesses["lengthscales"] = np.where(width > 0, width * math.sqrt(max(1, (width > 0).sum()) / 8), np.inf)
    return replace(kernel, **{name: guesses[name] for name in kernel._unset()})


def fit_checked(
    X: Array,
    y: Array,
    bounds: Array,
    given: Parameters,
    trend: str,
    rng: np.random.Generator,
    start: Model | None = None,
) -> Model:
    """`fit` for checked arguments. With `start`, the search only climbs from that model's parameters."""
    sites = pool(X, y)
    n = len(sites.X)
    if n > MOST_SITES:
        raise InputError(f"X has {n:,} distinct runs, and the limit is {MOST_SITES:,}. Fit a subset.")
    wanted = Trend.polynomial(DEGREES[trend], space.extent(X))
    basis = wanted.supported_by(sites.X) if n > 1 else replace(wanted, terms=wanted.terms[:1])
    F = basis(sites.X)
    centre = float(np.median(sites.y)) if basis.terms else 0.0
    centred = sites.y - centre
    scale = float(np.abs(centred).max() + np.sqrt(sites.noise.max())) or abs(centre) or 1.0
    if scale < 1e-130:
        raise InputError(f"y varies by only {scale:g}, too little to square. Give it in larger units.")
    exact = np.abs(centred - F @ np.linalg.lstsq(F, centred)[0]).max() <= 1e-13 * (scale + abs(centre))
    spare = 0 if exact else n - len(basis.terms)
    (kernel, nugget, variance), limits = _estimate(sites, centred, scale, F, bounds, given, spare, rng, start)

    assert nugget is not None
    if variance is None and (n == 1 or sites.noise.any()):
        variance = scale**2
    process = Process(kernel, basis, sites.X, nugget + sites.noise / (variance or 1.0))
    solution = process.factor.solve(centred)
    variance = variance or max(solution.misfit / n, LEAST_VARIANCE * scale**2)
    model = Model(
        X=frozen(X),
        y=frozen(y),
        bounds=frozen(bounds),
        kernel=kernel,
        trend=basis.name,
        variance=variance,
        nugget=nugget,
        log_likelihood=log_density(process.factor, solution.misfit, variance, n),
        warnings=(),
        _sites=sites,
        _process=process,
        _solution=solution,
        _centre=centre,
    )
    return replace(model, warnings=tuple(notes.on_model(model, given, wanted, exact, limits)))


def _estimate(
    sites: Sites,
    centred: Array,
    scale: float,
    F: Array,
    bounds: Array,
    given: Parameters,
    spare: int,
    rng: np.random.Generator,
    start: Model | None,
) -> tuple[Parameters, notes.Limit]:
    """The unknowns in the runs' units, as far as `spare` runs beyond the trend's terms can tell them."""
    runs = space.extent(sites.X)
    spans = runs[:, 1] - runs[:, 0]
    reach = np.column_stack([np.minimum(runs[:, 0], bounds[:, 0]), np.maximum(runs[:, 1], bounds[:, 1])])
    guess = guessed(given.kernel, reach)
    if spare < 3:
        held = Parameters(
            guess, NUGGETS[1] * bool(spare) if given.nugget is None else given.nugget, given.variance
        )
        return held, "guessed" if given.kernel._unset() or given.nugget is None else None

    varies = spans > 0

    def scaled(kernel: Stationary, nugget: float | None, variance: float | None) -> Parameters:
        if kernel.lengthscales is not None:
            lengthscales = np.broadcast_to(kernel.lengthscales, len(spans))[varies] / spans[varies]
            kernel = replace(kernel, lengthscales=lengthscales)
        return Parameters(kernel, nugget, variance and variance / scale**2)

    U = space.to_unit(sites.X, runs)[:, varies]
    likelihood = Likelihood(U, centred / scale, F, sites.noise / scale**2, scaled(*given))
    common = 1 < likelihood.scales >= spare - 1
    near = None if start is None else scaled(start.kernel, start.nugget, start.variance)
    kernel, nugget, variance = maximise(likelihood, rng, start=near, common=common)
    lengthscales = np.array(np.broadcast_to(guess.lengthscales, len(spans)))
    if likelihood.scales:
        lengthscales[varies] = kernel.lengthscales * spans[varies]
    variance = given.variance or (variance and variance * scale**2)
    return Parameters(
        replace(kernel, lengthscales=lengthscales), nugget, variance
    ), "common" if common else None
