"""Main effects, interactions and shares of the variance of a model's prediction: Sacks et al., section 6."""

from collections.abc import Callable, Iterator, Sequence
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
from guiapp.core.models.fit_problem import FitProblem
from guiapp.core.models.kriging import Kriging
from guiapp.core.models.model import Model, checked_model
from guiapp.core.signatures import public
from guiapp.core.space import quadrature
from guiapp.core.space.space import Space
from guiapp.core.threads import one_blas_thread

STAND_IN = 1024  # predictions to which a product kernel is fitted: ample, and still about a second's work
SAMPLES = 4096  # for what lies beyond the main effects


class _Averages:
    """The prediction is a sum of products of functions of one input, so it is averaged input by input."""

    def __init__(self, model: Kriging, space: Space) -> None:
        self.model, self.space = model, space
        rules = (each.quadrature(64 if len(space) <= 2 else 16) for each in space.inputs)
        self.nodes, self.weights = zip(*rules, strict=True)
        self._parts = model.covariance.kernel.products()
        by_input = [[f @ w for f in self._factors(j, self.nodes[j])] for j, w in enumerate(self.weights)]
        self._means = [np.array(each) for each in zip(*by_input, strict=True)]
        self._coefficients = [model.solution.beta, *(w * model.solution.alpha for w, _ in self._parts)]
        self.mean = sum(
            float(c @ means.prod(0)) for c, means in zip(self._coefficients, self._means, strict=True)
        )

    def _factors(self, j: int, x: Array) -> Iterator[Array]:
        """For the trend, and each product kernel: (terms, len(x)) values of their factors in input j."""
        covariance = self.model.covariance
        columns = list(enumerate(self.space.inputs[j].encode(x).T, self.space.first_columns[j]))
        yield np.prod([covariance.trend.factors(k, values) for k, values in columns], axis=0)
        for _, kernel in self._parts:
            yield np.prod([covariance.rows.factors(kernel, k, values) for k, values in columns], axis=0)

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

    def curve(self, j: int, effect: Array) -> Callable[[Array], Array]:
        """A spline through the main effect of input j at its nodes, for use at many points."""
        scale = self.space.inputs[j].scale
        knots, first = np.unique(scale(self.nodes[j]), return_index=True)
        if len(knots) == 1:
            return np.zeros_like
        low, width = knots[0], np.ptp(knots)
        spline = CubicSpline((knots - low) / width, effect[first])
        return lambda x: spline((scale(x) - low) / width)


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """Shares of the prediction's variance, as `sensitivity` describes them."""

    first_order: Array  # (d,) each input alone
    total: Array  # (d,) each input with all its interactions
    pairs: Array  # (d, d) each two-input interaction; symmetric, and zero on the diagonal
    mean: float  # of the prediction over the space
    averages: _Averages = field(repr=False)

    @public
    def main_effect(self, i: int, x: ArrayLike) -> Array:
        """The prediction averaged over all inputs but number `i`, from 0, less `mean`: one value per `x`."""
        return self._effect({"i": i}, {"x": x})

    @public
    def interaction(self, i: int, j: int, xi: ArrayLike, xj: ArrayLike) -> Array:
        """What inputs `i` and `j` do together beyond their main effects, of shape (len(xi), len(xj))."""
        return self._effect({"i": i, "j": j}, {"xi": xi, "xj": xj})

    def _effect(self, inputs: dict[str, int], values: dict[str, ArrayLike]) -> Array:
        kinds = self.averages.space.inputs
        numbers = [checks.whole(k, name, 0, len(kinds) - 1) for name, k in inputs.items()]
        if len(set(numbers)) < len(numbers):
            raise InputError(f"i and j are both {numbers[0]}. An interaction needs two different inputs.")
        given = zip(numbers, values.items(), strict=True)
        return self.averages.effect(
            numbers, [Space.of([kinds[j]]).read(x, name)[:, 0] for j, (name, x) in given]
        )


def _interactions(averages: _Averages, effects: Sequence[Array]) -> tuple[float, Array]:
    """The variance of the prediction less its main effects, and the (d,) part of it that involves each input.

    Jansen's (1999) estimator, on Sobol points. Its error is small beside this remainder, not just the whole.
    """
    model, space, d = averages.model, averages.space, len(effects)
    curves = [averages.curve(j, effect) for j, effect in enumerate(effects)]
    A, B = map(space.from_unit, np.hsplit(quadrature.even_points(SAMPLES, 2 * d), 2))

    def remainder(points: Array) -> Array:
        mean = model.covariance.mean(space.encode(points), *model.solution[:2])
        return mean - sum(curve(x) for curve, x in zip(curves, points.T, strict=True))

    base = remainder(A)
    changes = [remainder(np.where(np.arange(d) == j, B, A)) - base for j in range(d)]
    return float(base.var()), np.mean(np.square(changes), axis=1) / 2


def _in_product_form(model: Model) -> Kriging:
    """An exponential or an ensemble is no sum of products, so a product kernel is fitted to its values."""
    emulator, space = model.emulator, model.space
    if model.transform == "identity" and len(emulator.members) == 1:
        return emulator.leader
    X = space.encode(space.sample(1.02 * quadrature.even_points(STAND_IN, len(space)) - 0.01))
    problem = FitProblem.pooled(Runs(X, emulator.mean(X)), space, "constant", "identity")
    return problem.fit(Parameters(Matern(), 1e-10, None), np.random.default_rng(0), most=STAND_IN // 4)


def why_no_shares(space: Space) -> str:
    """Empty, unless the inputs depend on each other."""
    if not space.where:
        return ""
    return (
        f"The rule {space.where[0]!r} makes the inputs depend on each other, so the variance cannot be split "
        "into a share for each."
    )


@public
@one_blas_thread
def sensitivity(model: Model) -> Sensitivity:
    """Say which inputs move the model's prediction, alone and together.

    With Y the prediction and Xᵢ input i, the first-order share is Var E[Y | Xᵢ] / Var Y, and the total share
    is E Var[Y | all inputs but Xᵢ] / Var Y (Sobol 1993; Sacks et al. 1989, section 6). The inputs are
    independent, and spread as the model's space says: evenly over a range, its decades or its levels, or
    by their distribution. A space with rules is refused, for rules make the inputs dependent.

    Args:
        model: What `fit` returned.

    Returns:
        The (d,) shares `first_order` and `total`; the (d, d) shares `pairs` of the two-input interactions;
        the `mean` prediction; and the curves `main_effect(i, x)` and `interaction(i, j, xi, xj)`.

    Example:
        >>> X = guiapp.design(20, [[0, 1], [0, 1]])
        >>> model = guiapp.fit(X, X[:, 0] + 2 * X[:, 1], bounds=[[0, 1], [0, 1]])
        >>> guiapp.sensitivity(model).first_order.round(2)
        array([0.2, 0.8])
    """
    if reason := why_no_shares(checked_model(model).space):
        raise InputError(f"{reason} Compare predictions at allowed points, or fit a model without the rule.")
    averages = _Averages(_in_product_form(model), model.space)
    d, nodes, w = len(model.space), averages.nodes, averages.weights
    effects = [averages.effect([j], [nodes[j]]) for j in range(d)]
    first, pairs = np.array([effects[j] ** 2 @ w[j] for j in range(d)]), np.zeros((d, d))
    for i, j in combinations(range(d), 2):
        pairs[i, j] = pairs[j, i] = w[i] @ (averages.effect([i, j], [nodes[i], nodes[j]]) ** 2 @ w[j])
    # The pairs are exact and the rest is sampled, so the pairs bound it from below.
    rest, involving = pairs.sum() / 2, pairs.sum(1)
    if d > 2:
        sampled, each = _interactions(averages, effects)
        rest = max(rest, sampled)
        involving = np.clip(each, involving, np.maximum(involving, rest - pairs.sum() / 2 + involving))
    variance = first.sum() + rest
    flat = variance <= (1e-13 * np.abs(averages.model.y).max()) ** 2
    first, total, pairs = (frozen(0 * v if flat else v / variance) for v in (first, first + involving, pairs))
    return Sensitivity(first, total, pairs, averages.model.centre + averages.mean, averages)
