"""Designs that are fixed before any run is made. A line in `METHODS` puts one in the menus and the tests."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import qmc

from guiapp.core import checks, kernels
from guiapp.core.checks import Array, InputError
from guiapp.core.designs import hypercubes, optimal
from guiapp.core.designs.optimal import Draft, Prior, ProductImse, Request
from guiapp.core.gp.runs import distinct
from guiapp.core.gp.trend import DEGREES, Trend
from guiapp.core.kernels import Stationary
from guiapp.core.space import geometry, quadrature
from guiapp.core.threads import one_blas_thread

MAX_SCORED = 2000  # runs that `imse` takes
IMSE_NODES = 2**15


@dataclass(frozen=True)
class Method:
    label: str
    drafts: Callable[[Request], Iterator[Draft]]  # the last is the design
    max_runs: int
    max_inputs: int = 100
    modelled: bool = False  # whether it depends on the kernel and the trend


def _lhd(request: Request) -> Iterator[Draft]:
    yield Draft(hypercubes.latin(request, request.rng()), 0.0)


def _sequence(draw: Callable[[int, int, np.random.Generator], Array]) -> Callable[[Request], Iterator[Draft]]:
    """Skip as many points as there are fixed runs, so that with the same seed a design goes on."""
    return lambda r: iter([Draft(draw(r.total, r.d, r.rng())[len(r.fixed) :], 0.0)])


METHODS = {
    "imse": Method("IMSE-optimal", optimal.by_imse, 300, 20, modelled=True),
    "mmse": Method("MMSE-optimal", optimal.by_mmse, 300, 20, modelled=True),
    "entropy": Method("Maximum entropy", optimal.by_entropy, 300, 20, modelled=True),
    "maximin_lhd": Method("Maximin Latin hypercube", hypercubes.maximin, 2000),
    "minimax_lhd": Method("Minimax Latin hypercube", hypercubes.minimax, 500),
    "lhd": Method("Latin hypercube", _lhd, 100_000),
    "sobol": Method("Sobol", _sequence(geometry.sobol), 100_000),
    "halton": Method("Halton", _sequence(lambda n, d, rng: qmc.Halton(d, rng=rng).random(n)), 100_000),
    "random": Method("Random", _sequence(lambda n, d, rng: rng.random((n, d))), 100_000),
}


def unit_prior(kernel: Stationary, trend: str, bounds: Array, runs: int) -> Prior:
    """The kernel and trend on the unit cube, for a design of so many runs."""
    d, degree = len(bounds), checks.choice(trend, "trend", DEGREES)
    kernel.require_inputs(d)
    terms = math.comb(d + degree, degree) if degree >= 0 else 0
    if runs < terms:
        raise InputError(
            f"{runs} runs are too few for a {trend} trend in {d} inputs, which has {terms} terms. "
            f"Use {terms} or more runs, or a simpler trend."
        )
    # Rounding makes the optimiser take the same path whatever the units.
    scales = [
        float(f"{scale:.12g}") for scale in kernel.guessed(bounds).lengthscales / geometry.widths(bounds)
    ]
    unit = replace(kernel.guessed(bounds), lengthscales=scales)
    return Prior(unit, Trend.polynomial(degree, geometry.cube(d)))


@one_blas_thread
def design(
    n: int,
    bounds: ArrayLike,
    method: str = "maximin_lhd",
    *,
    kernel: Stationary | str | None = None,
    trend: str = "constant",
    existing: ArrayLike | None = None,
    seed: int = 0,
) -> Array:
    """(n, d) runs inside the (d, 2) bounds.

    method: imse, mmse, entropy, maximin_lhd, minimax_lhd, lhd, sobol, halton or random.
    kernel, trend: the model that the first three are best for. The kernel is Matérn 5/2 by default, and
        its unset length scales are √(d/8) times each range.
    existing: (k, d) runs that the n new ones should complement. They are not returned.
    """
    size, box = checks.whole(n, "n"), checks.box(bounds, "bounds")
    rule, d = checks.choice(method, "method", METHODS), len(box)
    fixed = geometry.to_unit(
        checks.points([] if existing is None else existing, "existing", d, empty=True), box
    )
    if size + len(fixed) > rule.max_runs or d > rule.max_inputs:
        raise InputError(
            f"{size + len(fixed):,} runs in {d} inputs are too many: {method} takes up to {rule.max_runs:,} "
            f"runs in {rule.max_inputs} inputs. Use fewer, or a cheaper method such as sobol."
        )
    if rule.modelled and len(fixed):
        fixed = distinct(fixed)
    prior = unit_prior(
        kernels.resolve_stationary("matern52" if kernel is None else kernel), trend, box, size + len(fixed)
    )
    (last,) = deque(rule.drafts(Request(size, fixed, prior, checks.whole(seed, "seed", 0))), maxlen=1)
    return geometry.from_unit(last.U, box)


def mean_variance(prior: Prior, U: Array) -> float:
    """The IMSE of distinct runs in the unit cube."""
    n, d = U.shape
    if prior.kernel.is_product:
        rules = []
        for x, scale in zip(U.T, prior.kernel.lengthscales, strict=True):
            edges = [np.linspace(0, 1, int(np.clip(2 / scale, 8, 512)) + 1)]
            if n <= 200:  # end the panels wherever a run's correlation has a kink
                offsets = np.multiply.outer([-1, 1], prior.kernel.kinks).ravel() * min(scale, 1e9)
                edges += [np.clip(x + offset, 0, 1) for offset in (0, *offsets)]
            else:
                edges.append(np.linspace(0, 1, 257))
            rules.append(quadrature.panels(np.unique(np.concatenate(edges)), 8))
        exact = ProductImse(prior, rules, U)
        if exact.rounding < 1e-5 * exact.value:
            return exact.value
    nodes, weights = quadrature.for_mean(IMSE_NODES, d)
    return float(weights @ prior.given(U).variance(nodes))


@one_blas_thread
def imse(X: ArrayLike, bounds: ArrayLike, kernel: Stationary, *, trend: str = "constant") -> float:
    """The mean squared error of kriging from the (n, d) runs, averaged over the bounds, for variance 1."""
    runs = checks.points(X, "X")
    box = checks.box(bounds, "bounds", runs.shape[1])
    if len(runs) > MAX_SCORED:
        raise InputError(f"X has {len(runs):,} runs, and imse takes up to {MAX_SCORED:,}. Score a subset.")
    correlation = kernels.resolve_stationary(kernel)
    correlation.require_set(len(box))
    U = distinct(geometry.to_unit(runs, box))
    prior = unit_prior(correlation, trend, box, len(U))
    if prior.trend.supported_by(U, spare=0).terms != prior.trend.terms:
        raise InputError(f"The runs are too regular to determine a {trend} trend. Vary them, or simplify it.")
    return mean_variance(prior, U)
