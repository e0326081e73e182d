"""The formula of one Gaussian process and of each kernel. A point is a term for each encoded column."""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from guiapp.core.checks import InputError
from guiapp.core.export.expression import Expression, Term, dot, size
from guiapp.core.gp.noise import NEIGHBOURS, Interpolated, Smoothed, Surface
from guiapp.core.kernels import Cubic, Gaussian, Matern, PowerExponential, Stationary, Tent, algebra, gibf
from guiapp.core.kernels.input_transforms import LOG_REACH, Projection, Selection, Warp
from guiapp.core.kernels.stationary import CUTOFF
from guiapp.core.models.kriging import Kriging
from guiapp.core.space import geometry

Point = Sequence[Term]


def formula_for(part: Any, formulas: dict[type, Callable[..., Any]]) -> Callable[..., Any]:
    """A subclass may compute anything, so it does not inherit a formula."""
    if type(part) not in formulas:
        raise InputError(f"A model with a {type(part).__name__} cannot be exported, for it has no formula.")
    return formulas[type(part)]


def covariance(kernel: Any, a: Point, b: Point) -> Term:
    return formula_for(kernel, KERNELS)(kernel, a, b)


def unit(point: Point, box: Any) -> list[Term]:
    return [(x - low) / width for x, low, width in zip(point, box[:, 0], geometry.widths(box), strict=True)]


def _seen_from(model: Kriging, point: Point) -> tuple[Term, list[Term]]:
    """The point's covariances with the runs, and the trend's terms there."""
    conditional = model.conditional
    if conditional.rows.has_gradients:
        raise InputError("A model that was fitted to gradients has no formula. Export one without them.")
    k = covariance(conditional.kernel, list(conditional.rows.X.T), point)
    centred = [2 * u - 1 for u in unit(point, conditional.trend.box)]
    terms = [math.prod(centred[j] for j in term) for term in conditional.trend.terms]
    return k if size(k) else k + np.zeros(model.size), terms


def centred_mean(model: Kriging, point: Point) -> Term:
    k, terms = _seen_from(model, point)
    return sum(map(np.multiply, model.beta, terms)) + dot(model.alpha, k)


def variance_share(model: Kriging, point: Point) -> Term:
    """Sacks et al. (8). What the runs explain, k'C⁻¹k, is left to the language, which factorises C itself."""
    (k, terms), conditional = _seen_from(model, point), model.conditional
    extra, factor = np.asarray(conditional.extra), conditional.factor
    errors = extra + factor.jitter * (np.eye(model.size) if extra.ndim == 2 else np.ones(model.size))
    explained = Expression.of("explained", k, errors.ravel(), conditional.rows.X.ravel())
    W = [sum(map(np.multiply, a, terms)) - dot(b, k) for a, b in zip(*factor.trend_weights(), strict=True)]
    prior = covariance(conditional.kernel, point, point)
    return np.maximum(prior - explained + sum(w * w for w in W), conditional.least)


def noise_variance(surface: Surface, point: Point) -> Term:
    if any(map(size, point)):  # the runs
        return surface(np.column_stack(np.broadcast_arrays(*point)))
    return formula_for(surface, SURFACES)(surface, point)


def _smoothed(surface: Any, point: Point) -> Term:
    logs = surface.logs.back(centred_mean(surface.logs, point))
    return surface.level * np.exp(np.clip(logs, surface.low, surface.high))


def _interpolated(surface: Interpolated, point: Point) -> Term:
    if not np.ptp(surface.variances):
        return surface.variances[0]
    widths, ones = geometry.widths(geometry.extent(surface.X)), np.ones(len(surface.X))
    squares = sum(((x - z) / width) ** 2 for x, z, width in zip(surface.X.T, point, widths, strict=True))
    farthest = Expression.of("smallest", squares, min(NEIGHBOURS, len(ones)))
    weights = np.where(squares > farthest, 0, 1 / np.maximum(squares, 1e-200))
    return dot(surface.variances, weights) / dot(ones, weights)


def _steps(kernel: Stationary, a: Point, b: Point, factor: float = 1.0) -> list[Term]:
    """The signed differences, in length scales, times `factor`."""
    rates = factor / np.broadcast_to(kernel.lengthscales, len(a))
    return [(x - y) * rate for x, y, rate in zip(a, b, rates, strict=True)]


def _decayed(exponent: Term) -> Term:
    return np.exp(-np.minimum(exponent, CUTOFF))


def _matern(kernel: Matern, a: Point, b: Point) -> Term:
    steps = _steps(kernel, a, b, math.sqrt(2 * kernel.nu))
    distances = list(map(abs, steps)) if kernel.product else [np.sqrt(sum(h * h for h in steps))]
    polynomials = {0.5: lambda r: 1, 1.5: lambda r: 1 + r, 2.5: lambda r: 1 + r * (1 + r * (1 / 3))}
    total = sum(distances)
    return np.where(total < CUTOFF, math.prod(map(polynomials[kernel.nu], distances)) * np.exp(-total), 0)


def _cubic(step: Term) -> Term:
    rest = 1 - (u := np.minimum(abs(step), 1))
    return np.where(u < 0.5, 1 - 6 * u * u * rest, 2 * rest * rest * rest)


def _brownian(field: gibf.BrownianField, a: Point, b: Point) -> Term:
    def factor(weights: Any, x: Term, y: Term) -> Any:
        m, near, gap, fact = len(weights) - 2, np.minimum(abs(x), abs(y)), abs(x - y), math.factorial
        monomials = [1.0, *((x * y) ** k / fact(k) ** 2 for k in range(1, m + 1))]
        integral = 0.0
        for k in range(m + 1):
            integral = integral * gap + near ** (m + k + 1) / (fact(m) * fact(k) * fact(m - k) * (m + k + 1))
        return gibf.grading(weights, field.degree) @ [*monomials, np.where(x * y > 0, integral, 0)]

    return reduce(gibf.multiply, map(factor, field.weights, unit(a, field.bounds), unit(b, field.bounds)))[-1]


def _polynomial(kernel: algebra.Polynomial, a: Point, b: Point) -> Term:
    slopes = np.broadcast_to(kernel.slopes, len(a))
    linear = sum(x * (y * slope**2) for x, y, slope in zip(a, b, slopes, strict=True))
    return linear * (1 + kernel.curvature * linear)


def _warp(warp: Warp, point: Point) -> Point:
    def one(u: Term, bend: float) -> Term:
        u, sign, b = 1 - u if bend < 0 else u, -1 if bend < 0 else 1, max(abs(bend), 1e-8)
        curved = np.maximum(u, (LOG_REACH - 1) / math.expm1(b))
        return sign * (np.log1p(curved * math.expm1(b)) / b + (u - curved) - 0.5)

    units = [u if high > low else 0.5 for u, (low, high) in zip(unit(point, warp.box), warp.box, strict=True)]
    return list(map(one, units, warp.bends))


def _transformed(kernel: algebra.Transformed, a: Point, b: Point) -> Term:
    formula = formula_for(kernel.transform, TRANSFORMS)
    return covariance(kernel.kernel, formula(kernel.transform, a), formula(kernel.transform, b))


def _modulated(kernel: algebra.Modulated, a: Point, b: Point) -> Term:
    left, right = (np.sqrt(noise_variance(kernel.variance, point)) for point in (a, b))
    return covariance(kernel.kernel, a, b) * left * right


SURFACES: dict[type, Callable[..., Term]] = {Smoothed: _smoothed, Interpolated: _interpolated}
TRANSFORMS: dict[type, Callable[..., Point]] = {
    Warp: _warp,
    Projection: lambda t, point: [sum(x * weight for x, weight in zip(point, t.direction, strict=True))],
    Selection: lambda t, point: [point[j] for j in t.columns],
}
KERNELS: dict[type, Callable[..., Term]] = {
    Matern: _matern,
    Gaussian: lambda k, a, b: _decayed(sum(h * h for h in _steps(k, a, b, math.sqrt(0.5)))),
    PowerExponential: lambda k, a, b: _decayed(sum(abs(h) ** k.power for h in _steps(k, a, b))),
    Tent: lambda k, a, b: math.prod(np.maximum(1 - abs(h), 0) for h in _steps(k, a, b)),
    Cubic: lambda k, a, b: math.prod(map(_cubic, _steps(k, a, b))),
    gibf.BrownianField: _brownian,
    algebra.Sum: lambda k, a, b: sum(covariance(part, a, b) for part in k.parts),
    algebra.Product: lambda k, a, b: math.prod(covariance(part, a, b) for part in k.parts),
    algebra.Scaled: lambda k, a, b: k.factor * covariance(k.kernel, a, b) + (1 - k.factor) * k.blended,
    algebra.Modulated: _modulated,
    algebra.Polynomial: _polynomial,
    algebra.Transformed: _transformed,
}
