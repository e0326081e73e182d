"""The shape of a simulator's noise: normal, skewed as far as its size suggests, or that of the residuals."""

from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import exprel, log_ndtr, ndtr, ndtri

from guiapp.core.checks import Array

MAX_SCORE = 8.0  # a normal score whose tail is at the rounding error of a probability
MAX_VARIATION = 3.0  # of the sd over the mean; beyond it, a log-normal has its mean in its far tail
BENDS = (0.0, 1 / 3, 2 / 3, 1.0)  # normal, and about as skewed as a Poisson, a gamma and a log-normal
MIN_RUNS, MAX_RUNS = 30, 20_000  # with fewer, residuals show no shape, and more are not needed
RUNS_PER_TABLE, MAX_TABLES = 150, 6
PLAINLY = 1.5  # the Anderson-Darling statistic that normal scores exceed about once in 1,000 times
KNOTS = 41


def common_sign(y: Array) -> int:
    """1 if no value is negative, -1 if none is positive, and 0 if both or neither hold."""
    return int((y >= 0).all()) - int((y <= 0).all())


def _mapped(x: Array, knots: Array, values: Array) -> Array:
    """Interpolate between the knots, and go on at a slope of 1 beyond them."""
    return np.interp(x, knots, values) + x - np.clip(x, knots[0], knots[-1])


def _variation(mean: Array, sd: Array) -> Array:
    return sd / np.maximum(np.abs(mean), sd / MAX_VARIATION + 1e-300)


class Quantiles(NamedTuple):
    """The residuals of the runs that have about one coefficient of variation."""

    variation: float
    scores: Array  # normal ones
    own: Array  # the residuals' scores at the same ranks


@dataclass(frozen=True, eq=False)
class NoiseShape:
    """Maps a normal score to a residual in standard deviations, and back.

    The score first goes through the `tables`, and then into a shifted log-normal. A `share` below 1 is for a
    sum of the noise and a symmetric error, and is the noise's share of the variance.
    """

    side: int = 0  # 1 if no run can be negative, and -1 if none can be positive
    bend: float = 0.0  # the skew, as a share of that of a log-normal with the same mean and variance
    tables: tuple[Quantiles, ...] = ()  # in the order of their variations, between which they are blended

    def residuals(self, z: Array, mean: Array, sd: Array, share: Array | float = 1.0) -> Array:
        variation, weight = _variation(mean, sd), share**1.5
        variations = [each.variation for each in self.tables]
        z = z + weight * sum(
            np.interp(variation * share**0.5, variations, unit) * (_mapped(z, each.scores, each.own) - z)
            for each, unit in zip(self.tables, np.eye(len(variations)), strict=True)
        )
        tilt = self.side * self.bend * np.sqrt(np.log1p(variation**2)) * weight
        return (z - tilt / 2) * exprel(tilt * (z - tilt / 2)) / np.sqrt(exprel(tilt**2))

    def scores(self, residuals: Array, mean: Array, sd: Array, share: Array | float = 1.0) -> Array:
        """The inverse of `residuals`, by bisection."""
        z, step = np.zeros(np.shape(residuals)), 2 * MAX_SCORE
        for _ in range(30):
            step /= 2
            z += np.where(self.residuals(z, mean, sd, share) < residuals, step, -step)
        return z

    def floored(self, y: Array) -> Array:
        return np.where(self.side * y < 0, 0.0, y)

    def spread_at_zero(self, z: Array, y: Array) -> Array:
        """A run at the floor may have had any score beyond the floor's own, so those are dealt out evenly."""
        even = (np.arange(1, y.size + 1).reshape(y.shape) * (5**0.5 - 1) / 2) % 1
        return np.where((y == 0) & bool(self.side), self.side * ndtri(even * ndtr(self.side * z)), z)


@cache
def log_normal(side: int) -> NoiseShape:
    return NoiseShape(side, 1.0)


def _anderson_darling(z: Array) -> float:
    z, n = np.sort(z), len(z)
    return float(-n - (2 * np.arange(n) + 1) @ (log_ndtr(z) + log_ndtr(-z[::-1])) / n)


def _bent(side: int, y: Array, mean: Array, sd: Array, residuals: Array) -> NoiseShape:
    """Choose the floor and the bend, for runs that all lie on this side of zero."""
    levels = (np.arange(20)[:, None] + 0.5) / 20

    def losses(shape: NoiseShape) -> Array:  # each run's continuous ranked probability score
        quantiles = shape.floored(mean + sd * shape.residuals(ndtri(levels), mean, sd))
        misses = residuals - (quantiles - mean) / sd
        return np.mean(misses * (levels - (misses < 0)), axis=0)

    shapes = [NoiseShape(side, bend) for bend in BENDS]
    each = np.array(list(map(losses, shapes)))
    best = int(each.mean(1).argmin())
    gains = each[0] - each[best]
    if gains.sum() > np.linalg.norm(gains):  # a standard error
        return shapes[best]
    is_near = (y == 0).any() or ndtr(-side * mean / sd).sum() > 1
    return shapes[0] if is_near else NoiseShape()  # else nothing says that zero is a floor


def _table(z: Array, variation: Array) -> Quantiles:
    """The less plainly the scores z fail to be normal, the nearer the table stays to the identity."""
    reach = -float(ndtri(min(2 / len(z), 0.05)))
    knots, misfit = np.linspace(-reach, reach, KNOTS), _anderson_darling(z.clip(-reach - 1, reach + 1))
    trust = max(0.0, 1 - (PLAINLY / misfit) ** 2)
    own = knots + trust * (np.quantile(z, ndtr(knots), method="hazen") - knots)
    return Quantiles(float(np.median(variation)), knots, own)


def shape_of(y: Array, mean: Array, sd: Array) -> NoiseShape:
    """Judge the shape from the runs y, and a model's mean and standard deviation of the noise at them.

    Above a floor, the shape changes with the coefficient of variation: an epidemic that seldom dies out has a
    long lower tail, and one that mostly does has a long upper one.
    """
    rows = np.flatnonzero(sd > 1e-6 * sd.max())
    rows = np.random.default_rng(0).permutation(rows[np.lexsort([y[rows], mean[rows]])])[:MAX_RUNS]
    if not len(rows):
        return NoiseShape()
    side = common_sign(y) if y[rows].any() else 0
    y, mean, sd = y[rows], mean[rows], sd[rows]
    residuals = (y - mean) / sd
    residuals /= np.sqrt(np.mean(residuals**2)) or 1
    shape = _bent(side, y, mean, sd, residuals) if side else NoiseShape()
    if len(y) < MIN_RUNS:
        return shape
    z = shape.spread_at_zero(shape.scores(residuals, mean, sd), y).clip(-MAX_SCORE, MAX_SCORE)
    count = int(np.clip(len(y) // RUNS_PER_TABLE, 1, MAX_TABLES if shape.side else 1))
    variation = _variation(mean, sd)
    groups = np.array_split(variation.argsort(kind="stable"), count)
    tables = tuple(_table(z[group], variation[group]) for group in groups)
    return replace(shape, tables=tables) if any((each.own != each.scores).any() for each in tables) else shape
