"""Main effects, interactions and shares of the variance of a model's prediction: Sacks et al., section 6."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from guiapp.core import checks
from guiapp.core.checks import Array, InputError, frozen
from guiapp.core.gp.likelihood import Parameters
from guiapp.core.gp.runs import Runs
from guiapp.core.kernels import Matern
from guiapp.core.models.ensemble import Ensemble
from guiapp.core.models.fit_problem import FitProblem
from guiapp.core.models.model import Model, checked_model
from guiapp.core.space import geometry, quadrature
from guiapp.core.threads import one_blas_thread

STAND_IN = 1024
SAMPLES = 4096  # for what lies beyond the main effects


class _Averages:
    """The prediction is a sum of products of functions of one input, so it is averaged input by input."""

    def __init__(self, model: Model) -> None:
        self.model, self.d = model, len(model.bounds)
        self.unit_nodes, self.weights = quadrature.even_panels(64 if self.d <= 2 else 16)
        self.nodes = geometry.from_unit(self.unit_nodes[:, None], model.bounds).T
        self._parts = model.covariance.kernel.products()
        self._means = [
            np.array([factors @ self.weights for factors in each])
            for each in zip(*(self._factors(j, self.nodes[j]) for j in range(self.d)), strict=True)
        ]
        self._coefficients = [model.solution.beta, *(w * model.solution.alpha for w, _ in self._parts)]
        self.mean = sum(
            float(c @ means.prod(0)) for c, means in zip(self._coefficients, self._means, strict=True)
        )

    def _factors(self, j: int, x: Array) -> Iterator[Array]:
        """For the trend, and each product kernel: (terms, len(x)) values of their factors in input j."""
        covariance = self.model.covariance
        yield covariance.trend.factors(j, x)
        for _, kernel in self._parts:
            yield covariance.rows.factors(kernel, j, x)

    def effect(self, inputs: Sequence[int], values: Sequence[Array]) -> Array:
        """The main effect of one input or the interaction of two, on the grid of their `values`."""
        total = np.zeros([len(x) for x in values])
        for c, means, *factors in zip(
            self._coefficients, self._means, *map(self._factors, inputs, values), strict=True
        ):
            rest = c * np.delete(means, inputs, axis=0).prod(0)
            first, *second = (f - means[j][:, None] for j, f in zip(inputs, factors, strict=True))
            total += (first.T * rest) @ second[0] if second else rest @ first
        return total


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """Shares of the prediction's variance, for inputs that are independent and uniform over the bounds."""

    first_order: Array  # (d,) each input alone
    total: Array  # (d,) each input with all its interactions
    pairs: Array  # (d, d) each two-input interaction; symmetric, and zero on the diagonal
    mean: float  # of the prediction over the bounds
    _averages: _Averages = field(repr=False)

    def main_effect(self, i: int, x: ArrayLike) -> Array:
        """The prediction averaged over all inputs but number `i`, from 0, less `mean`: one value per `x`."""
        return self._effect({"i": i}, {"x": x})

    def interaction(self, i: int, j: int, xi: ArrayLike, xj: ArrayLike) -> Array:
        """What inputs `i` and `j` do together beyond their main effects, of shape (len(xi), len(xj))."""
        return self._effect({"i": i, "j": j}, {"xi": xi, "xj": xj})

    def _effect(self, inputs: dict[str, int], values: dict[str, ArrayLike]) -> Array:
        numbers = [checks.whole(k, name, 0, self._averages.d - 1) for name, k in inputs.items()]
        if len(set(numbers)) < len(numbers):
            raise InputError(f"i and j are both {numbers[0]}. An interaction needs two different inputs.")
        return self._averages.effect(numbers, [checks.points(x, name, 1)[:, 0] for name, x in values.items()])


def _interactions(model: Model, curves: list[CubicSpline]) -> tuple[float, Array]:
    """The variance of the prediction less its main effects, and the (d,) part of it that involves each input.

    Jansen's estimator, on quasi-random points. Its error is small beside this remainder, not just the whole.
    """
    d = len(curves)
    A, B = np.hsplit(quadrature.even_points(SAMPLES, 2 * d), 2)

    def remainder(U: Array) -> Array:
        mean = model.covariance.mean(geometry.from_unit(U, model.bounds), *model.solution[:2])
        return mean - sum(curve(u) for curve, u in zip(curves, U.T, strict=True))

    base = remainder(A)
    changes = [remainder(np.where(np.arange(d) == j, B, A)) - base for j in range(d)]
    return float(base.var()), np.mean(np.square(changes), axis=1) / 2


def _in_product_form(model: Model) -> Model:
    """An exponential or an ensemble is no sum of products, so a product kernel is fitted to its values."""
    if model.transform == "identity" and not (isinstance(model, Ensemble) and model.members[1:]):
        return model
    X = geometry.from_unit(1.02 * quadrature.even_points(STAND_IN, len(model.bounds)) - 0.01, model.bounds)
    problem = FitProblem.pooled(Runs(X, model.mean(X)), model.bounds, "constant", "identity")
    return problem.fit(Parameters(Matern(), 1e-10, None), np.random.default_rng(0), most=STAND_IN // 4)


@one_blas_thread
def sensitivity(model: Model) -> Sensitivity:
    """Which inputs move the model's prediction over its bounds, alone and together."""
    model = _in_product_form(checked_model(model))
    averages = _Averages(model)
    d, nodes, w = averages.d, averages.nodes, averages.weights
    effects = np.array([averages.effect([j], [nodes[j]]) for j in range(d)])
    first, pairs = effects**2 @ w, np.zeros((d, d))
    for i, j in combinations(range(d), 2):
        pairs[i, j] = pairs[j, i] = np.dot(w, averages.effect([i, j], [nodes[i], nodes[j]]) ** 2 @ w)
    # The pairs are exact and the rest is sampled, so the pairs bound it from below.
    rest, involving = pairs.sum() / 2, pairs.sum(1)
    if d > 2:
        sampled, each = _interactions(model, [CubicSpline(averages.unit_nodes, effect) for effect in effects])
        rest = max(rest, sampled)
        involving = np.clip(each, involving, np.maximum(involving, rest - pairs.sum() / 2 + involving))
    variance = first.sum() + rest
    flat = variance <= (1e-13 * np.abs(model.y).max()) ** 2
    first, total, pairs = (frozen(0 * v if flat else v / variance) for v in (first, first + involving, pairs))
    return Sensitivity(first, total, pairs, model.centre + averages.mean, averages)
