"""An emulator's `predict` at one point, as expressions of that point."""

from collections.abc import Callable
from typing import Any

import numpy as np

from guiapp.core.export.expression import Term, dot, take
from guiapp.core.export.processes import Point, centred_mean, formula_for, noise_variance, variance_share
from guiapp.core.models.curves import Curves, unit_axis
from guiapp.core.models.emulator import Emulator
from guiapp.core.models.ensemble import BrownianBridge, Ensemble
from guiapp.core.models.kriging import Kriging
from guiapp.core.models.prediction import Prediction


def prediction(emulator: Emulator, point: Point, at: Term = None) -> Prediction:
    """Its fields are terms. `at` has the positions of a curve."""
    if isinstance(emulator, Curves):
        return _curves(emulator, point, at)
    return formula_for(emulator, {Kriging: _kriging, Ensemble: _ensemble})(emulator, point)


def _kriging(model: Kriging, point: Point) -> Prediction:
    errors = model.run_errors(lambda surface: noise_variance(surface, point))
    return model.prediction(centred_mean(model, point), variance_share(model, point), errors)


def _bridge(bridge: BrownianBridge, point: Point) -> Term:
    x, values, gaps = point[bridge.column], bridge.values, np.diff(bridge.values)
    shares, beyond = np.clip((x - values[:-1]) / gaps, 0, 1), abs(x - np.clip(x, values[0], values[-1]))
    return bridge.sd**2 * np.minimum(4 * (dot(gaps, shares * (1 - shares)) + beyond) / gaps.mean(), 1e6)


def _ensemble(ensemble: Ensemble, point: Point) -> Prediction:
    parts = [_kriging(member, point) for member in ensemble.members]
    return ensemble.combined(parts, sum(_bridge(bridge, point) for bridge in ensemble.bridges))


def _spline(spline: Any, x: Term) -> Callable[[int], Term]:
    """Return the value at x of each of its columns, by the recursion of Cox and de Boor."""
    t, k = spline.t, spline.k
    piece, basis = np.searchsorted(t[k + 1 : -k - 1], x, "right") if len(t) > 2 * k + 2 else 0, [1.0]
    for r in range(1, k + 1):
        ends = ((take(t, piece + (k - r + 1 + b)), take(t, piece + (k + 1 + b))) for b in range(r))
        rises = [value * (x - low) / (high - low) for value, (low, high) in zip(basis, ends, strict=True)]
        basis = [a - b + c for a, b, c in zip([*basis, 0], [*rises, 0], [0, *rises], strict=True)]
    return lambda j: sum(value * take(spline.c[:, j], piece + b) for b, value in enumerate(basis))


def _curves(curves: Curves, point: Point, at: Term) -> Prediction:
    parts, q = [prediction(part, point) for part in curves.parts], len(curves.components)
    weights, moves = [1.0, *(part.mean for part in parts[:q])], iter(parts[q:])
    shift, stretch = (next(moves).mean if part else 0.0 for part in (curves.shift, curves.stretch))
    factor = np.exp(np.clip(stretch, -20, 20))
    where = np.clip((unit_axis(curves.positions, at) - shift) / factor, *curves.grid[[0, -1]])

    def weighted(shape: Callable[[int], Term]) -> Term:
        return sum(weight * shape(j) for j, weight in enumerate(weights))

    shape, slope = _spline(curves.spline, where), weighted(_spline(curves.spline.derivative(), where))
    mean = curves.floor.floored(curves.transform.inverse(np.clip(weighted(shape), *curves.reach)))
    rate = curves.transform.stretch(mean)
    rates = [each for each, part in ((slope / factor, curves.shift), (slope * where, curves.stretch)) if part]
    loadings = list(zip([*map(shape, range(1, q + 1)), *rates], parts, strict=True))
    error: Term = sum((rate * each * part.sd) ** 2 for each, part in loadings)
    noise: Term = sum((rate * each * part.noise_sd) ** 2 for each, part in loadings)
    rest = rate**2 * sum(shape(j) ** 2 for j in range(q + 1, curves.shapes.shape[1])) + curves.resolution**2
    return curves.prediction(mean, error, noise, rest, parts[0].dof)
