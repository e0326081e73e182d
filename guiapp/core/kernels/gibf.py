"""Integrated Brownian fields: Salemi, Staum and Nelson (2013), (6) and section 4.1.

In one input, order m has m + 2 parts: the monomials of degree 0 to m, and the m-fold integral of Brownian
motion. The covariance is the product over inputs of their weighted sums, less the trend's monomials.

Subtracting the monomials afterwards would cancel most digits of a nearly additive field. So each input's
factor is stored as an array of grades, like the coefficients of a polynomial: one grade for each degree that
the trend has, and a last one for all the rest. The covariance is the last grade of the product.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from math import factorial
from typing import Any, Self

import numpy as np

from guiapp.core import checks
from guiapp.core.checks import MAX_MAGNITUDE, Array, InputError
from guiapp.core.kernels.base import BLOCK, Kernel
from guiapp.core.signatures import public
from guiapp.core.space import geometry

# A linear functional in one input, as a sum of terms (coefficient, positions in the unit interval, order of
# the derivative). The order -1 stands for the integral from 0.
Probe = Sequence[tuple[float, Array, int]]
_POINT = 1e-5  # a range shorter than this share of the bounds counts as a point


def parts(m: int, x: Array, a: int, y: Array, b: int) -> Array:
    """The (m + 2, ...) parts of order m, differentiated a times in x and b times in y.

    Below 0 an independent Brownian motion runs the other way, so this is a covariance on the whole line.
    """
    result = np.zeros((m + 2, *np.broadcast_shapes(x.shape, y.shape)))
    for k in range(max(a, b, 0), m + 1):
        result[k] = x ** (k - a) / factorial(k - a) * (y ** (k - b) / factorial(k - b))
    near = np.minimum(np.abs(x), np.abs(y))
    gap = np.maximum(np.abs(x), np.abs(y)) - near

    def integral(p: int, q: int) -> Array:
        """Integrate t^p (t + gap)^q / (p! q!) from 0 to `near`, by Horner's rule in `gap`."""
        total, power = np.zeros_like(near), near ** (p + 1)
        for k in range(q + 1):
            total = total * gap + power / (factorial(p) * factorial(k) * factorial(q - k) * (p + k + 1))
            power = power * near
        return total

    value = integral(m - a, m - b)
    if a != b:
        value = np.where(np.abs(x) <= np.abs(y), value, integral(m - b, m - a))
    result[-1] = value * (((x > 0) & (y > 0)) + (-1.0) ** (a + b) * ((x < 0) & (y < 0)))
    return result


def mean_parts(m: int) -> Array:
    """The (m + 2,) variances of the parts, averaged over the unit interval."""
    means = [1 / (factorial(k) ** 2 * (2 * k + 1)) for k in range(m + 1)]
    return np.array([*means, means[-1] / (2 * m + 2)])


def grading(weights: Array, degree: int) -> Array:
    """The (degree + 2, m + 2) matrix that weights the parts and sorts them into grades."""
    grades = np.minimum(np.arange(len(weights)), degree + 1)
    grades[-1] = degree + 1
    return np.eye(degree + 2)[:, grades] * weights


def multiply(a: Array, b: Array) -> Array:
    """Multiply two graded factors. Grades add, and whatever passes the last grade goes into it."""
    product, top = a[0] * b, len(a) - 1
    for i in range(1, top + 1):
        for k in range(top + 1):
            product[min(i + k, top)] += a[i] * b[k]
    return product


def pull_back(rates: Array, b: Array) -> Array:
    """The derivatives in a of the sum of `rates * multiply(a, b)`."""
    back, top = rates * b[0], len(b) - 1
    for k in range(1, top + 1):
        for i in range(top + 1):
            back[i] += rates[min(i + k, top)] * b[k]
    return back


@dataclass(frozen=True, eq=False)
class BrownianField:
    """The `Covariance` of a field whose unit cube is `bounds`, without the monomials up to `degree`."""

    weights: tuple[Array, ...]
    bounds: Array
    degree: int

    def _between(self, left: Sequence[Probe], right: Sequence[Probe]) -> Array:
        def factor(weights: Array, one: Probe, other: Probe) -> Array:
            each = sum(c * e * parts(len(weights) - 2, x, a, y, b) for c, x, a in one for e, y, b in other)
            return np.tensordot(grading(weights, self.degree), each, 1)

        with np.errstate(over="ignore", invalid="ignore"):
            covariance = reduce(multiply, map(factor, self.weights, left, right))[-1]
        if not np.all(np.abs(covariance) < MAX_MAGNITUDE):
            raise InputError(
                "The GIBF's variance overflows: a point lies too far outside the bounds, or the weights are "
                "too large. Widen the bounds, or lower the weights."
            )
        return covariance

    def _at(self, X: Array, shape: tuple[int, ...] = (-1,), slope: int | None = None) -> list[Probe]:
        """Return each input's probe for the values at X, or for their derivatives in input `slope`."""
        U, widths = geometry.to_unit(X, self.bounds), geometry.widths(self.bounds)
        return [
            [(1 / widths[j], u.reshape(shape), 1) if j == slope else (1.0, u.reshape(shape), 0)]
            for j, u in enumerate(U.T)
        ]

    def _over(self, box: Array) -> list[Probe]:
        """Return, for each input, the probe for the mean over the box."""
        probes: list[Probe] = []
        for ends in geometry.to_unit(box.T, self.bounds).T:
            width = float(np.ptp(ends))
            if width > _POINT:
                probes.append([(1 / width, ends[1:], -1), (-1 / width, ends[:1], -1)])
            else:
                probes.append([(1.0, ends.mean(keepdims=True), 0)])
        return probes

    def matrix(self, A: Array, B: Array, a: int | None = None, b: int | None = None) -> Array:
        matrix, right = np.empty((len(A), len(B))), self._at(B, (1, -1), b)
        rows = max(1, BLOCK // max(1, len(B)))
        for i in range(0, len(A), rows):
            matrix[i : i + rows] = self._between(self._at(A[i : i + rows], (-1, 1), a), right)
        return matrix

    def diagonal(self, A: Array) -> Array:
        return self._between(self._at(A), self._at(A))

    def slopes(self, A: Array, B: Array) -> Array:
        return np.array([self.matrix(A, B, a) for a in range(A.shape[1])])

    def curvatures(self, A: Array, B: Array) -> Array:
        inputs = range(A.shape[1])
        return np.array([[self.matrix(A, B, a, b) for b in inputs] for a in inputs])

    def averages(self, X: Array, box: Array) -> tuple[Array, float]:
        mean = self._over(box)
        return self._between(self._at(X), mean), self._between(mean, mean).item()

    def average_slopes(self, X: Array, box: Array) -> Array:
        return np.array([self._between(self._at(X, slope=j), self._over(box)) for j in range(len(box))])

    def products(self) -> list[tuple[float, "BrownianField"]]:
        """Return the field with the trend's monomials left in, which is a product and predicts the same."""
        return [(1.0, replace(self, degree=-1))]

    def along(self, j: int) -> "BrownianField":
        return BrownianField(self.weights[j : j + 1], self.bounds[j : j + 1], -1)


MAX_ORDER = 10  # its last part is of the size 1 / 10!², near the rounding error of the first


def weights_for(order: int, lengthscale: float) -> Array:
    """Return weights that mimic a length scale, with a mean variance of 1.

    Each derivative is typically 1 / `lengthscale` times as large as the one before.
    """
    weights = lengthscale ** -np.append(2.0 * np.arange(order + 1), 2 * order + 1)
    return weights / (weights @ mean_parts(order))


def _listed(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str) and getattr(value, "ndim", 1) > 0


def _checked_weights(values: Any, name: str) -> Array:
    weights = checks.finite(values, name)
    if weights.ndim != 1 or not 2 <= len(weights) <= MAX_ORDER + 2:
        raise InputError(f"{name} has shape {weights.shape}. Give order + 2 numbers, such as [1, 1, 1].")
    checks.require(weights >= 0, weights, name, "A weight is a variance, so it cannot be negative.")
    if not weights.any():
        raise InputError(f"{name} is all zero, which leaves no variance. Raise one of them.")
    return checks.frozen(weights)


@public
@dataclass(frozen=True, eq=False, repr=False)
class GIBF(Kernel):
    """A generalized integrated Brownian field. Far from the runs, its prediction does not revert to a mean.

    In one input of order m, the covariance of x and y is Σ θₖ·xᵏyᵏ / (k!)² over k = 0 … m, plus
    θₘ₊₁·∫ (x − t)₊ᵐ (y − t)₊ᵐ dt / (m!)² over t ≥ 0, where θ are the weights. It is multiplied over the
    inputs (Salemi, Staum and Nelson 2013, equation 6). Called directly it takes points of the unit cube;
    `fit` and `allocate` map their bounds to that cube.

    Args:
        order: How often the paths can be differentiated, from 0 to 10: for each input, or once for all.
            `None` lets `fit` choose it.
        weights: The order + 2 numbers θ, for each input or once for all. `None` lets `fit` estimate them.

    Example:
        >>> guiapp.GIBF(0, weights=[0, 1])([0.3], [0.2, 0.9])  # Brownian motion: the lesser of x and y
        array([[0.2, 0.3]])
    """

    order: Any = None
    weights: Any = None

    def __post_init__(self) -> None:
        order: Any = self.order
        if _listed(order):
            order = tuple(checks.whole(m, f"order[{j}]", 0, MAX_ORDER) for j, m in enumerate(order))
        elif order is not None:
            order = checks.whole(order, "order", 0, MAX_ORDER)
        if self.weights is not None:
            weights: Any
            if _listed(self.weights) and any(map(_listed, self.weights)):
                weights = tuple(_checked_weights(w, f"weights[{j}]") for j, w in enumerate(self.weights))
                implied: Any = tuple(len(w) - 2 for w in weights)
            else:
                weights = _checked_weights(self.weights, "weights")
                implied = len(weights) - 2
            are_lists = _listed(order) and _listed(implied)
            if order is not None and (order != implied if are_lists else np.any(np.subtract(order, implied))):
                raise InputError(
                    f"order is {order}, but the weights are those of order {implied}. "
                    "Give order + 2 weights for each input."
                )
            order = order if _listed(order) else implied
            object.__setattr__(self, "weights", weights)
        object.__setattr__(self, "order", order)

    @property
    def label(self) -> str:
        return "Brownian field (GIBF)"

    def unknowns(self) -> list[str]:
        return [name for name in ("order", "weights") if getattr(self, name) is None]

    def require_inputs(self, d: int) -> None:
        if isinstance(self.order, tuple) and len(self.order) != d:
            raise InputError(
                f"The GIBF has an order for {len(self.order)} inputs, but the points have {d} inputs. "
                "Give one per input, or a single number for all."
            )

    @property
    def takes_gradients(self) -> bool:
        return self.order is None or bool(np.min(self.order) > 0)

    def orders(self, d: int, default: int = 1) -> list[int]:
        return np.broadcast_to(default if self.order is None else self.order, d).tolist()

    def guessed(self, bounds: Array) -> Self:
        if self.weights is not None:
            return self
        scale = math.sqrt(len(bounds) / 8)
        return replace(self, weights=[weights_for(m, scale) for m in self.orders(len(bounds))])

    def on(self, bounds: Array, degree: int = -1) -> BrownianField:
        weights = self.weights if isinstance(self.weights, tuple) else (self.weights,) * len(bounds)
        return BrownianField(weights, bounds, degree)
