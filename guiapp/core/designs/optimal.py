"""Move all the runs of a design at once, by L-BFGS-B from several starts."""

import math
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize

from guiapp.core.checks import Array
from guiapp.core.designs import objectives
from guiapp.core.designs.objectives import Prior, ProductImse
from guiapp.core.space import geometry, quadrature

Objective = Callable[[Array], tuple[float, Array]]
NODES = 2048
SHARPNESS = (8.0, 40.0, 300.0)  # power means that close in on the maximum
MAX_STARTS, SCOUTING, POLISHING = 12, 50, 450  # the last two in iterations
WORK = 2e7  # kernel values to spend on scouting, and at most twenty times that on polishing


@dataclass(frozen=True, eq=False)
class Request:
    """n new runs in the unit cube, beside the (k, d) runs that are `fixed`."""

    n: int
    fixed: Array
    prior: Prior
    seed: int

    @property
    def d(self) -> int:
        return self.fixed.shape[1]

    @property
    def total(self) -> int:
        return self.n + len(self.fixed)

    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)


class Draft(NamedTuple):
    """The best (n, d) runs so far, and the share of the search that is done."""

    U: Array
    progress: float


def _descend(
    request: Request, objective: Objective, U: Array, iterations: int, burst: int
) -> Iterator[tuple[float, Array]]:
    """Better and better runs, `burst` iterations apart, so that a caller can show them or stop."""

    def loss(flat: Array) -> tuple[float, Array]:
        try:
            with np.errstate(divide="raise", invalid="raise", over="raise"):
                value, gradient = objective(np.concatenate([flat.reshape(U.shape), request.fixed]))
        except (
            np.linalg.LinAlgError,
            FloatingPointError,
        ):  # a trial step lined the runs up against the trend
            return 1e3, np.zeros_like(flat)
        return value, gradient[: request.n].ravel()

    options = {"maxiter": burst, "maxls": 12, "ftol": 1e-9, "gtol": 1e-8}
    for _ in range(math.ceil(iterations / burst)):
        found = minimize(loss, U.ravel(), jac=True, method="L-BFGS-B", bounds=Bounds(0, 1), options=options)
        U = found.x.reshape(U.shape)
        yield float(found.fun), U
        if found.nit < burst:
            return


def _search(request: Request, stages: Sequence[Objective], nodes: int) -> Generator[Draft, None, None]:
    """Scout from many starts on the first objective, then polish the best on each in turn."""
    rng, cost = request.rng(), request.total * request.d * (nodes + request.total)
    starts = int(np.clip(WORK / SCOUTING / cost, 2, MAX_STARTS))
    burst = int(np.clip(WORK / cost, 6, SCOUTING))
    scouting, polishing = (
        min(SCOUTING, 4 * burst),
        int(np.clip(20 * WORK / cost, 150, POLISHING) / len(stages)),
    )
    best = math.inf, geometry.latin(request.n, request.d, rng)
    yield Draft(best[1], 0.0)
    for k in range(starts):
        for found in _descend(request, stages[0], geometry.latin(request.n, request.d, rng), scouting, burst):
            best = min(best, found, key=lambda pair: pair[0])
            yield Draft(best[1], 0.6 * k / starts)
    U = best[1]
    for k, objective in enumerate(stages):
        for step, (_, U) in enumerate(_descend(request, objective, U, polishing, burst)):  # noqa: B020
            yield Draft(U, 0.6 + 0.4 * (k + step * burst / polishing) / len(stages))


def by_imse(request: Request) -> Iterator[Draft]:
    prior, d = request.prior, request.d
    if prior.kernel.is_product:
        panels = max(8, 3 * request.total ** (1 / d), 1.5 / np.min(prior.kernel.lengthscales))
        rules = [quadrature.even_panels(int(min(panels, 512)))] * d
        trial = ProductImse(prior, rules, np.r_[geometry.latin(request.n, d, request.rng()), request.fixed])
        if trial.rounding < 1e-6 * trial.value:
            return _search(request, [partial(objectives.product_imse, prior, rules)], 3 * len(rules[0][0]))
    nodes, weights = quadrature.for_mean(NODES, d)
    return _search(request, [partial(objectives.power_mean, prior, nodes, weights, 1.0)], len(nodes))


def by_mmse(request: Request) -> Iterator[Draft]:
    nodes = quadrature.for_maximum(min(NODES, 40 * request.total * request.d + 200), request.d)
    stages = [partial(objectives.power_mean, request.prior, nodes, np.ones(len(nodes)), p) for p in SHARPNESS]
    return _search(request, stages, len(nodes))


def by_entropy(request: Request) -> Iterator[Draft]:
    return _search(request, [partial(objectives.entropy, request.prior)], 0)
