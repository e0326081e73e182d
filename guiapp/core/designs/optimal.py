"""Designs in a box that are best for a model: Sacks et al., section 5.2. Points are in the unit cube.

An objective maps (n, d) runs to the log of a loss and its gradient, and L-BFGS-B moves all the runs at once.
M is the bordered matrix [[R, F], [F', 0]].
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from scipy.optimize import Bounds, minimize

from guiapp.core.checks import Array
from guiapp.core.designs.request import DesignPrior, Draft, Request
from guiapp.core.space import geometry, quadrature

EPSILON = float(np.finfo(float).eps)


def _pull_back(prior: DesignPrior, X: Array, G: Array) -> Array:
    """Return the gradient in X of the sum of G * M. G is symmetric, and only its first n rows are read."""
    slopes = np.concatenate([prior.kernel.slopes(X, X), prior.trend.slopes(X)], axis=2)
    return 2 * np.einsum("jik,ik->ij", slopes, G[: len(X)])


def entropy(prior: DesignPrior, X: Array) -> tuple[float, Array]:
    """Minus the log of det R · det(F'R⁻¹F), per run."""
    factor = prior.given(X).factor
    gradient = _pull_back(prior, X, factor.bordered_inverse())
    return -factor.log_bordered_determinant / len(X), -gradient / len(X)


def power_mean(
    prior: DesignPrior, nodes: Array, weights: Array, power: float, X: Array
) -> tuple[float, Array]:
    """A power mean of the variance at `nodes`: the IMSE for power 1, and towards the maximum as it grows."""
    process = prior.given(X)
    variance = process.variance(nodes)
    terms = weights * np.exp(np.maximum(power * np.log(variance / variance.max()), -50))
    used = terms > 1e-9 * terms.max()
    rates = (terms / terms.sum() / variance)[used]
    # The kriging weights are optimal, so only the explicit dependence on the runs counts.
    solution = process.weights(nodes[used])
    weighted = solution[: len(X)] * rates
    gradient = _pull_back(prior, X, weighted @ solution.T)
    gradient -= 2 * np.einsum("jim,im->ij", prior.kernel.slopes(X, nodes[used]), weighted)
    return float(np.log(variance.max()) + np.log(terms.sum()) / power), gradient


class ProductImse:
    """The IMSE for a product kernel, from one quadrature rule (nodes, weights) per input: Sacks et al. (13).

    The terms of the trace nearly cancel, so the rounding error of `value` grows with the inverse of M.
    `rounding` estimates that error.
    """

    def __init__(self, prior: DesignPrior, rules: Sequence[tuple[Array, Array]], X: Array) -> None:
        self.prior, self.rules, self.X = prior, rules, X
        self.kernels = [prior.kernel.along(j) for j in range(len(rules))]
        self.inverse = prior.given(X).factor.bordered_inverse()
        self.moments = np.ones_like(self.inverse)
        self.singles = []
        for j, (_, weights) in enumerate(rules):
            rows = self._rows(j) * np.sqrt(weights)
            self.singles.append(rows @ rows.T)
            self.moments *= self.singles[-1]
        terms = self.inverse * self.moments
        self.value, self.rounding = 1 - float(terms.sum()), EPSILON * float(np.abs(terms).sum())

    def _rows(self, j: int) -> Array:
        nodes = self.rules[j][0]
        correlations = self.kernels[j].matrix(self.X[:, [j]], nodes[:, None])
        return np.concatenate([correlations, self.prior.trend.factors(j, nodes)])

    def gradient(self) -> Array:
        n = len(self.X)
        gradient = _pull_back(self.prior, self.X, self.inverse[:n] @ self.moments @ self.inverse)
        for j, (nodes, weights) in enumerate(self.rules):
            single = self.singles[j][:n]  # where it is zero, so is its slope
            others = np.divide(self.moments[:n], single, out=np.zeros_like(single), where=single != 0)
            slopes = self.kernels[j].slopes(self.X[:, [j]], nodes[:, None])[0] * weights
            gradient[:, j] -= 2 * ((self.inverse[:n] * others) @ self._rows(j) * slopes).sum(1)
        return gradient


def product_imse(prior: DesignPrior, rules: Sequence[tuple[Array, Array]], X: Array) -> tuple[float, Array]:
    imse = ProductImse(prior, rules, X)
    value = max(imse.value, 0) + imse.rounding  # so that runs cannot gain by crowding until M is singular
    return float(np.log(value)), imse.gradient() / value


Objective = Callable[[Array], tuple[float, Array]]
NODES = 2048  # several for each of the most runs that a design can have
SHARPNESS = (8.0, 40.0, 300.0)  # power means that close in on the maximum
MAX_STARTS, SCOUTING, POLISHING = 12, 50, 450  # starts; iterations for each start; and for the best one
WORK = 2e7  # kernel values to spend on scouting, and at most twenty times that on polishing


def _descend(
    request: Request, objective: Objective, U: Array, iterations: int, burst: int
) -> Iterator[tuple[float, Array]]:
    """Minimise from U, and yield the value and the runs after every `burst` iterations."""

    def loss(flat: Array) -> tuple[float, Array]:
        try:
            with np.errstate(divide="raise", invalid="raise", over="raise"):
                value, gradient = objective(np.concatenate([flat.reshape(U.shape), request.fixed]))
        except (np.linalg.LinAlgError, FloatingPointError):  # the runs no longer determine the trend
            return 1e3, np.zeros_like(flat)
        return value, gradient[: request.n].ravel()

    options = {"maxiter": burst, "maxls": 12, "ftol": 1e-9, "gtol": 1e-8}
    for _ in range(math.ceil(iterations / burst)):
        found = minimize(loss, U.ravel(), jac=True, method="L-BFGS-B", bounds=Bounds(0, 1), options=options)
        U = found.x.reshape(U.shape)
        yield float(found.fun), U
        if found.nit < burst:
            return


def _search(request: Request, stages: Sequence[Objective], nodes: int) -> Iterator[Draft]:
    """Optimise the first objective briefly from many starts, then refine the best design on each in turn."""
    rng, cost = request.rng(), request.total * request.d * (nodes + request.total)
    starts = int(np.clip(WORK / SCOUTING / cost, 2, MAX_STARTS))
    burst = int(np.clip(WORK / cost, 6, SCOUTING))
    scouting = min(SCOUTING, 4 * burst)
    polishing = int(np.clip(20 * WORK / cost, 150, POLISHING) / len(stages))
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
            return _search(request, [partial(product_imse, prior, rules)], 3 * len(rules[0][0]))
    nodes, weights = quadrature.for_mean(NODES, d)
    return _search(request, [partial(power_mean, prior, nodes, weights, 1.0)], len(nodes))


def by_mmse(request: Request) -> Iterator[Draft]:
    nodes = quadrature.for_maximum(min(NODES, 40 * request.total * request.d + 200), request.d)
    stages = [partial(power_mean, request.prior, nodes, np.ones(len(nodes)), p) for p in SHARPNESS]
    return _search(request, stages, len(nodes))


def by_entropy(request: Request) -> Iterator[Draft]:
    return _search(request, [partial(entropy, request.prior)], 0)
